"""How often classes occur together at given lags: on a grid, and among samples placed in its cells."""

from collections.abc import Sequence

import numpy as np

from geosim_core.model.grid import Grid


def grid_counts(codes: np.ndarray, grid: Grid, classes: int, *offsets: Sequence[int]) -> np.ndarray:
    """[class of a cell, class at the first (i, j, k) offset from it, and so on]: how many cells have those."""
    steps = np.array([(0, 0, 0), *offsets])[:, ::-1]
    volume, shape = grid.volume(codes), (classes + 1,) * len(steps)
    size = np.maximum(volume.shape - np.ptp(steps, axis=0), 0)
    combined = np.zeros(size, np.intp)
    for start in steps - steps.min(axis=0):
        combined *= classes + 1
        combined += volume[tuple(map(slice, start, start + size))] + 1
    # Position 0 along each axis counts the missing cells.
    counts = np.bincount(combined.ravel(), minlength=np.prod(shape)).reshape(shape)
    return counts[(slice(1, None),) * len(steps)]


def shares(counts: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Counts over their sum along `axis`, or NaN where that is zero."""
    total = counts.sum(axis=axis, keepdims=True)
    return np.divide(counts, total, out=np.full(counts.shape, np.nan), where=total > 0)
