"""Kriging, and its cross-validation."""

import math
from typing import Annotated, Literal

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.classical import cross_validate, krige
from geosim_core.methods.classical.costs import search_seconds, solving_seconds
from geosim_core.methods.classical.kriging import BYTES_PER_CELL, UNBOUNDED
from geosim_core.model.grid import Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variogram import VariogramModel, Variography
from geosim_core.operations.data.flattening import FlatteningSettings, flattened_samples
from geosim_core.operations.modelling.forecasting import fitting_cost
from geosim_core.operations.modelling.kriged import SupportAndPasses, default_mean, kriged_variables
from geosim_core.operations.modelling.leave_out import LeaveOutParameters
from geosim_core.operations.modelling.method import Estimation, ModellingParameters
from geosim_core.operations.variography.models import (
    domain_variograms_option,
    grade_model,
    warn_of_poor_settings,
)
from geosim_core.operations.variography.settings import SearchSettings, search_option
from geosim_core.qa.kriging_errors import KrigingErrors
from geosim_core.stats.declustering import with_declustering
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import Input, Parameters, option


class KrigingSettings(Parameters):
    variogram: Annotated[str, Input(Variography)] | None = option(
        None, "Variogram", "A variogram model of the grade. Automatic: one is fitted and shown."
    )
    kind: Literal["ordinary", "simple"] = option(
        "ordinary", "Kind", "Ordinary kriging finds the mean locally; simple kriging leans on one known mean."
    )
    mean: float | None = option(None, "Mean", "Automatic: the declustered mean.", when=("kind", ["simple"]))
    search: SearchSettings = search_option()


class KrigingParameters(SupportAndPasses, KrigingSettings, ModellingParameters):
    domain_variograms: list[Annotated[str, Input(Variography)]] = domain_variograms_option()


class CrossValidationParameters(FlatteningSettings, KrigingSettings, LeaveOutParameters):
    pass


def _prepared(
    settings: KrigingSettings, samples: Samples, context: Context
) -> tuple[VariogramModel, Search, float | None]:
    """The model, the search and the mean. It takes the first third of the progress bar."""
    monitor = context.monitor.part(0, 0.3, "Variogram")
    samples = with_declustering(samples, monitor)
    model = grade_model(settings, samples.name, samples, "none", context, monitor)
    mean = settings.mean
    if settings.kind == "simple" and mean is None:
        mean = default_mean(samples.values, samples.weights, monitor)
    return model, settings.search.search(model, UNBOUNDED), mean


def estimate(parameters: KrigingParameters, samples: Samples, grid: Grid, context: Context) -> dict[str, np.ndarray]:
    model, search, mean = _prepared(parameters, samples, context)
    monitor = context.monitor.part(0.3, 1, "Kriging")
    passes = tuple(parameters.passes)
    if passes:
        search = parameters.search.search(model, 1.0)
    warn_of_poor_settings(samples, grid, model, search.widened(max(passes, default=1.0)), monitor)
    points, diagnostics = parameters.points_for(samples), parameters.diagnostics
    kriged = krige(
        samples,
        grid,
        model,
        search,
        mean=mean,
        discretisation=points,
        passes=passes,
        diagnostics=diagnostics,
        monitor=monitor,
    )
    return kriged_variables(kriged, samples, monitor)


def _cost(parameters: KrigingParameters, sample_count: int, grid: Grid) -> Cost:
    search = parameters.search
    points = math.prod(parameters.discretisation or (4, 4, 2)) if parameters.support == "block" else 1
    most = min(search.most or 24, sample_count)
    each = search_seconds(most, bool(search.per_octant or search.per_hole)) + solving_seconds(most, points)
    own = Cost(each * grid.active_count, BYTES_PER_CELL * grid.cell_count, kept=16 * grid.cell_count)
    return parameters.with_diagnostics(own, grid).after(fitting_cost(sample_count))


def check(parameters: CrossValidationParameters, context: Context) -> None:
    samples = select_samples(context.load(parameters.samples, PointSet), parameters.variable, monitor=context.monitor)
    by_hole = parameters.by_hole(samples)
    if flattening := parameters.flattening(context):
        samples = flattened_samples(samples, flattening, context.monitor)
    model, search, mean = _prepared(parameters, samples, context)
    monitor = context.monitor.part(0.3, 1, "Kriging")
    errors = KrigingErrors.of(
        samples, cross_validate(samples, model, search, mean=mean, by_hole=by_hole, monitor=monitor)
    )
    title = f"{samples.name}, leaving out one {'hole' if by_hole else 'sample'} at a time"
    context.findings.charts.insert(0, errors.chart(title))
    context.tabulate("Cross-validation", errors.table())


OPERATIONS = [
    Estimation(
        key="kriging",
        title="Kriging",
        summary="The best linear estimate of each cell, and its variance. Smoother than the real grades.",
        section="Classical",
        rank=10,
        parameters=KrigingParameters,
        estimate=estimate,
        cost_of=_cost,
        manual="classical",
    ),
    Operation(
        key="kriging_cross_validation",
        title="Cross-validate kriging",
        summary="Estimate each sample, or each drillhole, from the others, to test a variogram and a search.",
        menu="Analyse",
        section="Variograms",
        rank=23,
        parameters=CrossValidationParameters,
        run=check,
        manual="classical",
    ),
]
