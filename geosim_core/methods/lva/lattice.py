"""Choosing the lattice of nodes on which distances are searched. It need not be the field's own grid."""

import itertools
import math

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.orientation import triple

# Room around a small grid, or a single section, for paths that leave it and come back.
_PADDED_NODES = 60_000
_PADDED_SHARE = 1.3
_FEWEST_NODES = 10_000


def resampled(grid: Grid, factor: float) -> Grid:
    """The same box in cells about `factor` times as wide. An axis of one cell stays so, and no other becomes so."""
    shape = np.array(grid.shape)
    shape = np.where(shape > 1, np.maximum(np.floor(shape / factor + 1e-9), 2), 1).astype(int)
    return Grid(grid.corner, triple(grid.extent / shape), tuple(shape), grid.azimuth)


def fitted(grid: Grid, most: int, least: int = 0) -> Grid:
    """The box of `grid` in at most `most` cells. Its own cells are kept if they number `least` or more."""
    dimensions = max(sum(count > 1 for count in grid.shape), 1)
    if grid.cell_count < least:
        return resampled(grid, 1 / math.floor((least / grid.cell_count) ** (1 / dimensions)))
    factor, result = (grid.cell_count / most) ** (1 / dimensions), grid.bare
    while result.cell_count > most:
        result, factor = resampled(grid, factor), factor * 1.05
    return result


def window(grid: Grid, low: np.ndarray, high: np.ndarray) -> Grid:
    """The cells of the grid's lattice from index `low` up to, but not including, `high`."""
    return Grid(triple(grid.to_world(low * grid.cell_size)), grid.cell_size, tuple(high - low), grid.azimuth)


def box_corners(grid: Grid) -> np.ndarray:
    return grid.to_world(np.array(list(itertools.product((0, 1), repeat=3))) * grid.extent)


def padded(grid: Grid, field: Grid) -> Grid:
    """`grid` without its mask, and with a margin where the field goes on beyond it."""
    shape = np.array(grid.shape)
    reach = grid.to_local(box_corners(field)) / grid.cell_size
    thin_in_field = np.abs(grid.axes @ field.axes.T) @ (np.array(field.shape) == 1) > 0.5
    below = np.where(thin_in_field, 0, np.maximum(np.round(-reach.min(axis=0)), 0)).astype(int)
    above = np.where(thin_in_field, 0, np.maximum(np.round(reach.max(axis=0) - shape), 0)).astype(int)
    most = max(_PADDED_NODES, _PADDED_SHARE * grid.cell_count)
    margin = int(shape.max()) // 2
    while margin and (shape + np.minimum(below, margin) + np.minimum(above, margin)).prod() > most:
        margin = margin * 4 // 5
    return window(grid, -np.minimum(below, margin), shape + np.minimum(above, margin))


def around(field: Grid, xyz: np.ndarray) -> Grid:
    """The part of a field's grid that holds the points, in finer cells if it has few."""
    indices = np.where(np.array(field.shape) == 1, 0, field.lattice_indices(xyz))
    if (field.cells_at(indices) == OUTSIDE).all():
        raise InputError("No sample lies in the field. Check its corner and cell size.", "field")
    low, high = np.maximum(indices.min(axis=0), 0), np.minimum(indices.max(axis=0) + 1, field.shape)
    return fitted(window(field, low, high), field.cell_count + _FEWEST_NODES, _FEWEST_NODES)
