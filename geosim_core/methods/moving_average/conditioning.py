"""Bending an unconditional field through the data: y + Cα, where C_dd α is the misfit at the data.

All data inform all cells, so there is no search neighbourhood. C is the covariance of the realization's own kernel.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from geosim_core.methods.moving_average.spectral import Points, Torus
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.monitor import LOG_ONLY, Monitor

MOST_DIRECT = 4000
# Factoring n data takes as long as iterating on a padded lattice of n³ over this many cells.
_CUBES_PER_CELL = 15_000
_ALWAYS_DIRECT = 600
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
    """For data at `indices` of the torus's box, whose covariances are needed as far as `reach`.

    Few data are solved for directly. For many, `factor` is a sparse L with LᵀL near the inverse of a typical kernel's
    C_dd (Vecchia, 1988), which preconditions conjugate gradients.
    """

    torus: Torus
    indices: np.ndarray
    points: Points
    reach: np.ndarray
    factor: sparse.csr_array | None

    def condition(self, field: np.ndarray, scores: np.ndarray, power: np.ndarray, monitor: Monitor = LOG_ONLY) -> None:
        """Change `field`, whose covariance has the spectrum `power`, so that it has exactly the scores at the data."""
        at_data = tuple(self.indices.T)
        misfit, solved = scores - field[at_data], 0.6 if self.factor is None else 0.9
        if self.factor is None:
            weights = self._solve(misfit, power, monitor.part(0, solved))
        else:
            weights = self._iterate(misfit, power, self.factor, monitor.part(0, solved))
        correction = self.torus.spread(self.points, weights, power, monitor.part(solved, solved))
        self.torus.add_field(correction, field, monitor.part(solved, 1))
        if np.abs(scores - field[at_data]).max() > _VISIBLE_MISFIT:
            monitor.warn(
                "The kernel is too smooth for some close samples with very different values. They are honoured, but "
                "stand out from the cells around them. Fit the kernel to these samples, or lower β."
            )
        field[at_data] = scores

    def _solve(self, misfit: np.ndarray, power: np.ndarray, monitor: Monitor) -> np.ndarray:
        table = self.torus.covariances(power, self.reach, monitor.part(0, 0.6))
        matrix = _covariance_blocks(table, self.indices, np.arange(len(misfit))[None])[0]
        monitor.progress(0.7)
        factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        return linalg.cho_solve(factor, misfit, check_finite=False)

    def _iterate(self, misfit: np.ndarray, power: np.ndarray, factor: sparse.csr_array, monitor: Monitor) -> np.ndarray:
        weights, direction, agreement = np.zeros_like(misfit), np.zeros_like(misfit), 1.0
        for iteration in range(_MOST_ITERATIONS):
            if np.sqrt(np.mean(misfit**2)) < _TOLERANCE:
                break
            step = monitor.part(*(1 - np.exp(-np.array([iteration, iteration + 1]) / _TYPICAL_ITERATIONS)))
            guess = factor.T @ (factor @ misfit)
            earlier, agreement = agreement, misfit @ guess
            direction = guess + agreement / earlier * direction
            spectrum = self.torus.spread(self.points, direction, power, step.part(0, 0))
            effect = self.torus.values_at(spectrum, self.points, step) + _JITTER * direction
            length = agreement / (direction @ effect)
            weights += length * direction
            misfit = misfit - length * effect
        else:
            monitor.count(1, f"times conditioning stopped at {_MOST_ITERATIONS} iterations, short of converging.")
        return weights


def solves_directly(data: int, padded_cells: float) -> bool:
    return data <= MOST_DIRECT and (data <= _ALWAYS_DIRECT or data**3 < _CUBES_PER_CELL * padded_cells)


def prepare_conditioner(
    torus: Torus, kernel: np.ndarray, indices: np.ndarray, reduced: np.ndarray, monitor: Monitor = LOG_ONLY
) -> Conditioner:
    """For kernels like this one. In the data's `reduced` coordinates it is round."""
    indices, factor = np.ascontiguousarray(indices, dtype=np.int64), None
    reach = np.minimum(np.subtract(kernel.shape, 1), np.ptp(indices, axis=0))
    if not solves_directly(len(indices), math.prod(torus.padded)):
        table = torus.covariances(torus.power(kernel, monitor.part(0, 0.2)), reach, monitor.part(0.2, 0.4))
        factor = _sparse_inverse_factor(table, indices, reduced, monitor.part(0.4, 1))
    return Conditioner(torus, indices, Points.at(indices, torus.shape), reach, factor)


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
