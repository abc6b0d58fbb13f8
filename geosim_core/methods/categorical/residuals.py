"""Choosing the orders and lags that the samples support, and fitting the residuals of each by cross-validation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.categorical.blends import predict
from geosim_core.methods.categorical.evidence import Evidence
from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.pairs import CellSamples
from geosim_core.methods.categorical.replicates import MOST_CENTRES, RING_COUNTS, Template
from geosim_core.methods.categorical.splines import fit_splines
from geosim_core.methods.categorical.tables import Residuals, Trend
from geosim_core.methods.categorical.transitions import TransitionModel
from geosim_core.model.monitor import Monitor

PENALTIES = (1.0, 0.1, 0.01, 0.001, 0.0001)
_FOLDS = 5
_BLOCKS = 50
_MOST_PASSED_OVER = 100
_FEWEST_SAMPLES = 20
# The table of third-order residuals grows with the cube of this.
_MOST_THIRD_ORDER_CLASSES = 10
_LARGEST_LOG_RESIDUAL = 2.0
# A smaller fall in the log loss is not worth the slower simulation.
_LEAST_GAIN = 0.001


@dataclass(frozen=True)
class OrderFit:
    """What became of one order. `rings` is 0 if it lacked replicates, and `penalty` None if it has no residuals.

    `counts` are the mean replicates for each of `RING_COUNTS`. `gains` are the falls in held-out log loss, as a
    share, at each of `PENALTIES`.
    """

    order: int
    needed: float
    counts: tuple[float, ...]
    rings: int = 0
    gains: tuple[float, ...] = ()
    penalty: float | None = None


class _HeldOut:
    """Predicts samples from others near them, each with residuals fitted without its fold.

    Down a hole the next sample nearly always gives the answer away. So folds are made of blocks of ground, and half
    of the samples are predicted from as far off as the grid's cells are from any sample.
    """

    def __init__(
        self, samples: CellSamples, model: TransitionModel, options: CategoricalOptions, rng: np.random.Generator
    ) -> None:
        places, codes, gaps = samples.places @ model.reducing.T, samples.codes, samples.gaps(model.reducing)
        self.folds = KDTree(rng.permutation(places)[:_BLOCKS]).query(places)[1] % _FOLDS
        self.parts = []
        everyone, others = np.arange(len(codes)), min(_MOST_PASSED_OVER, len(codes)) - 1
        most = min(options.neighbour_count, others)
        for fold in range(_FOLDS):
            targets = rng.permutation(np.flatnonzero(self.folds == fold))[: MOST_CENTRES // _FOLDS]
            found = samples.nearest(samples.assignment.indices[targets], everyone, model.reducing, others + 1)
            nearest, distances = (each[:, 1:] for each in found)
            clearing = rng.choice(np.append(gaps, 0), len(targets)) * (np.arange(len(targets)) % 2)
            passed = np.minimum((distances < clearing[:, None]).sum(axis=1), others - most)
            around = np.take_along_axis(nearest, passed[:, None] + np.arange(most), axis=1)
            trend = Trend.at(samples.lags(targets, around).reshape(around.size, -1) @ model.reducing.T, model, options)
            self.parts.append((trend, codes[around], codes[targets]))

    def losses(self, fold: int, residuals: Residuals) -> np.ndarray:
        trend, around, truth = self.parts[fold]
        chances = predict(trend.tables(residuals), np.arange(around.size).reshape(around.shape), around)
        return -np.log(chances[np.arange(len(truth)), truth] + 0.001)


def _solve(sums: np.ndarray, rings: int, penalties: tuple[float, ...], limit: float, monitor: Monitor) -> np.ndarray:
    """Residuals for each penalty. `sums` are [weights or departures, geometry, nodes..., classes...]."""
    lag_count = sums.ndim // 2 - 1
    nodes, last = list(range(2, 2 + lag_count)), list(range(-lag_count, 0))
    moved = np.moveaxis(sums, nodes, last)
    weights, departures = moved.reshape(2, -1, *moved.shape[-lag_count:])
    fitted = fit_splines(weights, departures, rings, penalties, monitor).reshape(len(penalties), *moved.shape[1:])
    return np.clip(np.moveaxis(fitted, last, nodes), -limit, limit)


def _with(lower: Residuals, order: int, residual: np.ndarray) -> Residuals:
    return replace(lower, second=residual) if order == 2 else replace(lower, third=residual)


@dataclass(frozen=True, eq=False)
class _Fitting:
    samples: CellSamples
    model: TransitionModel
    options: CategoricalOptions
    rng: np.random.Generator

    def order(
        self, fit: OrderFit, template: Template, held_out: _HeldOut, lower: list[Residuals], monitor: Monitor
    ) -> tuple[OrderFit, list[Residuals]]:
        """`lower` has the residuals of each fold, then those of all the samples. So has the result."""
        replicates = template.replicates(fit.order, fit.rings, self.rng)
        trend = Trend.at(replicates.lags, self.model, self.options, monitor.part(0, 0.1))
        evidence = Evidence(fit.order, replicates, self.samples.codes, trend)
        limit = 1.0 if self.options.published else _LARGEST_LOG_RESIDUAL
        sums, before, after = [], [], []
        for fold in range(_FOLDS):
            step = monitor.part(0.1 + 0.8 * fold / _FOLDS, 0.1 + 0.8 * (fold + 1) / _FOLDS)
            sums.append(evidence.sums(lower[fold], held_out.folds != fold))
            before.append(held_out.losses(fold, lower[fold]))
            after.append(
                [
                    held_out.losses(fold, _with(lower[fold], fit.order, residual))
                    for residual in _solve(sums[fold], fit.rings, PENALTIES, limit, step)
                ]
            )
        baseline = np.concatenate(before).mean()
        gains = (baseline - np.concatenate(after, axis=1).mean(axis=1)) / max(baseline, 1e-3)
        penalty, fit = PENALTIES[gains.argmax()], replace(fit, gains=tuple(gains.tolist()))
        if gains.max() < _LEAST_GAIN:
            return fit, lower
        sums.append(evidence.sums(lower[-1]))
        # Only the next order has any use for the folds' own residuals.
        wanted = range(0 if fit.order == 2 else _FOLDS, _FOLDS + 1)
        solved = (_solve(sums[n], fit.rings, (penalty,), limit, monitor.part(0.9, 1)) for n in wanted)
        residuals = [_with(lower[n], fit.order, residual[0]) for n, residual in zip(wanted, solved, strict=True)]
        return replace(fit, penalty=penalty), residuals


def _template(samples: CellSamples, reducing: np.ndarray, rng: np.random.Generator, monitor: Monitor) -> Template:
    if samples.bending is None:
        return Template.scan(samples.places @ reducing.T, rng, monitor)
    return Template.measure(lambda *ends: samples.lags(*ends) @ reducing.T, len(samples), len(reducing), rng, monitor)


def fit_residuals(
    samples: CellSamples,
    model: TransitionModel,
    options: CategoricalOptions,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Residuals, list[OrderFit]]:
    """Orders 2 and 3 in turn, each with as many lags as have replicates enough (the paper's algorithm 1)."""
    classes = len(model.proportions)
    template = _template(samples, model.reducing, rng, monitor.part(0, 0.15))
    fitting, held_out = _Fitting(samples, model, options, rng), None
    fits, residuals = [], [Residuals()] * (_FOLDS + 1)
    possible = len(samples) >= _FEWEST_SAMPLES and template.mean_count(2, 2) > 0
    for order, progress in ((2, monitor.part(0.15, 0.3)), (3, monitor.part(0.3, 1))):
        counts = tuple(template.mean_count(order, rings) for rings in RING_COUNTS)
        fit = OrderFit(order, options.least_replicates * classes**order, counts)
        enough = [rings for rings, count in zip(RING_COUNTS, counts, strict=True) if count >= fit.needed]
        possible = possible and bool(enough) and (order == 2 or classes <= _MOST_THIRD_ORDER_CLASSES)
        if possible:
            held_out = held_out or _HeldOut(samples, model, options, rng)
            fit = replace(fit, rings=max(enough))
            fit, residuals = fitting.order(fit, template, held_out, residuals, progress)
        fits.append(fit)
    return residuals[-1], fits
