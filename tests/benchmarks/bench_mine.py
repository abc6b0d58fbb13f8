"""Mine size: 50,000 composites, default settings, one thread"""

import json
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

from geosim_core.demo import deposit
from geosim_core.engine.simulator import realization_rng
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.memory import format_bytes
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.operations.modelling.method import Simulation
from geosim_core.project.project import Project
from geosim_core.workflow.operation import Context
from geosim_core.workflow.runner import forecast
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure
from tests.support.steps import put
from tests.support.steps import run as run_operation

SHAPES = {"warm-up": (30, 10, 12), "1 million": (150, 100, 67), "10 million": (320, 215, 146)}
CASES = {
    "kriging": ("10 million", {}),
    "sgs": ("10 million", {}),
    "sis": ("10 million", {"variable": deposit.ROCK}),
    "moving_average": ("10 million", {}),
    "high_order_categorical": ("10 million", {"variable": deposit.ROCK}),
    "lva_kriging": ("1 million", {"field": "field"}),
    "lva_sgs": ("1 million", {"field": "field"}),
    "high_order": ("1 million", {}),
    "high_order, kernel": ("1 million", {"training_image": "truth"}),
}


def drilled(holes, per_hole):
    """Vertical holes through the demo deposit."""
    rng = np.random.default_rng(1)
    plan = np.repeat(rng.random((holes, 2)), per_hole, axis=0)
    depth = np.tile((np.arange(per_hole) + 0.5) / per_hole, holes)
    xyz = deposit.GRID.to_world(np.column_stack([plan, depth]) * deposit.GRID.extent)
    rock, grade = deposit.geology(xyz)
    grade = (grade * rng.lognormal(0, 0.08, len(grade))).round(2)
    return PointSet(xyz, {deposit.GRADE: Variable(grade), deposit.ROCK: Variable(rock, deposit.ROCKS)})


def measure(case, size, holes, per_hole):
    op, settings = case.split(",")[0], CASES[case][1]
    with tempfile.TemporaryDirectory() as folder, Project(folder, create=True) as project:
        put(project, "holes", drilled(holes, per_hole))
        put(project, "blocks", BlockModel(Grid(deposit.GRID.corner, deposit.GRID.extent / SHAPES[size], SHAPES[size])))
        if "field" in settings:
            put(project, "horizon", deposit.ore_horizon())
            run_operation(project, "lva_field_from_surface", "field", surface="horizon", grid="blocks")
        if "training_image" in settings:
            put(project, "truth", deposit.truth())
        step = Step(op, "result", {"samples": "holes", "variable": deposit.GRADE, "grid": "blocks"} | settings)
        if simulates := isinstance(step.operation, Simulation):
            step.settings["realizations"] = 1
        cost, parameters, ticks = forecast(project, step), step.parameters(), []

        def tick(*progress):
            ticks.append(time.process_time())
            return ticks[-1]

        monitor = Monitor(tick, lambda note: None)
        with threadpool_limits(1):
            started = tick()
            made = step.operation.run(parameters, Context(project, monitor))
            prepared = tick()
            if simulates:
                made.simulator.draw(0, realization_rng(1, 0), monitor)
            each = (tick() - prepared) * simulates
        return prepared - started, each, float(np.diff(ticks).max()), cost.seconds, cost.memory


def run():
    for case, (size, _) in CASES.items():
        yield figure(case, size)


def figure(case, size):
    output = subprocess.check_output([sys.executable, "-m", __spec__.name, case, size])
    first, each, pause, seconds, memory, peak = json.loads(output)
    spent = f"{first:.1f} s to prepare, {each:.1f} s a realization" if each else f"{first:.0f} s"
    return Figure(
        f"`{case}`, {size} cells",
        f"{spent}; peak {format_bytes(peak)} (forecast {seconds:.0f} s, {format_bytes(memory)})",
        f"Cancel within 1 s: {pause:.1f} s at worst",
        pause <= 1,
    )


if __name__ == "__main__":
    measure(sys.argv[1], "warm-up", 40, 12)
    figures = measure(*sys.argv[1:], 500, 100)
    print(json.dumps([*figures, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
