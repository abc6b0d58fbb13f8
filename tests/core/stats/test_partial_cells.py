import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.grid import Cut, Grid
from geosim_core.model.surface import Surface
from geosim_core.stats.partial_cells import cut_grid
from tests.support.meshes import box, hull, plane

GRID = Grid((0, 0, 0), (10, 10, 5), (8, 6, 4))


@given(st.integers(0, 999), st.floats(0.005, 1), st.integers(0, 2), st.floats(0, 90))
def test_a_solid_keeps_its_volume_however_thin(seed, thinness, thin_axis, azimuth):
    points = np.random.default_rng(seed).uniform(-20, 20, (30, 3)) * np.roll([thinness, 1, 1], thin_axis)
    grid = Grid((500_000, 7_500_000, 100), (12, 9, 7), (6, 8, 8), azimuth)
    solid, volume = hull(grid.to_world(points + grid.extent / 2))
    assert cut_grid(grid, [Cut(solid, "inside")]).filled_volume == pytest.approx(volume, rel=0.005)


def test_inside_and_outside_make_whole_cells():
    solid, _ = hull(np.random.default_rng(0).uniform(0, 1, (20, 3)) * GRID.extent)
    inside, outside = (cut_grid(GRID, [Cut(solid, side)]).shares for side in ("inside", "outside"))
    np.testing.assert_allclose(inside + outside, 1, atol=2e-3)


def test_a_solid_on_the_cells_faces_leaves_them_whole():
    cut = cut_grid(GRID, [Cut(box((10, 20, 5), (40, 50, 15)), "inside")])
    assert (cut.fill, cut.active_count) == (None, 18)


def test_a_seam_inside_one_layer_keeps_its_thickness_when_cut_twice():
    top, base = Cut(plane(8.5), "below"), Cut(plane(7.0), "above")
    for seam in (cut_grid(GRID, [top, base]), cut_grid(cut_grid(GRID, [top]), [base])):
        assert seam.filled_volume == pytest.approx(80 * 60 * 1.5, rel=1e-6)
        assert cut_grid(seam, [top]).filled_volume == pytest.approx(seam.filled_volume, rel=1e-6)


def test_beyond_the_edge_of_a_surface_is_on_neither_side():
    for side, height in (("below", 12), ("above", 8)):
        assert cut_grid(GRID, [Cut(plane(12, reach=35), side)]).filled_volume == pytest.approx(35 * 35 * height, 1e-3)


def test_a_solid_with_a_missing_face_is_still_filled():
    whole = box((10, 10, 5), (70, 50, 15))
    lid = (whole.vertices[whole.triangles][..., 2] == 15).all(axis=1)
    holed = Surface(whole.vertices, np.delete(whole.triangles, np.flatnonzero(lid)[0], axis=0))
    assert cut_grid(GRID, [Cut(holed, "inside")]).filled_volume == pytest.approx(60 * 40 * 10)
