"""The survey table, made into traces."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from geosim_core.io.drillholes.collars import GREATEST_DEPTH, UNKNOWN, Collars
from geosim_core.io.drillholes.directions import DipsFrom, read_directions
from geosim_core.io.drillholes.problems import SLACK, Problems
from geosim_core.io.meaning import Reading
from geosim_core.io.source import Question
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.traces import Traces, along_holes, turn_between

DipSign = Literal["negative", "positive", "either"]

# A real hole turns a few degrees in 30 m. This much between surveys, and this fast, is usually a typing error.
_SUSPECT_TURN = 15.0
_SUSPECT_TURN_RATE = 0.5


@dataclass(frozen=True)
class DipReading:
    """Which sign points down, and how many holes start with a dip of each sign."""

    down: DipSign
    negative: int
    positive: int

    def __str__(self) -> str:
        up = self.positive if self.down == "negative" else self.negative
        if not self.negative + self.positive:
            return "No dips are given."
        if self.down == "either":
            return f"All holes go down: {self.negative:,} have negative dips and {self.positive:,} positive."
        going = f"{self.negative + self.positive - up:,} holes start downward and {up:,} upward"
        return f"{self.down.capitalize()} dips point down: {going}."


def read_stations(
    reading: Reading,
    collars: Collars,
    lengths: np.ndarray,
    dips_from: DipsFrom | None,
    problems: Problems,
    monitor: Monitor,
) -> np.ndarray:
    """The sound rows as hole, depth, azimuth and dip, sorted."""
    table, depths = reading.table, reading["depth"]
    holes, written = collars.match(reading, problems)
    azimuths, dips = read_directions(reading, dips_from, monitor)
    place: dict[str, Any] = {"rows": table.rows, "holes": written, "starts": depths}
    known = holes != UNKNOWN
    sound = known & (depths >= 0) & (depths <= GREATEST_DEPTH) & (np.abs(dips) <= 90) & (np.abs(azimuths) <= 720)
    problems.add(
        "Depth, azimuth or dip missing or impossible", "The row was dropped", table.label, known & ~sound, **place
    )
    if not sound.any():
        raise InputError(f"No row of {table.label} has a depth, an azimuth and a dip between -90 and 90.", "dip")
    order = np.flatnonzero(sound)[np.unique(along_holes(holes[sound], depths[sound]), return_index=True)[1]]
    used = np.zeros(len(table), bool)
    used[order] = True
    problems.add("Duplicate survey depth", "The first row was used", table.label, sound & ~used, **place)
    past = used & (depths > lengths[holes] + SLACK) & (lengths[holes] > 0)
    problems.add("Survey past the end of the hole", "Kept", table.label, past, **place, warning=False)
    first = np.diff(holes[order], prepend=UNKNOWN) != 0
    deep, bent = np.zeros((2, len(table)), bool)
    deep[order] = first & (depths[order] > SLACK) & np.isnan(collars.dips[holes[order]])
    problems.add("First survey below the collar", "Straight from the collar", table.label, deep, **place, warning=False)
    directions = axes_from_angles(azimuths[order], dips[order])[:, 0]
    turns = np.degrees(turn_between(directions[:-1], directions[1:]))
    bent[order[1:]] = ~first[1:] & (turns > np.clip(_SUSPECT_TURN_RATE * np.diff(depths[order]), _SUSPECT_TURN, 90))
    problems.add("Sharp bend", "Kept; check the azimuth and dip", table.label, bent, **place)
    return np.column_stack([holes, depths, azimuths, dips])[order]


def logged_stations(reading: Reading, collars: Collars, dips_from: DipsFrom | None, monitor: Monitor) -> np.ndarray:
    """As `read_stations`, from the angles at the top of each interval."""
    holes, depths = collars.match(reading, Problems(monitor.quiet()))[0], reading["depth_from"]
    azimuths, dips = read_directions(reading, dips_from, monitor)
    sound = (holes != UNKNOWN) & (depths >= 0) & (depths <= GREATEST_DEPTH)
    sound &= (np.abs(dips) <= 90) & (np.abs(azimuths) <= 720)
    order = np.flatnonzero(sound)[np.unique(along_holes(holes[sound], depths[sound]), return_index=True)[1]]
    return np.column_stack([holes, depths, azimuths, dips])[order]


def follow_a_hole(stations: np.ndarray) -> bool:
    """Whether the angles change as gently as a hole's do, unlike those of the veins or beds that it cuts."""
    directions = axes_from_angles(stations[:, 2], stations[:, 3])[:, 0]
    turns = np.degrees(turn_between(directions[:-1], directions[1:]))[np.diff(stations[:, 0]) == 0]
    return not len(turns) or bool(np.mean(turns > 5) <= 0.1)


def _dip_reading(dips: np.ndarray, given: DipSign | None, monitor: Monitor) -> DipReading:
    negative, positive = int((dips < 0).sum()), int((dips > 0).sum())
    if given is None and negative == positive > 0:
        raise Question(
            "As many holes have positive dips as negative ones. Which point down? Set `downward_dip`.",
            "downward_dip",
            {
                "Negative dips point down": "negative",
                "Positive dips point down": "positive",
                "All holes go down": "either",
            },
        )
    reading = DipReading(given or ("positive" if positive > negative else "negative"), negative, positive)
    monitor.note(str(reading))
    if len(dips) and np.median(np.abs(dips)) < 20:
        monitor.warn("Most holes are nearly level. If their dips are angles from the vertical, set `dips_from`.")
    return reading


def read_traces(
    stations: np.ndarray,
    collars: Collars,
    downward_dip: DipSign | None,
    problems: Problems,
    monitor: Monitor,
) -> tuple[Traces, DipReading]:
    """Where a hole has no survey at its collar, the collar table's direction serves, or the first survey's."""
    count = len(collars.names)
    tops = np.column_stack([np.arange(count), np.zeros(count), collars.azimuths, collars.dips])
    planned = (np.abs(tops[:, 2]) <= 720) & (np.abs(tops[:, 3]) <= 90)
    surveyed, first = np.unique(stations[:, 0].astype(int), return_index=True)
    # The two tables may use opposite signs, so where both give a dip only the survey's sign is trusted.
    if (both := planned[surveyed]).any() and np.median(tops[surveyed, 3][both] * stations[first, 3][both]) < 0:
        tops[:, 3] *= -1
    from_survey = ~planned[surveyed] | (stations[first, 1] == 0)
    tops[surveyed[from_survey], 2:] = stations[first[from_survey], 2:]
    unsurveyed = ~np.isin(np.arange(count), surveyed)
    place: dict[str, Any] = {"rows": collars.rows, "holes": collars.names}
    problems.add(
        "No survey", "The collar's direction was used", collars.label, unsurveyed & planned, **place, warning=False
    )
    vertical = unsurveyed & ~planned
    problems.add("No survey", "Taken as vertical", collars.label, vertical, **place)
    reading = _dip_reading(tops[~vertical, 3], downward_dip, monitor)
    sign = -1 if reading.down == "positive" else 1
    upward = ~vertical & (sign * tops[:, 3] > 0)
    if reading.down == "either" and reading.negative and reading.positive:
        odd = upward if reading.negative >= reading.positive else ~vertical & (tops[:, 3] < 0)
        problems.add("Dip of the other sign", "Taken as downward", collars.label, odd, **place, warning=False)
    elif reading.down != "either":
        advice = "" if downward_dip else 'If all holes go down, set `downward_dip` to "either".'
        problems.add("Hole starts upward", "Kept", collars.label, upward, **place, warning=bool(advice), advice=advice)
    tops[vertical, 2:] = 0, -90 * sign
    stations = np.concatenate([tops, stations[stations[:, 1] > 0]])
    holes, depths, azimuths, dips = stations[np.argsort(stations[:, 0], kind="stable")].T.copy()
    dips = -np.abs(dips) if reading.down == "either" else sign * dips
    return Traces(collars.xyz, holes.astype(np.int32), depths, azimuths % 360, dips), reading
