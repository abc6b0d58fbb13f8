import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from geosim_core import api
from geosim_core.model import files
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing

GRID = {"corner": [0, 0, 0], "cell_size": [1, 1, 1], "shape": [2, 2, 1]}
ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture
def hold(monkeypatch):
    """Makes a method of paths fail so many times, as on Windows, where either path has the name in it."""
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))

    def held(method, name, times):
        usual, left = getattr(Path, method), [times]

        def refusing(self, target):
            if left[0] and (name in self.name or name in target.name):
                left[0] -= 1
                error = PermissionError(13, "Access is denied", str(self))
                error.winerror = 32
                raise error
            return usual(self, target)

        monkeypatch.setattr(Path, method, refusing)

    return held


def test_a_scanner_that_holds_new_files_briefly_fails_nothing(project, hold, tmp_path):
    hold("rename", ".partial-", 3)
    hold("replace", ".partial-", 3)
    api.run(project, "grid", "cells", **GRID)
    api.run(project, "calculate", "east", source="cells", variable="east", formula="x")
    api.run(project, "export", source="east", path=tmp_path / "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 5
    assert not list(tmp_path.rglob(".partial-*"))


def test_an_export_over_an_open_file_names_it_and_is_kept(project, hold, tmp_path):
    api.run(project, "grid", "cells", **GRID)
    api.run(project, "calculate", "east", source="cells", variable="east", formula="x")
    (tmp_path / "out.csv").write_text("old")
    hold("replace", "out.csv", 99)
    for kept in ("out (new).csv", "out (new 2).csv"):
        with pytest.raises(InputError, match=r"out\.csv is held by another program") as refusal:
            api.run(project, "export", source="east", path=tmp_path / "out.csv")
        assert kept in str(refusal.value)
        assert len((tmp_path / kept).read_text().splitlines()) == 5
    assert (tmp_path / "out.csv").read_text() == "old"
    assert not list(tmp_path.rglob(".partial-*"))


def test_every_file_of_an_export_is_kept_if_one_is_held(hold, tmp_path):
    hold("replace", "b.dm", 99)
    with pytest.raises(InputError, match=r"b \(new\)\.dm.*a \(new\)\.dm"), ExitStack() as pending:
        for name in ("a.dm", "b.dm"):
            pending.enter_context(replacing(tmp_path / name)).write_text(name)
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["a.dm", "b.dm"]


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
def test_a_file_that_is_really_open(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with path.open(), pytest.raises(InputError, match="held by another program"), replacing(path) as temporary:
        temporary.write_text("new")
    assert [each.read_text() for each in sorted(tmp_path.iterdir())] == ["new", "old"]


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_a_log_takes_any_name_in_any_code_page(tmp_path, encoding):
    keys = "\n".join(f"{key} = {value}" for key, value in GRID.items())
    (tmp_path / "job.toml").write_text(f'[[step]]\nop = "grid"\nname = "Блоки β"\n{keys}', "utf-8")
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    environment = os.environ | plain | ({"PYTHONIOENCODING": encoding} if encoding else {})
    command = [sys.executable, "-m", "geosim_app", "run", str(tmp_path / "job.toml")]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr
    assert (b"\\u0411" if encoding else "Блоки β".encode()) in done.stdout + done.stderr


def test_two_frozen_programs_share_their_kernels(tmp_path):
    script = (
        "import sys; sys.frozen, sys.executable = True, sys.argv[1]\n"
        "from geosim_core.stats.normal_scores import _interpolate, normal_scores\n"
        "normal_scores([1, 2]).back_transform([0]); print(len(_interpolate.stats.cache_hits), sys.frozen)"
    )
    printed = []
    for name in ("console.exe", "window.exe"):
        (tmp_path / name).write_text(name)
        command, environment = (
            [sys.executable, "-c", script, tmp_path / name],
            os.environ | {"GEOSIM_CACHE": str(tmp_path)},
        )
        printed.append(
            subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, stdin=subprocess.DEVNULL).stdout
        )
    assert [each.split() for each in printed] == [[b"0", b"True"], [b"1", b"True"]]
