"""Whether the simulation, run without some holes, is as sure of them as it should be."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, not_checked
from geosim_core.qa.scoring import Scores, coverage, grouped_error

NAME = "Hidden holes"
_FEWEST_SAMPLES, _FEWEST_GROUPS = 40, 6
_WIDTHS = np.linspace(0, 1, 11)
_TOO_SURE = (
    "The realizations are too sure between holes: too long a range, too small a nugget, or a method that is too smooth."
)
_TOO_VAGUE = "The realizations are too vague between holes: too short a range, too large a nugget, or mixed domains."


@dataclass(frozen=True, eq=False)
class Hidden:
    """Hidden samples at `xyz`, in holes or blocks `groups`, with their `truth` and the `scores` of `draws` of each.

    The `baseline` is the score of the histogram alone, and `how` tells what was run. If that was a shortcut, it
    may itself put a share `leeway` more of them inside an interval.
    """

    xyz: np.ndarray
    truth: np.ndarray
    groups: np.ndarray
    scores: Scores
    baseline: np.ndarray
    draws: int
    how: str
    leeway: float = 0.0


def check_hidden(hidden: Hidden, rows: np.ndarray, name: str, tolerances: Tolerances) -> Check:
    """On the hidden samples that `rows` marks."""
    groups, ranks, scores = hidden.groups[rows], hidden.scores.rank[rows], hidden.scores.score[rows]
    if len(groups) < _FEWEST_SAMPLES or len(np.unique(groups)) < _FEWEST_GROUPS:
        return not_checked(NAME, f"It takes {_FEWEST_SAMPLES} hidden samples in {_FEWEST_GROUPS} holes.")
    judge = _intervals if ranks.ndim == 1 else _probabilities
    verdicts, panel = judge(hidden, rows, tolerances)
    if (usual := hidden.baseline[rows].mean()) > 0:
        tolerance = 100 * max(0.05, tolerances.chance * grouped_error(scores - hidden.baseline[rows], groups) / usual)
        hint = "Hidden holes are predicted worse than by ignoring where they are: the ranges or the axes are wrong."
        excess = max(100 * scores.mean() / usual - 100, 0)
        measure = f"Error beyond that of the histogram alone, in % (it is {scores.mean() / usual:.0%} of it)"
        verdicts.append(Verdict(NAME, measure, excess, tolerance, hint, "error"))
    caption = f"{hidden.how} Below the diagonal, the realizations are too sure; above it, too vague."
    return Check(verdicts, [Chart(f"{NAME}: {name}", [panel], caption)])


def _diagonal() -> Series:
    return Series("dashed", np.array([0, 100]), np.array([0, 100]), "Ideal", "#555555")


def _intervals(hidden: Hidden, rows: np.ndarray, tolerances: Tolerances) -> tuple[list[Verdict], Panel]:
    ranks, groups, verdicts = hidden.scores.rank[rows], hidden.groups[rows], []

    def allowed(width: float) -> float:
        error = grouped_error(1.0 * (np.abs(ranks - 0.5) <= width / 2), groups)
        return 100 * max(tolerances.coverage, tolerances.chance * max(error, np.sqrt(width * (1 - width) / len(ranks))))

    for width in 0.5, 0.9:
        share = 100 * float(coverage(ranks, np.array([width]))[0])
        measure = f"Gap in points: {share:.0f} % of hidden samples lie in the {100 * width:.0f} % interval"
        gap, part = share - 100 * width, f"{100 * width:.0f} % interval"
        tolerance = allowed(width) + 100 * hidden.leeway * (gap > 0)
        verdicts.append(Verdict(NAME, measure, abs(gap), tolerance, _TOO_VAGUE if gap > 0 else _TOO_SURE, part))
    band = (
        100 * _WIDTHS + np.outer([-1, 1], [allowed(width) for width in _WIDTHS]) + [[0], [100 * hidden.leeway]]
    ).clip(0, 100)
    series = [
        Series("band", 100 * _WIDTHS, band, "Allowed", "#999999"),
        _diagonal(),
        Series("marked", 100 * _WIDTHS, 100 * coverage(ranks, _WIDTHS), "Hidden samples", "#d55e00"),
    ]
    limits = (0, 100)
    return verdicts, Panel("Accuracy", "Interval (%)", "Samples inside (%)", series, x_limits=limits, y_limits=limits)


def _probabilities(hidden: Hidden, rows: np.ndarray, tolerances: Tolerances) -> tuple[list[Verdict], Panel]:
    """If the realizations are honest, one agrees with the truth as often as with another."""
    shares, truth, draws = hidden.scores.rank[rows], hidden.truth[rows], hidden.draws
    right = shares[np.arange(len(truth)), truth]
    alike = (draws * np.square(shares).sum(axis=1) - 1) / (draws - 1)
    gap, error = 100 * float((right - alike).mean()), 100 * grouped_error(right - alike, hidden.groups[rows])
    measure = (
        f"Gap in points: realizations match {right.mean():.0%} of hidden samples, and each other {alike.mean():.0%}"
    )
    verdict = Verdict(
        NAME,
        measure,
        abs(gap),
        max(100 * tolerances.coverage, tolerances.chance * error),
        _TOO_VAGUE if gap > 0 else _TOO_SURE,
    )
    likeliest, bins = shares.argmax(axis=1), np.rint(shares.max(axis=1) * 10).astype(np.int64)
    counts = np.bincount(bins)
    used = counts >= 5
    said, came = (100 * np.bincount(bins, each)[used] / counts[used] for each in (shares.max(1), likeliest == truth))
    series = [_diagonal(), Series("points", said, came, "Hidden samples", "#d55e00", counts=counts[used])]
    labels, limits = ("Probability of the likeliest class (%)", "How often it is right (%)"), (0, 103)
    return [verdict], Panel("Accuracy", *labels, series, x_limits=limits, y_limits=limits)
