"""Scoring predictions of held-out samples.

Scores of a finite ensemble are the fair ones (Ferro, 2014): what endless realizations would score on average. So a
simulation is not marked down, against kriging, for having few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Scores:
    """By held-out sample, NaN where nothing was predicted.

    For grades: `score` is the CRPS, `error` the squared error of the mean, `bias` the mean less the truth, and `rank`
    the probability given to values below the truth. For classes: `score` is the Brier score, `error` is 1 where the
    most likely class is wrong, and `rank` holds each class's probability.
    """

    score: np.ndarray
    error: np.ndarray
    bias: np.ndarray
    rank: np.ndarray


def score_realizations(values: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> Scores:
    """`values` (realization, sample) are grades, from two realizations at least."""
    count = len(values)
    values, truth = np.sort(values, axis=0).astype(np.float64), truth.astype(np.float32).astype(np.float64)
    between = (2 * np.arange(count) - count + 1) @ values / (count * (count - 1))
    bias = values.mean(axis=0) - truth
    # The truth takes a random place among its ties, so that a calibrated ensemble gives uniform ranks.
    rank = ((values < truth).sum(axis=0) + rng.random(len(truth)) * ((values == truth).sum(axis=0) + 1)) / (count + 1)
    return Scores(
        np.abs(values - truth).mean(axis=0) - between, bias**2 - values.var(axis=0, ddof=1) / count, bias, rank
    )


def score_estimates(estimate: np.ndarray, variance: np.ndarray, truth: np.ndarray) -> Scores:
    """Kriging is read as a normal distribution about the estimate."""
    bias, spread = estimate - truth, np.sqrt(np.maximum(variance.astype(np.float64), 1e-60))
    z = -bias / spread
    score = spread * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
    return Scores(score, bias**2, bias, ndtr(z))


def score_classes(codes: np.ndarray, truth: np.ndarray, class_count: int) -> Scores:
    """`codes` (realization, sample) are classes, negative where missing."""
    shares = (codes[..., None] == np.arange(class_count)).mean(axis=0)
    brier = ((shares - np.eye(class_count)[truth]) ** 2 - shares * (1 - shares) / (len(codes) - 1)).sum(axis=1)
    missing = np.where((codes < 0).any(axis=0), np.nan, 0.0)
    return Scores(brier + missing, (shares.argmax(axis=1) != truth) + missing, missing, shares)


def coverage(ranks: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The share of samples within the central interval of each probability."""
    return (np.abs(ranks - 0.5) <= widths[:, None] / 2).mean(axis=1)


def resampled_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Means (resample, method) of `values` (method, sample), resampling whole groups, the same for every method.

    Samples of one hole err together, so resampling them singly would make differences look surer than they are.
    """
    group = np.unique(groups, return_inverse=True)[1]
    sizes = np.bincount(group)
    sums = np.array([np.bincount(group, row) for row in values]).T
    rng = np.random.default_rng(0)
    draws = (np.bincount(rng.integers(len(sizes), size=len(sizes)), minlength=len(sizes)) for _ in range(_RESAMPLES))
    return np.array([times @ sums / (times @ sizes) for times in draws])


def grouped_error(values: np.ndarray, groups: np.ndarray) -> float:
    """The standard error of their mean, where those of one group, such as a hole, may err together."""
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], values - values.mean())
    return float(np.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1))) / len(values)
