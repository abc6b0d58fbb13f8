"""Kriging weights for many small neighbourhoods, in any number of dimensions.

The systems are solved side by side, one in each lane. That uses the processor's vector units in full, which the short
rows of one system cannot.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.cholesky import back_substitute, clear, empty_system, factorise, first_of
from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.model.compiled import compiled, compiled_leaf
from geosim_core.model.lanes import LANES, decay, if_below, load, repeated, root, store, zero_rows
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import SHAPES, VariogramModel, reducing_matrix

# A neighbour whose variance, given the nearer ones, is below this share of the sill says nothing new, and is dropped.
_REDUNDANT = 1e-10
# An unused place is filled with a neighbour this many ranges away.
_REMOTE = 1e6
_SAME_PLACE = 1e-6
_LEAST_ROUGHNESS = 0.01


@dataclass(frozen=True, eq=False)
class Solution:
    """`weights` (m, most), zero in unused places, and the kriging `variance` (m,).

    `multiplier` is Lagrange's, added on the samples' side of the covariance system, and zero in simple kriging.
    `support_variance` is that of the point or the block itself.
    """

    weights: np.ndarray
    variance: np.ndarray
    multiplier: np.ndarray
    support_variance: np.ndarray | float


def stabilised(model: VariogramModel, monitor: Monitor = LOG_ONLY) -> VariogramModel:
    """The model, with a small nugget if it is so smooth that close samples would get huge weights."""
    rough = model.sill - sum(structure.sill for structure in model.structures if structure.shape == "gaussian")
    missing = _LEAST_ROUGHNESS * model.sill - rough
    if missing <= 1e-9 * model.sill:
        return model
    monitor.warn(
        "A Gaussian variogram with no nugget gives wild values near close samples, "
        f"so its nugget was raised to {_LEAST_ROUGHNESS:.0%} of the sill."
    )
    return replace(model, nugget=model.nugget + missing).with_sill(model.sill)


class Solver:
    """Simple or `ordinary` kriging with one model: of a point, or of the mean over `block` offsets from it."""

    def __init__(
        self, model: VariogramModel, dimensions: int = 3, *, ordinary: bool = False, block: np.ndarray | None = None
    ) -> None:
        self._sill, self._ordinary = model.sill, ordinary
        unit = model.with_sill(1.0)
        self._shapes = np.array([SHAPES.index(structure.shape) for structure in unit.structures])
        self._sills = np.array([structure.sill for structure in unit.structures])
        # Distances are summed three axes at a time.
        self._reducing = np.zeros((len(self._sills), -(-dimensions // 3) * 3, dimensions))
        self._reducing[:, :dimensions] = [reducing_matrix(one.ellipsoid, dimensions) for one in unit.structures]
        support = np.zeros((1, dimensions)) if block is None else block
        self._support = np.ascontiguousarray(support @ self._reducing.transpose(0, 2, 1))
        # The nugget averages out of a block.
        self._nugget = unit.nugget if block is None else 0.0
        within = replace(unit, nugget=self._nugget).covariance(support[:, None] - support)
        self._own_variance = float(within.mean())

    def solve(
        self,
        found: Neighbourhoods,
        monitor: Monitor = LOG_ONLY,
        out: np.ndarray | None = None,
        blocks: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Solution:
        """A target with no neighbours gets no weights, and the variance of its support. `out` receives the weights.

        `blocks` gives each target a support of its own, by mean correlations: with each neighbour, and within it.
        """
        weights, variance = np.empty(found.neighbours.shape) if out is None else out, np.empty(len(found.counts))
        support = self._support, self._nugget, self._own_variance, np.empty((0, 0))
        if blocks is not None:
            support = self._support[:, :0].copy(), 0.0, 1.0, blocks[0]
        model, multiplier = (self._shapes, self._sills, self._reducing, *support), np.zeros(len(variance))
        dropped = _solve(
            np.ascontiguousarray(found.separations), found.counts, *model, self._ordinary, weights, variance, multiplier
        )
        monitor.count(dropped, "times a neighbour added nothing to nearer ones, and was given no weight.")
        own: np.ndarray | float = self._own_variance
        if blocks is not None:
            own, variance = blocks[1], np.maximum(variance - 1 + blocks[1], 0)
        return Solution(weights, variance * self._sill, multiplier * self._sill, own * self._sill)


@compiled_leaf
def _add_covariances(
    shape: int,
    sill: float,
    places: np.ndarray,
    axes: int,
    row: int,
    squares: np.ndarray,
    system: np.ndarray,
    first: int,
) -> None:
    """Between one of the `places`, whose rows are by place and then axis, and those before it."""
    for axis in range(0, axes, 3):
        own = row * axes + axis
        x, y, z = load(places, own), load(places, own + 1), load(places, own + 2)
        for place in range(row):
            other = place * axes + axis
            dx, dy, dz = load(places, other) - x, load(places, other + 1) - y, load(places, other + 2) - z
            square = dx * dx + dy * dy + dz * dz
            store(squares, place, square + load(squares, place) if axis else square)
    if shape == 0:
        for place in range(row):
            square = if_below(load(squares, place), 1.0, load(squares, place), 1.0)
            store(system, first + place, load(system, first + place) + sill * (1 - root(square) * (1.5 - 0.5 * square)))
        return
    if shape == 1:
        for place in range(row):
            store(squares, place, root(load(squares, place)))
    for place in range(row):
        store(system, first + place, load(system, first + place) + sill * decay(3 * load(squares, place)))


@compiled
def _solve(
    separations: np.ndarray,
    counts: np.ndarray,
    shapes: np.ndarray,
    sills: np.ndarray,
    reducing: np.ndarray,
    support: np.ndarray,
    nugget: float,
    own_variance: float,
    towards: np.ndarray,
    ordinary: bool,
    weights: np.ndarray,
    variance: np.ndarray,
    multiplier: np.ndarray,
) -> int:
    targets, most, dimensions = separations.shape
    width, axes, flat = most | 1, reducing.shape[1], separations.reshape((targets, most * dimensions))
    system, world, places = empty_system(most + 2, width), zero_rows(most * dimensions), zero_rows((most + 1) * axes)
    squares, inverse, totals = zero_rows(most), zero_rows(most), zero_rows(4)
    dropped = 0.0
    for start in range(0, targets, LANES):
        size, lanes = 0, min(LANES, targets - start)
        for lane in range(LANES):
            totals[0, lane] = count = counts[start + lane] if lane < lanes else 0
            size = max(size, count)
            for entry in range(count * dimensions):
                world[entry, lane] = flat[start + lane, entry]
        filled = load(totals, 0)
        # Below the neighbours' rows come their covariances with the target, then ones for ordinary kriging.
        target, ones = first_of(size, width), first_of(size + 1, width)
        clear(system, width, size + 2)
        for place in range(size):
            square, used = repeated(0.0), if_below(place, filled, 1.0, 0.0)
            for entry in range(place * dimensions, (place + 1) * dimensions):
                square += load(world, entry) * load(world, entry)
            store(system, ones + place, used)
            store(system, target + place, if_below(square, _SAME_PLACE**2, nugget * used, 0.0))
        for lane in range(lanes if len(towards) else 0):
            for place in range(counts[start + lane]):
                system[target + place, lane] = towards[start + lane, place]

        for structure in range(len(shapes)):
            shape, sill = shapes[structure], sills[structure]
            for place in range(size):
                for axis in range(axes):
                    along = repeated(0.0)
                    for source in range(dimensions):
                        along += reducing[structure, axis, source] * load(world, place * dimensions + source)
                    store(places, place * axes + axis, if_below(place, filled, along, _REMOTE * (place + 1)))
                _add_covariances(shape, sill, places, axes, place, squares, system, first_of(place, width))
            for point in range(support.shape[1]):
                for axis in range(axes):
                    store(places, size * axes + axis, repeated(support[structure, point, axis]))
                _add_covariances(shape, sill / support.shape[1], places, axes, size, squares, system, target)

        factorise(system, width, size, size + 1 + ordinary, _REDUNDANT, 0.0, inverse)
        explained, shortfall, norm, redundant = repeated(0.0), repeated(1.0), repeated(0.0), repeated(0.0)
        for place in range(size):
            own, unit = load(system, target + place), load(system, ones + place)
            explained += own * own
            shortfall -= own * unit
            norm += unit * unit
            redundant += if_below(0.0, load(inverse, place), 0.0, 1.0)
        shift = if_below(0.0, filled * ordinary, shortfall / norm, 0.0)
        for place in range(size):
            store(system, target + place, load(system, target + place) + shift * load(system, ones + place))
        back_substitute(system, width, size, size, inverse)
        store(totals, 1, own_variance - explained + shift * shortfall)
        store(totals, 2, 0.0 - shift)
        store(totals, 3, redundant)
        for lane in range(lanes):
            variance[start + lane], multiplier[start + lane] = max(totals[1, lane], 0.0), totals[2, lane]
            dropped += totals[3, lane]
            for place in range(most):
                weights[start + lane, place] = system[target + place, lane] if place < counts[start + lane] else 0.0
    return int(dropped)
