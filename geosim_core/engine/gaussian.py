"""Drawing a Gaussian field of mean zero, one place after another."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.sequence import SEARCH_RANGES, Visits, point_visits
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.model.compiled import compiled, compiled_fast
from geosim_core.model.lanes import LANES, load_singles, repeated, store, zero_rows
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


class FieldBatch:
    """`count` fields drawn along one path. Their `values` at a slot lie together, so one trip to memory fetches all."""

    def __init__(self, slots: int, count: int) -> None:
        self._flat = np.zeros(slots * count + LANES, np.float32)
        self.values = self._flat[: slots * count].reshape(slots, count)

    def draw(self, run: GaussianRun, rngs: Collection[np.random.Generator]) -> None:
        noise = np.array([rng.standard_normal(len(run.slots), np.float32) for rng in rngs]) * run.deviations
        _draw_together(run.slots, run.neighbours, run.weights, noise, self._flat)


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


@compiled
def _draw_together(
    slots: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, noise: np.ndarray, values: np.ndarray
) -> None:
    count, sums = len(noise), zero_rows(1)
    for visit in range(len(slots)):
        for first in range(0, count, LANES):
            total = repeated(0.0)
            for place in range(neighbours.shape[1]):
                total += weights[visit, place] * load_singles(values, neighbours[visit, place] * count + first)
            store(sums, 0, total)
            for field in range(first, min(first + LANES, count)):
                values[slots[visit] * count + field] = sums[0, field - first] + noise[field, visit]
