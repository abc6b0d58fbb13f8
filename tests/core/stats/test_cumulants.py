import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.stats.cumulants import Tolerance, grid_cumulants, map_correlation, sample_cumulants

GRID = Grid((500_000.25, 7_500_000.25, 10), (2, 3, 1), (7, 6, 4), azimuth=30)
AXES = np.eye(3, dtype=int)


def gapped(seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(GRID.cell_count) < 0.2, np.nan, rng.lognormal(size=GRID.cell_count))


def plain_cumulant(values, offsets):
    scores = (values - np.nanmean(values)) / np.nanstd(values)
    at = {tuple(index): score for index, score in zip(GRID.indices(np.arange(len(values))), scores, strict=True)}
    rows = np.array([[at.get(tuple(np.add(index, h)), np.nan) for h in [(0, 0, 0), *offsets]] for index in at])
    z = rows[np.isfinite(rows).all(axis=1)].T
    moment = z.prod(axis=0).mean()
    if len(z) == 4:
        pairings = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)]
        moment -= sum((z[a] * z[b]).mean() * (z[c] * z[d]).mean() for a, b, c, d in pairings)
    return moment, z.shape[1]


@pytest.mark.parametrize("steps", [AXES[:2], AXES, np.array([[1, 1, 0], [-1, 0, 1]])])
def test_grid_cumulants_follow_the_definition(steps):
    found = grid_cumulants(gapped(), GRID, steps, 2)
    for lengths in itertools.product(range(3), repeat=len(steps)):
        value, count = plain_cumulant(gapped(), steps * np.array(lengths)[:, None])
        assert (found.values[lengths], found.counts[lengths]) == (pytest.approx(value), count)


@given(st.integers(0, 1000))
def test_arms_of_no_length_give_skewness_and_kurtosis(seed):
    values = gapped(seed)
    assert grid_cumulants(values, GRID, AXES[:2], 1).values[0, 0] == pytest.approx(
        stats.skew(values, nan_policy="omit")
    )
    excess = stats.kurtosis(values, nan_policy="omit")
    assert grid_cumulants(values, GRID, AXES, 1).values[0, 0, 0] == pytest.approx(excess)


@pytest.mark.parametrize("arms", [2, 3])
def test_samples_on_cell_centres_agree_with_the_grid(arms):
    values = gapped()
    known = np.flatnonzero(np.isfinite(values))
    on_grid = grid_cumulants(values, GRID, AXES[:arms], 4)
    scattered = sample_cumulants(GRID.centres(known), values[known], GRID.steps[:arms], 4, Tolerance(0.2, 5, 0.2))
    np.testing.assert_allclose(scattered.values, on_grid.values, atol=1e-9)
    np.testing.assert_array_equal(scattered.counts, on_grid.counts)


@pytest.mark.parametrize(
    ("tolerance", "count"),
    [(Tolerance(2, 20, 5), 1), (Tolerance(0.5, 20, 5), 0), (Tolerance(2, 10, 5), 0), (Tolerance(2, 20, 2), 0)],
)
def test_each_tolerance_can_refuse_a_sample(tolerance, count):
    xyz = np.array([[0, 0, 0], [11, 3, 0], [0, 10, 0]], float)
    assert sample_cumulants(xyz, np.array([1.0, 2, 4]), 10 * AXES[:2], 1, tolerance).counts[1, 1] == count


def test_a_gaussian_field_has_none_and_a_skewed_one_is_seen_in_its_samples():
    rng = np.random.default_rng(1)
    grid = Grid((0, 0, 0), (1, 1, 1), (300, 300, 1))
    field = ndimage.gaussian_filter(rng.normal(size=(300, 300)), (2, 4), mode="wrap").ravel()
    arms = 2 * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0]])
    assert np.abs(grid_cumulants(field, grid, arms, 4, most_centres=20_000).values).max() < 0.25
    skewed = np.exp(0.7 * field / field.std())
    cells = rng.choice(grid.cell_count, 10_000, replace=False)
    sampled = sample_cumulants(grid.centres(cells), skewed[cells], arms[:2], 5, most_centres=4000)
    assert map_correlation(sampled.supported(30), grid_cumulants(skewed, grid, arms[:2], 5).values) > 0.9


def test_weights_act_as_repeats():
    values, weights = np.array([1.0, 2, 7]), np.array([1.0, 3, 2])
    found = sample_cumulants(100 * np.eye(3), values, AXES[:2], 1, weights=weights)
    assert found.values[0, 0] == pytest.approx(stats.skew(np.repeat(values, [1, 3, 2])))


def test_a_constant_variable_is_refused():
    with pytest.raises(InputError, match="two different values"):
        grid_cumulants(np.ones(GRID.cell_count), GRID, AXES[:2], 2)
