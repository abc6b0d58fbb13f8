"""Bending an unconditional field through the data: y + Cα, where C_dd α is the misfit at the data.

All data inform all cells, so there is no search neighbourhood. C is the covariance of the realization's own kernel.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from geosim_core.methods.moving_average.preconditioner import (
    JITTER,
    covariance_between,
    earlier_neighbours,
    inverse_factor,
)
from geosim_core.methods.moving_average.spectral import Points, Torus
from geosim_core.model.compiled import compiled
from geosim_core.model.monitor import LOG_ONLY, Monitor

MOST_DIRECT = 4000
# Factoring n data takes as long as iterating on a padded lattice of n³ over this many cells.
_CUBES_PER_CELL = 15_000
_ALWAYS_DIRECT = 600
# Root mean square misfit at the data, in normal scores, at which the iteration stops.
_TOLERANCE = 2e-3
_MOST_ITERATIONS = 100
_TYPICAL_ITERATIONS = 10
_VISIBLE_MISFIT = 0.25


@dataclass(frozen=True, eq=False)
class Conditioner:
    """For data at `indices` of the torus's box, whose covariances are needed as far as `reach`.

    Few data are solved for directly. Many are by conjugate gradients, preconditioned from their `groups` of neighbours.
    """

    torus: Torus
    indices: np.ndarray
    points: Points
    reach: np.ndarray
    groups: np.ndarray | None

    def condition(self, field: np.ndarray, scores: np.ndarray, power: np.ndarray, monitor: Monitor = LOG_ONLY) -> None:
        """Change `field`, whose covariance has the spectrum `power`, so that it has exactly the scores at the data."""
        at_data = tuple(self.indices.T)
        misfit, solved = scores - field[at_data], 0.6 if self.groups is None else 0.9
        if self.groups is None:
            weights = self._solve(misfit, power, monitor.part(0, solved))
        else:
            table = self.torus.covariances(power, self.reach, monitor.part(0, 0.05))
            factor = inverse_factor(table, self.indices, self.groups, monitor.part(0.05, 0.1))
            del table
            weights = self._iterate(misfit, power, factor, monitor.part(0.1, solved))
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
        matrix = _covariance_matrix(table, self.indices)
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
            effect = self.torus.values_at(spectrum, self.points, step) + JITTER * direction
            length = agreement / (direction @ effect)
            weights += length * direction
            misfit = misfit - length * effect
        else:
            monitor.count(1, f"times conditioning stopped at {_MOST_ITERATIONS} iterations, short of converging.")
        return weights


def solves_directly(data: int, padded_cells: float) -> bool:
    return data <= MOST_DIRECT and (data <= _ALWAYS_DIRECT or data**3 < _CUBES_PER_CELL * padded_cells)


def prepare_conditioner(
    torus: Torus, kernel_shape: tuple[int, ...], indices: np.ndarray, reduced: np.ndarray, monitor: Monitor = LOG_ONLY
) -> Conditioner:
    """In the data's `reduced` coordinates the kernels are round."""
    indices = np.ascontiguousarray(indices, dtype=np.int64)
    reach = np.minimum(np.subtract(kernel_shape, 1), np.ptp(indices, axis=0))
    groups = None if solves_directly(len(indices), math.prod(torus.padded)) else earlier_neighbours(reduced, monitor)
    return Conditioner(torus, indices, Points.at(indices, torus.shape), reach, groups)


@compiled
def _covariance_matrix(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    matrix = np.empty((len(indices), len(indices)))
    for row in range(len(indices)):
        matrix[row, row] = 1 + JITTER
        for column in range(row):
            matrix[row, column] = matrix[column, row] = covariance_between(table, indices, row, column)
    return matrix
