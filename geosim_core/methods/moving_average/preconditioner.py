"""A sparse L with LᵀL near the inverse of the data's covariance matrix (Vecchia, 1988).

Each row takes from one datum its kriging estimate from the nearest earlier ones. The neighbours are found once, but the
weights are each kernel's own: with a typical kernel's, one of another nugget needs twice the iterations.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geosim_core.engine.cholesky import back_substitute, clear, empty_system, factorise, first_of
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled, compiled_inline
from geosim_core.model.lanes import LANES, zero_rows
from geosim_core.model.monitor import LOG_ONLY, Monitor

# Added to the variance of the data: above float32's rounding, so that a very smooth kernel stays solvable.
JITTER = 1e-4
_NEIGHBOURS = 40


def earlier_neighbours(reduced: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """A row for each datum, in a random order: itself, then the nearest of those before it, filled out with -1."""
    count = len(reduced)
    order = np.random.default_rng(0).permutation(count)
    trees: dict[int, KDTree] = {}

    def rows(start: int, stop: int) -> np.ndarray:
        # Among the first 2^n data, at least half are earlier than any in the second half.
        levels = np.maximum(np.frexp(np.arange(start, stop))[1], 6)
        groups = np.full((stop - start, _NEIGHBOURS + 1), -1, np.int32)
        groups[:, 0] = order[start:stop]
        for level in np.unique(levels):
            ranks = start + np.flatnonzero(levels == level)
            if level not in trees:
                trees[level] = KDTree(reduced[order[: 2 ** int(level)]])
            near = trees[level].query(reduced[order[ranks]], min(3 * _NEIGHBOURS // 2, count))[1]
            near = np.take_along_axis(near, np.argsort(near >= ranks[:, None], axis=1, kind="stable"), 1)
            near = near[:, :_NEIGHBOURS]
            groups[ranks - start, 1 : near.shape[1] + 1] = np.where(near < ranks[:, None], order[near], -1)
        return groups

    return np.concatenate(map_chunks(rows, count, 2048, monitor))


def inverse_factor(
    table: np.ndarray, indices: np.ndarray, groups: np.ndarray, monitor: Monitor = LOG_ONLY
) -> sparse.csr_array:
    """For data at `indices`, given their `earlier_neighbours` and the `table` of `Torus.covariances`."""
    count, size = groups.shape
    values = np.empty(groups.shape)
    for start in range(0, count, 8192):
        monitor.progress(start / count)
        _factor_rows(table, indices, groups[start : start + 8192], values[start : start + 8192])
    return sparse.csr_array(
        (values.ravel(), np.maximum(groups, 0).ravel(), np.arange(count + 1) * size), (count, count)
    )


@compiled_inline
def covariance_between(table: np.ndarray, indices: np.ndarray, one: int, other: int) -> float:
    reach_b, reach_c = table.shape[1] // 2, table.shape[2] // 2
    sign = 1 if indices[one, 0] >= indices[other, 0] else -1
    a = sign * (indices[one, 0] - indices[other, 0])
    b = sign * (indices[one, 1] - indices[other, 1])
    c = sign * (indices[one, 2] - indices[other, 2])
    return table[a, b + reach_b, c + reach_c] if a < len(table) and abs(b) <= reach_b and abs(c) <= reach_c else 0.0


@compiled
def _factor_rows(table: np.ndarray, indices: np.ndarray, groups: np.ndarray, values: np.ndarray) -> None:
    size = groups.shape[1] - 1
    width = size | 1
    system, inverse, datum = empty_system(size + 1, width), zero_rows(size), first_of(size, width)
    for start in range(0, len(groups), LANES):
        lanes = min(LANES, len(groups) - start)
        clear(system, width, size + 1)
        for lane in range(lanes):
            group = groups[start + lane]
            for row in range(size + 1):
                one = group[(row + 1) % (size + 1)]
                for column in range(row if one >= 0 else 0):
                    if group[column + 1] >= 0:
                        covariance = covariance_between(table, indices, one, group[column + 1])
                        system[first_of(row, width) + column, lane] = covariance / (1 + JITTER)
        factorise(system, width, size, size + 1, JITTER / 2, 0.0, inverse)
        for lane in range(lanes):
            variance = 1.0
            for place in range(size):
                variance -= system[datum + place, lane] ** 2
            values[start + lane, 0] = 1 / np.sqrt(max(variance, JITTER / 2) * (1 + JITTER))
        back_substitute(system, width, size, size, inverse)
        for lane in range(lanes):
            for place in range(size):
                values[start + lane, place + 1] = -system[datum + place, lane] * values[start + lane, 0]
