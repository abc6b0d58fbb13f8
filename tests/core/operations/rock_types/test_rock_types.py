import numpy as np
import pandas as pd
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.reporting.figures import draw_chart
from tests.support.data import shared
from tests.support.rocks import PLANE, sampled, zoned
from tests.support.steps import put, run, said

ROCKS = Classes(("waste", "halo", "ore"), ("#111111", "#222222", "#333333"))
INPUTS = {"samples": "holes", "variable": "rock", "grid": "blocks"}


@pytest.fixture
def deposit(project):
    samples = sampled(zoned())[1]
    variables = {"rock": Variable(samples.values, ROCKS), "side": Variable((samples.xyz[:, 0] > 35) * 1.0)}
    put(project, "holes", PointSet(samples.xyz, variables))
    put(project, "blocks", BlockModel(PLANE, {"side": Variable((PLANE.centres()[:, 0] > 35) * 1.0)}))
    return project


def test_it_runs_from_its_inputs_alone_and_plots_what_it_did(deposit):
    ensemble, findings = run(deposit, "high_order_categorical", "sim", **INPUTS)
    assert len(ensemble.realizations) == 20 and ensemble.classes == ROCKS
    assert [chart.title for chart in findings.charts] == [
        *("Transition probabilities along x", "Transition probabilities along y"),
        *("Third-order moments in x and y", "Orders supported by the samples"),
    ]
    sampled_map, modelled_map = (findings.charts[2].panels[n].image.values for n in (0, 3))
    assert np.nanmean(np.abs(modelled_map - sampled_map)) < 0.06
    assert findings.tables["Contacts in the model"].loc[0, "To halo (%)"] > 80

    _, patterns = run(deposit, "class_patterns", simulation="sim", classes=["ore", "ore", "halo"])
    band, realized, modelled, points = patterns.charts[0].panels[0].series[:4]
    assert {each.colour for each in (band, realized, modelled, points)} == {"#111111"}
    np.testing.assert_allclose(realized.y[1:], points.y, atol=0.15)
    np.testing.assert_array_equal(modelled.y, findings.charts[0].panels[0].series[0].y)
    assert [chart.title for chart in patterns.charts[3:]] == ["Proportions", "Connectivity"]
    made = np.mean([np.mean(codes == 2) for codes in ensemble.realizations.values()])
    assert patterns.tables["Proportions"].loc[2, "Realizations (%)"] == pytest.approx(100 * made, abs=0.01)
    for chart in (findings.charts[3], *patterns.charts[2:]):
        draw_chart(chart).draw_without_rendering()


def test_by_domain(deposit):
    ensemble, _ = run(deposit, "high_order_categorical", **INPUTS, domain="side", mode="boundary", realizations=1)
    assert (ensemble.realizations[0] == zoned()).mean() > 0.65


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blend": "published", "neighbours": 11}, "at most 10"),
        ({"training_image": "empty"}, "not a training image"),
        ({"training_image": "blocks"}, "Rename the image's classes"),
        ({"training_image": "cube"}, "does not lie in the grid's plane"),
    ],
)
def test_bad_settings_are_explained(deposit, settings, message):
    put(deposit, "empty", BlockModel(PLANE))
    put(deposit, "cube", BlockModel(Grid((0, 0, 0), (1, 1, 1), (3, 3, 3)), {"r": Variable(np.arange(27) % 3, ROCKS)}))
    with pytest.raises(InputError, match=message):
        run(deposit, "high_order_categorical", **INPUTS, **settings)


def test_copper_keeps_all_seven_rock_types(project):
    points, _ = run(project, "import_points", "holes", path=shared("copper/muestras.dat"))
    run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[10, 10, 12], shape=[40, 60, 12])
    settings = INPUTS | {"variable": list(points.variables)[-1], "realizations": 10}
    # Drawn proportions of the rare classes differ too much for ten realizations to show the steering.
    ensemble, findings = run(project, "high_order_categorical", **settings, histogram_uncertainty=False)
    made = np.bincount(np.concatenate(list(ensemble.realizations.values()))) / 2880
    np.testing.assert_allclose(made, findings.tables["Proportions"]["Declustered (%)"], rtol=0.35)
    assert len(made) == 7 and "Few cells hold a sample of '54'" in said(findings)


def test_cut_offs_make_named_classes_that_reach_the_export(project, tmp_path):
    grades = Variable(np.array([0.1, 0.7, 0.9, 2, np.nan], np.float32))
    put(project, "blocks", BlockModel(Grid((0, 0, 0), (1, 1, 1), (5, 1, 1)), {"cu": grades}))
    run(project, "make_classes", "cut", source="blocks", variable="cu", cutoffs=[0.7, 1])
    run(project, "export", source="cut", path=tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv")["cu class"].fillna("")
    assert list(written) == ["below 0.7", "0.7 to 1", "0.7 to 1", "1 and above", ""]


def test_classes_merge_and_keep_their_colours(deposit):
    settings = {"source": "holes", "variable": "rock"}
    before = deposit.load(deposit.entry("holes")).variables["rock"].values
    merged, _ = run(deposit, "edit_classes", "a", **settings, rename={"halo": "ore"}, colours={"waste": "Olive"})
    assert merged.variables["rock"].classes == Classes(("waste", "ore"), ("#808000", "#333333"))
    np.testing.assert_array_equal(merged.variables["rock"].values, before > 0)
    fewer, findings = run(deposit, "edit_classes", "b", **settings, rename={"waste": ""}, new_variable="kept")
    np.testing.assert_array_equal(fewer.variables["kept"].values, before - 1)
    assert f"{(before == 0).sum()} values were of a removed class" in said(findings)
    named, _ = run(deposit, "edit_classes", "c", source="blocks", variable="side", rename={"0": "west"})
    assert named.variables["side"].classes.names == ("west", "1")


@pytest.mark.parametrize(
    ("op", "settings", "message"),
    [
        ("make_classes", {"variable": "side", "cutoffs": [2, 1]}, "must rise"),
        ("make_classes", {"variable": "side", "cutoffs": [1], "names": ["a", "a"]}, "different names"),
        ("make_classes", {"variable": "side", "cutoffs": [1], "new_variable": "rock"}, "already"),
        ("make_classes", {"variable": "rock", "cutoffs": [1]}, "holds classes already"),
        ("edit_classes", {"variable": "rock", "rename": {"wast": "w"}}, "Did you mean 'waste'"),
        ("edit_classes", {"variable": "rock", "colours": {"ore": "shiny"}}, "not a colour"),
        ("edit_classes", {"variable": "side", "rename": {"0": "", "1": ""}}, "every class"),
    ],
)
def test_bad_classes_are_explained(deposit, op, settings, message):
    with pytest.raises(InputError, match=message):
        run(deposit, op, source="holes", **settings)
