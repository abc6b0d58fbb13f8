"""Declustering: by the area around each hole, or by cells (Deutsch, 1989) with the origins and scan of GSLIB's."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, Delaunay, KDTree
from scipy.stats import rankdata

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.stats.influence import influence_areas
from geosim_core.stats.strings import find_strings, sheet_normal

_ORIGINS = 10
_ORIGIN_MARGIN = 0.01
_PROBES = 4000
_FEWEST_SAMPLES = 10
# On a square pattern half of the ground is within 0.4 spacings of a sample, and infill brings that nearer 0.3.
_SPACINGS_PER_GAP = 3.3
# Samples with up to this many times the close neighbours that random ones have are not clustered.
_RANDOM_CROWDING = 1.15
_RANDOM_SPREAD = 0.75
# In standard errors of a correlation.
_BEYOND_CHANCE = 2.5
_CROWDING_REACHES = (0.75, 2.0, 4.0)


@dataclass(frozen=True, eq=False)
class DeclusteringScan:
    """The declustered mean at each cell size, and the size and weights of the lowest (or highest) one.

    The first size is 0, which stands for equal weights.
    """

    sizes: np.ndarray
    means: np.ndarray
    best_size: float
    weights: np.ndarray


def cell_weights(
    xyz: np.ndarray, cell: ArrayLike, origins: int = _ORIGINS, lengths: np.ndarray | None = None
) -> np.ndarray:
    """Weights with a mean of 1. The samples in each `cell`, one size or three, share a weight by their `lengths`."""
    sizes = np.broadcast_to(np.asarray(cell, dtype=float), 3)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"The declustering cell must be above zero, not {sizes.min():g}.", "decluster_cell")
    lengths = np.ones(len(xyz)) if lengths is None else lengths
    local = xyz - xyz.min(axis=0)
    shift = np.minimum(sizes / origins, local.max(axis=0) / 2)
    weights = np.zeros(len(xyz))
    for origin in range(origins):
        # The small term keeps samples on a cell's face on one side of it wherever the world's origin is.
        indices = np.floor((local + _ORIGIN_MARGIN + origin * shift) / sizes + 1e-7)
        order = np.lexsort(indices.T)
        cells = np.concatenate([[0], np.cumsum(np.diff(indices[order], axis=0).any(axis=1))])
        totals = np.bincount(cells, lengths[order])
        weights[order] += lengths[order] / (totals[cells] * len(totals))
    return weights / weights.mean()


def scan_cell_sizes(
    xyz: np.ndarray,
    values: np.ndarray,
    sizes: ArrayLike,
    ratios: ArrayLike = (1.0, 1.0, 1.0),
    origins: int = _ORIGINS,
    *,
    lowest: bool = True,
    monitor: Monitor = LOG_ONLY,
) -> DeclusteringScan:
    """Try cells of each size times `ratios`. Look for the `lowest` mean where the rich ground was drilled more."""
    tried = np.concatenate([[0.0], np.asarray(sizes, dtype=float)])

    def weights_at(size: float) -> np.ndarray:
        return cell_weights(xyz, np.multiply(size, ratios), origins) if size else np.ones(len(xyz))

    means = np.empty(len(tried))
    for position, size in enumerate(tried):
        monitor.progress(position / len(tried), "Trying cell sizes")
        means[position] = np.average(values, weights=weights_at(size))
    best = float(tried[means.argmin() if lowest else means.argmax()])
    return DeclusteringScan(tried, means, best, weights_at(best))


def spanned_axes(xyz: np.ndarray) -> np.ndarray:
    """Unit rows along the line, plane or space that the samples span."""
    _, spreads, axes = np.linalg.svd(xyz - xyz.mean(axis=0), full_matrices=False)
    return axes[spreads > 1e-3 * spreads[0]]


def _scatter_among(points: np.ndarray, count: int) -> np.ndarray:
    """`count` uniformly random places in the convex hull of `points`, the same on every call."""
    rng = np.random.default_rng(0)
    dimensions = points.shape[1]
    if dimensions == 1:
        return rng.uniform(points.min(), points.max(), (count, 1))
    corners = points[ConvexHull(points).vertices]
    simplices = (
        corners[Delaunay(corners, qhull_options="QJ").simplices] if len(corners) > dimensions + 1 else corners[None]
    )
    volumes = np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
    chosen = simplices[rng.choice(len(simplices), count, p=volumes / volumes.sum())]
    return np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(dimensions + 1), count), chosen)


def _crowded(tree: KDTree, probes: np.ndarray, radius: float) -> bool:
    """Whether samples have clearly more neighbours within `radius` than random places have."""
    some = tree.data[:: math.ceil(tree.n / _PROBES)]
    found = tree.query_ball_point(some, radius, return_length=True).sum() - len(some)
    expected = tree.query_ball_point(probes, radius, return_length=True).mean() * len(some)
    return bool(found > _RANDOM_CROWDING * expected + 3 * math.sqrt(2 * expected))


def automatic_cell_size(xyz: np.ndarray) -> float | None:
    """The sample spacing over most of the sampled ground, or None if the samples are not clustered.

    It rests on the distance from random places to their nearest sample, so neither a cluster nor the short steps
    along a drillhole shrink it, and the grades play no part.
    """
    if len(xyz) < _FEWEST_SAMPLES or not np.ptp(xyz, axis=0).any():
        return None
    points = (xyz - xyz.mean(axis=0)) @ spanned_axes(xyz).T
    tree = KDTree(points)
    probes = _scatter_among(points, _PROBES)
    gap = float(np.median(tree.query(probes)[0]))
    if not any(_crowded(tree, probes, reach * gap) for reach in _CROWDING_REACHES):
        return None
    return float(f"{_SPACINGS_PER_GAP * gap:.2g}")


def cell_ratios(xyz: np.ndarray, cell_size: float) -> tuple[float, float, float]:
    """Cells are cubes, but flatter in a thin deposit, where a long intersection must outweigh a short one."""
    height = float(np.ptp(xyz[:, 2]))
    return 1.0, 1.0, float(np.clip(height / (8 * cell_size), 0.25, 1.0)) if height else 1.0


def declustering_weights(
    xyz: np.ndarray,
    cell_size: float | None = None,
    monitor: Monitor = LOG_ONLY,
    holes: np.ndarray | None = None,
    lengths: np.ndarray | None = None,
    values: np.ndarray | None = None,
) -> np.ndarray:
    """Weights with a mean of 1: each sample's length times the area around its hole, or its share of a cell.

    The `values` only tell infill that followed the grade from samples that fell at random.
    """
    lengths = np.ones(len(xyz)) if lengths is None else lengths
    if cell_size is not None:
        return cell_weights(xyz, np.multiply(cell_size, cell_ratios(xyz, cell_size or 1.0)), lengths=lengths)
    weights = lengths * _crowding_weights(xyz, holes, values, monitor)
    return weights / weights.mean() if np.ptp(weights) else np.ones(len(xyz))


def _follows(areas: np.ndarray, values: np.ndarray | None) -> bool:
    """Whether the spacing goes with the values by more than chance."""
    if values is None or not np.ptp(areas) or not np.ptp(values):
        return False
    measures = [rankdata(values)] if values.dtype.kind == "f" else [values == code for code in np.unique(values)]
    return bool(np.abs(np.corrcoef(rankdata(areas), measures)[0, 1:]).max() * math.sqrt(len(areas)) > _BEYOND_CHANCE)


def _crowding_weights(
    xyz: np.ndarray, holes: np.ndarray | None, values: np.ndarray | None, monitor: Monitor
) -> np.ndarray:
    if len(xyz) < _FEWEST_SAMPLES or not np.ptp(xyz, axis=0).any():
        return np.ones(len(xyz))
    if holes is not None:
        holes = np.unique(np.where(holes < 0, -1 - np.arange(len(xyz)), holes), return_inverse=True)[1]
    if holes is None or holes.max() + 1 == len(xyz):
        holes = find_strings(xyz)
    if holes is not None:
        areas = influence_areas(xyz, holes, None, monitor)
    else:
        cell_size, normal = automatic_cell_size(xyz), sheet_normal(xyz)
        if cell_size is not None and normal is None:
            monitor.note(f"Declustered with cells {cell_size:g} wide, the spacing of the sparser samples.")
            return cell_weights(xyz, np.multiply(cell_size, cell_ratios(xyz, cell_size)))
        areas = np.ones(len(xyz))
        # Infill in a regular pattern can be no more crowded than random samples are, but its areas differ more.
        if normal is not None:
            areas = influence_areas(xyz, np.arange(len(xyz)), normal, monitor)
        if cell_size is None and areas.std() < _RANDOM_SPREAD * areas.mean() and not _follows(areas, values):
            monitor.note("The samples are no more clustered than random ones, so declustering changes nothing.")
            return np.ones(len(xyz))
    if not np.ptp(areas):
        monitor.note("The drilling is regular, so declustering changes nothing.")
        return np.ones(len(xyz))
    closest, widest = np.sqrt(np.quantile(areas, [0.02, 0.98]))
    monitor.note(
        f"Declustered by the area around each hole or sample, for spacings of {figures(closest)} to {figures(widest)}."
    )
    return areas


def weighted_by_length(samples: Samples) -> Samples:
    if samples.lengths is None or not np.ptp(samples.lengths):
        return samples
    return replace(samples, declustering=samples.lengths / samples.lengths.mean())


def with_declustering(samples: Samples, monitor: Monitor = LOG_ONLY, cell_size: float | None = None) -> Samples:
    """The samples with weights for their length and for the spacing of their holes."""
    weights = declustering_weights(samples.xyz, cell_size, monitor, samples.holes, samples.lengths, samples.values)
    return replace(samples, declustering=weights)
