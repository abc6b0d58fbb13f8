"""The lattice offsets that stand for each lag class of an experimental variogram."""

import numpy as np

from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.stats.lags import lag_classes
from geosim_core.stats.variograms import ExperimentalVariogram

_CANDIDATES = 30_000
# A class is of no use if its offsets are much longer than its pairs, as when samples are closer than the cells.
_MOST_STRETCH = 1.35

LagOffsets = tuple[np.ndarray, np.ndarray]
"""Index offsets (n, 3), and the share of the class's pairs that each stands for."""


def _candidates(reach: np.ndarray) -> np.ndarray:
    """Every offset in a box of this reach, or an even scatter of them."""
    if np.prod(2.0 * reach + 1) <= _CANDIDATES:
        return np.indices(2 * reach + 1).reshape(3, -1).T - reach
    return np.random.default_rng(0).integers(-reach, reach + 1, (_CANDIDATES, 3))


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
        if len(offsets) > most:
            order = np.argsort(distances.round(6), kind="stable")
            picked = np.searchsorted(np.cumsum(shares[order]), (np.arange(most) + 0.5) / most * shares.sum())
            offsets, shares = offsets[order[picked]], np.ones(most)
        found[int(lag)] = offsets, shares / shares.sum()
    return found
