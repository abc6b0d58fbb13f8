"""One use of an operation, and the checking of its settings."""

import copy
import ntpath
import os
import posixpath
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails, to_jsonable_python

from geosim_core.model.errors import InputError
from geosim_core.model.files import require_usable_name
from geosim_core.model.kinds import KINDS
from geosim_core.model.variable import unknown_name
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.parameters import File, Input, Parameters, Slot, marked
from geosim_core.workflow.registry import find_operation


@dataclass(frozen=True)
class Step:
    """`settings` hold plain values, as in a workflow file."""

    op: str
    name: str = ""
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def operation(self) -> Operation:
        return find_operation(self.op)

    def slots(self, marker: type) -> list[Slot]:
        return list(marked(self.operation.parameters, self.settings, marker))

    def paths(self, *, written: bool) -> list[Path]:
        """The files that it reads, or those that it writes."""
        named = [(Path(slot.value), slot.marker) for slot in self.slots(File) if slot.marker.write == written]
        return [each for path, marker in named for each in (path, *marker.companions(path))]

    def parameters(self) -> Parameters:
        """The checked settings. An error names the first key at fault."""
        try:
            return self.operation.parameters.model_validate(self.settings)
        except ValidationError as error:
            # A misspelt key also makes the right one missing; the misspelling is the useful message.
            first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
            raise _explain(first, self.operation.parameters) from None

    def resolved(self, folder: Path) -> "Step":
        """Checked, with plain values, and file paths made absolute from `folder`."""
        self.parameters()
        for slot in self.slots(File):
            _require_text(str(folder / slot.value), slot.field)
            _require_printable(str(slot.value), slot.field)
            if slot.marker.write:
                require_usable_name(Path(slot.value), slot.field)
        step = Step(self.op, self.name, to_jsonable_python(self.settings, fallback=lambda array: array.tolist()))
        for slot in step.slots(File):
            path = Path(slot.value)
            slot.set(str((folder / (path.expanduser() if path.parts[:1] == ("~",) else path)).resolve()))
        return step

    def inputs(self, project: Project) -> dict[str, Entry]:
        """The objects it names, checked to exist and to be of the right kind."""
        found = {}
        for slot in self.slots(Input):
            try:
                entry = found[slot.value] = project.entry(slot.value)
            except InputError as error:
                raise InputError(str(error), slot.field) from None
            if not slot.marker.accepts(entry.kind):
                wanted = " or ".join(KINDS[kind].kind_label.lower() for kind in slot.marker.kinds)
                raise InputError(f"'{entry.name}' is not what `{slot.field}` needs: {wanted}.", slot.field)
            if entry.planned and not entry.finished:
                raise InputError(f"'{entry.name}' has no realizations yet. Resume it first.", slot.field)
        return found


def step_of(entry: Entry, project: Project) -> Step:
    """The step that made an object, with its inputs under their present names and its files where they now are."""
    step = Step(entry.operation, entry.name, copy.deepcopy(entry.settings))
    for slot in step.slots(Input):
        if source := project.latest(entry.inputs.get(slot.value, "")):
            slot.set(source.name)
    for slot in step.slots(File):
        slot.set(str(located(slot.value, entry, project)))
    return step


def located(recorded: str, entry: Entry, project: Project) -> Path:
    """Where one of a step's files is now. A project that was moved or copied with its files uses those beside it."""
    path = Path(recorded)
    if not entry.home or entry.home == str(project.folder):
        return path
    # Both paths are spelt as on the system that recorded them, which need not be this one.
    system = posixpath if entry.home.startswith("/") else ntpath
    try:
        parts = system.relpath(recorded, entry.home).split(system.sep)
    except ValueError:  # on another drive
        return path
    moved = Path(os.path.normpath(project.folder.joinpath(*parts)))
    there = is_there(moved) or (is_there(moved.parent) and not (path.is_absolute() and is_there(path.parent)))
    return moved if there else path


def is_there(path: Path) -> bool:
    """False also where it is on a drive, or in a folder, that cannot be reached."""
    return os.path.exists(path)  # noqa: PTH110 - Path.exists raises there


def _require_text(path: str, field: str) -> None:
    """Settings are stored as UTF-8, which a name unzipped from an old code page is not."""
    shown, count = re.subn(r"[\x00\ud800-\udfff]", "?", path)
    if count:
        raise InputError(f"{shown} has characters that are not valid text, shown as ?. Rename it.", field)


def _require_printable(path: str, field: str) -> None:
    """In "data\\results.csv", TOML and Python both read \\r as a carriage return."""
    shown, count = re.subn(r"[\x01-\x1f\x7f]", lambda found: repr(found[0])[1:-1], path)
    if count:
        raise InputError(
            f"The path {shown} has a control character. Write Windows paths with / or between 'single quotes'.", field
        )


def _explain(details: ErrorDetails, group: type[Parameters]) -> InputError:
    location = details["loc"]
    top = str(location[0]) if location else None
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in location)
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, ValueError):
        return InputError(str(cause), top or getattr(cause, "field", None))
    if details["type"] == "extra_forbidden":
        return unknown_name("key", key, group.model_fields if len(location) == 1 else [], top)
    if details["type"] == "missing":
        return InputError(f"`{key}` needs a value.", top)
    problem = details["msg"].removeprefix("Input ")
    return InputError(f"`{key}` is {details['input']!r}: {problem[0].lower()}{problem[1:]}.", top)
