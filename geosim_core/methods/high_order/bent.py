"""Templates that turn with an anisotropy field: neighbours are found along it, and looked up in a straight pattern."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.bending import ALONG_FIELD, Bending, BentSearch
from geosim_core.engine.bent_sequence import BentSequence
from geosim_core.engine.grid_search import GridSearch
from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.methods.high_order.cells import Events
from geosim_core.methods.patches.turns import facing_signs
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.samples import Samples


@dataclass(frozen=True, eq=False)
class Straight:
    """A pattern whose `own` major, minor and third axes, as rows along the grid's, stand for those of the field."""

    bending: Bending
    grid: Grid
    own: np.ndarray

    @classmethod
    def nearest_to(cls, bending: Bending, grid: Grid) -> "Straight":
        """With no image, on those axes of the grid that the field mostly follows, so that cells keep their shape."""
        likeness, own = np.abs(bending.usual @ grid.axes.T), np.zeros((3, 3))
        for row in (2, 0):
            own[row, np.argmax(likeness[row] - 2 * own.sum(axis=0))] = 1
        own[1] = np.cross(own[2], own[0])
        return cls(bending, grid, own)

    @property
    def world(self) -> np.ndarray:
        return self.own @ self.grid.axes

    def frames_at(self, xyz: np.ndarray) -> np.ndarray:
        """(n, 3, 3): `vector @ frame` is where a world vector of the straight pattern leads from each point."""
        frames = self.bending.frames_at(xyz)
        return self.world.T @ (frames * facing_signs(frames, self.world, self.bending.usual)[..., None])


class BentEvents:
    """Data events along a path, as rows of the straight `search`'s table. Slots are those of `sequence`."""

    def __init__(
        self, samples: Samples, straight: Straight, search: GridSearch, ellipsoid: Ellipsoid, neighbours: int
    ) -> None:
        radii = search.radius / np.linalg.norm(straight.world @ ellipsoid.matrix.T, axis=1)
        finding = Search(Ellipsoid(triple(radii), ALONG_FIELD), neighbours)
        self.sequence = BentSequence(samples, search.grid, finding, straight.bending, Monitor().quiet())
        self._straight, self._xyz = straight, samples.xyz
        self._reach = np.abs(search.offsets).max(axis=0, initial=0) + 1
        self._rows = np.full(2 * self._reach + 1, len(search.table), np.int32)
        self._rows[tuple((search.offsets + self._reach).T)] = np.arange(len(search.table))
        self._none = len(search.table)

    def along(self, path: np.ndarray, at_once: int, monitor: Monitor) -> Iterator[Events]:
        for visits in self.sequence.visits(path, monitor):
            events = self._events(visits.slots, visits.found)
            for start in range(0, len(visits.slots), at_once):
                yield Events(*(part[start : start + at_once] for part in events))

    def at(self, cell: int, field: np.ndarray) -> Events:
        """Of one cell, among the slots that have a value in the `field`."""
        sequence, slots = self.sequence, np.flatnonzero(np.isfinite(field))
        beyond = self._xyz[sequence.sample_rows[sequence.sample_slots >= sequence.grid.cell_count]]
        points = np.vstack([sequence.grid.centres(slots[slots < sequence.grid.cell_count]), beyond])
        found = BentSearch(points, sequence.search, self._straight.bending).find(
            sequence.grid.centres(np.array([cell]))
        )
        return self._events(np.array([cell]), replace(found, neighbours=slots[found.neighbours]))

    def _events(self, cells: np.ndarray, found: Neighbourhoods) -> Events:
        grid, own, bending = self._straight.grid, self._straight.own, self._straight.bending
        signs = facing_signs(bending.frames_at(grid.centres(cells)), self._straight.world, bending.usual)
        offsets = (found.separations * signs[:, None]) @ own / grid.cell_size
        # A neighbour never falls on the centre itself.
        offsets /= np.clip(np.abs(offsets).max(axis=2, keepdims=True) / 0.51, 1e-9, 1)
        places = np.round(offsets).astype(int).clip(-self._reach, self._reach) + self._reach
        used = np.arange(places.shape[1]) < found.counts[:, None]
        rows = np.where(used, self._rows[tuple(np.moveaxis(places, 2, 0))], self._none)
        slots = found.neighbours.astype(np.int64)
        for _ in range(2):
            # Nearest first; then again, without the second of two that share an offset.
            order = np.argsort(rows, axis=1, kind="stable")
            rows, slots = np.take_along_axis(rows, order, axis=1), np.take_along_axis(slots, order, axis=1)
            rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = self._none
        return Events(cells, (rows < self._none).sum(axis=1).astype(np.int32), rows.astype(np.int32), slots)
