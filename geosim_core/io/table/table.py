"""A table as it was written, whose columns are read as numbers, names or classes on demand."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.columns import named_column
from geosim_core.io.source import Question
from geosim_core.io.table.numbers import (
    EITHER_WAY,
    MISSING_WORDS,
    SURE_DECIMAL,
    Parsed,
    as_floats,
    blank_missing_codes,
    distinct_cells,
    matches,
    parse_numbers,
    plain_numbers,
    stands_for_number,
)
from geosim_core.io.table.options import AUTOMATIC, TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable

_BELOW_DETECTION = {
    "half": (0.5, "half the limit"),
    "limit": (1.0, "the limit"),
    "zero": (0.0, "zero"),
    "missing": (np.nan, "missing"),
}
_DIGITS = re.compile("[0-9]+")
_SAMPLE = 2000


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

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def where(self, index: int, name: str) -> str:
        return f"{self.label}, row {self.rows[index]}, column '{name}'"

    def cell(self, index: int, name: str) -> str:
        return self.text(name)[int(index)].as_py()[:60]

    def text(self, name: str) -> pa.ChunkedArray:
        cells = self.columns[name]
        return cells if _is_text(cells) else pc.fill_null(pc.cast(cells, pa.string()), "")

    def labels(self, name: str) -> Variable:
        """The column as classes, whatever it looks like: "007" stays "007". Only a blank is missing."""
        return _classes(self.text(name), ())

    def numbers(self, name: str, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """A column that must be numbers, such as a coordinate. Missing values are NaN."""
        parsed = self._parse(name)
        if isinstance(parsed, Parsed):
            limits = parsed.below | parsed.above
            parsed.values[limits] = np.nan
            self._refuse_unreadable(name, parsed.unreadable | limits, monitor, may_be_classes=False)
        return self._without_codes(name, parsed, monitor)

    def variable(self, name: str, monitor: Monitor = LOG_ONLY) -> Variable:
        """Numbers if the column is mostly numbers, and otherwise classes."""
        if name in self._class_columns or self._has_only_words(name):
            return self._worded(name, monitor)
        parsed = self._parse(name)
        if isinstance(parsed, Parsed):
            numbers = parsed.values[np.isfinite(parsed.values)]
            words = int(parsed.unreadable.sum())
            whole = (numbers == numbers.round()).all()
            if (words > len(numbers) and whole) or (not len(numbers) and parsed.below.any()):
                return self._worded(name, monitor)
            if words > len(numbers) and self.options.unreadable == "ask":
                monitor.warn(
                    f"'{name}' has some decimal numbers but more words, so it was read as classes. "
                    'If it is a grade, set `unreadable` to "missing".'
                )
                return self._worded(name, monitor)
            if words and self.options.unreadable == "ask" and whole:
                first = int(parsed.unreadable.argmax())
                monitor.warn(
                    f"{self.where(first, name)}: '{self.cell(first, name)}' stands among whole numbers, so the column "
                    'was read as classes. If it is a grade, correct the cell or set `unreadable` to "missing".'
                )
                return self._worded(name, monitor)
            self._refuse_unreadable(name, parsed.unreadable, monitor, may_be_classes=True)
            self._settle_limits(name, parsed, monitor)
        values = self._without_codes(name, parsed, monitor)
        negatives = values[values < 0]
        if 0 < len(negatives) < len(values) / 2 and len(np.unique(negatives)) <= 3 < len(np.unique(values[:1000])) / 5:
            monitor.warn(
                f"'{name}' has {len(negatives):,} negative values such as {negatives[0]:g}, kept as they are. If they "
                "mean below detection or missing, use a formula or `missing_codes`."
            )
        return Variable(values)

    def variables(self, leaving_out: set[str | None], monitor: Monitor = LOG_ONLY) -> dict[str, Variable]:
        found = {}
        for position, name in enumerate(self.columns):
            monitor.progress(position / len(self.columns), f"Reading {name}")
            if name not in leaving_out:
                found[name] = self.variable(name, monitor)
        return found

    @cached_property
    def _class_columns(self) -> set[str]:
        return {named_column(self.names, name, "class_columns") for name in self.options.class_columns}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that the first rows show to be decimal."""
        texts = [cells.slice(0, _SAMPLE) for cells in list(self.columns.values())[:50] if _is_text(cells)]
        sample = pa.chunked_array([chunk for cells in texts for chunk in cells.chunks], pa.string())
        return _sure_marks(sample)

    def _has_only_words(self, name: str) -> bool:
        """Judged from a spread of rows, so that a long column of names need not be tried as numbers."""
        if len(self) < 10 * _SAMPLE or not _is_text(self.columns[name]):
            return False
        sample = [
            chunk.slice(start, 1)
            for chunk in self.columns[name].chunks
            for start in range(0, len(chunk), len(self) // 100)
        ]
        return not any(cell == "" or stands_for_number(cell) for cell in pa.concat_arrays(sample).to_pylist())

    def _parse(self, name: str) -> np.ndarray | Parsed:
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

    def _refuse_unreadable(self, name: str, unreadable: np.ndarray, monitor: Monitor, may_be_classes: bool) -> None:
        count = int(unreadable.sum())
        if count and self.options.unreadable == "ask":
            first = int(unreadable.argmax())
            others = f", nor are {count - 1:,} more cells below it" if count > 1 else ""
            advice = ", or list the column in `class_columns`" if may_be_classes else ""
            raise Question(
                f"{self.where(first, name)}: '{self.cell(first, name)}' is not a number{others}. "
                f'Correct the file, or set `unreadable` to "missing"{advice}.',
                "unreadable",
                {"Treat such cells as missing": "missing"},
            )
        monitor.count(count, f"cells of '{name}' are not numbers, and were taken as missing.", warning=True)

    def _settle_limits(self, name: str, parsed: Parsed, monitor: Monitor) -> None:
        values, below = parsed.values, parsed.below
        if (unstated := below & np.isnan(values)).any():
            stated = values[below & ~unstated]
            known = stated if len(stated) else values[values > 0]
            values[unstated] = limit = known.min() if len(known) else 0.0
            monitor.count(int(unstated.sum()), f"cells of '{name}' state no detection limit: {limit:g} was assumed.")
        share, rule = _BELOW_DETECTION[self.options.below_detection]
        values[below] *= share
        monitor.count(int(below.sum()), f"values of '{name}' are below detection, and were taken as {rule}.")
        monitor.count(int(parsed.above.sum()), f"values of '{name}' are over the limit, and were taken as the limit.")

    def _without_codes(self, name: str, parsed: np.ndarray | Parsed, monitor: Monitor) -> np.ndarray:
        if isinstance(parsed, Parsed):
            values, worded = parsed.values, parsed.worded_missing
        else:
            values, worded = parsed, np.isnan(parsed)
            if worded.any():
                worded &= np.asarray(pc.binary_length(self.text(name))) > 0
        if count := int(worded.sum()):
            example = self.cell(int(worded.argmax()), name)
            monitor.count(count, f"cells of '{name}' hold text such as '{example}', and were taken as missing.")
        return without_codes(values, name, self.options.missing_codes, monitor)

    def _worded(self, name: str, monitor: Monitor) -> Variable:
        cells = self.text(name)
        codes = self.options.missing_codes
        variable = _classes(cells, MISSING_WORDS if codes is None else tuple(f"{code:g}" for code in codes))
        blanks = pc.sum(pc.equal(pc.binary_length(cells), 0)).as_py() or 0
        monitor.count(int((~variable.known).sum()) - blanks, f"cells of '{name}' say that the class is missing.")
        assert variable.classes is not None
        spellings: dict[str, str] = {}
        for spelling in variable.classes.names[:1000]:
            if (other := spellings.setdefault(spelling.casefold(), spelling)) != spelling:
                monitor.warn(f"'{name}' has both '{other}' and '{spelling}', kept as two classes. Merge them if alike.")
                break
        return variable


def without_codes(values: np.ndarray, name: str, codes: tuple[float, ...] | None, monitor: Monitor) -> np.ndarray:
    """Blank the missing codes in place, and say so."""
    for code, count in blank_missing_codes(values, codes).items():
        monitor.count(count, f"values of '{name}' are {code}, and were taken as missing.")
    return values


def _is_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type)


def _sure_marks(cells: pa.ChunkedArray) -> set[str]:
    return {mark for mark, pattern in SURE_DECIMAL.items() if matches(cells, pattern).any()}


def natural_order(name: str) -> str:
    """A sort key that puts DH2 before DH10."""
    return _DIGITS.sub(lambda number: number[0].zfill(20), name)


def _classes(cells: pa.ChunkedArray, missing: tuple[str, ...]) -> Variable:
    spellings, position = distinct_cells(cells)
    distinct = spellings.filter(pc.invert(pc.is_in(pc.utf8_lower(spellings), pa.array(["", *missing]))))
    if len(distinct) > 50_000:
        names = distinct.take(pc.sort_indices(distinct)).to_pylist()
    else:
        names = sorted(distinct.to_pylist(), key=natural_order)
    classes = Classes.named(names)
    codes = pc.fill_null(pc.index_in(spellings, value_set=pa.array(names, pa.string())), NO_CLASS)
    return Variable(np.asarray(codes).astype(classes.dtype)[position], classes)


def no_rows(label: str) -> InputError:
    return InputError(f"{label} has no rows of data.")
