import numpy as np
import pytest

from geosim_core.model.grid import BlockModel, Grid
from tests.support.bench import GRADE, lens, points_of
from tests.support.steps import put, run

SURVEYS = {"metres and %": (1, 1, 0), "feet and ppm, far off": (1 / 0.3048, 1e4, (512_345.67, 7_512_345.25, 1200))}


@pytest.mark.parametrize("op", ["kriging", "sgs", "moving_average"])
def test_a_deposit_has_the_same_metal_in_any_unit(project, op):
    deposit, grades = lens(3), []
    samples, size = deposit.samples, np.multiply(deposit.grid.cell_size, 2)
    for name, (length, unit, corner) in SURVEYS.items():
        grid = Grid(tuple(np.zeros(3) + corner), tuple(size * length), (25, 27, 21))
        values, holes = samples.variables[GRADE].values * unit, samples.variables["hole"].values
        put(project, f"samples in {name}", points_of(samples.xyz * length + corner, values, holes))
        put(project, f"grid in {name}", BlockModel(grid))
        keys = {"samples": f"samples in {name}", "variable": GRADE, "grid": f"grid in {name}"}
        made = run(project, op, name, **keys, **({} if op == "kriging" else {"realizations": 1}))[0]
        grades.append((made.variables["estimate"].values if op == "kriging" else made.realizations[0]) / unit)
    assert grades[1].mean() == pytest.approx(grades[0].mean(), rel=1e-3)
    assert np.std(grades[1] - grades[0]) < 0.02 * grades[0].std()
