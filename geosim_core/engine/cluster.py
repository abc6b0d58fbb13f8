"""Drawing on a Dask cluster. The simulator goes out once and realizations come back, so no disk is shared."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from geosim_core import __version__
from geosim_core.engine.simulator import Simulator, draw_batch, realization_rng
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor, Note
from geosim_core.model.waiting import aside

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
_POLL_SECONDS = 0.1


def _draw_on_worker(
    simulator: Simulator, seed: int, batch: list[int], version: str
) -> tuple[list[np.ndarray], list[Note]]:
    if version != __version__:
        raise InputError(f"A worker runs GeoSim {__version__}, and this is {version}. Install the same on both.")
    threadpool_limits(1)  # for good: restoring it would race with the worker's other threads
    notes: list[Note] = []
    streams = {index: realization_rng(seed, index) for index in batch}
    return list(draw_batch(simulator, streams, Monitor(on_note=notes.append))), notes


def _same(simulator: Simulator) -> Simulator:
    return simulator


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("Running on a cluster needs Dask. Install GeoSim with its 'cluster' extra.") from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answered at {address}: {error}") from error


@contextmanager
def cluster_draws(
    simulator: Simulator, seed: int, address: str
) -> Iterator[tuple[Callable[[Sequence[int], Monitor], list[np.ndarray]], int]]:
    """A function that has the cluster draw a batch of realizations, and how many it can draw at once."""
    with aside(partial(_connect, address), "Connecting to the cluster") as client:
        import dask

        # As a task, not scattered data: the scheduler can then give it out again if the workers holding it die.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1000 GB"}):
            shared = client.submit(_same, simulator, pure=False)

        def draw(batch: Sequence[int], monitor: Monitor) -> list[np.ndarray]:
            future = client.submit(_draw_on_worker, shared, seed, list(batch), __version__, pure=False)
            last_seen = time.monotonic()
            while not future.done():
                monitor.progress(0.0)
                time.sleep(_POLL_SECONDS)
                if time.monotonic() - last_seen > _WORKER_WAIT_SECONDS:
                    if not client.nthreads():
                        raise InputError(f"The cluster at {address} has no workers. Start some, then resume the run.")
                    last_seen = time.monotonic()
            try:
                values, notes = future.result()
            except InputError:
                raise
            except Exception as error:
                if client.status != "running" or type(error).__name__.endswith("CancelledError"):
                    text = f"The scheduler at {address} stopped answering. Start it again, then resume the run."
                    raise InputError(text) from error
                raise InputError(f"The cluster at {address} failed on realization {batch[0] + 1}: {error!r}") from error
            finally:
                future.release()
            for note in notes:
                monitor.on_note(note)
            return values

        yield draw, max(1, sum(client.nthreads().values()))
