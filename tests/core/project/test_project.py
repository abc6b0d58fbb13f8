import errno
import json
import os
import pickle
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.monitor import Note
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.project.entry import Entry
from geosim_core.project.manifest import MANIFEST
from geosim_core.project.project import Project, ProjectNotWritable
from tests.support.steps import put, run
from tests.support.toy import put_inputs, stacked

RNG = np.random.default_rng(0)
POINTS = PointSet(
    RNG.uniform(7e6, 8e6, (700, 3)),
    {
        "Ley [%] ../ñ": Variable(np.r_[np.nan, RNG.random(699)]),
        "Rock": Variable(RNG.integers(-1, 2, 700).astype(np.int8), Classes(("Óxido", "<b>"), ("#112233", "#445566"))),
    },
)


def folder_of(project, name):
    return project.folder / "objects" / project.entry(name).id


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_everything_survives_closing_and_moving_to_a_non_ascii_path(project, tmp_path):
    chart = Chart("c", [Panel("p", "x", "y", [Series("line", np.arange(3), np.array([1, np.nan, np.inf]), colour=2)])])
    table = pd.DataFrame({"a": [1.5, None], "mixed": ["text", 2]})
    project.add(Entry("a/b: ñ", "test"), POINTS, Findings([Note("n", True, 3)], [chart], {"t": table}))
    project.close()
    with Project(shutil.move(project.folder, tmp_path / "Mína 矿 1")) as moved:
        pd.testing.assert_frame_equal(moved.load("a/b: ñ").to_frame(), POINTS.to_frame())
        assert moved.load("a/b: ñ").variables["Rock"].classes == POINTS.variables["Rock"].classes
        findings = moved.findings("a/b: ñ")
    assert findings.notes == [Note("n", True, 3)]
    np.testing.assert_array_equal(findings.charts[0].panels[0].series[0].y, [1, np.nan, np.inf])
    assert findings.tables["t"]["mixed"].tolist() == ["text", "2"]


def test_deleting_can_be_undone_until_closing(project):
    put(project, "a", POINTS)
    deleted = project.delete("a")
    put(project, "a", POINTS)
    assert project.restore(deleted).name == "a 2"
    project.delete("a")
    project.close()
    assert [path.name for path in (project.folder / "objects").iterdir()] == [deleted.id]


def test_names_stay_unique(project):
    put(project, "a", POINTS)
    put(project, "b", POINTS)
    with pytest.raises(InputError, match="already has"):
        project.rename("b", "a")
    with pytest.raises(InputError, match="already has"):
        put(project, "a", POINTS)
    assert len(list((project.folder / "objects").iterdir())) == 2


def test_a_second_instance_can_only_read(project):
    put(project, "a", POINTS)
    with pytest.raises(ProjectNotWritable, match="another GeoSim"):
        Project(project.folder)
    before = files(project.folder)
    with Project(project.folder, read_only=True) as second:
        assert len(second.load("a")) == 700
        with pytest.raises(InputError, match="reading only"):
            second.delete("a")
    assert files(project.folder) == before


def test_a_read_only_folder_opens_for_reading(project):
    put(project, "a", POINTS)
    project.close()
    real_open = os.open

    def read_only_disk(path, flags, *others, **options):  # permissions would not stop a test run as root
        if flags & (os.O_RDWR | os.O_WRONLY):
            raise OSError(errno.EROFS, "Read-only file system", str(path))
        return real_open(path, flags, *others, **options)

    if on_windows := os.name == "nt":  # where the lock is not taken through os.open, and protection stops anyone
        (project.folder / ".lock").touch()
        (project.folder / ".lock").chmod(0o444)
    with mock.patch("os.open", read_only_disk):
        with pytest.raises(ProjectNotWritable, match="Permission denied" if on_windows else "Read-only file system"):
            Project(project.folder)
        assert len(Project(project.folder, read_only=True).load("a")) == 700


def test_a_folder_with_other_files_is_not_taken_over(tmp_path):
    (tmp_path / "assays.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds other files"):
        Project(tmp_path, create=True)
    with pytest.raises(InputError, match="not a GeoSim project"):
        Project(tmp_path)


def test_a_newer_format_is_refused_untouched(project):
    project.close()
    (project.folder / MANIFEST).write_text('{"format": 99}')
    before = files(project.folder)
    with pytest.raises(InputError, match=r"format 99.*newer GeoSim"):
        Project(project.folder)
    assert files(project.folder) == before


@pytest.mark.parametrize("content", [b"", b"\x00\xff junk", b"[1, 2]", b'{"name": 5, "operation": "x"}'])
def test_a_damaged_entry_is_named_and_the_rest_opens(project, content):
    put(project, "bad", POINTS)
    put(project, "good", POINTS)
    damaged = folder_of(project, "bad") / "entry.json"
    project.close()
    damaged.write_bytes(content)
    with Project(project.folder) as reopened:
        assert [entry.name for entry in reopened.entries()] == ["good"]
        assert str(damaged) in reopened.problems[0]
    assert damaged.read_bytes() == content


def test_a_truncated_array_or_realization_is_named(project, toy):
    put(project, "a", POINTS)
    os.truncate(folder_of(project, "a") / "item-0.npy", 500)
    with pytest.raises(InputError, match=r"'a' is damaged: item-0\.npy"):
        project.load("a")
    run(project, "toy", **put_inputs(project), realizations=2)
    os.truncate(folder_of(project, "toy") / "realization-00002.npy", 500)
    assert np.isfinite(project.load("toy").realizations[0]).all()
    with pytest.raises(InputError, match=r"realization-00002\.npy"):
        stacked(project, "toy")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_pickle_in_a_project_is_not_run(project, tmp_path):
    put(project, "a", POINTS)
    array = folder_of(project, "a") / "item-0.npy"
    for write in (
        lambda: np.save(array, np.array([Trap(tmp_path / "ran")], object)),
        lambda: array.write_bytes(pickle.dumps(Trap(tmp_path / "ran"))),
    ):
        write()
        with pytest.raises(InputError, match="damaged"):
            project.load("a")
    assert not (tmp_path / "ran").exists()


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_a_project_cannot_reach_outside_its_folder(project, tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()
    np.save(outside / "secret.npy", POINTS.xyz)
    for name in ("by name", "by link"):
        put(project, name, POINTS)
    item = folder_of(project, "by name") / "item.json"
    item.write_text(json.dumps(json.loads(item.read_text()) | {"xyz": {"file": "../../../outside/secret.npy"}}))
    (folder_of(project, "by link") / "item-0.npy").unlink()
    (folder_of(project, "by link") / "item-0.npy").symlink_to(outside / "secret.npy")
    project.close()
    for link in (".partial-1", "linked"):
        (project.folder / "objects" / link).symlink_to(outside)
    with Project(project.folder) as reopened:
        for name in ("by name", "by link"):
            with pytest.raises(InputError, match="damaged"):
                reopened.load(name)
        assert "is a link" in reopened.problems[0]
    assert [path.name for path in outside.iterdir()] == ["secret.npy"]
