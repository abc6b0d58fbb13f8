import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.stats.grid_variograms import grid_variograms, step_variogram
from geosim_core.stats.lags import OMNIDIRECTIONAL, Direction, Lags, lag_classes
from geosim_core.stats.variograms import default_lags, downhole_variogram, experimental_variograms
from tests.support.data import shared


def test_agrees_with_gamv():
    samples = pd.read_csv(shared("gslib_results/samples.csv")).to_numpy()
    expected = pd.read_csv(shared("gslib_results/gamv_expected.csv")).query("row > 1")
    directions = [OMNIDIRECTIONAL, Direction(35, -20, 22.5, 22.5, 15, 10), Direction(125, 40, 30, 15, 20, 8)]
    found = experimental_variograms(samples[:, :3], samples[:, 3], Lags(5, 12), directions)
    for variogram, (number, rows) in zip(found, expected.groupby("direction"), strict=True):
        np.testing.assert_array_equal(variogram.pairs * (2 if number == 1 else 1), rows.pairs)
        np.testing.assert_allclose(variogram.gamma, rows.gamma, rtol=1e-6)
        np.testing.assert_allclose(variogram.distance, rows.distance, rtol=1e-6)


@given(st.integers(0, 999), st.floats(0.2, 1.6), st.floats(0, 360), st.floats(-90, 90), st.booleans())
def test_cross_variogram_is_the_mean_over_its_lag_classes(seed, tolerance, azimuth, dip, cone):
    rng = np.random.default_rng(seed)
    xyz, (first, second) = rng.uniform(0, 12, (300, 3)), rng.normal(size=(2, 300))
    lags, direction = Lags(1.0, 5, tolerance), Direction(azimuth, dip, 40, 50, 3, 2, cone)
    (found,) = experimental_variograms(xyz, first, lags, [direction], other=second)
    heads, tails = np.triu_indices(300, 1)
    classes = lag_classes(xyz[heads] - xyz[tails], lags, direction)
    np.testing.assert_array_equal(found.pairs, classes.sum(axis=1))
    products = (first[heads] - first[tails]) * (second[heads] - second[tails])
    np.testing.assert_allclose(np.nan_to_num(found.gamma) * found.pairs, classes @ products / 2, atol=1e-9)


def test_a_vertical_cone_takes_every_azimuth():
    leaning = np.array([[0.3, 0, 1], [0, 0.3, -1], [-0.2, 0.2, 1], [0.5, 0, 1]])
    assert Direction.along((0, 0, 1)).contains(leaning).tolist() == [True, True, True, False]


def test_points_and_grids_agree_on_a_rotated_masked_grid_far_from_the_origin():
    rng = np.random.default_rng(1)
    grid = Grid((5e5, 7_500_000.25, 900), (2, 3, 1), (11, 9, 6), 30, rng.random(594) < 0.8)
    values, other = rng.normal(50, 1, (2, 594))
    values[::17] = np.nan
    lags, directions = Lags(2, 6), [OMNIDIRECTIONAL, Direction(75, -20, 45, 30), Direction.along(grid.steps[1], 1)]
    xyz, used = grid.centres()[grid.mask], grid.mask
    for second in (None, other):
        on_grid = grid_variograms(values, grid, lags, directions, other=second)
        on_points = experimental_variograms(
            xyz, values[used], lags, directions, other=None if second is None else second[used]
        )
        for one, two in zip(on_grid, on_points, strict=True):
            np.testing.assert_array_equal(one.pairs, two.pairs)
            np.testing.assert_allclose(one.gamma, two.gamma, atol=1e-9)
    (along_y,) = experimental_variograms(xyz, values[used], Lags(3, 10), directions[2:])
    np.testing.assert_allclose(step_variogram(values, grid, (0, -1, 0), 10).gamma, along_y.gamma)


def test_downhole_pairs_stay_in_their_hole():
    depth = np.tile(np.arange(20.0) * 2, 2)
    xyz, holes = np.column_stack([np.repeat([0, 0.5], 20), 0 * depth, -depth]), np.repeat([0, 1], 20)
    found = downhole_variogram(xyz, depth + 100 * holes, holes)
    np.testing.assert_allclose(found.gamma[1:], found.lags.centres[1:] ** 2 / 2)
    assert found.pairs[:3].tolist() == [0, 38, 36]


def test_many_points_are_thinned_and_it_is_said():
    rng, notes = np.random.default_rng(2), []
    xyz = rng.uniform(0, 1000, (60_000, 5))
    monitor = Monitor(on_note=notes.append)
    (found,) = experimental_variograms(xyz, rng.normal(size=60_000), Lags(50, 8), most_pairs=1e6, monitor=monitor)
    assert found.pairs.sum() == pytest.approx(1e6, rel=0.15)
    np.testing.assert_allclose(found.gamma[3:], 1, atol=0.07)
    assert "of the 60,000 samples" in str(notes[0])


def test_default_lags_reach_half_way_and_ignore_a_stray_sample():
    xyz = np.random.default_rng(3).uniform(0, 1, (2000, 3)) * [600, 300, 50]
    assert default_lags(xyz) == Lags(20, 15)
    assert default_lags(np.vstack([xyz, [9e4, 0, 0]])).separation == 20
    with pytest.raises(InputError, match="two places"):
        default_lags(np.zeros((5, 3)))
