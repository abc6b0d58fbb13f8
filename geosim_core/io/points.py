"""Samples from a table, and the places of any table's rows."""

from collections.abc import Mapping

import numpy as np

from geosim_core.io.columns import has_roles
from geosim_core.io.labels import LENGTHS, words_of
from geosim_core.io.local_frame import LocalFrame
from geosim_core.io.meaning import Account, Reading, interpret
from geosim_core.io.meaning.roles import SAMPLES, place_count
from geosim_core.io.projection import in_degrees, project
from geosim_core.io.table import Table
from geosim_core.io.table.numbers import matches
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.outlying import outlying
from geosim_core.model.points import PointSet
from geosim_core.model.units import METRES

# Larger than any coordinate on Earth in millimetres, and small enough that squared distances stay finite.
LARGEST_COORDINATE = 1e12
AS_DRILLHOLES = "Import it as drillholes"
_CUT_SHORT = r"^[1-9][.,][0-9]{2}E\+0[5-7]$"
_NEGATIVE_SIDES = {"w", "west", "o", "oeste", "ouest"}, {"s", "south", "sur", "sul", "sud"}


def read_places(
    reading: Reading, account: Account, monitor: Monitor, projection: str | None = None, *, collars: bool = False
) -> np.ndarray:
    """(n, 3) in one unit, with NaN where a coordinate is missing, and z zero where there is no such column."""
    table, names = reading.table, reading.columns
    xyz = np.zeros((len(table), 3))
    for axis, key in enumerate("xyz"):
        if key in names:
            xyz[:, axis] = values = reading[key]
            if np.isnan(values).all():
                advice = ' For 2D data, set `z` to "none".' if axis == 2 and not collars else ""
                raise InputError(
                    f"The column '{names[key]}' of {table.label} has only blanks or missing codes.{advice}", key
                )
            if max(np.nanmax(values), -np.nanmin(values)) > LARGEST_COORDINATE:
                row = int(np.nanargmax(np.abs(values)))
                raise InputError(f"{table.where(row, names[key])}: {values[row]:g} is too large for a coordinate.")
    if not collars:
        elevation = f"z is '{names['z']}'" if "z" in names else "there is no elevation, so the data are 2D"
        monitor.note(f"In {table.label}, x is '{names['x']}', y is '{names['y']}' and {elevation}.")
    units = [unit if (unit := reading.unit(key)) in LENGTHS else "" for key in "xyz"]
    for axis, key in enumerate("xy"):
        if table.is_text(names[key]) and matches(table.text(names[key])[:5000], _CUT_SHORT).any():
            monitor.warn(f"'{names[key]}' has values like 7.01E+06: a spreadsheet has dropped their last digits.")
        words = set(words_of(names[key]))
        if projection and words & _NEGATIVE_SIDES[axis] and np.nanmin(xyz[:, axis]) > 0:
            xyz[:, axis] *= -1
            monitor.warn(f"'{names[key]}' was taken as degrees {('west', 'south')[axis]}, as its name says.")
    if projection:
        units[:2] = [project(xyz, projection, monitor)] * 2
        if units[0] == "ft" and not units[2] and "z" in names:
            monitor.warn(f"The projection is in feet, and so '{names['z']}' was taken to be. If not, set `units`.")
        if account.given_unit not in (None, units[0]):
            xyz[:, :2] *= METRES[units[0]] / METRES[account.given_unit or "m"]
            units[:2] = [account.given_unit or "m"] * 2
    elif in_degrees(xyz, names["x"], names["y"]):
        monitor.warn(
            f"'{names['x']}' and '{names['y']}' look like longitude and latitude. Distances, ranges and volumes need "
            "projected coordinates: set `projection` when importing samples or drillholes."
        )
    elif 3e6 < xyz[0, 0] < 1e7 and 1.6e5 < xyz[0, 1] < 8.4e5:
        monitor.warn(
            f"'{names['x']}' has the size of a UTM northing, and '{names['y']}' that of an easting. If the file's x "
            "points north, as surveyors' often does, choose them the other way round."
        )
    _in_one_unit(xyz, units, reading, account, monitor)
    if names["x"].upper() == "XC" and (frame := LocalFrame.of(reading)):
        monitor.note("XC, YC and ZC are in the model's own frame, and were placed by X0, Y0, Z0 and its angles.")
        return frame.to_world(xyz)
    return xyz


def _in_one_unit(xyz: np.ndarray, units: list[str], reading: Reading, account: Account, monitor: Monitor) -> None:
    table = reading.table
    plan = units[0] or units[1] or table.stated.length_unit
    if not plan and units[2]:
        plan = account.given_unit or units[2]
        if plan != "m" and not account.given_unit:
            monitor.warn(
                f"'{reading.columns['z']}' is in {plan}, and the eastings and northings were taken to be too. If they "
                'are metres, set `length_unit` to "m", and the elevations will be converted.'
            )
    target = plan if plan in METRES or len(set(filter(None, units))) < 2 else account.given_unit or "m"
    for axis, key in enumerate("xyz"):
        if key in reading.columns and (unit := units[axis] or plan) != target:
            xyz[:, axis] *= LENGTHS[unit] / LENGTHS[target]
            monitor.warn(f"'{reading.columns[key]}' is in {unit}, and was converted to {target}.")
    account.state_unit(target, table.label, monitor)
    account.written_unit = target


def located_rows(table: Table, xyz: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Which rows have all their coordinates. The others are reported."""
    if not np.isnan(xyz.sum()):
        return np.ones(len(xyz), bool)
    located = ~np.isnan(xyz).any(axis=1)
    if not located.any():
        raise InputError(f"No row of {table.label} has all its coordinates.")
    text = (
        f"rows of {table.label} lack a coordinate and were dropped, the first being row {table.rows[located.argmin()]}."
    )
    monitor.count(int((~located).sum()), text, warning=True)
    return located


def repeats_its_collars(reading: Reading) -> bool:
    """Whether the rows are intervals that all stand at the top of their holes."""
    return has_roles(reading.table.names, "from", "to") and _one_place_a_hole(reading)


def _one_place_a_hole(reading: Reading) -> bool:
    table, keys = reading.table, ("hole", "x", "y", "z")
    if not reading.columns.keys() >= set(keys):
        return False
    names, rows = [reading.columns[key] for key in keys], min(len(table), 5000)
    holes = place_count(table, names[:1])
    return holes < rows and place_count(table, names) - holes <= 0.1 * (rows - holes)


def points_from_table(
    table: Table,
    given: Mapping[str, str | None] | None = None,
    monitor: Monitor = LOG_ONLY,
    account: Account | None = None,
    projection: str | None = None,
) -> PointSet:
    """Every column but the coordinates becomes a variable. `given` names the columns x, y, z and hole."""
    account = account or Account()
    reading = interpret(table, SAMPLES, given, monitor).settled()
    account.decisions += reading.decisions
    xyz, hole = read_places(reading, account, monitor, projection), reading.columns.get("hole")
    if hole is not None:
        monitor.note(f"'{hole}' names the drillholes.")
    if repeats_its_collars(reading):
        monitor.warn(
            f"The rows of each hole in {table.label} share one place, its collar, so the samples are not where they "
            f"were taken. {AS_DRILLHOLES}, giving this file for both the collars and the intervals."
        )
    elif hole and place_count(table, [hole]) <= 0.6 * min(len(table), 5000) and _one_place_a_hole(reading):
        monitor.warn(
            f"The rows of each hole in {table.label} share one place. If that is its collar, the samples are not "
            "where they were taken: give each a from and a to, and import the file as drillholes."
        )
    points = PointSet(xyz, reading.variables("hole"), "z" not in reading.columns, hole)
    located = located_rows(table, xyz, monitor)
    points = points if located.all() else points.take(located)
    if (far := outlying(points.xyz)).any():
        listed = ", ".join(map(str, table.rows[located][far][:8])) + (", …" if far.sum() > 8 else "")
        monitor.count(int(far.sum()), f"samples lie far from all the others. See row {listed}.", warning=True)
    if (level := points.xyz[:, 2] == 0).any() and (level := level & outlying(points.xyz, heights=True) & ~far).any():
        first = table.rows[located][level.argmax()]
        text = f"samples lie at elevation 0, far from the others: see row {first}. If unknown, set `column_codes`."
        monitor.count(int(level.sum()), text, warning=True)
    return points


def require_coordinates(xyz: np.ndarray, label: str) -> None:
    if not len(xyz):
        raise InputError(f"{label} holds no points.")
    if not (np.abs(xyz) <= LARGEST_COORDINATE).all():
        raise InputError(f"{label} is damaged: some of its coordinates are missing or impossibly large.")
