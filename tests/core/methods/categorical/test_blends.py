"""Equation numbers are Minniakhmetov and Dimitrakopoulos's (2017)."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from geosim_core.methods.categorical import CategoricalOptions
from geosim_core.methods.categorical.blends import _recursion, predict, workspace
from geosim_core.methods.categorical.evidence import Evidence, _pair_powers
from geosim_core.methods.categorical.replicates import Template, sector_angles, sectors_of
from geosim_core.methods.categorical.splines import NODES, basis, curvature, fit_splines, nearest_node
from geosim_core.methods.categorical.tables import Residuals, Trend
from geosim_core.methods.categorical.transitions import TransitionModel
from geosim_core.model.monitor import LOG_ONLY

P = np.array([0.5, 0.3, 0.2])
METRICS = np.array([[[16.0, 3], [3, 9]], [[4, 0], [0, 6]], [[25, -5], [-5, 30]]])
MODEL = TransitionModel(P, np.eye(2), METRICS, offset=0.02, bend=0.5)
LAGS = np.array([[0.1, 0.0], [0.0, 0.2], [-0.3, 0.05], [0.25, -0.3], [0.5, 0.05]])
CODES = [0, 1, 0, 2, 1]


def some_residuals(size):
    """Smooth, zero on the boundaries, and the same whichever neighbour comes first."""
    rng, bumps = np.random.default_rng(1), basis(2, NODES)
    second = np.einsum("nb,sbjk->snjk", bumps, rng.normal(0, size, (8, 3, 3, 3)))
    third = np.einsum("ma,nb,gabijk->gmnijk", bumps, bumps, rng.normal(0, size, (4, 3, 3, 3, 3, 3)))
    return Residuals(second.astype(np.float32), third + third.transpose(0, 2, 1, 4, 3, 5))


def chances(lags, codes, residuals=None, model=MODEL, **options):
    tables = Trend.at(np.array(lags), model, CategoricalOptions(**options)).tables(residuals or Residuals())
    return predict(tables, np.arange(len(codes))[None], np.array([codes]))[0]


def test_the_two_point_model_is_the_exponential_of_its_rates():
    lag, rates = np.array([0.2, -0.1]), np.zeros((3, 3))
    for (j, k), metric in zip([(0, 1), (0, 2), (1, 2)], METRICS, strict=True):
        mean = np.linalg.det(metric) ** 0.25
        length = math.sqrt(lag @ metric @ lag) / mean
        rates[j, k] = rates[k, j] = mean * (0.02 + length + 0.5 * length**2)
    np.testing.assert_allclose(MODEL.transitions(lag[None])[0], expm(rates * P - np.diag(rates @ P)), atol=1e-12)


def test_two_point_moments_meet_equations_6_and_7():
    at_zero, far_apart = P[:, None] * MODEL.transitions(np.array([[0.0, 0.0], [9.0, 9.0]]))
    np.testing.assert_allclose(at_zero, np.diag(P), atol=1e-12)
    np.testing.assert_allclose(far_apart, np.outer(P, P), atol=1e-12)


@pytest.mark.parametrize("residuals", [None, some_residuals(0.5)])
def test_a_coincident_neighbour_dictates_and_a_remote_one_drops_out_as_in_equations_9_and_10(residuals):
    without = chances(LAGS, CODES, residuals)
    for code in range(3):
        np.testing.assert_allclose(chances([*LAGS, [0, 0]], [*CODES, code], residuals), np.eye(3)[code], atol=1e-3)
        np.testing.assert_allclose(chances([*LAGS, [-3, -3]], [*CODES, code], residuals), without, atol=1e-4)


def test_the_published_blend_meets_equations_9_and_10_as_its_boundaries_take_over():
    def moments(lags, codes):
        options = CategoricalOptions(blend="published", boundary_decay=100)
        tables = Trend.at(np.array(lags), MODEL, options).tables(some_residuals(0.01))
        work = workspace(tables, len(codes))
        _recursion(tables, np.arange(len(codes), dtype=np.int32), np.array(codes, np.uint8), len(codes), work)
        return work[2 ** len(codes) - 1, :3]

    for count, code in product((1, 2, 3), range(3)):
        lags, codes = LAGS[2 : 2 + count], CODES[2 : 2 + count]
        lower = moments(lags, codes)
        assert lower.sum() > 0.001
        np.testing.assert_allclose(moments([*lags, [0, 0]], [*codes, code]), lower * np.eye(3)[code], atol=1e-7)
        np.testing.assert_allclose(moments([*lags, [0, 1]], [*codes, code]), lower * P[code], atol=1e-7)


def test_one_neighbour_gives_the_transition_probability_and_screens_those_behind_it():
    markov = TransitionModel(P, np.eye(2), np.tile(9 * np.eye(2), (3, 1, 1)))
    exact = markov.transitions(LAGS[:1])[0, 1]
    np.testing.assert_allclose(chances(LAGS[:1], [1], model=markov), exact, atol=1e-6)
    np.testing.assert_allclose(chances(LAGS[0] * [[1], [2], [3]], [1, 1, 0], model=markov), exact, atol=1e-4)


def published_moment(centre, neighbours, a, residuals):
    """Equations 11 and 12 as printed, with 9 and 10 for the boundaries. `neighbours` are (lag, class)."""
    lags, codes = np.array([lag for lag, _ in neighbours]), [code for _, code in neighbours]
    h, sectors = np.linalg.norm(lags, axis=1), sectors_of(lags)
    if len(neighbours) == 1:
        residual = np.interp(h[0], NODES, residuals.second[sectors[0], :, codes[0], centre])
        return P[centre] * MODEL.transitions(lags)[0, centre, codes[0]] + residual
    total = weights = 0.0
    for p, code in enumerate(codes):
        lower = published_moment(centre, neighbours[:p] + neighbours[p + 1 :], a, residuals)
        total += lower * (code == centre) * math.exp(-a * h[p]) + lower * P[code] * math.exp(-a * (1 - h[p]))
        weights += math.exp(-a * h[p]) + math.exp(-a * (1 - h[p]))
    if len(neighbours) > 2 or sectors[0] == sectors[1]:
        return total / weights
    return total / weights + residuals.third[(sector_angles(2)[tuple(sectors)], *nearest_node(h), *codes, centre)]


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize(("a", "size"), [(5.0, 0.0), (2.0, 0.005)])
def test_the_published_blend_is_the_printed_recursion(count, a, size):
    residuals, neighbours = some_residuals(size), list(zip(LAGS[:count], CODES, strict=False))
    moments = np.maximum([published_moment(centre, neighbours, a, residuals) for centre in range(3)], 0)
    found = chances(LAGS[:count], CODES[:count], residuals, blend="published", boundary_decay=a)
    np.testing.assert_allclose(found, moments / moments.sum(), atol=2e-6)


def test_the_log_linear_blend_is_its_formula():
    residuals, h, sectors = some_residuals(0.5), np.linalg.norm(LAGS, axis=1), sectors_of(LAGS)
    between = np.linalg.norm(LAGS[:, None] - LAGS, axis=2)
    rho = MODEL.correlation(h)
    weights = np.linalg.solve(np.where(between > 0, MODEL.correlation(between), 1), rho)
    tau = np.clip(weights * (1 - rho**2) / (rho * (1 - weights @ rho)), -0.5, 1)
    tau /= max(tau.sum(), 1) ** (0.5 * (1 - weights @ rho) ** 2)
    paired = tau.clip(0)
    score = np.log(P)
    for i, k in product(range(5), range(3)):
        second = np.interp(h[i], NODES, residuals.second[sectors[i], :, CODES[i], k])
        score[k] += tau[i] * (math.log(MODEL.transitions(LAGS)[i, k, CODES[i]] / P[CODES[i]]) + second)
        for j in (j for j in range(i) if sectors[j] != sectors[i]):
            where = sector_angles(2)[sectors[i], sectors[j]], *nearest_node(h[[i, j]]), CODES[i], CODES[j], k
            score[k] += paired[i] * paired[j] / max(1, paired.sum() - 1) * residuals.third[where]
    np.testing.assert_allclose(chances(LAGS, CODES, residuals), np.exp(score) / np.exp(score).sum(), atol=1e-4)


@given(
    st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2), st.integers(0, 2)), min_size=1, max_size=7),
    st.sampled_from(["log_linear", "published"]),
    st.sampled_from([0.0, 0.5]),
)
def test_probabilities_are_valid_whatever_the_neighbours(neighbours, blend, offset):
    lags, codes = [each[:2] for each in neighbours], [each[2] for each in neighbours]
    found = chances(lags, codes, some_residuals(1.0), replace(MODEL, offset=offset), blend=blend)
    assert (found >= 0).all() and found.sum() == pytest.approx(1)


def test_splines_vanish_on_the_boundaries_and_measure_curvature():
    assert not basis(4, np.array([0.0, 1.0])).any()
    arch = np.linalg.lstsq(basis(4, NODES), NODES * (1 - NODES))[0]
    assert arch @ curvature(4, 1) @ arch == pytest.approx(4)
    assert np.kron(arch, arch) @ curvature(4, 2) @ np.kron(arch, arch) == pytest.approx(2 * 4 / 30 + 2 / 9)


def test_a_spline_fit_recovers_a_surface_and_a_stiff_one_shrinks_it():
    surface = np.outer(NODES * (1 - NODES), NODES**2 * (1 - NODES))
    weights = np.random.default_rng(1).uniform(1, 9, (1, *surface.shape))
    loose, stiff = fit_splines(weights, weights * surface, 3, [1e-9, 1e4])[:, 0]
    np.testing.assert_allclose(loose, surface, atol=1e-6)
    assert np.abs(stiff).max() < 0.01 * surface.max()


def scattered_evidence(blend):
    rng = np.random.default_rng(1)
    places, codes = rng.uniform(0, 2, (14, 2)), rng.integers(3, size=14)
    template = Template.scan(places, rng, LOG_ONLY)
    found = template.replicates(3, 2, rng)
    return template, Evidence(3, found, codes, Trend.at(found.lags, MODEL, CategoricalOptions(blend=blend)))


def test_replicates_take_one_sample_from_each_occupied_bin():
    template, evidence = scattered_evidence("log_linear")
    found = evidence.replicates
    places = template.lags(np.array([0]), np.arange(len(template.order))[None])[0]

    def bin_of(centre, other):
        x, y = places[other] - places[centre]
        return centre, round(math.atan2(y, x) / (math.pi / 4)) % 8, int(2 * math.hypot(x, y))

    occupied = {bin_of(*pair) for pair in product(range(14), repeat=2) if pair[0] != pair[1] and bin_of(*pair)[2] < 2}
    assert sorted(map(bin_of, found.centres, found.others)) == sorted(occupied)
    triples = sum(a[0] == b[0] and a[1] < b[1] for a, b in product(occupied, repeat=2))
    assert len(found.triples) == triples == round(template.mean_count(3, 2) * 28 * 4)


def test_published_residuals_are_the_sampled_moments_less_the_trend_as_in_equations_14_and_16():
    _, evidence = scattered_evidence("published")
    found, codes, expected = evidence.replicates, evidence.codes, np.zeros((3, 3, 3))
    for links in found.triples[:8]:
        seen = (*codes[found.others[links]], codes[found.centres[links[0]]])
        for first, second, centre in product(range(3), repeat=3):
            neighbours = list(zip(found.lags[links], (first, second), strict=True))
            trend = published_moment(centre, neighbours, 5.0, some_residuals(0.0))
            expected[first, second, centre] += (seen == (first, second, centre)) - trend
    departures = replace(evidence, replicates=replace(found, triples=found.triples[:8])).sums(Residuals())[1]
    np.testing.assert_allclose(27 * departures.sum(axis=(0, 1, 2)), expected + expected.transpose(1, 0, 2), atol=0.01)


def test_residuals_are_fitted_with_the_powers_that_the_blend_uses():
    tables = Trend.at(LAGS, MODEL, CategoricalOptions()).bare
    powers = _pair_powers(tables, np.array([[0], [4]]))[:, 0]
    odds = P * np.exp(powers @ tables.second[tables.entries[[0, 4]], [1, 2]])
    np.testing.assert_allclose(chances(LAGS[[0, 4]], [1, 2]), odds / odds.sum(), atol=5e-3)
