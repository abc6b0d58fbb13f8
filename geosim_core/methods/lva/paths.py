"""Shortest paths between points, and the distance from one point to every cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from geosim_core.methods.lva.graph import ROUNDING, Front, Graph, graph_of
from geosim_core.methods.lva.lattice import fitted, padded, window
from geosim_core.methods.lva.metric import Metric, metric_of
from geosim_core.methods.lva.newton import shorten
from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor

# The graph only has to find the right valley for Newton's method, so it can be small enough to build in a blink.
_SEED_NODES, _FEWEST_SEED_NODES = 16_000, 2_500
# Beyond this ratio no lattice step lies close enough to the layers, so the path of a milder field is tried too.
_STRONGEST_FOR_GRAPH = 12.0
# A route is also tried with a straight leg from the nodes this many doublings back along it.
_SHORTCUTS = 3
_MOST_DISTANCE_NODES, _FEWEST_DISTANCE_NODES = 1_300_000, 100_000


@dataclass(frozen=True, eq=False)
class LvaPath:
    """World `vertices` (n, 3), the running anisotropic `distances` at them, and the length of the straight line."""

    vertices: np.ndarray
    distances: np.ndarray
    straight_length: float

    @property
    def length(self) -> float:
        return float(self.distances[-1])


def shortest_path(field: LvaField, start: ArrayLike, end: ArrayLike, monitor: Monitor = LOG_ONLY) -> LvaPath:
    """The path of least anisotropic length between two world points.

    Newton's method is started from the straight line and from a graph search, and the shorter result is kept.
    """
    return shortest_paths(field, np.asarray(start, dtype=float), np.asarray(end, dtype=float)[None], monitor)[0]


def shortest_paths(
    field: LvaField, start: np.ndarray, ends: np.ndarray, monitor: Monitor = LOG_ONLY, hints: Sequence[LvaPath] = ()
) -> list[LvaPath]:
    """Paths from one point to several. `hints`, one for each, are further paths to start from."""
    strongest = strongest_anisotropy(field)
    if not hints and strongest > _STRONGEST_FOR_GRAPH:
        hints = shortest_paths(with_ratio(field, math.sqrt(strongest)), start, ends, monitor.part(0, 0.5))
        monitor = monitor.part(0.5, 1)
    metric = metric_of(field, monitor.part(0, 0.1))
    origin, targets = metric.positions(start), metric.positions(ends)
    straight = metric.legs(origin, targets)
    graph = graph_of(metric, _seed_lattice(metric, origin, targets, straight.max()), monitor.part(0.1, 0.4))
    front = graph.search(start)
    paths = []
    for number, (nodes, legs) in enumerate(zip(*graph.links(ends), strict=True)):
        monitor.progress(0.4 + 0.6 * number / len(ends), "Optimizing")
        best = line = np.array([origin, targets[number]])
        route = graph.positions[_route(front, nodes[(front.distances[nodes] + legs).argmin()])]
        seeds = [line, _seed(metric, line, route), *([metric.positions(hints[number].vertices)] if hints else [])]
        for seed in seeds if straight[number] > 0 else ():
            shortened = shorten(metric, seed)
            if metric.length(shortened) < metric.length(best) * (1 - 1e-12):
                best = shortened
        best = best[np.r_[True, np.diff(best[1:], axis=0).any(axis=1), True]]
        vertices = np.vstack([start, metric.world(best[1:-1]), ends[number]])
        paths.append(LvaPath(vertices, np.r_[0, metric.legs(best[:-1], best[1:]).cumsum()], float(straight[number])))
    return paths


def _seed_lattice(metric: Metric, origin: np.ndarray, targets: np.ndarray, longest: float) -> Grid:
    grid = metric.grid
    if grid.cell_count > _SEED_NODES:
        # No path that beats the straight line can stray further than this from the middle of it.
        reach = longest * max(metric.field.ratios.max(), 1) / 2 / np.array(grid.cell_size) + 1
        middles = (origin + targets) / 2
        low = np.clip(np.floor(middles.min(axis=0) - reach), 0, np.subtract(grid.shape, 1)).astype(int)
        grid = window(grid, low, np.clip(np.ceil(middles.max(axis=0) + reach), low + 1, grid.shape).astype(int))
    return fitted(grid, _SEED_NODES, _FEWEST_SEED_NODES)


def _route(front: Front, last: int) -> list[int]:
    nodes = [last]
    while front.parents[nodes[-1]] >= 0:
        nodes.append(front.parents[nodes[-1]])
    return nodes[::-1]


def _seed(metric: Metric, line: np.ndarray, route: np.ndarray) -> np.ndarray:
    """The route between the line's ends. Across a field one cell thick it moves evenly from one to the other."""
    path = np.vstack([line[0], route, line[1]])
    thin = np.array(metric.grid.shape) == 1
    path[:, thin] = line[0, thin]
    running = np.r_[0, metric.legs(path[:-1], path[1:]).cumsum()]
    path[:, thin] += np.outer(running / max(running[-1], 1e-300), (line[1] - line[0])[thin])
    path[-1] = line[1]
    return path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]


def distance_grid(field: LvaField, start: ArrayLike, grid: Grid, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """Path distance from a world point to the centre of each cell of `grid`, missing outside its mask."""
    metric, start = metric_of(field, monitor.part(0, 0.05)), np.asarray(start, dtype=float)
    lattice = fitted(padded(grid, field.grid), _MOST_DISTANCE_NODES, _FEWEST_DISTANCE_NODES)
    at_nodes = lattice.volume(
        distances_from(graph_of(metric, lattice, monitor.part(0.05, 0.6)), start, monitor.part(0.6, 0.9))
    )

    def read(first: int, stop: int) -> np.ndarray:
        centres = grid.centres(np.arange(first, stop))
        position = lattice.to_local(centres) / lattice.cell_size - 0.5
        routed = map_coordinates(at_nodes, position.T[::-1], order=1, mode="nearest")
        return np.minimum(routed, metric.legs(metric.positions(start), metric.positions(centres)))

    distances = np.concatenate(map_chunks(read, grid.cell_count, 50_000, monitor.part(0.9, 1)))
    return np.where(grid.active, distances, np.nan)


def distances_from(graph: Graph, xyz: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """Distance from a world point to every node: along the graph, with corners cut wherever that is shorter."""
    front, metric = graph.search(xyz), graph.metric
    origin = metric.positions(xyz)
    distances = front.distances.astype(np.float64) * ROUNDING
    order = np.argsort(distances)

    def cut_corners(start: int, stop: int) -> None:
        nodes = order[start:stop]
        here = graph.positions[nodes]
        best, earlier, hops = np.minimum(distances[nodes], metric.legs(origin, here)), nodes, 0
        for doubling in range(_SHORTCUTS + 1):
            for _ in range(2**doubling - hops):
                earlier = np.where(front.parents[earlier] >= 0, front.parents[earlier], earlier)
            hops = 2**doubling
            best = np.minimum(best, distances[earlier] + metric.legs(graph.positions[earlier], here))
        distances[nodes] = best

    # Nearer nodes go first, so that their gains carry outwards: hence one thread.
    map_chunks(cut_corners, len(graph), min(len(graph) // 100, 20_000), replace(monitor, workers=1))
    return distances


def strongest_anisotropy(field: LvaField) -> float:
    """The longest range over the shortest, in the cell where that is greatest."""
    first, second = field.ratios.T
    return float((np.maximum(np.maximum(first, second), 1) / np.minimum(np.minimum(first, second), 1)).max())


def with_ratio(field: LvaField, ratio: float) -> LvaField:
    """The field with its strongest anisotropy set to `ratio` to 1, and all its ratios raised to the same power."""
    strongest = strongest_anisotropy(field)
    if strongest == 1:
        return replace(field, ratios=np.full(field.ratios.shape, 1 / ratio))
    return replace(field, ratios=field.ratios ** (math.log(ratio) / math.log(strongest)))
