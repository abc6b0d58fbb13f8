"""Variograms, kriging, simulation and cross-validation in anisotropic distance."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from geosim_core.engine.kriging import Kriged, Kriging
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.simulator import Simulator
from geosim_core.engine.solver import stabilised
from geosim_core.engine.variogram_fit import fit_samples
from geosim_core.methods.lva.embedding import MOST_NODES
from geosim_core.methods.lva.graph import BYTES_PER_NODE
from geosim_core.methods.lva.kriging import krige_grid, krige_points
from geosim_core.methods.lva.lattice import around
from geosim_core.methods.lva.nearest import BYTES_PER_NEIGHBOUR, SPARE
from geosim_core.methods.lva.sgs import EmbeddedGaussian, working_memory
from geosim_core.methods.lva.spaces import Engine, PathSpace, Space, check_cover, embedded_space, path_nodes, space_of
from geosim_core.methods.lva.variogram import FEWEST_SAMPLES
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.operations.lva.settings import (
    FieldAndVariogram,
    NeighbourSearch,
    dimensions_option,
    engine_option,
    landmarks_option,
    report_embedding,
    search_of,
    variogram_in,
)
from geosim_core.operations.modelling.forecasting import fitting_cost
from geosim_core.operations.modelling.hold_out import rests_on
from geosim_core.operations.modelling.kriged import SupportAndPasses, default_mean, kriged_variables
from geosim_core.operations.modelling.leave_out import LeaveOutParameters
from geosim_core.operations.modelling.method import Estimation, ModellingParameters, Simulation, SimulationParameters
from geosim_core.operations.modelling.tails import TailSettings
from geosim_core.qa.folds import deal_folds, held_out
from geosim_core.qa.kriging_errors import side_by_side
from geosim_core.stats.declustering import with_declustering
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_ENGINE_NAMES: dict[Engine, str] = {"path": "Path", "embedding": "Embedding", "turned": "Turned ellipsoid"}
# Every fold searches the whole lattice again, so it is kept small.
_VALIDATION_NODES = 12_000
_EMBEDDING_SECONDS_PER_NODE, _EMBEDDING_BYTES_PER_NODE = 33e-6, 950


class _Grade(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade.")


class VariogramParameters(FieldAndVariogram, _Grade):
    engine: Engine = engine_option()
    normal_scores: bool = option(False, "Normal scores", "Use the grade's normal scores, as simulation does.")
    lag: float | None = option(None, "Lag separation", "In anisotropic distance.", unit="length", advanced=True, gt=0)
    lags: int | None = option(None, "Number of lags", "How many to plot.", advanced=True, ge=1, le=200)


class KrigingParameters(SupportAndPasses, NeighbourSearch, ModellingParameters):
    engine: Engine = engine_option()
    kind: Literal["ordinary", "simple"] = option(
        "ordinary", "Kind", "Ordinary kriging finds the mean locally; simple kriging leans on one.", advanced=True
    )
    mean: float | None = option(
        None, "Mean", "Automatic: the declustered mean.", when=("kind", ["simple"]), advanced=True
    )
    least: int = option(1, "Fewest neighbours", "With fewer, the cell is left empty.", advanced=True, ge=1)
    per_octant: int | None = option(
        None,
        "Most per octant",
        "Spreads the neighbours around the cell, by the axes of its own anisotropy. Slower.",
        blank="no limit",
        advanced=True,
        ge=1,
    )
    per_hole: int | None = option(
        None,
        "Most per hole",
        "Makes each cell draw on several drillholes. Slower.",
        blank="no limit",
        advanced=True,
        ge=1,
    )
    landmarks: int = landmarks_option(when=("engine", ["embedding"]))
    dimensions: int | None = dimensions_option(when=("engine", ["embedding"]))


class SgsParameters(TailSettings, NeighbourSearch, SimulationParameters):
    shared_path: bool = option(
        True,
        "Share one path",
        "All realizations visit the cells in one order, so that neighbours and weights are found only once.",
        advanced=True,
    )
    landmarks: int = landmarks_option()
    dimensions: int | None = dimensions_option()


class ValidationParameters(NeighbourSearch, LeaveOutParameters):
    folds: int = option(8, "Folds", "The data are left out in this many turns.", advanced=True, ge=2, le=100)
    dimensions: int | None = dimensions_option()


def _samples_in_field(
    parameters: VariogramParameters | ValidationParameters, context: Context
) -> tuple[Samples, LvaField, Grid]:
    field = context.load(parameters.field, LvaField)
    points = context.load(parameters.samples, PointSet)
    if points.planar and field.grid.shape[2] > 1:
        raise InputError(f"The samples have no elevation, but the field has {field.grid.shape[2]} layers.", "field")
    samples = select_samples(points, parameters.variable, field.grid, monitor=context.monitor)
    if len(samples) < FEWEST_SAMPLES or not np.ptp(samples.values):
        raise InputError(f"This needs at least {FEWEST_SAMPLES} samples, with different values.", "variable")
    grid = around(field.grid, samples.xyz)
    check_cover(field, grid, samples.xyz, context.monitor.part(0, 0))
    return samples, field, grid


def lva_variogram(parameters: VariogramParameters, context: Context) -> None:
    samples, field, grid = _samples_in_field(parameters, context)
    monitor, sill = context.monitor, None
    if parameters.normal_scores:
        scores = normal_scores(samples.values, xyz=samples.xyz).scores
        samples, sill = replace(samples, values=scores, name=f"{samples.name}, normal scores"), 1.0
    space = space_of(field, grid, search_of(parameters, parameters.engine), len(samples), monitor.part(0, 0.5))
    variogram_in(
        space, samples, parameters, context, monitor.part(0.5, 1), sill=sill, lags=(parameters.lag, parameters.lags)
    )
    report_embedding(space, context)


def estimate(parameters: KrigingParameters, samples: Samples, grid: Grid, context: Context) -> dict[str, np.ndarray]:
    field, monitor = context.load(parameters.field, LvaField), context.monitor
    check_cover(field, grid, samples.xyz, monitor.part(0, 0.01))
    made = 0.6 if parameters.engine == "embedding" else 0.02
    limits = {key: getattr(parameters, key) for key in ("least", "per_octant", "per_hole")}
    search = replace(search_of(parameters, parameters.engine), **limits)
    search.quotas(samples.holes, len(samples))  # refuses what cannot be met, before the slow part
    space = space_of(field, grid, search, len(samples), monitor.part(0.01, made))
    model = variogram_in(space, samples, parameters, context, monitor.part(made, made + 0.1, "Variogram"))
    report_embedding(space, context)
    mean = parameters.mean
    if parameters.kind == "simple" and mean is None:
        weights = with_declustering(samples, monitor.part(made + 0.1, made + 0.1)).weights
        mean = default_mean(samples.values, weights, monitor)
    if parameters.passes:
        radii = tuple(factor * (parameters.radius or model.ellipsoid.ranges[0]) for factor in parameters.passes)
        space = replace(space, search=replace(search, passes=radii, radius=radii[-1]))  # type: ignore[type-var]
    points = parameters.points_for(samples)
    kriged = krige_grid(space, samples, grid, model, mean, monitor.part(made + 0.1, 1), points, parameters.diagnostics)
    return kriged_variables(kriged, samples, monitor)


def prepare(parameters: SgsParameters, samples: Samples, grid: Grid, context: Context) -> Simulator:
    field, monitor = context.load(parameters.field, LvaField), context.monitor
    check_cover(field, grid, samples.xyz, monitor.part(0, 0.01))
    scores = parameters.scores_of(samples)
    space = embedded_space(field, grid, search_of(parameters, "embedding"), len(samples), monitor.part(0.01, 0.6))
    scored = replace(samples, values=scores.scores, name=f"{samples.name}, normal scores")
    model = variogram_in(space, scored, parameters, context, monitor.part(0.6, 0.65, "Variogram"), sill=1.0)
    report_embedding(space, context)
    path_seed = parameters.seed if parameters.shared_path else None
    return EmbeddedGaussian(samples, grid, space, model, scores, path_seed, monitor.part(0.65, 1))


def _lva_fold(space: Space, model: VariogramModel, kept: Samples, targets: np.ndarray, monitor: Monitor) -> Kriged:
    return krige_points(space, kept, targets, model, None, monitor)


def cross_validate(parameters: ValidationParameters, context: Context) -> None:
    samples, field, grid = _samples_in_field(parameters, context)
    groups = samples.groups(parameters.by_hole(samples))
    if (count := len(np.unique(groups))) < 2:
        raise InputError("Cross-validation needs at least two drillholes to leave out.", "leave_out")
    folds = deal_folds(groups, min(parameters.folds, count), 0)
    results = {}
    # Only the comparison is shown, and not each engine's variogram.
    aside = Context(context.project)
    for (engine, name), start, end in zip(_ENGINE_NAMES.items(), (0, 0.6, 0.85), (0.6, 0.85, 0.9), strict=True):
        monitor = context.monitor.part(start, end, name)
        space = space_of(field, grid, search_of(parameters, engine), len(samples), monitor.part(0, 0.1))
        if isinstance(space, PathSpace):
            space = replace(space, nodes=_VALIDATION_NODES)
        model = variogram_in(
            space, samples, parameters, aside, monitor.part(0.1, 0.2), name=f"{samples.name} ({engine})"
        )
        results[name] = held_out(
            samples, folds, partial(_lva_fold, space, stabilised(model, monitor)), monitor.part(0.2, 1)
        )
    model = fit_samples(samples, monitor=context.monitor.part(0.9, 0.97, "Stationary"))
    search = Search(search_ellipsoid(model, 1e6), parameters.neighbours)

    def stationary(kept: Samples, targets: np.ndarray, monitor: Monitor) -> Kriged:
        return Kriging(kept.xyz, kept.values, model, search, monitor=monitor).at(targets, monitor)

    results["One ellipsoid"] = held_out(samples, folds, stationary, context.monitor.part(0.97, 1))
    missed = int(np.any([np.isnan(kriged.estimate) for kriged in results.values()], axis=0).sum())
    if missed > len(samples) - 2:
        raise InputError("Hardly any sample has another within the search radius.", "radius")
    context.monitor.count(missed, "samples have no other within the search radius, and were not checked.", warning=True)
    table, chart = side_by_side(samples, results)
    if rests_on(context.entry(parameters.field), context.entry(parameters.samples), context.project):
        context.monitor.warn(
            f"'{parameters.field}' was made from these samples. If their grades shaped it, these errors flatter it, "
            "even where there are no folds. Compare methods makes it again without the samples left out."
        )
    else:
        context.monitor.note(f"Lowest error: {table['Method'][table['RMSE'].idxmin()]}.")
    context.tabulate("Cross-validation", table)
    estimates = {name: kriged.estimate for name, kriged in results.items()}
    columns = dict(zip("xyz", samples.xyz.T, strict=True)) | {"True": samples.values, "Fold": folds + 1}
    context.tabulate("Estimates", pd.DataFrame(columns | estimates))
    context.show(chart)


def _embedding_cost(grid: Grid, landmarks: int, all_cells: int) -> Cost:
    """Domains share one embedding, so each bears its part of the time."""
    nodes = min(grid.cell_count, MOST_NODES)
    return Cost(
        _EMBEDDING_SECONDS_PER_NODE * nodes * (0.6 + landmarks / 160) * grid.active_count / max(all_cells, 1),
        (_EMBEDDING_BYTES_PER_NODE + 12 * landmarks) * nodes,
    )


def _cost_facts(parameters: KrigingParameters | SgsParameters, context: Context) -> dict[str, int]:
    """A field that carries its own unfolding needs no paths."""
    return {
        "unfolded": context.load(parameters.field, LvaField).unfolding is not None,
        "all_cells": context.load(parameters.grid, BlockModel).grid.active_count,
    }


def _kriging_cost(parameters: KrigingParameters, sample_count: int, grid: Grid, unfolded: bool, all_cells: int) -> Cost:
    cells, size = grid.active_count, parameters.neighbours / 24
    solving = Cost(1 + cells * 5e-6 * size**1.5, 150 * cells + 16 * grid.cell_count)
    limited, block = bool(parameters.per_octant or parameters.per_hole), parameters.support == "block"
    points = math.prod(parameters.discretisation or (4, 4, 2)) * block
    extra = Cost(
        cells * size * (25e-6 * limited + 0.6e-6 * points), 700 * cells * (block and parameters.engine == "embedding")
    )
    solving = parameters.with_diagnostics(Cost(solving.seconds + extra.seconds, solving.memory + extra.memory), grid)
    if parameters.engine == "turned" or unfolded:
        return solving
    if parameters.engine == "embedding":
        own = _embedding_cost(grid, parameters.landmarks, all_cells)
    else:
        nodes, kept = min(grid.cell_count, path_nodes(grid)), parameters.neighbours * (1 + limited) + SPARE
        size *= 1 + limited
        seconds = 2 + size * (nodes * 9e-6 * math.log(2 + sample_count / kept) + cells * 25e-6)
        own = Cost(
            seconds,
            BYTES_PER_NODE * nodes + BYTES_PER_NEIGHBOUR * kept * (0.8 * nodes + 0.3 * cells) + 2500 * sample_count,
        )
    return Cost(solving.seconds + own.seconds, solving.memory + own.memory, solving.disk)


def _sgs_cost(parameters: SgsParameters, sample_count: int, grid: Grid, unfolded: bool, all_cells: int) -> Cost:
    cells, own = grid.active_count, Cost(0, 0) if unfolded else _embedding_cost(grid, parameters.landmarks, all_cells)
    walks = 1 if parameters.shared_path else parameters.realizations
    seconds = cells * (10e-6 * walks * (parameters.neighbours / 24) ** 1.5 + 0.15e-6 * parameters.realizations)
    memory = working_memory(cells, parameters.neighbours)
    if not parameters.shared_path:
        return Cost(seconds, memory).after(own).after(fitting_cost(sample_count))
    # The shared path is walked once, by one thread, and all the workers read its weights.
    walk = Cost(seconds, memory, serial=seconds, kept=(100 + 8 * parameters.neighbours) * cells)
    return walk.after(own).after(fitting_cost(sample_count))


OPERATIONS = [
    Operation(
        key="lva_variogram",
        title="Variogram along a field",
        summary="The variogram in anisotropic distance, with a fitted model.",
        menu="Analyse",
        section="Variograms",
        rank=27,
        parameters=VariogramParameters,
        run=lva_variogram,
        manual="lva",
    ),
    Estimation(
        key="lva_kriging",
        title="LVA kriging",
        summary="Kriging that follows the folds or veins of an anisotropy field.",
        section="Local anisotropy",
        rank=36,
        parameters=KrigingParameters,
        estimate=estimate,
        cost_of=_kriging_cost,
        cost_facts=_cost_facts,
        manual="lva",
    ),
    Simulation(
        key="lva_sgs",
        title="LVA simulation",
        summary="Sequential Gaussian simulation that follows the folds or veins of an anisotropy field.",
        section="Local anisotropy",
        rank=37,
        parameters=SgsParameters,
        prepare=prepare,
        cost_of=_sgs_cost,
        cost_facts=_cost_facts,
        manual="lva",
    ),
    Operation(
        key="lva_cross_validation",
        title="Cross-validate a field",
        summary="Does the field help? Compares the three LVA engines with ordinary kriging on samples left out.",
        menu="Analyse",
        section="Variograms",
        rank=28,
        parameters=ValidationParameters,
        run=cross_validate,
        manual="lva",
    ),
]
