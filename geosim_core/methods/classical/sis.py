"""Sequential indicator simulation of classes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.path import visiting_path
from geosim_core.engine.sequence import SEARCH_RANGES, GridSequence, working_memory
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.model.compiled import compiled_fast
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS
from geosim_core.model.variogram import VariogramModel

# Kriged probabilities nearly always stray a little. Only corrections above this are counted.
_NOTABLE_CORRECTION = 0.05


def class_proportions(samples: Samples) -> np.ndarray:
    """Each class's share of the declustering weight."""
    if samples.classes is None:
        raise InputError(f"'{samples.name}' holds grades, and this needs classes such as rock types.", "variable")
    return np.bincount(samples.values, samples.weights, len(samples.classes)) / samples.weights.sum()


def pooled_model(models: Sequence[VariogramModel], proportions: np.ndarray) -> VariogramModel:
    """All the classes' structures, each class counting by its proportion: a guide for one search that serves all."""
    scaled = [model.with_sill(share) for model, share in zip(models, proportions, strict=True) if share > 0]
    return VariogramModel(sum(model.nugget for model in scaled), sum((model.structures for model in scaled), ()))


def _shape_of(model: VariogramModel) -> VariogramModel:
    """The model with a sill of 1, rounded so that scaled copies of one model are equal."""
    unit = model.with_sill(1.0)
    structures = tuple(replace(one, sill=float(f"{one.sill:.10g}")) for one in unit.structures)
    return VariogramModel(float(f"{unit.nugget:.10g}"), structures)


class SequentialIndicator:
    """A simulator of classes, by simple kriging of each one's indicator with its own variogram among `models`.

    The means are `proportions`, by default the declustered ones. Probabilities outside 0 to 1 are clipped, and all
    are scaled to sum to 1.
    """

    def __init__(
        self,
        samples: Samples,
        grid: Grid,
        models: Sequence[VariogramModel],
        search: Search | None = None,
        *,
        proportions: Sequence[float] | None = None,
        conditional: bool = True,
        multigrid: bool = True,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        sampled = class_proportions(samples)
        shares = sampled if proportions is None else np.array(proportions, dtype=np.float64)
        if not len(models) == len(shares) == len(sampled):
            raise InputError(f"Each of the {len(sampled)} classes needs one variogram and one proportion.")
        if not (shares.min() >= 0 and shares.sum() > 0):
            raise InputError(f"Proportions cannot be negative or all zero, as in {shares.tolist()}.", "proportions")
        self._proportions = shares / shares.sum()
        search = search or Search(search_ellipsoid(pooled_model(models, self._proportions), SEARCH_RANGES))
        what = f"Simulating {grid.describe()}"
        require_memory(working_memory(grid) * monitor.workers, what, "Use larger cells or fewer workers.", "grid")
        self._sequence = GridSequence(samples if conditional else None, grid, search, monitor)
        self._codes, self._multigrid = samples.values[self._sequence.sample_rows], multigrid
        # Weights do not depend on the sill, so classes whose variograms have one shape share a solver.
        shapes = [_shape_of(model) if share else None for model, share in zip(models, shares, strict=True)]
        distinct = [shape for shape in dict.fromkeys(shapes) if shape is not None]
        self._solvers = [Solver(stabilised(shape, monitor)) for shape in distinct]
        self._solver_of_class = np.array([-1 if shape is None else distinct.index(shape) for shape in shapes])

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        sequence = self._sequence
        codes = np.full(sequence.size, NO_CLASS, np.int16)
        codes[sequence.sample_slots] = self._codes
        path = visiting_path(sequence.grid, rng, sequence.known, multigrid=self._multigrid, monitor=monitor)
        corrected = 0
        for visits in sequence.visits(path, monitor):
            neighbours = visits.found.neighbours
            weights = np.empty((len(self._solvers), *neighbours.shape))
            for solver, own in zip(self._solvers, weights, strict=True):
                solver.solve(visits.found, monitor, out=own)
            chances = rng.random(len(neighbours))
            corrected += _draw(
                visits.slots, neighbours, weights, self._solver_of_class, self._proportions, chances, codes
            )
        monitor.count(
            corrected,
            f"times, over all realizations, a cell's class probabilities were corrected by more than "
            f"{_NOTABLE_CORRECTION} to lie between 0 and 1 and sum to 1.",
        )
        return sequence.crop(codes, NO_CLASS).astype(self._codes.dtype)


@compiled_fast
def _draw(
    slots: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    solver_of_class: np.ndarray,
    proportions: np.ndarray,
    chances: np.ndarray,
    codes: np.ndarray,
) -> int:
    classes, most = len(proportions), neighbours.shape[1]
    kriged, clipped, around = np.zeros(classes), np.zeros(classes), np.empty(most, np.int64)
    corrected = 0
    for visit in range(len(slots)):
        for place in range(most):
            around[place] = codes[np.uint32(neighbours[visit, place])]
        total = 0.0
        for code in range(classes):
            solver, mean = solver_of_class[code], proportions[code]
            if solver >= 0:
                probability = mean
                for place in range(most):
                    probability += weights[solver, visit, place] * ((around[place] == code) - mean)
                kriged[code], clipped[code] = probability, min(max(probability, 0.0), 1.0)
                total += clipped[code]
        drawn, below, correction = 0, 0.0, 0.0
        for code in range(classes):
            probability = clipped[code] / total if total > 0 else proportions[code]
            correction = max(correction, abs(probability - kriged[code]))
            if probability > 0 and below <= chances[visit]:
                drawn = code
            below += probability
        codes[slots[visit]] = drawn
        corrected += correction > _NOTABLE_CORRECTION
    return corrected
