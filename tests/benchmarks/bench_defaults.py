"""Pressing Run on 100 × 100 × 50 cells with 2,000 samples: fitting and saving included, against boitata."""

import os
import tempfile
from functools import partial

import numpy as np
import pytest

from geosim_core import api
from tests.benchmarks.bench_cosimulation import GRID, grades
from tests.benchmarks.measure import Figure, cpu_seconds

COUNT = 20


def run():
    os.environ["RAYON_NUM_THREADS"] = "1"
    peer, rng = pytest.importorskip("boitata"), np.random.default_rng(0)
    xyz = GRID.centres(rng.choice(GRID.cell_count, 2000, replace=False))
    values = grades(xyz, 2, rng)[:, 0]
    codes = np.digitize(values, np.quantile(values, [0.35, 0.7]))
    model = peer.Variogram([("spherical", 0.95, 30)], nugget=0.05, ratios=(1, 1 / 3))
    blocks, search = peer.BlockModel(GRID.corner, GRID.cell_size, GRID.shape), partial(peer.Search, ranges=(30, 30, 10))
    theirs = {
        "sgs": lambda: peer.SGS(model, search(max_samples=48)).fit(xyz, values).simulate(blocks, n=COUNT, keep=True),
        "sis": lambda: peer.SIS([model] * 3, search(max_samples=24)).fit(xyz, codes).simulate(blocks, n=2, keep=True),
        "kriging": lambda: peer.OrdinaryKriging(model, search(max_samples=24)).fit(xyz, values).predict(blocks),
    }
    with tempfile.TemporaryDirectory() as folder, api.open_project(f"{folder}/project") as project:
        rocks = api.Variable(codes.astype(np.int8), api.Classes.named("abc"))
        api.put(project, "samples", api.PointSet(xyz, {"grade": api.Variable(values), "rock": rocks}))
        api.put(project, "cells", api.BlockModel(GRID))

        def ours(op):
            keys = {"variable": "rock" if op == "sis" else "grade"} | (
                {} if op == "kriging" else {"realizations": COUNT}
            )
            api.run(project, op, "result", samples="samples", grid="cells", monitor=api.Monitor().quiet(), **keys)
            project.delete("result")

        for op, what, times, target in (
            ("sgs", f"{COUNT} SGS realizations", 1, 3),
            ("sis", f"{COUNT} SIS realizations (boitata's from 2)", COUNT / 2, 20),
            ("kriging", "Kriging", 1, 4),
        ):
            own, other = cpu_seconds(partial(ours, op), 2), times * cpu_seconds(theirs[op])
            text = f"{own:.1f} s against {other:.1f} s: {other / own:.1f}×"
            yield Figure(what, text, f"≥ {target}×", other >= target * own)
