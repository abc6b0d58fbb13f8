"""Samples from a table."""

from dataclasses import dataclass

import numpy as np

from geosim_core.io.columns import optional_column, required_column
from geosim_core.io.table import Table
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet

# Larger than any coordinate on Earth in millimetres, and small enough that squared distances stay finite.
LARGEST_COORDINATE = 1e12


@dataclass(frozen=True)
class Axes:
    """The columns that hold the coordinates."""

    x: str
    y: str
    z: str | None

    @classmethod
    def find(cls, table: Table, x: str | None = None, y: str | None = None, z: str | None = None) -> "Axes":
        """Whatever is None is guessed. A `z` of "none" says that there is no elevation."""
        x = required_column(table.names, "x", x, table.label)
        y = required_column(table.names, "y", y, table.label)
        z = optional_column(table.names, "z", z, table.label)
        if x == y or z in (x, y):
            raise InputError(f"'{y if x == y else z}' is chosen for two coordinates.", "y" if x == y else "z")
        return cls(x, y, z)

    def read(self, table: Table, monitor: Monitor = LOG_ONLY, *, collars: bool = False) -> np.ndarray:
        """(n, 3), with NaN where a coordinate is missing, and z zero where there is no such column."""
        xyz = np.zeros((len(table), 3))
        for axis, name in enumerate((self.x, self.y, self.z)):
            if name is not None:
                xyz[:, axis] = values = table.numbers(name, monitor)
                if np.isnan(values).all():
                    advice = ' For 2D data, set `z` to "none".' if axis == 2 and not collars else ""
                    raise InputError(
                        f"The column '{name}' of {table.label} has only blanks or missing codes.{advice}", "xyz"[axis]
                    )
                if max(np.nanmax(values), -np.nanmin(values)) > LARGEST_COORDINATE:
                    row = int(np.nanargmax(np.abs(values)))
                    raise InputError(f"{table.where(row, name)}: {values[row]:g} is too large for a coordinate.")
        elevation = "there is no elevation, so the data are 2D" if self.z is None else f"z is '{self.z}'"
        if not collars:
            monitor.note(f"In {table.label}, x is '{self.x}', y is '{self.y}' and {elevation}.")
        if self._in_degrees(xyz):
            monitor.warn(
                f"'{self.x}' and '{self.y}' look like longitude and latitude. Distances, ranges and volumes need "
                "projected coordinates, such as UTM, in the same unit as the elevation."
            )
        return xyz

    def _in_degrees(self, xyz: np.ndarray) -> bool:
        x, y = xyz[:, 0], xyz[:, 1]
        if abs(x[0]) > 360 or np.nanmax(np.abs(x)) > 360 or np.nanmax(np.abs(y)) > 90:
            return False
        if "lon" in self.x.casefold() or "lat" in self.y.casefold():
            return True
        # A deposit spans a fraction of a degree, and lies many times that from the origin.
        span = max(np.nanmax(x) - np.nanmin(x), np.nanmax(y) - np.nanmin(y))
        return bool(0 < span < 2 and max(np.nanmin(np.abs(x)), np.nanmin(np.abs(y))) > 5 * span)


def located_rows(table: Table, xyz: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Which rows have all their coordinates. The others are reported."""
    if not np.isnan(xyz.sum()):
        return np.ones(len(xyz), bool)
    located = ~np.isnan(xyz).any(axis=1)
    if not located.any():
        raise InputError(f"No row of {table.label} has all its coordinates.")
    text = (
        f"rows of {table.label} lack a coordinate and were dropped, the first being row {table.rows[located.argmin()]}."
    )
    monitor.count(int((~located).sum()), text, warning=True)
    return located


def points_from_table(
    table: Table,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    hole: str | None = None,
    monitor: Monitor = LOG_ONLY,
) -> PointSet:
    """Every column but the coordinates becomes a variable. Columns left as None are guessed from their names."""
    axes = Axes.find(table, x, y, z)
    hole = optional_column(table.names, "hole", hole, table.label)
    xyz = axes.read(table, monitor)
    found = table.variables({axes.x, axes.y, axes.z, hole}, monitor)
    if hole is not None:
        found[hole] = table.labels(hole)
        monitor.note(f"'{hole}' names the drillholes.")
    points = PointSet(xyz, {name: found[name] for name in table.names if name in found}, axes.z is None, hole)
    located = located_rows(table, xyz, monitor)
    return points if located.all() else points.take(located)


def require_coordinates(xyz: np.ndarray, label: str) -> None:
    if not len(xyz):
        raise InputError(f"{label} holds no points.")
    if not (np.abs(xyz) <= LARGEST_COORDINATE).all():
        raise InputError(f"{label} is damaged: some of its coordinates are missing or impossibly large.")
