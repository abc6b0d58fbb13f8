"""The neighbourhoods met along a visiting path, when the search turns with an anisotropy field."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geosim_core.engine.bending import Bending, BentSearch
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import NO_HOLE
from geosim_core.engine.sequence import RUN, Visits
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

BYTES_PER_CELL, SECONDS_PER_NEIGHBOUR = 220, 0.6e-6
# Once this share of the cells is informed, neighbours are so near that the field is straight between them.
_CROWDED, _SPARE = 0.1, 2


class BentSequence:
    """As `GridSequence`, with straightened separations. The slots are the grid's cells, then the samples beyond it."""

    def __init__(
        self, samples: Samples | None, grid: Grid, search: Search, bending: Bending, monitor: Monitor = LOG_ONLY
    ) -> None:
        xyz, holes = (np.zeros((0, 3)), np.zeros(0, int)) if samples is None else (samples.xyz, samples.holes)
        search.require_holes(holes)
        assignment = assign_to_cells(xyz, grid, monitor)
        self.grid, self.search, self._bending = grid, search, bending
        self.sample_rows, self.known = assignment.samples, assignment.cells
        self._places = grid.to_world((assignment.indices + 0.5) * grid.cell_size)
        self._holes = None if holes is None or search.per_hole is None else holes[assignment.samples]
        beyond = self.known == OUTSIDE
        self.sample_slots = np.where(beyond, grid.cell_count + beyond.cumsum() - 1, self.known)
        self.size = grid.cell_count + int(beyond.sum())

    def crop(self, values: np.ndarray, missing: float) -> np.ndarray:
        cropped = values[: self.grid.cell_count].copy()
        cropped[~self.grid.active] = missing
        return cropped

    def visits(self, path: np.ndarray, monitor: Monitor = LOG_ONLY) -> Iterator[Visits]:
        points = np.vstack([self._places, self.grid.centres(path)])
        slots = np.concatenate([self.sample_slots, path]).astype(np.int32)
        holes = None if self._holes is None else np.concatenate([self._holes, np.full(len(path), NO_HOLE)])
        start = len(self._places)
        while start < len(points):
            stop = min(2 * start + RUN // 4, len(points))
            spare = 1 if self.search.has_quotas or start > _CROWDED * len(points) else _SPARE
            tree = BentSearch(points[:stop], self.search, self._bending, None if holes is None else holes[:stop], spare)
            for first in range(start, stop, RUN):
                monitor.progress((first - len(self._places)) / len(path))
                rows = np.arange(first, min(first + RUN, stop))
                found = tree.find(points[rows], before=rows)
                yield Visits(slots[rows].astype(np.int64), replace(found, neighbours=slots[found.neighbours]))
            start = stop
