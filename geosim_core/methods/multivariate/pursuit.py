"""Projection pursuit (Friedman, 1987; Barnett, Manchuk and Deutsch, 2014).

The direction along which the samples are least Gaussian is made Gaussian, again and again, until none is worse than
the worst direction of a truly Gaussian sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from geosim_core.model.compiled import compiled, compiled_fast
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.univariate import weighted_quantiles

MOST_STEPS = 120
_ORDER = 8
_SEARCHED_ROWS = 6000
_STARTS, _CLIMBED, _CLIMBS = 24, 3, 8
_MOST_KNOTS = 41


@dataclass(frozen=True, eq=False)
class Pursuit:
    """Step `s` maps the `quantiles[s]` along `directions[s]` to the evenly spaced `knots`, and on at slope 1."""

    directions: np.ndarray
    quantiles: np.ndarray
    knots: np.ndarray

    def forward(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        for direction, quantiles in zip(self.directions, self.quantiles, strict=True):
            _step(values, direction, quantiles, self.knots)
        return values

    def undo(self, values: np.ndarray) -> None:
        """On float32 rows (variables, n), in place."""
        shifts = (self.quantiles - self.knots).astype(np.float32)
        _undo(values, self.directions.astype(np.float32), shifts, np.float32(self.knots[-1]))


def fit_pursuit(values: np.ndarray, weights: np.ndarray, monitor: Monitor = LOG_ONLY) -> Pursuit:
    """For `values` (n, variables) with no correlation and a variance of 1."""
    rng, (count, width) = np.random.default_rng(0), values.shape
    effective = weights.sum() ** 2 / (weights**2).sum()
    reach = float(np.clip(ndtri(1 - 2 / max(effective, 8)), 0.5, 3.5))
    knots = np.linspace(-reach, reach, int(np.clip(np.sqrt(effective), 5, _MOST_KNOTS)))
    searched = rng.permutation(count)[:_SEARCHED_ROWS]
    shares = weights[searched] / weights[searched].sum()
    gaussian = np.median([_least_gaussian(rng.standard_normal((len(shares), width)), shares, rng)[1] for _ in range(5)])
    values, directions, tables = values.copy(), list[np.ndarray](), []
    while len(directions) < MOST_STEPS and width > 1:
        monitor.progress(len(directions) / MOST_STEPS)
        direction, index = _least_gaussian(values[searched], shares, rng)
        if index <= gaussian:
            break
        quantiles = weighted_quantiles(values @ direction, weights, ndtr(knots)) + 1e-6 * knots
        _step(values, direction, quantiles, knots)
        directions.append(direction)
        tables.append(quantiles)
    return Pursuit(np.reshape(directions, (-1, width)), np.reshape(tables, (-1, len(knots))), knots)


def _step(values: np.ndarray, direction: np.ndarray, quantiles: np.ndarray, knots: np.ndarray) -> None:
    values += np.interp(values @ direction, quantiles, knots - quantiles)[:, None] * direction


def _least_gaussian(values: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The best of some random directions, each then moved uphill."""

    def index(direction: np.ndarray) -> tuple[float, np.ndarray]:
        along = values @ direction
        slopes = np.empty(len(along))
        found = _legendre_index(2 * ndtr(along) - 1, shares, slopes)
        gradient = (slopes * np.exp(-along * along / 2)) @ values
        return found, gradient - (gradient @ direction) * direction

    starts = rng.standard_normal((_STARTS, values.shape[1]))
    tried = [(*index(direction), direction) for direction in starts / np.linalg.norm(starts, axis=1, keepdims=True)]
    best = []
    for found, gradient, direction in sorted(tried, key=lambda each: -each[0])[:_CLIMBED]:
        stride = 0.3
        for _ in range(_CLIMBS):
            moved = direction + stride * gradient / max(float(np.linalg.norm(gradient)), 1e-300)
            higher, slope = index(moved := moved / np.linalg.norm(moved))
            if higher > found:
                found, gradient, direction = higher, slope, moved
            else:
                stride /= 2.5
        best.append((direction, found))
    return max(best, key=lambda each: each[1])


@compiled
def _legendre_index(uniform: np.ndarray, shares: np.ndarray, slopes: np.ndarray) -> float:
    """How far values on [-1, 1] are from uniform, and in `slopes` how each would change that."""
    means = np.zeros(_ORDER + 1)
    for row in range(len(uniform)):
        x, earlier, term = uniform[row], 1.0, uniform[row]
        for order in range(1, _ORDER + 1):
            means[order] += shares[row] * term
            earlier, term = term, ((2 * order + 1) * x * term - order * earlier) / (order + 1)
    for row in range(len(uniform)):
        x, earlier, term, slope, total = uniform[row], 1.0, uniform[row], 1.0, 0.0
        for order in range(1, _ORDER + 1):
            total += (2 * order + 1) * means[order] * slope
            slope = x * slope + (order + 1) * term
            earlier, term = term, ((2 * order + 1) * x * term - order * earlier) / (order + 1)
        slopes[row] = shares[row] * total
    return ((2 * np.arange(_ORDER + 1) + 1) * means**2).sum() / 2


@compiled_fast
def _undo(values: np.ndarray, directions: np.ndarray, shifts: np.ndarray, reach: np.float32) -> None:
    width, count = values.shape
    last = np.float32(shifts.shape[1] - 1)
    along, scale = np.empty(count, np.float32), last / (2 * reach)
    for step in range(len(directions) - 1, -1, -1):
        along[:] = reach
        for axis in range(width):
            for cell in range(count):
                along[cell] += directions[step, axis] * values[axis, cell]
        for cell in range(count):
            place = min(max(along[cell] * scale, np.float32(0)), last)
            knot = np.uint32(min(place, last - np.float32(1)))
            low = shifts[step, knot]
            along[cell] = low + (place - np.float32(knot)) * (shifts[step, knot + np.uint32(1)] - low)
        for axis in range(width):
            for cell in range(count):
                values[axis, cell] += directions[step, axis] * along[cell]
