"""Reading a table from a file of any supported kind, told apart by content."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.columns import has_roles
from geosim_core.io.source import QUIET, Question, as_utf8, damage_reported, read_bytes, require_size
from geosim_core.io.table.datamine import is_datamine, read_datamine
from geosim_core.io.table.layout import (
    LATEST_NAMES,
    MOST_COLUMNS,
    SAMPLE_ROWS,
    Layout,
    cell_layout,
    distinct_names,
    has_single_spaces,
    is_comment,
    text_layout,
)
from geosim_core.io.table.options import AUTOMATIC, SEPARATORS, TableOptions
from geosim_core.io.table.table import Stated, Table, no_rows
from geosim_core.io.table.text import first_lines, is_data_after_all, split_columns, square_up, tallied, without_footer
from geosim_core.io.table.workbook import WORKBOOK_MAGIC, Sheet, open_workbook
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import unknown_name

_PARQUET = b"PAR1"
_PREVIEW_BYTES = 1_500_000
_PREVIEW_ROWS = 2000
_LATE_NAMES = f" Names are looked for in the first {LATEST_NAMES} rows: if they come later, set `header_row`."


def read_table(
    path: Path,
    options: TableOptions = AUTOMATIC,
    monitor: Monitor = LOG_ONLY,
    *,
    roles: tuple[str, ...] = (),
    preview: bool = False,
) -> Table:
    """Read delimited text, Geo-EAS, Excel, Parquet or Datamine, gzipped or not.

    Of several sheets, the only one with columns for all the `roles` is taken. A `preview` has only the first rows.
    """
    start = read_bytes(path, most=_PREVIEW_BYTES)
    if start.startswith(WORKBOOK_MAGIC):
        table = _from_workbook(path, options, monitor, roles, preview)
    elif start.startswith(_PARQUET) and b"\0" in start:
        table = _from_parquet(path, options, monitor, preview)
    elif is_datamine(path, start):
        table = read_datamine(path, options, monitor)
    else:
        whole = len(start) < _PREVIEW_BYTES
        # The start alone is enough to refuse most files that are not tables.
        content = as_utf8(start, path, options.encoding, monitor, whole=whole)
        with _naming(path.name):
            lines = first_lines(content)
            single = options.separator in (None, "spaces") and has_single_spaces(lines)
            if single:
                layout = text_layout([line.replace(" ", "\t") for line in lines], replace(options, separator="tab"))
            else:
                layout = text_layout(lines, options)
        if not whole and not preview:
            content = as_utf8(read_bytes(path, monitor.part(0, 0.2)), path, options.encoding, monitor)
        content = content.replace(b" ", b"\t") if single else content
        with _naming(path.name, "" if layout.named and len(layout.names) > 1 else _LATE_NAMES):
            columns, rows = split_columns(content, layout, monitor.part(0.2, 1, f"Reading {path.name}"))
        separator = next(name for name, mark in SEPARATORS.items() if mark == (" " if single else layout.separator))
        form = "Geo-EAS" if layout.geoeas else f"text separated by {separator.removesuffix('s')}s"
        table = _assemble(path.name, form, layout, columns, rows, options, monitor)
    return table


def sheets_holding(path: Path, roles: tuple[str, ...]) -> list[str]:
    """The sheets that have columns for all the roles. Empty for a file that is not a workbook."""
    if not read_bytes(path, most=4).startswith(WORKBOOK_MAGIC):
        return []
    with open_workbook(read_bytes(path), path) as sheets:
        return [name for name, columns in _sheet_columns(sheets).items() if has_roles(columns, *roles)]


@contextmanager
def _naming(label: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label} cannot be read: {error}{advice}", error.field) from error


def _assemble(
    label: str,
    form: str,
    layout: Layout,
    columns: list[pa.ChunkedArray],
    rows: np.ndarray,
    options: TableOptions,
    monitor: Monitor,
) -> Table:
    if not len(rows):
        raise no_rows(label)
    named = {
        name: cells
        for number, (name, cells) in enumerate(zip(layout.names, columns, strict=True), 1)
        if name != f"Column {number}" or pc.max(pc.binary_length(cells)).as_py()
    }
    if not named:
        raise no_rows(label)
    monitor.note(f"{label} was read as {form}" + ("." if layout.named else ", with no column names."))
    monitor.count(layout.skipped_rows, f"rows of titles, units or comments at the top of {label} were skipped.")
    table = Table(label, named, rows, options, layout.preamble, layout.named, layout.stated)
    if options.decimal is None and table.decimal_marks == {"comma"}:
        monitor.note(f"Commas in {label} were taken as decimal marks.")
    return table


def _padded(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _sheet_columns(sheets: dict[str, Sheet]) -> dict[str, list[str]]:
    """The column names of each sheet that is not empty."""
    found = {}
    for name, sheet in sheets.items():
        try:
            found[name] = cell_layout(_padded(sheet(SAMPLE_ROWS, QUIET)), AUTOMATIC).names
        except InputError:
            continue
    return found


def _choose_sheet(path: Path, sheets: dict[str, Sheet], given: str | None, roles: tuple[str, ...]) -> str:
    if given is not None:
        for name in (given, *sheets):
            if name in sheets and name.strip().casefold() == given.strip().casefold():
                return name
        raise unknown_name("sheet", given, sheets, "sheet")
    filled = _sheet_columns(sheets) if len(sheets) > 1 else {name: [] for name in sheets}
    fitting = [name for name, columns in filled.items() if has_roles(columns, *roles)] or list(filled)
    if not fitting:
        raise no_rows(path.name)
    if len(fitting) > 1:
        listed = ", ".join(f"'{name}'" for name in fitting)
        message = f"Which sheet of {path.name} should be read? Set `sheet` to one of {listed}."
        raise Question(message, "sheet", {name: name for name in fitting})
    return fitting[0]


def _from_workbook(path: Path, options: TableOptions, monitor: Monitor, roles: tuple[str, ...], preview: bool) -> Table:
    with open_workbook(read_bytes(path), path) as sheets:
        sheet = _choose_sheet(path, sheets, options.sheet, roles)
        cells = sheets[sheet](_PREVIEW_ROWS if preview else None, monitor)
    label = f"{path.name} [{sheet}]"
    with _naming(label):
        sample = cells[: SAMPLE_ROWS + (options.header_row or 0)]
        width = max(map(len, cells), default=0)
        layout = cell_layout([row + [""] * (width - len(row)) for row in sample], options)
        with tallied(monitor) as tally:
            kept = [
                number
                for number, row in enumerate(cells[layout.start :], layout.start)
                if row and (not is_comment(row[0]) or is_data_after_all(row + [""] * (width - len(row)), layout, tally))
            ]
        if not kept:
            raise InputError("it has no rows of data.")
        require_size(path, 8 * width * len(kept))
        records = pa.array([cells[row] + [""] * (width - len(cells[row])) for row in kept], pa.list_(pa.string()))
        columns, rows = square_up(*without_footer(records, np.add(kept, 1), layout, monitor), layout, monitor)
    chunked = [pa.chunked_array([column]) for column in columns]
    return _assemble(label, "an Excel sheet", layout, chunked, rows, replace(options, sheet=sheet), monitor)


def _from_parquet(path: Path, options: TableOptions, monitor: Monitor, preview: bool) -> Table:
    import pyarrow.parquet as pq

    with damage_reported(path, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
        total = file.metadata.num_rows
        require_size(path, 8 * total * file.metadata.num_columns, 3)
        if file.metadata.num_columns > MOST_COLUMNS:
            raise InputError(
                f"{path.name} has {file.metadata.num_columns:,} columns, and the limit is {MOST_COLUMNS:,}."
            )
        recorded = file.schema_arrow.metadata or {}
        units, grid = (dict(json.loads(recorded.get(key, "{}"))) for key in (b"geosim_units", b"geosim_grid"))
        worded = tuple(each.name for each in file.schema_arrow if pa.types.is_dictionary(each.type))
        stated = Stated(dict(units.get("columns", {})), {}, worded, str(units.get("length", "")), grid)
        batches = []
        for batch in file.iter_batches(_PREVIEW_ROWS if preview else 200_000, use_threads=False):
            batch.validate(full=True)
            batches.append(batch)
            monitor.progress(min(1.0, len(batches) * 200_000 / max(total, 1)))
            if preview:
                break
        stored = pa.Table.from_batches(batches, file.schema_arrow)
        columns = {}
        for name, cells in zip(distinct_names(stored.column_names), stored.columns, strict=True):
            if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type):
                columns[name] = pc.cast(cells, pa.float64(), safe=False)
            elif pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
                monitor.warn(f"The column '{name}' holds {cells.type}, and was left out.")
            else:
                columns[name] = pc.utf8_trim_whitespace(pc.fill_null(pc.cast(cells, pa.string()), ""))
    columns.pop("__index_level_0__", None)
    if not stored.num_rows or not columns:
        raise no_rows(path.name)
    return Table(path.name, columns, np.arange(1, stored.num_rows + 1), options, stated=stated)
