"""The queue of operations. They run one at a time, each with all the workers; instant ones pass the queue."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal

from PySide6.QtCore import QObject, QTimer, Signal

from geosim_app.preferences import Preferences
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import Entry
from geosim_core.workflow.runner import Outcome
from geosim_core.workflow.step import Step

# Time left is judged from this many recent seconds, because preparing and drawing advance at different rates.
_RATE_WINDOW = 12.0


@dataclass(eq=False)
class Job:
    step: Step
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    fraction: float = 0.0
    text: str = ""
    seconds: float = 0.0
    outcome: Outcome | None = None
    error: InputError | None = None
    replacing: Entry | None = None
    in_update: bool = False
    followed_by: list[Step] = field(default_factory=list)
    stop: threading.Event = field(default_factory=threading.Event)
    history: list[tuple[float, float]] = field(default_factory=list)

    @property
    def title(self) -> str:
        return self.step.name or self.step.operation.title

    def seconds_left(self) -> float | None:
        if not self.history:
            return None
        (start, first), (end, last) = self.history[0], self.history[-1]
        return (1 - last) * (end - start) / (last - first) if end - start > 1 and last > first else None


class JobQueue(QObject):
    added = Signal(Job)
    ticked = Signal()
    finished = Signal(Job)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._lanes = {instant: ThreadPoolExecutor(1, "geosim-job") for instant in (False, True)}
        self._futures: dict[Job, Future[Outcome]] = {}
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._poll)

    @property
    def active(self) -> list[Job]:
        return list(self._futures)

    def submit(self, step: Step, work: Callable[[Monitor], Outcome]) -> Job:
        job, workers = Job(step), Preferences().workers

        def report(fraction: float, text: str) -> None:
            if job.stop.is_set():
                raise Cancelled
            job.fraction, job.text = max(job.fraction, min(fraction, 1.0)), text

        def run() -> Outcome:
            job.state, started = "running", time.monotonic()
            try:
                return work(Monitor(report, lambda note: None, workers))
            finally:
                job.seconds = time.monotonic() - started

        self._futures[job] = self._lanes[step.operation.instant].submit(run)
        self._timer.start()
        self.added.emit(job)
        return job

    def cancel(self, job: Job) -> None:
        job.stop.set()
        if job in self._futures:
            self._futures[job].cancel()

    def close(self) -> None:
        """Stop everything and wait for it. Finished realizations are already stored."""
        for job in self.active:
            self.cancel(job)
        self._timer.stop()
        self._futures.clear()
        for lane in self._lanes.values():
            lane.shutdown()

    def _poll(self) -> None:
        now = time.monotonic()
        ended = {job: self._futures.pop(job) for job in self.active if self._futures[job].done()}
        for job in self.active:
            if job.fraction > 0:
                job.history = [*(each for each in job.history if each[0] > now - _RATE_WINDOW), (now, job.fraction)]
        if not self._futures:
            self._timer.stop()
        self.ticked.emit()
        for job, future in ended.items():
            error = Cancelled() if future.cancelled() else future.exception()
            if error is None:
                job.state, job.outcome = "done", future.result()
            elif isinstance(error, Cancelled):
                job.state = "cancelled"
            elif isinstance(error, InputError):
                job.state, job.error = "failed", error
            else:
                job.state, job.error = "failed", InputError(f"Unexpected error: {error!r}")
                sys.excepthook(type(error), error, error.__traceback__)
            self.finished.emit(job)
