"""Kriging weights for many small neighbourhoods, in any number of dimensions.

The systems are solved side by side: every innermost loop runs across `_LANES` of them, and so uses the processor's
vector units in full, which the short rows of one system cannot.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.model.compiled import compiled_fast, compiled_inline
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import SHAPES, VariogramModel, reducing_matrix

_LANES = 64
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
        dropped = _solve(found.separations, found.counts, *model, self._ordinary, _LANES, weights, variance, multiplier)
        monitor.count(dropped, "times a neighbour added nothing to nearer ones, and was given no weight.")
        own: np.ndarray | float = self._own_variance
        if blocks is not None:
            own, variance = blocks[1], np.maximum(variance - 1 + blocks[1], 0)
        return Solution(weights, variance * self._sill, multiplier * self._sill, own * self._sill)


@compiled_inline
def decay(exponent: float) -> float:
    """exp(−exponent) to eleven digits, by a short series and squaring. A call to `exp` would not vectorise."""
    x = min(exponent, 40.0) * (-1 / 256)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(8):
        value *= value
    return value


@compiled_fast
def _aligned(count: int) -> np.ndarray:
    """Zeros that start on a cache line. numba aligns to half of one, where every widest load would straddle two."""
    room = np.zeros(count + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + count]


@compiled_fast
def _add_covariances(shape: int, sill: float, squares: np.ndarray, size: int, system: np.ndarray, row: int) -> None:
    """Add the covariances at the first `size` squared reduced distances to a row."""
    if shape == 0:
        for entry in range(size):
            square = squares[entry] if squares[entry] < 1.0 else 1.0
            system[row, entry] += sill * (1 - np.sqrt(square) * (1.5 - 0.5 * square))
    elif shape == 1:
        for entry in range(size):
            system[row, entry] += sill * decay(3 * np.sqrt(squares[entry]))
    else:
        for entry in range(size):
            system[row, entry] += sill * decay(3 * squares[entry])


@compiled_fast
def _square_distances(places: np.ndarray, origin: int, count: int, squares: np.ndarray) -> None:
    """From one place to the first `count`. `places` is [place, axis, lane] and `squares` is [place, lane]."""
    for place in range(count):
        for axis in range(0, places.shape[1], 3):
            carried = 1.0 if axis else 0.0
            for lane in range(places.shape[2]):
                squares[place, lane] = (
                    carried * squares[place, lane]
                    + (places[place, axis, lane] - places[origin, axis, lane]) ** 2
                    + (places[place, axis + 1, lane] - places[origin, axis + 1, lane]) ** 2
                    + (places[place, axis + 2, lane] - places[origin, axis + 2, lane]) ** 2
                )


@compiled_fast
def _factorise(system: np.ndarray, size: int, rows: int, inverse: np.ndarray, total: np.ndarray) -> int:
    """Cholesky's method in place on [row, column, lane], with a unit diagonal implied and zeros from there on.

    Rows from `size` to `rows` are right-hand sides, which end up forward-substituted. `inverse` receives the
    reciprocals of the factor's diagonal. Returns the number of neighbours dropped.
    """
    dropped = 0
    for row in range(rows):
        for column in range(min(row + 1, size)):
            for lane in range(len(total)):
                total[lane] = system[row, column, lane]
            for inner in range(0, column, 4):
                for lane in range(len(total)):
                    total[lane] -= (
                        system[row, inner, lane] * system[column, inner, lane]
                        + system[row, inner + 1, lane] * system[column, inner + 1, lane]
                        + system[row, inner + 2, lane] * system[column, inner + 2, lane]
                        + system[row, inner + 3, lane] * system[column, inner + 3, lane]
                    )
            if column < row:
                for lane in range(len(total)):
                    system[row, column, lane] = total[lane] * inverse[column, lane]
            else:
                for lane in range(len(total)):
                    pivot = 1 + total[lane]
                    inverse[row, lane] = 1 / np.sqrt(pivot) if pivot > _REDUNDANT else 0.0
                    dropped += pivot <= _REDUNDANT
    return dropped


@compiled_fast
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
    lanes: int,
    weights: np.ndarray,
    variance: np.ndarray,
    multiplier: np.ndarray,
) -> int:
    targets, most, dimensions = separations.shape
    width, axes = (most + 3) // 4 * 4, reducing.shape[1]
    system = _aligned((most + 2) * width * lanes).reshape((most + 2, width, lanes))
    rows = system.reshape((most + 2, width * lanes))
    world = _aligned(most * dimensions * lanes).reshape((most, dimensions, lanes))
    places = _aligned((most + 1) * axes * lanes).reshape((most + 1, axes, lanes))
    by_place = _aligned(3 * most * lanes).reshape((3, most, lanes))
    squares, inverse, used = by_place[0], by_place[1], by_place[2]
    flat_squares, total = squares.reshape(most * lanes), _aligned(lanes)
    dropped = 0
    for start in range(0, targets, lanes):
        size = 0
        for target in range(start, min(start + lanes, targets)):
            size = max(size, counts[target])
        # Below the neighbours' rows come their covariances with the target, then ones for ordinary kriging.
        for row in range(size + 2):
            for entry in range(min(row + 4, width) * lanes):
                rows[row, entry] = 0.0
        for lane in range(lanes):
            target = min(start + lane, targets - 1)
            count = counts[target] if start + lane < targets else 0
            for place in range(size):
                square = 0.0
                for axis in range(dimensions):
                    world[place, axis, lane] = separations[target, place, axis]
                    square += separations[target, place, axis] ** 2
                used[place, lane] = system[size + 1, place, lane] = place < count
                if square < _SAME_PLACE**2 and place < count:
                    system[size, place, lane] = nugget
            for place in range(count if len(towards) else 0):
                system[size, place, lane] = towards[target, place]

        for structure in range(len(shapes)):
            for place in range(size):
                for axis in range(axes):
                    for lane in range(lanes):
                        places[place, axis, lane] = (1 - used[place, lane]) * (_REMOTE * (place + 1))
                    for source in range(dimensions):
                        factor = reducing[structure, axis, source]
                        for lane in range(lanes):
                            places[place, axis, lane] += factor * world[place, source, lane]
            for row in range(1, size):
                _square_distances(places, row, row, squares)
                _add_covariances(shapes[structure], sills[structure], flat_squares, row * lanes, rows, row)
            for point in range(support.shape[1]):
                for axis in range(axes):
                    for lane in range(lanes):
                        places[size, axis, lane] = support[structure, point, axis]
                _square_distances(places, size, size, squares)
                share = sills[structure] / support.shape[1]
                _add_covariances(shapes[structure], share, flat_squares, size * lanes, rows, size)

        dropped += _factorise(system, size, size + 1 + ordinary, inverse, total)
        for lane in range(min(lanes, targets - start)):
            explained = 0.0
            for place in range(size):
                explained += system[size, place, lane] ** 2
            if ordinary and counts[start + lane]:
                shortfall, norm = 1.0, 0.0
                for place in range(size):
                    shortfall -= system[size, place, lane] * system[size + 1, place, lane]
                    norm += system[size + 1, place, lane] ** 2
                explained -= shortfall * shortfall / norm
                multiplier[start + lane] = -shortfall / norm
                for place in range(size):
                    system[size, place, lane] += shortfall / norm * system[size + 1, place, lane]
            variance[start + lane] = max(own_variance - explained, 0.0)
            for place in range(size, most):
                weights[start + lane, place] = 0.0
        for row in range(size - 1, -1, -1):
            for lane in range(lanes):
                total[lane] = system[size, row, lane] * inverse[row, lane] * used[row, lane]
            for column in range(row):
                for lane in range(lanes):
                    system[size, column, lane] -= system[row, column, lane] * total[lane]
            for lane in range(min(lanes, targets - start)):
                weights[start + lane, row] = total[lane]
    return dropped
