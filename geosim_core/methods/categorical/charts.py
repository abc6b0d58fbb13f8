"""Plots and tables of a fit, and of realizations beside it."""

import numpy as np
import pandas as pd

from geosim_core.methods.categorical.patterns import Patterns, Plane, Trio
from geosim_core.methods.categorical.replicates import RING_COUNTS
from geosim_core.methods.categorical.residuals import PENALTIES, OrderFit
from geosim_core.methods.categorical.simulator import CategoricalFit
from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.stats.indicator_moments import shares

_MOST_PANELS = 9
_FEWEST_PAIRS = 5
_FEWEST_REPLICATES = 10
_NONE = np.empty(0)


def _axis_name(fit: CategoricalFit, axis: int) -> str:
    return ("grid " if fit.samples.grid.azimuth and axis < 2 else "") + "xyz"[axis]


def _mean(rows: np.ndarray) -> np.ndarray:
    return np.ma.masked_invalid(rows).mean(axis=0).filled(np.nan)


def _band(x: np.ndarray, rows: np.ndarray, colour: str) -> Series:
    return Series("band", x, np.array([np.fmin.reduce(rows), np.fmax.reduce(rows)]), "", colour)


def transition_chart(patterns: Patterns, axis: int, realized: np.ndarray | None = None) -> Chart:
    """`realized` are the transition probabilities [realization, lag, from, to]."""
    fit, lags, pairs = patterns.fit, patterns.distances(axis), patterns.sampled_pairs(axis)
    smooth = np.linspace(0, lags[-1], 60)
    modelled, sampled, totals = patterns.modelled_transitions(axis, smooth), shares(pairs, 2), pairs.sum(axis=2)
    shown = np.sort(np.argsort(-fit.model.proportions, kind="stable")[:_MOST_PANELS])
    panels = []
    for start in shown:
        enough = np.flatnonzero(totals[1:, start] >= _FEWEST_PAIRS) + 1
        series = []
        for end in shown:
            label, colour = fit.names[end], fit.colours[end]
            if realized is not None:
                own = realized[:, :, start, end]
                series.append(_band(lags, own, colour))
                series.append(Series("dashed", lags, _mean(own), "", colour))
            series.append(Series("line", smooth, modelled[:, start, end], label, colour))
            series.append(
                Series("points", lags[enough], sampled[enough, start, end], "", colour, totals[enough, start])
            )
        x_label = f"Distance along {_axis_name(fit, axis)}"
        panels.append(Panel(f"From {fit.names[start]}", x_label, "Probability", series, y_limits=(-0.03, 1.03)))
    caption = (
        "The chance of meeting each class at a distance from the class in the title. Points are the samples, larger "
        "with more pairs. Solid lines are the two-point model, which is the same forwards and backwards."
    )
    caption += "" if realized is None else " Dashes and bands are the realizations' mean and range."
    caption += f" The {_MOST_PANELS} commonest classes are shown." if patterns.count > _MOST_PANELS else ""
    return Chart(f"Transition probabilities along {_axis_name(fit, axis)}", panels, caption)


def moment_chart(patterns: Patterns, plane: Plane, trios: list[Trio], source: str, moments: np.ndarray) -> Chart:
    """The samples' third-order moments, above those of the model or the realizations."""
    fit, (across, up) = patterns.fit, map(patterns.distances, plane)
    sampled, replicates = patterns.sampled_moments(plane, trios)
    sampled[:, replicates < _FEWEST_REPLICATES] = np.nan
    # With no lag at all, every sample is a replicate, which would swamp the colour scale.
    rows, columns = (each[1:] for each in np.nonzero(replicates))
    points = Series("points", across[columns], up[rows], "Replicates", shades=replicates[rows, columns])
    extent = (-across[1] / 2, across[-1] + across[1] / 2, -up[1] / 2, up[-1] + up[1] / 2)
    names = [_axis_name(fit, axis) for axis in plane]
    panels = []
    for title, maps, series in (("Samples", sampled, [points] if len(rows) else []), (source, moments, [])):
        for position, trio in enumerate(trios):
            highest = np.fmax.reduce([sampled[position], moments[position]], axis=None, initial=1e-3)
            image = Image(maps[position], extent, "Moment", (0.0, float(highest)))
            classes = f"all {fit.names[trio[0]]}" if len(set(trio)) == 1 else ", ".join(fit.names[k] for k in trio)
            panels.append(
                Panel(f"{title}:\n{classes}", f"Lag along {names[0]}", f"Lag along {names[1]}", series, image)
            )
    caption = (
        f"The chance that a cell, a second along {names[0]} from it and a third along {names[1]} are of the classes "
        f"named. Points show the replicates behind each value; with under {_FEWEST_REPLICATES} it is blank."
    )
    return Chart(f"Third-order moments in {names[0]} and {names[1]}", panels, caption, len(trios))


def proportion_table(fit: CategoricalFit, counts: np.ndarray, realized: np.ndarray | None = None) -> pd.DataFrame:
    """`counts` are of the samples of each class, and `realized` the proportions [realization, class]."""
    columns = {
        "Samples": counts / counts.sum(),
        "Declustered": fit.model.proportions,
        "Target in the grid": fit.targets,
    }
    if realized is not None:
        columns |= {"Realizations": realized.mean(axis=0), "Lowest": realized.min(axis=0), "Highest": realized.max(0)}
    percentages = {f"{name} (%)": (100 * values).round(2) for name, values in columns.items()}
    return pd.DataFrame({"Class": fit.names, "Count": counts} | percentages)


def proportion_chart(table: pd.DataFrame) -> Chart:
    """Of a `proportion_table`."""
    x = np.arange(len(table))
    series = [
        Series("bars", x, table["Samples (%)"].to_numpy(), "Samples", "#bbbbbb"),
        Series("bars", x, table["Target in the grid (%)"].to_numpy(), "Declustered, in the grid", "#56b4e9"),
    ]
    if "Realizations (%)" in table:
        spread = table[["Lowest (%)", "Realizations (%)", "Highest (%)"]].to_numpy().T
        series.append(Series("errors", x, spread, "Realizations: mean and range", "#d55e00"))
    panel = Panel("", "", "Proportion (%)", series, categories=list(table["Class"]))
    return Chart("Proportions", [panel], "Realizations should be near the declustered proportions.")


def connectivity_chart(patterns: Patterns, curves: np.ndarray) -> Chart:
    """`curves` are [realization, class, axis, lag - 1]."""
    fit, panels = patterns.fit, []
    for axis in patterns.offsets:
        lags = np.arange(1, curves.shape[-1] + 1) * fit.samples.grid.cell_size[axis]
        series = []
        for own, name, colour in zip(curves[:, :, axis].transpose(1, 0, 2), fit.names, fit.colours, strict=True):
            series.append(_band(lags, own, colour))
            series.append(Series("line", lags, _mean(own), name, colour))
        x_label = f"Distance along {_axis_name(fit, axis)}"
        panels.append(Panel("", x_label, "Probability of being in one body", series, y_limits=(-0.03, 1.03)))
    caption = (
        "The chance that two cells of a class, this far apart, are joined through that class across cell faces: the "
        "realizations' mean and range. Samples cannot show this, so judge it by what you know of the geology."
    )
    return Chart("Connectivity", panels, caption)


def _verdict(order: OrderFit) -> str:
    if not order.rings:
        return (
            "not used: too few replicates"
            if max(order.counts) < order.needed
            else "not used: too few samples, or too many classes"
        )
    return "not used: held-out samples were predicted no better" if order.penalty is None else "used"


def order_table(orders: list[OrderFit]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Order": order.order,
            "Residuals": _verdict(order),
            "Lags": order.rings,
            "Replicates": round(order.counts[RING_COUNTS.index(order.rings or RING_COUNTS[0])]),
            "Needed": round(order.needed),
            "Curvature penalty": order.penalty or np.nan,
            "Held-out gain (%)": round(100 * max(order.gains, default=np.nan), 2),
        }
        for order in orders
    )


def order_chart(orders: list[OrderFit]) -> Chart:
    support, gains = [], [Series("level", _NONE, np.zeros(1))]
    for colour, order in enumerate(orders):
        label, rings = f"Order {order.order}", np.array(RING_COUNTS)
        support.append(
            Series("marked", rings, np.where(np.array(order.counts) > 0, order.counts, np.nan), label, colour)
        )
        support.append(Series("dashed", rings, np.full(len(rings), order.needed), f"{label}: needed", colour))
        if order.gains:
            gains.append(Series("marked", np.array(PENALTIES), 100 * np.array(order.gains), label, colour))
    panels = [Panel("Are there replicates enough?", "Lags within the range", "Replicates", support, y_scale="log")]
    if len(gains) > 1:
        panels.append(Panel("Do the residuals help?", "Curvature penalty", "Held-out gain (%)", gains, x_scale="log"))
    caption = (
        "Each order gets the most lags that leave it enough replicates in the mean arrangement of lags. Its residuals "
        "are kept only if they lower the log loss of samples held out from their fit. "
    )
    caption += " ".join(f"Order {order.order} was {_verdict(order)}." for order in orders)
    return Chart("Orders supported by the samples", panels, caption)


def contact_table(fit: CategoricalFit) -> pd.DataFrame:
    """What each class turns into at its contacts, in the model."""
    rates = np.zeros((len(fit.names),) * 2)
    rates[np.triu_indices(len(rates), 1)] = fit.model.rates
    entering = (100 * shares((rates + rates.T) * fit.model.proportions, 1)).round(1)
    np.fill_diagonal(entering, np.nan)
    return pd.DataFrame({"From": fit.names} | {f"To {name} (%)": entering[:, k] for k, name in enumerate(fit.names)})
