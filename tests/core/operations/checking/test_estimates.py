"""Yardsticks, diagnostics, and checking an estimate."""

import numpy as np
import pytest

from geosim_core import api
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.lva import field_of
from tests.support.steps import put, run, save_charts

GRID = Grid((500_000, 7_500_000, 0), (5, 5, 1), (40, 40, 1))
INPUTS = {"samples": "holes", "variable": "Cu", "grid": "blocks"}


def truth(xyz):
    x, y, _ = GRID.to_local(xyz).T
    return 1 + x / 100 + 0.4 * np.sin(y / 20)


@pytest.fixture
def drilled(project):
    """With infill in the rich east, so that the plain mean of the samples is 20 % too high."""
    rng = np.random.default_rng(0)
    places = np.vstack([rng.uniform(0, 200, (300, 2)), rng.uniform([160, 0], 200, (300, 2))])
    xyz = GRID.to_world(np.column_stack([places, np.full(600, 0.5)]))
    put(project, "holes", PointSet(xyz, {"Cu": Variable(truth(xyz) + rng.normal(0, 0.1, 600))}))
    put(project, "blocks", BlockModel(GRID))
    return project


def results(findings):
    return dict(findings.tables["Verdicts"][["Check", "Result"]].to_numpy())


def test_the_yardsticks_follow_their_formulas(drilled):
    points = drilled.load("holes")
    offsets, values = GRID.centres()[:, None] - points.xyz, points.variables["Cu"].values
    nearest = run(drilled, "nearest_neighbour", **INPUTS)[0].variables["estimate"].values
    np.testing.assert_array_equal(nearest, values[np.linalg.norm(offsets, axis=2).argmin(axis=1)])
    distances = np.linalg.norm(offsets / [5, 15, 15], axis=2)
    weights = np.where(distances <= 1, distances**-3.0, 0)
    search = {"radii": [15, 5, 15], "angles": [0, 0, 0], "most": 200}
    found = run(drilled, "inverse_distance", **INPUTS, power=3, search=search)[0].variables["estimate"].values
    totals = weights.sum(axis=1)
    np.testing.assert_allclose(found, weights @ values / np.where(totals, totals, np.nan), rtol=1e-5)
    assert np.isnan(found).any()


def test_a_sample_on_a_centre_sets_its_cell(project):
    put(project, "holes", PointSet(GRID.centres(np.array([0, 3])), {"Cu": Variable(np.array([1.0, 5.0]))}))
    put(project, "blocks", BlockModel(GRID))
    np.testing.assert_allclose(
        run(project, "inverse_distance", **INPUTS)[0].variables["estimate"].values[:4], [1, 1.8, 4.2, 5]
    )


def test_kriging_beats_the_yardsticks_in_a_comparison(drilled):
    methods = ["nearest_neighbour", "inverse_distance", "kriging"]
    ranking = run(drilled, "compare", **INPUTS, methods=methods, folds=3)[1].tables["Ranking"].set_index("Method")
    assert list(ranking.index) == ["Kriging", "Inverse distance", "Nearest neighbour", "Histogram only"]
    assert ranking.loc["Nearest neighbour", "In 90 % interval"] == pytest.approx(90, abs=5)


@pytest.mark.parametrize("op", ["kriging", "lva_kriging"])
def test_diagnostics_and_passes_come_only_when_asked_for(drilled, op):
    put(drilled, "field", field_of(GRID, 0, 0, 0, 1, 1))
    own = {"field": "field", "engine": "turned"} if op == "lva_kriging" else {}
    plain = run(drilled, op, "plain", **INPUTS, **own)[0].variables
    full = run(drilled, op, "full", **INPUTS, **own, diagnostics=True)[0].variables
    assert list(plain) == ["estimate", "variance"]
    assert list(full) == [*plain, "slope", "efficiency", "samples", "distance", "pass"]
    np.testing.assert_array_equal(full["estimate"].values, plain["estimate"].values)
    own |= {"radius": 10, "least": 4} if own else {"search": {"radii": [10, 10, 10], "least": 4}}
    passes = run(drilled, op, "passes", **INPUTS, **own, diagnostics=True, passes=[1, 2, 9])[0].variables["pass"].values
    fourth = np.sort(np.linalg.norm(GRID.centres()[:, None] - drilled.load("holes").xyz, axis=2), axis=1)[:, 3]
    np.testing.assert_array_equal(passes, 1 + (fourth > 10) + (fourth > 20))
    with pytest.raises(InputError, match="must reach farther"):
        run(drilled, op, "falling", **INPUTS, **own, passes=[2, 1])


def test_a_sound_estimate_passes_against_the_declustered_samples(drilled, tmp_path):
    run(drilled, "kriging", **INPUTS)
    findings = run(drilled, "check", source="kriging")[1]
    assert results(findings) == {"Global bias": "pass", "Swaths": "pass"}
    assert findings.tables["Means"]["Bias (%)"][2] < -12
    statistics = run(drilled, "statistics", samples="kriging", variable="estimate")[1]
    assert statistics.tables["Against the samples"].equals(findings.tables["Means"])
    bars = next(chart for chart in statistics.charts if chart.title == "Global bias").panels[0].series
    np.testing.assert_array_equal([*bars[0].y, *bars[1].y], statistics.tables["Against the samples"].iloc[:, 2])
    assert any("Swaths" in chart.title for chart in statistics.charts) and save_charts(statistics, tmp_path)
    assert list(run(drilled, "statistics", "of variance", samples="kriging", variable="variance")[1].tables) == [
        "Statistics of variance"
    ]


@pytest.mark.parametrize(
    ("spoil", "expected"), [(lambda values: 1.12 * values, "Global bias"), (lambda values: values[::-1], "Swaths")]
)
def test_a_wrong_estimate_is_caught(drilled, spoil, expected):
    put(drilled, "theirs", BlockModel(GRID, {"Cu": Variable(spoil(truth(GRID.centres())))}))
    with pytest.raises(InputError, match="choose the samples"):
        run(drilled, "check", source="theirs")
    assert results(run(drilled, "check", source="theirs", samples="holes")[1])[expected] == "warning"


def test_an_estimate_is_not_checked_against_samples_that_it_never_saw(drilled):
    api.run(drilled, "cap", "capped", samples="holes", variable="Cu", cap=3)
    api.run(drilled, "nearest_neighbour", "nearest", **INPUTS | {"samples": "capped"})
    api.run(drilled, "cap", "capped", samples="holes", variable="Cu", cap=2)
    with pytest.raises(InputError, match="Update 'nearest' first"):
        run(drilled, "check", source="nearest")
