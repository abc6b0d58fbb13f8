"""Compositing drillholes."""

from typing import Annotated, Literal

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.points import PointSet
from geosim_core.operations.analysis.sample_charts import length_chart
from geosim_core.stats import compositing
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option


class CompositeParameters(Parameters):
    drillholes: Annotated[str, Input(Drillholes)] = option(REQUIRED, "Drillholes", "The holes to composite.")
    length: float | None = option(
        None,
        "Length",
        "Length of a composite, often the bench height or half of it. Automatic: the usual sample length.",
        unit="length",
        gt=0,
    )
    domain: Annotated[str, VariableOf("drillholes", "classes")] | None = option(
        None, "Domain", "No composite crosses a boundary between these classes.", blank="none"
    )
    residual: compositing.Residual = option(
        "merge",
        "Short residuals",
        "What becomes of a last piece under half the length: merge it with the composite above, keep it, drop it, "
        "or spread it so that the run's composites are equal.",
    )
    unsampled: Literal["ignore", "zero"] = option(
        "ignore",
        "Unsampled core",
        "Leave it out of the averages, or count it as zero where barren core was not assayed.",
        advanced=True,
    )
    least_sampled: float = option(
        0.0,
        "Least sampled",
        "A composite gets no grade unless this much of the length was assayed.",
        unit="%",
        advanced=True,
        ge=0,
        le=100,
    )


def composite(parameters: CompositeParameters, context: Context) -> PointSet:
    holes = context.load(parameters.drillholes, Drillholes)
    length = parameters.length or compositing.usual_length(holes)
    if parameters.length is None:
        context.monitor.note(f"Composites are {length:g} long, the usual sample length.")
    sample_lengths = compositing.sample_lengths(holes)
    if parameters.unsampled == "zero":
        if parameters.domain is not None:
            codes = holes.variable(parameters.domain, "domain").as_classes(parameters.domain, "domain")
            holes = holes.with_variables({parameters.domain: codes})
        holes = compositing.with_unsampled_as_zero(holes)
    made = compositing.composite(
        holes, length, parameters.domain, parameters.residual, parameters.least_sampled / 100, context.monitor
    )
    context.tabulate("Metal balance", compositing.metal_balance(holes, made))
    context.show(length_chart(sample_lengths, made.lengths, length))
    return made.points


OPERATIONS = [
    Operation(
        key="composite",
        title="Composite",
        summary="Samples of one length from drillholes, weighted by length, ready for variograms and modelling.",
        menu="Data",
        section="Drillholes",
        rank=20,
        parameters=CompositeParameters,
        run=composite,
        manual="drillholes",
    ),
]
