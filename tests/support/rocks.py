"""Made-up rock types, and samples of them."""

import numpy as np
from scipy.ndimage import gaussian_filter

from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes

PLANE = Grid((0, 0, 0), (1, 1, 1), (70, 70, 1))


def zoned(grid=PLANE, shares=(0.4, 0.25, 0.35), smoothing=3.0, seed=1):
    """A smooth field cut into classes, so that each touches only the one before and the one after."""
    field = gaussian_filter(np.random.default_rng(seed).normal(size=grid.shape[::-1]), smoothing).ravel()
    return np.digitize(field, np.quantile(field, np.cumsum(shares)[:-1])).astype(np.int8)


def cycles(grid=PLANE, seed=1):
    """Three classes in wavy beds, always in the same order going north: something no variogram can tell."""
    waves = gaussian_filter(np.random.default_rng(seed).normal(size=grid.shape[::-1]), 8).ravel()
    return ((grid.indices(np.arange(grid.cell_count))[:, 1] / 5 + 0.5 * waves / waves.std()) % 3).astype(np.int8)


def sampled(truth, grid=PLANE, count=400, seed=1, cells=None):
    """The cells, and samples at their centres."""
    cells = np.random.default_rng(seed).choice(grid.cell_count, count, replace=False) if cells is None else cells
    return cells, Samples(grid.centres(cells), truth[cells], "rock", Classes.named("abcdefg"[: truth.max() + 1]))


def contacts(codes, grid=PLANE):
    """The share of neighbouring cells, along x, that differ."""
    return float((np.diff(np.reshape(codes, (-1, *grid.shape[::-1])), axis=3) != 0).mean())
