"""Classes and the resource table."""

import numpy as np
import pytest
from scipy import ndimage

from geosim_core import api
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.tonnage.classes import smoothed
from geosim_core.tonnage.panels import PanelSpread, panel_holding, window_sums
from tests.support.panels import panel_outcomes
from tests.support.steps import put, run, said

GRID = Grid((500_000, 7_500_000, 0), (5, 5, 10), (160, 40, 2), 30)
X = GRID.to_local(GRID.centres())[:, 0]
SPACINGS = {"measured_spacing": 25, "indicated_spacing": 50, "inferred_spacing": 100}


def drill(project, named=True):
    """Square patterns of 25, 50 and 100 m from west to east, with nothing in the last quarter."""
    collars = [
        (x, y)
        for start, step in ((0, 25), (200, 50), (400, 100))
        for x in range(start, start + 201, step)
        for y in range(0, 201, step)
    ]
    collars = np.unique(collars, axis=0)
    xyz = GRID.to_world([(x, y, z) for x, y in collars for z in range(1, 20, 2)])
    variables = {"Cu": Variable(np.random.default_rng(0).uniform(1, 2, len(xyz)))}
    if named:
        variables["Hole"] = Variable(np.repeat(np.arange(len(collars)), 10), Classes.named(map(str, collars)))
    put(project, "holes", PointSet(xyz, variables, hole_variable="Hole" if named else None))
    put(project, "blocks", BlockModel(GRID))
    run(project, "nearest_neighbour", "estimate", samples="holes", variable="Cu", grid="blocks")


def simulated(project, name, values, grid=GRID):
    return put(project, name, Ensemble(grid, "Cu %", len(values), realizations=dict(enumerate(np.float32(values)))))


@pytest.mark.parametrize("named", [True, False])
def test_each_drilling_pattern_gets_its_class_whether_or_not_the_holes_are_named(project, named):
    drill(project, named)
    model, findings = run(project, "classify", source="estimate", **SPACINGS)
    codes, spacing = model.variables["class"].values, model.variables["spacing"].values
    for code, (low, high) in enumerate([(0, 190), (250, 380), (500, 570), (720, 800)]):
        inside = (low < X) & (high > X)
        assert set(codes[inside]) == {code}
        assert code == 3 or np.allclose(spacing[inside], 0.955 * 25 * 2**code, rtol=0.05)
    assert "aid to a competent person's judgement" in said(findings)
    assert ("name no drillhole" in said(findings)) != named


def test_spacings_left_out_follow_those_given_or_the_variogram(project):
    drill(project)
    assert "Measured up to 30 m, Indicated up to 60 m, Inferred up to 120 m" in said(
        run(project, "classify", "one", source="estimate", indicated_spacing=60)[1]
    )
    assert "rule of thumb" in said(run(project, "classify", source="estimate")[1])
    for settings, message in [
        ({"measured_spacing": 50, "inferred_spacing": 40}, "must not fall"),
        ({"production": 1e6}, "not a simulation"),
        ({"source": "blocks"}, "choose the samples"),
    ]:
        with pytest.raises(InputError, match=message):
            run(project, "classify", "bad", **{"source": "estimate"} | settings)


def test_a_converted_model_is_not_measured_against_samples_in_the_old_unit(project):
    drill(project)
    run(project, "set_units", "in feet", source="estimate", length_unit="ft", convert=True)
    with pytest.raises(InputError, match="choose the samples"):
        run(project, "classify", source="in feet", **SPACINGS)


def test_smoothing_takes_out_spots_and_spares_a_vein_one_cell_thick():
    grid, rng = Grid((0, 0, 0), (1, 1, 1), (60, 30, 5)), np.random.default_rng(0)
    i, _, k = grid.indices(np.arange(grid.cell_count)).T
    true = np.where(k == 2, i // 20, -1).astype(np.int8)
    spotty = np.where((rng.random(len(true)) < 0.2) & (true >= 0), rng.integers(0, 4, len(true)), true)
    codes = smoothed(spotty, grid, 5)
    assert np.array_equal(codes < 0, true < 0) and np.mean((codes == true)[true >= 0]) > 0.95
    assert [ndimage.label(grid.volume(codes == code))[1] for code in range(4)] == [1, 1, 1, 0]


def test_a_panel_holds_the_production_even_in_a_thin_seam():
    grid = Grid((0, 0, 0), (10, 10, 10), (50, 50, 20))
    seam = np.where(grid.indices(np.arange(grid.cell_count))[:, 2] == 7, 2700.0, 0)
    cells, held = panel_holding(seam, grid, 2700 * 101)
    assert (cells[:2], held) == ((10, 10), 270_000)
    assert panel_holding(np.full(grid.cell_count, 2700.0), grid, 2700 * 200, height=20) == ((10, 10, 2), 540_000)


@pytest.mark.parametrize("count", [8, 60])
def test_the_stated_error_holds_nine_times_in_ten_however_few_the_realizations(count):
    grid, rng = Grid((0, 0, 0), (1, 1, 1), (400, 400, 1)), np.random.default_rng(0)
    truth, *drawn = rng.gamma(4, size=(count + 1, grid.cell_count))
    spread = PanelSpread(grid, (5, 5, 1))
    for values in drawn:
        spread.add(values)
    true = np.abs(window_sums(truth, grid, (5, 5, 1)) / window_sums(np.mean(drawn, axis=0), grid, (5, 5, 1)) - 1)
    assert np.mean(true <= spread.error(0.9)) == pytest.approx(0.9, abs=0.01)


def test_panels_of_a_known_deposit_classed_as_within_15_per_cent_are(project):
    for classed, _, true in panel_outcomes(project, 1, "sgs", 20):
        assert 0.05 < classed.mean() < 0.9
        assert np.mean(true[classed] <= 15) > 0.85


def test_each_criterion_moves_the_classes_as_it_should(project):
    rng = np.random.default_rng(0)
    simulated(project, "sim", 1 + rng.normal(0, 1, (30, GRID.cell_count)) * X / 400)

    def measured(**settings):
        model = api.run(project, "classify", "classes", **{"source": "sim", "production": 200_000} | settings)
        return np.mean(model.variables["class"].values == 0)

    usual = measured()
    assert measured(tolerance=10) < usual < measured(production=600_000)
    assert measured(confidence=99) < usual < measured(measured_months=6)
    assert measured(density=5.4) == measured(production=100_000) < usual
    with pytest.raises(InputError, match="It takes 5"):
        measured(source=simulated(project, "few", np.ones((3, GRID.cell_count))))


def test_the_table_adds_up_cell_by_cell(project):
    rng = np.random.default_rng(0)
    grid = GRID.filled(rng.choice([0, 0.25, 1], GRID.cell_count))
    grades = rng.lognormal(size=(21, GRID.cell_count)).astype(np.float32)
    simulated(project, "sim", grades, grid)
    classes, zones = rng.integers(-1, 3, GRID.cell_count), (X > 300).astype(np.int8)
    put(
        project,
        "classes",
        BlockModel(GRID, {"c": Variable(classes, Classes.named(["inferred", "Measured", "INDICATED"]))}),
    )
    put(project, "zones", BlockModel(GRID, {"z": Variable(zones, Classes.named(["Oxide", "Fresh"]))}))
    settings = {"source": "sim", "classes": "classes", "domain_model": "zones", "cutoffs": [1, 0], "density": 3}
    table = run(project, "resource_table", **settings)[1].tables["Resource table"]
    members = {"Measured": [1], "Indicated": [2], "Measured + Indicated": [1, 2], "Inferred": [0], "Unclassified": [-1]}
    assert list(table["Class"].unique()) == list(members) and len(table) == 2 * 5 * 3
    for _, row in table.iterrows():
        where = np.isin(classes, members[row["Class"]]) & np.isin(
            zones, {"Oxide": [0], "Fresh": [1]}.get(row["Domain"], [0, 1])
        )
        tonnes = (grades >= row["Cut-off (%)"]) * (where * grid.shares * 750.0)
        content = (tonnes * grades).sum(axis=1)
        for label, values in {
            "Tonnes": tonnes.sum(1),
            "Grade (%)": content / tonnes.sum(1),
            "Metal (t)": content / 100,
        }.items():
            found = [row[f"{label} P{share}"] for share in (10, 50, 90)]
            np.testing.assert_allclose(found, np.percentile(values, [10, 50, 90]), rtol=1e-6)


def test_an_estimate_goes_through_to_a_table_that_follows_an_update(project):
    drill(project)
    api.run(project, "classify", "classes", source="estimate", **SPACINGS)
    api.run(project, "resource_table", "table", source="estimate", classes="classes", cutoffs=[0])
    table = project.findings("table").tables["Resource table"].set_index("Class")["Tonnes"]
    assert table.drop("Measured + Indicated").sum() == pytest.approx(GRID.filled_volume * 2.7)
    api.run(project, "classify", "classes", source="estimate", **SPACINGS | {"measured_spacing": 50})
    change = api.update(project).set_index("Figure").loc["Measured: Tonnes above 0"]
    assert change["Before"] == table["Measured"] and change["After"] == pytest.approx(
        table["Measured + Indicated"], rel=0.02
    )
