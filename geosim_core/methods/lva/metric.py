"""The exact anisotropic length of straight legs through a field (Boisvert, Manchuk and Deutsch, 2007)."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from geosim_core.methods.lva.reuse import Recent, digest, geometry
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor

# A symmetric tensor is kept as xx, yy, zz, xy, xz, yz.
_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_UNPACKED = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def pack(tensors: np.ndarray) -> np.ndarray:
    return tensors[..., _ROWS, _COLUMNS]


def unpack(packed: np.ndarray) -> np.ndarray:
    return packed[..., _UNPACKED]


@dataclass(frozen=True, eq=False)
class Metric:
    """A field in the form that lengths are measured in.

    Kernels work on *positions*: coordinates in cells from the field's corner. `tensors` [k, j, i, 6] give the squared
    anisotropic length of a step between positions. `key` identifies the content.
    """

    field: LvaField
    tensors: np.ndarray
    key: Hashable

    @property
    def grid(self) -> Grid:
        return self.field.grid

    def positions(self, xyz: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.grid.to_local(np.asarray(xyz, dtype=np.float64)) / self.grid.cell_size)

    def world(self, positions: np.ndarray) -> np.ndarray:
        return self.grid.to_world(positions * self.grid.cell_size)

    def tensors_at(self, positions: np.ndarray) -> np.ndarray:
        """The (..., 3, 3) tensors that apply at positions."""
        cells = np.clip(np.floor(positions), 0, np.subtract(self.grid.shape, 1)).astype(np.int64)
        return unpack(self.tensors[cells[..., 2], cells[..., 1], cells[..., 0]])

    def legs(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Lengths of the straight legs between positions (..., 3), which are broadcast against each other."""
        if starts.shape != ends.shape:
            starts, ends = (np.array(each) for each in np.broadcast_arrays(starts, ends))
        flat = (np.ascontiguousarray(each, dtype=np.float64).reshape(-1, 3) for each in (starts, ends))
        return _leg_lengths(self.tensors, *flat).reshape(starts.shape[:-1])

    def length(self, positions: np.ndarray) -> float:
        """Length of the polyline through positions."""
        return float(self.legs(positions[:-1], positions[1:]).sum())


_recent: Recent[np.ndarray] = Recent(3)


def metric_of(field: LvaField, monitor: Monitor = LOG_ONLY) -> Metric:
    grid = field.grid

    def measure() -> np.ndarray:
        require_memory(48 * grid.cell_count, f"A field of {grid.cell_count:,} cells", "Use a coarser field.", "field")
        tensors = np.empty((grid.cell_count, 6))

        def fill(start: int, stop: int) -> None:
            per_cell = field.matrices(slice(start, stop)) @ grid.steps.T
            tensors[start:stop] = pack(per_cell.transpose(0, 2, 1) @ per_cell)

        map_chunks(fill, grid.cell_count, 50_000, monitor)
        return tensors.reshape(*grid.shape[::-1], 6)

    key = geometry(grid), digest(field.angles, field.ratios)
    return Metric(field, _recent.get(key, measure), key)


@compiled
def _first_cell(start: float, change: float, count: int) -> tuple[int, int, float]:
    """The cell a leg starts in along one axis, its direction, and the share of the leg at which it leaves that cell."""
    cell = int(min(max(start, 0.0), count - 1.0))
    if change > 0 and cell < count - 1:
        return cell, 1, (cell + 1 - start) / change
    if change < 0 and cell > 0:
        return cell, -1, (cell - start) / change
    return cell, 0, math.inf


@compiled
def leg_length(tensors: np.ndarray, x: float, y: float, z: float, dx: float, dy: float, dz: float) -> float:
    """The leg from (x, y, z) by (dx, dy, dz) is cut at the cell faces, and the pieces' lengths are added.

    The outermost cells reach outwards without end.
    """
    nz, ny, nx, _ = tensors.shape
    i, step_i, exit_i = _first_cell(x, dx, nx)
    j, step_j, exit_j = _first_cell(y, dy, ny)
    k, step_k, exit_k = _first_cell(z, dz, nz)
    across_i, across_j, across_k = abs(1 / dx), abs(1 / dy), abs(1 / dz)
    xx, yy, zz, xy, xz, yz = dx * dx, dy * dy, dz * dz, 2 * dx * dy, 2 * dx * dz, 2 * dy * dz
    total = done = 0.0
    while True:
        a, b, c = np.uint64(k), np.uint64(j), np.uint64(i)
        square = (tensors[a, b, c, 0] * xx + tensors[a, b, c, 1] * yy) + (
            tensors[a, b, c, 2] * zz + tensors[a, b, c, 3] * xy
        )
        square += tensors[a, b, c, 4] * xz + tensors[a, b, c, 5] * yz
        reached = min(exit_i, exit_j, exit_k, 1.0)
        total += (reached - done) * math.sqrt(abs(square))
        if not reached < 1.0:
            return total
        done = reached
        if exit_i == reached:
            i += step_i
            exit_i = exit_i + across_i if 0 < i < nx - 1 else math.inf
        if exit_j == reached:
            j += step_j
            exit_j = exit_j + across_j if 0 < j < ny - 1 else math.inf
        if exit_k == reached:
            k += step_k
            exit_k = exit_k + across_k if 0 < k < nz - 1 else math.inf


@compiled
def _leg_lengths(tensors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    lengths = np.empty(len(starts))
    for leg in range(len(starts)):
        x, y, z = starts[leg, 0], starts[leg, 1], starts[leg, 2]
        lengths[leg] = leg_length(tensors, x, y, z, ends[leg, 0] - x, ends[leg, 1] - y, ends[leg, 2] - z)
    return lengths
