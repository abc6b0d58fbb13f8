"""Drawing a Gaussian field of mean zero, one place after another."""

from dataclasses import dataclass

import numpy as np

from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.sequence import SEARCH_RANGES, Visits, point_visits
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.model.compiled import compiled_fast
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.spacing import unitless

_POINT_NEIGHBOURS = 16


@dataclass(frozen=True, eq=False)
class GaussianRun:
    """A run of the path with its kriging done. It can be drawn any number of times."""

    slots: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray
    deviations: np.ndarray

    @classmethod
    def solved(cls, visits: Visits, solver: Solver, monitor: Monitor = LOG_ONLY) -> "GaussianRun":
        solution = solver.solve(visits.found, monitor)
        weights, deviations = solution.weights.astype(np.float32), np.sqrt(solution.variance, dtype=np.float32)
        return cls(visits.slots, visits.found.neighbours, weights, deviations)

    def draw(self, values: np.ndarray, rng: np.random.Generator) -> None:
        """Fill this run's slots of the float32 `values`, which must hold no NaN."""
        noise = rng.standard_normal(len(self.slots), np.float32) * self.deviations
        _draw(self.slots, self.neighbours, self.weights, noise, values)


def runs_through(xyz: np.ndarray, known: int, model: VariogramModel, monitor: Monitor) -> list[GaussianRun]:
    """For drawing at places in their order, given the first `known`."""
    search = Search(search_ellipsoid(model, SEARCH_RANGES), _POINT_NEIGHBOURS)
    solver, runs = Solver(stabilised(model, monitor := monitor.quiet())), []
    for visits in point_visits(np.multiply(*unitless(xyz)), known, search):
        monitor.progress(visits.slots[0] / len(xyz))
        runs.append(GaussianRun.solved(visits, solver, monitor))
    return runs


@compiled_fast
def _draw(
    slots: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, noise: np.ndarray, values: np.ndarray
) -> None:
    for visit in range(len(slots)):
        value = noise[visit]
        for place in range(neighbours.shape[1]):
            value += weights[visit, place] * values[np.uint32(neighbours[visit, place])]
        values[slots[visit]] = value
