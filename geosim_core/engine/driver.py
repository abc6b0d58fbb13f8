"""Draws the realizations of any method: seeds, workers, progress and cancelling."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geosim_core.engine.cluster import cluster_draws
from geosim_core.engine.simulator import Simulator, realization_rng
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import LOG_ONLY, Monitor

_POLL_SECONDS = 0.1

Draw = Callable[[int, Monitor], np.ndarray]


def draw_realizations(
    simulator: Simulator,
    indices: Sequence[int],
    seed: int,
    store: Callable[[int, np.ndarray], None],
    monitor: Monitor = LOG_ONLY,
    scheduler: str | None = None,
) -> None:
    """Hand each realization to `store`, from any thread and in any order, as it is finished.

    They are drawn on `monitor.workers` threads, or by the Dask cluster at `scheduler`. Realization `i` depends on the
    seed and `i` alone. When this returns or raises, no thread is still drawing or storing.
    """
    shares = dict.fromkeys(indices, 0.0)
    stopping = threading.Event()

    def task(draw: Draw, index: int) -> None:
        def report(fraction: float, text: str) -> None:
            if stopping.is_set():
                raise Cancelled
            shares[index] = fraction

        report(0.0, "")
        store(index, draw(index, replace(monitor, on_progress=report, workers=1)))
        shares[index] = 1.0

    source = _local_draws(simulator, seed, monitor) if scheduler is None else cluster_draws(simulator, seed, scheduler)
    with source as (draw, slots), ThreadPoolExecutor(slots, "geosim-draw") as pool:
        pending: set[Future[None]] = {pool.submit(task, draw, index) for index in indices}
        try:
            while pending:
                text = f"Realization {len(indices) - len(pending) + 1} of {len(indices)}"
                monitor.progress(sum(shares.values()) / len(indices), text)
                done, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
                for future in done:
                    future.result()
        finally:
            stopping.set()


@contextmanager
def _local_draws(simulator: Simulator, seed: int, monitor: Monitor) -> Iterator[tuple[Draw, int]]:
    with threadpool_limits(1):
        yield (lambda index, own: simulator.draw(index, realization_rng(seed, index), own)), monitor.workers


def simulate(simulator: Simulator, count: int, seed: int = 1, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """`count` realizations in memory, as the rows of one array."""
    drawn: dict[int, np.ndarray] = {}
    draw_realizations(simulator, range(count), seed, drawn.__setitem__, monitor)
    return np.stack([drawn[index] for index in range(count)])
