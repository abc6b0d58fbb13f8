"""A user at the real window, with mouse and keyboard. The `user` fixture gives one with a new project open."""

import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
from PySide6.QtCore import QCoreApplication, QEvent, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QFileDialog, QLineEdit, QScrollArea, QWidget

from geosim_app.forms import editors
from geosim_app.forms.group import ListEditor
from tests.support.steps import put

LEFT = Qt.MouseButton.LeftButton


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB888)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1)
    return rows[:, : 3 * image.width()].reshape(image.height(), image.width(), 3).astype(int)


class User:
    def __init__(self, window):
        self.window = window

    @property
    def bench(self):
        return self.window.bench

    @property
    def project(self):
        return self.bench.workspace.project

    @property
    def form(self):
        return self.bench.form

    def wait_until(self, condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "waited too long"
            QApplication.processEvents()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            time.sleep(0.004)  # unlike QTest.qWait, this lets worker threads run

    def wait(self):
        """Until no job, task or short timer is pending."""
        calm = []

        def idle():
            busy = not self.window.tasks.idle
            if self.bench is not None:
                busy |= bool(self.bench.workspace.jobs.active) or not self.bench.workspace.tasks.idle
                if self.bench.workspace.jobs.active:
                    time.sleep(0.02)  # each look takes the interpreter from the job
                busy = busy or any(
                    t.isActive() and t.isSingleShot() and t.interval() < 500 for t in self.bench.findChildren(QTimer)
                )
            calm[:] = [] if busy else [*calm, True]
            return len(calm) > 3

        self.wait_until(idle)

    @contextmanager
    def choosing(self, path):
        """Answer the system's file dialog with `path`."""
        with (
            mock.patch.object(QFileDialog, "getOpenFileName", return_value=(str(path), "")),
            mock.patch.object(QFileDialog, "getSaveFileName", return_value=(str(path), "")),
            mock.patch.object(QFileDialog, "getExistingDirectory", return_value=str(path)),
        ):
            yield

    def drop(self, *paths):
        files = QMimeData()
        files.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        how = Qt.DropAction.CopyAction, files, LEFT, Qt.KeyboardModifier.NoModifier
        place = QPointF(600, 300)
        for event in (QDragEnterEvent(place, *how), QDropEvent(place, *how)):
            QApplication.sendEvent(self.window, event)
        self.wait()

    def reveal(self, widget):
        parent = widget.parentWidget()
        while parent is not None:
            if isinstance(parent, QScrollArea):
                parent.ensureWidgetVisible(widget)
            parent = parent.parentWidget()
        assert widget.isVisible() and widget.isEnabled(), f"{widget} cannot be reached"

    def click(self, widget, wait=True):
        self.reveal(widget)
        QTest.mouseClick(widget, LEFT, pos=QPoint(min(8, widget.width() // 2), widget.height() // 2))
        if wait:
            self.wait()

    def press(self, text, within=None):
        """Click the visible button whose text starts so."""
        buttons = (within or self.window).findChildren(QAbstractButton)
        self.click(next(each for each in buttons if each.isVisible() and each.text().strip().startswith(text)))

    def type(self, box, text):
        self.reveal(box)
        box.setFocus()
        box.selectAll()
        QTest.keyClick(box, Qt.Key.Key_Delete)
        if str(text).isascii():
            QTest.keyClicks(box, str(text))
        else:
            box.insert(str(text))
        box.editingFinished.emit()

    def pick(self, box, text):
        """Choose from a drop-down list."""
        self.reveal(box)
        position = box.findText(text, Qt.MatchFlag.MatchFixedString)
        assert position >= 0, f"{text!r} is not among {[box.itemText(row) for row in range(box.count())]}"
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(position, 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Return)
        box.hidePopup()

    def menu(self, wanted):
        """Click the menu entry of an operation's key, or the one whose text starts so."""
        for menu in self.window.menus.values():
            for action in menu.actions():
                if action.isVisible() and (action.objectName() == wanted or action.text().startswith(wanted)):
                    assert menu.menuAction().isEnabled()
                    menu.popup(self.window.mapToGlobal(QPoint(0, 0)))
                    QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
                    self.wait()
                    return self.form if self.bench else None
        raise AssertionError(f"no menu has {wanted!r}")

    def fill(self, **values):
        """Enter values in the open form, by parameter key. `name` is the name of the result."""
        for key, value in values.items():
            if key == "name":
                self.type(self.form.name, value)
                continue
            if not self.form.editors[key].isVisible():
                self.click(self.form.group.advanced.toggle)
            self._enter(self.form.editors[key], value)
            self.wait()

    def _enter(self, editor, value):
        if isinstance(editor, editors.FileEditor):
            with self.choosing(value):
                self.click(editor.browse)
        elif isinstance(editor, editors.NumberListEditor):
            self.type(editor.box, ", ".join(map(str, value)))
        elif isinstance(editor, editors.LineEditor):
            self.type(editor.box, value)
        elif isinstance(editor, editors.TupleEditor):
            for box, part in zip(editor.boxes, value, strict=True):
                self.type(box, part)
        elif isinstance(editor, editors.ChoiceEditor):
            text = {True: "Yes", False: "No"}[value] if isinstance(value, bool) else str(value)
            self.pick(editor.box, text if editor.box.findText(text) >= 0 else editors.readable(text))
        elif isinstance(editor, editors.TickEditor):
            if editor.value() != value:
                self.click(editor.box)
        elif isinstance(editor, editors.ChecklistEditor):
            for key, box in editor.boxes.items():
                if box.isChecked() != (key in value):
                    self.click(box)
        elif isinstance(editor, ListEditor):
            for position, each in enumerate(value):
                if position == len(editor.items):
                    self.click(editor.add_button)
                self._enter(editor.items[position], each)
        else:
            editor.set_value(value)

    def run(self, key=None, **values):
        """Open an operation's form (or use the open one), fill it in, click Run and wait. It must succeed."""
        if key:
            self.menu(key)
        self.fill(**values)
        form = self.form
        self.click(form.run_button, wait=False)
        job = form.job
        assert job is not None, f"the form refused: {form.error.text()}"
        self.wait()
        assert job.state == "done", job.error
        return job.outcome

    def select(self, name, tick=False):
        """Click an object in the project tree, or its tick box."""
        tree = self.bench.tree
        item = tree.items[self.project.entry(name).id]
        tree.scrollToItem(item)
        box = tree.visualItemRect(item)
        QTest.mouseClick(tree.viewport(), LEFT, pos=QPoint(box.left() + (10 if tick else 70), box.center().y()))
        self.wait()

    def tab(self, title):
        bar = self.bench.tabs.tabBar()
        position = next(index for index in range(bar.count()) if bar.tabText(index).startswith(title))
        QTest.mouseClick(bar, LEFT, pos=bar.tabRect(position).center())
        self.wait()

    def control(self, key):
        """A widget of the selected object's display settings."""
        return self.bench.panel.controls.findChild(QWidget, key)

    def display(self, **settings):
        for key, value in settings.items():
            control = self.control(key)
            if isinstance(control, QComboBox):
                self.pick(control, value)
            elif isinstance(control, QLineEdit):
                self.type(control, value)
            elif isinstance(control, QAbstractButton):
                if control.isChecked() != value:
                    self.click(control)
            else:
                control.setValue(value)
            self.wait()

    def screen_point(self, xyz):
        """Where a world point is in the 3D view, once that is freshly drawn."""
        viewport = self.bench.viewer.viewport
        viewport.plotter.grabFramebuffer()
        x, y, _ = viewport.project(np.array([xyz], float))[0]
        return QPoint(int(x), int(y))

    def click_at(self, xyz, button=LEFT):
        QTest.mouseClick(self.bench.viewer.viewport.plotter, button, pos=self.screen_point(xyz))
        self.wait()

    def show(self, name, item):
        """Put an item made by hand in the project, and select it."""
        put(self.project, name, item)
        self.bench.workspace.look_for_changes()
        self.select(name)

    def colour_at(self, xyz):
        point = self.screen_point(xyz)
        return self.picture()[point.y(), point.x()]

    def hover(self, xyz):
        """What the status bar says with the mouse over a world point."""
        plotter, point = self.bench.viewer.viewport.plotter, self.screen_point(xyz)
        for place in (QPoint(2, 2), point):
            QTest.mouseMove(plotter, place)
            self.wait()
        return self.window.statusBar().currentMessage()

    def scroll(self, widget, point, notches):
        turn = QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(widget, QWheelEvent(point, point, *turn, Qt.ScrollPhase.NoScrollPhase, False))
        self.wait()

    def drag(self, widget, start, end):
        QTest.mousePress(widget, LEFT, pos=start)
        QTest.mouseMove(widget, end)
        QTest.mouseRelease(widget, LEFT, pos=end)
        self.wait()

    def picture(self, viewport=None):
        """RGB pixels of the 3D drawing alone, without legends and labels."""
        return pixels((viewport or self.bench.viewer.viewport).plotter)

    def coloured_share(self, viewport=None):
        """The share of the 3D view that is neither white, grey nor black."""
        return float((np.ptp(self.picture(viewport), axis=2) > 25).mean())

    def screenshot(self, path):
        self.wait()
        assert self.window.grab().save(str(path))
