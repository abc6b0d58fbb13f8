"""Capping, filtering and calculating. Each makes a new object."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.units import MASS_SHARES, GradeUnit, split_unit
from geosim_core.model.variable import NO_CLASS, Variable, unknown_name
from geosim_core.operations.analysis.exploring import Domain, Explored, Grade, SampleParameters
from geosim_core.operations.analysis.sample_charts import capping_chart
from geosim_core.operations.data.variables import Holder, kept, load_holder, show_balance, with_variable
from geosim_core.stats.expressions import evaluate
from geosim_core.stats.univariate import capping_effect, weighted_quantiles
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_MOST_CHARTS = 12
_SYNTAX = "Use variables by name, x, y and z, and put classes in quotes."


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


class _FormulaParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED, "Samples or grid", "Samples, drillholes or a grid."
    )


class FilterParameters(_FormulaParameters):
    condition: str = option(REQUIRED, "Keep where", f"Such as: Cu > 0.2 and rock in ('OX', 'MIX'). {_SYNTAX}")


class CalculateParameters(_FormulaParameters):
    variable: str = option(REQUIRED, "New variable", "What to call the result.", min_length=1)
    formula: str = option(REQUIRED, "Formula", f"Such as: Cu + 0.6 * Au, or where(Cu > 0.3, 'ore', 'waste'). {_SYNTAX}")
    unit: GradeUnit | None = option(None, "Unit", "The unit of the result, if it is a grade.", blank="from its name")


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


def _value_of(formula: str, source: Holder, field: str) -> tuple[Variable, dict[str, Variable]]:
    """The formula's value, and the variables that it uses."""
    used: dict[str, Variable] = {}
    holder = source.to_points() if isinstance(source, Drillholes) else source
    places = functools.cache(lambda: holder.grid.centres() if isinstance(holder, BlockModel) else holder.xyz)
    named: dict[str, Callable[[], Variable]] = {
        axis: functools.partial(lambda column: Variable(places()[:, column]), column)
        for column, axis in enumerate("xyz")
    }
    named |= {name: functools.partial(used.setdefault, name, each) for name, each in holder.variables.items()}
    count = holder.grid.cell_count if isinstance(holder, BlockModel) else len(holder)
    return evaluate(formula, named, count, field), used


def _with_unit_and_rock(
    result: Variable, used: dict[str, Variable], parameters: CalculateParameters, source: Holder, context: Context
) -> Variable:
    """A formula may convert a grade, so its unit is never guessed from the variables in it."""
    if result.classes is not None:
        return result
    units = {source.unit_of(name) for name in used if name in source.variables} & MASS_SHARES.keys()
    if units and not (parameters.unit or split_unit(parameters.variable)[1]):
        say = context.monitor.note if units == {"%"} else context.monitor.warn
        say(f"The formula uses grades in {' and '.join(sorted(units))}, and its result has no unit. Metal needs one.")
    result = replace(result, unit=parameters.unit or "")
    # It has a value only where all its variables have one.
    for each in used.values():
        if each.cover is not None and (result.cover is None or np.nansum(each.cover) < np.nansum(result.cover)):
            result = replace(result, cover=each.cover, density=each.density)
        elif result.cover is None and result.density is None:
            result = replace(result, density=each.density)
    return result


def _in_use(source: Holder) -> np.ndarray:
    return source.grid.active if isinstance(source, BlockModel) else np.ones(len(source), bool)


def filter_rows(parameters: FilterParameters, context: Context) -> Holder:
    source = load_holder(context, parameters.source)
    truth, in_use = _value_of(parameters.condition, source, "condition")[0], _in_use(source)
    if truth.classes is not None or not np.isin(truth.values[truth.known], (0, 1)).all():
        raise InputError("This is not a condition. Compare something, as in Cu > 0.2.", "condition")
    keep = (truth.values == 1) & in_use
    if not keep.any():
        raise InputError(f"Nothing in '{parameters.source}' meets the condition.", "condition")
    context.monitor.note(f"{int(keep.sum()):,} of {int(in_use.sum()):,} were kept.")
    context.monitor.count(int((~truth.known & in_use).sum()), "of the others lack a value that the condition needs.")
    show_balance(source, result := kept(source, keep), context)
    return result


def _is_own_density(model: BlockModel, name: str) -> bool:
    own = model.grid.density
    return (
        own is not None and name in model.variables and np.allclose(model.variables[name].values, own, equal_nan=True)
    )


def calculate(parameters: CalculateParameters, context: Context) -> Holder:
    source, name = load_holder(context, parameters.source), parameters.variable
    if isinstance(source, PointSet) and name == source.hole_variable:
        raise InputError(f"'{name}' names the drillholes. Call the result something else.", "variable")
    (result, used), in_use = _value_of(parameters.formula, source, "formula"), _in_use(source)
    result.values[~in_use] = np.nan if result.classes is None else NO_CLASS
    if not result.known.any():
        raise InputError("The formula has no value anywhere.", "formula")
    lacking = int((~result.known & in_use).sum())
    context.monitor.count(lacking, "results are missing, for lack of a value or from a division by zero or the like.")
    if name in source.variables:
        context.monitor.note(f"'{name}' was replaced. '{parameters.source}' still has the original.")
    if isinstance(source, BlockModel) and _is_own_density(source, name):
        # The new values take over the tonnes.
        variables = {key: replace(each, density=None) for key, each in source.variables.items()}
        source = BlockModel(replace(source.grid, density=np.where(result.values > 0, result.values, np.nan)), variables)
    return with_variable(source, name, _with_unit_and_rock(result, used, parameters, source, context))


_edit = functools.partial(Operation, menu="Data", section="Edit", manual="drillholes")

OPERATIONS = [
    _edit(
        key="cap",
        title="Cap high grades",
        summary="Cut outliers down to a cap, and see how much metal that removes.",
        rank=41,
        parameters=CapParameters,
        run=cap,
    ),
    _edit(
        key="filter",
        title="Filter",
        summary="Keep the samples that meet a condition, or mask the cells that do not.",
        rank=42,
        parameters=FilterParameters,
        run=filter_rows,
    ),
    _edit(
        key="calculate",
        title="Calculate a variable",
        summary="A new variable from a formula, such as a metal equivalent.",
        rank=43,
        parameters=CalculateParameters,
        run=calculate,
    ),
]
