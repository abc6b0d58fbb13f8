"""The likelihood fit and the unfolding, on 50,000 composites of a folded bed."""

import numpy as np

from geosim_core.engine.variogram_fit import fit_samples
from geosim_core.methods.lva.from_samples import fit_unfolding
from geosim_core.model.samples import Samples
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.bench import fold


def composites(holes, each):
    rng, deposit = np.random.default_rng(0), fold(101)
    collars = rng.random((holes, 1, 3)) * deposit.grid.extent * [1, 1, 0]
    xyz = (collars + np.linspace(0, deposit.grid.extent[2], each)[:, None] * [0, 0, 1]).reshape(-1, 3)
    return Samples(xyz, deposit.grade(xyz, rng), holes=np.repeat(np.arange(holes), each))


def run():
    fit_samples(composites(20, 10))
    samples = composites(500, 100)
    seconds = cpu_seconds(lambda: fit_samples(samples), 2)
    yield Figure("Fitting a variogram model", f"{seconds:.1f} s", "< 2 s", seconds < 2)
    seconds = cpu_seconds(lambda: fit_unfolding(samples))
    yield Figure("Unfolding, with its test on holes left out", f"{seconds:.1f} s", "< 15 s", seconds < 15)
