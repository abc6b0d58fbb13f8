"""The exponential of symmetric matrices, with its derivative."""

import numpy as np
from scipy.special import exprel


class SymmetricExponential:
    """`value` is the exponential of each matrix in (..., n, n)."""

    def __init__(self, matrices: np.ndarray) -> None:
        self._roots, self._vectors = np.linalg.eigh(matrices)
        self.value: np.ndarray = (self._vectors * np.exp(self._roots)[..., None, :]) @ self._vectors.mT

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient with respect to `value`, as one with respect to the matrices (Daleckii and Krein's formula)."""
        first, second = self._roots[..., :, None], self._roots[..., None, :]
        slopes = np.exp(np.maximum(first, second)) * exprel(-np.abs(first - second))
        return self._vectors @ (self._vectors.mT @ gradient @ self._vectors * slopes) @ self._vectors.mT


def symmetric(flat: np.ndarray, size: int) -> np.ndarray:
    """The symmetric part of the square matrices laid end to end in `flat`."""
    square = flat.reshape(-1, size, size)
    return (square + square.mT) / 2


def products(lags: np.ndarray) -> np.ndarray:
    """Flat outer products, so that `products(lags) @ metric.ravel()` are the squared lengths in that metric."""
    return (lags[:, :, None] * lags[:, None, :]).reshape(len(lags), lags.shape[1] ** 2)
