"""Drillholes: their paths, and what was logged and assayed along them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosim_core.model.kinds import Item
from geosim_core.model.points import PointSet
from geosim_core.model.traces import Traces
from geosim_core.model.variable import Classes, HasVariables, Variable


@dataclass(frozen=True, eq=False)
class Intervals:
    """Stretches of numbered holes, from the depth `starts` to `ends`, sorted and with no overlaps."""

    holes: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.holes)

    @property
    def lengths(self) -> np.ndarray:
        return self.ends - self.starts

    def take(self, selection: np.ndarray | slice) -> "Intervals":
        return Intervals(self.holes[selection], self.starts[selection], self.ends[selection])


@dataclass(frozen=True, eq=False)
class Drillholes(HasVariables, Item, kind="drillholes", label="Drillholes"):
    """Hole `h` is called `names[h]` and is `lengths[h]` long. Each variable has one value for each interval.

    Merging tables cuts an assay at the other tables' depths. Its pieces have the same number in `assays`.
    """

    names: list[str]
    lengths: np.ndarray
    traces: Traces
    intervals: Intervals
    variables: dict[str, Variable]
    assays: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.intervals)

    @property
    def xyz(self) -> np.ndarray:
        """The middle of each interval."""
        return self.traces.positions(self.intervals.holes, (self.intervals.starts + self.intervals.ends) / 2)

    def take(self, selection: np.ndarray | slice) -> "Drillholes":
        """Some of the intervals, in their order. The holes all stay."""
        variables = {name: variable.take(selection) for name, variable in self.variables.items()}
        assays = None if self.assays is None else self.assays[selection]
        return replace(self, intervals=self.intervals.take(selection), variables=variables, assays=assays)

    def with_variables(self, added: dict[str, Variable]) -> "Drillholes":
        return replace(self, variables=self.variables | added)

    def free_name(self, name: str) -> str:
        """The name, changed if a variable has it."""
        while name in self.variables:
            name += "_"
        return name

    def to_points(self) -> PointSet:
        """A sample at the middle of each interval, with its hole, depths and length after the variables."""
        classes = Classes.named(self.names)
        places = {
            "hole": Variable(self.intervals.holes.astype(classes.dtype), classes),
            "from": Variable(self.intervals.starts),
            "to": Variable(self.intervals.ends),
            "length": Variable(self.intervals.lengths),
        }
        variables = self.variables | {self.free_name(name): variable for name, variable in places.items()}
        return PointSet(self.xyz, variables, hole_variable=self.free_name("hole"))

    def to_frame(self) -> pd.DataFrame:
        frame = self.to_points().to_frame()
        last = frame.shape[1]
        return frame.iloc[:, [*range(last - 4, last), *range(3, last - 4), 0, 1, 2]]

    def describe(self) -> str:
        return f"{len(self.names):,} holes, {len(self):,} intervals"
