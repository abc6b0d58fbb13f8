"""Defining a grid."""

from typing import Annotated, Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt
from scipy.spatial import KDTree

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Cut, Grid, Side
from geosim_core.model.memory import require_memory
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.outlying import outlying
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.operations.data.variables import show_balance
from geosim_core.stats.cell_sizes import cells_for_extent, cells_for_samples, lost_share
from geosim_core.stats.hole_surfaces import Cores, base_of_drilling, ground
from geosim_core.stats.partial_cells import cut_grid
from geosim_core.stats.solid_parts import warn_of_overlaps
from geosim_core.stats.solids import is_solid, side_of_surface
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import Input, Parameters, option

_XYZ = ("x", "y", "z")
# Even the leanest method holds a few float32 arrays of the whole grid.
_LEAST_BYTES_PER_CELL = 12
_NOTICED_UNDRILLED = 0.1


class GridParameters(Parameters):
    around: Annotated[str, Input(PointSet, Drillholes, Surface)] | None = option(
        None,
        "Around",
        "Whatever is left automatic below is chosen to enclose these samples, holes or this solid.",
        blank="nothing",
    )
    within: bool = option(
        False,
        "Stay between the ground and the base of drilling, or in the solid",
        "Leaves out the air and the undrilled rock. The ground and the base go through the holes' ends, unless "
        "wireframes are chosen below.",
        when=("around", None),
    )
    cell_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None, "Cell size", "Size of one cell.", unit="length", parts=_XYZ
    )
    corner: Triple | None = option(
        None, "Corner", "The grid's lowest corner: not the centre of its first cell.", unit="length", parts=_XYZ
    )
    shape: tuple[PositiveInt, PositiveInt, PositiveInt] | None = option(
        None, "Number of cells", "Cells along each axis. Use 1 along z for 2D data.", parts=_XYZ
    )
    azimuth: float = option(
        0.0, "Azimuth", "Direction of the grid's y axis, clockwise from north, turned about the corner.", unit="°"
    )
    ground: Annotated[str, Input(Surface)] | None = option(None, "Ground", "Stay below this surface.", blank="none")
    base: Annotated[str, Input(Surface)] | None = option(None, "Base", "Stay above this surface.", blank="none")


Enclosed = PointSet | Drillholes | Surface


def define_grid(parameters: GridParameters, context: Context) -> BlockModel:
    around: Any = context.load(parameters.around, PointSet, Drillholes, Surface) if parameters.around else None
    grid, monitor = _lattice(parameters, around), context.monitor
    strays = _strays(around) if None in (parameters.corner, parameters.cell_size, parameters.shape) else ""
    if strays:
        monitor.warn(strays)
    require_memory(
        grid.cell_count * _LEAST_BYTES_PER_CELL,
        f"Any work on {grid.describe()}, {grid.cell_count:,} in all,",
        strays or "Check the cell size and its units.",
        "cell_size",
    )
    monitor.note("{:,} cells, from the corner {:.10g}, {:.10g}, {:.10g}.".format(grid.cell_count, *grid.corner))
    if isinstance(around, PointSet):
        _warn_of_lost_samples(around, grid, context)
    if cuts := _cuts(parameters, around, grid, context):
        whole, grid = grid, cut_grid(grid, cuts, monitor)
        if not grid.active_count:
            field = "ground" if parameters.ground else "base" if parameters.base else "within"
            raise InputError("No cell is left. Check that the ground lies above the base, and over the grid.", field)
        monitor.note(f"{grid.filled_volume / whole.filled_volume:.1%} of the box was kept.")
        show_balance(BlockModel(whole), BlockModel(grid), context)
    elif isinstance(around, PointSet | Drillholes):
        _warn_of_undrilled_ground(around, grid, context)
    return BlockModel(grid)


def _strays(around: Enclosed | None) -> str:
    """A warning of holes or samples that lie far from the rest, if there are any."""
    if isinstance(around, Drillholes):
        names = np.array(around.names)[outlying(around.traces.collars, heights=True)].tolist()
    elif isinstance(around, PointSet):
        far = np.flatnonzero(outlying(np.asarray(around.xyz)))
        if around.hole_variable:
            names = list(dict.fromkeys(map(str, around.variables[around.hole_variable].to_column()[far])))
        else:
            names = ["the sample at {:.10g}, {:.10g}".format(*place) for place in around.xyz[far[:9]]]
    else:
        return ""
    listed = "; ".join(names[:8]) + "; …" * (len(names) > 8)
    advice = "Correct their coordinates, filter them out, or give the grid's corner and number of cells."
    return f"The grid stretches to enclose data far from all the rest: {listed}. {advice}" if names else ""


def _lattice(parameters: GridParameters, around: Enclosed | None) -> Grid:
    corner, cell_size, shape = parameters.corner, parameters.cell_size, parameters.shape
    if corner is None or cell_size is None or shape is None:
        if around is None:
            key = next(key for key in ("cell_size", "corner", "shape") if getattr(parameters, key) is None)
            raise InputError(f"Give `{key}`, or choose samples for the grid to enclose.", key)
        frame = Grid((0, 0, 0), (1, 1, 1), (1, 1, 1), parameters.azimuth)
        local = outline = frame.to_local(around.vertices if isinstance(around, Surface) else around.xyz)
        if isinstance(around, Drillholes) or (parameters.within and isinstance(around, PointSet)):
            cores = Cores.of(around)
            outline = frame.to_local(np.vstack([cores.starts, cores.ends]))
        low, high = outline.min(axis=0), outline.max(axis=0)
        start = None if corner is None else frame.to_local(np.array(corner))
        if cell_size is None:
            reach = high - (low if start is None else start)
            cell_size = cells_for_samples(local) if isinstance(around, PointSet) else cells_for_extent(high - low)
            if shape is not None:
                cell_size = triple(np.where(reach > 0, reach / shape, cell_size))
        if start is None:
            start = np.floor(low / cell_size) * cell_size if shape is None else low
        corner = corner or triple(frame.to_world(start))
        nx, ny, nz = np.maximum(np.ceil((high - start) / cell_size - 1e-9), 1)
        shape = shape or (int(nx), int(ny), 1 if isinstance(around, PointSet) and around.planar else int(nz))
    return Grid(corner, cell_size, shape, parameters.azimuth)


def _cuts(parameters: GridParameters, around: Enclosed | None, grid: Grid, context: Context) -> list[Cut]:
    cuts = []
    limits: tuple[tuple[str, Side], ...] = (("ground", "below"), ("base", "above"))
    for key, side in limits:
        if name := getattr(parameters, key):
            if is_solid(surface := context.load(name, Surface)):
                raise InputError(f"'{name}' is a solid, and this needs a surface.", key)
            cuts.append(Cut(surface, side))
            columns = grid.centres(np.arange(grid.shape[0] * grid.shape[1]))
            if beyond := float(np.mean(side_of_surface(surface, columns) == 0)):
                context.monitor.warn(f"'{name}' does not cover {beyond:.1%} of the grid's plan, which is left out.")
        elif parameters.within and isinstance(around, PointSet | Drillholes):
            make = ground if key == "ground" else base_of_drilling
            cuts.append(Cut(make(Cores.of(around), None, context.monitor.part(0, 0)), side))
    if parameters.within and isinstance(around, Surface):
        if not is_solid(around):
            raise InputError(f"'{parameters.around}' is not a solid. Choose it as the ground or the base.", "within")
        warn_of_overlaps(around, context.monitor)
        cuts.append(Cut(around, "inside"))
    return cuts


def _warn_of_lost_samples(points: PointSet, grid: Grid, context: Context) -> None:
    if (lost := lost_share(grid.to_local(points.xyz), np.array(grid.cell_size))) > 0.5:
        context.monitor.warn(
            f"{lost:.0%} of the samples share a cell with another, and a simulation uses one sample a cell. "
            "Composite to the cells' size, or use smaller cells."
        )


def _warn_of_undrilled_ground(source: PointSet | Drillholes, grid: Grid, context: Context) -> None:
    """Each column is judged by the nearest hole, give or take a cell."""
    if grid.shape[2] == 1 or (isinstance(source, PointSet) and source.planar):
        return
    _, tops, bases = Cores.of(source).extremes()
    if len(tops) > len(source) / 2:
        return
    places = grid.to_world(np.random.default_rng(0).random((4000, 3)) * grid.extent)
    above, below = (
        float(np.mean(sign * (places[:, 2] - ends[KDTree(ends[:, :2]).query(places[:, :2])[1], 2]) > grid.cell_size[2]))
        for sign, ends in ((1, tops), (-1, bases))
    )
    if above + below > _NOTICED_UNDRILLED:
        context.monitor.warn(
            f"About {above:.0%} of the grid is above the holes and {below:.0%} below them, and would get grades and "
            "tonnes unless the grid is limited, as by `within` or a wireframe."
        )


OPERATIONS = [
    Operation(
        key="grid",
        title="Define a grid",
        summary="The cells that estimates and simulations fill. Choose samples or a solid, and a grid is proposed.",
        menu="Data",
        section="Grids",
        rank=30,
        parameters=GridParameters,
        run=define_grid,
        manual="drillholes",
    )
]
