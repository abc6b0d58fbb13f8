"""The histogram that a realization of grades is steered to, and the last correction towards it."""

from dataclasses import dataclass, replace

import numpy as np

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

    def correction(self, reached: np.ndarray, rng: np.random.Generator) -> Map:
        """Closes what steering leaves, which cannot favour a grade that no replicate offers.

        `reached` must include the samples' cells: if they cluster in ore, the others are poorer than the whole.
        """
        shares = np.linspace(0, 1, min(len(reached), _KNOTS))
        measured = reached if len(reached) <= _MEASURED_CELLS else rng.choice(reached, _MEASURED_CELLS)
        knots, tied = np.unique(np.quantile(measured, shares), return_inverse=True)
        return knots, self.quantiles(np.bincount(tied, shares) / np.bincount(tied))


def turn_to_grades(values: np.ndarray, to_scaled: Map, scale: Scale, monitor: Monitor) -> None:
    for start in range(0, len(values), _CELLS_AT_ONCE):
        monitor.progress(1.0)
        own = values[start : start + _CELLS_AT_ONCE]
        own[:] = scale.to_grades(np.interp(own, *to_scaled))
