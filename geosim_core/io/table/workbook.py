"""The cells of Excel workbooks, as text."""

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from geosim_core.io.source import damage_reported, plain_spelling, require_unpacked_size
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor

_LAST_ROW = 1_048_576


@contextmanager
def open_workbook(content: bytes, path: Path) -> Iterator[dict[str, Any]]:
    """The visible sheets by name."""
    import openpyxl

    with damage_reported(path, "Excel workbook"), warnings.catch_warnings():
        # It warns of styles and extensions that it leaves out, none of which hold values.
        warnings.filterwarnings("ignore", module="openpyxl")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(
                    f"{path.name} is a ZIP archive, not an Excel workbook. Unpack it, or save it as .xlsx."
                )
            require_unpacked_size(path, archive)
        with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
            yield {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}


def sheet_rows(sheet: Any, most: int | None = None, monitor: Monitor = LOG_ONLY) -> list[list[str]]:
    stated = sheet.max_row or _LAST_ROW
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    rows = []
    for number, cells in enumerate(itertools.islice(sheet.iter_rows(values_only=True), most or _LAST_ROW)):
        if number % 500 == 0:
            monitor.progress(min(number / stated, 1.0))
        row = [_as_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps 1.234 from being taken for thousands beside text cells with decimal commas.
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." else repr(cell)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if cell is None else " ".join(plain_spelling(str(cell)).strip().splitlines())
