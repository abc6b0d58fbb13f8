"""The simplest possible method, for testing what every method shares."""

import time
from dataclasses import dataclass

import numpy as np

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import LOG_ONLY
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.modelling.method import Simulation, SimulationParameters
from geosim_core.project.realizations import write_realization
from geosim_core.workflow.operation import Cost
from geosim_core.workflow.parameters import option
from tests.support.steps import put

GRID = Grid((500_000, 7_500_000, 0), (10, 10, 5), (10, 8, 4))


class ToyParameters(SimulationParameters):
    seconds: float = option(0.0, "Seconds", "How long each realization takes.")


@dataclass(frozen=True)
class Resampler:
    values: np.ndarray
    active: np.ndarray
    seconds: float = 0.0

    def draw(self, index, rng, monitor=LOG_ONLY):
        started = time.monotonic()
        while (spent := time.monotonic() - started) < self.seconds:
            monitor.progress(spent / self.seconds)
            time.sleep(0.005)
        monitor.count(2, "things were counted.")
        return np.where(self.active, rng.choice(self.values, len(self.active)), np.nan).astype(np.float32)


TOY = Simulation(
    key="toy",
    title="Toy",
    summary="Grades drawn at random from the samples.",
    parameters=ToyParameters,
    prepare=lambda parameters, samples, grid, context: Resampler(samples.values, grid.active, parameters.seconds),
    cost_of=lambda parameters, sample_count, grid: Cost(1.0, 8 * grid.cell_count),
)


def put_inputs(project):
    """Samples "holes", rich in the west and poor in the east, and a grid "blocks" that knows both zones."""
    rng = np.random.default_rng(3)
    xyz = GRID.to_world(rng.uniform(0, 1, (200, 3)) * GRID.extent)
    zones = Classes.named(["West", "East"])

    def zone(points):
        return Variable((points[:, 0] > 500_050).astype(np.int8), zones)

    grade = np.where(zone(xyz).values, 0, 10) + rng.uniform(1, 2, 200)
    put(project, "holes", PointSet(xyz, {"Cu": Variable(grade), "Zone": zone(xyz)}))
    put(project, "blocks", BlockModel(GRID, {"Zone": zone(GRID.centres())}))
    return {"samples": "holes", "variable": "Cu", "grid": "blocks"}


def stacked(project, name):
    return np.stack(list(project.load(name).realizations.values()))


def age(project, name, differing=None):
    """Pass an ensemble off as release 1.0.0's, which drew one cell of the `differing` realization otherwise."""
    entry = project.update(name, version="1.0.0")
    if differing is not None:
        values = np.array(project.load(entry).realizations[differing])
        values[0] += 1
        write_realization(project.folder / "objects" / entry.id, differing, values)
