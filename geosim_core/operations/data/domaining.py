"""Flagging by wireframes, and limiting a grid."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Cut, Grid, Side
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import NO_CLASS, PALETTE, Classes, Variable
from geosim_core.operations.data.variables import Holder, kept, load_holder, show_balance, with_variable
from geosim_core.stats.coverage import cells_near, cells_within, trimmed
from geosim_core.stats.partial_cells import cut_grid, side_shares
from geosim_core.stats.solid_parts import warn_of_overlaps
from geosim_core.stats.solids import inside_solid, is_solid, side_of_surface
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_OPPOSITE = {"inside": "outside", "outside": "inside", "below": "above", "above": "below"}
_SIDE_HELP = "Automatic: inside a solid, or below a surface."
_GREY = "#b0b0b0"
_NOTICED_EXCESS = 0.02


def _partial_cells(when: tuple[str, list[Any] | None]) -> Any:
    return option(
        True,
        "Partial cells",
        "A cell that the wireframe cuts keeps the share on the wanted side, and so do its tonnes. Otherwise it is "
        "whole or masked, by its centre.",
        advanced=True,
        when=when,
    )


class FlagParameters(Parameters):
    source: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED, "Samples or grid", "What to flag. Intervals and cells take the class at their centres."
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
    partial_cells: bool = _partial_cells(("only_flagged", [True]))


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
    partial_cells: bool = _partial_cells(("wireframe", None))
    mask: Annotated[str, Input(BlockModel)] | None = option(
        None, "Mask", "Keep the cells whose centres are in a cell that this other grid uses.", blank="none"
    )
    trim: bool = option(False, "Trim", "Shrink the grid to the box around the cells kept.", advanced=True)


def _cut(surface: Surface, side: Side | None, monitor: Monitor) -> Cut:
    solid = is_solid(surface)
    side = side or ("inside" if solid else "below")
    if side in ("inside", "outside") and not solid:
        monitor.warn("The wireframe looks like a surface, which has no inside. Below or above may be meant.")
    if side in ("below", "above") and solid:
        raise InputError("The wireframe is a solid, so choose inside or outside.", "side")
    if solid:
        warn_of_overlaps(surface, monitor)
    return Cut(surface, side)


def _on_side(cut: Cut, places: np.ndarray | Grid, monitor: Monitor) -> np.ndarray:
    """1 on the side, 0 on the other, and `NO_CLASS` beyond a surface's edge."""
    if cut.side in ("inside", "outside"):
        return (inside_solid(cut.wireframe, places, monitor) == (cut.side == "inside")).astype(np.int8)
    sides = side_of_surface(cut.wireframe, places, monitor)
    beyond = sides == 0
    monitor.count(int(beyond.sum()), "locations are beyond the edge of the surface, and on neither side.", warning=True)
    return np.where(beyond, NO_CLASS, sides == (1 if cut.side == "above" else -1)).astype(np.int8)


def _limited(grid: Grid, cut: Cut, flags: np.ndarray, partial_cells: bool, monitor: Monitor) -> Grid:
    # An open sheet has no inside whose volume could be measured.
    measurable = cut.side in ("below", "above") or is_solid(cut.wireframe)
    return cut_grid(grid, [cut], monitor) if partial_cells and measurable else grid.masked(flags == 1)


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
    monitor = context.monitor
    cut = _cut(context.load(parameters.wireframe, Surface), parameters.side, monitor)
    flags, side, places = _on_side(cut, _places(source), monitor.part(0, 0.3)), cut.side, None
    in_use = source.grid.active if isinstance(source, BlockModel) else np.ones(len(flags), bool)
    flagged = (flags == 1) & in_use
    if isinstance(source, BlockModel):
        cutting = monitor.part(0.3, 1) if parameters.only_flagged else monitor.part(0.3, 1).quiet()
        places = _limited(source.grid, cut, flags, parameters.partial_cells, cutting)
        if parameters.only_flagged:
            flagged = places.active
        elif source.grid.fill is not None:
            # The centre of a part-filled cell need not lie in its rock.
            flagged = np.where(source.grid.fill < 1, places.shares > source.grid.shares / 2, flagged)
    if not flagged.any() and places is not None and places.active_count:
        raise InputError(
            f"'{parameters.wireframe}' passes between the cells' centres. Use smaller cells, or keep only what is "
            "flagged, which keeps partial cells.",
            "wireframe",
        )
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
    result = with_variable(source, parameters.variable, variable)
    if isinstance(source, BlockModel) and isinstance(result, BlockModel) and places is not None:
        if parameters.only_flagged:
            show_balance(source, result := replace(result, grid=places), context)
        else:
            _compare_volumes(source.grid.masked(flagged), places, context)
    elif parameters.only_flagged:
        result = kept(result, flagged)
    context.tabulate("Classes", _class_sizes(result, parameters.variable))
    return result


def _compare_volumes(whole: Grid, exact: Grid, context: Context) -> None:
    """A cell has one class, so a domain's tonnes are those of whole cells."""
    excess = whole.filled_volume / exact.filled_volume - 1 if exact.active_count else 0.0
    volume = f"{figures(whole.filled_volume, 6)} {context.length_unit}³"
    text = f"The flagged cells hold {volume}, {excess:+.1%} on the wireframe's."
    if abs(excess) > _NOTICED_EXCESS:
        context.monitor.warn(f"{text} Use smaller cells, or keep only what is flagged, which keeps partial cells.")
    else:
        context.monitor.note(text)


def _class_sizes(source: Holder, name: str) -> pd.DataFrame:
    variable = source.variables[name]
    assert variable.classes is not None
    counted = variable.known & (source.grid.active if isinstance(source, BlockModel) else True)
    codes, size = variable.values[counted], len(variable.classes)
    table = pd.DataFrame({"Class": variable.classes.names, "Count": np.bincount(codes, minlength=size)})
    if isinstance(source, BlockModel):
        table["Volume"] = np.bincount(codes, source.grid.shares[counted], size) * source.grid.cell_volume
    elif isinstance(source, Drillholes):
        table["Length"] = np.bincount(codes, source.intervals.lengths[counted], size)
    return table


def _within(grid: Grid, other: Grid, monitor: Monitor) -> Grid:
    """The other grid's partial cells carry over: by its wireframes if it has any, or else cell for cell."""
    if other.fill is not None and other.same_cells(grid) and not (other.cuts and grid.fill is not None):
        return replace(grid.filled(np.minimum(grid.shares, other.shares)), cuts=other.cuts)
    if other.cuts:
        # A cell whose centre is beyond the wireframes may still hold some of the other's rock.
        holds = np.isin(np.arange(grid.cell_count), grid.locate(other.centres(np.flatnonzero(other.active))))
        barred = other.bare.masked(~other.active & (side_shares(other, other.cuts, monitor.quiet()) > 0))
        keep = cells_within(grid, other, monitor) | (holds & ~cells_within(grid, barred, monitor))
        return cut_grid(grid.masked(keep), other.cuts, monitor)
    grid = grid.masked(cells_within(grid, other, monitor))
    if other.fill is not None:
        monitor.warn("The mask has part-filled cells of another size. The cells in them are kept whole.")
    return grid


def limit_grid(parameters: LimitGridParameters, context: Context) -> BlockModel:
    model, monitor = context.load(parameters.grid, BlockModel), context.monitor
    grid = model.grid
    if not (parameters.near or parameters.wireframe or parameters.mask or parameters.trim):
        raise InputError("Choose samples, a wireframe or a mask to limit the grid by.", "near")
    if parameters.wireframe is not None:
        cut = _cut(context.load(parameters.wireframe, Surface), parameters.side, monitor)
        flags = _on_side(cut, grid, monitor.part(0, 0.2))
        grid = _limited(grid, cut, flags, parameters.partial_cells, monitor.part(0.2, 0.5))
    if parameters.mask is not None:
        other = context.load(parameters.mask, BlockModel).grid
        grid = _within(grid, other, monitor.part(0.5, 0.6))
    if parameters.near is not None and grid.active_count:
        points = context.load(parameters.near, PointSet)
        grid = grid.masked(cells_near(grid, points, parameters.distance, monitor.part(0.6, 1)))
    if not grid.active_count:
        raise InputError("No cell is left. Check that the grid and its limits share coordinates.", "grid")
    monitor.note(f"{grid.active_count:,} of {model.grid.active_count:,} cells were kept.")
    show_balance(model, limited := replace(model, grid=grid), context)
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
