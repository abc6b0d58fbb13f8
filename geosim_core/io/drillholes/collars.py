"""The collar table, and matching other tables' rows to its holes."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from geosim_core.io.columns import candidates
from geosim_core.io.drillholes.problems import Problems
from geosim_core.io.drillholes.sources import COLLAR, Source
from geosim_core.io.points import Axes
from geosim_core.io.table import Table
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor

UNKNOWN = -1
# Deeper than any hole in feet, and a little more.
GREATEST_DEPTH = 1e6


@dataclass(frozen=True, eq=False)
class Collars:
    """`lengths`, `azimuths` and `dips` are NaN where the table does not give them."""

    label: str
    rows: np.ndarray
    names: np.ndarray
    xyz: np.ndarray
    lengths: np.ndarray
    azimuths: np.ndarray
    dips: np.ndarray

    def match(self, table: Table, column: str, problems: Problems) -> tuple[np.ndarray, np.ndarray]:
        """Each row's hole number, or `UNKNOWN`, and the name as written."""
        spellings, codes = _spellings(table, column)
        exact = {name: number for number, name in enumerate(self.names)}
        numbers = np.array([exact.get(name, UNKNOWN) for name in spellings])
        unmatched = numbers == UNKNOWN
        if unmatched[:-1].any():
            forms = [_loosely(name) for name in self.names]
            repeats = Counter(forms)
            loose = {form: number for number, form in enumerate(forms) if repeats[form] == 1}
            numbers[unmatched] = [loose.get(_loosely(name), UNKNOWN) for name in spellings[unmatched]]
        holes, written = numbers[codes], spellings[codes]
        if not (holes != UNKNOWN).any():
            raise InputError(
                f"No hole of {table.label} is in {self.label}: '{written[0][:40]}' is not like '{self.names[0][:40]}'. "
                "Check which column holds the hole's name in each.",
                "hole",
            )
        first = np.zeros(len(codes), bool)
        first[np.unique(codes, return_index=True)[1]] = True
        place = {"rows": table.rows, "holes": written}
        lost = holes == UNKNOWN
        problems.add("No hole name", "The row was dropped", table.label, written == "", **place)
        dropped = f"Their {int((lost & (written != '')).sum()):,} rows were dropped"
        problems.add("Hole with no collar", dropped, table.label, lost & first & (written != ""), **place)
        matched = "Matched, ignoring case, spaces and leading zeros"
        problems.add("Hole name spelt differently", matched, table.label, unmatched[codes] & ~lost & first, **place)
        return holes, written


def _spellings(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct names with a blank one last, and each row's place among them."""
    labels = table.labels(column)
    assert labels.classes is not None
    return np.array([*labels.classes.names, ""], dtype=object), labels.values


def _loosely(name: str) -> str:
    """The same for a name that a spreadsheet has turned from 007 into 7 or 7.0."""
    number = re.fullmatch(r"'?0*([0-9]+)([.,]0*)?", name)
    return number[1] if number else "".join(name.casefold().split())


def read_collars(source: Source, problems: Problems, monitor: Monitor) -> Collars:
    table, columns = source.read(COLLAR, monitor)
    xyz = Axes(columns["x"], columns["y"], columns["z"]).read(table, monitor, collars=True)
    spellings, codes = _spellings(table, columns["hole"])
    names = spellings[codes]
    place = {"rows": table.rows, "holes": names}
    keep = (names != "") & np.isfinite(xyz).all(axis=1)
    problems.add("Collar with no name or no location", "The hole was dropped", table.label, ~keep, **place)
    if not keep.any():
        raise InputError(f"No row of {table.label} has a hole name and three coordinates.")
    first = np.zeros(len(table), bool)
    first[np.flatnonzero(keep)[np.unique(codes[keep], return_index=True)[1]]] = True
    problems.add("Duplicate collar", "The first row was used", table.label, keep & ~first, **place)
    shared = first.copy()
    shared[np.flatnonzero(first)[np.unique(xyz[first], axis=0, return_index=True)[1]]] = False
    problems.add("Collar at the same place as another", "Kept", table.label, shared, **place, warning=False)

    def optional(name: str | None) -> np.ndarray:
        return np.full(len(table), np.nan) if name is None else table.numbers(name, monitor)

    lengths = optional(columns.get("length"))
    lengths[(lengths <= 0) | (lengths > GREATEST_DEPTH)] = np.nan
    azimuths, dips = (optional(next(iter(candidates(table.names, role)), None)) for role in ("azimuth", "dip"))
    return Collars(table.label, *(part[first] for part in (table.rows, names, xyz, lengths, azimuths, dips)))
