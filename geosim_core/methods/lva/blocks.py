"""The covariances of a block whose anisotropy is that of its centre."""

from dataclasses import dataclass

import numpy as np

from geosim_core.engine.kriging import block_points
from geosim_core.model.grid import Grid
from geosim_core.model.variogram import VariogramModel, correlation

_TARGETS_AT_ONCE = 128


def correlations(model: VariogramModel, distances: np.ndarray) -> np.ndarray:
    """Of an isotropic model, without its nugget."""
    parts = [one.sill * correlation(one.shape, distances / one.ranges[0]) for one in model.structures]
    return np.sum(parts, axis=0) / model.sill


@dataclass(frozen=True, eq=False)
class Block:
    """The world `offsets` of the points that stand for a block. Their distinct `gaps` occur with these `shares`.

    `steps` are the block's edges, as rows, along the axes that have several points.
    """

    steps: np.ndarray
    offsets: np.ndarray
    gaps: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, grid: Grid, points: tuple[int, int, int]) -> "Block | None":
        if (offsets := block_points(grid, points)) is None:
            return None
        pairs = (offsets[:, None] - offsets).reshape(-1, 3)
        _, first, counts = np.unique(pairs.round(9) + 0.0, axis=0, return_index=True, return_counts=True)
        return cls(grid.steps[np.greater(points, 1)], offsets, pairs[first], counts / len(pairs))

    def averages(
        self, model: VariogramModel, separations: np.ndarray, stretch: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mean correlations: of each neighbour with its block (m, most), and within each block (m,).

        `stretch` (m, 3, dimensions) maps a world offset to the coordinates of `separations` (m, most, dimensions).
        """
        towards = np.empty(separations.shape[:2])
        for start in range(0, len(stretch), _TARGETS_AT_ONCE):
            rows = slice(start, start + _TARGETS_AT_ONCE)
            own, points = separations[rows], self.offsets @ stretch[rows]
            squares = (own**2).sum(axis=2)[:, :, None] + (points**2).sum(axis=2)[:, None]
            squares -= 2 * own @ points.transpose(0, 2, 1)
            towards[rows] = correlations(model, np.sqrt(np.maximum(squares, 0))).mean(axis=2)
        return towards, correlations(model, np.linalg.norm(self.gaps @ stretch, axis=2)) @ self.shares
