"""Filtering and calculating by formulas. Each makes a new object."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.units import MASS_SHARES, GradeUnit, names_money, split_unit
from geosim_core.model.variable import NO_CLASS, Variable
from geosim_core.operations.data.variables import Holder, kept, load_holder, show_balance, with_variable
from geosim_core.stats.expressions import evaluate
from geosim_core.workflow.operation import Context, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_SYNTAX = "Use variables by name, x, y and z, and put classes in quotes."


class _FormulaParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED, "Samples or grid", "Samples, drillholes or a grid."
    )


class FilterParameters(_FormulaParameters):
    condition: str = option(REQUIRED, "Keep where", f"Such as: Cu > 0.2 and rock in ('OX', 'MIX'). {_SYNTAX}")


class CalculateParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel, Ensemble)] = option(
        REQUIRED, "Source", "Samples, drillholes, a grid, or a simulation, which gains it in every realization."
    )
    variable: str = option(REQUIRED, "New variable", "What to call the result.", min_length=1)
    formula: str = option(REQUIRED, "Formula", f"Such as: Cu + 0.6 * Au, or where(Cu > 0.3, 'ore', 'waste'). {_SYNTAX}")
    unit: GradeUnit | None = option(None, "Unit", "The unit of the result, if it is a grade.", blank="from its name")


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
    if units and not (parameters.unit or split_unit(parameters.variable)[1] or names_money(parameters.variable)):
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
    truth, in_use = _value_of(parameters.condition, source, "condition")[0].codes_as_numbers(), _in_use(source)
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


@dataclass(frozen=True, eq=False)
class _Calculator:
    """Stands in for a simulator."""

    source: Ensemble
    name: str
    formula: str

    def model(self, position: int) -> BlockModel:
        index = sorted(self.source.realizations)[position]
        return BlockModel(
            self.source.grid, {name: self.source.of(name).realization(index) for name in self.source.names}
        )

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        model = self.model(index)
        rows = {name: variable.values for name, variable in model.variables.items()}
        known = model.variables[self.source.name].known
        rows[self.name] = np.where(known, _value_of(self.formula, model, "formula")[0].values, np.nan)
        lacking = int((known & np.isnan(rows[self.name])).sum())
        monitor.count(lacking, "results are missing, from a division by zero or the like.", warning=True)
        return np.array(
            [*rows.values(), *self.source.rock(sorted(self.source.realizations)[index]).values()], np.float32
        )


def _on_realizations(source: Ensemble, parameters: CalculateParameters, context: Context) -> PlannedEnsemble:
    calculator = _Calculator(source, parameters.variable, parameters.formula)
    result, used = _value_of(parameters.formula, first := calculator.model(0), "formula")
    if source.classes is not None or result.classes is not None:
        raise InputError("On a simulation, a formula takes grades and gives a number.", "formula")
    if parameters.variable in source.names:
        raise InputError(
            f"'{parameters.source}' has a '{parameters.variable}' already. Choose another name.", "variable"
        )
    added = Companion(parameters.variable, _with_unit_and_rock(result, used, parameters, first, context).unit)
    planned = replace(source.with_members([*source.members, added]), planned=len(source.realizations))
    return PlannedEnsemble(planned, calculator)


def calculate(parameters: CalculateParameters, context: Context) -> Holder | PlannedEnsemble:
    if context.entry(parameters.source).kind == Ensemble.kind:
        return _on_realizations(context.load(parameters.source, Ensemble), parameters, context)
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
