"""Putting a database's tables together as drillholes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosim_core.io.drillholes.collars import read_collars
from geosim_core.io.drillholes.intervals import merge_logs, read_log
from geosim_core.io.drillholes.problems import Problems
from geosim_core.io.drillholes.sources import INTERVALS, Source, needed_roles
from geosim_core.io.drillholes.surveys import DipReading, DipSign, read_traces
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


def read_database(
    collar: Source,
    survey: Source | None,
    intervals: list[Source],
    downward_dip: DipSign | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Database:
    """Faulty rows are repaired or dropped, and listed. With no `downward_dip`, most holes are taken to go down."""
    if not intervals:
        raise InputError("Give at least one table of intervals, such as the assays.", "intervals")
    problems = Problems(monitor)
    with collar.blamed():
        collars = read_collars(collar, problems, monitor.part(0, 0.05))
    logs = []
    for number, source in enumerate(intervals):
        share = monitor.part(0.05 + 0.7 * number / len(intervals), 0.05 + 0.7 * (number + 1) / len(intervals))
        with source.blamed():
            logs += [read_log(sheet, collars, problems, share) for sheet in _each_sheet(source)]
    logged = np.max([log.depths for log in logs], axis=0)
    place = {"rows": collars.rows, "holes": collars.names}
    problems.add("Hole with no intervals", "Kept, with no samples", collars.label, logged == 0, **place, warning=False)
    lengths = np.fmax(collars.lengths, logged)
    traces, dips = read_traces(survey, collars, lengths, downward_dip, problems, monitor.part(0.75, 0.85))
    merged, variables, assays = merge_logs(logs, monitor.part(0.85, 1))
    if len(logs) > 1:
        monitor.note(f"The {len(logs)} interval tables were merged into {len(merged):,} intervals.")
    holes = Drillholes(collars.names.tolist(), lengths, traces, merged, variables, assays)
    return Database(holes, dips, problems.summary(), problems.listing())
