"""Averaging cells into larger mining blocks, which keep the cells' tonnes and metal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geosim_core.model.averaging import Gathering
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.units import DENSITY_UNIT
from geosim_core.model.variable import NO_CLASS, Variable

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Blocking:
    """`blocks` of `factors` cells each, from the same corner."""

    cells: Grid
    blocks: Grid
    factors: np.ndarray

    def average(self, variable: Variable, monitor: Monitor = LOG_ONLY, *, by_mass: bool = True) -> Variable:
        averaged = _gathering(self.cells, self.factors, monitor).average(variable, by_mass=by_mass)
        averaged.values[~self.blocks.active] = np.nan if variable.classes is None else NO_CLASS
        return averaged


@dataclass(frozen=True, eq=False)
class BlockAverager:
    """Stands in for a simulator: its realization `i` is the source's `i`-th finished one, averaged.

    `densities` gives the cells' densities for a realization of the source, where they are simulated.
    `varying` is that of the blocks' ensemble.
    """

    source: Ensemble
    blocking: Blocking
    varying: tuple[str, ...] = ()
    densities: Callable[[int], np.ndarray] | None = None

    def cells(self, position: int) -> dict[str, Variable]:
        index = sorted(self.source.realizations)[position]
        found = {name: self.source.of(name).realization(index) for name in self.source.names}
        if self.densities is None:
            return found
        density = self.densities(index)
        return {name: replace(variable, density=density) for name, variable in found.items()}

    def blocks(self, position: int, monitor: Monitor = LOG_ONLY) -> dict[str, Variable]:
        return {
            name: self.blocking.average(variable, monitor, by_mass=variable.unit != DENSITY_UNIT)
            for name, variable in self.cells(position).items()
        }

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        averaged = list(self.blocks(index, monitor).values())
        if len(averaged) == 1 and not self.varying:
            return averaged[0].values
        grade = min(averaged, key=lambda variable: variable.unit == DENSITY_UNIT)
        usual = {"cover": np.ones(len(grade.values)), "density": self.blocking.blocks.density}
        rock = [usual[name] if getattr(grade, name) is None else getattr(grade, name) for name in self.varying]
        return np.array([*(variable.values for variable in averaged), *rock], np.float32)


def block_factors(grid: Grid, size: Triple, field: str) -> np.ndarray:
    """How many cells make a block along each axis."""
    ratios = np.divide(size, grid.cell_size)
    factors = np.maximum(ratios.round(), 1).astype(np.int64)
    if not np.allclose(ratios, factors, rtol=1e-6):
        raise InputError(
            "A block must be a whole number of the {:g} × {:g} × {:g} cells, such as {:g} × {:g} × {:g}.".format(
                *grid.cell_size, *(factors * grid.cell_size)
            ),
            field,
        )
    return factors


def define_blocks(grid: Grid, size: Triple, least_filled: float = 0.0, monitor: Monitor = LOG_ONLY) -> Blocking:
    """Blocks of a `size` that is a whole number of cells. Those with less than `least_filled` of rock are masked."""
    factors = block_factors(grid, size, "block_size")
    gathering = _gathering(grid, factors, monitor)
    shares = gathering.block_volumes / factors.prod()
    kept = (shares > 0) & (shares >= least_filled - _ROUNDING)
    if not kept.any():
        raise InputError(f"No block of this size is {least_filled:.0%} filled by the grid's cells.", "block_size")
    if lost := shares[~kept].sum():
        monitor.warn(
            f"Blocks under {least_filled:.0%} filled are left out, with {lost / shares.sum():.1%} of the volume."
        )
    nx, ny, nz = -(-np.array(grid.shape) // factors)
    blocks = Grid(grid.corner, triple(factors * grid.cell_size), (nx, ny, nz), grid.azimuth, cuts=grid.cuts)
    return Blocking(grid, replace(blocks.filled(shares * kept), density=gathering.block_densities), factors)


def _gathering(grid: Grid, factors: np.ndarray, monitor: Monitor) -> Gathering:
    return Gathering(partial(_block_sums, grid, factors, monitor), grid.shares, grid.density)


def _block_sums(grid: Grid, factors: np.ndarray, monitor: Monitor, values: np.ndarray) -> np.ndarray:
    volume, layers = grid.volume(values), []
    for bottom in range(0, len(volume), factors[2]):
        monitor.progress(0.0)
        layer = volume[bottom : bottom + factors[2]].sum(axis=0, dtype=np.float64)
        rows = np.add.reduceat(layer, np.arange(0, grid.shape[1], factors[1]), axis=0)
        layers.append(np.add.reduceat(rows, np.arange(0, grid.shape[0], factors[0]), axis=1))
    return np.ravel(layers)
