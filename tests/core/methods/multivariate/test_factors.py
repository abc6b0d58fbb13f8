import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

from geosim_core.methods.multivariate.constraints import Constraints
from geosim_core.methods.multivariate.factors import fit_factors
from geosim_core.methods.multivariate.imputation import fit_imputer
from tests.support.compositions import GRID, iron_ore


def curved(count, rng):
    x = rng.standard_normal(count)
    return np.column_stack([x, x**2 + 0.3 * rng.standard_normal(count), np.exp(x + rng.standard_normal(count))])


def fresh(transform, count=20_000):
    factors = np.random.default_rng(5).standard_normal((transform.factors.shape[1], count), np.float32)
    return transform.grades_of(factors).T


def test_independent_gaussians_come_back_on_a_curve_that_has_no_correlation():
    rng = np.random.default_rng(0)
    values = curved(2000, rng)
    transform = fit_factors(rng.random((2000, 3)), values, np.ones(2000), Constraints())
    np.testing.assert_allclose(np.cov(transform.factors.T, ddof=0), np.eye(3), atol=1e-6)
    np.testing.assert_allclose(transform.grades_of(transform.factors.T.astype(np.float32)).T, values, atol=2e-3)
    drawn = fresh(transform)
    # Normal scores alone would leave a typical miss of about 1.
    assert np.median(np.abs(drawn[:, 1] - drawn[:, 0] ** 2)) == pytest.approx(0.3 * 0.674, rel=0.2)
    np.testing.assert_allclose(spearmanr(drawn)[0], spearmanr(values)[0], atol=0.05)


def test_the_first_factor_is_the_continuous_one_however_it_was_mixed():
    rng = np.random.default_rng(1)
    along = np.arange(1500.0)
    smooth = np.convolve(rng.standard_normal(1519), np.ones(20) / np.sqrt(20), "valid")
    noise = rng.standard_normal(1500)
    xyz, values = np.outer(along, [1, 0, 0]), np.column_stack([smooth + noise, smooth - 2 * noise])
    factors = fit_factors(xyz, values, np.ones(1500), Constraints()).factors
    assert abs(np.corrcoef(factors[:, 0], smooth)[0, 1]) > 0.97
    assert abs(np.corrcoef(factors[:, 1], noise)[0, 1]) > 0.97


def test_a_spike_at_the_detection_limit_comes_back_beside_the_poor_grades():
    rng = np.random.default_rng(2)
    main = rng.standard_normal(1500)
    trace = np.maximum(0.8 * main + 0.6 * rng.standard_normal(1500), -0.25) + 0.25
    values = np.column_stack([np.exp(main), trace])
    drawn = fresh(fit_factors(rng.random((1500, 3)), values, np.ones(1500), Constraints()))
    assert (drawn[:, 1] == 0).mean() == pytest.approx((trace == 0).mean(), abs=0.03)
    assert spearmanr(drawn)[0] == pytest.approx(spearmanr(values)[0], abs=0.04)


@given(st.integers(0, 10_000), st.integers(2, 5), st.booleans())
def test_shares_give_back_the_grades_and_any_shares_keep_the_constraints(seed, width, closed):
    rng = np.random.default_rng(seed)
    whole = rng.dirichlet(np.full(width + 1, 0.5), 50)[:, :width] * (rng.random((50, width)) > 0.2)
    whole[:, 0] += 1e-3 * (1 - whole.sum(axis=1))
    whole = 100 * whole / (whole.sum(axis=1, keepdims=True) if closed else 1)
    values = np.column_stack([whole, 1e4 * whole[:, 0] * rng.random(50)])
    constraints = Constraints(100.0, dict.fromkeys(range(width), 1.0), {width: (0, 1e-4)}, closed).arranged_for(values)
    constraints.from_shares(rows := constraints.to_shares(values).T.copy())
    scales = np.r_[np.ones(width), 1e-4]
    np.testing.assert_allclose(rows.T * scales, values * scales, rtol=1e-5, atol=1e-4)
    constraints.from_shares(rows := rng.random((width + 1, 500)).round(1).astype(np.float32))
    assert rows.min() >= 0
    assert rows[:width].sum(axis=0, dtype=float).max() <= 100
    assert (rows[width] * 1e-4 <= rows[0] * (1 + 1e-6)).all()


def test_imputed_values_follow_the_closed_form_when_only_rich_samples_were_assayed():
    rng = np.random.default_rng(3)
    main = rng.standard_normal(2000)
    other = np.exp(0.5 * (0.8 * main + 0.6 * rng.standard_normal(2000)))
    lacking = main + 0.7 * rng.standard_normal(2000) < -0.5
    values = np.column_stack([main, np.where(lacking, np.nan, other)])
    imputer = fit_imputer(rng.random((2000, 3)), values, None, Constraints())
    one, another = imputer.draw(rng), imputer.draw(rng)
    np.testing.assert_array_equal(one[~lacking], values[~lacking])
    assert (one[lacking, 1] != another[lacking, 1]).mean() > 0.95
    residuals = 2 * np.log(one[lacking, 1]) - 0.8 * main[lacking]
    assert abs(residuals.mean()) < 0.15
    assert residuals.std() == pytest.approx(0.6, abs=0.1)


def test_neighbours_inform_a_missing_value():
    rng = np.random.default_rng(4)
    truth = np.column_stack([rng.random(GRID.cell_count), iron_ore(0)["Fe2O3"]])[:1200]
    values, lacking = truth.copy(), rng.random(1200) < 0.3
    values[lacking, 1] = np.nan
    imputer = fit_imputer(GRID.centres()[:1200], values, None, Constraints())
    mean = np.mean([imputer.draw(rng)[lacking, 1] for _ in range(10)], axis=0)
    assert np.corrcoef(mean, truth[lacking, 1])[0, 1] > 0.75


def test_a_relation_is_learnt_from_poor_samples_that_lack_a_third_variable():
    rng = np.random.default_rng(5)
    main = rng.standard_normal(1500)
    density = np.maximum(main, 0) + 0.2 * rng.standard_normal(1500)
    unweighed, soluble = rng.random(1500) < 0.6, np.where(main > 0, main + rng.standard_normal(1500), np.nan)
    values = np.column_stack([main, np.where(unweighed, np.nan, density), soluble])
    drawn = fit_imputer(rng.random((1500, 3)), values, None, Constraints()).draw(rng)[unweighed & (main < 0), 1]
    assert drawn.mean() == pytest.approx(0, abs=0.05)
    assert abs(np.corrcoef(drawn, main[unweighed & (main < 0)])[0, 1]) < 0.25
