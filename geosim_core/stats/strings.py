"""Finding the drillholes in samples that do not name them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

_PROBES = 2000
_ALIGNED = 0.94  # the cosine of 20°
_PARALLEL = 0.996  # and of 5°
_LONGEST_LINK = 3.0


def find_strings(xyz: np.ndarray) -> np.ndarray | None:
    """A number for each sample, shared along straight runs; or None if most samples are not in any.

    A hole may come out in several pieces. Rows of samples on one level are not holes.
    """
    if len(xyz) < 3 or not np.ptp(xyz[:, 2]):
        return None
    _, columns, sizes = np.unique(xyz[:, :2].round(3), axis=0, return_inverse=True, return_counts=True)
    if len(sizes) > len(xyz) / 2:
        return _runs(xyz)
    # Inclined holes among vertical ones would otherwise count as a row of holes with one sample each.
    strings = columns.ravel()
    alone = sizes[strings] == 1
    if alone.sum() >= 3 and (runs := _runs(xyz[alone])) is not None:
        strings[alone] = len(sizes) + runs
    return np.unique(strings, return_inverse=True)[1]


def _runs(xyz: np.ndarray) -> np.ndarray | None:
    distances, near = KDTree(xyz).query(xyz, 3)
    steps = (xyz[near[:, 1:]] - xyz[:, None]) / np.maximum(distances[:, 1:, None], 1e-12)
    straight = np.abs((steps[:, 0] * steps[:, 1]).sum(axis=1)) > _ALIGNED
    if straight.mean() < 0.6 or np.median(np.abs(steps[straight, 0, 2])) < 0.1:
        return None
    linked = distances[:, 1:] < _LONGEST_LINK * np.median(distances[straight, 2])
    # Holes of a fan meet at their collars, so a run goes on only into one that points the same way.
    onward = straight[near[:, 1:]] & (np.abs(np.einsum("nd,nkd->nk", steps[:, 0], steps[near[:, 1:], 0])) > _PARALLEL)
    linked &= np.where(straight[:, None], onward, [True, False])
    pairs = np.nonzero(linked)[0], near[:, 1:][linked]
    return connected_components(coo_array((np.ones(len(pairs[0]), bool), pairs), (len(xyz),) * 2), directed=False)[1]


def sheet_normal(xyz: np.ndarray) -> np.ndarray | None:
    """The normal of the plane or gentle surface that scattered samples lie on, or None if they fill a volume."""
    _, spreads, axes = np.linalg.svd(xyz - xyz.mean(axis=0), full_matrices=False)
    if len(xyz) < 4 or spreads[2] <= 1e-3 * spreads[0]:
        return np.array([0.0, 0.0, 1.0]) if not np.ptp(xyz[:, 2]) or len(axes) < 3 else axes[2]
    probes = xyz[:: len(xyz) // _PROBES + 1]
    around = xyz[KDTree(xyz).query(probes, min(12, len(xyz)))[1]]
    local = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False)
    return axes[2] if np.median(local[:, 2] / np.maximum(local[:, 0], 1e-12)) < 0.25 else None
