"""The menus and commands that need an open project."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu

from geosim_app.widgets import choose_path
from geosim_app.window.dropping import DroppedFiles
from geosim_app.window.menus import add_operations
from geosim_app.window.workbench import Workbench
from geosim_core.model.monitor import Note
from geosim_core.project.entry import Entry
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step
from geosim_core.workflow.workflow_file import read_workflow, require_project_unharmed, write_workflow

_WORKFLOWS = "Workflow (*.toml)"


class ProjectMenus(QObject):
    """Fills the window's menus for one workbench. `file_anchor` marks where its entries go in the File menu."""

    def __init__(self, bench: Workbench, menus: dict[str, QMenu], file_anchor: QAction) -> None:
        super().__init__(bench)
        self._bench, self._workspace = bench, bench.workspace
        self._dropped = DroppedFiles(bench)
        self._filled = [menu for name, menu in menus.items() if name not in ("File", "Help")]
        for name, menu in menus.items():
            add_operations(menu, (each for each in operations().values() if each.menu == name), bench.open_operation)
        for text, command in (
            ("Run a workflow…", self._ask_workflow),
            ("Save history as a workflow…", self._save_history),
        ):
            action = QAction(text, self)
            action.triggered.connect(command)
            menus["File"].insertAction(file_anchor, action)
        edit, tree = menus["Edit"], bench.tree
        edit.addAction("Update all…", "F5", bench.updates.offer)
        edit.addSeparator()
        self._on_selected = [
            edit.addAction("Edit its step…", "Ctrl+E", lambda: self._with_selected(bench.edit)),
            edit.addAction("Run again with changes…", "Ctrl+R", lambda: self._with_selected(bench.run_again)),
            edit.addAction("Rename", "F2", tree.rename_selected),
            edit.addAction("Delete", "Del", lambda: self._with_selected(self._workspace.delete)),
        ]
        self._undo = edit.addAction("Undo delete", QKeySequence.StandardKey.Undo, self._workspace.undo_delete)
        edit.aboutToShow.connect(self._enable)
        edit.aboutToHide.connect(self._enable_all)
        for menu in self._filled:
            menu.menuAction().setEnabled(True)

    def remove(self) -> None:
        for menu in self._filled:
            menu.clear()
            menu.menuAction().setEnabled(False)
        for action in self.findChildren(QAction):
            action.setVisible(False)

    def run_workflow(self, path: Path) -> None:
        project = self._workspace.project

        def read() -> list[Step]:
            require_project_unharmed(steps := read_workflow(path), project)
            return steps

        self._workspace.tasks.run(self, read, self._workspace.run_in_turn)

    def take_files(self, paths: list[Path]) -> None:
        """Open the import form that suits files dropped on the window."""
        self._dropped.take(paths)

    def _with_selected(self, act: Callable[[Entry], object]) -> None:
        if entry := self._bench.tree.selected:
            act(entry)

    def _enable(self) -> None:
        for action in self._on_selected:
            action.setEnabled(self._bench.tree.selected is not None)
        self._undo.setEnabled(bool(self._workspace.deleted))

    def _enable_all(self) -> None:
        """While the menu is closed, so that the shortcuts work."""
        for action in (*self._on_selected, self._undo):
            action.setEnabled(True)

    def _ask_workflow(self) -> None:
        if path := choose_path(self._bench, "Run a workflow in this project", _WORKFLOWS):
            self.run_workflow(path)

    def _save_history(self) -> None:
        project = self._workspace.project
        name = f"{project.folder.name}.toml"
        if path := choose_path(self._bench, "Save history as a workflow", _WORKFLOWS, mode="save", name=name):
            saved = Note(f"Saved {path}. Run it with: geosim run {path.name} --project FOLDER")
            self._workspace.tasks.run(
                self, lambda: write_workflow(project, path), lambda _: self._workspace.said.emit("", saved)
            )
