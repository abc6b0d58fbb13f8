"""Short work on worker threads, with the result delivered on the window's thread."""

import gc
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from shiboken6 import isValid

from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.files import explain_os_error

_THREADS = 4


class Tasks(QObject):
    """`failed` carries the message of an expected error that its task had no handler for."""

    failed = Signal(str)
    _finished = Signal(object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(_THREADS, "geosim-task")
        self._waiting: dict[Future[Any], tuple[QObject, Callable[[Any], object], Callable[[str], object]]] = {}
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self.closing = threading.Event()

    @property
    def idle(self) -> bool:
        return not self._waiting

    def run(
        self,
        owner: QObject,
        work: Callable[[], Any],
        done: Callable[[Any], object] = lambda result: None,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Call `done(work())`, or `failed(message)` on bad input. Neither is called once `owner` is deleted."""
        if self.closing.is_set():
            return
        future = self._pool.submit(work)
        self._waiting[future] = owner, done, failed or self.failed.emit
        future.add_done_callback(self._finished.emit)

    def close(self) -> None:
        self.closing.set()
        self._waiting.clear()
        self._pool.shutdown(cancel_futures=True)

    def _deliver(self, future: Future[Any]) -> None:
        if future not in self._waiting:
            return
        owner, done, failed = self._waiting.pop(future)
        if not isValid(owner):
            return
        error = future.exception()
        if error is None:
            done(future.result())
        elif isinstance(error, InputError | OSError):
            failed(explain_os_error(error) if isinstance(error, OSError) else str(error))
        else:
            failed("" if isinstance(error, Cancelled) else f"Unexpected error: {error}")
            if not isinstance(error, Cancelled):
                raise error


class Latest(QObject):
    """Runs one request at a time and skips all but the newest of those waiting, as when a slider is dragged."""

    def __init__(self, tasks: Tasks, parent: QObject) -> None:
        super().__init__(parent)
        self._tasks = tasks
        self._next: Callable[[], None] | None = None
        self.busy = False

    def request(
        self, work: Callable[[], Any], done: Callable[[Any], object], failed: Callable[[str], object] | None = None
    ) -> None:
        def then(handler: Callable[[Any], object]) -> Callable[[Any], None]:
            def deliver(result: Any) -> None:
                self.busy = False
                self._start_next()
                handler(result)

            return deliver

        self._next = lambda: self._tasks.run(self, work, then(done), then(failed or self._tasks.failed.emit))
        self._start_next()

    @property
    def superseded(self) -> bool:
        """Whether a newer request waits. Slow work may look, and raise `Cancelled`."""
        return self._next is not None or self._tasks.closing.is_set()

    def _start_next(self) -> None:
        if not self.busy and self._next is not None:
            start, self._next, self.busy = self._next, None, True
            start()


class MainThreadCollector(QTimer):
    """Collects garbage on the window's thread only. Freeing a widget or a VTK actor on a worker thread can crash."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._ticks = 0
        gc.disable()
        self.timeout.connect(self._collect)
        self.start(500)

    def _collect(self) -> None:
        self._ticks += 1
        if gc.get_count()[0] > gc.get_threshold()[0]:
            gc.collect(2 if self._ticks % 60 == 0 else 1)
