"""Importing grids and block models."""

from pathlib import Path
from typing import Annotated

from pydantic import PositiveFloat, PositiveInt

from geosim_core.io.grids import GridDefinition, read_grid
from geosim_core.io.grids.centroids import BLOCKS
from geosim_core.io.grids.rock import RockColumns
from geosim_core.model.grid import BlockModel
from geosim_core.model.orientation import Triple
from geosim_core.model.units import LengthUnit
from geosim_core.operations.data.tables import (
    TABLE_PATTERNS,
    TableParameters,
    accounting,
    column_option,
    length_unit_option,
    u_fastest_option,
)
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Parameters, option

_XYZ = ("x", "y", "z")


class _Source(Parameters):
    path: Annotated[Path, File(f"Grids ({TABLE_PATTERNS} *.ti *.npy *.omf *.vti);;All files (*)")] = option(
        REQUIRED,
        "File",
        "A GSLIB, SGeMS, NumPy, OMF, Datamine or VTK grid, or a table with the centre of one block in each row.",
    )
    shape: tuple[PositiveInt, PositiveInt, PositiveInt] | None = option(
        None, "Number of cells", "Cells along each axis, if the file does not say.", parts=_XYZ, blank="from the file"
    )
    cell_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None, "Cell size", "Size of one cell.", unit="length", parts=_XYZ, blank="from the file"
    )
    corner: Triple | None = option(
        None,
        "Corner",
        "The grid's lowest corner: half a cell less than the origin in a GSLIB parameter file.",
        unit="length",
        parts=_XYZ,
        blank="from the file",
    )
    azimuth: float | None = option(
        None,
        "Azimuth",
        "Direction of the grid's y axis, clockwise from north.",
        unit="°",
        blank="from the file",
        advanced=True,
    )
    x: str | None = column_option("Easting (x)", "the easting of each block's centre")
    y: str | None = column_option("Northing (y)", "the northing of each block's centre")
    z: str | None = column_option("Elevation (z)", "the elevation of each block's centre", may_lack=True)
    dx: str | None = column_option("Size in x", "each block's size along x", may_lack=True)
    dy: str | None = column_option("Size in y", "each block's size along y", may_lack=True)
    dz: str | None = column_option("Size in z", "each block's size along z", may_lack=True)
    filled: str | None = column_option("Filled share", "the share of each block that is filled", may_lack=True)
    density: str | None = column_option("Density", "each block's density, in t/m³", may_lack=True)
    length_unit: LengthUnit | None = length_unit_option()
    part: str | None = option(None, "Part", "Which block model to take from an OMF file with several.", advanced=True)
    u_fastest: bool = u_fastest_option()


class ImportGridParameters(TableParameters, _Source):
    pass


def import_grid(parameters: ImportGridParameters, context: Context) -> BlockModel:
    given = GridDefinition(parameters.shape, parameters.corner, parameters.cell_size, parameters.azimuth)
    columns = {role.key: getattr(parameters, role.key) for role in BLOCKS}
    options = parameters.table_options()
    rock = RockColumns(parameters.filled, parameters.density)
    with accounting(parameters.length_unit, context) as account:
        model = read_grid(
            parameters.path,
            given,
            options,
            context.monitor,
            columns=columns,
            part=parameters.part,
            rock=rock,
            account=account,
            u_fastest=parameters.u_fastest,
        )
    grid = model.grid
    turned = f", turned to azimuth {grid.azimuth:.6g}°" if grid.azimuth else ""
    corner = ", ".join(f"{part:.10g}" for part in grid.corner)
    context.monitor.note(f"{grid.describe()}, from the corner {corner}{turned}.")
    return model


OPERATIONS = [
    Operation(
        key="import_grid",
        title="Import a grid or block model",
        summary="A training image, or an existing block model to fill. Blocks may be rotated, missing or sub-blocked.",
        menu="Data",
        section="Import",
        rank=12,
        parameters=ImportGridParameters,
        run=import_grid,
        manual="import",
    )
]
