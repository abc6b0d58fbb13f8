"""What the user may say about a table, where the reader should not decide."""

from dataclasses import dataclass
from typing import Literal

Separator = Literal["comma", "semicolon", "tab", "bar", "spaces"]
Decimal = Literal["point", "comma"]
BelowDetection = Literal["half", "limit", "zero", "missing"]
Unreadable = Literal["ask", "missing"]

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


AUTOMATIC = TableOptions()
