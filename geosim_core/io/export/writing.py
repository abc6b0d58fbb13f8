"""One export under way: its choices, its files, and a record of what had to change on the way out."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from geosim_core.io.export.names import NameRule
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Classes


@dataclass(frozen=True)
class ExportOptions:
    """`missing` and `longest_name` override a text format's own. `shell_grades` are the cut-offs of DXF shells."""

    class_names: bool = True
    masked_cells: bool = False
    missing: float | None = None
    longest_name: int | None = None
    shell_grades: tuple[float, ...] = ()


@dataclass
class Receipt:
    """The files written, each (name, name in the file) that differs, and the classes that were written as codes."""

    files: list[Path] = field(default_factory=list)
    renamed: list[tuple[str, str]] = field(default_factory=list)
    coded: dict[Classes, str] = field(default_factory=dict)


@lru_cache(maxsize=64)
def own_numbers(classes: Classes) -> tuple[float, ...] | None:
    """The classes' names as numbers, if that is what they all are, as with numeric rock codes."""
    try:
        numbers = tuple(map(float, classes.names))
    except ValueError:
        return None
    spelt_alike = all(f"{number:.12g}" == name for number, name in zip(numbers, classes.names, strict=True))
    return numbers if spelt_alike and np.isfinite(numbers).all() else None


def class_key(classes: Classes) -> list[str]:
    """Which number stands for which class, as in "1 = granite"."""
    numbers = own_numbers(classes) or range(1, len(classes) + 1)
    return [f"{number:.12g} = {name}" for number, name in zip(numbers, classes.names, strict=True)]


@dataclass(frozen=True)
class Writing:
    """Files made by `create` take their places together, when `pending` closes without an error."""

    sheet: Sheet
    path: Path
    options: ExportOptions
    monitor: Monitor
    pending: ExitStack
    receipt: Receipt = field(default_factory=Receipt)

    def create(self, path: Path | None = None) -> BinaryIO:
        path = path or self.path
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.", "path")
        self.receipt.files.append(path)
        return self.pending.enter_context(replacing(path)).open("wb")

    def fit(self, names: Sequence[str], rule: NameRule, reserved: Iterable[str] = ()) -> list[str]:
        fitted = rule.fit(names, reserved)
        self.receipt.renamed.extend((old, new) for old, new in zip(names, fitted, strict=True) if old != new)
        return fitted

    def column_names(self, rule: NameRule, reserved: Iterable[str] = ()) -> list[str]:
        return self.fit([column.name for column in self.sheet.columns], rule, reserved)

    def units_as_json(self, names: Sequence[str]) -> str:
        """For formats with room for metadata, given the columns' `names` in the file. Empty if there are no units."""
        columns = {name: each.unit for name, each in zip(names, self.sheet.columns, strict=True) if each.unit}
        stated = self.sheet.length_unit or columns
        return json.dumps({"length": self.sheet.length_unit, "columns": columns}) if stated else ""

    def each_column(self) -> Iterator[tuple[Column, Monitor]]:
        """For formats that hold one column after another: each with its share of the progress."""
        count = len(self.sheet.columns)
        for position, column in enumerate(self.sheet.columns):
            yield column, self.monitor.part(position / count, (position + 1) / count)

    def text_rule(self, rule: NameRule) -> NameRule:
        return replace(rule, longest=self.options.longest_name or rule.longest)

    def text_missing(self, usual: float) -> float:
        return usual if self.options.missing is None else self.options.missing

    def labels(self, rule: NameRule) -> dict[Classes, list[str]]:
        """The text for each class, of those sets of classes that are to be written by name."""
        sets = dict.fromkeys(column.classes for column in self.sheet.columns if self.options.class_names)
        return {each: self.fit(each.names, rule) for each in sets if each and not own_numbers(each)}

    def numbers(
        self, column: Column, rows: np.ndarray, missing: float = np.nan, dtype: type | None = None
    ) -> np.ndarray:
        """A column as floats, of `dtype` if given. Classes become their own numbers, or else are counted from 1."""
        values = self.sheet.read(column, rows)
        if column.classes is not None:
            numbers = own_numbers(column.classes)
            if numbers is None:
                self.receipt.coded.setdefault(column.classes, column.name)
            values = np.array([*(numbers or range(1, len(column.classes) + 1)), np.nan])[values]
        values = values.astype(dtype or values.dtype, copy=False)
        if not np.isnan(missing):
            if abs(missing) > float(np.finfo(values.dtype).max):
                values = values.astype(np.float64)
            self.monitor.count(
                int((values == missing).sum()),
                f"values equal {missing:g}, which this file uses for missing values.",
                warning=True,
            )
            values[np.isnan(values)] = missing
        return values
