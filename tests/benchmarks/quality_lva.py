"""Kriging error with and without an anisotropy field: `python -m tests.benchmarks.quality_lva [FOLDER]`.

With a folder, the manual's picture is written there too.
"""

import gzip
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from geosim_core.engine.kriging import Kriging
from geosim_core.engine.neighbourhood import Search
from geosim_core.model.chart import Chart, Image, Panel
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.project.project import Project
from geosim_core.reporting.figures import draw_chart
from tests.support.bench import waves
from tests.support.data import shared
from tests.support.lva import SQUARE, folds, sampled
from tests.support.steps import put, run

ENGINES = ("path", "embedding", "turned")
INPUTS = {"samples": "samples", "variable": "v", "grid": "grid"}
SEEDS = range(11, 21)


def rmse(estimate, truth):
    return np.sqrt(np.nanmean((estimate - truth) ** 2))


def best_stationary(samples, grid, truth):
    """Ordinary kriging with the one ellipsoid, range and nugget that come nearest to the truth itself."""
    known = np.flatnonzero(np.isfinite(truth))
    some = np.random.default_rng(0).choice(known, 1500, replace=False)

    def error(numbers, cells=some):
        major, ratio, nugget = np.exp(np.clip(numbers[:3], -8, 4))
        structure = Structure("exponential", 1, (30 * major, 30 * major * ratio, 1), (90 * numbers[3], 0, 0))
        search = Search(Structure("exponential", 1, np.multiply(structure.ranges, 1e6), structure.angles).ellipsoid)
        kriging = Kriging(samples.xyz, samples.values, VariogramModel(nugget, (structure,)), search)
        return rmse(kriging.at(grid.centres(cells)).estimate, truth[cells])

    start = min(([scale, -0.4, -2, turn] for scale in (-0.7, 0.5) for turn in (0, 0.5, 1, 1.5)), key=error)
    options = {"maxfev": 70, "initial_simplex": start + 0.5 * np.eye(5, 4, -1)}
    return error(minimize(error, start, method="Nelder-Mead", options=options).x, known)


def start_project(folder, grid, truth, samples):
    project = Project(Path(tempfile.mkdtemp(dir=folder)) / "project", create=True)
    put(project, "grid", BlockModel(grid.masked(np.isfinite(truth)), {"v": Variable(truth)}))
    put(project, "samples", PointSet(samples.xyz, {"v": Variable(samples.values)}))
    return project


def engine_errors(project, field, truth):
    kriged = (run(project, "lva_kriging", field + each, field=field, engine=each, **INPUTS)[0] for each in ENGINES)
    return [rmse(model.variables["estimate"].values, truth) for model in kriged]


def compare(folder, grid, truth, count, seed, true_field=None):
    """Rows of errors, for the given field or that of the image."""
    samples = sampled(grid, truth, count, seed)
    with start_project(folder, grid, truth, samples) as project:
        if true_field is None:
            run(project, "lva_field_from_image", "given", source="grid", variable="v")
        else:
            put(project, "given", true_field)
        stationary = best_stationary(samples, grid, truth)
        return [[stationary, *engine_errors(project, "given", truth)]]


def show(names, rows):
    for name, (stationary, path, embedding, turned) in zip(names, np.mean(rows, axis=0), strict=True):
        gains = f"{1 - path / stationary:.1%} | {1 - path / turned:.1%}".replace("%", " %")
        print(f"| {name} | {stationary:.3g} | {turned:.3g} | {embedding:.3g} | {path:.3g} | {gains} |", flush=True)


def flume():
    with gzip.open(shared("lva_truth/FlumeContinuous01.dat.gz"), "rt") as stream:
        return Grid((0, 0, 0), (1, 1, 1), (300, 260, 1)), np.loadtxt(stream, skiprows=1).ravel()


def picture(folder, path):
    field, truth = folds(seed=SEEDS[0])
    images = {"Truth": truth}
    with start_project(folder, SQUARE, truth, sampled(SQUARE, truth, 400, SEEDS[0])) as project:
        put(project, "field", field)
        for title, engine in (("Turned ellipsoid", "turned"), ("LVA kriging", "path")):
            model, _ = run(project, "lva_kriging", engine, field="field", engine=engine, **INPUTS)
            images[title] = model.variables["estimate"].values
        images["LVA simulation"] = run(project, "lva_sgs", field="field", realizations=1, **INPUTS)[0].realizations[0]
        panels = [
            Panel(
                title,
                "",
                "",
                image=Image(np.array(values).reshape(100, 100), (0, 100, 0, 100), "", (-2.5, 2.5)),
                equal_axes=True,
            )
            for title, values in images.items()
        ]
    draw_chart(Chart("400 samples of a folded deposit", panels, columns=4)).savefig(path, dpi=70)


def from_samples(folder, truth, seed):
    """Errors of default kriging, and of LVA kriging along the field from the samples."""
    with start_project(folder, SQUARE, truth, sampled(SQUARE, truth, 400, seed)) as project:
        run(project, "lva_field_from_samples", "field", **INPUTS)
        models = run(project, "kriging", **INPUTS)[0], run(project, "lva_kriging", field="field", **INPUTS)[0]
        return [rmse(model.variables["estimate"].values, truth) for model in models]


def unfolding(folder):
    def stationary(seed, smooth):
        return waves(np.random.default_rng(seed), (40, 25, 30), smooth)(SQUARE.centres())

    print("| Truths | Kriging | LVA kriging from the samples | Worst ratio |\n|---|---|---|---|")
    for name, truth, seeds in [
        ("Folds", lambda seed: folds(seed=seed)[1], SEEDS),
        ("No folds, rough", lambda seed: stationary(seed, False), SEEDS[:5]),
        ("No folds, smooth", lambda seed: stationary(seed, True), SEEDS[:5]),
    ]:
        plain, along = np.transpose([from_samples(folder, truth(seed), seed) for seed in seeds])
        print(f"| {name} | {plain.mean():.3f} | {along.mean():.3f} | {(along / plain).max():.3f} |", flush=True)


def engines():
    print("| Case | Best stationary | Turned | Embedding | Path | Path against stationary | against turned |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        cases = [(seed, *folds(seed=seed)) for seed in SEEDS[:5]]
        rows = [compare(scratch, SQUARE, truth, 400, seed, field) for seed, field, truth in cases]
        show(["Folds, true field"], rows)
        if len(sys.argv) > 1:
            picture(scratch, Path(sys.argv[1]) / "lva-folds.png")
        rows = [compare(scratch, *flume(), 1000, seed) for seed in SEEDS[:2]]
        show(["Flume, field from the image"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        unfolding(scratch)
    engines()
