"""How well the simulations know the metal in a period's production."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from geosim_core.model.grid import Grid

Shape = tuple[int, ...]


def taylor_production(tonnes: float) -> float:
    """Tonnes a year over a life of 0.2 × tonnes^¼ years, the rule of thumb of Taylor (1977)."""
    return tonnes**0.75 / 0.2


def window_sums(values: np.ndarray, grid: Grid, cells: Shape) -> np.ndarray:
    """Over the box of so many `cells` along x, y and z around each cell, as far as it lies in the grid."""
    sums = grid.volume(values).astype(np.float64)
    for axis, width in zip((2, 1, 0), cells, strict=True):
        if width > 1:
            count = sums.shape[axis]
            running = np.insert(sums.cumsum(axis=axis), 0, 0.0, axis=axis)
            low = np.arange(count) - width // 2
            sums = running.take((low + width).clip(0, count), axis) - running.take(low.clip(0, count), axis)
    return sums.ravel()


def panel_holding(tonnes: np.ndarray, grid: Grid, wanted: float, height: float | None = None) -> tuple[Shape, float]:
    """The largest box, as near a cube as may be or of this `height`, that typically holds no more than is `wanted`.

    Returns its cells along each axis, and the median of what it holds around the cells that have `tonnes`.
    """
    size, mined = np.array(grid.cell_size), tonnes > 0
    cells, most = np.ones(3, int), 2 * np.array(grid.shape) - 1
    if height is not None:
        cells[2] = most[2] = max(round(height / size[2]), 1)
    shapes = [tuple(map(int, cells))]
    while (cells < most).any():
        cells[np.where(cells < most, (cells + 0.5) * size, np.inf).argmin()] += 1
        shapes.append(tuple(map(int, cells)))

    def held(shape: Shape) -> float:
        sums = window_sums(tonnes, grid, shape)[mined]
        return float(np.quantile(sums, 0.5, weights=tonnes[mined], method="inverted_cdf"))

    low, high = 0, len(shapes) - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if held(shapes[middle]) <= wanted * (1 + 1e-9) else (low, middle - 1)
    return shapes[low], held(shapes[low])


@dataclass(eq=False)
class PanelSpread:
    """The metal in the panel around each cell, gathered a realization at a time."""

    grid: Grid
    cells: Shape
    count: int = 0

    def __post_init__(self) -> None:
        self._mean, self._squares = np.zeros((2, self.grid.cell_count))

    def add(self, metal: np.ndarray) -> None:
        sums = window_sums(metal, self.grid, self.cells)
        self.count += 1
        gap = sums - self._mean
        self._mean += gap / self.count
        self._squares += gap * (sums - self._mean)

    def error(self, confidence: float) -> np.ndarray:
        """The share of its mean within which the true metal lies with this confidence. NaN where there is none.

        It is Student's prediction interval, which is wider for few realizations. Their own percentiles would be too
        narrow, and would pass the panels that were lucky.
        """
        factor = stdtrit(self.count - 1, (1 + confidence) / 2) * math.sqrt((1 + 1 / self.count) / (self.count - 1))
        some = self._mean > 1e-9 * max(float(self._mean.max()), 0.0)
        return factor * np.sqrt(np.maximum(self._squares, 0)) / np.where(some, self._mean, np.nan)
