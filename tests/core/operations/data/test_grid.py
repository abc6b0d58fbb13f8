import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE
from geosim_core.model.points import PointSet
from tests.support.steps import put, run


@given(st.floats(1, 1e4), st.floats(0.01, 1), st.floats(-180, 180), st.booleans())
def test_a_proposed_grid_holds_every_sample_and_is_of_a_handy_size(project, width, thinness, azimuth, planar):
    xyz = np.random.default_rng(1).random((50, 3)) * [width, width, 0 if planar else width * thinness] + [5e5, 7e6, 0]
    name = put(project, project.free_name("p"), PointSet(xyz, {}, planar))
    grid = run(project, "grid", project.free_name("g"), around=name, azimuth=azimuth)[0].grid
    assert (grid.locate(xyz) != OUTSIDE).all()
    assert 5_000 < grid.cell_count < 1_000_000
    assert (grid.shape[2] == 1) == planar


def test_what_is_given_is_kept(project):
    put(project, "p", PointSet(np.array([[3, 3, 3], [97, 58, 21.0]]), {}))
    grid = run(project, "grid", around="p", cell_size=[10, 10, 5])[0].grid
    assert (grid.corner, grid.shape) == ((0, 0, 0), (10, 6, 5))
    with pytest.raises(InputError, match="Check the cell size"):
        run(project, "grid", "typo", around="p", cell_size=[0.001, 0.001, 0.001])
    with pytest.raises(InputError, match="Give `corner`"):
        run(project, "grid", "bare", cell_size=[1, 1, 1])
