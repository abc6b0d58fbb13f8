"""Plots and tables of a kernel fit."""

import numpy as np
import pandas as pd

from geosim_core.methods.moving_average.kernel_fit import FittedLags, KernelFit
from geosim_core.model.chart import Chart, Panel, Series

_NOTHING = np.empty(0)


def _variogram_panel(curve: FittedLags) -> Panel:
    spread = np.array([curve.fitted.min(axis=0), curve.fitted.max(axis=0)])
    series = [
        Series("points", curve.distance, curve.target, "Target", "#222222", counts=curve.pairs),
        Series("dashed", curve.distance, curve.initial, "Initial kernel", 1),
        Series("band", curve.distance, spread, "", 0),
        Series("line", curve.distance, curve.fitted.mean(axis=0), "Fitted kernels", 0),
        Series("level", _NOTHING, np.ones(1), "Sill"),
    ]
    if curve.measured is not None and (seen := np.isfinite(curve.measured)).any():
        series[0] = Series("points", curve.distance, curve.target, "Target", "#222222")
        series.insert(
            0, Series("points", curve.distance[seen], curve.measured[seen], "Pairs alone", "#b4bac2", curve.pairs[seen])
        )
    title = curve.label if curve.in_cost else f"{curve.label} (check)"
    return Panel(title, "Distance", "Semivariance of normal scores", series, x_limits=(0, None), y_limits=(0, None))


def _variograms(fit: KernelFit) -> Chart:
    return Chart(
        "Target and fitted variograms",
        [_variogram_panel(curve) for curve in fit.lags],
        "The line is the variogram that unconditional realizations have on average, and the shading spans the chains. "
        "Larger points have more pairs. Where both are shown, the target lies between the pairs and the likelihood "
        "model, and nearer the model where pairs are few. A panel marked as a check was not part of the cost.",
    )


def _profile(fit: KernelFit) -> Chart:
    # Each band is drawn as a step. The centre is left to the second panel: its weight can be a hundred times the rest.
    x = np.repeat(fit.edges * fit.radii.ranges[0], 2)[1:-1]
    low, middle, high = np.repeat(np.quantile(fit.unit_weights[:, 1:], [0.1, 0.5, 0.9], axis=0), 2, axis=1)
    start = np.repeat(fit.start[1:], 2) / np.sqrt(fit.counts @ fit.start**2)
    weights = [
        Series("dashed", x, start, "Initial kernel", 1),
        Series("band", x, np.array([low, high]), "8 in 10 chains", 0),
        Series("line", x, middle, "Median of the chains", 0),
    ]
    shares = np.quantile(100 * fit.unit_weights**2 * fit.counts, [0.1, 0.5, 0.9], axis=0)
    bands = np.arange(len(fit.counts))
    return Chart(
        "Kernel profile",
        [
            Panel("Weights", "Distance along the major axis", "Weight", weights, y_limits=(0, None)),
            Panel(
                "Variance by band",
                "Band",
                "Share of the sill (%)",
                [Series("errors", bands, shares, "", 0)],
                y_limits=(0, None),
                categories=[*map(str, bands)],
            ),
        ],
        "Many kernels give the same variogram, and each realization draws one of them. Band 0 is the centre cell, "
        "which carries the nugget.",
    )


def _costs(fit: KernelFit) -> Chart:
    series = [
        Series("band", fit.cost_steps, np.array([fit.costs.min(axis=0), fit.costs.max(axis=0)]), "All chains", 0),
        Series("line", fit.cost_steps, np.median(fit.costs, axis=0), "Median", 0),
    ]
    return Chart(
        "Cost by iteration",
        [Panel("", "Iteration", "Cost", series, y_scale="log")],
        "The cost jumps each time the annealing is reheated. Each chain keeps the best kernel that it met; one that "
        "is stuck at halfway goes on from another's. From there each fits its own resampled variogram, if it has one.",
    )


def _tradeoff(fit: KernelFit) -> Chart:
    betas, misfits, penalties = fit.tradeoff.betas, fit.tradeoff.misfits, fit.tradeoff.penalties
    penalty = "Roughness" if fit.options.regulariser.endswith("derivative") else "Penalty"
    used = betas == fit.options.beta

    def panel(title: str, x_label: str, x: np.ndarray, y_label: str, y: np.ndarray) -> Panel:
        series = [Series("marked", x, y, "β from 0 up", 0), Series("points", x[used], y[used], "β in use", 5)]
        return Panel(title, x_label, y_label, series)

    return Chart(
        f"Misfit against {penalty.lower()}",
        [
            panel("Misfit", "β", betas, "Misfit", misfits),
            panel(penalty, "β", betas, penalty, penalties),
            panel("Trade-off", penalty, penalties, "Misfit", misfits),
        ],
        "A larger β buys a more regular kernel with a poorer fit. A good β lies at the bend of the trade-off.",
    )


def fit_charts(fit: KernelFit) -> list[Chart]:
    return [_variograms(fit), _profile(fit), _costs(fit), _tradeoff(fit)]


def fit_tables(fit: KernelFit) -> dict[str, pd.DataFrame]:
    lags = [
        pd.DataFrame(
            {
                "Direction": curve.label,
                "Distance": curve.distance,
                "Pairs": curve.pairs,
                "Target": curve.target,
                "Fitted": curve.fitted.mean(axis=0),
                "Error": curve.errors,
                "In the cost": "yes" if curve.in_cost else "no",
            }
        )
        for curve in fit.lags
    ]
    bands = {
        "Band": range(len(fit.counts)),
        "Outer radius": fit.edges * fit.radii.ranges[0],
        "Cells": fit.counts,
        "Mean weight": fit.unit_weights.mean(axis=0),
        "Standard deviation": fit.unit_weights.std(axis=0),
    }
    return {"Fitted lags": pd.concat(lags), "Kernel bands": pd.DataFrame(bands)}
