"""Making training images: from dense samples, and by cropping or turning others. They may hold grades or classes."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Triple, axes_from_angles, triple
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS, Variable
from geosim_core.stats.spacing import spacing_along

_CELLS_AT_ONCE = 100_000
_BYTES_PER_CELL = 32


def _picked(grid: Grid, variables: dict[str, Variable], sources: np.ndarray) -> BlockModel:
    """Each cell takes entry `sources` of every variable, and is a gap where that is `OUTSIDE`."""
    gaps = sources == OUTSIDE
    if gaps.all():
        raise InputError("No cell of the result would have a value.")
    picked = {
        name: replace(own, values=np.where(gaps, np.nan if own.classes is None else NO_CLASS, own.values[sources]))
        for name, own in variables.items()
    }
    return BlockModel(replace(grid, mask=~gaps if gaps.any() else None), picked)


def _from_cells(image: BlockModel, grid: Grid, cells: np.ndarray) -> BlockModel:
    return _picked(grid, image.variables, np.where(image.grid.uses(cells), cells, OUTSIDE))


def pattern_spacing(xyz: np.ndarray) -> Triple:
    """The spacing of a blast pattern in plan, twice, and its bench height: infinite for a single bench."""
    in_plan, bench = (
        spacing_along(xyz, np.array([0.0, 0.0, 1.0]), across=True),
        spacing_along(xyz, np.array([0, 0, 1.0])),
    )
    if not np.isfinite(in_plan):
        raise InputError("The samples lie along one vertical line, which is no image.", "samples")
    return in_plan, in_plan, bench


def image_from_samples(
    samples: Samples, cell_size: Triple | None, azimuth: float, reach: float, monitor: Monitor = LOG_ONLY
) -> BlockModel:
    """Each cell takes its nearest sample, if within `reach` sample spacings. Averaging would smooth the image."""
    spacing = np.array(pattern_spacing(samples.xyz))
    single_bench = not np.isfinite(spacing[2])
    frame = Grid(triple(samples.xyz[0]), (1, 1, 1), (1, 1, 1), azimuth)
    local = frame.to_local(samples.xyz)
    size = np.array(
        cell_size or [float(f"{length:.2g}") for length in np.where(np.isinf(spacing), spacing[0], spacing)]
    )
    if single_bench:
        local[:, 2] = np.median(local[:, 2])
    # The outermost samples fall on cell centres, and so do all those of a regular pattern.
    nx, ny, nz = np.round(np.ptp(local, axis=0) / size).astype(int) + 1
    grid = Grid(triple(frame.to_world(local.min(axis=0) - size / 2)), triple(size), (nx, ny, nz), azimuth)
    require_memory(
        grid.cell_count * _BYTES_PER_CELL, f"An image of {grid.describe()}", "Use larger cells.", "cell_size"
    )
    unit = np.maximum(spacing, size)
    tree = KDTree((local - local.min(axis=0)) / unit)

    def nearest(start: int, stop: int) -> np.ndarray:
        distances, rows = tree.query(grid.indices(np.arange(start, stop)) * size / unit, distance_upper_bound=reach)
        return np.where(np.isfinite(distances), rows, OUTSIDE)

    sources = np.concatenate(map_chunks(nearest, grid.cell_count, _CELLS_AT_ONCE, monitor))
    return _picked(grid, {samples.name: Variable(samples.values, samples.classes)}, sources)


def cropped(image: BlockModel, first: np.ndarray, last: np.ndarray) -> BlockModel:
    """The cells from index `first` (i, j, k) to `last`, both included, where they were."""
    old = image.grid
    nx, ny, nz = last - first + 1
    grid = Grid(triple(old.to_world(first * old.cell_size)), old.cell_size, (nx, ny, nz), old.azimuth)
    window = tuple(slice(start, stop + 1) for start, stop in zip(first[::-1], last[::-1], strict=True))
    return _from_cells(image, grid, old.volume(np.arange(old.cell_count))[window].ravel())


def rotated(image: BlockModel, angles: Triple, monitor: Monitor = LOG_ONLY) -> BlockModel:
    """The patterns turned about the centre, so that what ran along y takes these GSLIB angles. Corners become gaps.

    Cells keep their size and axes, and take the nearest old value, so sharp contacts stay sharp.
    """
    old = image.grid
    turn = axes_from_angles(0.0).T @ axes_from_angles(*angles)
    nx, ny, nz = np.maximum(np.ceil(old.extent @ np.abs(turn) / old.cell_size - 1e-6), 1).astype(int)
    extent = np.multiply((nx, ny, nz), old.cell_size)
    grid = Grid(triple(old.to_world((old.extent - extent) / 2)), old.cell_size, (nx, ny, nz), old.azimuth)
    require_memory(grid.cell_count * _BYTES_PER_CELL * len(image.variables), "The turned image", "Crop it first.")

    def sources(start: int, stop: int) -> np.ndarray:
        places = (grid.indices(np.arange(start, stop)) + 0.5) * old.cell_size - extent / 2
        return old.cells_at(np.floor((places @ turn.T + old.extent / 2) / old.cell_size).astype(np.int64))

    return _from_cells(image, grid, np.concatenate(map_chunks(sources, grid.cell_count, _CELLS_AT_ONCE, monitor)))
