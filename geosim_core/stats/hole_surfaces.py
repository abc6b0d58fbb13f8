"""Surfaces through drillholes: the ground, the base of the drilling, and the top and base of a logged unit."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import griddata
from scipy.spatial import ConvexHull, Delaunay, KDTree

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.stats.strings import find_strings

_PRUNINGS = 12
_CLEARANCE = 0.05
_MOST_PROBES = 50_000
_MOST_SKIRT_POINTS = 2000
_OCTAGON = np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8) / np.cos(np.pi / 8)


@dataclass(frozen=True, eq=False)
class Cores:
    """Pieces of core in order down each hole, from `starts` to `ends`. `rows` are the source's intervals or samples."""

    holes: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    rows: np.ndarray
    collars: np.ndarray

    @classmethod
    def of(cls, source: Drillholes | PointSet) -> "Cores":
        if isinstance(source, PointSet):
            return cls._of_points(source)
        own, at = source.intervals, source.traces.positions
        return cls(
            own.holes, at(own.holes, own.starts), at(own.holes, own.ends), np.arange(len(own)), source.traces.collars
        )

    @classmethod
    def _of_points(cls, points: PointSet) -> "Cores":
        if points.planar:
            raise InputError("The samples have no elevation, so no surface goes through them.")
        named = points.hole_variable and points.variables[points.hole_variable].values
        holes = named if isinstance(named, np.ndarray) else find_strings(points.xyz)
        holes = np.arange(len(points)) if holes is None else np.where(holes < 0, -1 - np.arange(len(points)), holes)
        rows = np.lexsort((-points.xyz[:, 2], holes))
        holes, xyz = np.unique(holes[rows], return_inverse=True)[1], points.xyz[rows]
        # Each sample reaches halfway to the nearer of its neighbours, which a gap in the sampling is not.
        steps = np.where((np.diff(holes) == 0)[:, None], np.diff(xyz, axis=0), np.inf)
        before, after = np.vstack([[np.inf] * 3, steps]), np.vstack([steps, [np.inf] * 3])
        step = np.where((np.abs(before).sum(axis=1) < np.abs(after).sum(axis=1))[:, None], before, after)
        step[np.isinf(step)] = 0
        if (lengths := points.sampled_lengths("")) is not None:
            sizes = np.linalg.norm(step, axis=1, keepdims=True)
            along = np.where(sizes > 0, step / np.where(sizes > 0, sizes, 1), [0, 0, -1])
            step = np.where(lengths[rows, None] > 0, along * lengths[rows, None], step)
        starts = xyz - step / 2
        return cls(holes, starts, xyz + step / 2, rows, starts[np.unique(holes, return_index=True)[1]])

    @property
    def every(self) -> int:
        return len(self.holes) // _MOST_PROBES + 1

    @property
    def probes(self) -> np.ndarray:
        return (self.starts[:: self.every] + self.ends[:: self.every]) / 2

    def extremes(self, among: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The holes that have any of these pieces, and the highest and the lowest point of those in each."""
        holes, xyz = np.tile(self.holes[among], 2), np.vstack([self.starts[among], self.ends[among]])
        order = np.lexsort((xyz[:, 2], holes))
        present, first, counts = np.unique(holes[order], return_index=True, return_counts=True)
        return present, xyz[order[first + counts - 1]], xyz[order[first]]


def ground(cores: Cores, margin: float | None = None, monitor: Monitor = LOG_ONLY) -> Surface:
    return _envelope(cores.collars, 1, cores, margin, "collars lie under other holes' samples", monitor)


def base_of_drilling(cores: Cores, margin: float | None = None, monitor: Monitor = LOG_ONLY) -> Surface:
    return _envelope(cores.extremes()[2], -1, cores, margin, "holes end above other holes' samples", monitor)


def unit_contact(
    cores: Cores,
    in_unit: np.ndarray,
    logged: np.ndarray,
    top: bool,
    margin: float | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Surface:
    """Through each hole's highest or lowest point in the unit. Top and base meet at a hole logged without it."""
    in_unit, logged = in_unit[cores.rows], logged[cores.rows]
    holes, tops, bases = cores.extremes(in_unit)
    all_holes, highest, lowest = cores.extremes(logged)
    entries = in_unit & ~np.r_[False, in_unit[:-1] & (np.diff(cores.holes) == 0)]
    monitor.count(
        int((np.bincount(cores.holes[entries]) > 1).sum()),
        "holes meet the unit more than once. The surface takes in all of it, with whatever lies between.",
        warning=True,
    )
    present = np.isin(all_holes, holes)
    if not top:
        stopped = int(np.isclose(lowest[present, 2], bases[:, 2], rtol=0, atol=1e-6).sum())
        monitor.count(stopped, "holes end in the unit, so its base there is only as deep as they go.", warning=True)
    highest, lowest = highest[~present], lowest[~present]
    pinched = (highest + lowest) / 2
    passes = np.zeros(len(pinched), bool)
    for _ in range(3 if len(pinched) else 0):
        level = _level_at((tops + bases) / 2, pinched[:, :2])
        passes = (level <= highest[:, 2]) & (level >= lowest[:, 2])
        share = np.clip((level - lowest[:, 2]) / np.maximum(highest[:, 2] - lowest[:, 2], 1e-9), 0, 1)
        pinched = lowest + share[:, None] * (highest - lowest)
    monitor.count(int(passes.sum()), "holes pass the unit's level without meeting it, and it pinches out there.")
    monitor.count(int((~passes).sum()), "holes do not reach the unit's level, and were left out.")
    return surface_through(np.vstack([tops if top else bases, pinched[passes]]), top, margin)


def _level_at(known: np.ndarray, xy: np.ndarray) -> np.ndarray:
    nearest = known[KDTree(known[:, :2]).query(xy)[1], 2]
    if np.linalg.matrix_rank(known[:, :2] - known[0, :2], tol=1e-3) < 2:
        return nearest
    between = griddata(known[:, :2] - known[0, :2], known[:, 2], xy - known[0, :2])
    return np.where(np.isnan(between), nearest, between)


def _envelope(points: np.ndarray, up: int, cores: Cores, margin: float | None, why: str, monitor: Monitor) -> Surface:
    """Points that would leave samples on the wrong side, as an underground collar or a short hole does, are dropped."""
    probes, count = cores.probes, len(points)
    holes, *ends = cores.extremes()
    own_end = ends[up < 0][np.searchsorted(holes, cores.holes[:: cores.every]), 2]
    # A sample far along its hole must clear the surface, or a wall could run down a section of inclined holes.
    clearance = _CLEARANCE * np.abs(own_end - probes[:, 2]) - 0.005 * np.ptp(probes[:, 2]) - 1e-6
    for _ in range(_PRUNINGS):
        monitor.progress(0.0)
        mesh, vertices, rows = _triangulated(points, up > 0, margin, probes)
        xy = probes[:, :2] - points[0, :2]
        within = mesh.find_simplex(xy)
        shares = np.einsum("nij,nj->ni", mesh.transform[within, :2], xy - mesh.transform[within, 2])
        heights = vertices[mesh.simplices[within], 2]
        level = (np.column_stack([shares, 1 - shares.sum(axis=1)]) * heights).sum(axis=1)
        wrong = up * (level - probes[:, 2]) < clearance
        dropped = np.unique(rows[mesh.simplices[within[wrong], (up * heights[wrong]).argmin(axis=1)]])
        if not 0 < len(dropped) < len(points):
            break
        points = np.delete(points, dropped, axis=0)
    monitor.count(count - len(points), f"{why}, and the surface does not go through them.")
    return surface_through(points, up > 0, margin, probes)


def surface_through(
    points: np.ndarray, upper: bool, margin: float | None = None, cover: np.ndarray | None = None
) -> Surface:
    """Triangles between the points, carried level for a `margin` beyond them and beyond the places to `cover`.

    Of points one above another, the `upper` or else the lower counts. The default margin is about their spacing.
    """
    mesh, vertices, _ = _triangulated(points, upper, margin, cover)
    return Surface(vertices, mesh.simplices.astype(np.int32))


def _triangulated(
    points: np.ndarray, upper: bool, margin: float | None, cover: np.ndarray | None
) -> tuple[Delaunay, np.ndarray, np.ndarray]:
    """The mesh, about the first point; its vertices; and the point that gives each vertex its height."""
    origin = points[0, :2]
    order = np.argsort(-points[:, 2] if upper else points[:, 2], kind="stable")
    rows = order[np.unique((points[order, :2] - origin).round(2), axis=0, return_index=True)[1]]
    xy = points[rows, :2] - origin
    tree = KDTree(xy)
    if margin is None:
        if len(xy) < 2:
            raise InputError("One hole does not tell how far a surface should reach. Give a margin.", "margin")
        margin = float(np.median(tree.query(xy, [min(4, len(xy))])[0]))
    skirt = _skirt(xy if cover is None else np.vstack([xy, cover[:, :2] - origin]), margin)
    rows, xy = np.r_[rows, rows[tree.query(skirt)[1]]], np.vstack([xy, skirt])
    return Delaunay(xy), np.column_stack([xy + origin, points[rows, 2]]), rows


def _skirt(xy: np.ndarray, margin: float) -> np.ndarray:
    if np.linalg.matrix_rank(xy - xy[0], tol=1e-3) == 2:
        xy = xy[ConvexHull(xy).vertices]
    around = ((xy[:, 0] + 1j * xy[:, 1])[:, None] + margin * _OCTAGON).ravel()
    ring = around[ConvexHull(np.column_stack([around.real, around.imag])).vertices]
    sides = np.roll(ring, -1) - ring
    step = max(margin, np.abs(sides).sum() / _MOST_SKIRT_POINTS)
    points = np.concatenate(
        [
            start + side * np.linspace(0, 1, int(abs(side) / step) + 1, False)
            for start, side in zip(ring, sides, strict=True)
        ]
    )
    return np.column_stack([points.real, points.imag])
