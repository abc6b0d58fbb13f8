"""Experimental variograms along a model's own axes, to judge it by."""

import math
from dataclasses import replace

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.stats.lags import Direction, Lags
from geosim_core.stats.pair_cloud import close_pairs, tempered
from geosim_core.stats.variograms import ExperimentalVariogram, downhole_variogram, pairs_within

_AXIS_NAMES = ("Major", "Semi-major", "Minor")
_LAGS = 14
_TOLERANCE = 25.0
_RANGES_SHOWN = 1.6
_PAIRS_PER_SHELL = 250_000


def axis_variograms(
    samples: Samples,
    ellipsoid: Ellipsoid,
    monitor: Monitor = LOG_ONLY,
    *,
    lag: float | None = None,
    tolerance: float | None = None,
) -> list[ExperimentalVariogram]:
    """One for each axis along which the samples spread, with their declustering weights; then down any holes.

    Pairs are gathered where the ellipsoid is a sphere, so a cone narrows as the anisotropy grows, and each pair is
    placed at the distance along the axis that it is equivalent to. A plain cone about the major axis would mix in
    the short ranges across it, and no true model would fit. A `lag` is that of the major axis, and the others shrink
    in proportion. `tolerance` is the cone's half angle.
    """
    along = (samples.xyz - samples.xyz[0]) @ ellipsoid.axes.T
    extents, reduced = np.ptp(along, axis=0), along / ellipsoid.ranges
    found = []
    for axis in np.flatnonzero(extents > 1e-4 * extents.max()).tolist():
        monitor.progress(axis / 4)
        length = ellipsoid.ranges[axis]
        lags = Lags(min(_RANGES_SHOWN * length, 0.65 * extents[axis]) / _LAGS, _LAGS)
        if lag is not None:
            lags = Lags(lag * length / ellipsoid.ranges[0], _LAGS)
        points, angle = np.roll(reduced, -axis, axis=1) * length, tolerance or _TOLERANCE
        found.append(_along_axis(samples, points, lags, _direction(ellipsoid, axis, angle), angle))
    if (downhole := _down_the_holes(samples, monitor.part(0.75, 1))) is not None:
        found.append(downhole)
    return found


def empty_axis_variograms(ellipsoid: Ellipsoid) -> list[ExperimentalVariogram]:
    """The directions and lags alone, on which to draw a model that has no samples."""
    return [
        ExperimentalVariogram.from_sums(
            _direction(ellipsoid, axis), Lags(_RANGES_SHOWN * length / _LAGS, _LAGS), np.zeros((_LAGS + 1, 3))
        )
        for axis, length in enumerate(ellipsoid.ranges)
    ]


def _direction(ellipsoid: Ellipsoid, axis: int, tolerance: float = _TOLERANCE) -> Direction:
    direction = Direction.along(ellipsoid.axes[axis], tolerance)
    return replace(direction, name=f"{_AXIS_NAMES[axis]}: {direction.label.lower()}")


def _along_axis(
    samples: Samples, points: np.ndarray, lags: Lags, direction: Direction, tolerance: float
) -> ExperimentalVariogram:
    """Along the first coordinate of `points`."""
    sums, weights = np.zeros((4, lags.count + 1)), tempered(samples.weights)
    # Short lags have few pairs, so they are gathered apart from the long ones, which must be thinned far more.
    for first, last in ((0, 1), (2, 5), (6, lags.count)):
        reach, slope = lags.centres[last] + lags.half_width, math.sin(math.radians(tolerance))
        # A ball of this radius holds the cone once the cone is widened to a right angle.
        widened, radius = points / [1, slope, slope], reach * math.sqrt(2 - slope**2)
        groups = max(math.ceil(pairs_within(widened, radius) / _PAIRS_PER_SHELL), 1)
        heads, tails = close_pairs(widened, radius, groups)
        offsets = points[heads] - points[tails]
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        lag = np.rint(distances / lags.separation).astype(np.int64)
        kept = (lag >= first) & (lag <= last) & (offsets[:, 0] ** 2 >= (1 - slope**2) * distances**2)
        heads, tails = heads[kept], tails[kept]
        weight, squares = weights[heads] * weights[tails], (samples.values[heads] - samples.values[tails]) ** 2
        for total, terms in zip(sums, (None, weight, weight * distances[kept], weight * squares), strict=True):
            total += groups * np.bincount(lag[kept], terms, lags.count + 1)
    total = np.where(sums[1] > 0, sums[1], np.nan)
    return ExperimentalVariogram(direction, lags, sums[2] / total, sums[3] / total / 2, sums[0].astype(np.int64))


def _down_the_holes(samples: Samples, monitor: Monitor) -> ExperimentalVariogram | None:
    """Its direction is the commonest one of the holes."""
    if samples.holes is None:
        return None
    try:
        found = downhole_variogram(samples.xyz, samples.values, samples.holes, monitor=monitor)
    except InputError:
        return None
    order = np.argsort(samples.holes, kind="stable")
    steps = np.diff(samples.xyz[order], axis=0)[np.diff(samples.holes[order]) == 0]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    heading = np.linalg.eigh(steps.T @ steps)[1][:, -1]
    return replace(found, direction=Direction.along(heading, 90.0, name=found.direction.name))
