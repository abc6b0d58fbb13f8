import subprocess
import sys
import threading
from dataclasses import replace

import numba
import pytest
from numba.extending import overload

from geosim_core.engine.driver import draw_realizations
from geosim_core.engine.simulator import BatchSimulator
from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import Monitor
from geosim_core.model.waiting import aside, attended, thread_pool
from geosim_core.workflow.registry import operations
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step


@pytest.mark.parametrize("workers", [1, 2])
def test_cancel_does_not_wait_for_a_loop_to_compile(workers, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    may_finish = threading.Event()

    def slow():
        pass

    @overload(slow)
    def _():
        may_finish.wait(20)
        return lambda: 7

    def cancel(fraction, text):
        if "Compiling" in text:
            raise Cancelled

    monkeypatch.setitem(globals(), "slow_to_compile", slow)
    kernel = compiled(lambda: slow_to_compile())  # noqa: F821
    with pytest.raises(Cancelled), attended(Monitor(cancel, workers=workers)) as monitor:
        map_chunks(lambda start, stop: kernel(), 2, 1, monitor)
    assert not kernel.signatures
    may_finish.set()
    assert kernel() == 7


def test_a_loop_that_calls_another_compiles_within_a_job(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    inner = compiled(lambda: 7)
    with attended(Monitor(lambda fraction, text: None)):
        assert numba.njit(lambda: inner())() == 7


def test_cancel_does_not_wait_for_a_whole_batch_to_be_stored():
    class Ready(BatchSimulator):
        batch_size = 50

        def draw_batch(self, streams, monitor):
            return iter(streams)

    stored, asked = [], threading.Event()

    def store(index, values):
        stored.append(index)
        asked.wait(5)
        threading.Event().wait(0.02)

    def cancel(fraction, text):
        if stored:
            asked.set()
            raise Cancelled

    with pytest.raises(Cancelled):
        draw_realizations(Ready(), range(50), 1, store, Monitor(cancel))
    assert 1 <= len(stored) < 25


def test_cancel_leaves_a_long_call_behind_which_then_stops_and_changes_nothing(project, monkeypatch):
    entered, may_return, ended, notes, went_on = threading.Event(), threading.Event(), threading.Event(), [], []

    def stubborn(parameters, context):
        try:
            entered.set()
            may_return.wait(20)
            context.monitor.note("Too late.")
            context.monitor.progress(0.5)
            went_on.append(True)
        finally:
            ended.set()

    def cancel_once(fraction, text):
        if entered.is_set():
            entered.clear()
            raise Cancelled

    monkeypatch.setitem(operations(), "demo_data", replace(operations()["demo_data"], run=stubborn))
    with pytest.raises(Cancelled):
        run_step(project, Step("demo_data", "result"), Monitor(cancel_once, notes.append))
    assert not ended.is_set()
    may_return.set()
    assert ended.wait(20) and not went_on and not notes and "result" not in project


def test_ctrl_c_does_not_wait_for_a_long_call_on_a_worker_thread():
    entered, may_return, returned = threading.Event(), threading.Event(), []

    def stubborn():
        entered.set()
        returned.append(may_return.wait(20))

    with pytest.raises(KeyboardInterrupt), attended(Monitor(lambda fraction, text: None)), thread_pool(1) as pool:
        pool.submit(aside, stubborn)
        entered.wait(20)
        raise KeyboardInterrupt
    assert not returned
    may_return.set()


_INTERRUPTED = """
import _thread, signal, sys, threading
from geosim_app import main
from geosim_core.model.monitor import Monitor
from geosim_core.model.waiting import aside, attended

def command(arguments):
    try:
        with attended(Monitor(lambda fraction, text: _thread.interrupt_main())):
            aside(threading.Event().wait)
    except KeyboardInterrupt:
        print("Stopped.")
        return 130

signal.signal(signal.SIGINT, signal.default_int_handler)  # a run in the background ignores it
main._run = command
sys.exit(main.main())
"""


def test_the_command_exits_without_waiting_for_work_left_behind():
    ended = subprocess.run([sys.executable, "-c", _INTERRUPTED, "run"], capture_output=True, text=True, timeout=20)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "Stopped.\n", "")
