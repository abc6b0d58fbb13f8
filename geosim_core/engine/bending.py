"""Separations measured along an anisotropy field, so that one stationary model serves a folded deposit.

Going from one point to another, each step is split along the field's axes where it is taken, and the parts are added
up. Two points in one bed are then no distance apart across the beds, on either side of a hinge. Each target has its own
such coordinates, in which its kriging system is an ordinary one.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.local_axes import LocalAxes
from geosim_core.engine.neighbourhood import Neighbourhoods, Search, search_ellipsoid
from geosim_core.engine.point_search import NO_HOLE
from geosim_core.engine.point_tree import build_tree, find_nearest, find_with_quotas
from geosim_core.model.compiled import compiled_fast, compiled_inline
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid, Triple, angles_from_axes, three_ranges, triple
from geosim_core.model.variogram import VariogramModel

ALONG_FIELD: Triple = (90.0, 0.0, 0.0)
"""The angles of an ellipsoid whose axes are the field's, in straightened coordinates."""
AXIS_NAMES = ("major", "minor", "third")

_AT_ONCE, _PROBES = 200_000, 2000
# A straight ellipsoid much thinner than the field swings leaves the beds, and is very slow to search.
_THINNEST = 0.5
_CELLS_PER_STEP, _MOST_STEPS = 3.0, 8


def usual_frame(frames: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The frame most like these, whose axes have no sign. Unequal factors keep the three axes apart."""
    return np.linalg.eigh(np.einsum("n,nai,a,naj->ij", counts, frames, [1, 2, 4], frames))[1].T


@dataclass(frozen=True, eq=False)
class Bending:
    """World `frames` (cell, 3, 3) on the field's `lattice`. The model lies in the world `span`, of two or three rows.

    `usual` is the frame that is most like those of the cells to be filled, and `swing` the root mean square sine
    of each axis's angle from it.
    """

    lattice: Grid
    frames: np.ndarray
    span: np.ndarray
    usual: np.ndarray
    swing: np.ndarray

    @classmethod
    def of(cls, axes: LocalAxes, xyz: np.ndarray) -> "Bending":
        """A grid one cell thick is a plane only if the samples, at `xyz`, lie in it too."""
        grid, lattice = axes.grid, axes.field.grid.bare
        thick = grid.thick_axes(grid.lattice_indices(xyz))
        seen = replace(axes, grid=replace(grid.bare, shape=tuple(1 + thick)))
        frames = np.empty((lattice.cell_count, 3, 3), np.float32)
        for cells in np.array_split(np.arange(len(frames)), len(frames) // _AT_ONCE + 1):
            frames[cells] = seen.at_points(lattice.centres(cells)) @ grid.axes
        span = grid.axes if seen.normal is None else np.delete(grid.axes, seen.normal, axis=0)
        probes = grid.centres(np.random.default_rng(0).choice(np.flatnonzero(grid.active), _PROBES))
        probed = frames[axes.field.nearest_cells(probes)].astype(float)
        usual = usual_frame(probed, np.ones(len(probed)))
        cosines = np.einsum("nai,ai->na", probed, usual)
        return cls(lattice, frames, span, usual, np.sqrt(np.abs(1 - np.mean(cosines**2, axis=0))))

    @property
    def size(self) -> int:
        return len(self.span)

    def frames_at(self, xyz: np.ndarray) -> np.ndarray:
        indices = np.clip(self.lattice.lattice_indices(xyz), 0, np.subtract(self.lattice.shape, 1))
        return self.frames[self.lattice.cells_at(indices)]

    def straightened(self, starts: np.ndarray, separations: np.ndarray) -> np.ndarray:
        """World `separations` (n, m, 3) from the `starts` (n, 3), as lengths along the major, minor and third axes."""
        lattice, found = self.lattice, np.array(separations, np.float64, order="C")
        to_cells = lattice.axes / np.array(lattice.cell_size)[:, None] * np.greater(lattice.shape, 1)[:, None]
        _straighten((starts - lattice.corner) @ to_cells.T, found, to_cells, lattice.shape, self.frames)
        return found

    def aligned(self, model: VariogramModel) -> VariogramModel:
        """A model of the world, with its longest direction along the major axis and its shortest along the last."""
        seen = search_ellipsoid(model).matrix @ self.span.T
        axes = np.linalg.eigh(seen.T @ seen)[1].T @ self.span
        ranges = (1 / np.linalg.norm(axes @ one.ellipsoid.matrix.T, axis=1) for one in model.structures)
        padded = map(three_ranges, ranges)
        turned = (
            replace(one, ranges=own, angles=ALONG_FIELD) for one, own in zip(model.structures, padded, strict=True)
        )
        return replace(model, structures=tuple(turned))

    def in_world(self, model: VariogramModel) -> VariogramModel:
        """An aligned model as a stationary one, in the field's usual direction."""
        angles = triple(angles_from_axes(self.usual))
        return replace(model, structures=tuple(replace(one, angles=angles) for one in model.structures))


class BentSearch:
    """As `PointSearch`, with the ellipsoid's radii along each target's own axes, and separations straightened.

    The ellipsoid is straight, so it is thickened, `spare` times as many are found, and those nearest along the field
    are kept.
    """

    def __init__(
        self, points: np.ndarray, search: Search, bending: Bending, holes: np.ndarray | None = None, spare: float = 1
    ) -> None:
        search.require_holes(holes)
        self._search, self._bending, self._origin, self._spare = search, bending, points[0], spare
        self._radii = np.maximum(search.ellipsoid.ranges, _THINNEST * bending.swing * max(search.ellipsoid.ranges))
        self._holes = np.full(len(points), NO_HOLE, np.int64) if holes is None else holes.astype(np.int64)
        self._points = (points - self._origin).round(6)
        # The tree's boxes bound the distances most closely where the field has its usual direction.
        self._tree = build_tree(self._points @ bending.usual.T / self._radii)

    def find(
        self, targets: np.ndarray, *, before: np.ndarray | None = None, barred: np.ndarray | None = None
    ) -> Neighbourhoods:
        search, radii, usual = self._search, self._radii, self._bending.usual
        local, most = (targets - self._origin).round(6), min(search.most, len(self._points))
        found = Neighbourhoods.empty(len(targets), min(int(most * self._spare), len(self._points)), 3)
        matrices = self._bending.frames_at(targets) @ usual.T * (radii / radii[:, None])
        limits = np.full((3, len(targets)), -1, np.int64)
        limits[0], limits[2] = len(self._points) if before is None else before, NO_HOLE if barred is None else barred
        reduced, filled = local @ usual.T / radii, (found.neighbours, found.counts)
        if search.has_quotas or barred is not None:
            quotas = search.per_octant or len(self._points), search.per_hole or len(self._points)
            find_with_quotas(self._tree, reduced, matrices, limits, self._holes, *quotas, *filled)
        else:
            find_nearest(self._tree, reduced, limits[0], matrices, 1.0, *filled)
        found.counts[found.counts < search.least] = 0
        unused = np.arange(found.neighbours.shape[1]) >= found.counts[:, None]
        separations = self._points[found.neighbours] - local[:, None]
        separations[unused] = 0
        found = replace(found, separations=self._bending.straightened(targets, separations))
        if found.neighbours.shape[1] == most and (radii == search.ellipsoid.ranges).all():
            return found
        squares = np.where(unused, np.inf, np.square(found.separations) @ np.power(search.ellipsoid.ranges, -2.0))
        kept = np.arange(len(targets))[:, None], squares.argsort(axis=1, kind="stable")[:, :most]
        counts = (squares[kept] <= 1).sum(axis=1, dtype=np.int32)
        counts[counts < search.least] = 0
        return Neighbourhoods(found.neighbours[kept], counts, found.separations[kept])


def unlimited(ranges: np.ndarray) -> Ellipsoid:
    """A search of this shape, in two or three dimensions, that reaches everything."""
    return Ellipsoid(three_ranges(1e9 * np.asarray(ranges) / np.max(ranges)), ALONG_FIELD)


@compiled_inline
def _cell(x: float, y: float, z: float, shape: tuple[int, int, int]) -> int:
    i, j, k = min(max(x, 0.0), shape[0] - 1), min(max(y, 0.0), shape[1] - 1), min(max(z, 0.0), shape[2] - 1)
    return int(i) + shape[0] * (int(j) + shape[1] * int(k))


@compiled_fast
def _straighten(
    starts: np.ndarray, separations: np.ndarray, to_cells: np.ndarray, shape: tuple[int, int, int], frames: np.ndarray
) -> None:
    signs, sums = np.empty(3), np.empty(3)
    for target in range(len(starts)):
        x, y, z = starts[target, 0], starts[target, 1], starts[target, 2]
        home = _cell(x, y, z, shape)
        for place in range(separations.shape[1]):
            east, north, up = (
                separations[target, place, 0],
                separations[target, place, 1],
                separations[target, place, 2],
            )
            i = to_cells[0, 0] * east + to_cells[0, 1] * north
            j = to_cells[1, 0] * east + to_cells[1, 1] * north
            k = to_cells[2, 2] * up
            steps, last = min(int(np.sqrt(i * i + j * j + k * k) / _CELLS_PER_STEP) + 1, _MOST_STEPS), home
            for axis in range(3):
                signs[axis], sums[axis] = 1.0, 0.0
            for step in range(steps):
                share = (step + 0.5) / steps
                cell = _cell(x + share * i, y + share * j, z + share * k, shape)
                for axis in range(3):
                    a, b, c = frames[cell, axis, 0], frames[cell, axis, 1], frames[cell, axis, 2]
                    # Axes have no sign, so each is taken to point the way that it did a step ago.
                    if a * frames[last, axis, 0] + b * frames[last, axis, 1] + c * frames[last, axis, 2] < 0:
                        signs[axis] = -signs[axis]
                    sums[axis] += signs[axis] * (a * east + b * north + c * up)
                last = cell
            for axis in range(3):
                separations[target, place, axis] = sums[axis] / steps
