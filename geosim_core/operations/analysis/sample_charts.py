"""Charts for looking at samples before modelling them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.numbers import figures
from geosim_core.stats.declustering import DeclusteringScan
from geosim_core.stats.univariate import cumulative_shares, describe, metal_removed, moments, weighted_quantiles

Scale = Literal["linear", "log"]

_NOTHING = np.zeros(0)
_BINS = 40
_CURVE_POINTS = 400
_TAIL_POINTS = 100
MOST_SCATTERED = 20_000


@dataclass(frozen=True, eq=False)
class Group:
    """The values of one domain. `rows` says which samples they are."""

    name: str
    colour: str
    rows: np.ndarray
    values: np.ndarray
    weights: np.ndarray


def natural_scale(values: np.ndarray) -> Scale:
    """Logarithmic for grades so skewed that a linear axis would crush them against zero."""
    positive = values[values > 0]
    if values.min() < 0 or len(positive) < max(0.5 * len(values), 10):
        return "linear"
    return "log" if positive.max() > 8 * np.median(positive) else "linear"


def _shown(groups: list[Group], scale: Scale) -> np.ndarray:
    values = np.concatenate([group.values for group in groups])
    return values[values > 0] if scale == "log" else values


def _edges(values: np.ndarray, scale: Scale) -> np.ndarray:
    low, high = values.min(), values.max()
    count = int(np.clip(np.sqrt(len(values)), 8, _BINS))
    if high - low <= 1e-9 * abs(high):
        return np.array(
            [low / 2, 2 * low] if scale == "log" else [low - 0.5 - abs(low) / 1e6, low + 0.5 + abs(low) / 1e6]
        )
    edges = np.geomspace(low, high, count + 1) if scale == "log" else np.linspace(low, high, count + 1)
    edges[[0, -1]] = low, high
    return edges


def _histogram(group: Group, edges: np.ndarray) -> Series:
    shares = 100 * np.histogram(group.values, edges, weights=group.weights)[0] / group.weights.sum()
    return Series("histogram", edges, shares, group.name, group.colour)


def _statistics_box(group: Group) -> str:
    found = describe(group.values, group.weights)
    lines = (
        f"{name} {figures(found[name], 4)}" for name in ("Mean", "Std. dev.", "CV", "Minimum", "Median", "Maximum")
    )
    return "\n".join([f"Count {len(group.values):,}", *(line for line in lines if not line.endswith("nan"))])


def probability_panel(groups: list[Group], name: str, scale: Scale, guides: tuple[Series, ...] = ()) -> Panel:
    """Every sample of the upper tail is drawn, since caps are chosen from its breaks."""
    series = []
    for group in groups:
        ordered, below = cumulative_shares(group.values, group.weights)
        count = len(ordered)
        tails = np.r_[np.arange(min(count, _TAIL_POINTS)), np.arange(max(count - _TAIL_POINTS, 0), count)]
        drawn = np.union1d(np.linspace(0, count - 1, _CURVE_POINTS).astype(int), tails)
        drawn = drawn[ordered[drawn] > 0] if scale == "log" else drawn
        series.append(Series("points", ordered[drawn], below[drawn], group.name, group.colour))
    return Panel(
        "Probability plot" if guides else "",
        name,
        "Share below",
        [*series, *guides],
        x_scale=scale,
        y_scale="probability",
    )


def distribution_charts(groups: list[Group], name: str, scale: Scale, weighting: str) -> list[Chart]:
    shown = _shown(groups, scale)
    hidden = sum(len(group.values) for group in groups) - len(shown)
    caption = weighting + (f" {hidden:,} values of zero or less are off the logarithmic axis." if hidden else "")
    edges = _edges(shown, scale)
    histograms = [
        Panel(
            f"{group.name} ({len(group.values):,})",
            name,
            "Frequency (%)",
            [_histogram(group, edges)],
            x_scale=scale,
            note=_statistics_box(group),
        )
        for group in groups
    ]
    boxes = np.column_stack([weighted_quantiles(g.values, g.weights, [0.025, 0.25, 0.5, 0.75, 0.975]) for g in groups])
    boxes = np.maximum(boxes, shown.min())
    positions = np.arange(len(groups), dtype=float)
    means = np.array([moments(group.values, group.weights)[0] for group in groups])
    series = [Series("boxes", positions, boxes, "Quartiles", 4), Series("points", positions, means, "Mean", 5)]
    names = [group.name for group in groups]
    box = Panel("", "", name, series, y_scale=scale, categories=names, x_limits=(-0.7, len(groups) - 0.3))
    return [
        Chart(f"Histogram of {name}", histograms, caption),
        Chart(
            f"Probability plot of {name}",
            [probability_panel(groups, name, scale)],
            f"Kinks suggest mixed populations. {caption}",
        ),
        Chart(f"Box plot of {name}", [box], f"Whiskers span the middle 95 %. {caption}"),
    ]


def proportion_chart(names: list[str], shares: np.ndarray, name: str, weighting: str) -> Chart:
    bars = Series("bars", np.arange(len(names), dtype=float), shares, colour=0)
    return Chart(f"Proportions of {name}", [Panel("", name, "Share (%)", [bars], categories=names)], weighting)


def scatter_chart(groups: list[Group], x: np.ndarray, names: tuple[str, str], scales: tuple[Scale, Scale]) -> Chart:
    """The groups hold the y values, and `x` has a value for every sample."""
    total = sum(len(group.rows) for group in groups)
    every = -(-total // MOST_SCATTERED)
    series, hidden = [], 0
    for group in sorted(groups, key=lambda group: -len(group.rows)):
        across, up = x[group.rows], group.values
        visible = ((across > 0) | (scales[0] == "linear")) & ((up > 0) | (scales[1] == "linear"))
        hidden += int((~visible).sum())
        series.append(Series("points", across[visible][::every], up[visible][::every], group.name, group.colour))
    caption = f"{total:,} pairs." + (f" One in {every} is drawn." if every > 1 else "")
    caption += f" {hidden:,} with a value of zero or less are off the logarithmic axes." if hidden else ""
    return Chart(
        f"{names[1]} against {names[0]}", [Panel("", *names, series, x_scale=scales[0], y_scale=scales[1])], caption
    )


def contact_panel(sides: tuple[Group, Group], profiles: list[np.ndarray], name: str) -> Panel:
    series = [Series("upright", np.zeros(1), _NOTHING)]
    for sign, group, rows in zip((-1, 1), sides, profiles, strict=True):
        distance, mean, error, _ = rows.T
        overall = moments(group.values, group.weights)[0]
        series += [
            Series("band", sign * distance, np.array([mean - 2 * error, mean + 2 * error]), "", group.colour),
            Series("marked", sign * distance, mean, group.name, group.colour),
            Series("dashed", np.array([0, sign * distance.max()]), np.full(2, overall), "", group.colour),
        ]
    floor = 0.0 if min(group.values.min() for group in sides) >= 0 else None
    return Panel(
        f"{sides[0].name} | {sides[1].name}", "Distance from the contact", name, series, y_limits=(floor, None)
    )


def declustering_chart(scan: DeclusteringScan, automatic: float, name: str) -> Chart:
    series = [
        Series("marked", scan.sizes, scan.means, "Declustered mean"),
        Series("level", _NOTHING, scan.means[:1], "Plain mean"),
        Series("level", _NOTHING, np.array([automatic]), "Mean that simulations use", 1),
    ]
    caption = "Choose a cell near the spacing of the sparse drilling. The lowest mean suits only infill of rich ground."
    return Chart(f"Declustering {name}", [Panel("", "Cell size", f"Mean {name}", series)], caption)


def capping_chart(group: Group, name: str, cap: float) -> Chart:
    values, weights = group.values, group.weights
    scale = natural_scale(values)
    caps = np.unique(np.r_[weighted_quantiles(values, weights, 1 - np.geomspace(0.1, 0.1 / len(values), 40)), cap])
    guide = Series("upright", np.array([cap]), _NOTHING, "Cap")
    lost = Series("line", caps, np.array([metal_removed(values, weights, level) for level in caps]), "", group.colour)
    spread = Series(
        "line", caps, np.array([moments(np.minimum(values, level), weights)[2] for level in caps]), "", group.colour
    )
    panels = [
        probability_panel([group], name, scale, (guide,)),
        Panel("Metal removed", "Cap", "Share of metal (%)", [lost, guide]),
        Panel("Variability left", "Cap", "Coefficient of variation", [spread, guide]),
    ]
    return Chart(f"Capping {name}: {group.name}", panels, "A cap usually goes where the upper tail breaks up.")


def length_chart(intervals: np.ndarray, composites: np.ndarray, length: float) -> Chart:
    edges = (np.arange(42) - 0.5) * length / 20
    panels = []
    for colour, (title, lengths) in enumerate({"Samples": intervals, "Composites": composites}.items()):
        counts = np.histogram(np.minimum(lengths, 2 * length), edges)[0]
        panels.append(Panel(title, "Length", "Count", [Series("histogram", edges, counts, colour=colour)]))
    return Chart(
        "Lengths", panels, "The last bar holds everything longer. Composites shorter than the samples split them."
    )
