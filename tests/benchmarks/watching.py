"""Running one step while watching its time, its memory and how long Cancel would have had to wait."""

import ctypes
import gc
import sys
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import psutil
from threadpoolctl import threadpool_limits

from geosim_core.engine import driver
from geosim_core.methods.lva.reuse import forget_all
from geosim_core.model.monitor import Monitor
from geosim_core.workflow.runner import run_step

_NOTABLE_SECONDS = 0.3


@dataclass
class Watched:
    """CPU seconds: in all, until the first realization was begun, and the longest `gap` that Cancel would wait.

    Work that is left behind on another thread could go on for up to `linger`.
    `memory` is the peak above what the process `held` before. `stuck` counts where it was found during long gaps.
    """

    seconds: float = 0.0
    preparing: float = 0.0
    gap: float = 0.0
    linger: float = 0.0
    memory: float = 0.0
    held: float = 0.0
    stuck: Counter = field(default_factory=Counter)


def _own_memory():
    """Mapped files are left out: the system takes their pages back when it needs them."""
    memory = psutil.Process().memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def _places():
    for frame in sys._current_frames().values():
        stack = [(each.f_code, line) for each, line in traceback.walk_stack(frame)]
        own = [f"{Path(code.co_filename).name}:{line}" for code, line in stack if "geosim_core" in code.co_filename]
        if own and stack[0][0].co_name != "wait":
            yield " < ".join(own[:4])


def watch(project, step):
    forget_all()
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    seen, finished, progress = Watched(held=_own_memory()), threading.Event(), Monitor.progress
    started = last = checked = time.process_time()

    def look(fraction=0.0, text=""):
        nonlocal last
        now = time.process_time()
        seen.gap, last = max(seen.gap, now - last), now

    def from_drawing_threads_too(monitor, fraction, text=""):
        nonlocal checked
        name, now = monitor.on_progress.__qualname__, time.process_time()
        if drawing := name.startswith("draw_realizations"):
            seen.preparing = seen.preparing or now - started
            look()
        if drawing or name.startswith("_Job"):
            seen.linger, checked = max(seen.linger, now - checked), now
        progress(monitor, fraction, text)

    def sample():
        while not finished.wait(0.03):
            seen.memory = max(seen.memory, _own_memory() - seen.held)
            if time.process_time() - checked > _NOTABLE_SECONDS:
                seen.stuck.update(_places())

    sampler = threading.Thread(target=sample)
    sampler.start()
    # The driver's own polling would hide a drawing thread that it then has to wait for.
    with patch.object(Monitor, "progress", from_drawing_threads_too), patch.object(driver, "_POLL_SECONDS", 1e5):
        try:
            with threadpool_limits(1):
                run_step(project, step, Monitor(look, lambda note: None))
            look()
        finally:
            finished.set()
            sampler.join()
    seen.seconds, seen.linger = last - started, max(seen.linger, last - checked)
    return seen
