"""Starting the window."""

import os
import signal
import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

from geosim_app.errors import ErrorReporter
from geosim_app.jobs.compiler import BackgroundCompiler
from geosim_app.jobs.tasks import MainThreadCollector
from geosim_app.preferences import Preferences
from geosim_app.theme import apply_theme
from geosim_app.viewer.opengl import request_opengl
from geosim_app.window.main_window import MainWindow

_DISPLAY_SETTINGS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def start_application(theme: str) -> QApplication:
    """Everything that must be in place before a window is made."""
    request_opengl()
    application = QApplication(sys.argv[:1])
    application.setApplicationName("GeoSim")
    application.setDesktopFileName("geosim")
    apply_theme(theme)
    MainThreadCollector(application)
    return application


def open_window(project: str | None) -> int:
    """Show the window, with the project in that folder or the demo, and return the exit status when it closes."""
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_SETTINGS)):
        print(
            "geosim: there is no display to open a window on. Without one, use: geosim run FILE.toml", file=sys.stderr
        )
        return 2
    if project not in (None, "demo") and not Path(project).is_dir():
        print(f"geosim: there is no project folder {project}.", file=sys.stderr)
        return 2
    application = start_application(Preferences().text("theme"))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the project is whole at every moment, so Ctrl+C may end it at once
    reporter = ErrorReporter()
    window = MainWindow()
    compiler = BackgroundCompiler(window)
    compiler.status.connect(window.activity.setText)
    window.loaded.connect(compiler.start)
    window.show()
    if project == "demo":
        window.open_demo()
    elif project is not None:
        window.open_project(Path(project))
    status = application.exec()
    compiler.stop()
    reporter.remove()
    return status
