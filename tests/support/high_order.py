"""Yao's equations written plainly in double precision, and data for trying high-order simulation."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import integrate, ndimage

from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from tests.support.data import shared

Z = np.linspace(-1, 1, 101)


def gains(order, damped):
    if not damped:
        return np.ones(order + 1)
    half, t = order // 2, np.linspace(-1, 1, 4001)
    root = legendre.legroots(np.eye(half + 2)[-1]).max()
    square = (legendre.legvander(t, half) @ ((np.arange(half + 1) + 0.5) * legendre.legvander(root, half)[0])) ** 2
    moments = integrate.simpson(square[:, None] * legendre.legvander(t, order), x=t, axis=0)
    return moments / moments[0]


def kernel(x, y, g):
    """Twice equation 4.15."""
    return legendre.legval(x, (2 * np.arange(len(g)) + 1) * g * legendre.legvander(y, len(g) - 1)[0])


def series(centres, weights, order):
    """The coefficients of equation 4.19."""
    return (np.arange(order + 1) + 0.5) * (weights @ legendre.legvander(centres, order)) / weights.sum()


def cdf(coefficients):
    return legendre.legval(Z, legendre.legint(coefficients, lbnd=-1))


def effective(weights):
    return weights.sum() ** 2 / (weights**2).sum() if weights.sum() > 0 else 0


def replicates(volume, offsets):
    """The known cells of an image, and rows of their neighbours at each offset (i, j, k), NaN where there is none."""
    reach = np.abs(offsets).max()
    padded = np.pad(volume, reach, constant_values=np.nan)
    k, j, i = np.nonzero(np.isfinite(padded))
    return padded[k, j, i], np.array([padded[k + dk, j + dj, i + di] for di, dj, dk in offsets])


def product_weights(neighbours, values, g, least_effective=None):
    """The product of kernels, and the number of neighbours in it: all, or as many as pass the guard."""
    weights = np.ones(neighbours.shape[1])
    for used, (row, value) in enumerate(zip(neighbours, values, strict=True)):
        following = weights * np.nan_to_num(kernel(row, value, g))
        if least_effective and effective(following) < least_effective:
            return weights, used
        weights = following
    return weights, len(values)


def pooled_weights(matched, values, g, least_replicates, least_effective=None):
    """Equation 6.12 with its base term. Rows of `matched` hold each sample's match, or NaN."""
    product, alive = np.ones(matched.shape[1]), np.ones(matched.shape[1], bool)
    weights = product / len(product)
    for row, value in zip(matched, values, strict=True):
        alive = alive & np.isfinite(row)
        if alive.sum() < least_replicates:
            break
        following = product * np.nan_to_num(kernel(row, value, g))
        pooled = weights + alive * (following - product) / alive.sum()
        if least_effective and effective(pooled) < least_effective:
            break
        weights, product = pooled, following
    return weights


def stripes(shape, seed):
    """Wavy rich bands along y in poor ground, indexed [k, j, i]: two populations."""
    rng = np.random.default_rng(seed)
    wander, grain = (ndimage.gaussian_filter(rng.normal(size=shape), size, mode="wrap") for size in (6, 1.5))
    rich = np.sin((np.arange(shape[2]) + 2.5 * wander / wander.std() + rng.uniform(0, 14)) * 2 * np.pi / 14) > 0.4
    return 1 + 2 * rich + 0.15 * grain / grain.std()


def skewed(shape, seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2.5, mode="wrap")
    return np.exp(field / field.std())


def grid_of(volume, **placing):
    return Grid(**{"corner": (0, 0, 0), "cell_size": (1, 1, 1), "shape": volume.shape[::-1]} | placing)


def scattered(volume, count, seed=0, grid=None):
    grid, cells = grid or grid_of(volume), np.random.default_rng(seed).choice(volume.size, count, replace=False)
    return Samples(grid.centres(cells), volume.ravel()[cells], "Au")


def drilled(volume, holes, seed=0):
    """Vertical holes through every layer."""
    columns = np.random.default_rng(seed).choice(volume[0].size, holes, replace=False)
    cells = (columns[:, None] + volume[0].size * np.arange(len(volume))).ravel()
    return Samples(grid_of(volume).centres(cells), volume.ravel()[cells], "Au")


def histogram_gap(values, samples):
    """Kolmogorov and Smirnov's distance from the declustered samples."""
    values, order = np.sort(values[np.isfinite(values)]), np.argsort(samples.values)
    grades = samples.values[order].astype(np.float32)
    below = np.append(0, np.cumsum(samples.weights[order])) / samples.weights.sum()
    return max(
        np.abs(np.searchsorted(values, grades, side) / len(values) - below[np.searchsorted(grades, grades, side)]).max()
        for side in ("left", "right")
    )


@cache
def stanford():
    return np.loadtxt(shared("stanford_v/StanfordV.gslib.gz"), skiprows=7).reshape(30, 130, 100)
