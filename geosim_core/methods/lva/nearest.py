"""The samples nearest to each place by path distance, and the path distances among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

from geosim_core.methods.lva.graph import ROUNDING, Graph, spread
from geosim_core.methods.lva.metric import Metric, leg_length
from geosim_core.methods.lva.turned import TurnedSearch
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor

BYTES_PER_NEIGHBOUR = 28
# The graph overstates some distances, so a few more than are wanted are kept until straight legs have been tried.
SPARE = 2
_BLOCK = 250_000


@dataclass(frozen=True, eq=False)
class Nearest:
    """For each place, its `samples` (places, count) and their `distances`, nearest first."""

    samples: np.ndarray
    distances: np.ndarray

    @classmethod
    def empty(cls, places: int, count: int) -> "Nearest":
        return cls(np.zeros((places, count), np.int32), np.full((places, count), np.inf, np.float32))


def nearest_to_nodes(graph: Graph, xyz: np.ndarray, count: int, monitor: Monitor) -> Nearest:
    """The `count` samples nearest to every node, and a few spare ones.

    A search spreads from each sample in turn, and stops at nodes that already have enough nearer ones: those are
    nearer to everything beyond, too. In random order, the work grows only as the logarithm of the number of samples.
    """
    count = min(count + SPARE, len(xyz))
    need = BYTES_PER_NEIGHBOUR * count * len(graph)
    require_memory(need, "Finding neighbours by path", "Use fewer neighbours, or the embedding engine.", "engine")
    nearest, front = Nearest.empty(len(graph), count), graph.front()
    nodes, legs = graph.links(xyz, monitor.part(0, 0.02))
    work = np.minimum(count / np.arange(1, len(xyz) + 1), 1).cumsum()
    for turn, sample in enumerate(np.random.default_rng(0).permutation(len(xyz))):
        monitor.progress(0.02 + 0.8 * work[turn] / work[-1])
        reached = front.reached[: spread(graph.edges, front, nodes[sample], legs[sample])]
        _enter(nearest.samples, nearest.distances, reached, front.distances, sample)
    _straighten(graph, nearest, graph.positions, xyz, monitor.part(0.82, 1))
    return nearest


def nearest_to_points(
    graph: Graph, of_nodes: Nearest, xyz: np.ndarray, targets: np.ndarray, monitor: Monitor
) -> Nearest:
    """The same for world `targets`, by way of the nodes around them."""
    lattice = graph.lattice
    position = lattice.to_local(targets) / lattice.cell_size - 0.5
    nodes = lattice.cells_at(position.round().astype(np.int64))
    if nodes.min() >= 0 and np.abs(position - position.round()).max() < 1e-7:
        return Nearest(of_nodes.samples[nodes], of_nodes.distances[nodes])
    nearest = Nearest.empty(len(targets), of_nodes.samples.shape[1])

    def gather(start: int, stop: int) -> None:
        own = nearest.samples[start:stop], nearest.distances[start:stop]
        _gather(of_nodes.samples, of_nodes.distances, *graph.links(targets[start:stop]), len(xyz), *own)

    map_chunks(gather, len(targets), 5000, monitor.part(0, 0.7))
    _straighten(graph, nearest, graph.metric.positions(targets), xyz, monitor.part(0.7, 1))
    return nearest


def add_straight_neighbours(
    metric: Metric, nearest: Nearest, xyz: np.ndarray, targets: np.ndarray, monitor: Monitor
) -> None:
    """Let in any sample that each target's own ellipsoid finds, if a straight leg makes it one of the nearest.

    The graph can overstate a distance enough to miss a neighbour. With this, a constant field misses none.
    """
    search = TurnedSearch(metric.field, xyz, nearest.samples.shape[1], np.inf)
    positions = metric.positions(xyz)

    def piece(start: int, stop: int) -> None:
        rows = slice(start, stop)
        offered = search.nearest(targets[rows])[0].neighbours
        own = nearest.samples[rows], nearest.distances[rows]
        _offer(metric.tensors, metric.positions(targets[rows]), positions, offered, *own)

    map_chunks(piece, len(targets), 5000, monitor)


def distances_among(graph: Graph, lists: Sequence[Nearest], xyz: np.ndarray, monitor: Monitor) -> csr_array:
    """For every two samples that are neighbours of one place: the shortest way through any such place, or straight.

    Row `i` holds the samples before `i`.
    """
    blocks = [
        Nearest(each.samples[start : start + _BLOCK], each.distances[start : start + _BLOCK])
        for each in lists
        for start in range(0, len(each.samples), _BLOCK)
    ]

    def by_sample(number: int, _: int) -> csc_array:
        block = blocks[number]
        starts = np.arange(0, block.samples.size + 1, block.samples.shape[1], dtype=np.int32)
        rows = block.distances.ravel(), block.samples.ravel(), starts
        return csr_array(rows, shape=(len(block.samples), len(xyz))).tocsc()

    served = map_chunks(by_sample, len(blocks), 1, monitor.part(0, 0.2))
    positions = graph.metric.positions(xyz)
    monitor = replace(monitor.part(0.2, 1), workers=1)
    best, partners = np.full(len(xyz), np.inf, np.float32), np.empty(len(xyz), np.int32)

    def row(sample: int, _: int) -> tuple[np.ndarray, np.ndarray]:
        count = 0
        for block, places in zip(blocks, served, strict=True):
            own = slice(places.indptr[sample], places.indptr[sample + 1])
            through = places.indices[own].astype(np.int32), places.data[own]
            count += _meet(block.samples, block.distances, sample, *through, best, partners[count:])
        others = np.sort(partners[:count])
        lengths = np.minimum(best[others] * ROUNDING, graph.metric.legs(positions[sample], positions[others]))
        best[others] = np.inf
        return others, lengths

    others, lengths = zip(*map_chunks(row, len(xyz), 1, monitor), strict=True)
    starts = np.r_[0, np.cumsum([len(each) for each in others])]
    return csr_array((np.concatenate(lengths), np.concatenate(others), starts), shape=(len(xyz), len(xyz)))


def _straighten(graph: Graph, nearest: Nearest, places: np.ndarray, xyz: np.ndarray, monitor: Monitor) -> None:
    positions = graph.metric.positions(xyz)

    def piece(start: int, stop: int) -> None:
        rows = slice(start, stop)
        _try_straight(graph.metric.tensors, places[rows], positions, nearest.samples[rows], nearest.distances[rows])

    map_chunks(piece, len(places), 10_000, monitor)


@compiled
def _enter(samples: np.ndarray, distances: np.ndarray, nodes: np.ndarray, bounds: np.ndarray, sample: np.int64) -> None:
    """Rank a sample at the nodes it reached, and set their `bounds` back to what the next sample must beat."""
    last = samples.shape[1] - 1
    for entry in range(len(nodes)):
        node, place = np.uint64(nodes[entry]), last
        distance = bounds[node]
        while place > 0 and distances[node, np.uint64(place - 1)] > distance:
            here, before = np.uint64(place), np.uint64(place - 1)
            samples[node, here], distances[node, here] = samples[node, before], distances[node, before]
            place -= 1
        samples[node, place], distances[node, place] = sample, distance
        bounds[node] = distances[node, last]


@compiled
def _try_straight(
    tensors: np.ndarray, places: np.ndarray, positions: np.ndarray, samples: np.ndarray, distances: np.ndarray
) -> None:
    for row in range(len(places)):
        x, y, z = places[row, 0], places[row, 1], places[row, 2]
        for entry in range(samples.shape[1]):
            sample, place = samples[row, entry], entry
            dx, dy, dz = positions[sample, 0] - x, positions[sample, 1] - y, positions[sample, 2] - z
            distance = min(distances[row, entry] * ROUNDING, leg_length(tensors, x, y, z, dx, dy, dz))
            while place > 0 and distances[row, place - 1] > distance:
                samples[row, place], distances[row, place] = samples[row, place - 1], distances[row, place - 1]
                place -= 1
            samples[row, place], distances[row, place] = sample, distance


@compiled
def _offer(
    tensors: np.ndarray,
    places: np.ndarray,
    positions: np.ndarray,
    offered: np.ndarray,
    samples: np.ndarray,
    distances: np.ndarray,
) -> None:
    listed, only = np.full(len(positions), -1), np.empty(1, np.int32)
    bound = np.empty(len(places), np.float32)
    for row in range(len(places)):
        x, y, z, only[0] = places[row, 0], places[row, 1], places[row, 2], row
        for sample in samples[row]:
            listed[sample] = row
        for sample in offered[row]:
            if listed[sample] != row:
                dx, dy, dz = positions[sample, 0] - x, positions[sample, 1] - y, positions[sample, 2] - z
                bound[row] = leg_length(tensors, x, y, z, dx, dy, dz)
                if bound[row] < distances[row, -1]:
                    _enter(samples, distances, only, bound, np.int64(sample))


@compiled
def _gather(
    node_samples: np.ndarray,
    node_distances: np.ndarray,
    nodes: np.ndarray,
    legs: np.ndarray,
    sample_count: int,
    samples: np.ndarray,
    distances: np.ndarray,
) -> None:
    best = np.full(sample_count, np.inf, np.float32)
    found, only = np.empty(sample_count, np.int32), np.empty(1, np.int32)
    bound = np.empty(len(nodes), np.float32)
    for row in range(len(nodes)):
        only[0] = row
        for entry in range(_meet(node_samples, node_distances, sample_count, nodes[row], legs[row], best, found)):
            sample = np.int64(found[entry])
            if best[sample] < distances[row, -1]:
                bound[row] = best[sample]
                _enter(samples, distances, only, bound, sample)
            best[sample] = np.inf


@compiled
def _meet(
    samples: np.ndarray,
    distances: np.ndarray,
    below: int,
    places: np.ndarray,
    legs: np.ndarray,
    best: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the samples numbered under `below` near any of `places`, and lower `best` to the way through those."""
    count = 0
    for entry in range(len(places)):
        place = np.uint64(places[entry])
        for rank in range(samples.shape[1]):
            sample = np.uint64(samples[place, rank])
            if sample < below:
                if best[sample] == np.inf:
                    found[count] = sample
                    count += 1
                best[sample] = min(best[sample], legs[entry] + distances[place, rank])
    return count
