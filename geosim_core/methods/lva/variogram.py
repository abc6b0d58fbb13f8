"""Variograms in anisotropic distance. The field holds all the anisotropy, so they have no direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from geosim_core.engine.variogram_fit import FEWEST_SAMPLES as FEWEST_SAMPLES
from geosim_core.engine.variogram_fit import steadied
from geosim_core.methods.lva.scaling import Pairs
from geosim_core.methods.lva.spaces import Space
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import triple
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import Shape, Structure, VariogramModel, correlation
from geosim_core.stats.lags import OMNIDIRECTIONAL, Lags
from geosim_core.stats.variograms import ExperimentalVariogram, round_length

# A path search from every sample would be slow, so pairs join some of the samples to their neighbours and to others.
_HEADS, _NEAR_TAILS, _FAR_TAILS = 600, 200, 800
_BINS_PER_OCTAVE, _OCTAVES = 4, 9
_LAGS = 20
# A bin's pairs share samples, so it holds no more information than about this many independent ones.
_SATURATION = 100
_USUAL_NUGGET, _PRIOR_PULL = 0.1, 0.02
# Each further structure multiplies the misfit by this.
_NESTING_COST = 1.15


@dataclass(frozen=True, eq=False)
class PairValues:
    """Pairs of samples: their anisotropic `distances`, `halves` of their squared differences, and `weights`.

    `spacing` is the usual distance from a sample to its nearest neighbour. A model is fitted to `steady` halves, which
    for skewed grades are those of their normal scores, with a variance of 1.
    """

    distances: np.ndarray
    halves: np.ndarray
    weights: np.ndarray
    variance: float
    spacing: float
    steady: np.ndarray

    @property
    def reach(self) -> float:
        """As far as a variogram holds: beyond it, pairs come from the edges of the data only."""
        return float(np.quantile(self.distances, 0.6))

    def experimental(self, lags: Lags) -> ExperimentalVariogram:
        classes = np.minimum(self.distances / lags.separation + 0.5, lags.count + 1).astype(np.int64)
        pairs, weight, distance, gamma = (
            np.bincount(classes, each, lags.count + 2)[:-1]
            for each in (None, self.weights, self.weights * self.distances, self.weights * self.halves)
        )
        weight = np.where(pairs > 0, weight, np.nan)
        return ExperimentalVariogram(OMNIDIRECTIONAL, lags, distance / weight, gamma / weight, pairs)

    def lags_for(self, model: VariogramModel) -> Lags:
        """Round lags that show the model's rise and some of its sill."""
        longest = max(structure.ranges[0] for structure in model.structures)
        return Lags(round_length(np.clip(1.5 * longest, self.reach / 10, self.reach) / _LAGS), _LAGS)

    def fitted(self, shapes: Sequence[Shape] = ("exponential",), sill: float | None = None) -> VariogramModel:
        """A nugget and one structure, or two where that fits clearly better."""
        reach = self.reach
        # The few pairs closer than the usual spacing share one bin, or they would count as much as whole octaves.
        closest = np.clip(self.spacing, reach / 2**_OCTAVES, reach / 2)
        bins = -_BINS_PER_OCTAVE * np.log2(np.maximum(self.distances, closest) / reach)
        kept = bins >= 0
        bins, weights = bins[kept].astype(np.int64), self.weights[kept]
        filled = np.unique(bins)
        total, squares, distance, gamma = (
            np.bincount(bins, weights * each)[filled] for each in (1, weights, self.distances[kept], self.steady[kept])
        )
        pairs = total**2 / squares
        bin_values = distance / total / reach, gamma / total, pairs / (pairs + _SATURATION)
        fits = [
            _curve_fit(*bin_values, shape, count, sill and sill / self.variance) for shape in shapes for count in (1, 2)
        ]
        _, shape, sills, ranges = min(fits, key=lambda fit: fit[0])
        structures = tuple(
            Structure(shape, float(share), triple([float(f"{length * reach:.4g}")] * 3))
            for length, share in sorted(zip(ranges, sills[1:], strict=True))
        )
        return VariogramModel(float(sills[0]), structures).with_sill(float(sills.sum()) * self.variance)


def _curve_fit(
    distances: np.ndarray, gamma: np.ndarray, worth: np.ndarray, shape: Shape, count: int, sill: float | None
) -> tuple[float, Shape, np.ndarray, np.ndarray]:
    """The cost, the shape, the sills from the nugget on, and the ranges.

    It is by least squares, as distances along paths are not Euclidean, and so give no likelihood.
    """
    scale = np.sqrt(worth / worth.sum() / np.maximum(gamma, 0.05))

    def parts(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sills = numbers[: count + 1] ** 2 + 1e-9
        return sills * (sill / sills.sum() if sill else 1), np.exp(numbers[count + 1 :].clip(-9, 2))

    def residuals(numbers: np.ndarray) -> np.ndarray:
        sills, ranges = parts(numbers)
        curve = sills.sum() - sills[1:] @ correlation(shape, distances / ranges[:, None])
        priors = sills[0] / sills.sum() - _USUAL_NUGGET, np.log(sills.sum())
        return np.append((curve - gamma) * scale, np.multiply(priors, _PRIOR_PULL))

    roots, spread = np.sqrt([0.15] + [0.85 / count] * count), np.linspace(-0.6, 0.6, count) * (count > 1)
    fits = [least_squares(residuals, np.append(roots, np.log(first) + spread), max_nfev=40) for first in (0.05, 0.5)]
    best = min(fits, key=lambda fit: fit.cost)
    return best.cost * _NESTING_COST**count, shape, *parts(best.x)


def sample_pairs(space: Space, xyz: np.ndarray, monitor: Monitor = LOG_ONLY) -> Pairs:
    """A fixed choice of distinct pairs at all distances, measured in `space`."""
    rng, count = np.random.default_rng(0), len(xyz)
    heads = rng.permutation(count)[:_HEADS]
    if count <= _NEAR_TAILS + _FAR_TAILS:
        tails = np.tile(np.arange(count), (len(heads), 1))
    else:
        local = (xyz - xyz[0]).round(6)
        near = KDTree(local).query(local[heads], _NEAR_TAILS)[1]
        tails = np.hstack([near, rng.integers(count, size=(len(heads), _FAR_TAILS))])
    pairs = Pairs(heads.repeat(tails.shape[1]), tails.ravel(), space.apart(xyz, heads, tails, monitor).ravel())
    pairs = pairs.take(pairs.distances > 0)
    key = np.minimum(pairs.heads, pairs.tails) * count + np.maximum(pairs.heads, pairs.tails)
    return pairs.take(np.unique(key, return_index=True)[1])


def pair_values(space: Space, samples: Samples, monitor: Monitor = LOG_ONLY) -> PairValues:
    if len(samples) < 2:
        raise InputError("A variogram needs two samples at least.", "samples")
    pairs, values, weights = sample_pairs(space, samples.xyz, monitor), samples.values, samples.weights
    halves = (values[pairs.heads] - values[pairs.tails]) ** 2 / 2
    variance = float(np.cov(values, aweights=weights, ddof=0))
    nearest = np.full(len(samples), np.inf)
    for ends in (pairs.heads, pairs.tails):
        np.minimum.at(nearest, ends, pairs.distances)
    spacing = float(np.median(nearest[np.unique(pairs.heads)]))
    scores = steadied(values, weights)[0]
    steady = (scores[pairs.heads] - scores[pairs.tails]) ** 2 / 2
    return PairValues(pairs.distances, halves, weights[pairs.heads] * weights[pairs.tails], variance, spacing, steady)


def isotropic_model(shape: Shape, practical_range: float, nugget_share: float, sill: float = 1.0) -> VariogramModel:
    structure = Structure(shape, sill * (1 - nugget_share), (practical_range, practical_range, practical_range))
    return VariogramModel(sill * nugget_share, (structure,))


def adjusted(model: VariogramModel, practical_range: float | None, nugget_share: float | None) -> VariogramModel:
    """The model with one structure of this range, or this share of its sill as nugget, or both."""
    share = model.nugget / model.sill if nugget_share is None else nugget_share
    if practical_range is not None:
        return isotropic_model(model.structures[0].shape, practical_range, share, model.sill)
    return replace(replace(model, nugget=0.0).with_sill(model.sill * (1 - share)), nugget=model.sill * share)


def describe(model: VariogramModel) -> str:
    parts = [f"{one.shape} {figures(one.sill)} with a range of {figures(one.ranges[0], 4)}" for one in model.structures]
    return " + ".join([f"nugget {figures(model.nugget)}", *parts])
