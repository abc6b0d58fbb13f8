"""Compiles the kernels in a process of its own, where that cannot make the window stutter."""

import logging
import sys
from contextlib import suppress

import psutil
from PySide6.QtCore import QObject, QProcess, Signal


class BackgroundCompiler(QObject):
    """`status` carries a line for the status bar, and an empty one at the end."""

    status = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.process = QProcess(self)
        self.process.started.connect(self._give_way)
        self.process.readyReadStandardOutput.connect(self._read)
        self.process.finished.connect(self._finished)

    def start(self) -> None:
        from geosim_core.demo.warm_up import is_warm

        if not is_warm():
            module = [] if getattr(sys, "frozen", False) else ["-P", "-m", "geosim_app"]
            self.process.start(sys.executable, [*module, "--compile"])

    def stop(self) -> None:
        """What is compiled so far is kept."""
        self.process.blockSignals(True)
        self.process.kill()
        self.process.waitForFinished()

    def _give_way(self) -> None:
        with suppress(psutil.Error):
            psutil.Process(self.process.processId()).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))

    def _read(self) -> None:
        if lines := bytes(self.process.readAllStandardOutput().data()).decode(errors="replace").splitlines():
            self.status.emit(lines[-1])

    def _finished(self, code: int) -> None:
        if code:
            details = bytes(self.process.readAllStandardError().data()).decode(errors="replace")
            logging.getLogger("geosim").warning("Compiling ahead failed: %s", details)
        self.status.emit("Compiling ahead failed, so each method's first run will be slower." if code else "")
