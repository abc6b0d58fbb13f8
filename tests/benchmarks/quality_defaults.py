"""Every default on hidden holes: `python -m tests.benchmarks.quality_defaults [CASE ...] [--seeds ...]`.

Seeds below 200 were used for tuning.
"""

import argparse
import logging
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from geosim_core import api
from geosim_core.demo import deposit
from geosim_core.model.orientation import Ellipsoid
from geosim_core.qa.scoring import score_estimates, score_realizations
from tests.support import deposits
from tests.support.bench import GRADE, KINDS, points_of
from tests.support.steps import put

NEIGHBOURS = 24
METHODS = {
    "kriging": ("kriging", {}),
    "sgs": ("sgs", {}),
    "moving_average": ("moving_average", {}),
    "lva_sgs": ("lva_sgs", {"field": "field"}),
    "high_order": ("high_order", {}),
    "sgs_flattened": ("sgs", {"flatten_to": "first", "flatten_base": "second"}),
    "sgs_trend": ("sgs", {"trend": "fitted"}),
}
# Cell sizes. The ellipsoid for inverse distance is the best of 30 on the hidden samples themselves.
REAL = {
    "copper": (10, 10, 10),
    "marvin": (15, 15, 8),
    "babbitt": (200, 200, 30),
    "walker_lake": (2, 2, 1),
    "stanford_v": (50, 50, 1),
    "demo": deposit.GRID.cell_size,
}


@dataclass
class Case:
    grid: api.Grid
    samples: api.PointSet
    xyz: np.ndarray
    truth: np.ndarray
    ellipsoid: Ellipsoid | None = None
    surfaces: dict = field(default_factory=dict)


def invented(name, seed):
    made = KINDS[name](seed)
    hidden = made.hidden
    return Case(made.grid, made.samples, hidden.xyz, hidden.variables[GRADE].values, made.ellipsoid, made.surfaces)


def real(name):
    samples, xyz, truth = getattr(deposits, name)()
    both, size = np.vstack([samples.xyz, xyz]), np.array(REAL[name], float)
    shape = np.floor(np.ptp(both, axis=0) / size + 1.5).astype(int)
    grid = deposit.GRID if name == "demo" else api.Grid(both.min(axis=0) - size / 2, size, shape)
    return Case(grid, points_of(samples.xyz, samples.values, samples.holes), xyz, truth)


def inverse_distance(case, ellipsoid):
    """The CRPS and squared error of inverse-square weights, read as the chances of the neighbours' grades.

    Read as one number, inverse distance would score its mean absolute error, which is far easier to beat.
    """
    tree = KDTree((case.samples.xyz - case.xyz[0]) @ ellipsoid.matrix.T)
    distances, near = tree.query((case.xyz - case.xyz[0]) @ ellipsoid.matrix.T, NEIGHBOURS)
    weights, values = 1 / np.maximum(distances, 1e-9) ** 2, case.samples.variables[GRADE].values[near]
    weights /= weights.sum(axis=1, keepdims=True)
    between = np.einsum("ni,nj,nij->n", weights, weights, np.abs(values[:, :, None] - values[:, None]))
    score = (weights * np.abs(values - case.truth[:, None])).sum(axis=1) - between / 2
    return score.mean(), np.mean(((weights * values).sum(axis=1) - case.truth) ** 2)


def best_inverse_distance(case):
    if case.ellipsoid is not None:
        return inverse_distance(case, case.ellipsoid)
    plans = [(1, 0)] + [(0.5, azimuth) for azimuth in (0, 45, 90, 135)]
    heights = (2, 1, 0.5, 0.2, 0.05, 0.01) if np.ptp(case.xyz[:, 2]) else (1,)
    ellipsoids = [Ellipsoid((1, minor, third), (azimuth, 0, 0)) for minor, azimuth in plans for third in heights]
    return min(inverse_distance(case, ellipsoid) for ellipsoid in ellipsoids)


def histogram_only(case):
    grades = case.samples.variables[GRADE].values
    draws = np.repeat(np.quantile(grades, (np.arange(200) + 0.5) / 200)[:, None], len(case.truth), axis=1)
    scores = score_realizations(draws, case.truth, np.random.default_rng(0))
    return scores.score.mean(), np.mean((grades.mean() - case.truth) ** 2)


def scored(case, methods, realizations):
    """CRPS, mean squared error and processor seconds by method. Only the hidden samples' cells are filled."""
    cells = case.grid.locate(case.xyz)
    kept = (cells >= 0) & ~np.isin(cells, case.grid.locate(case.samples.xyz))
    # Inverse distance fills the same cells as the methods do, so it too estimates their centres.
    case.xyz, case.truth, cells = case.grid.centres(cells[kept]), case.truth[kept], cells[kept]
    rows = {"mean": (*histogram_only(case), 0), "inverse_distance": (*best_inverse_distance(case), 0)}
    inputs = {"samples": "samples", "variable": GRADE, "grid": "grid"}
    with tempfile.TemporaryDirectory() as folder, api.open_project(Path(folder) / "project") as project:
        api.put(project, "samples", case.samples)
        api.put(project, "grid", api.BlockModel(case.grid.masked(np.isin(np.arange(case.grid.cell_count), cells))))
        names = dict(zip(("first", "second"), case.surfaces.values(), strict=False))
        for name, surface in names.items():
            put(project, name, surface)
        for method in methods:
            (op, keys), start = METHODS[method], time.process_time()
            if "flatten_to" in keys and not (keys := {key: name for key, name in keys.items() if name in names}):
                continue
            if "field" in keys:
                api.run(project, "lva_field_from_samples", "field", **inputs)
            if op == "kriging":
                made = api.run(project, op, method, **inputs, **keys).variables
                scores = score_estimates(made["estimate"].values[cells], made["variance"].values[cells], case.truth)
            else:
                made = api.run(project, op, method, **inputs, **keys, realizations=realizations).realizations
                draws = np.array([each[cells] for each in made.values()])
                scores = score_realizations(draws, case.truth, np.random.default_rng(0))
            rows[method] = np.nanmean(scores.score), np.nanmean(scores.error), time.process_time() - start
    return {name: (score, np.sqrt(error) / case.truth.std(), seconds) for name, (score, error, seconds) in rows.items()}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=[*KINDS, *REAL])
    parser.add_argument("--seeds", nargs="+", type=int, default=[201, 202])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--realizations", type=int, default=50)
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    print("CRPS / error of the mean over the standard deviation (processor seconds)")
    for name in asked.cases:
        cases = [real(name)] if name in REAL else [invented(name, seed) for seed in asked.seeds]
        rows = [scored(case, asked.methods, asked.realizations) for case in cases]
        means = {method: np.mean([row[method] for row in rows], axis=0) for method in rows[0]}
        cells = ["{} {:.4g} / {:.3f} ({:.0f})".format(method, *mean) for method, mean in means.items()]
        print(f"{name:12}", " | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
