"""The selected object: what it is, what to do next, how it is shown and how it was made."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLabel, QMenu, QSpinBox, QWidget

from geosim_app.forms.editors import format_number, readable
from geosim_app.theme import icon
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import STRETCH, Folded, button, clear, column, holding, label, row, scrolling, tip
from geosim_app.window.menus import add_uses, next_steps, taking
from geosim_app.window.updates import Updates
from geosim_app.window.version_panel import Freshness, Versions
from geosim_app.workspace import Workspace
from geosim_core.model.findings import Findings
from geosim_core.project.entry import Entry
from geosim_core.project.inherited import Inherited
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of

_VERDICTS = {"pass": ("check-circle", "good"), "warning": ("alert", "warning")}
_MOST_WARNINGS, _MOST_INHERITED = 3, 2
_LONGEST_SETTING = 200


def _spelled(value: Any) -> str:
    if value == {}:
        return "automatic"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{readable(key, False)} {_spelled(part)}" for key, part in value.items()) + ")"
    return ", ".join(map(_spelled, value)) if isinstance(value, list) else format_number(value)


class ObjectPanel(QWidget):
    operation_wanted = Signal(object)
    check_wanted = Signal()
    again_wanted = Signal(object)

    def __init__(self, entry: Entry, workspace: Workspace, viewer: Viewer, updates: Updates) -> None:
        super().__init__()
        self.entry, self._workspace, self._viewer = entry, workspace, viewer
        self._title, self._description = label(role="title"), label(role="muted")
        self._warnings, self._notes, self._display, self._making = column(), column(), column(), column()
        self._upstream, self._inherited = column(), list[Inherited]()
        self._resume = button("Resume", lambda: workspace.resume(self.entry), "primary")
        self._resume.setToolTip(tip("Draw the missing realizations. The result is the same as an unbroken run's."))
        self.freshness, self.versions = Freshness(entry, workspace, updates), Versions(entry, workspace, updates)
        parts = (self._description, self.freshness, self._resume, self._upstream, self._warnings, self._display)
        content = column(
            *parts,
            self._next_steps(),
            self._notes,
            Folded("How it was made", holding(self._making)),
            self.versions,
            STRETCH,
        )
        content.setContentsMargins(0, 0, 4, 0)
        self.setLayout(column(self._title, scrolling(holding(content)), margin=8, spacing=2))
        self.controls: QWidget | None = None
        # Queued, because the control that asks for new controls is among those replaced.
        viewer.controls_outdated.connect(self._rebuild_controls, Qt.ConnectionType.QueuedConnection)
        workspace.changed.connect(self._follow)
        workspace.jobs.added.connect(self._follow)
        workspace.jobs.finished.connect(self._follow)
        workspace.marked.connect(self._follow)
        self._verdicts: list[QWidget] = []
        self._follow()
        self._rebuild_controls(entry.id)

    def show_findings(self, findings: Findings) -> None:
        clear(self._warnings)
        clear(self._notes)
        self._verdicts = []
        own = [note for note in findings.notes if not isinstance(note, Inherited)]
        first = [note for note in own if note.warning][:_MOST_WARNINGS]
        for note in first:
            self._warnings.addWidget(label(str(note), "warning"))
        for table in findings.tables.values():
            for name, verdict in zip(table.get("Check", ()), table.get("Result", ()), strict=False):
                mark = QLabel()
                mark.setPixmap(icon(*_VERDICTS.get(str(verdict).lower(), ("minus-circle-outline",))).pixmap(16))
                self._warnings.addLayout(line := row(mark, label(f"{name}: {str(verdict).lower()}")))
                line.setStretch(1, 1)
                self._verdicts.append(mark)
        self._dim_verdicts()
        if rest := [note for note in own if note not in first]:
            texts = column(*(label(str(note), "warning" if note.warning else "muted") for note in rest))
            self._notes.addWidget(Folded(f"Notes ({len(rest)})", holding(texts), opened=len(rest) <= 6))

    def _show_inherited(self) -> None:
        """They come and go as checks are run and deleted."""
        if (notes := self._workspace.inherited.get(self.entry.id, [])) != self._inherited:
            self._inherited = notes
            clear(self._upstream)
            for note in notes[:_MOST_INHERITED]:
                self._upstream.addWidget(label(note.text, "warning"))
            if rest := [label(note.text, "warning") for note in notes[_MOST_INHERITED:]]:
                self._upstream.addWidget(Folded(f"More warnings from upstream ({len(rest)})", holding(column(*rest))))

    def _dim_verdicts(self) -> None:
        """A green tick must not vouch for a model that has changed since."""
        for mark in self._verdicts:
            mark.setEnabled(not self._workspace.standing(self.entry).reason)

    def _next_steps(self) -> QWidget:
        layout = column(spacing=0)
        if not self.entry.is_output and taking(self.entry):
            layout.addWidget(label("Next", "heading"))
            if self.entry.planned:
                layout.addWidget(check := button("Check it", self.check_wanted.emit, "link", "check-decagram-outline"))
                check.setToolTip(tip(operations()["check"].summary))
            for operation in next_steps(self.entry):
                link = button(
                    f"{operation.title}…", partial(self.operation_wanted.emit, operation), "link", "arrow-right"
                )
                link.setObjectName(operation.key)
                link.setToolTip(tip(operation.summary))
                layout.addWidget(link)
            more = button("More", role="link", symbol="dots-horizontal")
            more.setMenu(menu := QMenu(more))
            add_uses(menu, self.entry, self.operation_wanted.emit)
            layout.addWidget(more)
        return holding(layout)

    def _rebuild_controls(self, identifier: str) -> None:
        if identifier != self.entry.id:
            return
        focused = self.focusWidget().objectName() if self.focusWidget() and self.focusWidget().hasFocus() else ""
        clear(self._display)
        self.controls = self._viewer.controls(self.entry)
        if self.controls is not None and self.controls.findChildren(QWidget):
            self._display.addWidget(label("Display", "heading"))
            self._display.addWidget(self.controls)
            if focused and (again := self.controls.findChild(QWidget, focused)):
                again.setFocus()

    def _follow(self) -> None:
        entry = self.entry = self._workspace.project.by_id(self.entry.id) or self.entry
        count = f"{entry.finished}" if entry.complete else f"{entry.finished} of {entry.planned}"
        count += " realization of " if entry.planned == 1 else " realizations of "
        self._title.setText(entry.name)
        self._description.setText((count if entry.planned else "") + entry.description)
        self._description.setVisible(bool(entry.description))
        idle = not self._workspace.is_being_made(entry)
        self._resume.setVisible(idle and not entry.complete and not self._workspace.standing(entry).reason)
        self._dim_verdicts()
        self._show_inherited()
        clear(self._making)
        self._making.addWidget(label(self._history(), "muted"))
        if operation := operations().get(entry.operation):
            self._making.addWidget(
                button("Run again with changes…", lambda: self.again_wanted.emit(self.entry), "link", "refresh")
            )
        if operation and operation.extendable and idle:
            total = QSpinBox(minimum=entry.planned + 1, maximum=10_000, value=2 * entry.planned, suffix=" realizations")
            self._making.addLayout(
                row(button("Extend to", lambda: self._workspace.resume(entry, total.value())), total)
            )

    def _history(self) -> str:
        entry, operation = self.entry, operations().get(self.entry.operation)
        lines = [operation.title if operation else entry.operation]
        if operation:
            fields = operation.parameters.model_fields
            for key, value in step_of(entry, self._workspace.project).settings.items():
                lines.append(f"{fields[key].title if key in fields else key}: {_spelled(value)[:_LONGEST_SETTING]}")
        return "\n".join([*lines, f"{entry.when}, GeoSim {entry.version}"])
