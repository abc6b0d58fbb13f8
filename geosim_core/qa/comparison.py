"""The ranking table and the plots of a comparison of methods."""

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.qa.scoring import Scores, coverage, resampled_means

_INTERVAL = (0.025, 0.975)
_WIDTHS = np.linspace(0, 1, 11)
_FEWEST_IN_BIN = 10
_MEANINGS = {
    False: "CRPS is the error of the whole range of grades predicted, and RMSE the typical error of its mean.",
    True: "The Brier score is the error of the probabilities given to the classes.",
}


def _gaps(values: np.ndarray, groups: np.ndarray, root: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each method's figure, and the low, actual and high gap (3, method, method) from each other's."""
    figures, resampled = values.mean(axis=1), resampled_means(values, groups)
    if root:
        figures, resampled = np.sqrt(np.maximum(figures, 0)), np.sqrt(np.maximum(resampled, 0))
    low, high = np.quantile(resampled[:, :, None] - resampled[:, None], _INTERVAL, axis=0)
    return figures, np.array([low, figures[:, None] - figures, high])


def _calibration(scores: dict[str, Scores], truth: np.ndarray, classes: bool) -> Chart:
    series = [Series("dashed", 100 * _WIDTHS, 100 * _WIDTHS, "", "#999999")]
    for name, own in scores.items():
        x, y = _WIDTHS, _WIDTHS
        if classes:
            bins = np.minimum(own.rank * 10, 9).astype(int).ravel()
            counts, happened = np.bincount(bins), (truth[:, None] == np.arange(own.rank.shape[1])).ravel()
            used = counts >= _FEWEST_IN_BIN
            x, y = (np.bincount(bins, each)[used] / counts[used] for each in (own.rank.ravel(), happened))
        series.append(Series("marked", 100 * x, 100 * (y if classes else coverage(own.rank, x)), name))
    if classes:
        labels = "Probability given to a class (%)", "Times it was that class (%)"
        caption = "On the diagonal, probabilities can be taken at their word. A flatter line is overconfident."
    else:
        labels = "Width of the probability interval (%)", "Held-out samples inside it (%)"
        caption = "On the diagonal, the uncertainty is right. Below it a method is overconfident; above it, too vague."
    return Chart("Accuracy plot", [Panel("", *labels, series, x_limits=(0, 100), y_limits=(0, 100))], caption)


def rank_methods(
    scores: dict[str, Scores], truth: np.ndarray, groups: np.ndarray, classes: bool
) -> tuple[dict[str, pd.DataFrame], list[Chart]]:
    """Tables and plots, best method first. All methods must have scored the same samples."""
    scores = dict(sorted(scores.items(), key=lambda item: item[1].score.mean()))
    names, score_name, error_name = list(scores), *(("Brier score", "Share wrong") if classes else ("CRPS", "RMSE"))
    score, score_gaps = _gaps(np.array([own.score for own in scores.values()]), groups, False)
    error, error_gaps = _gaps(np.array([own.error for own in scores.values()]), groups, not classes)
    ranking = {"Rank": np.arange(len(names)) + 1, "Method": names, score_name: score, error_name: error}
    if not classes:
        ranking["Bias"] = [own.bias.mean() for own in scores.values()]
        for width in (50, 90):
            ranking[f"In {width} % interval"] = [
                100 * coverage(own.rank, np.array([width / 100]))[0] for own in scores.values()
            ]
    ranking["Against the best"] = ["best", *("worse" if low > 0 else "not told apart" for low in score_gaps[0, 1:, 0])]
    worse, better = np.tril_indices(len(names), -1)
    differences: dict[str, object] = {"Method": np.take(names, worse), "Less": np.take(names, better)}
    panels = []
    for label, gaps in (score_name, score_gaps), (error_name, error_gaps):
        low, gap, high = gaps[:, worse, better]
        differences |= {label: gap, f"{label}, 95 % from": low, f"{label}, 95 % to": high}
        series = [
            Series("errors", np.arange(len(names)), gaps[:, :, 0], "", 0),
            Series("level", np.empty(0), np.zeros(1)),
        ]
        panels.append(Panel(label, "", "Above the best-ranked method's", series, categories=names))
    caption = (
        f"{_MEANINGS[classes]} Lower is better. Whiskers are 95 % intervals; where one crosses zero, these samples "
        "cannot tell the two apart."
    )
    tables = {"Ranking": pd.DataFrame(ranking), "Differences": pd.DataFrame(differences)}
    return tables, [Chart("Differences between methods", panels, caption), _calibration(scores, truth, classes)]
