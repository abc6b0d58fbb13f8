"""Realizations from a fitted kernel: convolved noise, conditioned and back-transformed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.methods.moving_average.bands import Bands, Lattice, make_bands
from geosim_core.methods.moving_average.conditioning import Conditioner, prepare_conditioner
from geosim_core.methods.moving_average.kernel_fit import KernelFit
from geosim_core.methods.moving_average.spectral import Torus
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import assign_to_cells
from geosim_core.stats.normal_scores import NormalScores

_CELLS_AT_ONCE = 2_000_000
# Samples outside the grid may enlarge the padded lattice to this many cells, or by this factor.
_OUTSIDE_CELLS, _OUTSIDE_FACTOR = 8e6, 1.5


def lattice_of(grid: Grid, xyz: np.ndarray | None = None) -> Lattice:
    """The grid's lattice. It is flat where the grid is one cell thick, unless samples lie to either side."""
    flat = np.equal(grid.shape, 1)
    if xyz is not None:
        flat &= ~grid.lattice_indices(xyz).any(axis=0)
    if flat.all():
        raise InputError("A grid of one cell that holds every sample leaves nothing to simulate.", "grid")
    return Lattice(grid.steps, (bool(flat[0]), bool(flat[1]), bool(flat[2])))


def _working_axes(lattice: Lattice) -> list[int]:
    """x, y and z in the order of the working arrays: slowest first, but flat ones in the middle."""
    first, *rest = lattice.free[::-1]
    return [first, *np.flatnonzero(lattice.flat), *rest]


def working_memory(box_cells: float, padded_cells: float, conditional: bool) -> float:
    """Bytes at the peak of a draw: the field, its cropped spectrum, the kernel's, and the covariance's."""
    return 4 * box_cells + (6 if conditional else 4) * padded_cells


@dataclass(frozen=True, eq=False)
class MovingAverageSimulator:
    """Fills a box of lattice cells from `low`, which holds the cells in use and the samples that inform them."""

    grid: Grid
    bands: Bands
    weights: np.ndarray
    low: np.ndarray
    box: np.ndarray
    kernel_shape: tuple[int, ...]
    torus: Torus
    conditioner: Conditioner | None
    sample_rows: np.ndarray
    transform: NormalScores | None

    def given(self, values: np.ndarray) -> "MovingAverageSimulator":
        """A simulator of the Gaussian field itself, with these values at the same samples."""
        conditioner = self.conditioner and replace(self.conditioner, scores=values[self.sample_rows])
        return replace(self, conditioner=conditioner, transform=None)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        kernel = self.bands.kernel(self.weights[rng.integers(len(self.weights))]).reshape(self.kernel_shape)
        drawn = 0.95 if self.conditioner is None else 0.3
        field = np.zeros(self.torus.shape, np.float32)
        self.torus.add_field(self.torus.coloured_noise(kernel, rng, monitor.part(0, 0)), field, monitor.part(0, drawn))
        del kernel
        if self.conditioner is not None:
            self.conditioner.condition(field, monitor.part(drawn, 0.95))
        values = self._on_grid(field.reshape(self.box[::-1]))
        for start in range(0, len(values), _CELLS_AT_ONCE):
            monitor.progress(0.95 + 0.05 * start / len(values))
            cells = slice(start, start + _CELLS_AT_ONCE)
            if self.grid.mask is not None:
                values[cells][~self.grid.mask[cells]] = np.nan
            if self.transform is not None:
                self.transform.back_transform(values[cells], out=values[cells])
        return values

    def _on_grid(self, volume: np.ndarray) -> np.ndarray:
        if not self.low.any() and tuple(self.box) == self.grid.shape:
            return volume.reshape(-1)
        first, last = np.maximum(self.low, 0), np.minimum(self.low + self.box, self.grid.shape)
        values = np.full(self.grid.cell_count, np.nan, np.float32)
        self.grid.volume(values)[_between(first, last)] = volume[_between(first - self.low, last - self.low)]
        return values


def _between(first: np.ndarray, last: np.ndarray) -> tuple[slice, ...]:
    return tuple(map(slice, first[::-1], last[::-1]))


def _cells_in_use(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest (i, j, k)."""
    if grid.mask is None:
        return np.zeros(3, np.int64), np.subtract(grid.shape, 1)
    if not grid.mask.any():
        raise InputError("The grid has no cell in use.", "grid")
    used = [np.flatnonzero(grid.volume(grid.mask).any(axis=others)) for others in ((0, 1), (0, 2), (1, 2))]
    return np.array([along[0] for along in used]), np.array([along[-1] for along in used])


def _informing(
    indices: np.ndarray, low: np.ndarray, high: np.ndarray, span: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """Which data are within the range `span` of the box. The farthest go if they would make it much larger."""
    beyond = (np.maximum(np.maximum(low - indices, indices - high), 0) / np.maximum(span, 0.5)).max(axis=1)
    budget = max(_OUTSIDE_CELLS, _OUTSIDE_FACTOR * np.prod(high - low + 1.0 + span))
    for share in (1, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0):
        corners = np.vstack([low, high, indices[beyond <= share]])
        if np.prod(np.ptp(corners, axis=0) + 1.0 + span) <= budget:
            break
    monitor.count(
        int(((beyond > share) & (beyond <= 1)).sum()),
        f"samples outside the grid by more than {share:.0%} of the range do not inform it, to save time and memory.",
    )
    return beyond <= share


def _mean_power(fit: KernelFit, bands: Bands, shape: tuple[int, ...], torus: Torus, monitor: Monitor) -> np.ndarray:
    """The spectrum of the chains' mean covariance. It conditions every realization, so one system is factored."""
    power = np.zeros((torus.planes, *torus.padded[1:]), np.float32)
    kernels, shares = fit.principal_kernels()
    for number, (weights, share) in enumerate(zip(kernels, shares, strict=True)):
        kernel = bands.kernel(weights).reshape(shape)
        kernel *= math.sqrt(share)
        torus.add_power(kernel, power, monitor.part(number / len(shares), (number + 1) / len(shares)))
    return power


def prepare_simulator(
    fit: KernelFit,
    grid: Grid,
    transform: NormalScores | None = None,
    xyz: np.ndarray | None = None,
    monitor: Monitor = LOG_ONLY,
) -> MovingAverageSimulator:
    """Draws standard Gaussian fields; or values, given a `transform`; which honour its samples, given their `xyz`."""
    lattice = fit.lattice
    if not lattice.matches(Lattice(grid.steps, lattice.flat)) or np.greater(grid.shape, 1)[list(lattice.flat)].any():
        raise InputError("The kernel was fitted for cells of another size, orientation or dimension.", "grid")
    bands = make_bands(fit.radii, fit.edges, lattice, monitor.part(0, 0.1))
    widths = np.array(bands.labels.shape[::-1])
    low, high = _cells_in_use(grid)
    rows, indices = np.empty(0, np.int64), np.empty((0, 3), np.int64)
    if xyz is not None:
        assigned = assign_to_cells(xyz, grid, monitor)
        near = _informing(assigned.indices, low, high, widths - 1, monitor)
        rows, indices = assigned.samples[near], assigned.indices[near]
        corners = np.vstack([low, high, indices])
        low, high = corners.min(axis=0), corners.max(axis=0)
    axes, box = _working_axes(lattice), high - low + 1
    kernel_shape = tuple(widths[axes].tolist())
    torus = Torus.around(tuple(box[axes].tolist()), kernel_shape)
    require_memory(
        working_memory(grid.cell_count, math.prod(torus.padded), len(rows) > 0),
        "One realization with this kernel",
        "Use larger cells or a smaller radius.",
    )
    conditioner = None
    if len(rows):
        assert transform is not None, "conditioning needs the samples' normal scores"
        power = _mean_power(fit, bands, kernel_shape, torus, monitor.part(0.1, 0.4))
        reduced = (indices - low) @ lattice.steps @ fit.radii.matrix.T
        data = (indices - low)[:, axes], transform.scores[rows], reduced
        conditioner = prepare_conditioner(torus, power, widths[axes] - 1, *data, monitor.part(0.4, 1))
    return MovingAverageSimulator(grid, bands, fit.weights, low, box, kernel_shape, torus, conditioner, rows, transform)
