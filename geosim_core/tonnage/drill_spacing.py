"""How closely each cell has been drilled."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples

_HOLES = 3
_FAR = 1e9
_STRAIGHT = math.cos(math.radians(15))


def drill_spacing(samples: Samples, grid: Grid, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """√2 times the mean distance from each cell in use to its three nearest holes, at any angle.

    Within a square pattern that is from 0.91 to 1 times the pattern's spacing.
    """
    holes = np.unique(_holes_of(samples, monitor), return_inverse=True)[1]
    if holes.max() + 1 < _HOLES:
        raise InputError(
            f"A drill spacing takes {_HOLES} holes, and the samples are from {holes.max() + 1}.", "samples"
        )
    search = PointSearch(samples.xyz, Search(Ellipsoid((_FAR, _FAR, _FAR)), _HOLES, per_hole=1), holes)
    cells, spacing = np.flatnonzero(grid.active), np.full(grid.cell_count, np.nan)

    def work(start: int, stop: int) -> None:
        found = search.find(grid.centres(cells[start:stop]))
        spacing[cells[start:stop]] = math.sqrt(2) * np.linalg.norm(found.separations, axis=2).mean(axis=1)

    map_chunks(work, len(cells), 8192, monitor)
    return spacing


def _holes_of(samples: Samples, monitor: Monitor) -> np.ndarray:
    if samples.holes is not None and (samples.holes >= 0).all():
        return samples.holes
    rows = np.arange(len(samples))
    if not np.ptp(samples.xyz[:, 2]) or len(samples) < _HOLES:
        return rows if samples.holes is None else samples.groups(by_hole=True)
    # Three samples down one hole must not pass for three holes.
    strings = _strings(samples.xyz)
    unnamed = np.ones(len(samples), bool) if samples.holes is None else samples.holes < 0
    monitor.warn(
        f"{unnamed.sum():,} samples name no drillhole, and were taken to be from {len(np.unique(strings[unnamed])):,}, "
        "by which of them lie in a line. If there are fewer holes, the classes are too good: import the hole names."
    )
    return strings if samples.holes is None else np.where(unnamed, -1 - strings, samples.holes)


def _strings(xyz: np.ndarray) -> np.ndarray:
    """A number for each run of samples in a line, if most samples are in one.

    `strings.find_strings` may cut a hole in pieces, which here would better the classes. This would rather join two.
    """
    count = len(xyz)
    near = KDTree(xyz).query(xyz, 3)[1][:, 1:]
    steps = xyz[near] - xyz[:, None]
    steps /= np.maximum(np.linalg.norm(steps, axis=2, keepdims=True), 1e-12)
    in_line = np.abs((steps[:, 0] * steps[:, 1]).sum(axis=1)) > _STRAIGHT
    if in_line.mean() < 0.25:
        return np.arange(count)
    heads, tails = np.r_[np.arange(count), np.flatnonzero(in_line)], np.r_[near[:, 0], near[in_line, 1]]
    # A hole goes on beyond a gap in its sampling.
    middles = np.flatnonzero(in_line)
    beyond = KDTree(xyz).query(xyz[middles], min(count, 64))[1]
    offsets = xyz[beyond] - xyz[middles, None]
    along = np.abs(np.einsum("ijk,ik->ij", offsets, steps[middles, 0]))
    row, place = np.nonzero(along > 0.999 * np.linalg.norm(offsets, axis=2))
    heads, tails = np.r_[heads, middles[row]], np.r_[tails, beyond[row, place]]
    links = coo_array((np.ones(len(heads), bool), (heads, tails)), shape=(count, count))
    return connected_components(links, directed=False)[1]
