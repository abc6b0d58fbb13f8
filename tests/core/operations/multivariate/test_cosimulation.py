from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from geosim_core import api
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.variable import Classes, Variable
from geosim_core.reporting.overview import check_overview
from tests.support.compositions import GRID, OXIDES, put_iron_ore, whole_rock
from tests.support.steps import put, run, said
from tests.support.toy import put_inputs

INPUTS = {"samples": "ore", "grid": "cells"}
QUICK = {"method": "sgs", "realizations": 3}


def stacked(ensemble):
    """(realizations, variables, cells)"""
    return np.array([ensemble.rows(index) for index in ensemble.realizations], float)


def changed(project, **variables):
    points = project.load("ore")
    project.delete("ore")
    wrapped = {name: each if isinstance(each, Variable) else Variable(each) for name, each in variables.items()}
    put(project, "ore", points.with_variables(wrapped))


def assays(project, name):
    return project.load("ore").variables[name].values.copy()


@pytest.fixture
def truth(project):
    return put_iron_ore(project, seed=7)


@pytest.fixture
def with_density(project, truth):
    density = 2.2 + 0.025 * assays(project, "Fe2O3") + np.random.default_rng(0).normal(0, 0.05, 400)
    changed(project, Density=density)
    return run(project, "cosimulation", "sim", **INPUTS, variables=["Fe2O3", "SiO2", "Density"], **QUICK)[0]


@pytest.mark.parametrize("method", ["moving_average", "sgs", "lva_sgs"])
def test_a_composition_keeps_its_total_samples_means_and_relations(project, truth, method):
    keys = {"method": method, "realizations": 6}
    if method == "lva_sgs":
        run(project, "lva_field_from_samples", "field", **INPUTS, variable="Fe2O3")
        keys["field"] = "field"
    grades = stacked(run(project, "cosimulation", "sim", **INPUTS, variables=OXIDES, total=100, **keys)[0])
    assert grades.min() >= 0
    assert grades.sum(axis=1).max() <= 100
    true = np.array([truth[name] for name in OXIDES])
    np.testing.assert_allclose(grades.mean(axis=(0, 2)), true.mean(axis=1), rtol=0.05)
    np.testing.assert_allclose(np.mean([spearmanr(each.T)[0] for each in grades], 0), spearmanr(true.T)[0], atol=0.12)
    at_samples, alumina = grades[:, :, GRID.locate(project.load("ore").xyz)], assays(project, "Al2O3")
    for row, name in enumerate(OXIDES):
        known = np.isfinite(values := assays(project, name))
        np.testing.assert_allclose(at_samples[:, row, known] - values[known], 0, atol=1e-4)
    assert np.ptp(at_samples[:, 2, np.isnan(alumina)], axis=0).min() > 0


def test_a_part_never_exceeds_its_whole_in_another_unit(project, truth):
    share = np.random.default_rng(0).beta(0.6, 0.3, 400)
    changed(project, **{"Whole %": assays(project, "SiO2"), "Part ppm": 1e4 * share * assays(project, "SiO2")})
    parts = [{"part": "Part ppm", "whole": "Whole %"}]
    keys = {"variables": ["Part ppm", "Whole %"], "parts": parts}
    grades = stacked(run(project, "cosimulation", "sim", **INPUTS, **keys, **QUICK)[0])
    assert (ratio := grades[:, 0] / 1e4 / grades[:, 1]).max() <= 1 + 1e-6
    assert ratio.mean() == pytest.approx(share.mean(), abs=0.04)


@pytest.mark.parametrize(("error", "missing"), [(0, 0), (0, 0.3), (0.006, 0), (0.006, 0.3)])
def test_traces_in_a_full_analysis_keep_their_histograms(project, truth, error, missing):
    true, rng = whole_rock(400, error), np.random.default_rng(1)
    changed(project, **true | {name: np.where(rng.random(400) < missing, np.nan, true[name]) for name in ("P", "SiO2")})
    keys = QUICK | {"variables": list(true), "total": 100, "histogram_uncertainty": False, "decluster": False}
    grades = stacked(run(project, "cosimulation", "sim", **INPUTS, **keys)[0])
    manganese, phosphorus = grades[:, 3], grades[:, 4]
    assert grades.sum(axis=1).max() <= 100 + 1e-4
    assert phosphorus.mean() == pytest.approx(true["P"].mean(), rel=0.05)
    assert phosphorus.std() == pytest.approx(true["P"].std(), rel=0.15)
    assert (manganese == np.float32(0.06)).mean() == pytest.approx((true["MnO"] == 0.06).mean(), abs=0.05)


def test_a_part_keeps_its_detection_limit(project, truth):
    whole = assays(project, "SiO2")
    changed(project, Part=(part := np.maximum(whole * np.random.default_rng(0).beta(0.3, 3, 400), 0.1)))
    keys = {"variables": ["SiO2", "Part"], "parts": [{"part": "Part", "whole": "SiO2"}]}
    drawn = stacked(run(project, "cosimulation", "sim", **INPUTS, **keys, **QUICK)[0])[:, 1]
    assert drawn.min() == np.float32(0.1)
    assert (drawn == drawn.min()).mean() == pytest.approx((part == 0.1).mean(), abs=0.05)


def test_a_total_of_100_is_in_per_cent_whatever_comes_first(project, truth):
    changed(project, **{"Si ppm": 1e4 * assays(project, "SiO2")})
    keys = {"variables": ["Si ppm", "Fe2O3", "Al2O3"], "total": 100}
    grades = stacked(run(project, "cosimulation", "sim", **INPUTS, **keys, **QUICK)[0])
    assert 97 < (grades[:, 0] / 1e4 + grades[:, 1] + grades[:, 2]).max() <= 100
    findings = run(project, "check", source="sim", local_directions=False, hidden_holes="none")[1]
    assert findings.tables["Verdicts"].set_index("Check")["Result"]["Total of 100"] == "pass"
    page, sources = check_overview(findings)
    histogram = next(at for panel, at in zip(page.panels, sources, strict=True) if "Si ppm: Histogram" in panel.title)
    assert findings.charts[histogram].title.startswith("Si ppm: Histogram")


def test_a_density_is_never_the_first_variable(project, with_density):
    assert run(project, "cosimulation", **INPUTS, variables=["Density", "SiO2"], **QUICK)[0].name == "SiO2"


def test_a_net_smelter_return_is_no_metal(project, with_density):
    run(project, "calculate", "valued", source="sim", variable="NSR", formula="Fe2O3 - SiO2")
    found = run(project, "grade_tonnage", source="valued", variable="NSR", cutoffs=[10])[1].tables["By realization"]
    iron, silica, density = stacked(with_density)[0]
    value = np.where(iron - silica >= 10, iron - silica, 0) @ density * 500
    assert found["Metal (tonnes × grade)"].iloc[0] == pytest.approx(value, rel=1e-4)


def test_a_reported_grade_with_gaps_is_warned_of(project, with_density):
    run(project, "calculate", "valued", source="sim", variable="Root", formula="sqrt(Fe2O3 - 60)")
    assert "have no 'Root', and count as zero" in said(run(project, "grade_tonnage", source="valued")[1])


def test_an_export_keeps_the_simulated_tonnes(project, with_density, tmp_path):
    run(project, "export", source="sim", path=tmp_path / "out.csv")
    run(project, "import_grid", "back", path=tmp_path / "out.csv")
    table = run(project, "grade_tonnage", source="back", variable="SiO2_001", cutoffs=[0])[1].tables["Grade–tonnage"]
    assert table["Tonnes"].iloc[0] == pytest.approx(500 * stacked(with_density)[:, 2].mean(axis=0).sum(), rel=1e-5)


def test_extending_and_workers_change_no_realization(project, truth):
    keys = INPUTS | {"variables": OXIDES, "total": 100}
    whole = api.run(project, "cosimulation", "whole", **keys, realizations=3, monitor=api.Monitor(workers=2))
    api.run(project, "cosimulation", "grown", **keys, realizations=1)
    np.testing.assert_array_equal(
        stacked(api.run(project, "cosimulation", "grown", **keys, realizations=3)), stacked(whole)
    )


def test_each_simulated_rock_type_keeps_its_own_relation(project, truth):
    rocks, points = Classes(("West", "East"), ("#000000", "#ffffff")), project.load("ore")
    east = points.xyz[:, 0] > GRID.corner[0] + 300
    iron, noise = assays(project, "Fe2O3"), np.random.default_rng(0).normal(0, 3, 400)
    changed(project, Rock=Variable(east.astype(rocks.dtype), rocks), Other=np.where(east, iron, 100 - iron) + noise)
    maps = {n: (GRID.centres()[:, 0] > GRID.corner[0] + at).astype(rocks.dtype) for n, at in enumerate((280, 320))}
    put(project, "rocks", Ensemble(GRID, "Rock", 2, rocks, realizations=maps))
    keys = {"variables": ["Fe2O3", "Other"], "domain": "Rock", "domain_model": "rocks"}
    for number, grades in enumerate(stacked(run(project, "cosimulation", "sim", **INPUTS, **keys, realizations=2)[0])):
        assert np.corrcoef(grades[:, maps[number] == 1])[0, 1] > 0.93
        assert np.corrcoef(grades[:, maps[number] == 0])[0, 1] < -0.93


def test_grade_tonnage_cuts_on_one_grade_and_weighs_by_the_simulated_density(project, with_density):
    iron, silica, density = stacked(with_density)[0]
    tonnes = 500 * density * (iron >= 60)
    table = run(project, "grade_tonnage", source="sim", cutoffs=[60])[1].tables["By realization"]
    found = table.iloc[0]
    assert found.filter(like="Tonnes").iloc[0] == pytest.approx(tonnes.sum(), rel=1e-5)
    assert found.filter(like="SiO2").iloc[0] == pytest.approx(tonnes @ silica / tonnes.sum(), rel=1e-5)


def test_mining_blocks_keep_the_metal_of_every_grade(project, with_density):
    cells, blocks = stacked(with_density), run(project, "mining_blocks", source="sim", block_size=[30, 30, 5])[0]
    for row, name in enumerate(["Fe2O3", "SiO2"]):
        metal = 9 * blocks.of(name).realizations[1].astype(float) @ blocks.of("Density").realizations[1]
        assert metal == pytest.approx(cells[1, row] @ cells[1, 2], rel=1e-5)


def test_a_formula_is_taken_in_each_realization_and_export_writes_every_variable(project, with_density, tmp_path):
    run(project, "calculate", "valued", source="sim", variable="Value", formula="Fe2O3 - 0.5 * SiO2")
    run(project, "export", source="valued", path=tmp_path / "out.csv")
    table, grades = pd.read_csv(tmp_path / "out.csv"), stacked(with_density)
    np.testing.assert_allclose(table["SiO2_003"], grades[2, 1], rtol=1e-5)
    np.testing.assert_allclose(table["Value_002"], grades[1, 0] - 0.5 * grades[1, 1], atol=1e-3)
    summary = run(project, "summarise", source="valued", variable="SiO2")[0]
    np.testing.assert_allclose(summary.variables["p50"].values, np.median(grades[:, 1], axis=0), rtol=1e-5)


def test_the_check_passes_joint_realizations_and_warns_of_separate_ones(project, truth):
    joint = run(project, "cosimulation", "sim", **INPUTS, variables=OXIDES[:2], total=100, **QUICK)[0]
    shuffled = {index: np.array([joint.rows(index)[0], joint.rows((index + 1) % 3)[1]]) for index in range(3)}

    def verdicts(name):
        table = run(project, "check", name, source="sim")[1].tables["Verdicts"].set_index("Check")["Result"]
        return set(table[["Correlations", "Cross variograms", "Total of 100"]])

    assert verdicts("joint") == {"pass"}
    for index, rows in shuffled.items():
        project.add_realization(project.entry("sim"), index, rows)
    assert verdicts("apart") == {"warning"}


def test_compare_scores_it_beside_a_separate_simulation(project, truth):
    run(project, "cosimulation", "together", **INPUTS, variables=OXIDES[:2], **QUICK)
    keys = {"models": ["together"], "methods": ["sgs"], "folds": 2, "realizations": 8}
    ranking = run(project, "compare", **INPUTS, variable="SiO2", **keys)[1].tables["Ranking"]
    scores = ranking.set_index("Method").filter(like="CRPS").iloc[:, 0]
    assert len(scores) == 3
    assert scores["together"] < 0.8 * scores.max()


def test_simulating_correlated_grades_apart_earns_a_hint(project, truth):
    changed(project, Unrelated=np.random.default_rng(0).random(400))
    notes = [
        said(run(project, "sgs", name, **INPUTS, variable=name, realizations=1)[1])
        for name in ("Fe2O3", "Unrelated", "SiO2")
    ]
    assert ["Several grades together" in each for each in notes] == [False, False, True]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.full(400, 2.0), "'Extra' is 2 in every sample"),
        (np.r_[np.arange(9.0) / 9, np.full(391, np.nan)], "Only 9 samples have every variable.*'Extra' 9"),
        (np.r_[0.1, 0.2, 60, np.zeros(397)], "total is 100: sample 3 at"),
        (np.r_[0.1, -0.2, np.zeros(398)], "'Extra' is below zero.*sample 2 at"),
    ],
)
def test_samples_that_cannot_be_used_are_named(project, truth, column, message):
    changed(project, Extra=column)
    with pytest.raises(InputError, match=message):
        run(project, "cosimulation", **INPUTS, variables=["Fe2O3", "SiO2", "Extra"], total=100)


def test_a_mask_leaves_every_variable_empty(project, truth):
    put(project, "half", BlockModel(replace(GRID, mask=np.arange(GRID.cell_count) < 1800)))
    grades = stacked(run(project, "cosimulation", samples="ore", grid="half", variables=OXIDES, **QUICK)[0])
    assert np.isfinite(grades[..., :1800]).all()
    assert np.isnan(grades[..., 1800:]).all()


@pytest.mark.parametrize(("whim", "warned"), [(30, False), (5, True)])
def test_imputing_beyond_the_assayed_samples_is_warned_of(project, whim, warned):
    put_iron_ore(project, whim=whim)
    findings = run(project, "cosimulation", **INPUTS, variables=OXIDES, total=100, method="sgs", realizations=1)[1]
    assert ("are extrapolated" in said(findings)) == warned


def test_samples_in_a_cell_of_another_domain_are_counted(project):
    inputs = put_inputs(project)
    points = project.load("holes")
    zone, copper = points.variables["Zone"], points.variables["Cu"].values
    swapped = Variable(np.where(np.arange(200) < 7, 1 - zone.values, zone.values).astype(np.int8), zone.classes)
    silver = Variable(copper + np.random.default_rng(0).random(200))
    put(project, "swapped", points.with_variables({"Zone": swapped, "Ag": silver}))
    keys = {"variables": ["Cu", "Ag"], "domain": "Zone", "method": "sgs", "realizations": 1}
    _, findings = run(project, "cosimulation", samples="swapped", grid=inputs["grid"], **keys)
    assert [note.count for note in findings.notes if "cell of another domain" in note.text] == [7]


def test_samples_of_a_domain_with_no_cells_are_not_said_to_inform_it(project):
    inputs = put_inputs(project)
    model = project.load(inputs["grid"])
    put(project, "one zone", BlockModel(model.grid.masked(model.variables["Zone"].values == 0), model.variables))
    _, findings = run(project, "sgs", samples="holes", variable="Cu", grid="one zone", domain="Zone", realizations=1)
    assert "cell of another domain" not in said(findings)
