"""The samples' variograms against the realizations', along the model's axes and down the holes.

The very pairs that the samples offer are laid over the realizations at other places, so no choice of cone or lag can
favour either side. Cones are cut where the samples' own ellipsoid is a sphere, which keeps benches apart.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.likelihood import drilled_holes
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variogram import VariogramModel
from geosim_core.qa.checks.evidence import Evidence, Feature
from geosim_core.qa.checks.patterns import FEWEST_SAMPLES, TOO_FEW, gap_from_drillings
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, against_samples, mean_of_known, not_checked
from geosim_core.stats.lags import Direction
from geosim_core.stats.variograms import FEW_PAIRS

NAME = "Variograms"
_AT_THE_SILL = 0.9
_ROUGHER = "too short a range, too large a nugget, too few neighbours, or the wrong axes."
_SMOOTHER = "too long a range, too small a nugget, a trend, or the wrong axes."
_AXES = ("Major", "Semi-major", "Minor")
_CONE = np.cos(np.radians(25))
_LAGS, _RANGES, _NEAREST_PAIRS = 10, 1.2, 300
_HEADS, _NEAR, _FAR, _MOST_PAIRS = 1500, 24, 300, 20_000


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Positions among the samples that set a cell, with each pair's `lag` class and its `distance` that way."""

    title: str
    heads: np.ndarray
    tails: np.ndarray
    lag: np.ndarray
    distance: np.ndarray

    def means(self, terms: np.ndarray) -> np.ndarray:
        """By lag, and NaN where too few are known."""
        known = np.isfinite(terms)
        counts = np.bincount(self.lag[known], minlength=_LAGS)
        return np.bincount(self.lag[known], terms[known], _LAGS) / np.where(counts >= FEW_PAIRS, counts, np.nan)

    def gamma(self, values: np.ndarray) -> np.ndarray:
        return self.means((values[self.heads] - values[self.tails]) ** 2 / (2 * np.nanvar(values)))


def named_axes(model: VariogramModel, grid: Grid) -> dict[str, np.ndarray]:
    """Those of the model's axes along which the grid has room, by title."""
    room, found = grid.axes[np.greater(grid.shape, 1)], {}
    for name, axis in zip(_AXES, model.ellipsoid.axes, strict=True):
        if (length := np.linalg.norm(within := axis @ room.T @ room)) > 0.55:
            found[f"{name} axis, {Direction.along(within).label.lower()}"] = within / length
    return found


def _candidates(reduced: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct pairs: some samples with their nearest neighbours, and with others anywhere."""
    count, rng = len(reduced), np.random.default_rng(0)
    heads = rng.permutation(count)[:_HEADS]
    near = KDTree(reduced).query(reduced[heads], min(_NEAR if count <= _HEADS else 8 * _NEAR, count))[1]
    tails = np.hstack([near, rng.integers(count, size=(len(heads), _FAR))])
    low, high = np.minimum(heads[:, None], tails), np.maximum(heads[:, None], tails)
    keys = np.sort((low * count + high)[low < high])
    return np.divmod(keys[np.append(True, np.diff(keys) > 0)], count)


def _classed(title: str, heads: np.ndarray, tails: np.ndarray, distance: np.ndarray, reach: float) -> _Pairs:
    """Out to `reach`, or as far as it takes to find the nearest pairs."""
    if len(distance):
        reach = max(reach, 1.1 * np.sort(distance)[:_NEAREST_PAIRS][-1])
    kept = np.random.default_rng(0).permutation(np.flatnonzero(distance < reach))[:_MOST_PAIRS]
    return _Pairs(title, heads[kept], tails[kept], (distance[kept] / reach * _LAGS).astype(np.int64), distance[kept])


def _directions(evidence: Evidence, centres: np.ndarray, own: VariogramModel, model: VariogramModel) -> list[_Pairs]:
    samples, matrix, found = evidence.samples, own.ellipsoid.matrix, []
    reduced = centres @ matrix.T
    heads, tails = _candidates(reduced)
    offsets = reduced[heads] - reduced[tails]
    lengths = np.linalg.norm(offsets, axis=1)
    for title, axis in named_axes(model, evidence.ensemble.grid).items():
        span = 1 / np.linalg.norm(matrix @ axis)
        rows = np.abs(offsets @ (matrix @ axis)) * span > _CONE * lengths
        reach = min(_RANGES * span, 0.6 * np.ptp(centres @ axis)) or span
        found.append(_classed(title, heads[rows], tails[rows], lengths[rows] * span, reach))
    xyz = samples.xyz[evidence.setting] - samples.xyz[0]
    solid = min(evidence.ensemble.grid.shape) > 1
    holes = drilled_holes(xyz, None if samples.holes is None else samples.holes[evidence.setting]) if solid else None
    if holes is not None:
        # A fourth coordinate puts the holes out of each other's reach.
        apart = np.column_stack([xyz, 10 * np.ptp(xyz, axis=0).max() * holes])
        some = np.arange(0, len(xyz), len(xyz) // _HEADS + 1)
        distance, near = KDTree(apart).query(apart[some], min(_NEAR, len(xyz)))
        rows = (holes[near] == holes[some, None]) & (near > some[:, None])
        heads, tails = np.broadcast_to(some[:, None], near.shape)[rows], near[rows]
        if len(heads):
            reach = (_LAGS - 0.5) * np.median(distance[:, 1])
            found.append(_classed("Down the holes", heads, tails, distance[rows], reach))
    return found


def _drilled(evidence: Evidence, feature: Feature) -> list[np.ndarray]:
    """The realizations' values under each moved sample, NaN where that leaves the model."""
    found = []
    for moved in evidence.moved:
        if len(moved.values) >= FEWEST_SAMPLES and np.ptp(values := feature.of(moved.values)):
            found.append(np.full(len(evidence.setting), np.nan))
            found[-1][moved.rows] = values
    return found


def check_variograms(
    evidence: Evidence, tolerances: Tolerances, monitor: Monitor, given: Mapping[str, VariogramModel] | None = None
) -> Check:
    """`given` has the simulation's models by feature. Their axes are followed, or else the samples' own."""
    samples, grid, verdicts, charts = evidence.samples, evidence.ensemble.grid, [], []
    if evidence.fitted is None or len(evidence.setting) < FEWEST_SAMPLES:
        return not_checked(NAME, TOO_FEW)
    own, xyz = evidence.fitted.model, samples.xyz[evidence.setting]
    centres = grid.centres(grid.locate(xyz)) - xyz[0]
    for number, feature in enumerate(evidence.features):
        monitor.progress(number / len(evidence.features))
        observed, drilled = feature.of(samples.values[evidence.setting]), _drilled(evidence, feature)
        if not drilled or not np.ptp(observed):
            verdicts += not_checked(NAME, TOO_FEW, feature.name * bool(samples.classes)).verdicts
            continue
        model, panels = (given or {}).get(feature.name), []
        for pairs in _directions(evidence, centres, own, model or own):
            part = pairs.title.lower() + f", {feature.name}" * bool(samples.classes)
            offsets = centres[pairs.heads] - centres[pairs.tails]
            expected = pairs.means(own.gamma(offsets))
            # Samples count at their cells' centres, which may be farther apart or nearer than they are.
            gamma = pairs.gamma(observed) + expected - pairs.means(own.gamma(xyz[pairs.heads] - xyz[pairs.tails]))
            simulated = np.array([pairs.gamma(values) for values in drilled])
            # Lags beyond the range agree whatever the model, and would hide a gap at the short ones.
            telling = np.fmin(expected, mean_of_known(simulated)) < _AT_THE_SILL
            gap = gap_from_drillings(np.where(telling, gamma, np.nan), simulated, tolerances.variogram, tolerances, 1)
            if gap is None:
                reason = "The samples lie beyond the range from each other that way."
                reason = reason if np.isfinite(gamma).any() and not telling.any() else "Too few pairs lie that way."
                verdicts += not_checked(NAME, reason, part).verdicts
            else:
                how, cause = ("less continuous", _ROUGHER) if gap[2] > 0 else ("smoother", _SMOOTHER)
                measure = f"Typical gap as a share of the sill ({pairs.title.lower()}, {feature.name})"
                hint = f"The realizations are {how} than the samples: {cause}"
                verdicts.append(Verdict(NAME, measure, *gap[:2], hint, part))
            distance, counts = pairs.means(pairs.distance), np.bincount(pairs.lag, minlength=_LAGS)
            rows = np.isfinite(distance)
            series = against_samples(distance[rows], simulated[:, rows], gamma[rows], counts[rows])
            if rows.sum() == 1:
                series[:2] = [Series("errors", distance[rows], _span(simulated[:, rows]), "Mean of realizations", 0)]
            series.append(Series("level", np.empty(0), np.ones(1)))
            limits, note = (0, None), "Not checked" * (gap is None)
            panels.append(
                Panel(pairs.title, "Distance", "Semivariance", series, x_limits=limits, y_limits=limits, note=note)
            )
        caption = (
            f"Of {'the indicator' if samples.classes else 'normal scores'}, scaled to a variance of 1. Each thin line "
            "is a realization drilled with the samples' pattern, moved to another place."
        )
        charts.append(Chart(f"Variogram reproduction: {feature.name}", panels, caption))
    return Check(verdicts, charts) if verdicts else not_checked(NAME, TOO_FEW)


def _span(values: np.ndarray) -> np.ndarray:
    return np.array([np.fmin.reduce(values), mean_of_known(values), np.fmax.reduce(values)])
