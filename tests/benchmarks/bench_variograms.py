"""Experimental variograms: 15 lags to half the width of a 100 × 100 × 50 box of points."""

import numpy as np

from geosim_core.stats.lags import Lags
from geosim_core.stats.variograms import experimental_variograms
from tests.benchmarks.measure import Figure, cpu_seconds

LAGS = Lags(50 / 15, 15)


def points(count):
    rng = np.random.default_rng(0)
    return rng.random((count, 3)) * [100, 100, 50], rng.normal(size=count)


def seconds(count, repeats):
    xyz, values = points(count)
    return cpu_seconds(lambda: experimental_variograms(xyz, values, LAGS), repeats)


def run():
    import gstools

    seconds(300, 1)
    ours, (xyz, values) = seconds(20_000, 3), points(10_000)
    edges = np.append(0, LAGS.centres + LAGS.half_width)
    theirs = 4 * cpu_seconds(lambda: gstools.vario_estimate(xyz.T, values, edges))
    measured = f"{ours:.2f} s against about {theirs:.0f} s (from a quarter of the pairs): {theirs / ours:.0f}×"
    yield Figure("20,000 points, every pair, against gstools", measured, "≥ 50×", theirs / ours >= 50)
    yield Figure("600,000 points, thinned to 200 million pairs", f"{seconds(600_000, 1):.1f} s")
