"""Binary Datamine files, in single or extended precision: pages of 512 words, the first being the header."""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa

from geosim_core.io.labels import stated_units
from geosim_core.io.source import damage_reported, extension, read_bytes
from geosim_core.io.table.layout import distinct_names
from geosim_core.io.table.options import TableOptions
from geosim_core.io.table.table import Stated, Table, no_rows
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

_PAGE_WORDS, _USABLE_WORDS, _FIRST_ENTRY, _ENTRY_WORDS, _MOST_ENTRIES = 512, 508, 28, 7, 68


def _number_type(start: bytes) -> np.dtype | None:
    """The one in which the header's counts are whole numbers and its first field has a type."""
    for code in ("<f8", "<f4", ">f8", ">f4"):
        size = np.dtype(code).itemsize
        if len(start) >= _PAGE_WORDS * size and start[30 * size : 30 * size + 4] in (b"N   ", b"A   "):
            counts = np.frombuffer(start, code, 3, 25 * size).tolist()
            if all(0 <= count < 2**31 and count.is_integer() for count in counts) and counts[0] >= 1:
                return np.dtype(code)
    return None


def is_datamine(path: Path, start: bytes) -> bool:
    return b"\0" in start[:4096] and (_number_type(start) is not None or extension(path) in (".dm", ".dmx"))


def _text(words: np.ndarray, half: int = 0) -> str:
    return words[..., 4 * half : 4 * half + 4].tobytes().decode("cp1252", "replace").replace("\0", " ")


def _name(entry: np.ndarray) -> str:
    if _text(entry[2], 1) == "LONG":
        return (_text(entry[:2]) + _text(entry[:2], 1) + _text(entry[5]) + _text(entry[5], 1)).strip()
    return _text(entry[:2]).strip()


def _floats(words: np.ndarray, kind: np.dtype) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        stored = np.ascontiguousarray(words).view(kind)[..., 0]
        if kind.itemsize == 8:
            return stored.astype(float)
        # Through text, so that 0.1 in single precision is 0.1.
        distinct, position = np.unique(stored, return_inverse=True)
        return distinct.astype(str).astype(float)[position].reshape(stored.shape)


def _texts(words: np.ndarray) -> pa.Array:
    """From (rows, words, bytes of a word)."""
    letters = np.ascontiguousarray(words[..., :4]).reshape(len(words), -1)
    found = pa.Array.from_buffers(
        pa.binary(letters.shape[1]), len(words), [None, pa.py_buffer(letters)]
    ).dictionary_encode()
    distinct = [each.decode("cp1252", "replace").strip(" \0") for each in found.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(found.indices)


def read_datamine(path: Path, options: TableOptions, monitor: Monitor) -> Table:
    """Fields held once in the header are given to every row, as Datamine's own exports do."""
    content = read_bytes(path, monitor)
    if (kind := _number_type(content)) is None:
        raise InputError(f"{path.name} is damaged, or is not a Datamine .dm file. For .dmx, export .dm or CSV.")
    with damage_reported(path, "Datamine file"):
        words = np.frombuffer(content, np.uint8, len(content) // kind.itemsize * kind.itemsize).reshape(
            -1, kind.itemsize
        )
        count, last_page, on_last = map(int, _floats(words[25:28], kind))
        if count > _MOST_ENTRIES:
            raise InputError(
                f"{path.name} has {count} header entries, and the limit is {_MOST_ENTRIES}: how a header goes on to "
                "a second page is not published. Export fewer fields, or CSV."
            )
        entries = words[_FIRST_ENTRY : _FIRST_ENTRY + _ENTRY_WORDS * count].reshape(count, _ENTRY_WORDS, -1)
        places = [int(place) for place in _floats(entries[:, 3], kind)]
        width = sum(place > 0 for place in places)
        per_page = _USABLE_WORDS // width
        if (total := (last_page - 2) * per_page + on_last) <= 0:
            raise no_rows(path.name)
        if len(words) < (last_page - 1) * _PAGE_WORDS + on_last * width or on_last > per_page:
            raise EOFError(f"its header announces {total:,} records")
        pages = np.pad(words, ((0, max(0, last_page * _PAGE_WORDS - len(words))), (0, 0)))
        pages = pages[_PAGE_WORDS : last_page * _PAGE_WORDS].reshape(last_page - 1, _PAGE_WORDS, -1)
        records = pages[:, : per_page * width].reshape(-1, width, kind.itemsize)[:total]
        fields: dict[str, list[int]] = {}
        for number, entry in enumerate(entries):
            fields.setdefault(_name(entry), []).append(number)
        columns, worded, defaults = {}, [], {}
        for name, numbers in zip(distinct_names(list(fields)), fields.values(), strict=True):
            numbers.sort(key=lambda number: float(_floats(entries[number, 4:5], kind)[0]))
            parts = [
                records[:, places[n] - 1] if places[n] else np.broadcast_to(entries[n, 6], (total, kind.itemsize))
                for n in numbers
            ]
            if _text(entries[numbers[0], 2]).startswith("A"):
                columns[name] = pa.chunked_array([_texts(np.stack(parts, axis=1))])
                worded.append(name)
            else:
                values = _floats(parts[0], kind)
                columns[name] = pa.chunked_array([np.where(np.abs(values) >= 1e29, np.nan, values)])
                defaults[name] = float(_floats(entries[numbers[0], 6:], kind)[0])
    parent = [defaults.get(f"{axis}INC", 0.0) for axis in "XYZ"]
    grid = {"cell_size": parent} if all(0 < size < math.inf for size in parent) else {}
    length_unit, units = stated_units(_text(words[4:24]))
    monitor.note(f"{path.name} was read as Datamine, in {'single' if kind.itemsize == 4 else 'extended'} precision.")
    stated = Stated(units, {}, tuple(worded), length_unit, grid)
    return Table(path.name, columns, np.arange(1, total + 1), options, stated=stated)
