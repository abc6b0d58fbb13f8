"""Finding the nearest of scattered points, in any number of dimensions."""

import numpy as np

from geosim_core.engine.neighbourhood import Neighbourhoods, Search
from geosim_core.engine.point_pool import find_in_turn
from geosim_core.engine.point_tree import build_tree, find_nearest, find_with_quotas
from geosim_core.model.compiled import compiled
from geosim_core.model.errors import InputError
from geosim_core.model.variogram import reducing_matrix

NO_HOLE = -1
# Coordinates are taken from the first point and rounded to this many decimals, so that equally distant samples rank
# the same way, and a sample on a target stays on it, wherever the origin is.
_DECIMALS = 6


class PointSearch:
    """`points` (n, dimensions), ready to be searched from any thread. `holes` numbers their drillholes."""

    def __init__(self, points: np.ndarray, search: Search, holes: np.ndarray | None = None) -> None:
        search.require_holes(holes)
        if search.per_octant is not None and points.shape[1] != 3:
            raise InputError(f"Octants need three coordinates, not {points.shape[1]}.", "search")
        self.search = search
        self._origin = np.array(points[0], dtype=np.float64)
        self._reducing = reducing_matrix(search.ellipsoid, points.shape[1])
        self._points = self._local(points)
        self._holes = np.full(len(points), NO_HOLE, np.int64) if holes is None else holes.astype(np.int64)
        self._reduced = self._points @ self._reducing.T
        self._tree = build_tree(self._reduced)

    def _local(self, points: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((points - self._origin).round(_DECIMALS))

    def find(
        self,
        targets: np.ndarray,
        *,
        before: np.ndarray | None = None,
        without: np.ndarray | None = None,
        barred: np.ndarray | None = None,
    ) -> Neighbourhoods:
        """The neighbours of `targets` (m, dimensions), as rows of the points. Ask for a few thousand at a time.

        Each target can be limited to the rows `before` a number, or go `without` one row, or without a `barred` hole.
        """
        search, local = self.search, self._local(targets)
        found = Neighbourhoods.empty(len(local), min(search.most, len(self._points)), local.shape[1])
        limits = np.empty((3, len(local)), np.int64)
        for row, given, unlimited in zip(
            limits, (before, without, barred), (len(self._points), -1, NO_HOLE), strict=True
        ):
            row[:] = unlimited if given is None else given
        reduced = local @ self._reducing.T
        if search.has_quotas or barred is not None or without is not None:
            quotas = search.per_octant or search.most, search.per_hole or search.most
            find_with_quotas(self._tree, reduced, None, limits, self._holes, *quotas, found.neighbours, found.counts)
        elif before is None:
            find_in_turn(self._tree, self._reduced, reduced, found.neighbours, found.counts)
        else:
            find_nearest(self._tree, reduced, limits[0], None, 1.0, found.neighbours, found.counts)
        found.counts[found.counts < search.least] = 0
        _separate(self._points, local, found.neighbours, found.counts, found.separations)
        return found


@compiled
def _separate(
    points: np.ndarray, targets: np.ndarray, neighbours: np.ndarray, counts: np.ndarray, separations: np.ndarray
) -> None:
    for target in range(len(targets)):
        for axis in range(points.shape[1]):
            own = targets[target, axis]
            for place in range(counts[target]):
                separations[target, place, axis] = points[np.uint64(neighbours[target, place]), axis] - own
