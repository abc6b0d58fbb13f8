"""A plan or section for a report, drawn with no display: holes and wireframes over blocks."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Variable
from geosim_core.reporting.drilling import (
    Drilling,
    Pieces,
    bar_lengths,
    grade_bars,
    longest_first,
    nearest_of_each_hole,
)
from geosim_core.reporting.figures import finish_lettering, literal
from geosim_core.reporting.legend import Scale, format_value, legends_of
from geosim_core.reporting.section import CellPicture, Section, clip_lines, cut_surface, edge_ticks, round_length

_PAGE = np.array([7.2, 8.9])  # inches
# Left, right, bottom and top of each panel: room for coordinates, the legend and the title.
_MARGINS = np.array([0.72, 1.15, 0.42, 0.26])
_CASING, _HALO = "#101418", [withStroke(linewidth=1.8, foreground="white")]
_NAME_INCHES, _MOST_NAMED = 0.45, 150
_MOST_KEYED, _BAR_INCHES = 12, 0.95


@dataclass(frozen=True, eq=False)
class Holes:
    """Drillholes or samples, marked where `variable` is known, and coloured by it if there is a `scale`."""

    source: Drillholes | PointSet
    variable: Variable | None = None
    scale: Scale | None = None
    bars: bool = True


@dataclass(frozen=True, eq=False)
class Sheet:
    """One panel. `values` are those of the cells of `picture`."""

    title: str
    picture: CellPicture | None = None
    values: Variable | None = None
    scale: Scale | None = None
    holes: list[Holes] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Outline:
    """A wireframe, or with `ends` a section's line on a plan."""

    name: str
    colour: str
    surface: Surface | None = None
    ends: np.ndarray | None = None


def section_figure(
    section: Section, window: np.ndarray, sheets: list[Sheet], outlines: list[Outline], unit: str, stretch: float = 1.0
) -> Figure:
    """Panels of the local `window` (2, 2), as large as a page allows, and `stretch` times too tall."""
    size, around = np.ptp(window, axis=0) * (1, stretch), _MARGINS.reshape(2, 2).sum(axis=1)
    headroom = np.array([0, _NAME_INCHES * (section.dip > 45 and any(sheet.holes for sheet in sheets))])

    def inches_per_unit(columns: int) -> float:
        return float(((_PAGE / (columns, math.ceil(len(sheets) / columns)) - around - headroom) / size).min())

    columns = max((1, 2), key=inches_per_unit)
    ratio, rows = inches_per_unit(columns), math.ceil(len(sheets) / columns)
    # A long thin window is shown with more around it, so that the legend has room.
    inner = np.maximum(size * ratio + headroom, 1.25)
    low = window[0] - (inner - size * ratio - headroom) / 2 / ratio / (1, stretch)
    window = np.array([low, low + inner / ratio / (1, stretch)])
    page = (inner + around) * (columns, rows) + (0, 0.2 * bool(outlines))
    figure = Figure(figsize=tuple(page))
    for number, sheet in enumerate(sheets):
        corner = (inner + around) * (number % columns, -1 - number // columns) + (0, page[1]) + _MARGINS[[0, 2]]
        axes = figure.add_axes((*(corner / page), *(inner / page)))
        _draw_sheet(axes, section, window, inner, sheet)
        lines = [line for each in outlines if (line := _draw_outline(axes, section, each))]
        _draw_frame(axes, section, window, inner, unit)
    if lines:
        figure.legend(handles=lines, loc="lower center", ncols=4, frameon=False, fontsize=7, borderpad=0)
    finish_lettering(figure)
    return figure


def _draw_sheet(axes: Axes, section: Section, window: np.ndarray, inches: np.ndarray, sheet: Sheet) -> None:
    axes.set_title(literal(sheet.title), fontsize=8.5, loc="left", pad=3, fontweight="bold")
    if sheet.picture is not None and sheet.values is not None and sheet.scale is not None:
        axes.pcolorfast(sheet.picture.across, sheet.picture.up, sheet.scale.colours(sheet.values.values))
    for holes in sheet.holes:
        tops, names = (_draw_traces if isinstance(holes.source, Drillholes) else _draw_samples)(axes, section, holes)
        _write_names(axes, tops, names, window, inches, upright=section.dip > 45)
    shown = legends_of(each for each in (sheet.scale, *(holes.scale for holes in sheet.holes)) if each)
    for number, scale in enumerate(shown):
        _draw_legend(axes, scale, inches, 1 - number / len(shown), 1 / len(shown))


def _colours(holes: Holes, rows: np.ndarray) -> np.ndarray:
    if holes.variable is None or holes.scale is None:
        return np.ones((len(rows), 4))
    return holes.scale.colours(holes.variable.values[rows]) / 255


def _dots(axes: Axes, places: np.ndarray, colours: np.ndarray, size: float) -> None:
    axes.scatter(places[:, 0], places[:, 1], s=size + 3 * size**0.5, color=_CASING, linewidths=0, zorder=4)
    axes.scatter(places[:, 0], places[:, 1], s=size, c=colours, linewidths=0, zorder=5)


def _draw_traces(axes: Axes, section: Section, holes: Holes) -> tuple[np.ndarray, list[str]]:
    """Returns where each hole enters the corridor, and its name."""
    source = holes.source
    assert isinstance(source, Drillholes)
    pieces = Pieces.of(source)
    starts, ends, kept = clip_lines(
        pieces.starts, pieces.ends, np.array(section.centre), section.normal, section.within
    )
    rows = pieces.rows[kept]
    owners, lines = source.intervals.holes[rows], section.to_local(np.stack([starts, ends], axis=1))[..., :2]
    known = np.ones(len(rows), bool) if holes.variable is None else holes.variable.known[rows]
    colours = _colours(holes, rows[known])

    def stroke(which: np.ndarray, colour: object, width: float, order: float) -> None:
        look = {"capstyle": "butt", "antialiaseds": False, "zorder": order}
        axes.add_collection(LineCollection(lines[which], colors=colour, linewidths=width, **look))  # type: ignore[arg-type]

    stroke(~known, _CASING, 1.1, 3)
    stroke(~known, "white", 0.4, 3.1)
    stroke(known, _CASING, 1.3 if holes.variable is None else 2.6 if holes.scale else 2.2, 3.2)
    stroke(known, colours, 0.5 if holes.variable is None else 1.6 if holes.scale else 1.2, 3.3)
    if section.dip <= 45:
        nearest = nearest_of_each_hole(section, (starts + ends)[known] / 2, owners[known])
        _dots(axes, lines[known][nearest].mean(axis=1), colours[nearest], 9)
    elif holes.bars and holes.variable is not None and holes.scale is not None and holes.scale.classes is None:
        lengths = bar_lengths(holes.variable.values[rows[known]], holes.scale, Drilling.of(source).spacing)
        bars = grade_bars(section, starts[known], ends[known], lengths)
        axes.add_collection(PolyCollection(bars, facecolors=_CASING, edgecolors=_CASING, linewidths=0.7, zorder=2.5))  # type: ignore[arg-type]
        axes.add_collection(PolyCollection(bars, facecolors=colours, linewidths=0, antialiaseds=False, zorder=2.6))  # type: ignore[arg-type]
    named, first = np.unique(owners, return_index=True)
    order = longest_first(starts, ends, owners)
    return lines[first[order], 0], [source.names[hole] for hole in named[order]]


def _draw_samples(axes: Axes, section: Section, holes: Holes) -> tuple[np.ndarray, list[str]]:
    source = holes.source
    assert isinstance(source, PointSet)
    local = section.to_local(source.xyz)
    near = np.ones(len(local), bool) if source.planar else np.abs(local[:, 2]) <= section.within
    rows = np.flatnonzero(near if holes.variable is None else near & holes.variable.known)
    rows = rows[np.argsort(-np.abs(local[rows, 2]), kind="stable")]
    _dots(axes, local[rows, :2], _colours(holes, rows), 9 if len(rows) < 500 else 4)
    if source.hole_variable is None:
        return np.empty((0, 2)), []
    owners, rows = source.variables[source.hole_variable], rows[np.argsort(-local[rows, 1], kind="stable")]
    tops = rows[np.unique(owners.values[rows], return_index=True)[1]]
    return local[tops, :2], [format_value(owners, row) for row in tops]


def _write_names(
    axes: Axes, tops: np.ndarray, names: list[str], window: np.ndarray, inches: np.ndarray, upright: bool
) -> None:
    """Those that have room. A crowded plan gets none, since they would hide the grades."""
    if len(names) > (_MOST_NAMED if upright else 4 * inches.prod()):
        return
    taken: list[np.ndarray] = []
    for top, name in zip(tops, names, strict=True):
        size = np.array([0.05 * len(name) + 0.03, 0.085])[:: -1 if upright else 1]
        at = (top - window[0]) / np.ptp(window, axis=0) * inches
        at[1] = min(at[1] + 0.03, inches[1] - size[1])
        box = np.array([at - (size[0] / 2, 0), at + size * (0.5, 1)])
        clear = not any(((box[0] < other[1]) & (other[0] < box[1])).all() for other in taken)
        if clear and (box[0] >= 0).all() and box[1, 0] <= inches[0]:
            taken.append(box)
            look = {"ha": "center", "va": "bottom", "rotation": 90 * upright, "path_effects": _HALO, "zorder": 7}
            axes.text(*(at / inches), literal(name), fontsize=5.5, transform=axes.transAxes, **look)  # type: ignore[arg-type,call-arg]


def _draw_outline(axes: Axes, section: Section, outline: Outline) -> Line2D | None:
    """Returns its entry for the key, if it shows."""
    if outline.surface is None:
        ends = section.to_local(np.asarray(outline.ends))[:, :2]
        axes.plot(*ends.T, color=outline.colour, linestyle="--", linewidth=1.1, path_effects=_HALO, zorder=6)
        axes.annotate(outline.name, ends[0], fontsize=8, fontweight="bold", path_effects=_HALO, zorder=7)
        return None
    lines = section.to_local(cut_surface(outline.surface, np.array(section.centre), section.normal))[..., :2]
    for colour, width in (_CASING, 1.7), (outline.colour, 0.9):
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, capstyle="round", zorder=2))  # type: ignore[arg-type]
    return Line2D([], [], color=outline.colour, label=literal(f"\u200b{outline.name}")) if len(lines) else None


def _draw_frame(axes: Axes, section: Section, window: np.ndarray, inches: np.ndarray, unit: str) -> None:
    (left, bottom), (right, top) = window
    origin, *ends = section.to_world(np.array([[left, bottom], [right, bottom], [left, top]]))
    for side, (axis, spacing) in enumerate(((axes.xaxis, 0.8), (axes.yaxis, 0.35))):
        ticks = edge_ticks(origin, ends[side], int(inches[side] / spacing))
        # The scale bar's length is written beyond the right end.
        ticks = [tick for tick in ticks if side or (1 - tick[0]) * inches[0] > 0.22]
        places = [window[0, side] + share * np.ptp(window[:, side]) for share, _ in ticks]
        axis.set_ticks(places, [text for _, text in ticks])
    axes.tick_params(labelsize=6.5, length=2.5, pad=2)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    if section.dip > 10:
        axes.set_ylabel(f"Elevation ({unit})", fontsize=7)
    per_inch = (right - left) / inches[0]
    length, start = round_length(_BAR_INCHES * per_inch), right + 0.1 * per_inch
    place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": "black"}
    axes.plot([start, start + length], [0, 0], linewidth=2, solid_capstyle="butt", **place)
    axes.text(start, -0.04 / inches[1], f"{length:,.10g} {unit}", fontsize=6.5, va="top", **place)


def _draw_legend(axes: Axes, scale: Scale, inches: np.ndarray, top: float, share: float) -> None:
    left, title = 1 + 0.08 / inches[0], literal(textwrap.fill(scale.title, 17))
    if rows := scale.key():
        handles = [Patch(color=colour, label=literal(f"\u200b{name[:16]}")) for name, colour in rows[:_MOST_KEYED]]
        if len(rows) > _MOST_KEYED:
            handles[-1] = Patch(color="none", label=f"and {len(rows) - _MOST_KEYED + 1} more")
        look: dict[str, Any] = {
            "fontsize": 6.5,
            "title_fontsize": 7,
            "labelspacing": 0.2,
            "handlelength": 1.2,
            "borderaxespad": 0,
        }
        place: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (left, top),
            "alignment": "left",
            "borderpad": 0,
        }
        key = axes.legend(handles=handles, title=title, frameon=False, **look, **place)
        axes.add_artist(key).set_clip_on(False)
        return
    heading = (0.08 + 0.12 * len(title.splitlines())) / inches[1]
    height = min(share - heading - 0.12 / inches[1], 1.3 / inches[1])
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    room = axes.inset_axes((left, top - heading - height, 0.11 / inches[0], height))
    bar = axes.figure.colorbar(ScalarMappable(norm, scale.colour_map), cax=room)
    bar.set_ticks(list(ticks := scale.ticks()), labels=[f"{tick + 0:.6g}" for tick in ticks], fontsize=6.5)
    bar.minorticks_off()
    axes.text(left, top, title, fontsize=7, va="top", transform=axes.transAxes)
