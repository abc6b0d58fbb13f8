"""A field from the samples alone: an unfolding, if holes left out support it, and otherwise one ellipsoid."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from geosim_core.engine.covariance_fit import Covariance, fit_covariance
from geosim_core.engine.likelihood import drilled_holes, drilling_direction, held_out_groups, losses
from geosim_core.engine.variogram_fit import FEWEST_SAMPLES, LAYERED_SPREAD, Layout, steadied
from geosim_core.methods.lva.warps import Warp, WarpFit
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import angles_from_axes
from geosim_core.model.samples import Samples, some_rows
from geosim_core.model.unfolding import SplineLevel, Unfolding
from geosim_core.stats.symmetric import SymmetricExponential

ROUNDS = 8
_MOST_SAMPLES = 60_000
_FEWEST_TO_UNFOLD = 60
_AVERAGED, _MOST_AVERAGES = 3, 4000
_SCOUTING_ROUNDS, _FINISHED = 5, 2
_RICH = 0.8
_FOLDS, _TESTED, _TEST_NEIGHBOURS = 5, 3000, 24
# A fold is accepted if it gains this share of the score and a standard error on holes left out; or if it gains this
# much likelihood a sample, and loses no more than these standard errors on them.
_CLEAR_GAIN, _LIKELIHOOD_GAIN, _TOLERATED_LOSS = 0.01, 0.15, 1.5


@dataclass(frozen=True)
class Evidence:
    """The CRPS of normal scores in holes left out: with one ellipsoid, unfolded, and the error of their difference."""

    stationary: float
    unfolded: float
    error: float
    likelihood_gain: float

    @property
    def supports_folds(self) -> bool:
        gain = self.stationary - self.unfolded
        if gain > max(_CLEAR_GAIN * self.stationary, self.error):
            return True
        return self.likelihood_gain > _LIKELIHOOD_GAIN and gain > -_TOLERATED_LOSS * self.error


def _averaged(
    points: np.ndarray, values: np.ndarray, holes: np.ndarray | None, shape: np.ndarray, finest: float
) -> WarpFit:
    """Runs of a few samples down each hole as one, so that each neighbourhood reaches further through the layers."""
    if holes is None:
        return WarpFit(points, values, None, shape, finest)
    sizes = np.bincount(holes)
    run = int(np.clip(np.median(sizes) // 8, 1, max(_AVERAGED, len(points) // _MOST_AVERAGES)))
    order = np.lexsort((points @ drilling_direction(points, holes), holes))
    position = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[holes[order]]
    group = np.cumsum(position % run == 0) - 1
    sums = np.column_stack([np.bincount(group, each) for each in np.hstack([points, values])[order].T])
    means = sums / np.bincount(group)[:, None]
    return WarpFit(means[:, :-1], means[:, -1:] / means[:, -1].std(), holes[order][position % run == 0], shape, finest)


def _normals(fit: WarpFit, stationary: Covariance) -> list[np.ndarray]:
    if not fit.solid:
        turns = np.radians(np.arange(0, 180, 30))
        return list(np.column_stack([np.sin(turns), np.cos(turns)]) @ stationary.axes)
    normals = [stationary.axes[2], stationary.axes[1]]
    if fit.holes is not None:
        down = drilling_direction(fit.points, fit.holes)
        normals += [down] * bool(np.abs(np.array(normals) @ down).max() < 0.995)
    return normals


def _best_warp(fit: WarpFit, stationary: Covariance, rounds: int, monitor: Monitor) -> Warp:
    normals, early = _normals(fit, stationary), min(_SCOUTING_ROUNDS, rounds)
    warps = [
        fit.improve(
            fit.start(normal), range(early), monitor.part(0.6 * step / len(normals), 0.6 * (step + 1) / len(normals))
        )
        for step, normal in enumerate(normals)
    ]
    warps.sort(key=lambda warp: warp.cost)
    warps = [fit.improve(warp, range(early, rounds), monitor.part(0.6, 0.6)) for warp in warps[:_FINISHED]]
    again = fit.start(min(warps, key=lambda warp: warp.cost).frame[-1])
    return min([*warps, fit.improve(again, range(rounds), monitor.part(0.7, 1))], key=lambda warp: warp.cost)


def _flat(warp: Warp, points: np.ndarray) -> np.ndarray:
    """On the points' own axes."""
    return points - (warp.basis(points @ warp.frame.T) @ warp.coefficients)[:, None] * warp.frame[-1]


def _through_the_ore(warp: Warp, points: np.ndarray, values: np.ndarray) -> Warp:
    """Every parallel surface unfolds alike. The one to show runs through the middle of the richest samples."""
    level = np.median(_flat(warp, points[values >= np.quantile(values, _RICH)]) @ warp.frame[-1])
    first, *finer = warp.levels
    return replace(warp, levels=[replace(first, coefficients=first.coefficients + level), *finer])


def _normal_crps(errors: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    reduced = errors / deviations / np.sqrt(2)
    return errors * erf(reduced) + deviations * (np.sqrt(2) * np.exp(-(reduced**2)) - 1) / np.sqrt(np.pi)


def _evidence(
    whole: WarpFit, fit: WarpFit, warp: Warp, models: tuple[Covariance, Covariance], rounds: int, monitor: Monitor
) -> Evidence:
    """The surface is fitted afresh without each fold. `models` are the covariances before and after unfolding."""
    rng = np.random.default_rng(0)
    units = np.arange(len(whole.points)) if whole.holes is None else whole.holes
    fold_of = rng.permutation(units.max() + 1) % _FOLDS
    tested = rng.permutation(len(units))[:_TESTED]
    scores = np.zeros((2, len(units)))
    for fold in range(_FOLDS):
        held = fold_of[units] == fold
        if not len(targets := tested[held[tested]]):
            continue
        rest = fit.take(np.flatnonzero(~held if fit.holes is None else fold_of[fit.holes] != fold))
        own = rest.improve(fit.start(warp.frame[-1]), range(rounds), monitor.part(fold / _FOLDS, (fold + 1) / _FOLDS))
        # Its layers are flat on its own frame, and the covariance expects them on that of the whole fit.
        unfolded = _flat(own.levelled(), whole.points)
        unfolded += (unfolded @ (own.frame[-1] - warp.frame[-1]))[:, None] * warp.frame[-1]
        for score, points, model in zip(scores, (whole.points, unfolded), models, strict=True):
            groups = held_out_groups(model.ranking(points), held, targets, _TEST_NEIGHBOURS)
            reduced = points[groups.rows] @ SymmetricExponential(model.logarithms).value
            found = losses(groups, reduced, whole.values[groups.rows], model.shapes, model.sills)
            score[targets] = _normal_crps(found.error, np.sqrt(found.variance))
    stationary, unfolded_score = scores[:, tested].mean(axis=1)
    gains = np.bincount(units[tested], (scores[0] - scores[1])[tested] - (stationary - unfolded_score))
    gain = _likelihood_gain(fit, warp, monitor.part(1, 1))
    return Evidence(stationary, unfolded_score, float(np.linalg.norm(gains)) / len(tested), gain)


def _likelihood_gain(fit: WarpFit, warp: Warp, monitor: Monitor) -> float:
    rigid = replace(fit.start(warp.frame[-1]), logarithm=warp.frame @ fit.shape @ warp.frame.T, bends=False)
    return fit.improve(rigid, range(ROUNDS - 3, ROUNDS), monitor).cost - warp.cost


def likeliest_fold(
    points: np.ndarray, values: np.ndarray, holes: np.ndarray | None, stationary: Covariance, monitor: Monitor
) -> tuple[Warp, float, int]:
    """With the log-likelihood that it gains by target, and the number of targets. No hole is left out to test it."""
    fit = _averaged(points, values, holes, stationary.logarithm, 0.0)
    warp = _best_warp(fit, stationary, ROUNDS, monitor.part(0, 0.9))
    return warp, _likelihood_gain(fit, warp, monitor.part(0.9, 1)), len(fit.targets().ranks)


def _metric(layout: Layout, fit: Covariance, ratio: float | None) -> np.ndarray:
    ranges = np.exp(-np.linalg.eigvalsh(fit.logarithm))
    shares = ranges / ranges[0]
    if ratio is not None:
        shares = np.append(np.maximum(shares[:-1], ratio), ratio)
    axes = fit.axes @ layout.frame
    # Across a plane of samples, the shortest range is repeated.
    return axes.T / shares @ axes + (np.eye(3) - axes.T @ axes) / shares[-1]


def fit_unfolding(
    samples: Samples,
    *,
    finest: float | None = None,
    ratio: float | None = None,
    rounds: int = ROUNDS,
    monitor: Monitor = LOG_ONLY,
) -> tuple[Unfolding, Evidence | None]:
    """With no evidence, the samples were too few to try. `finest` is the least spacing of the surface's knots."""
    if len(samples) < FEWEST_SAMPLES or not np.ptp(samples.values):
        raise InputError(f"Directions need at least {FEWEST_SAMPLES} samples, with different values.", "variable")
    samples = samples.take(some_rows(len(samples), _MOST_SAMPLES))
    layout, values = Layout.of(samples.xyz), steadied(samples.values, samples.weights)[0][:, None]
    points, holes = layout.points, drilled_holes(layout.points, samples.holes)
    stationary = fit_covariance(points, values, holes, monitor=monitor.part(0, 0.1, "Fitting one ellipsoid"))
    plain = Unfolding(layout.centre, stationary.axes @ layout.frame, [], _metric(layout, stationary, ratio))
    if len(samples) < _FEWEST_TO_UNFOLD or points.shape[1] < 2:
        return plain, None
    fit = _averaged(points, values, holes, stationary.logarithm, (finest or 0) / layout.length)
    warp = _best_warp(fit, stationary, rounds, monitor.part(0.1, 0.55, "Unfolding")).levelled()
    unfolded = fit_covariance(
        _flat(warp, points), values, holes, spread=LAYERED_SPREAD, monitor=monitor.part(0.55, 0.65)
    )
    whole, testing = WarpFit(points, values, holes, fit.shape), monitor.part(0.65, 1, "Testing on holes left out")
    evidence = _evidence(whole, fit, warp, (stationary, unfolded), min(rounds, ROUNDS - 1), testing)
    if not evidence.supports_folds:
        return plain, evidence
    warp, length = _through_the_ore(warp, points, values[:, 0]), layout.length
    levels = [
        SplineLevel(a.low * length, a.spacing * length, a.intervals, a.coefficients * length) for a in warp.levels
    ]
    return Unfolding(layout.centre, warp.frame @ layout.frame, levels, _metric(layout, unfolded, ratio)), evidence


def field_of_unfolding(unfolding: Unfolding, grid: Grid) -> LvaField:
    """Each cell's ellipsoid is what a sphere in the unfolded coordinates becomes there."""
    centres = grid.centres() if unfolding.levels else grid.centres(np.zeros(1, int))
    matrices = unfolding.matrices(centres, 0.01 * min(grid.cell_size))
    thin = np.flatnonzero(np.equal(grid.shape, 1))
    squares, vectors = np.linalg.eigh(matrices.mT @ matrices)
    if len(thin) == 1 and len(unfolding.frame) == 2:
        # A plane's second axis stays in the plane, as the other sources have it.
        swapped = np.abs(vectors[:, :, 1] @ grid.axes[thin[0]]) > 0.7
        squares[swapped], vectors[swapped] = squares[swapped][:, [0, 2, 1]], vectors[swapped][:, :, [0, 2, 1]]
    major, second = vectors[:, :, 0], vectors[:, :, 1]
    angles = angles_from_axes(np.stack([major, second, np.cross(major, second)], axis=1))
    ratios = np.minimum(np.sqrt(squares[:, :1] / squares[:, 1:]), 1)
    angles, ratios = (np.broadcast_to(each, (grid.cell_count, each.shape[1])).copy() for each in (angles, ratios))
    return LvaField(grid, angles, ratios, unfolding)
