"""An unexpected error gets a dialog and a line in the log, and the application goes on."""

import logging
import sys
from logging.handlers import RotatingFileHandler
from traceback import format_exception

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication, QMessageBox

from geosim_app.preferences import log_file
from geosim_app.widgets import message_box
from geosim_core import __version__


class ErrorReporter(QObject):
    """Installs itself as the hook for uncaught exceptions, from any thread, until `remove`."""

    _raised = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.dialog: QMessageBox | None = None
        self._log = logging.getLogger("geosim")
        self._handler: logging.Handler
        try:
            log_file().parent.mkdir(parents=True, exist_ok=True)
            self._handler = RotatingFileHandler(log_file(), maxBytes=1_000_000, backupCount=1, encoding="utf-8")
            self._where = f"The details are in {log_file()}."
        except OSError as error:
            self._handler = logging.StreamHandler()
            self._where = f"No log could be written: {error}."
        self._handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        self._log.addHandler(self._handler)
        self._raised.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self._previous = sys.excepthook
        sys.excepthook = lambda kind, error, traceback: self._record(error)

    def remove(self) -> None:
        sys.excepthook = self._previous
        self._log.removeHandler(self._handler)
        self._handler.close()

    def _record(self, error: BaseException) -> None:
        self._log.error("Unexpected error in GeoSim %s", __version__, exc_info=error)
        self._raised.emit(error)

    def _show(self, error: BaseException) -> None:
        if self.dialog is not None:  # an error in painting would otherwise open them without end
            return
        self.dialog = message_box(
            QApplication.activeWindow(),
            "Unexpected error",
            f"GeoSim met an error that it did not expect. Your project is saved, and you can go on working.\n\n"
            f"{type(error).__name__}: {error}\n\n{self._where}",
        )
        self.dialog.setDetailedText("".join(format_exception(error)))
        self.dialog.finished.connect(lambda: setattr(self, "dialog", None))
        self.dialog.open()
