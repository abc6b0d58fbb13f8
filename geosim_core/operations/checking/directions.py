"""Whether the directions of continuity vary from place to place, and if so, whether the realizations follow."""

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.lva.from_samples import likeliest_fold
from geosim_core.methods.lva.warps import Warp
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import some_rows
from geosim_core.qa.checks.evidence import Evidence, Feature
from geosim_core.qa.checks.fitted import Fitted
from geosim_core.qa.checks.run import DIRECTIONS
from geosim_core.qa.checks.verdict import Check, Verdict, not_checked

_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_DRAWN = 200, 20_000, 3000
_HEADS, _NEIGHBOURS, _REALIZATIONS, _FEWEST_PAIRS = 3000, 12, 10, 200
# Log-likelihoods, by target and in all. Fitted to samples that have no fold, one gains up to about 30 by chance.
_LEAST_GAIN, _CHANCE_GAIN = 0.06, 45
_HINT = (
    "The samples follow a fold or a bend, and the realizations cut across it. Make an anisotropy field from a surface "
    "or from the samples and use LVA simulation, or flatten to the surface."
)


def _contrasts(evidence: Evidence, fitted: Fitted, feature: Feature, fold: Warp) -> np.ndarray:
    """Semivariances (realization, 2) between cells that are neighbours only on fixed axes, or only along the fold."""
    layout = fitted.layout
    points = (evidence.ensemble.grid.centres(evidence.cells) - layout.centre) @ layout.frame.T / layout.length
    # Beyond the drilling the fold is a guess, so the cells nearest the samples are judged.
    some = np.random.default_rng(0).permutation(len(points))[: 2 * _HEADS]
    away = KDTree(layout.points).query(points[some])[0]
    heads, near = some[away <= np.median(away)], []
    for placed in fitted.covariance.ranking(points), fold.reduced(points):
        found = KDTree(placed, balanced_tree=False).query(placed[heads], np.arange(2, _NEIGHBOURS + 2))[1]
        near.append((heads[:, None] * len(points) + found)[found < len(points)])
    pairs, rows = [np.divmod(np.setdiff1d(one, other), len(points)) for one, other in (near, near[::-1])], []
    for row in evidence.scattered[:_REALIZATIONS]:
        known, values = np.isfinite(row), feature.of(np.nan_to_num(row))
        squares = [((values[one] - values[other]) ** 2)[known[one] & known[other]] for one, other in pairs]
        if min(map(len, squares)) >= _FEWEST_PAIRS and squares[0].any():
            rows.append([each.mean() / 2 / values[known].var() for each in squares])
    return np.array(rows)


def _map(fitted: Fitted, fold: Warp) -> Panel:
    """The samples, shaded by how far the fold lifts them, on the two axes that show it best."""
    layout = fitted.layout
    points = layout.points[:: len(layout.points) // _MOST_DRAWN + 1]
    heights = layout.length * fold.basis(points @ fold.frame.T) @ fold.coefficients
    xyz = layout.centre + layout.length * points @ layout.frame
    seen = np.abs(fold.frame[-1] @ layout.frame) if len(fold.frame) == 3 else -np.ptp(xyz, axis=0)
    axes = np.delete(np.arange(3), seen.argmax())
    series = [Series("points", xyz[:, axes[0]], xyz[:, axes[1]], "Height of the fold", shades=heights - heights.mean())]
    across, up = (("East", "North", "Elevation")[axis] for axis in axes)
    return Panel("The fold in the samples", across, up, series, equal_axes=True)


def _bars(title: str, label: str, values: dict[str, float], whose: str, colour: str | int) -> Panel:
    series = [Series("bars", np.arange(len(values)), np.array(list(values.values())), whose, colour)]
    return Panel(title, "", label, series, categories=list(values))


def check_directions(evidence: Evidence, monitor: Monitor) -> Check:
    fitted, samples = evidence.fitted, evidence.samples
    if fitted is None or not evidence.features or len(samples) < _FEWEST_SAMPLES:
        return not_checked(DIRECTIONS, f"It takes {_FEWEST_SAMPLES} samples, with different values, to show a fold.")
    if len(fitted.layout.frame) < 2:
        return not_checked(DIRECTIONS, "The samples lie on a line.")
    rows = some_rows(len(fitted.rows), _MOST_SAMPLES)
    feature, values = max(evidence.features, key=lambda each: each.of(samples.values).var()), fitted.values[rows]
    if samples.classes is not None:
        values = feature.of(samples.values[fitted.rows[rows]])[:, None]
        values = (values - values.mean()) / values.std()
    holes = None if fitted.holes is None else np.unique(fitted.holes[rows], return_inverse=True)[1]
    fold, gain, count = likeliest_fold(fitted.layout.points[rows], values, holes, fitted.covariance, monitor)
    gain, least = 100 * np.expm1([max(gain, 0), max(_LEAST_GAIN, _CHANCE_GAIN / count)])
    sampled = _bars("", "Gain from unfolding (%)", {"Found": gain, "Needed": least}, "Samples", "#d55e00")
    caption = "A fold is fitted to the samples, and believed if they predict each other clearly better once unfolded."
    if gain <= least:
        measure = f"How much better the samples predict each other once unfolded, in % ({feature.name})"
        return Check([Verdict(DIRECTIONS, measure, gain, least, _HINT)], [Chart(DIRECTIONS, [sampled], caption)])
    panels, found = [_map(fitted, fold), sampled], f"Unfolded, the samples predict each other {gain:.0f} % better."
    if not len(contrasts := _contrasts(evidence, fitted, feature, fold)):
        reason = f"{found} But the cells are too few or too coarse to show whether the realizations follow."
        return Check(not_checked(DIRECTIONS, reason).verdicts, [Chart(DIRECTIONS, panels, caption)])
    fixed, folded = contrasts.mean(axis=0)
    alike = {"Fixed axes": fixed, "Fold": folded}
    panels.insert(0, _bars("Neighbouring cells", "Semivariance", alike, "Realizations", 0))
    measure = f"Semivariance of neighbouring cells along the fold, over that on fixed axes ({feature.name})"
    caption += " Realizations that follow it are most alike along it."
    return Check(
        [Verdict(DIRECTIONS, measure, folded / fixed, 1.0, f"{found} {_HINT}")], [Chart(DIRECTIONS, panels, caption)]
    )
