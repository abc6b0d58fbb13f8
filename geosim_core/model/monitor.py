"""How long computations report progress and what they assumed, and learn that they should stop."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from geosim_core.model.grammar import singular


@dataclass(frozen=True)
class Note:
    """A sentence for the user. With a `count`, `text` continues it: 12 + "cells had no neighbours."."""

    text: str
    warning: bool = False
    count: int | None = None

    def __str__(self) -> str:
        if self.count is None:
            return self.text
        return f"{self.count:,} {singular(self.text) if self.count == 1 else self.text}"


def _ignore(fraction: float, text: str) -> None:
    pass


def _log(note: Note) -> None:
    logging.getLogger("geosim").log(logging.WARNING if note.warning else logging.INFO, "%s", note)


@dataclass(frozen=True)
class Monitor:
    """Passed to anything slow or anything that may assume, drop or repair. `workers` is how many threads it may use."""

    on_progress: Callable[[float, str], None] = _ignore
    on_note: Callable[[Note], None] = _log
    workers: int = 1

    def progress(self, fraction: float, text: str = "") -> None:
        """Report 0 to 1, several times a second: this is where `Cancelled` is raised."""
        self.on_progress(fraction, text)

    def part(self, start: float, end: float, text: str = "") -> "Monitor":
        """A monitor whose 0 to 1 covers `start` to `end` of this one."""
        return replace(self, on_progress=lambda done, own: self.progress(start + done * (end - start), own or text))

    def quiet(self) -> "Monitor":
        """One that reports progress and can be cancelled, but drops its notes."""
        return replace(self, on_note=lambda note: None)

    def note(self, text: str) -> None:
        self.on_note(Note(text))

    def warn(self, text: str) -> None:
        self.on_note(Note(text, warning=True))

    def count(self, count: int, text: str, *, warning: bool = False) -> None:
        """Tally a fallback. Counts with the same text add up over a job; zero says nothing."""
        if count:
            self.on_note(Note(text, warning, int(count)))


LOG_ONLY = Monitor()
"""The default for Python callers: notes go to the `geosim` logger."""


def default_workers() -> int:
    return min(os.cpu_count() or 1, 8)
