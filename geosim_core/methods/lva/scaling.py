"""Laying out a graph's nodes in a Euclidean space so that straight distances there match path distances."""

from dataclasses import dataclass

import numpy as np

from geosim_core.methods.lva.graph import Graph, spread
from geosim_core.model.compiled import compiled_fast
from geosim_core.model.monitor import Monitor

# Pairs for each node: from its own edges, from each size of ball around random centres, and from the landmarks.
_EDGE_PAIRS, _BALL_PAIRS, _LANDMARK_PAIRS = 8, 4, 2
_SMALL_BALL, _LARGE_BALL_SHARE = 150, 0.05
# More pairs settle in fewer passes.
_PASSES, _FEWER_PASSES, _MANY_PAIRS = 30, 20, 500_000
_PIECE = 2_000_000


@dataclass(frozen=True, eq=False)
class Pairs:
    """The path `distances` between nodes, or samples, `heads` and `tails`."""

    heads: np.ndarray
    tails: np.ndarray
    distances: np.ndarray

    def __len__(self) -> int:
        return len(self.distances)

    def take(self, selection: np.ndarray | slice) -> "Pairs":
        return Pairs(self.heads[selection], self.tails[selection], self.distances[selection])

    @classmethod
    def joined(cls, parts: list["Pairs"]) -> "Pairs":
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("heads", "tails", "distances"))
        )

    def apart(self, coordinates: np.ndarray) -> np.ndarray:
        """Straight distances between the same pairs in a layout."""
        return np.linalg.norm(coordinates[self.heads] - coordinates[self.tails], axis=1)

    def error(self, coordinates: np.ndarray) -> float:
        """Root-mean-square relative error of a layout."""
        return float(np.sqrt(np.mean((self.apart(coordinates) / self.distances - 1) ** 2)))


def choose_landmarks(graph: Graph, count: int) -> np.ndarray:
    """Nodes spread evenly through the lattice: each is the one farthest from those before it."""
    lattice = graph.lattice
    candidates = np.random.default_rng(0).permutation(len(graph))[: max(4000, 4 * count)]
    places = lattice.indices(candidates) / lattice.shape
    chosen, nearest = [0], np.full(len(candidates), np.inf)
    while len(chosen) < min(count, len(candidates)):
        nearest = np.minimum(nearest, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(nearest.argmax()))
    return candidates[chosen]


def landmark_scaling(distances: np.ndarray, landmarks: np.ndarray, most: int) -> np.ndarray:
    """Coordinates (nodes, `most`) by landmark multidimensional scaling (de Silva and Tenenbaum, 2004).

    Axes come in order of importance. Those that the landmarks do not span are zero.
    """
    among = distances[:, landmarks].astype(np.float64)
    squares = ((among + among.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = (each[..., ::-1][..., :most] for each in np.linalg.eigh(-centred / 2))
    spanned = values > 1e-6 * values[0]
    projection = np.zeros((len(landmarks), most), np.float32)
    projection[:, : spanned.sum()] = -vectors[:, spanned] / np.sqrt(values[spanned]) / 2
    return (distances.T**2 - squares.mean(axis=0).astype(np.float32)) @ projection


def ball_pairs(graph: Graph, radius: float, count: int, rng: np.random.Generator, monitor: Monitor) -> Pairs:
    """About `count` pairs: from random centres to all the nodes within `radius` of them."""
    front, zero = graph.front(radius), np.zeros(1, np.float32)
    parts: list[Pairs] = []
    found = 0
    for centre in rng.permutation(len(graph)).astype(np.int32)[:, None]:
        if len(parts) % 16 == 0:
            monitor.progress(found / count)
        nodes = front.reached[: spread(graph.edges, front, centre, zero)].copy()
        parts.append(Pairs(centre.repeat(len(nodes)), nodes, front.distances[nodes]))
        front.distances[nodes] = radius
        found += len(nodes) + 20
        if found >= count:
            break
    return Pairs.joined(parts)


def straightened(graph: Graph, pairs: Pairs, monitor: Monitor) -> Pairs:
    """The pairs of distinct nodes, at the straight leg's length wherever that beats the graph."""
    pairs = pairs.take(pairs.heads != pairs.tails)
    for start in range(0, len(pairs), 200_000):
        monitor.progress(start / len(pairs))
        part = pairs.take(slice(start, start + 200_000))
        legs = graph.metric.legs(graph.positions.take(part.heads, axis=0), graph.positions.take(part.tails, axis=0))
        np.minimum(part.distances, legs, out=part.distances)
    return pairs


def guiding_pairs(graph: Graph, distances: np.ndarray, landmarks: np.ndarray, monitor: Monitor) -> Pairs:
    """Path distances at every scale from one node to the whole lattice, in random order."""
    rng, count, edges = np.random.default_rng(1), len(graph), graph.edges
    nodes = np.arange(count, dtype=np.int32)
    heads = nodes.repeat(_EDGE_PAIRS)
    blocks = edges.block_of[heads]
    chosen = (rng.random(len(heads)) * edges.counts[blocks]).astype(np.int32)
    near = Pairs(heads, heads + edges.offsets[blocks, chosen], edges.weights[heads, chosen])
    heads = nodes.repeat(_LANDMARK_PAIRS)
    chosen = rng.integers(len(landmarks), size=len(heads))
    parts = [Pairs(heads, landmarks[chosen].astype(np.int32), distances[chosen, heads])]
    shares = [min(_SMALL_BALL / count, _LARGE_BALL_SHARE), _LARGE_BALL_SHARE]
    for number, radius in enumerate(np.quantile(distances[:, :: 1 + count // 10_000], shares)):
        own = monitor.part(0.3 * number, 0.3 * (number + 1))
        parts.append(ball_pairs(graph, radius, _BALL_PAIRS * count, rng, own))
    far = straightened(graph, Pairs.joined(parts), monitor.part(0.6, 1))
    pairs = Pairs.joined([near.take(np.isfinite(near.distances)), far])
    return pairs.take(rng.permutation(len(pairs)))


def relaxed(coordinates: np.ndarray, pairs: Pairs, monitor: Monitor) -> np.ndarray:
    """The layout moved to lessen the relative error of the pairs, by stochastic descent (Zheng et al., 2019).

    Landmark scaling serves the longest distances, and kriging needs the shortest.
    """
    moved = np.array(coordinates, dtype=np.float32, order="C")
    shortest, longest = np.quantile(pairs.distances[:20_000], [0.05, 0.9])
    passes = _PASSES if len(pairs) < _MANY_PAIRS else _FEWER_PASSES
    for number, rate in enumerate(np.geomspace(longest**2, 0.1 * shortest**2, passes)):
        for start in range(0, len(pairs), _PIECE):
            monitor.progress((number + start / len(pairs)) / passes)
            part = pairs.take(slice(start, start + _PIECE))
            _pull(moved, part.heads, part.tails, part.distances, np.float32(rate))
    return moved


@compiled_fast
def _pull(
    coordinates: np.ndarray, heads: np.ndarray, tails: np.ndarray, distances: np.ndarray, rate: np.float32
) -> None:
    """Move each pair in turn towards its distance: all the way, or by `rate` over its square if that is less."""
    for pair in range(len(distances)):
        head, tail, wanted = np.uint64(heads[pair]), np.uint64(tails[pair]), distances[pair]
        square = np.float32(1e-30)
        for axis in range(coordinates.shape[1]):
            square += (coordinates[head, axis] - coordinates[tail, axis]) ** 2
        share = (
            min(rate / (wanted * wanted), np.float32(1)) * (np.float32(1) - wanted / np.sqrt(square)) * np.float32(0.5)
        )
        for axis in range(coordinates.shape[1]):
            shift = share * (coordinates[head, axis] - coordinates[tail, axis])
            coordinates[head, axis] -= shift
            coordinates[tail, axis] += shift
