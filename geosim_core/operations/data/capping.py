"""Capping high grades."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosim_core.model.variable import unknown_name
from geosim_core.operations.analysis.exploring import Domain, Explored, Grade, SampleParameters
from geosim_core.operations.analysis.sample_charts import capping_chart
from geosim_core.operations.data.variables import Holder
from geosim_core.stats.univariate import capping_effect, weighted_quantiles
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Parameters, option

_MOST_CHARTS = 12


class DomainCap(Parameters):
    domain: str = option(REQUIRED, "Domain", "The name of a class.")
    cap: float = option(REQUIRED, "Cap", "The highest grade allowed in it.", unit="grade")


class CapParameters(SampleParameters):
    variable: Grade = option(REQUIRED, "Variable", "The grade to cap. The original stays beside it, as 'uncapped'.")
    cap: float | None = option(None, "Cap", "The highest grade allowed.", unit="grade", blank="by percentile")
    percentile: float = option(
        99.0, "Percentile", "The cap is this percentile of each domain.", unit="%", when=("cap", [None]), gt=0, le=100
    )
    domain: Domain | None = option(None, "By domain", "Cap and report each of these classes apart.", blank="none")
    caps: list[DomainCap] = option(
        [], "Caps by domain", "A cap of its own for any domain.", when=("domain", None), advanced=True
    )
    decluster: bool = option(False, "Decluster", "Weigh the percentile and the metal by declustering.", advanced=True)


def cap(parameters: CapParameters, context: Context) -> Holder:
    data, name = Explored.load(parameters.samples, context), parameters.variable
    original = replace(data.grade(name), unit=data.source.unit_of(name))
    whole = data.whole(name, parameters.decluster)
    groups = data.split(whole, parameters.domain, name if parameters.decluster else None)
    own = {entry.domain: entry.cap for entry in parameters.caps}
    for domain in own.keys() - {group.name for group in groups}:
        raise unknown_name("sampled domain", domain, [group.name for group in groups], "caps")
    values = np.array(original.values) if parameters.cap is None else np.minimum(original.values, parameters.cap)
    rows: list[dict[str, Any]] = []
    for number, group in enumerate(groups):
        context.monitor.progress(number / len(groups))
        assays = data.rejoined(group)
        level = own.get(group.name, parameters.cap)
        if level is None:
            level = float(weighted_quantiles(assays.values, assays.weights, parameters.percentile / 100))
        values[group.rows] = np.minimum(group.values, level)
        rows.append({"Domain": group.name} | capping_effect(assays.values, assays.weights, level))
        if number < _MOST_CHARTS:
            context.show(capping_chart(assays, name, level))
    context.tabulate("Capping", pd.DataFrame(rows))
    lost, metal = (whole.values - values[whole.rows]), whole.weights @ whole.values
    share = f", which removed {100 * (whole.weights @ lost) / metal:.3g} % of the metal" if metal > 0 else ""
    weighting = data.weighting(name, parameters.decluster)
    context.monitor.note(f"{sum(row['Capped'] for row in rows):,} values were capped{share}. {weighting}")
    uncapped = f"{name} uncapped"
    return data.source.with_variables(
        {name: replace(original, values=values), uncapped: data.source.variables.get(uncapped, original)}
    )


OPERATIONS = [
    Operation(
        key="cap",
        menu="Data",
        section="Edit",
        manual="drillholes",
        title="Cap high grades",
        summary="Cut outliers down to a cap, and see how much metal that removes.",
        rank=41,
        parameters=CapParameters,
        run=cap,
    ),
]
