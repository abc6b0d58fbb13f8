"""Sequential Gaussian and sequential indicator simulation."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from geosim_core.engine.bending import ALONG_FIELD, Bending
from geosim_core.engine.bent_fit import fit_along_field
from geosim_core.engine.bent_sequence import BYTES_PER_CELL, SECONDS_PER_NEIGHBOUR
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.sequence import SEARCH_RANGES, batch_size_for, working_memory
from geosim_core.engine.variogram_fit import fit_samples
from geosim_core.methods.categorical.persistence import persistence_chart
from geosim_core.methods.classical import SequentialGaussian, SequentialIndicator
from geosim_core.methods.classical.costs import search_seconds, solving_seconds
from geosim_core.methods.classical.sgs import NEIGHBOURS
from geosim_core.methods.classical.sis import class_proportions, pooled_model
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import WHOLE_VARIABLE, VariogramModel, Variography
from geosim_core.operations.modelling.following import FieldSettings, followed_axes
from geosim_core.operations.modelling.forecasting import class_count, fitting_cost
from geosim_core.operations.modelling.method import ClassSimulationParameters, Simulation, SimulationParameters
from geosim_core.operations.modelling.tails import TailSettings
from geosim_core.operations.variography.charts import model_table
from geosim_core.operations.variography.models import (
    domain_variograms_option,
    given_models,
    grade_model,
    show_model,
    warn_of_poor_settings,
)
from geosim_core.operations.variography.settings import SearchSettings, search_option
from geosim_core.operations.variography.subjects import indicator_samples
from geosim_core.workflow.operation import Context, Cost
from geosim_core.workflow.parameters import Input, Parameters, option

# A class with fewer samples than this, or fewer outside it, has no variogram worth fitting.
_FEWEST_OF_A_CLASS = 15
_NOTABLE_SHIFT = 0.03


class SequentialSettings(Parameters):
    conditional: bool = option(
        True, "Honour the samples", "Untick to keep only their histogram and variogram.", advanced=True
    )
    path: Literal["multigrid", "random"] = option(
        "multigrid", "Path", "Multigrid visits widely spaced cells first, to carry long ranges.", advanced=True
    )
    shared_path: bool = option(
        True,
        "Share one path",
        "All realizations visit the cells in one order, so that a batch of them share the kriging. Far faster.",
        advanced=True,
    )
    search: SearchSettings = search_option()


class SgsParameters(TailSettings, SequentialSettings, SimulationParameters):
    variogram: Annotated[str, Input(Variography)] | None = option(
        None, "Variogram", "A variogram model of the normal scores. Automatic: one is fitted and shown."
    )
    domain_variograms: list[Annotated[str, Input(Variography)]] = domain_variograms_option()


class SisParameters(SequentialSettings, FieldSettings, ClassSimulationParameters):
    variograms: list[Annotated[str, Input(Variography)]] = option(
        [],
        "Variograms",
        "Indicator models, matched to classes by name; a later one replaces an earlier. One that names no class "
        "serves all the rest. Any class left over gets a fitted model.",
    )
    proportion_control: float = option(
        3.0,
        "Proportion control",
        "How firmly each realization is steered to its proportions. 0 turns it off, as in GSLIB.",
        advanced=True,
        ge=0,
        le=50,
    )


def prepare_sgs(parameters: SgsParameters, samples: Samples, grid: Grid, context: Context) -> SequentialGaussian:
    scores = parameters.scores_of(samples)
    scored = replace(samples, values=scores.scores, name=f"normal scores of {samples.name}")
    monitor = context.monitor.part(0, 1, "Variogram")
    model = grade_model(parameters, samples.name, scored, "normal_scores", context, monitor)
    search = parameters.search.search(model, SEARCH_RANGES, NEIGHBOURS)
    warn_of_poor_settings(samples, grid, model, search, monitor)
    return SequentialGaussian(
        samples if parameters.conditional else None,
        grid,
        model,
        search,
        normal_scores=scores,
        multigrid=parameters.path == "multigrid",
        shared_path_seed=parameters.seed if parameters.shared_path else None,
        monitor=context.monitor.part(1, 1),
    )


def _given_models(parameters: SisParameters, samples: Samples, context: Context) -> dict[str, VariogramModel]:
    assert samples.classes is not None
    given: dict[str, VariogramModel] = {}
    for name in parameters.variograms:
        models = given_models(name, samples, samples.name, "indicator", bool(parameters.flatten_to), context)
        if models and not set(models) & {WHOLE_VARIABLE, *samples.classes.names}:
            raise InputError(
                f"'{name}' is for {', '.join(models)}, and '{samples.name}' has no such class.", "variograms"
            )
        given |= models
    return given


def _class_models(
    parameters: SisParameters, samples: Samples, bending: Bending | None, context: Context
) -> list[VariogramModel]:
    """One for each class, commonest first, so that a rare class can borrow the first."""
    assert samples.classes is not None
    names, given = samples.classes.names, _given_models(parameters, samples, context)
    if bending and given:
        given = {name: bending.aligned(model) for name, model in given.items()}
        context.monitor.note("The variograms keep their ranges, and the field's directions replace their angles.")
    counts, shares = np.bincount(samples.values, minlength=len(names)), class_proportions(samples)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    models: dict[str, VariogramModel] = {}
    for number, code in enumerate(order):
        name, own = names[code], indicator_samples(samples, code)
        monitor = context.monitor.part(number / len(order), (number + 1) / len(order), "Variograms")
        model = given.get(name) or given.get(WHOLE_VARIABLE)
        if model is None and number and (len(order) == 2 or counts[code] < _FEWEST_OF_A_CLASS):
            model = models[names[order[0]]]
            if len(order) > 2:
                monitor.note(
                    f"'{name}' has only {counts[code]} samples, so it takes the variogram of '{names[order[0]]}'."
                )
        elif model is None:
            sill = shares[code] * (1 - shares[code]) if len(order) > 1 else None
            if bending:
                model = fit_along_field(own.xyz, own.values[:, None], own.holes, bending, monitor=monitor)
            else:
                model = fit_samples(own, sill, monitor.part(0, 0.7))
            monitor.note("Classes with no variogram given had one fitted.")
        if len(order) > 1:
            model = model.with_sill(shares[code] * (1 - shares[code]))
            if not bending:
                show_model(own, model, context, monitor.part(0.7, 1))
        models[name] = model
    table = model_table(models)
    if bending:
        context.tabulate("Variogram models along the field", table.loc[:, :"Minor range"])
    else:
        context.tabulate("Variogram models", table)
    return [models.get(name, models[names[order[0]]]) for name in names]


def _follow(
    samples: Samples, models: list[VariogramModel], search: Search, bending: Bending, context: Context
) -> Search:
    """Plot the models along the field, and give the search its directions."""
    assert samples.classes is not None
    shares, labels = class_proportions(samples), list(zip(samples.classes.names, samples.classes.colours, strict=True))

    def persisting(lags: np.ndarray) -> np.ndarray:
        return shares + (1 - shares) * np.column_stack([model.covariance(lags) / model.sill for model in models])

    ranges = np.array(pooled_model(models, shares).ellipsoid.ranges[: bending.size])
    context.show(persistence_chart(samples.xyz, samples.values, labels, bending, ranges, persisting))
    if search.ellipsoid.angles != ALONG_FIELD:
        context.monitor.warn("The search turns with the field, so its own angles are not used.")
    return replace(search, ellipsoid=replace(search.ellipsoid, angles=ALONG_FIELD))


def prepare_sis(parameters: SisParameters, samples: Samples, grid: Grid, context: Context) -> SequentialIndicator:
    axes = followed_axes(parameters, samples, grid, context)
    bending = Bending.of(axes, samples.xyz) if axes else None
    models, monitor = _class_models(parameters, samples, bending, context), context.monitor.part(1, 1)
    pooled = pooled_model(models, class_proportions(samples))
    search = placed = parameters.search.search(pooled, SEARCH_RANGES)
    if bending:
        search, pooled = _follow(samples, models, search, bending, context), bending.in_world(pooled)
        placed = replace(search, ellipsoid=replace(search.ellipsoid, angles=pooled.ellipsoid.angles))
    warn_of_poor_settings(samples, grid, pooled, placed, monitor)
    simulator = SequentialIndicator(
        samples,
        grid,
        models,
        search,
        conditional=parameters.conditional,
        multigrid=parameters.path == "multigrid",
        control=parameters.proportion_control,
        shared_path_seed=parameters.seed if parameters.shared_path else None,
        bending=bending,
        monitor=monitor,
    )
    assert samples.classes is not None
    names, shares, targets = samples.classes.names, class_proportions(samples), simulator.targets
    columns = {"Class": names, "Samples": np.bincount(samples.values, minlength=len(names))}
    context.tabulate("Classes", pd.DataFrame(columns | {"Declustered": shares, "Target proportion": targets}))
    if abs(targets - shares)[code := int(abs(targets - shares).argmax())] > _NOTABLE_SHIFT:
        monitor.note(
            f"The grid is not the drilled ground, so '{names[code]}' is steered to {targets[code]:.0%} of it, though "
            f"it is {shares[code]:.0%} of the declustered samples."
        )
    return simulator


def _cost(
    parameters: SgsParameters | SisParameters, grid: Grid, most: int, systems: int, drawing: float, bytes_each: int
) -> Cost:
    """`drawing` is in seconds a cell of one realization."""
    search, count = parameters.search, parameters.realizations
    batch = min(batch_size_for(bytes_each * grid.cell_count), count) if parameters.shared_path else 1
    walks, bent = math.ceil(count / batch), getattr(parameters, "field", None) is not None
    searching = search_seconds(most, bool(search.per_octant or search.per_hole)) + bent * most * SECONDS_PER_NEIGHBOUR
    in_turn = (walks * searching + count * drawing) * grid.active_count + 1e-8 * count * grid.cell_count
    solving = walks * systems * solving_seconds(most) * grid.active_count
    memory = (
        0.5 * working_memory(grid) + batch * bytes_each * grid.cell_count + bent * BYTES_PER_CELL * grid.active_count
    )
    return Cost(in_turn + solving, 5e6 + memory, serial=in_turn * (batch > 1), batch=batch)


def _sgs_cost(parameters: SgsParameters, sample_count: int, grid: Grid) -> Cost:
    most = parameters.search.most or NEIGHBOURS
    return _cost(parameters, grid, most, 1, 3e-8 + 0.7e-9 * most, 4).after(fitting_cost(sample_count))


def _sis_cost(parameters: SisParameters, sample_count: int, grid: Grid, classes: int) -> Cost:
    most, systems = parameters.search.most or 24, classes if classes > 2 else 1
    own = _cost(parameters, grid, most, systems, 3e-8 + (2 + 2 * classes) * 0.6e-9 * most, 2)
    resampling = Cost(0.5 + 2e-5 * sample_count, 1400 * sample_count)
    return own.after(resampling).after(fitting_cost(sample_count, systems))


OPERATIONS = [
    Simulation(
        key="sgs",
        title="Sequential Gaussian simulation",
        summary="The usual way to simulate a grade: it honours the samples, their histogram and a variogram model.",
        section="Classical",
        rank=11,
        parameters=SgsParameters,
        prepare=prepare_sgs,
        cost_of=_sgs_cost,
        any_cell_size=True,
        manual="classical",
    ),
    Simulation(
        key="sis",
        title="Sequential indicator simulation",
        summary="The usual way to simulate rock types: it honours the samples, and a variogram model of each class.",
        section="Classical",
        rank=12,
        parameters=SisParameters,
        prepare=prepare_sis,
        cost_of=_sis_cost,
        cost_facts=lambda parameters, context: {"classes": class_count(parameters, context)},
        any_cell_size=True,
        manual="classical",
    ),
]
