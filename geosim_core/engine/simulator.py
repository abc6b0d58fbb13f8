"""What a simulation method hands to the ensemble driver."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from geosim_core.model.monitor import LOG_ONLY, Monitor

Streams = Mapping[int, np.random.Generator]
"""The random numbers of some realizations, by their indices."""


class Simulator(Protocol):
    """Prepared once, then drawn from by several threads at a time, or pickled to the workers of a cluster."""

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """One realization: flat float32 grades or class codes, missing outside the grid's mask.

        All randomness comes from `rng`, and the simulator itself is left unchanged.
        """
        ...


class BatchSimulator(ABC):
    """One that can share its work among up to `batch_size` realizations. Each is the same in any company."""

    @property
    def batch_size(self) -> int:
        return 1

    @abstractmethod
    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        """In the order of the `streams`."""

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        (values,) = self.draw_batch({index: rng}, monitor)
        return values


def batch_size(simulator: Simulator) -> int:
    return simulator.batch_size if isinstance(simulator, BatchSimulator) else 1


def draw_batch(simulator: Simulator, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
    if isinstance(simulator, BatchSimulator):
        return simulator.draw_batch(streams, monitor)
    return (simulator.draw(index, rng, monitor) for index, rng in streams.items())


def realization_rng(seed: int, index: int) -> np.random.Generator:
    """The stream of realization `index`. It is independent of `default_rng(seed)`, which preparation may use."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def named_seed(seed: int, name: str) -> int:
    """A seed of its own for each variable or domain: two that shared their random numbers would be correlated."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:16])
