"""The forecast of a modelling step, from its method's cost in each domain."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples, some_rows
from geosim_core.operations.modelling.by_domain import domain_labels, fixed_domains
from geosim_core.operations.modelling.flattened import BYTES_PER_CELL, MOST_SLICED_CELLS
from geosim_core.workflow.operation import Context, Cost

# Of simulated rock types, this many realizations show roughly where each can turn up.
_MAPS_READ = 10
_FLATTENING_SECONDS_PER_CELL = 2.5e-6
_FEWEST_GLIMPSED, _MOST_GLIMPSED = 30, 1000

Glimpse = Callable[[Grid], Samples | None]
"""Some of the samples of a grade in a grid's cells in use, or None while the form names no such grade."""


def glimpse_of_samples(parameters: Any, context: Context) -> Glimpse:
    """For a method whose work depends on the grade's range or histogram. A domain is known only by its cells."""

    def glimpse(grid: Grid) -> Samples | None:
        try:
            samples = select_samples(
                context.load(parameters.samples, PointSet), parameters.variable, grid, monitor=quiet
            )
        except InputError:
            return None
        cells = grid.locate(samples.xyz)
        inside = (cells != OUTSIDE) & grid.active[cells]
        samples = samples.take(inside) if parameters.domain and inside.sum() >= _FEWEST_GLIMPSED else samples
        return samples.take(some_rows(len(samples), _MOST_GLIMPSED)) if np.ptp(samples.values) else None

    quiet = Monitor().quiet()
    return glimpse


def class_count(parameters: Any, context: Context) -> int:
    return len(np.unique(context.load(parameters.samples, PointSet).variable(parameters.variable, "variable").values))


def method_cost(
    cost_of: Callable[[int, Grid], Cost], parameters: Any, context: Context, slices: int = 1
) -> tuple[Cost, Grid]:
    """On one thread, given the cost of a count of samples on a grid. A flattened cell is cut into `slices`."""
    grid, points = context.load(parameters.grid, BlockModel).grid, context.load(parameters.samples, PointSet)
    try:
        parts = list(_domains(parameters, points, grid, replace(context, monitor=Monitor().quiet())))
    except InputError:  # the form is half filled in, and the run will say what is wrong
        parts = []
    costs = []
    for count, own in parts or [(len(points), grid)]:
        if parameters.flatten_to is None:
            costs.append(cost_of(count, own))
        else:
            flattening = Cost(_FLATTENING_SECONDS_PER_CELL * own.active_count, BYTES_PER_CELL * own.active_count)
            costs.append(cost_of(count, _flattened(own, slices)).after(flattening))
    cost = costs[0]
    for other in costs[1:]:
        cost = other.after(cost)
    if parts:
        # Each domain has a mask, and the merged results wait beside those of the domain at hand.
        cost = replace(cost, memory=cost.memory + grid.cell_count * (len(parts) + 4 * max(cost.batch, 2)))
    return cost, grid


def _domains(parameters: Any, points: PointSet, grid: Grid, context: Context) -> Iterator[tuple[int, Grid]]:
    """The number of samples in each domain, and the cells that it can take."""
    if parameters.domain is None:
        return
    labels = domain_labels(points, parameters.domain)
    model = context.load(parameters.domain_model or parameters.grid, BlockModel, Ensemble)
    if isinstance(model, Ensemble):
        classes, maps = model.classes, list(itertools.islice(model.realizations.values(), _MAPS_READ))
    else:
        assert isinstance(model, BlockModel)
        fixed = fixed_domains(model, parameters.domain, context)
        classes, maps = fixed.classes, [fixed.values]
    if classes is None or labels.classes is None or not maps or not model.grid.same_cells(grid):
        return
    counts = np.bincount(labels.values[labels.values >= 0], minlength=len(labels.classes))
    sampled = dict(zip(labels.classes.names, counts.tolist(), strict=True))
    for code, name in enumerate(classes.names):
        if sampled.get(name):
            own = grid.masked(np.logical_or.reduce([codes == code for codes in maps]))
            if own.active_count:
                yield sampled[name], own


def _flattened(grid: Grid, slices: int) -> Grid:
    """As many cells in use, among thinner ones. Folds also make the flattened grid taller."""
    nx, ny, nz = grid.shape
    slices = slices if grid.cell_count * slices < MOST_SLICED_CELLS else 1
    used = np.zeros((nz + nz // 2, slices, nx * ny), bool)
    used[:nz, 0] = grid.active.reshape(nz, -1)
    size = triple(np.divide(grid.cell_size, (1, 1, slices)))
    return Grid(grid.corner, size, (nx, ny, len(used) * slices), grid.azimuth).masked(used.ravel())
