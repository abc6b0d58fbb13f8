"""The closed surface around a set of cells."""

from collections.abc import Iterator

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor

_FACES_PER_PIECE = 5000


def shell_faces(grid: Grid, inside: np.ndarray, monitor: Monitor = LOG_ONLY) -> Iterator[np.ndarray]:
    """World corners (n, 4, 3) of the faces between cells `inside` and the rest, anticlockwise seen from outside.

    Faces in one plane are not merged: that would leave corners in the middle of edges, and an open solid.
    """
    padded = np.pad(grid.volume(inside).T, 1)
    unit = np.eye(3, dtype=int)
    for side in range(6):
        axis, upper = divmod(side, 2)
        across, along = unit[(axis + 1) % 3], unit[(axis + 2) % 3]
        ring = np.array([0 * across, across, across + along, along])[:: 1 if upper else -1] + upper * unit[axis]
        cells = np.argwhere(padded & ~np.roll(padded, -1 if upper else 1, axis)) - 1
        for start in range(0, len(cells), _FACES_PER_PIECE):
            monitor.progress((side + start / len(cells)) / 6)
            yield grid.to_world((cells[start : start + _FACES_PER_PIECE, None] + ring) * grid.cell_size)
