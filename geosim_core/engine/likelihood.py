"""How well a covariance predicts samples from their neighbours, and how that changes as the samples move.

The loss is minus the log density that simple kriging gives to each of some targets. Those informed by the samples
earlier in a random order make up Vecchia's (1988) likelihood. Those informed by other holes alone ask what a block
model asks, and keep the many close pairs down a hole from deciding everything.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import NO_HOLE, PointSearch
from geosim_core.engine.solver import decay
from geosim_core.model.compiled import compiled_fast
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import SHAPES, Shape

_EVERYWHERE = Ellipsoid((1e9, 1e9, 1e9))
_PER_HOLE = 4
_FEWEST_HOLES = 5
_LINKED_SPACINGS = 1.1


def drilled_holes(points: np.ndarray, holes: np.ndarray | None) -> np.ndarray | None:
    """Each sample's hole, numbered from 0, or None if there are too few to leave one out, or no depth to them.

    Where no holes are named, samples as close as neighbours usually are belong to one.
    """
    if points.shape[1] < 2 or (holes is None and points.shape[1] < 3):
        return None
    if holes is None:
        tree = KDTree(points)
        spacing = np.median(tree.query(points[:: len(points) // 2000 + 1], 2)[0][:, 1])
        pairs = tree.query_pairs(_LINKED_SPACINGS * spacing, output_type="ndarray")
        holes = connected_components(coo_array((np.ones(len(pairs), bool), pairs.T), (len(points),) * 2), False)[1]
    named = np.where(holes < 0, int(holes.max()) + 1 + np.arange(len(holes)), holes)
    _, first, numbers, sizes = np.unique(named, return_index=True, return_inverse=True, return_counts=True)
    if not _FEWEST_HOLES <= len(sizes) < len(points) or sizes.max() > len(points) / 2:
        return None
    return first.argsort().argsort()[numbers]


def drilling_direction(points: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The unit vector that the holes follow most."""
    sizes = np.bincount(holes)
    offsets = points - np.column_stack([np.bincount(holes, column) / sizes for column in points.T])[holes]
    return np.linalg.eigh(offsets.T @ offsets)[1][:, -1]


@dataclass(frozen=True, eq=False)
class Groups:
    """Each row of `members` is a target and then its `counts` neighbours, as positions among the samples `rows`."""

    rows: np.ndarray
    members: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, targets: np.ndarray, neighbours: np.ndarray, counts: np.ndarray) -> "Groups":
        rows, members = np.unique(np.column_stack([targets, neighbours]), return_inverse=True)
        return cls(rows, members.reshape(len(targets), -1), counts.astype(np.int64))


@dataclass(frozen=True, eq=False)
class Targets:
    """The samples at `ranks` of a random `order`. Those `apart` see every other hole, and the rest earlier samples."""

    order: np.ndarray
    ranks: np.ndarray
    apart: np.ndarray
    holes: np.ndarray | None

    @classmethod
    def drawn(cls, count: int, holes: np.ndarray | None, most: int, share_apart: float = 0.5) -> "Targets":
        rng = np.random.default_rng(0)
        order = rng.permutation(count)
        others = 0 if holes is None else min(int(most * share_apart), count)
        ranks = np.concatenate([rng.permutation(count)[:others], 1 + rng.permutation(count - 1)[: most - others]])
        return cls(order, ranks, np.arange(len(ranks)) < others, holes)

    def groups(self, reduced: np.ndarray, neighbours: int) -> Groups:
        """The nearest neighbours by the distances among `reduced`, with a few at most from each hole."""
        points = reduced[self.order]
        before = np.where(self.apart, len(points), self.ranks)
        if self.holes is None:
            found = PointSearch(points, Search(_EVERYWHERE, neighbours)).find(points[self.ranks], before=before)
        else:
            holes = self.holes[self.order]
            search = PointSearch(points, Search(_EVERYWHERE, neighbours, per_hole=_PER_HOLE), holes)
            barred = np.where(self.apart, holes[self.ranks], NO_HOLE)
            found = search.find(points[self.ranks], before=before, barred=barred)
        return Groups.of(self.order[self.ranks], self.order[found.neighbours], found.counts)


def held_out_groups(reduced: np.ndarray, held: np.ndarray, targets: np.ndarray, neighbours: int) -> Groups:
    """The `targets`, each with its nearest neighbours among the samples that are not `held`."""
    kept = np.flatnonzero(~held)
    found = PointSearch(reduced[kept], Search(_EVERYWHERE, neighbours)).find(reduced[targets])
    return Groups.of(targets, kept[found.neighbours], found.counts)


@dataclass(frozen=True, eq=False)
class Losses:
    """By target: the `loss`, the first column's `error`, and the `variance`. Then the total loss's gradients."""

    loss: np.ndarray
    error: np.ndarray
    variance: np.ndarray
    by_points: np.ndarray
    by_sills: np.ndarray


def losses(
    groups: Groups,
    reduced: np.ndarray,
    values: np.ndarray,
    shapes: Sequence[Shape],
    sills: np.ndarray,
    freedom: float = np.inf,
) -> Losses:
    """`reduced` (structure, row, axis) places the group's rows in units of each structure's practical range.

    `values` (row, column) have a mean of 0 and a mean square of 1, and all columns share the covariance. What the
    `sills` leave of 1 is the nugget. Errors follow Student's distribution with these degrees of `freedom`.
    """
    count = len(groups.counts)
    found = Losses(np.empty(count), np.empty(count), np.empty(count), np.zeros(reduced.shape), np.zeros(len(sills)))
    model = np.array([SHAPES.index(shape) for shape in shapes]), np.asarray(sills, dtype=np.float64), 1 / freedom
    data = groups.members, groups.counts, np.ascontiguousarray(reduced), np.ascontiguousarray(values)
    _losses(*data, *model, found.loss, found.error, found.variance, found.by_points, found.by_sills)
    return found


@compiled_fast
def _correlate(shape: int, pairs: int, squares: np.ndarray, correlations: np.ndarray, slopes: np.ndarray) -> None:
    """`slopes` are derivatives by half the squared distance."""
    if shape == 0:
        for pair in range(pairs):
            square = min(squares[pair], 1.0)
            distance = np.sqrt(square) + 1e-12
            correlations[pair], slopes[pair] = 1 - distance * (1.5 - 0.5 * square), 1.5 * (square - 1) / distance
    elif shape == 1:
        for pair in range(pairs):
            distance = np.sqrt(squares[pair]) + 1e-12
            correlations[pair] = decay(3 * distance)
            slopes[pair] = -3 * correlations[pair] / distance
    else:
        for pair in range(pairs):
            correlations[pair] = decay(3 * squares[pair])
            slopes[pair] = -6 * correlations[pair]


@compiled_fast
def _losses(
    members: np.ndarray,
    counts: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    shapes: np.ndarray,
    sills: np.ndarray,
    heaviness: float,
    loss: np.ndarray,
    error: np.ndarray,
    variance: np.ndarray,
    by_points: np.ndarray,
    by_sills: np.ndarray,
) -> None:
    """With b = (−weights, 1) and a = (K⁻¹y, 0), the variance changes by bᵀ dC b and the error by −bᵀ dC a."""
    most, structures, dimensions, columns = members.shape[1], len(sills), points.shape[2], values.shape[1]
    room = most * (most - 1) // 2
    squares, pull = np.empty(room), np.empty(room)
    correlations, slopes = np.empty((structures, room)), np.empty((structures, room))
    factor, inverse, own = np.empty((most, most)), np.empty(most), np.empty((structures, dimensions, most))
    rows, a, b, errors = np.empty(most, np.uint64), np.empty(most), np.empty(most), np.empty(columns)
    for group in range(len(counts)):
        # The target comes last, so that the factor's last row holds its kriging.
        last = counts[group]
        size, pairs = last + 1, last * (last + 1) // 2
        for i in range(size):
            rows[i] = members[group, (i + 1) % size]
        for structure in range(structures):
            for pair in range(pairs):
                squares[pair] = 0.0
            for axis in range(dimensions):
                for i in range(size):
                    own[structure, axis, i] = points[structure, rows[i], axis]
                at = np.uint64(0)
                for i in range(size):
                    for j in range(i):
                        squares[at] += (own[structure, axis, i] - own[structure, axis, j]) ** 2
                        at += np.uint64(1)
            _correlate(shapes[structure], pairs, squares, correlations[structure], slopes[structure])
        at = np.uint64(0)
        for i in range(size):
            left = 1.0
            for j in range(i):
                entry = 0.0
                for structure in range(structures):
                    entry += sills[structure] * correlations[structure, at]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = entry * inverse[j]
                left -= factor[i, j] ** 2
                at += np.uint64(1)
            inverse[i] = 1 / np.sqrt(max(left, 1e-9))
        v = variance[group] = 1 / inverse[last] ** 2
        for i in range(last):
            b[i] = -factor[last, i]
        b[last] = 1.0
        for i in range(last - 1, -1, -1):
            b[i] *= inverse[i]
            for k in range(i):
                b[k] -= factor[i, k] * b[i]
        ratio = 0.0
        for column in range(columns):
            errors[column] = 0.0
            for i in range(size):
                errors[column] += b[i] * values[rows[i], column]
            ratio += errors[column] ** 2 / (columns * v)
        error[group] = errors[0]
        misfit = np.log1p(heaviness * ratio) * (1 + heaviness) / heaviness if heaviness else ratio
        loss[group] = (np.log(v) + misfit) / 2
        say = (1 + heaviness) / (1 + heaviness * ratio)
        for i in range(last):
            entry = 0.0
            for column in range(columns):
                entry += errors[column] * values[rows[i], column] * say / (columns * v)
            for k in range(i):
                entry -= factor[i, k] * a[k]
            a[i] = entry * inverse[i]
        a[last] = 0.0
        for i in range(last - 1, -1, -1):
            a[i] *= inverse[i]
            for k in range(i):
                a[k] -= factor[i, k] * a[i]
        by_variance = (1 - say * ratio) / v
        at = np.uint64(0)
        for i in range(size):
            for j in range(i):
                pull[at] = (by_variance * b[i] - a[i]) * b[j] - b[i] * a[j]
                at += np.uint64(1)
        for structure in range(structures):
            total = 0.0
            for pair in range(pairs):
                total += pull[pair] * correlations[structure, pair]
                squares[pair] = pull[pair] * slopes[structure, pair] * sills[structure]
            by_sills[structure] += total
            for axis in range(dimensions):
                at = np.uint64(0)
                for i in range(size):
                    total = 0.0
                    for j in range(i):
                        force = squares[at] * (own[structure, axis, i] - own[structure, axis, j])
                        total += force
                        a[j] -= force
                        at += np.uint64(1)
                    a[i] = total
                for i in range(size):
                    by_points[structure, rows[i], axis] += a[i]
