"""A kernel's bands on a lattice, and how they overlap when shifted: the closed form of its variogram."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid

_BEYOND = -1
# Keeps rounding from deciding the band of a cell that lies exactly on an edge.
_SLACK = 1e-9
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """The world separation of one cell along each axis, as the rows of `steps`. A kernel is thin along `flat` axes."""

    steps: np.ndarray
    flat: tuple[bool, bool, bool] = (False, False, False)

    @property
    def cell_size(self) -> np.ndarray:
        return np.linalg.norm(self.steps, axis=1)

    @property
    def free(self) -> np.ndarray:
        """The axes that are not flat."""
        return np.flatnonzero(np.logical_not(self.flat))

    def matches(self, other: "Lattice") -> bool:
        return self.flat == other.flat and np.allclose(self.steps[self.free], other.steps[self.free], 1e-9, 1e-9)

    def reach(self, ellipsoid: Ellipsoid) -> np.ndarray:
        """How many cells the ellipsoid reaches from its centre along x, y and z."""
        reduced = self.steps[self.free] @ ellipsoid.matrix.T
        cells = np.zeros(3, np.int64)
        cells[self.free] = np.sqrt(np.diag(np.linalg.inv(reduced @ reduced.T))) + _SLACK
        return cells


@dataclass(frozen=True, eq=False)
class Bands:
    """`labels[k, j, i]` is the band of each cell around the kernel's centre, which is band 0 by itself.

    Band j has `counts[j]` cells, and ends at `edges[j]`, a share of the ellipsoid's radii.
    """

    labels: np.ndarray
    edges: np.ndarray
    counts: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return np.concatenate([[0.0], (self.edges[1:] + self.edges[:-1]) / 2])

    def kernel(self, weights: np.ndarray) -> np.ndarray:
        """The float32 kernel with these band weights, scaled so that it turns unit noise into a unit variance."""
        scaled = weights / np.sqrt(self.counts @ weights**2)
        return np.append(scaled, 0).astype(np.float32)[self.labels]


def require_kernel_memory(reach: np.ndarray) -> None:
    size = 12 * float(np.prod(2.0 * reach + 1))
    require_memory(size, "A kernel of this radius", "Use a smaller radius or larger cells.", "radius")


def make_bands(ellipsoid: Ellipsoid, edges: np.ndarray, lattice: Lattice, monitor: Monitor = LOG_ONLY) -> Bands:
    """Shells of the ellipsoid between `edges`, which rise from 0 to 1. Those that hold no cell are left out."""
    reach = lattice.reach(ellipsoid)
    nx, ny, nz = 2 * reach + 1
    require_kernel_memory(reach)
    reduced = lattice.steps @ ellipsoid.matrix.T
    x, y, z = (np.arange(-cells, cells + 1)[:, None] * step for cells, step in zip(reach, reduced, strict=True))
    layer = (y[:, None] + x).reshape(-1, 3)
    in_layer = (layer**2).sum(axis=1)
    labels = np.empty((nz, ny * nx), np.int8)
    counts = np.zeros(len(edges) + 1, np.int64)
    for k, height in enumerate(z):
        monitor.progress(k / nz)
        labels[k] = np.searchsorted(edges**2 + _SLACK, in_layer + 2 * layer @ height + height @ height)
        counts += np.bincount(labels[k], minlength=len(counts))
    used = counts[:-1] > 0
    renumbered = np.append(np.cumsum(used) - 1, _BEYOND).astype(np.int8)
    return Bands(renumbered[labels].reshape(nz, ny, nx), edges[used], counts[:-1][used])


def band_overlaps(
    bands: Bands, classes: list[tuple[np.ndarray, np.ndarray]], monitor: Monitor = LOG_ONLY
) -> np.ndarray:
    """G[l, j, k]: how many cells of band j lie in band k once shifted, averaged over the offsets of lag class l.

    Each class is its (i, j, k) offsets and their shares. With band weights a, the covariance is aᵀGa / Σ n a².
    """
    nz, ny, nx = bands.labels.shape
    rows = bands.labels.reshape(-1, nx)
    is_last = np.ones(rows.shape, bool)
    is_last[:, :-1] = rows[:, 1:] != rows[:, :-1]
    row, last = np.nonzero(is_last)
    first_run = np.searchsorted(row, np.arange(len(rows) + 1))
    run_ends, run_bands = last + 1, rows[row, last].astype(np.int64)
    overlaps = np.zeros((len(classes), len(bands.counts), len(bands.counts)))

    def fill(start: int, stop: int) -> None:
        for lag in range(start, stop):
            offsets, shares = classes[lag]
            offsets = np.ascontiguousarray(offsets, dtype=np.int64)
            _add_overlaps(first_run, run_ends, run_bands, ny, nz, offsets, shares.astype(np.float64), overlaps[lag])

    work = len(rows) * max(len(offsets) for offsets, _ in classes)
    map_chunks(fill, len(classes), _ROWS_AT_ONCE // work + 1, monitor)
    return (overlaps + overlaps.transpose(0, 2, 1)) / 2


@compiled
def _add_overlaps(
    first_run: np.ndarray,
    run_ends: np.ndarray,
    run_bands: np.ndarray,
    ny: int,
    nz: int,
    offsets: np.ndarray,
    shares: np.ndarray,
    overlaps: np.ndarray,
) -> None:
    """Walk each row's runs of equal band beside the shifted row's: the work grows with rows, not with cells.

    The kernel is the same through its centre, so each pair of rows also stands for its mirror image, transposed.
    """
    for offset in range(len(offsets)):
        dx, dy, dz = offsets[offset, 0], offsets[offset, 1], offsets[offset, 2]
        for z in range(max(0, -dz), min(nz, nz - dz)):
            for y in range(max(0, -dy), min(ny, ny - dy)):
                row, other_row = z * ny + y, (z + dz) * ny + y + dy
                if row + other_row >= ny * nz:
                    break
                share = shares[offset] * (1 if row + other_row == ny * nz - 1 else 2)
                run, other = first_run[row], first_run[other_row]
                position = max(0, -dx)
                while run < first_run[row + 1] and other < first_run[other_row + 1]:
                    own_end, other_end = run_ends[run], run_ends[other] - dx
                    end = min(own_end, other_end)
                    if end > position:
                        if run_bands[run] >= 0 and run_bands[other] >= 0:
                            overlaps[run_bands[run], run_bands[other]] += share * (end - position)
                        position = end
                    run += own_end == end
                    other += other_end == end
