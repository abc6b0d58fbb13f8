"""What release 1.0 wrote must open, and its workflow must run, in every later release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from geosim_core import api
from geosim_core.reporting.figures import draw_chart
from geosim_core.workflow.filling import CannotContinue
from geosim_core.workflow.runner import resume, run_step

FIXTURES = Path(__file__).parents[2] / "fixtures"
KINDS = {
    "points",
    "drillholes",
    "surface",
    "grid",
    "variogram",
    "kernel_fit",
    "ensemble",
    "lva_field",
    "lines",
    "analysis",
}


@pytest.fixture
def old(tmp_path):
    with api.open_project(shutil.copytree(FIXTURES / "format-1", tmp_path / "old")) as project:
        yield project


def figures(project):
    """A few numbers from deep inside each kind of object."""
    load = project.load
    return {
        "composites": load("composites").variables["Cu %"].values.sum(),
        "holes": load("holes").xyz.mean(),
        "horizon": load("horizon").vertices[load("horizon").triangles, 2].mean(),
        "cells in use": load("blocks").grid.active_count,
        "kriged": np.nansum(load("kriged").variables["estimate"].values),
        "grades": np.nansum(load("grades").realizations[1]),
        "ore cells": (load("rocks").realizations[0] == load("rocks").classes.names.index("Ore siltstone")).sum(),
        "path": load("path").lines[0].variables["distance"].values[-1],
    }


def test_it_opens_whole(old):
    assert not old.problems
    assert {entry.kind for entry in old.entries()} == KINDS
    for entry in old.entries():
        assert entry.kind == "analysis" or old.load(entry).describe()
        for chart in old.findings(entry).charts[:1]:
            assert draw_chart(chart).axes
    assert figures(old) == pytest.approx(json.loads((FIXTURES / "format-1.json").read_text()), rel=1e-6)


def test_its_models_can_still_be_used(old):
    with pytest.raises(CannotContinue) as refusal:
        resume(old, "grades", 3)
    assert run_step(old, refusal.value.step, reuse=True).entry.finished == 3
    assert old.entry("grades (GeoSim 1.0.0)").finished == 2
    inputs = {"samples": "composites", "variable": "Cu %", "grid": "blocks"}
    again = api.run(old, "kriging", "again", **inputs, variogram="variogram")
    np.testing.assert_allclose(
        again.variables["estimate"].values, old.load("kriged").variables["estimate"].values, rtol=1e-5
    )
    assert np.nanmean(api.run(old, "lva_kriging", "bent", **inputs, field="field").variables["estimate"].values) > 0


def test_its_workflow_still_runs(project):
    api.run_workflow(project, FIXTURES / "format-1.toml")
    assert {entry.kind for entry in project.entries()} == KINDS
