"""A balanced tree of boxes over points in any number of dimensions, and the compiled walks through it."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.compiled import compiled, compiled_inline

_LEAF = 16


class Tree(NamedTuple):
    """Node n has children 2n and 2n + 1, from the root 1. Leaves are the second half of the nodes.

    Leaf l holds the `columns` (dimensions, points) from `edges[l]` to `edges[l + 1]`, which are the points `numbers`.
    """

    columns: np.ndarray
    numbers: np.ndarray
    edges: np.ndarray
    low: np.ndarray
    high: np.ndarray


def build_tree(points: np.ndarray) -> Tree:
    # Without ties, scipy halves each run of points exactly as `edges` does below.
    untied = points + np.random.default_rng(0).random(points.shape) * 1e-7 * np.ptp(points)
    numbers = KDTree(untied, leafsize=_LEAF // 2, compact_nodes=False).indices
    edges = np.array([0, len(points)])
    while np.diff(edges).max() > _LEAF:
        edges = np.sort(np.concatenate([edges, (edges[:-1] + edges[1:]) // 2]))
    ordered = points[numbers]
    bounds = []
    for bound in (np.minimum, np.maximum):
        levels = [bound.reduceat(ordered, edges[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, bound(levels[0][::2], levels[0][1::2]))
        bounds.append(np.ascontiguousarray(np.vstack([levels[0], *levels])))
    return Tree(np.ascontiguousarray(ordered.T), numbers.astype(np.int32), edges, *bounds)


@compiled_inline
def box_gap(low: np.ndarray, high: np.ndarray, node: int, targets: np.ndarray, target: int) -> float:
    """Squared distance from a target to a node's box."""
    total = 0.0
    for axis in range(low.shape[1]):
        total += max(low[node, axis] - targets[target, axis], targets[target, axis] - high[node, axis], 0.0) ** 2
    return total


@compiled_inline
def _shadow(
    low: np.ndarray, high: np.ndarray, node: int, targets: np.ndarray, target: int, matrices: np.ndarray, row: int
) -> tuple[float, float]:
    """The middle and half the width of a node's box, along one axis of the target's ellipsoid."""
    middle = half = 0.0
    for axis in range(3):
        middle += matrices[target, row, axis] * ((low[node, axis] + high[node, axis]) / 2 - targets[target, axis])
        half += abs(matrices[target, row, axis]) * (high[node, axis] - low[node, axis]) / 2
    return middle, half


@compiled_inline
def _turned_gap(
    low: np.ndarray, high: np.ndarray, node: int, targets: np.ndarray, target: int, matrices: np.ndarray
) -> float:
    """A lower bound on the squared distance to a node's box, from the box's shadow on each axis of the ellipsoid."""
    total = 0.0
    for row in range(3):
        middle, half = _shadow(low, high, node, targets, target, matrices, row)
        total += max(abs(middle) - half, 0.0) ** 2
    return total


@compiled
def find_nearest(
    tree: Tree,
    targets: np.ndarray,
    before: np.ndarray,
    matrices: np.ndarray | None,
    radius: float,
    found: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For each target, the nearest points within `radius` that are numbered below its `before`.

    With `matrices` (targets, 3, 3), each target measures distance through its own.
    """
    columns, numbers, edges, low, high = tree
    most, leaves, dimensions = found.shape[1], len(edges) - 1, len(columns)
    nodes, gaps = np.empty(64, np.int64), np.empty(64)
    kept, squares = np.empty(most), np.empty(_LEAF)
    count = 0
    for target in range(len(targets)):
        bound = radius * radius
        # The last target's neighbours are still there, at most one step farther off.
        if matrices is None and count == most and before[target] >= before[target - 1]:
            step = 0.0
            for axis in range(dimensions):
                step += (targets[target, axis] - targets[target - 1, axis]) ** 2
            bound = min(bound, (np.sqrt(kept[most - 1]) + np.sqrt(step)) ** 2 * (1 + 1e-9))
        count, depth = 0, 1
        nodes[0], gaps[0] = 1, 0.0
        while depth:
            depth -= 1
            node = nodes[depth]
            if gaps[depth] > bound:
                continue
            if node < leaves:
                if matrices is None:
                    left = box_gap(low, high, 2 * node, targets, target)
                    right = box_gap(low, high, 2 * node + 1, targets, target)
                else:
                    left = _turned_gap(low, high, 2 * node, targets, target, matrices)
                    right = _turned_gap(low, high, 2 * node + 1, targets, target, matrices)
                nodes[depth], gaps[depth] = 2 * node + (left <= right), max(left, right)
                nodes[depth + 1], gaps[depth + 1] = 2 * node + (left > right), min(left, right)
                depth += 2
                continue
            first = edges[node - leaves]
            size = edges[node - leaves + 1] - first
            for member in range(size):
                square = 0.0
                if matrices is None:
                    for axis in range(dimensions):
                        square += (columns[axis, np.uint64(first + member)] - targets[target, axis]) ** 2
                else:
                    for row in range(3):
                        along = 0.0
                        for axis in range(3):
                            offset = columns[axis, np.uint64(first + member)] - targets[target, axis]
                            along += matrices[target, row, axis] * offset
                        square += along * along
                squares[member] = square
            for member in range(size):
                square, number = squares[member], numbers[np.uint64(first + member)]
                if square > bound or number >= before[target] or (count == most and square == bound):
                    continue
                count = min(count + 1, most)
                place = count - 1
                while place > 0 and kept[np.uint64(place - 1)] > square:
                    kept[np.uint64(place)] = kept[np.uint64(place - 1)]
                    found[target, np.uint64(place)] = found[target, np.uint64(place - 1)]
                    place -= 1
                kept[place], found[target, place] = square, number
                if count == most:
                    bound = kept[most - 1]
        counts[target] = count


@compiled_inline
def _is_wanted(tree: Tree, node: int, targets: np.ndarray, target: int, octant_room: np.ndarray) -> bool:
    """Whether a node's box reaches into an octant that still has room."""
    for octant in range(8):
        wanted = octant_room[octant] > 0
        for axis in range(min(3, targets.shape[1])):
            if octant >> axis & 1:
                wanted &= tree.high[node, axis] >= targets[target, axis]
            else:
                wanted &= tree.low[node, axis] < targets[target, axis]
        if wanted:
            return True
    return False


@compiled_inline
def _is_wanted_turned(
    tree: Tree, node: int, targets: np.ndarray, target: int, octant_room: np.ndarray, matrices: np.ndarray
) -> bool:
    """As `_is_wanted`, by the box's shadow on each axis of the target's own ellipsoid."""
    above = below = 0
    for row in range(3):
        middle, half = _shadow(tree.low, tree.high, node, targets, target, matrices, row)
        above |= (middle + half * (1 + 1e-9) >= 0) << row
        below |= (middle - half * (1 + 1e-9) < 0) << row
    wanted = False
    for octant in range(8):
        wanted |= octant_room[octant] > 0 and not octant & ~above and not (7 - octant) & ~below
    return wanted


@compiled
def find_with_quotas(
    tree: Tree,
    targets: np.ndarray,
    matrices: np.ndarray | None,
    limits: np.ndarray,
    holes: np.ndarray,
    per_octant: int,
    per_hole: int,
    found: np.ndarray,
    counts: np.ndarray,
) -> None:
    """As `find_nearest`, going strictly outwards so that quotas can be applied.

    `holes` numbers each point's hole, negative for none. The rows of `limits` give each target's `before`, then a
    point and a hole that it must not take.
    """
    columns, numbers, edges, low, high = tree
    leaves = len(edges) - 1
    octant_room, taken = np.empty(8, np.int64), np.zeros(max(holes.max(), 0) + 1, np.int64)
    for target in range(len(targets)):
        for octant in range(8):
            octant_room[octant] = per_octant
        count, before, without, barred = 0, limits[0, target], limits[1, target], limits[2, target]
        # Entries are a squared distance and a node, or for a point, minus its number and octant.
        queue = [(0.0, 1)]
        while queue and count < found.shape[1]:
            entry = heapq.heappop(queue)[1]
            if entry <= 0:
                number, octant = -entry >> 3, -entry & 7
                if octant_room[octant] > 0 and (holes[number] < 0 or taken[holes[number]] < per_hole):
                    found[target, count] = number
                    count += 1
                    octant_room[octant] -= 1
                    if holes[number] >= 0:
                        taken[holes[number]] += 1
                continue
            if matrices is None:
                wanted = _is_wanted(tree, entry, targets, target, octant_room)
            else:
                wanted = _is_wanted_turned(tree, entry, targets, target, octant_room, matrices)
            if not wanted:
                continue
            if entry < leaves:
                for child in range(2 * entry, 2 * entry + 2):
                    if matrices is None:
                        gap = box_gap(low, high, child, targets, target)
                    else:
                        gap = _turned_gap(low, high, child, targets, target, matrices)
                    if gap <= 1:
                        heapq.heappush(queue, (gap, child))
            else:
                for member in range(edges[entry - leaves], edges[entry - leaves + 1]):
                    number, hole = numbers[member], holes[numbers[member]]
                    if number >= before or number == without:
                        continue
                    if hole >= 0 and (hole == barred or taken[hole] >= per_hole):
                        continue
                    square, octant = 0.0, 0
                    for axis in range(len(columns)):
                        offset = columns[axis, member] - targets[target, axis]
                        if matrices is not None:
                            offset = 0.0
                            for source in range(3):
                                offset += matrices[target, axis, source] * (
                                    columns[source, member] - targets[target, source]
                                )
                        square += offset * offset
                        if axis < 3 and offset >= 0:
                            octant += 1 << axis
                    if square <= 1 and octant_room[octant] > 0:
                        heapq.heappush(queue, (square, -(8 * number + octant)))
        counts[target] = count
        for place in range(count):
            taken[max(holes[found[target, place]], 0)] = 0
