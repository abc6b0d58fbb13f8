"""The forecast of a modelling step, from its method's cost in each domain."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples, some_rows
from geosim_core.operations.modelling.by_domain import domain_labels, fixed_domains
from geosim_core.operations.modelling.flattened import BYTES_PER_CELL, FlatGrid
from geosim_core.stats.flattening import Flattening
from geosim_core.workflow.operation import Context, Cost

# Of simulated rock types, this many realizations show roughly where each can turn up.
_MAPS_READ = 10
_PROBES = 5000
_FLATTENING_SECONDS_PER_CELL = 2.5e-6
_FEWEST_GLIMPSED, _MOST_GLIMPSED = 30, 1000

Glimpse = Callable[[Grid], Samples | None]
"""Some samples of the domain that is commonest in a grid's cells in use, or None while the form names no such grade."""


def glimpse_of_samples(parameters: Any, context: Context, variables: Sequence[str] = ()) -> Glimpse:
    """For a method whose work depends on the grade's range or histogram.

    Of several `variables`, it shows what the others leave unexplained of the last, which is roughly a factor.
    """
    *others, name = variables or [parameters.variable]

    def glimpse(grid: Grid) -> Samples | None:
        points = context.load(parameters.samples, PointSet)
        try:
            samples = select_samples(points, name, grid, monitor=Monitor().quiet())
            columns = [points.variable(other).values[samples.rows] for other in others]
            labels = (
                None if parameters.domain is None else domain_labels(points, parameters.domain).values[samples.rows]
            )
        except InputError:
            return None
        if columns:
            samples = replace(samples, values=_unexplained(np.column_stack([*columns, samples.values])))
        if labels is not None:
            inside = pd.Series(labels[grid.uses(grid.locate(samples.xyz))])
            if (own := np.isin(labels, inside.mode()[:1])).sum() >= _FEWEST_GLIMPSED:
                samples = samples.take(own)
        return samples.take(some_rows(len(samples), _MOST_GLIMPSED)) if np.ptp(samples.values) else None

    return glimpse


def _unexplained(columns: np.ndarray) -> np.ndarray:
    """The residuals of the last column's normal scores on the others'."""
    shares = (pd.DataFrame(columns).rank() - 0.5) / np.isfinite(columns).sum(axis=0).clip(1)
    *others, last = np.nan_to_num(ndtri(shares.to_numpy())).T
    return last - np.linalg.lstsq(np.transpose(others), last, rcond=None)[0] @ others


def fitting_cost(sample_count: int, models: int = 1) -> Cost:
    """Of declustering the samples, and of fitting and plotting their variograms."""
    seconds = models * (0.1 + 0.008 * sample_count**0.5) + 1e-5 * sample_count
    return Cost(seconds, 1e7 + 800 * sample_count, serial=seconds)


def class_count(parameters: Any, context: Context) -> int:
    variable = context.load(parameters.samples, PointSet).variable(parameters.variable).as_classes(parameters.variable)
    return len(np.unique(variable.values[variable.known]))


def method_cost(
    cost_of: Callable[[int, Grid], Cost], parameters: Any, context: Context, slices: int = 1
) -> tuple[Cost, Grid]:
    """On one thread, given the cost of a count of samples on a grid. A flattened cell is cut into `slices`."""
    grid, points = context.load(parameters.grid, BlockModel).grid, context.load(parameters.samples, PointSet)
    quiet = replace(context, monitor=Monitor().quiet())
    try:
        parts, flattening = list(_domains(parameters, points, grid, quiet)), parameters.flattening(quiet)
    except InputError:  # the form is half filled in, and the run will say what is wrong
        parts, flattening = [], None
    costs = []
    for count, own in parts or [(len(points), grid)]:
        if flattening is None or not own.active_count:
            costs.append(cost_of(count, own))
        else:
            moving = Cost(_FLATTENING_SECONDS_PER_CELL * own.active_count, BYTES_PER_CELL * own.active_count)
            costs.append(cost_of(count, _flattened(own, flattening, slices)).after(moving))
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


def _flattened(grid: Grid, flattening: Flattening, slices: int) -> Grid:
    """As many cells in use, spread through a flattened grid whose size is found from a few of them."""
    cells, probed = np.flatnonzero(grid.active), np.zeros(grid.cell_count, bool)
    probed[np.random.default_rng(0).choice(cells, _PROBES)] = True
    flat = FlatGrid.of(grid.masked(probed), flattening, Monitor().quiet(), slices).flat
    used = np.zeros(flat.cell_count, bool)
    used[np.linspace(0, flat.cell_count - 1, len(cells)).astype(np.int64)] = True
    return flat.masked(used)
