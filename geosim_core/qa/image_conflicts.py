"""Where a training image disagrees with the samples: in histogram, variograms and cumulants."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.qa.cumulant_maps import FEWEST_REPLICATES, Maps, Template
from geosim_core.stats.grid_variograms import binned_offsets, offset_sums
from geosim_core.stats.lags import Direction, Lags
from geosim_core.stats.spacing import spacing_along
from geosim_core.stats.variograms import experimental_variograms, half_extent

_LAGS = 8
_LEAST_VARIOGRAM_GAP, _LEAST_CUMULANT_GAP = 0.15, 0.15
_SAMPLES, _IMAGE = "Samples", "Training image"


@dataclass(frozen=True)
class Comparison:
    """A `gap` between image and samples, NaN if it could not be measured, and the greatest that passes."""

    what: str
    measure: str
    gap: float
    allowed: float
    advice: str

    @property
    def verdict(self) -> str:
        return "Too few samples" if np.isnan(self.gap) else "Conflict" if self.gap > self.allowed else "Agrees"


def compare_histograms(samples: Samples, image: np.ndarray) -> tuple[Comparison, Chart]:
    """`image` holds the known values only."""
    image, order = np.sort(image), np.argsort(samples.values)
    grades, below = samples.values[order], np.append(0, np.cumsum(samples.weights[order])) / samples.weights.sum()
    gap = max(
        np.abs(np.searchsorted(image, grades, side) / len(image) - below[np.searchsorted(grades, grades, side)]).max()
        for side in ("left", "right")
    )
    shares = np.linspace(0.005, 0.995, 100)
    ours, theirs = grades[np.searchsorted(below, shares) - 1], image[(shares * len(image)).astype(int)]
    edges = np.histogram_bin_edges(np.append(ours, theirs), 30)
    histograms = [
        Series("histogram", edges, np.histogram(grades, edges, weights=np.diff(below))[0], _SAMPLES, 0),
        Series("histogram", edges, np.histogram(image, edges)[0] / len(image), _IMAGE, 5),
    ]
    diagonal = Series("dashed", ours[[0, -1]], ours[[0, -1]], "Equal", "#777777")
    panels = [
        Panel("Histograms", samples.name, "Share", histograms),
        Panel("Quantiles", _SAMPLES, _IMAGE, [diagonal, Series("points", ours, theirs, "Percentiles", 2)]),
    ]
    advice = "The simulation maps the image onto the samples' histogram, so this matters only when run as published."
    allowed = max(0.1, 1.63 / np.sqrt(len(samples)))
    comparison = Comparison("Histogram", "Greatest gap in cumulative share", float(gap), allowed, advice)
    return comparison, Chart("Histograms of samples and image", panels, f"The samples are declustered. {advice}")


def _directions(grid: Grid) -> list[tuple[Direction, float]]:
    """The grid's axes and the diagonals of its first plane, each with the length of a cell that way."""
    free = np.flatnonzero(np.greater(grid.shape, 1))
    vectors = [grid.axes[axis] * (-1 if axis == 2 else 1) for axis in free]
    cells = [grid.cell_size[axis] for axis in free]
    if len(free) > 1:
        vectors[2:2] = vectors[0] + vectors[1], vectors[0] - vectors[1]
        cells[2:2] = [max(cells[:2])] * 2
    return [
        (Direction.along(way, name="" if way[:2].any() else "Vertical"), cell)
        for way, cell in zip(vectors, cells, strict=True)
    ]


def compare_variograms(
    samples: Samples, image: np.ndarray, grid: Grid, monitor: Monitor = LOG_ONLY
) -> tuple[list[Comparison], Chart]:
    """Both are given on the scale on which they are to be compared. `image` is flat, on `grid`."""
    chosen = []
    for direction, cell in _directions(grid):
        room = min(half_extent(samples.xyz), np.abs(grid.axes @ direction.vector) @ grid.extent / 2) / 1.5
        spacing = min(spacing_along(samples.xyz, direction.vector), room / 2)
        separation = float(f"{max(cell, spacing / 2, room / 2 / _LAGS):.2g}")
        chosen.append((direction, Lags(separation, int(np.clip(room // separation, 2, _LAGS)))))
    reach = max(lags.reach for _, lags in chosen)
    sums = offset_sums(image / np.nanstd(image), grid, reach, monitor=monitor.part(0, 0.5))
    comparisons, panels, scores = [], [], samples.values / samples.values.std()
    for number, (direction, lags) in enumerate(chosen):
        part = monitor.part(0.5 + number / len(chosen) / 2, 0.5 + (number + 1) / len(chosen) / 2)
        [ours] = experimental_variograms(samples.xyz, scores, lags, [direction], most_pairs=5e6, monitor=part)
        [theirs] = binned_offsets(sums, grid, lags, [direction])
        known = theirs.pairs > 0
        used = ours.reliable & known
        gap, allowed, advice = np.nan, _LEAST_VARIOGRAM_GAP, ""
        if used.any():
            # Short lags, where the variogram is still rising, are those that a simulation follows.
            weights = ours.pairs[used] / np.maximum(ours.distance[used], lags.separation) ** 2
            gaps = np.interp(ours.distance[used], theirs.distance[known], theirs.gamma[known]) - ours.gamma[used]
            gap = float(np.sqrt(np.average(gaps**2, weights=weights)))
            allowed = max(allowed, 2 * float(np.sqrt(np.average(1 / ours.pairs[used], weights=weights))))
            sense = "less" if np.average(gaps, weights=weights) > 0 else "more"
            advice = f"The image is {sense} continuous this way than the samples: turn it, or check its cell size."
        comparisons.append(Comparison(f"Variogram: {direction.label}", "Typical gap, in sills", gap, allowed, advice))
        good = ours.reliable
        series = [
            Series("points", ours.distance[good], ours.gamma[good], _SAMPLES, 0, ours.pairs[good]),
            Series("line", theirs.distance[known], theirs.gamma[known], _IMAGE, 5),
        ]
        title = f"{direction.label}: {comparisons[-1].verdict.lower()}"
        panels.append(Panel(title, "Distance", "Semivariance", series, x_limits=(0, None), y_limits=(0, 1.5)))
    caption = "After the image is mapped onto the samples' histogram, on the simulation's scale, with a sill of 1."
    return comparisons, Chart("Variograms of samples and image", panels, caption)


def _halves(samples: Samples, template: Template) -> list[Samples]:
    """The samples twice, each time with weight on alternate columns of ground, so that a hole stays in one half."""
    grid = template.grid
    width = 2 * np.abs(template.index_steps).max(axis=0).clip(1) * grid.cell_size
    blocks = (grid.to_local(samples.xyz) // width).astype(int)
    odd = blocks[:, : 2 if min(grid.shape[:2]) > 1 else 3].sum(axis=1) % 2
    return [replace(samples, declustering=samples.weights * ((odd == side) + 1e-9)) for side in (0, 1)]


def compare_cumulants(
    samples: Samples, template: Template, of_samples: Maps, of_image: Maps, monitor: Monitor = LOG_ONLY
) -> list[Comparison]:
    """A gap passes if it is within twice the error of the samples' map: the gap between the maps of their halves."""
    halves = [
        template.of_samples(half, None, monitor.part(side / 2, (side + 1) / 2))
        for side, half in enumerate(_halves(samples, template))
    ]
    comparisons = []
    for order, ours, theirs, one, other in zip(("Third", "Fourth"), of_samples, of_image, *halves, strict=True):
        gaps = ours.supported(FEWEST_REPLICATES) - theirs.supported(FEWEST_REPLICATES)
        known = np.isfinite(gaps)
        gap, allowed = np.nan, _LEAST_CUMULANT_GAP
        if known.sum() >= 3:
            squares = [gaps[known] ** 2, (one.values - other.values)[known] ** 2]
            gap, chance = map(float, np.sqrt(np.average(squares, axis=1, weights=ours.counts[known])))
            allowed = max(allowed, chance)
        advice = "High and low grades are arranged differently. Try another image, or mode 'multiscale' or 'samples'."
        comparisons.append(Comparison(f"{order}-order cumulants", "Typical gap", gap, allowed, advice))
    return comparisons
