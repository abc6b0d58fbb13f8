"""Checking a simulation or an estimate against its samples."""

from dataclasses import replace
from typing import Annotated

import pandas as pd

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.variable import Variable, likely_grade
from geosim_core.operations.analysis.origins import estimate_with_samples, estimated_variable, samples_behind
from geosim_core.operations.checking.background import background_of
from geosim_core.operations.checking.hiding import Effort
from geosim_core.operations.checking.joint import check_together
from geosim_core.qa.checks import Check, Tolerances, check_ensemble, part_table, summarised, verdict_table
from geosim_core.qa.checks.estimates import Estimate, check_estimate
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_USUAL = Tolerances()
_IN_PER_CENT = ("mean", "histogram", "model", "coverage")


class ToleranceSettings(Parameters):
    mean: float | None = option(
        None,
        "Mean",
        "Gap from the samples' mean. Automatic: from the sampling error, or 5 for an estimate.",
        unit="%",
        gt=0,
    )
    histogram: float | None = option(
        None,
        "Histogram",
        "Gap in cumulative frequency, or in a class's share. Automatic: from the sampling error.",
        unit="%",
        gt=0,
    )
    variogram: float = option(_USUAL.variogram, "Variograms", "Typical gap, as a share of the sill.", gt=0)
    model: float = option(
        100 * _USUAL.model, "Variogram model", "How much worse than the likeliest it may predict.", unit="%", gt=0
    )
    coverage: float = option(
        100 * _USUAL.coverage, "Hidden holes", "Gap in the share of samples inside an interval.", unit="%", gt=0
    )
    swath: float = option(_USUAL.swath, "Swaths", "Typical gap, in standard deviations of the samples.", gt=0)
    cumulants: float = option(_USUAL.cumulants, "Cumulants", "Typical gap between standardised maps.", gt=0)
    connectivity: float = option(_USUAL.connectivity, "Connectivity", "Typical gap in probability.", gt=0)


class CheckParameters(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel)] = option(
        REQUIRED, "Model", "The realizations to check, or an estimate, of which the mean and the swaths are checked."
    )
    estimate: Annotated[str, VariableOf("source", "grades")] | None = option(
        None,
        "Model's variable",
        "For a grid whose grade is not named estimate or mean; or just one of several simulated together.",
        advanced=True,
    )
    samples: Annotated[str, Input(PointSet)] | None = option(
        None, "Samples", "To check an estimate against, if it was not made here.", blank="its own", advanced=True
    )
    variable: Annotated[str, VariableOf("samples", "grades")] | None = option(
        None, "Samples' variable", "Automatic: the one named like the estimate.", advanced=True
    )
    reference: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Reference",
        "A training image or other model whose bodies should be matched.",
        blank="none",
        advanced=True,
    )
    reference_variable: Annotated[str, VariableOf("reference")] | None = option(
        None,
        "Reference variable",
        "Automatic: the one named like the simulation's, or the only one.",
        advanced=True,
        when=("reference", None),
    )
    domain_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None,
        "Domains",
        "Check a simulation in each domain of this flagged grid or these rock types.",
        blank="those it was simulated in",
        advanced=True,
    )
    domain: Annotated[str, VariableOf("domain_model", "classes")] | None = option(
        None, "Domains' variable", "Automatic: the only one of classes.", advanced=True, when=("domain_model", None)
    )
    hidden_holes: Effort = option(
        "quick",
        "Hidden holes",
        "Runs the simulation's step again without a quarter of the holes. Quick hides as many quarters as take a few "
        "seconds, if need be simulating only the cells around them. All hides each in turn, on the whole grid.",
        advanced=True,
    )
    local_directions: bool = option(
        True, "Look for folds", "Tests whether directions vary from place to place. It takes seconds.", advanced=True
    )
    tolerances: ToleranceSettings = option(
        ToleranceSettings(), "Tolerances", "All but the first two widen to suit the sampling error.", advanced=True
    )


def _reference(parameters: CheckParameters, ensemble: Ensemble, context: Context) -> tuple[Variable, Grid] | None:
    if parameters.reference is None:
        return None
    model = context.load(parameters.reference, BlockModel)
    name = parameters.reference_variable or (
        next(iter(model.variables)) if len(model.variables) == 1 else ensemble.name
    )
    variable = model.variable(name, "reference_variable")
    if ensemble.classes is None and (variable := variable.codes_as_numbers()).classes is not None:
        raise InputError(f"'{name}' holds classes, and the simulation holds grades.", "reference_variable")
    return variable.as_classes(name, "reference_variable") if ensemble.classes else variable, model.grid


def _estimate(parameters: CheckParameters, model: BlockModel, context: Context) -> Estimate:
    source = parameters.source
    if parameters.reference is not None:
        raise InputError("Only a simulation is checked against a reference.", "reference")
    if parameters.domain_model is not None:
        raise InputError("Only a simulation is checked by domain.", "domain_model")
    name = parameters.estimate or estimated_variable(context.entry(source)) or likely_grade(model.variable_kinds())
    if name is None:
        raise InputError(f"'{source}' holds no grades to check.", "source")
    if parameters.samples is not None:
        points = context.load(parameters.samples, PointSet)
        variable = parameters.variable or (name if name in points.variables else likely_grade(points.variable_kinds()))
        samples = select_samples(points, variable or name, model.grid, monitor=context.monitor)
    elif (behind := samples_behind(source, model.grid, context)) is None:
        raise InputError(f"'{source}' was not estimated here, so choose the samples to check it against.", "samples")
    else:
        samples = behind
    context.monitor.note(f"'{name}' is checked against the samples' '{samples.name}'.")
    return estimate_with_samples(source, name, samples, context)


def _check_simulation(
    parameters: CheckParameters, model: Ensemble, tolerances: Tolerances, context: Context
) -> tuple[list[Check], dict[str, pd.DataFrame]]:
    if parameters.samples is not None:
        raise InputError("A simulation is checked against its own samples. Leave this empty.", "samples")
    only = (parameters.estimate or parameters.variable) if model.others else None
    reference = _reference(parameters, model.of(only), context)
    domains = (parameters.domain_model, parameters.domain or "") if parameters.domain_model else None
    background = background_of(
        context.entry(parameters.source),
        model.of(only),
        domains,
        parameters.hidden_holes,
        parameters.local_directions,
        replace(context, monitor=context.monitor.part(0, 0.4)),
    )
    context = replace(context, monitor=context.monitor.part(0.4, 1))
    if not model.others:
        return check_ensemble(model, tolerances, reference, context.monitor, background), {}
    checks, table = check_together(model, parameters.source, only, tolerances, reference, background, context)
    return checks, {"Correlations": table}


def _check(parameters: CheckParameters, context: Context) -> None:
    model, given = context.load(parameters.source, Ensemble, BlockModel), parameters.tolerances.model_dump()
    tolerances = Tolerances(**given | {key: given[key] and given[key] / 100 for key in _IN_PER_CENT})
    if isinstance(model, BlockModel):
        estimate = _estimate(parameters, model, context)
        checks, tables, extent = check_estimate(estimate, tolerances, context.monitor), {"Means": estimate.means()}, ""
    else:
        assert isinstance(model, Ensemble)
        checks, tables = _check_simulation(parameters, model, tolerances, context)
        extent = f", on {len(model.realizations)} realizations"
    for title, table in ({"Verdicts": verdict_table(checks)} | tables | {"Parts": part_table(checks)}).items():
        if len(table):
            context.tabulate(title, table)
    # The first check's plot is a diagonal line whenever it passes, so it goes last.
    context.show(*(chart for check in checks[1:] + checks[:1] for chart in check.charts))
    verdicts = summarised(checks)
    passed, failed, skipped = (
        [each for each in verdicts if each.result == result] for result in ("pass", "warning", "not checked")
    )
    undone = f" Not checked: {'; '.join(each.name for each in skipped)}." * bool(skipped)
    context.monitor.note(f"{len(passed)} of {len(passed) + len(failed)} checks pass{extent}.{undone}")
    for verdict in failed:
        where = f" ({verdict.part})" * bool(verdict.part)
        context.monitor.warn(
            f"{verdict.name}{where}: {figures(verdict.figure)} against {figures(verdict.tolerance)} allowed. "
            f"{verdict.hint}"
        )


OPERATIONS = [
    Operation(
        key="check",
        title="Check a model",
        summary="Tests whether the realizations reproduce the samples: their values, histogram, variograms, folds, "
        "trends and patterns, and holes hidden from them. An estimate is tested for bias and trends. A warning shows "
        "on all that is made from the model.",
        menu="Check",
        section="Check",
        rank=10,
        parameters=CheckParameters,
        run=_check,
        manual="checking",
    )
]
