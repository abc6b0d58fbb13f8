"""Two- and three-point statistics along the grid's axes, of the samples, the model and realizations alike."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.categorical.blends import predict
from geosim_core.methods.categorical.simulator import CategoricalFit
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.indicator_moments import find_partners, grid_counts, sample_counts, shares

Trio = tuple[int, int, int]
Plane = tuple[int, int]

_LAGS = 8
_MOST_CENTRES = 5000
_MOST_CELLS = 100_000
# A partner may miss its lag by this share of it, or by half a step.
_TOLERANCE = 0.3


class Patterns:
    """Lags run along each axis from 0 to about the range, in whole cells: `offsets[axis]` (lags, 3).

    Classes are counted among those that were sampled, as in the fit.
    """

    def __init__(self, fit: CategoricalFit, monitor: Monitor = LOG_ONLY) -> None:
        samples, grid = fit.samples, fit.samples.grid
        self.fit, self.count = fit, len(samples.present)
        self.offsets: dict[int, np.ndarray] = {}
        self._partners: dict[int, list[np.ndarray]] = {}
        self._centres = np.random.default_rng(0).permutation(len(samples))[:_MOST_CENTRES]
        self._stride = 1
        while np.ceil(np.divide(grid.shape, self._stride)).prod() > _MOST_CELLS:
            self._stride += 1
        tree = KDTree(self._reduced(samples.assignment.indices))
        for axis in (axis for axis in range(3) if grid.shape[axis] > 1):
            monitor.progress(axis / 3)
            unit = np.eye(3, dtype=int)[axis]
            reach = min(1 / np.linalg.norm(self._reduced(unit)), grid.shape[axis] / 2)
            step = max(round(reach / _LAGS), 1)
            self.offsets[axis] = np.outer(np.arange(0, grid.shape[axis], step)[: _LAGS + 1], unit)
            lags = self._reduced(self.offsets[axis])
            length = float(np.linalg.norm(lags[1]))
            self._partners[axis] = [self._centres] + [
                find_partners(tree, self._centres, lag, length * max(0.5001, _TOLERANCE * number))
                for number, lag in enumerate(lags[1:], 1)
            ]

    @property
    def planes(self) -> list[Plane]:
        return list(combinations(self.offsets, 2))

    def distances(self, axis: int) -> np.ndarray:
        return self.offsets[axis][:, axis] * self.fit.samples.grid.cell_size[axis]

    def own_codes(self, codes: np.ndarray) -> np.ndarray:
        """A realization's codes as positions among the sampled classes. Any other class is missing."""
        positions = np.full(len(self.fit.classes) + 1, -1, np.int8)
        positions[self.fit.samples.present] = np.arange(self.count)
        return positions[codes]

    def sampled_pairs(self, axis: int) -> np.ndarray:
        """[lag, from, to] counts."""
        codes = self.fit.samples.codes
        return np.array([sample_counts(codes, self.count, self._centres, each) for each in self._partners[axis]])

    def modelled_transitions(self, axis: int, distances: np.ndarray) -> np.ndarray:
        cells = distances / self.fit.samples.grid.cell_size[axis]
        return self.fit.model.transitions(self._reduced(np.outer(cells, np.eye(3)[axis])))

    def realized_transitions(self, axis: int, own_codes: np.ndarray) -> np.ndarray:
        return shares(np.array([self._grid_counts(own_codes, offset) for offset in self.offsets[axis]]), 2)

    def sampled_moments(self, plane: Plane, trios: Sequence[Trio]) -> tuple[np.ndarray, np.ndarray]:
        """[trio, second lag, first lag] moments (equation 16), and [second lag, first lag] numbers of replicates."""
        codes, (firsts, seconds) = self.fit.samples.codes, (self._partners[axis] for axis in plane)
        counts = np.array([[sample_counts(codes, self.count, self._centres, a, b) for a in firsts] for b in seconds])
        return _chosen(shares(counts, (2, 3, 4)), trios), counts.sum(axis=(2, 3, 4))

    def modelled_moments(self, plane: Plane, trios: Sequence[Trio]) -> np.ndarray:
        """The blend's probability given the two neighbours, times their own two-point moment."""
        firsts, seconds = np.broadcast_arrays(self.offsets[plane[0]][None], self.offsets[plane[1]][:, None])
        lags, model = np.stack([firsts, seconds], axis=2).reshape(-1, 3), self.fit.model
        tables, rows = self.fit.tables(self.fit.samples.lengths(lags)), np.arange(len(lags)).reshape(-1, 2)
        between = model.transitions(self._reduced(lags[1::2] - lags[::2])) * model.proportions[:, None]
        moments = [predict(tables, rows, np.tile([a, b], (len(rows), 1)))[:, k] * between[:, a, b] for k, a, b in trios]
        return np.reshape(moments, (len(trios), *firsts.shape[:2]))

    def realized_moments(self, plane: Plane, trios: Sequence[Trio], own_codes: np.ndarray) -> np.ndarray:
        firsts, seconds = (self.offsets[axis] for axis in plane)
        counts = np.array([[self._grid_counts(own_codes, a, b) for a in firsts] for b in seconds])
        return _chosen(shares(counts, (2, 3, 4)), trios)

    def usual_trios(self) -> list[Trio]:
        """The two commonest classes each on its own, then the three commonest together."""
        first, second, *rest = np.argsort(-self.fit.model.proportions, kind="stable").tolist()
        return [(first,) * 3, (second,) * 3, (first, second, rest[0] if rest else second)]

    def _reduced(self, offsets: np.ndarray) -> np.ndarray:
        return self.fit.samples.lengths(offsets) @ self.fit.model.reducing.T

    def _grid_counts(self, own_codes: np.ndarray, *offsets: Sequence[int]) -> np.ndarray:
        return grid_counts(own_codes, self.fit.samples.grid, self.count, *offsets, stride=self._stride)


def _chosen(moments: np.ndarray, trios: Sequence[Trio]) -> np.ndarray:
    return np.array([moments[:, :, centre, first, second] for centre, first, second in trios])
