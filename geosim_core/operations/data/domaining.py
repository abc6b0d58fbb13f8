"""Flagging by wireframes, and limiting a grid."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid, Side
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import NO_CLASS, PALETTE, Classes, Variable
from geosim_core.operations.data.variables import Holder, kept, load_holder, with_variable
from geosim_core.stats.coverage import cells_near, cells_within, trimmed
from geosim_core.stats.solids import inside_solid, is_solid, side_of_surface
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_OPPOSITE = {"inside": "outside", "outside": "inside", "below": "above", "above": "below"}
_SIDE_HELP = "Automatic: inside a solid, or below a surface."
_GREY = "#b0b0b0"


class FlagParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED, "Samples or grid", "What to flag. Intervals and cells are judged by their centres."
    )
    wireframe: Annotated[str, Input(Surface)] = option(REQUIRED, "Wireframe", "A solid or a surface.")
    side: Side | None = option(None, "Side", f"Which side of the wireframe to flag. {_SIDE_HELP}")
    variable: str = option(
        "domain",
        "Write to",
        "The class variable to make. If it exists, only what is flagged changes, so domains can be added one by one.",
        min_length=1,
    )
    class_name: str | None = option(None, "Class", "What to call the flagged side. Automatic: as the wireframe.")
    only_flagged: bool = option(False, "Keep only what is flagged", "Drop the other samples, or mask the other cells.")


class LimitGridParameters(Parameters):
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "The grid to limit. Every limit given applies.")
    near: Annotated[str, Input(PointSet)] | None = option(
        None, "Near samples", "Keep the cells within a distance of these samples.", blank="none"
    )
    distance: float | None = option(
        None,
        "Distance",
        "From a cell's centre to the nearest sample. Automatic: about the spacing of the drillholes.",
        unit="length",
        when=("near", None),
        gt=0,
    )
    wireframe: Annotated[str, Input(Surface)] | None = option(
        None, "Wireframe", "Keep the cells on one side of this solid or surface.", blank="none"
    )
    side: Side | None = option(None, "Side", f"Which side to keep. {_SIDE_HELP}", when=("wireframe", None))
    mask: Annotated[str, Input(BlockModel)] | None = option(
        None, "Mask", "Keep the cells whose centres are in a cell that this other grid uses.", blank="none"
    )
    trim: bool = option(False, "Trim", "Shrink the grid to the box around the cells kept.", advanced=True)


def _on_side(
    surface: Surface, side: Side | None, places: np.ndarray | Grid, monitor: Monitor
) -> tuple[np.ndarray, str]:
    """1 on the side, 0 on the other, and `NO_CLASS` beyond a surface's edge; and the side's name."""
    solid = is_solid(surface)
    side = side or ("inside" if solid else "below")
    if side in ("inside", "outside"):
        if not solid:
            monitor.warn("The wireframe looks like a surface, which has no inside. Below or above may be meant.")
        return (inside_solid(surface, places, monitor) == (side == "inside")).astype(np.int8), side
    if solid:
        raise InputError("The wireframe is a solid, so choose inside or outside.", "side")
    sides = side_of_surface(surface, places, monitor)
    beyond = sides == 0
    monitor.count(int(beyond.sum()), "locations are beyond the edge of the surface, and on neither side.", warning=True)
    return np.where(beyond, NO_CLASS, sides == (1 if side == "above" else -1)).astype(np.int8), side


def _places(source: Holder) -> np.ndarray | Grid:
    if isinstance(source, PointSet) and source.planar:
        raise InputError("The samples have no elevation, so they are on neither side of a wireframe.", "source")
    return source.grid if isinstance(source, BlockModel) else source.xyz


def _with_class(variable: Variable, name: str, where: np.ndarray) -> Variable:
    classes = variable.classes
    assert classes is not None
    if name not in classes.names:
        colour = next((colour for colour in PALETTE if colour not in classes.colours), PALETTE[0])
        classes = Classes((*classes.names, name), (*classes.colours, colour))
    values = variable.values.astype(classes.dtype)
    values[where] = classes.names.index(name)
    return Variable(values, classes)


def flag(parameters: FlagParameters, context: Context) -> Holder:
    source = load_holder(context, parameters.source)
    surface = context.load(parameters.wireframe, Surface)
    flags, side = _on_side(surface, parameters.side, _places(source), context.monitor)
    in_use = source.grid.active if isinstance(source, BlockModel) else np.ones(len(flags), bool)
    flagged = (flags == 1) & in_use
    if not flagged.any():
        raise InputError(
            f"Nothing of '{parameters.source}' is {side} '{parameters.wireframe}'. Check that they share coordinates.",
            "wireframe",
        )
    name = parameters.class_name or (parameters.wireframe if side == "inside" else f"{side} {parameters.wireframe}")
    if parameters.variable in source.variables:
        earlier = source.variables[parameters.variable].as_classes(parameters.variable)
        context.monitor.note(f"'{parameters.variable}' keeps its classes except where it is now '{name}'.")
    else:
        if name == _OPPOSITE[side]:
            raise InputError(f"'{name}' is the name of the other side. Choose another.", "class_name")
        rest = np.where((flags == NO_CLASS) | ~in_use, NO_CLASS, 0).astype(np.int8)
        earlier = Variable(rest, Classes((_OPPOSITE[side],), (_GREY,)))
    variable = _with_class(earlier, name, flagged)
    context.monitor.note(f"{int(flagged.sum()):,} of {int(in_use.sum()):,} are {side} '{parameters.wireframe}'.")
    context.tabulate("Classes", _class_sizes(source, variable, flagged if parameters.only_flagged else in_use))
    result = with_variable(source, parameters.variable, variable)
    return kept(result, flagged) if parameters.only_flagged else result


def _class_sizes(source: Holder, variable: Variable, counted: np.ndarray) -> pd.DataFrame:
    assert variable.classes is not None
    counted = counted & variable.known
    codes, size = variable.values[counted], len(variable.classes)
    table = pd.DataFrame({"Class": variable.classes.names, "Count": np.bincount(codes, minlength=size)})
    if isinstance(source, BlockModel):
        table["Volume"] = table["Count"] * np.prod(source.grid.cell_size)
    elif isinstance(source, Drillholes):
        table["Length"] = np.bincount(codes, source.intervals.lengths[counted], size)
    return table


def limit_grid(parameters: LimitGridParameters, context: Context) -> BlockModel:
    model, monitor = context.load(parameters.grid, BlockModel), context.monitor
    grid = model.grid
    if not (parameters.near or parameters.wireframe or parameters.mask or parameters.trim):
        raise InputError("Choose samples, a wireframe or a mask to limit the grid by.", "near")
    if parameters.wireframe is not None:
        surface = context.load(parameters.wireframe, Surface)
        grid = grid.masked(_on_side(surface, parameters.side, grid, monitor.part(0, 0.5))[0] == 1)
    if parameters.mask is not None:
        other = context.load(parameters.mask, BlockModel).grid
        grid = grid.masked(cells_within(grid, other, monitor.part(0.5, 0.6)))
    if parameters.near is not None and grid.active_count:
        points = context.load(parameters.near, PointSet)
        grid = grid.masked(cells_near(grid, points, parameters.distance, monitor.part(0.6, 1)))
    if not grid.active_count:
        raise InputError("No cell is left. Check that the grid and its limits share coordinates.", "grid")
    monitor.note(f"{grid.active_count:,} of {model.grid.active_count:,} cells were kept.")
    limited = replace(model, grid=grid)
    return trimmed(limited) if parameters.trim else limited


OPERATIONS = [
    Operation(
        key="flag",
        title="Flag by a wireframe",
        summary="Give samples, drillholes or cells a class by their side of a solid or a surface. "
        "Flag the samples and the grid with the same wireframe, then model by that domain.",
        menu="Data",
        section="Edit",
        rank=40,
        parameters=FlagParameters,
        run=flag,
        manual="drillholes",
    ),
    Operation(
        key="limit_grid",
        title="Limit a grid",
        summary="Mask out the cells that are far from the data, outside a solid or above the ground.",
        menu="Data",
        section="Grids",
        rank=32,
        parameters=LimitGridParameters,
        run=limit_grid,
        manual="drillholes",
    ),
]
