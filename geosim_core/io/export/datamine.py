"""Binary Datamine files in extended precision: pages of 512 eight-byte words, the first being the header."""

import struct
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import BinaryIO

import numpy as np

from geosim_core.io.export.layouts import Fields, datamine_fields
from geosim_core.io.export.names import NameRule, plain_ascii, spreadsheet_safe, upper_identifier
from geosim_core.io.export.sheet import Column, Sheet
from geosim_core.io.export.text import DATAMINE_ABSENT, DATAMINE_NAMES, DATAMINE_RESERVED
from geosim_core.io.export.writing import Writing
from geosim_core.model.monitor import Monitor

_PAGE_WORDS, _USABLE_WORDS = 512, 508
# What fits on the header page. How a header goes on to a second page is not published.
_MOST_ENTRIES = 68
_DESCRIPTION_LETTERS = 64
_EXTENDED_PRECISION = 456789.0
_CLASS_NAMES = NameRule(lambda text: spreadsheet_safe(plain_ascii(text)), 40, ignores_case=False)
_NO_ROWS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class _Attribute:
    """`spelt` has a row of words for each class, then one of blanks. It is None for numbers."""

    name: str
    column: Column
    spelt: np.ndarray | None

    @property
    def words(self) -> int:
        return 1 if self.spelt is None else self.spelt.shape[1]


def _text(text: str, words: int) -> bytes:
    """Four characters to a word, in its first half."""
    letters = text.encode("ascii").ljust(4 * words)
    return b"".join(letters[4 * word : 4 * word + 4].ljust(8) for word in range(words))


def _spell(labels: list[str]) -> np.ndarray:
    words = (max(map(len, labels)) + 3) // 4
    return np.frombuffer(b"".join(_text(label, words) for label in [*labels, ""]), "<u8").reshape(-1, words)


def write_datamine(writing: Writing) -> None:
    """Each file is a whole model with as many of the attributes as its header can list."""
    places = datamine_fields(writing.sheet, _NO_ROWS)
    spelt = {classes: _spell(labels) for classes, labels in writing.labels(_CLASS_NAMES).items()}
    names = writing.column_names(DATAMINE_NAMES, [*places, *DATAMINE_RESERVED])
    parts: list[list[_Attribute]] = [[]]
    for name, column in zip(names, writing.sheet.columns, strict=True):
        attribute = _Attribute(name, column, spelt.get(column.classes) if column.classes else None)
        if len(places) + sum(each.words for each in parts[-1]) + attribute.words > _MOST_ENTRIES:
            parts.append([])
        parts[-1].append(attribute)
    for number, attributes in enumerate(parts):
        path = _part_path(writing.path, number)
        with writing.create(path) as stream:
            monitor = writing.monitor.part(number / len(parts), (number + 1) / len(parts))
            records = _write_records(stream, writing, attributes, monitor)
            stream.seek(0)
            stream.write(_header(path.stem, writing.sheet, places, attributes, records))
    if len(parts) > 1:
        spans = [f"{_part_path(writing.path, n).name} has {p[0].name} to {p[-1].name}" for n, p in enumerate(parts)]
        writing.monitor.note(f"A .dm header holds {_MOST_ENTRIES} entries, so the export is split: {'; '.join(spans)}.")
    for number in count(len(parts)):
        if not (stale := _part_path(writing.path, number)).exists():
            break
        writing.monitor.warn(f"{stale.name} is left from an earlier export, and is not part of this one.")


def _part_path(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}_part{number + 1}") if number else path


def _is_stored(name: str, value: np.ndarray | float) -> bool:
    # Cell sizes may be held in the header alone, but then the model could never be split into sub-cells.
    return isinstance(value, np.ndarray) or name.endswith("INC")


def _write_records(stream: BinaryIO, writing: Writing, attributes: list[_Attribute], monitor: Monitor) -> int:
    sheet = writing.sheet
    stream.seek(8 * _PAGE_WORDS)
    waiting, written = None, 0
    for rows in sheet.blocks(monitor, len(attributes) + 10, z_fastest=True, masked_too=writing.options.masked_cells):
        places = datamine_fields(sheet, rows)
        words = [np.full(len(rows), value, "<f8") for name, value in places.items() if _is_stored(name, value)]
        for each in attributes:
            if each.spelt is None:
                words.append(writing.numbers(each.column, rows, DATAMINE_ABSENT, np.float64).astype("<f8", copy=False))
            else:
                words.append(each.spelt[sheet.read(each.column, rows)])
        records = np.column_stack([word.view("<u8") for word in words])
        waiting = records if waiting is None else np.concatenate([waiting, records])
        whole = len(waiting) - len(waiting) % (_USABLE_WORDS // waiting.shape[1])
        stream.write(_pages(waiting[:whole]))
        waiting, written = waiting[whole:], written + len(rows)
    assert waiting is not None
    stream.write(_pages(waiting))
    return written


def _pages(records: np.ndarray) -> bytes:
    width = records.shape[1]
    per_page = _USABLE_WORDS // width
    filled = np.pad(records, ((0, -len(records) % per_page), (0, 0))).reshape(-1, per_page * width)
    return np.pad(filled, ((0, 0), (0, _PAGE_WORDS - per_page * width))).tobytes()


def _header(name: str, sheet: Sheet, places: Fields, attributes: list[_Attribute], records: int) -> bytes:
    entries = []
    stored = 0

    def add(name: str, kind: str, is_stored: bool, word: int, default: bytes) -> None:
        nonlocal stored
        stored += is_stored
        entries.append(_text(name, 2) + _text(kind, 1) + struct.pack("<3d", stored * is_stored, word, 0) + default)

    # The default of a size is the parent cell's.
    parent = dict(zip(("XINC", "YINC", "ZINC"), sheet.grid.cell_size, strict=True)) if sheet.grid else {}
    for key, value in places.items():
        default = parent.get(key, 0) if isinstance(value, np.ndarray) else value
        add(key, "N", _is_stored(key, value), 1, struct.pack("<d", default))
    for each in attributes:
        if each.spelt is None:
            add(each.name, "N", True, 1, struct.pack("<d", DATAMINE_ABSENT))
        else:
            for word in range(each.words):
                add(each.name, "A", True, word + 1, _text("", 1))
    full_pages, on_last = divmod(records - 1, _USABLE_WORDS // stored)
    counts = struct.pack("<4d", _EXTENDED_PRECISION, len(entries), full_pages + 2, on_last + 1)
    description = "Written by GeoSim"
    for part in replace(sheet, columns=[replace(each.column, name=each.name) for each in attributes]).units:
        if len(longer := f"{description} | {part}") <= _DESCRIPTION_LETTERS and part.isascii():
            description = longer
    start = _text(upper_identifier(name)[:8], 2) + _text("", 2) + _text(description, 20)
    return b"".join([start, counts, *entries]).ljust(8 * _PAGE_WORDS, b"\0")
