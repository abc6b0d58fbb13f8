"""A mixture of Gaussians, which can follow a curved relation, and one variable's distribution given the others."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

_MOST_COMPONENTS = 8
_MOST_ROWS = 4000
_ROUNDS = 40
# Added to each variance, so that no component closes in on a few samples.
_RIDGE = 2e-3
_FARTHEST = 5.0


@dataclass(frozen=True, eq=False)
class Conditional:
    """For each of n rows, the `shares` and `means` (n, components) of Gaussians with these `deviations`."""

    shares: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    def to_gaussian(self, values: np.ndarray) -> np.ndarray:
        return np.clip(ndtri(self._below(values)), -_FARTHEST, _FARTHEST)

    def from_gaussian(self, scores: np.ndarray) -> np.ndarray:
        each = self.means + self.deviations * scores[:, None]
        low, high, wanted = each.min(axis=1), each.max(axis=1), ndtr(scores)
        for _ in range(14 if each.shape[1] > 1 else 0):
            over = self._below(middle := (low + high) / 2) > wanted
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return (low + high) / 2

    def _below(self, values: np.ndarray) -> np.ndarray:
        return np.clip((self.shares * ndtr((values[:, None] - self.means) / self.deviations)).sum(axis=1), 0, 1)


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def log_densities(self, values: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(n, components), with the shares, of the `values` of these columns."""
        factors = np.linalg.cholesky(self.covariances[:, columns][:, :, columns])
        reduced = (values - self.means[:, None, columns]) @ np.linalg.inv(factors).transpose(0, 2, 1)
        scales = np.log(self.shares) - np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        return scales - 0.5 * np.einsum("knd,knd->nk", reduced, reduced)

    def given(self, column: int, known: np.ndarray, values: np.ndarray) -> Conditional:
        """The distribution of `column` where the columns `known` have these values."""
        across = self.covariances[:, known, column]
        slopes = np.linalg.solve(self.covariances[:, known][:, :, known], across[..., None])[..., 0]
        means = values @ slopes.T + self.means[:, column] - (self.means[:, known] * slopes).sum(axis=1)
        variances = self.covariances[:, column, column] - (slopes * across).sum(axis=1)
        logs = self.log_densities(values, known)
        return Conditional(np.exp(logs - logsumexp(logs, axis=1, keepdims=True)), means, np.sqrt(variances))


def fit_mixture(values: np.ndarray) -> Mixture:
    """By expectation–maximisation, splitting the widest component for as long as the Bayesian criterion improves."""
    values = values[np.random.default_rng(0).permutation(len(values))[:_MOST_ROWS]]
    count, width = values.shape
    best, likelihood = _refined(values, np.ones((count, 1)))
    price = 0.5 * np.log(count) * (1 + width + width * (width + 1) / 2)
    while len(best.shares) < _MOST_COMPONENTS:
        memberships = _memberships(best, values)[0]
        spreads, axes = np.linalg.eigh(best.covariances)
        widest = int((best.shares * spreads[:, -1]).argmax())
        side = (values - best.means[widest]) @ axes[widest, :, -1] > 0
        memberships = np.column_stack([memberships, memberships[:, widest] * side])
        memberships[:, widest] *= ~side
        tried, gained = _refined(values, memberships)
        if gained < likelihood + price or tried.shares.min() * count < 2 * width + 2:
            break
        best, likelihood = tried, gained
    return best


def _memberships(mixture: Mixture, values: np.ndarray) -> tuple[np.ndarray, float]:
    logs = mixture.log_densities(values, np.arange(values.shape[1]))
    top = logs.max(axis=1, keepdims=True)
    totals = (densities := np.exp(logs - top)).sum(axis=1, keepdims=True)
    return densities / totals, float((top + np.log(totals)).sum())


def _refined(values: np.ndarray, memberships: np.ndarray) -> tuple[Mixture, float]:
    likelihood = -np.inf
    for _ in range(_ROUNDS):
        sizes = memberships.sum(axis=0) + 1e-9
        means = memberships.T @ values / sizes[:, None]
        centred = values - means[:, None]
        covariances = (centred * memberships.T[..., None]).transpose(0, 2, 1) @ centred / sizes[:, None, None]
        mixture = Mixture(sizes / sizes.sum(), means, covariances + _RIDGE * np.eye(values.shape[1]))
        earlier, (memberships, likelihood) = likelihood, _memberships(mixture, values)
        if likelihood - earlier < 1e-4 * len(values):
            break
    return mixture, likelihood
