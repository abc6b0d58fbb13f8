"""Grades that add up to no more than a total, or are part of another grade.

Each becomes its share of the room that the earlier ones leave. The logit of that share is a log-ratio of a sequential
binary partition; but normal scores follow, so no logarithm is taken, and zeros need no replacing.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.units import DENSITY_UNIT, conversion

# Of the total: what rounding in an assay table, or in float32, may add.
ROUNDING = 1e-6
_PER_CENT_TOTALS = (90, 110)
# This share of the assays at the lowest value marks a detection limit.
_SPIKE, _FEWEST_IN_SPIKE = 0.02, 3


@dataclass(frozen=True)
class Constraints:
    """Columns, by number. `summed` gives what one unit of each adds to the `total`, and `parts` each part's whole and
    what one unit of the part is in it. A `closed` composition always reaches its total.

    The first `minor` of those summed cannot fill the total between them, so each is a share of all of it.
    A share is counted from the column's detection limit in `floors`, so that the spike there stays one value.
    """

    total: float | None = None
    summed: dict[int, float] = field(default_factory=dict)
    parts: dict[int, tuple[int, float]] = field(default_factory=dict)
    closed: bool = False
    minor: int = 0
    floors: dict[int, float] = field(default_factory=dict)

    def arranged_for(self, values: np.ndarray) -> "Constraints":
        """The smallest first. As a share of what the large ones leave, a trace would take on all their errors."""
        lowest = np.nanmin(values, axis=0)
        tied = (values == lowest).sum(axis=0) >= np.maximum(_SPIKE * np.isfinite(values).sum(axis=0), _FEWEST_IN_SPIKE)
        floors = {column: float(lowest[column]) for column in (*self.summed, *self.parts) if tied[column]}
        rising = sorted(self.summed, key=lambda column: np.nanmean(values[:, column]) * self.summed[column])
        minor, room = [], self.total or 0.0
        for column in rising[: len(rising) - self.closed]:
            if (most := np.nanmax(values[:, column]) * self.summed[column]) <= room:
                minor.append(column)
                room -= most
        summed = {column: self.summed[column] for column in [*minor, *rising]}
        return replace(self, summed=summed, minor=len(minor), floors=floors)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of the values (n, variables) that are known."""
        return np.nan_to_num(values[:, list(self.summed)]) @ np.array(list(self.summed.values()))

    def to_shares(self, values: np.ndarray) -> np.ndarray:
        shares, room = values.copy(), np.full(len(values), self.total or 0.0)
        whole_room = room
        for number, (column, scale) in enumerate(self.summed.items()):
            shares[:, column] = self._share(column, values, (whole_room if number < self.minor else room) / scale)
            room = room - values[:, column] * scale
        if self.closed:
            shares[:, list(self.summed)[-1]] = 1
        for part, (whole, scale) in self.parts.items():
            shares[:, part] = self._share(part, values, values[:, whole] / scale)
        return shares

    def from_shares(self, shares: np.ndarray) -> None:
        """Turn rows (variables, n) of shares into grades, in place."""
        room = np.full(shares.shape[1], (self.total or 0.0) * (1 - ROUNDING / 4))
        for number, (column, scale) in enumerate(self.summed.items()):
            most = (self.total or 0.0) if number < self.minor else room
            shares[column] = np.minimum(self._grade(column, shares, most / scale), room / scale)
            room = np.maximum(room - shares[column] * scale, 0)
        for part, (whole, scale) in self.parts.items():
            shares[part] = self._grade(part, shares, shares[whole] / scale)

    def _share(self, column: int, values: np.ndarray, room: np.ndarray) -> np.ndarray:
        floor = self.floors.get(column, 0.0)
        share = np.divide(values[:, column] - floor, room - floor, out=np.zeros(len(room)), where=room > floor)
        # Rounded, so that what is tied in the assay table stays tied.
        return np.clip(share, 0, 1).round(14)

    def _grade(self, column: int, shares: np.ndarray, room: np.ndarray | float) -> np.ndarray:
        floor = np.minimum(self.floors.get(column, 0.0), room)
        return floor + shares[column] * (room - floor)

    def rooms(self, values: np.ndarray) -> np.ndarray:
        """The room that each value is a share of, as far as the columns with no gaps tell it. Elsewhere 1.

        It is 1 too where the share varies more than the grade: what is left for a trace is the others' assay error.
        """
        full, rooms = np.isfinite(values).all(axis=0), np.ones(values.shape)
        left = np.full(len(values), self.total or 0.0)
        for column in sorted(self.summed, key=full.__getitem__)[::-1]:
            own = values[:, column]
            if _variation(own / np.maximum(left, 1e-12)) < _variation(own):
                rooms[:, column] = left
            left = left - own * self.summed[column] if full[column] else left
        for part, (whole, _) in self.parts.items():
            if full[whole]:
                rooms[:, part] = values[:, whole]
        return np.maximum(rooms, 1e-12)

    def bounds(self, column: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the rows' known values leave possible for this column, which they lack."""
        low, high = np.full(len(values), -np.inf), np.full(len(values), np.inf)
        least = values.copy()
        for part, (whole, scale) in self.parts.items():
            least[:, whole] = np.fmax(least[:, whole], values[:, part] * scale)
            if column == part:
                low, high = np.zeros(len(values)), np.fmin(high, values[:, whole] / scale)
            elif column == whole:
                low = np.fmax(np.maximum(low, 0), values[:, part] * scale)
        if self.total is not None and column in self.summed:
            least[:, column] = 0
            high = np.maximum(self.total * (1 - ROUNDING / 4) - self.sums(least), 0) / self.summed[column]
            last = np.isnan(values[:, list(self.summed)]).sum(axis=1) == 1
            low = np.where(last & self.closed, high, np.maximum(low, 0))
        if column in self.floors:
            low = np.maximum(low, np.minimum(self.floors[column], high))
        return low, np.maximum(low, high)


def summed_scales(
    units: dict[str, str], total: float, summed: list[str], parts: dict[str, str]
) -> tuple[str, dict[str, float]]:
    """The total's unit, and what one unit of each variable in it adds. A grade with no unit has the total's."""
    own = [name for name in units if (name in summed if summed else name not in parts and units[name] != DENSITY_UNIT)]
    if not own:
        raise InputError("None of the variables is a grade that adds to the total.", "total")
    unit = "%" if _PER_CENT_TOTALS[0] <= total <= _PER_CENT_TOTALS[1] else units[own[0]]
    return unit, {name: conversion(units[name], unit) or 1.0 for name in own}


def _variation(values: np.ndarray) -> float:
    return float(np.nanstd(values) / max(np.nanmean(values), 1e-300))
