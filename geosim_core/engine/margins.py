"""Declustering weights stand for the drilled ground. A grid's margins beyond it are more like the outermost samples."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from geosim_core.model.grid import Grid
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.declustering import spanned_axes

_PROBES, _AT_ONCE = 20_000, 1000


def _beyond(xyz: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Which cells, centred at `places`, lie wholly outside the samples' hull, in the line, plane or space it spans."""
    centre, axes = xyz.mean(axis=0), spanned_axes(xyz)
    points = (xyz - centre) @ axes.T
    faces = ConvexHull(points).equations if len(axes) > 1 else np.array([[1, -points.max()], [-1, points.min()]])
    normals = faces[:, :-1] @ axes
    limits = np.abs(normals @ steps.T).sum(axis=1) / 2 - faces[:, -1]
    parts = np.array_split(places - centre, len(places) // _AT_ONCE + 1)
    return np.concatenate([(part @ normals.T > limits).any(axis=1) for part in parts])


def with_margins(xyz: np.ndarray, weights: np.ndarray, grid: Grid, model: VariogramModel) -> np.ndarray:
    """They sum to 1. A cell beyond the drilling gives its weight to the nearest sample, fading out at the range."""
    weights = weights / weights.sum()
    if not np.ptp(xyz, axis=0).any():
        return weights
    cells = np.flatnonzero(grid.active)
    cells = cells if len(cells) <= _PROBES else np.random.default_rng(0).choice(cells, _PROBES, replace=False)
    places, reducing = grid.centres(cells), model.ellipsoid.matrix.T
    places = places[_beyond(xyz, places, grid.steps)]
    ranges, nearest = KDTree((xyz - xyz[0]) @ reducing).query((places - xyz[0]) @ reducing)
    given = np.bincount(nearest, (1 - ranges**2).clip(0), len(xyz)) / len(cells)
    return given + (1 - given.sum()) * weights
