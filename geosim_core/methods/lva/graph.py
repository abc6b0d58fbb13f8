"""A lattice of nodes joined by legs of exact length, and shortest distances through it."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geosim_core.methods.lva.metric import Metric, leg_length
from geosim_core.methods.lva.reuse import Recent, geometry
from geosim_core.methods.lva.stencil import choose_stencils
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor

BYTES_PER_NODE = 340
_BUCKETS = 4096
# Width in nodes of the box that a point between nodes is linked to, by the number of axes with more than one node.
_LINK_WIDTH = {0: 1, 1: 2, 2: 8, 3: 4}
# Edges are single precision, so a route must beat the straight leg by more than their rounding to count.
ROUNDING = 1 + 1e-5


class Edges(NamedTuple):
    """Edge `e` of `node` goes to `node + offsets[block_of[node], e]` and is `weights[node, e]` long, or infinite."""

    block_of: np.ndarray
    offsets: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    bucket_width: float


class Front(NamedTuple):
    """Working arrays of one search. `distances` holds upper bounds, and a search only enters nodes it can improve."""

    distances: np.ndarray
    parents: np.ndarray
    reached: np.ndarray
    seen: np.ndarray
    queue: np.ndarray


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes at the cell centres of `lattice`, whose `positions` in the field are given."""

    metric: Metric
    lattice: Grid
    positions: np.ndarray
    edges: Edges

    def __len__(self) -> int:
        return self.lattice.cell_count

    def front(self, limit: float = np.inf) -> Front:
        count = len(self)
        # Each row holds the next and the previous member of a ring: a bucket's nodes, or one node on its own.
        queue = np.repeat(np.arange(count + _BUCKETS, dtype=np.uint32), 2).reshape(-1, 2)
        distances = np.full(count, limit, np.float32)
        return Front(distances, np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count, bool), queue)

    @cached_property
    def _link_box(self) -> np.ndarray:
        width = _LINK_WIDTH[sum(count > 1 for count in self.lattice.shape)]
        return np.array(list(itertools.product(*(range(min(width, count)) for count in self.lattice.shape))))

    def links(self, xyz: np.ndarray, monitor: Monitor = LOG_ONLY) -> tuple[np.ndarray, np.ndarray]:
        """The nodes around each world point, and the lengths of the legs to them: both (points, links)."""
        lattice, box = self.lattice, self._link_box
        width = box[-1] + 1
        first = np.floor(lattice.to_local(xyz) / lattice.cell_size - width / 2 + 0.5 + 1e-6)
        first = np.clip(first, 0, lattice.shape - width).astype(np.int64)
        nodes = (lattice.cells_at(first)[:, None] + lattice.cells_at(box)).astype(np.int32)
        positions, legs = self.metric.positions(xyz), np.empty(nodes.shape, np.float32)

        def measure(start: int, stop: int) -> None:
            legs[start:stop] = self.metric.legs(positions[start:stop, None], self.positions[nodes[start:stop]])

        map_chunks(measure, len(nodes), 5000, monitor)
        return nodes, legs

    def search(self, xyz: np.ndarray) -> Front:
        """Distances and routes from one world point to every node."""
        (nodes,), (legs,) = self.links(xyz[None])
        front = self.front()
        spread(self.edges, front, nodes, legs)
        return front

    def from_nodes(self, sources: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """Distances (sources, nodes), in single precision."""
        distances = np.full((len(sources), len(self)), np.inf, np.float32)
        sources, zero = sources.astype(np.int32), np.zeros(1, np.float32)

        def fill(start: int, stop: int) -> None:
            front = self.front()
            for row in range(start, stop):
                spread(self.edges, front._replace(distances=distances[row]), sources[row : row + 1], zero)

        map_chunks(fill, len(sources), 500_000 // len(self), monitor)
        return distances


_recent: Recent[tuple[np.ndarray, Edges]] = Recent(2)


def graph_of(metric: Metric, lattice: Grid, monitor: Monitor = LOG_ONLY) -> Graph:
    key = metric.key, geometry(lattice)
    return Graph(metric, lattice, *_recent.get(key, lambda: _build(metric, lattice, monitor)))


def _build(metric: Metric, lattice: Grid, monitor: Monitor) -> tuple[np.ndarray, Edges]:
    count = lattice.cell_count
    require_memory(BYTES_PER_NODE * count, f"Searching paths through {count:,} cells", "Use larger cells.", "grid")
    block_of, steps, counts = choose_stencils(metric.field, lattice, monitor.part(0, 0.2, "Joining cells"))
    positions = metric.positions(lattice.centres())
    nx, ny, nz = lattice.shape
    weights = np.full((count, steps.shape[1]), np.inf, np.float32)

    def weigh(start: int, stop: int) -> None:
        _weigh(metric.tensors, positions, nx, ny, nz, block_of, steps, counts, start, stop, weights)

    map_chunks(weigh, count, 10_000, monitor.part(0.2, 1, "Joining cells"))
    offsets = steps @ np.array([1, nx, nx * ny], np.int32)
    lengths = weights[:: 1 + count // 5000]
    lengths = lengths[np.isfinite(lengths)]
    width = max(lengths.min(), 2 * lengths.max() / _BUCKETS) if lengths.size else 1.0
    return positions, Edges(block_of, offsets, counts, weights, float(width))


@compiled
def _weigh(
    tensors: np.ndarray,
    positions: np.ndarray,
    nx: int,
    ny: int,
    nz: int,
    block_of: np.ndarray,
    steps: np.ndarray,
    counts: np.ndarray,
    start: int,
    stop: int,
    weights: np.ndarray,
) -> None:
    for node in range(start, stop):
        block = block_of[node]
        i, j, k = node % nx, node // nx % ny, node // (nx * ny)
        x, y, z = positions[node, 0], positions[node, 1], positions[node, 2]
        for edge in range(counts[block]):
            a, b, c = i + steps[block, edge, 0], j + steps[block, edge, 1], k + steps[block, edge, 2]
            if 0 <= a < nx and 0 <= b < ny and 0 <= c < nz:
                other = a + nx * (b + ny * c)
                dx, dy, dz = positions[other, 0] - x, positions[other, 1] - y, positions[other, 2] - z
                weights[node, edge] = leg_length(tensors, x, y, z, dx, dy, dz)


@compiled
def spread(edges: Edges, front: Front, seeds: np.ndarray, legs: np.ndarray) -> int:
    """Lower `front.distances` outwards from seeds that are `legs` away. Returns how many nodes are in `front.reached`.

    This is Dijkstra's search with a ring of buckets for its queue (Dial, 1969). A node that is improved after its turn
    simply queues again, so the result is exact whatever the width of the buckets.
    """
    block_of, offsets, counts, weights, width = edges
    distances, parents, reached, seen, queue = front
    size = len(distances)
    last, scale = np.uint64(size - 1), 1 / width
    found = waiting = 0
    improved = np.empty(max(len(seeds), weights.shape[1]) + 1, np.uint32)
    lowered = np.empty(len(improved), np.float32)
    count, bucket, node = 0, 1 << 60, np.int64(-1)
    for seed in range(len(seeds)):
        if legs[seed] < distances[seeds[seed]]:
            improved[count], lowered[count] = seeds[seed], legs[seed]
            bucket = min(bucket, int(legs[seed] * scale))
            count += 1
    while True:
        for entry in range(count):
            other = improved[entry]
            distances[other], parents[other] = lowered[entry], node
            if not seen[other]:
                seen[other], reached[found] = True, other
                found += 1
            after, before = queue[other, 0], queue[other, 1]
            waiting += after == other
            queue[before, 0], queue[after, 1] = after, before
            head = np.uint64(size + (min(int(lowered[entry] * scale), bucket + _BUCKETS - 1) & (_BUCKETS - 1)))
            tail = queue[head, 1]
            queue[other, 0], queue[other, 1] = head, tail
            queue[tail, 0], queue[head, 1] = other, other
        if waiting == 0:
            break
        head = np.uint64(size + (bucket & (_BUCKETS - 1)))
        while queue[head, 0] == head:
            bucket += 1
            head = np.uint64(size + (bucket & (_BUCKETS - 1)))
        taken = queue[head, 0]
        after = queue[taken, 0]
        queue[head, 0], queue[after, 1] = after, head
        queue[taken, 0], queue[taken, 1] = taken, taken
        waiting -= 1
        node, block, distance = np.int64(taken), np.uint64(block_of[taken]), distances[taken]
        # Improvements are collected without a branch, since which edges improve cannot be predicted.
        count = 0
        for edge in range(np.uint64(counts[block])):
            target = min(np.uint64(node + offsets[block, edge]), last)
            through = distance + weights[taken, edge]
            improved[np.uint64(count)], lowered[np.uint64(count)] = target, through
            count += through < distances[target]
    for entry in range(found):
        seen[reached[entry]] = False
    return found
