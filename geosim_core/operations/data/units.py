"""Saying what units an object is in, or converting it to others."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Cut, Grid
from geosim_core.model.lines import Lines
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.units import LENGTH_NAMES, METRES, GradeUnit, LengthUnit, conversion, split_unit
from geosim_core.model.variable import Variable, unknown_name
from geosim_core.workflow.operation import Context, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_KINDS = (PointSet, Drillholes, BlockModel, Ensemble, Surface, Lines)


class VariableUnit(Parameters):
    variable: Annotated[str, VariableOf("source", "grades")] = option(REQUIRED, "Variable", "A grade of the source.")
    unit: GradeUnit = option(REQUIRED, "Unit", "oz/t are troy ounces in a short ton.")


class UnitParameters(Parameters):
    source: Annotated[str, Input(*_KINDS)] = option(REQUIRED, "Source", "Samples, holes, a model or a wireframe.")
    length_unit: LengthUnit | None = option(None, "Unit of length", "Metres or feet.", blank="as it is")
    grades: list[VariableUnit] = option([], "Units of grades", "A unit for any variable.")
    convert: bool = option(
        False,
        "Convert the numbers",
        "Change the numbers to these units. Otherwise they stay, and are said to be in them.",
    )


@dataclass(frozen=True, eq=False)
class _Copier:
    """Stands in for a simulator."""

    source: Ensemble
    factors: np.ndarray

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        rows = self.source.rows(sorted(self.source.realizations)[index])
        return rows if (self.factors == 1).all() else rows * (self.factors[:, None] if rows.ndim > 1 else self.factors)


def set_units(parameters: UnitParameters, context: Context) -> Any:
    item: Any = context.load(parameters.source, *_KINDS)
    if not (parameters.length_unit or parameters.grades):
        raise InputError("Choose a unit of length, or the unit of a grade.", "length_unit")
    if parameters.length_unit:
        old, new = context.entry(parameters.source).length_unit or "m", parameters.length_unit
        factor = METRES[old] / METRES[new] if parameters.convert else 1.0
        item = _rescaled(item, factor) if factor != 1 else item
        done = f"multiplied by {factor:.6g}" if factor != 1 else "left as they were"
        context.monitor.note(f"Lengths were {done}, and are in {LENGTH_NAMES[new]}.")
        if factor == 1 and old != new:
            context.monitor.note(
                f"Tonnes and metal are now {(METRES[new] / METRES[old]) ** 3:.4g} times what they were."
            )
    factors = np.ones(1 + item.extra_rows if isinstance(item, Ensemble) else 0)
    for each in parameters.grades:
        if item.variable_kinds().get(each.variable, True):
            numbers = [name for name, classes in item.variable_kinds().items() if not classes]
            raise unknown_name("grade", each.variable, numbers, "grades")
        factor = _grade_factor(item.unit_of(each.variable), each, parameters.convert, context)
        if isinstance(item, Ensemble):
            factors[item.names.index(each.variable)] *= factor
        item = _in_unit(item, each, factor, context)
    if isinstance(item, Ensemble):
        return PlannedEnsemble(replace(item, planned=len(item.realizations)), _Copier(item, factors))
    return item


def _grade_factor(old: str, wanted: VariableUnit, convert: bool, context: Context) -> float:
    factor = conversion(old, wanted.unit) if convert else 1.0
    if factor is None:
        raise InputError(
            f"'{wanted.variable}' has no unit of grade to convert from. Say what it is in first.", "grades"
        )
    done = f"multiplied by {factor:.6g}" if factor != 1 else "left as it was"
    context.monitor.note(f"'{wanted.variable}' was {done}, and is in {wanted.unit}.")
    return factor


def _in_unit(item: Any, wanted: VariableUnit, factor: float, context: Context) -> Any:
    """A name that ends in another unit would mislead wherever it went, so that ending is changed."""
    stem, named = split_unit(wanted.variable)
    name = wanted.variable if not named or conversion(named, wanted.unit) == 1 else f"{stem} ({wanted.unit})"
    if name != wanted.variable:
        if name in item.variable_kinds():
            raise InputError(f"'{wanted.variable}' would become '{name}', and there is one already.", "grades")
        context.monitor.note(f"'{wanted.variable}' is now called '{name}'.")
    if isinstance(item, Ensemble):
        members = item.members
        own = members[row := item.names.index(wanted.variable)].samples
        own = own and replace(own, values=own.values * factor, name=name, unit=wanted.unit)
        members[row] = Companion(name, wanted.unit, own)
        return item.with_members(members)
    old = item.variables[wanted.variable]
    new = replace(old, values=old.values * factor, unit=wanted.unit)
    names = {wanted.variable: name, f"{wanted.variable} length": f"{name} length"}
    variables = {names.get(key, key): new if each is old else each for key, each in item.variables.items()}
    return replace(item, variables=variables)


def _rescaled(item: Any, factor: float) -> Any:
    if isinstance(item, Surface):
        return replace(item, vertices=item.vertices * factor)
    if isinstance(item, Lines):
        return Lines([replace(line, vertices=line.vertices * factor) for line in item.lines])
    if isinstance(item, PointSet):
        variables = {name: _length_rescaled(name, each, factor) for name, each in item.variables.items()}
        return replace(item, xyz=item.xyz * factor, variables=variables)
    if isinstance(item, Drillholes):
        intervals = replace(item.intervals, starts=item.intervals.starts * factor, ends=item.intervals.ends * factor)
        traces = replace(item.traces, collars=item.traces.collars * factor, depths=item.traces.depths * factor)
        return replace(item, lengths=item.lengths * factor, intervals=intervals, traces=traces)
    if isinstance(item, Ensemble):
        moved = [each.samples and replace(each.samples, xyz=each.samples.xyz * factor) for each in item.members]
        item = item.with_members([replace(each, samples=own) for each, own in zip(item.members, moved, strict=True)])
    grid: Grid = item.grid
    corner, size = (triple(np.multiply(lengths, factor)) for lengths in (grid.corner, grid.cell_size))
    cuts = tuple(Cut(_rescaled(cut.wireframe, factor), cut.side) for cut in grid.cuts)
    return replace(item, grid=replace(grid, corner=corner, cell_size=size, cuts=cuts))


def _length_rescaled(name: str, variable: Variable, factor: float) -> Variable:
    along_a_hole = name.casefold().rstrip("_") in ("from", "to", "length") or name.endswith(" length")
    return Variable(variable.values * factor) if along_a_hole and variable.classes is None else variable


OPERATIONS = [
    Operation(
        key="set_units",
        title="Units",
        summary="Say what units an object's lengths and grades are in, or convert them. All that is made from the "
        "result has them too.",
        menu="Data",
        section="Edit",
        rank=46,
        parameters=UnitParameters,
        run=set_units,
        manual="tonnes",
    )
]
