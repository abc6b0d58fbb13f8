"""Draws a `Chart` with matplotlib, for the window, for reports and for files."""

import math
import textwrap
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, NullFormatter, NullLocator
from scipy.special import ndtr, ndtri

from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.model.variable import PALETTE
from geosim_core.reporting.fonts import drawable, families_for
from geosim_core.reporting.overview import MARKS, TITLE

_GUIDES = ("level", "upright")
_PROBABILITY_TICKS = (0.0001, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999)
_RASTER_POINTS = 5000
DRAWING = threading.Lock()
"""Hold it to draw: matplotlib's text layout shares state between figures."""


@dataclass(frozen=True)
class Ink:
    paper: str = "#ffffff"
    text: str = "#000000"
    grid: str = "#e3e3e3"

    @property
    def dark(self) -> bool:
        return max(to_rgb(self.paper)) < 0.5

    def visible(self, colour: str) -> str:
        """Dark greys are lost on dark paper."""
        return "#c4c9d0" if self.dark and max(to_rgb(colour)) < 0.4 else colour

    def of_title(self, title: str) -> str:
        """A title that starts with a verdict's mark takes its colour."""
        verdicts = {MARKS["pass"]: ("#1a7f37", "#4cc9a0"), MARKS["warning"]: ("#b35900", "#f0b85a")}
        return verdicts[title[:1]][self.dark] if title[:1] in verdicts else self.text


_WHITE = Ink()


@dataclass(frozen=True)
class _Pen:
    colour: str
    label: str
    slot: int
    slots: int


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return drawable(text).replace("$", r"\$")


def chart_layout(chart: Chart) -> tuple[int, int]:
    """Rows and columns of panels."""
    count = max(len(chart.panels), 1)
    columns = min(chart.columns or (count if count <= 3 else 2 if count == 4 else 3), count)
    return math.ceil(count / columns), columns


def draw_chart(
    chart: Chart,
    figure: Figure | None = None,
    *,
    titled: bool = True,
    ink: Ink = _WHITE,
    zoomed: Mapping[int, tuple[tuple[float, float], tuple[float, float]]] | None = None,
) -> Figure:
    """Draw into `figure`, or into a new one sized for a report. `zoomed` has the limits of some panels, by number."""
    rows, columns = chart_layout(chart)
    if figure is None:
        each = (2.7, 2.4) if chart.title == TITLE else (3.7, 3.1)
        size = (6.5, 4.2) if columns * rows == 1 else (each[0] * columns, each[1] * rows + 0.6)
        figure = Figure(figsize=size, dpi=110)
    figure.clear()
    figure.set_layout_engine("constrained")
    if titled:
        figure.suptitle(literal(chart.title), fontsize=11, fontweight="bold")
    colours = _colours(chart)
    legend: dict[str, Artist] = {}
    for position, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, position, gid="panel")
        _draw_panel(axes, panel, colours, ink)
        if limits := (zoomed or {}).get(position - 1):
            axes.set(xlim=limits[0], ylim=limits[1])
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _label_plainly(axis, axes.get_position().width * figure.get_figwidth() > 2.5)
        if chart.title == TITLE:
            _shrink(axes, panel)
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend and chart.title != TITLE:
        across = min(len(legend), max(2, int(figure.get_figwidth() * 13 // (max(map(len, legend)) + 7))))
        figure.legend(
            [*legend.values()], [*legend], loc="outside lower center", ncols=across, frameon=False, fontsize=9
        )
    finish_lettering(figure, ink)
    return figure


def finish_lettering(figure: Figure, ink: Ink = _WHITE) -> None:
    """Give all that is drawn the ink's colours, and fonts that have its letters."""
    texts = figure.findobj(Text)
    families = families_for("".join(text.get_text() for text in texts))
    figure.set_facecolor(ink.paper)
    for text in texts:
        text.set(color=ink.of_title(text.get_text()), fontfamily=families)
    for axes in figure.findobj(Axes):
        axes.set_facecolor(ink.paper)
        axes.tick_params(which="both", colors=ink.text, labelfontfamily=families)
        axes.spines[:].set_color(ink.text)


def _shrink(axes: Axes, panel: Panel) -> None:
    if names := [literal(textwrap.fill(name, 9, break_long_words=False)) for name in panel.categories]:
        axes.set_xticks(range(len(names)), names)
    axes.title.set_fontsize(8.5)
    axes.tick_params(labelsize=7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(7)
    if not axes.has_data():
        axes.set_axis_off()


def _colours(chart: Chart) -> dict[str, str]:
    """A palette colour for each label that brings none, avoiding those that others bring."""
    everything = [series for panel in chart.panels for series in panel.series]
    taken = {_own_colour(series) for series in everything}
    free = [colour for colour in PALETTE if colour not in taken] or list(PALETTE)
    labels = dict.fromkeys(each.label for each in everything if each.colour is None and each.style not in _GUIDES)
    return {label: free[position % len(free)] for position, label in enumerate(labels)}


def _own_colour(series: Series) -> str | None:
    return PALETTE[series.colour % len(PALETTE)] if isinstance(series.colour, int) else series.colour


def _pens(panel: Panel, colours: dict[str, str], ink: Ink) -> Iterator[tuple[Series, _Pen]]:
    for series in panel.series:
        alike = [other for other in panel.series if other.style == series.style]
        colour = _own_colour(series) or ("#555555" if series.style in _GUIDES else colours[series.label])
        # A leading underscore would hide the entry from matplotlib's legend.
        label = literal(series.label).replace("_", "\u200b_", 1 if series.label.startswith("_") else 0)
        yield series, _Pen(ink.visible(colour), label, alike.index(series), len(alike))


def _draw_panel(axes: Axes, panel: Panel, colours: dict[str, str], ink: Ink) -> None:
    axes.set_title(literal(panel.title), fontsize=10)
    axes.set_xlabel(literal(panel.x_label), fontsize=9)
    axes.set_ylabel(literal(panel.y_label), fontsize=9)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    if panel.image is not None:
        _draw_image(axes, panel.image)
    else:
        axes.grid(color=ink.grid, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    for series, pen in _pens(panel, colours, ink):
        (_draw_downhole if panel.downhole else _draw_series)(axes, series, pen)
    if panel.downhole:
        axes.set(xlabel=literal(panel.y_label), ylabel=literal(panel.x_label), ylim=panel.x_limits[::-1])
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= axes.get_xlim()[1]])
        return
    _set_scales(axes, panel)
    if panel.note:
        _draw_note(axes, panel, ink)
    if panel.categories:
        names = [literal(textwrap.fill(name, 14, break_long_words=False)) for name in panel.categories]
        slanted = sum(max(map(len, name.split("\n"))) for name in names) > 36
        axes.set_xticks(range(len(names)), names, rotation=30 * slanted, ha="right" if slanted else "center")
        axes.grid(False, axis="x")
    elif panel.x_scale == "linear" and max(map(abs, axes.get_xlim())) > 1e5:
        axes.locator_params(axis="x", nbins=3)  # eastings are too long for more
    elif panel.x_scale == "linear" and panel.series and all(np.all(each.x % 1 == 0) for each in panel.series):
        axes.locator_params(axis="x", integer=True)
    if panel.equal_axes:
        axes.set_aspect("equal")


def _draw_note(axes: Axes, panel: Panel, ink: Ink) -> None:
    """On the side where the bars are lower."""
    heights = next((each.y for each in panel.series if each.style == "histogram"), np.zeros(3))
    third = max(len(heights) // 3, 1)
    left = heights[:third].max() < heights[-third:].max()
    box = {"facecolor": ink.paper, "edgecolor": ink.grid, "alpha": 0.85, "boxstyle": "round,pad=0.4"}
    place = {"ha": "left" if left else "right", "va": "top", "transform": axes.transAxes, "in_layout": False}
    axes.text(0.03 if left else 0.97, 0.96, literal(panel.note), fontsize=7.5, bbox=box, **place)  # type: ignore[arg-type]


def _draw_downhole(axes: Axes, series: Series, pen: _Pen) -> None:
    depths, values, look = series.x, series.y, {"color": pen.colour, "label": pen.label}
    if series.style == "histogram":
        axes.stairs(np.nan_to_num(values), depths, orientation="horizontal", fill=True, **look)  # type: ignore[arg-type]
    elif series.style == "band":
        axes.fill_betweenx(depths, values[0], values[1], alpha=0.3, lw=0, zorder=2, **look)  # type: ignore[arg-type]
    else:
        axes.plot(values, depths, linewidth=1.0, **look)  # type: ignore[arg-type]


def _label_plainly(axis: Axis, roomy: bool) -> None:
    """0.5 rather than 5 × 10⁻¹, on a log axis."""
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(AutoLocator())
    elif high < (300 if roomy else 30) * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _set_scales(axes: Axes, panel: Panel) -> None:
    if panel.x_scale == "log" and axes.dataLim.x1 > 0:
        axes.set_xscale("log")
    if panel.y_scale == "log" and axes.dataLim.y1 > 0:
        axes.set_yscale("log")
    if panel.y_scale == "probability":
        axes.set_yscale("function", functions=(lambda share: ndtri(np.clip(share, 1e-6, 1 - 1e-6)), ndtr))
        low, high = max(axes.dataLim.y0, 1e-5), min(axes.dataLim.y1, 1 - 1e-5)
        axes.set_yticks(_PROBABILITY_TICKS, [f"{100 * share:g} %" for share in _PROBABILITY_TICKS])
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_ylim(min(low, 0.1) / 1.5, 1 - (1 - max(high, 0.9)) / 1.5)
    if panel.x_limits != (None, None):
        axes.set_xlim(*panel.x_limits)
    if panel.y_limits != (None, None):
        axes.set_ylim(*panel.y_limits)


def _colour_bar(axes: Axes, mappable: object, label: str) -> object:
    bar = axes.figure.colorbar(mappable, cax=axes.inset_axes((1.03, 0.0, 0.05, 1.0)))  # type: ignore[arg-type]
    bar.set_label(literal(label), fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return bar


def _draw_image(axes: Axes, image: Image) -> None:
    values = np.ma.masked_invalid(image.values)
    if image.classes is not None:
        count = len(image.classes)
        palette, limits = ListedColormap(image.classes.colours), (-0.5, count - 0.5)
        values = np.ma.masked_less(values, 0)
    else:
        reach = float(np.abs(values.filled(0)).max(initial=0)) or 1.0
        palette = "RdBu_r" if image.diverging else "viridis"  # type: ignore[assignment]
        limits = image.limits or ((-reach, reach) if image.diverging else (None, None))  # type: ignore[assignment]
    drawn = axes.imshow(
        values, palette, vmin=limits[0], vmax=limits[1], extent=image.extent, origin="lower", interpolation="nearest"
    )
    axes.set_aspect("auto")
    bar = _colour_bar(axes, drawn, image.label)
    if image.classes is not None:
        bar.set_ticks(range(count), labels=[literal(name) for name in image.classes.names])  # type: ignore[attr-defined]


def _draw_series(axes: Axes, series: Series, pen: _Pen) -> None:
    x, y, colour, label = series.x, series.y, pen.colour, pen.label
    match series.style:
        case "line" | "dashed" | "marked":
            dashes, marker = "--" if series.style == "dashed" else "-", "o" if series.style == "marked" else ""
            axes.plot(x, y, color=colour, label=label, linestyle=dashes, marker=marker, markersize=4, linewidth=1.7)
        case "points":
            _draw_points(axes, series, pen)
        case "bundle" if len(y):
            lines = axes.plot(x, np.transpose(y), color=colour, linewidth=0.8, alpha=0.45, zorder=1.5)
            lines[0].set_label(label)
        case "band":
            axes.fill_between(x, y[0], y[1], color=colour, alpha=0.22, linewidth=0, label=label)
        case "histogram":
            axes.stairs(y, x, fill=pen.slot == 0, color=colour, alpha=0.9 if pen.slot else 0.6, label=label, lw=1.6)
        case "bars" | "errors" | "boxes":
            _draw_side_by_side(axes, series, pen)
        case "level" | "upright":
            guide, positions = (axes.axhline, y) if series.style == "level" else (axes.axvline, x)
            for position in positions:
                guide(position, color=colour, linestyle=(":", "-.", "--")[pen.slot % 3], linewidth=1.1, label=label)


def _draw_points(axes: Axes, series: Series, pen: _Pen) -> None:
    many = len(series.x) > 400
    size = 7.0 if many else 24.0
    sizes = size if series.counts is None else 10 + 55 * np.sqrt(series.counts / max(series.counts.max(initial=0), 1))
    look = {"s": sizes, "linewidths": 0.0 if many else 0.4, "zorder": 3, "rasterized": len(series.x) > _RASTER_POINTS}
    if series.shades is None:
        alpha = 0.5 if many else 1.0
        axes.scatter(series.x, series.y, color=pen.colour, edgecolors="white", label=pen.label, alpha=alpha, **look)  # type: ignore[arg-type]
    else:
        drawn = axes.scatter(series.x, series.y, c=series.shades, cmap="plasma", edgecolors="black", **look)  # type: ignore[arg-type]
        if not axes.images:
            _colour_bar(axes, drawn, series.label)
        else:
            bar = axes.figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.8)
            bar.set_label(pen.label, fontsize=8)
            bar.ax.tick_params(labelsize=8)


def _draw_side_by_side(axes: Axes, series: Series, pen: _Pen) -> None:
    gap = float(np.diff(np.unique(series.x)).min()) if len(np.unique(series.x)) > 1 else 1.0
    width = 0.8 * gap / pen.slots
    x, y = series.x + (pen.slot - (pen.slots - 1) / 2) * width, series.y
    if series.style == "bars":
        axes.bar(x, y, width, color=pen.colour, label=pen.label)
    elif series.style == "errors":
        reach = np.abs([y[1] - y[0], y[2] - y[1]])
        axes.errorbar(x, y[1], reach, fmt="o", color=pen.colour, capsize=3, markersize=5, label=pen.label, zorder=3)
    else:
        axes.vlines(x, y[0], y[4], color=pen.colour, linewidth=1.2)
        axes.bar(x, y[3] - y[1], 0.7 * width, bottom=y[1], color=pen.colour, label=pen.label, zorder=2)
        axes.hlines(y[2], x - 0.35 * width, x + 0.35 * width, color="black", linewidth=1.5, zorder=3)
        axes.use_sticky_edges = False
