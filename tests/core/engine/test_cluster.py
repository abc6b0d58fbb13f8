import socket
import threading
from unittest.mock import MagicMock

import numpy as np
import pytest

from geosim_core.engine import cluster
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.support.cluster import local_cluster
from tests.support.steps import run, said
from tests.support.toy import put_inputs, stacked


def test_a_cluster_that_loses_a_worker_gives_the_local_realizations_bit_for_bit(project, toy, tmp_path):
    inputs = put_inputs(project)
    with local_cluster(tmp_path / "cluster") as (address, workers):

        def kill_a_worker(fraction, text):
            if "toy" in project and 6 <= project.entry("toy").finished < 20:
                workers[0].kill()

        step = Step("toy", "toy", inputs | {"realizations": 24, "seconds": 0.2})
        outcome = run_step(project, step, Monitor(kill_a_worker), scheduler=address)
        assert workers[0].poll() is not None
        assert "48 things were counted" in said(outcome.findings)
        run(project, "toy", "local toy", **inputs, realizations=24)
        np.testing.assert_array_equal(stacked(project, "toy"), stacked(project, "local toy"))

        methods = {"sgs": {"domain": "Zone"}, "moving_average": {}, "sis": {"variable": "Zone"}}
        for method, settings in methods.items():
            run(project, method, f"local {method}", **inputs | settings, realizations=3)
            run_step(project, Step(method, method, inputs | settings | {"realizations": 3}), scheduler=address)
            assert stacked(project, method).tobytes() == stacked(project, f"local {method}").tobytes()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_scheduler_that_does_not_answer_is_named(project, toy, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answered at {address}"):
            run_step(project, Step("toy", "toy", put_inputs(project)), scheduler=address)


@pytest.mark.parametrize("status", ["running", "closed"])
def test_a_scheduler_that_dies_during_a_run_is_named(project, toy, monkeypatch, status):
    from distributed.client import FutureCancelledError

    client = MagicMock(status=status)
    client.__enter__.return_value, client.nthreads.return_value = client, {"worker": 1}
    lost = FutureCancelledError("draw", "scheduler-connection-lost") if status == "running" else OSError("closed")
    client.submit.return_value.result.side_effect = lost
    monkeypatch.setattr(cluster, "_connect", lambda address: client)
    with pytest.raises(InputError, match=r"The scheduler at mock stopped answering\. Start it again, then resume"):
        run_step(project, Step("toy", "toy", put_inputs(project)), scheduler="mock")
    assert project.entry("toy").finished == 0


def test_cancel_does_not_wait_for_a_scheduler_to_answer(project, toy, monkeypatch):
    answering, answered = threading.Event(), []
    monkeypatch.setattr(cluster, "_connect", lambda address: answered.append(answering.wait(20)))

    def cancel(fraction, text):
        if "Connecting" in text:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_step(project, Step("toy", "toy", put_inputs(project)), Monitor(cancel), scheduler="mock")
    assert not answered
    answering.set()
