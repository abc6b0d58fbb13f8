"""Weighted statistics of one grade, and the effect of capping it."""

import numpy as np
from numpy.typing import ArrayLike


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, shares: ArrayLike) -> np.ndarray:
    """Interpolated between the middles of the samples' weights, as GSLIB's `histplt` does."""
    ordered, below = cumulative_shares(values, weights)
    return np.interp(np.asarray(shares, dtype=float), below, ordered)


def cumulative_shares(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(values)
    return values[order], (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """Mean, standard deviation, and their ratio where the mean is positive."""
    mean = float(np.average(values, weights=weights))
    deviation = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
    return mean, deviation, deviation / mean if mean > 0 else np.nan


def describe(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean, deviation, variation = moments(values, weights)
    quantiles = weighted_quantiles(values, weights, [0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
    return {
        "Count": len(values),
        "Mean": mean,
        "Std. dev.": deviation,
        "CV": variation,
        "Minimum": values.min(),
        **dict(zip(("P10", "P25", "Median", "P75", "P90", "P99"), quantiles, strict=True)),
        "Maximum": values.max(),
    }


def metal_removed(values: np.ndarray, weights: np.ndarray, cap: float) -> float:
    """In per cent of weight times grade."""
    total = float(weights @ values)
    return 100 * float(weights @ np.maximum(values - cap, 0)) / total if total > 0 else np.nan


def capping_effect(values: np.ndarray, weights: np.ndarray, cap: float) -> dict[str, float]:
    before, after = moments(values, weights), moments(np.minimum(values, cap), weights)
    return {
        "Cap": cap,
        "Count": len(values),
        "Capped": int((values > cap).sum()),
        "Metal removed (%)": metal_removed(values, weights, cap),
        "Mean before": before[0],
        "Mean after": after[0],
        "CV before": before[2],
        "CV after": after[2],
    }


def weighted_rank_correlation(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> float:
    """Spearman's, where both are known. Tied values share the middle of their weight. NaN if either is constant."""
    known = np.isfinite(first) & np.isfinite(second)
    shares, ranks = weights[known] / weights[known].sum(dtype=float), []
    for values in (first[known], second[known]):
        groups = np.unique(values, return_inverse=True)[1]
        if len(totals := np.bincount(groups, shares)) < 2:
            return np.nan
        ranks.append((np.cumsum(totals) - totals / 2)[groups] - 0.5)
    return float(shares @ (ranks[0] * ranks[1]) / np.sqrt((shares @ ranks[0] ** 2) * (shares @ ranks[1] ** 2)))
