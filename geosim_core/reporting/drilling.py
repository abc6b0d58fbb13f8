"""Drillholes as straight pieces to draw, and the sections that follow them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.reporting.legend import Scale
from geosim_core.reporting.section import Section, round_length

# Long intervals are drawn in pieces of at most this share of the longest hole, so that they follow its curve.
_LONGEST_PIECE = 1 / 100
_LEAST_LEAN = np.sin(np.radians(10))
_FEWEST_INCLINED = 0.1
_BEARING_SPREAD = 6.0
_MOST_PLACES = 5000
# The bar of a grade at the top of the scale, in hole spacings; and the longest bar, in such bars.
_BAR, _LONGEST_BAR = 0.3, 1.5


@dataclass(frozen=True, eq=False)
class Pieces:
    """Straight lines from `starts` to `ends`, each a part of the interval in `rows`."""

    starts: np.ndarray
    ends: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, holes: Drillholes) -> "Pieces":
        intervals = holes.intervals
        counts = np.ceil(intervals.lengths / (_LONGEST_PIECE * holes.lengths.max())).astype(int)
        rows = np.repeat(np.arange(len(intervals)), counts)
        step = intervals.lengths[rows] / counts[rows]
        tops = intervals.starts[rows] + step * (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
        starts, ends = (holes.traces.positions(intervals.holes[rows], at) for at in (tops, tops + step))
        return cls(starts, ends, rows)


def nearest_of_each_hole(section: Section, xyz: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """On a plan a steep hole has no length to see, so it gets a dot in the grade nearest the plane."""
    order = np.argsort(np.abs(section.to_local(xyz)[:, 2]), kind="stable")
    return order[np.unique(holes[order], return_index=True)[1]]


def longest_first(starts: np.ndarray, ends: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """An order for `np.unique(holes)`. Where names crowd, that of a hole barely seen must not label its neighbour."""
    lengths = np.bincount(np.unique(holes, return_inverse=True)[1], np.linalg.norm(ends - starts, axis=1))
    return np.argsort(-lengths.round(3), kind="stable")


def bar_lengths(values: np.ndarray, scale: Scale, spacing: float) -> np.ndarray:
    """In proportion to grade, even where the colours are logarithmic."""
    floor = min(scale.low, 0)
    return _BAR * spacing * np.clip((values - floor) / (scale.high - floor or 1.0), 0, _LONGEST_BAR)


def grade_bars(section: Section, starts: np.ndarray, ends: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Local corners (n, 4, 2) of bars that stand on the right of pieces of hole."""
    first, last = section.to_local(starts)[:, :2], section.to_local(ends)[:, :2]
    side = (last - first)[:, ::-1] * (-1, 1)
    side *= np.where(side[:, :1] < 0, -1, 1) / np.maximum(np.linalg.norm(side, axis=1, keepdims=True), 1e-12)
    side *= lengths[:, None]
    return np.stack([first, last, last + side, first + side], axis=1)


@dataclass(frozen=True, eq=False)
class Drilling:
    """The two ends of each hole. A sample that names no hole is one of no length."""

    tops: np.ndarray
    toes: np.ndarray

    @classmethod
    def of(cls, source: Drillholes | PointSet) -> "Drilling":
        if isinstance(source, Drillholes):
            return cls(*source.outline(1).transpose(1, 0, 2))
        if source.hole_variable is None:
            return cls(*[np.asarray(source.xyz[:: -(-len(source) // _MOST_PLACES)])] * 2)
        holes = source.variables[source.hole_variable].values
        first, last = (np.unique(each, return_index=True)[1] for each in (holes, holes[::-1]))
        return cls(source.xyz[first], source.xyz[::-1][last])

    @classmethod
    def of_part(cls, source: Drillholes | PointSet, wanted: np.ndarray) -> "Drilling":
        """The stretches of hole that hold the `wanted` intervals or samples."""
        return cls.of((source.to_points() if isinstance(source, Drillholes) else source).take(wanted))

    @property
    def middles(self) -> np.ndarray:
        return (self.tops + self.toes) / 2

    @property
    def spacing(self) -> float:
        """From a hole to the next, in plan."""
        places = np.unique(self.middles[:, :2], axis=0)
        if len(places) < 2:
            return float(np.linalg.norm(self.toes - self.tops, axis=1).max()) / 10 or 1.0
        return float(np.median(KDTree(places).query(places, 2)[0][:, 1]))

    @property
    def azimuth(self) -> float:
        """The way that inclined holes point; or where nearly all are upright, the way that their lines run."""
        runs = self.toes - self.tops
        inclined = np.linalg.norm(runs[:, :2], axis=1) > _LEAST_LEAN * np.linalg.norm(runs, axis=1)
        if inclined.mean() >= _FEWEST_INCLINED:
            return _commonest_bearing(runs[inclined], directed=True)
        places = np.unique(self.middles[:, :2], axis=0)
        if len(places) < 2:
            return 90.0
        return _commonest_bearing(places[KDTree(places).query(places, 2)[1][:, 1]] - places, directed=False)

    def sections(self, count: int = 1, azimuth: float | None = None) -> list[Section]:
        """Up to `count` upright sections on the best drilled lines, the best first, and well apart."""
        middles, within = self.middles, round_length(0.7 * self.spacing)
        base = Section(triple(middles.mean(axis=0)), self.azimuth if azimuth is None else azimuth, 90.0, within)
        offsets = np.sort(base.to_local(middles)[:, 2])
        near = np.searchsorted(offsets, offsets + within, "right") - np.searchsorted(offsets, offsets - within)
        # Of lines that are drilled alike, the one nearest the middle.
        near = near - 0.5 * np.abs(offsets - np.median(offsets)) / (np.ptp(offsets) or 1.0)
        apart, found = max(2 * within, np.ptp(offsets) / (3 * count)), list[Section]()
        while len(found) < count and near.any():
            best = offsets[near.argmax()]
            moved = base.moved(-float(np.median(offsets[np.abs(offsets - best) <= within])))
            found.append(replace(moved, centre=triple(np.round(moved.centre, 0 if within >= 10 else 3))))
            near[np.abs(offsets - best) < apart] = 0
        return found


def _commonest_bearing(vectors: np.ndarray, directed: bool) -> float:
    """Opposite bearings count as one line. If `directed`, the answer points the way that most of them do."""
    bearings = np.degrees(np.arctan2(vectors[:, 0], vectors[:, 1]))
    turns = (bearings - np.arange(180)[:, None] + 90) % 180 - 90
    peak = int(np.exp(-0.5 * (turns / _BEARING_SPREAD) ** 2).sum(axis=1).argmax())
    close = np.abs(turns[peak]) <= 2 * _BEARING_SPREAD
    line = round(peak + float(np.median(turns[peak, close])))
    backwards = directed and np.cos(np.radians(bearings[close] - line)).sum() < 0
    return float((line + 180 * backwards) % (360 if directed else 180))
