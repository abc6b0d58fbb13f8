import sys

import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QLineEdit, QMessageBox, QSpinBox

from geosim_app.errors import ErrorReporter
from geosim_app.preferences import Preferences, log_file
from geosim_app.window.preferences_dialog import PreferencesDialog
from geosim_core.model.files import FileInUse
from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from tests.support.toy import age, put_inputs, stacked


@pytest.fixture
def miner(toy, user):
    put_inputs(user.project)
    user.bench.workspace.look_for_changes()
    return user


def names(user):
    return [item.text(0) for item in user.bench.tree.items.values()]


def answer_dialog(button):
    QTimer.singleShot(50, lambda: QApplication.activeModalWidget().button(button).click())


def start_slow_run(user, count=8):
    user.menu("toy")
    user.fill(realizations=count, seconds=0.3, name="slow")
    user.click(user.form.run_button, wait=False)
    user.wait_until(lambda: "slow" in user.project and user.project.entry("slow").finished >= 2)


def test_every_form_opens_with_help_and_in_an_empty_project_says_what_it_lacks(user):
    for key, operation in operations().items():
        form = user.menu(key)
        assert all(field.title and field.description for field in operation.parameters.model_fields.values()), key
        if any(field.is_required() for field in operation.parameters.model_fields.values()):
            user.click(form.run_button)
            shown = [
                each.text()
                for each in form.findChildren(QLabel)
                if each.property("role") == "error" and each.isVisible()
            ]
            assert len(shown) == 1 and "`" not in shown[0], key
    assert not user.project.entries()


def test_an_error_shows_beside_its_field_and_goes_when_corrected(miner):
    form = miner.menu("toy")
    assert form.values() == {"samples": "holes", "variable": "Cu", "grid": "blocks"}
    assert "of memory" in form.cost.text()
    miner.fill(realizations="1,5")
    miner.click(form.run_button)
    beside = form.group._errors["realizations"]
    assert beside.isVisible() and beside.text().startswith("Realizations is '1,5'")
    miner.fill(realizations=2)
    assert not beside.isVisible()
    assert miner.run().entry.finished == 2


def test_a_greyed_out_field_is_left_out(miner):
    form = miner.menu("toy")
    miner.fill(decluster_cell=25, decluster=False)
    assert not form.editors["decluster_cell"].isEnabled()
    assert "decluster_cell" not in form.values()


def test_rename_delete_undo_and_run_again(miner):
    miner.run("toy", name="first", realizations=2, seed=7)
    miner.select("holes")
    miner.menu("Rename")
    editor = miner.bench.tree.findChild(QLineEdit)
    miner.type(editor, "<b>A&B</b>")
    QTest.keyClick(editor, Qt.Key.Key_Return)
    miner.wait()
    assert names(miner) == ["<b>A&B</b>", "blocks", "first"]
    assert all(each.textFormat() == Qt.TextFormat.PlainText for each in miner.bench.panel.findChildren(QLabel))
    miner.menu("Delete")
    assert names(miner) == ["blocks", "first"]
    miner.menu("Undo")
    miner.select("first")
    miner.press("How it was made")
    miner.press("Run again")
    assert miner.form.values() == {
        "samples": "<b>A&B</b>",
        "variable": "Cu",
        "grid": "blocks",
        "realizations": 2,
        "seed": 7,
    }
    assert miner.run(realizations=3).entry.name == "first 2"
    np.testing.assert_array_equal(stacked(miner.project, "first"), stacked(miner.project, "first 2")[:2])


def test_cancel_resume_and_extend(miner):
    start_slow_run(miner, 12)
    miner.press("Cancel", miner.bench.jobs)
    assert 2 <= miner.project.entry("slow").finished < 12
    miner.select("slow")
    miner.press("Resume")
    miner.press("How it was made")
    miner.bench.panel.findChild(QSpinBox).setValue(13)
    miner.press("Extend")
    miner.run("toy", name="whole", realizations=13)
    np.testing.assert_array_equal(stacked(miner.project, "slow"), stacked(miner.project, "whole"))


def test_an_ensemble_that_cannot_be_continued_is_offered_a_new_run(miner, monkeypatch):
    miner.run("toy", name="old", realizations=2)
    age(miner.project, "old", 1)
    asked = []
    monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()) or QMessageBox.StandardButton.Yes)
    miner.select("old")
    miner.press("How it was made")
    miner.press("Extend")
    assert "two different models" in asked[0]
    assert miner.project.entry("old").finished == 4
    assert miner.project.entry("old (GeoSim 1.0.0)").finished == 2


def test_closing_during_a_job_asks_and_keeps_the_finished_realizations(miner):
    folder = miner.project.folder
    start_slow_run(miner, 500)
    answer_dialog(QMessageBox.StandardButton.Cancel)
    assert not miner.window.close()
    answer_dialog(QMessageBox.StandardButton.Yes)
    assert miner.window.close()
    with Project(folder) as project:
        assert 2 <= len(stacked(project, "slow")) < 500


def test_a_project_reopens_from_recent_with_its_view(miner):
    miner.run("toy", name="sim", realizations=3)
    miner.display(realization=2, colour_map="Plasma", high=5)
    miner.press("Plan")
    miner.bench.viewer.slice_bar.sliders[2].setValue(3)
    miner.wait()
    before = miner.picture()
    miner.menu("Close the project")
    miner.press("Mine")
    assert miner.coloured_share() > 0.2
    np.testing.assert_array_equal(miner.picture(), before)


def test_a_project_closes_although_another_program_holds_its_view(miner, monkeypatch):
    def held(*paths):
        raise FileInUse("held")

    monkeypatch.setattr("geosim_app.window.workbench.write_view_state", held)
    miner.menu("Close the project")
    assert miner.bench is None


def test_a_project_in_use_opens_read_only_and_a_wrong_folder_is_explained(newcomer, project, tmp_path):
    with newcomer.choosing(tmp_path):
        newcomer.click(newcomer.window.start_page.open)
    box = newcomer.window.findChild(QMessageBox)
    assert "not a GeoSim project" in box.text()
    box.accept()
    with newcomer.choosing(project.folder):
        newcomer.click(newcomer.window.start_page.open)
    assert "read only" in newcomer.window.windowTitle()
    assert "another GeoSim" in newcomer.bench.messages.text()


def test_an_unexpected_error_gives_a_dialog_and_a_log_and_the_window_goes_on(miner, monkeypatch):
    hook, reporter = sys.excepthook, ErrorReporter()
    with monkeypatch.context() as patch:
        patch.setattr("tests.support.toy.Resampler.draw", lambda *arguments: 1 / 0)
        miner.click(miner.menu("toy").run_button)
    assert "ZeroDivisionError" in reporter.dialog.text()
    assert "Traceback" in log_file().read_text()
    reporter.dialog.accept()
    reporter.remove()
    assert sys.excepthook is hook
    assert miner.run("toy", realizations=1).entry.complete


def test_preferences_are_kept_and_the_dark_theme_reaches_the_3d_view(miner):
    miner.select("holes")
    assert miner.picture()[0, 0].min() > 240
    miner.menu("Preferences")
    dialog = miner.window.findChild(PreferencesDialog)
    miner.pick(dialog.theme, "Dark")
    dialog.workers.setValue(1)
    miner.type(dialog.scheduler, " tcp://127.0.0.1:8786 ")
    miner.press("&OK" if any(b.text() == "&OK" for b in dialog.buttons.buttons()) else "OK", dialog)
    assert (Preferences().workers, Preferences().scheduler) == (1, "tcp://127.0.0.1:8786")
    assert miner.picture()[0, 0].max() < 40


def test_without_opengl_the_window_says_so_and_the_rest_works(toy, newcomer, tmp_path, monkeypatch):
    monkeypatch.setattr("geosim_app.viewer.viewport.opengl_works", lambda: False)
    with newcomer.choosing(tmp_path / "Mine"):
        newcomer.click(newcomer.window.start_page.new)
    newcomer.run("demo_data", name="composites")
    newcomer.run("grid")
    assert newcomer.run("toy", realizations=1).entry.complete
    assert any("needs OpenGL" in each.text() for each in newcomer.bench.viewer.findChildren(QLabel) if each.isVisible())
    newcomer.tab("Side by side")
    newcomer.select("composites")
    newcomer.tab("Tables")
    assert newcomer.bench.tables.body.model().rowCount() > 2000
