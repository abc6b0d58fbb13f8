"""Keeping the last few results of slow work on a field, so that later runs need not repeat it."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np

from geosim_core.model.grid import Grid

Result = TypeVar("Result")


def digest(*arrays: np.ndarray) -> bytes:
    running = hashlib.sha256()
    for array in arrays:
        running.update(np.ascontiguousarray(array).data)
    return running.digest()


def geometry(grid: Grid) -> Hashable:
    return grid.corner, grid.cell_size, grid.shape, grid.azimuth


class Recent(Generic[Result]):
    """The `size` most recently used results. Keys name the content, so a field loaded again still finds its own."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: dict[Hashable, Result] = {}
        self._lock = threading.Lock()
        _stores.append(self)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results

    def get(self, key: Hashable, make: Callable[[], Result]) -> Result:
        with self._lock:
            result = self._results.get(key)
        if result is None:
            result = make()
        with self._lock:
            self._results.pop(key, None)
            self._results[key] = result
            for old in list(self._results)[: -self._size]:
                del self._results[old]
        return result

    def clear(self) -> None:
        with self._lock:
            self._results.clear()


_stores: list[Recent[Any]] = []


def forget_all() -> None:
    for store in _stores:
        store.clear()
