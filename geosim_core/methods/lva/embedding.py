"""Coordinates in which straight distances stand for path distances (Boisvert and Deutsch, 2011)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import map_coordinates

from geosim_core.methods.lva.graph import Graph, graph_of
from geosim_core.methods.lva.lattice import fitted, padded
from geosim_core.methods.lva.metric import Metric
from geosim_core.methods.lva.reuse import Recent, geometry
from geosim_core.methods.lva.scaling import (
    Pairs,
    ball_pairs,
    choose_landmarks,
    guiding_pairs,
    landmark_scaling,
    relaxed,
    straightened,
)
from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor

MOST_DIMENSIONS = 12
# The coordinates vary smoothly, so they are found on at most this many nodes and interpolated between them.
MOST_NODES = 100_000
_EXTRA_DIMENSIONS = 3
# Another dimension slows every search, so it must cut the error to this share.
_WORTHWHILE = 0.85
_GOOD_ENOUGH = 0.01
_CHECK_PAIRS, _CHECK_CENTRES = 20_000, 40
_SLOPE_NODES = 3


@dataclass(frozen=True, eq=False)
class Embedding:
    """`coordinates` (nodes, dimensions) at the cell centres of `lattice`.

    `checked` are path distances up to `reach` that had no part in making it. `errors` gives their root-mean-square
    relative error for each number of dimensions that was tried.
    """

    metric: Metric
    lattice: Grid
    coordinates: np.ndarray
    checked: Pairs
    reach: float
    errors: dict[int, float]

    @property
    def dimensions(self) -> int:
        return self.coordinates.shape[1]

    @property
    def error(self) -> float:
        return self.errors[self.dimensions]

    def place(self, xyz: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """Coordinates of world points. Points off a flat lattice's plane add a coordinate: their distance from it."""
        volumes = [self.lattice.volume(column.astype(np.float64)) for column in self.coordinates.T]
        pieces = map_chunks(lambda start, stop: self._place(xyz[start:stop], volumes), len(xyz), 50_000, monitor)
        placed = np.concatenate(pieces)
        return placed[:, (np.arange(placed.shape[1]) < self.dimensions) | placed.any(axis=0)]

    def _place(self, xyz: np.ndarray, volumes: list[np.ndarray]) -> np.ndarray:
        lattice, last = self.lattice, np.array(self.lattice.shape) - 1
        position = (lattice.to_local(xyz) / lattice.cell_size - 0.5).round(8)
        thin = np.flatnonzero(last == 0)
        heights = np.zeros((len(xyz), len(thin)))
        if position[:, thin].any():
            cells = self.metric.field.nearest_cells(xyz)
            spread = np.linalg.inv(self.metric.field.matrices(cells) @ lattice.steps.T)
            dual = spread @ spread.transpose(0, 2, 1)
            whitening = np.linalg.inv(np.linalg.cholesky(dual[:, thin][:, :, thin]))
            heights = (whitening @ position[:, thin, None])[:, :, 0]
            position -= (dual[:, :, thin] @ whitening.transpose(0, 2, 1) @ heights[:, :, None])[:, :, 0]
            position[:, thin] = 0

        def read(at: np.ndarray) -> np.ndarray:
            return np.column_stack([map_coordinates(one, at.T[::-1], order=1, mode="nearest") for one in volumes])

        inside = np.clip(position, 0, last)
        at_edge = read(inside)
        placed = at_edge.copy()
        for axis in range(3):
            beyond = position[:, axis] - inside[:, axis]
            if (rows := np.flatnonzero(beyond)).size:
                back = min(_SLOPE_NODES, last[axis])
                behind = read(inside[rows] - np.outer(np.sign(beyond[rows]) * back, np.eye(3)[axis]))
                placed[rows] += (at_edge[rows] - behind) * np.abs(beyond[rows, None]) / back
        return np.hstack([placed, heights])


@dataclass(frozen=True, eq=False)
class _Groundwork:
    """What depends on the field and the lattice alone. `spacing` is a sample of the distances between nodes."""

    scaled: np.ndarray
    pairs: Pairs
    spacing: np.ndarray
    layouts: dict[int, np.ndarray] = field(default_factory=dict)


_recent: Recent[_Groundwork] = Recent(2)


def embed(
    metric: Metric,
    grid: Grid,
    share: float,
    landmarks: int = 64,
    dimensions: int | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Embedding:
    """Embed the box of `grid`, judging errors within a search that covers `share` of it.

    Unless `dimensions` is given, they are added one by one for as long as that error falls markedly.
    """
    lattice = fitted(padded(grid, metric.grid), MOST_NODES)
    free = sum(count > 1 for count in lattice.shape)
    if free == 0:
        lattice, free = (
            Grid(lattice.corner, (lattice.cell_size[0] / 2, *lattice.cell_size[1:]), (2, 1, 1), grid.azimuth),
            1,
        )
    key = metric.key, geometry(lattice), landmarks
    if key in _recent:
        monitor.note("The path distances of an earlier run on this field were reused.")
    graph = graph_of(metric, lattice, monitor.part(0, 0.1))
    work = _recent.get(key, lambda: _groundwork(graph, landmarks, monitor.part(0.1, 0.55)))
    reach = (
        float(np.quantile(work.spacing, np.clip(share, min(100 / len(graph), 1), max(0.25, min(100 / len(graph), 1)))))
        * 1.001
    )
    checked = _check_pairs(graph, reach, share, monitor.part(0.55, 0.6, "Unfolding"))

    uniform = _uniform_layout(graph)
    if dimensions is None and checked.error(uniform) < _GOOD_ENOUGH:
        return Embedding(metric, lattice, uniform, checked, reach, {free: checked.error(uniform)})
    tried = range(free, free + _EXTRA_DIMENSIONS + 1) if dimensions is None else [max(dimensions, free)]
    errors: dict[int, float] = {}
    best = tried[0]
    for number, count in enumerate(tried):
        if count not in work.layouts:
            own = monitor.part(0.6 + 0.4 * number / len(tried), 0.6 + 0.4 * (number + 1) / len(tried), "Unfolding")
            work.layouts[count] = relaxed(work.scaled[:, :count], work.pairs, own)
        errors[count] = checked.error(work.layouts[count])
        if count != best and errors[count] > _WORTHWHILE * errors[best]:
            break
        best = count
    return Embedding(metric, lattice, work.layouts[best], checked, reach, errors)


def _groundwork(graph: Graph, count: int, monitor: Monitor) -> _Groundwork:
    landmarks = choose_landmarks(graph, count)
    distances = graph.from_nodes(landmarks, monitor.part(0, 0.7, "Distances from landmarks"))
    pairs = guiding_pairs(graph, distances, landmarks, monitor.part(0.7, 1, "Distances nearby"))
    spacing = distances[:, :: 1 + len(graph) // 5000].flatten()
    return _Groundwork(landmark_scaling(distances, landmarks, MOST_DIMENSIONS), pairs, spacing)


def _check_pairs(graph: Graph, reach: float, share: float, monitor: Monitor) -> Pairs:
    rng = np.random.default_rng(2)
    wanted = max(_CHECK_PAIRS, int(_CHECK_CENTRES * min(share, 0.25) * len(graph)))
    pairs = ball_pairs(graph, reach, wanted, rng, monitor)
    return straightened(graph, pairs.take(rng.permutation(len(pairs))[:_CHECK_PAIRS]), monitor.part(1, 1))


def _uniform_layout(graph: Graph) -> np.ndarray:
    """The stretch by the field's mean ellipsoid, which is exact if the field does not vary."""
    lattice, metric = graph.lattice, graph.metric
    free = np.array(lattice.shape) > 1
    steps = lattice.steps[free] @ np.linalg.inv(metric.grid.steps)
    mean = metric.tensors_at(graph.positions[:: 1 + len(graph) // 5000]).mean(axis=0)
    return lattice.indices(np.arange(len(graph)))[:, free] @ np.linalg.cholesky(steps @ mean @ steps.T)
