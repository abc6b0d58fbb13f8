"""A column such as ZONE is read as classes, and still serves the steps that took its numbers in 1.0.0."""

import numpy as np
import pandas as pd
import pytest

from tests.support.steps import run


@pytest.fixture
def table(project, tmp_path):
    x, y = (10.0 * each.ravel() + 5 for each in np.meshgrid(range(12), range(12)))
    zone = np.select([x < 40, x < 80], [5, 10], 200)
    columns = {"ZONE": zone, "ORETYPE": (y // 30 % 2).astype(int), "Au": 2.0 * zone, "Pit": np.where(x < 60, "W", "E")}
    (frame := pd.DataFrame({"x": x, "y": y} | columns)).to_csv(tmp_path / "a.csv", index=False)
    for op, name in (("import_points", "samples"), ("import_grid", "model")):
        assert run(project, op, name, path=str(tmp_path / "a.csv"))[0].variables["ZONE"].classes
    return frame


@pytest.mark.parametrize(("condition", "count"), [("ORETYPE", 72), ("ZONE = 7 or ZONE = 10", 48), ("ZONE != 7", 144)])
def test_filters(project, table, condition, count):
    assert len(run(project, "filter", source="samples", condition=condition)[0]) == count


def test_cut_offs_caps_and_scatter_plots_use_the_numbers(project, table):
    cut, _ = run(project, "make_classes", source="samples", variable="ZONE", cutoffs=[7], new_variable="n")
    assert (cut.variables["n"].values == (table["ZONE"] >= 7)).all()
    capped, _ = run(project, "cap", samples="samples", variable="ZONE", cap=50)
    assert (capped.variables["ZONE"].values == table["ZONE"].clip(upper=50)).all()
    _, findings = run(project, "scatter", samples="samples", variable="ZONE", against="Au")
    assert findings.tables["Correlation"]["Slope"][0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "settings", [{"transform": "indicator", "cutoff": 7}, {"transform": "normal_scores"}, {"cross_with": "ORETYPE"}]
)
def test_variograms_are_those_of_the_numbers(project, table, tmp_path, settings):
    run(project, "import_points", "plain", path=str(tmp_path / "a.csv"), number_columns=["ZONE", "ORETYPE"])
    coded, plain = (
        run(project, "variogram", f"of {name}", samples=name, variable="ZONE", **settings)[1]
        for name in ("samples", "plain")
    )
    assert coded.tables
    for title, found in coded.tables.items():
        pd.testing.assert_frame_equal(found, plain.tables[title])


def test_a_flag_is_kriged_with_its_own_variogram(project, table):
    run(project, "variogram_model", "variogram", samples="samples", variable="ORETYPE")
    model, _ = run(project, "kriging", samples="samples", variable="ORETYPE", grid="model", variogram="variogram")
    np.testing.assert_allclose(model.variables["estimate"].values, table["ORETYPE"], atol=1e-6)


def test_a_training_image_of_codes_serves_for_numbers(project, table):
    assert run(project, "cumulants", training_image="model", training_variable="ORETYPE")[1].charts


def test_named_classes_are_the_domains_unless_others_are_chosen(project, table):
    run(project, "calculate", "sided", source="samples", variable="Side", formula="Pit")
    model, _ = run(
        project, "kriging", samples="sided", variable="Au", grid="model", domain="Side", domain_model="model"
    )
    np.testing.assert_allclose(model.variables["estimate"].values, table["Au"], rtol=1e-5)
    _, findings = run(project, "grade_tonnage", source="model", variable="Au", domain_model="model", density=2)
    assert any("'Pit' is the variable used" in note.text for note in findings.notes)


@pytest.mark.parametrize(
    "model",
    [{}, {"isotropic": True, "nugget": 100}, {"structures": [{"shape": "spherical", "sill": 7, "ranges": [50] * 3}]}],
)
def test_codes_are_kriged_as_numbers_with_a_variogram_made_from_them(project, table, tmp_path, model):
    run(project, "import_points", "plain", path=str(tmp_path / "a.csv"), number_columns=["ZONE"])
    run(project, "grid", "cells", around="plain", cell_size=[13, 13, 1])
    found = {}
    for name in "samples", "plain":
        inputs = {"samples": name, "variable": "ZONE"}
        run(project, "variogram_model", f"of {name}", **inputs, **model)
        found[name] = run(project, "kriging", f"from {name}", **inputs, grid="cells", variogram=f"of {name}")
    for key in "estimate", "variance":
        np.testing.assert_allclose(*(each[0].variables[key].values for each in found.values()), rtol=1e-4)
    assert [
        ["`number_columns`" in note.text for note in each[1].notes if note.warning].count(True)
        for each in found.values()
    ] == [1, 0]


def test_a_misspelt_column_of_classes_in_an_array_is_only_warned_of(project, tmp_path):
    np.save(tmp_path / "a.npy", np.eye(3))
    model, findings = run(project, "import_grid", path=str(tmp_path / "a.npy"), class_columns=["valeu"])
    assert model.variables["value"].classes is None
    assert any(note.warning and "Did you mean 'value'?" in note.text for note in findings.notes)
