"""What the user may say about a table, where the reader should not decide."""

from dataclasses import dataclass, field
from typing import Literal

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


AUTOMATIC = TableOptions()
