"""Variogram maps: the semivariance against the separation vector, in plan and in two vertical sections."""

import math
from dataclasses import dataclass

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.grid_variograms import offset_sums
from geosim_core.stats.pair_cloud import close_pairs
from geosim_core.stats.variograms import pairs_within

_PLANES = ((0, 1), (0, 2), (1, 2))
_MOST_PAIRS = 2_000_000


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """`gamma` and `pairs` as [second, first] over two world `axes`, in pixels of `steps`, centred on no separation."""

    axes: tuple[int, int]
    steps: tuple[float, float]
    gamma: np.ndarray
    pairs: np.ndarray


def _layout(extent: np.ndarray, reach: float, count: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The pixel along each axis, shorter where the data are thin, and the planes in which they spread."""
    spread = extent > 1e-6 * extent.max()
    planes = [plane for plane in _PLANES if spread[list(plane)].all()]
    return np.where(spread, np.minimum(reach, 0.75 * extent), reach) / count, planes


def point_maps(
    xyz: np.ndarray, values: np.ndarray, reach: float, count: int, monitor: Monitor = LOG_ONLY
) -> list[VariogramMap]:
    """`count` pixels each way, out to `reach`. Pairs count if they lie within a pixel of the plane."""
    steps, planes = _layout(np.ptp(xyz, axis=0), reach, count)
    maps, side = [], 2 * count + 1
    for number, (first, second) in enumerate(planes):
        monitor.progress(number / len(planes))
        across = 3 - first - second
        # The slab becomes a cube of half-side 1, and its corners are then cut from the enclosing ball.
        scaled = (xyz - xyz[0]) / steps / np.where(np.arange(3) == across, 1, count + 0.5)
        groups = math.ceil(pairs_within(scaled, math.sqrt(3)) / _MOST_PAIRS)
        heads, tails = close_pairs(scaled, math.sqrt(3), groups)
        monitor.progress((number + 0.5) / len(planes))
        offsets = scaled[heads] - scaled[tails]
        inside = (np.abs(offsets) < 1).all(axis=1)
        pixels = np.rint(offsets[inside] * (count + 0.5)).astype(np.int64) + count
        places, halves = pixels[:, second] * side + pixels[:, first], (values[heads] - values[tails])[inside] ** 2 / 2
        pairs, sums = (np.bincount(places, weights, side * side).reshape(side, side) for weights in (None, halves))
        pairs, sums = pairs + pairs[::-1, ::-1], sums + sums[::-1, ::-1]
        gamma = sums / np.where(pairs > 0, pairs, np.nan)
        maps.append(VariogramMap((first, second), (steps[first], steps[second]), gamma, pairs))
    return maps


def grid_maps(
    values: np.ndarray, grid: Grid, reach: float, count: int, monitor: Monitor = LOG_ONLY
) -> list[VariogramMap]:
    """The same maps for a grid, in world directions. Each pixel shows the offset between cells nearest to it."""
    steps, planes = _layout(np.subtract(grid.shape, 1) @ np.abs(grid.steps), reach, count)
    sums = offset_sums(values, grid, reach * (math.sqrt(2) if grid.azimuth else 1), monitor=monitor)
    spans, maps = sums.spans, []
    for first, second in planes:
        separations = np.zeros((2 * count + 1, 2 * count + 1, 3))
        separations[..., second], separations[..., first] = np.indices(separations.shape[:2]) - count
        offsets = np.rint(separations * steps @ np.linalg.inv(grid.steps)).astype(np.int64)
        rows = np.ravel_multi_index(tuple(np.moveaxis(offsets + spans, -1, 0)), 2 * spans + 1, "clip", "F")
        pairs = np.where((np.abs(offsets) <= spans).all(axis=-1), sums.pairs[rows], 0)
        gamma = sums.squares[rows] / np.where(pairs > 0, 2 * pairs, np.nan)
        maps.append(VariogramMap((first, second), (steps[first], steps[second]), gamma, pairs))
    return maps
