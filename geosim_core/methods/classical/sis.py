"""Sequential indicator simulation of classes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.bootstrap import Bootstrapped
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.sequence import SEARCH_RANGES, Visits
from geosim_core.engine.simulator import BatchSimulator, Streams
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.engine.steering import steering_weights
from geosim_core.methods.classical.paths import Paths
from geosim_core.model.chunks import map_ahead
from geosim_core.model.compiled import compiled_fast
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS
from geosim_core.model.variogram import VariogramModel

# Kriged probabilities nearly always stray a little. Only corrections above this are counted.
_NOTABLE_CORRECTION = 0.05
# The running proportions start as if this many cells had been drawn on target.
_INERTIA = 200.0
_STEERED_EVERY, _STRONGEST = 16, 20.0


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


class SequentialIndicator(BatchSimulator, Bootstrapped):
    """A simulator of classes, by simple kriging of each one's indicator with its own variogram among `models`.

    The means are `proportions`, by default the declustered ones. Probabilities outside 0 to 1 are clipped, and all
    are scaled to sum to 1. With a `control`, each is multiplied by that power of its share in `targets` over its
    share so far. With a `shared_path_seed`, a batch of realizations share one path and its kriging.
    With a `bending`, the models and the search are in its straightened coordinates.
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
        control: float = 0.0,
        shared_path_seed: int | None = None,
        bending: Bending | None = None,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        sampled = class_proportions(samples)
        shares = sampled if proportions is None else np.array(proportions, dtype=np.float64)
        if not len(models) == len(shares) == len(sampled):
            raise InputError(f"Each of the {len(sampled)} classes needs one variogram and one proportion.")
        if not (shares.min() >= 0 and shares.sum() > 0):
            raise InputError(f"Proportions cannot be negative or all zero, as in {shares.tolist()}.", "proportions")
        self._proportions = shares / shares.sum()
        pooled = pooled_model(models, self._proportions)
        self.model = bending.in_world(pooled) if bending else pooled
        search = search or Search(search_ellipsoid(pooled, SEARCH_RANGES))
        honoured = samples if conditional else None
        self._paths = Paths(honoured, grid, search, multigrid, shared_path_seed, 2, monitor, bending)
        self._codes, self.targets = samples.values[self._paths.sequence.sample_rows], self._proportions
        self.steering_weights, self._control = samples.weights, float(control)
        if control and conditional:
            self.steering_weights = steering_weights(samples, grid, self.model, monitor)
            if self.steering_weights is None:
                self._control = 0.0
            elif proportions is None:
                self.targets = np.bincount(samples.values, self.steering_weights, len(shares))
        # Weights do not depend on the sill, so classes whose variograms have one shape share a solver.
        shapes = [_shape_of(model) if share else None for model, share in zip(models, shares, strict=True)]
        distinct = [shape for shape in dict.fromkeys(shapes) if shape is not None]
        self._solvers = [Solver(stabilised(shape, monitor)) for shape in distinct]
        self._solver_of_class = np.array([-1 if shape is None else distinct.index(shape) for shape in shapes])

    @property
    def batch_size(self) -> int:
        return self._paths.batch_size

    def _solved(self, visits: Visits, monitor: Monitor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weights = np.empty((len(self._solvers), *visits.found.neighbours.shape))
        for solver, own in zip(self._solvers, weights, strict=True):
            solver.solve(visits.found, monitor, out=own)
        return visits.slots, visits.found.neighbours, weights

    def _begun(
        self, rng: np.random.Generator, monitor: Monitor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """One realization's means, targets, tallies and codes."""
        monitor.progress(0.0)
        sequence, means, targets = self._paths.sequence, self._proportions, self.targets
        if self.bootstrap is not None:
            drawn = self.bootstrap.draw_proportions(len(means), rng.spawn(1)[0])
            means, targets = drawn.of_ground(means), drawn.of_grid(targets)
        codes = np.full(sequence.size, NO_CLASS, np.int16)
        codes[sequence.sample_slots] = self._codes
        return means, targets, targets * _INERTIA, codes

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        states, corrected = [self._begun(rng, monitor) for rng in streams.values()], 0
        solve = partial(self._solved, monitor=monitor)
        for run in map_ahead(solve, self._paths.visits(streams, monitor), monitor.workers):
            for state, rng in zip(states, streams.values(), strict=True):
                corrected += _draw(*run, self._solver_of_class, self._control, rng.random(len(run[0])), *state)
        monitor.count(
            corrected,
            f"times, over all realizations, a cell's class probabilities were corrected by more than "
            f"{_NOTABLE_CORRECTION} to lie between 0 and 1 and sum to 1.",
        )
        return (self._paths.sequence.crop(states.pop(0)[-1], NO_CLASS).astype(self._codes.dtype) for _ in streams)


@compiled_fast
def _draw(
    slots: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    solver_of_class: np.ndarray,
    control: float,
    chances: np.ndarray,
    proportions: np.ndarray,
    targets: np.ndarray,
    tallies: np.ndarray,
    codes: np.ndarray,
) -> int:
    classes, most = len(proportions), neighbours.shape[1]
    kriged, clipped, around = np.zeros(classes), np.zeros(classes), np.empty(most, np.int64)
    factors, corrected = np.ones(classes), 0
    for visit in range(len(slots)):
        if control > 0 and visit % _STEERED_EVERY == 0:
            for code in range(classes):
                wanted = (targets[code] + 1e-3) / (tallies[code] / tallies.sum() + 1e-3)
                factors[code] = min(max(wanted**control, 1 / _STRONGEST), _STRONGEST)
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
        correction, steered = 0.0, 0.0
        for code in range(classes):
            probability = clipped[code] / total if total > 0 else proportions[code]
            correction = max(correction, abs(probability - kriged[code]))
            clipped[code] = probability * factors[code]
            steered += clipped[code]
        drawn, below = 0, 0.0
        for code in range(classes):
            if clipped[code] > 0 and below <= chances[visit] * steered:
                drawn = code
            below += clipped[code]
        codes[slots[visit]] = drawn
        tallies[drawn] += 1
        corrected += correction > _NOTABLE_CORRECTION
    return corrected
