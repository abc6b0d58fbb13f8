"""Cubic B-splines that vanish at reduced lags of 0 and 1, fitted with a penalty on curvature (equations 13 to 15)."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline

from geosim_core.model.monitor import LOG_ONLY, Monitor

# Residuals are summed and tabulated at these lags. They crowd towards zero, where a simulation's neighbours are.
NODES = np.linspace(0, 1, 25) ** 2
_SYSTEMS_AT_ONCE = 200


def nearest_node(lengths: np.ndarray) -> np.ndarray:
    return np.rint(np.sqrt(np.minimum(lengths, 1)) * (len(NODES) - 1)).astype(np.int32)


def basis(spans: int, lags: np.ndarray, derivative: int = 0) -> np.ndarray:
    """[lag, function] on equal `spans`, without the first and last function, the only ones not zero at the ends."""
    knots = np.concatenate([[0.0] * 3, np.linspace(0, 1, spans + 1), [1.0] * 3])
    return BSpline(knots, np.eye(spans + 3)[:, 1:-1], 3)(lags, derivative)


def curvature(spans: int, lag_count: int) -> np.ndarray:
    """The matrix of ∫ R''² for one lag, or of ∬ R_uu² + 2 R_uv² + R_vv² for two."""
    points, weights = np.polynomial.legendre.leggauss(4)
    lags = ((np.arange(spans)[:, None] + (points + 1) / 2) / spans).ravel()
    weights = np.tile(weights / (2 * spans), spans)
    value, slope, bend = (each.T * weights @ each for each in (basis(spans, lags, order) for order in range(3)))
    return bend if lag_count == 1 else np.kron(bend, value) + 2 * np.kron(slope, slope) + np.kron(value, bend)


def fit_splines(
    weights: np.ndarray, sums: np.ndarray, spans: int, penalties: Sequence[float], monitor: Monitor = LOG_ONLY
) -> np.ndarray:
    """For each penalty μ and each problem, the R that minimises Σ (weights R² − 2 sums R) + μ curvature, at the nodes.

    The arrays are [problem, node] or [problem, node, node]. The result has the penalty first.
    """
    lag_count, values = sums.ndim - 1, basis(spans, NODES)
    count = values.shape[1]
    design = values if lag_count == 1 else np.kron(values, values)
    outer = (values[:, :, None] * values[:, None, :]).reshape(len(NODES), -1)
    bending = curvature(spans, lag_count)
    fitted = np.zeros((len(penalties), len(sums), len(design)), np.float32)
    informed = np.flatnonzero(weights.reshape(len(sums), -1).any(axis=1))
    for start in range(0, len(informed), _SYSTEMS_AT_ONCE):
        monitor.progress(start / len(informed))
        some = informed[start : start + _SYSTEMS_AT_ONCE]
        normal = weights[some] @ outer
        if lag_count == 2:
            normal = (outer.T @ normal).reshape(-1, count, count, count, count).transpose(0, 1, 3, 2, 4)
        normal, right = normal.reshape(len(some), *bending.shape), sums[some].reshape(len(some), -1) @ design
        for position, penalty in enumerate(penalties):
            fitted[position, some] = np.linalg.solve(normal + penalty * bending, right[..., None])[..., 0] @ design.T
    return fitted.reshape(len(penalties), *sums.shape)
