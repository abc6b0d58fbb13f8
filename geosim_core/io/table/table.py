"""A table as it was written. What its columns mean is decided in `meaning`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.labels import spelt_unit, unit_in_name, words_of
from geosim_core.io.source import Question
from geosim_core.io.table.numbers import (
    EITHER_WAY,
    SURE_DECIMAL,
    Parsed,
    as_floats,
    distinct_cells,
    matches,
    parse_numbers,
    plain_numbers,
    stands_for_number,
)
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError

_SAMPLE = 2000


@dataclass(frozen=True)
class Stated:
    """What a file says beside its names. `defaults` stand for no value, and `grid` has the fields of a `Grid`."""

    units: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    length_unit: str = ""
    grid: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` hold trimmed text, or float64 from a typed format. `rows` numbers each row as in the file.

    `preamble` is the lines above the names. `named` is False if there are none. `label` is for messages.
    """

    label: str
    columns: dict[str, pa.ChunkedArray]
    rows: np.ndarray
    options: TableOptions = AUTOMATIC
    preamble: list[str] = field(default_factory=list)
    named: bool = True
    stated: Stated = field(default_factory=Stated)

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", self.options.for_columns(self.names))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @cached_property
    def names_by_stem(self) -> dict[tuple[str, ...], list[str]]:
        """The names, by all their words but the last."""
        found: dict[tuple[str, ...], list[str]] = {}
        for name in self.columns:
            if stem := tuple(words_of(name)[:-1]):
                found.setdefault(stem, []).append(name)
        return found

    def where(self, index: int, name: str) -> str:
        return f"{self.label}, row {self.rows[index]}, column '{name}'"

    def cell(self, index: int, name: str) -> str:
        return self.text(name)[int(index)].as_py()[:60]

    def text(self, name: str) -> pa.ChunkedArray:
        cells = self.columns[name]
        return cells if _is_text(cells) else pc.fill_null(pc.cast(cells, pa.string()), "")

    def is_text(self, name: str) -> bool:
        return _is_text(self.columns[name])

    def blank_count(self, name: str) -> int:
        return pc.sum(pc.equal(pc.binary_length(self.text(name)), 0)).as_py() or 0

    def unit(self, name: str) -> str:
        """As the user says, or else a row of units or the file's own record, or else the name."""
        if (given := self.options.units.get(name)) is not None:
            return "" if given.casefold() == "none" else spelt_unit(given) or given
        return self.stated.units.get(name) or unit_in_name(name)

    def default_number(self, name: str) -> float | None:
        try:
            return float(self.stated.defaults.get(name, "").replace(",", "."))
        except ValueError:
            return None

    def sample(self, name: str) -> np.ndarray:
        """The numbers in a spread of rows, for choosing between columns."""
        cells, stride = self.columns[name], max(200, len(self) // 10)
        parts = [chunk for start in range(0, len(self), stride) for chunk in cells.slice(start, 200).chunks]
        some = pa.chunked_array(parts, cells.type)
        decimal = self.options.decimal or ("comma" if self.decimal_marks == {"comma"} else "point")
        values = parse_numbers(*distinct_cells(some), decimal).values if _is_text(some) else as_floats(some)
        return values[np.isfinite(values)]

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that the first rows show to be decimal."""
        texts = [cells.slice(0, _SAMPLE) for cells in list(self.columns.values())[:50] if _is_text(cells)]
        sample = pa.chunked_array([chunk for cells in texts for chunk in cells.chunks], pa.string())
        return _sure_marks(sample)

    def has_only_words(self, name: str) -> bool:
        """Judged from a spread of rows, so that a long column of names need not be tried as numbers."""
        if len(self) < 10 * _SAMPLE or not _is_text(self.columns[name]):
            return False
        sample = [
            chunk.slice(start, 1)
            for chunk in self.columns[name].chunks
            for start in range(0, len(chunk), len(self) // 100)
        ]
        return not any(cell == "" or stands_for_number(cell) for cell in pa.concat_arrays(sample).to_pylist())

    def parse(self, name: str) -> np.ndarray | Parsed:
        """Plain numbers with NaN for blanks if that is all there is, and otherwise what each cell held."""
        cells = self.columns[name]
        if not _is_text(cells):
            return as_floats(cells)
        marks = {self.options.decimal} if self.options.decimal else self.decimal_marks
        if len(marks) < 2 and (values := plain_numbers(cells, "comma" in marks)) is not None:
            return values
        distinct, position = distinct_cells(cells)
        return parse_numbers(distinct, position, self.options.decimal or self._decimal_of(name, distinct))

    def _decimal_of(self, name: str, cells: pa.Array) -> str:
        """The column's own evidence comes first, then the table's. Only "1,234" and its like need any."""
        doubtful = {mark: found for mark, form in EITHER_WAY.items() if (found := matches(cells, form)).any()}
        marks = _sure_marks(cells)
        if len(marks) != 1 and not doubtful:
            return "point"
        if not marks and len(self.decimal_marks) == 1:
            marks = self.decimal_marks
            # A lone column of 1.234 among decimal commas is as likely to be pasted from elsewhere as to be thousands.
            marks = set() if marks == {"comma"} and "point" in doubtful else marks
        elif not marks and set(doubtful) == {"point"} and not self.decimal_marks:
            return "point"
        if len(marks) == 1:
            return next(iter(marks))
        example = cells[int(next(iter(doubtful.values())).argmax())]
        first = pc.index(self.columns[name], example).as_py()
        raise Question(
            f"{self.where(first, name)}: is the mark in '{example.as_py()}' a decimal mark, or does it separate "
            'thousands? Set `decimal` to "point" or "comma".',
            "decimal",
            {"Decimals follow a point": "point", "Decimals follow a comma": "comma"},
        )


def _is_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type)


def _sure_marks(cells: pa.ChunkedArray) -> set[str]:
    return {mark for mark, pattern in SURE_DECIMAL.items() if matches(cells, pattern).any()}


def no_rows(label: str) -> InputError:
    return InputError(f"{label} has no rows of data.")
