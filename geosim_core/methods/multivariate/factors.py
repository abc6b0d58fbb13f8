"""From grades to independent Gaussian factors, and back.

Shares of any total or whole; normal scores; sphering; projection pursuit; then min/max autocorrelation factors
(Switzer and Green, 1984), which are uncorrelated between neighbouring samples too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from geosim_core.methods.multivariate.constraints import Constraints
from geosim_core.methods.multivariate.pursuit import Pursuit, fit_pursuit
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.normal_scores import NormalScores, normal_scores

# A direction with less variance than this is one variable repeating others.
_LEAST_VARIANCE = 1e-6
_NEIGHBOURS = 8
_PAIRED_ROWS = 5000
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Linear:
    """(x − mean) @ forward, and y @ backward + mean."""

    mean: np.ndarray
    forward: np.ndarray
    backward: np.ndarray

    @classmethod
    def sphering(cls, values: np.ndarray, weights: np.ndarray) -> "Linear":
        mean = np.average(values, axis=0, weights=weights)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(values.T, aweights=weights, ddof=0)))
        axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1)
        deviations, axes = np.sqrt(variances[variances > _LEAST_VARIANCE]), axes[:, variances > _LEAST_VARIANCE]
        return cls(mean, axes / deviations, (axes * deviations).T)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) @ self.forward

    def undo(self, rows: np.ndarray) -> np.ndarray:
        """On float32 rows (variables, n)."""
        return self.backward.T.astype(np.float32) @ rows + self.mean[:, None].astype(np.float32)


@dataclass(frozen=True, eq=False)
class FactorTransform:
    """Fitted to samples whose constrained `shares` give these `factors` (n, factors), the most continuous first.

    The columns that `vary` each have one of the `scales`.
    """

    constraints: Constraints
    shares: np.ndarray
    vary: np.ndarray
    scales: list[NormalScores]
    sphering: Linear
    pursuit: Pursuit
    rotation: Linear
    factors: np.ndarray

    def factors_of(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For the same samples with some values changed. A value in a spike gets a random score within it."""
        shares = self.constraints.to_shares(values)[:, self.vary]
        changed = shares != self.shares[:, self.vary]
        rows, factors = np.flatnonzero(changed.any(axis=1)), self.factors.copy()
        scores = np.empty((len(rows), len(self.scales)))
        for column, scale in enumerate(self.scales):
            new = _scores_among(scale, shares[rows, column], rng)
            scores[:, column] = np.where(changed[rows, column], new, scale.scores[rows])
        factors[rows] = self.rotation.apply(self.pursuit.forward(self.sphering.apply(scores)))
        return factors

    def grades_of(self, factors: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """Float32 rows (variables, n) from rows of factors, which hold no NaN."""
        grades = np.empty((self.shares.shape[1], factors.shape[1]), np.float32)
        grades[:] = self.shares[0, :, None]
        for start in range(0, factors.shape[1], _CELLS_AT_ONCE):
            monitor.progress(start / factors.shape[1])
            cells = slice(start, start + _CELLS_AT_ONCE)
            self.pursuit.undo(sphered := self.rotation.undo(factors[:, cells]))
            grades[self.vary, cells] = self.sphering.undo(sphered)
        for column, scale in zip(np.flatnonzero(self.vary), self.scales, strict=True):
            monitor.progress(1.0)
            scale.back_transform(grades[column], out=grades[column])
        self.constraints.from_shares(grades)
        return grades


def fit_factors(
    xyz: np.ndarray, values: np.ndarray, weights: np.ndarray, constraints: Constraints, monitor: Monitor = LOG_ONLY
) -> FactorTransform:
    """For `values` (n, variables) with none missing, of which at least one varies."""
    shares = constraints.to_shares(values)
    vary = np.ptp(shares, axis=0) > 0
    scales = [normal_scores(shares[:, column], weights, xyz, seed=int(column)) for column in np.flatnonzero(vary)]
    scores = np.column_stack([scale.scores for scale in scales])
    sphering = Linear.sphering(scores, weights)
    pursuit = fit_pursuit(sphered := sphering.apply(scores), weights, monitor)
    rotation = _by_continuity(xyz, gaussian := pursuit.forward(sphered), weights)
    return FactorTransform(constraints, shares, vary, scales, sphering, pursuit, rotation, rotation.apply(gaussian))


def _by_continuity(xyz: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Linear:
    sphering = Linear.sphering(values, weights)
    sphered, rows = sphering.apply(values), np.arange(0, len(xyz), len(xyz) // _PAIRED_ROWS + 1)
    near = KDTree(xyz).query(xyz[rows], np.arange(2, min(_NEIGHBOURS + 1, len(xyz)) + 1))[1]
    steps = (sphered[near] - sphered[rows, None]).reshape(-1, sphered.shape[1])
    axes = np.linalg.eigh(steps.T @ steps)[1]
    axes *= np.where(axes.sum(axis=0) < 0, -1, 1)
    return Linear(sphering.mean, sphering.forward @ axes, axes.T @ sphering.backward)


def _scores_among(scale: NormalScores, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    knots, reach = scale.knot_values, (scale.scores.min(), scale.scores.max())
    values = np.clip(values, knots[0], knots[-1])
    first, beyond = np.searchsorted(knots, values), np.searchsorted(knots, values, "right")
    low, high = (ndtr(np.clip(scale.knot_scores[at], *reach)) for at in (first, beyond - 1))
    within = ndtri(low + rng.random(len(values)) * (high - low))
    return np.where(beyond > first, within, np.interp(values, knots, scale.knot_scores))
