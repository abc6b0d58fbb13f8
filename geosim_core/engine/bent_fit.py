"""The automatic variogram model along an anisotropy field: the axes are the field's, and the ranges are fitted."""

import numpy as np

from geosim_core.engine.bending import ALONG_FIELD, Bending, BentSearch, unlimited
from geosim_core.engine.covariance_fit import Covariance, Problem, on_axes, reshaped, significance
from geosim_core.engine.likelihood import Groups, Targets, drilled_holes
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import NO_HOLE
from geosim_core.engine.variogram_fit import FEWEST_SAMPLES, LAYERED_SPREAD, Layout, fit_variogram
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import three_ranges
from geosim_core.model.variogram import Shape, Structure, VariogramModel

_TARGETS, _NEIGHBOURS, _PER_HOLE, _SPARE = 1500, 20, 4, 2
_ROUNDS = (8, 15)
_FIRST_RANGES = {2: (1.0, 0.3), 3: (1.0, 0.6, 0.15)}
_RIVALS: tuple[tuple[Shape, ...], ...] = (("spherical",), ("exponential", "exponential"))
_CLEAR_GAIN = 2.0


def _groups(xyz: np.ndarray, targets: Targets, ranges: np.ndarray, bending: Bending) -> tuple[Groups, np.ndarray]:
    """Each target with its neighbours, and the place of every member in its target's own coordinates."""
    points, holes = xyz[targets.order], None if targets.holes is None else targets.holes[targets.order]
    search = Search(unlimited(ranges), _NEIGHBOURS, per_hole=None if holes is None else _PER_HOLE)
    found = BentSearch(points, search, bending, holes, _SPARE).find(
        points[targets.ranks],
        before=np.where(targets.apart, len(points), targets.ranks),
        barred=None if holes is None else np.where(targets.apart, holes[targets.ranks], NO_HOLE),
    )
    rows = targets.order[np.column_stack([targets.ranks, found.neighbours])]
    places = np.pad(found.separations[..., : bending.size], ((0, 0), (1, 0), (0, 0))).reshape(rows.size, -1)
    return Groups(rows.ravel(), np.arange(rows.size).reshape(rows.shape), found.counts.astype(np.int64)), places


def fit_along_field(
    xyz: np.ndarray,
    indicators: np.ndarray,
    holes: np.ndarray | None,
    bending: Bending,
    *,
    any_shape: bool = True,
    monitor: Monitor = LOG_ONLY,
) -> VariogramModel:
    """One model with a sill of 1 for all the columns of `indicators`. Unless `any_shape`, it is one exponential."""
    centred = indicators - indicators.mean(axis=0)
    if len(xyz) < FEWEST_SAMPLES or not centred.any() or np.ptp(xyz, axis=0).max() < 1e-6:
        return bending.aligned(fit_variogram(xyz, centred[:, 0], sill=1.0, monitor=monitor))
    layout, values, basis = Layout.of(xyz), centred / centred.std(), on_axes(np.eye(bending.size))
    targets = Targets.drawn(len(xyz), drilled_holes(layout.points, holes), _TARGETS)
    first = -np.diag(np.log(_FIRST_RANGES[bending.size]))
    best = Covariance(("exponential",), np.array([0.85]), first[None], np.empty(0))
    for number, iterations in enumerate(_ROUNDS):
        monitor.progress(0.3 * number)
        groups, places = _groups(xyz, targets, np.exp(-np.diag(best.logarithm)), bending)
        problem = Problem(places / layout.length, values[groups.rows], None, LAYERED_SPREAD)
        groups = Groups(np.arange(len(places)), groups.members, groups.counts)
        best = problem.descend(groups, best, basis, iterations)
    guide = best
    for shapes in _RIVALS if any_shape else ():
        monitor.progress(0.8)
        rival = problem.descend(groups, reshaped(guide, shapes), basis, _ROUNDS[-1])
        if significance(guide.loss - rival.loss) > _CLEAR_GAIN and rival.loss.sum() < best.loss.sum():
            best = rival
    ranges = np.exp(-np.diagonal(best.logarithms, axis1=1, axis2=2)).clip(1e-4, 100) * layout.length
    structures = (
        Structure(shape, float(sill), three_ranges([float(f"{one:.4g}") for one in own]), ALONG_FIELD)
        for shape, sill, own in zip(best.shapes, best.sills, ranges, strict=True)
    )
    return VariogramModel(float(1 - best.sills.sum()), tuple(structures))
