"""Text tables: centroid CSV, plain or laid out for a mine package, and GSLIB."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from geosim_core.io.export.layouts import XYZ, Centroids, Fields, datamine_fields, is_rotated
from geosim_core.io.export.names import (
    NameRule,
    identifier,
    lower_identifier,
    one_line,
    spreadsheet_safe,
    upper_identifier,
)
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.writing import Writing, class_key, own_numbers
from geosim_core.model.variable import Classes

DATAMINE_ABSENT = -1e30
# Studio has allowed 24 characters since 2018, but cuts longer names in single-precision files.
DATAMINE_NAMES = NameRule(upper_identifier, 8)
# Datamine takes a file for a rotated model, or for another kind of file, by these fields alone.
DATAMINE_RESERVED = ("X0", "Y0", "Z0", *(f"{word}{axis}" for word in ("ANGLE", "ROTAXIS") for axis in "123"))
_DATAMINE_MOST_FIELDS = 256
_GSLIB_MISSING = -999.0
_FREE_TEXT = NameRule(spreadsheet_safe, ignores_case=False)
_NO_ROWS = np.empty(0, np.int64)


@dataclass(frozen=True)
class CsvPreset:
    """`missing` is NaN for an empty field. `described` adds Vulcan's three lines under the names."""

    places: Callable[[Sheet, np.ndarray], Fields] = XYZ
    names: NameRule = _FREE_TEXT
    missing: float = np.nan
    described: bool = False

    def __call__(self, writing: Writing) -> None:
        sheet, datamine = writing.sheet, self.places is datamine_fields
        leading = list(self.places(sheet, _NO_ROWS))
        reserved = [*leading, *DATAMINE_RESERVED] if datamine else leading
        header = [[*leading, *writing.column_names(writing.text_rule(self.names), reserved)]]
        labels, missing = writing.labels(_FREE_TEXT), writing.text_missing(self.missing)
        if self.described and sheet.grid is not None:
            header += _vulcan_lines(sheet, len(leading), labels, missing)
        if datamine and len(header[0]) > _DATAMINE_MOST_FIELDS:
            writing.monitor.warn(
                f"The file has {len(header[0])} columns, and a .dm file holds {_DATAMINE_MOST_FIELDS}. "
                "Export fewer realizations, or export to .dm, which is split to fit."
            )
        text = io.StringIO()
        # Where spreadsheets split on semicolons, an unquoted one would start a new cell.
        quoted = any(";" in cell for line in header for cell in line)
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL).writerows(header)
        blocks = sheet.blocks(
            writing.monitor, len(header[0]), z_fastest=datamine, masked_too=writing.options.masked_cells
        )
        with writing.create() as stream:
            stream.write(text.getvalue().encode())
            _write_rows(stream, writing, blocks, self.places, labels, missing, ",")
        if sheet.grid is not None and self.places is not XYZ and not datamine:
            corner = "{:.12g}, {:.12g}, {:.12g}".format(*sheet.grid.corner)
            writing.monitor.note(
                f"If the import asks for the model's definition: lowest corner {corner}; {sheet.grid.describe()}; "
                f"y axis at azimuth {sheet.grid.azimuth:g}°. Centroids are in world coordinates."
            )


CSV_PRESETS = {
    "csv": CsvPreset(),
    "leapfrog_csv": CsvPreset(Centroids(("X", "Y", "Z"), ("dX", "dY", "dZ")), NameRule(spreadsheet_safe)),
    "vulcan_csv": CsvPreset(
        Centroids(("centroid_x", "centroid_y", "centroid_z"), ("dim_x", "dim_y", "dim_z"), "volume"),
        NameRule(lower_identifier, 30),
        -99.0,
        described=True,
    ),
    "surpac_csv": CsvPreset(
        Centroids(("y", "x", "z"), ("size_y", "size_x", "size_z"), order=(1, 0, 2)),
        NameRule(lower_identifier, 30),
        -99.0,
    ),
    "micromine_csv": CsvPreset(Centroids(("EAST", "NORTH", "RL"), ("_EAST", "_NORTH", "_RL")), NameRule(identifier)),
    "datamine_csv": CsvPreset(datamine_fields, DATAMINE_NAMES, DATAMINE_ABSENT),
}


def _described(column: Column) -> str:
    return f"{column.name} ({column.unit})" if column.unit else column.name


def _vulcan_lines(sheet: Sheet, leading: int, labels: dict[Classes, list[str]], missing: float) -> list[list[str]]:
    named = [column.classes in labels for column in sheet.columns]
    lines = {
        "Variable descriptions:": [
            spreadsheet_safe(re.sub('[,;"]', " ", _described(column))) for column in sheet.columns
        ],
        "Variable types:": ["name" if text else "float" for text in named],
        "Variable defaults:": ["" if text else f"{missing:.12g}" for text in named],
    }
    return [[label, *[""] * (leading - 1), *cells] for label, cells in lines.items()]


def write_gslib(writing: Writing) -> None:
    """Geo-EAS text. A grid's definition follows the column count, as CCG's programs write it."""
    sheet, grid = writing.sheet, writing.sheet.grid
    places, definition = XYZ, ""
    if grid is not None and is_rotated(grid):
        writing.monitor.note("A GSLIB header cannot hold a rotation, so each row starts with its cell's x, y and z.")
    elif grid is not None and sheet.columns:
        places = Centroids((), order=())
        first = np.add(grid.corner, np.divide(grid.cell_size, 2))
        definition = "".join(f" {number:.15g}" for number in (*grid.shape, *first, *grid.cell_size, 1))
    leading = list(places(sheet, _NO_ROWS))
    names = [*leading, *writing.column_names(writing.text_rule(_FREE_TEXT), leading)]
    missing = writing.text_missing(_GSLIB_MISSING)
    coded = dict.fromkeys(each.classes for each in sheet.columns if each.classes and not own_numbers(each.classes))
    title = " | ".join([f"GeoSim: {sheet.name}", f"missing {missing:g}", *(", ".join(class_key(c)) for c in coded)])
    named = [replace(column, name=name) for column, name in zip(sheet.columns, names[len(leading) :], strict=True)]
    title = " | ".join([title, *replace(sheet, columns=named).units])
    with writing.create() as stream:
        stream.write("\n".join([one_line(title), f"{len(names)}{definition}", *names, ""]).encode())
        _write_rows(stream, writing, sheet.blocks(writing.monitor, len(names)), places, {}, missing, " ")


def arrow_columns(
    writing: Writing, rows: np.ndarray, places: Fields, labels: dict[Classes, list[str]], missing: float
) -> list[pa.Array]:
    """The given rows of the placing fields and of every column, with nulls for what is missing."""
    arrays = [pa.array(np.full(len(rows), values)) for values in places.values()]
    for column in writing.sheet.columns:
        if column.classes is not None and column.classes in labels:
            codes = writing.sheet.read(column, rows)
            arrays.append(pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels[column.classes]))
        else:
            arrays.append(pa.array(writing.numbers(column, rows, missing), from_pandas=True))
    return arrays


def _write_rows(
    stream: BinaryIO,
    writing: Writing,
    blocks: Iterable[np.ndarray],
    places: Callable[[Sheet, np.ndarray], Fields],
    labels: dict[Classes, list[str]],
    missing: float,
    delimiter: str,
) -> None:
    # Arrow quotes all text or none, and some mine packages keep the quotes as part of the name.
    quoted = any(re.search('[,;"]', label) for each in labels.values() for label in each)
    style = pa.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="needed" if quoted else "none")
    for rows in blocks:
        arrays = arrow_columns(writing, rows, places(writing.sheet, rows), labels, missing)
        text = pa.BufferOutputStream()
        pa.csv.write_csv(pa.record_batch(arrays, names=list(map(str, range(len(arrays))))), text, style)
        stream.write(text.getvalue())
