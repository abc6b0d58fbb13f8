"""Making a surface from the drillholes."""

from typing import Annotated, Literal

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import likely_classes, unknown_name
from geosim_core.stats.hole_surfaces import Cores, base_of_drilling, ground, unit_contact
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_OF_A_UNIT = ("surface", ["top_of_unit", "base_of_unit"])


class SurfaceParameters(Parameters):
    source: Annotated[str, Input(Drillholes, PointSet)] = option(
        REQUIRED, "Holes or points", "Drillholes, their composites, or survey points of the ground."
    )
    surface: Literal["ground", "base_of_drilling", "top_of_unit", "base_of_unit"] = option(
        "ground",
        "Surface",
        "Through the collars, the deepest samples, or where the holes enter or leave a logged unit.",
    )
    variable: Annotated[str, VariableOf("source", "classes")] | None = option(
        None, "Logged as", "The variable that holds the units. Automatic: the rock type.", when=_OF_A_UNIT
    )
    units: list[str] = option([], "Unit", "The name of the unit, or of several to take as one.", when=_OF_A_UNIT)
    margin: float | None = option(
        None,
        "Margin",
        "How far the surface is carried, level, beyond the outermost holes. Automatic: about their spacing.",
        unit="length",
        gt=0,
    )


def surface_from_holes(parameters: SurfaceParameters, context: Context) -> Surface:
    source = context.load(parameters.source, Drillholes, PointSet)
    assert isinstance(source, Drillholes | PointSet)
    cores, monitor = Cores.of(source), context.monitor
    if parameters.surface == "ground":
        if isinstance(source, PointSet) and len(cores.collars) < len(source):
            monitor.note("Samples have no collars, so the surface goes through the top of each hole's first sample.")
        surface = ground(cores, parameters.margin, monitor)
    elif parameters.surface == "base_of_drilling":
        surface = base_of_drilling(cores, parameters.margin, monitor)
    else:
        name = parameters.variable or likely_classes(source.variable_kinds())
        if name is None:
            raise InputError(f"'{parameters.source}' has no logged units.", "variable")
        logged = source.variable(name).as_classes(name)
        assert logged.classes is not None
        names = logged.classes.names
        if not parameters.units:
            raise InputError(f"Name a unit of '{name}': {', '.join(names[:20])}.", "units")
        in_unit = logged.known & False
        for unit in parameters.units:
            if unit not in names or not (logged.values == names.index(unit)).any():
                raise unknown_name(f"unit of '{name}' named", unit, [each for each in names if each != unit], "units")
            in_unit |= logged.values == names.index(unit)
        top = parameters.surface == "top_of_unit"
        surface = unit_contact(cores, in_unit, logged.known, top, parameters.margin, monitor)
    heights = surface.vertices[:, 2]
    monitor.note(f"It lies between the elevations {heights.min():,.6g} and {heights.max():,.6g} {context.length_unit}.")
    return surface


OPERATIONS = [
    Operation(
        key="surface_from_holes",
        title="Surface from the holes",
        summary="The ground, the base of the drilling, or the top or base of a logged unit, as a wireframe to limit or "
        "flag a grid with.",
        menu="Data",
        section="Drillholes",
        rank=22,
        parameters=SurfaceParameters,
        run=surface_from_holes,
        manual="drillholes",
    )
]
