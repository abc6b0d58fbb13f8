import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.orientation import angles_from_axes, angles_from_plane, axes_from_angles


def test_axes_match_gslib():
    expected = [[0.538986, 0.769751, -0.342020], [-0.740466, 0.626545, 0.243210], [0.401502, 0.122168, 0.907673]]
    np.testing.assert_allclose(axes_from_angles(35, -20, 15), expected, atol=1e-6)


@given(st.floats(0, 360), st.floats(-90, 90), st.floats(-180, 180))
def test_angles_give_back_the_same_axes(azimuth, dip, rake):
    axes = axes_from_angles(azimuth, dip, rake)
    again = axes_from_angles(*angles_from_axes(axes))
    np.testing.assert_allclose(np.abs((axes * again).sum(axis=1)), 1, atol=1e-9)


def test_a_plane_dipping_east_has_its_normal_leaning_east():
    major, _, normal = axes_from_angles(*angles_from_plane(30, 90))
    np.testing.assert_allclose(major, [0, 1, 0], atol=1e-12)
    np.testing.assert_allclose(normal, [0.5, 0, np.sqrt(0.75)], atol=1e-12)
    np.testing.assert_allclose(angles_from_plane(30, 90, pitch=90)[:2], [90, -30])


def test_cells_run_x_fastest_and_turn_clockwise():
    grid = Grid((100, 200, 0), (10, 20, 5), (2, 3, 4), azimuth=90)
    np.testing.assert_allclose(
        grid.centres(np.array([0, 1, 2, 6])), [[110, 195, 2.5], [110, 185, 2.5], [130, 195, 2.5], [110, 195, 7.5]]
    )


@given(st.floats(-360, 360), st.floats(0.01, 50))
def test_every_centre_is_found_in_its_own_cell_at_utm_coordinates(azimuth, size):
    grid = Grid((512_000.125, 7_500_000.25, 900), (size, 2 * size, size / 2), (2, 3, 4), azimuth)
    np.testing.assert_array_equal(grid.locate(grid.centres()), np.arange(24))


def test_outer_faces_are_inside_and_inner_faces_go_up():
    grid = Grid((0, 7_500_000.1, 0), (0.1, 0.1, 1), (3, 3, 1))
    points = np.array([[0, 0, 0], [0.3, 0.3, 1], [0.1, 0.2, 0.5], [0.301, 0, 0]]) + grid.corner
    assert grid.locate(points).tolist() == [0, 8, 7, OUTSIDE]


@pytest.mark.parametrize(
    ("size", "shape"), [((0, 1, 1), (1, 1, 1)), ((np.nan, 1, 1), (1, 1, 1)), ((1, 1, 1), (0, 1, 1))]
)
def test_impossible_grids_are_refused(size, shape):
    with pytest.raises(InputError):
        Grid((0, 0, 0), size, shape)
