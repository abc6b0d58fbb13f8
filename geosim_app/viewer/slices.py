"""The three slices, or the one section, shared by everything in the view."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.reporting.section import Section, clip_lines


@dataclass(frozen=True, eq=False)
class Slices:
    """Planes through the world point `crossing`, square to the axes of `frame` that are listed in `axes`.

    A view that faces one plane has it as its `section`, and no `axes` if it is not square to the frame.
    With a `corridor`, samples and holes are drawn only within that distance of a plane.
    The planes are `painted` if a layer on show fills them.
    """

    frame: Grid
    crossing: np.ndarray
    axes: tuple[int, ...] = (0, 1, 2)
    corridor: float | None = None
    section: Section | None = None
    painted: bool = True

    @property
    def normals(self) -> np.ndarray:
        return self.frame.axes[list(self.axes_in(self.frame))] if self.section is None else self.section.axes[2:]

    @property
    def key(self) -> object:
        """Equal for slices that show the same samples in the same way."""
        return self.section, self.corridor and (self.axes, self.corridor, tuple(self.crossing), self.frame.azimuth)

    def index_in(self, grid: Grid) -> np.ndarray:
        """(i, j, k) of the cell of `grid` at the crossing, or of the nearest."""
        return np.clip(grid.lattice_indices(self.crossing), 0, np.subtract(grid.shape, 1))

    def axes_in(self, grid: Grid) -> tuple[int, ...]:
        """The slices worth drawing: a grid one cell thick has only one."""
        return (2 - grid.shape[::-1].index(1),) if 1 in grid.shape else self.axes

    def planes_in(self, grid: Grid) -> list[Section]:
        """Those to paint for a grid. One that is a cell thick shows whole, at whatever level it is faced."""
        if self.section is not None and not (self.axes and 1 in grid.shape):
            return [self.section]
        centre = grid.to_world((self.index_in(grid) + 0.5) * grid.cell_size)
        return [Section.across(grid, axis, centre) for axis in self.axes_in(grid)]

    def hit(self, xyz: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
        """The first point at which a line of sight through `xyz` meets the section, or a slice within the frame."""
        normals = self.normals[np.abs(self.normals @ direction) > 1e-6]
        points = xyz + np.sort(normals @ (self.crossing - xyz) / (normals @ direction))[:, None] * direction
        return next(iter(points if self.section else points[self.frame.locate(points) >= 0]), None)

    def near(self, xyz: np.ndarray) -> np.ndarray:
        """Which points are in the corridor: all of them if there is none."""
        if self.corridor is None or not len(self.normals):
            return np.ones(len(xyz), bool)
        return (np.abs((xyz - self.crossing) @ self.normals.T) <= self.corridor).any(axis=1)

    def clipped(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts of straight lines that lie in the corridor, and which line each is from."""
        if self.corridor is None or not len(self.normals):
            return starts, ends, np.arange(len(starts))
        parts = [clip_lines(starts, ends, self.crossing, normal, self.corridor) for normal in self.normals]
        first, last, rows = map(np.concatenate, zip(*parts, strict=True))
        return first, last, rows

    def as_seen(self, xyz: np.ndarray) -> np.ndarray:
        """Places laid on the section, if one is faced."""
        return xyz if self.section is None else self.section.flattened(xyz)
