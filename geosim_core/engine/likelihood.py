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

from geosim_core.engine.cholesky import back_substitute, clear, empty_system, factorise, first_of
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import NO_HOLE, PointSearch
from geosim_core.model.compiled import compiled, compiled_leaf
from geosim_core.model.lanes import LANES, decay, if_below, load, repeated, root, store, zero_rows
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import SHAPES, Shape

_EVERYWHERE = Ellipsoid((1e9, 1e9, 1e9))
_PER_HOLE = 4
_FEWEST_HOLES = 5
_LINKED_SPACINGS = 1.1
_LEAST_VARIANCE = 1e-9
# An unused place is filled with a neighbour this many ranges away.
_REMOTE = 1e6


def drilled_holes(points: np.ndarray, holes: np.ndarray | None) -> np.ndarray | None:
    """Each sample's hole, numbered from 0, or None if there are too few to leave one out, or no depth to them.

    Where no holes are named, samples as close as neighbours usually are belong to one. Unlike
    `strings.find_strings`, that joins the holes of a fan near their collars, where they give each other away.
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

    def joined(self, other: "Groups") -> "Groups":
        """The same targets, each with its neighbours in either."""
        both = [
            np.union1d(*(each.rows[each.members[target, 1 : 1 + each.counts[target]]] for each in (self, other)))
            for target in range(len(self.counts))
        ]
        counts = np.array([len(own) for own in both])
        neighbours = np.zeros((len(counts), counts.max()), np.int64)
        neighbours[np.arange(counts.max()) < counts[:, None]] = np.concatenate(both)
        return Groups.of(self.rows[self.members[:, 0]], neighbours, counts)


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


@compiled_leaf
def _correlate(shape: int, first: int, pairs: int, correlations: np.ndarray, slopes: np.ndarray) -> None:
    """`correlations` come in as squared distances. `slopes` are derivatives by half of those."""
    for pair in range(first, first + pairs):
        square = load(correlations, pair)
        if shape == 0:
            square = if_below(square, 1.0, square, 1.0)
            distance = root(square)
            value, slope = 1 - distance * (1.5 - 0.5 * square), 1.5 * (square - 1) / (distance + 1e-12)
        elif shape == 1:
            distance = root(square) + 1e-12
            value = decay(3 * distance)
            slope = -3 * value / distance
        else:
            value = decay(3 * square)
            slope = -6 * value
        store(correlations, pair, value)
        store(slopes, pair, slope)


@compiled_leaf
def _square_distances(places: np.ndarray, at: int, axes: int, size: int, squares: np.ndarray, pair: int) -> None:
    """Among the `places` from row `at`, which are by place and then axis, into the rows from `pair` on."""
    for i in range(size):
        for axis in range(axes):
            own = load(places, at + i * axes + axis)
            for j in range(i):
                offset = own - load(places, at + j * axes + axis)
                store(squares, pair + j, offset * offset + load(squares, pair + j) if axis else offset * offset)
        pair += i


@compiled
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
    """With b = (−weights, 1) and a = (K⁻¹y, 0), the variance changes by bᵀ dC b and the error by −bᵀ dC a.

    Each lane has a group. Its target comes last, after any unused places, so that the last row holds its kriging.
    """
    size, structures, axes, columns = members.shape[1], len(sills), points.shape[2], values.shape[1]
    last, pairs, width = size - 1, size * (size - 1) // 2, size | 1
    system, inverse, b, a = empty_system(size + 1, width), zero_rows(size), first_of(last, width), first_of(size, width)
    places, known = zero_rows(structures * size * axes), zero_rows(columns * size)
    correlations, slopes, pull = zero_rows(structures * pairs), zero_rows(structures * pairs), zero_rows(pairs)
    forces, errors, totals, rows = zero_rows(size), zero_rows(columns), zero_rows(3), np.empty((LANES, size), np.int64)
    for start in range(0, len(counts), LANES):
        lanes = min(LANES, len(counts) - start)
        for lane in range(lanes):
            for i in range(size):
                used = i < counts[start + lane] or i == last
                row = rows[lane, i] = members[start + lane, 0 if i == last or not used else i + 1]
                for structure in range(structures):
                    for axis in range(axes):
                        place = points[structure, row, axis] + (0.0 if used else _REMOTE * (i + 1))
                        places[(structure * size + i) * axes + axis, lane] = place
                for column in range(columns):
                    known[column * size + i, lane] = values[row, column] if used else 0.0
        clear(system, width, size + 1)
        for structure in range(structures):
            pair = structure * pairs
            _square_distances(places, structure * size * axes, axes, size, correlations, pair)
            _correlate(shapes[structure], pair, pairs, correlations, slopes)
            for i in range(size):
                for entry in range(first_of(i, width), first_of(i, width) + i):
                    store(system, entry, load(system, entry) + sills[structure] * load(correlations, pair))
                    pair += 1
        factorise(system, width, last, size, _LEAST_VARIANCE, _LEAST_VARIANCE**-0.5, inverse)
        v = repeated(1.0)
        for i in range(last):
            v -= load(system, b + i) * load(system, b + i)
            store(system, b + i, 0.0 - load(system, b + i))
        v = if_below(v, _LEAST_VARIANCE, _LEAST_VARIANCE, v)
        back_substitute(system, width, last, last, inverse)
        store(system, b + last, repeated(1.0))
        ratio = repeated(0.0)
        for column in range(columns):
            total = repeated(0.0)
            for i in range(size):
                total += load(system, b + i) * load(known, column * size + i)
            store(errors, column, total)
            ratio += total * total / (columns * v)
        store(totals, 0, v)
        store(totals, 1, ratio)
        for lane in range(lanes):
            misfit = (
                np.log1p(heaviness * totals[1, lane]) * (1 + heaviness) / heaviness if heaviness else totals[1, lane]
            )
            variance[start + lane], error[start + lane] = totals[0, lane], errors[0, lane]
            loss[start + lane] = (np.log(totals[0, lane]) + misfit) / 2

        say = (1 + heaviness) / (1 + heaviness * ratio)
        scale, by_variance = say / (columns * v), (1 - say * ratio) / v
        for i in range(last):
            total = repeated(0.0)
            for column in range(columns):
                total += load(errors, column) * load(known, column * size + i) * scale
            for k in range(i):
                total -= load(system, first_of(i, width) + k) * load(system, a + k)
            store(system, a + i, total * load(inverse, i))
        back_substitute(system, width, last, size, inverse)
        pair = 0
        for i in range(size):
            own = load(system, b + i)
            weighed = by_variance * own - load(system, a + i)
            for j in range(i):
                store(pull, pair, weighed * load(system, b + j) - own * load(system, a + j))
                pair += 1
        for structure in range(structures):
            total, first = repeated(0.0), structure * pairs
            for pair in range(pairs):
                total += load(pull, pair) * load(correlations, first + pair)
                store(slopes, first + pair, load(pull, pair) * load(slopes, first + pair) * sills[structure])
            store(totals, 2, total)
            for lane in range(lanes):
                by_sills[structure] += totals[2, lane]
            for axis in range(axes):
                pair, at = first, structure * size * axes + axis
                for i in range(size):
                    total, own = repeated(0.0), load(places, at + i * axes)
                    for j in range(i):
                        force = load(slopes, pair + j) * (own - load(places, at + j * axes))
                        total += force
                        store(forces, j, load(forces, j) - force)
                    store(forces, i, total)
                    pair += i
                for lane in range(lanes):
                    for i in range(size):
                        by_points[structure, np.uint64(rows[lane, i]), axis] += forces[i, lane]
