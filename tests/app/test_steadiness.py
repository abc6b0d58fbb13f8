"""The window keeps its shape, and what it was showing, whatever is clicked."""

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QSlider, QToolButton

from geosim_app.forms.operation_form import OperationForm
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.variable import Variable
from geosim_core.workflow.registry import operations
from tests.support.holes import GRID, fence
from tests.support.steps import put, run
from tests.support.user import LEFT


def mine(user):
    rng, holes = np.random.default_rng(0), fence()
    variables = {"Cu": Variable(rng.random(10)), "Unit": Variable(np.tile([1.0, 2.0], 5))}
    put(user.project, "holes", holes.with_variables(variables))
    put(user.project, "sim", Ensemble(GRID, "Cu", 2, realizations=dict(enumerate(rng.random((2, 600), np.float32)))))
    run(user.project, "mining_blocks", "blocks", source="sim", block_size=[40, 40, 20])
    run(user.project, "composite", "composites", drillholes="holes")
    user.bench.workspace.look_for_changes()


def test_hundreds_of_random_clicks_leave_the_layout_steady_and_raise_nothing(user):
    mine(user)
    bench, rng = user.bench, np.random.default_rng(7)
    user.select("sim")

    def shape():
        return user.window.size(), bench.tree.size(), bench.tabs.size()

    def on(widget):
        return widget, QPoint(
            *(int(share * side) for share, side in zip(rng.random(2), widget.size().toTuple(), strict=True))
        )

    def targets():
        page, bar, tree = bench.tabs.currentWidget(), bench.tabs.tabBar(), bench.tree
        yield [
            (tree.viewport(), tree.visualItemRect(item).topLeft() + QPoint(x, 8))
            for item in tree.items.values()
            for x in (10, 70, 70)
        ]
        yield [(bar, bar.tabRect(index).center()) for index in (0, 0, 0, 1, 2, 3)]
        # All but those that open a dialog or a menu.
        within = [page, *([bench.panel.controls] if bench.panel and bench.panel.controls else [])]
        for kind in (QAbstractButton, QAbstractButton, QSlider):
            found = [each for parent in within for each in parent.findChildren(kind) if each.isVisible()]
            words = ("Save", "Change the colour", "Play")
            yield [on(each) for each in found if not each.accessibleName().startswith(words)]
        yield [on(each.plotter) for each in getattr(page, "viewports", []) if each.isVisible()]

    before, clicks = shape(), 0
    while clicks < 240:
        kinds = [kind for kind in targets() if kind]
        kind = kinds[rng.integers(len(kinds))]
        widget, place = kind[rng.integers(len(kind))]
        QTest.mouseClick(widget, LEFT, pos=place)
        clicks += 1
        user.wait() if clicks % 10 == 0 else QApplication.processEvents()
        assert shape() == before, f"after click {clicks}"
    assert "nexpected" not in bench.messages.text() and "cannot be drawn" not in bench.messages.text()
    assert before[0].toTuple() == (1366, 768)


def test_nothing_is_cut_off_or_blank_in_any_form_or_bar_at_1366_by_768(user):
    mine(user)
    user.select("sim")
    for view in ("Section", "3D"):
        user.press(view)
        for each in user.bench.viewer.findChildren(QToolButton) + user.bench.viewer.slice_bar.findChildren(QLabel):
            assert not each.isVisible() or each.width() >= each.sizeHint().width(), each.text()
    for operation in operations().values():
        form = OperationForm(operation, user.bench.workspace, user.bench.viewer, {})
        form.group.advanced.toggle.setChecked(True)
        assert form.group.minimumSizeHint().width() <= user.bench.panel.width() - 30, operation.key
        assert all(value != {} for value in form.values().values()), operation.key
        for name, editor in form.editors.items():
            assert editor.sizeHint().height() > 8, f"{operation.key}: {name} is blank"
        form.put_away()
    user.wait()


def test_the_variogram_editor_leaves_room_for_a_title_bar_and_a_task_bar(user):
    mine(user)
    user.select("sim")
    user.press("Section")
    user.tab("Side by side")
    user.select("composites")
    user.menu("variogram_model")
    assert user.window.minimumSizeHint().height() <= 680


def test_forms_offer_only_what_can_work_and_notes_outlive_a_closed_form(user):
    mine(user)
    box = user.menu("composite").editors["domain"].box
    assert [box.itemText(row) for row in range(box.count())] == ["(none)", "Unit"]

    def said():
        return [each.text() for each in user.bench.panel.findChildren(QLabel) if "usual sample length" in each.text()]

    user.select("composites")
    notes = said()
    QTest.keyClick(user.bench.tree, Qt.Key.Key_R, Qt.KeyboardModifier.ControlModifier)
    user.wait()
    QTest.keyClick(user.form, Qt.Key.Key_Escape)
    user.wait()
    assert said() == notes != []
    for name, offered in ("sim", True), ("blocks", False):
        user.select(name)
        assert bool(user.bench.panel.findChild(QAbstractButton, "mining_blocks")) == offered
