"""What a form or a view shows stays true when the project changes under it."""

import threading
from unittest import mock

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from geosim_app.forms import operation_form
from geosim_app.forms.assistants import capping
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.workflow.step import Step
from tests.support.holes import GRID
from tests.support.steps import put, run
from tests.support.user import LEFT


def models(user, *names):
    for name in names:
        put(user.project, name, BlockModel(GRID, {"Cu": Variable(np.linspace(0, 1, GRID.cell_count))}))
    user.bench.workspace.look_for_changes()


def test_an_input_that_is_gone_is_refused_and_nothing_takes_its_place(user, tmp_path):
    models(user, "first", "second", "third")
    form = user.bench.open_step(Step("grade_tonnage", "curves", {"source": "first", "density_model": "weights"}))
    user.bench.workspace.delete(user.project.entry("first"))
    user.wait()
    assert [form.editors[key].box.currentText() for key in ("source", "density_model")] == [
        "first (missing)",
        "weights (missing)",
    ]
    user.fill(source="second")
    user.click(form.run_button)
    assert "weights" in form.error.text() and "curves" not in user.project

    settings = {"source": "second", "also": ["first", "third"], "path": str(tmp_path / "a.csv")}
    form = user.bench.open_step(Step("export", settings=settings))
    user.wait()
    user.click(form.run_button)
    assert "first" in form.error.text() and not (tmp_path / "a.csv").exists()
    user.click(form.editors["also"].boxes["first"])
    assert list(form.editors["also"].boxes) == ["second", "third"]


def test_a_second_run_asks_before_it_replaces_the_first_ones_file(user, tmp_path):
    models(user, "first", "second")
    with mock.patch.object(operation_form, "confirm", return_value=False) as asked:
        user.run("export", source="first", path=tmp_path / "a.csv")
        assert not asked.called
        user.fill(source="second")
        user.click(user.form.run_button)
    assert asked.called


def test_the_cap_is_judged_on_the_variable_in_the_form_however_slowly_another_loads(user):
    variables = {"Au": Variable(np.arange(1.0, 51)), "Ag": Variable(np.arange(1001.0, 1051))}
    user.show("assays", PointSet(np.random.default_rng(1).random((50, 3)), variables))
    form, gate, load = user.menu("cap"), threading.Event(), capping.Explored.load
    user.fill(variable="Au")
    before = form.assistant.effect.text()
    with mock.patch.object(capping.Explored, "load", lambda *given: gate.wait(20) and load(*given)):
        for name in "Ag", "Au":
            form.set_values({"variable": name})
            form.assistant.refresh()
        form._settling.stop()
        gate.set()
        user.wait()
    assert form.assistant.effect.text() == before


def test_views_follow_an_object_that_is_made_again(user):
    models(user, "model")
    run(user.project, "calculate", "zoned", source="model", variable="Zone", formula="where(Cu > 0.5, 'ore', 'waste')")
    models(user, "other", "last")
    user.select("model")
    user.display(domain="Zone of zoned")
    user.tab("Side by side")
    user.pick((pane := user.bench.side_by_side.views[0]).source, "zoned")
    settings = {"source": "model", "variable": "Zone", "formula": "where(Cu > 0.5, 'rich', 'poor')"}
    user.bench.workspace.rerun(user.project.entry("zoned"), Step("calculate", "zoned", settings)).in_update = True
    user.wait()
    assert pane.source.currentText() == "zoned" and pane.shown.layer.entry.id == user.project.entry("zoned").id
    user.tab("3D view")
    user.bench.viewer.slice_bar.sliders[0].setValue(0)
    user.wait()
    assert "rich" in user.bench.viewer.viewport.overlay.annotations.captions[0]


def test_a_table_selects_only_what_it_can_copy_and_is_saved_only_as_text(user, tmp_path):
    user.show("assays", PointSet(np.eye(3), {"Au": Variable(np.arange(3.0))}))
    user.tab("Tables")
    table = user.bench.tables.body
    for row in 0, 2:
        place = table.visualRect(table.model().index(row, 0)).center()
        QTest.mouseClick(table.viewport(), LEFT, Qt.KeyboardModifier.ControlModifier, place)
    assert table.selectionModel().selection().count() == 1
    with user.choosing(tmp_path / "a.xlsx"):
        user.click(user.bench.tables.save_button)
    assert "End the name with .csv" in user.bench.messages.text() and not (tmp_path / "a.xlsx").exists()
