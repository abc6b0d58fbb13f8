"""Staying cancellable during a call that cannot be interrupted, such as a library's or the compiling of a loop."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import LOG_ONLY, Monitor, Note

Result = TypeVar("Result")

_POLL_SECONDS = 0.2


@dataclass
class _Job:
    """Once it is `over`, work that was left behind says nothing more, and stops at its next report."""

    monitor: Monitor
    fraction: float = 0.0
    text: str = ""
    reported: float = 0.0
    over: bool = False

    def progress(self, fraction: float, text: str) -> None:
        if self.over:
            raise Cancelled
        self.fraction, self.text, self.reported = fraction, text, time.monotonic()
        self.monitor.on_progress(fraction, text)

    def note(self, note: Note) -> None:
        if not self.over:
            self.monitor.on_note(note)

    def repeat(self, text: str) -> None:
        if text or time.monotonic() - self.reported > _POLL_SECONDS / 2:
            self.progress(self.fraction, text or self.text)


_job: ContextVar[_Job | None] = ContextVar("job", default=None)
_abandoned: set[Future[Any]] = set()


@contextmanager
def attended(monitor: Monitor) -> Iterator[Monitor]:
    """Within this, `aside` repeats the last report of the monitor that is yielded, so that Cancel can act."""
    if monitor.on_progress is LOG_ONLY.on_progress:  # nobody is there to cancel
        yield monitor
        return
    token = _job.set(job := _Job(monitor))
    try:
        yield replace(monitor, on_progress=job.progress, on_note=job.note)
    finally:
        job.over = True
        _job.reset(token)


@contextmanager
def thread_pool(workers: int, name: str = "") -> Iterator[ThreadPoolExecutor]:
    """One whose threads belong to the same job as this one."""
    job = _job.get()
    with ThreadPoolExecutor(workers, name, _job.set, (job,)) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            if job:  # Ctrl+C reaches this thread alone, and it is about to wait for the others
                job.over = True
            raise


def aside(work: Callable[[], Result], text: str = "") -> Result:
    """`work()`, on a thread of its own. Cancel leaves it behind there, so it must change nothing of the user's."""
    if (job := _job.get()) is None:
        return work()
    pool = ThreadPoolExecutor(1, "geosim-aside")
    future = pool.submit(copy_context().run, work)
    pool.shutdown(wait=False)
    try:
        while not wait([future], _POLL_SECONDS).done:
            job.repeat(text)
    except BaseException:
        _abandoned.add(future)
        future.add_done_callback(_abandoned.discard)
        raise
    return future.result()


def work_left_behind() -> bool:
    """Python would wait for it before exiting."""
    return bool(_abandoned)
