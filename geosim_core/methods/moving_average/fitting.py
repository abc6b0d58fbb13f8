"""Fitting banded kernels to experimental variograms."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.methods.moving_average.annealing import Objective, anneal, penalty_terms
from geosim_core.methods.moving_average.bands import Bands, Lattice, band_overlaps, make_bands
from geosim_core.methods.moving_average.kernel_fit import FitOptions, FittedLags, KernelFit, Target, Tradeoff
from geosim_core.methods.moving_average.lattice_lags import (
    TOO_COARSE,
    LagOffsets,
    class_offsets,
    stretched_offsets,
    stretching,
)
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.stats.variograms import FEW_PAIRS, ExperimentalVariogram

_MOST_BANDS = 14
_MOST_BAND_GROWTH = 1.5
# A kernel's range is twice its radius, but the target's ranges are rough, and a kernel that tapers needs more room.
_RADII_PER_RANGE = (0.3, 0.5, 0.7, 1.0)
# A smaller kernel is quicker to apply, so it is taken if its misfit is within this factor and this error of the best.
_NEARLY_AS_GOOD, _SLIGHT_ERROR = 1.2, 0.01
_TRIAL_CHAINS = 3
_START_RANGE_PER_RADIUS = 0.7
# A weight of zero could never be multiplied into anything else.
_START_FLOOR = 0.01
_TRUSTED_PAIRS = 200
# Pairs share holes, so however many there are, they keep errors that the likelihood model does not have.
_PAIRS_LIKE_THE_MODEL, _MOST_SAY = 2000, 0.2
# The few close lags decide most of what a sample says of the cells around it.
_CLOSE_TRUST = 3.0
_BETAS = np.arange(9) * 0.4
_COSTS_KEPT = 600
_OFFSET_ROWS = 600_000
# The model is read at the very offsets that are fitted, so a target that leans on it needs fewer.
_FEWER_WITH_A_MODEL = 3
# The grid with its padding may have this many cells, or this many times its own.
_PADDED_CELLS, _PADDING_FACTOR = 64e6, 5
CHEAP_CELLS = 2e6


@dataclass(frozen=True, eq=False)
class Aims:
    """The classes of one variogram that the lattice can express, and the `gamma` to reach in each."""

    classes: list[int]
    distance: np.ndarray
    pairs: np.ndarray
    gamma: np.ndarray
    trust: np.ndarray
    measured: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """A kernel's shape with the cost of its weights, and the `aims` for each of the target's variograms."""

    radii: Ellipsoid
    bands: Bands
    objective: Objective
    start: np.ndarray
    aims: list[Aims]


def _scaled(ellipsoid: Ellipsoid, radius: float) -> Ellipsoid:
    return replace(ellipsoid, ranges=triple(np.multiply(ellipsoid.ranges, radius / ellipsoid.ranges[0])))


def start_weights(options: FitOptions, bands: Bands, radius: float) -> np.ndarray:
    if options.start == "even":
        return 1 / np.sqrt(bands.counts)
    distance = bands.middles * radius / (options.start_range or _START_RANGE_PER_RADIUS * radius)
    return np.maximum(np.exp(-2 * distance**2) if options.start == "gaussian" else distance <= 0.5, _START_FLOOR)


def _band_edges(shells: int, cells: int) -> np.ndarray:
    """Equal bands, unless they would be several cells wide: the short lags depend on the middle of the kernel."""
    growth = np.log(max(cells / 1.5, 1)) / np.log(max(shells, 2))
    return np.linspace(0, 1, shells + 1) ** np.clip(growth, 1, _MOST_BAND_GROWTH)


def _leans(target: Target, variogram: ExperimentalVariogram) -> bool:
    return target.model is not None and variogram in target.variograms


def _aims(target: Target, variogram: ExperimentalVariogram, offsets: dict[int, LagOffsets], lattice: Lattice) -> Aims:
    used = list(offsets)
    distance, gamma, pairs = variogram.distance[used], variogram.gamma[used], variogram.pairs[used]
    if not _leans(target, variogram) or not used:
        return Aims(
            used, distance, pairs, gamma, np.minimum(pairs / _TRUSTED_PAIRS, 1.0) * (variogram in target.variograms)
        )
    assert target.model is not None
    along, lengths, modelled = variogram.direction.vector, [], []
    for own, shares in offsets.values():
        lengths.append(shares @ np.linalg.norm(own @ lattice.steps @ stretching(target.ranges, along), axis=1))
        modelled.append(shares @ target.model.gamma(own @ lattice.steps))
    # The pairs' mean distance is not the offsets', so it is their departure from the model that carries over.
    departures = np.where(pairs > 0, gamma - target.model.gamma(np.nan_to_num(distance)[:, None] * along), 0)
    say = _MOST_SAY * pairs / (pairs + _PAIRS_LIKE_THE_MODEL)
    aimed = np.clip(modelled + say * departures, 0, 1)
    measured = np.where(pairs >= FEW_PAIRS, modelled + departures, np.nan)
    trust = np.full(len(used), _CLOSE_TRUST if variogram.direction.omnidirectional else 1.0)
    return Aims(used, np.array(lengths), pairs, aimed, trust, measured)


def _lag_offsets(target: Target, lattice: Lattice, radius: float, monitor: Monitor) -> list[dict[int, LagOffsets]]:
    rows = np.prod(2 * lattice.reach(_scaled(target.ranges, radius))[1:] + 1)
    variograms = target.variograms + target.compared
    most, count = int(np.clip(_OFFSET_ROWS // rows, 32, 600)), len(variograms)
    found = []
    for position, variogram in enumerate(variograms):
        part = monitor.part(position / count, (position + 1) / count)
        if _leans(target, variogram):
            found.append(stretched_offsets(variogram, lattice, target.ranges, most // _FEWER_WITH_A_MODEL, part))
        else:
            found.append(class_offsets(variogram, lattice, target.extent, most, part))
    if not any(found[: len(target.variograms)]):
        raise InputError(TOO_COARSE, "grid")
    return found


def pose_problem(
    target: Target,
    lattice: Lattice,
    radius: float,
    options: FitOptions,
    monitor: Monitor = LOG_ONLY,
    offsets: list[dict[int, LagOffsets]] | None = None,
) -> Problem:
    offsets = offsets or _lag_offsets(target, lattice, radius, monitor.part(0, 0))
    classes = [lag for own in offsets for lag in own.values()]
    in_cost = sum(map(len, offsets[: len(target.variograms)]))
    shells = min(in_cost, options.bands or _MOST_BANDS)
    radii = _scaled(target.ranges, radius)
    bands = make_bands(radii, _band_edges(shells, lattice.reach(radii).max()), lattice, monitor.part(0, 0.3))
    variograms = target.variograms + target.compared
    aims = [_aims(target, variogram, own, lattice) for variogram, own in zip(variograms, offsets, strict=True)]
    start = start_weights(options, bands, radius)
    objective = Objective(
        band_overlaps(bands, classes, monitor.part(0.3, 1)),
        bands.counts,
        np.concatenate([each.gamma for each in aims]),
        np.concatenate([each.trust for each in aims]),
        *penalty_terms(options.regulariser, options.norm, start, bands.counts),
        options.beta,
    )
    return Problem(radii, bands, objective, start, aims)


def most_padded_cells(grid_shape: tuple[int, ...]) -> float:
    return max(_PADDED_CELLS, _PADDING_FACTOR * float(np.prod(grid_shape)))


def _radii_to_try(target: Target, lattice: Lattice, grid_shape: tuple[int, ...], monitor: Monitor) -> list[float]:
    wanted = np.multiply(_RADII_PER_RANGE, target.ranges.ranges[0])
    largest = wanted[-1]

    def padded(radius: float) -> float:
        return float(np.prod(2.0 * lattice.reach(_scaled(target.ranges, radius)) + grid_shape))

    if target.model is not None:
        # A kernel that is cut off short fits as well, but its spectrum rings, and conditioning on all the samples at
        # once then predicts a few per cent worse. So room is given wherever it costs little.
        wanted = np.maximum(wanted, max((each for each in wanted if padded(each) < CHEAP_CELLS), default=0))
    while padded(largest) > most_padded_cells(grid_shape):
        largest *= 0.95
    if 2 * largest < target.ranges.ranges[0]:
        monitor.warn(
            f"The range is very long for cells this small, so the kernel's radius was held to {largest:.5g} and "
            f"nothing correlates beyond {2 * largest:.5g}. Use larger cells, or set the radius yourself."
        )
    # Even where the range is below a cell, the kernel may as well reach its neighbours.
    return sorted(set(np.maximum(np.minimum(wanted, largest), 1.5 * lattice.cell_size[lattice.free].min())))


def _best_problem(
    target: Target, lattice: Lattice, radii: list[float], options: FitOptions, monitor: Monitor
) -> Problem:
    offsets = _lag_offsets(target, lattice, radii[-1], monitor.part(0, 0.25))
    problems, costs = [], []
    for position, radius in enumerate(radii):
        part = monitor.part(0.25 + 0.75 * position / len(radii), 0.25 + 0.75 * (position + 1) / len(radii))
        problems.append(pose_problem(target, lattice, radius, options, part, offsets))
        if len(radii) == 1:
            return problems[0]
        weights, _ = _anneal(problems[-1], replace(options, chains=_TRIAL_CHAINS), part.part(1, 1))
        costs.append(np.median(problems[-1].objective.misfit(weights)))
        enough = min(costs) * _NEARLY_AS_GOOD + _SLIGHT_ERROR**2 * problems[0].objective.trust.sum()
        if costs[-1] > enough:
            break
    return next(problem for problem, cost in zip(problems, costs, strict=True) if cost <= enough)


def _anneal(
    problem: Problem, options: FitOptions, monitor: Monitor, targets: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    objective = replace(problem.objective, beta=options.beta)
    return anneal(
        objective, problem.start, options.chains, options.steps, options.temperature, options.seed, monitor, targets
    )


def _resampled(target: Target, problem: Problem, chains: int) -> np.ndarray | None:
    """Each chain's own target, at every lag of the objective."""
    if not target.errors:
        return None
    errors = np.hstack([each[:, aims.classes] for each, aims in zip(target.errors, problem.aims, strict=False)])
    errors = errors[np.arange(chains) % len(errors)]
    targets = np.tile(problem.objective.target, (chains, 1))
    targets[:, : errors.shape[1]] += errors - errors.mean(axis=0)
    return np.maximum(targets, problem.objective.target / 4)


def _tradeoff(problem: Problem, options: FitOptions, fitted: np.ndarray, monitor: Monitor) -> Tradeoff:
    """Each β takes the best of all the kernels found, so that one unlucky chain does not bend the curve."""
    betas, found = np.union1d(_BETAS.round(1), [options.beta]), list(fitted)
    for position, beta in enumerate(betas):
        brief = replace(options, chains=_TRIAL_CHAINS, beta=beta)
        found += list(_anneal(problem, brief, monitor.part(position / len(betas), (position + 1) / len(betas)))[0])
    misfits, penalties = problem.objective.misfit(np.array(found)), np.array([*map(problem.objective.penalty, found)])
    best = (misfits + betas[:, None] * penalties).argmin(axis=1)
    return Tradeoff(betas, misfits[best], penalties[best])


def _fitted_lags(target: Target, problem: Problem, weights: np.ndarray) -> list[FittedLags]:
    initial, fitted = problem.objective.variogram(problem.start), problem.objective.variogram(weights)
    curves, first = [], 0
    for variogram, aims in zip(target.variograms + target.compared, problem.aims, strict=True):
        own = slice(first, first := first + len(aims.gamma))
        if len(aims.gamma):
            curve = aims.distance, aims.pairs, aims.gamma, initial[own], fitted[:, own]
            curves.append(FittedLags(variogram.direction.label, *curve, variogram in target.variograms, aims.measured))
    return curves


def fit_kernel(
    target: Target,
    lattice: Lattice,
    options: FitOptions | None = None,
    *,
    variable: str = "value",
    grid_shape: tuple[int, int, int] = (1, 1, 1),
    monitor: Monitor = LOG_ONLY,
) -> KernelFit:
    """Anneal kernels whose expected variograms match the target's.

    An automatic radius is the smallest that fits well, among those affordable on a grid of `grid_shape`.
    """
    options = options or FitOptions()
    radii = [options.radius] if options.radius else _radii_to_try(target, lattice, grid_shape, monitor)
    problem = _best_problem(target, lattice, radii, options, monitor.part(0, 0.6, "Measuring the kernel's bands"))
    weights, costs = _anneal(
        problem, options, monitor.part(0.6, 0.8, "Fitting kernels"), _resampled(target, problem, options.chains)
    )
    kept = np.unique(np.linspace(0, options.steps, _COSTS_KEPT + 1).astype(int))
    return KernelFit(
        variable,
        target,
        options,
        lattice,
        problem.radii,
        problem.bands.edges,
        problem.bands.counts,
        problem.start,
        weights,
        _fitted_lags(target, problem, weights),
        kept,
        costs[:, kept],
        costs[:, options.steps // 2 :].min(axis=1),
        _tradeoff(problem, options, weights, monitor.part(0.8, 1, "Trying values of β")),
    )
