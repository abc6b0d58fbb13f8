"""A training image laid out for scanning: flat, with gaps around it as wide as the search reaches."""

import math
from typing import NamedTuple

import numpy as np

from geosim_core.engine.grid_search import GridSearch
from geosim_core.methods.high_order.legendre import bins_of
from geosim_core.methods.high_order.passes import RUN
from geosim_core.methods.patches.pattern import run_starts
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.cumulants import Tolerance
from geosim_core.stats.grid_variograms import step_variogram

_MOST_ALTERNATIVES = 12
_LONGEST_RADIUS = 60
_BYTES_PER_PLACE = 24


class Image(NamedTuple):
    """Scaled `values` with NaN at gaps, their histogram `bins`, and the `starts` of all runs.

    `scanned` runs are read for each cell. Row n of the search table is `shifts[n]` places on, or within the
    tolerances any of `alternatives[n]`.
    """

    values: np.ndarray
    bins: np.ndarray
    starts: np.ndarray
    scanned: int
    shifts: np.ndarray
    alternatives: np.ndarray


def no_image() -> Image:
    empty, rows = np.zeros(0, np.float32), np.zeros(0, np.int64)
    return Image(empty, bins_of(empty), rows, 0, rows, np.zeros((0, 0), np.int64))


def search_radii(volume: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """In cells along x, y and z: in proportion to the image's continuity, and a quarter of its size at most."""
    nz, ny, nx = volume.shape
    grid, shape = Grid((0, 0, 0), (1, 1, 1), (nx, ny, nz)), np.array([nx, ny, nz])
    rising = np.zeros(3)
    for axis in np.flatnonzero(shape > 1):
        step = [int(axis == other) for other in range(3)]
        gamma = step_variogram(volume.ravel(), grid, step, 12, monitor.part(axis / 3, (axis + 1) / 3)).gamma[1:]
        # The lag at which the variogram reaches half the variance, if it goes on as it began.
        lags, shares = np.flatnonzero(np.isfinite(gamma)) + 1, gamma[np.isfinite(gamma)] / np.nanvar(volume)
        reached = min(int(np.searchsorted(np.maximum.accumulate(shares), 0.5)), len(lags) - 1)
        rising[axis] = lags[reached] / max(2 * shares[reached], 0.25) if len(lags) else 1.0
    room = np.clip(shape / 4, 1.5, _LONGEST_RADIUS)
    return np.maximum(rising * np.median((room / np.maximum(rising, 1e-9))[shape > 1]), 1.5).clip(None, room)


def lay_out(volume: np.ndarray, search: GridSearch, replicates: int | None, tolerance: Tolerance | None) -> Image:
    """`volume` is indexed [k, j, i]. About `replicates` of its cells are scanned at a time, or with None all."""
    reach = np.abs(search.offsets).max(axis=0, initial=0)
    # One strip of gaps serves the end of a row and the start of the next.
    padding = [(0, 0), (0, reach[1] if len(volume) > 1 else 0), (0, reach[0])]
    _, rows, columns = (size + after for size, (_, after) in zip(volume.shape, padding, strict=True))
    strides = np.array([1, columns, rows * columns])
    margin = int(reach @ strides)
    size = len(volume) * rows * columns + 2 * margin
    require_memory(size * _BYTES_PER_PLACE, "The training image", "Crop it.", "training_image")
    flat = np.pad(volume.astype(np.float32), padding, constant_values=np.nan).ravel()
    values = np.pad(flat, (margin, margin + RUN), constant_values=np.nan)
    known = np.flatnonzero(np.isfinite(values))
    starts = run_starts(known, RUN)
    scanned = min(math.ceil(len(starts) * (replicates or len(known)) / len(known)), len(starts))
    offsets = search.offsets.astype(np.int64)
    others = offsets[:0, None] if tolerance is None else _alternatives(offsets, reach, search.grid, tolerance)
    return Image(values, bins_of(values), starts, scanned, offsets @ strides, others @ strides)


def _alternatives(offsets: np.ndarray, reach: np.ndarray, grid: Grid, tolerance: Tolerance) -> np.ndarray:
    """For each offset, the nearest others within the tolerance; itself where they run out."""
    spans = np.minimum(reach, 3)
    moves = np.indices(2 * spans + 1).reshape(3, -1).T - spans
    moves = moves[np.argsort(np.linalg.norm(moves * grid.cell_size, axis=1), kind="stable")][1:64]
    found = np.repeat(offsets[:, None], _MOST_ALTERNATIVES, axis=1)
    counts = np.zeros(len(offsets), int)
    for move in moves:
        moved = offsets + move
        accepted = tolerance.accepts(moved * grid.cell_size, offsets * grid.cell_size)
        rows = np.flatnonzero(accepted & (np.abs(moved) <= reach).all(axis=1) & (counts < _MOST_ALTERNATIVES))
        found[rows, counts[rows]] = moved[rows]
        counts[rows] += 1
    return found
