import numpy as np
import pytest

from geosim_core.engine.margins import with_margins
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variogram import Structure, VariogramModel
from tests.support.bench import GRADE, points_of
from tests.support.steps import put, run, said


@pytest.mark.parametrize(("reach", "expected"), [(1e6, [0.3, 0.1, 0.6]), (1, [1 / 3] * 3)])
def test_cells_beyond_the_samples_weigh_for_the_nearest_within_the_range(reach, expected):
    grid, model = Grid((0, 0, 0), (10, 1, 1), (10, 1, 1)), VariogramModel(0, [Structure("spherical", 1, (reach,) * 3)])
    np.testing.assert_allclose(with_margins(grid.centres()[2:5], np.ones(3), grid, model), expected, atol=1e-6)


def test_sis_does_not_spread_a_drilled_core_over_the_barren_margins(project):
    grid = Grid((0, 0, 0), (10, 10, 10), (40, 40, 1))
    ore = np.linalg.norm(grid.centres()[:, :2] - 200, axis=1) < 105
    cells = (np.arange(7, 34, 2) + 40 * np.arange(7, 34, 2)[:, None]).ravel()
    put(project, "holes", points_of(grid.centres(cells), ore[cells].astype(float)))
    put(project, "grid", BlockModel(grid))
    drawn, findings = run(project, "sis", samples="holes", variable=GRADE, grid="grid", realizations=10)
    assert ore[cells].mean() > ore.mean() + 0.2
    assert np.mean(list(drawn.realizations.values())) == pytest.approx(ore.mean(), abs=0.06)
    assert "The grid is not the drilled ground" in said(findings)
