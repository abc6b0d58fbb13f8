"""The compiled scans against the equations written plainly, on the same replicates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy import integrate, optimize, stats

from geosim_core.methods.high_order import HighOrder, HighOrderSettings
from geosim_core.methods.high_order.legendre import damping, series_quantile
from geosim_core.methods.high_order.matches import rounded_offsets
from geosim_core.methods.high_order.prototypes import empty_mixture, learn_mixture, make_prototypes
from geosim_core.stats.cumulants import Tolerance
from tests.support import high_order as plain

FLAT, SOLID = (1, 50, 60), (8, 20, 24)


def events(simulator, truth, share=0.15, count=40):
    rng = np.random.default_rng(0)
    known = np.flatnonzero(rng.random(truth.size) < share)
    return [simulator.inspect(cell, known, truth.ravel()[known]) for cell in rng.choice(truth.size, count)]


def case(shape, sample_count=150, **settings):
    """A simulator, its samples, its scaled image with gaps, and some data events."""
    truth, image = plain.stripes(shape, 1), plain.stripes(shape, 2)
    image[np.random.default_rng(0).random(shape) < 0.02] = np.nan
    samples = plain.scattered(truth, sample_count)
    simulator = HighOrder(samples, plain.grid_of(truth), image, HighOrderSettings(steering=0, **settings))
    if settings.get("as_published"):
        low, high = min(np.nanmin(image), samples.values.min()), max(np.nanmax(image), samples.values.max())
        scaled = 2 * (image - low) / (high - low) - 1
    else:
        shares = (stats.rankdata(image, nan_policy="omit").reshape(shape) - 0.5) / np.isfinite(image).sum()
        own = np.sort(2 * (samples.values - samples.values.min()) / np.ptp(samples.values) - 1)
        scaled = np.interp(shares, (np.arange(len(own)) + 0.5) / len(own), own)
    return simulator, samples, scaled, events(simulator, truth)


def median_error(found, expected):
    return np.median([np.abs(plain.cdf(f.series) - plain.cdf(e)).max() for f, e in zip(found, expected, strict=True)])


@pytest.mark.parametrize(
    ("shape", "order", "published"),
    [(FLAT, 10, False), (SOLID, 6, False), (FLAT, 20, False), (FLAT, 10, True), (SOLID, 15, True)],
)
def test_kernel_mode(shape, order, published):
    _, _, image, found = case(shape, order=order, as_published=published)
    expected, g = [], plain.gains(order, not published)
    for event in found:
        centres, neighbours = plain.replicates(image, event.offsets)
        weights, _ = plain.product_weights(neighbours, event.values, g, None if published else 5)
        expected.append(plain.series(centres, weights, order))
    assert median_error(found, expected) < 0.005


@pytest.mark.parametrize(("least", "branch"), [(20, "exact"), (900, "moved"), (1500, "dropped")])
def test_series_mode_filters_then_moves_then_drops(least, branch):
    tolerances = {"lag_tolerance": 1.0, "angle_tolerance": 30.0, "bandwidth": 1.0}
    simulator, _, image, found = case(FLAT, mode="series", as_published=True, least_replicates=least, **tolerances)
    variance, expected, branches = simulator.learned.scale.scaled.var(ddof=1), [], []
    moves = np.array([(i, j, 0) for i in (-1, 0, 1) for j in (-1, 0, 1)])
    for event in found:
        centres, neighbours = plain.replicates(image, event.offsets)
        count, taken = 12, "exact"
        while True:
            similar = ((neighbours[:count] - event.values[:count, None]) ** 2).mean(axis=0) < variance
            if similar.sum() >= least or count == 1:
                break
            if taken != "exact":
                count, taken = count - 1, "dropped"
                continue
            taken = "moved"
            for n in range(6, 12):
                ends = event.offsets[n] + moves
                options = plain.replicates(image, ends[Tolerance(1, 30, 1).accepts(ends, event.offsets[n])])[1]
                closest = np.nan_to_num(np.abs(options - event.values[n]), nan=9).argmin(axis=0)
                neighbours[n] = options[closest, np.arange(len(centres))]
        weights, _ = plain.product_weights(neighbours[:count, similar], event.values[:count], np.ones(11))
        expected.append(plain.series(centres[similar], weights, 10))
        branches.append(taken)
    chosen = np.flatnonzero(np.array(branches) == branch)
    assert len(chosen) >= 5
    assert median_error([found[n] for n in chosen], [expected[n] for n in chosen]) < 0.005


def matched_values(simulator, offsets):
    """Rows of the values that the samples were matched with at these offsets."""
    matches, table = simulator.learned.model.matches, simulator.learned.search.offsets
    shifts = [matches.shifts[(table == offset).all(axis=1)][0] for offset in offsets]
    return np.array([matches.values[shift:][: len(simulator.learned.scale.scaled)] for shift in shifts], float)


@pytest.mark.parametrize("published", [False, True])
def test_samples_mode(published):
    simulator, _, _, found = case(FLAT, 400, mode="samples", as_published=published, lag_tolerance=2.5)
    expected, g = [], plain.gains(10, not published)
    for event in found:
        matched = matched_values(simulator, event.offsets)
        weights = plain.pooled_weights(matched, event.values, g, 20, None if published else 5)
        expected.append(plain.series(simulator.learned.scale.scaled, weights, 10))
    assert np.median([event.used for event in found]) >= 2
    assert median_error(found, expected) < 0.005


def test_multiscale_mode_as_published_is_equation_7_8():
    simulator, _, image, found = case(FLAT, 400, mode="multiscale", as_published=True, neighbours=4, lag_tolerance=3.0)
    expected, uncorrected, g = [], [], np.ones(11)
    for event in found:
        matched, subset = matched_values(simulator, event.offsets), []
        for n in range(len(matched)):
            subset += [n] if np.isfinite(matched[[*subset, n]]).all(axis=0).sum() >= 20 else []
        centres, neighbours = plain.replicates(image, event.offsets)

        def mean_kernel(rows, values):
            return plain.product_weights(rows, values, g)[0] / np.isfinite(rows).all(axis=0).sum()

        whole, values = mean_kernel(neighbours, event.values), event.values[subset]
        weights = np.append(whole - mean_kernel(neighbours[subset], values), mean_kernel(matched[subset], values))
        uncorrected.append(plain.series(centres, whole, 10))
        expected.append(plain.series(np.append(centres, simulator.learned.scale.scaled), weights, 10))
    assert median_error(found, expected) < 0.005 < 0.05 < median_error(found, uncorrected)


def test_stabilised_multiscale_moves_towards_the_samples():
    """The samples' bands run along y and the image's along x, so neighbours along y should count for more."""
    truth = plain.stripes((1, 70, 70), 1)
    samples, image, grid = (
        plain.scattered(truth, 1200),
        plain.stripes((1, 70, 70), 2).swapaxes(1, 2),
        plain.grid_of(truth),
    )
    errors = []
    for mode in ("kernel", "multiscale"):
        simulator = HighOrder(samples, grid, image, HighOrderSettings(mode=mode, neighbours=2))
        cells, none = np.arange(0, truth.size, 17), np.zeros(0, int)
        means = [simulator.inspect(cell, none, none).series[1] * 2 / 3 for cell in cells]
        errors.append(np.mean((means - simulator.learned.scale.from_grades(truth.ravel()[cells])) ** 2))
    assert errors[1] < 0.97 * errors[0]


@pytest.mark.parametrize("published", [False, True])
def test_matches_are_the_nearest_samples_within_the_tolerances(published):
    truth, rng = plain.stripes(FLAT, 1), np.random.default_rng(0)
    samples = plain.scattered(truth, 120)
    samples.xyz[:, :2] += rng.uniform(-0.4, 0.4, (120, 2))
    settings = HighOrderSettings(as_published=published, lag_tolerance=2.5, search_radius=(12, 12, 12))
    simulator = HighOrder(samples, plain.grid_of(truth), None, settings)
    learned = simulator.learned
    rounded, scaled = rounded_offsets(learned.search, learned.ellipsoid), np.append(learned.scale.scaled, np.nan)
    assert (0.2 * 12 * learned.search.distances + 1e-3 >= np.abs(rounded - learned.search.offsets).T).all()
    for row in (0, 9, 50, 300):
        separations = samples.xyz - samples.xyz[:, None]
        misses = np.linalg.norm(separations - rounded[row], axis=2)
        allowed = Tolerance(2.5, 25).accepts(separations, rounded[row]) if published else misses < 2.5
        nearest = np.where(allowed.any(axis=1), np.where(allowed, misses, np.inf).argmin(axis=1), -1)
        found, other = matched_values(simulator, learned.search.offsets[[row]])[0], nearest != np.arange(120)
        np.testing.assert_allclose(found[other], scaled[nearest][other], 1e-6)
        if row == 0 and not published:
            # A centre that stands in for its own neighbour is faded.
            assert 0.5 < np.corrcoef(found[~other], scaled[nearest][~other])[0, 1] < 0.99


@given(st.integers(2, 20))
def test_damped_kernels_are_nowhere_negative(order):
    assert min(plain.kernel(plain.Z, y, damping(order)).min() for y in plain.Z) > -1e-9


@given(st.floats(0.01, 0.99))
def test_series_quantiles_invert_the_integral(share):
    coefficients = plain.series(np.array([-0.4, 0.7]), np.array([2.0, 1.0]), 10) * damping(10)
    z = series_quantile(coefficients, share)
    assert legendre.legval(z, legendre.legint(coefficients, lbnd=-1)) == pytest.approx(share, abs=1e-4)


def test_prototype_moments_are_those_of_truncated_normals():
    prototypes = make_prototypes(10, 100, 0.05, None)
    for j in (0, 3, 60):
        mean = prototypes.means[j]
        density = stats.truncnorm((-1 - mean) / 0.05, (1 - mean) / 0.05, mean, 0.05).pdf
        z = np.linspace(-1, 1, 8001)
        moments = integrate.simpson(density(z)[:, None] * legendre.legvander(z, 10), x=z, axis=0)
        np.testing.assert_allclose(prototypes.moments[:, j], moments, atol=1e-7)


@pytest.mark.parametrize("candidates", [None, 20])
@given(st.integers(0, 10_000), st.integers(1, 40), st.booleans())
def test_the_programme_agrees_with_scipy(candidates, seed, count, signed):
    rng, prototypes = np.random.default_rng(seed), make_prototypes(10, 100, 0.02, candidates)
    coefficients = plain.series(rng.uniform(-1, 1, count), rng.random(count) - 0.2 * signed, 10)
    mixture = empty_mixture(prototypes)
    size = learn_mixture(coefficients, prototypes, mixture)
    ours = np.bincount(mixture.members[:size], mixture.shares[:size], 100)
    # The programme is the least squares of Legendre moments, with a heavy row for the sum.
    allowed = np.argsort(-legendre.legval(prototypes.means, coefficients))[:candidates]
    root = np.sqrt(np.arange(11) + 0.5)
    matrix = np.vstack([root[:, None] * prototypes.moments, np.sqrt(1e-7) * np.eye(100), np.full(100, 1e4)])
    wanted, theirs = np.concatenate([coefficients / root, np.zeros(100), [1e4]]), np.zeros(100)
    theirs[allowed] = optimize.nnls(matrix[:, allowed], wanted, maxiter=10_000)[0]
    assert ours.min() >= 0 and ours.sum() == pytest.approx(1) and set(np.flatnonzero(ours)) <= set(allowed)
    np.testing.assert_allclose(prototypes.moments @ ours, prototypes.moments @ theirs, atol=2e-3)
    assert np.sum((matrix @ ours - wanted) ** 2) == pytest.approx(np.sum((matrix @ theirs - wanted) ** 2), 1e-5, 1e-5)
