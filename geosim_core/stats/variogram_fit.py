"""Fitting a variogram model, anisotropy included, to all directions at once.

Pairs are binned by separation vector, and one structure of free orientation is fitted to the bins. They are then
gathered afresh in the metric of that fit, so that thin layers and long shoots are resolved alike, and the fit is
repeated. Last, shapes and nestings are compared on the axes found. Where the data say little, weak priors draw the
model towards isotropy, a small nugget and the sample variance.

A few high grades can hide any structure, so the anisotropy of skewed values is found from their normal scores. A few
isolated samples can do the same, so declustering weights count only in the last step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from scipy.special import ndtri

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import angles_from_axes, triple
from geosim_core.model.variogram import Shape, Structure, VariogramModel, correlation
from geosim_core.stats.pair_cloud import PairCloud, pair_cloud, tempered
from geosim_core.stats.variograms import half_extent

_FEWEST_SAMPLES = 12
_MOST_SAMPLES = 60_000
_PASSES = 3
# Lengths are in half extents of the data.
_LONGEST_PAIR = 1.2
_LOG_RANGE_LIMITS = (np.log(1e-4), np.log(8.0))
# A bin's pairs share samples, so it holds no more information than about this many independent ones.
_SATURATION = 100
# An octave with this many pairs has half the say of a full one.
_OCTAVE_SATURATION = 300
# Likewise all the bins together are worth about this many independent observations, which sets the priors' weight.
_OBSERVATIONS = 80
_USUAL_NUGGET = 0.1
# Values that correlate less than this with their own normal scores are skewed.
_NEARLY_NORMAL = 0.98
# Each candidate's misfit is multiplied by this, so that a nested or a Gaussian model has to be clearly better.
_CANDIDATES: dict[tuple[Shape, ...], float] = {
    ("spherical",): 1.0,
    ("exponential",): 1.0,
    ("gaussian",): 1.3,
    ("spherical", "spherical"): 1.08,
    ("exponential", "spherical"): 1.09,
}
_CANDIDATES_IN_ANY_DIMENSION: dict[tuple[Shape, ...], float] = {("exponential",): 1.0, ("exponential",) * 2: 1.08}


@dataclass(frozen=True, eq=False)
class _Trial:
    """A model in the data's own axes and units. `sills` start with the nugget; `log_ranges` is [structure, axis]."""

    shapes: tuple[Shape, ...]
    sills: np.ndarray
    log_ranges: np.ndarray
    axes: np.ndarray


class _Target:
    """The bins to be fitted, with their weights. With `expected` log ranges, the axes are fixed and those hold it."""

    def __init__(self, cloud: PairCloud, sill: float | None, nugget: float | None = None) -> None:
        self.cloud, self.sill, self.nugget = cloud, sill, nugget
        worth = cloud.pairs / (cloud.pairs + _SATURATION)
        _, octave = np.unique(cloud.octave, return_inverse=True)
        pairs, total = np.bincount(octave, cloud.pairs), np.bincount(octave, worth)
        weights = worth * (pairs / (pairs + _OCTAVE_SATURATION) / total)[octave]
        # Errors count for more where the variogram is low, though less so than in Cressie's (1985) weights.
        height = np.maximum(np.bincount(octave, worth * cloud.gamma) / total, 0.05)
        self.scale = np.sqrt(weights / weights.sum()) / np.sqrt(height[octave])
        self.noise = 0.03
        self.expected: np.ndarray | None = None

    def misfit(self, trial: _Trial) -> np.ndarray:
        squares = (self.cloud.separations @ trial.axes.T) ** 2
        gamma = trial.sills.sum() - self.cloud.gamma
        for shape, sill, log_ranges in zip(trial.shapes, trial.sills[1:], trial.log_ranges, strict=True):
            gamma = gamma - sill * correlation(shape, np.sqrt(squares @ np.exp(-2 * log_ranges)))
        return gamma * self.scale

    def residuals(self, trial: _Trial) -> np.ndarray:
        """The misfit, then departures from the priors in their standard deviations."""
        ratios = trial.log_ranges - trial.log_ranges.mean(axis=1, keepdims=True)
        beyond = trial.log_ranges - np.clip(trial.log_ranges, *_LOG_RANGE_LIMITS)
        total = trial.sills.sum()
        priors = [
            [(trial.sills[0] / total - _USUAL_NUGGET) / 0.3, np.log(total) / 0.3, 20 * np.linalg.norm(beyond)],
            (ratios[0] - ratios[-1]) / 0.5,
        ]
        if self.expected is None:
            priors.append([np.linalg.norm(ratios.mean(axis=0)) / 1.5])
        else:
            departure = np.average(trial.log_ranges, axis=0, weights=trial.sills[1:]) - self.expected
            priors += [(departure - departure.mean()) / 0.1, [departure.mean() / 0.2]]
        return np.concatenate([self.misfit(trial), np.concatenate(priors) * np.sqrt(self.noise / _OBSERVATIONS)])

    def sills(self, roots: np.ndarray) -> np.ndarray:
        sills = roots**2 + 1e-9
        if self.nugget is None:
            return sills if self.sill is None else sills * (self.sill / sills.sum())
        scale = 1.0 if self.sill is None else (self.sill - self.nugget) / sills[1:].sum()
        return np.concatenate([[self.nugget], sills[1:] * scale])

    def best(self, trial_of: Callable[[np.ndarray], _Trial], start: np.ndarray) -> tuple[float, _Trial]:
        found = least_squares(lambda numbers: self.residuals(trial_of(numbers)), start, max_nfev=30, ftol=1e-4)
        return 2 * found.cost, trial_of(found.x)


def _free_fit(target: _Target, starts: Sequence[np.ndarray]) -> _Trial:
    """One exponential structure, sought as the logarithm of its matrix of ranges, in which no angle is degenerate."""
    dimensions = target.cloud.separations.shape[1]
    lower = np.tril_indices(dimensions)

    def trial_of(numbers: np.ndarray) -> _Trial:
        matrix = np.zeros((dimensions, dimensions))
        matrix[lower] = numbers[2:]
        log_ranges, axes = np.linalg.eigh(matrix)
        return _Trial(("exponential",), target.sills(numbers[:2]), log_ranges[None].clip(-30, 30), axes.T)

    fits = [target.best(trial_of, np.concatenate([np.sqrt([0.15, 0.85]), start[lower]])) for start in starts]
    return min(fits, key=lambda fit: fit[0])[1]


def _shaped_fit(target: _Target, guide: _Trial, shapes: tuple[Shape, ...]) -> tuple[float, _Trial]:
    dimensions, count = len(guide.axes), len(shapes)
    turns = dimensions * (dimensions - 1) // 2 if target.expected is None else 0

    def trial_of(numbers: np.ndarray) -> _Trial:
        roots, turn, log_ranges = np.split(numbers, [count + 1, count + 1 + turns])
        rotation = Rotation.from_rotvec([0.0] * (3 - turns) + list(turn)).as_matrix()[:dimensions, :dimensions]
        return _Trial(shapes, target.sills(roots), log_ranges.reshape(count, -1).clip(-30, 30), rotation @ guide.axes)

    sills = [max(guide.sills[0], 0.03)] + [max(guide.sills[1], 0.1) / count] * count
    log_ranges = guide.log_ranges + np.array([[-0.2]] if count == 1 else [[-1.0], [0.2]])
    return target.best(trial_of, np.concatenate([np.sqrt(sills), np.zeros(turns), log_ranges.ravel()]))


def _own_axes(centred: np.ndarray) -> np.ndarray:
    """Rows spanning the line, plane or space in which the samples lie."""
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    return axes.T[spreads > 1e-8 * spreads[-1]]


def _anisotropy(
    points: np.ndarray, values: np.ndarray, isotropic: bool, monitor: Monitor
) -> tuple[_Trial, np.ndarray, float] | None:
    """A free fit to values of unit variance, and the metric and reach of its bins. None if too few pairs are close."""
    # Flat data are usually flat because the deposit is, so the first bins are flattened part of the way.
    spreads = points.std(axis=0)
    metric = np.eye(len(spreads)) if isotropic else np.diag((spreads.max() / spreads) ** 0.7)
    logarithm = np.zeros((1, 1)) if isotropic else -np.diag(np.log(np.diag(metric)))
    starts, reach = [logarithm + np.log(scale) * np.eye(len(logarithm)) for scale in (0.05, 0.5)], _LONGEST_PAIR
    passes = 1 if isotropic else _PASSES
    for number in range(passes):
        part = monitor.part(number / passes, (number + 1) / passes)
        cloud = pair_cloud(points, values, np.ones(len(values)), metric, reach, _LONGEST_PAIR, isotropic, part)
        if len(cloud.gamma) < 3:
            return None
        guide = _free_fit(_Target(cloud, None), starts)
        if number < passes - 1:
            log_ranges = guide.log_ranges[0].clip(*_LOG_RANGE_LIMITS)
            starts = [guide.axes.T @ np.diag(log_ranges) @ guide.axes]
            metric, reaches = guide.axes / np.exp(log_ranges)[:, None], _LONGEST_PAIR / np.exp(log_ranges)
            reach = max(reaches.min(), min(1.5, reaches.max()))
    return guide, metric, reach


def _world_model(trial: _Trial, frame: np.ndarray, length: float, variance: float) -> VariogramModel:
    sills, ranges = trial.sills * variance, np.exp(trial.log_ranges.clip(*_LOG_RANGE_LIMITS)) * length
    angles = np.zeros(3)
    if len(trial.axes) > 1:
        order = np.argsort(-(trial.sills[1:] @ trial.log_ranges))
        (major, minor), ranges = (trial.axes[order] @ frame)[:2], ranges[:, order]
        # The major axis is given pointing down, or if it is level, to the east.
        major = major * (-np.sign(major[2]) if abs(major[2]) > 1e-9 else np.copysign(1, major[0]))
        angles = angles_from_axes(np.array([major, minor, np.cross(major, minor)])).round(1) + 0.0
    ranges = np.pad(ranges, ((0, 0), (0, 3 - ranges.shape[1])), "edge")
    structures = [
        Structure(shape, float(sill), triple([float(f"{one:.4g}") for one in own]), triple(angles))
        for shape, sill, own in zip(trial.shapes, sills[1:], ranges, strict=True)
    ]
    nugget = float(sills[0]) if sills[0] > 1e-4 * sills.sum() else 0.0
    return VariogramModel(nugget, tuple(sorted(structures, key=lambda one: one.ranges))).with_sill(float(sills.sum()))


def fit_variogram(
    xyz: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    sill: float | None = None,
    nugget: float | None = None,
    isotropic: bool = False,
    shapes: Sequence[Shape] | None = None,
    monitor: Monitor = LOG_ONLY,
) -> VariogramModel:
    """A nugget and one or two structures on shared axes, fitted to samples with optional declustering `weights`.

    The total `sill`, the `nugget` and the `shapes` of the structures can be fixed. In any other number of dimensions
    than three the fit is `isotropic`; beyond three it is exponential, as a spherical model is not valid there.
    """
    if sill is not None and nugget is not None and nugget >= sill:
        raise InputError(f"The nugget, {nugget:g}, must be below the total sill, {sill:g}.", "nugget")
    known = np.flatnonzero(np.isfinite(values))
    if len(known) > _MOST_SAMPLES:
        known = np.random.default_rng(0).choice(known, _MOST_SAMPLES, replace=False)
    weights = np.ones(len(known)) if weights is None else weights[known]
    # Rounded so that the fit is the same wherever the origin is.
    points, values = (xyz[known] - xyz[known[:1]]).round(6), np.asarray(values[known], dtype=np.float64)
    if len(values) < _FEWEST_SAMPLES or not np.ptp(values) or not points.any():
        return _assumed(points, values, sill, monitor)
    variance, length = float(np.cov(values, aweights=weights, ddof=0)), half_extent(points)
    frame = _own_axes(points - points.mean(axis=0))
    points, values = points @ frame.T / length, values / np.sqrt(variance)
    isotropic = isotropic or xyz.shape[1] != 3 or len(frame) == 1

    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))[group]
    skewed = np.corrcoef(values, scores)[0, 1] < _NEARLY_NORMAL
    steady = scores if skewed else values
    if (found := _anisotropy(points, steady / steady.std(), isotropic, monitor.part(0, 0.6))) is None:
        return _assumed(xyz[known], values * np.sqrt(variance), sill, monitor)
    guide, metric, reach = found

    part = monitor.part(0.6, 0.8)
    cloud = pair_cloud(points, values, tempered(weights), metric, reach, _LONGEST_PAIR, isotropic, part)
    target = _Target(cloud, *(None if given is None else given / variance for given in (sill, nugget)))
    if skewed:
        # Skewed values are less continuous than their scores.
        target.expected = guide.log_ranges[0].clip(*_LOG_RANGE_LIMITS) - 0.3
    target.noise = float((target.misfit(guide) ** 2).sum())
    allowed = _CANDIDATES if xyz.shape[1] <= 3 else _CANDIDATES_IN_ANY_DIMENSION
    fits = []
    for number, (candidate, handicap) in enumerate(({tuple(shapes): 1.0} if shapes else allowed).items()):
        monitor.progress(0.8 + 0.04 * number)
        cost, trial = _shaped_fit(target, guide, candidate)
        fits.append((cost * handicap, trial))
    return _world_model(min(fits, key=lambda fit: fit[0])[1], frame, length, variance)


def fit_cloud(
    cloud: PairCloud, length: float, variance: float, shapes: Sequence[Shape], sill: float | None
) -> VariogramModel:
    """An isotropic model, in one of the `shapes`, of bins given in units of `length` and `variance`."""
    target = _Target(cloud, None if sill is None else sill / variance)
    guide = _free_fit(target, [np.log([[scale]]) for scale in (0.05, 0.5)])
    target.noise = float((target.misfit(guide) ** 2).sum())
    fits = [_shaped_fit(target, guide, (shape,) * count) for shape in shapes for count in (1, 2)]
    best = min(fits, key=lambda fit: fit[0] * 1.08 ** len(fit[1].shapes))[1]
    return _world_model(best, np.eye(3)[:1], length, variance)


def _assumed(points: np.ndarray, values: np.ndarray, sill: float | None, monitor: Monitor) -> VariogramModel:
    varies = len(values) > 0 and np.ptp(values) > 0
    length = float(f"{np.ptp(points, axis=0).max() / 2:.3g}") if len(values) else 0.0
    model = VariogramModel(_USUAL_NUGGET, (Structure("spherical", 1 - _USUAL_NUGGET, triple([length or 1.0] * 3)),))
    model = model.with_sill(sill or (float(values.var()) if varies else 1.0))
    reason = "All the samples have one value" if len(values) > 1 and not varies else "There are too few samples"
    monitor.warn(f"{reason}, so no variogram can be fitted. One was assumed: {model.describe()}.")
    return model
