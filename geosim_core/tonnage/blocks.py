"""Averaging cells into larger mining blocks."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.variable import NO_CLASS, Variable


@dataclass(frozen=True, eq=False)
class Blocking:
    """`blocks` of `factors` cells each, from the same corner. A block needs `least` cells with values to have one."""

    cells: Grid
    blocks: Grid
    factors: np.ndarray
    least: int

    def average(self, variable: Variable, monitor: Monitor = LOG_ONLY) -> Variable:
        """The mean of each block's cells that have values, or their commonest class: the first, on a tie."""
        known = variable.known & self.cells.active
        counts = _block_sums(known, self.cells, self.factors, monitor.part(0, 0.3))
        filled = counts >= self.least
        if variable.classes is None:
            sums = _block_sums(np.where(known, variable.values, 0), self.cells, self.factors, monitor.part(0.3, 1))
            return Variable(np.where(filled, sums / np.maximum(counts, 1), np.nan).astype(np.float32))
        codes, most = np.full(len(counts), NO_CLASS, variable.classes.dtype), np.zeros(len(counts))
        for code in range(len(variable.classes)):
            done = 0.3 + 0.7 * code / len(variable.classes)
            votes = _block_sums(known & (variable.values == code), self.cells, self.factors, monitor.part(done, done))
            codes[filled & (votes > most)] = code
            most = np.maximum(most, votes)
        return Variable(codes, variable.classes)


@dataclass(frozen=True, eq=False)
class BlockAverager:
    """Stands in for a simulator: its realization `i` is the source's `i`-th finished one, averaged."""

    source: Ensemble
    blocking: Blocking

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        return self.blocking.average(self.source.realization(sorted(self.source.realizations)[index]), monitor).values


def _block_sums(values: np.ndarray, grid: Grid, factors: np.ndarray, monitor: Monitor) -> np.ndarray:
    volume, layers = grid.volume(values), []
    for bottom in range(0, len(volume), factors[2]):
        monitor.progress(bottom / len(volume))
        layer = volume[bottom : bottom + factors[2]].sum(axis=0, dtype=np.float64)
        rows = np.add.reduceat(layer, np.arange(0, grid.shape[1], factors[1]), axis=0)
        layers.append(np.add.reduceat(rows, np.arange(0, grid.shape[0], factors[0]), axis=1))
    return np.ravel(layers)


def define_blocks(grid: Grid, size: Triple, least_filled: float = 0.5, monitor: Monitor = LOG_ONLY) -> Blocking:
    """Blocks of a `size` that is a whole number of cells. Those under `least_filled` by cells in use are masked."""
    ratios = np.divide(size, grid.cell_size)
    factors = np.maximum(ratios.round(), 1).astype(np.int64)
    if not np.allclose(ratios, factors, rtol=1e-6):
        raise InputError(
            "A block must be a whole number of the {:g} × {:g} × {:g} cells, such as {:g} × {:g} × {:g}.".format(
                *grid.cell_size, *(factors * grid.cell_size)
            ),
            "block_size",
        )
    least = max(int(np.ceil(least_filled * factors.prod() - 1e-9)), 1)
    counts = _block_sums(grid.active, grid, factors, monitor)
    kept = counts >= least
    if not kept.any():
        raise InputError(f"No block of this size is {least_filled:.0%} filled by the grid's cells.", "block_size")
    if (counts[counts > 0] < factors.prod()).any():
        change = kept.sum() * factors.prod() / counts.sum() - 1
        monitor.warn(
            f"Some blocks are only partly in the model. Those under {least_filled:.0%} filled are left out and the "
            f"rest count as whole, which changes the model's volume by {change:+.1%}."
        )
    nx, ny, nz = -(-np.array(grid.shape) // factors)
    mask = None if kept.all() else kept
    return Blocking(
        grid, Grid(grid.corner, triple(factors * grid.cell_size), (nx, ny, nz), grid.azimuth, mask), factors, least
    )
