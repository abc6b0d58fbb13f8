"""Kriging weights from path distances. These are not Euclidean, so a system can be indefinite and need repair."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from geosim_core.engine.solver import Solution
from geosim_core.model.compiled import compiled, compiled_fast
from geosim_core.model.monitor import Monitor
from geosim_core.model.variogram import VariogramModel, correlation

REPAIRED = "kriging systems were not positive definite with path distances, and were repaired by raising their nugget."
SAME_PLACE = 1e-6
# A repair starts at this share of the sill, and doubles until it is enough. It is then doubled once more, since a
# system that is only just positive definite gives wild weights.
_FIRST_REPAIR = 0.01
_SMALLEST_PIVOT = 1e-9


def _correlations(model: VariogramModel, distances: np.ndarray) -> np.ndarray:
    parts = [one.sill * correlation(one.shape, distances / one.ranges[0]) for one in model.structures]
    return np.sum(parts, axis=0) / model.sill


@dataclass(frozen=True, eq=False)
class PathSolver:
    """`among` holds the correlation of each sample with the earlier ones that share a neighbourhood with it."""

    model: VariogramModel
    ordinary: bool
    among: csr_array

    @classmethod
    def from_distances(cls, model: VariogramModel, ordinary: bool, distances: csr_array) -> "PathSolver":
        layout = distances.indices.astype(np.int64), distances.indptr.astype(np.int64)
        return cls(model, ordinary, csr_array((_correlations(model, distances.data), *layout), distances.shape))

    def solve(self, neighbours: np.ndarray, distances: np.ndarray, counts: np.ndarray, monitor: Monitor) -> Solution:
        """For targets at `distances` (m, most) from their first `counts` `neighbours`, nearest first."""
        towards = _correlations(self.model, distances.astype(np.float64))
        weights, variance = np.zeros(neighbours.shape), np.zeros(len(counts))
        on_sample = distances[:, 0] < SAME_PLACE
        table = self.among.indptr, self.among.indices, self.among.data
        wanted = np.ascontiguousarray(neighbours), towards, np.where(on_sample, 0, counts).astype(np.int64)
        monitor.count(_solve(*table, *wanted, self.ordinary, weights, variance), REPAIRED)
        weights[on_sample, 0] = 1
        return Solution(weights, variance * self.model.sill)


@compiled
def _look_up(starts: np.ndarray, others: np.ndarray, values: np.ndarray, first: int, second: int) -> float:
    row, wanted = max(first, second), min(first, second)
    low, size = starts[row], starts[row + 1] - starts[row]
    while size > 1:
        half = size // 2
        low += half * (others[low + half] <= wanted)
        size -= half
    return values[low]


@compiled_fast
def _factorise(system: np.ndarray, size: int, diagonal: float, factor: np.ndarray) -> bool:
    """Cholesky's method. Rows `size` and `size` + 1, the target's and the ones, end up forward-substituted.

    Returns whether the system, with the target included, is positive definite.
    """
    for column in range(size):
        pivot = diagonal
        for inner in range(column):
            pivot -= factor[column, inner] ** 2
        if pivot < _SMALLEST_PIVOT:
            return False
        inverse = factor[column, column] = 1 / np.sqrt(pivot)
        for row in range(column + 1, size + 2):
            total = system[row, column]
            for inner in range(column):
                total -= factor[row, inner] * factor[column, inner]
            factor[row, column] = total * inverse
    explained = 0.0
    for column in range(size):
        explained += factor[size, column] ** 2
    return explained <= 1


@compiled
def _solve(
    starts: np.ndarray,
    others: np.ndarray,
    values: np.ndarray,
    neighbours: np.ndarray,
    towards: np.ndarray,
    counts: np.ndarray,
    ordinary: bool,
    weights: np.ndarray,
    variance: np.ndarray,
) -> int:
    most = neighbours.shape[1]
    system, earlier, factor = np.empty((most + 2, most)), np.empty((most + 2, most)), np.empty((most + 2, most))
    # Consecutive targets share most neighbours, so entries are copied from the last system where they can be.
    last_target, last_place, was = np.full(len(starts), -2), np.zeros(len(starts), np.int64), np.empty(most, np.int64)
    repaired = 0
    for target in range(len(counts)):
        size = counts[target]
        if size == 0:
            continue
        system, earlier = earlier, system
        for row in range(size):
            sample = neighbours[target, row]
            was[row] = last_place[sample] if last_target[sample] == target - 1 else -1
            last_target[sample], last_place[sample] = target, row
            system[size, row], system[size + 1, row] = towards[target, row], 1.0
            for column in range(row):
                if was[row] >= 0 and was[column] >= 0:
                    system[row, column] = earlier[max(was[row], was[column]), min(was[row], was[column])]
                else:
                    system[row, column] = _look_up(starts, others, values, sample, neighbours[target, column])
        if not _factorise(system, size, 1.0, factor):
            repaired += 1
            repair = _FIRST_REPAIR
            while not _factorise(system, size, 1 + repair, factor):
                repair *= 2
            _factorise(system, size, 1 + 2 * repair, factor)
        left, shortfall, norm = 1.0, 1.0, 0.0
        for place in range(size):
            left -= factor[size, place] ** 2
            shortfall -= factor[size, place] * factor[size + 1, place]
            norm += factor[size + 1, place] ** 2
        shift = shortfall / norm if ordinary else 0.0
        variance[target] = left + shift * shortfall
        for row in range(size - 1, -1, -1):
            total = factor[size, row] + shift * factor[size + 1, row]
            for later in range(row + 1, size):
                total -= factor[later, row] * weights[target, later]
            weights[target, row] = total * factor[row, row]
    return repaired
