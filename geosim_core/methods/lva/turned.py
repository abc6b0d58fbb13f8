"""Neighbours within an ellipsoid that is turned for each target, as mine packages' dynamic anisotropy does."""

import numpy as np

from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.engine.point_tree import build_tree, find_nearest, find_with_quotas
from geosim_core.methods.lva.quotas import Quotas
from geosim_core.model.lva_field import LvaField

UNLIMITED = 1e12


class TurnedSearch:
    """The `most` samples nearest each target, and within `radius`, as the target's own cell measures distance."""

    def __init__(
        self, field: LvaField, xyz: np.ndarray, most: int, radius: float, quotas: Quotas | None = None
    ) -> None:
        self._quotas = quotas
        self._field, self._most, self._radius = field, min(most, len(xyz)), radius
        self._origin = xyz[0]
        self._points = self._local(xyz)
        self._tree = build_tree(self._points)

    def nearest(self, targets: np.ndarray) -> tuple[Neighbourhoods, np.ndarray]:
        """The neighbours, as yet without separations, and each target's matrix."""
        matrices = self._field.matrices(self._field.nearest_cells(targets))
        found = Neighbourhoods.empty(len(targets), self._most, 3)
        before = np.full(len(targets), len(self._points))
        local, filled = self._local(targets), (found.neighbours, found.counts)
        if quotas := self._quotas:
            limits = np.array([before, *np.full((2, len(targets)), -1)])
            reducing = matrices / min(self._radius, UNLIMITED)
            find_with_quotas(
                self._tree, local, reducing, limits, quotas.holes, quotas.per_octant, quotas.per_hole, *filled
            )
        else:
            find_nearest(self._tree, local, before, matrices, float(self._radius), *filled)
        return found, matrices

    def find(self, targets: np.ndarray) -> Neighbourhoods:
        """Separations are given along the ellipsoid's axes, scaled so that an isotropic model applies to them."""
        found, matrices = self.nearest(targets)
        separations = self._points[found.neighbours] - self._local(targets)[:, None]
        found.separations[:] = separations @ matrices.transpose(0, 2, 1)
        return found

    def _local(self, xyz: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((xyz - self._origin).round(6))
