"""An anisotropy field as a simulation grid sees it: axes in the grid's own frame, worked out where they are needed."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor

_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class LocalAxes:
    """Frames are (n, 3, 3): right-handed rows of unit major, minor and third axes, along the grid's x, y and z.

    They act on lengths, not on cells. In a grid one cell thick, the major and minor axes are those of the ellipse that
    the grid's plane cuts from the ellipsoid, and the third is the plane's normal. In a solid grid, the `order` tells
    which of the field's axes each row is.
    """

    field: LvaField
    grid: Grid
    order: tuple[int, ...] = (0, 1, 2)

    @property
    def normal(self) -> int | None:
        """The axis along which the grid is one cell thick, if any."""
        return next((axis for axis in (2, 1, 0) if self.grid.shape[axis] == 1), None)

    def by_range(self) -> "LocalAxes":
        """From the longest to the shortest: a steep vein may be given with no rake, and a short minor axis."""
        lengths = np.median(self.field.lengths(slice(None, None, len(self.field.ratios) // _AT_ONCE + 1)), axis=0)
        order = tuple(np.argsort(-lengths, kind="stable").tolist())
        return replace(self, order=order) if self.normal is None else self

    def at(self, indices: np.ndarray) -> np.ndarray:
        """The frames at lattice indices (n, 3), which may be fractional, or beyond the grid."""
        return self.at_points(self.grid.to_world((indices + 0.5) * self.grid.cell_size))

    def at_points(self, xyz: np.ndarray) -> np.ndarray:
        cells, back = np.unique(self.field.nearest_cells(xyz), return_inverse=True)
        return self._frames(cells)[back]

    def palette(self, degrees: float = 5.0, monitor: Monitor = LOG_ONLY) -> tuple[np.ndarray, np.ndarray]:
        """A few frames, and for every cell of the grid the number of one within about `degrees` of its own."""
        step, numbers, frames = np.radians(degrees), dict[bytes, int](), list[np.ndarray]()
        labels = np.empty(self.grid.cell_count, np.int32)

        def label(start: int, stop: int) -> None:
            cells, back = np.unique(
                self.field.nearest_cells(self.grid.centres(np.arange(start, stop))), return_inverse=True
            )
            own = self._frames(cells)
            keys = np.round(own[:, [0, 2]] / step).astype(np.int16).reshape(len(own), -1).view("V12").ravel()
            distinct, first, which = np.unique(keys, return_index=True, return_inverse=True)
            for key, frame in zip(distinct.tolist(), own[first], strict=True):
                if numbers.setdefault(key, len(frames)) == len(frames):
                    frames.append(frame)
            labels[start:stop] = np.array([numbers[key] for key in distinct.tolist()])[which][back]

        for start in range(0, len(labels), _AT_ONCE):
            monitor.progress(start / len(labels))
            label(start, min(start + _AT_ONCE, len(labels)))
        return np.array(frames), labels

    def _frames(self, cells: np.ndarray) -> np.ndarray:
        axes = self.field.axes(cells) @ self.grid.axes.T
        if self.normal is None:
            return axes[:, self.order] * [[1], [np.linalg.det(np.eye(3)[list(self.order)])], [1]]
        plane = np.delete(self.grid.axes, self.normal, axis=0)
        major = self.field.directions_within(cells, plane) @ self.grid.axes.T
        major *= np.where((major * axes[:, 0]).sum(axis=1) < 0, -1, 1)[:, None]
        normal = np.broadcast_to(np.eye(3)[self.normal], major.shape)
        return np.stack([major, np.cross(normal, major), normal], axis=1)
