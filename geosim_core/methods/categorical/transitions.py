"""The two-point model: a reversible Markov chain in which each kind of contact has its own rate and anisotropy."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from geosim_core.engine.bent_fit import fit_along_field
from geosim_core.engine.variogram_fit import fit_class_axes
from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.pairs import CellSamples, Pairs, group_lags, sample_pairs
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, angles_from_axes, three_ranges, triple
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.symmetric import SymmetricExponential, products, symmetric

CORRELATION_AT_RANGE = 0.05
_SHAPE_PULL = 0.1
_RATE_PULL = 0.01
# A nugget speckles the realizations, so the samples have to insist on it.
_NUGGET_COST = 0.3
_BEND_COST = 0.01
_MOST_BEND = 1.5
_LAG_FINENESS = 2.5


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """`reducing` maps lengths along the samples' axes to reduced lags, which are 1 long at the practical range.

    Classes j < k, in the order of `np.triu_indices`, change into each other over a reduced lag u at the rate
    s (`offset` + d + `bend` d²), times the proportion of the class entered. Here d = √(uᵀ G u) / s, where G is their
    row of `metrics` and s its geometric mean rate. The offset is the nugget: it acts as extra distance, so it keeps
    apart what never touches. Without a bend the curves are exponential; with one, they level off sooner, as they do
    where bodies are of similar size.
    """

    proportions: np.ndarray
    reducing: np.ndarray
    metrics: np.ndarray
    offset: float = 0.0
    bend: float = 0.0

    @property
    def rates(self) -> np.ndarray:
        return np.linalg.det(self.metrics) ** (0.5 / len(self.reducing))

    def ratios(self, lags: np.ndarray) -> np.ndarray:
        """[lag, j, k]: the indicator moment over the product of the proportions, at reduced `lags`."""
        squares = products(lags) @ self.metrics.reshape(len(self.metrics), -1).T
        rates = (
            np.sqrt(squares)
            + self.bend * squares / self.rates
            + self.offset * self.rates * lags.any(axis=1, keepdims=True)
        )
        roots = np.sqrt(self.proportions)
        return np.maximum(SymmetricExponential(_generators(rates, self.proportions)).value, 0) / np.outer(roots, roots)

    def transitions(self, lags: np.ndarray) -> np.ndarray:
        """[lag, j, k]: the probability of class k at a reduced lag from class j."""
        return self.ratios(lags) * self.proportions

    def correlation(self, lengths: np.ndarray | float) -> np.ndarray:
        """Of all the indicators together, at reduced lengths above zero, with the contacts' own shapes left out."""
        decays, modes = np.linalg.eigh(_generators(self.rates[None], self.proportions)[0])
        # The last mode is the constant one.
        shares = self.proportions @ np.square(modes[:, :-1])
        stretched = self.offset + lengths + self.bend * np.square(lengths)
        return np.exp(np.multiply.outer(stretched, decays[:-1])) @ shares / shares.sum()

    @property
    def nugget(self) -> float:
        return max(float(1 - self.correlation(0.0)), 0.0)

    def ellipsoid(self, samples: CellSamples) -> Ellipsoid:
        """The practical ranges in the world. Across a plane of samples, the shortest range is repeated.

        Along a field, the angles are its usual ones.
        """
        ranges = 1 / np.linalg.norm(self.reducing, axis=1)
        if samples.bending:
            return Ellipsoid(three_ranges(ranges), triple(angles_from_axes(samples.bending.usual)))
        major, minor = ((self.reducing * ranges[:, None]) @ samples.grid.axes[samples.axes])[:2]
        # Axes have no sign: report the major one as plunging down, or if level, towards the east.
        major = major * (-np.sign(major[2]) if abs(major[2]) > 1e-9 else np.sign(major[0]) or 1)
        angles = angles_from_axes(np.array([major, minor, np.cross(major, minor)]))
        return Ellipsoid(three_ranges(ranges), triple(angles + 0.0))

    def variogram(self, samples: CellSamples) -> VariogramModel:
        """About that of all the indicators together, with a sill of 1."""
        reach = self.ellipsoid(samples)
        return VariogramModel(self.nugget, (Structure("exponential", 1 - self.nugget, reach.ranges, reach.angles),))


def _generators(rates: np.ndarray, proportions: np.ndarray) -> np.ndarray:
    """The chain's rate matrices, made symmetric by scaling with the roots of the proportions."""
    count, roots = len(proportions), np.sqrt(proportions)
    first, second = np.triu_indices(count, 1)
    full = np.zeros((len(rates), count, count))
    full[:, first, second] = full[:, second, first] = rates
    generators = full * np.outer(roots, roots)
    generators[:, range(count), range(count)] = -full @ proportions
    return generators


class _Likelihood:
    """Of the pairs, grouped by lag. Its arguments are the logarithm of each contact's matrix, offset and bend."""

    def __init__(self, pairs: Pairs, reducing: np.ndarray, proportions: np.ndarray, own_shapes: bool) -> None:
        lags = pairs.lags @ reducing.T
        lags *= np.sign(lags[np.arange(len(lags)), np.abs(lags).argmax(axis=1)])[:, None]
        group, means = group_lags(lags, _LAG_FINENESS, weights=pairs.weights)
        counts = np.zeros((len(means), len(proportions), len(proportions)))
        np.add.at(counts, (group, pairs.first, pairs.second), pairs.weights)
        self.counts, self.squares = (counts + counts.mT) / 2, products(means)
        self.proportions, self.size, self.own_shapes = proportions, len(reducing), own_shapes

    def logarithms(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each contact's log rate, and the traceless rest."""
        matrices = symmetric(x[:-2], self.size)
        levels = np.trace(matrices, axis1=1, axis2=2)[:, None, None] / self.size
        return levels, (matrices - levels * np.eye(self.size)) * self.own_shapes

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (levels, shapes), (offset, bend), unit = self.logarithms(x), x[-2:], np.eye(self.size)
        metrics, rates = SymmetricExponential(2 * (shapes + levels * unit)), np.exp(levels.ravel())
        distances = np.sqrt(np.maximum(self.squares @ metrics.value.reshape(len(rates), -1).T, 1e-18))
        bending = np.square(distances) / rates
        chain = SymmetricExponential(_generators(distances + bend * bending + offset * rates, self.proportions))
        roots = np.outer(np.sqrt(self.proportions), np.sqrt(self.proportions))
        likely = np.maximum(chain.value, 0) + 1e-6 * roots
        value = -(self.counts * np.log(likely / roots)).sum()
        value += _SHAPE_PULL * np.square(shapes).sum() + _RATE_PULL * np.square(levels).sum()
        value += _NUGGET_COST * offset + _BEND_COST * bend

        by_generator = chain.pull_back(-self.counts / likely)
        leaving = np.diagonal(by_generator, axis1=1, axis2=2)[:, :, None] * self.proportions
        first, second = np.triu_indices(len(self.proportions), 1)
        by_rate = (2 * by_generator * roots - leaving - leaving.mT)[:, first, second]
        by_matrix = metrics.pull_back(
            ((by_rate * (1 / distances + 2 * bend / rates)).T @ self.squares).reshape(shapes.shape)
        )
        by_level = np.trace(by_matrix, axis1=1, axis2=2)[:, None, None]
        by_shape = (by_matrix - by_level * unit / self.size + 2 * _SHAPE_PULL * shapes) * self.own_shapes
        by_offset, by_bend = by_rate.sum(axis=0) * rates, (by_rate * bending).sum(axis=0)
        by_level = by_level + (offset * by_offset - bend * by_bend)[:, None, None] + 2 * _RATE_PULL * levels
        by_shared = by_offset.sum() + _NUGGET_COST, by_bend.sum() + _BEND_COST
        return float(value), np.append(by_shape + by_level * unit / self.size, by_shared)


def _fit_contacts(
    pairs: Pairs, start: TransitionModel, options: CategoricalOptions, monitor: Monitor
) -> TransitionModel:
    likelihood = _Likelihood(pairs, start.reducing, start.proportions, own_shapes=options.ranges is None)
    offsets = (0.0, 2.0) if options.nugget is None else (-np.log1p(-options.nugget),) * 2
    # Rare contacts have flat likelihoods. Stretching their arguments lets the descent reach them as soon as the rest.
    expected = np.outer(start.proportions, start.proportions)[np.triu_indices(len(start.proportions), 1)]
    scale = 1 / np.sqrt(np.append(np.repeat(expected, start.reducing.size), [10, 0.1]) * pairs.weights.sum() + 1)
    steps = iter(range(10_000))

    def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
        monitor.progress(min(next(steps) / 60, 1))
        value, gradient = likelihood(x * scale)
        return value, gradient * scale

    bounds = np.array([(-5.0, 4.0)] * start.metrics.size + [offsets, (0.0, _MOST_BEND)]) / scale[:, None]
    first = np.append(np.zeros(start.metrics.size), bounds[-2:, 0])
    x = minimize(scaled, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 50, "ftol": 1e-6}).x
    levels, shapes = likelihood.logarithms(x * scale)
    metrics = SymmetricExponential(2 * (shapes + levels * np.eye(likelihood.size))).value
    return replace(start, metrics=metrics, offset=float(x[-2] * scale[-2]), bend=float(x[-1] * scale[-1]))


def _length_at(model: TransitionModel, correlation: float) -> float:
    structured = replace(model, offset=0.0)
    return brentq(lambda length: structured.correlation(length) - correlation, 0, 1e6) if correlation < 1 else 0.0


def _principal_axes(reducing: np.ndarray) -> np.ndarray:
    """The square matrix that gives the same lengths, with orthogonal rows from the longest range to the shortest."""
    squares, vectors = np.linalg.eigh(reducing.T @ reducing)
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(squares))])
    return (vectors * signs * np.sqrt(squares)).T


def _first_axes(samples: CellSamples, options: CategoricalOptions, monitor: Monitor) -> np.ndarray:
    """The matrix that reduces lags to the ranges that were given, or that serve all the indicators."""
    size, bending = len(samples.axes), samples.bending
    if options.ranges is not None:
        matrix = _principal_axes(options.ranges.matrix @ samples.grid.axes[samples.axes].T)
        return np.diag(np.linalg.norm(matrix, axis=1)) if bending else matrix
    if bending:
        indicators = samples.codes[:, None] == np.unique(samples.codes)
        model = fit_along_field(samples.xyz, indicators, samples.holes, bending, any_shape=False, monitor=monitor)
        return np.diag(1 / np.array(model.ellipsoid.ranges[:size]))
    shape = fit_class_axes(np.pad(samples.places, ((0, 0), (0, 3 - size))), samples.codes, samples.holes, monitor)
    return _principal_axes(shape.matrix[:, :size] if shape else np.eye(size) / (3 * max(samples.grid.cell_size)))


def fit_transitions(
    samples: CellSamples, options: CategoricalOptions, rng: np.random.Generator, monitor: Monitor = LOG_ONLY
) -> TransitionModel:
    """Maximise a weighted likelihood of sample pairs. Rare contacts are drawn towards what the others have."""
    reducing = 3 * _first_axes(samples, options, monitor.part(0, 0.4))
    contacts = len(samples.proportions) * (len(samples.proportions) - 1) // 2
    model = TransitionModel(samples.proportions, reducing, np.tile(np.eye(len(reducing)), (contacts, 1, 1)))
    pairs = sample_pairs(samples, reducing, rng)
    if len(pairs.weights):
        model = _fit_contacts(pairs, model, options, monitor.part(0.4, 1))
    reach = _length_at(model, CORRELATION_AT_RANGE)
    offset = model.offset if options.nugget is None else _length_at(replace(model, bend=0.0), 1 - options.nugget)
    reducing = reducing / (reach if options.ranges is None else 3)
    return TransitionModel(samples.proportions, reducing, model.metrics * reach**2, offset / reach, model.bend * reach)
