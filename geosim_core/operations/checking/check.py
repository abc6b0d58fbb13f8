"""Checking a simulation against its samples."""

from typing import Annotated

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Variable
from geosim_core.qa.checks import Tolerances, check_ensemble, verdict_table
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
    source: Annotated[str, Input(Ensemble)] = option(REQUIRED, "Simulation", "The realizations to check.")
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
    if ensemble.classes is None and variable.classes is not None:
        raise InputError(f"'{name}' holds classes, and the simulation holds grades.", "reference_variable")
    return variable.as_classes(name, "reference_variable") if ensemble.classes else variable, model.grid


def _check(parameters: CheckParameters, context: Context) -> None:
    ensemble, given = context.load(parameters.source, Ensemble), parameters.tolerances
    tolerances = Tolerances(**given.model_dump() | {"mean": given.mean / 100, "histogram": given.histogram / 100})
    checks = check_ensemble(ensemble, tolerances, _reference(parameters, ensemble, context), context.monitor)
    context.tabulate("Verdicts", verdict_table(checks))
    # The first check's plot is a diagonal line whenever it passes, so it goes last.
    context.show(*(chart for check in checks[1:] + checks[:1] for chart in check.charts))
    verdicts = [verdict for check in checks for verdict in check.verdicts if verdict.result != "not checked"]
    failed = [verdict for verdict in verdicts if verdict.result == "warning"]
    context.monitor.note(
        f"{len(verdicts) - len(failed)} of {len(verdicts)} checks pass, on {len(ensemble.realizations)} realizations."
    )
    for verdict in failed:
        context.monitor.warn(
            f"{verdict.name}: {verdict.figure:.3g} against {verdict.tolerance:.3g} allowed. {verdict.hint}"
        )


OPERATIONS = [
    Operation(
        key="check",
        title="Check a simulation",
        summary="Tests whether the realizations reproduce the samples: their values, histogram, variograms, trends, "
        "cumulants and connectivity. Each check has a plot, and a pass or a warning.",
        menu="Check",
        section="Check",
        rank=10,
        parameters=CheckParameters,
        run=_check,
        manual="checking",
    )
]
