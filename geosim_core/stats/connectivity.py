"""How well high grades, or the cells of one class, join up. Cells join across faces."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosim_core.model.grid import Grid

MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Connectivity:
    """Of the selected cells. With none selected, the shares are NaN.

    - `probability`: that two of them, drawn at random, are in the same body.
    - `largest_share`: of them that are in the largest body.
    - `curves[axis, lag - 1]`: the same probability for pairs `lag` cells apart along x, y or z; NaN without pairs.
    """

    cells: int
    bodies: int
    probability: float
    largest_share: float
    curves: np.ndarray


def measured_shape(grid: Grid) -> np.ndarray:
    """Of the part of a grid to measure: its longest sides are cut until it has at most `MOST_CELLS`."""
    shape = np.array(grid.shape)
    while shape.prod() > MOST_CELLS:
        shape[shape.argmax()] *= 0.9
    return shape


def connectivity(selected: np.ndarray, grid: Grid, lags: int = 0) -> Connectivity:
    """Connectivity of the cells in use for which the flat `selected` is True, with curves out to `lags` cells."""
    labels, bodies = ndimage.label(grid.volume(selected & grid.active))
    sizes = np.bincount(labels.ravel())[1:]
    cells = int(sizes.sum())
    curves = np.full((3, lags), np.nan)
    if not cells:
        return Connectivity(0, 0, np.nan, np.nan, curves)
    for axis in range(3):
        along = np.moveaxis(labels, 2 - axis, 0)
        inside = along > 0
        for lag in range(1, min(lags + 1, len(along))):
            both = inside[lag:] & inside[:-lag]
            if pairs := np.count_nonzero(both):
                curves[axis, lag - 1] = np.count_nonzero(both & (along[lag:] == along[:-lag])) / pairs
    shares = sizes / cells
    return Connectivity(cells, int(bodies), float(shares @ shares), float(shares.max()), curves)


def class_connectivity(codes: np.ndarray, grid: Grid, code: int, lags: int = 0) -> Connectivity:
    """Connectivity of one class."""
    return connectivity(np.asarray(codes) == code, grid, lags)
