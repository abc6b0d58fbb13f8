"""Summaries and checks of 100 realizations of 5 million cells, a tenth of them part filled"""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure
from tests.support.steps import put

GRID = Grid((0, 0, 0), (5, 5, 5), (250, 200, 100))
STEPS = {
    "Mean, standard deviation, P10, P50, P90 and one probability": ("summarise", {"cutoffs": [1.0]}),
    "Mining blocks": ("mining_blocks", {"block_size": [25, 25, 10]}),
    "Mining blocks, by mass": ("mining_blocks", {"block_size": [25, 25, 10], "density_model": "density"}),
    "Grade–tonnage curves, with simulated density": ("grade_tonnage", {"density_model": "density"}),
    "Grade–tonnage curves": ("grade_tonnage", {}),
    "Low, median and high cases": ("rank_realizations", {"cutoff": 1.0}),
    "Ore and waste": ("ore_waste", {"cutoff": 1.0}),
    "All checks, against 50,000 composites": ("check", {}),
}


def fill(folder):
    rng = np.random.default_rng(0)
    values = np.exp(rng.standard_normal(GRID.cell_count, np.float32))
    cells = (rng.choice(250 * 200, 500, replace=False)[:, None] + 250 * 200 * np.arange(100)).ravel()
    samples = Samples(GRID.centres(cells), values[cells].astype(float))
    grid = GRID.filled(np.minimum(rng.uniform(0.01, 10, GRID.cell_count), 1))
    with Project(folder, create=True) as project:
        put(project, "source", Ensemble(grid, "grade", 100, samples=samples))
        put(project, "density", Ensemble(grid, "density", 2, realizations={0: 2.5 + values / 9, 1: 2.6 + values / 9}))
        for index in range(100):
            project.add_realization(project.entry("source"), index, np.roll(values, 7919 * index))


def measure(folder, op, settings):
    with Project(folder) as project:
        operations()  # importing them is not part of the run
        ticks = [time.process_time()]
        monitor = Monitor(lambda done, text: ticks.append(time.process_time()), lambda note: None)
        run_step(project, Step(op, project.free_name(op), {"source": "source"} | settings), monitor)
    return ticks[-1] - ticks[0], 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, np.diff(ticks).max()


def run():
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        folder = Path(temporary) / "project"
        pool.submit(fill, folder).result()
        for what, step in STEPS.items():
            seconds, peak, wait = pool.submit(measure, folder, *step).result()
            measured = f"{peak / 1e9:.2f} GB, {seconds:.0f} s; progress at least every {wait:.1f} s"
            yield Figure(what, measured, "under 1 GB", peak < 1e9)
