"""The collar table, and matching other tables' rows to its holes."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from geosim_core.io.drillholes.directions import DipsFrom, read_directions
from geosim_core.io.drillholes.problems import Problems
from geosim_core.io.meaning import Reading
from geosim_core.io.points import repeats_its_collars
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.outlying import outlying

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

    def match(self, reading: Reading, problems: Problems) -> tuple[np.ndarray, np.ndarray]:
        """Each row's hole number, or `UNKNOWN`, and the name as written."""
        table, (spellings, codes) = reading.table, _spellings(reading)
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


def _spellings(reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The distinct names with a blank one last, and each row's place among them."""
    labels = reading.variable("hole")
    assert labels.classes is not None
    return np.array([*labels.classes.names, ""], dtype=object), labels.values


def _loosely(name: str) -> str:
    """The same for a name that a spreadsheet has turned from 007 into 7 or 7.0."""
    number = re.fullmatch(r"'?0*([0-9]+)([.,]0*)?", name)
    return number[1] if number else "".join(name.casefold().split())


def read_collars(
    reading: Reading, xyz: np.ndarray, dips_from: DipsFrom | None, problems: Problems, monitor: Monitor
) -> Collars:
    table, (spellings, codes) = reading.table, _spellings(reading)
    names = spellings[codes]
    place = {"rows": table.rows, "holes": names}
    keep = (names != "") & np.isfinite(xyz).all(axis=1)
    problems.add("Collar with no name or no location", "The hole was dropped", table.label, ~keep, **place)
    if not keep.any():
        raise InputError(f"No row of {table.label} has a hole name and three coordinates.")
    first = np.zeros(len(table), bool)
    first[np.flatnonzero(keep)[np.unique(codes[keep], return_index=True)[1]]] = True
    duplicate = keep & ~first
    if repeats_its_collars(reading):
        monitor.note(f"{table.label} repeats each collar on every row of its hole.")
        own = np.zeros((len(spellings), 3))
        own[codes[first]] = xyz[first]
        duplicate &= (xyz != own[codes]).any(axis=1)
    problems.add("Duplicate collar", "The first row was used", table.label, duplicate, **place)
    far = first.copy()
    far[first] = outlying(xyz[first], heights=True)
    problems.add("Collar far from the others", "Kept; check its coordinates", table.label, far, **place)
    shared = first.copy()
    shared[np.flatnonzero(first)[np.unique(xyz[first], axis=0, return_index=True)[1]]] = False
    problems.add("Collar at the same place as another", "Kept", table.label, shared, **place, warning=False)

    lengths = reading["length"].copy() if "length" in reading.columns else np.full(len(table), np.nan)
    lengths[(lengths <= 0) | (lengths > GREATEST_DEPTH)] = np.nan
    azimuths, dips = read_directions(reading, dips_from, monitor)
    return Collars(table.label, *(part[first] for part in (table.rows, names, xyz, lengths, azimuths, dips)))
