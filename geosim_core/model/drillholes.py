"""Drillholes: their paths, and what was logged and assayed along them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosim_core.model.kinds import Item
from geosim_core.model.points import PointSet
from geosim_core.model.traces import Traces, along_holes
from geosim_core.model.variable import NO_CLASS, Classes, HasVariables, Variable


def values_at(variable: Variable, rows: np.ndarray) -> Variable:
    """The values of these rows, and a missing value for a row of -1."""
    values = variable.values[rows]
    values[rows < 0] = np.nan if variable.classes is None else NO_CLASS
    return replace(variable, values=values)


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

    def with_gaps_filled(self) -> "Drillholes":
        """With an interval that has no values wherever there was none, from each collar to the end of its hole."""
        own, every = self.intervals, np.arange(len(self.names))
        tops, bottoms = along_holes(own.holes, own.starts), along_holes(own.holes, own.ends)
        cuts = np.unique(np.r_[tops, bottoms, every, along_holes(every, self.lengths)])
        pieces = np.flatnonzero(np.diff(cuts.real) == 0)
        rows = np.full(len(pieces), -1)
        rows[np.searchsorted(cuts[pieces], tops)] = np.arange(len(own))
        filled = Intervals(cuts.real[pieces].astype(np.int32), cuts.imag[pieces], cuts.imag[pieces + 1])
        variables = {name: values_at(variable, rows) for name, variable in self.variables.items()}
        return replace(self, intervals=filled, variables=variables, assays=None)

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

    def tables(self) -> dict[str, pd.DataFrame]:
        traces, names = self.traces, np.array(self.names, dtype=object)
        x, y, z = traces.collars.T
        surveys = {"hole": names[traces.holes], "depth": traces.depths, "azimuth": traces.azimuths, "dip": traces.dips}
        return {
            "Intervals": self.to_frame(),
            "Collars": pd.DataFrame({"hole": names, "x": x, "y": y, "z": z, "length": self.lengths}),
            "Surveys (negative dips point down)": pd.DataFrame(surveys),
        }

    def outline(self, pieces: int) -> np.ndarray:
        """Evenly spaced places (holes, pieces + 1, 3) from each collar to the end of its hole."""
        depths = self.lengths[:, None] * np.linspace(0, 1, pieces + 1)
        holes = np.repeat(np.arange(len(self.names)), pieces + 1)
        return self.traces.positions(holes, depths.ravel()).reshape(-1, pieces + 1, 3)

    def describe(self) -> str:
        return f"{len(self.names):,} holes, {len(self):,} intervals"
