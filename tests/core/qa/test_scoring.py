import numpy as np
import pytest
from scipy import integrate, stats

from geosim_core.model.samples import Samples
from geosim_core.qa.comparison import rank_methods
from geosim_core.qa.folds import deal_folds, spatial_blocks
from geosim_core.qa.scoring import (
    coverage,
    score_classes,
    score_estimates,
    score_realizations,
)


def test_gaussian_crps_is_its_defining_integral():
    below = integrate.quad(lambda x: stats.norm.cdf(x, 1, 2) ** 2, -30, 2.5)[0]
    above = integrate.quad(lambda x: stats.norm.sf(x, 1, 2) ** 2, 2.5, 30)[0]
    scores = score_estimates(np.array([1.0, 1.0, np.nan]), np.array([4.0, 0.0, np.nan]), np.full(3, 2.5))
    np.testing.assert_allclose(scores.score, [below + above, 1.5, np.nan])


def test_a_few_realizations_score_on_average_as_their_distribution_does():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=40_000)
    few, exact = (
        score_realizations(rng.normal(size=(4, 40_000)), truth, rng),
        score_estimates(0 * truth, 1 + 0 * truth, truth),
    )
    assert (few.score.mean(), few.error.mean()) == pytest.approx((exact.score.mean(), exact.error.mean()), rel=0.02)
    np.testing.assert_allclose(coverage(few.rank, np.array([0.5, 0.9])), [0.5, 0.9], atol=0.01)
    codes = (rng.random((5, 40_000)) < 0.3).astype(int)
    assert score_classes(codes[1:], codes[0], 2).score.mean() == pytest.approx(2 * 0.3 * 0.7, rel=0.03)


def test_ranking_tells_real_differences_from_those_that_a_few_holes_make():
    rng = np.random.default_rng(1)
    holes, truth = np.repeat(np.arange(12), 200), np.zeros(2400)
    by_hole = rng.normal(size=12)
    errors = {"poor": 8 * by_hole[holes], "one": by_hole[holes], "twin": 1.15 * by_hole[::-1][holes]}
    scores = {name: score_estimates(error, np.ones(2400), truth) for name, error in errors.items()}
    ranking = rank_methods(scores, truth, holes, False)[0]["Ranking"]
    assert ranking["Against the best"].tolist() == ["best", "not told apart", "worse"]
    assert ranking["RMSE"].iloc[-1] == pytest.approx(np.sqrt(np.mean(errors["poor"] ** 2)))
    singly = rank_methods(scores, truth, np.arange(2400), False)[0]["Ranking"]
    assert singly["Against the best"].tolist() == ["best", "worse", "worse"]


@pytest.mark.parametrize("extent", [(500, 300, 100), (500, 0, 300), (500, 0, 0)])
def test_about_a_hundred_blocks_are_dealt_whole_and_evenly(extent):
    blocks, _ = spatial_blocks(np.random.default_rng(0).random((3000, 3)) * extent)
    folds = deal_folds(blocks, 5, 1)
    assert 80 < len(set(blocks)) == len(set(zip(blocks, folds, strict=True))) < 130
    assert np.ptp(np.bincount(folds)) < 60


def test_folds_keep_a_drillhole_together():
    samples = Samples(np.zeros((60, 3)), np.zeros(60), holes=np.arange(60) // 5)
    by_hole = deal_folds(samples.groups(by_hole=True), 4, 0).reshape(12, 5)
    assert (by_hole == by_hole[:, :1]).all()
    assert np.bincount(by_hole[:, 0]).tolist() == [3] * 4
