"""Proposing the size of a grid's cells."""

import math

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Triple, triple
from geosim_core.stats.spacing import usual_spacing

# Enough cells to show the geology, and few enough that every method answers in moments.
_PROPOSED_CELLS = {2: 20_000, 3: 150_000}
# A thin deposit gets flat cells, so that it still has layers enough to show its structure.
_FEWEST_LAYERS = 15
_ROUND_SIZES = np.array([1, 2, 2.5, 4, 5, 8, 10])
# Cells are made thinner along the holes until no more of the samples than this share a cell with another.
_TOLERATED_LOSS = 0.2
_HANDY_CELLS, _MOST_CELLS = 400_000, 950_000
_FINER_SIZES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


def _round_size(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size))
    return float(_ROUND_SIZES[np.abs(np.log(_ROUND_SIZES * decade / size)).argmin()] * decade)


def cells_for_extent(extent: np.ndarray) -> Triple:
    if not extent.any():
        raise InputError("The samples are all at one place, so give the cell size yourself.", "cell_size")
    spread = extent > 1e-6 * extent.max()
    dimensions = int(spread.sum())
    size = _round_size((extent[spread].prod() / _PROPOSED_CELLS.get(dimensions, 200)) ** (1 / dimensions))
    if dimensions == 3 and extent[2] < _FEWEST_LAYERS * size:
        width = _round_size(math.sqrt(extent[0] * extent[1] * _FEWEST_LAYERS / _PROPOSED_CELLS[3]))
        return width, width, _round_size(extent[2] / _FEWEST_LAYERS)
    return size, size, size


def cells_for_samples(local: np.ndarray) -> Triple:
    """For samples along the grid's axes. A simulation uses one sample a cell, so cells follow the composites."""
    extent = np.ptp(local, axis=0)
    plain = np.array(cells_for_extent(extent))
    if not extent.all() or lost_share(local, plain) <= _TOLERATED_LOSS:
        return triple(plain)
    probes = local[:: len(local) // 2000 + 1]
    steps = np.abs(local[KDTree(local).query(probes, 2)[1][:, 1]] - probes)
    axis = int(np.median(steps, axis=0).argmax())
    step, across = float(np.median(steps[:, axis])), np.arange(3) != axis
    widest = max(usual_spacing(local) / 3, *plain[across])
    sizes = {size for decade in range(-3, 4) for size in _FINER_SIZES * 10.0**decade} | {float(f"{step:.4g}")}
    chosen = plain
    for thickness in sorted((size for size in sizes if 0.7 * step <= size < plain[axis]), reverse=True):
        trial = np.where(across, plain, thickness)
        for width in sorted(size for size in sizes if plain[across].min() < size <= widest and size != step):
            if _cell_count(extent, trial) > _HANDY_CELLS:
                trial = np.where(across, np.maximum(plain, width), thickness)
        if _cell_count(extent, trial) > _MOST_CELLS:
            break
        chosen = trial
        if lost_share(local, trial) <= _TOLERATED_LOSS / 2:
            break
    # Samples that crowd for another reason, as twinned holes do, are no cause for thin cells.
    return triple(chosen if lost_share(local, chosen) < lost_share(local, plain) - 0.05 else plain)


def lost_share(local: np.ndarray, cell_size: np.ndarray) -> float:
    """Of the samples, those that share a cell with one that sets it."""
    indices = np.floor(local / cell_size + 1e-7).astype(np.int64)
    indices -= indices.min(axis=0)
    return 1 - len(np.unique(np.ravel_multi_index(tuple(indices.T), tuple(indices.max(axis=0) + 1)))) / len(local)


def _cell_count(extent: np.ndarray, cell_size: np.ndarray) -> float:
    return float(np.prod(extent // cell_size + 2))
