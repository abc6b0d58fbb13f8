"""Exporting to mine software."""

from functools import partial
from typing import Any

import pandas as pd

from geosim_core.io.export.formats import FORMATS, format_of, write_sheet
from geosim_core.io.export.rock import FILLED, with_rock_columns
from geosim_core.io.export.sheet import Sheet
from geosim_core.io.export.sub_blocks import as_sub_blocks
from geosim_core.io.export.text import CSV_PRESETS
from geosim_core.io.export.writing import ExportOptions, Receipt, class_key
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.memory import format_bytes
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.units import LENGTH_NAMES, MASS_SHARES, split_unit
from geosim_core.model.waiting import aside
from geosim_core.operations.export.columns import chosen_sheet
from geosim_core.operations.export.parameters import TEXT_FORMATS, ExportParameters
from geosim_core.tonnage.blocks import block_factors
from geosim_core.workflow.operation import Context, Operation

_MOST_LISTED = 12
_SUB_BLOCKED = [*CSV_PRESETS, "datamine"]
# These have no columns of their own for the sizes of blocks.
_CENTRES_ONLY = ("csv", "parquet")
_WITH_UNITS = ("datamine", "omf", "omf2", "gslib", "vtk", "parquet")


def export(parameters: ExportParameters, context: Context) -> None:
    key = parameters.format or format_of(parameters.path)
    item: Any = context.load(parameters.source, Ensemble, BlockModel, PointSet, Drillholes, Lines, Surface, LvaField)
    if isinstance(item, LvaField):
        item = aside(item.to_block_model)
    elif isinstance(item, Drillholes):
        item = aside(item.to_points)
        context.monitor.note("Each interval is written as the point at its middle, with its hole and depths.")
    shells = key == "dxf" and isinstance(item, Ensemble | BlockModel)
    if parameters.shell_grades and not shells:
        raise InputError("Grade shells are made from a grid or a simulation, and go in a .dxf file.", "shell_grades")
    for name in ("missing", "longest_name"):
        if getattr(parameters, name) is not None and key not in TEXT_FORMATS:
            context.monitor.warn(f"`{name}` has no effect on {FORMATS[key].title} files.")
    if parameters.parent_size and (key not in _SUB_BLOCKED or not isinstance(item, Ensemble | BlockModel)):
        raise InputError("Sub-blocks are made from a grid or a simulation, and go in a CSV or .dm file.", "parent_size")
    summarising = 0.4 if parameters.summaries or parameters.cutoffs or parameters.parent_size else 0.0
    choosing = context.monitor.part(0, 0.7 * summarising, "Summarising")
    sheet = aside(partial(chosen_sheet, item, parameters, shells, context, choosing))
    if sheet.grid is not None and not shells:
        sheet = aside(
            partial(_block_model, sheet, key, parameters, context.monitor.part(0.7 * summarising, summarising))
        )
    _say_units(sheet, key, context.monitor)
    options = ExportOptions(
        parameters.class_names,
        parameters.masked_cells,
        parameters.missing,
        parameters.longest_name,
        tuple(dict.fromkeys(parameters.shell_grades)),
    )
    receipt = write_sheet(sheet, parameters.path, key, options, context.monitor.part(summarising, 1, "Writing"))
    _report(receipt, context)
    _warn_of_unpaired_columns(sheet, receipt, context.monitor)


def _block_model(sheet: Sheet, key: str, parameters: ExportParameters, monitor: Monitor) -> Sheet:
    grid = sheet.grid
    assert grid is not None
    if parameters.parent_size:
        factors = block_factors(grid, parameters.parent_size, "parent_size")
        sheet = as_sub_blocks(sheet, factors, parameters.merge == "same_classes", monitor)
    if grid.fill is not None and (excess := grid.active_count * grid.cell_volume / grid.filled_volume - 1) > 0:
        monitor.warn(
            f"Some blocks are part filled. Have the mine software multiply each block's volume by the column "
            f"'{FILLED}', or it will find {figures(100 * excess)} % too much rock."
        )
    if own := [column.name for column in sheet.columns if column.cover or column.density]:
        monitor.note(
            f"Some columns, such as '{own[0]}', have their own filled share or density, in a column named after them."
        )
    return with_rock_columns(sheet, sizes=key in _CENTRES_ONLY)


def _say_units(sheet: Sheet, key: str, monitor: Monitor) -> None:
    """It is a warning where a reader would otherwise take metres and per cent."""
    grades = {column.unit: column.name for column in reversed(sheet.columns) if column.unit in MASS_SHARES}
    parts = [f"Lengths are in {LENGTH_NAMES[sheet.length_unit]}."] if sheet.length_unit else []
    parts += [f"Grades such as '{name}' are in {unit}." for unit, name in grades.items()]
    unnamed = any(unit != "%" and split_unit(name)[1] != unit for unit, name in grades.items())
    if key not in _WITH_UNITS and (sheet.length_unit == "ft" or (unnamed and key not in ("vulcan_csv", "dxf"))):
        monitor.warn(" ".join([*parts, "This format has no place for units, so give them when you import the file."]))
    elif parts:
        monitor.note(" ".join(parts))


def _warn_of_unpaired_columns(sheet: Sheet, receipt: Receipt, monitor: Monitor) -> None:
    written = {old: new.casefold() for old, new in receipt.renamed}
    for column in sheet.columns:
        for ending in (f"_{FILLED}" if column.cover else "", "_density" if column.density else ""):
            own, beside = (written.get(name, name.casefold()) for name in (column.name, column.name + ending))
            if beside != own + ending:
                monitor.warn(
                    "Shortened names no longer show which share or density goes with which grade, so an import will "
                    "not pair them. See the table of changed names, or use a format with longer ones."
                )


def _listed(parts: list[str]) -> str:
    rest = len(parts) - _MOST_LISTED
    return "; ".join(parts[:_MOST_LISTED]) + (f"; and {rest:,} more, in the table" if rest > 0 else "")


def _report(receipt: Receipt, context: Context) -> None:
    for path in receipt.files:
        context.monitor.note(f"Wrote {path} ({format_bytes(path.stat().st_size)}).")
    if changes := [f"'{old}' is {new}" for old, new in receipt.renamed if old.casefold() != new.casefold()]:
        context.monitor.note(f"Names changed to suit the format: {_listed(changes)}.")
    if receipt.renamed:
        context.tabulate("Changed names", pd.DataFrame(receipt.renamed, columns=["Name", "In the file"]))
    rows = []
    for classes, name in receipt.coded.items():
        context.monitor.note(f"The classes of '{name}' are written as numbers: {_listed(class_key(classes))}.")
        rows += [(name, number, label) for number, label in enumerate(classes.names, 1)]
    if rows:
        context.tabulate("Class numbers", pd.DataFrame(rows, columns=["Variable", "Number", "Class"]))


OPERATIONS = [
    Operation(
        key="export",
        title="Export",
        summary="Write a simulation, grid, samples or paths for mine software, or grade shells as DXF.",
        menu="Export",
        section="Export",
        rank=10,
        parameters=ExportParameters,
        run=export,
        kept=False,
        manual="export",
    )
]
