"""Marks, updates and earlier versions."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geosim_app.main import main
from geosim_core import api
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from geosim_core.operations.tonnage.changes import what_changed
from geosim_core.project.project import Project
from geosim_core.project.versions import KEPT_VERSIONS
from geosim_core.workflow.links import Links
from geosim_core.workflow.runner import rerun, resume, run_step
from geosim_core.workflow.step import Step, step_of
from geosim_core.workflow.updating import Update
from geosim_core.workflow.workflow_file import write_workflow
from tests.support.steps import said
from tests.support.toy import age, stacked
from tests.support.updating import contents, write_assays

CHAIN = ["holes", "capped", "sim", "curves", "out.csv"]


@pytest.fixture
def mine(tmp_path, toy, project):
    write_assays(tmp_path / "holes.csv", 80)
    api.run(project, "import_points", "holes", path=tmp_path / "holes.csv")
    api.run(project, "cap", "capped", samples="holes", variable="Cu %", cap=2.5)
    api.run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[10, 10, 10], shape=[6, 6, 2])
    api.run(project, "toy", "sim", samples="capped", variable="Cu %", grid="blocks", realizations=4)
    api.run(project, "grade_tonnage", "curves", source="sim", cutoffs=[0, 1], density=3)
    assert api.run(project, "export", source="sim", path=tmp_path / "out.csv") is None
    return project


def stale(project):
    return [Path(name).name for name in api.out_of_date(project)]


def edit(project, name, monitor=api.Monitor(), **changes):  # noqa: B008
    step = step_of(project.entry(name), project)
    return rerun(project, project.entry(name), Step(step.op, settings=step.settings | changes), monitor)


def stop_at(project, name, count):
    def progress(fraction, text):
        if (draft := project.versions(project.entry(name)).pending) and draft.finished >= count:
            raise Cancelled

    return Monitor(progress)


def test_an_edit_marks_all_that_is_downstream_and_nothing_else(mine):
    assert stale(mine) == []
    mine.rename("capped", "cut")
    assert stale(mine) == []
    edit(mine, "cut", cap=1.5)
    assert stale(mine) == ["sim", "curves", "out.csv"]
    assert api.out_of_date(mine)["sim"] == "'cut' has changed."
    assert [entry.name for entry in mine.entries()] == ["holes", "cut", "blocks", "sim", "curves"]


def test_a_source_is_judged_by_its_content_not_its_date(mine, tmp_path):
    source = tmp_path / "holes.csv"
    text, status = source.read_text(), source.stat()
    source.write_text(text)
    assert stale(mine) == []
    source.write_text(text.replace("1", "2"))
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert stale(mine) == CHAIN
    source.write_text(text)
    assert stale(mine) == []


def test_an_updated_project_equals_a_fresh_run_of_its_history(mine, tmp_path, capsys):
    api.run(mine, "variogram_model", "model", structures=[{"sill": 1, "ranges": [30, 30, 30]}])
    inputs = {"samples": "capped", "variable": "Cu %", "grid": "blocks", "variogram": "model"}
    api.run(mine, "sgs", "gaussian", **inputs, realizations=2)
    api.run(mine, "mining_blocks", "mined", source="gaussian", block_size=[20, 20, 10])
    edit(mine, "capped", cap=2.0)
    write_assays(tmp_path / "holes.csv", 120)
    write_workflow(mine, tmp_path / "history.toml")  # although it is out of date
    mine.close()
    assert main(["update", str(mine.folder), "--dry-run"]) == 0
    assert "7 steps to run: about" in (said := capsys.readouterr().out) and "with no forecast." in said
    assert main(["update", str(mine.folder), "--workers", "2"]) == 0
    assert "What changed" in capsys.readouterr().out
    exported = (tmp_path / "out.csv").read_bytes()
    (tmp_path / "out.csv").unlink()
    assert main(["run", str(tmp_path / "history.toml"), "--project", str(tmp_path / "fresh")]) == 0
    assert (tmp_path / "out.csv").read_bytes() == exported
    with Project(mine.folder) as updated, Project(tmp_path / "fresh") as fresh:
        assert contents(updated) == contents(fresh)
    capsys.readouterr()
    assert main(["update", str(mine.folder)]) == 0
    assert capsys.readouterr().out == "Everything is up to date.\n"


def test_what_changed_has_the_samples_grade_tonnes_and_metal(mine, tmp_path):
    old, before = stacked(mine, "sim"), pd.read_csv(tmp_path / "holes.csv")["Cu %"]
    after = write_assays(tmp_path / "holes.csv", 120)["Cu %"]
    table = api.update(mine).set_index(["Object", "Figure"])[["Before", "After"]]
    both = np.array([old, stacked(mine, "sim")], float)
    expected = {
        ("holes", "Samples"): [80, 120],
        ("capped", "Mean Cu %"): [before.clip(upper=2.5).mean(), after.clip(upper=2.5).mean()],
        ("sim", "Tonnes, at 2.7 t/m³"): [72_000 * 2.7] * 2,
        ("sim", "Metal of Cu % (t), at 2.7 t/m³"): both.mean(axis=(1, 2)) * 720 * 2.7,
        ("curves", "Tonnes P50 above 1"): np.median((both >= 1).sum(axis=2), axis=1) * 3000,
    }
    for key, values in expected.items():
        np.testing.assert_allclose(table.loc[key], values, rtol=1e-6)


def test_updating_one_object_runs_only_it_and_what_it_rests_on(mine, tmp_path):
    write_assays(tmp_path / "holes.csv", 90)
    update = Update(mine, [mine.entry("sim")])
    assert [task.entry.name for task in update.tasks] == ["holes", "capped", "sim"]
    for task in update.tasks:
        update.run(task)
    assert stale(mine) == ["curves", "out.csv"]


def test_an_edit_may_name_a_later_object_but_not_one_of_its_own_results(mine):
    api.run(mine, "filter", "rich", source="holes", condition="x > 10")
    edit(mine, "capped", samples="rich")
    assert [entry.name for entry in mine.entries()][:3] == ["holes", "rich", "capped"]
    with pytest.raises(InputError, match="'capped' is made from 'rich'"):
        edit(mine, "rich", source="capped")


def test_bringing_back_restores_what_was_made_from_it_without_computing(mine):
    ids, first = [entry.id for entry in mine.entries()], mine.entry("capped")
    edit(mine, "capped", cap=1.0)
    api.update(mine)
    mine.close()
    with Project(mine.folder) as project:
        project.make_present(first)
        assert stale(project) == ["sim", "curves", "out.csv"]
        api.update(project)
        assert [entry.id for entry in project.entries()] == ids and stale(project) == []


def test_a_stopped_rerun_keeps_the_old_result_and_goes_on_with_its_own_settings(mine):
    old = stacked(mine, "sim")
    with pytest.raises(Cancelled):
        edit(mine, "sim", stop_at(mine, "sim", 2), seed=9, seconds=0.1, realizations=6)
    mine.close()
    with Project(mine.folder) as project:
        np.testing.assert_array_equal(stacked(project, "sim"), old)
        assert "unfinished" in api.out_of_date(project)["sim"]
        draft = project.versions(project.entry("sim")).pending
        first = project.folder / "objects" / draft.id / "realization-00001.npy"
        written = first.stat().st_mtime_ns
        api.update(project)
        assert project.entry("sim").id == draft.id and first.stat().st_mtime_ns == written
        api.run(project, "toy", "whole", samples="capped", variable="Cu %", grid="blocks", realizations=6, seed=9)
        np.testing.assert_array_equal(stacked(project, "sim"), stacked(project, "whole"))


@pytest.mark.parametrize("discarding", [True, False])
def test_a_stopped_rerun_can_be_given_up(mine, discarding):
    with pytest.raises(Cancelled):
        edit(mine, "sim", stop_at(mine, "sim", 1), seed=9, seconds=0.1)
    if discarding:
        mine.discard(mine.versions(mine.entry("sim")).pending)
    else:
        assert edit(mine, "sim").reused
    assert stale(mine) == [] and mine.entry("sim").finished == 4


def test_fewer_realizations_discard_none_however_often_it_is_asked(mine):
    whole, first = stacked(mine, "sim"), mine.entry("sim")
    step = step_of(first, mine)
    outcome = run_step(mine, Step("toy", "sim", step.settings | {"realizations": 2}), reuse=True)
    assert "replaced 'sim' (Toy, 4 realizations), which is kept" in said(outcome.findings)
    assert "replaced" not in said(mine.findings("sim"))
    np.testing.assert_array_equal(stacked(mine, "sim"), whole[:2])
    for seed in (*range(2, KEPT_VERSIONS + 3), 1):
        edit(mine, "sim", seed=seed)
    api.update(mine)
    mine.close()
    with Project(mine.folder) as project:
        assert len(project.versions(first).earlier) == KEPT_VERSIONS + 1
        assert run_step(project, step, reuse=True).entry.id == first.id


def test_a_step_never_deletes_an_unrelated_object_of_its_name(mine, tmp_path):
    old = stacked(mine, "sim")
    outcome = run_step(mine, Step("import_points", "sim", {"path": tmp_path / "holes.csv"}), reuse=True)
    assert outcome.findings.notes[0].warning and "kept as 'sim (replaced)'" in said(outcome.findings)
    np.testing.assert_array_equal(stacked(mine, "sim (replaced)"), old)
    assert stale(mine) == []


def test_a_program_may_still_overwrite_an_object_with_one_made_from_it(mine):
    api.run(mine, "filter", "holes", source="capped", condition="x > 30")
    assert mine.load("holes").xyz[:, 0].min() > 30 and stale(mine) == []


def test_more_realizations_outdate_what_was_made_from_fewer(mine):
    resume(mine, "sim", 5)
    assert api.out_of_date(mine)["curves"] == "'sim' had 4 realizations, and now has 5."


def test_a_failed_step_holds_back_only_what_needs_it(mine, tmp_path, capsys):
    api.run(mine, "filter", "east", source="holes", condition="x > 30")
    old = stacked(mine, "sim")
    write_assays(tmp_path / "holes.csv", 90).rename(columns={"Cu %": "Au"}).to_csv(tmp_path / "holes.csv", index=False)
    mine.close()
    assert main(["update", str(mine.folder)]) == 2
    errors = capsys.readouterr().err
    assert "no variable 'Cu %'" in errors and "'sim' is still out of date. It needs 'capped'" in errors
    with Project(mine.folder) as project:
        assert stale(project) == CHAIN[1:] and "Au" in project.entry("east").variables
        np.testing.assert_array_equal(stacked(project, "sim"), old)


def test_deleted_inputs_and_missing_files_are_named(mine, tmp_path):
    assert [entry.name for entry in Links(mine).dependents(mine.entry("capped"))] == CHAIN[2:]
    (tmp_path / "holes.csv").rename(tmp_path / "moved.csv")
    assert stale(mine) == [] and "holes.csv is missing" in Update(mine).unchecked[0][1]
    assert edit(mine, "holes", path=str(tmp_path / "moved.csv")).reused
    assert not Update(mine).unchecked
    mine.delete("blocks")
    edit(mine, "capped", cap=1)
    with pytest.raises(InputError, match=r"'sim' is still out of date\. Its input 'blocks' has been deleted"):
        api.update(mine)
    api.run(mine, "grid", "blocks", corner=[0, 0, 0], cell_size=[20, 20, 10], shape=[3, 3, 2])
    api.update(mine)
    assert stacked(mine, "sim").shape == (4, 18)


def test_deleting_an_object_removes_all_its_versions(mine):
    edit(mine, "curves", density=2)
    line = mine.delete("curves").line
    mine.close()
    assert not list((mine.folder / "objects").glob(f"{line}*"))


def test_an_export_has_one_record_and_takes_no_name(mine, tmp_path):
    api.run(mine, "export", "sim", source="sim", path=tmp_path / "out.csv", realizations="1")
    assert [entry.settings.get("realizations") for entry in mine.outputs()] == ["1"] and "out.csv" not in mine
    (tmp_path / "out.csv").unlink()
    assert stale(mine) == ["out.csv"]
    api.update(mine)
    assert pd.read_csv(tmp_path / "out.csv").shape == (72, 4)
    mine.delete("curves")
    mine.delete("sim")
    write_workflow(mine, tmp_path / "history.toml")
    assert '# "out.csv" is left out' in (tmp_path / "history.toml").read_text()


def test_a_copy_of_the_whole_folder_reads_and_writes_its_own_files(mine, tmp_path, tmp_path_factory):
    mine.close()
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy") / "mine")
    original = (tmp_path / "out.csv").read_bytes()
    write_assays(copy / "holes.csv", 99)
    with api.open_project(copy / "project") as project:
        api.update(project)
        assert len(project.load("holes")) == 99 and stale(project) == []
    assert (tmp_path / "out.csv").read_bytes() == original != (copy / "out.csv").read_bytes()


def test_another_releases_realizations_outlast_any_number_of_updates(mine):
    age(mine, "sim", 0)
    old, first = stacked(mine, "sim"), mine.entry("sim")
    for cap in range(KEPT_VERSIONS + 2):
        edit(mine, "capped", cap=1 + cap / 10)
        api.update(mine)
    mine.close()
    with Project(mine.folder) as project:
        project.make_present(first)
        np.testing.assert_array_equal(stacked(project, "sim"), old)


def test_another_releases_result_is_computed_again_only_when_asked_for_by_name(mine):
    new = stacked(mine, "sim")
    age(mine, "sim", 0)
    assert run_step(mine, step_of(mine.entry("sim"), mine), reuse=True).reused and stale(mine) == []
    assert edit(mine, "sim").replaced.version == "1.0.0"
    np.testing.assert_array_equal(stacked(mine, "sim"), new)


def test_exporting_what_is_out_of_date_warns(mine, tmp_path):
    edit(mine, "capped", cap=1)
    outcome = run_step(mine, Step("export", settings={"source": "sim", "path": tmp_path / "late.csv"}))
    assert outcome.findings.notes[0].warning and "'sim' is out of date" in said(outcome.findings)


def test_an_update_never_writes_over_the_new_assays(mine, tmp_path):
    api.run(mine, "export", source="capped", path=tmp_path / "holes.csv", overwrite_input=True)
    write_assays(tmp_path / "holes.csv", 90)
    assays = (tmp_path / "holes.csv").read_text()
    with pytest.raises(InputError, match="would write over a file that it is made from"):
        api.update(mine)
    assert (tmp_path / "holes.csv").read_text() == assays and stale(mine) == ["holes.csv"]


def test_an_export_that_is_imported_again_is_written_first(mine, tmp_path):
    api.run(mine, "export", source="capped", path=tmp_path / "capped.csv")
    api.run(mine, "import_points", "back", path=tmp_path / "capped.csv")
    edit(mine, "capped", cap=1)
    api.update(mine)
    assert mine.load("back").variables["Cu %"].values.max() == 1 and stale(mine) == []


def test_a_report_marks_what_is_out_of_date_and_is_itself_updated(mine, tmp_path):
    page = tmp_path / "report.html"
    api.run(mine, "report", path=page)
    assert stale(mine) == [] and "ut of date" not in page.read_text("utf-8")
    api.run(mine, "statistics", "figures", samples="capped", variable="Cu %")
    assert stale(mine) == ["report.html"]
    edit(mine, "capped", cap=1)
    api.run(mine, "report", path=page)
    assert "ut of date" in page.read_text("utf-8")
    api.update(mine)
    assert stale(mine) == [] and "ut of date" not in page.read_text("utf-8")


def test_records_without_digests_and_counts_are_judged_by_their_fingerprints(mine, tmp_path):
    for entry in mine.entries():
        mine.update(entry, files={}, counts={}, home="")
    assert stale(mine) == []
    resume(mine, "sim", 6)
    assert api.out_of_date(mine)["curves"] == "'sim' had 4 realizations, and now has 6."
    write_assays(tmp_path / "holes.csv", 81)
    assert stale(mine) == CHAIN


def test_a_format_1_project_is_current_and_updates_as_far_as_it_can(tmp_path):
    with api.open_project(shutil.copytree(Path(__file__).parents[2] / "fixtures/format-1", tmp_path / "old")) as old:
        assert stale(old) == []
        edit(old, "grades", seed=2)
        assert stale(old) == ["curves"]
        api.update(old)
        assert stale(old) == [] and old.versions(old.entry("grades")).earlier[0].finished == 2
        with pytest.raises(InputError, match="all composites"):
            edit(old, "composites")


def test_figures_from_before_units_were_recorded_are_set_beside_the_new_ones(mine):
    summary = api.run(mine, "summarise", "summary", source="sim")
    plain = api.BlockModel(summary.grid, {"mean": api.Variable(2 * summary.variables["mean"].values)})
    api.put(mine, "old", plain)
    pair = mine.update("old", version="1.0.0"), mine.entry("summary")
    assert what_changed(mine, [pair]).set_index("Figure")["Change (%)"].to_dict() == {
        "Cells": 0,
        "Tonnes, at 2.7 t/m³": 0,
        "Mean grade (%)": -50,
        "Metal (t), at 2.7 t/m³": -50,
    }


def test_a_folder_named_update_still_opens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["update"])
    assert main(["update", "nowhere"]) == 2
    Project("update", create=True).close()
    monkeypatch.setattr("geosim_app.application.open_window", lambda project: f"opened {project}")
    assert main(["update"]) == "opened update"
    assert main(["update", "update"]) == 0


def test_an_update_finishes_a_stopped_extension_before_what_is_made_from_it(mine, tmp_path):
    def progress(fraction, text):
        if mine.entry("sim").finished >= 6:
            raise Cancelled

    with pytest.raises(Cancelled):
        edit(mine, "sim", Monitor(progress), realizations=12)
    assert not mine.entry("sim").complete
    api.update(mine)
    assert mine.entry("sim").finished == 12 and stale(mine) == []
    assert "Cu %_012" in (tmp_path / "out.csv").read_text()


def test_update_never_vouches_for_a_broken_chain_or_an_overwritten_export(mine, tmp_path, capsys):
    mine.delete("capped")
    write_assays(tmp_path / "holes.csv", 90)
    (tmp_path / "out.csv").write_text("another model")
    api.run(mine, "import_points", "holes", path=tmp_path / "holes.csv")
    mine.close()
    assert main(["update", str(mine.folder)]) == 0
    out, err = capsys.readouterr()
    assert "Everything that can be checked" in out and (tmp_path / "out.csv").read_text() == "another model"
    assert "sim: Its input 'capped' has been deleted" in err and "out.csv has been changed since" in err
