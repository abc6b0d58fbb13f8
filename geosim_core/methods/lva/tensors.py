"""From orientation tensors to fields. Orientations are axes, not arrows, so tensors are averaged and never angles."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geosim_core.methods.lva.metric import pack, unpack
from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import angles_from_axes

BYTES_PER_CELL = 200
_CHUNK = 20_000
_FAR_APART = 50.0


def require_room_for(grid: Grid) -> None:
    require_memory(BYTES_PER_CELL * grid.cell_count, f"A field of {grid.cell_count:,} cells", "Use larger cells.")


def outer(vectors: np.ndarray) -> np.ndarray:
    """Packed tensors of vectors: the same for a vector and its opposite."""
    return pack(vectors[..., :, None] * vectors[..., None, :])


def principal_axes(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues (n, 3), and their unit vectors as the rows of (n, 3, 3)."""
    values, vectors = np.linalg.eigh(unpack(packed))
    return values, vectors.swapaxes(-1, -2)


def thin_axis(grid: Grid) -> np.ndarray | None:
    """The world direction across a grid that is a plan or a section, or None."""
    thin = [axis for axis, count in enumerate(grid.shape) if count == 1]
    return grid.axes[thin[-1]] if thin else None


def assemble(grid: Grid, ellipsoids: Callable[[slice], tuple[np.ndarray, np.ndarray]], monitor: Monitor) -> LvaField:
    """The field whose axes (n, 3, 3) and ratios (n, 2) are `ellipsoids(cells)`, asked for piece by piece."""
    angles, ratios = np.empty((grid.cell_count, 3)), np.empty((grid.cell_count, 2))

    def fill(start: int, stop: int) -> None:
        axes, ratios[start:stop] = ellipsoids(slice(start, stop))
        # Of an axis's two ends, the one that points east of north is named.
        axes[:, 0] *= np.where(axes[:, 0] @ [1, 1e-6, -1e-12] < 0, -1, 1)[:, None]
        angles[start:stop] = angles_from_axes(axes)

    map_chunks(fill, grid.cell_count, _CHUNK, monitor)
    return LvaField(grid, angles, ratios)


def frames(normals: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Axes whose third is the normal, and whose first is `along` as seen in the plane, or else any line in it."""
    spare = np.eye(3)[np.abs(normals).argmin(axis=1)]
    minor = np.cross(normals, along)
    minor = np.where(np.linalg.norm(minor, axis=1, keepdims=True) > 1e-6, minor, np.cross(normals, spare))
    minor /= np.linalg.norm(minor, axis=1, keepdims=True)
    return np.stack([np.cross(minor, normals), minor, normals], axis=1)


def blurred(values: np.ndarray, grid: Grid, radius: float | np.ndarray) -> np.ndarray:
    """Flat values under a Gaussian window whose standard deviation is `radius`. Beyond the grid they count as zero."""
    volume = grid.volume(values)
    for axis, (count, width) in enumerate(zip(grid.shape, np.divide(radius, grid.cell_size), strict=True)):
        if count > 1 and width > 0.1:
            reach = min(int(3 * width + 0.5), count)
            volume = gaussian_filter1d(volume, width, axis=2 - axis, mode="constant", radius=reach)
    return volume.ravel()


def blurred_tensors(packed: np.ndarray, grid: Grid, radius: float, monitor: Monitor) -> np.ndarray:
    columns = map_chunks(lambda column, _: blurred(packed[:, column], grid, radius), 6, 1, monitor)
    return np.column_stack(columns)


def smooth_field(field: LvaField, radius: float, keep_ratios: bool = True, monitor: Monitor = LOG_ONLY) -> LvaField:
    """The log-Euclidean mean (Arsigny et al., 2006) of the ellipsoids under a Gaussian window.

    The mean of ellipsoids that disagree is rounder than they are. With `keep_ratios` only its directions are used,
    and each cell keeps its own ranges.
    """
    grid = field.grid
    require_room_for(grid)

    def logarithms(start: int, stop: int) -> np.ndarray:
        cells = slice(start, stop)
        return (outer(field.axes(cells)) * -np.log(field.lengths(cells))[:, :, None]).sum(axis=1)

    logs = np.concatenate(map_chunks(logarithms, grid.cell_count, _CHUNK, monitor.part(0, 0.2)))
    # Cells that were only filled in count for next to nothing, except where there is nothing else.
    weights = np.where(grid.active, 1.0, 1e-9)
    mean = blurred_tensors(logs * weights[:, None], grid, radius, monitor.part(0.2, 0.4))
    mean /= blurred(weights, grid, radius)[:, None]

    # A third axis that every cell shares, as in a 2D field, stays the third whatever its range.
    thirds = field.axes(slice(None, None, 1 + grid.cell_count // 10_000))[:, 2]
    apart = _FAR_APART * (np.abs(thirds @ thirds[0]).min() > 1 - 1e-9) * np.array([0, 0, 1])

    def ellipsoids(cells: slice) -> tuple[np.ndarray, np.ndarray]:
        own_axes = field.axes(cells)
        # Each new axis takes the role of the old one of the same rank, and ties fall as they did before.
        rank = np.argsort(np.argsort(apart - np.log(field.lengths(cells)), axis=1, kind="stable"), axis=1)
        bias = apart + 1e-7 * rank
        values, axes = principal_axes(mean[cells] + (outer(own_axes) * bias[:, :, None]).sum(axis=1))
        lengths = np.exp(bias - np.take_along_axis(values, rank, axis=1))
        ratios = field.ratios[cells] if keep_ratios else lengths[:, 1:] / lengths[:, :1]
        return np.take_along_axis(axes, rank[:, :, None], axis=1), ratios

    return assemble(grid, ellipsoids, monitor.part(0.4, 1))
