"""The nearest points to targets that follow one another closely, as the cells of a grid do.

One walk through the tree fills a pool of points that serves several targets. From one to the next, the nearest of
them stay nearly in order. The neighbours are exactly those of `find_nearest`, which is asked where a pool will not do.
"""

import numpy as np

from geosim_core.engine.point_tree import Tree, box_gap, find_nearest
from geosim_core.model.compiled import compiled, compiled_leaf

# A pool is centred this many steps ahead, or this share of the way to the farthest neighbour if that is less.
_STEPS_AHEAD, _SHARE_AHEAD = 6.0, 0.4
_ROOM_PER_NEIGHBOUR, _LEAST_ROOM = 12, 64
_LONGEST_WITHOUT = 64


@compiled
def find_in_turn(tree: Tree, points: np.ndarray, targets: np.ndarray, found: np.ndarray, counts: np.ndarray) -> None:
    """Within a distance of 1. The `points` are those of the tree, by their numbers."""
    most, axes = found.shape[1], points.shape[1]
    room = max(_ROOM_PER_NEIGHBOUR * most, _LEAST_ROOM)
    places, pooled, order = np.empty((axes, room)), np.empty(room, np.int32), np.empty(room, np.uint64)
    squares, kept, centre, nodes = np.empty(room), np.empty(most), np.empty((1, axes)), np.empty(64, np.int64)
    taken, unlimited = np.zeros(len(points), np.bool_), np.full(_LONGEST_WITHOUT, len(points), np.int64)
    target, without = 0, 1
    while target < len(targets):
        served = target
        if target and counts[target - 1] == most:
            step = _distance(targets, target, targets, target - 1)
            reach = _distance(points, found[target - 1, most - 1], targets, target - 1)
            ahead = min(_STEPS_AHEAD * step, _SHARE_AHEAD * reach)
            if 0 < step < ahead:
                for axis in range(axes):
                    last = targets[target - 1, axis]
                    centre[0, axis] = last + (targets[target, axis] - last) * ahead / step
                radius = reach + ahead + step
                size = _fill(tree, points, found[target - 1], centre, radius, taken, nodes, places, pooled)
                if size:
                    served = _serve(places, pooled[:size], centre, radius, targets, target, order, squares, kept, found)
        if served > target:
            counts[target:served] = most
            without = 1
        else:
            served = min(target + without, len(targets))
            find_nearest(
                tree, targets[target:served], unlimited, None, 1.0, found[target:served], counts[target:served]
            )
            without = min(2 * without, _LONGEST_WITHOUT)
        target = served


@compiled_leaf
def _distance(these: np.ndarray, this: int, those: np.ndarray, that: int) -> float:
    total = 0.0
    for axis in range(these.shape[1]):
        total += (these[this, axis] - those[that, axis]) ** 2
    return np.sqrt(total)


@compiled_leaf
def _fill(
    tree: Tree,
    points: np.ndarray,
    first: np.ndarray,
    centre: np.ndarray,
    radius: float,
    taken: np.ndarray,
    nodes: np.ndarray,
    places: np.ndarray,
    pooled: np.ndarray,
) -> int:
    """Pool the points `first`, and then all others within the radius. Returns how many, or 0 if they do not fit."""
    columns, numbers, edges, low, high = tree
    size, leaves, depth, nodes[0] = len(first), len(edges) - 1, 1, 1
    for place, number in enumerate(first):
        pooled[place], taken[number] = number, True
    while depth and size:
        depth -= 1
        node = nodes[depth]
        if node < leaves:
            for child in range(2 * node, 2 * node + 2):
                nodes[depth] = child
                depth += box_gap(low, high, child, centre, 0) <= radius * radius
        elif size + edges[node - leaves + 1] - edges[node - leaves] > len(pooled):
            size = 0
        else:
            for member in range(np.uint64(edges[node - leaves]), np.uint64(edges[node - leaves + 1])):
                square = 0.0
                for axis in range(len(columns)):
                    square += (columns[axis, member] - centre[0, axis]) ** 2
                pooled[np.uint64(size)] = numbers[member]
                size += (square <= radius * radius) & ~taken[np.uint64(numbers[member])]
    for number in first:
        taken[number] = False
    for axis in range(len(places)):
        for place in range(size):
            places[axis, place] = points[np.uint64(pooled[place]), axis]
    return size


@compiled_leaf
def _serve(
    places: np.ndarray,
    pooled: np.ndarray,
    centre: np.ndarray,
    radius: float,
    targets: np.ndarray,
    start: int,
    order: np.ndarray,
    squares: np.ndarray,
    kept: np.ndarray,
    found: np.ndarray,
) -> int:
    """Returns the first target whose neighbours may lie outside the pool or the search, or tie for the last place."""
    most, size, one = len(kept), len(pooled), np.uint64(1)
    for place in range(size):
        order[place] = place
    for target in range(start, len(targets)):
        for place in range(size):
            squares[place] = 0.0
        for axis in range(len(places)):
            own = targets[target, axis]
            for place in range(size):
                squares[place] += (places[axis, place] - own) ** 2
        worst, left_out = np.inf, np.inf
        for place in range(size):
            member = order[place]
            square, at = squares[member], np.uint64(min(place, most - 1))
            if square > worst:
                continue
            if place >= most:
                order[place], left_out = order[at], worst
            while at > 0 and kept[at - one] > square:
                kept[at], order[at] = kept[at - one], order[at - one]
                at -= one
            kept[at], order[at] = square, member
            if place >= most - 1:
                worst = kept[most - 1]
        needed = np.sqrt(worst) + _distance(targets, target, centre, 0)
        if not (worst <= 1 and worst < left_out and needed < radius * (1 - 1e-9)):
            return target
        for place in range(most):
            found[target, place] = pooled[order[place]]
    return len(targets)
