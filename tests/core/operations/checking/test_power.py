"""A few cases of `tests.benchmarks.quality_checks`, and what the checks do with domains and too little drilling."""

from dataclasses import replace

import numpy as np
import pytest

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes, Variable
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.qa.checks import Tolerances, summarised
from geosim_core.qa.checks.fitted import sampling_variance
from geosim_core.qa.checks.hidden import Hidden, check_hidden
from geosim_core.qa.scoring import score_classes, score_realizations
from tests.support.bench import GRADE, points_of
from tests.support.fields import gaussian_values
from tests.support.steps import put, run, said, save_charts
from tests.support.wrong_models import GRID, Case

ZONES = Classes.named(["west", "east"])


def checked(project, source, **settings):
    return run(project, "check", project.free_name("check"), source=source, **{"local_directions": False} | settings)[1]


def having(findings, result):
    verdicts = findings.tables["Verdicts"]
    return set(verdicts["Check"][verdicts["Result"] == result])


@pytest.mark.parametrize(
    ("drilling", "kind", "expected"),
    [
        ("gridded", "ranges ÷ 10", {"Variograms", "Model suits samples"}),
        ("gridded", "one neighbour", {"Variograms", "Model kept"}),
        ("gridded", "nugget off", {"Model suits samples"}),
        ("fanned", "ranges × 3", {"Model suits samples", "Hidden holes"}),
        ("fanned", "ranges ÷ 3", {"Model suits samples"}),
        ("scattered", "turned 90°", {"Model suits samples"}),
    ],
)
def test_a_wrong_model_draws_a_warning(project, drilling, kind, expected):
    assert having(checked(project, Case(drilling, 0).simulate(project, kind)), "warning") >= expected


@pytest.mark.parametrize(
    ("drilling", "kind"), [("gridded", "true model"), ("fanned", "model by eye"), ("scattered", "fitted model")]
)
def test_a_sound_model_passes_everything(project, drilling, kind):
    findings = checked(project, Case(drilling, 0).simulate(project, kind), local_directions=drilling == "gridded")
    assert not having(findings, "warning")
    assert having(findings, "pass") >= {"Variograms", "Hidden holes", "Model suits samples", "Model kept"}
    assert ("Local directions" in having(findings, "pass")) == (drilling == "gridded")


def test_a_fold_points_to_lva_unless_the_realizations_follow_it(project):
    case, settings = Case("gridded", 1), {"local_directions": True, "hidden_holes": "none"}
    findings = checked(project, case.simulate(project, "fold, stationary", realizations=4), **settings)
    assert "Local directions" in having(findings, "warning") and "LVA" in said(findings)
    findings = checked(project, case.simulate(project, "fold, flattened", realizations=4), **settings)
    assert {"Local directions", "Model suits samples", "Model kept"} <= having(findings, "pass")
    assert having(findings, "not checked") >= {"Hidden holes"}


def test_a_direction_without_pairs_is_shown_as_not_checked_and_is_no_pass(project):
    xyz = np.mgrid[206:207, 6:400:25, 2.5:70:5].reshape(3, -1).T
    law = VariogramModel(0.1, (Structure("spherical", 0.9, (150, 150, 30)),))
    put(project, "fence", points_of(xyz, gaussian_values(law, xyz, np.random.default_rng(0)), xyz[:, 1]))
    put(project, "grid", BlockModel(GRID))
    run(project, "sgs", samples="fence", variable=GRADE, grid="grid", realizations=4, shared_path=True)
    findings = checked(project, "sgs", hidden_holes="none")
    [skipped] = [name for name in having(findings, "not checked") if name.startswith("Variograms (")]
    assert "minor axis" in skipped and skipped in said(findings)
    assert f"{len(having(findings, 'pass'))} of {len(having(findings, 'pass') | having(findings, 'warning'))}" in said(
        findings
    )


@pytest.fixture
def zoned(project):
    """Rich in the east and poor in the west."""
    points, east = Case("gridded", 0).samples(), lambda xyz: (xyz[:, 0] > 200).astype(np.int8)
    grade = Variable(points.variables[GRADE].values * (1 + 4 * east(points.xyz)))
    zone = Variable(east(points.xyz), ZONES)
    put(project, "holes", replace(points, variables=points.variables | {GRADE: grade, "zone": zone}))
    put(project, "grid", BlockModel(GRID, {"zone": Variable(east(GRID.centres()), ZONES)}))
    return {"samples": "holes", "variable": GRADE, "grid": "grid", "realizations": 6, "shared_path": True}


def test_each_domain_is_checked_and_the_wrong_one_is_named(project, zoned, tmp_path):
    run(project, "sgs", domain="zone", **zoned)
    findings = checked(project, "sgs")
    parts = findings.tables["Parts"]
    assert not having(findings, "warning") and all(save_charts(findings, tmp_path))
    for name in "Mean", "Variograms", "Model suits samples", "Hidden holes":
        assert {part.split(",")[0] for part in parts["Part"][parts["Of"] == name]} == {"west", "east"}

    ensemble, east = project.load("sgs"), GRID.centres()[:, 0] > 200
    free = ~np.isin(np.arange(GRID.cell_count), GRID.locate(ensemble.samples.xyz))
    richer = {index: np.where(~east & free, 1.35 * values, values) for index, values in ensemble.realizations.items()}
    put(project, "spoiled", replace(ensemble, realizations=richer))
    assert "Mean" in having(checked(project, "spoiled"), "pass")
    assert "Mean (west): " in said(checked(project, "spoiled", domain_model="grid"))


def test_rock_types_are_checked_against_their_own_models(project):
    points = Case("gridded", 0).samples()
    grade = points.variables[GRADE].values
    rock = Variable((grade > np.median(grade)).astype(np.int8), ZONES)
    put(project, "holes", replace(points, variables=points.variables | {"rock": rock}))
    put(project, "grid", BlockModel(Grid((0, 0, 0), (25, 25, 5), (16, 16, 14))))
    settings = {"samples": "holes", "variable": "rock", "grid": "grid", "realizations": 4}
    run(project, "sis", **settings)
    assert having(checked(project, "sis"), "pass") >= {"Hidden holes", "Proportions", "Model suits samples"}
    run(project, "variogram_model", "long", nugget=0, structures=[{"sill": 1, "ranges": [3000, 3000, 300]}])
    run(project, "sis", "sure", variograms=["long"], **settings)
    assert having(checked(project, "sure", hidden_holes="none"), "warning") >= {"Model suits samples", "Model kept"}


@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize(("spread", "hint"), [(0.4, "too sure"), (1, None), (2.5, "too vague")])
def test_hidden_holes_tell_realizations_that_are_too_sure_or_too_vague(classes, spread, hint):
    rng = np.random.default_rng(0)
    known = rng.normal(size=1000)
    truth, draws = known + rng.normal(size=1000), known + spread * rng.normal(size=(10, 1000))
    if classes:
        truth, draws = 1 * (truth > 0), 1 * (draws > 0)
    scores = score_classes(draws, truth, 2) if classes else score_realizations(draws, truth, rng)
    hidden = Hidden(np.zeros((1000, 3)), truth, np.arange(1000) // 10, scores, np.ones(1000), 10, "")
    [verdict] = summarised([check_hidden(hidden, np.ones(1000, bool), "v", Tolerances(coverage=0.03))])
    assert verdict.result == "pass" if hint is None else verdict.result == "warning" and hint in verdict.hint


def test_the_sampling_error_is_that_of_many_truths():
    rng, law = np.random.default_rng(0), VariogramModel(0.2, (Structure("spherical", 0.8, (60, 30, 30), (40, 0, 0)),))
    cells = Grid((0, 0, 0), (5, 5, 5), (30, 30, 1)).centres()
    rows, weights = rng.choice(500, 40, replace=False), rng.uniform(0.3, 2, 40)
    truths = gaussian_values(law, cells, rng, 3000)
    errors = np.average(truths[rows], axis=0, weights=weights) - truths.mean(axis=0)
    samples = Samples(cells[rows], truths[rows, 0], declustering=weights)
    assert sampling_variance(law, samples, cells) == pytest.approx(errors.var(), rel=0.1)


def test_the_leeway_of_a_shortcut_excuses_only_wide_intervals():
    def verdict(spread, leeway):
        rng = np.random.default_rng(0)
        truth = rng.normal(size=4000)
        scores = score_realizations(spread * rng.normal(size=(100, 4000)), truth, rng)
        hidden = Hidden(np.zeros((4000, 3)), truth, np.arange(4000), scores, np.ones(4000), 100, "", leeway)
        return check_hidden(hidden, np.ones(4000, bool), "v", Tolerances()).verdicts[0].result

    assert [verdict(1.2, 0), verdict(1.2, 0.04), verdict(0.81, 0.04)] == ["warning", "pass", "warning"]


def test_a_class_that_the_grid_lacks_is_not_held_to_its_variogram(project):
    grid, rng = Grid((0, 0, 0), (10, 10, 10), (40, 30, 1)), np.random.default_rng(0)
    xyz = grid.centres(rng.choice(grid.cell_count, 250, replace=False))
    put(project, "rocks", points_of(xyz, np.where(xyz[:, 0] > 280, 2.0, xyz[:, 1] > 150)))
    put(project, "west", BlockModel(grid.masked(grid.centres()[:, 0] < 200)))
    run(project, "sis", samples="rocks", variable=GRADE, grid="west", realizations=3)
    parts = checked(project, "sis", hidden_holes="none").tables["Parts"]
    assert parts.query("Of == 'Model kept' and Part == '2'")["Result"].tolist() == ["not checked"]
