"""Putting a database's tables together as drillholes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosim_core.io.drillholes.collars import Collars, read_collars
from geosim_core.io.drillholes.depths import reconcile_depths
from geosim_core.io.drillholes.directions import DipsFrom
from geosim_core.io.drillholes.intervals import merge_logs, read_log
from geosim_core.io.drillholes.problems import Problems
from geosim_core.io.drillholes.sources import ANGLES, COLLAR, INTERVALS, SURVEY, Source, needed_roles
from geosim_core.io.drillholes.surveys import (
    DipReading,
    DipSign,
    follow_a_hole,
    logged_stations,
    read_stations,
    read_traces,
)
from geosim_core.io.meaning import Account, Reading, interpret
from geosim_core.io.points import read_places
from geosim_core.io.source import stem
from geosim_core.io.table import sheets_holding
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor


@dataclass(frozen=True, eq=False)
class Database:
    """`problems` lists the faults one by one, up to 2,000 of a kind, and `summary` counts them all."""

    drillholes: Drillholes
    dips: DipReading
    summary: pd.DataFrame
    problems: pd.DataFrame


def _each_sheet(source: Source) -> list[Source]:
    """A workbook with no sheet named gives all its interval sheets."""
    sheets = [] if source.options.sheet else sheets_holding(source.path, needed_roles(INTERVALS))
    # A survey may be given from and to as well.
    surveys = sheets_holding(source.path, ("azimuth", "dip")) if len(sheets) > 1 else []
    chosen = [sheet for sheet in sheets if sheet not in surveys]
    return [replace(source, options=replace(source.options, sheet=sheet)) for sheet in chosen] or [source]


def _is_flat(intervals: Reading, tops: Reading) -> bool:
    return (intervals.table.label, intervals.table.names) == (tops.table.label, tops.table.names)


def _angles_of_intervals(
    tables: list[Reading],
    tops: Reading,
    collars: Collars,
    wanted: bool | None,
    dips_from: DipsFrom | None,
    monitor: Monitor,
) -> np.ndarray:
    """With no survey table, the stations that interval tables give. Of two at one depth, the first holds."""
    found = [np.zeros((0, 4))]
    for own in tables if wanted is not False else ():
        angles = interpret(own.table, ANGLES, monitor=monitor.quiet(), variables=False)
        if len(angles.values) < 2:
            continue
        names = "'{azimuth}' and '{dip}'".format(**angles.columns) + f" of {own.table.label}"
        both = replace(own, columns=own.columns | angles.columns, values=own.values | angles.values)
        stations = logged_stations(both, collars, dips_from, monitor)
        planned = np.isfinite(collars.dips).any() and not _is_flat(own, tops)
        if len(stations) and (wanted or (not planned and follow_a_hole(stations))):
            monitor.note(f"With no survey table, {names} give the holes' directions.")
            found.append(stations)
        else:
            monitor.warn(f"{names} were not taken as the holes' directions. If they are, set `interval_angles`.")
    stations = np.concatenate(found)
    return stations[np.unique(stations[:, 0] + 1j * stations[:, 1], return_index=True)[1]]


def read_database(
    collar: Source,
    survey: Source | None,
    intervals: list[Source],
    downward_dip: DipSign | None = None,
    monitor: Monitor = LOG_ONLY,
    *,
    account: Account | None = None,
    projection: str | None = None,
    dips_from: DipsFrom | None = None,
    interval_angles: bool | None = None,
) -> Database:
    """Faulty rows are repaired or dropped, and listed. With no `downward_dip`, most holes are taken to go down."""
    if not intervals:
        raise InputError("Give at least one table of intervals, such as the assays.", "intervals")
    account, problems = account or Account(), Problems(monitor)
    tops = collar.read(COLLAR, monitor.part(0, 0.05))
    with collar.blamed():
        xyz = read_places(tops, account, monitor, projection, collars=True)
    sheets = []
    for source in intervals:
        with source.blamed():
            sheets += _each_sheet(source)
    tables = {
        sheet.read(INTERVALS, monitor.part(0.05 + 0.6 * n / len(sheets), 0.05 + 0.6 * (n + 1) / len(sheets))): sheet
        for n, sheet in enumerate(sheets)
    }
    surveys = [survey.read(SURVEY, monitor.part(0.65, 0.75))] if survey else []
    reconcile_depths([tops, *surveys, *tables], account, monitor)
    account.decisions += [decision for reading in (tops, *surveys, *tables) for decision in reading.decisions]
    collars = read_collars(tops, xyz, dips_from, problems, monitor)
    logs = []
    for reading, source in tables.items():
        repeated = [tops.columns[axis] for axis in "xyz"] if _is_flat(reading, tops) else []
        variables = {name: variable for name, variable in reading.variables().items() if name not in repeated}
        with source.blamed():
            logs.append(
                read_log(reading, reading.table.options.sheet or stem(source.path), variables, collars, problems)
            )
    logged = np.max([log.depths for log in logs], axis=0)
    place: dict[str, Any] = {"rows": collars.rows, "holes": collars.names}
    problems.add("Hole with no intervals", "Kept, with no samples", collars.label, logged == 0, **place, warning=False)
    lengths = np.fmax(collars.lengths, logged)
    if survey:
        with survey.blamed():
            stations = read_stations(surveys[0], collars, lengths, dips_from, problems, monitor)
    else:
        stations = _angles_of_intervals(list(tables), tops, collars, interval_angles, dips_from, monitor)
    traces, dips = read_traces(stations, collars, downward_dip, problems, monitor.part(0.75, 0.85))
    merged, variables, assays = merge_logs(logs, monitor.part(0.85, 1))
    if len(logs) > 1:
        monitor.note(f"The {len(logs)} interval tables were merged into {len(merged):,} intervals.")
    holes = Drillholes(collars.names.tolist(), lengths, traces, merged, variables, assays)
    return Database(holes, dips, problems.summary(), problems.listing())
