"""Checks of the values themselves: at the samples, overall, and slice by slice."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.qa.checks.evidence import Evidence
from geosim_core.qa.checks.fitted import sampling_variance
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, against_samples, mean_of_known, not_checked, worst

_UNCONDITIONAL = "The simulation is unconditional, so it need not follow the samples in space."
_BIASED = (
    "Declustering that does not suit the drilling, a grid that reaches far beyond it or covers only part of it, or "
    "populations that should be modelled by domain."
)
_SWATHS = 15
_FEWEST_IN_SWATH = 5
_MOST_POINTS = 5000
_FEWEST_INSIDE = 30
# However exact the samples, a smaller gap in the mean or the histogram would change no decision.
_LEAST_GAP = 0.02


def _spread(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(np.cov(values, aweights=weights, ddof=0))) if np.ptp(values) else 0.0


def _standard(evidence: Evidence) -> tuple[Samples, float]:
    """The samples to be matched, and the variance of their mean about the model's, as a share of their own variance.

    A conditional model of part of the drilled ground follows the samples in that part.
    """
    samples, grid = evidence.samples, evidence.ensemble.grid
    cells = grid.locate(samples.xyz)
    inside = grid.uses(cells)
    if evidence.ensemble.conditional and inside.sum() >= _FEWEST_INSIDE:
        samples = replace(samples.take(inside), declustering=samples.weights[inside])
    if evidence.fitted is None:
        return samples, 1 / len(samples)
    variance = sampling_variance(evidence.fitted.model, samples, grid.centres(evidence.cells))
    if samples.classes is None and len(samples) < len(evidence.samples):
        # That is a share of the variance of all the samples, and those of one part vary less.
        whole, part = (_spread(evidence.features[0].of(one.values), one.weights) for one in (evidence.samples, samples))
        variance *= (whole / np.clip(part, whole / 2, whole)) ** 2
    return samples, variance


def _allowed(given: float | None, variance: np.ndarray, drawn: np.ndarray, tolerances: Tolerances) -> np.ndarray:
    """In per cent, for a figure with this sampling `variance`, against the mean of the realizations' own, `drawn`."""
    between = np.maximum(drawn.var(axis=0, ddof=1), variance) if len(drawn) > 1 else 4 * variance
    chance = np.maximum(tolerances.chance * np.sqrt(variance + between / len(drawn)), _LEAST_GAP)
    return 100 * (chance if given is None else np.full_like(chance, given))


def check_honoured(evidence: Evidence) -> Check:
    name, samples = "Samples honoured", evidence.samples
    if not evidence.ensemble.conditional:
        return not_checked(name, _UNCONDITIONAL)
    wanted, found = samples.values[evidence.setting], evidence.at_samples
    missed = ~np.isclose(found, wanted, rtol=1e-5, atol=1e-6 * float(np.abs(wanted).max()))
    verdict = Verdict(
        name,
        f"Samples missed by any realization, of the {len(wanted):,} that set a cell",
        float(missed.any(axis=0).sum()),
        0.0,
        "The realizations were made from other samples, or changed after they were simulated.",
    )
    if samples.classes is None:
        farthest = found[np.nan_to_num(np.abs(found - wanted), nan=np.inf).argmax(axis=0), np.arange(len(wanted))]
        shown = np.argsort(~missed.any(axis=0), kind="stable")[:_MOST_POINTS]
        ends = np.array([wanted.min(), wanted.max()])
        series = [Series("dashed", ends, ends, "", "#999999"), Series("points", wanted[shown], farthest[shown], "", 0)]
        panel = Panel("", f"Sample, {samples.name}", "Its cell, in the realization farthest from it", series)
    else:
        count = len(samples.classes)
        series = [
            Series("bars", np.arange(count), np.bincount(wanted[rows], minlength=count), label, colour)
            for label, rows, colour in (("Honoured", ~missed.any(axis=0), 0), ("Missed", missed.any(axis=0), 5))
        ]
        panel = Panel("", "", "Samples", series, categories=list(samples.classes.names))
    return Check([verdict], [Chart(name, [panel], "Where samples share a cell, the one nearest its centre sets it.")])


def check_histogram(evidence: Evidence, tolerances: Tolerances) -> Check:
    samples, error = _standard(evidence)
    values, weights = samples.values.astype(np.float32), samples.weights / samples.weights.sum()
    order = np.argsort(values)
    rising, below = values[order], np.cumsum(weights[order])
    levels = np.unique(rising[np.searchsorted(below, np.linspace(0.002, 0.998, 150))])
    target = below[np.searchsorted(rising, levels, side="right") - 1]
    known = [row[np.isfinite(row)] for row in evidence.scattered]
    # Values between two samples are not a fault, so each level is also read at the next sample up.
    above = rising[np.minimum(np.searchsorted(rising, levels, side="right"), len(rising) - 1)]
    shares, nearly = np.empty((2, len(known), len(levels)))
    for position, row in enumerate(known):
        row.sort()
        shares[position] = np.searchsorted(row, levels, side="right") / len(row)
        nearly[position] = np.searchsorted(row, above, side="left") / len(row)
    gaps = np.maximum(shares.mean(axis=0) - target, target - np.maximum(shares, nearly).mean(axis=0))
    means, mean = np.array([row.mean(dtype=float) for row in known]), float(weights @ samples.values)
    positive = values.min() >= 0
    scale = (mean if positive else _spread(samples.values, weights)) or 1.0
    unit = "%" if positive else "% of the standard deviation"
    # The realizations share much of the samples' error. The histogram keeps it whole, being judged at its worst level.
    variance = np.array(error / 2 * (_spread(samples.values, weights) / scale) ** 2)
    allowed = _allowed(tolerances.histogram, error * (target * (1 - target)).clip(0.05), shares, tolerances)
    level = int((gaps / allowed).argmax())
    verdicts = [
        Verdict(
            "Mean",
            f"Gap between the realizations' {figures(means.mean(), 4)} and the samples' {figures(mean, 4)}, in {unit}",
            100 * abs(means.mean() - mean) / scale,
            float(_allowed(tolerances.mean, variance, means / scale, tolerances)),
            _BIASED,
        ),
        Verdict(
            "Histogram",
            f"Gap between the cumulative histograms, in % of cells, at {figures(levels[level])}",
            100 * max(float(gaps[level]), 0.0),
            float(allowed[level]),
            "Smoothing, if the spread is too narrow. Otherwise: " + _BIASED[0].lower() + _BIASED[1:],
        ),
    ]
    edges = np.histogram_bin_edges(levels, 30)
    bars = [
        Series(
            "histogram",
            edges,
            100 * np.mean([np.histogram(row, edges)[0] / len(row) for row in known], 0),
            "Mean of realizations",
            0,
        ),
        Series("histogram", edges, 100 * np.histogram(values, edges, weights=weights)[0], "Samples", "#d55e00"),
    ]
    curves = [
        *against_samples(levels, 100 * shares, target)[:2],
        Series("dashed", levels, 100 * target, "Samples", "#d55e00"),
    ]
    by_number = [
        Series("points", np.array(list(evidence.ensemble.realizations)) + 1, means, "Realizations", "#56b4e9"),
        Series("level", np.empty(0), np.array([mean]), "Samples", "#d55e00"),
    ]
    panels = [
        Panel("Histogram", samples.name, "Share (%)", bars),
        Panel("Cumulative", samples.name, "Share at or below (%)", curves),
        Panel("Mean of each", "Realization", samples.name, by_number),
    ]
    return Check(verdicts, [Chart("Histogram reproduction", panels, "The samples carry their declustering weights.")])


def check_proportions(evidence: Evidence, tolerances: Tolerances) -> Check:
    samples, error = _standard(evidence)
    assert samples.classes is not None
    count = len(samples.classes)
    target = 100 * np.bincount(samples.values, samples.weights, count) / samples.weights.sum()
    counts = np.array([np.bincount(row[np.isfinite(row)].astype(int), minlength=count) for row in evidence.scattered])
    shares = 100 * counts / counts.sum(axis=1, keepdims=True)
    gaps = np.abs(shares.mean(axis=0) - target)
    allowed = _allowed(tolerances.histogram, error * target * (100 - target) / 100**2, shares / 100, tolerances)
    code = int((gaps / allowed).argmax())
    measure = f"Gap from the samples' share, in % of cells ({samples.classes.names[code]})"
    series = [
        Series("bars", np.arange(count), target, "Samples", "#e69f00"),
        Series("errors", np.arange(count), np.array([shares.min(0), shares.mean(0), shares.max(0)]), "Realizations", 0),
    ]
    panel = Panel("", "", "Share (%)", series, categories=list(samples.classes.names))
    caption = "The samples carry their declustering weights. Whiskers span the realizations."
    verdict = Verdict("Proportions", measure, float(gaps[code]), float(allowed[code]), _BIASED)
    return Check([verdict], [Chart("Proportions", [panel], caption)])


def _binned_means(bins: np.ndarray, values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    totals = np.bincount(bins, weights, count)
    return np.bincount(bins, np.nan_to_num(values) * weights, count) / np.where(totals > 0, totals, np.nan)


def _missed_by_drillings(
    evidence: Evidence, of: Callable[[np.ndarray], np.ndarray], simulated: np.ndarray, axis: int, width: int
) -> float:
    """How far the samples' pattern, moved over a realization, typically misses that realization's own swaths."""
    grid, count, squares = evidence.ensemble.grid, simulated.shape[1], []
    for moved in evidence.moved:
        bins, weights = grid.lattice_indices(moved.xyz)[:, axis] // width, evidence.samples.weights[evidence.setting]
        gaps = _binned_means(bins, of(moved.values), weights[moved.rows], count) - simulated[moved.position]
        counts = np.bincount(bins, minlength=count)
        if (used := np.isfinite(gaps) & (counts >= _FEWEST_IN_SWATH)).any():
            squares.append(np.average(gaps[used] ** 2, weights=counts[used]))
    return float(np.sqrt(np.mean(squares))) if squares else 0.0


def check_swaths(
    evidence: Evidence, tolerances: Tolerances, draw: Callable[..., list[Series]] = against_samples
) -> Check:
    name, samples, grid = "Swaths", evidence.samples, evidence.ensemble.grid
    if not evidence.ensemble.conditional or not evidence.features:
        return not_checked(name, _UNCONDITIONAL if evidence.features else "The samples all have one value.")
    located = grid.locate(samples.xyz)
    rows = np.flatnonzero(grid.uses(located))
    sample_indices, cell_indices, weights = (
        grid.indices(located[rows]),
        grid.indices(evidence.cells),
        samples.weights[rows],
    )
    titles = ("Easting", "Northing", "Elevation") if not grid.azimuth % 360 else ("Along x", "Along y", "Elevation")
    verdicts, charts = [], []
    for feature in evidence.features:
        of, label = (
            (feature.of, f"Share of {feature.name}") if samples.classes else (np.asarray, f"Mean {feature.name}")
        )
        observed, panels = of(samples.values[rows]), []
        floor = 0 if observed.min() >= 0 else None
        for axis in np.flatnonzero(np.greater(grid.shape, 1)):
            width = -(-grid.shape[axis] // _SWATHS)
            count = -(-grid.shape[axis] // width)
            sample_bins, cell_bins = sample_indices[:, axis] // width, cell_indices[:, axis] // width
            simulated = np.array(
                [_binned_means(cell_bins, of(row), np.isfinite(row), count) for row in evidence.scattered]
            )
            counts = np.bincount(sample_bins, minlength=count)
            means = np.where(counts >= _FEWEST_IN_SWATH, _binned_means(sample_bins, observed, weights, count), np.nan)
            gaps = (mean_of_known(simulated) - means) / (_spread(observed, weights) or 1.0)
            if (used := np.isfinite(gaps)).any():
                # Even independent samples would miss a swath's mean by this much.
                noise = 1.5 * np.sqrt(used.sum() / counts[used].sum())
                missed = _missed_by_drillings(evidence, of, simulated, int(axis), width) / (
                    _spread(observed, weights) or 1.0
                )
                measure = f"Typical gap in standard deviations ({titles[axis].lower()}, {feature.name})"
                hint = (
                    "A trend that the method does not follow: model by domain, or trim the grid to the drilled ground."
                )
                figure = float(np.sqrt(np.average(gaps[used] ** 2, weights=counts[used])))
                verdicts.append(
                    Verdict(name, measure, figure, max(tolerances.swath, noise, tolerances.chance * 0.6 * missed), hint)
                )
            edges = np.minimum(np.arange(count + 1) * width, grid.shape[axis]) * grid.cell_size[axis]
            x = (edges[1:] + edges[:-1]) / 2 + (grid.corner[axis] if axis == 2 or not grid.azimuth % 360 else 0)
            panels.append(Panel("", titles[axis], label, draw(x, simulated, means, counts), y_limits=(floor, None)))
        charts.append(
            Chart(f"Swaths: {feature.name}", panels, "Means in slices of the grid. Larger points have more samples.")
        )
    return (
        Check([worst(verdicts)], charts) if verdicts else not_checked(name, "No slice of the grid has enough samples.")
    )
