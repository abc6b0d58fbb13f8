"""The Legendre kernel, and densities on [−1, 1] as Legendre series.

The kernel is κ(x, y) = Σ (2w + 1) g_w P_w(x) P_w(y): twice Yao's, so that an omitted neighbour contributes exactly 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from geosim_core.methods.high_order.settings import HIGHEST_ORDER
from geosim_core.model.compiled import compiled_fast, compiled_inline

BINS = 1024
MIDPOINTS = (np.arange(BINS) + 0.5) * 2 / BINS - 1


class Basis(NamedTuple):
    """For orders w up to W: the `gains` g_w, P_w as `powers[w]` of z from the lowest, and P_w `at_bins[w]`."""

    gains: np.ndarray
    powers: np.ndarray
    at_bins: np.ndarray


def damping(order: int) -> np.ndarray:
    """The gains of the narrowest kernel of this order that is nowhere negative. An odd last order gets none."""
    half = order // 2
    root = legendre.legroots([0] * (half + 1) + [1]).max()
    factor = (np.arange(half + 1) + 0.5) * legendre.legvander(root, half)[0]
    gains = legendre.legmul(factor, factor) / (2 * np.arange(2 * half + 1) + 1)
    return np.pad(gains / gains[0], (0, order % 2))


def legendre_basis(order: int, damped: bool) -> Basis:
    powers = np.zeros((order + 1, HIGHEST_ORDER + 1))
    for degree in range(order + 1):
        powers[degree, : degree + 1] = legendre.leg2poly([0] * degree + [1])
    at_bins = np.ascontiguousarray(legendre.legvander(MIDPOINTS, order).T)
    return Basis(damping(order) if damped else np.ones(order + 1), powers, at_bins)


def bins_of(values: np.ndarray) -> np.ndarray:
    return np.clip((np.nan_to_num(values) + 1) * (BINS / 2), 0, BINS - 1).astype(np.uint16)


@compiled_inline
def _next_polynomial(degree: int, z: float, current: float, previous: float) -> float:
    return ((2 * degree + 1) * z * current - degree * previous) / (degree + 1)


@compiled_fast
def kernel_powers(basis: Basis, value: float, factor: float, out: np.ndarray) -> None:
    """`factor` × κ(z, `value`) as powers of z from the highest."""
    for power in range(len(out)):
        out[power] = 0.0
    previous, current = 0.0, 1.0
    for degree in range(len(basis.gains)):
        term = (2 * degree + 1) * basis.gains[degree] * factor * current
        for power in range(degree + 1):
            out[HIGHEST_ORDER - power] += term * basis.powers[degree, power]
        previous, current = current, _next_polynomial(degree, value, current, previous)


@compiled_fast
def series_of(histogram: np.ndarray, at_bins: np.ndarray, series: np.ndarray) -> None:
    """The Legendre coefficients of the density with these bin weights, whose sum may be negative but not zero."""
    total = 0.0
    for degree in range(len(series)):
        moment = 0.0
        for place in range(BINS):
            moment += histogram[place] * at_bins[degree, place]
        if degree == 0:
            total = moment
        series[degree] = (degree + 0.5) * moment / total


@compiled_fast
def series_quantile(series: np.ndarray, share: float) -> float:
    """Where the series' integral crosses `share`, by bisection: it need not be monotone."""
    low, high = -1.0, 1.0
    for _ in range(16):
        z = (low + high) / 2
        integral, previous, current = (1 + z) / 2, 1.0, z
        for degree in range(1, len(series)):
            following = _next_polynomial(degree, z, current, previous)
            integral += series[degree] * (following - previous) / (2 * degree + 1)
            previous, current = current, following
        if integral < share:
            low = z
        else:
            high = z
    return (low + high) / 2
