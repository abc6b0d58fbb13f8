"""Solids and surfaces whose volumes are known."""

import numpy as np
from scipy.spatial import ConvexHull

from geosim_core.model.surface import Surface


def hull(points):
    """A convex solid, and its volume."""
    points = np.asarray(points, float)
    found = ConvexHull(points - points[0])
    return Surface(points, found.simplices), found.volume


def box(low, high):
    return hull(np.stack(np.meshgrid(*zip(low, high, strict=True)), axis=-1).reshape(-1, 3))[0]


def plane(height, slope=0.0, reach=1e3):
    """z = height + slope × x."""
    xy = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * reach
    return Surface(np.column_stack([xy, height + slope * xy[:, 0]]), np.array([(0, 1, 2), (0, 2, 3)]))
