"""Spatial cumulants of third and fourth order (Yao 2020, section 2.4).

A template has a centre and two arms (third order) or three (fourth order). Each arm takes every length from none to
`lags` steps. Values are standardised first, so the cumulants have no unit, and are zero for a Gaussian field.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor

_CENTRES_AT_ONCE = 2048
_SAMPLES_PER_END = 8


@dataclass(frozen=True, eq=False)
class Cumulants:
    """`values[a, b]` or `values[a, b, c]` is the cumulant with arms of that many steps, from `counts` replicates.

    It is NaN where there are none.
    """

    values: np.ndarray
    counts: np.ndarray

    def supported(self, least_count: int) -> np.ndarray:
        """The values, with NaN where fewer than `least_count` replicates back them."""
        return np.where(self.counts >= least_count, self.values, np.nan)


@dataclass(frozen=True)
class Tolerance:
    """How far a sample may lie from the end of a vector: `lag` along it, and across it `angle` degrees or `bandwidth`,
    whichever is narrower."""

    lag: float
    angle: float = 22.5
    bandwidth: float = math.inf

    def across(self, along: ArrayLike) -> np.ndarray:
        """The greatest distance from the vector's line at these distances along it."""
        return np.minimum(np.multiply(along, math.tan(math.radians(self.angle))), self.bandwidth)

    def accepts(self, separations: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Which `separations` (..., 3) stand for the `vectors`, which broadcast against them."""
        length = np.linalg.norm(vectors, axis=-1)
        along = (separations * vectors).sum(axis=-1) / length
        across = np.linalg.norm(separations - (along / length)[..., None] * vectors, axis=-1)
        slack = 1e-7 * length
        return (along > slack) & (abs(along - length) <= self.lag + slack) & (across <= self.across(along) + slack)

    def reach(self, length: float) -> float:
        """The greatest distance from the end of a vector of this length."""
        return math.hypot(self.lag, float(self.across(length + self.lag))) + 1e-6 * length


def grid_cumulants(
    values: np.ndarray,
    grid: Grid,
    steps: ArrayLike,
    lags: int,
    *,
    most_centres: int = 100_000,
    monitor: Monitor = LOG_ONLY,
) -> Cumulants:
    """Cumulants of flat `values`, which may have gaps. The rows of `steps` are each arm's step (i, j, k) in cells.

    Beyond `most_centres` known cells, a fixed random choice of them serves as centres.
    """
    steps = np.asarray(steps, dtype=np.int64)
    known = np.isfinite(values) & grid.active
    cells = np.flatnonzero(known)
    mean, spread = _standard(values[cells], None)

    def ends(centres: np.ndarray, arm: int) -> np.ndarray:
        cells = grid.cells_at(grid.indices(centres)[:, None] + np.arange(lags + 1)[:, None] * steps[arm])
        return np.where((cells >= 0) & known[cells], (values[cells].astype(float) - mean) / spread, np.nan)

    return _cumulants(_thinned(cells, most_centres), None, steps, ends, monitor)


def sample_cumulants(
    xyz: np.ndarray,
    values: np.ndarray,
    steps: ArrayLike,
    lags: int,
    tolerance: Tolerance | Sequence[Tolerance] | None = None,
    *,
    weights: np.ndarray | None = None,
    most_centres: int = 10_000,
    monitor: Monitor = LOG_ONLY,
) -> Cumulants:
    """Cumulants of scattered samples with no missing values. The rows of `steps` are each arm's step as a vector.

    An arm's end takes the mean of those of its eight nearest samples that lie within the `tolerance`, or its arm's:
    by default half a step along the arm, and 22.5° or one step across it. Declustering `weights` apply to the centres.
    """
    steps = np.asarray(steps, dtype=float)
    mean, spread = _standard(values, weights)
    scores = (values - mean) / spread
    places = xyz - xyz[0]
    tree = KDTree(places)

    def ends(centres: np.ndarray, arm: int) -> np.ndarray:
        step, length = steps[arm], float(np.linalg.norm(steps[arm]))
        given = tolerance[arm] if isinstance(tolerance, Sequence) else tolerance
        allowed = given or Tolerance(length / 2, bandwidth=length)
        found = np.full((len(centres), lags + 1), np.nan)
        found[:, 0] = scores[centres]
        for lag in range(1, lags + 1):
            reach = allowed.reach(lag * length)
            distance, near = tree.query(places[centres] + lag * step, _SAMPLES_PER_END, distance_upper_bound=reach)
            near = np.minimum(near, len(places) - 1)
            inside = np.isfinite(distance) & allowed.accepts(places[near] - places[centres, None], lag * step)
            np.divide((scores[near] * inside).sum(1), inside.sum(1), out=found[:, lag], where=inside.any(1))
        return found

    return _cumulants(_thinned(np.arange(len(values)), most_centres), weights, steps, ends, monitor)


def map_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Correlation of two cumulant maps where both are known; NaN if either is flat there."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3 or np.ptp(first[both]) == 0 or np.ptp(second[both]) == 0:
        return math.nan
    return float(np.corrcoef(first[both], second[both])[0, 1])


def _standard(values: np.ndarray, weights: np.ndarray | None) -> tuple[float, float]:
    if len(values) == 0 or np.ptp(values) == 0:
        raise InputError("Cumulants need a variable with at least two different values.", "variable")
    mean = float(np.average(values.astype(float), weights=weights))
    return mean, math.sqrt(np.average((values.astype(float) - mean) ** 2, weights=weights))


def _thinned(centres: np.ndarray, most: int) -> np.ndarray:
    return centres if len(centres) <= most else np.sort(np.random.default_rng(0).choice(centres, most, replace=False))


def _contract(centre: np.ndarray, arms: list[np.ndarray]) -> np.ndarray:
    """Sum over centres of the centre's factor times one factor from each arm, for every combination of lengths."""
    leading = reduce(lambda left, arm: (left[:, :, None] * arm[:, None]).reshape(len(arm), -1), arms[1:-1], arms[0])
    return (leading.T @ (arms[-1] * centre[:, None])).reshape([arm.shape[1] for arm in arms])


def _cumulants(
    centres: np.ndarray,
    weights: np.ndarray | None,
    steps: np.ndarray,
    ends: Callable[[np.ndarray, int], np.ndarray],
    monitor: Monitor,
) -> Cumulants:
    """`ends(centres, arm)` gives the standardised values (centre, length) along one arm, NaN where there is none."""
    if steps.shape not in ((2, 3), (3, 3)) or not steps.any(axis=1).all():
        raise InputError(f"A cumulant needs two or three arms, each with a step that is not zero: {steps.tolist()}.")
    # Point 0 is the centre, and point n the end of arm n.
    points = tuple(range(len(steps) + 1))
    products = [(), points, *(combinations(points, 2) if len(steps) == 3 else ())]
    sums: dict[tuple[int, ...], np.ndarray] = dict.fromkeys(products, np.zeros(()))
    counts = np.zeros(())
    for start in range(0, len(centres), _CENTRES_AT_ONCE):
        monitor.progress(start / len(centres))
        part = centres[start : start + _CENTRES_AT_ONCE]
        arms = [ends(part, arm) for arm in range(len(steps))]
        present, filled = [np.isfinite(arm).astype(float) for arm in arms], [np.nan_to_num(arm) for arm in arms]
        weight = np.ones(len(part)) if weights is None else weights[part]
        counts = counts + _contract(np.ones(len(part)), present)
        for product in products:
            factors = [(filled if point in product else present)[point - 1] for point in points[1:]]
            sums[product] = sums[product] + _contract(weight * filled[0][:, 0] if 0 in product else weight, factors)
    total = np.where(sums[()] > 0, sums[()], np.nan)
    values = sums[points] / total
    if len(steps) == 3:
        for pair, others in (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2))):
            values -= sums[pair] * sums[others] / total**2
    return Cumulants(values, counts.round().astype(np.int64))
