"""The parameters shared by everything that reads a table."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from geosim_core.io.table.options import BelowDetection, Decimal, Separator, TableOptions, Unreadable
from geosim_core.workflow.parameters import File, Parameters, option

TABLE_PATTERNS = "*.csv *.tsv *.txt *.dat *.out *.gslib *.sgems *.prn *.xyz *.xlsx *.xlsm *.parquet *.gz"
TablePath = Annotated[Path, File(f"Tables ({TABLE_PATTERNS});;All files (*)")]


def column_option(label: str, holds: str, *, may_lack: bool = False, advanced: bool = True) -> Any:
    none = ' Give "none" if there is none.' if may_lack else ""
    return option(None, label, f"The column that holds {holds}. Automatic: from its name.{none}", advanced=advanced)


def length_unit_option() -> Any:
    return option(
        None,
        "Unit of length",
        "Metres or feet. It overrides what the file says.",
        blank="from the file, or else metres",
    )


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

    def table_options(self) -> TableOptions:
        given: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(TableOptions)}
        lists: dict[str, Any] = {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        return TableOptions(**given | lists)
