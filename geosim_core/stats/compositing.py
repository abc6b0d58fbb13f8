"""Length-weighted compositing down drillholes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes, Intervals
from geosim_core.model.errors import InputError
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.traces import along_holes
from geosim_core.model.variable import NO_CLASS, Variable

Residual = Literal["merge", "keep", "drop", "spread"]

# Share of a composite below which a length is rounding.
_ROUNDING = 1e-6
_BYTES_PER_COMPOSITE = 400


@dataclass(frozen=True, eq=False)
class Composites:
    """`sampled` gives, for each numeric variable, the length of each composite that had a value."""

    points: PointSet
    lengths: np.ndarray
    sampled: dict[str, np.ndarray]


def _grades(holes: Drillholes) -> dict[str, Variable]:
    return {name: variable for name, variable in holes.variables.items() if variable.classes is None}


def _assayed(holes: Drillholes) -> np.ndarray:
    return np.any([np.zeros(len(holes), bool), *(grade.known for grade in _grades(holes).values())], axis=0)


def sample_lengths(holes: Drillholes) -> np.ndarray:
    """Of the assays as they were before merging; or of all the intervals, if there are no grades."""
    if not (assayed := _assayed(holes)).any():
        return holes.intervals.lengths
    numbers = np.flatnonzero(assayed) if holes.assays is None else holes.assays[assayed]
    return np.bincount(np.unique(numbers, return_inverse=True)[1], holes.intervals.lengths[assayed])


def usual_length(holes: Drillholes) -> float:
    """The interval length that accounts for the most sampled core."""
    lengths = sample_lengths(holes)
    distinct, position = np.unique(np.maximum(lengths.round(2), 0.01), return_inverse=True)
    return float(distinct[np.bincount(position, lengths).argmax()])


def with_unsampled_as_zero(holes: Drillholes) -> Drillholes:
    """Every stretch from the collar to the end of each hole that has intervals gets a grade, zero if it had none."""
    filled = holes.with_gaps_filled()
    zeroed = filled.with_variables(
        {name: replace(grade, values=np.nan_to_num(grade.values)) for name, grade in _grades(filled).items()}
    )
    return zeroed.take(np.isin(filled.intervals.holes, holes.intervals.holes))


def _runs(intervals: Intervals, kinds: np.ndarray, longest_gap: float) -> tuple[Intervals, np.ndarray]:
    """Unbroken stretches of one kind in one hole, and the first interval of each."""
    gaps = intervals.starts[1:] - intervals.ends[:-1]
    first = np.flatnonzero(np.r_[True, (np.diff(intervals.holes) != 0) | (np.diff(kinds) != 0) | (gaps >= longest_gap)])
    last = np.r_[first[1:], len(intervals)] - 1
    return Intervals(intervals.holes[first], intervals.starts[first], intervals.ends[last]), first


def _stretches(holes: Drillholes, domain: Variable | None, length: float) -> Intervals:
    """The runs to composite. They end at domain boundaries, and at unsampled lengths of half a composite or more."""
    assayed = _assayed(holes)
    used = np.any([assayed, *(variable.known for variable in holes.variables.values())], axis=0)
    if not used.any():
        raise InputError("The drillholes have no values to composite.", "drillholes")
    intervals, assayed = holes.intervals.take(used), assayed[used]
    codes = np.zeros(len(intervals), int) if domain is None else domain.values[used].astype(int)
    # Core that was logged but not assayed is composited apart, unless it is a short break among assays.
    runs, first = _runs(intervals, 2 * codes + assayed, length / 2)
    among = np.zeros(len(runs), bool)
    among[1:-1] = (
        (runs.holes[2:] == runs.holes[:-2])
        & (runs.starts[2:] - runs.ends[:-2] < length / 2)
        & (codes[first[2:]] == codes[first[:-2]])
    )
    return _runs(runs, 2 * codes[first] + (assayed[first] | among), length / 2)[0]


def _divide(runs: Intervals, length: float, residual: Residual, monitor: Monitor) -> Intervals:
    multiples = runs.lengths / length
    require_memory(multiples.sum() * _BYTES_PER_COMPOSITE, "Compositing", "Check the composite length.", "length")
    left_over = multiples - np.floor(multiples + _ROUNDING)
    short = (left_over > _ROUNDING) & (left_over < 0.5 - _ROUNDING)
    counts = np.ceil(multiples - _ROUNDING) if residual == "keep" else np.floor(multiples + 0.5 + _ROUNDING)
    counts = np.maximum(counts, 0 if residual == "drop" else 1).astype(np.int64)
    outcome = {"keep": "were kept", "drop": "were dropped", "merge": "joined the composite above"}
    if residual != "spread":
        affected = short & (multiples > 1) if residual == "merge" else short
        monitor.count(int(affected.sum()), f"residuals under half a composite {outcome[residual]}.")
    if residual in ("merge", "spread"):
        monitor.count(int((short & (multiples < 1)).sum()), "runs under half a composite stand alone, and were kept.")
    run = np.repeat(np.arange(len(runs)), counts)
    number = np.arange(len(run)) - np.repeat(np.cumsum(counts) - counts, counts)
    step = runs.lengths[run] / counts[run] if residual == "spread" else length
    closes = (number == counts[run] - 1) & ~(short[run] & (residual == "drop"))
    ends = np.where(closes, runs.ends[run], runs.starts[run] + (number + 1) * step)
    return Intervals(runs.holes[run], runs.starts[run] + number * step, ends)


def _overlaps(samples: Intervals, composites: Intervals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a sample and a composite that share some length, and that length."""
    first = np.searchsorted(
        along_holes(samples.holes, samples.ends), along_holes(composites.holes, composites.starts), "right"
    )
    last = np.searchsorted(along_holes(samples.holes, samples.starts), along_holes(composites.holes, composites.ends))
    counts = np.maximum(last - first, 0)
    target = np.repeat(np.arange(len(composites)), counts)
    sample = np.arange(len(target)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    shared = np.minimum(samples.ends[sample], composites.ends[target])
    return sample, target, shared - np.maximum(samples.starts[sample], composites.starts[target])


def _longest_class(variable: Variable, target: np.ndarray, shared: np.ndarray, count: int) -> Variable:
    assert variable.classes is not None
    values = np.full(count, NO_CLASS, variable.values.dtype)
    pairs, pair = np.unique(target * len(variable.classes) + variable.values, return_inverse=True)
    owner, code = np.divmod(pairs, max(len(variable.classes), 1))
    order = np.lexsort((-np.bincount(pair, shared).round(9), owner))
    winners = order[np.unique(owner[order], return_index=True)[1]]
    values[owner[winners]] = code[winners]
    return Variable(values, variable.classes)


def composite(
    holes: Drillholes,
    length: float,
    domain: str | None = None,
    residual: Residual = "merge",
    least_sampled: float = 0.0,
    monitor: Monitor = LOG_ONLY,
) -> Composites:
    """Grades are averaged over the length that has a value, and a class is the one with the most length.

    A residual of half a composite or more stands as one. A shorter one follows the `residual` rule, and "spread"
    makes a run's composites equal. A grade sampled over less than `least_sampled` times `length` is left missing.
    """
    if domain is not None:
        holes = holes.with_variables({domain: holes.variable(domain, "domain").as_classes(domain, "domain")})
    spans = _divide(_stretches(holes, holes.variables[domain] if domain else None, length), length, residual, monitor)
    sample, target, shared = _overlaps(holes.intervals, spans)
    variables, sampled = {}, {}
    for position, (name, variable) in enumerate(holes.variables.items()):
        monitor.progress(position / len(holes.variables), f"Compositing {name}")
        known = variable.known[sample] & (shared > 0)
        if variable.classes is not None:
            variables[name] = _longest_class(variable.take(sample[known]), target[known], shared[known], len(spans))
            continue
        support = np.bincount(target[known], shared[known], len(spans))
        metal = np.bincount(target[known], shared[known] * variable.values[sample[known]], len(spans))
        enough = support > max(least_sampled - _ROUNDING, 1e-12) * length
        if least_sampled:
            monitor.count(int((~enough & (support > 0)).sum()), f"composites are too little sampled to get '{name}'.")
        means = np.divide(metal, support, out=np.full(len(spans), np.nan), where=enough)
        variables[name] = replace(variable, values=means)
        sampled[name] = np.where(enough, support, 0.0)
    keep = np.any([variable.known for variable in variables.values()], axis=0)
    if not keep.any():
        raise InputError(f"No composite {length:g} long is left. Use a shorter length, or keep residuals.", "length")
    result = replace(holes, intervals=spans, variables=variables, assays=None).take(keep)
    sampled = {name: support[keep] for name, support in sampled.items()}
    lengths = result.intervals.lengths
    partial = {
        result.free_name(f"{name} length"): Variable(np.where(support > 0, support, np.nan))
        for name, support in sampled.items()
        if ((support > 0) & (np.abs(support - lengths) > 1e-10 * length)).any()
    }
    return Composites(result.to_points().with_variables(partial), lengths, sampled)


def metal_balance(holes: Drillholes, composites: Composites) -> pd.DataFrame:
    """Length times grade, before and after."""
    rows = []
    for name, support in composites.sampled.items():
        raw, made = holes.variables[name], composites.points.variables[name]
        if not raw.known.any():
            continue
        length, kept = holes.intervals.lengths[raw.known].sum(), support.sum()
        before, after = np.nansum(raw.values * holes.intervals.lengths), np.nansum(made.values * support)
        share = round(100 * after / before, 6) if before else np.nan
        means = before / length, after / kept if kept else np.nan
        rows.append((name, int(raw.known.sum()), int(made.known.sum()), length, kept, *means, share))
    columns = ["Variable", "Intervals", "Composites", "Length before", "Length after", "Mean before", "Mean after"]
    return pd.DataFrame(rows, columns=[*columns, "Metal kept (%)"])
