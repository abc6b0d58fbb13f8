"""The neighbourhoods met along a visiting path, where each place is informed by the samples and the earlier places.

They depend on the path and not on the values drawn, so they are found, and their systems solved, a run at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.grid_search import GridSearch, as_bits, nearest_in_turn, nearest_with_quotas
from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.engine.point_search import NO_HOLE, PointSearch
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells

RUN = 2048
# The default search, in variogram ranges: a neighbour just out of range still changes the weights of nearer ones.
SEARCH_RANGES = 2.0
# While few cells are informed their neighbours are far apart, and a tree finds them sooner than a table of offsets.
_SHARE_BY_TREE = 1 / 64
_OFFSETS_PER_NEIGHBOUR = 1000
_LARGEST_BATCH, _BATCH_BYTES = 50, 1.4e9


@dataclass(frozen=True, eq=False)
class Visits:
    """A run of the path: the `slots` of an array of values to fill in turn, and the slots `found` around each."""

    slots: np.ndarray
    found: Neighbourhoods


def working_memory(grid: Grid) -> int:
    """Bytes that one realization needs while it is drawn."""
    return grid.cell_count * 14 + grid.active_count * 20


def batch_size_for(bytes_each: float) -> int:
    """How many realizations advance along a shared path together."""
    return int(np.clip(_BATCH_BYTES // bytes_each, 1, _LARGEST_BATCH))


def point_visits(points: np.ndarray, known: int, search: Search, holes: np.ndarray | None = None) -> Iterator[Visits]:
    """Visit `points` (n, dimensions) in order, after the first `known`. Slots are their rows."""
    start = known
    while start < len(points):
        # A new tree at each doubling keeps most of its points among those already visited.
        stop = min(2 * start + RUN // 4, len(points))
        tree = PointSearch(points[:stop], search, None if holes is None else holes[:stop])
        for first in range(start, stop, RUN):
            rows = np.arange(first, min(first + RUN, stop))
            yield Visits(rows, tree.find(points[rows], before=rows))
        start = stop


class GridSequence:
    """Sequential visits to a grid, with each sample moved to the centre of its cell, in the grid or beyond it.

    Values are kept in `size` slots. The samples that count are the rows `sample_rows`, in `sample_slots`; `known` are
    their cells, to be left off the path.
    """

    def __init__(self, samples: Samples | None, grid: Grid, search: Search, monitor: Monitor = LOG_ONLY) -> None:
        xyz, holes = (np.zeros((0, 3)), np.zeros(0, int)) if samples is None else (samples.xyz, samples.holes)
        search.require_holes(holes)
        assignment = assign_to_cells(xyz, grid, monitor)
        self.grid, self.search = grid, search
        self.sample_rows, self.known = assignment.samples, assignment.cells
        self._sample_indices = assignment.indices
        self._holes = None if holes is None else holes[assignment.samples]
        self._lattice = GridSearch.build(
            grid, search.ellipsoid, assignment.indices, search.most * _OFFSETS_PER_NEIGHBOUR
        )
        self.sample_slots = self._lattice.slots_at(assignment.indices)
        remote = self.sample_slots == OUTSIDE
        self.size = self._lattice.size + int(remote.sum())
        self.sample_slots[remote] = np.arange(self._lattice.size, self.size)

    def crop(self, values: np.ndarray, missing: float) -> np.ndarray:
        """The grid's flat values, `missing` outside its mask."""
        cropped = self._lattice.crop(values)
        if self.grid.mask is not None:
            cropped[~self.grid.mask] = missing
        return cropped

    def visits(self, path: np.ndarray, monitor: Monitor = LOG_ONLY) -> Iterator[Visits]:
        """Follow `path`, the flat numbers of cells."""
        lattice, search, steps = self._lattice, self.search, self.grid.steps
        early = path[: int(len(path) * _SHARE_BY_TREE) + search.most]
        points = np.vstack([self._sample_indices, self.grid.indices(early)]) @ steps
        slots = np.concatenate([self.sample_slots, lattice.slots(early)])
        holes = None if self._holes is None else np.concatenate([self._holes, np.full(len(early), NO_HOLE)])
        for run in point_visits(points, len(self.sample_slots), search, holes):
            monitor.progress((run.slots[0] - len(self.sample_slots)) / len(path))
            yield Visits(slots[run.slots], replace(run.found, neighbours=slots[run.found.neighbours].astype(np.int32)))

        informed: np.ndarray = np.zeros(self.size, np.bool_)
        informed[slots] = True
        informed = informed if search.has_quotas else as_bits(informed)
        separations = np.ascontiguousarray(lattice.offsets @ steps)
        octants = ((separations @ search.ellipsoid.axes.T).round(9) >= 0) @ np.array([1, 2, 4])
        per_octant, per_hole = search.per_octant or search.most, search.per_hole or search.most
        most = min(search.most, per_octant * max(len(np.unique(octants)), 1))
        hole_of_slot = np.full(self.size if search.per_hole else 0, NO_HOLE, np.int32)
        if search.per_hole and self._holes is not None:
            hole_of_slot[self.sample_slots] = self._holes
        tree = None
        for start in range(len(early), len(path), RUN):
            monitor.progress(start / len(path))
            cells = path[start : start + RUN]
            own, found = lattice.slots(cells), Neighbourhoods.empty(len(cells), most, 3)
            where = informed, own, lattice.shape, lattice.table
            if search.has_quotas:
                _scan_with_quotas(*where, octants, hole_of_slot, per_octant, per_hole, found.neighbours, found.counts)
            else:
                nearest_in_turn(*where, found.neighbours, found.counts)
            _look_up(own, lattice.table, separations, found.neighbours, found.counts, found.separations)
            short = np.flatnonzero(found.counts < (search.least if search.has_quotas else most))
            if lattice.radius < 1 and len(short):
                tree = tree or PointSearch(points, search, holes)
                self._top_up(found, short, tree.find(self.grid.indices(cells[short]) @ steps), slots)
            found.counts[found.counts < search.least] = 0
            yield Visits(own, found)

    def _top_up(self, found: Neighbourhoods, short: np.ndarray, farther: Neighbourhoods, slots: np.ndarray) -> None:
        """Where the table ran out, add the samples and early cells that lie beyond it."""
        distances = np.linalg.norm(farther.separations @ self.search.ellipsoid.matrix.T, axis=2)
        beyond = (distances > self._lattice.radius * (1 + 1e-5)) & (
            np.arange(distances.shape[1]) < farther.counts[:, None]
        )
        places = found.counts[short, None] + beyond.cumsum(axis=1) - 1
        beyond &= places < found.neighbours.shape[1]
        targets = short[beyond.nonzero()[0]], places[beyond]
        found.neighbours[targets] = slots[farther.neighbours[beyond]]
        found.separations[targets] = farther.separations[beyond]
        found.counts[short] += beyond.sum(axis=1, dtype=np.int32)


@compiled
def _scan_with_quotas(
    informed: np.ndarray,
    slots: np.ndarray,
    shape: tuple[int, int, int],
    table: np.ndarray,
    octants: np.ndarray,
    holes: np.ndarray,
    per_octant: int,
    per_hole: int,
    rows: np.ndarray,
    counts: np.ndarray,
) -> None:
    for visit in range(len(slots)):
        slot = slots[visit]
        counts[visit] = nearest_with_quotas(
            informed, slot, shape, table, octants, holes, per_octant, per_hole, rows[visit]
        )
        informed[slot] = True


@compiled
def _look_up(
    slots: np.ndarray,
    table: np.ndarray,
    table_separations: np.ndarray,
    neighbours: np.ndarray,
    counts: np.ndarray,
    separations: np.ndarray,
) -> None:
    """Turn rows of the table into slots and separations."""
    for visit in range(len(slots)):
        for place in range(counts[visit]):
            row = np.uint64(neighbours[visit, place])
            neighbours[visit, place] = slots[visit] + table[row, 3]
            for axis in range(3):
                separations[visit, place, axis] = table_separations[row, axis]
        for place in range(counts[visit], neighbours.shape[1]):
            neighbours[visit, place] = 0
