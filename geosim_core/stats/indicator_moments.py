"""How often classes occur together at given lags: on a grid, and among scattered samples."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.grid import Grid

NO_PARTNER = -1


def _joint_counts(codes: Sequence[np.ndarray], classes: int) -> np.ndarray:
    combined = np.zeros(codes[0].shape, np.intp)
    for each in codes:
        combined *= classes + 1
        combined += each
        combined += 1
    shape = (classes + 1,) * len(codes)
    # Position 0 along each axis counts what is missing.
    return np.bincount(combined.ravel(), minlength=np.prod(shape)).reshape(shape)[(slice(1, None),) * len(codes)]


def grid_counts(codes: np.ndarray, grid: Grid, classes: int, *offsets: Sequence[int], stride: int = 1) -> np.ndarray:
    """[class of a cell, class at the first (i, j, k) offset from it, and so on]: how many cells have those.

    Only every `stride`-th cell along each axis is counted.
    """
    steps, volume = np.array([(0, 0, 0), *offsets])[:, ::-1], grid.volume(codes)
    size = np.maximum(volume.shape - np.ptp(steps, axis=0), 0)
    windows = (tuple(map(slice, start, start + size, [stride] * 3)) for start in steps - steps.min(axis=0))
    return _joint_counts([volume[window] for window in windows], classes)


def find_partners(tree: KDTree, centres: np.ndarray, lag: np.ndarray, tolerance: float) -> np.ndarray:
    """For each of the tree's points `centres`, the point nearest to `lag` away, if within `tolerance` of there."""
    found = tree.query(tree.data[centres] + lag, distance_upper_bound=tolerance)[1]
    return np.where(found < tree.n, found, NO_PARTNER)


def sample_counts(codes: np.ndarray, classes: int, *samples: np.ndarray) -> np.ndarray:
    """As `grid_counts`, for lists of samples and their partners."""
    return _joint_counts([np.append(codes, NO_PARTNER)[each] for each in samples], classes)


def shares(counts: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Counts over their sum along `axis`, or NaN where that is zero."""
    total = counts.sum(axis=axis, keepdims=True)
    return np.divide(counts, total, out=np.full(counts.shape, np.nan), where=total > 0)
