"""The three ways of measuring distance among samples and targets, behind one face."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Protocol

import numpy as np
from scipy.sparse import csr_array

from geosim_core.engine.kriging import Weighed, first_pass
from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.engine.solver import Solver
from geosim_core.methods.lva.blocks import Block
from geosim_core.methods.lva.embedding import Embedding, embed
from geosim_core.methods.lva.graph import ROUNDING, graph_of
from geosim_core.methods.lva.lattice import fitted, padded
from geosim_core.methods.lva.metric import Metric, metric_of
from geosim_core.methods.lva.nearest import (
    Nearest,
    add_straight_neighbours,
    distances_among,
    nearest_to_nodes,
    nearest_to_points,
)
from geosim_core.methods.lva.path_solver import PathSolver
from geosim_core.methods.lva.quotas import Quotas
from geosim_core.methods.lva.reuse import Recent, digest, geometry
from geosim_core.methods.lva.turned import UNLIMITED, TurnedSearch
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.unfolding import Unfolding
from geosim_core.model.variogram import Shape, VariogramModel

Engine = Literal["path", "embedding", "turned"]
# Gives the neighbours and weights of a run of targets.
Weigher = Callable[[slice, Monitor], Weighed]

_FINE_PATH_NODES = 60_000
_VARIOGRAM_NODES = 8_000
# With limits by octant or hole, so many times the neighbours wanted are ranked by the engine's own distance.
_POOL = 2


@dataclass(frozen=True)
class LvaSearch:
    """The `neighbours` nearest samples within `radius`, by the `engine`'s distance.

    `landmarks` and `dimensions` are the embedding's; with None, the dimensions are chosen by its error.
    Kriging also obeys the rest, as a `Search` does. `passes` are rising radii to try in turn, up to `radius`.
    """

    engine: Engine = "path"
    neighbours: int = 24
    radius: float = math.inf
    landmarks: int = 64
    dimensions: int | None = None
    least: int = 1
    per_octant: int | None = None
    per_hole: int | None = None
    passes: tuple[float, ...] = ()

    def quotas(self, holes: np.ndarray | None, count: int) -> Quotas | None:
        limits = replace(self.sphere, least=self.least, per_octant=self.per_octant, per_hole=self.per_hole)
        limits.require_holes(holes)
        numbers = np.full(count, -1) if holes is None else holes.astype(np.int64)
        most = self.neighbours
        return Quotas(numbers, self.per_octant or most, self.per_hole or most) if limits.has_quotas else None

    def narrowed(self, distances: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many neighbours each target keeps, and in which pass."""
        return first_pass(distances, counts, np.array(self.passes or [min(self.radius, UNLIMITED)]), self.least)

    @property
    def sphere(self) -> Search:
        radius = min(self.radius, UNLIMITED)
        return Search(Ellipsoid((radius, radius, radius)), self.neighbours)


@dataclass(frozen=True, eq=False)
class Task:
    """Kriging `targets`, or the `block` around each, from samples at `xyz` in these `holes`."""

    xyz: np.ndarray
    holes: np.ndarray | None
    targets: np.ndarray
    model: VariogramModel
    ordinary: bool
    block: Block | None = None


class Space(Protocol):
    preparation: ClassVar[float]
    """The share of kriging's time that goes on making the weigher."""

    @property
    def search(self) -> LvaSearch: ...

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Distances (heads, k) from the points numbered `heads` to those in their rows of `tails`."""
        ...

    def weigher(self, task: Task, monitor: Monitor) -> Weigher: ...


def _solving(
    task: Task, search: LvaSearch, find: Callable[[slice], Neighbourhoods], stretch: Callable[[slice], np.ndarray]
) -> Weigher:
    """For an engine that gives its neighbours coordinates. `stretch` is as for `Block.averages`."""
    solver = functools.cache(lambda dimensions: Solver(task.model, dimensions, ordinary=task.ordinary))

    def weigh(rows: slice, monitor: Monitor) -> Weighed:
        found, passes = find(rows), np.ones(1)
        if search.passes or search.least > 1:
            found.counts[:], passes = search.narrowed(np.linalg.norm(found.separations, axis=2), found.counts)
        blocks = task.block.averages(task.model, found.separations, stretch(rows)) if task.block else None
        solution = solver(found.separations.shape[2]).solve(found, monitor, blocks=blocks)
        return Weighed(found.neighbours, found.counts, solution, passes)

    return weigh


def _stretch(field: LvaField, targets: np.ndarray) -> np.ndarray:
    return field.matrices(field.nearest_cells(targets)).transpose(0, 2, 1)


def _within_quotas(
    field: LvaField,
    task: Task,
    quotas: Quotas,
    most: int,
    pool: Callable[[slice], Nearest],
    measure: Callable[[slice, np.ndarray], np.ndarray],
) -> Callable[[slice], Nearest]:
    """Chooses among each target's nearest samples, and those farther ones that its own ellipsoid would take.

    Without the second, a target beside a closely sampled hole would find no other hole.
    """
    turned = TurnedSearch(field, task.xyz, most, np.inf, quotas)

    def choose(rows: slice) -> Nearest:
        targets, near = task.targets[rows], pool(rows)
        offered = turned.nearest(targets)[0]
        used = np.arange(offered.neighbours.shape[1]) < offered.counts[:, None]
        samples = np.hstack([near.samples, offered.neighbours])
        distances = np.hstack([near.distances, np.where(used, measure(rows, offered.neighbours), np.inf)])
        along_axes = (task.xyz[samples] - targets[:, None]).round(6) @ _stretch(field, targets)
        return Nearest(*quotas.choose(samples, distances, along_axes, offered.neighbours.shape[1]))

    return choose


@dataclass(frozen=True, eq=False)
class TurnedSpace:
    preparation: ClassVar[float] = 0.0
    field: LvaField
    search: LvaSearch

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        matrices = self.field.matrices(self.field.nearest_cells(xyz[heads]))
        return np.linalg.norm((xyz[tails] - xyz[heads, None]) @ matrices.transpose(0, 2, 1), axis=2)

    def weigher(self, task: Task, monitor: Monitor) -> Weigher:
        search, targets = self.search, task.targets
        turned = TurnedSearch(
            self.field, task.xyz, search.neighbours, search.radius, search.quotas(task.holes, len(task.xyz))
        )
        return _solving(
            task, search, lambda rows: turned.find(targets[rows]), lambda rows: _stretch(self.field, targets[rows])
        )


@dataclass(frozen=True, eq=False)
class EmbeddedSpace:
    preparation: ClassVar[float] = 0.1
    embedding: Embedding | Unfolding
    search: LvaSearch
    field: LvaField

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        placed = self.embedding.place(xyz, monitor)
        return np.sqrt(sum((column[tails] - column[heads, None]) ** 2 for column in placed.T))

    def place(self, xyz: np.ndarray, targets: np.ndarray, model: VariogramModel, monitor: Monitor) -> np.ndarray:
        """Coordinates of the samples and then the targets, in which `model` must be valid."""
        placed = self.embedding.place(np.vstack([xyz, targets]), monitor)
        if placed.shape[1] > 3 and any(structure.shape == "spherical" for structure in model.structures):
            raise InputError(
                f"A spherical variogram is valid in up to three dimensions, and the embedding has {placed.shape[1]}. "
                "Use an exponential one, or set the dimensions to 3.",
                "variogram",
            )
        return placed

    def weigher(self, task: Task, monitor: Monitor) -> Weigher:
        count, search, quotas = len(task.xyz), self.search, self.search.quotas(task.holes, len(task.xyz))
        # A block is stretched as the embedding is from one of its faces to the other.
        steps = task.block.steps if task.block else np.empty((0, 3))
        faces = (task.targets[:, None] + np.vstack([steps, -steps]) / 2).reshape(-1, 3)
        placed = self.place(task.xyz, np.vstack([task.targets, faces]), task.model, monitor)
        known, wanted, ends = np.split(placed, [count, count + len(task.targets)])
        ends = ends.reshape(len(wanted), 2, len(steps), placed.shape[1])
        points = PointSearch(known, replace(search.sphere, most=search.neighbours * (_POOL if quotas else 1)))

        def stretch(rows: slice) -> np.ndarray:
            return np.linalg.pinv(steps) @ (ends[rows, 0] - ends[rows, 1])

        if quotas is None:
            return _solving(task, search, lambda rows: points.find(wanted[rows]), stretch)

        def measure(rows: slice, samples: np.ndarray) -> np.ndarray:
            return np.linalg.norm(known[samples] - wanted[rows, None], axis=2)

        def pool(rows: slice) -> Nearest:
            found = points.find(wanted[rows])
            used = np.arange(found.neighbours.shape[1]) < found.counts[:, None]
            return Nearest(found.neighbours, np.where(used, measure(rows, found.neighbours), np.inf))

        choose = _within_quotas(self.field, task, quotas, search.neighbours, pool, measure)

        def find(rows: slice) -> Neighbourhoods:
            chosen = choose(rows)
            counts = (chosen.distances <= min(search.radius, UNLIMITED)).sum(axis=1, dtype=np.int32)
            return Neighbourhoods(chosen.samples, counts, known[chosen.samples] - wanted[rows, None])

        return _solving(task, search, find, stretch)


_recent: Recent[tuple[Nearest, csr_array]] = Recent(1)


@dataclass(frozen=True, eq=False)
class PathSpace:
    """Paths are searched on `lattice`, or on a coarser copy of it with at most `nodes`."""

    preparation: ClassVar[float] = 0.8
    metric: Metric
    lattice: Grid
    search: LvaSearch
    nodes: int

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        graph = graph_of(self.metric, fitted(self.lattice, _VARIOGRAM_NODES), monitor.part(0, 0.1))
        nodes, legs = graph.links(xyz, monitor.part(0.1, 0.15))
        positions = self.metric.positions(xyz)

        def row(number: int, _: int) -> np.ndarray:
            head, own = heads[number], tails[number]
            routed = (graph.search(xyz[head]).distances.take(nodes[own]) + legs[own]).min(axis=1)
            return np.minimum(routed * ROUNDING, self.metric.legs(positions[head], positions[own]))

        return np.array(map_chunks(row, len(heads), 1, monitor.part(0.15, 1)))

    def nearest(self, task: Task, monitor: Monitor) -> tuple[Nearest, csr_array]:
        """The targets' neighbours, and the distances among them. Another variable or model finds them ready."""
        lattice, xyz, targets = fitted(self.lattice, self.nodes), task.xyz, task.targets
        most, quotas = self.search.neighbours, self.search.quotas(task.holes, len(xyz))

        def find() -> tuple[Nearest, csr_array]:
            graph = graph_of(self.metric, lattice, monitor.part(0, 0.1))
            finding = monitor.part(0.1, 0.85, "Finding neighbours")
            of_nodes = nearest_to_nodes(graph, xyz, most * (_POOL if quotas else 1), finding.part(0, 0.5))
            nearest = nearest_to_points(graph, of_nodes, xyz, targets, finding.part(0.5, 0.75))
            add_straight_neighbours(self.metric, nearest, xyz, targets, finding.part(0.75, 0.95))
            if quotas:
                nearest = self._limited(nearest, task, quotas, finding.part(0.95, 1))
            among = distances_among(graph, [of_nodes, nearest], xyz, monitor.part(0.85, 1, "Distances among samples"))
            return nearest, among

        limits = quotas and (digest(quotas.holes), quotas.per_octant, quotas.per_hole)
        key = self.metric.key, geometry(lattice), most, digest(xyz), digest(targets), limits
        if key in _recent:
            monitor.note("The path distances of an earlier run on this field were reused.")
        return _recent.get(key, find)

    def weigher(self, task: Task, monitor: Monitor) -> Weigher:
        nearest, among = self.nearest(task, monitor)
        solver, kept = PathSolver.from_distances(task.model, task.ordinary, among), slice(self.search.neighbours)

        def weigh(rows: slice, monitor: Monitor) -> Weighed:
            neighbours, distances, blocks = nearest.samples[rows, kept], nearest.distances[rows, kept], None
            counts, passes = self.search.narrowed(distances, np.full(len(distances), distances.shape[1]))
            if task.block:
                # Seen from the block, a sample lies as far off as its path is long, in its straight direction.
                stretch = _stretch(self.metric.field, task.targets[rows])
                straight = (task.xyz[neighbours] - task.targets[rows, None]) @ stretch
                scale = distances / np.maximum(np.linalg.norm(straight, axis=2), 1e-12)
                blocks = task.block.averages(task.model, straight * scale[:, :, None], stretch)
            return Weighed(neighbours, counts, solver.solve(neighbours, distances, counts, monitor, blocks), passes)

        return weigh

    def _limited(self, nearest: Nearest, task: Task, quotas: Quotas, monitor: Monitor) -> Nearest:
        positions, metric = self.metric.positions(task.xyz), self.metric
        choose = _within_quotas(
            metric.field,
            task,
            quotas,
            self.search.neighbours,
            lambda rows: Nearest(nearest.samples[rows], nearest.distances[rows]),
            lambda rows, samples: metric.legs(metric.positions(task.targets[rows])[:, None], positions[samples]),
        )
        pieces = map_chunks(lambda start, stop: choose(slice(start, stop)), len(task.targets), 2048, monitor)
        # An unused place is beyond any radius, but finite: the distances among samples are found through it.
        distances = np.minimum(np.concatenate([piece.distances for piece in pieces]), 2 * UNLIMITED)
        return Nearest(np.concatenate([piece.samples for piece in pieces]), distances.astype(np.float32))


def path_nodes(grid: Grid) -> int:
    """Paths through a large grid are searched on a lattice up to twice as coarse, and its cells are linked to that."""
    return max(_FINE_PATH_NODES, grid.cell_count // 8)


def space_of(field: LvaField, grid: Grid, search: LvaSearch, sample_count: int, monitor: Monitor = LOG_ONLY) -> Space:
    """The engine's measure of distance in and around `grid`."""
    if search.engine == "turned":
        return TurnedSpace(field, search)
    if search.engine == "embedding" or field.unfolding is not None:
        return embedded_space(field, grid, search, sample_count, monitor)
    return PathSpace(metric_of(field, monitor), padded(grid, field.grid), search, path_nodes(grid))


def embedded_space(
    field: LvaField, grid: Grid, search: LvaSearch, sample_count: int, monitor: Monitor = LOG_ONLY
) -> EmbeddedSpace:
    if field.unfolding is not None:
        return EmbeddedSpace(field.unfolding, search, field)
    metric, share = metric_of(field, monitor.part(0, 0.05)), search.neighbours / sample_count
    embedding = embed(metric, grid, share, search.landmarks, search.dimensions, monitor.part(0.05, 1))
    return EmbeddedSpace(embedding, search, field)


def safe_shapes(space: Space, xyz: np.ndarray) -> tuple[Shape, ...]:
    """The shapes that an automatic fit may choose from: spherical only where it is valid."""
    if isinstance(space, PathSpace) or (isinstance(space, EmbeddedSpace) and space.embedding.place(xyz).shape[1] > 3):
        return ("exponential",)
    return "exponential", "spherical"


def check_cover(field: LvaField, grid: Grid, xyz: np.ndarray, monitor: Monitor) -> None:
    """Refuse a field that misses the grid, and count what lies beyond it. A flat field covers any depth."""

    def beyond(points: np.ndarray) -> int:
        indices = np.where(np.array(field.grid.shape) == 1, 0, field.grid.lattice_indices(points))
        return int((field.grid.cells_at(indices) == OUTSIDE).sum())

    cells = np.flatnonzero(grid.active)
    outside = sum(map_chunks(lambda start, stop: beyond(grid.centres(cells[start:stop])), len(cells), 500_000, monitor))
    if outside == len(cells):
        raise InputError("The field does not reach any cell of the grid. Check their corners and cell sizes.", "field")
    monitor.count(outside, "cells lie outside the field, and take the anisotropy of its nearest cell.", warning=True)
    monitor.count(beyond(xyz), "samples lie outside the field, where the anisotropy of its nearest cell goes on.")
