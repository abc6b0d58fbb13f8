"""Defining a grid."""

import math
from typing import Annotated

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.points import PointSet
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import Input, Parameters, option

_XYZ = ("x", "y", "z")
# Enough cells to show the geology, and few enough that every method answers in moments.
_PROPOSED_CELLS = {2: 20_000, 3: 150_000}
# A thin deposit gets flat cells, so that it still has layers enough to show its structure.
_FEWEST_LAYERS = 15
_ROUND_SIZES = np.array([1, 2, 2.5, 4, 5, 8, 10])
# Even the leanest method holds a few float32 arrays of the whole grid.
_LEAST_BYTES_PER_CELL = 12


class GridParameters(Parameters):
    around: Annotated[str, Input(PointSet)] | None = option(
        None, "Around samples", "Whatever is left automatic below is chosen to enclose these samples.", blank="none"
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


def _round_size(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size))
    return float(_ROUND_SIZES[np.abs(np.log(_ROUND_SIZES * decade / size)).argmin()] * decade)


def _proposed_cell_size(extent: np.ndarray) -> Triple:
    if not extent.any():
        raise InputError("The samples are all at one place, so give the cell size yourself.", "cell_size")
    spread = extent > 1e-6 * extent.max()
    dimensions = int(spread.sum())
    size = _round_size((extent[spread].prod() / _PROPOSED_CELLS.get(dimensions, 200)) ** (1 / dimensions))
    if dimensions == 3 and extent[2] < _FEWEST_LAYERS * size:
        width = _round_size(math.sqrt(extent[0] * extent[1] * _FEWEST_LAYERS / _PROPOSED_CELLS[3]))
        return width, width, _round_size(extent[2] / _FEWEST_LAYERS)
    return size, size, size


def define_grid(parameters: GridParameters, context: Context) -> BlockModel:
    corner, cell_size, shape = parameters.corner, parameters.cell_size, parameters.shape
    if corner is None or cell_size is None or shape is None:
        if parameters.around is None:
            key = next(key for key in ("cell_size", "corner", "shape") if getattr(parameters, key) is None)
            raise InputError(f"Give `{key}`, or choose samples for the grid to enclose.", key)
        points = context.load(parameters.around, PointSet)
        frame = Grid((0, 0, 0), (1, 1, 1), (1, 1, 1), parameters.azimuth)
        local = frame.to_local(points.xyz)
        low, high = local.min(axis=0), local.max(axis=0)
        start = None if corner is None else frame.to_local(np.array(corner))
        if cell_size is None:
            reach = high - (low if start is None else start)
            cell_size = _proposed_cell_size(high - low)
            if shape is not None:
                cell_size = triple(np.where(reach > 0, reach / shape, cell_size))
        if start is None:
            start = np.floor(low / cell_size) * cell_size if shape is None else low
        corner = corner or triple(frame.to_world(start))
        nx, ny, nz = np.maximum(np.ceil((high - start) / cell_size - 1e-9), 1)
        shape = shape or (int(nx), int(ny), 1 if points.planar else int(nz))
    grid = Grid(corner, cell_size, shape, parameters.azimuth)
    require_memory(
        grid.cell_count * _LEAST_BYTES_PER_CELL,
        f"Any work on {grid.describe()}, {grid.cell_count:,} in all,",
        "Check the cell size and its units.",
        "cell_size",
    )
    context.monitor.note("{:,} cells, from the corner {:.10g}, {:.10g}, {:.10g}.".format(grid.cell_count, *grid.corner))
    return BlockModel(grid)


OPERATIONS = [
    Operation(
        key="grid",
        title="Define a grid",
        summary="The cells that estimates and simulations fill. Choose samples and a grid is proposed around them.",
        menu="Data",
        section="Grids",
        rank=30,
        parameters=GridParameters,
        run=define_grid,
    )
]
