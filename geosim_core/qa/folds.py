"""Dividing samples into folds, and leaving each out in turn."""

from collections.abc import Callable

import numpy as np

from geosim_core.engine.kriging import Kriged
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples

_BLOCKS = 100


def spatial_blocks(xyz: np.ndarray, size: float | None = None) -> tuple[np.ndarray, float]:
    """Each sample's block, and their `size`: upright columns, so steep holes stay whole, or squares in a section."""
    local = (xyz - xyz.min(axis=0)).round(5)
    spreads = np.sqrt(12 * np.maximum(np.linalg.eigvalsh(np.cov(local[:, :2].T)), 0))
    if spreads[0] <= 0.01 * spreads[1]:
        spreads = np.sqrt(12 * np.maximum(np.linalg.eigvalsh(np.cov(local.T)), 0))[1:]
    else:
        local = local[:, :2]
    size = size or float(f"{max(np.sqrt(spreads.prod() / _BLOCKS), spreads[1] / _BLOCKS):.2g}")
    return np.unique(np.floor(local / size), axis=0, return_inverse=True)[1].ravel(), size


def deal_folds(groups: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Each sample's fold. Groups go whole, in a random order, to the fold that has the fewest samples."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) < folds:
        raise InputError(f"There are only {len(sizes)} holes or blocks to hold out, for {folds} folds.", "folds")
    fold_of, totals = np.empty(len(sizes), int), np.zeros(folds)
    for number in np.random.default_rng(seed).permutation(len(sizes)):
        fold_of[number] = totals.argmin()
        totals[fold_of[number]] += sizes[number]
    return fold_of[group]


def held_out(
    samples: Samples, folds: np.ndarray, krige: Callable[[Samples, np.ndarray, Monitor], Kriged], monitor: Monitor
) -> Kriged:
    """Each fold's samples as `krige(other samples, their places, monitor)` estimates them."""
    kriged, count = Kriged(np.empty(len(samples)), np.empty(len(samples))), folds.max() + 1
    for fold in range(count):
        left_out = folds == fold
        own = krige(samples.take(~left_out), samples.xyz[left_out], monitor.part(fold / count, (fold + 1) / count))
        kriged.estimate[left_out], kriged.variance[left_out] = own.estimate, own.variance
    return kriged
