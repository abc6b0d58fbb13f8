"""The cost of a set of band weights, and its minimisation by simulated annealing (Peredo et al., 2015)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.monitor import LOG_ONLY, Monitor

Regulariser = Literal["second_derivative", "first_derivative", "size", "prior"]
Norm = Literal["count", "sum", "euclidean", "largest"]
_NORM_ORDERS = {"count": 0.0, "sum": 1.0, "euclidean": 2.0, "largest": math.inf}

UPPER_BOUND = 2.0
# Errors count relative to the target plus this, so that a first lag near zero cannot outweigh all the rest.
_EPSILON = 0.05
_LARGEST_CHANGE = 0.2
# A band with less of the variance only grows. Otherwise it drifts so near zero that no step can bring it back.
_LEAST_SHARE = 1e-5
_STUCK = 1.5
_STEPS_PER_COOLING = 150
_COOLINGS_PER_REHEAT = 10
# The 0-norm counts a term this small as a half. A sharp count would give the annealing no slope to follow.
_NEGLIGIBLE = 0.1
# Puts the penalty on the scale of a good fit's misfit, so that β from 0 to 3.2 spans the useful range.
_PENALTY_SCALE = 0.003


@dataclass(frozen=True, eq=False)
class Objective:
    """misfit + β × penalty, of band weights a.

    The misfit is Σ trust × ((γ − t) / (t + ε))² over the lags, for `target` t and γ = 1 − aᵀGa / Σ n a².
    The penalty is the `norm` of `stencil @ u − reference`, where u is a scaled to a mean square of 1 over the cells:
    γ ignores the kernel's scale, so an unscaled penalty would only shrink it.
    """

    overlaps: np.ndarray
    counts: np.ndarray
    target: np.ndarray
    trust: np.ndarray
    stencil: np.ndarray
    reference: np.ndarray
    norm: float
    beta: float

    def variogram(self, weights: np.ndarray) -> np.ndarray:
        """γ at each lag, for band weights (..., bands)."""
        covariance = np.einsum("...j,ljk,...k->...l", weights, self.overlaps, weights)
        return 1 - covariance / (weights**2 @ self.counts)[..., None]

    def misfit(self, weights: np.ndarray) -> np.ndarray:
        return ((self.variogram(weights) - self.target) / (self.target + _EPSILON)) ** 2 @ self.trust

    def penalty(self, weights: np.ndarray) -> float:
        scale = math.sqrt(self.counts.sum() / (self.counts @ weights**2))
        return _penalty(np.array(weights, dtype=np.float64), scale, self.stencil, self.reference, self.norm)


def penalty_terms(
    regulariser: Regulariser, norm: Norm, prior: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """An `Objective`'s stencil, reference and norm. The centre is left out: a nugget is not roughness."""
    shells = np.eye(len(counts))[1:]
    stencil = np.diff(shells, {"first_derivative": 1, "second_derivative": 2}.get(regulariser, 0), axis=0)
    scaled_prior = prior * math.sqrt(counts.sum() / (counts @ prior**2))
    return np.ascontiguousarray(stencil), stencil @ scaled_prior * (regulariser == "prior"), _NORM_ORDERS[norm]


def anneal(
    objective: Objective,
    start: np.ndarray,
    chains: int,
    steps: int,
    temperature: float,
    seed: int,
    monitor: Monitor = LOG_ONLY,
    targets: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The best weights (chain, band) that each chain met, and its cost (chain, step) along the way.

    Halfway, each chain goes back to its best; or, if it is stuck in a poor minimum, to another chain's. From there
    it aims at its own row of any `targets`.
    """
    best, costs = np.tile(start.astype(np.float64), (chains, 1)), np.empty((chains, steps + 1))
    used = objective.trust > 0
    by_band = np.ascontiguousarray(objective.overlaps[used].transpose(1, 2, 0))
    counts, trust = objective.counts.astype(np.float64), objective.trust[used]
    penalty = objective.stencil, objective.reference, objective.norm, float(objective.beta)

    streams = [np.random.default_rng([seed, chain, 1]) for chain in range(chains)]

    def run(first: int, last: int, chain: int, _: int) -> None:
        chance, history = streams[chain].random((last - first, 3)), costs[chain, first : last + 1]
        data = by_band, counts, (objective.target if targets is None or not first else targets[chain])[used], trust
        _run_chain(*data, *penalty, best[chain].copy(), float(temperature), chance, best[chain], history)

    halfway = steps // 2
    map_chunks(partial(run, 0, halfway), chains, 1, monitor.part(0, 0.5))
    reached = costs[:, : halfway + 1].min(axis=1)
    stuck = reached > _STUCK * reached.min()
    best[stuck] = best[np.resize(np.flatnonzero(~stuck), stuck.sum())]
    map_chunks(partial(run, halfway, steps), chains, 1, monitor.part(0.5, 1))
    return best, costs


@compiled
def _penalty(weights: np.ndarray, scale: float, stencil: np.ndarray, reference: np.ndarray, norm: float) -> float:
    total = 0.0
    for row in range(len(stencil)):
        term = -reference[row]
        for band in range(len(weights)):
            term += stencil[row, band] * weights[band] * scale
        if norm == 0:
            total += term * term / (term * term + _NEGLIGIBLE**2)
        elif norm == 1:
            total += abs(term)
        elif norm == 2:
            total += term * term
        else:
            total = max(total, abs(term))
    return _PENALTY_SCALE * (math.sqrt(total) if norm == 2 else total)


@compiled
def _run_chain(
    overlaps: np.ndarray,
    counts: np.ndarray,
    target: np.ndarray,
    trust: np.ndarray,
    stencil: np.ndarray,
    reference: np.ndarray,
    norm: float,
    beta: float,
    weights: np.ndarray,
    temperature: float,
    chance: np.ndarray,
    best: np.ndarray,
    costs: np.ndarray,
) -> None:
    """`overlaps` is G[band, band, lag]. Ga and aᵀGa are kept up to date, so a refused step costs one pass of lags."""
    bands, lags = len(weights), len(target)
    products, covariance, trial = np.empty((bands, lags)), np.empty(lags), np.empty(lags)
    cost = lowest = math.inf
    cells = variance = 0.0
    for step in range(len(costs)):
        if step % _STEPS_PER_COOLING == 0:
            # Summed afresh, since the weights can shrink by many orders of magnitude below the rounding of old sums.
            cells = variance = 0.0
            for lag in range(lags):
                covariance[lag] = 0.0
            for band in range(bands):
                cells += counts[band]
                variance += counts[band] * weights[band] ** 2
                for lag in range(lags):
                    products[band, lag] = 0.0
                    for other in range(bands):
                        products[band, lag] += overlaps[band, other, lag] * weights[other]
                    covariance[lag] += products[band, lag] * weights[band]
        band, change = 0, 0.0
        if step:
            band = int(chance[step - 1, 0] * bands)
            # Drawing within the bound is the same as redrawing until within it.
            rise = min(_LARGEST_CHANGE, UPPER_BOUND / weights[band] - 1)
            fall = _LARGEST_CHANGE * (counts[band] * weights[band] ** 2 > _LEAST_SHARE * variance)
            change = weights[band] * (chance[step - 1, 1] * (rise + fall) - fall)
        before = weights[band]
        weights[band] += change
        new_variance = variance + counts[band] * change * (2 * before + change)
        new_cost = 0.0
        for lag in range(lags):
            trial[lag] = covariance[lag] + change * (2 * products[band, lag] + change * overlaps[band, band, lag])
            new_cost += trust[lag] * ((1 - trial[lag] / new_variance - target[lag]) / (target[lag] + _EPSILON)) ** 2
        if beta > 0:
            new_cost += beta * _penalty(weights, math.sqrt(cells / new_variance), stencil, reference, norm)
        heat = temperature * 0.5 ** (step // _STEPS_PER_COOLING % _COOLINGS_PER_REHEAT)
        if new_cost <= cost or chance[step - 1, 2] < math.exp((cost - new_cost) / (heat * cost)):
            cost, variance = new_cost, new_variance
            for lag in range(lags):
                covariance[lag] = trial[lag]
            for other in range(bands):
                for lag in range(lags):
                    products[other, lag] += change * overlaps[band, other, lag]
            if cost < lowest:
                lowest = cost
                for other in range(bands):
                    best[other] = weights[other]
        else:
            weights[band] = before
        costs[step] = cost
