"""The share of each cell that lies on the wanted side of some wireframes.

Vertical rays are scattered over each column of cells. Along a ray the lengths are exact, so flat seams, where whole
cells err most, come out exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import Cut, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.surface import Surface
from geosim_core.stats.solids import RayIndex, height_in, inside_solid, open_edge_count

_RAYS = 2_000_000
_RAYS_PER_COLUMN = (16, 32_768)
_RAYS_AT_ONCE = 100_000
_GOLDEN = (math.sqrt(5) - 1) / 2
# Shares this near to nothing or to a whole cell are rounding, as where a wireframe lies on a cell's face.
_SLIVER = 1e-6


def cut_grid(grid: Grid, cuts: Sequence[Cut], monitor: Monitor = LOG_ONLY) -> Grid:
    """The grid with only its rock on the wanted side of every cut."""
    joint = side_shares(grid, (*grid.cuts, *cuts), monitor.part(0, 0.5 if grid.cuts else 1))
    earlier = side_shares(grid, grid.cuts, monitor.part(0.5, 1)) if grid.cuts else 1.0
    kept = np.minimum(joint / np.where(earlier > 0, earlier, 1), 1)
    shares = grid.shares
    monitor.count(
        int(((shares > 0) & (shares < earlier - 0.02) & (kept > 0) & (kept < 1)).sum()),
        "cells were part filled already and are cut again. Their rock is taken as spread evenly through them.",
        warning=True,
    )
    return replace(grid.filled(shares * kept), cuts=(*grid.cuts, *cuts))


def side_shares(grid: Grid, cuts: Sequence[Cut], monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """For whole cells, whatever the grid's mask and fill."""
    local = [Surface(grid.to_local(cut.wireframe.vertices) / grid.cell_size, cut.wireframe.triangles) for cut in cuts]
    starts = np.cumsum([0, *(len(each.vertices) for each in local)])
    index = RayIndex.build(
        Surface(
            np.concatenate([each.vertices for each in local]),
            np.concatenate([each.triangles + start for each, start in zip(local, starts, strict=False)]),
        ),
        2,
    )
    owners = np.repeat(np.arange(len(cuts)), [len(each.triangles) for each in local])
    odd = np.array([cut.side in ("inside", "below") for cut in cuts])
    solid = np.array([cut.side in ("inside", "outside") for cut in cuts])
    nx, ny, nz = grid.shape
    columns = _columns_in_reach(grid, local, cuts)
    rays = int(np.clip(_RAYS // max(len(columns), 1), *_RAYS_PER_COLUMN))
    pattern = np.column_stack([(np.arange(rays) + 0.5) / rays, np.arange(rays) * _GOLDEN])
    shares, sound = np.zeros((nz, nx * ny), np.float32), np.ones(nx * ny, bool)

    def work(start: int, stop: int) -> None:
        own = columns[start:stop]
        # Shifted from column to column, so that a wall along the grid is not misjudged alike in all of them.
        shifts = own[:, None] % nx * np.sqrt([2, 3]) + own[:, None] // nx * np.sqrt([5, 7])
        within = _SLIVER + (1 - 2 * _SLIVER) * ((pattern + shifts[:, None]) % 1)
        places = (np.column_stack([own % nx, own // nx])[:, None] + within).reshape(-1, 2) - index.origin[:2]
        lengths, counted = np.zeros((len(own), nz + 1)), np.zeros(len(own), np.int64)
        bins, bottom = index.bins(places), -float(index.origin[2])
        _trace(places, bins, index.offsets, index.members, index.corners, owners, odd, solid, bottom, lengths, counted)
        shares[:, own] = (lengths.cumsum(axis=1)[:, :nz] / np.maximum(counted, 1)[:, None]).T
        sound[own] = counted > 0

    if len(columns):
        map_chunks(work, len(columns), max(_RAYS_AT_ONCE // rays, 1), monitor)
    flat = shares.ravel()
    flat[flat < _SLIVER] = 0
    flat[flat > 1 - _SLIVER] = 1
    _mend_gaps(flat, np.tile(sound, nz), grid, cuts, monitor)
    return flat


def _columns_in_reach(grid: Grid, local: list[Surface], cuts: Sequence[Cut]) -> np.ndarray:
    low, high = np.zeros(2), np.array(grid.shape[:2], float)
    for wireframe, cut in zip(local, cuts, strict=True):
        if cut.side != "outside":
            low = np.maximum(low, np.floor(wireframe.vertices[:, :2].min(axis=0)))
            high = np.minimum(high, np.ceil(wireframe.vertices[:, :2].max(axis=0)))
    x, y = (np.arange(int(first), int(last)) for first, last in zip(low, high, strict=True))
    return (y[:, None] * grid.shape[0] + x).ravel()


def _mend_gaps(shares: np.ndarray, sound: np.ndarray, grid: Grid, cuts: Sequence[Cut], monitor: Monitor) -> None:
    """Under a hole in a solid no ray can be trusted, so those cells go whole, by their centres."""
    if sound.all():
        return
    cells = np.flatnonzero(~sound)
    closed = [cut for cut in cuts if cut.side in ("below", "above") or not open_edge_count(cut.wireframe)]
    kept = side_shares(grid, closed, monitor)[cells] if 0 < len(closed) < len(cuts) else np.ones(len(cells))
    for cut in cuts:
        if cut not in closed:
            kept *= inside_solid(cut.wireframe, grid.centres(cells), monitor) == (cut.side == "inside")
    shares[cells] = kept


@compiled
def _trace(
    places: np.ndarray,
    bins: np.ndarray,
    offsets: np.ndarray,
    members: np.ndarray,
    corners: np.ndarray,
    owners: np.ndarray,
    odd: np.ndarray,
    solid: np.ndarray,
    bottom: float,
    lengths: np.ndarray,
    counted: np.ndarray,
) -> None:
    """Add each ray's wanted lengths to its column, as differences from one layer to the next.

    A side is wanted where the crossings above are `odd`, or else even.
    A ray that does not leave a `solid` is not counted.
    """
    rays, layers = len(places) // len(counted), lengths.shape[1] - 1
    most = np.max(np.diff(offsets))
    heights, crossed, parity = np.empty(most), np.empty(most, np.int64), np.zeros(len(odd), np.int64)
    for ray in range(len(places)):
        column, hits = ray // rays, 0
        parity[:] = 0
        for entry in range(offsets[bins[ray]], offsets[bins[ray] + 1]):
            height = height_in(places[ray, 0], places[ray, 1], corners, members[entry])
            if not np.isnan(height):
                at = hits
                while at > 0 and heights[at - 1] < height - bottom:
                    heights[at], crossed[at] = heights[at - 1], crossed[at - 1]
                    at -= 1
                heights[at], crossed[at] = height - bottom, owners[members[entry]]
                parity[crossed[at]] += 1
                hits += 1
        leaks = beyond_edge = False
        unmet = 0
        for cut in range(len(odd)):
            leaks |= solid[cut] and parity[cut] % 2 == 1
            beyond_edge |= not solid[cut] and parity[cut] == 0
            unmet += odd[cut]
        if leaks:
            continue
        counted[column] += 1
        if beyond_edge:
            continue
        parity[:] = 0
        top = float(layers)
        for hit in range(hits + 1):
            base = min(max(heights[hit], 0.0), float(layers)) if hit < hits else 0.0
            if unmet == 0 and top > base:
                _add_step(lengths[column], base, 1.0)
                _add_step(lengths[column], top, -1.0)
            if hit < hits:
                parity[crossed[hit]] ^= 1
                unmet += -1 if parity[crossed[hit]] == odd[crossed[hit]] else 1
            top = base


@compiled
def _add_step(differences: np.ndarray, height: float, sign: float) -> None:
    layer = int(height)
    differences[layer] += sign * (layer + 1 - height)
    if layer + 1 < len(differences):
        differences[layer + 1] += sign * (height - layer)
