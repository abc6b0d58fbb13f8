"""Fitting a fold surface by likelihood: the one whose flattening lets the samples predict each other best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from geosim_core.engine.likelihood import Groups, Targets, losses
from geosim_core.engine.variogram_fit import LAYERED_SPREAD
from geosim_core.model.monitor import Monitor
from geosim_core.model.unfolding import SplineLevel, spline_basis
from geosim_core.stats.symmetric import SymmetricExponential

_INTERVALS = (2, 4, 8, 16)
_MARGIN = 1.1
_TARGETS = 1200
# The rounds, from 0, in which the frame, the finest level and the covariance are set free.
_FRAME_ROUND, _FINEST_ROUND, _COVARIANCE_ROUND = 1, 3, 4
# In prior standard deviations. Neighbours are chosen again each round, and must still be neighbours at its end.
_LONGEST_MOVE = 0.5
_TURN_STEP, _COVARIANCE_STEP = 0.12, 1.0
_STEP = 1e-5
_LEAST_NUGGET = 0.01


@dataclass(frozen=True, eq=False)
class Warp:
    """A point's height is measured along the last row of `frame`, from the sum of the `levels`.

    Flattened points, on that frame, have an exponential covariance: see `Covariance` for its `logarithm`. `odds` are
    the logarithm of its sill over its nugget. `cost` is the loss with the priors, by target.
    """

    frame: np.ndarray
    levels: list[SplineLevel]
    logarithm: np.ndarray
    odds: float
    cost: float = np.inf
    bends: bool = True

    @property
    def sill(self) -> float:
        return float((1 - _LEAST_NUGGET) * expit(self.odds))

    @property
    def coefficients(self) -> np.ndarray:
        return np.concatenate([level.coefficients for level in self.levels])

    def basis(self, local: np.ndarray) -> sparse.csr_array:
        parts = [spline_basis(local[:, :-1], each.low, each.spacing, each.intervals) for each in self.levels]
        return sparse.hstack(parts, format="csr")

    def reduced(self, points: np.ndarray) -> np.ndarray:
        local = points @ self.frame.T
        local[:, -1] -= self.basis(local) @ self.coefficients
        return local @ SymmetricExponential(self.logarithm).value

    def with_coefficients(self, coefficients: np.ndarray) -> "Warp":
        parts = np.split(coefficients, np.cumsum([len(level.coefficients) for level in self.levels])[:-1])
        return replace(self, levels=[replace(a, coefficients=b) for a, b in zip(self.levels, parts, strict=True)])

    def levelled(self) -> "Warp":
        """The surface of a layer. A dip can lie in the splines or in the covariance, and this puts it in the splines.

        Only the surface holds afterwards: the covariance is not changed to match.
        """
        across, first = np.linalg.eigh(self.logarithm)[1][:, -1], self.levels[0]
        if abs(across[-1]) < 0.5:
            return self
        knots = first.low + (np.indices(tuple(first.intervals + 3)).reshape(len(first.low), -1).T - 1) * first.spacing
        dipping = replace(first, coefficients=first.coefficients - knots @ across[:-1] / across[-1])
        return replace(self, levels=[dipping, *self.levels[1:]])

    def turned(self, turn: np.ndarray) -> "Warp":
        """With the direction of displacement leaning by these small angles towards the other axes."""
        generator = np.zeros((len(self.frame),) * 2)
        generator[-1, :-1], generator[:-1, -1] = turn, -turn
        return replace(self, frame=expm(generator) @ self.frame)


@dataclass(frozen=True, eq=False)
class WarpFit:
    """`points` in two or three dimensions, with standardised `values` (sample, 1).

    `shape` is the logarithm of the stationary fit's matrix. No spline's knots are closer than `finest`.
    """

    points: np.ndarray
    values: np.ndarray
    holes: np.ndarray | None
    shape: np.ndarray
    finest: float = 0.0

    @property
    def solid(self) -> bool:
        return self.points.shape[1] == 3

    @property
    def neighbours(self) -> int:
        return 16 if self.solid else 12

    @property
    def freedom(self) -> float:
        """Between holes, a few samples always lie beyond a dyke or a fault."""
        return 4.0 if self.solid else np.inf

    @property
    def iterations(self) -> int:
        """In each round."""
        return 9 if self.solid else 16

    def targets(self) -> Targets:
        return Targets.drawn(len(self.points), self.holes, _TARGETS, 0.0)

    def take(self, rows: np.ndarray) -> "WarpFit":
        holes = None if self.holes is None else self.holes[rows]
        return replace(self, points=self.points[rows], values=self.values[rows], holes=holes)

    def start(self, normal: np.ndarray) -> Warp:
        """A flat surface, with ranges long enough for neighbouring holes to feel each other."""
        size = len(normal)
        plane = np.linalg.svd(normal[None])[2][1:]
        squares, axes = np.linalg.eigh(plane @ SymmetricExponential(2 * self.shape).value @ plane.T)
        frame = np.vstack([axes.T @ plane, normal])
        # Folds change slowly along their axis, which is the longest range.
        stretch = np.maximum((squares / squares.max()) ** 0.35, 0.25)
        plan = self.points @ frame[:-1].T
        extent, middle = np.ptp(plan, axis=0), (plan.max(axis=0) + plan.min(axis=0)) / 2
        levels: list[SplineLevel] = []
        for count in _INTERVALS:
            spacing = _MARGIN * (extent * stretch).max() / count / stretch
            if not levels or spacing.min() >= self.finest:
                intervals = np.maximum(np.ceil(_MARGIN * extent / spacing - 1e-6), 1).astype(np.int64)
                levels.append(
                    SplineLevel(middle - spacing * intervals / 2, spacing, intervals, np.zeros(np.prod(intervals + 3)))
                )
        across = 2.5 * self._gap()
        logarithm = -np.diag(np.log([2 * across] * (size - 1) + [across]))
        return Warp(frame, levels, logarithm, np.log(19 if self.solid else 4))

    def _gap(self) -> float:
        """The usual distance to the third-nearest hole."""
        places = self.points
        if self.holes is not None:
            holes = np.unique(self.holes, return_inverse=True)[1]
            places = np.column_stack([np.bincount(holes, each) / np.bincount(holes) for each in places.T])
        return float(np.median(KDTree(places).query(places, min(4, len(places)))[0][:, -1])) or 0.1

    def _spreads(self, warp: Warp) -> np.ndarray:
        shares = [0.5 * 2 ** (-0.3 * number) if self.solid else 0.7 for number in range(len(warp.levels))]
        parts = zip(shares, warp.levels, strict=True)
        return np.concatenate([np.full(len(level.coefficients), share * level.spacing.min()) for share, level in parts])

    def improve(self, warp: Warp, rounds: range, monitor: Monitor) -> Warp:
        targets = self.targets()
        for position, number in enumerate(rounds):
            monitor.progress(position / len(rounds))
            warp = self._round(warp, number, targets.groups(warp.reduced(self.points), self.neighbours))
        return warp

    def _round(self, warp: Warp, number: int, groups: Groups) -> Warp:
        """The unknowns, in `scales`, are the coefficients, a turn of the frame, and the covariance."""
        local = self.points[groups.rows] @ warp.frame.T
        basis, heights = warp.basis(local), warp.coefficients
        size, values, spreads = local.shape[1], self.values[groups.rows], self._spreads(warp)
        count, unit = len(spreads), np.eye(size)
        slopes = np.column_stack([(warp.basis(local + _STEP * axis) - basis) @ heights / _STEP for axis in unit[:-1]])
        levers = local[:, :-1] + slopes * local[:, -1:]
        # All the targets speak of the covariance and few of each coefficient, so its steps are scaled down to match.
        scales = np.concatenate([spreads, np.full(size - 1, _TURN_STEP / 4), np.full(size * size + 1, 0.15)])

        def parts(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
            coefficients, turn, matrix, odds = np.split(unknowns * scales, [count, count + size - 1, -1])
            return coefficients, turn, (matrix.reshape(size, size) + matrix.reshape(size, size).T) / 2, odds[0]

        def objective(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
            coefficients, turn, logarithm, odds = parts(unknowns)
            flat, matrix = local.copy(), SymmetricExponential(logarithm)
            flat[:, -1] -= basis @ coefficients - levers @ turn
            sill = (1 - _LEAST_NUGGET) * expit(odds)
            found = losses(groups, (flat @ matrix.value)[None], values, ["exponential"], np.array([sill]), self.freedom)
            by_height = -found.by_points[0] @ matrix.value[-1]
            level = np.trace(logarithm) / size
            uneven, unusual = logarithm - level * unit, np.array([level - 0.5, odds - 1.7])
            priors = coefficients / spreads, uneven / LAYERED_SPREAD, unusual / 2
            by_matrix = matrix.pull_back(flat.T @ found.by_points[0])
            by_matrix = (by_matrix + by_matrix.T) / 2 + uneven / LAYERED_SPREAD**2 + unusual[0] / 4 / size * unit
            gradient = [
                by_height @ basis + coefficients / spreads**2,
                -by_height @ levers,
                by_matrix.ravel(),
                [found.by_sills[0] * sill * expit(-odds) + unusual[1] / 4],
            ]
            value = found.loss.sum() + sum(np.square(each).sum() for each in priors) / 2
            return value, np.concatenate(gradient) * scales

        first = np.concatenate([warp.coefficients, np.zeros(size - 1), warp.logarithm.ravel(), [warp.odds]]) / scales
        moves = np.concatenate(
            [np.full(count, _LONGEST_MOVE * warp.bends), np.full(size - 1, 4 * (number >= _FRAME_ROUND))]
        )
        moves = np.append(moves, np.full(size * size + 1, _COVARIANCE_STEP / 0.15 * (number >= _COVARIANCE_ROUND)))
        if number < _FINEST_ROUND and len(warp.levels) == len(_INTERVALS):
            moves[count - len(warp.levels[-1].coefficients) : count] = 0
        limits = {"maxiter": self.iterations, "maxfun": self.iterations + 5}
        bounds = np.column_stack([first - moves, first + moves])
        found = minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
        coefficients, turn, logarithm, odds = parts(found.x)
        cost = found.fun / len(groups.counts)
        return replace(warp.with_coefficients(coefficients).turned(turn), logarithm=logarithm, odds=odds, cost=cost)
