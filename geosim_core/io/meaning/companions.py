"""Columns that say, row by row, how to read another: its unit, its detection sign, or its coordinate system."""

import re

import numpy as np

from geosim_core.io.labels import LENGTHS, spelt_unit, words_of
from geosim_core.io.table import Table
from geosim_core.io.table.numbers import CELL_UNITS, Parsed, distinct_cells
from geosim_core.model.monitor import Monitor

_UNIT = re.compile(r"units?|uom|unidad(es?)?|unites?")
_SIGN = re.compile(r"sign|signo|signe|sinal|qual(ifier)?|flag|prefix|op(erator)?|symbol|mod(ifier)?")
_SYSTEM = re.compile(r"(utm|mga|amg)(zone|zona)|(zone|zona|huso|fuso)utm|huso|fuso|datum|epsg|crs|srid|grid(id|name)?")


def _companion(table: Table, name: str, ending: re.Pattern[str]) -> str | None:
    """As "Au_Unit" is to "Au"."""
    for other in table.names_by_stem.get(tuple(words_of(name)), ()):
        if ending.fullmatch(words_of(other)[-1]) and table.is_text(other):
            return other
    return None


def _units_in(table: Table, name: str) -> tuple[list[str], np.ndarray] | None:
    """Each spelling's unit and each row's spelling, unless the column holds other things, such as rock units."""
    spellings, position = distinct_cells(table.text(name))
    cells = spellings.slice(0, 50).to_pylist()
    units = [spelt_unit(cell) for cell in cells]
    sound = len(spellings) <= 50 and any(units) and all(unit or not c for unit, c in zip(units, cells, strict=True))
    return (units, position) if sound else None


def parse_with_companions(table: Table, name: str) -> np.ndarray | Parsed:
    """As `Table.parse`, with the units and the < and > that stand in columns of their own."""
    parsed = table.parse(name)
    unit_column, sign_column = (_companion(table, name, ending) for ending in (_UNIT, _SIGN))
    if not unit_column and not sign_column:
        return parsed
    if not isinstance(parsed, Parsed):
        worded = np.isnan(parsed) & (np.asarray(table.text(name)) != "")
        absent, below, above, unreadable = worded, *np.zeros((3, len(parsed)), bool)
        parsed = Parsed(parsed, absent, below, above, unreadable, np.zeros(len(parsed), np.int8))
    if unit_column and (found := _units_in(table, unit_column)) and set(found[0]) <= set(CELL_UNITS):
        codes = np.array([CELL_UNITS.index(unit) for unit in found[0]])[found[1]]
        parsed.units[:] = np.where(np.isfinite(parsed.values) & (parsed.units == 0), codes, parsed.units)
    if sign_column:
        spellings, position = distinct_cells(table.text(sign_column))
        for limits, signs in ((parsed.below, ("<", "<=", "≤")), (parsed.above, (">", ">=", "≥"))):
            limits |= np.isin(spellings.to_pylist(), signs)[position] & (parsed.values > 0)
    return parsed


def warn_of_row_by_row_meanings(table: Table, placed: bool, monitor: Monitor) -> None:
    """Of units that belong to no one column and, if the rows are `placed`, of several coordinate systems."""
    for name in table.names[:500]:
        *stem, last = words_of(name) or [""]
        if _UNIT.fullmatch(last) and (found := _units_in(table, name)):
            units = sorted(set(filter(None, found[0])))
            owned = any(words_of(other) == stem for other in table.names) and set(units) <= set(CELL_UNITS)
            if not owned and (len(units) > 1 or units[0] in LENGTHS.keys() - {"m"}):
                monitor.warn(
                    f"'{name}' of {table.label} says {' and '.join(units)}, and nothing was converted by it. Set "
                    "`units` or, to convert row by row, name it after its column, as in Au_Unit."
                )
        elif placed and _SYSTEM.fullmatch("".join((*stem, last))):
            systems = sorted({cell.upper() for cell in distinct_cells(table.text(name))[0][:50].to_pylist()} - {""})
            if len(systems) > 1:
                monitor.warn(
                    f"'{name}' of {table.label} holds {', '.join(systems[:4])}. If these are coordinate systems, bring "
                    "the rows into one: they were all read alike."
                )
