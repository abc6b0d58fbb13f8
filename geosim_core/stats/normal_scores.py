"""The normal-score transform, as in GSLIB's `nscore`, and its inverse."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from geosim_core.model.compiled import compiled
from geosim_core.model.errors import InputError
from geosim_core.stats.spacing import unitless

_TAIL_SCORE = 6.0
_TAIL_KNOTS = 24
_BUCKETS_PER_KNOT = 8
_TIE_NEIGHBOURS = 12


@dataclass(frozen=True, eq=False)
class NormalScores:
    """Each sample's normal score in `scores`, and a table of rising `knot_scores` against `knot_values`."""

    scores: np.ndarray
    knot_scores: np.ndarray
    knot_values: np.ndarray

    def back_transform(self, scores: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Float32 values in the shape of `scores`. NaN stays NaN, and a sample's score gives exactly its value.

        `out` is a contiguous float32 array to fill, which may be `scores` itself.
        """
        scores = np.ascontiguousarray(scores, dtype=np.float32)
        out = np.empty_like(scores) if out is None else out
        # Knots are rounded as the scores are, so that a sample's score lands on its knot.
        knots = self.knot_scores.astype(np.float32).astype(np.float64)
        buckets = _BUCKETS_PER_KNOT * len(knots)
        edges = np.linspace(knots[0], knots[-1], buckets + 1)
        first = np.maximum(np.searchsorted(knots, edges) - 1, 0)
        _interpolate(scores.reshape(-1), knots, np.array(self.knot_values, dtype=np.float64), first, out.reshape(-1))
        return out

    def transform(self, values: np.ndarray) -> np.ndarray:
        """Scores of other values. One that several samples share gets the score at the middle of their weight."""
        distinct, first, counts = np.unique(self.knot_values, return_index=True, return_counts=True)
        low, high = self.knot_scores[first], self.knot_scores[first + counts - 1]
        middle = np.where(counts > 1, ndtri((ndtr(low) + ndtr(high)) / 2), low)
        values = np.clip(values, distinct[0], distinct[-1])
        between = np.interp(values, self.knot_values, self.knot_scores)
        nearest = np.minimum(np.searchsorted(distinct, values), len(distinct) - 1)
        return np.where(distinct[nearest] == values, middle[nearest], between)


@compiled
def _interpolate(scores: np.ndarray, knots: np.ndarray, values: np.ndarray, first: np.ndarray, out: np.ndarray) -> None:
    """Linear interpolation. `first` holds a knot at or below each of many equal buckets, in place of a search."""
    low, high = knots[0], knots[-1]
    scale = (len(first) - 1) / (high - low)
    for cell in range(len(scores)):
        score = scores[cell]
        if low < score < high:
            knot = first[int((score - low) * scale)]
            while knots[knot + 1] <= score:
                knot += 1
            share = (score - knots[knot]) / (knots[knot + 1] - knots[knot])
            out[cell] = values[knot] + share * (values[knot + 1] - values[knot])
        elif score <= low:
            out[cell] = values[0]
        elif score >= high:
            out[cell] = values[-1]
        else:
            out[cell] = np.nan


def _rank_order(values: np.ndarray, xyz: np.ndarray | None, seed: int) -> np.ndarray:
    """Rising order. Ties never follow the order of the file, which follows the drilling.

    With locations, a tie goes to the sample with richer neighbours (Verly, 1984): random order alone would add a
    nugget that the deposit does not have. What is still tied is settled at random.
    """
    chance = np.random.default_rng(seed).random(len(values))
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    tied = counts[group] > 1
    surroundings = np.zeros(len(values))
    if xyz is not None and tied.any():
        # Doubled mid-ranks are whole numbers, so equal surroundings sum to exactly equal totals.
        ranks = (2 * np.cumsum(counts) - counts)[group]
        local = unitless(xyz)[0]
        neighbours = KDTree(local).query(local[tied], min(_TIE_NEIGHBOURS + 1, len(values)))[1]
        surroundings[tied] = ranks[neighbours].sum(axis=1)
    return np.lexsort((chance, surroundings, values))


def _tail(score: float, value: float, bound: float) -> tuple[np.ndarray, np.ndarray]:
    """Knots beyond the highest score, along which the value runs to `bound` linearly in probability."""
    scores = np.linspace(score, max(_TAIL_SCORE, score + 1), _TAIL_KNOTS + 1)[1:]
    return scores, bound + (value - bound) * ndtr(-scores) / ndtr(-score)


def normal_scores(
    values: np.ndarray,
    weights: np.ndarray | None = None,
    xyz: np.ndarray | None = None,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    seed: int = 0,
) -> NormalScores:
    """Score each sample by the weight below it plus half its own. Give `xyz` so that ties follow their neighbours.

    Back-transformed values stay within the samples' range, unless `minimum` or `maximum` extends a tail.
    """
    values = np.asarray(values, dtype=np.float64)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=np.float64)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("Normal scores need at least one value, and none missing.", "variable")
    if weights.shape != values.shape or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError("Normal scores need a weight above zero for every sample.")
    lowest, highest = values.min(), values.max()
    if minimum is not None and minimum > lowest:
        raise InputError(f"The lowest value allowed, {minimum:g}, is above the lowest sample, {lowest:g}.", "minimum")
    if maximum is not None and maximum < highest:
        raise InputError(
            f"The highest value allowed, {maximum:g}, is below the highest sample, {highest:g}.", "maximum"
        )
    order = _rank_order(values, xyz, seed)
    share = weights[order] / weights.sum()
    rising = ndtri(np.cumsum(share) - share / 2)
    scores = np.empty(len(values))
    scores[order] = rising
    lower_scores, lower_values = _tail(-rising[0], lowest, lowest if minimum is None else minimum)
    upper_scores, upper_values = _tail(rising[-1], highest, highest if maximum is None else maximum)
    return NormalScores(
        scores,
        np.concatenate([-lower_scores[::-1], rising, upper_scores]),
        np.concatenate([lower_values[::-1], values[order], upper_values]),
    )
