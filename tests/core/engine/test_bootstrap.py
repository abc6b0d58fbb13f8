import numpy as np
import pytest

from geosim_core.engine.bootstrap import Bootstrap
from geosim_core.engine.refit import refitted
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.normal_scores import normal_scores

GRID = Grid((0, 0, 0), (4, 4, 1), (25, 25, 1))
MODEL = VariogramModel(0.3, [Structure("exponential", 0.7, (40, 40, 40))])
RNG = np.random.default_rng(0)
XYZ, WEIGHTS = RNG.random((80, 3)) * [100, 100, 0] + [0, 0, 0.5], RNG.uniform(0.5, 2, 80)


def deviation(xyz, weights):
    return np.sqrt(weights @ MODEL.covariance(xyz[:, None] - xyz) @ weights)


def test_the_mean_score_varies_as_the_closed_form_says_and_samples_keep_their_grades():
    grades, rng = RNG.lognormal(size=80).round(1), np.random.default_rng(1)
    bootstrap, table = Bootstrap.of(XYZ, WEIGHTS, MODEL, None), normal_scores(grades, WEIGHTS)
    tables = [bootstrap.rescored(table, rng) for _ in range(600)]
    means = [np.average(each.scores, weights=WEIGHTS) for each in tables]
    assert np.std(means) == pytest.approx(deviation(XYZ, WEIGHTS / WEIGHTS.sum()), rel=0.1)
    assert abs(np.mean(means)) < 0.03
    assert np.mean([np.cov(each.scores, aweights=WEIGHTS, ddof=0) for each in tables]) == pytest.approx(1, abs=0.05)
    for each in tables[:20]:
        np.testing.assert_array_equal(each.back_transform(each.scores), grades.astype(np.float32))


def test_a_grids_proportions_vary_as_the_error_of_extending_the_samples_to_it():
    bootstrap, rng = Bootstrap.of(XYZ, WEIGHTS, MODEL, GRID), np.random.default_rng(2)
    signed = np.r_[WEIGHTS / WEIGHTS.sum(), np.full(625, -1 / 625)]
    extension, sampled = deviation(np.vstack([XYZ, GRID.centres()]), signed), np.array([0.6, 0.0, 0.3, 0.1])
    drawn = np.array([bootstrap.draw_proportions(4, rng).of_grid(sampled) for _ in range(600)])
    np.testing.assert_allclose(drawn.std(axis=0), 1.4 * extension * np.sqrt(sampled * (1 - sampled)), rtol=0.12)
    np.testing.assert_allclose(drawn.mean(axis=0), sampled, atol=0.01)
    shares = np.array([bootstrap.shares(sampled, rng) for _ in range(300)])
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares.mean(axis=0), sampled, atol=0.015)


def test_one_step_of_refitting_follows_the_whole_fit():
    rng = np.random.default_rng(3)
    xyz = rng.random((300, 3)) * [150, 150, 0]
    sets = rng.standard_normal((12, 300)) @ np.linalg.cholesky(MODEL.covariance(xyz[:, None] - xyz)).T
    sets = (sets - sets.mean(axis=1, keepdims=True)) / sets.std(axis=1, keepdims=True)
    whole = [fit_variogram(xyz, each, sill=1.0, isotropic=True, shapes=["exponential"]) for each in sets]
    quick, slow = (
        np.array([float(model.gamma(np.array([8.0, 0, 0]))) for model in models])
        for models in (refitted(MODEL, xyz, None, sets, LOG_ONLY), whole)
    )
    assert np.corrcoef(quick, slow)[0, 1] > 0.9
    assert quick.std() == pytest.approx(slow.std(), rel=0.3)


def test_a_rare_class_keeps_its_share_however_poor_the_drilling():
    bootstrap, rng = Bootstrap.of(XYZ / 2, WEIGHTS, MODEL, GRID), np.random.default_rng(4)
    sampled = np.array([0.6, 0.39, 0.01])
    draws = [bootstrap.draw_proportions(3, rng) for _ in range(1500)]
    for drawn in np.array([[each.of_grid(sampled), each.of_ground(sampled)] for each in draws]).swapaxes(0, 1):
        assert drawn[:, 0].std() > 0.12
        np.testing.assert_allclose(drawn.mean(axis=0), sampled, rtol=0.04, atol=0.003)


def test_grades_sampled_only_outside_the_grid_get_no_share_of_it():
    bootstrap, rng = Bootstrap.of(XYZ, WEIGHTS, MODEL, GRID), np.random.default_rng(5)
    shares = np.array([bootstrap.shares(np.array([0, 0.7, 0.3, 0, 0]), rng) for _ in range(20)])
    assert not shares[:, [0, 3, 4]].any()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
