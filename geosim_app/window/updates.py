"""Updating from the window: the forecast, the jobs in turn, and what they changed."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDialog, QHeaderView, QWidget

from geosim_app.jobs.queue import Job
from geosim_app.plots.table_view import FrameView
from geosim_app.preferences import Preferences
from geosim_app.widgets import STRETCH, button, column, label, row
from geosim_app.workspace import Workspace, named
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import Monitor, Note
from geosim_core.operations.tonnage.changes import what_changed
from geosim_core.project.entry import Entry
from geosim_core.workflow.operation import format_duration
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of
from geosim_core.workflow.updating import Task, Update, spelled_changes

_MOST_CAUSES = 4


class TableDialog(QDialog):
    """A sentence, a table and some warnings. With a `verb`, it asks whether to go on."""

    def __init__(
        self, parent: QWidget, title: str, text: str, table: pd.DataFrame, warnings: list[str], verb: str = ""
    ):
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.text, self.table = label(text), FrameView()
        self.table.show_frame(table)
        self.table.setSortingEnabled(False)
        self.table.verticalHeader().hide()
        header = self.table.horizontalHeader()
        header.setMinimumSectionSize(85)
        header.setSectionResizeMode(2 if "Why" in table else 1, QHeaderView.ResizeMode.Stretch)
        rest = len(warnings) - _MOST_CAUSES
        self.warning = label("\n".join(warnings[:_MOST_CAUSES] + [f"And {rest} more."] * (rest > 0)), "warning")
        buttons = [button(verb, self.accept, "primary")] if verb else []
        buttons.append(button("Cancel" if verb else "Close", self.reject))
        parts = (label(title, "title"), self.text, self.table, self.warning, row(STRETCH, *buttons))
        self.setLayout(column(*parts, margin=12, spacing=8))
        self.warning.setVisible(bool(warnings))
        self.table.setVisible(bool(len(table)))
        self.resize(800, min(230 + 26 * len(table) + 30 * len(warnings), 620))
        buttons[0].setFocus()


class Updates(QObject):
    """`dialog` is the last one shown."""

    edit_wanted = Signal(object)

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace, self._parent = workspace, parent
        self._update: Update | None = None
        self._waiting: list[Task] = []
        self._failures: list[str] = []
        self.dialog: TableDialog | None = None
        workspace.jobs.finished.connect(self._job_finished, Qt.ConnectionType.QueuedConnection)
        # Source files are usually changed in another program.
        QGuiApplication.instance().applicationStateChanged.connect(self._came_back)  # type: ignore[union-attr]

    @property
    def running(self) -> bool:
        return self._update is not None

    def commands(self, entry: Entry) -> dict[str, Callable[[], object]]:
        """What can be done to the object's own step."""
        if entry.operation not in operations() or self._workspace.project.read_only:
            return {}
        found: dict[str, Callable[[], object]] = {}
        standing = self._workspace.standing(entry)
        if standing.reason and not standing.obstacle:
            found["Update…"] = partial(self.offer, entry)
        found["Edit…"] = partial(self.edit_wanted.emit, entry)
        if step_of(entry, self._workspace.project).paths(written=False):
            found["Reload"] = partial(self.reload, entry)
        return found

    def reload(self, entry: Entry) -> None:
        self._workspace.rerun(entry, step_of(entry, self._workspace.project))

    def offer(self, entry: Entry | None = None) -> None:
        """Show the forecast for one object and what it rests on, or for all, and run it if the user agrees."""
        workspace, workers = self._workspace, Preferences().workers

        def plan() -> Update:
            workspace.project.require_writable()
            return Update(workspace.project, None if entry is None else [entry], workers)

        if self.running:
            workspace.warn("An update is running already.")
        else:
            workspace.check_standing()
            workspace.tasks.run(self, plan, self._ask)

    def compare(self, pairs: list[tuple[Entry, Entry]], text: str, warnings: list[str] | None = None) -> None:
        """Show the main figures of each pair of versions."""
        tasks = self._workspace.tasks

        def stop_on_closing(fraction: float, doing: str) -> None:
            if tasks.closing.is_set():
                raise Cancelled

        def show(table: pd.DataFrame) -> None:
            self.dialog = TableDialog(self._parent, "What changed", text, spelled_changes(table), warnings or [])
            self.dialog.show()

        tasks.run(self, lambda: what_changed(self._workspace.project, pairs, Monitor(stop_on_closing)), show)

    def _came_back(self, state: Qt.ApplicationState) -> None:
        if state == Qt.ApplicationState.ApplicationActive:
            self._workspace.check_standing()

    def _ask(self, update: Update) -> None:
        causes = [f"'{entry.name}' cannot be updated. {cause}" for entry, cause in update.blocked]
        causes += [f"'{entry.name}' cannot be checked. {cause}" for entry, cause in update.unchecked]
        if not update.tasks and not causes:
            self._workspace.said.emit("", Note("Everything is up to date."))
            return
        rows = [
            (task.entry.name, format_duration(task.cost.seconds) if task.cost else "", task.reason)
            for task in update.tasks
        ]
        text = f"{update.forecast()} Each result stays until its replacement is whole, and can be brought back."
        table, verb = pd.DataFrame(rows, columns=["Object", "Time", "Why"]), "Update" if rows else ""
        self.dialog = TableDialog(self._parent, "Update", text if rows else "Nothing can be run.", table, causes, verb)
        self.dialog.accepted.connect(lambda: self._begin(update))
        self.dialog.open()

    def _begin(self, update: Update) -> None:
        self._update, self._waiting, self._failures = update, list(update.tasks), []
        self._run_next(update)

    def _run_next(self, update: Update) -> None:
        task, scheduler = self._waiting.pop(0), Preferences().scheduler
        job = self._workspace.jobs.submit(task.step, lambda monitor: update.run(task, monitor, scheduler))
        job.replacing, job.in_update = task.entry, True

    def _job_finished(self, job: Job) -> None:
        if self._workspace.tasks.closing.is_set():
            return
        if job.in_update and self._update:
            self._go_on(self._update, job)
        elif job.replacing and job.outcome and job.outcome.reused and not job.outcome.replaced:
            self._workspace.said.emit(job.title, Note("Nothing behind it has changed, so it is kept."))

    def _go_on(self, update: Update, job: Job) -> None:
        if job.error:
            self._failures.append(f"'{job.title}' was not updated. {job.error}")
        if self._waiting and job.state != "cancelled":
            self._run_next(update)
            return
        self._update = None
        self._workspace.marked.emit()
        if job.state == "cancelled":
            self._workspace.said.emit("", Note("The update was stopped. Update again to go on from here."))
        elif update.replaced or self._failures:
            text = f"Updated {named([new for _, new in update.replaced])}." if update.replaced else "No object changed."
            self.compare(update.replaced, text, self._failures)
