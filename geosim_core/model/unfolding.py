"""A smooth surface, and the coordinates in which the layers parallel to it are flat."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from geosim_core.model.monitor import LOG_ONLY, Monitor

_POINTS_AT_ONCE = 100_000


def spline_basis(plan: np.ndarray, low: np.ndarray, spacing: np.ndarray, intervals: np.ndarray) -> sparse.csr_array:
    """Cubic B-splines (point, coefficient) on a line or a plane. Beyond their lattice, the edge's values go on."""
    columns, values = np.zeros((len(plan), 1), np.int64), np.ones((len(plan), 1))
    for axis, count in enumerate(intervals):
        along = np.clip((plan[:, axis] - low[axis]) / spacing[axis], 0, count)
        own = BSpline.design_matrix(along, np.arange(-3.0, count + 4), 3)
        columns = (columns[:, :, None] * (count + 3) + own.indices.reshape(-1, 1, 4)).reshape(len(plan), -1)
        values = (values[:, :, None] * own.data.reshape(-1, 1, 4)).reshape(len(plan), -1)
    starts = np.arange(len(plan) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(plan), int(np.prod(intervals + 3))))


@dataclass(frozen=True, eq=False)
class SplineLevel:
    low: np.ndarray
    spacing: np.ndarray
    intervals: np.ndarray
    coefficients: np.ndarray

    def at(self, plan: np.ndarray) -> np.ndarray:
        return spline_basis(plan, self.low, self.spacing, self.intervals) @ self.coefficients


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The last row of `frame` is the direction in which the layers are displaced, and the others span their plan.

    The surface's height above `centre` is the sum of the `levels`: with none, nothing is unfolded. The symmetric
    `metric` then turns unfolded separations into lengths along the major axis.
    """

    centre: np.ndarray
    frame: np.ndarray
    levels: list[SplineLevel]
    metric: np.ndarray

    def heights(self, plan: np.ndarray) -> np.ndarray:
        heights = np.zeros(len(plan))
        for start in range(0, len(plan), _POINTS_AT_ONCE):
            for level in self.levels:
                heights[start : start + _POINTS_AT_ONCE] += level.at(plan[start : start + _POINTS_AT_ONCE])
        return heights

    def flattened(self, xyz: np.ndarray) -> np.ndarray:
        """World offsets from the centre, less the surface's height."""
        local = (xyz - self.centre).round(6)
        return local - self.heights(local @ self.frame[:-1].T)[:, None] * self.frame[-1]

    def place(self, xyz: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """Coordinates in which continuity is the same in every direction."""
        monitor.progress(0.0)
        return self.flattened(xyz) @ self.metric

    def matrices(self, xyz: np.ndarray, step: float) -> np.ndarray:
        """The derivatives (point, 3, 3) of `place`, by differences over `step`."""
        return np.stack([self.place(xyz + half) - self.place(xyz - half) for half in step / 2 * np.eye(3)], 2) / step
