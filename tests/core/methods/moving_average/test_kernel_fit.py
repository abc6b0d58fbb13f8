from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from geosim_core.methods.moving_average import FitOptions, fit_kernel, lattice_of
from geosim_core.methods.moving_average.annealing import UPPER_BOUND
from geosim_core.methods.moving_average.bands import Lattice, band_overlaps, make_bands
from geosim_core.methods.moving_average.fitting import pose_problem
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid
from geosim_core.stats.lags import Lags
from tests.support.kernels import literal_variogram, model_target, offsets_by_lag, papers_example

CUBES = Lattice(np.eye(3))


@given(st.integers(0, 1000), st.tuples(*[st.integers(-7, 7)] * 3))
def test_overlaps_give_the_kernels_autocorrelation(seed, offset):
    rng = np.random.default_rng(seed)
    grid = Grid((0, 0, 0), tuple(rng.uniform(0.8, 2, 3)), (9, 9, 9), rng.uniform(0, 360))
    radii = Ellipsoid(tuple(rng.uniform(3, 8, 3)), tuple(rng.uniform(-90, 90, 3)))
    bands = make_bands(radii, np.linspace(0, 1, 6), lattice_of(grid))
    weights = rng.random(len(bands.counts))
    kernel = np.pad(bands.kernel(weights), 7)
    [overlaps] = band_overlaps(bands, [(np.array([offset]), np.ones(1))])
    expected = (kernel * np.roll(kernel, offset[::-1], (0, 1, 2))).sum()
    assert weights @ overlaps @ weights / (bands.counts @ weights**2) == pytest.approx(expected, abs=1e-5)


def test_closed_form_is_the_mean_of_the_papers_literal_evaluation():
    cell_size, lags = np.array([1.0, 1.5, 1.0]), Lags(1.0, 4)
    problem = pose_problem(model_target("spherical", 5, lags), Lattice(np.diag(cell_size)), 3.0, FitOptions())
    rng = np.random.default_rng(0)
    weights, classes = rng.uniform(0.2, 1, len(problem.start)), offsets_by_lag(cell_size, lags, 5)
    literal = [literal_variogram(problem.bands.kernel(weights), rng.normal(size=(50,) * 3), classes) for _ in range(6)]
    np.testing.assert_allclose(np.mean(literal, axis=0), problem.objective.variogram(weights), atol=0.02)


@pytest.mark.parametrize(("start", "goal"), [("gaussian", "spherical"), ("spherical", "gaussian")])
def test_the_papers_examples_reach_their_targets(start, goal):
    fit = papers_example(start, goal)
    [curve] = fit.lags
    assert np.abs(curve.initial - curve.target).max() > 0.3
    assert len(curve.target) == 13 and fit.worst_error < 0.03
    assert fit.weights.min() > 0 and fit.weights.max() <= UPPER_BOUND

    kernel = make_bands(fit.radii, fit.edges, CUBES).kernel(fit.weights[fit.final_costs.argmin()])
    covariance = signal.fftconvolve(kernel, kernel)[26, 26, 27:40]
    np.testing.assert_allclose(1 - covariance, curve.target, atol=0.05)


@pytest.mark.parametrize("regulariser", ["second_derivative", "first_derivative", "size", "prior"])
@pytest.mark.parametrize("norm", ["count", "sum", "euclidean", "largest"])
def test_each_penalty_follows_its_formula_and_falls_as_beta_rises(regulariser, norm):
    target = model_target("spherical", 8, Lags(1.0, 8), nugget=0.1)
    options = FitOptions(radius=6.0, chains=2, steps=3000, regulariser=regulariser, norm=norm, beta=30.0)
    problem = pose_problem(target, CUBES, 6.0, options)
    fit = fit_kernel(target, CUBES, options)

    def scaled(weights):
        return weights[1:] / np.sqrt(np.average(weights**2, weights=fit.counts))

    profile = scaled(fit.weights[0])
    terms = {"size": profile, "prior": profile - scaled(fit.start), "first_derivative": np.diff(profile)}.get(
        regulariser, np.diff(profile, 2)
    )
    order = {"sum": 1, "euclidean": 2, "largest": np.inf}.get(norm)
    expected = 0.003 * (np.linalg.norm(terms, order) if order else (terms**2 / (terms**2 + 0.01)).sum())
    assert fit.final_costs[0] == pytest.approx(problem.objective.misfit(fit.weights[0]) + 30 * expected, rel=1e-6)
    assert fit.tradeoff.penalties[-1] < fit.tradeoff.penalties[0]
    assert fit.tradeoff.misfits[-1] > fit.tradeoff.misfits[0]


def test_chains_differ_and_follow_the_seed():
    target, options = model_target("spherical", 8, Lags(1.0, 8)), FitOptions(chains=3, steps=600)
    first, again, other = (fit_kernel(target, CUBES, replace(options, seed=seed)).weights for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert len(np.unique(np.vstack([first, other]), axis=0)) == 6
