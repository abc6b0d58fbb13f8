"""The three ways of measuring distance among samples and targets, behind one face."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np
from scipy.sparse import csr_array

from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.engine.solver import Solution, Solver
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
from geosim_core.methods.lva.reuse import Recent, digest, geometry
from geosim_core.methods.lva.turned import TurnedSearch
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import Shape, VariogramModel

Engine = Literal["path", "embedding", "turned"]
# Gives, for a run of targets, their neighbours (m, most), how many each has, and the weights.
Weigher = Callable[[slice, Monitor], tuple[np.ndarray, np.ndarray, Solution]]

_FINE_PATH_NODES = 60_000
_VARIOGRAM_NODES = 8_000
_UNLIMITED = 1e12


@dataclass(frozen=True)
class LvaSearch:
    """The `neighbours` nearest samples within `radius`, by the `engine`'s distance.

    `landmarks` and `dimensions` are the embedding's; with None, the dimensions are chosen by its error.
    """

    engine: Engine = "path"
    neighbours: int = 24
    radius: float = math.inf
    landmarks: int = 64
    dimensions: int | None = None

    @property
    def sphere(self) -> Search:
        radius = min(self.radius, _UNLIMITED)
        return Search(Ellipsoid((radius, radius, radius)), self.neighbours)


class Space(Protocol):
    preparation: ClassVar[float]
    """The share of kriging's time that goes on making the weigher."""

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Distances (heads, k) from the points numbered `heads` to those in their rows of `tails`."""
        ...

    def weigher(
        self, xyz: np.ndarray, targets: np.ndarray, model: VariogramModel, ordinary: bool, monitor: Monitor
    ) -> Weigher: ...


def _solving(find: Callable[[slice], Neighbourhoods], solver: Solver) -> Weigher:
    def weigh(rows: slice, monitor: Monitor) -> tuple[np.ndarray, np.ndarray, Solution]:
        found = find(rows)
        return found.neighbours, found.counts, solver.solve(found, monitor)

    return weigh


@dataclass(frozen=True, eq=False)
class TurnedSpace:
    preparation: ClassVar[float] = 0.0
    field: LvaField
    search: LvaSearch

    def apart(self, xyz: np.ndarray, heads: np.ndarray, tails: np.ndarray, monitor: Monitor) -> np.ndarray:
        matrices = self.field.matrices(self.field.nearest_cells(xyz[heads]))
        return np.linalg.norm((xyz[tails] - xyz[heads, None]) @ matrices.transpose(0, 2, 1), axis=2)

    def weigher(
        self, xyz: np.ndarray, targets: np.ndarray, model: VariogramModel, ordinary: bool, monitor: Monitor
    ) -> Weigher:
        search = TurnedSearch(self.field, xyz, self.search.neighbours, self.search.radius)
        return _solving(lambda rows: search.find(targets[rows]), Solver(model, ordinary=ordinary))


@dataclass(frozen=True, eq=False)
class EmbeddedSpace:
    preparation: ClassVar[float] = 0.1
    embedding: Embedding
    search: LvaSearch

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

    def weigher(
        self, xyz: np.ndarray, targets: np.ndarray, model: VariogramModel, ordinary: bool, monitor: Monitor
    ) -> Weigher:
        known, wanted = np.split(self.place(xyz, targets, model, monitor), [len(xyz)])
        search = PointSearch(known, self.search.sphere)
        return _solving(lambda rows: search.find(wanted[rows]), Solver(model, known.shape[1], ordinary=ordinary))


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

    def nearest(self, xyz: np.ndarray, targets: np.ndarray, monitor: Monitor) -> tuple[Nearest, csr_array]:
        """The targets' neighbours, and the distances among them. Another variable or model finds them ready."""
        lattice = fitted(self.lattice, self.nodes)

        def find() -> tuple[Nearest, csr_array]:
            graph = graph_of(self.metric, lattice, monitor.part(0, 0.1))
            of_nodes = nearest_to_nodes(
                graph, xyz, self.search.neighbours, monitor.part(0.1, 0.5, "Finding neighbours")
            )
            nearest = nearest_to_points(graph, of_nodes, xyz, targets, monitor.part(0.5, 0.7, "Finding neighbours"))
            add_straight_neighbours(self.metric, nearest, xyz, targets, monitor.part(0.7, 0.85, "Finding neighbours"))
            among = distances_among(graph, [of_nodes, nearest], xyz, monitor.part(0.85, 1, "Distances among samples"))
            return nearest, among

        key = self.metric.key, geometry(lattice), self.search.neighbours, digest(xyz), digest(targets)
        if key in _recent:
            monitor.note("The path distances of an earlier run on this field were reused.")
        return _recent.get(key, find)

    def weigher(
        self, xyz: np.ndarray, targets: np.ndarray, model: VariogramModel, ordinary: bool, monitor: Monitor
    ) -> Weigher:
        nearest, among = self.nearest(xyz, targets, monitor)
        solver, kept = PathSolver.from_distances(model, ordinary, among), slice(self.search.neighbours)

        def weigh(rows: slice, monitor: Monitor) -> tuple[np.ndarray, np.ndarray, Solution]:
            neighbours, distances = nearest.samples[rows, kept], nearest.distances[rows, kept]
            counts = (distances <= self.search.radius).sum(axis=1)
            return neighbours, counts, solver.solve(neighbours, distances, counts, monitor)

        return weigh


def path_nodes(grid: Grid) -> int:
    """Paths through a large grid are searched on a lattice up to twice as coarse, and its cells are linked to that."""
    return max(_FINE_PATH_NODES, grid.cell_count // 8)


def space_of(field: LvaField, grid: Grid, search: LvaSearch, sample_count: int, monitor: Monitor = LOG_ONLY) -> Space:
    """The engine's measure of distance in and around `grid`."""
    if search.engine == "turned":
        return TurnedSpace(field, search)
    if search.engine == "embedding":
        return embedded_space(field, grid, search, sample_count, monitor)
    return PathSpace(metric_of(field, monitor), padded(grid, field.grid), search, path_nodes(grid))


def embedded_space(
    field: LvaField, grid: Grid, search: LvaSearch, sample_count: int, monitor: Monitor = LOG_ONLY
) -> EmbeddedSpace:
    metric, share = metric_of(field, monitor.part(0, 0.05)), search.neighbours / sample_count
    embedding = embed(metric, grid, share, search.landmarks, search.dimensions, monitor.part(0.05, 1))
    return EmbeddedSpace(embedding, search)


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
