"""What a simulation method hands to the ensemble driver."""

import hashlib
from typing import Protocol

import numpy as np

from geosim_core.model.monitor import LOG_ONLY, Monitor


class Simulator(Protocol):
    """Prepared once, then drawn from by several threads at a time, or pickled to the workers of a cluster."""

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """One realization: flat float32 grades or class codes, missing outside the grid's mask.

        All randomness comes from `rng`, and the simulator itself is left unchanged.
        """
        ...


def realization_rng(seed: int, index: int) -> np.random.Generator:
    """The stream of realization `index`. It is independent of `default_rng(seed)`, which preparation may use."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def named_seed(seed: int, name: str) -> int:
    """A seed of its own for each variable or domain: two that shared their random numbers would be correlated."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:16])
