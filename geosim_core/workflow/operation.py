"""An operation: a parameter class, a function, and what the menus and the manual say about it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import pandas as pd

from geosim_core.engine.simulator import Simulator
from geosim_core.model.chart import Chart
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.kinds import Item
from geosim_core.model.memory import format_bytes
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.lengths import Lengths
from geosim_core.workflow.parameters import Parameters

Menu = Literal["Data", "Analyse", "Model", "Check", "Export"]
Kind = TypeVar("Kind", bound=Item)


@dataclass(frozen=True)
class Context:
    """An operation's view of the world: the project to read, a monitor, and somewhere to put plots and tables."""

    project: Project
    monitor: Monitor = LOG_ONLY
    findings: Findings = field(default_factory=Findings)
    # The step's inputs as they were when it began, so that renaming or deleting one does not disturb it.
    inputs: dict[str, Entry] = field(default_factory=dict)
    lengths: Lengths = field(default_factory=Lengths)

    @property
    def length_unit(self) -> str:
        """For labels and tonnes."""
        return self.lengths.unit or "m"

    def entry(self, name: str) -> Entry:
        return self.inputs.get(name) or self.project.entry(name)

    def load(self, name: str, *kinds: type[Kind]) -> Kind:
        item = self.project.load(self.entry(name))
        if not isinstance(item, kinds):
            wanted = " or ".join(kind.kind_label.lower() for kind in kinds)
            raise InputError(f"'{name}' is not what this needs: {wanted}.")
        return item

    def show(self, *charts: Chart) -> None:
        self.findings.charts.extend(charts)

    def tabulate(self, title: str, table: pd.DataFrame) -> None:
        """Show a table. Its index is dropped, so put labels in a column."""
        self.findings.tables[title] = table.reset_index(drop=True).rename(columns=str)


@dataclass(frozen=True)
class PlannedEnsemble:
    """Returned in place of an ensemble: the driver draws and stores `ensemble.planned` realizations."""

    ensemble: Ensemble
    simulator: Simulator
    seed: int = 0


@dataclass(frozen=True)
class Cost:
    """A rough forecast: seconds, peak bytes of memory, and bytes written to the project.

    More workers do not shorten the `serial` part of the seconds. If realizations are drawn in a `batch`, all workers
    share its memory; otherwise each needs the memory again, but for the bytes `kept` from preparing.
    """

    seconds: float
    memory: float
    disk: float = 0.0
    serial: float = 0.0
    batch: int = 1
    kept: float = 0.0

    def after(self, earlier: "Cost") -> "Cost":
        """Both in turn."""
        return Cost(
            self.seconds + earlier.seconds,
            max(self.memory + earlier.kept, earlier.memory + self.kept),
            self.disk + earlier.disk,
            self.serial + earlier.serial,
            max(self.batch, earlier.batch),
            self.kept + earlier.kept,
        )

    def seconds_with(self, workers: int) -> float:
        return self.serial + (self.seconds - self.serial) / max(min(workers, os.cpu_count() or 1), 1)

    def drawn_by(self, workers: int, realizations: int, disk: float) -> "Cost":
        """For a simulation whose cost on one thread this is."""
        if self.batch > 1:
            return Cost(self.seconds_with(workers), self.memory, disk)
        workers = min(workers, realizations)
        return Cost(self.seconds_with(workers), self.kept + workers * (self.memory - self.kept), disk)

    def describe(self) -> str:
        disk = f", {format_bytes(self.disk)} of disk" if self.disk else ""
        return f"{format_duration(self.seconds)}, {format_bytes(self.memory)} of memory{disk}"


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


@dataclass(frozen=True, kw_only=True)
class Operation:
    """`run(parameters, context)` returns an item, a `PlannedEnsemble`, or None if it only has findings.

    - `summary` says in a sentence or two what it does and when to use it.
    - `section` names a group in the menu, and `rank` orders the menu, lowest first.
    - `kept` is False for what makes no object, such as an export. The project only records its step.
    - `covers(parameters, context)` lists the objects that it reads beyond its inputs, as a report does.
    - `instant` operations run as soon as their last location is clicked.
    - `cost(parameters, context)` forecasts the run from the sizes of its inputs; it must be quick.
    - `corrected` says what release 1.0.0 got wrong, if its results are to be made again rather than kept.
    - `manual` is its page under docs/, without the extension.
    """

    key: str
    title: str
    summary: str
    menu: Menu
    section: str = ""
    rank: int = 50
    parameters: type[Parameters]
    run: Callable[[Any, Context], Item | PlannedEnsemble | None]
    kept: bool = True
    covers: Callable[[Any, Context], list[Entry]] | None = None
    instant: bool = False
    cost: Callable[[Any, Context], Cost] | None = None
    manual: str = "operations"
    corrected: str = ""

    @property
    def extendable(self) -> bool:
        """Whether raising its `realizations` key only adds to the ensemble that it made."""
        return False
