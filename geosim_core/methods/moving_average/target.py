"""Choosing and computing the experimental variograms that a kernel is fitted to."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.methods.moving_average.kernel_fit import Target
from geosim_core.methods.moving_average.lattice_lags import TOO_COARSE, class_offsets, stretching
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid, angles_from_axes, triple
from geosim_core.model.samples import Samples
from geosim_core.stats.axis_variograms import axis_variograms
from geosim_core.stats.lags import OMNIDIRECTIONAL, Direction, Lags
from geosim_core.stats.spacing import unitless
from geosim_core.stats.variograms import (
    FEW_PAIRS,
    ExperimentalVariogram,
    experimental_variograms,
    half_extent,
    round_length,
    sample_spacing,
)

_LAGS = 12
_FEWEST_LAGS = 3
_FEWEST_FOR_SHAPE = 50
_MOST_PAIRS = 30_000_000
_NEAR_SILL = 0.98
_ABOVE_SILL, _FALL, _POOLED_LAGS = 1.3, 0.25, 3
_RELATED = 0.25
_CONE = 22.5
_CLOSE_LAGS = 6
# Rounded ranges would give another kernel in feet than in metres.
_DIGITS = 15
_AXIS_NAMES = ("Major axis", "Semi-major axis", "Minor axis")


def _extent(xyz: np.ndarray, lattice: Lattice) -> Ellipsoid:
    """The axes and lengths of a box with the spread of the samples."""
    variances, axes = np.linalg.eigh(np.cov(xyz.T))
    lengths = np.maximum(np.sqrt(12 * np.maximum(variances[::-1], 0)), 2 * np.abs(lattice.steps @ axes).max(0)[::-1])
    return Ellipsoid(triple(lengths), triple(angles_from_axes(axes.T[::-1])))


def _sill_lag(variogram: ExperimentalVariogram) -> int:
    """The first class at the sill, or else the last reliable one."""
    reliable = np.flatnonzero(variogram.reliable)
    reached = reliable[variogram.gamma[reliable] >= _NEAR_SILL]
    return int(reached[0] if len(reached) else reliable[-1])


def _up_to_sill(variogram: ExperimentalVariogram) -> ExperimentalVariogram:
    """Beyond the range the kernel's variogram is the sill whatever its weights, so later lags have nothing to say."""
    last = min(max(_sill_lag(variogram), _FEWEST_LAGS), variogram.lags.count)
    kept = {name: getattr(variogram, name)[: last + 1] for name in ("distance", "gamma", "pairs")}
    return replace(variogram, lags=replace(variogram.lags, count=last), **kept)


def _closest_direction(xyz: np.ndarray) -> np.ndarray:
    """The direction in which samples mostly have their nearest neighbour: that of the drilling."""
    some = xyz[:: math.ceil(len(xyz) / 2000)]
    steps = xyz[KDTree(xyz).query(some, 2)[1][:, 1]] - some
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return np.linalg.eigh(steps.T @ steps)[1][:, -1]


class _Survey:
    """Standardised variograms of one set of scores, at lags that both the samples and the cells can resolve."""

    def __init__(self, xyz: np.ndarray, scores: np.ndarray, lattice: Lattice, monitor: Monitor) -> None:
        self.xyz, self.scores, self.lattice, self.monitor = xyz, scores / scores.std(), lattice, monitor
        self.spacing, self.reach = sample_spacing(xyz), half_extent(xyz)
        self.done = 0

    def finest(self, direction: Direction) -> float:
        cells = self.lattice.cell_size[self.lattice.free]
        along = np.abs(self.lattice.steps[self.lattice.free] @ direction.vector) / cells
        blurred = direction.omnidirectional or not along.any()
        return max(self.spacing, float(cells.min() if blurred else 1 / (along / cells).max()))

    def lags(self, direction: Direction, reach: float) -> Lags:
        separation = round_length(max(reach / _LAGS, self.finest(direction)))
        return Lags(separation, max(round(reach / separation), _FEWEST_LAGS))

    def variogram(self, direction: Direction, lags: Lags) -> ExperimentalVariogram:
        # How many there will be is not known in advance.
        part = self.monitor.part(1 - 0.7**self.done, 1 - 0.7 ** (self.done + 1)).quiet()
        self.done += 1
        return experimental_variograms(self.xyz, self.scores, lags, [direction], most_pairs=_MOST_PAIRS, monitor=part)[
            0
        ]

    def overview(self) -> ExperimentalVariogram:
        """All directions, out to half the data's extent, with lags as wide as few samples need."""
        lags = self.lags(OMNIDIRECTIONAL, self.reach)
        while (found := self.variogram(OMNIDIRECTIONAL, lags)).reliable.sum() < _FEWEST_LAGS and lags.count > 1:
            lags = Lags(lags.separation * 2, (lags.count + 1) // 2)
        if not found.reliable.any():
            raise InputError(
                f"{len(self.xyz)} samples are too few for a variogram: no lag has {FEW_PAIRS} pairs.", "samples"
            )
        return found

    def close_range(self, direction: Direction, coarse: float) -> list[ExperimentalVariogram]:
        """Finer lags within the first coarse one, if the samples allow: they settle the nugget."""
        fine = float(f"{self.finest(direction):.2g}")
        if coarse < 1.5 * fine:
            return []
        fine *= math.ceil(coarse / fine / 5)
        return [self.variogram(replace(direction, name="Close range"), Lags(fine, int(coarse / fine)))]


def _axis_directions(shape: Ellipsoid, lattice: Lattice) -> list[tuple[Direction, float]]:
    """A cone and the range along each axis that the lattice has room for."""
    found = []
    for name, axis, length in zip(_AXIS_NAMES, shape.axes, shape.ranges, strict=True):
        if np.linalg.norm((lattice.steps @ axis / lattice.cell_size)[lattice.free]) > 0.7:
            cone = Direction.along(axis if axis[2] <= 1e-9 else -axis, _CONE)
            found.append((replace(cone, name=f"{name}: {cone.label.lower()}"), length))
    return found


def _warn_of_structure(overview: ExperimentalVariogram, monitor: Monitor, related: bool = False) -> None:
    """Neighbouring cells may be known to be `related`, though the overview's first lag spans several thin layers."""
    gamma, pairs = overview.gamma[overview.reliable], overview.pairs[overview.reliable]
    # One lag alone swings by chance, and in layers by whether its pairs lie down the holes or between them.
    window = np.ones(min(_POOLED_LAGS, len(gamma)))
    pooled = np.convolve(gamma * pairs, window, "valid") / np.convolve(pairs, window, "valid")
    if not related and np.average(gamma[:2], weights=pairs[:2]) > 0.9 and gamma[0] > 0.75:
        monitor.warn(
            "Even the closest samples are almost unrelated, so the range is below their spacing or the cell size. "
            "Realizations will look like noise, and each sample will affect little but its own cell."
        )
    elif pooled.max() > _ABOVE_SILL or (np.maximum.accumulate(pooled) - pooled).max() > _FALL:
        monitor.warn(
            "The variogram rises above the sill or falls again, which no kernel can reproduce. A trend is the likely "
            "cause: conditional realizations still follow it near the samples. A fitted trend or domains may remove it."
        )


def find_shape(samples: Samples, monitor: Monitor = LOG_ONLY) -> Ellipsoid | None:
    """The ranges and axes of the likelihood fit's first step, which has one ellipsoid, as a kernel has."""
    if len(samples) < _FEWEST_FOR_SHAPE:
        monitor.note(f"{len(samples)} samples are too few to show an anisotropy, so the kernel is round.")
        return None
    xyz, scores, holes = samples.xyz, samples.values, samples.holes
    return fit_variogram(
        xyz, scores, samples.declustering, holes=holes, shapes=["exponential"], digits=_DIGITS, monitor=monitor
    ).ellipsoid


def measure_along_axes(samples: Samples, lattice: Lattice, shape: Ellipsoid, monitor: Monitor = LOG_ONLY) -> Target:
    """Variograms of normal scores along the axes of `shape`, and the likeliest model of that shape to lean on."""
    places, step = unitless(samples.xyz)
    xyz, scores, weights = places * step, samples.values, samples.declustering
    survey = _Survey(xyz, scores, lattice, monitor.part(0, 0.2))
    overview, fitting = survey.overview(), monitor.part(0.2, 0.7)
    model = fit_variogram(
        xyz, scores, weights, holes=samples.holes, sill=1.0, ratios=shape, digits=_DIGITS, monitor=fitting
    )
    _warn_of_structure(overview, monitor, model.covariance(lattice.steps[lattice.free]).max() > _RELATED)
    ranges = model.ellipsoid
    found = axis_variograms(Samples(xyz, scores, declustering=weights), ranges, monitor.part(0.7, 0.9))
    # The steps between neighbouring cells settle the nugget, and may be far shorter than any of those lags.
    stretch = stretching(ranges, OMNIDIRECTIONAL.vector)
    steps = np.linalg.norm(lattice.steps[lattice.free] @ stretch, axis=1)
    close = Lags(
        max(float(steps.min()), min(float(steps.max()), 0.2 / np.linalg.norm(ranges.matrix[:, 1])) / _CLOSE_LAGS),
        _CLOSE_LAGS,
    )
    everywhere, end = [replace(OMNIDIRECTIONAL, name="Close range")], monitor.part(0.9, 1).quiet()
    found += experimental_variograms(xyz @ stretch, scores, close, everywhere, most_pairs=_MOST_PAIRS, monitor=end)
    if not class_offsets(overview, lattice, None, 1):
        raise InputError(TOO_COARSE, "grid")
    return Target(found, ranges, _extent(xyz, lattice), [], model)


def measure_target(
    xyz: np.ndarray,
    scores: np.ndarray,
    lattice: Lattice,
    shape: Ellipsoid | None = None,
    *,
    by_axis: bool = False,
    lags: Lags | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Target:
    """The paper's target: the pairs of normal `scores` alone, for bands shaped like `shape`, or else round.

    They are taken along its axes if `by_axis`, or else in all directions at once. Unless `lags` are given, each
    variogram has lags that suit its range, and ends at the sill.
    """
    survey = _Survey(xyz - xyz.min(axis=0), scores, lattice, monitor)
    overview = survey.overview()
    _warn_of_structure(overview, monitor)
    reach = float(overview.distance[_sill_lag(overview)])
    ranges = shape or Ellipsoid((reach, reach, reach))
    axes = _axis_directions(ranges, lattice)

    def measure(directions: list[tuple[Direction, float]]) -> list[ExperimentalVariogram]:
        found = [
            survey.variogram(one, lags or survey.lags(one, min(1.2 * far, survey.reach))) for one, far in directions
        ]
        return [variogram if lags else _up_to_sill(variogram) for variogram in found if variogram.reliable.any()]

    along_axes, pooled = measure(axes), measure([(OMNIDIRECTIONAL, reach)])
    if by_axis and len(along_axes) < len(axes):
        monitor.warn("Some axes have too few pairs for a variogram, so the kernel is fitted to all directions at once.")
        by_axis = False
    fitted, compared = (along_axes, pooled) if by_axis else (pooled or [overview], along_axes)
    if lags is None:
        closest = OMNIDIRECTIONAL if shape is None else Direction.along(_closest_direction(survey.xyz), _CONE)
        alike = max(fitted, key=lambda variogram: abs(variogram.direction.vector @ closest.vector))
        fitted = fitted + survey.close_range(closest, alike.lags.separation)
    if shape is not None and not by_axis:
        # The variogram that is fitted says how far the kernel must reach.
        ranges = replace(shape, ranges=triple(np.multiply(shape.ranges, reach / np.median(shape.ranges))))
    return Target(fitted, ranges, _extent(survey.xyz, lattice), compared)
