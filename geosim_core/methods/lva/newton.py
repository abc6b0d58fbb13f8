"""Shortening a path by the guarded Newton method of Boisvert, Manchuk and Deutsch (2007).

The paper's Jacobian holds the cell crossings fixed, and so cannot see the field change beside the path. Here the
gradient is that of the true length, and the paper's block-tridiagonal Hessian preconditions it.
"""

import math

import numpy as np
from scipy.linalg import solveh_banded

from geosim_core.methods.lva.metric import Metric

_SMALLEST_GAIN = math.sqrt(np.finfo(float).eps)
# A level is left when a step gains less than this share: the next level will undo such detail anyway.
_LEVEL_GAIN = 1e-5
_MOST_STEPS = 30
_MOST_LEGS = 512
# Full steps go on until this many in a row gain nothing. Legs count as at least this share of their mean length there,
# so that a very short one does not pin the path to a corner.
_MOST_MISSES, _SOFTENING = 8, 0.5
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
    """The path bent only on the faces where the anisotropy changes, as Snell's law has it, if that is shorter.

    A guarded step cannot carry the path over a cell's corner, and in strong anisotropy it catches on many. So full
    steps are taken first, with the paper's fixed crossings, which are found afresh after each.
    """
    best, shortest = path, metric.length(path)
    bent, held = _on_faces(metric, path, thin)
    misses = 0
    while len(bent) > 2 and misses < _MOST_MISSES:
        legs, lengths = np.diff(bent, axis=0), metric.legs(bent[:-1], bent[1:])
        soft = np.maximum(lengths, _SOFTENING * lengths.mean())
        stiffness = metric.tensors_at(bent[:-1] + legs / 2) / soft[:, None, None]
        pull = np.einsum("lij,lj->li", stiffness, legs)
        moved = bent.copy()
        moved[1:-1] = np.clip(bent[1:-1] + _solve_step(stiffness, pull[:-1] - pull[1:], held), *_bounds(metric, path))
        length = metric.length(moved)
        misses = 0 if length < shortest * (1 - 10 * _LEVEL_GAIN) else misses + 1
        if length < shortest:
            best, shortest = moved, length
        forwards = (np.diff(moved, axis=0) * legs).sum(axis=1) > 0
        bent, held = _on_faces(metric, moved[np.r_[True, forwards[:-1] & forwards[1:], True]], thin)
    bent, held = _on_faces(metric, best, thin)
    if len(bent) > 2:
        bent = _descend(metric, bent, held, _WITHIN_FACE, _SMALLEST_GAIN**1.5)
    return min(path, best, bent, key=lambda each: metric.length(each) * (1 if each is bent else 1 + _SMALLEST_GAIN))


def _on_faces(metric: Metric, path: np.ndarray, thin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The path through only the points where it enters a different ellipsoid, and the coordinates they must keep."""
    cells = np.floor(path)
    counts = (np.abs(np.diff(cells, axis=0)) * ~thin).astype(np.int64).ravel()
    leg, axis = np.divmod(np.repeat(np.arange(counts.size), counts), 3)
    face = (
        np.minimum(cells[leg, axis], cells[leg + 1, axis])
        + 1
        + np.arange(len(leg))
        - (counts.cumsum() - counts).repeat(counts)
    )
    share = (face - path[leg, axis]) / (path[leg + 1, axis] - path[leg, axis])
    order = np.lexsort((share, leg))
    points, across = (path[leg] + share[:, None] * (path[leg + 1] - path[leg]))[order], np.eye(3)[axis[order]]
    changes = (metric.tensors_at(points + across / 2) != metric.tensors_at(points - across / 2)).any(axis=(1, 2))
    return np.vstack([path[0], points[changes], path[-1]]), (across[changes] > 0) | thin


def _bounds(metric: Metric, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.minimum(path.min(axis=0), 0), np.maximum(path.max(axis=0), metric.grid.shape)


def _descend(metric: Metric, path: np.ndarray, held: np.ndarray, width: float, gain: float = _LEVEL_GAIN) -> np.ndarray:
    """Newton steps on the inner points, except for their `held` coordinates."""
    low, high = _bounds(metric, path)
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
    gradient = (lengths[:, 0] - lengths[:, 1]) / (2 * width)

    legs = np.diff(path, axis=0)
    tensors = metric.tensors_at(path[:-1, None] + _ALONG_LEG[:, None] * legs[:, None]).mean(axis=1)
    leg_lengths = metric.legs(path[:-1], path[1:])
    stiffness = tensors / np.maximum(leg_lengths, 1e-4 * leg_lengths.mean())[:, None, None]
    return _solve_step(stiffness, gradient, held)


def _solve_step(stiffness: np.ndarray, gradient: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Solve the block-tridiagonal system that the legs' (3, 3) `stiffness` makes."""
    free = ~held
    # Each point's three columns of the lower triangle: its own block, then its coupling with the next point.
    columns = np.zeros((len(free), 9, 3))
    columns[:, :3] = (stiffness[:-1] + stiffness[1:]) * free[:, :, None] * free[:, None] + held[:, None] * np.eye(3)
    columns[:-1, 3:6] = -stiffness[1:-1] * free[1:, :, None] * free[:-1, None]
    bands = np.stack([columns[:, axis : axis + 6, axis] for axis in range(3)], axis=1).reshape(-1, 6).T
    bands[0] *= 1 + 1e-10
    return -solveh_banded(bands[: gradient.size], (gradient * free).ravel(), lower=True, check_finite=False).reshape(
        -1, 3
    )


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
