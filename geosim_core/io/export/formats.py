"""The export formats, and the one way in to their writers."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from geosim_core.io.export.datamine import write_datamine
from geosim_core.io.export.dxf import write_dxf
from geosim_core.io.export.omf import write_omf
from geosim_core.io.export.omf2 import write_omf2
from geosim_core.io.export.parquet import write_parquet
from geosim_core.io.export.sgems import write_sgems
from geosim_core.io.export.sheet import Shape, Sheet
from geosim_core.io.export.text import CSV_PRESETS, write_gslib
from geosim_core.io.export.vtk import write_vtk
from geosim_core.io.export.writing import ExportOptions, Receipt, Writing
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import unknown_name


@dataclass(frozen=True)
class Format:
    """`extensions` are those that choose it when no format is named."""

    title: str
    extensions: tuple[str, ...]
    write: Callable[[Writing], None]
    holds: tuple[Shape, ...] = ("grid", "points", "lines")


_EVERYTHING = get_args(Shape)

FORMATS = {
    "csv": Format("CSV", (".csv",), CSV_PRESETS["csv"]),
    **{
        key: Format(f"CSV for {key.removesuffix('_csv').title()}", (), preset)
        for key, preset in CSV_PRESETS.items()
        if key != "csv"
    },
    "datamine": Format("Datamine", (".dm",), write_datamine),
    "omf": Format("OMF", (".omf",), write_omf, _EVERYTHING),
    "omf2": Format("OMF 2", (), write_omf2, _EVERYTHING),
    "gslib": Format("GSLIB", (".gslib", ".dat", ".out"), write_gslib),
    "sgems": Format("SGeMS", (".sgems",), write_sgems),
    "vtk": Format("VTK", (".vti", ".vtp", ".vtk"), write_vtk, _EVERYTHING),
    "parquet": Format("Parquet", (".parquet",), write_parquet),
    "dxf": Format("DXF", (".dxf",), write_dxf, _EVERYTHING),
}


def format_of(path: Path) -> str:
    """The key of the format that a file's extension stands for."""
    for key, candidate in FORMATS.items():
        if path.suffix.lower() in candidate.extensions:
            return key
    known = ", ".join(extension for each in FORMATS.values() for extension in each.extensions)
    raise InputError(f"The name '{path.name}' does not tell the format. End it with one of {known}.", "path")


def write_sheet(
    sheet: Sheet,
    path: Path,
    format: str | None = None,
    options: ExportOptions | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Receipt:
    """Write the file or files whole. On any failure, or on Cancel, what was at those paths is left as it was."""
    key = format or format_of(path)
    if key not in FORMATS:
        raise unknown_name("format", key, FORMATS, "format")
    chosen = FORMATS[key]
    if sheet.shape not in chosen.holds:
        able = ", ".join(each.title for each in FORMATS.values() if sheet.shape in each.holds and each.extensions)
        raise InputError(f"{chosen.title} cannot hold the {sheet.shape} '{sheet.name}'. Use {able}.", "format")
    if not sheet.row_count or (sheet.grid is not None and not sheet.grid.active_count):
        raise InputError(f"'{sheet.name}' is empty, so there is nothing to export.", "source")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or choose another.", "path")
    with ExitStack() as pending:
        writing = Writing(sheet, path, options or ExportOptions(), monitor, pending)
        chosen.write(writing)
        monitor.progress(1.0)
    return writing.receipt
