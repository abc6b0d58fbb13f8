"""The parameters shared by everything that reads a table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from pydantic import field_validator

from geosim_core.io.meaning import Account
from geosim_core.io.table.options import (
    BelowDetection,
    Decimal,
    HashRows,
    Negatives,
    Separator,
    TableOptions,
    Unreadable,
)
from geosim_core.model.errors import InputError
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import File, Parameters, option

TABLE_PATTERNS = "*.csv *.tsv *.txt *.dat *.out *.gslib *.sgems *.prn *.xyz *.xlsx *.xlsm *.xls *.parquet *.dm *.gz"
TablePath = Annotated[Path, File(f"Tables ({TABLE_PATTERNS});;All files (*)")]


def column_option(label: str, holds: str, *, may_lack: bool = False, advanced: bool = True) -> Any:
    none = ' Give "none" if there is none.' if may_lack else ""
    return option(
        None, label, f"The column that holds {holds}. Automatic: from its name and values.{none}", advanced=advanced
    )


def length_unit_option() -> Any:
    return option(
        None,
        "Unit of length",
        "Metres or feet. It overrides what the file says.",
        blank="from the file, or else metres",
    )


def projection_option() -> Any:
    return option(
        None,
        "Projection",
        "For longitude and latitude: utm for the zone that they lie in, or a system such as EPSG:28350.",
        blank="none",
        advanced=True,
    )


def u_fastest_option() -> Any:
    return option(
        False,
        "OMF 1 cells run along u first",
        "Most programs write an OMF 1 block model with w fastest. Tick this if its values come out scrambled.",
        advanced=True,
    )


@contextmanager
def accounting(length_unit: str | None, context: Context) -> Iterator[Account]:
    """Hands what a reader decided on to the result: its unit of length, and the table of columns."""
    yield (account := Account(length_unit))
    context.lengths.unit = length_unit or account.length_unit
    if account.decisions:
        context.tabulate("Columns", account.frame())


def _codes(column: str, text: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in re.split(r"[,;\s]+", text.replace("−", "-")) if word not in ("", "none"))
    except ValueError:
        message = f"The missing codes of '{column}' must be numbers, as in -9, -1, or else none."
        raise InputError(message, "column_codes") from None


class TableParameters(Parameters):
    sheet: str | None = option(
        None, "Sheet", "The sheet of a workbook. Automatic: the only one with the right columns.", advanced=True
    )
    header_row: int | None = option(
        None, "Row of names", "The row that holds the column names, or 0 if none does.", advanced=True, ge=0, le=10_000
    )
    separator: Separator | None = option(None, "Separator", "What stands between values in a text file.", advanced=True)
    decimal: Decimal | None = option(None, "Decimal mark", "Whether a half is written 0.5 or 0,5.", advanced=True)
    encoding: str | None = option(
        None,
        "Encoding",
        "The code page of a text file, such as cp1250 or cp1251. Automatic: Unicode, or else Western European.",
        advanced=True,
    )
    missing_codes: list[float] | None = option(
        None,
        "Missing codes",
        "The numbers that stand for no value. Automatic: -99, -999, -999.25 and their like.",
        advanced=True,
    )
    below_detection: BelowDetection = option(
        "half", "Below detection", "What <0.01 becomes: half the limit, the limit, zero or missing.", advanced=True
    )
    unreadable: Unreadable = option(
        "ask", "Text among numbers", "Stop at a word in a column of numbers, or take it as missing.", advanced=True
    )
    class_columns: list[str] = option(
        [], "Columns of classes", "Columns to read as classes although they hold numbers.", advanced=True
    )
    number_columns: list[str] = option(
        [], "Columns of numbers", "Columns to read as numbers although they look like codes.", advanced=True
    )
    negatives: Negatives | None = option(
        None,
        "Negative grades",
        "Keep them, read -0.01 as below a detection limit of 0.01, or take them as missing.",
        blank="keep, with a warning",
        advanced=True,
    )
    units: dict[str, str] = option(
        {}, "Units", "The unit of a column, as in Au = ppb or Depth = ft, over what the file says.", advanced=True
    )
    column_codes: dict[str, str] = option(
        {}, "Missing codes by column", "The missing codes of one column, as in Cl = -9, -1 or RL = none.", advanced=True
    )
    merge_case: bool = option(
        False, "Merge classes by case", "Make one class of codes that differ only in case.", advanced=True
    )
    hash_rows: HashRows | None = option(
        None, "Rows that start with #", "Automatic: data if they fill the columns and start like #2.", advanced=True
    )

    @field_validator("column_codes", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: ", ".join(map(str, each)) if isinstance(each, list) else str(each) for key, each in value.items()}

    def table_options(self) -> TableOptions:
        given: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(TableOptions)}
        lists: dict[str, Any] = {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        given["column_codes"] = {name: _codes(name, text) for name, text in self.column_codes.items()}
        return TableOptions(**given | lists)
