import numpy as np
import pytest

from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.classical.informing import with_informing_samples
from geosim_core.reporting.inspection import inspect_block, inspect_hole
from tests.support import holes
from tests.support.steps import put, run

GRID = Grid((0, 0, 0), (10, 10, 10), (6, 6, 4))
SIDES = Classes.named(["west", "east"])


@pytest.mark.parametrize(
    ("method", "more", "count"),
    [
        ("kriging", {"search": {"most": 5}}, 5),
        ("kriging", {"search": {"most": 20, "least": 2}, "passes": [0.01, 0.3, 2]}, None),
        ("inverse_distance", {"search": {"most": 7}}, 7),
        ("nearest_neighbour", {}, 1),
    ],
)
def test_the_samples_listed_for_an_estimate_are_exactly_those_that_change_it(project, method, more, count):
    xyz = np.random.default_rng(0).random((90, 3)) * GRID.extent
    side = Variable((xyz[:, 0] > 30).astype(np.int8), SIDES)
    put(project, "cells", BlockModel(GRID, {"side": Variable((GRID.centres()[:, 0] > 30).astype(np.int8), SIDES)}))
    structure = {"shape": "exponential", "sill": 1.0, "ranges": [200, 60, 20], "angles": [40, 10, 0]}
    run(project, "variogram_model", "model", nugget=0.1, structures=[structure])

    def kriged(name, values):
        put(project, f"{name} samples", PointSet(xyz, {"Cu": Variable(values), "side": side}))
        settings = {"variogram": "model", "domain": "side"} | more
        return run(project, method, name, samples=f"{name} samples", variable="Cu", grid="cells", **settings)[0]

    cell, values = 87, np.linspace(1, 2, 90)
    model = kriged("first", values)
    found = with_informing_samples(inspect_block(model, cell, "m"), project, project.entry("first"), None)
    listed = found.table["Sample"].to_numpy() - 1
    assert (
        len(listed) == (count or len(listed)) > 0
        and (xyz[listed, 0] > 30).all()
        and "informed it, in domain 'east'" in found.table_title
    )
    others = kriged("others", np.where(np.isin(np.arange(90), listed), values, 50 * values))
    assert others.variables["estimate"].values[cell] == pytest.approx(model.variables["estimate"].values[cell])
    last = kriged("last", np.where(np.arange(90) == listed[-1], 50 * values, values))
    assert last.variables["estimate"].values[cell] != pytest.approx(model.variables["estimate"].values[cell])


def test_a_flattened_estimate_lists_the_samples_along_the_layer(project):
    xyz = np.array([[5, 25, 5], [55, 25, 30], [5, 25, 34], [55, 25, 1]], float)
    put(project, "samples", PointSet(xyz, {"Cu": Variable(np.arange(4.0))}))
    put(project, "cells", BlockModel(GRID))
    corners = np.array([[x, y, 50 + x / 2] for x in (-10, 70) for y in (-10, 70)], float)
    put(project, "roof", Surface(corners, np.array([[0, 1, 2], [1, 2, 3]])))
    inputs = {"samples": "samples", "variable": "Cu", "grid": "cells", "flatten_to": "roof"}
    model = run(project, "nearest_neighbour", "flat", **inputs)[0]
    cell = int(GRID.locate(np.array([45.0, 25, 15])))
    found = with_informing_samples(inspect_block(model, cell, "m"), project, project.entry("flat"), None)
    assert found.table["Cu"].tolist() == [1] and "flattened" in found.table_title


def test_a_block_of_several_grades_gives_them_all_and_means_weigh_by_mass_as_in_the_view():
    ones = np.ones(GRID.cell_count, np.float32)
    extras = {0: np.array([10 * ones, 2 * ones]), 1: np.array([40 * ones, 4 * ones])}
    several = {"others": (Companion("Ag", "g/t"),), "varying": ("density",), "extras": extras}
    ensemble = Ensemble(GRID, "Cu", 2, realizations={0: ones, 1: 4 * ones}, unit="%", **several)
    facts = dict(inspect_block(ensemble, 40, "m", 1, "Ag").facts)
    assert facts["Realization 2"] == "40 g/t" and facts["Mean, std dev."] == "30, 15 g/t"
    assert facts["Cu"] == "4; mean 3 %" and facts["Its density"] == "4 t/m³"


def test_a_strip_log_puts_the_envelope_in_the_unit_of_the_hole():
    per_cent = Ensemble(holes.GRID, "Cu", 1, realizations={0: np.full(600, 0.03, np.float32)}, unit="%")
    samples, _, middle = inspect_hole(holes.fence(300), 2, "Cu", "m", ("sim", per_cent)).chart.panels[0].series
    assert np.nanmax(middle.y) == pytest.approx(np.nanmax(samples.y))


def test_a_block_gives_its_spread_and_filled_share_and_a_hole_the_envelope_along_it():
    layers = GRID.indices(np.arange(GRID.cell_count))[:, 2].astype(np.float32)
    grid = GRID.filled(np.full(GRID.cell_count, 0.25))
    ensemble = Ensemble(grid, "Cu", 11, realizations={index: 100 * layers + index for index in range(11)}, unit="ppm")
    facts = dict(inspect_block(ensemble, 40, "ft", 3).facts)
    assert facts["Filled"].startswith("25 %") and facts["Realization 4"] == "103 ppm"
    assert facts["P10, P50, P90"] == "101, 105, 109 ppm" and facts["Centre"] == "E 45.0, N 5.0, Z 15.0 ft"
    tops = np.arange(0, 60, 10.0)
    columns = {"from": tops, "to": tops + 10, "Cu": tops / 10}
    variables = {name: Variable(each) for name, each in columns.items()}
    variables["hole"] = Variable(np.zeros(6, np.int8), Classes.named(["DH1"]))
    hole = PointSet(np.column_stack([0 * tops + 5, 0 * tops + 5, 45 - tops]), variables, hole_variable="hole")
    found = inspect_hole(hole, 2, "Cu", "m", ("sim", ensemble))
    samples, band, _ = found.chart.panels[0].series
    assert found.title == "Hole DH1" and samples.y[::2].tolist() == [0, 1, 2, 3, 4, 5]
    at = np.searchsorted(band.x, [5, 15, 45])
    np.testing.assert_array_equal(band.y[:, at], [[np.nan, 301, 1], [np.nan, 309, 9]])
