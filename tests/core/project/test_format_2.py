"""What release 1.1 wrote must open, and its workflow must run, in every later release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geosim_core import api
from geosim_core.project.manifest import FORMAT_VERSION, check_manifest

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def old(tmp_path):
    with api.open_project(shutil.copytree(FIXTURES / "format-2", tmp_path / "old")) as project:
        yield project


def test_it_opens_whole_with_its_units_and_tonnes(old):
    assert not old.problems
    for entry in old.entries():
        assert entry.kind == "analysis" or old.load(entry).describe()
        assert entry.length_unit == "ft"
    api.run(old, "grade_tonnage", "again", source="blocks", cutoffs=[0, 0.5])
    pd.testing.assert_frame_equal(*(old.findings(name).tables["By realization"] for name in ("again", "curves")))
    cells = old.load("cells").grid
    assert api.run(old, "limit_grid", "cut", grid="cells", wireframe="ground").grid.filled_volume == pytest.approx(
        cells.filled_volume, rel=1e-3
    )


def test_it_keeps_several_grades_and_resampled_variograms(old):
    together = old.load("together")
    assert together.names == ["Cu %", "density"]
    assert 2.6 <= np.nanmin(together.of("density").realizations[1]) < 2.7
    assert len(old.load("kernels").target.errors[0]) == 3


def test_its_workflow_still_runs(project):
    api.run_workflow(project, FIXTURES / "format-2.toml")
    assert project.load("blocks").varying


def test_an_older_project_keeps_its_format_until_it_is_added_to(tmp_path):
    with api.open_project(folder := shutil.copytree(FIXTURES / "format-1", tmp_path / "older")) as project:
        assert check_manifest(folder) == 1 and not project.entry("grades").length_unit
        api.run(project, "set_units", "in feet", source="grades", length_unit="ft")
    assert json.loads((folder / "geosim-project.json").read_text())["format"] == FORMAT_VERSION
