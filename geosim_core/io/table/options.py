"""What the user may say about a table, where the reader should not decide."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from geosim_core.io.columns import named_column
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

Separator = Literal["comma", "semicolon", "tab", "bar", "spaces"]
Decimal = Literal["point", "comma"]
BelowDetection = Literal["half", "limit", "zero", "missing"]
Unreadable = Literal["ask", "missing"]
Negatives = Literal["keep", "detection", "missing"]
HashRows = Literal["data", "comments"]

BELOW_DETECTION = {
    "half": (0.5, "half the limit"),
    "limit": (1.0, "the limit"),
    "zero": (0.0, "zero"),
    "missing": (float("nan"), "missing"),
}
SEPARATORS: dict[str, str] = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "spaces": " "}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """None leaves a choice to the reader. `header_row` counts from 1, and 0 says that there is none."""

    sheet: str | None = None
    encoding: str | None = None
    separator: Separator | None = None
    decimal: Decimal | None = None
    header_row: int | None = None
    missing_codes: tuple[float, ...] | None = None
    below_detection: BelowDetection = "half"
    unreadable: Unreadable = "ask"
    class_columns: tuple[str, ...] = ()
    number_columns: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    column_codes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    negatives: Negatives | None = None
    merge_case: bool = False
    hash_rows: HashRows | None = None

    def for_columns(self, names: Sequence[str]) -> "TableOptions":
        """With the columns that it names spelt as the file does. One that the file lacks is an error."""
        spelt: dict[str, Any] = {}
        for key in ("class_columns", "number_columns", "units", "column_codes"):
            given = getattr(self, key)
            found = tuple(named_column(names, name, key) for name in given)
            spelt[key] = dict(zip(found, given.values(), strict=True)) if isinstance(given, dict) else found
        if both := set(spelt["class_columns"]) & set(spelt["number_columns"]):
            raise InputError(f"'{min(both)}' is in both `class_columns` and `number_columns`.", "number_columns")
        return replace(self, **spelt)

    def for_arrays(self, names: Sequence[str], monitor: Monitor) -> "TableOptions":
        """For a file that is no table. Release 1.0 passed over `class_columns` there, so a wrong one only warns."""
        known = []
        for name in self.class_columns:
            try:
                known.append(named_column(names, name, "class_columns"))
            except InputError as error:
                monitor.warn(f"'{name}' in `class_columns` was passed over. {error}")
        return replace(self, class_columns=tuple(known)).for_columns(names)


AUTOMATIC = TableOptions()
