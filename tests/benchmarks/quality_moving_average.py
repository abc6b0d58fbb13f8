"""The figures of docs/moving-average.md: `python -m tests.benchmarks.quality_moving_average`."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.grid import BlockModel
from geosim_core.project.project import Project
from tests.support.kernels import COPPER_GRID, copper_points, cost_of_papers_start, papers_example, unconditional_error
from tests.support.steps import put, run

for number, kernels in enumerate([("gaussian", "spherical"), ("spherical", "gaussian")], 1):
    print(f"Example {number}, worst lag: {papers_example(*kernels).worst_error:.3f}")

with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "project", create=True) as project:
    inputs = {"samples": put(project, "s", copper_points()), "grid": put(project, "g", BlockModel(COPPER_GRID))}
    fit, _ = run(project, "kernel_fit", "paper", **inputs, variable="Cu", kernel={"fit_to": "all_directions"})
    print(f"Copper in all directions, worst fitted lag: {fit.worst_error:.3f}")
    print(f"Final cost: {fit.final_costs.mean() / cost_of_papers_start(fit):.2%} of the paper's start")
    print(f"Mean variogram of 30 unconditional realizations, worst lag: {unconditional_error(fit, COPPER_GRID):.3f}")
    print(f"By default, worst lag: {run(project, 'kernel_fit', **inputs, variable='Cu')[0].worst_error:.3f}")
    ensemble, _ = run(project, "moving_average", **inputs, variable="Cu", fit="kernel_fit", realizations=30)
    mean = np.average(ensemble.samples.values, weights=ensemble.samples.weights)
    means, gaps = (
        np.mean(list(ensemble.realizations.values()), 0),
        KDTree(ensemble.samples.xyz).query(COPPER_GRID.centres())[0],
    )
    print(f"Mean of 30 conditional realizations within 20 m of a sample: {means[gaps < 20].mean() / mean - 1:+.1%}")
    print(f"The same, in the whole grid: {means.mean() / mean - 1:+.1%}")
