"""Running a compiled loop in pieces, so that it reports progress, can be cancelled and uses several threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.waiting import thread_pool

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def map_chunks(work: Callable[[int, int], Result], count: int, size: int, monitor: Monitor = LOG_ONLY) -> list[Result]:
    """`work(start, stop)` for each run of `size` among `count` independent items, in order.

    The pieces do not depend on the number of workers, so neither does the result. Aim at a tenth of a second a piece.
    """
    starts = range(0, count, max(size, 1))

    def piece(start: int) -> Result:
        monitor.progress(start / count)
        return work(start, min(start + starts.step, count))

    if monitor.workers == 1 or len(starts) < 2:
        return [piece(start) for start in starts]
    with thread_pool(monitor.workers) as pool:
        return list(pool.map(piece, starts))


def map_ahead(work: Callable[[Piece], Result], pieces: Iterable[Piece], workers: int) -> Iterator[Result]:
    """As `map`, with other threads working a few pieces ahead of the one that makes them and takes the results."""
    if workers == 1:
        yield from map(work, pieces)
        return
    with thread_pool(workers, "geosim-ahead") as pool:
        begun: deque[Future[Result]] = deque()
        for piece in pieces:
            begun.append(pool.submit(work, piece))
            if len(begun) > 2 * workers:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
