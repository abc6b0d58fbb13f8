"""Drawing realizations from a fitted model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosim_core.engine.bootstrap import Bootstrap, Bootstrapped
from geosim_core.engine.grid_search import GridSearch
from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.engine.path import visiting_path
from geosim_core.engine.sequence import point_visits
from geosim_core.methods.categorical.blends import simulate_slots, workspace
from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.pairs import CellSamples
from geosim_core.methods.categorical.residuals import OrderFit
from geosim_core.methods.categorical.tables import Residuals, Tables, Trend
from geosim_core.methods.categorical.transitions import TransitionModel
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.variable import NO_CLASS, Classes

BYTES_PER_CELL = 30
SEARCH_RANGES = 1.5
_MOST_OFFSETS = 100_000
# Cells are searched for by tree until the table of offsets holds this many times the neighbours wanted.
_TABLE_FILL = 4
# The running proportions start as if this many cells had been drawn on target.
_CONTROL_INERTIA = 200.0
_LEAST_TARGET = 1e-6
_REMEMBERED_ARRANGEMENTS = 1 << 16


@dataclass(frozen=True, eq=False)
class CategoricalFit:
    """All that is learnt from the samples. `targets` are the proportions aimed at, of the classes `samples.present`.

    They are the samples' under the `steering_weights`. With none, realizations are not steered.
    """

    samples: CellSamples
    classes: Classes
    options: CategoricalOptions
    model: TransitionModel
    residuals: Residuals
    orders: list[OrderFit]
    targets: np.ndarray
    steering_weights: np.ndarray | None

    @property
    def names(self) -> list[str]:
        return [self.classes.names[code] for code in self.samples.present]

    @property
    def colours(self) -> list[str]:
        return [self.classes.colours[code] for code in self.samples.present]

    def tables(self, lengths: np.ndarray, monitor: Monitor = LOG_ONLY) -> Tables:
        """For lags given as `lengths` along the samples' axes."""
        return Trend.at(lengths @ self.model.reducing.T, self.model, self.options, monitor).tables(self.residuals)


@dataclass(frozen=True, eq=False)
class OneClass:
    """What is left to simulate when every sample is of the same class."""

    grid: Grid
    code: np.integer

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        return np.where(self.grid.active, self.code, NO_CLASS)


class Drawing:
    """What one realization carries from each run of cells to the next. With no `lattice`, neighbours must be given."""

    def __init__(
        self, fit: CategoricalFit, lattice: GridSearch | None, bootstrap: Bootstrap | None, rng: np.random.Generator
    ) -> None:
        most, targets = fit.options.neighbour_count, fit.targets
        if bootstrap is not None:
            targets = bootstrap.draw_proportions(len(targets), rng.spawn(1)[0]).of_grid(targets)
        targets = np.maximum(targets, _LEAST_TARGET)
        self._rng, self._most, self._none_given = rng, most, Neighbourhoods.empty(0, most, 3)
        self._search: tuple[Any, Any] = (
            (lattice.shape, lattice.table) if lattice else ((1, 1, 1), np.zeros((0, 4), np.int32))
        )
        remembered = _REMEMBERED_ARRANGEMENTS if lattice else 1
        self._carried: tuple[Any, ...] = (
            np.random.default_rng(0).integers(2**64, size=len(self._search[1]), dtype=np.uint64),
            np.zeros(remembered, np.uint64),
            np.empty((remembered, max(most, len(targets))), np.float32),
            targets,
            0.0 if fit.steering_weights is None else float(fit.options.proportion_control),
            targets * _CONTROL_INERTIA,
        )
        self._fallbacks = np.zeros(2, int)

    def fill(self, state: np.ndarray, slots: np.ndarray, tables: Tables, given: Neighbourhoods | None = None) -> None:
        given, uniforms = given or self._none_given, self._rng.random(len(slots))
        where, work = (given.neighbours, given.counts, *self._search), workspace(tables, self._most)
        carried: tuple[Any, ...] = (*self._carried, work)
        self._fallbacks += np.array(simulate_slots(state, slots, uniforms, *where, tables, *carried))

    def count_fallbacks(self, monitor: Monitor) -> None:
        monitor.count(self._fallbacks[0], "cells had no neighbour in reach, and were drawn from the proportions.")
        monitor.count(self._fallbacks[1], "cells had a negative moment, which was taken as zero.")


class CategoricalSimulator(Bootstrapped):
    def __init__(self, fit: CategoricalFit, monitor: Monitor = LOG_ONLY) -> None:
        samples, ranges = fit.samples, fit.model.ellipsoid(fit.samples)
        self.fit, self.steering_weights = fit, fit.steering_weights
        self._reach = replace(ranges, ranges=triple(np.multiply(ranges.ranges, SEARCH_RANGES)))
        self._lattice = GridSearch.build(samples.grid, self._reach, samples.assignment.indices, _MOST_OFFSETS)
        self._tables = fit.tables(samples.lengths(self._lattice.offsets), monitor)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        samples, lattice, options = self.fit.samples, self._lattice, self.fit.options
        grid, most = samples.grid, options.neighbour_count
        state, held = np.zeros(lattice.size, np.uint8), lattice.slots_at(samples.assignment.indices)
        state[held[held != OUTSIDE]] = samples.codes[held != OUTSIDE] + 1
        path = visiting_path(grid, rng, samples.assignment.cells, monitor=monitor)
        drawing, done = Drawing(self.fit, lattice, self.bootstrap, rng), 0
        if lattice.radius < 1:
            done = min(_TABLE_FILL * most * grid.cell_count // max(len(lattice.table), 1), len(path))
            state[lattice.slots(path[:done])] = self._draw_far_apart(path[:done], drawing, monitor)
        largest = 2**21 >> most if options.published else 2**22 // most**2
        while done < len(path):
            monitor.progress(done / len(path))
            # The first cells search far, so the first runs are short.
            slots = lattice.slots(path[done : done + min(256 + done // 2, largest)])
            drawing.fill(state, slots, self._tables)
            done += len(slots)
        drawing.count_fallbacks(monitor)
        codes = np.array([NO_CLASS, *samples.present], self.fit.classes.dtype)[lattice.crop(state)]
        codes[~grid.active] = NO_CLASS
        return codes

    def _draw_far_apart(self, cells: np.ndarray, drawing: Drawing, monitor: Monitor) -> np.ndarray:
        """The states of the first cells, whose neighbours lie beyond the table when the range spans very many cells."""
        samples, grid = self.fit.samples, self.fit.samples.grid
        points = np.vstack([samples.assignment.indices, grid.indices(cells)]) @ grid.steps
        state = np.concatenate([samples.codes + 1, np.zeros(len(cells), int)]).astype(np.uint8)
        for run in point_visits(points, len(samples), Search(self._reach, self.fit.options.neighbour_count)):
            used = np.arange(run.found.neighbours.shape[1]) < run.found.counts[:, None]
            lengths = np.where(used[..., None], run.found.separations, 0).reshape(-1, 3) @ grid.axes[samples.axes].T
            drawing.fill(state, run.slots, self.fit.tables(lengths, monitor.part(0, 0)), run.found)
        return state[len(samples) :]
