"""Simulating several grades together, so that they keep their correlations and constraints."""

import functools
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from geosim_core.engine.gaussian_simulator import GaussianSimulator
from geosim_core.engine.sequence import batch_size_for
from geosim_core.engine.simulator import Simulator
from geosim_core.methods.multivariate.constraints import Constraints
from geosim_core.methods.multivariate.factors import fit_factors
from geosim_core.methods.multivariate.imputation import fit_imputer, unlike_the_assayed
from geosim_core.methods.multivariate.simulator import JointSimulator
from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import Monitor, Note
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, assign_to_cells
from geosim_core.model.units import DENSITY_UNIT, split_unit
from geosim_core.operations.data.flattening import FlatteningSettings, flattened_samples
from geosim_core.operations.modelling.flattened import FlatGrid
from geosim_core.operations.modelling.forecasting import glimpse_of_samples, method_cost
from geosim_core.operations.modelling.method import (
    EnsembleParameters,
    Simulation,
    chosen_flattening,
    declustered,
    domain_labels,
    merged_domains,
    named_domains,
    require_near_grid,
    variable_seed,
)
from geosim_core.operations.multivariate.assays import Assays, constrained, select_assays
from geosim_core.workflow.operation import Context, Cost, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option
from geosim_core.workflow.registry import find_operation

_FEWEST_COMPLETE, _COMPLETE_PER_VARIABLE = 20, 5
_MOST_VARIABLES = 30
# Of all the samples. More than this, drawn by extrapolation, can move a mean by several per cent.
_MOST_EXTRAPOLATED = 0.05


def _as_elsewhere(key: str) -> Any:
    return copy(EnsembleParameters.model_fields[key])


class Part(Parameters):
    part: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Part", "Such as soluble copper.")
    whole: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Of", "Such as total copper.")


class _Settings(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "They need not all have every variable.")
    variables: Annotated[list[str], VariableOf("samples", "grades")] = option(
        REQUIRED, "Variables", "The grades, and perhaps the density.", min_length=2, max_length=_MOST_VARIABLES
    )
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "The cells to fill.")
    total: float | None = option(
        None, "Total", "The grades never add up to more than this, such as 100 for oxides.", blank="no limit", gt=0
    )
    summed: Annotated[list[str], VariableOf("samples", "grades")] = option(
        [], "In the total", "Choose none for all but parts and densities.", advanced=True, when=("total", None)
    )
    parts: list[Part] = option([], "Parts", "A variable that is part of another, and so never exceeds it.")
    method: Literal["moving_average", "sgs", "lva_sgs"] = option(
        "moving_average", "Method", "What simulates each independent factor, with a model fitted to it."
    )
    field: Annotated[str, Input(LvaField)] | None = option(
        None, "Anisotropy field", "The directions to follow.", blank="none", when=("method", ["lva_sgs"])
    )
    domain: Annotated[str, VariableOf("samples", "classes")] | None = _as_elsewhere("domain")
    domain_model: Annotated[str, Input(BlockModel, Ensemble)] | None = _as_elsewhere("domain_model")
    realizations: int = _as_elsewhere("realizations")
    seed: int = _as_elsewhere("seed")
    decluster: bool = _as_elsewhere("decluster")
    decluster_cell: float | None = _as_elsewhere("decluster_cell")
    histogram_uncertainty: bool = _as_elsewhere("histogram_uncertainty")


class CosimulationParameters(FlatteningSettings, _Settings):
    def of_a_factor(self) -> tuple[Simulation, Any]:
        """The method, and its own default parameters."""
        method = find_operation(self.method)
        assert isinstance(method, Simulation)
        if self.method == "lva_sgs" and self.field is None:
            raise InputError("LVA simulation needs an anisotropy field.", "field")
        keys = self.model_dump(
            include={"samples", "grid", "realizations", "seed", "field", "histogram_uncertainty"}, exclude_none=True
        )
        return method, method.parameters.model_validate(keys | {"variable": self.variables[0]})


@dataclass(frozen=True, kw_only=True)
class _Cosimulation(Operation):
    @property
    def extendable(self) -> bool:
        return True


def cosimulate(parameters: CosimulationParameters, context: Context) -> PlannedEnsemble:
    grid, points = context.load(parameters.grid, BlockModel).grid, context.load(parameters.samples, PointSet)
    domains = None if parameters.domain is None else domain_labels(points, parameters.domain).values
    # Whatever takes the result's first variable wants a grade.
    names = sorted(
        parameters.variables, key=lambda name: name in points.variables and points.unit_of(name) == DENSITY_UNIT
    )
    assays = select_assays(points, names, grid, domains, context.monitor)
    for name, column in zip(assays.names, assays.values.T, strict=True):
        if np.nanmin(column) == np.nanmax(column):
            raise InputError(f"'{name}' is {np.nanmax(column):g} in every sample. Leave it out.", "variables")
    parts = {each.part: each.whole for each in parameters.parts}
    assays, constraints = constrained(assays, parameters.total, parameters.summed, parts, context.monitor)
    samples, weighted = assays.samples, []
    require_near_grid(samples, grid, parameters.samples, context)
    shared: Any = parameters

    def prepare(own: Samples, cells: Grid, context: Context) -> Simulator:
        weighted.append(own := declustered(own, shared, context))
        return _joint(parameters, assays, own, constraints, cells, context)

    if found := named_domains(shared, samples, grid, context):
        simulators = found.each(prepare, context)
        simulator, samples = merged_domains(found, simulators, samples, weighted, parameters.realizations, context)
    else:
        simulator, samples = prepare(samples, grid, context), weighted[0]
    ensemble = Ensemble(grid, "", parameters.realizations).with_members(_members(assays, samples, grid, context))
    seed = variable_seed(parameters.seed, " ".join(split_unit(name)[0] for name in assays.names))
    return PlannedEnsemble(ensemble, simulator, seed)


def _members(assays: Assays, samples: Samples, grid: Grid, context: Context) -> list[Companion]:
    """Each variable's samples, without those whose cell is set by a sample that lacks it."""
    values, members = assays.at(samples), []
    setting, cells = assign_to_cells(samples.xyz, grid, context.monitor.quiet()).inside(), grid.locate(samples.xyz)
    for name, unit, column in zip(assays.names, assays.units, values.T, strict=True):
        own = np.isfinite(column) & ~np.isin(cells, setting.cells[np.isnan(column[setting.samples])])
        weights = samples.weights[own] / samples.weights[own].mean() if own.any() else None
        kept = replace(samples.take(own), values=column[own], name=name, unit=unit, declustering=weights)
        members.append(Companion(name, unit, kept if own.any() else None))
    return members


def _joint(
    parameters: CosimulationParameters,
    assays: Assays,
    samples: Samples,
    constraints: Constraints,
    grid: Grid,
    context: Context,
) -> JointSimulator:
    values, monitor = assays.at(samples), context.monitor
    _require_complete(values, assays.names)
    constraints = constraints.arranged_for(values)
    setting = assign_to_cells(samples.xyz, grid, monitor.quiet()).inside()
    method, keys = parameters.of_a_factor()
    flattening, flat = chosen_flattening(parameters, context), None
    if flattening is not None:
        samples, flat = (
            flattened_samples(samples, flattening, monitor),
            FlatGrid.of(grid, flattening, monitor, method.slices),
        )
    imputer, completed = None, values
    if np.isnan(values).any():
        imputer = fit_imputer(samples.xyz, values, samples.holes, constraints, monitor.part(0, 0.15, "Imputing"))
        completed = imputer.draw(np.random.default_rng(0))
        monitor.count(int(np.isnan(values).sum()), "missing values are drawn afresh for each realization.")
        _warn_of_extrapolation(values, assays.names, monitor)
    context.tabulate("Variables", _overview(assays.names, values, completed, samples.weights))
    if not np.ptp(constraints.to_shares(completed), axis=0).any():
        monitor.note("All the samples have the same values, so every cell takes them.")
        return JointSimulator(grid, completed, setting, None, None, [])
    transform = fit_factors(
        samples.xyz, completed, samples.weights, constraints, monitor.part(0.15, 0.25, "Transforming")
    )
    count, factors = transform.factors.shape[1], []
    monitor.note(
        f"{count} independent factors remain after {len(transform.pursuit.directions)} steps of projection pursuit."
    )
    cells = grid if flat is None else flat.for_simulation()
    for number, column in enumerate(transform.factors.T):
        factor = replace(samples, values=column.copy(), name=f"factor {number + 1}", unit="")
        share = monitor.part(0.25 + 0.75 * number / count, 0.25 + 0.75 * (number + 1) / count, factor.name.capitalize())
        own = replace(context, monitor=replace(share, on_note=partial(_forward, context, number)), findings=Findings())
        prepared = method.simulator(keys, factor, cells, own)
        assert isinstance(prepared, GaussianSimulator)
        context.show(
            *(replace(chart, title=f"Factor {number + 1}: {chart.title}") for chart in own.findings.charts[:1])
        )
        factors.append(prepared)
    return JointSimulator(grid, completed, setting, imputer, transform, factors, None if flat is None else flat.nearest)


def _forward(context: Context, factor: int, note: Note) -> None:
    """What is said of the samples is said once. The last factors are mostly noise, and draw warnings for it."""
    if factor == 0 and (note.warning or note.count):
        context.monitor.on_note(note)


def _require_complete(values: np.ndarray, names: list[str]) -> None:
    known = np.isfinite(values)
    needed = max(_FEWEST_COMPLETE, _COMPLETE_PER_VARIABLE * len(names))
    if (complete := int(known.all(axis=1).sum())) < needed:
        counts = ", ".join(f"'{name}' {count:,}" for name, count in zip(names, known.sum(axis=0), strict=True))
        raise InputError(
            f"Only {complete} samples have every variable, and learning their relations takes {needed}. "
            f"Samples of each: {counts}. Leave out the rarest, or simulate it alone.",
            "variables",
        )


def _warn_of_extrapolation(values: np.ndarray, names: list[str], monitor: Monitor) -> None:
    lacking = np.isnan(values).sum(axis=0)
    for column in np.flatnonzero(lacking).tolist():
        if (count := round(unlike_the_assayed(values, column) * lacking[column])) > _MOST_EXTRAPOLATED * len(values):
            monitor.warn(
                f"{count:,} samples that lack '{names[column]}' are poorer or richer in another variable than those "
                "that have it. Their values are extrapolated, so its mean may be biased. Assay some of them."
            )


def _overview(names: list[str], values: np.ndarray, completed: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    known = np.isfinite(values)
    return pd.DataFrame(
        {
            "Variable": names,
            "Assayed": known.sum(axis=0),
            "Missing": (~known).sum(axis=0),
            "Declustered mean of the assays": weights @ np.nan_to_num(values) / (weights @ known),
            "With the missing ones drawn": weights @ completed / weights.sum(),
        }
    )


def _cost(parameters: CosimulationParameters, context: Context) -> Cost:
    method, keys = parameters.of_a_factor()
    count, realizations = len(parameters.variables), parameters.realizations
    facts = [shared := method.cost_facts(keys, context)] * count
    if "glimpse" in shared:
        leading = (parameters.variables[: number + 1] for number in range(count))
        facts = [shared | {"glimpse": glimpse_of_samples(parameters, context, names)} for names in leading]

    def together(sample_count: int, grid: Grid) -> Cost:
        factors = functools.reduce(Cost.after, (method.cost_of(keys, sample_count, grid, **each) for each in facts))
        batch = min(factors.batch, batch_size_for(4 * (count + 1) * grid.cell_count))
        transforming = count * (0.03 + 7e-6 * sample_count + 3e-8 * grid.active_count * realizations)
        memory = factors.memory + 4 * count * batch * grid.active_count
        if parameters.domain is not None:  # every grade waits for the other domains
            memory += 4 * (count - 1) * batch * grid.cell_count
        return replace(factors, seconds=factors.seconds + transforming, memory=memory, batch=batch)

    cost, grid = method_cost(together, parameters, context, method.slices)
    return cost.drawn_by(context.monitor.workers, realizations, 4 * count * grid.cell_count * realizations)


OPERATIONS = [
    _Cosimulation(
        key="cosimulation",
        title="Several grades together",
        summary="Simulates correlated grades and density as one, keeping their relations and any total. Grades that a "
        "sample lacks are drawn from its others.",
        menu="Model",
        section="Several grades",
        rank=25,
        parameters=CosimulationParameters,
        run=cosimulate,
        cost=_cost,
        manual="cosimulation",
    )
]
