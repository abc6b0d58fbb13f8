"""Variograms in anisotropic distance. The field holds all the anisotropy, so they have no direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.lva.scaling import Pairs
from geosim_core.methods.lva.spaces import Space
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import Shape, Structure, VariogramModel
from geosim_core.stats.lags import OMNIDIRECTIONAL, Lags
from geosim_core.stats.pair_cloud import PairCloud
from geosim_core.stats.variogram_fit import fit_cloud
from geosim_core.stats.variograms import ExperimentalVariogram, round_length

# A path search from every sample would be slow, so pairs join some of the samples to their neighbours and to others.
_HEADS, _NEAR_TAILS, _FAR_TAILS = 600, 200, 800
_BINS_PER_OCTAVE, _OCTAVES = 4, 9
_LAGS = 20
FEWEST_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class PairValues:
    """Pairs of samples: their anisotropic `distances`, `halves` of their squared differences, and `weights`.

    `spacing` is the usual distance from a sample to its nearest neighbour.
    """

    distances: np.ndarray
    halves: np.ndarray
    weights: np.ndarray
    variance: float
    spacing: float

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
            np.bincount(bins, weights * each)[filled] for each in (1, weights, self.distances[kept], self.halves[kept])
        )
        scaled = (distance / total / reach)[:, None], gamma / total / self.variance
        cloud = PairCloud(*scaled, total**2 / squares, filled // _BINS_PER_OCTAVE)
        return fit_cloud(cloud, reach, self.variance, shapes, sill)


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
    return PairValues(pairs.distances, halves, weights[pairs.heads] * weights[pairs.tails], variance, spacing)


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
    parts = [f"{one.shape} {one.sill:.3g} with a range of {one.ranges[0]:.4g}" for one in model.structures]
    return " + ".join([f"nugget {model.nugget:.3g}", *parts])
