"""The main window: the start page, or one open project. It imports nothing slow."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtOpenGLWidgets import QOpenGLWidget
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from geosim_app.jobs.tasks import Tasks
from geosim_app.preferences import Preferences, demo_folder
from geosim_app.viewer.opengl import opengl_works
from geosim_app.widgets import choose_path, confirm, discard, label, literal, message_box
from geosim_app.window.loading import load_libraries, open_project
from geosim_app.window.manual import Manual
from geosim_app.window.preferences_dialog import PreferencesDialog
from geosim_app.window.start_page import StartPage
from geosim_core import __version__

if TYPE_CHECKING:
    from geosim_app.window.project_menus import ProjectMenus
    from geosim_app.window.workbench import Workbench
    from geosim_core.project.project import Project

_MENUS = ("&File", "&Edit", "&Data", "&Analyse", "&Model", "&Check", "E&xport", "&Help")
_ABOUT = f"GeoSim {__version__}, under the MIT licence.\n\nIt uses Qt through PySide6, under the LGPL 3."


class MainWindow(QMainWindow):
    loaded = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.bench: Workbench | None = None
        self.manual: Manual | None = None
        self.tasks = Tasks(self)
        self.ready = False
        self._commands: ProjectMenus | None = None
        self._when_ready: Callable[[], None] | None = None
        self.start_page = StartPage()
        self._pages = QStackedWidget()
        self._pages.addWidget(self.start_page)
        self.setCentralWidget(self._pages)
        if opengl_works():
            QOpenGLWidget(self).hide()  # otherwise Qt closes and reopens the window when the 3D view arrives
        self.activity = label("Loading…", "muted", wrap=False)
        self.statusBar().addPermanentWidget(self.activity)
        self._add_menus()
        self.start_page.demo.clicked.connect(self.open_demo)
        self.start_page.new.clicked.connect(self._ask_new)
        self.start_page.open.clicked.connect(self._ask_open)
        self.start_page.recent_chosen.connect(self.open_project)
        self.tasks.failed.connect(self._complain)
        self.setAcceptDrops(True)
        self.setWindowTitle("GeoSim")
        self.resize(1366, 768)
        self.restoreGeometry(Preferences().layout("layout/window"))
        self.tasks.run(self, load_libraries, self._libraries_loaded)

    def open_project(self, folder: Path, *, create: bool = False, then: Callable[[], object] = bool) -> None:
        if not self.ready:
            self._when_ready = lambda: self.open_project(folder, create=create, then=then)
            self.statusBar().showMessage(f"Opening {folder.name}…")
        elif self.bench is not None and self.bench.workspace.project.folder == folder.resolve():
            then()
        else:
            self.tasks.run(self, lambda: open_project(folder, create), lambda project: self._adopt(project) and then())

    def open_demo(self) -> None:
        self.open_project(demo_folder(), create=True, then=self._make_demo_data)

    def close_project(self) -> bool:
        """False if the user would rather let the running jobs finish."""
        if self.bench is None or self._commands is None:
            return True
        question = "A job is still running. Stop it? Finished realizations are kept, and the run can be resumed."
        if self.bench.workspace.jobs.active and not confirm(self, "Close the project", question, "Stop and close"):
            return False
        self._commands.remove()
        self.bench.shut()
        self._pages.removeWidget(self.bench)
        discard(self.bench)
        self.bench = self._commands = None
        self.start_page.refresh()
        self.setWindowTitle("GeoSim")
        return True

    def show_manual(self, page: str = "tutorial") -> None:
        self.manual = self.manual or Manual(self)
        self.manual.open_page(page)

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self.close_project())
        if event.isAccepted():
            Preferences().store("layout/window", self.saveGeometry())
            self.tasks.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths[0].is_dir():
            self.open_project(paths[0])
        elif self._commands is None:
            self._complain("Make or open a project first, then drop the files on it.")
        else:
            self._commands.take_files(paths)

    def _add_menus(self) -> None:
        self.menus = {title.replace("&", ""): self.menuBar().addMenu(title) for title in _MENUS}
        for name, menu in self.menus.items():
            menu.menuAction().setEnabled(name in ("File", "Help"))
        file, keys = self.menus["File"], QKeySequence.StandardKey
        file.addAction("New project…", keys.New, self._ask_new)
        file.addAction("Open a project…", keys.Open, self._ask_open)
        self._recent = file.addMenu("Open recent")
        self._recent.aboutToShow.connect(self._list_recent)
        file.addAction("Open the demo", self.open_demo)
        file.addAction("Close the project", "Ctrl+W", self.close_project)
        file.addSeparator()
        self._file_anchor = file.addSeparator()
        file.addAction("Preferences…", "Ctrl+,", lambda: PreferencesDialog(self).open())
        file.addAction("Quit", "Ctrl+Q", self.close)
        self.menus["Help"].addAction("Manual", "F1", self.show_manual)
        self.menus["Help"].addAction("About GeoSim", self._about)

    def _about(self) -> None:
        box = message_box(self, "About GeoSim", _ABOUT)
        box.setIconPixmap(self.windowIcon().pixmap(64))
        box.open()

    def _list_recent(self) -> None:
        self._recent.clear()
        for folder in Preferences().recent:
            self._recent.addAction(literal(str(folder)), partial(self.open_project, folder))

    def _libraries_loaded(self, _: None) -> None:
        self.ready = True
        self.activity.clear()
        self.loaded.emit()
        if self._when_ready is not None:
            self._when_ready()

    def _adopt(self, project: "Project") -> bool:
        from geosim_app.window.project_menus import ProjectMenus
        from geosim_app.window.workbench import Workbench

        if not self.close_project():
            project.close()
            return False
        self.bench = Workbench(project)
        self.bench.status.connect(self.statusBar().showMessage)
        self.bench.help_wanted.connect(self.show_manual)
        self._commands = ProjectMenus(self.bench, self.menus, self._file_anchor)
        self._pages.addWidget(self.bench)
        self._pages.setCurrentWidget(self.bench)
        self.setWindowTitle(f"{project.folder.name}{' (read only)' * project.read_only} – GeoSim")
        self.statusBar().clearMessage()
        Preferences().add_recent(project.folder)
        return True

    def _make_demo_data(self) -> None:
        assert self.bench is not None
        self.bench.tour.make_data()

    def _ask_new(self) -> None:
        if folder := choose_path(self, "Name the new project's folder", mode="save", name="New project"):
            self.open_project(folder, create=True)

    def _ask_open(self) -> None:
        if folder := choose_path(self, "Open a project's folder", mode="folder"):
            self.open_project(folder)

    def _complain(self, message: str) -> None:
        self.statusBar().clearMessage()
        message_box(self, "GeoSim", message).open()
