"""The process dies without warning at random moments. Nothing finished may be lost, and nothing half done may show."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from geosim_app.main import main
from geosim_core.project.manifest import is_project
from geosim_core.project.project import Project
from geosim_core.workflow.cli import run_command
from tests.support.updating import files_of, write_assays

KILLS = 40

WORKFLOW = """
step = [
  { op = "import_points", name = "holes", path = "holes.csv" },
  { op = "grid", name = "blocks", around = "holes", cell_size = [4, 4, 4] },
  { op = "variogram_model", name = "v", structures = [{ sill = 1, ranges = [20, 20, 20] }] },
  { op = "sgs", variogram = "v", name = "sim", samples = "holes", variable = "Cu", grid = "blocks", realizations = 6 },
  { op = "export", source = "sim", path = "out.csv" },
]
"""

# One warm process forks a victim per folder, because starting Python forty times would take minutes.
# Each victim is killed at its n-th call to the file system, so the kills crowd where data is at risk.
KILLER = """
import io, os, random, signal, sys, threading
from pathlib import Path
from geosim_app.main import main

def victim(folder, fatal):
    calls = [0]
    def watch(frame, event, target):
        name = getattr(target, "__name__", "") if event in ("c_call", "c_return") else ""
        if name in ("open", "write", "tofile", "fsync", "replace", "rename", "mkdir", "__exit__") and (
            getattr(target, "__module__", None) in ("posix", "io", "_io") or name == "tofile"
            or isinstance(getattr(target, "__self__", None), io.BufferedWriter)
        ):
            calls[0] += 1
            if calls[0] == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
    threading.setprofile(watch); sys.setprofile(watch)
    words = {"run": ["run", folder / "job.toml", "--project"], "update": ["update"]}[sys.argv[1]]
    assert main([*map(str, words), str(folder / "project"), "--workers", "2"]) == 0
    threading.setprofile(None); sys.setprofile(None)
    return calls[0]

warm, whole, *folders = map(Path, sys.argv[2:])
victim(warm, 0)
total = victim(whole, 0)
random.seed(1)
for number, folder in enumerate(folders):
    fatal = 1 + int((number + random.random()) / len(folders) * total)
    if not (child := os.fork()):
        victim(folder, fatal)
        os._exit(0)
    os.waitpid(child, 0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_killed_run_always_opens_and_resumes_to_the_same_result(tmp_path):
    rows = np.random.default_rng(2).random((300, 4)) * [60, 60, 20, 3]
    warm, whole, *folders = everywhere = [tmp_path / f"run{number}" for number in range(KILLS + 2)]
    for folder in everywhere:
        folder.mkdir()
        pd.DataFrame(rows, columns=["x", "y", "z", "Cu"]).to_csv(folder / "holes.csv", index=False)
        (folder / "job.toml").write_text(WORKFLOW)
        (folder / "out.csv").write_text("an earlier export")
    subprocess.run(
        [sys.executable, "-c", KILLER, "run", warm, whole, *folders], check=True, stdout=subprocess.DEVNULL, timeout=500
    )
    with Project(whole / "project") as project:
        expected = project.load("sim").realizations
    exported, stages = (whole / "out.csv").read_text(), set()

    for folder in folders:
        assert (folder / "out.csv").read_text() in ("an earlier export", exported)
        if is_project(folder / "project"):
            with Project(folder / "project") as project:
                assert not project.problems
                for entry in project.entries():
                    project.findings(entry)
                    for index, values in getattr(project.load(entry), "realizations", {}).items():
                        np.testing.assert_array_equal(values, expected[index])
                stages.add((len(project.entries()), sum(entry.finished for entry in project.entries())))
        assert run_command(folder / "job.toml", folder / "project", 1) == 0
        assert (folder / "out.csv").read_text() == exported
        assert not list((folder / "project").rglob(".partial*"))
    assert {(0, 0), (1, 0), (3, 0), (4, 6)} <= stages and any(0 < finished < 6 for _, finished in stages)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_killed_update_loses_neither_the_old_results_nor_the_finished_new_ones(tmp_path):
    def results(project, entry):
        return files_of(project, entry, "[ir]*")

    (start := tmp_path / "start").mkdir()
    write_assays(start / "holes.csv", 200)
    (start / "job.toml").write_text(WORKFLOW.replace('"Cu"', '"Cu %"'))
    assert run_command(start / "job.toml", start / "project", 1) == 0
    write_assays(start / "holes.csv", 300)
    warm, whole, *folders = [shutil.copytree(start, tmp_path / f"run{number}") for number in range(KILLS + 2)]
    command = [sys.executable, "-c", KILLER, "update", warm, whole, *folders]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=500)
    with Project(start / "project") as before, Project(whole / "project") as after:
        old = {entry.id: results(before, entry) for entry in before.entries()}
        new = {entry.name: results(after, entry) for entry in after.entries()}
    exports, drawn = [(each / "out.csv").read_text() for each in (start, whole)], set()

    for folder in folders:
        assert (folder / "out.csv").read_text() in exports
        finished = {path: path.stat().st_mtime_ns for path in folder.glob("project/objects/[!.]*/realization-*")}
        drawn.add(len(finished) - 6)
        with Project(folder / "project") as project:
            assert not project.problems and len(project.entries()) == len(new)
            for entry in project.entries():
                assert results(project, entry) in (old[entry.line], new[entry.name])
        assert main(["update", str(folder / "project"), "--workers", "1"]) == 0
        assert (folder / "out.csv").read_text() == exports[1]
        assert finished == {path: path.stat().st_mtime_ns for path in finished}
        with Project(folder / "project") as project:
            for entry in project.entries():
                assert results(project, entry) == new[entry.name]
                assert results(project, [entry, *project.versions(entry).earlier][-1]) == old[entry.line]
    assert {0, 6} < drawn
