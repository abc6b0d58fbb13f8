import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.moving_average import simulation as moving_average
from geosim_core.project.entry import Entry
from tests.support.kernels import wave_field
from tests.support.steps import put, run, said, save_charts

QUICK = {"chains": 2, "steps": 900, "anisotropy": "none"}
INPUTS = {"samples": "s", "variable": "grade", "grid": "g"}


@pytest.fixture
def drilled(project):
    """60 holes of 6 samples. One hole alone has the rock code 1, so one fold's training lacks it."""
    rng = np.random.default_rng(0)
    holes = np.repeat(np.arange(60), 6)
    collars = np.stack(np.divmod(rng.choice(400, 60, replace=False), 20), axis=1) * 5 + 2.5
    xyz = np.column_stack([collars[holes], np.tile(np.arange(6) * 5 + 2.5, 60)])
    scores = wave_field(xyz, (30, 30, 30))
    variables = {
        "grade": Variable(np.exp(0.5 * scores + 0.1 * rng.normal(size=360))),
        "rock": Variable(np.where(holes == 0, 1.0, np.where(scores > np.median(scores), 20, 30))),
        "hole": Variable(holes.astype(np.int8), Classes.named(map(str, range(60)))),
    }
    put(project, "s", PointSet(xyz, variables, hole_variable="hole"))
    put(project, "g", BlockModel(Grid((0, 0, 0), (5, 5, 5), (20, 20, 6))))
    return xyz


def test_methods_beat_the_baseline_and_an_unconditional_model_does_not(project, drilled, tmp_path):
    run(project, "moving_average", "held", **INPUTS, kernel=QUICK, realizations=1)
    run(project, "moving_average", "free", **INPUTS, kernel=QUICK, realizations=1, conditional=False)
    _, findings = run(project, "compare", **INPUTS, methods=["kriging"], models=["held", "free"], folds=3)
    ranking = findings.tables["Ranking"].set_index("Method")
    assert set(ranking.index[2:]) == {"free", "Histogram only"} and set(ranking["Against the best"][2:]) == {"worse"}
    assert ranking.loc["held", "CRPS"] < 0.6 * ranking.loc["free", "CRPS"]
    assert 75 < ranking.loc["held", "In 90 % interval"] < 99
    assert "Scored on 360 samples, holding out whole holes" in said(findings)
    assert len(findings.tables["Differences"]) == 6 and len(save_charts(findings, tmp_path)) == 2


def test_an_input_fitted_to_the_samples_is_fitted_again_without_the_held_out_holes(project, drilled, monkeypatch):
    run(project, "kernel_fit", **INPUTS, kernel=QUICK)
    run(project, "moving_average", **INPUTS, fit="kernel_fit", realizations=1)
    seen, measure = [], moving_average.measure_target
    monkeypatch.setattr(
        moving_average, "measure_target", lambda xyz, *rest, **named: seen.append(xyz) or measure(xyz, *rest, **named)
    )
    _, findings = run(project, "compare", **INPUTS, models=["moving_average"], folds=3, realizations=2)
    assert "Made again for each fold, without its samples: kernel_fit" in said(findings)
    collars = {tuple(row) for row in drilled[:, :2]}
    hidden = [collars - {tuple(row) for row in xyz[:, :2]} for xyz in seen]
    assert [len(xyz) for xyz in seen] == [240] * 3 and set.union(*hidden) == collars


def test_an_input_made_from_the_uncut_samples_is_refused(project, drilled):
    run(project, "kernel_fit", **INPUTS, kernel=QUICK)
    points, findings = project.load("s"), project.findings("s")
    project.add(Entry("cut", "test", inputs={"s": project.entry("s").id}), points, findings)
    inputs = INPUTS | {"samples": "cut"}
    run(project, "moving_average", **inputs, fit="kernel_fit", realizations=1)
    with pytest.raises(InputError, match="'kernel_fit' was made from 's', which includes the samples to be held out"):
        run(project, "compare", **inputs, models=["moving_average"])


def test_numeric_rock_codes_are_compared_by_brier_score_in_blocks(project, drilled):
    inputs = INPUTS | {"variable": "rock"}
    _, findings = run(project, "compare", **inputs, methods=["sis"], folds=3, realizations=6, hold_out="blocks")
    ranking = findings.tables["Ranking"]
    assert ranking["Method"][1] == "Histogram only" and ranking["Brier score"][1] == pytest.approx(0.52, abs=0.06)
    assert ranking["Share wrong"][0] < ranking["Share wrong"][1] and "holding out blocks" in said(findings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["sis", "sgs"]}, "cannot be compared with each other"),
        ({"models": ["outline"]}, "not made by a simulation or an estimation"),
        ({"hold_out": "blocks", "block_size": 500}, "only 1 holes or blocks"),
    ],
)
def test_what_cannot_be_compared_gets_a_clear_message(project, drilled, settings, message):
    run(project, "grid", "outline", around="s")
    with pytest.raises(InputError, match=message):
        run(project, "compare", **INPUTS, **settings)
