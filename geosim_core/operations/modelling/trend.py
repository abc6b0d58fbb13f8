"""Simulating about a trend. It is taken from the normal scores, so that grades never leave their range."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.spatial import KDTree

from geosim_core.engine.likelihood import drilled_holes
from geosim_core.engine.simulator import BatchSimulator, Simulator, Streams, batch_size, draw_batch
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.operations.modelling.flattened import Honoured
from geosim_core.stats.flattening import Flattening
from geosim_core.stats.normal_scores import NormalScores
from geosim_core.stats.strings import find_strings
from geosim_core.stats.trend import fit_trend
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Input, Parameters, VariableOf, option

_FEWEST_SAMPLES = 30
_SUSPICIOUS_SHARE = 0.9
_SLICES = 16
_BYTES_PER_CELL = 150


class TrendSettings(Parameters):
    trend: Literal["none", "fitted"] = option(
        "none",
        "Trend",
        "Fitted: a smooth mean, such as a rich core or a weathering profile, about which the grade is simulated.",
        advanced=True,
    )
    trend_model: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Or a trend grid",
        "A grid of smooth values that rise with the grade, in any unit. It must not pass through the samples.",
        blank="none",
        advanced=True,
    )
    trend_variable: Annotated[str, VariableOf("trend_model", "grades")] | None = option(
        None, "Trend variable", "Automatic: the grid's only one.", advanced=True, when=("trend_model", None)
    )

    @model_validator(mode="after")
    def _one_trend(self) -> Self:
        if self.trend == "fitted" and self.trend_model is not None:
            raise ValueError("Have the trend fitted or give it as a grid, not both.")
        return self


@dataclass(frozen=True, eq=False)
class TrendSimulator(BatchSimulator):
    """`inner` draws what the trend leaves of the normal scores. `trend` is by cell in use."""

    inner: Simulator
    grid: Grid
    trend: np.ndarray
    scores: NormalScores
    honoured: Honoured

    @property
    def batch_size(self) -> int:
        return batch_size(self.inner)

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        return map(self._grades, draw_batch(self.inner, streams, monitor))

    def _grades(self, values: np.ndarray) -> np.ndarray:
        values[self.grid.active] += self.trend
        values = self.scores.back_transform(values)
        values[self.honoured.cells] = self.honoured.values
        return values


def _given(settings: TrendSettings, xyz: np.ndarray, count: int, context: Context) -> np.ndarray:
    """At the first `count` places, which are samples, and then at cells."""
    assert settings.trend_model is not None
    model = context.load(settings.trend_model, BlockModel)
    grades = [name for name, holds_classes in model.variable_kinds().items() if not holds_classes]
    if settings.trend_variable is None and len(grades) != 1:
        raise InputError(
            f"'{settings.trend_model}' has {len(grades)} numeric variables. Choose the trend.", "trend_variable"
        )
    variable = model.variable(settings.trend_variable or grades[0], "trend_variable")
    if variable.classes is not None:
        raise InputError(f"'{settings.trend_variable}' holds classes. Model by domain instead.", "trend_variable")
    known, cells = variable.known & model.grid.active, model.grid.locate(xyz)
    missing = (cells == OUTSIDE) | ~known[cells]
    if missing[:count].mean() > 0.5 or missing[count:].all():
        raise InputError(
            f"'{settings.trend_model}' has no value at most of the samples, or at any cell.", "trend_model"
        )
    if missing.any():
        filled = np.flatnonzero(known)
        cells[missing] = filled[KDTree(model.grid.centres(filled)).query(xyz[missing])[1]]
    for part, what in ((missing[:count], "samples"), (missing[count:], "cells")):
        context.monitor.count(
            int(part.sum()), f"{what} have no value of the trend, and take the nearest.", warning=True
        )
    return variable.values[cells].astype(np.float64)


def _calibrated(given: np.ndarray, samples: Samples, scores: NormalScores) -> np.ndarray:
    """Only its order counts: it is put on the scale of the normal scores, by rank and then by regression."""
    own, weights = given[: len(samples)], samples.weights
    if not np.ptp(own):
        raise InputError("The trend has one value at every sample.", "trend_model")
    levels, group = np.unique(own, return_inverse=True)
    ordered = np.empty(len(own))
    ordered[np.argsort(own, kind="stable")] = np.sort(scores.scores)
    ranked = np.interp(given, levels, np.bincount(group, ordered) / np.bincount(group))
    return np.polyval(np.polyfit(ranked[: len(own)], scores.scores, 1, w=np.sqrt(weights)), ranked)


def _chart(name: str, places: np.ndarray, scores: np.ndarray, trend: np.ndarray, turned: bool) -> Chart:
    panels = []
    names = ("Along the grid's x", "Along the grid's y", "Height") if turned else ("Easting", "Northing", "Elevation")
    for label, along in zip(names, places.T, strict=True):
        if np.ptp(along) > 1e-6:
            _, slices, counts = np.unique(
                ((along - along.min()) / np.ptp(along) * (_SLICES - 1e-9)).astype(int),
                return_inverse=True,
                return_counts=True,
            )
            full = counts > counts.mean() / 3
            x, seen, smooth = ((np.bincount(slices, each) / counts)[full] for each in (along, scores, trend))
            series = [Series("points", x, seen, "Samples", 0, counts[full]), Series("line", x, smooth, "Trend", 5)]
            panels.append(Panel("", label, "Mean normal score", series))
    return Chart(
        f"Trend of {name}", panels, "Means over the samples in each slice. What the trend leaves is simulated."
    )


def _in_holes(samples: Samples) -> bool:
    holes = find_strings(samples.xyz) if samples.holes is None else samples.holes
    return holes is not None and len(np.unique(holes)) < len(samples) / 2


def find_trend(
    settings: TrendSettings,
    samples: Samples,
    flat: Samples,
    scores: NormalScores,
    grid: Grid,
    flattening: Flattening | None,
    context: Context,
) -> tuple[Samples, np.ndarray]:
    """The residuals, placed as the `flat` samples are after any flattening; and the trend at the cells in use."""
    require_memory(_BYTES_PER_CELL * grid.active_count, "The trend", "Use larger cells.", "grid")
    centres = grid.centres(np.flatnonzero(grid.active))
    places = np.vstack([samples.xyz, centres])
    working = places if flattening is None else np.vstack([flat.xyz, flattening.apply(centres)[0]])
    if getattr(settings, "variogram", None) or getattr(settings, "fit", None):
        context.monitor.warn("The model given is applied to what the trend leaves, whose ranges are usually shorter.")
    count = len(samples)
    if count < _FEWEST_SAMPLES:
        raise InputError(f"{count} samples are too few for a trend: it takes {_FEWEST_SAMPLES}.", "trend")
    local = grid.to_local(working) + (0 if grid.azimuth else np.array(grid.corner))
    if settings.trend_model is not None:
        trend = _calibrated(_given(settings, places, count, context), samples, scores)
    elif (holes := drilled_holes(local[:count], samples.holes)) is None and _in_holes(samples):
        context.monitor.warn("The holes are too few to tell a trend from local variation, so none was fitted.")
        trend = np.zeros(len(local))
    else:
        groups = np.arange(count) if holes is None else holes
        fitted = fit_trend(local[:count], scores.scores, samples.weights, groups, context.monitor)
        trend = fitted.at(local)
        widths = [
            f"over {figures(width)} along {axis}"
            for axis, width in zip("xyz", fitted.widths, strict=True)
            if width < np.inf
        ]
        context.monitor.note(f"The trend is smoothed {', '.join(widths)}." if widths else "No trend was found.")
    residuals = scores.scores - trend[:count]
    share = max(
        1 - float(np.cov(residuals, aweights=samples.weights) / np.cov(scores.scores, aweights=samples.weights)), 0
    )
    context.monitor.note(f"The trend explains {share:.0%} of the variance of the normal scores.")
    if settings.trend_model is not None and share > _SUSPICIOUS_SHARE:
        context.monitor.warn(
            "The trend all but passes through the samples. If it was estimated from them, the realizations will vary "
            "far too little. Use a smoother one."
        )
    context.show(_chart(samples.name, local[:count], scores.scores, trend[:count], bool(grid.azimuth)))
    return replace(flat, values=residuals), trend[count:].astype(np.float32)
