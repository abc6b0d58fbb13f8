"""An open project's panels, and what passes between them."""

from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtWidgets import QMenu, QSplitter, QTabWidget, QWidget

from geosim_app.forms.assistant import assist
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.prefill import starting_values
from geosim_app.jobs.panel import JobPanel
from geosim_app.jobs.queue import Job
from geosim_app.jobs.tasks import Latest
from geosim_app.plots.chart_view import ChartView
from geosim_app.plots.table_view import TableView
from geosim_app.preferences import Preferences
from geosim_app.viewer.side_by_side import SideBySide
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import STRETCH, button, column, confirm, holding, label
from geosim_app.window.inspector import Inspector
from geosim_app.window.menus import add_uses
from geosim_app.window.messages import Messages
from geosim_app.window.object_panel import ObjectPanel
from geosim_app.window.side_panel import Draft, SidePanel
from geosim_app.window.tour import Tour
from geosim_app.window.tree import ProjectTree
from geosim_app.window.updates import Updates
from geosim_app.window.version_panel import OutOfDateBar
from geosim_app.window.view_state import read_view_state, write_view_state
from geosim_app.workspace import Workspace
from geosim_core.model.files import FileInUse
from geosim_core.model.findings import Findings
from geosim_core.model.monitor import Note
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.filling import CannotContinue
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.registry import find_operation, operations
from geosim_core.workflow.step import Step, step_of

_SAMPLE_KINDS = ("points", "drillholes")
_FIRST_STEPS = ("import_points", "import_drillholes", "import_grid")


def _splitter(orientation: Qt.Orientation, parts: dict[QWidget, int], growing: int) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False)
    for part in parts:
        splitter.addWidget(part)
    splitter.setStretchFactor(growing, 1)
    splitter.setSizes(list(parts.values()))
    return splitter


class Workbench(QWidget):
    status = Signal(str)
    help_wanted = Signal(str)

    def __init__(self, project: Project) -> None:
        super().__init__()
        workspace = self.workspace = Workspace(project, self)
        self.viewer = Viewer(workspace)
        self.side_by_side = SideBySide(workspace, self.viewer)
        self.plots, self.tables = ChartView(workspace.tasks), TableView(workspace.tasks)
        self.tree = ProjectTree(workspace, self.viewer)
        self.jobs, self.messages = JobPanel(workspace.jobs), Messages()
        self.tour = Tour(workspace)
        self.updates = Updates(workspace, self)
        self.out_of_date = OutOfDateBar(workspace, self.updates)
        self.inspector = Inspector(workspace, [self.viewer, self.side_by_side])
        self._right = SidePanel(self.inspector)
        self._right.draft_wanted.connect(self._reopen)
        self._unchanged: dict[str, Any] = {}
        self.form: OperationForm | None = None
        self.panel: ObjectPanel | None = None
        self._details = Latest(workspace.tasks, self)
        self._chosen_tab = 0
        self._lay_out()
        self.tabs.tabBarClicked.connect(partial(setattr, self, "_chosen_tab"))
        self.tree.chosen.connect(self.select)
        self.tree.menu_wanted.connect(self._object_menu)
        self.tour.step_wanted.connect(self.open_step)
        self.tour.result_wanted.connect(self.select)
        self.jobs.correction_wanted.connect(self._correct)
        self.viewer.attention_wanted.connect(lambda: self.tabs.setCurrentWidget(self.viewer))
        for signal in (self.viewer.status, self.side_by_side.status, self.plots.saved, self.tables.saved):
            signal.connect(self.status)
        workspace.said.connect(self.messages.add)
        self.updates.edit_wanted.connect(self.edit)
        workspace.replaced.connect(self._show_replacement)
        workspace.changed.connect(self._drop_deleted)
        workspace.jobs.finished.connect(self._job_finished)
        for problem in project.problems:
            workspace.warn(problem)
        self._show_on_right(None)
        workspace.tasks.run(self, lambda: read_view_state(project.folder), self._restore)

    def open_operation(
        self, operation: Operation, values: dict[str, Any] | None = None, name: str = ""
    ) -> OperationForm:
        """Open its form with `values`, or with likely inputs."""
        if values is None:
            values = starting_values(operation, self.workspace, self.tree.selected)
        self._show_on_right(None)
        form = OperationForm(operation, self.workspace, self.viewer, values)
        assistant = assist(form)
        form.name.setText(self.workspace.free_name(name) if name else "")
        form.dismissed.connect(self._close_form)
        form.help_wanted.connect(self.help_wanted)
        self._show_on_right(form)
        self._unchanged = form.values()
        if assistant is not None and assistant.placement != "under":
            self._centre.addWidget(assistant)
            self.tabs.setVisible(assistant.placement != "centre")
            below = assistant.placement == "below"
            self._centre.setOrientation(Qt.Orientation.Vertical if below else Qt.Orientation.Horizontal)
            self.tabs.setCurrentWidget(self.viewer)
            room, share = (self._centre.height(), 0.5) if below else (self._centre.width(), 0.6)
            self._centre.setSizes([int(room * (1 - share)), int(room * share)])
        return form

    def open_for(self, entry: Entry, operation: Operation) -> None:
        self.open_operation(operation, starting_values(operation, self.workspace, entry, asked_for=True))

    def open_step(self, step: Step) -> OperationForm:
        return self.open_operation(step.operation, step.settings, step.name)

    def run_again(self, entry: Entry) -> None:
        if entry.operation in operations():
            self.open_step(step_of(entry, self.workspace.project))

    def edit(self, entry: Entry) -> None:
        if entry.operation in operations():
            self.open_step(step_of(entry, self.workspace.project)).edit_in_place(entry)

    def select(self, entry: Entry, *, keep_form: bool = False) -> None:
        """Show an object: in the 3D view if it has a shape, else by its plots or tables."""
        self.tree.select(entry)
        self.viewer.set_visible(entry, True)
        if not keep_form:
            self._show_object(entry)
        self._details.request(lambda: self._read_details(entry), lambda found: self._show_details(entry, *found))

    def shut(self) -> None:
        """Stop all work and release the project."""
        for name, splitter in self._splitters.items():
            Preferences().store(f"layout/{name}", splitter.saveState())
        self.workspace.jobs.close()
        if not self.workspace.project.read_only:
            with suppress(OSError, FileInUse):  # a full disk or a held file must not keep the window from closing
                write_view_state(self.workspace.project.folder, self.viewer.state())
        self.workspace.tasks.close()
        with suppress(OSError, FileInUse):
            self.viewer.saved.flush()
        self.workspace.close()
        self.viewer.shut()
        self.side_by_side.shut()

    def _lay_out(self) -> None:
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.setMinimumHeight(240)  # not that of its tallest page, which may be out of sight
        pages = {self.viewer: "3D view", self.plots: "Plots", self.tables: "Tables", self.side_by_side: "Side by side"}
        for page, title in pages.items():
            self.tabs.addTab(page, title)
        self._centre = _splitter(across, {self.tabs: 800}, 0)
        left = _splitter(down, {holding(column(self.out_of_date, self.tree, spacing=4)): 300, self.tour: 300}, 0)
        self.tour.follow()
        below = _splitter(across, {self.jobs: 480, self.messages: 520}, 1)
        above = _splitter(across, {left: 215, self._centre: 790}, 1)
        work = _splitter(down, {above: 590, below: 105}, 0)
        whole = _splitter(across, {work: 1010, self._right: 345}, 0)
        self._splitters = {"below": below, "above": above, "work": work, "whole": whole}
        for name, splitter in self._splitters.items():
            splitter.restoreState(Preferences().layout(f"layout/{name}"))
        self.setLayout(column(whole, margin=4))

    def _restore(self, state: dict[str, Any] | None) -> None:
        if state is not None:
            self.viewer.restore(state)
        elif samples := [entry for entry in self.workspace.entries if entry.kind in _SAMPLE_KINDS]:
            self.viewer.set_visible(samples[-1], True)

    def _show_on_right(self, widget: OperationForm | ObjectPanel | None) -> None:
        if (form := self.form) is not None:
            if form.job is None and form.values() != self._unchanged:
                self._right.keep(Draft(form.operation, form.values(), form.name.text(), form.editing))
            form.put_away()
        self.form = widget if isinstance(widget, OperationForm) else None
        self.panel = widget if isinstance(widget, ObjectPanel) else None
        self._right.put_up(widget or self._guidance())
        self.tabs.show()

    def _reopen(self, draft: Draft) -> None:
        form = self.open_operation(draft.operation, draft.values, draft.name)
        self._unchanged = {}
        if draft.editing is not None and (entry := self.workspace.project.latest(draft.editing.id)):
            form.edit_in_place(entry)

    def _close_form(self) -> None:
        self._unchanged = self.form.values() if self.form else {}
        self._show_object(entry := self.tree.selected)
        if entry is not None and (panel := self.panel) is not None:
            self.workspace.tasks.run(panel, partial(self.workspace.project.findings, entry), panel.show_findings)

    def _guidance(self) -> QWidget:
        if self.workspace.entries:
            text = "Select an object on the left to see it, and what can be done with it."
            return holding(column(label("Nothing selected", "title"), label(text, "muted"), STRETCH, margin=8))
        firsts = [find_operation(key) for key in _FIRST_STEPS if key in operations()]
        links = [button(f"{each.title}…", partial(self.open_operation, each), "link", "arrow-right") for each in firsts]
        text = "Start with your samples. You can also drop files anywhere on this window."
        return holding(column(label("Bring in data", "title"), label(text, "muted"), *links, STRETCH, margin=8))

    def _show_object(self, entry: Entry | None) -> None:
        self.inspector.dismiss()
        if entry is None:
            self._show_on_right(None)
        elif self.panel is None or self.panel.entry.id != entry.id:
            panel = ObjectPanel(entry, self.workspace, self.viewer, self.updates)
            panel.operation_wanted.connect(partial(self.open_for, entry))
            panel.check_wanted.connect(lambda: self._check(panel.entry))
            panel.again_wanted.connect(self.run_again)
            self._show_on_right(panel)

    def _read_details(self, entry: Entry) -> tuple[Findings, dict[str, pd.DataFrame]]:
        findings, item = self.workspace.project.findings(entry), self.workspace.project.load(entry)
        return findings, findings.tables | (item.tables() if item is not None else {})

    def _show_details(self, entry: Entry, findings: Findings, tables: dict[str, pd.DataFrame]) -> None:
        if self.panel is not None and self.panel.entry.id == entry.id:
            self.panel.show_findings(findings)
        self.plots.show_findings(findings)
        self.tables.show_tables(tables)
        self.tabs.setTabText(1, f"Plots ({self.plots.titles.count()})" if findings.charts else "Plots")
        self.tabs.setTabText(2, f"Tables ({len(tables)})" if tables else "Tables")
        # Stay on a tab that the user chose, if the object has something for it.
        filled = {self.viewer: self.viewer.can_show(entry), self.plots: findings.charts, self.tables: tables}
        suits = filled.get(self.tabs.currentWidget(), entry.kind in ("ensemble", "grid"))
        if not (suits and self.tabs.currentIndex() == self._chosen_tab):
            self.tabs.setCurrentWidget(next((page for page, content in filled.items() if content), self.viewer))

    def _show_replacement(self, old: Entry, new: Entry) -> None:
        if old.id in self.viewer.visible:
            self.viewer.set_visible(new, True)
        if self.panel is not None and self.panel.entry.id == old.id:
            self.select(new)

    def _drop_deleted(self) -> None:
        if self.panel is not None and self.workspace.project.latest(self.panel.entry.id) is None:
            self._show_on_right(None)
            self.plots.show_findings(Findings())
            self.tables.show_tables({})

    def _job_finished(self, job: Job) -> None:
        if job.error is not None:
            self.messages.add(job.title, Note(str(job.error), warning=True))
        if isinstance(job.error, CannotContinue):
            self._offer_to_run_again(job.error)
        if job.outcome is None:
            return
        for note in job.outcome.findings.notes if not job.outcome.reused else ():
            self.messages.add(job.title, note)
        if self.form is not None and self.form.job is job:
            self._unchanged = self.form.values()
        self.workspace.look_for_changes()
        entry = job.outcome.entry or (job.outcome.output if job.replacing else None)
        if entry is None or entry.id not in self.tree.items or job.followed_by or job.in_update:
            return
        its_form = self.form is not None and self.form.job is job
        if self.form is None or its_form:  # otherwise the user is filling in something else
            self.tabs.setCurrentWidget(self.viewer)
            self._hide_superseded(entry)
            self.select(entry, keep_form=its_form and job.step.operation.instant)

    def _offer_to_run_again(self, refusal: CannotContinue) -> None:
        text = f"{refusal} The realizations that it has now are kept, under another name."
        if confirm(self, "Cannot be continued", text, "Run again"):
            self.workspace.run(refusal.step, reuse=True)

    def _hide_superseded(self, result: Entry) -> None:
        """Hide what the result takes the place of: the samples it edits, an empty grid, the last path clicked."""
        instant = operations()[result.operation].instant
        for entry in self.workspace.entries:
            edited = result.kind in _SAMPLE_KINDS and entry.kind in _SAMPLE_KINDS and entry.id in result.inputs.values()
            filled = result.kind in ("grid", "ensemble") and entry.kind == "grid" and not entry.variables
            if (
                edited or filled or (instant and entry.operation == result.operation)
            ) and entry.id in self.viewer.visible:
                self.viewer.set_visible(entry, False)

    def _check(self, entry: Entry) -> None:
        self.workspace.run(Step("check", self.workspace.free_name(f"{entry.name} check"), {"source": entry.name}))

    def _correct(self, job: Job) -> None:
        form = self.open_step(job.step)
        if job.replacing and (entry := self.workspace.project.latest(job.replacing.id)):
            form.edit_in_place(entry)
        form.show_error(job.error)

    def _object_menu(self, entry: Entry, position: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if not entry.is_output:
            add_uses(menu, entry, partial(self.open_for, entry))
        menu.addSeparator()
        for text, act in self.updates.commands(entry).items():
            menu.addAction(text, act)
        menu.addAction("Run again with changes…", lambda: self.run_again(entry))
        menu.addAction("Rename\tF2", self.tree.rename_selected).setEnabled(not entry.is_output)
        menu.addAction("Delete\tDel", lambda: self.workspace.delete(entry))
        menu.popup(position)
