"""Neighbours within an ellipsoid that is turned for each target, as mine packages' dynamic anisotropy does."""

import numpy as np

from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.engine.point_tree import Tree, build_tree
from geosim_core.model.compiled import compiled, compiled_inline
from geosim_core.model.lva_field import LvaField


class TurnedSearch:
    """The `most` samples nearest each target, and within `radius`, as the target's own cell measures distance."""

    def __init__(self, field: LvaField, xyz: np.ndarray, most: int, radius: float) -> None:
        self._field, self._most, self._radius = field, min(most, len(xyz)), radius
        self._origin = xyz[0]
        self._points = self._local(xyz)
        self._tree = build_tree(self._points)

    def nearest(self, targets: np.ndarray) -> tuple[Neighbourhoods, np.ndarray]:
        """The neighbours, as yet without separations, and each target's matrix."""
        matrices = self._field.matrices(self._field.nearest_cells(targets))
        found = Neighbourhoods.empty(len(targets), self._most, 3)
        _find(self._tree, self._local(targets), matrices, float(self._radius), found.neighbours, found.counts)
        return found, matrices

    def find(self, targets: np.ndarray) -> Neighbourhoods:
        """Separations are given along the ellipsoid's axes, scaled so that an isotropic model applies to them."""
        found, matrices = self.nearest(targets)
        separations = self._points[found.neighbours] - self._local(targets)[:, None]
        found.separations[:] = separations @ matrices.transpose(0, 2, 1)
        return found

    def _local(self, xyz: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((xyz - self._origin).round(6))


@compiled_inline
def _gap(low: np.ndarray, high: np.ndarray, node: int, targets: np.ndarray, matrices: np.ndarray, target: int) -> float:
    """A lower bound on the squared distance to a node's box, from the box's shadow on each axis of the ellipsoid."""
    total = 0.0
    for row in range(3):
        middle = half = 0.0
        for axis in range(3):
            middle += matrices[target, row, axis] * ((low[node, axis] + high[node, axis]) / 2 - targets[target, axis])
            half += abs(matrices[target, row, axis]) * (high[node, axis] - low[node, axis]) / 2
        total += max(abs(middle) - half, 0.0) ** 2
    return total


@compiled
def _find(
    tree: Tree, targets: np.ndarray, matrices: np.ndarray, radius: float, found: np.ndarray, counts: np.ndarray
) -> None:
    columns, numbers, edges, low, high = tree
    most, leaves = found.shape[1], len(edges) - 1
    nodes, gaps, kept = np.empty(64, np.int64), np.empty(64), np.empty(most)
    for target in range(len(targets)):
        bound, count, depth = radius * radius, 0, 1
        nodes[0], gaps[0] = 1, 0.0
        while depth:
            depth -= 1
            node = nodes[depth]
            if gaps[depth] > bound:
                continue
            if node < leaves:
                left = _gap(low, high, 2 * node, targets, matrices, target)
                right = _gap(low, high, 2 * node + 1, targets, matrices, target)
                nodes[depth], gaps[depth] = 2 * node + (left <= right), max(left, right)
                nodes[depth + 1], gaps[depth + 1] = 2 * node + (left > right), min(left, right)
                depth += 2
                continue
            for member in range(edges[node - leaves], edges[node - leaves + 1]):
                square = 0.0
                for row in range(3):
                    along = 0.0
                    for axis in range(3):
                        along += matrices[target, row, axis] * (columns[axis, member] - targets[target, axis])
                    square += along * along
                if square < bound:
                    count = min(count + 1, most)
                    place = count - 1
                    while place > 0 and kept[place - 1] > square:
                        kept[place], found[target, place] = kept[place - 1], found[target, place - 1]
                        place -= 1
                    kept[place], found[target, place] = square, numbers[member]
                    bound = kept[most - 1] if count == most else bound
        counts[target] = count
