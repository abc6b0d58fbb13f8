"""Everything about one block, one hole or one sample."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.units import DENSITY_UNIT, conversion, with_unit
from geosim_core.model.variable import Variable, likely_classes
from geosim_core.reporting.blocks import only_cells, over_realizations
from geosim_core.reporting.legend import as_shown, format_value
from geosim_core.tonnage.summaries import summarise

_NOTHING = np.zeros(0)
_LOG_POINTS = 400
# No class has it by default, since their strip lies beside the grades.
_SAMPLES_COLOUR = "#d9b98a"
_MOST_LOGGED_CLASSES = 12


@dataclass(eq=False)
class Inspection:
    """`marks` are the world place inspected, and then those of the samples in `table`."""

    title: str
    facts: list[tuple[str, str]]
    marks: np.ndarray
    chart: Chart | None = None
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    table_title: str = ""


def _place(xyz: np.ndarray, unit: str) -> str:
    return "E {:.1f}, N {:.1f}, Z {:.1f} ".format(*xyz) + unit


def _values(holder: BlockModel | PointSet | Drillholes, row: int) -> list[tuple[str, str]]:
    return [(name, format_value(each, row, holder.unit_of(name))) for name, each in holder.variables.items()]


def _mean(ensemble: Ensemble) -> Variable:
    return summarise(ensemble, ["mean"])["mean"]


def inspect_block(
    model: BlockModel | Ensemble, cell: int, unit: str, shown: int | None = None, variable: str | None = None
) -> Inspection:
    """`shown` is the index of the realization on show, and `variable` the one on show of several simulated together."""
    grid, centre = model.grid, model.grid.centres(np.array([cell]))
    title = "Block " + ", ".join(map(str, grid.indices(np.array(cell)) + 1))
    facts = [("Centre", _place(centre[0], unit))]
    if grid.fill is not None:
        facts.append(("Filled", f"{100 * grid.fill[cell]:.3g} % of its volume"))
    if grid.density is not None:
        facts.append(("Density", f"{grid.density[cell]:.3g} {DENSITY_UNIT}"))
    if isinstance(model, BlockModel):
        return Inspection(title, facts + _values(model, cell), centre)
    others = [only_cells(model.of(name), np.array([cell])) for name in model.names if name != (variable or model.name)]
    model = only_cells(model.of(variable), np.array([cell]))
    drawn = Variable(over_realizations(model, np.zeros(1, int))[:, 0], model.classes)
    grade_unit, values, guides = model.unit_of(model.name), drawn.values[drawn.known], []
    if shown is not None:
        position = list(model.realizations).index(shown)
        facts.append((f"Realization {shown + 1}", format_value(drawn, position, grade_unit)))
        guides.append(Series("upright", drawn.values[[position]], _NOTHING, f"Realization {shown + 1}", 5))
        rock = model.rock(shown)
        facts += [("Its share with a grade", f"{100 * rock['cover'][0]:.3g} %")] if "cover" in rock else []
        facts += [("Its density", f"{rock['density'][0]:.3g} {DENSITY_UNIT}")] if "density" in rock else []
    if not len(values):
        return Inspection(title, facts, centre)
    heading = f"{model.name} in {len(values)} realization{'s' * (len(values) > 1)}"
    if model.classes is not None:
        shares = 100 * np.bincount(values, minlength=len(model.classes)) / len(values)
        facts += [(name, f"{share:.0f} %") for name, share in zip(model.classes.names, shares, strict=True) if share]
        bars = Series("bars", np.arange(len(shares)), shares, colour=0)
        panel = Panel(heading, "", "Realizations (%)", [bars], categories=list(model.classes.names))
    else:
        values = values.astype(float)
        facts.append(("Mean, std dev.", f"{figures(_mean(model).values[0], 4)}, {figures(values.std())} {grade_unit}"))
        facts.append(("P10, P50, P90", f"{', '.join(map(figures, np.percentile(values, [10, 50, 90])))} {grade_unit}"))
        counts, edges = np.histogram(values, int(np.clip(2 * np.sqrt(len(values)), 4, 25)))
        series = [Series("histogram", edges, counts, colour=0), *guides]
        panel = Panel(heading, with_unit(model.name, grade_unit), "Realizations", series)
    for other in others:
        own = "" if shown is None else f"{format_value(other.realization(shown), 0)}; "
        facts.append((other.name, f"{own}mean {format_value(_mean(other), 0, other.unit_of(other.name))}"))
    return Inspection(title, facts, centre, Chart(heading, [panel]))


@dataclass(frozen=True, eq=False)
class _Hole:
    """Intervals down one hole, and the world places of `depths` along it."""

    name: str
    starts: np.ndarray
    ends: np.ndarray
    rows: np.ndarray
    depths: np.ndarray
    xyz: np.ndarray
    measured: str = "Depth"


def _hole_of(source: Drillholes | PointSet, row: int) -> _Hole | None:
    if isinstance(source, Drillholes):
        intervals = source.intervals
        rows = np.flatnonzero(intervals.holes == (hole := intervals.holes[row]))
        depths = np.linspace(0, source.lengths[hole], _LOG_POINTS)
        xyz = source.traces.positions(np.full(len(depths), hole), depths)
        return _Hole(source.names[hole], intervals.starts[rows], intervals.ends[rows], rows, depths, xyz)
    if source.hole_variable is None or not (holes := source.variables[source.hole_variable]).known[row]:
        return None
    rows = np.flatnonzero(holes.values == holes.values[row])
    numbers = {name.casefold(): each.values[rows] for name, each in source.variables.items() if each.classes is None}
    if {"from", "to"} <= numbers.keys() and (numbers["to"] > numbers["from"]).all():
        starts, ends, measured = numbers["from"], numbers["to"], "Depth"
    else:
        measured = "From its highest sample"
        rows = rows[np.argsort(-source.xyz[rows, 2], kind="stable")]
        steps = np.linalg.norm(np.diff(source.xyz[rows], axis=0), axis=1)
        length = float(np.median(steps)) if steps.any() else 1.0
        ends = (starts := np.r_[0, np.cumsum(steps)]) + length
    order = np.argsort(starts, kind="stable")
    starts, ends, rows = starts[order], ends[order], rows[order]
    depths = np.linspace(starts[0], ends[-1], _LOG_POINTS)
    xyz = np.column_stack([np.interp(depths, (starts + ends) / 2, each) for each in source.xyz[rows].T])
    return _Hole(format_value(holes, row), starts, ends, rows, depths, xyz, measured)


def _steps(hole: _Hole, values: np.ndarray, label: str, colour: str) -> Series:
    edges = np.column_stack([hole.starts, hole.ends]).ravel()
    return Series("histogram", edges, np.column_stack([values, values * np.nan]).ravel()[:-1], label, colour)


def _envelope(hole: _Hole, ensemble: Ensemble, logged: Variable) -> list[Series]:
    values = over_realizations(ensemble, ensemble.grid.locate(hole.xyz))
    if ensemble.classes is None:
        low, middle, high = np.percentile(values, [10, 50, 90], axis=0)
        return [
            Series("band", hole.depths, np.array([low, high]), "P10 to P90", 0),
            Series("line", hole.depths, middle, "P50", 0),
        ]
    assert logged.classes is not None
    interval = np.maximum(np.searchsorted(hole.starts, hole.depths, "right") - 1, 0)
    codes = {name: code for code, name in enumerate(ensemble.classes.names)}
    wanted = np.array([*(codes.get(name, -2) for name in logged.classes.names), -2])[logged.values[interval]]
    known = logged.known[interval] & (hole.depths <= hole.ends[interval]) & (values >= 0).all(axis=0)
    shares = np.where(known, 100 * (values == wanted).mean(axis=0), np.nan)
    return [Series("line", hole.depths, shares, "Agreement", "#555555")]


def inspect_hole(
    source: Drillholes | PointSet, row: int, name: str, unit: str, simulation: tuple[str, Ensemble] | None = None
) -> Inspection:
    """The interval or sample `row`, and a strip log of the variable `name` down its hole, beside a named simulation."""
    if isinstance(source, Drillholes):
        middle = (source.intervals.starts[[row]] + source.intervals.ends[[row]]) / 2
        place = source.traces.positions(source.intervals.holes[[row]], middle)
        facts = [("Interval", f"{source.intervals.starts[row]:g} to {source.intervals.ends[row]:g} {unit}")]
    else:
        place, facts = np.array(source.xyz[[row]]), []
    facts += [("Place", _place(place[0], unit)), *_values(source, row)]
    if (hole := _hole_of(source, row)) is None or name not in source.variables:
        return Inspection(f"Hole {hole.name}" if hole else f"Sample {row + 1}", facts, place)
    series, caption = [], ""
    logged = as_shown(source.variables[name]).take(hole.rows)
    if simulation is not None:
        ensemble = simulation[1].of(name)
        logged = source.variables[name].take(hole.rows) if ensemble.classes is None else logged
        units = ensemble.unit_of(name), source.unit_of(name)
        factor = conversion(*units) if all(units) and units[0] != units[1] else 1.0
        if factor and (ensemble.classes is None) == (logged.classes is None):
            series = [replace(each, y=factor * each.y) for each in _envelope(hole, ensemble, logged)]
            caption = f"Realizations of '{simulation[0]}', in the blocks that the hole passes through."
    if logged.classes is None:
        series.insert(0, _steps(hole, logged.values, "Samples", _SAMPLES_COLOUR))
        reach = max(np.nanmax(np.abs(each.y), initial=0) for each in series) or 1.0
        kinds = {key: kind for key, kind in source.variable_kinds().items() if kind}
        kinds.pop(getattr(source, "hole_variable", None) or "", None)
        rocks = source.variables[found].take(hole.rows) if (found := likely_classes(kinds)) else None
        label = with_unit(name, source.unit_of(name))
    else:
        rocks, reach, label = logged, 100.0, "Realizations with the logged class (%)" if series else name
    if rocks is not None and rocks.classes is not None:
        for code in np.unique(rocks.values[rocks.known])[:_MOST_LOGGED_CLASSES]:
            strip = np.where(rocks.values == code, -0.12 * reach, np.nan)
            series.append(_steps(hole, strip, rocks.classes.names[code], rocks.classes.colours[code]))
    panel = Panel(
        "", f"{hole.measured} ({unit})", label, series, x_limits=(hole.depths[0], hole.depths[-1]), downhole=True
    )
    return Inspection(f"Hole {hole.name}", facts, place, Chart(f"Hole {hole.name}", [panel], caption))
