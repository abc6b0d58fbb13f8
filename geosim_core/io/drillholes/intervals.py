"""Interval tables: checking each, and merging them onto common intervals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosim_core.io.drillholes.collars import GREATEST_DEPTH, UNKNOWN, Collars
from geosim_core.io.drillholes.problems import SLACK, Problems
from geosim_core.io.meaning import Reading
from geosim_core.io.meaning.classes import settle_case
from geosim_core.model.drillholes import Intervals, values_at
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.traces import along_holes
from geosim_core.model.units import conversion
from geosim_core.model.variable import Variable

_NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Log:
    """The sound rows of one table, sorted. They may still overlap. `depths` is the deepest in each hole."""

    name: str
    rows: Intervals
    variables: dict[str, Variable]
    depths: np.ndarray
    merge_case: bool


def read_log(reading: Reading, name: str, variables: dict[str, Variable], collars: Collars, problems: Problems) -> Log:
    table, starts = reading.table, reading["depth_from"]
    ends = reading["depth_to"] if "depth_to" in reading.columns else np.round(starts + reading["length"], 8)
    holes, written = collars.match(reading, problems)
    known = holes != UNKNOWN
    sound = known & (starts >= 0) & (ends > starts) & (ends <= GREATEST_DEPTH)
    place: dict[str, Any] = {"rows": table.rows, "holes": written, "starts": starts, "ends": ends}
    problems.add(
        "Depths missing, negative or not increasing", "The row was dropped", table.label, known & ~sound, **place
    )
    if not sound.any():
        raise InputError(f"No row of {table.label} ends deeper than it starts. Check its depth columns.", "depth_to")
    past = sound & (ends > collars.lengths[holes] + SLACK)
    problems.add("Interval past the end of the hole", "Kept, and the hole was extended", table.label, past, **place)

    order = np.flatnonzero(sound)[np.lexsort((ends[sound], starts[sound], holes[sound]))]
    rows = Intervals(holes[order].astype(np.int32), starts[order], ends[order])
    place = {key: values[order] for key, values in place.items()}
    repeated = np.r_[False, (np.diff(rows.holes) == 0) & (np.diff(rows.starts) == 0) & (np.diff(rows.ends) == 0)]
    problems.add("Duplicate interval", "The first row with a value was used", table.label, repeated, **place)
    reached = _reached(rows)
    overlap = ~repeated & (rows.starts < reached - SLACK)
    shared = place | {"ends": np.minimum(reached, rows.ends)}
    problems.add("Overlap", "The shorter interval was used where they overlap", table.label, overlap, **shared)
    between: dict[str, Any] = place | {"starts": reached, "ends": rows.starts}
    problems.add("Gap", "Left unsampled", table.label, rows.starts > reached + SLACK, **between, warning=False)
    depths = np.zeros(len(collars.names))
    np.maximum.at(depths, rows.holes, rows.ends)
    variables = {name: variable.take(order) for name, variable in variables.items()}
    return Log(name, rows, variables, depths, table.options.merge_case)


def _reached(rows: Intervals) -> np.ndarray:
    """The greatest depth of the earlier rows of the same hole, or NaN for a hole's first row."""
    deepest = pd.Series(rows.ends).groupby(rows.holes).cummax().to_numpy()
    return np.where(np.diff(rows.holes, prepend=UNKNOWN) == 0, np.roll(deepest, 1), np.nan)


def _owners(rows: Intervals, cuts: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """For the stretch after each cut, the usable row that covers it: the shortest, or of equals the first."""
    numbers = np.flatnonzero(usable)
    first = np.searchsorted(cuts, along_holes(rows.holes[numbers], rows.starts[numbers]))
    last = np.searchsorted(cuts, along_holes(rows.holes[numbers], rows.ends[numbers]))
    clashes = np.r_[False, first[1:] < np.maximum.accumulate(last)[:-1]] | np.r_[last[:-1] > first[1:], False]
    owners = np.full(len(cuts), _NO_ROW)
    counts = (last - first)[~clashes]
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    owners[np.repeat(first[~clashes], counts) + within] = np.repeat(numbers[~clashes], counts)
    contested = np.flatnonzero(clashes)
    for row in contested[np.argsort(rows.lengths[numbers[contested]], kind="stable")[::-1]]:
        owners[first[row] : last[row]] = numbers[row]
    return owners


def _on_cuts(log: Log, cuts: np.ndarray) -> tuple[np.ndarray, dict[str, Variable]]:
    """Which row covers each stretch, and its values on them. A row with no value does not hide one that has."""
    everything = _owners(log.rows, cuts, np.ones(len(log.rows), bool))
    overlapping = (log.rows.starts < _reached(log.rows)).any()
    variables = {}
    for name, variable in log.variables.items():
        owners = _owners(log.rows, cuts, variable.known) if overlapping and variable.known.any() else everything
        variables[name] = values_at(variable, owners)
    return everything, variables


def _joined(first: Variable, second: Variable) -> Variable | None:
    """One variable from two of the same name, as from two campaigns. None if they disagree anywhere."""
    if not first.known.any() or not second.known.any():
        return first if first.known.any() else second
    if (first.classes is None) != (second.classes is None):
        return None
    if first.unit != second.unit and first.unit and second.unit:
        if (factor := conversion(second.unit, first.unit)) is None:
            return None
        second = replace(second, values=second.values * float(f"{factor:.14g}"))
    one, other = (pd.Series(part.to_column()) for part in (first, second))
    if first.classes is not None:
        one, other = one.astype("str"), other.astype("str")
    if (one != other)[first.known & second.known].any():
        return None
    return replace(Variable.from_column(one.where(first.known, other)), unit=first.unit or second.unit)


def _report_units(name: str, first: Variable, second: Variable, table: str, monitor: Monitor) -> None:
    if not (first.known.any() and second.known.any()) or first.unit == second.unit:
        return
    if not (first.unit and second.unit):
        unit = first.unit or second.unit
        monitor.warn(f"'{name}' is in {unit} in one table and has no unit in another, which was taken to be alike.")
    elif conversion(second.unit, first.unit) != 1:
        monitor.warn(f"'{name}' is in {second.unit} in {table}, and was converted to the {first.unit} of the others.")


def merge_logs(logs: list[Log], monitor: Monitor) -> tuple[Intervals, dict[str, Variable], np.ndarray]:
    """Cut every table at the depths of all of them, and number the pieces by the assay they are part of."""
    ends = [along_holes(log.rows.holes, depths) for log in logs for depths in (log.rows.starts, log.rows.ends)]
    cuts = np.sort(np.concatenate(ends), kind="stable")
    cuts = cuts[np.r_[True, cuts[1:] != cuts[:-1]]]
    covered, assayed, fresh = np.zeros((3, len(cuts)), bool)
    variables: dict[str, Variable] = {}
    for number, log in enumerate(logs):
        monitor.progress(number / len(logs), "Merging the tables")
        own, found = _on_cuts(log, cuts)
        covered |= own != _NO_ROW
        if any(variable.classes is None for variable in found.values()):
            assayed |= own != _NO_ROW
            fresh |= np.diff(own, prepend=_NO_ROW) != 0
        for name, variable in found.items():
            twin = next(
                (
                    other
                    for other in variables
                    if other.casefold() == name.casefold() and other not in found.keys() - {name}
                ),
                None,
            )
            if twin is None:
                variables[name] = variable
            elif (joined := _joined(variables[twin], variable)) is not None:
                _report_units(twin, variables[twin], variable, log.name, monitor)
                if joined.classes is not None:
                    joined = settle_case(joined, twin, any(each.merge_case for each in logs), monitor)
                variables[twin] = joined
                monitor.note(f"'{twin}' is in several tables, which were joined.")
            else:
                apart = f"{name} ({log.name})"
                while apart in variables:
                    apart += "_"
                variables[apart] = variable
                monitor.warn(f"Two tables disagree about '{name}', so the second is kept as '{apart}'.")
    pieces = np.flatnonzero(covered)
    intervals = Intervals(cuts.real[pieces].astype(np.int32), cuts.imag[pieces], cuts.imag[pieces + 1])
    return (
        intervals,
        {name: variable.take(pieces) for name, variable in variables.items()},
        np.cumsum(fresh | ~assayed)[pieces],
    )
