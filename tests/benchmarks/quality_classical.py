"""The figures in docs/classical.md: `python -m tests.benchmarks.quality_classical`. About two CPU minutes."""

import logging
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from geosim_core.engine.driver import simulate
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.methods.classical import SequentialGaussian
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import angles_from_axes
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.project.project import Project
from geosim_core.stats.grid_variograms import step_variogram
from tests.support.data import shared
from tests.support.fields import walker_truth
from tests.support.steps import run

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "classical.png"


def variogram_reproduction():
    steps, grid = np.array([[2, 2, -1], [1, -2, -2], [-2, 1, -2]]), Grid((0, 0, 0), (1, 1, 1), (50, 50, 50), 25)
    angles = angles_from_axes(steps @ grid.steps / 3)
    nested = [Structure("spherical", 0.5, (12, 8, 5), angles), Structure("exponential", 0.4, (30, 15, 9), angles)]
    model = VariogramModel(0.1, nested)
    expected = model.gamma(np.arange(1, 9)[:, None] * steps[:, None] @ grid.steps)
    for most in (24, 48):
        fields = simulate(SequentialGaussian(None, grid, model, Search(search_ellipsoid(model, 2), most)), 50)
        gamma = np.mean(
            [[step_variogram(field, grid, step, 8).gamma[1:] for step in steps] for field in fields], axis=0
        )
        print(f"SGS, {most} neighbours: worst error of the mean variogram {np.abs(gamma - expected).max():.3f}")


def walker_lake(project):
    points, _ = run(project, "import_points", "walker", path=str(shared("walker_lake/walker.dat")))
    run(project, "grid", "cells", corner=[0.5, 0.5, 0], cell_size=[1, 1, 1], shape=[260, 300, 1])
    inputs = {
        "samples": "walker",
        "variable": next(name for name in points.variables if name[0] == "V"),
        "grid": "cells",
    }
    fields = np.array(list(run(project, "sgs", **inputs)[0].realizations.values()))
    truth, estimate = walker_truth(), run(project, "kriging", **inputs)[0].variables["estimate"].values
    print(f"Walker Lake SGS: mean {fields.mean():.0f} ({truth.mean():.0f}), sd {fields.std():.0f} ({truth.std():.0f})")
    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    for axes, title, values in zip(
        figure.subplots(1, 3), ("Truth", "Kriging", "One SGS realization"), (truth, estimate, fields[0]), strict=True
    ):
        image = axes.imshow(values.reshape(300, 260), origin="lower", vmin=0, vmax=1000)
        axes.set(title=title, xticks=[], yticks=[])
    figure.colorbar(image, ax=figure.axes, label="V (ppm)")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=75)


def copper(project):
    points, _ = run(project, "import_points", "holes", path=str(shared("copper/muestras.dat")))
    run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[10, 10, 10], shape=[40, 60, 14])
    grade, _, rock = points.variables
    grades, _ = run(project, "sgs", "grades", samples="holes", variable=grade, grid="blocks")
    target = np.average(grades.samples.values, weights=grades.samples.weights)
    print(f"Copper SGS: mean {np.mean(list(grades.realizations.values())):.3f} (declustered {target:.3f})")
    rocks, findings = run(project, "sis", samples="holes", variable=rock, grid="blocks")
    codes = np.concatenate(list(rocks.realizations.values()))
    print(findings.tables["Classes"].assign(Simulated=np.bincount(codes) / len(codes)).round(3))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    variogram_reproduction()
    with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "project", create=True) as opened:
        walker_lake(opened)
        copper(opened)
