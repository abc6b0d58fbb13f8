"""Experimental variograms of values on a grid. Missing and masked cells form no pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.lags import OMNIDIRECTIONAL, Direction, Lags
from geosim_core.stats.variograms import ExperimentalVariogram

_BYTES_PER_PADDED_CELL = 56
_OFFSETS_PER_PIECE = 50_000


@dataclass(frozen=True, eq=False)
class OffsetSums:
    """The number of `pairs`, and the sum of their squared differences, at each offset out to ±`spans`, i fastest."""

    spans: np.ndarray
    pairs: np.ndarray
    squares: np.ndarray

    def offsets_at(self, rows: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(rows, tuple(2 * self.spans + 1), order="F"), axis=-1) - self.spans


def _with_gaps(values: np.ndarray, grid: Grid) -> np.ndarray:
    values = np.asarray(values, dtype=np.result_type(values.dtype, np.float32))
    return grid.volume(values if grid.mask is None else np.where(grid.mask, values, np.nan))


def step_variogram(
    values: np.ndarray, grid: Grid, step: Sequence[int], count: int, monitor: Monitor = LOG_ONLY
) -> ExperimentalVariogram:
    """The semivariogram at 1 to `count` times an index `step` such as (1, 0, 0), as GSLIB's `gam`. Class 0 is empty."""
    volume = _with_gaps(values, grid)
    separation = np.asarray(step) @ grid.steps
    lags = Lags(float(np.linalg.norm(separation)), count)
    sums = np.zeros((count + 1, 3))
    for lag in range(1, count + 1):
        monitor.progress((lag - 1) / count)
        shifts = [(lag * along, size) for along, size in zip(step[::-1], volume.shape, strict=True)]
        if any(abs(shift) >= size for shift, size in shifts):
            break
        heads = tuple(slice(max(shift, 0), size + min(shift, 0)) for shift, size in shifts)
        tails = tuple(slice(max(-shift, 0), size + min(-shift, 0)) for shift, size in shifts)
        squares = volume[heads] - volume[tails]
        np.square(squares, out=squares)
        gaps = np.isnan(squares)
        squares[gaps] = 0
        pairs = squares.size - np.count_nonzero(gaps)
        sums[lag] = pairs, pairs * lag * lags.separation, squares.sum(dtype=np.float64)
    return ExperimentalVariogram.from_sums(Direction.along(separation, 0.0), lags, sums)


def offset_sums(
    values: np.ndarray, grid: Grid, reach: float, other: np.ndarray | None = None, monitor: Monitor = LOG_ONLY
) -> OffsetSums:
    """Every offset up to `reach` along each of the grid's axes, all at once by FFT (Marcotte, 1996)."""
    spans = np.minimum(reach / np.asarray(grid.cell_size) + 1e-6, np.subtract(grid.shape, 1)).astype(int)[::-1]
    padded = [fft.next_fast_len(int(size), real=True) for size in spans + grid.shape[::-1]]
    require_memory(np.prod(padded) * _BYTES_PER_PADDED_CELL, "This variogram", "Use fewer or shorter lags.")
    first = _with_gaps(values, grid).astype(np.float64)
    second = first if other is None else _with_gaps(other, grid).astype(np.float64)
    known = np.isfinite(first) & np.isfinite(second)
    first, second = (np.where(known, one - one[known].sum() / max(known.sum(), 1), 0.0) for one in (first, second))
    stages = iter(np.arange(18) / 18)

    # One axis at a time, so that a large grid can be cancelled promptly.
    def spectrum(volume: np.ndarray) -> np.ndarray:
        for axis in (2, 1, 0):
            monitor.progress(next(stages))
            volume = (fft.rfft if axis == 2 else fft.fft)(volume, padded[axis], axis)
        return volume

    def correlation(product: np.ndarray) -> np.ndarray:
        for axis in (0, 1, 2):
            monitor.progress(next(stages))
            product = (fft.irfft if axis == 2 else fft.ifft)(product, padded[axis], axis)
            product = product.take(np.arange(-spans[axis], spans[axis] + 1), axis)
        return product.ravel()

    presence, head = spectrum(known.astype(np.float64)), spectrum(first)
    crossed = (head.conj() * (head if other is None else spectrum(second))).real
    squares = correlation(2 * ((presence.conj() * spectrum(first * second)).real - crossed))
    pairs = correlation(np.abs(presence) ** 2).round()
    return OffsetSums(spans[::-1], pairs, np.maximum(squares, 0) if other is None else squares)


def grid_variograms(
    values: np.ndarray,
    grid: Grid,
    lags: Lags,
    directions: Sequence[Direction] = (OMNIDIRECTIONAL,),
    *,
    other: np.ndarray | None = None,
    monitor: Monitor = LOG_ONLY,
) -> list[ExperimentalVariogram]:
    """What `experimental_variograms` gives for the cell centres, from all their pairs, in world directions."""
    sums = offset_sums(values, grid, lags.reach, other, monitor.part(0, 0.7))
    return binned_offsets(sums, grid, lags, directions, monitor.part(0.7, 1))


def binned_offsets(
    sums: OffsetSums, grid: Grid, lags: Lags, directions: Sequence[Direction], monitor: Monitor = LOG_ONLY
) -> list[ExperimentalVariogram]:
    def work(start: int, stop: int) -> np.ndarray:
        separations = sums.offsets_at(np.arange(start, stop)) @ grid.steps
        distances = np.linalg.norm(separations, axis=1)
        rows = np.flatnonzero(distances <= lags.reach)
        separations, distances, pairs = separations[rows], distances[rows], sums.pairs[start + rows]
        terms = np.column_stack([pairs, pairs * distances, sums.squares[start + rows]])
        along = [np.flatnonzero(direction.contains(separations)) for direction in directions]
        return np.array([lags.contains(distances[own]) @ terms[own] for own in along])

    # The second half of the offsets repeats the first.
    totals = np.sum(map_chunks(work, len(sums.pairs) // 2 + 1, _OFFSETS_PER_PIECE, monitor), axis=0)
    return [ExperimentalVariogram.from_sums(one, lags, own) for one, own in zip(directions, totals, strict=True)]
