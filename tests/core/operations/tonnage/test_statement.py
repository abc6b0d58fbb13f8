"""Classes and the resource table."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import ndimage

from geosim_core import api
from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.analysis.origins import samples_behind
from geosim_core.operations.tonnage.changes import what_changed
from geosim_core.project.entry import Entry
from geosim_core.tonnage.classes import smoothed
from geosim_core.tonnage.panels import PanelSpread, panel_holding, window_sums
from geosim_core.workflow.operation import Context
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


def test_panels_of_known_deposits_classed_as_within_15_per_cent_are(tmp_path):
    found = []
    for seed in range(1, 5):  # one deposit has only a few dozen independent panels
        with api.open_project(tmp_path / str(seed)) as project:
            found.append(list(panel_outcomes(project, seed, "sgs", 30)))
    for classed, _, true in np.array(found).transpose(1, 2, 0, 3):
        classed = classed > 0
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


def together(project):
    """Steady copper, erratic silver, and a density that follows the copper."""
    rng = np.random.default_rng(0)
    copper, silver = rng.uniform(0.9, 1.1, (9, GRID.cell_count)), rng.uniform(1, 9, (9, 1)) + 0 * X
    rows = np.float32([copper, silver, 2 + copper]).swapaxes(0, 1)
    others = Companion("Ag g/t", "g/t"), Companion("Density", "t/m³")
    entry = project.add(Entry("co", "Python"), Ensemble(GRID, "Cu %", len(rows), unit="%", others=others), Findings())
    for index, values in enumerate(rows):
        project.add_realization(entry, index, values)
    return rows.swapaxes(0, 1).astype(float)


def test_grades_simulated_together_are_classified_by_one_and_all_reported_by_their_own_density(project):
    copper, silver, density = together(project)
    for variable, code in (("Cu %", 0), ("Ag g/t", 2)):
        model = api.run(project, "classify", "classes", source="co", variable=variable, production=1e6)
        assert set(model.variables["class"].values) == {code}
    row = (
        run(project, "resource_table", source="co", classes="classes", cutoffs=[1])[1].tables["Resource table"].iloc[0]
    )
    ore = (copper >= 1) * density * 250
    assert row["Tonnes P50"] == pytest.approx(np.median(ore.sum(1)), rel=1e-6)
    assert row["Metal of Ag g/t (kg) P90"] == pytest.approx(np.percentile((ore * silver).sum(1), 90) / 1e3, rel=1e-6)
    figures = what_changed(project, [(project.entry("co"),) * 2]).set_index("Figure")["After"]
    assert figures["Tonnes"] == pytest.approx(250 * density.sum() / 9, rel=1e-6)
    assert figures["Metal of Ag g/t (kg)"] == pytest.approx(250 * (density * silver).sum() / 9e3, rel=1e-6)
    assert not figures.index.str.contains("Metal of Density").any()


def test_an_imported_model_is_classified_where_it_has_a_grade_and_compared_by_its_own_density(project):
    drill(project)
    variables = {"Cu %": Variable(np.where(X < 400, 1.5, np.nan)), "Density": Variable(np.full(len(X), 3.5))}
    put(project, "theirs", BlockModel(GRID, variables))
    model, _ = run(project, "classify", source="theirs", samples="holes", **SPACINGS)
    assert np.array_equal(model.grid.active, X < 400)
    figures = what_changed(project, [(project.entry("theirs"),) * 2]).set_index("Figure")["After"]
    assert figures["Tonnes"] == pytest.approx(3.5 * GRID.filled_volume / 2)


def test_a_class_that_is_gone_is_shown_as_nothing(project):
    drill(project)
    api.run(project, "classify", "classes", source="estimate", **SPACINGS)
    api.run(project, "resource_table", "table", source="estimate", classes="classes", cutoffs=[0])
    api.run(project, "classify", "classes", source="estimate", **SPACINGS | {"measured_spacing": 5})
    assert api.update(project).set_index("Figure").loc["Measured: Tonnes above 0", "Change (%)"] == -100


def test_smoothing_that_moves_much_of_a_class_warns_in_plain_lengths(project):
    drill(project)
    assert "Smoothing took" not in said(run(project, "classify", "usual", source="estimate", **SPACINGS)[1])
    words = said(run(project, "classify", source="estimate", smoothing=1750, **SPACINGS)[1])
    assert "Smoothed over 1,750 m" in words and "Smoothing took Measured from 2" in words


@pytest.mark.parametrize("conditional", [True, False])
def test_mining_blocks_classify_only_if_their_simulation_honours_the_samples(project, conditional):
    drill(project)
    api.run(project, "grid", "few", around="holes", cell_size=[50, 50, 20])
    api.run(project, "variogram_model", "model", structures=[{"sill": 1, "ranges": [90, 90, 90]}])
    inputs = {"samples": "holes", "variable": "Cu", "grid": "few", "variogram": "model"}
    api.run(project, "sgs", "sim", **inputs, realizations=5, conditional=conditional)
    api.run(project, "mining_blocks", "mined", source="sim", block_size=[100, 100, 20])
    with nullcontext() if conditional else pytest.raises(InputError, match="does not honour the samples"):
        assert (
            "measured_error" in api.run(project, "classify", "classes", source="mined", inferred_spacing=99).variables
        )


def test_a_table_warns_if_it_lacks_the_density_that_its_classes_were_given(project):
    drill(project)
    api.run(project, "classify", "classes", source="estimate", density=3.2, **SPACINGS)
    settings = {"source": "estimate", "classes": "classes"}
    assert "the density 3.2" in said(run(project, "resource_table", "without", **settings)[1])
    assert "not given" not in said(run(project, "resource_table", density=3.2, **settings)[1])


def test_a_summary_of_several_grades_is_held_against_the_samples_of_its_own_grade(project):
    rng = np.random.default_rng(0)
    grades = {"Cu %": Variable(rng.uniform(1, 2, 80)), "Ag g/t": Variable(rng.uniform(30, 60, 80))}
    put(project, "holes", PointSet(rng.uniform(0, 100, (80, 3)), grades))
    put(project, "blocks", BlockModel(Grid((0, 0, 0), (20, 20, 20), (5, 5, 5))))
    api.run(project, "nearest_neighbour", "copper", samples="holes", variable="Cu %", grid="blocks")
    inputs = {"samples": "holes", "variables": list(grades), "grid": "copper", "method": "sgs"}
    api.run(project, "cosimulation", "both", **inputs, realizations=2)
    api.run(project, "calculate", "valued", source="both", variable="CuEq %", formula="`Cu %` + 0.01 * `Ag g/t`")
    for variable, expected in ((None, "Cu %"), ("Ag g/t", "Ag g/t"), ("CuEq %", None)):
        summary = api.run(project, "summarise", "summary", source="valued", variable=variable)
        samples = samples_behind("summary", summary.grid, Context(project))
        assert (samples and samples.name) == expected


def test_a_count_of_neighbours_is_said_to_have_no_effect_on_the_nearest(project):
    put(project, "holes", PointSet(GRID.centres(np.arange(5)), {"Cu": Variable(np.arange(5.0))}))
    put(project, "blocks", BlockModel(GRID))
    inputs = {"samples": "holes", "variable": "Cu", "grid": "blocks", "search": {"most": 8}}
    assert "no effect" in said(run(project, "nearest_neighbour", **inputs)[1])
    assert "no effect" not in said(run(project, "inverse_distance", **inputs)[1])
