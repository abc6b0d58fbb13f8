"""Pairs of samples gathered by their separation vector, for fitting models and drawing variogram maps."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.monitor import LOG_ONLY, Monitor

_PAIRS_PER_OCTAVE = 120_000
_MOST_OCTAVES = 11
_BINS_PER_RADIUS = {1: 8, 2: 6, 3: 4}
_FEWEST_PAIRS = 16


@dataclass(frozen=True, eq=False)
class PairCloud:
    """Bins of pairs: the mean `separations` (n, dimensions), `gamma`, the number of `pairs` and each one's `octave`."""

    separations: np.ndarray
    gamma: np.ndarray
    pairs: np.ndarray
    octave: np.ndarray


def tempered(weights: np.ndarray) -> np.ndarray:
    """Declustering weights fit for pairs. A pair weighs their product, so unbounded, a few holes would decide all."""
    return np.clip(weights / weights.mean(), 0.4, 2.0)


def close_pairs(points: np.ndarray, reach: float, groups: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the two ends of pairs within `reach`: a random one in `groups` of them, yet drawing on every point."""
    if groups > 1:
        # One more coordinate puts random groups of points out of each other's reach.
        group = np.random.default_rng(0).permutation(len(points)) % groups
        points = np.column_stack([points, group * 2 * (reach + np.ptp(points, axis=0).max())])
    heads, tails = KDTree(points, balanced_tree=False).query_pairs(reach, output_type="ndarray").T
    return heads, tails


def pair_cloud(
    points: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    metric: np.ndarray,
    reach: float,
    longest: float,
    isotropic: bool,
    monitor: Monitor = LOG_ONLY,
) -> PairCloud:
    """Bins that halve in size with each octave of distance below `reach`, so that every scale is seen equally well.

    Distances are measured on `points @ metric.T`. Pairs truly farther apart than `longest` are left out. For an
    `isotropic` cloud, which may have any number of dimensions, only the length of a separation is kept.
    """
    reduced = points @ metric.T
    expected = len(points) ** 2 / 2
    parts = []
    for octave in range(_MOST_OCTAVES):
        monitor.progress(octave / _MOST_OCTAVES)
        radius, groups = reach / 2**octave, math.ceil(expected / _PAIRS_PER_OCTAVE)
        heads, tails = close_pairs(reduced, radius, groups)
        offsets = (reduced[heads] - reduced[tails]) / radius
        separations = points[heads] - points[tails]
        squares, lengths = np.einsum("ij,ij->i", offsets, offsets), np.einsum("ij,ij->i", separations, separations)
        closer = int(np.count_nonzero(squares <= 0.25))
        last = octave == _MOST_OCTAVES - 1 or (groups == 1 and closer < _FEWEST_PAIRS)
        kept = np.flatnonzero((squares > (0 if last else 0.25)) & (lengths <= longest**2))
        if isotropic:
            offsets, separations = np.sqrt(squares)[:, None], np.sqrt(lengths)[:, None]
        heads, tails = heads[kept], tails[kept]
        halves = (values[heads] - values[tails]) ** 2 / 2
        bins = _binned(offsets[kept], separations[kept], halves, weights[heads] * weights[tails])
        parts.append((*bins, np.full(len(bins[1]), octave)))
        if last:
            break
        expected = (closer + 10) * groups
    return PairCloud(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _binned(
    offsets: np.ndarray, separations: np.ndarray, halves: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    steps = _BINS_PER_RADIUS[offsets.shape[1]]
    # A signed key, so that a separation and its opposite fall in one bin.
    key = np.rint(offsets * steps) @ (2.0 * steps + 1) ** np.arange(offsets.shape[1])
    bins = np.abs(key).astype(np.int64)
    # The central bin mixes opposite separations, whose mean says nothing of their length.
    filled = np.flatnonzero(np.bincount(bins)[1:]) + 1
    total = np.bincount(bins, weights)[filled]
    signed = np.where(key < 0, -weights, weights)
    means = np.column_stack([np.bincount(bins, signed * column)[filled] / total for column in separations.T])
    return means, np.bincount(bins, weights * halves)[filled] / total, total**2 / np.bincount(bins, weights**2)[filled]
