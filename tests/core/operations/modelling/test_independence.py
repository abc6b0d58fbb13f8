"""What one variable or domain is given has no effect on another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.steps import put, run, said
from tests.support.toy import GRID, put_inputs, stacked

WEST = GRID.centres()[:, 0] < 500_050


def test_two_variables_with_one_seed_are_not_correlated(project):
    rng, grid = np.random.default_rng(0), Grid((0, 0, 0), (10, 10, 10), (40, 40, 1))
    xyz = grid.centres(rng.choice(1600, 60, replace=False))
    put(project, "s", PointSet(xyz, {name: Variable(rng.normal(3, 0.3, 60)) for name in ("Cu", "rho")}))
    put(project, "g", BlockModel(grid))
    for name in ("Cu", "rho"):
        run(project, "sgs", name, samples="s", variable=name, grid="g", realizations=8)
    spreads = [(each - each.mean(axis=0)).ravel() for each in (stacked(project, "Cu"), stacked(project, "rho"))]
    assert abs(np.corrcoef(spreads)[0, 1]) < 0.1
    assert "same random numbers" not in said(run(project, "grade_tonnage", "new", source="Cu", density_model="rho")[1])
    for name in ("Cu", "rho"):
        project.update(name, version="1.0.0")
    assert "same random numbers" in said(run(project, "grade_tonnage", "old", source="Cu", density_model="rho")[1])


@pytest.mark.parametrize("method", ["sgs", "moving_average"])
@settings(max_examples=3)
@given(st.integers(0, 99), st.sampled_from([0, 8, 60]))
def test_a_domain_does_not_depend_on_the_samples_of_another(project, method, seed, kept):
    if "whole" not in project:
        run(project, method, "whole", **put_inputs(project), domain="Zone", realizations=1)
    holes = project.load("holes")
    east = holes.variables["Zone"].values == 1
    chosen = np.random.default_rng(seed).choice(np.flatnonzero(~east), kept, replace=False)
    fewer = put(project, project.free_name("fewer"), holes.take(np.sort(np.r_[np.flatnonzero(east), chosen])))
    name = project.free_name("part")
    run(project, method, name, samples=fewer, variable="Cu", grid="blocks", domain="Zone", realizations=1)
    np.testing.assert_array_equal(stacked(project, name)[:, ~WEST], stacked(project, "whole")[:, ~WEST])


def test_the_next_bench_is_kriged_but_a_misplaced_grid_is_refused(project):
    inputs = put_inputs(project) | {"grid": "bench"}
    put(project, "bench", BlockModel(Grid((500_000, 7_500_000, -10), (10, 10, 5), (10, 8, 1))))
    kriged, findings = run(project, "kriging", **inputs)
    assert kriged.variables["estimate"].known.all() and "Every cell is extrapolated" in said(findings)
    put(project, "elsewhere", BlockModel(Grid((0, 0, 0), (10, 10, 5), (10, 8, 1))))
    with pytest.raises(InputError, match="Check the grid's corner"):
        run(project, "kriging", "far", **inputs | {"grid": "elsewhere"})
