"""Replicates among the samples: each sample is a centre, and other samples stand in for its neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from geosim_core.engine.grid_search import GridSearch
from geosim_core.methods.high_order.legendre import bins_of
from geosim_core.methods.high_order.passes import RUN
from geosim_core.methods.high_order.scale import Scale
from geosim_core.model.chunks import map_chunks
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.cumulants import Tolerance

MOST_CENTRES = 2048
# Far offsets are rounded to a lattice of powers of two, with at least this many steps to the offset.
_STEPS_PER_LAG = 2.5
_SAMPLES_PER_END = 8
_PLACES_WITHIN_REACH = 0.8


class Matches(NamedTuple):
    """Centres, with their `weights` and histogram `bins`, in runs from `starts`; spare places have no weight.

    For row n of the search table, the centres' matches are the `values` from `shifts[n]` on, NaN where there is none.
    """

    weights: np.ndarray
    bins: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    shifts: np.ndarray


def no_matches() -> Matches:
    empty, rows = np.zeros(0, np.float32), np.zeros(0, np.int64)
    return Matches(empty, bins_of(empty), rows, empty, rows)


def rounded_offsets(search: GridSearch, ellipsoid: Ellipsoid) -> np.ndarray:
    """The search table's offsets, the far ones rounded so that they can share their matches."""
    radii = 1 / np.linalg.norm(search.grid.steps @ ellipsoid.matrix.T, axis=1)
    steps = 2 ** np.floor(np.log2(np.maximum(search.distances[:, None] * radii / _STEPS_PER_LAG, 1)) + 1e-6)
    return (np.round(search.offsets / steps) * steps).astype(np.int64)


def typical_gap(samples: Samples, search: GridSearch, metric: np.ndarray) -> float:
    """The distance within which most of the grid has a sample. It is 0.7 of the spacing of scattered 2D samples."""
    grid, rng = search.grid, np.random.default_rng(0)
    probes = grid.centres(rng.choice(np.flatnonzero(grid.active), 2000)) - samples.xyz[0]
    distances = KDTree((samples.xyz - samples.xyz[0]) @ metric).query(probes @ metric)[0]
    half_cell = np.linalg.norm((grid.steps @ metric)[np.greater(grid.shape, 1)]) / 2
    return float(max(np.quantile(distances, _PLACES_WITHIN_REACH), half_cell))


def match_samples(
    samples: Samples,
    scale: Scale,
    search: GridSearch,
    ellipsoid: Ellipsoid,
    *,
    centres: int,
    lag: float | None,
    angle: float | None,
    bandwidth: float | None,
    own: VariogramModel | None,
    frames_at: Callable[[np.ndarray], np.ndarray] | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Matches:
    """Match the end of every offset from up to so many `centres` with the nearest sample.

    It must lie within `lag`, measured on the search ellipsoid along its longest axis. With an `angle` or a
    `bandwidth` it must lie in the thesis's cone instead. Given their `own` variogram it may be the centre itself,
    whose value is then faded to the correlation at that offset. Otherwise it must also lie within half the offset.
    Along a field, `frames_at` gives the matrices that turn an offset at each centre.
    """
    metric = ellipsoid.matrix.T * max(ellipsoid.ranges)
    lag = lag or typical_gap(samples, search, metric)
    cone = None if angle is None and bandwidth is None else Tolerance(lag, angle or 45.0, bandwidth or np.inf)
    offsets, rows = np.unique(rounded_offsets(search, ellipsoid), axis=0, return_inverse=True)
    chosen = np.sort(np.random.default_rng(0).permutation(len(samples))[:centres])
    size = -(-len(chosen) // RUN) * RUN
    require_memory(4 * size * len(offsets), "Matching the samples", "Use fewer replicates.", "replicates")
    values = np.full((len(offsets), size), np.nan, np.float32)
    # Rounded so that ties fall the same way wherever the origin is.
    places = (samples.xyz - samples.xyz[0]).round(6)
    tree, known = KDTree(places @ metric), np.append(scale.scaled, np.nan)
    scores, frames = scale.scores[chosen], None if frames_at is None else frames_at(samples.xyz[chosen])

    def nearest(vector: np.ndarray) -> np.ndarray:
        """Sample numbers, with the number of samples for no match."""
        ends = (places[chosen] + vector) @ metric
        reach = lag if own else min(lag, float(np.linalg.norm(vector @ metric)) / 2)
        if frames is not None:
            near = tree.query((places[chosen] + vector @ frames) @ metric, _SAMPLES_PER_END)[1].clip(0, len(places) - 1)
            apart = (places[near] - places[chosen, None]) @ frames.swapaxes(1, 2)
            misses = np.linalg.norm((apart - vector) @ metric, axis=2)
            if cone is not None:
                misses[~cone.accepts(apart, vector) & ((own is None) | (near != chosen[:, None]))] = np.inf
            return np.where(misses.min(axis=1) <= reach, near[np.arange(len(near)), misses.argmin(axis=1)], len(places))
        if cone is None:
            return tree.query(ends, distance_upper_bound=reach)[1]
        near = np.minimum(tree.query(ends, _SAMPLES_PER_END)[1], len(places) - 1)
        inside = cone.accepts(places[near] - places[chosen, None], vector)
        found = np.where(inside.any(axis=1), near[np.arange(len(near)), inside.argmax(axis=1)], len(places))
        return np.where((own is not None) & (near[:, 0] == chosen) & ~inside.any(axis=1), chosen, found)

    def fill(start: int, stop: int) -> None:
        for row in range(start, stop):
            found = nearest(vector := offsets[row] @ search.grid.steps)
            values[row, : len(chosen)] = known[found]
            if own is not None and len(itself := np.flatnonzero(found == chosen)):
                kept = min(float(own.covariance(vector)) / own.sill, 1.0)
                noise = np.sqrt(1 - kept**2) * np.random.default_rng(row).standard_normal(len(itself))
                values[row, itself] = scale.quantiles(ndtr(kept * scores[itself] + noise))

    map_chunks(fill, len(offsets), max(20_000 // len(chosen), 1), monitor)
    spare, rows = (0, size - len(chosen)), rows.ravel()
    weights = np.pad(samples.weights[chosen] / samples.weights[chosen].mean(), spare).astype(np.float32)
    bins = np.pad(bins_of(scale.scaled[chosen]), spare)
    return Matches(weights, bins, np.arange(0, size, RUN), values.ravel(), rows * size)
