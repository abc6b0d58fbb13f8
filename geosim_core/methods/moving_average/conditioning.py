"""Bending an unconditional field through the data: y + Cα, where C_dd α is the misfit at the data.

All data inform all cells, so there is no search neighbourhood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from geosim_core.methods.moving_average.spectral import Points, Torus
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.monitor import LOG_ONLY, Monitor

MOST_DIRECT = 4000
# Added to the variance of the data: above float32's rounding, so that a very smooth kernel stays solvable.
_JITTER = 1e-4
_NEIGHBOURS = 30
# Root mean square misfit at the data, in normal scores, at which the iteration stops.
_TOLERANCE = 2e-3
_MOST_ITERATIONS = 100
_TYPICAL_ITERATIONS = 10
_VISIBLE_MISFIT = 0.25


@dataclass(frozen=True, eq=False)
class Conditioner:
    """`scores` at `indices` of the torus's box.

    `factor` is C_dd's Cholesky factor for few data. For many it is a sparse L with LᵀL near the inverse of C_dd
    (Vecchia, 1988), which preconditions conjugate gradients.
    """

    torus: Torus
    power: np.ndarray
    indices: np.ndarray
    points: Points
    scores: np.ndarray
    factor: np.ndarray | sparse.csr_array

    def condition(self, field: np.ndarray, monitor: Monitor = LOG_ONLY) -> None:
        """Change `field` in place, so that it has exactly the scores at the data."""
        at_data = tuple(self.indices.T)
        misfit = self.scores - field[at_data]
        if isinstance(self.factor, np.ndarray):
            weights, solved = linalg.cho_solve((self.factor, True), misfit, check_finite=False), 0.0
        else:
            weights, solved = self._iterate(misfit, monitor.part(0, 0.9)), 0.9
        correction = self.torus.spread(self.points, weights, self.power, monitor.part(solved, solved))
        self.torus.add_field(correction, field, monitor.part(solved, 1))
        if np.abs(self.scores - field[at_data]).max() > _VISIBLE_MISFIT:
            monitor.warn(
                "The kernel is too smooth for some close samples with very different values. They are honoured, but "
                "stand out from the cells around them. Fit the kernel to these samples, or lower β."
            )
        field[at_data] = self.scores

    def _iterate(self, misfit: np.ndarray, monitor: Monitor) -> np.ndarray:
        weights, direction, agreement = np.zeros_like(misfit), np.zeros_like(misfit), 1.0
        for iteration in range(_MOST_ITERATIONS):
            if np.sqrt(np.mean(misfit**2)) < _TOLERANCE:
                break
            step = monitor.part(*(1 - np.exp(-np.array([iteration, iteration + 1]) / _TYPICAL_ITERATIONS)))
            guess = self.factor.T @ (self.factor @ misfit)
            earlier, agreement = agreement, misfit @ guess
            direction = guess + agreement / earlier * direction
            spectrum = self.torus.spread(self.points, direction, self.power, step.part(0, 0))
            effect = self.torus.values_at(spectrum, self.points, step) + _JITTER * direction
            length = agreement / (direction @ effect)
            weights += length * direction
            misfit = misfit - length * effect
        else:
            monitor.count(1, f"times conditioning stopped at {_MOST_ITERATIONS} iterations, short of converging.")
        return weights


def prepare_conditioner(
    torus: Torus,
    power: np.ndarray,
    span: np.ndarray,
    indices: np.ndarray,
    scores: np.ndarray,
    reduced: np.ndarray,
    monitor: Monitor = LOG_ONLY,
) -> Conditioner:
    """`power` is the spectrum of a covariance that reaches `span` cells. In `reduced` coordinates it is round."""
    indices = np.ascontiguousarray(indices, dtype=np.int64)
    reach = np.minimum(span, np.ptp(indices, axis=0))
    table = torus.covariances(power, reach, monitor.part(0, 0.4))
    if len(indices) <= MOST_DIRECT:
        matrix = _covariance_blocks(table, indices, np.arange(len(indices))[None])[0]
        monitor.progress(0.6)
        factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    else:
        factor = _sparse_inverse_factor(table, indices, reduced, monitor.part(0.4, 1))
    return Conditioner(torus, power, indices, Points.at(indices, torus.shape), scores, factor)


def _sparse_inverse_factor(
    table: np.ndarray, indices: np.ndarray, reduced: np.ndarray, monitor: Monitor
) -> sparse.csr_array:
    """Each row takes from one datum its kriging estimate from the nearest earlier ones, in a random order."""
    count = len(indices)
    order = np.random.default_rng(0).permutation(count)
    trees: dict[int, KDTree] = {}

    def rows(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        # Among the first 2^n data, at least half are earlier than any in the second half.
        levels = np.maximum(np.frexp(np.arange(start, stop))[1], 6)
        groups = np.full((stop - start, _NEIGHBOURS + 1), -1)
        groups[:, 0] = order[start:stop]
        for level in np.unique(levels):
            ranks = start + np.flatnonzero(levels == level)
            if level not in trees:
                trees[level] = KDTree(reduced[order[: 2 ** int(level)]])
            near = trees[level].query(reduced[order[ranks]], min(2 * _NEIGHBOURS, count))[1]
            near = np.take_along_axis(near, np.argsort(near >= ranks[:, None], axis=1, kind="stable"), 1)
            near = near[:, :_NEIGHBOURS]
            groups[ranks - start, 1 : near.shape[1] + 1] = np.where(near < ranks[:, None], order[near], -1)
        first = np.eye(_NEIGHBOURS + 1, 1)[None]
        solved = np.linalg.solve(_covariance_blocks(table, indices, groups), first)[..., 0]
        return np.maximum(groups, 0), solved / np.sqrt(solved[:, :1])

    columns, values = (
        np.concatenate(parts).ravel() for parts in zip(*map_chunks(rows, count, 2048, monitor), strict=True)
    )
    return sparse.csr_array((values, columns, np.arange(count + 1) * (_NEIGHBOURS + 1)), shape=(count, count))


@compiled
def _covariance_blocks(table: np.ndarray, indices: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The covariance matrix of each row of `groups`. A member of -1 is independent of the rest."""
    size = groups.shape[1]
    blocks = np.zeros((len(groups), size, size))
    reach_b, reach_c = table.shape[1] // 2, table.shape[2] // 2
    for group in range(len(groups)):
        for row in range(size):
            blocks[group, row, row] = 1 + _JITTER
            one = groups[group, row]
            for column in range(row):
                other = groups[group, column]
                if one < 0 or other < 0:
                    continue
                sign = 1 if indices[one, 0] >= indices[other, 0] else -1
                a = sign * (indices[one, 0] - indices[other, 0])
                b = sign * (indices[one, 1] - indices[other, 1])
                c = sign * (indices[one, 2] - indices[other, 2])
                if a < len(table) and abs(b) <= reach_b and abs(c) <= reach_c:
                    blocks[group, row, column] = blocks[group, column, row] = table[a, b + reach_b, c + reach_c]
    return blocks
