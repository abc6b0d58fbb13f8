"""Gathering small cells into larger ones, so that volume, tonnes and metal all stay the same."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosim_core.model.variable import NO_CLASS, Variable

# Far above rounding in sums, and far below what any balance can show.
_ALIKE = 2e-7


@dataclass(frozen=True, eq=False)
class Gathering:
    """Cells with these filled `volumes` and `densities`, and `total`, which adds up a value of theirs by block."""

    total: Callable[[np.ndarray], np.ndarray]
    volumes: np.ndarray
    densities: np.ndarray | None = None

    @cached_property
    def block_volumes(self) -> np.ndarray:
        return self.total(self.volumes)

    @cached_property
    def block_densities(self) -> np.ndarray | None:
        return None if self.densities is None else self.average(Variable(self.densities), by_mass=False).values

    def average(self, variable: Variable, *, by_mass: bool = True) -> Variable:
        """The mean of each block's cells that have a value, or the class with most volume: the first, on a tie."""
        volumes = self.volumes if variable.cover is None else self.volumes * variable.cover
        if variable.classes is not None:
            return self._commonest(variable, volumes)
        densities = (self.densities if variable.density is None else variable.density) if by_mass else None
        known = variable.known & (volumes > 0) & (True if densities is None else densities > 0)
        volumes = np.where(known, volumes, 0.0).astype(np.float64, copy=False)
        masses = volumes if densities is None else np.where(known, volumes * densities, 0)
        volume = self.total(volumes)
        mass = volume if densities is None else self.total(masses)
        means = _ratio(self.total(masses * np.where(known, variable.values, 0)), mass)
        cover = _unless_alike(_ratio(volume, self.block_volumes), 1.0)
        density = None if densities is None else _unless_alike(_ratio(mass, volume), self.block_densities)
        return Variable(means.astype(np.result_type(variable.values, np.float32)), None, variable.unit, cover, density)

    def _commonest(self, variable: Variable, volumes: np.ndarray) -> Variable:
        assert variable.classes is not None
        codes, most = np.full(len(self.block_volumes), NO_CLASS, variable.classes.dtype), 0.0 * self.block_volumes
        for code in range(len(variable.classes)):
            votes = self.total(np.where(variable.values == code, volumes, 0))
            codes[votes > most * (1 + _ALIKE)] = code
            most = np.maximum(most, votes)
        return Variable(codes, variable.classes)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)


def _unless_alike(own: np.ndarray, usual: np.ndarray | float | None) -> np.ndarray | None:
    if usual is not None and not (np.abs(own - usual) > _ALIKE * own).any():
        return None
    return own.astype(np.float32)
