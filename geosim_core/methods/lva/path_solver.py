"""Kriging weights from path distances. These are not Euclidean, so a system can be indefinite and need repair."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from geosim_core.engine.solver import Solution
from geosim_core.methods.lva.blocks import correlations
from geosim_core.model.compiled import compiled, compiled_fast
from geosim_core.model.monitor import Monitor
from geosim_core.model.variogram import VariogramModel

REPAIRED = "kriging systems were not positive definite with path distances, and were repaired by raising their nugget."
SAME_PLACE = 1e-6
# A repair starts at this share of the sill, and doubles until it is enough. It is then doubled once more, since a
# system that is only just positive definite gives wild weights.
_FIRST_REPAIR = 0.01
_SMALLEST_PIVOT = 1e-9


@dataclass(frozen=True, eq=False)
class PathSolver:
    """`among` holds the correlation of each sample with the earlier ones that share a neighbourhood with it."""

    model: VariogramModel
    ordinary: bool
    among: csr_array

    @classmethod
    def from_distances(cls, model: VariogramModel, ordinary: bool, distances: csr_array) -> "PathSolver":
        layout = distances.indices.astype(np.int64), distances.indptr.astype(np.int64)
        return cls(model, ordinary, csr_array((correlations(model, distances.data), *layout), distances.shape))

    def solve(
        self,
        neighbours: np.ndarray,
        distances: np.ndarray,
        counts: np.ndarray,
        monitor: Monitor,
        blocks: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Solution:
        """For targets at `distances` (m, most) from their first `counts` `neighbours`, nearest first.

        `blocks` are as for `Solver.solve`.
        """
        towards, own = blocks or (correlations(self.model, distances.astype(np.float64)), np.ones(len(counts)))
        weights, (variance, multiplier) = np.zeros(neighbours.shape), np.zeros((2, len(counts)))
        on_sample = (distances[:, 0] < SAME_PLACE) & (blocks is None)
        table = self.among.indptr, self.among.indices, self.among.data
        wanted = np.ascontiguousarray(neighbours), towards, own, np.where(on_sample, 0, counts).astype(np.int64)
        monitor.count(_solve(*table, *wanted, self.ordinary, weights, variance, multiplier), REPAIRED)
        weights[on_sample, 0] = 1
        sill = self.model.sill
        return Solution(weights, variance * sill, multiplier * sill, own * sill)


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
def _factorise(system: np.ndarray, size: int, diagonal: float, own: float, factor: np.ndarray) -> bool:
    """Cholesky's method. Rows `size` and `size` + 1, the target's and the ones, end up forward-substituted.

    Returns whether the system, with the target and its `own` variance included, is positive definite.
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
    return explained <= own


@compiled
def _solve(
    starts: np.ndarray,
    others: np.ndarray,
    values: np.ndarray,
    neighbours: np.ndarray,
    towards: np.ndarray,
    own: np.ndarray,
    counts: np.ndarray,
    ordinary: bool,
    weights: np.ndarray,
    variance: np.ndarray,
    multiplier: np.ndarray,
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
        if not _factorise(system, size, 1.0, own[target], factor):
            repaired += 1
            repair = _FIRST_REPAIR
            while not _factorise(system, size, 1 + repair, own[target], factor):
                repair *= 2
            _factorise(system, size, 1 + 2 * repair, own[target], factor)
        left, shortfall, norm = own[target], 1.0, 0.0
        for place in range(size):
            left -= factor[size, place] ** 2
            shortfall -= factor[size, place] * factor[size + 1, place]
            norm += factor[size + 1, place] ** 2
        shift = shortfall / norm if ordinary else 0.0
        variance[target], multiplier[target] = left + shift * shortfall, -shift
        for row in range(size - 1, -1, -1):
            total = factor[size, row] + shift * factor[size + 1, row]
            for later in range(row + 1, size):
                total -= factor[later, row] * weights[target, later]
            weights[target, row] = total * factor[row, row]
    return repaired
