"""Shortening a path by the guarded Newton method of Boisvert, Manchuk and Deutsch (2007).

The paper's Jacobian holds the cell crossings fixed, and so cannot see the field change beside the path. Here the
gradient is that of the true length, and the paper's block-tridiagonal Hessian preconditions it.
"""

import itertools
import math

import numpy as np
from scipy.linalg import solveh_banded

from geosim_core.methods.lva.metric import Metric

_SMALLEST_GAIN = math.sqrt(np.finfo(float).eps)
# A level is left when a step gains less than this share: the next level will undo such detail anyway.
_LEVEL_GAIN = 1e-5
_MOST_STEPS = 30
_MOST_LEGS = 512
_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 9
_ALONG_LEG = (np.arange(4) + 0.5) / 4
# Widths, in cells, of the central differences: a wide one sees across cell faces, and a narrow one finishes.
_WIDE, _NARROW, _WITHIN_FACE = 0.25, 0.03, 1e-5


def shorten(metric: Metric, path: np.ndarray) -> np.ndarray:
    """Optimize the inner points of a path of positions, doubling them level by level. It never gets longer."""
    crossed = int(np.abs(np.diff(np.floor(path), axis=0)).sum()) + 1
    thin = np.array(metric.grid.shape) == 1
    best, shortest = path, metric.length(path)
    idle = 0
    while shortest > 0 and crossed > 1:
        if len(path) > 2:
            path = _descend(metric, path, np.tile(thin, (len(path) - 2, 1)), _WIDE)
            length = metric.length(path)
            # One idle level proves nothing: by symmetry, the midpoint of an S-shaped path is already in place.
            idle = idle + 1 if length >= shortest * (1 - _SMALLEST_GAIN) else 0
            if not idle:
                best, shortest = path, length
        if idle == 3 or len(path) > min(crossed, _MOST_LEGS / 2):
            break
        path = np.insert(path, np.arange(1, len(path)), (path[:-1] + path[1:]) / 2, axis=0)
    if len(best) > 2:
        best = _descend(metric, best, np.tile(thin, (len(best) - 2, 1)), _NARROW)
    return _refracted(metric, best, thin)


def _refracted(metric: Metric, path: np.ndarray, thin: np.ndarray) -> np.ndarray:
    """The path bent only on the faces where the anisotropy changes, as Snell's law has it, if that is shorter."""
    points, normals = [], []
    for start, end in itertools.pairwise(path):
        crossings = [
            ((face - start[axis]) / (end[axis] - start[axis]), axis)
            for axis in np.flatnonzero(~thin)
            for face in range(math.floor(min(start[axis], end[axis])) + 1, math.floor(max(start[axis], end[axis])) + 1)
        ]
        for share, axis in sorted(crossings):
            points.append(start + share * (end - start))
            normals.append(axis)
    if not points:
        return path
    on_faces, across = np.array(points), np.eye(3)[normals]
    changes = (metric.tensors_at(on_faces + across / 2) != metric.tensors_at(on_faces - across / 2)).any(axis=(1, 2))
    bent = np.vstack([path[0], on_faces[changes], path[-1]])
    if changes.any():
        bent = _descend(metric, bent, (across[changes] > 0) | thin, _WITHIN_FACE, _SMALLEST_GAIN**1.5)
    return bent if metric.length(bent) < metric.length(path) * (1 - _SMALLEST_GAIN) else path


def _descend(metric: Metric, path: np.ndarray, held: np.ndarray, width: float, gain: float = _LEVEL_GAIN) -> np.ndarray:
    """Newton steps on the inner points, except for their `held` coordinates."""
    low = np.minimum(path.min(axis=0), 0)
    high = np.maximum(path.max(axis=0), metric.grid.shape)
    length = metric.length(path)
    for _ in range(_MOST_STEPS):
        step = np.zeros_like(path)
        step[1:-1] = _newton_step(metric, path, held, width)
        moved, shorter = _golden_section(metric, path, step, low, high, length)
        path, length, gained = moved, shorter, length - shorter
        if gained <= gain * length:
            break
    return path


def _newton_step(metric: Metric, path: np.ndarray, held: np.ndarray, width: float) -> np.ndarray:
    nudged = path[1:-1, None, None] + width * np.array([np.eye(3), -np.eye(3)])
    lengths = metric.legs(path[:-2, None, None], nudged) + metric.legs(nudged, path[2:, None, None])
    gradient = np.where(held, 0.0, (lengths[:, 0] - lengths[:, 1]) / (2 * width))

    legs = np.diff(path, axis=0)
    tensors = metric.tensors_at(path[:-1, None] + _ALONG_LEG[:, None] * legs[:, None]).mean(axis=1)
    leg_lengths = metric.legs(path[:-1], path[1:])
    stiffness = tensors / np.maximum(leg_lengths, 1e-4 * leg_lengths.mean())[:, None, None]
    free = ~held
    # Each point's three columns of the lower triangle: its own block, then its coupling with the next point.
    columns = np.zeros((len(free), 9, 3))
    columns[:, :3] = (stiffness[:-1] + stiffness[1:]) * free[:, :, None] * free[:, None] + held[:, None] * np.eye(3)
    columns[:-1, 3:6] = -stiffness[1:-1] * free[1:, :, None] * free[:-1, None]
    bands = np.stack([columns[:, axis : axis + 6, axis] for axis in range(3)], axis=1).reshape(-1, 6).T
    bands[0] *= 1 + 1e-10
    return -solveh_banded(bands[: gradient.size], gradient.ravel(), lower=True, check_finite=False).reshape(-1, 3)


def _golden_section(
    metric: Metric, path: np.ndarray, step: np.ndarray, low: np.ndarray, high: np.ndarray, length: float
) -> tuple[np.ndarray, float]:
    """The shortest path found along `step`, kept inside the field, and its length. The search is on a log scale."""
    best = path, length

    def length_at(exponent: float) -> float:
        nonlocal best
        moved = np.minimum(np.maximum(path + 2.0**exponent * step, low), high)
        measured = metric.length(moved)
        if measured < best[1]:
            best = moved, measured
        return measured

    left, right = -8.0, 4.0
    lower, upper = right - _GOLDEN * (right - left), left + _GOLDEN * (right - left)
    at_lower, at_upper = length_at(lower), length_at(upper)
    for _ in range(_SECTIONS - 2):
        if at_lower <= at_upper:
            right, upper, at_upper = upper, lower, at_lower
            lower = right - _GOLDEN * (right - left)
            at_lower = length_at(lower)
        else:
            left, lower, at_lower = lower, upper, at_upper
            upper = left + _GOLDEN * (right - left)
            at_upper = length_at(upper)
    return best
