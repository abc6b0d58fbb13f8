"""Draws the realizations of any method: seeds, workers, progress and cancelling."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geosim_core.engine.cluster import cluster_draws
from geosim_core.engine.simulator import Simulator, batch_size, draw_batch, realization_rng
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.waiting import thread_pool

_POLL_SECONDS = 0.1

Draw = Callable[[Sequence[int], Monitor], Iterable[np.ndarray]]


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
    stopping, stored, most = threading.Event(), list[int](), batch_size(simulator)
    # A batch uses all the threads itself: splitting it among them would repeat the work that it shares.
    threads = monitor.workers if most > 1 else 1

    def task(draw: Draw, batch: Sequence[int]) -> None:
        def report(fraction: float, text: str) -> None:
            if stopping.is_set():
                raise Cancelled
            shares[batch[0]] = fraction * len(batch)

        own = replace(monitor, on_progress=report, workers=threads)
        own.progress(0.0)
        for index, values in zip(batch, draw(batch, own), strict=True):
            store(index, values)
            stored.append(index)
            own.progress(shares[batch[0]] / len(batch))
        shares[batch[0]] = len(batch)

    if scheduler is None:
        source = _local_draws(simulator, seed, monitor.workers // threads)
    else:
        source = cluster_draws(simulator, seed, scheduler)
    # Twice a cluster's threads, so that none idles while a result travels.
    with source as (draw, at_once), thread_pool(at_once * (2 if scheduler else 1), "geosim-draw") as pool:
        size = math.ceil(len(indices) / max(math.ceil(len(indices) / most), at_once)) or 1
        batches = [indices[start : start + size] for start in range(0, len(indices), size)]
        pending: set[Future[None]] = {pool.submit(task, draw, batch) for batch in batches}
        try:
            while pending:
                first = min(len(stored) + 1, len(indices))
                last = min(-(-first // size) * size, len(indices))
                text = f"Realization {first}" if last == first else f"Realizations {first} to {last}"
                monitor.progress(sum(shares.values()) / len(indices), f"{text} of {len(indices)}")
                done, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
                for future in done:
                    future.result()
        finally:
            stopping.set()


@contextmanager
def _local_draws(simulator: Simulator, seed: int, at_once: int) -> Iterator[tuple[Draw, int]]:
    def draw(batch: Sequence[int], monitor: Monitor) -> Iterator[np.ndarray]:
        return draw_batch(simulator, {index: realization_rng(seed, index) for index in batch}, monitor)

    with threadpool_limits(1):
        yield draw, at_once


def simulate(simulator: Simulator, count: int, seed: int = 1, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """`count` realizations in memory, as the rows of one array."""
    drawn: dict[int, np.ndarray] = {}
    draw_realizations(simulator, range(count), seed, drawn.__setitem__, monitor)
    return np.stack([drawn[index] for index in range(count)])
