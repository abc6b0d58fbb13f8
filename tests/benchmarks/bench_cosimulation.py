"""Five grades together on work W's grid and samples, against one grade and against boitata."""

import os
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pytest

from geosim_core import api
from geosim_core.methods.multivariate.constraints import Constraints
from geosim_core.methods.multivariate.factors import fit_factors
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.steps import put

GRID = Grid((0, 0, 0), (1, 1, 1), (100, 100, 50))
NAMES = list("ABCDE")
COUNT = 20
CORNERS = (12, 12, 6), (20, 20, 10)


def grades(xyz, count, rng):
    """Skewed, correlated and curved, with ranges of about 30, 30 and 10."""
    waves, phases = rng.standard_normal((count, 3, 200)) / [[9], [9], [3]], rng.random((count, 1, 200)) * 2 * np.pi
    fields = 0.1 * np.cos(xyz @ waves + phases).sum(axis=2) + 0.3 * rng.standard_normal((count, len(xyz)))
    return np.exp(0.5 * fields + 0.5 * fields[0] - 0.1 * np.arange(count)[:, None] * fields[1] ** 2).T


def of_boitata(xyz, values):
    """CPU seconds. The whole grid takes too long, so its time is extrapolated from two corners of it."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    peer = pytest.importorskip("boitata")
    model = peer.Variogram([("spherical", 0.95, 30)], nugget=0.05, ratios=(1, 1 / 3))
    factors = [peer.SGS(model, peer.Search(ranges=(30, 30, 10), max_samples=48)) for _ in NAMES]
    made = peer.MultivariateSimulation(peer.PPMT(), factors)

    def simulate(shape):
        made.fit(xyz, values).simulate(peer.BlockModel(GRID.corner, GRID.cell_size, shape), n=COUNT, keep=True)

    (few, short), (many, long) = ((np.prod(shape), cpu_seconds(partial(simulate, shape))) for shape in CORNERS)
    return long + (long - short) / (many - few) * (GRID.cell_count - many)


def run():
    rng = np.random.default_rng(0)
    xyz = GRID.centres(rng.choice(GRID.cell_count, 2000, replace=False))
    values = grades(xyz, len(NAMES), rng)
    with tempfile.TemporaryDirectory() as folder, api.open_project(f"{folder}/project") as project:
        put(project, "samples", PointSet(xyz, dict(zip(NAMES, map(Variable, values.T), strict=True))))
        put(project, "cells", BlockModel(GRID))

        def simulate(op, count, **keys):
            inputs = {"samples": "samples", "grid": "cells", "monitor": api.Monitor(workers=1).quiet()}
            api.run(project, op, "result", realizations=count, **inputs, **keys)
            project.delete("result")

        def peak(count):
            tracemalloc.start()
            simulate("cosimulation", count, variables=NAMES)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return most / 1e6

        simulate("cosimulation", 1, variables=NAMES[:2])
        one = cpu_seconds(lambda: simulate("moving_average", COUNT, variable="A"))
        five = cpu_seconds(lambda: simulate("cosimulation", COUNT, variables=NAMES))
        text = f"{five:.1f} s against {one:.1f} s: {five / one:.1f}×"
        yield Figure(f"{COUNT} realizations of five grades, against one", text, "≤ 6×", five <= 6 * one)
        few, many = peak(2), peak(COUNT)
        yield Figure(f"Memory of 2 and {COUNT} realizations", f"{few:.0f}, {many:.0f} MB", "equal", many < 1.1 * few)
    places = rng.random((50_000, 3)) * GRID.extent
    many_grades = grades(places, 8, rng)
    seconds = cpu_seconds(lambda: fit_factors(places, many_grades, np.ones(len(places)), Constraints()))
    yield Figure("Transforming 50,000 samples of 8 grades", f"{seconds:.1f} s", "< 20 s", seconds < 20)
    peer = of_boitata(xyz, values)
    what = "boitata on the five grades, extrapolated from 864 and 4,000 cells"
    yield Figure(what, f"≈ {peer:.0f} s: {peer / five:.1f}× ours", "≥ 3×", peer >= 3 * five)
