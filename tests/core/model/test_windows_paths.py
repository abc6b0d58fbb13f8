"""Windows's rules for names and paths, tried on any system."""

import errno
import shutil
import sys
from pathlib import Path

import pytest

from geosim_app.main import main
from geosim_core import api
from geosim_core.model import files
from geosim_core.model.errors import InputError
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.step import Step, located

GRID = {"corner": [0, 0, 0], "cell_size": [1, 1, 1], "shape": [2, 2, 1]}


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(files, "_ON_WINDOWS", True)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))


@pytest.mark.parametrize("name", ["NUL.csv", "aux.csv", "com1.old.csv", "Cu:Au.csv", "Cu>1.csv", "which?.csv"])
def test_a_name_that_windows_cannot_give_a_file_is_refused_before_any_work(windows, tmp_path, name):
    with pytest.raises(InputError, match="Choose another than") as refusal:
        Step("export", "", {"source": "model", "path": name}).resolved(tmp_path)
    assert name in str(refusal.value) and refusal.value.field == "path"
    with pytest.raises(InputError, match="Choose another than"), files.replacing(tmp_path / name):
        pass


def test_names_that_only_resemble_those_are_written(windows, tmp_path):
    names = ["auxiliary.csv", "com10.csv", "model.con", "Cu % (Блоки).csv"]
    for name in names:
        with files.replacing(tmp_path / name) as temporary:
            temporary.touch()
    assert {path.name for path in tmp_path.iterdir()} == set(names)


def test_errors_name_their_likely_cause(windows):
    def explained(code, path):
        return files.explain_os_error(OSError(code, "Refused", path))

    assert "too long for Windows" in explained(errno.ENOENT, "deep/" * 52 + "entry.json")
    assert explained(errno.ENOENT, "assays.csv") == "Refused: assays.csv"
    assert "open in another program" in explained(errno.EACCES, "assays.xlsx")
    assert explained(errno.EACCES, "exports/.partial-1.csv") == "Refused: exports"


def test_a_record_that_is_held_for_a_moment_is_not_called_damaged(windows, project, monkeypatch):
    api.run(project, "grid", "cells", **GRID)
    usual, refused = Path.read_text, []

    def read_text(path, **options):
        if path.name in ("entry.json", "item.json") and refused.count(path) < 2:
            refused.append(path)
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return usual(path, **options)

    monkeypatch.setattr(Path, "read_text", read_text)
    with Project(project.folder, read_only=True) as again:
        assert not again.problems and again.load("cells") is not None
    assert len(refused) == 4


@pytest.mark.parametrize(
    ("home", "recorded"),
    [(r"D:\Mine\project", r"d:\mine\data\holes.csv"), ("/srv/mine/project", "/srv/mine/data/holes.csv")],
)
def test_a_project_copied_from_another_system_finds_the_files_beside_it(project, tmp_path, home, recorded):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "holes.csv").touch()
    entry = Entry("holes", "import_points", home=home)
    assert located(recorded, entry, project).samefile(tmp_path / "data" / "holes.csv")
    shutil.rmtree(tmp_path / "data")
    assert located(recorded, entry, project) == Path(recorded)


def test_a_workflow_runs_in_the_program_that_has_no_console(tmp_path, monkeypatch):
    (tmp_path / "job.toml").write_text('step = [{ op = "demo_data", name = "cells", part = "grid" }]')
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["run", str(tmp_path / "job.toml")]) == 0
