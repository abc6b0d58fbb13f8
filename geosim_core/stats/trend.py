"""A smooth trend: a Gaussian-weighted mean, as wide along each axis as holes left out allow."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.spacing import spacing_along

_NODES = 33
# Standard deviations of the weights, as shares of the samples' extent.
_WIDTHS = (1 / 24, 1 / 12, 1 / 6, 1 / 3, 10.0)
_FOLDS = 5
_LEAST_SPACINGS = 1.5
# The smoothest trend within this factor of the least error is taken.
_NEARLY_AS_GOOD = 1.02
# The overall mean counts as this many samples everywhere, so that the trend fades far from the drilling.
_PULL = 1.0


@dataclass(frozen=True, eq=False)
class Trend:
    """`values` on a lattice from `low` over `extent`, beyond which the edge's values go on."""

    low: np.ndarray
    extent: np.ndarray
    values: np.ndarray
    widths: np.ndarray

    def at(self, places: np.ndarray) -> np.ndarray:
        nodes = (places - self.low) / self.extent * (np.array(self.values.shape) - 1)
        return map_coordinates(self.values, nodes.T, order=1, mode="nearest")


def _smoothed(sums: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`sums` (..., 2, node, node, node) are of weighted values and of weights."""
    for axis, share in enumerate(shares, -3):
        steps = np.linspace(0, 1, sums.shape[axis])
        sums = np.moveaxis(
            np.moveaxis(sums, axis, -1) @ np.exp(-0.5 * ((steps[:, None] - steps) / share) ** 2), -1, axis
        )
    return sums[..., 0, :, :, :] / (sums[..., 1, :, :, :] + _PULL)


def fit_trend(
    places: np.ndarray, scores: np.ndarray, weights: np.ndarray, groups: np.ndarray, monitor: Monitor = LOG_ONLY
) -> Trend:
    """Of `scores` whose mean is zero. `groups` are left out whole.

    It is wider than the samples' spacing, or it would fit them, and leave the simulation too little to vary.
    """
    low, spread = places.min(axis=0), np.ptp(places, axis=0)
    varies = spread > 1e-6 * spread.max()
    extent, shape = np.where(varies, spread, 1.0), np.where(varies, _NODES, 1)
    nodes = np.rint((places - low) / extent * (shape - 1)).astype(np.int64)
    folds = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _FOLDS
    sums = np.zeros((_FOLDS, 2, *shape))
    for row, terms in enumerate((weights * scores, weights)):
        np.add.at(sums, (folds, row, *nodes.T), terms)
    choices = []
    for axis, unit in enumerate(np.eye(3)):
        least = (
            min(_LEAST_SPACINGS * spacing_along(places, unit), spread[axis] / 6) / extent[axis]
            if varies[axis]
            else _WIDTHS[-1]
        )
        choices.append(sorted({max(width, least) for width in _WIDTHS}))
    trials, others = np.array(list(itertools.product(*choices))), sums.sum(axis=0) - sums
    errors = np.empty(len(trials))
    for number, shares in enumerate(trials):
        monitor.progress(number / len(trials))
        errors[number] = weights @ (_smoothed(others, shares)[(folds, *nodes.T)] - scores) ** 2
    good = trials[errors <= _NEARLY_AS_GOOD * errors.min()]
    best = good[np.minimum(good, 0.5).prod(axis=1).argmax()]
    return Trend(low, extent, _smoothed(sums.sum(axis=0), best), np.where(best < 1, best * extent, np.inf))
