"""Moving-average simulation at mine scale"""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from geosim_core.workflow.runner import forecast, run_step
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure
from tests.support.kernels import wave_field
from tests.support.steps import put

EXTENT = np.array([1250.0, 1000.0, 1000.0])


def composites(holes, each):
    rng = np.random.default_rng(0)
    collars = rng.random((holes, 1, 3)) * EXTENT * (1, 1, 0)
    xyz = (collars + (np.arange(each)[:, None] + 0.5) / each * np.array([60, 0, EXTENT[2]])).reshape(-1, 3)
    scores = 0.7 * wave_field(xyz, (150, 90, 60), (30, -20, 0)) + 0.6 * wave_field(xyz, (35, 25, 15), seed=1)
    return PointSet(xyz, {"grade": Variable(np.exp(0.7 * (scores + 0.35 * rng.normal(size=len(xyz)))))})


def measure(shape, holes, each):
    """CPU seconds to prepare and to draw, the forecast, peak bytes, and the longest wait for Cancel."""
    with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "p", create=True) as project:
        put(project, "s", composites(holes, each))
        put(project, "g", BlockModel(Grid((0, 0, 0), EXTENT / shape, shape)))
        step = Step("moving_average", "m", {"samples": "s", "variable": "grade", "grid": "g", "realizations": 1})
        operations()  # importing them is not part of the run
        ticks = [(time.process_time(), "")]
        run_step(project, step, Monitor(lambda done, text: ticks.append((time.process_time(), text))))
        times = [tick for tick, _ in ticks]
        drawing = next(tick for tick, text in ticks if text.startswith("Realization"))
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return drawing - times[0], times[-1] - drawing, forecast(project, step), peak, np.diff(times).max()


def run():
    for shape, holes, each, limit in ((250, 200, 200), 250, 200, None), ((500, 400, 500), 100, 35, 4e9):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            prepare, draw, cost, peak, wait = pool.submit(measure, shape, holes, each).result()
        yield Figure(
            f"{np.prod(shape) / 1e6:.0f} million cells, {holes * each:,} composites, conditional, default settings",
            f"{prepare:.0f} s to prepare and {draw:.1f} s a realization (forecast {cost.seconds:.0f} s in all); "
            f"{peak / 1e9:.2f} GB (forecast {cost.memory / 1e9:.1f}); progress at least every {wait:.1f} s",
            "4 GB" if limit else "",
            peak <= limit if limit else None,
        )
