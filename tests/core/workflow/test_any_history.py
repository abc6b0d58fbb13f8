"""Whatever is done to a project, what is not marked equals a fresh run, and an update leaves nothing marked."""

import random
import re
from contextlib import suppress

import pytest

from geosim_core import api
from geosim_core.model.errors import Cancelled
from geosim_core.workflow.runner import rerun
from geosim_core.workflow.step import Step, step_of
from geosim_core.workflow.updating import Update
from geosim_core.workflow.workflow_file import write_workflow
from tests.support.updating import files_of, write_assays

EDITS = {
    "cap": ("cap", [1, 2, 2.5]),
    "grid": ("shape", [[6, 6, 2], [4, 6, 2]]),
    "toy": ("realizations", [2, 3, 6]),
    "mining_blocks": ("density", [2.5, 3]),
    "grade_tonnage": ("cutoffs", [[0], [0, 1]]),
}


def start(project, folder):
    write_assays(folder / "holes.csv", 60)
    api.run(project, "import_points", "holes", path=folder / "holes.csv")
    api.run(project, "cap", "capped", samples="holes", variable="Cu %", cap=2.5)
    api.run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[10, 10, 10], shape=[6, 6, 2])
    api.run(project, "toy", "sim", samples="capped", variable="Cu %", grid="blocks", realizations=3)
    api.run(project, "mining_blocks", "mined", source="sim", block_size=[20, 20, 10], density=3)
    api.run(project, "grade_tonnage", "curves", source="mined", cutoffs=[0, 1])
    api.run(project, "export", source="mined", path=folder / "out.csv")


def act(project, folder, rng):
    """One thing that a user might do, perhaps stopped on the way."""
    left = [rng.choice([rng.randrange(1, 9), 10**6])]

    def progress(fraction, text):
        left[0] -= 1
        if left[0] < 0:
            raise Cancelled

    entry, monitor = rng.choice(project.entries()), api.Monitor(progress)
    line, action = project.versions(entry), rng.choice(["edit"] * 4 + ["back", "back", "update", "rename", "discard"])
    with suppress(Cancelled):
        if action == "edit" and entry.operation in EDITS:
            (key, choices), step = EDITS[entry.operation], step_of(entry, project)
            rerun(project, entry, Step(step.op, settings=step.settings | {key: rng.choice(choices)}), monitor)
        elif action == "edit":
            write_assays(folder / "holes.csv", rng.choice([60, 70]))
        elif action == "back" and line.earlier:
            project.make_present(rng.choice(line.earlier))
        elif action == "discard" and line.others:
            project.discard(rng.choice(line.others))
        elif action == "rename":
            project.rename(entry, entry.name + "x")
        elif action == "update":
            update = Update(project, rng.choice([None, [entry]]))
            for task in update.tasks:
                update.run(task, monitor)


def results(project, entry):
    """Less the notes, which name inputs as they then were, and the count at which a simulation was first planned."""
    files = files_of(project, entry, "[ir]*") | files_of(project, entry, "*.parquet")
    return files | {"item.json": re.sub(rb'"planned": \d+', b"", files.get("item.json", b""))}


def require_as_fresh(project, folder, number):
    """But for what an update would run."""
    waiting = {task.entry.name for task in Update(project).tasks}
    write_workflow(project, history := folder / "history.toml")
    history.write_text(history.read_text("utf-8").replace("out.csv", "fresh.csv"), "utf-8")
    with api.open_project(folder / f"fresh{number}") as fresh:
        api.run_workflow(fresh, history)
        for entry in project.entries():
            if entry.name not in waiting:
                assert results(project, entry) == results(fresh, fresh.entry(entry.name))
    assert "out.csv" in waiting or (folder / "out.csv").read_text() == (folder / "fresh.csv").read_text()
    return waiting


@pytest.mark.parametrize("seed", range(3))
def test_edits_stops_and_earlier_versions_in_any_order(toy, tmp_path, seed):
    rng = random.Random(seed)
    for sitting in range(3):
        with api.open_project(tmp_path / "project") as project:
            if not sitting:
                start(project, tmp_path)
            for _ in range(10):
                act(project, tmp_path, rng)
            require_as_fresh(project, tmp_path, sitting)
    with api.open_project(tmp_path / "project") as project:
        api.update(project)
        assert not require_as_fresh(project, tmp_path, "last")
