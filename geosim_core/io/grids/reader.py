"""Reading a grid from a file of any supported kind."""

import math
from collections.abc import Mapping
from pathlib import Path

from geosim_core.io.columns import has_roles
from geosim_core.io.grids.arrays import (
    MOST_REALIZATIONS,
    NUMPY_MAGIC,
    read_numpy,
    read_omf_grid,
    redefined,
    split_realizations,
)
from geosim_core.io.grids.centroids import BLOCKS, model_from_centroids
from geosim_core.io.grids.definition import GridDefinition, header_definition
from geosim_core.io.grids.rock import RockColumns, with_rock
from geosim_core.io.grids.vti import is_vtk_xml, read_vti
from geosim_core.io.meaning import Account, interpret
from geosim_core.io.omf import is_omf
from geosim_core.io.sgems import is_sgems_binary, read_sgems_binary
from geosim_core.io.source import read_bytes
from geosim_core.io.table import Table, TableOptions, read_table
from geosim_core.io.table.options import AUTOMATIC
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import LOG_ONLY, Monitor

_UNDEFINED = GridDefinition()
_BY_NAME = RockColumns()


def read_grid(
    path: Path,
    given: GridDefinition = _UNDEFINED,
    options: TableOptions = AUTOMATIC,
    monitor: Monitor = LOG_ONLY,
    *,
    columns: Mapping[str, str | None] | None = None,
    part: str | None = None,
    rock: RockColumns = _BY_NAME,
    account: Account | None = None,
    u_fastest: bool = False,
) -> BlockModel:
    """GSLIB, SGeMS, NumPy, OMF, VTK or a table of centroids. What is `given` overrides what the file says.

    `columns` name the centroids' x, y, z, dx, dy and dz, and `part` one of several block models in an OMF file.
    """
    account = account or Account()
    if is_omf(path):
        return read_omf_grid(path, part, given, options, rock, account, u_fastest, monitor)
    if is_vtk_xml(path):
        return with_rock(redefined(read_vti(path, options, account, monitor), given, path.name, monitor), rock, monitor)
    if read_bytes(path, most=len(NUMPY_MAGIC)) == NUMPY_MAGIC:
        return read_numpy(path, given, options, monitor)
    if is_sgems_binary(path):
        model = read_sgems_binary(path, monitor, options)
        if not isinstance(model, BlockModel):
            raise InputError(f"{path.name} holds points, not a grid. Import it as samples.")
        return with_rock(redefined(model, given, path.name, monitor), rock, monitor)
    table = read_table(path, options, monitor.part(0, 0.5))
    stated = header_definition(table.preamble)
    rest = monitor.part(0.5, 1)
    if any((columns or {}).values()) or has_roles(table.names, "x", "y"):
        if stated.shape and math.prod(stated.shape) > len(table) and not given.shape:
            raise InputError(
                "The header of {} says {} × {} × {} cells, but it has {:,} rows with coordinates. ".format(
                    table.label, *stated.shape, len(table)
                )
                + "Import it as samples, or give `shape` if it is part of a grid."
            )
        reading = interpret(table, BLOCKS, columns, rest.part(0, 0.5)).settled()
        account.decisions += reading.decisions
        return model_from_centroids(reading, given, rock, account, rest.part(0.5, 1))
    account.state_unit(table.stated.length_unit, table.label, monitor)
    return with_rock(_in_cell_order(table, given.over(stated), account, rest), rock, monitor)


def _in_cell_order(table: Table, definition: GridDefinition, account: Account, monitor: Monitor) -> BlockModel:
    grid = definition.grid(table.label, len(table), monitor)
    repeats, left_over = divmod(len(table), grid.cell_count)
    if left_over or repeats > MOST_REALIZATIONS:
        raise InputError(
            f"{table.label} has {len(table):,} rows, and {grid.describe()} are {grid.cell_count:,}. "
            "The file is cut short, or `shape` is wrong.",
            "shape",
        )
    if repeats > 1:
        monitor.warn(f"{table.label} fills the grid {repeats} times, and was read as that many realizations.")
    reading = interpret(table, monitor=monitor).settled()
    account.decisions += reading.decisions
    variables = reading.variables()
    if not table.named and len(variables) == 1:
        variables = {"value": variables[table.names[0]]}
    return BlockModel(grid, split_realizations(variables, grid.cell_count))
