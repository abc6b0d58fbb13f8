"""The ellipsoid that all classes share, at any dip, from how often two samples are of the same class."""

import numpy as np
from scipy.optimize import minimize

from geosim_core.methods.categorical.exponential import SymmetricExponential, products, symmetric
from geosim_core.methods.categorical.pairs import CellSamples, Pairs, sample_pairs
from geosim_core.model.monitor import Monitor

_ISOTROPY_PULL = 0.05
_SIZE_PULL = 0.005
_SCANNED_PAIRS = 6000
_STARTS = 3
_LOG_BOUND = 6.0
_LEAST_NUGGET = 1e-3


def _misfit(x: np.ndarray, pairs: Pairs, squares: np.ndarray, proportions: np.ndarray) -> tuple[float, np.ndarray]:
    """Penalised negative log likelihood of a mosaic, whose correlation is exp(−‖exp(S) h‖ − c). `x` is S, then c."""
    size = pairs.lags.shape[1]
    logarithm = symmetric(x[:-1], size)[0]
    metric = SymmetricExponential(2 * logarithm)
    distance = np.sqrt(np.maximum(squares @ metric.value.ravel(), 1e-18))
    correlation = np.exp(-distance - x[-1])
    gain = (pairs.first == pairs.second) / proportions[pairs.second] - 1
    ratio = 1 + gain * correlation
    slope = pairs.weights * gain * correlation / ratio
    level = np.trace(logarithm) / size
    uneven = logarithm - level * np.eye(size)
    value = -pairs.weights @ np.log(ratio) + _ISOTROPY_PULL * np.square(uneven).sum() + _SIZE_PULL * size * level**2
    gradient = metric.pull_back(((slope / distance) @ squares).reshape(size, size))
    gradient += 2 * (_ISOTROPY_PULL * uneven + _SIZE_PULL * level * np.eye(size))
    return float(value), np.append(gradient, slope.sum())


def _flattened_starts(size: int) -> list[np.ndarray]:
    """Thin layers leave a narrow valley in the likelihood, which a start from a sphere can miss."""
    if size == 2:
        turns = np.linspace(0, np.pi, 12, endpoint=False)
        normals = np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        heights, turns = np.linspace(1, 0, 80), np.arange(80) * np.pi * (3 - np.sqrt(5))
        normals = np.column_stack([np.sqrt(1 - heights**2) * f(turns) for f in (np.cos, np.sin)] + [heights])
    return [np.log(6) * np.outer(normal, normal) - np.log(2) * np.eye(size) for normal in normals]


def _refine(pairs: Pairs, reducing: np.ndarray, proportions: np.ndarray, scan: bool, monitor: Monitor) -> np.ndarray:
    size = len(reducing)
    pairs = Pairs(pairs.lags @ reducing.T, pairs.first, pairs.second, pairs.weights)
    squares = products(pairs.lags)

    def descend(start: np.ndarray, count: int) -> tuple[float, np.ndarray]:
        some = pairs.take(slice(count))
        some = Pairs(some.lags, some.first, some.second, some.weights * pairs.weights.sum() / some.weights.sum())
        found = minimize(
            _misfit,
            start,
            (some, squares[:count], proportions),
            "L-BFGS-B",
            jac=True,
            bounds=[(-_LOG_BOUND, _LOG_BOUND)] * size**2 + [(_LEAST_NUGGET, 1.0)],
            callback=lambda _: monitor.progress(0.5),
            options={"maxiter": 60, "ftol": 1e-6},
        )
        return found.fun, found.x

    best = np.append(np.zeros(size**2), 0.05)
    if scan:
        best = descend(best, _SCANNED_PAIRS)[1]
        level = np.trace(symmetric(best[:-1], size)[0]) / size
        starts = [np.append(start + level * np.eye(size), best[-1]) for start in _flattened_starts(size)]
        some = pairs.take(slice(3 * _SCANNED_PAIRS))
        starts.sort(key=lambda x: _misfit(x, some, squares[: 3 * _SCANNED_PAIRS], proportions)[0])
        found = [descend(start, 3 * _SCANNED_PAIRS) for start in (best, *starts[:_STARTS])]
        best = min(found, key=lambda each: each[0])[1]
    best = descend(best, len(squares))[1]
    return SymmetricExponential(symmetric(best[:-1], size)[0]).value @ reducing


def fit_anisotropy(samples: CellSamples, rng: np.random.Generator, monitor: Monitor) -> np.ndarray:
    """A matrix whose rows are the ellipsoid's axes, longest first, each over a third of its practical range."""
    size = len(samples.axes)
    pairs = sample_pairs(samples, np.eye(size), rng)
    if not len(pairs.weights):
        return np.eye(size) / max(samples.grid.cell_size)
    typical = np.exp(np.average(np.log(np.linalg.norm(pairs.lags, axis=1)), weights=pairs.weights))
    reducing = _refine(pairs, np.eye(size) / typical, samples.proportions, True, monitor.part(0, 0.7))
    # Which samples are near depends on the ellipsoid, so they are chosen again.
    pairs = sample_pairs(samples, reducing, rng)
    return principal_axes(_refine(pairs, reducing, samples.proportions, False, monitor.part(0.7, 1)))


def principal_axes(reducing: np.ndarray) -> np.ndarray:
    """The square matrix that gives the same lengths, with orthogonal rows from the longest range to the shortest."""
    squares, vectors = np.linalg.eigh(reducing.T @ reducing)
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(squares))])
    return (vectors * signs * np.sqrt(squares)).T
