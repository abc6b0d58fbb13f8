"""Turning a column of text into numbers, as people and programs write them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosim_core.io.labels import spelt_unit

_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?"
_GROUPS = "[ '’\u00a0\u202f\u2009]"
_LOOSE = re.compile(rf"[+\-−]?([0-9]+({_GROUPS}[0-9]{{3}})*|[.,][0-9])[0-9.,]*([edq][+-]?[0-9]+)? ?%?", re.IGNORECASE)
# What "missing" looks like among words, and what else does among numbers, where it cannot be a rock code.
MISSING_WORDS = ("na", "n/a", "#n/a", "nan", "null", "<na>", "-", "--", "-99", "-999", "-9999")
_NO_NUMBER = {
    *MISSING_WORDS,
    *("", "none", "nil", "n.a.", "n.a", "ns", "n.s.", "n/s", "nss", "is", "i.s.", "ins", "lnr", "nr", "missing", "."),
    *(
        "?",
        "---",
        "–",
        "—",
        "s/d",
        "s/i",
        "s/m",
        "-nan",
        "inf",
        "-inf",
        "+inf",
        "infinity",
        "-infinity",
        "\\n",
        "absent",
    ),
    *("not assayed", "not sampled", "no sample", "pending", "sin muestra", "sin dato", "sem amostra", "non analysé"),
    *("#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#n/d", "#¡valor!", "#valeur!", "#valor!"),
}
_UNDETECTED = {"bdl", "bd", "bld", "<dl", "<ld", "<lod", "<lor", "<lq", "lod", "nd", "n.d.", "n/d", "tr", "trace", "<"}
CELL_UNITS = ("", "%", "ppm", "g/t", "ppb", "oz/t", "m", "ft", "cm", "°")
_SUFFIX = r"%|pct|ppm|ppb|mg/kg|g/t|gpt|oz/t|opt|m|ft|feet|cm|°|º|deg"
_WITH_UNIT = re.compile(rf"(?<=[0-9.]) ?({_SUFFIX})$", re.IGNORECASE)


def looks_numeric(cell: str) -> bool:
    return len(cell) < 100 and (_LOOSE.fullmatch(cell) is not None or cell.lower() == "nan")


def stands_for_number(cell: str) -> bool:
    return looks_numeric(_WITH_UNIT.sub("", cell.lstrip("<>= "))) or (
        cell != "" and cell.lower() in _NO_NUMBER | _UNDETECTED
    )


@dataclass(frozen=True)
class Parsed:
    """`values` is NaN where a cell held no number. The masks say why, or that the number was a limit.

    `units` gives the unit written in each cell, as its place in `CELL_UNITS`.
    """

    values: np.ndarray
    worded_missing: np.ndarray
    below: np.ndarray
    above: np.ndarray
    unreadable: np.ndarray
    units: np.ndarray


def as_floats(cells: pa.ChunkedArray) -> np.ndarray:
    return np.require(np.asarray(pc.cast(cells, pa.float64())), requirements="W")


def matches(cells: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _only_decimal(mark: str, other: str) -> str:
    """Numbers in which `mark` cannot be separating thousands."""
    mark, other = re.escape(mark), re.escape(other)
    forms = [
        rf"[0-9]*{mark}([0-9]{{1,2}}|[0-9]{{4,}})",
        rf"(0?|[0-9]{{4,}}|[0-9]+({other}[0-9]{{3}})+|[0-9]+({_GROUPS}[0-9]{{3}})+){mark}[0-9]+",
        rf"[0-9]*{mark}[0-9]+[eEdD][+-]?[0-9]+",
        rf"[0-9]{{1,3}}({other}[0-9]{{3}}){{2,}}",
    ]
    return rf"^[<>]? ?[+\-−]?({'|'.join(forms)}) ?(?i:{_SUFFIX})?$"


SURE_DECIMAL = {"point": _only_decimal(".", ","), "comma": _only_decimal(",", ".")}
EITHER_WAY = {
    "point": r"^[<>]? ?[+\-−]?[1-9][0-9]{0,2}\.[0-9]{3}( ?(%|pp[mb]|g/t))?$",
    "comma": r"^[<>]? ?[+\-−]?[1-9][0-9]{0,2},[0-9]{3}( ?(%|pp[mb]|g/t))?$",
}


def _with_marks_swapped(cells: pa.Array) -> pa.Array:
    valid, offsets, text = cells.buffers()
    swapped = pa.py_buffer(bytes(text or b"").translate(bytes.maketrans(b",.", b".,")))
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, swapped], offset=cells.offset)


def plain_numbers(cells: pa.ChunkedArray, decimal_commas: bool = False) -> np.ndarray | None:
    """The quick way, for a column of ordinary numbers and blanks. None if it holds anything else."""
    try:
        # A failing cast takes far longer than one that succeeds, so a few cells are tried first.
        for part in (cells.slice(0, 200), cells):
            if decimal_commas:
                part = pa.chunked_array(map(_with_marks_swapped, part.chunks), part.type)
            blank = pc.equal(pc.binary_length(part), 0)
            filled = pc.if_else(blank, pa.scalar(None, part.type), part) if pc.any(blank).as_py() else part
            values = as_floats(filled)
    except pa.ArrowInvalid:
        return None
    return values


def distinct_cells(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Each spelling once, and each cell's place among them."""
    coded = pc.dictionary_encode(cells).chunks
    return coded[-1].dictionary, np.concatenate([np.asarray(chunk.indices) for chunk in coded])


def parse_numbers(distinct: pa.Array, position: np.ndarray, decimal: str) -> Parsed:
    """From the two results of `distinct_cells`."""
    text = pc.utf8_lower(distinct)
    absent = np.asarray(pc.or_(pc.is_in(text, pa.array(sorted(_NO_NUMBER))), pc.match_substring_regex(text, r"^\*+$")))
    undetected = np.asarray(pc.is_in(text, pa.array(sorted(_UNDETECTED))))
    below, above = matches(text, "^[<≤]") | undetected, matches(text, "^[>≥]")
    text, units = _without_units(text)
    thousands, mark = (r"\.", ",") if decimal == "comma" else (",", r"\.")
    grouped = pc.match_substring_regex(
        text, rf"^[^0-9.,]*[1-9][0-9]{{0,2}}(({thousands}|{_GROUPS})[0-9]{{3}})+({mark}|$)"
    )
    if pc.any(grouped).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, f"{thousands}|{_GROUPS}", ""), text)
    text = pc.replace_substring(pc.replace_substring(pc.utf8_trim(text, "<>≤≥= %'\u00a0"), ",", "."), "−", "-")
    if (odd := ~matches(text, f"^{_PLAIN}$")).any():
        # Fortran writes 1.5D+03, and drops the letter from 1.5-103.
        fortran = pc.replace_substring_regex(text, r"^([+-]?[0-9.]+)[dq]([+-]?[0-9]+)$", r"\1e\2")
        text = pc.replace_substring_regex(fortran, r"^([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})$", r"\1e\2")
        odd = ~matches(text, f"^{_PLAIN}$")
    values = as_floats(pc.if_else(odd, "nan", text))
    worded = absent & odd & (np.asarray(pc.binary_length(distinct)) > 0)
    unreadable = odd & ~absent & ~undetected
    masks = (worded, below & ~unreadable & ~absent, above & ~odd, unreadable, np.where(odd, 0, units))
    return Parsed(values[position], *(mask[position] for mask in masks))


def _without_units(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    units = np.zeros(len(text), np.int8)
    if pc.any(pc.ends_with(text, "'")).as_py():
        text = pc.replace_substring_regex(text, "^([0-9.,]+)'$", r"\1ft")
    pattern = rf"^(?P<number>.*[0-9.]) ?(?P<unit>{_SUFFIX})$"
    if not (stated := matches(text, rf"[0-9.] ?({_SUFFIX})$")).any():
        return text, units
    parts = pc.extract_regex(text, pattern)
    spellings = pc.dictionary_encode(parts.field("unit").filter(stated))
    codes = np.array(
        [CELL_UNITS.index(spelt_unit(each.replace("º", "°"))) for each in spellings.dictionary.to_pylist()]
    )
    units[stated] = codes[np.asarray(spellings.indices)]
    return pc.if_else(stated, parts.field("number"), text), units
