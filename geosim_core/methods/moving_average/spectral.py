"""Convolution by FFT on a padded lattice, a few planes of the spectrum at a time.

Noise is drawn straight into the spectrum, and each axis is cropped as soon as it is back in space, so the padded
lattice is never in memory. Arrays here have three axes, of which the first has the half spectrum of a real field.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from geosim_core.model.monitor import LOG_ONLY, Monitor

# Small enough to stay in the processor's cache.
_VALUES_AT_ONCE = 120_000

Spectrum = Callable[[slice], np.ndarray]
"""Gives some planes of a spectrum, in rising order. The caller may overwrite them."""


def _pieces(count: int, values_each: int, monitor: Monitor) -> Iterator[slice]:
    size = max(_VALUES_AT_ONCE // values_each, 1)
    for start in range(0, count, size):
        monitor.progress(start / count)
        yield slice(start, min(start + size, count))


def _columns(count: int, length: int, monitor: Monitor) -> Iterator[slice]:
    """Runs of columns, wide enough to be read efficiently across the first axis."""
    return _pieces(count, min(length // 4 + 1, _VALUES_AT_ONCE // 64), monitor)


@dataclass(frozen=True)
class Torus:
    """A box of `shape` cells within a periodic lattice of `padded` cells, too large for anything to wrap around."""

    shape: tuple[int, ...]
    padded: tuple[int, ...]

    @classmethod
    def around(cls, shape: tuple[int, ...], kernel_shape: tuple[int, ...]) -> "Torus":
        sizes = (cells + width - 1 for cells, width in zip(shape, kernel_shape, strict=True))
        return cls(shape, tuple(fft.next_fast_len(size, real=True) for size in sizes))

    @property
    def planes(self) -> int:
        return self.padded[0] // 2 + 1

    def _plane_runs(self, monitor: Monitor) -> Iterator[slice]:
        return _pieces(self.planes, self.padded[1] * self.padded[2], monitor)

    def _along_first_axis(self, columns: np.ndarray, monitor: Monitor) -> np.ndarray:
        half = np.empty((self.planes, columns.shape[1]), np.complex64)
        for run in _columns(columns.shape[1], self.padded[0], monitor):
            half[:, run] = fft.rfft(columns[:, run], self.padded[0], axis=0)
        return half

    def _within_planes(self, planes: np.ndarray) -> np.ndarray:
        return fft.fft(fft.fft(planes, self.padded[1], axis=1), self.padded[2], axis=2, overwrite_x=True)

    def spectrum(self, kernel: np.ndarray, monitor: Monitor = LOG_ONLY) -> Spectrum:
        half = self._along_first_axis(kernel.reshape(len(kernel), -1), monitor).reshape(-1, *kernel.shape[1:])
        return lambda run: self._within_planes(half[run])

    def empty_power(self) -> np.ndarray:
        return np.empty((self.planes, *self.padded[1:]), np.float32)

    def coloured_noise(
        self, kernel: np.ndarray, rng: np.random.Generator, monitor: Monitor = LOG_ONLY, power: np.ndarray | None = None
    ) -> Spectrum:
        """The spectrum of the kernel convolved with unit white noise. Reading it also fills any `power`."""
        spectrum = self.spectrum(kernel, monitor)
        scale = np.full((self.planes, 1, 1), math.sqrt(math.prod(self.padded) / 2), np.float32)
        # The real inverse transform drops the imaginary half of the planes that are their own mirror image.
        scale[[0] if self.padded[0] % 2 else [0, -1]] *= math.sqrt(2)

        def noise(run: slice) -> np.ndarray:
            planes = spectrum(run)
            if power is not None:
                power[run] = planes.real**2 + planes.imag**2
            white = rng.standard_normal((*planes.shape[:2], 2 * planes.shape[2]), np.float32)
            white *= scale[run]
            planes *= white.view(np.complex64)
            return planes

        return noise

    def spread(self, points: "Points", values: np.ndarray, power: np.ndarray, monitor: Monitor = LOG_ONLY) -> Spectrum:
        """The spectrum of values at scattered points, convolved with the covariance whose spectrum is `power`."""
        columns = np.zeros((self.shape[0], len(points.columns)), np.float32)
        columns[points.level, points.column] = values
        half = self._along_first_axis(columns, monitor)

        def convolved(run: slice) -> np.ndarray:
            planes = np.zeros((run.stop - run.start, self.shape[1] * self.shape[2]), np.complex64)
            planes[:, points.columns] = half[run]
            planes = self._within_planes(planes.reshape(-1, *self.shape[1:]))
            planes *= power[run]
            return planes

        return convolved

    def _invert(
        self,
        spectrum: Spectrum,
        keep: tuple[slice | np.ndarray, slice | np.ndarray, slice | np.ndarray],
        columns: slice | np.ndarray,
        total: np.ndarray,
        monitor: Monitor,
    ) -> None:
        """Add to `total` the field at `keep` along each axis, and at only those `columns` of what is kept."""
        half = np.empty((self.planes, total.shape[1]), np.complex64)
        for run in self._plane_runs(monitor.part(0, 0.85)):
            planes = fft.ifft(spectrum(run), axis=2, overwrite_x=True)[:, :, keep[2]]
            planes = fft.ifft(planes, axis=1, overwrite_x=True)[:, keep[1]]
            half[run] = planes.reshape(len(planes), -1)[:, columns]
        for run in _columns(total.shape[1], self.padded[0], monitor.part(0.85, 1)):
            total[:, run] += fft.irfft(half[:, run], self.padded[0], axis=0)[keep[0]]

    @property
    def _box(self) -> tuple[slice, slice, slice]:
        return slice(self.shape[0]), slice(self.shape[1]), slice(self.shape[2])

    def add_field(self, spectrum: Spectrum, field: np.ndarray, monitor: Monitor = LOG_ONLY) -> None:
        """Add the spectrum's field to the contiguous `field`, which has the box's shape."""
        self._invert(spectrum, self._box, slice(None), field.reshape(len(field), -1), monitor)

    def values_at(self, spectrum: Spectrum, points: "Points", monitor: Monitor = LOG_ONLY) -> np.ndarray:
        columns = np.zeros((self.shape[0], len(points.columns)), np.float32)
        self._invert(spectrum, self._box, points.columns, columns, monitor)
        return columns[points.level, points.column]

    def covariances(self, power: np.ndarray, reach: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        """The covariance at offsets from 0 to `reach` on the first axis, and from -`reach` to `reach` on the others."""
        keep = np.arange(reach[0] + 1), np.arange(-reach[1], reach[1] + 1), np.arange(-reach[2], reach[2] + 1)
        table = np.zeros([len(offsets) for offsets in keep], np.float32)
        flat = table.reshape(len(table), -1)
        self._invert(lambda run: power[run].astype(np.complex64), keep, slice(None), flat, monitor)
        return table


@dataclass(frozen=True, eq=False)
class Points:
    """Distinct cells of a box. Point p is at `level[p]` on the first axis, in the flat column `columns[column[p]]`."""

    level: np.ndarray
    column: np.ndarray
    columns: np.ndarray

    @classmethod
    def at(cls, indices: np.ndarray, shape: tuple[int, ...]) -> "Points":
        columns, column = np.unique(indices[:, 1] * shape[2] + indices[:, 2], return_inverse=True)
        return cls(indices[:, 0], column, columns)
