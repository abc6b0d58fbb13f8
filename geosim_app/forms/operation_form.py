"""The form of one operation, with Run."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from geosim_app.forms.editors import FileEditor, readable
from geosim_app.forms.group import GroupEditor
from geosim_app.forms.naming import usual_name
from geosim_app.forms.places import LocationEditor
from geosim_app.jobs.queue import Job
from geosim_app.jobs.tasks import Latest
from geosim_app.preferences import Preferences
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import STRETCH, button, column, confirm, discard, holding, label, row, scrolling, tool_button
from geosim_app.workspace import Workspace
from geosim_core.model.errors import InputError
from geosim_core.project.entry import Entry
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.parameters import File
from geosim_core.workflow.runner import forecast, require_room
from geosim_core.workflow.step import Step, step_of


class OperationForm(QWidget):
    """Assistants use `values`, `set_values`, `step`, `editors`, `workspace` and `viewer`."""

    dismissed = Signal()
    settled = Signal()
    help_wanted = Signal(str)

    def __init__(self, operation: Operation, workspace: Workspace, viewer: Viewer, values: dict[str, Any]) -> None:
        super().__init__()
        self.operation, self.workspace, self.viewer = operation, workspace, viewer
        self.job: Job | None = None
        self.editing: Entry | None = None
        self._purpose = label(role="warning")
        self.group = GroupEditor(operation.parameters, workspace, viewer)
        self.editors = self.group.editors
        self.name = QLineEdit()
        self.name.setAccessibleName("Name of the result")
        self.run_button = button("Run", self.run, "primary")
        self.run_button.setToolTip("Ctrl+Return")
        self.run_button.setShortcut("Ctrl+Return")
        self.error, self.cost, self._help = label(role="error"), label(role="muted"), label(role="muted")
        self._forecasts = Latest(workspace.tasks, self)
        self._settling = QTimer(self, singleShot=True, interval=120)
        self._settling.timeout.connect(self._settled)
        self.group.set_value(values)
        self._build()
        self.group.changed.connect(self._edited)
        workspace.changed.connect(self._refresh)
        workspace.jobs.finished.connect(self._job_finished)
        QApplication.instance().focusChanged.connect(self._explain)  # type: ignore[union-attr]
        self.assistant: QWidget | None = None
        self._refresh()
        self._chain_locations()

    def adopt(self, assistant: QWidget, *, under_fields: bool) -> None:
        """The assistant is put away with the form."""
        self.assistant = assistant
        if under_fields:
            self._fields.insertWidget(self._fields.count() - 1, assistant)

    def edit_in_place(self, entry: Entry) -> None:
        """Run makes a new version of this object, instead of a new object."""
        self.editing = entry
        self.name.setText(entry.name)
        self.name.setEnabled(False)
        after = "It is written again." if entry.is_output else "The present result is kept, and can be brought back."
        self._purpose.setText(f"You are editing '{entry.name}'. {after}")
        self._purpose.show()

    def values(self) -> dict[str, Any]:
        """What differs from the defaults, unchecked."""
        return self.group.value() or {}

    def set_values(self, values: dict[str, Any]) -> None:
        self.group.set_value(values)

    def step(self) -> Step:
        return Step(self.operation.key, self.name.text().strip() or self._usual_name(), self.values())

    def in_own_words(self, message: str) -> str:
        """The message with each `key` replaced by the label of its field."""
        fields = self.operation.parameters.model_fields

        def title(found: re.Match[str]) -> str:
            first, *rest = found[1].split(".")
            return ", ".join([str(fields[first].title), *map(readable, rest)]) if first in fields else found[1]

        return re.sub(r"`([\w.]+)`", title, message)

    def show_error(self, error: InputError | None) -> None:
        message = self.in_own_words(str(error)) if error else ""
        beside = self.group.show_error(error.field if error else None, message)
        self.error.setText(message)
        self.error.setVisible(bool(error) and beside is None)
        if beside is not None:
            QTimer.singleShot(0, self, lambda: self._area.ensureWidgetVisible(beside))

    def run(self) -> None:
        if self.job is not None:
            return
        try:
            step = self.step()
            step.parameters()
            step.inputs(self.workspace.project)
            if self.operation.kept:
                self.workspace.project.require_writable()
                if not self.editing and self.workspace.free_name(step.name) != step.name:
                    raise InputError(f"The name '{step.name}' is taken. Choose another.")
            if not self._files_are_settled(step):
                return
        except InputError as error:
            self.show_error(error)
            return
        self.show_error(None)
        self.viewer.stop_picking()
        for editor in self.findChildren(FileEditor):
            editor.agreed = None  # to one run: the next would replace what this one writes
        if self.editing:
            self.job = self.workspace.rerun(self.editing, step)
        else:
            self.job = self.workspace.run(step if self.operation.kept else Step(step.op, "", step.settings))
        self.run_button.setEnabled(False)
        self.run_button.setText("Running…")

    def put_away(self) -> None:
        """Take down everything that the form and its assistant put in the 3D view."""
        self.viewer.stop_picking()
        for owner in (*self.findChildren(QWidget), self.assistant):
            self.viewer.preview(owner, None)
        discard(self.assistant)
        discard(self)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()

    def _build(self) -> None:
        manual = tool_button(
            "help-circle-outline", "Read about this", lambda: self.help_wanted.emit(self.operation.manual)
        )
        heading = row(
            label(self.operation.title, "title"), manual, tool_button("close", "Close", self.dismissed.emit), spacing=0
        )
        heading.setStretch(0, 1)
        self._fields = column(label(self.operation.summary, "muted"), self.group, STRETCH, spacing=10)
        self._fields.setContentsMargins(0, 0, 4, 0)
        self._area = scrolling(holding(self._fields))
        finish = (
            row(label("Name", wrap=False), self.name, self.run_button)
            if self.operation.kept
            else row(STRETCH, self.run_button)
        )
        self.setLayout(column(heading, self._purpose, self._area, self._help, self.error, self.cost, finish, margin=8))
        for widget in (self.error, self.cost, self._help, self._purpose):
            widget.hide()

    def _chain_locations(self) -> None:
        places = [editor for editor in self.editors.values() if isinstance(editor, LocationEditor)]
        if places and self.operation.instant:
            for place, following in pairwise(places):
                place.following = following
            places[-1].picked = self.run
            if places[0].value() is None:
                places[0].pick.setChecked(True)

    def _files_are_settled(self, step: Step) -> bool:
        for slot in step.slots(File):
            path = Path(slot.value).expanduser()
            if slot.marker.write and not path.is_absolute():
                raise InputError("Say which folder the file goes in: use Browse, or type its whole path.", slot.field)
            # The file dialog has asked already about a name chosen there.
            unasked = slot.marker.write and path.exists() and getattr(self.editors[slot.field], "agreed", None) != path
            if self.editing and path in step_of(self.editing, self.workspace.project).paths(written=True):
                continue
            if unasked and not confirm(
                self, self.operation.title, f"{path.name} already exists. Replace it?", "Replace"
            ):
                return False
        return True

    def _usual_name(self) -> str:
        return self.workspace.free_name(usual_name(Step(self.operation.key, settings=self.values())))

    def _edited(self) -> None:
        self.show_error(None)
        self._refresh()

    def _refresh(self) -> None:
        self.group.refresh()
        self.name.setPlaceholderText(self._usual_name())
        self._settling.start()

    def _settled(self) -> None:
        self.settled.emit()
        if self.operation.cost is not None:
            step, workers = self.step(), Preferences().workers
            self._forecasts.request(lambda: self._forecast(step, workers), self._show_cost, lambda _: self.cost.hide())

    def _forecast(self, step: Step, workers: int) -> str:
        cost = forecast(self.workspace.project, step, workers)
        assert cost is not None
        try:
            require_room(self.workspace.project, cost)
        except InputError as error:
            return str(error)
        return f"About {cost.describe()}."

    def _show_cost(self, text: str) -> None:
        self.cost.setText(text)
        self.cost.show()

    def _explain(self, _: QWidget | None, focused: QWidget | None) -> None:
        """Show the help of the field that has the focus."""
        while focused is not None and self.isAncestorOf(focused):
            if text := focused.property("help"):
                self._help.setText(text)
                self._help.show()
                return
            focused = focused.parentWidget()

    def _job_finished(self, job: Job) -> None:
        if job is self.job:
            self.job = None
            self.run_button.setEnabled(True)
            self.run_button.setText("Run")
            self.show_error(job.error)
            if job.outcome is not None and not self.editing:  # its name is now taken
                self.name.clear()
