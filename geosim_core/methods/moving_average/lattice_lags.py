"""The lattice offsets that stand for each lag class of an experimental variogram."""

from dataclasses import replace

import numpy as np

from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.stats.lags import lag_classes
from geosim_core.stats.variograms import ExperimentalVariogram

_CANDIDATES = 30_000
# A class is of no use if its offsets are much longer than its pairs, as when samples are closer than the cells.
_MOST_STRETCH = 1.35

TOO_COARSE = (
    "No lag of the variogram has enough pairs of samples a cell or more apart. "
    "Use smaller cells, longer lags or more samples."
)

LagOffsets = tuple[np.ndarray, np.ndarray]
"""Index offsets (n, 3), and the share of the class's pairs that each stands for."""


def _candidates(reach: np.ndarray) -> np.ndarray:
    """Every offset in a box of this reach, or an even scatter of them."""
    if np.prod(2.0 * reach + 1) <= _CANDIDATES:
        return np.indices(2 * reach + 1).reshape(3, -1).T - reach
    return np.random.default_rng(0).integers(-reach, reach + 1, (_CANDIDATES, 3))


def _thinned(offsets: np.ndarray, distances: np.ndarray, shares: np.ndarray, most: int) -> LagOffsets:
    if len(offsets) > most:
        order = np.argsort(distances.round(6), kind="stable")
        picked = np.searchsorted(np.cumsum(shares[order]), (np.arange(most) + 0.5) / most * shares.sum())
        offsets, shares = offsets[order[picked]], np.ones(most)
    return offsets, shares / shares.sum()


def stretching(shape: Ellipsoid, direction: np.ndarray) -> np.ndarray:
    """The symmetric matrix that makes a sphere of `shape`, and keeps lengths along one of its axes, `direction`."""
    return shape.axes.T @ shape.matrix / np.linalg.norm(shape.matrix @ direction)


def stretched_offsets(
    variogram: ExperimentalVariogram, lattice: Lattice, shape: Ellipsoid, most: int, monitor: Monitor = LOG_ONLY
) -> dict[int, LagOffsets]:
    """As `class_offsets`, for every class, with pairs or not, of a variogram gathered where `shape` is a sphere."""
    found = {}
    lags, direction = variogram.lags, variogram.direction
    steps = lattice.steps @ stretching(shape, direction.vector)
    unit_reach = np.linalg.norm(shape.matrix @ direction.vector) * np.array(shape.ranges)
    for lag, centre in enumerate(lags.centres):
        monitor.progress(lag / len(lags.centres))
        offsets = _candidates(lattice.reach(replace(shape, ranges=triple(unit_reach * (centre + lags.half_width)))))
        offsets = offsets[np.abs(np.linalg.norm(offsets @ steps, axis=1) - centre) <= 1.001 * lags.half_width]
        offsets = offsets[lag_classes(offsets @ steps, lags, direction)[lag]]
        if len(offsets):
            found[lag] = _thinned(offsets, np.linalg.norm(offsets @ steps, axis=1), np.ones(len(offsets)), most)
    return found


def class_offsets(
    variogram: ExperimentalVariogram,
    lattice: Lattice,
    extent: Ellipsoid | None,
    most: int,
    monitor: Monitor = LOG_ONLY,
) -> dict[int, LagOffsets]:
    """At most `most` offsets for each reliable class that the lattice can express.

    Offsets weigh as they would among the pairs of a box with the lengths and axes of `extent`: in a thin deposit,
    long pairs all lie in its plane.
    """
    found = {}
    lags, direction = variogram.lags, variogram.direction
    for lag in np.flatnonzero(variogram.reliable):
        monitor.progress(lag / len(variogram.pairs))
        outer = np.full(3, lags.centres[lag] + lags.half_width)
        if extent is not None:
            outer = np.minimum(outer, np.abs(lattice.steps @ extent.axes.T) @ extent.ranges / lattice.cell_size)
        offsets = _candidates(np.where(lattice.flat, 0, outer / lattice.cell_size).astype(np.int64))
        offsets = offsets[lag_classes(offsets @ lattice.steps, lags, direction)[lag]]
        separations = offsets @ lattice.steps
        shares = np.ones(len(offsets))
        if extent is not None:
            shares = np.maximum(1 - np.abs(separations @ extent.matrix.T), 0).prod(axis=1)
        distances = np.linalg.norm(separations, axis=1)
        if not shares.any() or np.average(distances, weights=shares) > _MOST_STRETCH * variogram.distance[lag]:
            continue
        found[int(lag)] = _thinned(offsets, distances, shares, most)
    return found
