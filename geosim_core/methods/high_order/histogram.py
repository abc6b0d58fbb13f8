"""The histogram that a realization of grades is steered to, and the last correction that gives it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from geosim_core.methods.high_order.scale import Scale
from geosim_core.model.monitor import Monitor
from geosim_core.stats.univariate import cumulative_shares

STEERING_EDGES = np.array([0.02, 0.05, *np.arange(1, 10) / 10, 0.95, 0.98, 0.993])
FEWEST_CORRECTED = 500
_MEASURED_CELLS, _CELLS_AT_ONCE, _KNOTS = 500_000, 500_000, 2001

Map = tuple[np.ndarray, np.ndarray]
"""The two tables of a rising map."""


@dataclass(frozen=True, eq=False)
class Histogram:
    """Scaled grades in `rising` order, and the share of the grid that is `below` each."""

    rising: np.ndarray
    below: np.ndarray

    @classmethod
    def of(cls, scale: Scale, weights: np.ndarray) -> "Histogram":
        return cls(*cumulative_shares(scale.scaled[weights > 0], weights[weights > 0]))

    def with_shares(self, usual: np.ndarray, drawn: np.ndarray) -> "Histogram":
        """Rising classes of grade that had their `usual` shares have the `drawn` ones."""
        before, after = (np.append(0, np.cumsum(shares)) for shares in (usual, drawn))
        return replace(self, below=np.interp(self.below, before, after))

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        return np.interp(shares, self.below, self.rising)

    def correction(self, drawn: np.ndarray, sampled: np.ndarray, rng: np.random.Generator) -> Map:
        """Closes what steering leaves, which cannot favour a grade that no replicate offers.

        The `drawn` cells make up what those with `sampled` scaled grades lack, as when those cluster in ore.
        """
        shares = np.linspace(0, 1, min(len(drawn), _KNOTS))
        measured = drawn if len(drawn) <= _MEASURED_CELLS else rng.choice(drawn, _MEASURED_CELLS)
        knots, tied = np.unique(np.quantile(measured, shares), return_inverse=True)
        return knots, self._without(sampled, len(drawn)).quantiles(np.bincount(tied, shares) / np.bincount(tied))

    def _without(self, sampled: np.ndarray, others: int) -> "Histogram":
        """That of the `others` cells, as nearly as shares that never fall allow."""
        # Tied grades share out the samples that they tie with.
        first, last = _ranks(self.rising, self.rising)
        low, high = _ranks(np.sort(sampled), self.rising)
        taken = low + (high - low) * (np.arange(len(first)) - first + 0.5) / (last - first)
        below = (self.below * (others + len(sampled)) - taken) / others
        return replace(self, below=isotonic_regression(below).x.clip(0, 1))


def _ranks(rising: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many are below each value, and how many are no higher."""
    return np.searchsorted(rising, values, "left"), np.searchsorted(rising, values, "right")


def turn_to_grades(values: np.ndarray, to_scaled: Map, scale: Scale, monitor: Monitor) -> None:
    for start in range(0, len(values), _CELLS_AT_ONCE):
        monitor.progress(1.0)
        own = values[start : start + _CELLS_AT_ONCE]
        own[:] = scale.to_grades(np.interp(own, *to_scaled))
