"""Running a method on a grid in flattened coordinates, and bringing its results back."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.simulator import BatchSimulator, Simulator, Streams, batch_size, draw_batch
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.samples import Samples, assign_to_cells
from geosim_core.model.variable import NO_CLASS
from geosim_core.stats.flattening import Flattening

BYTES_PER_CELL = 150
_MOST_SLICED_CELLS = 30e6


@dataclass(frozen=True, eq=False)
class FlatGrid:
    """`positions` are the centres in use of the `true` grid, counted in the cells of `flat`."""

    true: Grid
    flat: Grid
    positions: np.ndarray

    @classmethod
    def of(cls, grid: Grid, flattening: Flattening, monitor: Monitor, slices: int = 1) -> "FlatGrid":
        """Its cells are the true ones, cut into `slices` along each axis that crosses much of the layering."""
        require_memory(BYTES_PER_CELL * grid.active_count, "Flattening the grid", "Use larger cells.", "grid")
        xyz, beyond = flattening.apply(grid.centres(np.flatnonzero(grid.active)))
        monitor.count(
            int(beyond.sum()), "cells lie beyond the edge of a surface, whose nearest height goes on.", warning=True
        )
        local, size = grid.to_local(xyz), np.array(grid.cell_size)
        extent = np.ptp(local, axis=0)
        crossed = np.abs(grid.axes @ flattening.frame[2]) * size
        for axis in np.argsort(-crossed):
            cells = np.prod(extent / size + 1)
            if crossed[axis] > crossed.max() / slices and cells * slices < _MOST_SLICED_CELLS:
                size[axis] /= slices
        positions = (local / size - 0.5).round(6)
        low, high = np.floor(positions.min(axis=0)), np.ceil(positions.max(axis=0))
        flat = Grid(triple(grid.to_world(low * size)), triple(size), tuple(high - low + 1), grid.azimuth)
        require_memory(flat.cell_count * 8, f"A flattened grid of {flat.describe()}", "Use larger cells.", "grid")
        return cls(grid, flat, positions - low)

    def _using(self, cells: list[np.ndarray]) -> Grid:
        used = np.zeros(self.flat.cell_count, bool)
        for each in cells:
            used[each] = True
        return self.flat.masked(used)

    def _corners(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The flat cells around each centre, with their weights in a linear interpolation."""
        low = np.floor(self.positions).astype(np.int64)
        past, found = self.positions - low, []
        for step in itertools.product(*([0, 1] if moved else [0] for moved in past.any(axis=0))):
            weights = np.where(step, past, 1 - past).prod(axis=1)
            found.append((self.flat.cells_at(low + step * (past > 0)), weights))
        return found

    @property
    def nearest(self) -> np.ndarray:
        return self.flat.cells_at(np.floor(self.positions + 0.5).astype(np.int64))

    def for_simulation(self) -> Grid:
        return self._using([self.nearest])

    def for_estimation(self) -> Grid:
        return self._using([cells for cells, _ in self._corners()])

    def restore(self, values: np.ndarray, interpolate: bool) -> np.ndarray:
        own = values[self.nearest]
        if interpolate:
            between = sum(values[cells] * weights for cells, weights in self._corners())
            own = np.where(np.isfinite(between), between, own)
        restored = np.full(self.true.cell_count, np.nan)
        restored[self.true.active] = own
        return restored


@dataclass(frozen=True, eq=False)
class Honoured:
    """The `cells` in use that samples set, and their `values`."""

    cells: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, samples: Samples, grid: Grid, conditional: bool) -> "Honoured":
        assigned = assign_to_cells(samples.xyz, grid, LOG_ONLY.quiet()).inside()
        kept = grid.active[assigned.cells] & conditional
        return cls(assigned.cells[kept], samples.values[assigned.samples[kept]])


@dataclass(frozen=True, eq=False)
class FlattenedSimulator(BatchSimulator):
    """Each cell in use takes the value of its flat cell in `sources`. Interpolating would smooth the realization."""

    inner: Simulator
    grid: Grid
    sources: np.ndarray
    honoured: Honoured

    @property
    def batch_size(self) -> int:
        return batch_size(self.inner)

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        return map(self._restored, draw_batch(self.inner, streams, monitor))

    def _restored(self, flat: np.ndarray) -> np.ndarray:
        values = np.full(self.grid.cell_count, np.nan if flat.dtype.kind == "f" else NO_CLASS, flat.dtype)
        values[self.grid.active] = flat[self.sources]
        values[self.honoured.cells] = self.honoured.values
        return values
