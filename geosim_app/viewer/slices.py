"""The three slices, shared by everything in the view."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.grid import Grid


@dataclass(frozen=True, eq=False)
class Slices:
    """Planes through the world point `crossing`, square to the axes of `frame` that are listed in `axes`.

    With a `corridor`, samples and holes are drawn only within that distance of a plane.
    `face_on` tells that the view is a plan or a section of the one slice. The planes are `painted` if
    a layer on show fills them.
    """

    frame: Grid
    crossing: np.ndarray
    axes: tuple[int, ...] = (0, 1, 2)
    corridor: float | None = None
    face_on: bool = False
    painted: bool = True

    def index_in(self, grid: Grid) -> np.ndarray:
        """(i, j, k) of the cell of `grid` at the crossing, or of the nearest."""
        return np.clip(grid.lattice_indices(self.crossing), 0, np.subtract(grid.shape, 1))

    def axes_in(self, grid: Grid) -> tuple[int, ...]:
        """The slices worth drawing: a grid one cell thick has only one."""
        return (2 - grid.shape[::-1].index(1),) if 1 in grid.shape else self.axes

    def cells_in(self, grid: Grid, axis: int) -> np.ndarray:
        """Flat cell numbers on one slice, as a 2D array whose columns follow the lower of the other two axes."""
        along = [np.arange(count) for count in grid.shape]
        along[axis] = self.index_in(grid)[axis : axis + 1]
        nx, ny, _ = grid.shape
        return (along[0] + nx * along[1][:, None] + nx * ny * along[2][:, None, None]).squeeze(2 - axis)

    def hit(self, xyz: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
        """The first point at which a line of sight through `xyz` meets a slice within the frame."""
        normals = self.frame.axes[list(self.axes_in(self.frame))]
        normals = normals[np.abs(normals @ direction) > 1e-6]
        points = xyz + np.sort(normals @ (self.crossing - xyz) / (normals @ direction))[:, None] * direction
        return next(iter(points[self.frame.locate(points) >= 0]), None)

    def near(self, xyz: np.ndarray) -> np.ndarray:
        """Which points are in the corridor: all of them if there is none."""
        if self.corridor is None or not self.axes:
            return np.ones(len(xyz), bool)
        return (np.abs((xyz - self.crossing) @ self.frame.axes[list(self.axes)].T) <= self.corridor).any(axis=1)
