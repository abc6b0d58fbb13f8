"""Kriging, SGS and SIS: 100 × 100 × 50 cells, 2,000 samples, 24 neighbours, spherical ranges of 30/30/10 cells."""

from dataclasses import replace
from functools import partial

import numpy as np

from geosim_core.engine.driver import simulate
from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.classical import SequentialGaussian, SequentialIndicator, krige
from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.normal_scores import normal_scores
from tests.benchmarks.measure import Figure, cpu_seconds

GRID = Grid((0, 0, 0), (1, 1, 1), (100, 100, 50))
MODEL = VariogramModel(0.0, [Structure("spherical", 1.0, (30, 30, 10))])
SEARCH = Search(MODEL.ellipsoid, 24)


def scattered(grid):
    rng, count = np.random.default_rng(0), max(grid.cell_count // 250, 30)
    return Samples(rng.random((count, 3)) * grid.extent, rng.normal(size=count))


def kriging(grid):
    return krige(scattered(grid), grid, MODEL, SEARCH)


def sgs(grid, count=1, **options):
    samples = scattered(grid)
    scores = normal_scores(samples.values)
    return simulate(SequentialGaussian(samples, grid, MODEL, SEARCH, normal_scores=scores, **options), count)


def sis(grid):
    samples = scattered(grid)
    samples = replace(samples, values=np.digitize(samples.values, [-0.4, 0.6]), classes=Classes.named("abc"))
    models = [VariogramModel(0.0, [Structure("spherical", 1.0, (length, length, 10))]) for length in (30, 28, 32)]
    return simulate(SequentialIndicator(samples, grid, models, SEARCH), 1)


def peer_seconds(job):
    """gstlearn's time for the whole grid, along the line through its times for one and for three central layers."""
    one, three = (
        cpu_seconds(job(scattered(GRID), replace(GRID, corner=(0, 0, 24), shape=(100, 100, layers)), MODEL, SEARCH))
        for layers in (1, 3)
    )
    return one + (three - one) / 2 * (GRID.shape[2] - 1)


def against(what, ours, theirs, target):
    measured = f"{ours:.2f} s against about {theirs:.0f} s (extrapolated): {theirs / ours:.0f}×"
    return Figure(what, measured, f"≥ {target}×", theirs / ours >= target)


def run():
    from tests.support.gstlearn_peer import peer_kriging, peer_turning_bands

    for method in (kriging, sgs, sis):
        method(replace(GRID, shape=(20, 20, 10)))
    seconds = {method: cpu_seconds(partial(method, GRID), 2) for method in (kriging, sgs, sis)}
    bands = peer_seconds(peer_turning_bands)
    yield against("Ordinary kriging, against gstlearn", seconds[kriging], peer_seconds(peer_kriging), 30)
    yield against("One SGS realization, against gstlearn's turning bands", seconds[sgs], bands, 60)
    shared = cpu_seconds(lambda: sgs(GRID, 20, shared_path_seed=1)) / 20
    yield against("Each of 20 on a shared path, against the same", shared, bands, 300)
    ratio = seconds[sis] / seconds[sgs]
    measured = f"{seconds[sis]:.2f} s: {ratio:.2f}×"
    yield Figure("SIS, three classes with their own variograms, against SGS", measured, "≤ 2.5×", ratio <= 2.5)
    for name, method in (("Kriging", kriging), ("SGS", sgs), ("SIS", sis)):
        # The small grid is timed on both sides of the large one, as the machine's speed drifts.
        grids = (GRID, replace(GRID, shape=(250, 200, 100)), GRID)
        before, large, after = (cpu_seconds(partial(method, grid), 2) for grid in grids)
        ratio = 2 * large / (before + after)
        yield Figure(f"{name}, ten times the cells and samples", f"{ratio:.1f}× the time", "≤ 13×", ratio <= 13)
