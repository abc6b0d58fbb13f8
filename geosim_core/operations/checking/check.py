"""Checking a simulation or an estimate against its samples."""

from typing import Annotated

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.variable import Variable, likely_grade
from geosim_core.operations.analysis.origins import estimate_with_samples, estimated_variable, samples_behind
from geosim_core.operations.checking.joint import check_together
from geosim_core.qa.checks import Tolerances, check_ensemble, verdict_table
from geosim_core.qa.checks.estimates import Estimate, check_estimate
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_USUAL = Tolerances()


class ToleranceSettings(Parameters):
    mean: float = option(100 * _USUAL.mean, "Mean", "Gap from the samples' mean.", unit="%", gt=0)
    histogram: float = option(
        100 * _USUAL.histogram, "Histogram", "Gap in cumulative frequency, or in a class's share.", unit="%", gt=0
    )
    variogram: float = option(_USUAL.variogram, "Variograms", "Typical gap, as a share of the sill.", gt=0)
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
    tolerances: ToleranceSettings = option(
        ToleranceSettings(), "Tolerances", "The last four widen where samples are too few for them.", advanced=True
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


def _check(parameters: CheckParameters, context: Context) -> None:
    model, given = context.load(parameters.source, Ensemble, BlockModel), parameters.tolerances
    tolerances = Tolerances(**given.model_dump() | {"mean": given.mean / 100, "histogram": given.histogram / 100})
    if isinstance(model, BlockModel):
        estimate = _estimate(parameters, model, context)
        checks, tables, extent = check_estimate(estimate, tolerances, context.monitor), {"Means": estimate.means()}, ""
    else:
        assert isinstance(model, Ensemble)
        if parameters.samples is not None:
            raise InputError("A simulation is checked against its own samples. Leave this empty.", "samples")
        tables, extent = {}, f", on {len(model.realizations)} realizations"
        if model.others:
            only = parameters.estimate or parameters.variable
            reference = _reference(parameters, model.of(only), context)
            checks, tables["Correlations"] = check_together(
                model, parameters.source, only, tolerances, reference, context
            )
        else:
            checks = check_ensemble(model, tolerances, _reference(parameters, model, context), context.monitor)
    for title, table in ({"Verdicts": verdict_table(checks)} | tables).items():
        if len(table):
            context.tabulate(title, table)
    # The first check's plot is a diagonal line whenever it passes, so it goes last.
    context.show(*(chart for check in checks[1:] + checks[:1] for chart in check.charts))
    verdicts = [verdict for check in checks for verdict in check.verdicts if verdict.result != "not checked"]
    failed = [verdict for verdict in verdicts if verdict.result == "warning"]
    context.monitor.note(f"{len(verdicts) - len(failed)} of {len(verdicts)} checks pass{extent}.")
    for verdict in failed:
        context.monitor.warn(
            f"{verdict.name}: {verdict.figure:.3g} against {verdict.tolerance:.3g} allowed. {verdict.hint}"
        )


OPERATIONS = [
    Operation(
        key="check",
        title="Check a model",
        summary="Tests whether the realizations reproduce the samples: their values, histogram, variograms, trends, "
        "cumulants and connectivity. An estimate is tested for bias and trends. Each check gives a pass or a warning.",
        menu="Check",
        section="Check",
        rank=10,
        parameters=CheckParameters,
        run=_check,
        manual="checking",
    )
]
