import numpy as np
import pytest

from geosim_core.model.grid import BlockModel, Grid
from tests.support.bench import GRADE, points_of, waves
from tests.support.steps import put, run, said


@pytest.mark.parametrize("layered", [True, False], ids=["thin layers", "noise"])
def test_only_noise_is_called_noise(project, layered):
    grid, rng = Grid((0, 0, 0), (10, 10, 1), (20, 20, 30)), np.random.default_rng(0)
    cells = np.flatnonzero((grid.indices(np.arange(grid.cell_count))[:, :2] % 3 == 1).all(axis=1))
    values = waves(rng, (60, 60, 4))(grid.centres(cells)) if layered else rng.normal(size=len(cells))
    put(project, "s", points_of(grid.centres(cells), values, cells % 400))
    put(project, "g", BlockModel(grid))
    findings = run(project, "kernel_fit", samples="s", variable=GRADE, grid="g", kernel={"chains": 2})[1]
    assert ("almost unrelated" in said(findings)) != layered
