"""The warnings that a result owes to the model it was made from. They are worked out when asked for, and never stored.

So a check that is run, changed or deleted afterwards shows at once on everything below it.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from geosim_core.model.monitor import Note
from geosim_core.project.entry import Entry

_CHECK = "check"
# A check may also warn of its inputs, which is no failure.
_VERDICT = re.compile(r" against \S+ allowed\.")


@dataclass(frozen=True)
class Inherited(Note):
    """A warning of the object with the id `origin`, which may be a `failed` check."""

    origin: str = ""
    failed: bool = False


def _is_model(entry: Entry) -> bool:
    return bool(entry.planned) or (entry.kind == "grid" and {"samples", "grid"} <= entry.settings.keys())


class Inheritance:
    """`version(id)` finds the very version that a step read, and `warnings(entry)` are an object's own."""

    def __init__(
        self, entries: list[Entry], version: Callable[[str], Entry | None], warnings: Callable[[Entry], list[Note]]
    ) -> None:
        self._version, self._warnings = version, warnings
        self._checks = defaultdict(list)
        for entry in entries:
            if entry.operation == _CHECK:
                self._checks[entry.inputs.get(entry.settings.get("source", ""))].append(entry)

    def of(self, entry: Entry) -> list[Inherited]:
        """The failed checks of it and of all above it; then, below a model, the warnings of all above it."""
        line, seen = [entry], {entry.id}
        for each in line:
            line += filter(None, map(self._version, [key for key in each.inputs.values() if key not in seen]))
            seen.update(each.inputs.values())
        if entry.operation == _CHECK:
            return []
        failed = [
            Inherited(f"'{model.name}' failed a check in '{check.name}'. {note}", True, None, check.id, True)
            for model in line
            for check in self._checks[model.id]
            for note in self._warnings(check)
            if _VERDICT.search(note.text)
        ]
        above = line[1:] if any(map(_is_model, line[1:])) else []
        return failed + [
            Inherited(f"From '{source.name}': {note}", True, None, source.id)
            for source in above
            for note in self._warnings(source)
        ]
