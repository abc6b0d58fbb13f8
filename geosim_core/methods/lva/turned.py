"""Neighbours within an ellipsoid that is turned for each target, as mine packages' dynamic anisotropy does."""

import numpy as np

from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.engine.point_tree import build_tree, find_nearest
from geosim_core.model.lva_field import LvaField


class TurnedSearch:
    """The `most` samples nearest each target, and within `radius`, as the target's own cell measures distance."""

    def __init__(self, field: LvaField, xyz: np.ndarray, most: int, radius: float) -> None:
        self._field, self._most, self._radius = field, min(most, len(xyz)), radius
        self._origin = xyz[0]
        self._points = self._local(xyz)
        self._tree = build_tree(self._points)

    def nearest(self, targets: np.ndarray) -> tuple[Neighbourhoods, np.ndarray]:
        """The neighbours, as yet without separations, and each target's matrix."""
        matrices = self._field.matrices(self._field.nearest_cells(targets))
        found = Neighbourhoods.empty(len(targets), self._most, 3)
        before = np.full(len(targets), len(self._points))
        find_nearest(
            self._tree, self._local(targets), before, matrices, float(self._radius), found.neighbours, found.counts
        )
        return found, matrices

    def find(self, targets: np.ndarray) -> Neighbourhoods:
        """Separations are given along the ellipsoid's axes, scaled so that an isotropic model applies to them."""
        found, matrices = self.nearest(targets)
        separations = self._points[found.neighbours] - self._local(targets)[:, None]
        found.separations[:] = separations @ matrices.transpose(0, 2, 1)
        return found

    def _local(self, xyz: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((xyz - self._origin).round(6))
