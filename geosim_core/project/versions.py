"""The versions of one object. Running its step again adds a version, and one write makes that the present one."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from geosim_core import __version__
from geosim_core.project.entry import Entry

KEPT_VERSIONS = 3


@dataclass(frozen=True)
class Line:
    """`others` are the newest first. They include drafts: reruns that were stopped before they were whole."""

    present: Entry
    others: list[Entry]

    @property
    def earlier(self) -> list[Entry]:
        return [entry for entry in self.others if not entry.draft]

    @property
    def pending(self) -> Entry | None:
        """The draft that is to take the present version's place."""
        return next((entry for entry in self.others if entry.draft and entry.turn > self.present.turn), None)

    @property
    def next_turn(self) -> int:
        return 1 + max(entry.turn for entry in (self.present, *self.others))


def lines_of(entries: Iterable[Entry]) -> dict[str, Line]:
    """By `Entry.line`, the oldest object first. An object is deleted whole if its present version is."""
    grouped = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: (entry.turn, entry.created), reverse=True):
        grouped[entry.line].append(entry)
    lines = []
    for versions in grouped.values():
        present = next((entry for entry in versions if not entry.draft), versions[0])
        if not present.deleted:
            lines.append(Line(present, [entry for entry in versions if entry is not present and not entry.deleted]))
    lines.sort(key=lambda line: line.present.born or line.present.created)
    return {line.present.line: line for line in lines}


def in_order(keys: Iterable[str], parents: Callable[[str], Iterable[str]]) -> list[str]:
    """The keys in their own order, except that each comes after its parents. A circle is cut where it closes."""
    ordered: list[str] = []
    met: set[str] = set()
    for first in keys:
        trail = [] if first in met else [(first, iter(parents(first)))]
        met.add(first)
        while trail:
            key, waiting = trail[-1]
            if (parent := next((each for each in waiting if each not in met), None)) is None:
                ordered.append(key)
                trail.pop()
            else:
                met.add(parent)
                trail.append((parent, iter(parents(parent))))
    return ordered


def worth_keeping(lines: Iterable[Line]) -> set[str]:
    """Ids of the versions that outlast the closing of the project."""
    kept: set[str] = set()
    for line in lines:
        present = line.present
        kept |= {present.id, *present.inputs.values()}
        if present.is_output:
            continue
        newest = [*line.earlier[:KEPT_VERSIONS], *[entry for entry in line.others if entry.draft][:1]]
        kept |= {entry.id for entry in newest}
        for entry in line.others:
            longer = entry.fingerprint == present.fingerprint and entry.finished > present.finished
            # This release cannot draw another's realizations again.
            if longer or (entry.finished and entry.version != __version__):
                kept.add(entry.id)
    return kept
