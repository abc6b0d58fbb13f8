"""The covariance of standardised values that is likeliest, under weak priors: nugget, shape, ranges and axes."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from geosim_core.engine.likelihood import Groups, Targets, drilling_direction, losses
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import Shape
from geosim_core.stats.symmetric import SymmetricExponential

_TARGETS, _SCOUTING_TARGETS, _NEIGHBOURS = 1500, 400, 20
# Neighbours are chosen again before each round of this many iterations.
_SCOUTING_ROUNDS, _ROUNDS = (8, 8), (12, 15)
_LAYERED_START = 20.0
# Priors, as means and standard deviations of logarithms. Lengths are in root mean square radii of the samples.
_USUAL_NUGGET, NUGGET_SPREAD = 0.15, 2.1
_USUAL_RANGE, RANGE_SPREAD = 0.6, 1.5
ANISOTROPY_SPREAD = 0.7
_NESTED_SPREAD = 0.5
_RANGE_LIMITS = (1e-4, 100.0)
# The solver raises a smooth model's nugget to 1 %. All shapes share that floor, so that they compete on equal terms.
_LEAST_NUGGET = 0.0101
# The practical range at which each shape is most like an exponential of range 1.
_ALIKE: dict[Shape, float] = {"exponential": 1.0, "spherical": 0.7, "gaussian": 0.4}
# What a rival must gain on one exponential structure, in standard errors and by target. It may lose one standard error
# between holes. A few close pairs can flatter a Gaussian structure, and truly smooth values gain far more.
_CLEAR_GAIN, _SMOOTH_GAIN = (2.0, 0.0), (3.0, 0.05)
# A fit is made again if its own nearest neighbours predict worse than those it was fitted on, in standard errors.
_REFUTED = 4.0
ANY_SHAPE: tuple[tuple[Shape, ...], ...] = (("spherical",), ("gaussian",), ("exponential", "exponential"))


@dataclass(frozen=True, eq=False)
class Covariance:
    """Structures whose `sills` leave the nugget of a total of 1.

    Each of `logarithms` (structure, axis, axis) is that of a symmetric matrix that takes a separation to practical
    ranges, a form in which no angle is ever degenerate. `loss` is by target.
    """

    shapes: tuple[Shape, ...]
    sills: np.ndarray
    logarithms: np.ndarray
    loss: np.ndarray

    @property
    def logarithm(self) -> np.ndarray:
        """The structures' mean."""
        return np.average(self.logarithms, axis=0, weights=self.sills)

    @property
    def axes(self) -> np.ndarray:
        """Rows, from the longest range to the shortest."""
        return np.linalg.eigh(self.logarithm)[1].T

    @property
    def ranges(self) -> np.ndarray:
        """(structure, axis)."""
        return np.exp(-np.einsum("ij,sjk,ik->si", self.axes, self.logarithms, self.axes)).clip(*_RANGE_LIMITS)

    @property
    def isotropic(self) -> bool:
        return bool(np.ptp(np.log(self.ranges), axis=1).max() < 1e-9)

    def ranking(self, points: np.ndarray) -> np.ndarray:
        """Coordinates in which the nearest samples are the most alike."""
        return points @ SymmetricExponential(self.logarithm).value


def _sphere_basis(size: int) -> np.ndarray:
    return np.eye(size)[None] / np.sqrt(size)


def _free_basis(size: int) -> np.ndarray:
    unit = np.eye(size)
    pairs = itertools.combinations_with_replacement(range(size), 2)
    basis = np.array([np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i]) for i, j in pairs])
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)


@dataclass(frozen=True, eq=False)
class Problem:
    points: np.ndarray
    values: np.ndarray
    nugget: float | None
    spread: float

    def loss(self, groups: Groups, fit: Covariance) -> np.ndarray:
        reduced = self.points[groups.rows] @ SymmetricExponential(fit.logarithms).value
        return losses(groups, reduced, self.values[groups.rows], fit.shapes, fit.sills).loss

    def descend(self, groups: Groups, start: Covariance, basis: np.ndarray, iterations: int) -> Covariance:
        """The unknowns are the structures' log odds against the nugget, and their matrices in an orthonormal basis."""
        points, values, count = self.points[groups.rows], self.values[groups.rows], len(start.shapes)
        size, least = points.shape[1], _LEAST_NUGGET
        usual_odds = np.log((1 - _USUAL_NUGGET) / _USUAL_NUGGET / count)
        best = [np.inf, start]

        def objective(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
            odds, logarithms = unknowns[:count], np.tensordot(unknowns[count:].reshape(count, -1), basis, 1)
            if self.nugget is None:
                total, shares = 1 - least, softmax(np.append(odds, 0))[:-1]
            else:
                total, shares = 1 - max(self.nugget, least), softmax(odds)
            matrices = SymmetricExponential(logarithms)
            found = losses(groups, points @ matrices.value, values, start.shapes, total * shares)
            levels = np.trace(logarithms, axis1=1, axis2=2) / size
            uneven = logarithms - levels[:, None, None] * np.eye(size)
            shared = uneven.mean(axis=0)
            departures = (odds - usual_odds) / NUGGET_SPREAD, (levels + np.log(_USUAL_RANGE)) / RANGE_SPREAD
            priors = (*departures, shared / self.spread, (uneven - shared) / _NESTED_SPREAD)
            value = found.loss.sum() + sum(np.square(each).sum() for each in priors) / 2
            by_odds = total * shares * (found.by_sills - shares @ found.by_sills) + departures[0] / NUGGET_SPREAD
            by_matrix = matrices.pull_back(points.T @ found.by_points)
            by_matrix += shared / self.spread**2 / count + (uneven - shared) / _NESTED_SPREAD**2
            by_matrix += departures[1][:, None, None] * np.eye(size) / size / RANGE_SPREAD
            if value < best[0]:
                best[:] = value, Covariance(start.shapes, total * shares, logarithms, found.loss)
            gradient = np.append(by_odds, np.tensordot(by_matrix, basis, ((1, 2), (1, 2))))
            return value / len(found.loss), gradient / len(found.loss)

        odds = np.log(start.sills / max(1 - least - start.sills.sum(), 1e-3))
        first = np.append(odds, np.tensordot(start.logarithms, basis, ((1, 2), (1, 2))))
        limits = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 2e-6, "gtol": 2e-4}
        minimize(objective, first, jac=True, method="L-BFGS-B", bounds=[(-16, 16)] * len(first), options=limits)
        assert isinstance(best[1], Covariance)
        return best[1]


def reshaped(guide: Covariance, shapes: tuple[Shape, ...]) -> Covariance:
    stretches = np.array([_ALIKE[shape] for shape in shapes]) * ([1.0] if len(shapes) == 1 else [0.3, 2.0])
    logarithms = guide.logarithm - np.log(stretches)[:, None, None] * np.eye(len(guide.logarithm))
    sill = min(guide.sills.sum(), 0.85 if "gaussian" in shapes else 0.97)
    return replace(guide, shapes=shapes, sills=np.full(len(shapes), sill / len(shapes)), logarithms=logarithms)


def _starts(points: np.ndarray, holes: np.ndarray | None, isotropic: bool) -> list[Covariance]:
    """A sphere; the samples' own shape; and layers across the holes. Thin layers are easily missed from a sphere."""
    unit = np.eye(points.shape[1])
    shapes = [0 * unit]
    if not isotropic:
        variances, axes = np.linalg.eigh(points.T @ points / len(points))
        shapes.append(axes * -0.5 * np.log(variances / variances.max()) @ axes.T)
        if holes is not None:
            down = drilling_direction(points, holes)
            shapes.append(np.log(_LAYERED_START) * np.outer(down, down))
    sills, level = np.array([1 - _USUAL_NUGGET]), np.log(_USUAL_RANGE) * unit
    return [Covariance(("exponential",), sills, (shape - level)[None], np.empty(0)) for shape in shapes]


def significance(gains: np.ndarray) -> float:
    """Their mean, in standard errors."""
    return float(gains.sum() / np.sqrt(gains.var() * len(gains) + 1e-12)) if len(gains) else 0.0


def on_axes(axes: np.ndarray) -> np.ndarray:
    return axes[:, :, None] * axes[:, None, :]


def refit_on_axes(points: np.ndarray, values: np.ndarray, holes: np.ndarray | None, start: Covariance) -> Covariance:
    """The sills and ranges for other values, with the shapes and axes of `start`."""
    groups = Targets.drawn(len(points), holes, _TARGETS).groups(start.ranking(points), _NEIGHBOURS)
    basis = _sphere_basis(points.shape[1]) if start.isotropic else on_axes(start.axes)
    return Problem(points, values, None, ANISOTROPY_SPREAD).descend(groups, start, basis, _ROUNDS[-1])


def fit_covariance(
    points: np.ndarray,
    values: np.ndarray,
    holes: np.ndarray | None,
    *,
    nugget: float | None = None,
    isotropic: bool = False,
    rivals: tuple[tuple[Shape, ...], ...] = ANY_SHAPE,
    exponential: bool = True,
    spread: float = ANISOTROPY_SPREAD,
    monitor: Monitor = LOG_ONLY,
) -> Covariance:
    """`points` have a root mean square radius of about 1, and `values` (sample, column) a mean square of 1.

    One exponential structure finds the axes, as the other shapes have false optima far from them. It is kept, if
    `exponential` allows, unless one of the `rivals` is clearly better. `spread` is the prior's on the anisotropy.
    """
    size = points.shape[1]
    problem, targets = Problem(points, values, nugget, spread), Targets.drawn(len(points), holes, _TARGETS)
    basis = _sphere_basis(size) if isotropic else _free_basis(size)
    scouts = Targets.drawn(len(points), holes, _SCOUTING_TARGETS)
    scouted: list[Covariance] = []
    for guide in _starts(points, holes, isotropic):
        for iterations in _SCOUTING_ROUNDS:
            monitor.progress(0.1 * len(scouted))
            guide = problem.descend(scouts.groups(guide.ranking(points), _NEIGHBOURS), guide, basis, iterations)
        scouted.append(guide)
    guide = min(scouted, key=lambda fit: fit.loss.sum())
    for number, iterations in enumerate(_ROUNDS):
        monitor.progress(0.3 + 0.15 * number)
        groups = targets.groups(guide.ranking(points), _NEIGHBOURS)
        guide = problem.descend(groups, guide, basis, iterations)

    def best_shape(guide: Covariance, groups: Groups, monitor: Monitor) -> Covariance:
        fits = [guide] * exponential
        for number, shapes in enumerate(rivals):
            monitor.progress(number / len(rivals))
            own = basis if isotropic else on_axes(guide.axes)
            rival = problem.descend(groups, reshaped(guide, shapes), own, _ROUNDS[-1])
            gains = guide.loss - rival.loss
            errors, least = _SMOOTH_GAIN if "gaussian" in shapes else _CLEAR_GAIN
            clear = significance(gains) > errors and gains.mean() > least
            if not exponential or (clear and significance(gains[targets.apart]) > -1):
                fits.append(rival)
        return min(fits, key=lambda fit: fit.loss.sum())

    fit = best_shape(guide, groups, monitor.part(0.6, 1))
    # Neighbours all along one line of holes say nothing against a long range across it. The fit's own neighbours do.
    nearest = targets.groups(fit.ranking(points), _NEIGHBOURS)
    if significance(problem.loss(nearest, fit) - fit.loss) < _REFUTED:
        return fit
    groups = groups.joined(nearest)
    return best_shape(problem.descend(groups, guide, basis, _ROUNDS[-1]), groups, monitor.part(1, 1))
