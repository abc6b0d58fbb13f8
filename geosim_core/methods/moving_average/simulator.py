"""Realizations from a fitted kernel: convolved noise, conditioned and back-transformed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.gaussian_simulator import GaussianSimulator
from geosim_core.engine.simulator import Streams
from geosim_core.methods.moving_average.bands import Bands, Lattice, make_bands
from geosim_core.methods.moving_average.conditioning import Conditioner, prepare_conditioner
from geosim_core.methods.moving_average.kernel_fit import KernelFit
from geosim_core.methods.moving_average.spectral import Torus
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid, box_around
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import assign_to_cells
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.normal_scores import NormalScores

# Samples outside the grid may enlarge the padded lattice to this many cells, or by this factor.
_OUTSIDE_CELLS, _OUTSIDE_FACTOR = 8e6, 1.5


def lattice_of(grid: Grid, xyz: np.ndarray | None = None) -> Lattice:
    """The grid's lattice. It is flat where the grid is one cell thick, unless samples lie to either side."""
    flat = np.equal(grid.shape, 1) if xyz is None else ~grid.thick_axes(grid.lattice_indices(xyz))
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


@dataclass(eq=False)
class MovingAverageSimulator(GaussianSimulator):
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
    model: VariogramModel | None

    def fields(self, streams: Streams, scores: Sequence[np.ndarray | None], monitor: Monitor) -> Iterator[np.ndarray]:
        return (self._field(rng, own, monitor) for rng, own in zip(streams.values(), scores, strict=True))

    def _field(self, rng: np.random.Generator, scores: np.ndarray | None, monitor: Monitor) -> np.ndarray:
        kernel = self.bands.kernel(self.weights[rng.integers(len(self.weights))]).reshape(self.kernel_shape)
        drawn = 1.0 if self.conditioner is None else 0.3
        power = None if self.conditioner is None else self.torus.empty_power()
        field = np.zeros(self.torus.shape, np.float32)
        noise = self.torus.coloured_noise(kernel, rng, monitor.part(0, 0), power)
        del kernel
        self.torus.add_field(noise, field, monitor.part(0, drawn))
        del noise
        if self.conditioner is not None:
            assert scores is not None and power is not None
            self.conditioner.condition(field, scores[self.sample_rows], power, monitor.part(drawn, 1))
        values = self._on_grid(field.reshape(self.box[::-1]))
        if self.grid.mask is not None:
            values[~self.grid.mask] = np.nan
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


def cells_in_use(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest (i, j, k)."""
    if grid.mask is None:
        return np.zeros(3, np.int64), np.subtract(grid.shape, 1)
    if not grid.mask.any():
        raise InputError("The grid has no cell in use.", "grid")
    return box_around(grid.volume(grid.mask))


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
    low, high = cells_in_use(grid)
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
        reduced = (indices - low) @ lattice.steps @ fit.radii.matrix.T
        conditioner = prepare_conditioner(torus, kernel_shape, (indices - low)[:, axes], reduced, monitor.part(0.1, 1))
    box_and_kernel = low, box, kernel_shape, torus
    return MovingAverageSimulator(
        grid, bands, fit.weights, *box_and_kernel, conditioner, rows, transform, fit.target.model
    )
