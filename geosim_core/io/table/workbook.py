"""The cells of Excel workbooks, as the text that Excel would show: with per cents, dates and merged cells."""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from geosim_core.io.source import damage_reported, plain_spelling, require_size, require_unpacked_size
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
WORKBOOK_MAGIC = b"PK\x03\x04", _OLD_EXCEL
_LAST_ROW = 1_048_576
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]+):[A-Z]{1,3}([0-9]+)"')

Rows = list[list[str]]
Sheet = Callable[[int | None, Monitor], Rows]
"""Gives so many rows, or all, each without its last empty cells."""


@contextmanager
def open_workbook(content: bytes, path: Path) -> Iterator[dict[str, Sheet]]:
    """The visible sheets by name."""
    with damage_reported(path, "Excel workbook"):
        if content.startswith(_OLD_EXCEL):
            yield _old_sheets(content, path)
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{path.name} is a ZIP archive, not an Excel workbook. Unpack it, or save it as .xlsx."
                )
            require_unpacked_size(path, archive)
            yield _Book(archive, path).sheets


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> str:
    from openpyxl.styles.numbers import is_date_format

    if "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format):
        return "per cent"
    # Laboratories store the detection limit, and let the cell's format show its sign.
    if limit := re.fullmatch(r'["\\]?([<>])[^;]*', number_format):
        return limit[1]
    return "date" if is_date_format(number_format) else ""


def _number_text(number: float, shown_as: str, from_1904: bool) -> str:
    if shown_as == "date" and 0 <= number < 2_900_000:
        start = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
        return (start + datetime.timedelta(seconds=round(number * 86400))).isoformat(" ").removesuffix(" 00:00:00")
    if shown_as in ("<", ">"):
        return shown_as + _number_text(number, "", False)
    if shown_as == "per cent":
        return _number_text(float(f"{100 * number:.15g}"), "", False) + "%"
    if number.is_integer() and abs(number) < 1e15:
        return str(int(number))
    # A fourth decimal keeps 1.234 from being taken for thousands beside text cells with decimal commas.
    return f"{number!r}0" if repr(number)[-4:-3] == "." else repr(number)


def _one_line(text: str) -> str:
    return " ".join(plain_spelling(text.replace("_x000D_", "")).strip().splitlines())


def _put(row: list[str], column: int, text: str) -> None:
    row.extend([""] * (column + 1 - len(row)))
    row[column] = text


def _fill_merged(rows: Rows, spans: Iterable[tuple[int, int, int]], monitor: Monitor) -> None:
    """Each span is a column, its first row and the row after its last, from 0."""
    filled = 0
    for column, top, end in spans:
        if top < len(rows) and column < len(rows[top]) and (text := rows[top][column]):
            for row in filter(None, rows[top + 1 : end]):
                _put(row, column, text)
                filled += 1
    monitor.count(filled, "cells are merged with the one above, and took its value.")


def _warn_of_hidden(numbers: list[int], path: Path, monitor: Monitor) -> None:
    """A filter that was left on hides good rows, and a hand may hide rejected ones. Only the user knows which."""
    if numbers:
        text = (
            f"rows of {path.name} are hidden or filtered out, from row {numbers[0]}, and were read like the rest. "
            "Delete from the sheet whatever should be left out."
        )
        monitor.count(len(numbers), text, warning=True)


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters) - 1


def _text_of(item: ElementTree.Element) -> str:
    """A string's runs, without its phonetic guides."""
    return _one_line("".join(part.text or "" for part in [*item.findall("{*}t"), *item.findall("{*}r/{*}t")]))


class _Book:
    """Read from the XML, whatever its namespace: openpyxl finds no sheets in Strict Open XML, and when streaming
    it knows nothing of merged cells and cannot tell a formula with no value from a blank."""

    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        self.archive, self.path = archive, path
        book = self._xml("xl/workbook.xml")
        links = {
            link.get("Id"): (link.get("Type", "").rpartition("/")[2], posixpath.join("/xl", link.get("Target", ""))[1:])
            for link in self._xml("xl/_rels/workbook.xml.rels")
        }
        parts = dict(links.values())
        self.strings = [_text_of(item) for item in self._xml(parts.get("sharedStrings", ""))]
        styles = self._xml(parts.get("styles", ""))
        own = styles.iterfind("{*}numFmts/{*}numFmt")
        formats = BUILTIN_FORMATS | {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in own}
        self.shown_as = {
            str(number): _shown_as(formats.get(int(style.get("numFmtId", 0)), ""))
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }
        self.from_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
        self.sheets: dict[str, Sheet] = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, member = links[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if kind == "worksheet" and sheet.get("state", "visible") == "visible":
                self.sheets[sheet.attrib["name"]] = partial(self._rows, member)

    def _xml(self, member: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(member) if member in self.archive.namelist() else "<none/>")

    def _rows(self, member: str, most: int | None, monitor: Monitor) -> Rows:
        content = self.archive.read(member)
        stream = io.BytesIO(content)
        rows: Rows = []
        unstored, hidden, cell_count = [], [], 0
        for _, element in ElementTree.iterparse(stream):
            if not element.tag.endswith("}row"):
                continue
            space, number = element.tag[:-3], int(element.get("r") or len(rows) + 1)
            if number > (most or _LAST_ROW):
                break
            rows.extend([] for _ in range(number - len(rows)))
            column = -1
            for cell in element:
                place = cell.get("r")
                column = _column_number(place.rstrip("0123456789")) if place else column + 1
                if text := self._text(cell, space):
                    _put(rows[number - 1], column, text)
                elif cell.find(f"{space}f") is not None and cell.get("t") != "str":
                    unstored.append(place or f"row {number}")
            if element.get("hidden") in ("1", "true") and rows[number - 1]:
                hidden.append(number)
            element.clear()
            cell_count += len(rows[number - 1])
            if number % 500 == 0:
                require_size(self.path, 8 * cell_count, 1)
                monitor.progress(stream.tell() / len(content))
        if unstored:
            monitor.count(
                len(unstored),
                f"cells of {self.path.name} hold a formula with no stored value, the first being {unstored[0]}, and "
                "were taken as missing. Open the workbook in a spreadsheet and save it, to work them out.",
                warning=True,
            )
        _warn_of_hidden(hidden, self.path, monitor)
        spans = _MERGED.findall(content, max(0, content.rfind(b"sheetData>")))
        _fill_merged(rows, ((_column_number(c.decode()), int(top) - 1, int(end)) for c, top, end in spans), monitor)
        return rows

    def _text(self, cell: ElementTree.Element, space: str) -> str:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text_of, cell.findall(f"{space}is")))
        if not (value := cell.findtext(f"{space}v")):
            return ""
        if kind == "n":
            return _number_text(float(value), self.shown_as.get(cell.get("s", "0"), ""), self.from_1904)
        if kind == "s":
            return self.strings[int(value)]
        return str(value == "1") if kind == "b" else _one_line(value)


def _old_sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{path.name} is protected by a password. Save a copy without one.")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _number_text(float(cell.value), _shown_as(number_format or ""), bool(book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else _one_line(cell.value)

    def sheet_rows(sheet: Any, most: int | None, monitor: Monitor) -> Rows:
        rows = [list(map(text, sheet.row(number))) for number in range(min(sheet.nrows, most or _LAST_ROW))]
        for row in rows:
            while row and not row[-1]:
                row.pop()
        hidden = {number for number, look in sheet.rowinfo_map.items() if look.hidden}
        _warn_of_hidden([number + 1 for number, row in enumerate(rows) if row and number in hidden], path, monitor)
        _fill_merged(rows, ((column, top, end) for top, end, column, _ in sheet.merged_cells), monitor)
        return rows

    return {sheet.name: partial(sheet_rows, sheet) for sheet in book.sheets() if not sheet.visibility}
