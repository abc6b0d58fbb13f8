"""Learning a density as the mixture of truncated normal prototypes nearest to a Legendre series (Yao, chapter 5)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

from geosim_core.model.compiled import compiled_fast, compiled_inline

# The Gram matrix has rank W + 1, so the programme needs a ridge.
RIDGE = 1e-7
_TOLERANCE = 1e-6
_MOST_ACTIVE = 48
_MOST_STEPS = 200


class Prototypes(NamedTuple):
    """`moments[w, j]` is the mean of P_w under prototype j, and `at_means[w, j]` is P_w at its centre.

    The `candidates` of highest series density may take part. `gram` includes the ridge.
    """

    means: np.ndarray
    width: float
    candidates: int
    moments: np.ndarray
    at_means: np.ndarray
    gram: np.ndarray


class Mixture(NamedTuple):
    """The solver's memory. A solution is the first so many `members`, with their `shares`."""

    members: np.ndarray
    shares: np.ndarray
    target: np.ndarray
    gradient: np.ndarray
    factor: np.ndarray
    solved: np.ndarray


def make_prototypes(order: int, divisions: int, width: float, candidates: int | None) -> Prototypes:
    means = np.linspace(-1, 1, divisions)
    low, high = np.maximum(means - 8 * width, -1)[:, None], np.minimum(means + 8 * width, 1)[:, None]
    nodes, weights = legendre.leggauss(64)
    z = low + (high - low) * (nodes + 1) / 2
    mass = weights * np.exp(-0.5 * ((z - means[:, None]) / width) ** 2)
    moments = np.einsum("jq,jqw->wj", mass / mass.sum(axis=1, keepdims=True), legendre.legvander(z, order))
    gram = moments.T @ ((np.arange(order + 1) + 0.5)[:, None] * moments) + RIDGE * np.eye(divisions)
    tables = (np.ascontiguousarray(table) for table in (moments, legendre.legvander(means, order).T, gram))
    return Prototypes(means, float(width), min(candidates or divisions, divisions), *tables)


def empty_mixture(prototypes: Prototypes) -> Mixture:
    count, most = len(prototypes.means), _MOST_ACTIVE
    square = np.zeros((most, most))
    return Mixture(np.zeros(most, int), np.zeros(most), np.zeros(count), np.zeros(count), square, np.zeros((4, most)))


def mixture_density(means: np.ndarray, shares: np.ndarray, width: float, z: np.ndarray) -> np.ndarray:
    inside = ndtr((1 - means) / width) - ndtr((-1 - means) / width)
    return np.exp(-0.5 * ((z[:, None] - means) / width) ** 2) @ (shares / inside) / (width * np.sqrt(2 * np.pi))


@compiled_inline
def _combine(series: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for column in range(len(out)):
        out[column] = 0.0
    for degree in range(len(series)):
        for column in range(len(out)):
            out[column] += series[degree] * table[degree, column]


@compiled_inline
def _lowest(values: np.ndarray) -> int:
    best, least = 0, values[0]
    for place in range(1, len(values)):
        if values[place] < least:
            best, least = place, values[place]
    return best


@compiled_fast
def _best_on_members(gram: np.ndarray, mixture: Mixture, factored: int, count: int) -> None:
    """Put in `solved[2]` the best shares, of any sign, that sum to 1. The first `factored` rows are still valid.

    `factor` is Cholesky's, with reciprocals on its diagonal; `solved[0]` and `solved[1]` hold the target and a vector
    of ones, forward-substituted.
    """
    members, factor, solved = mixture.members, mixture.factor, mixture.solved
    for row in range(factored, count):
        square, target, one = gram[members[row], members[row]], mixture.target[members[row]], 1.0
        for column in range(row):
            entry = gram[members[row], members[column]]
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner]
            entry *= factor[column, column]
            factor[row, column] = entry
            square -= entry * entry
            target -= entry * solved[0, column]
            one -= entry * solved[1, column]
        factor[row, row] = 1 / np.sqrt(max(square, RIDGE))
        solved[0, row], solved[1, row] = target * factor[row, row], one * factor[row, row]
    shortfall, norm = 1.0, 0.0
    for row in range(count):
        shortfall -= solved[0, row] * solved[1, row]
        norm += solved[1, row] ** 2
    for row in range(count):
        solved[2, row] = solved[0, row] + shortfall / norm * solved[1, row]
    for row in range(count - 1, -1, -1):
        solved[2, row] *= factor[row, row]
        for column in range(row):
            solved[2, column] -= factor[row, column] * solved[2, row]


@compiled_fast
def learn_mixture(series: np.ndarray, prototypes: Prototypes, mixture: Mixture) -> int:
    """Minimise ½ αᵀ Q α − qᵀ α over shares α ≥ 0 that sum to 1, by an active set. Returns its size."""
    members, shares, target, gradient, _, solved = mixture
    gram, size = prototypes.gram, len(target)
    _combine(series, prototypes.moments, target)
    if prototypes.candidates < size:
        _combine(series, prototypes.at_means, gradient)
        for _ in range(size - prototypes.candidates):
            excluded = _lowest(gradient)
            gradient[excluded], target[excluded] = np.inf, -np.inf
    for column in range(size):
        gradient[column] = gram[column, column] / 2 - target[column]
    members[0], shares[0], count, factored = _lowest(gradient), 1.0, 1, 0
    for _ in range(_MOST_STEPS):
        for column in range(size):
            gradient[column] = -target[column]
        for row in range(count):
            member, share = members[row], shares[row]
            for column in range(size):
                gradient[column] += share * gram[member, column]
        entering = _lowest(gradient)
        if gradient[entering] > gradient[members[0]] - _TOLERANCE or count == len(members):
            break
        members[count], shares[count] = entering, 0.0
        count += 1
        while True:
            _best_on_members(gram, mixture, factored, count)
            step, leaving = 1.0, -1
            for row in range(count):
                if solved[2, row] < 0 and shares[row] < step * (shares[row] - solved[2, row]):
                    step, leaving = shares[row] / (shares[row] - solved[2, row]), row
            for row in range(count):
                shares[row] = max(shares[row] + step * (solved[2, row] - shares[row]), 0.0)
            if leaving < 0:
                factored = count
                break
            count, factored = count - 1, leaving
            for row in range(leaving, count):
                members[row], shares[row] = members[row + 1], shares[row + 1]
    return count
