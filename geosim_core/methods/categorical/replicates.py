"""Replicates: around each sample, one other sample from each sector and ring within the range."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled, compiled_inline
from geosim_core.model.monitor import Monitor

RING_COUNTS = range(2, 9)
MOST_CENTRES = 4000
SAME_SECTOR = -1
_MOST_RINGS = RING_COUNTS[-1]
_MOST_TRIPLES = 250_000
_MOST_CANDIDATES, _MOST_MEASURED = 30_000, 1000
_EMPTY = -1


def sector_count(dimensions: int) -> int:
    return 8 if dimensions == 2 else 6


@compiled
def _sector(first: float, second: float, third: float, flat: bool) -> int:
    if flat:
        return int(np.floor(np.arctan2(second, first) * 4 / np.pi + 8.5)) % 8
    if abs(first) >= abs(second) and abs(first) >= abs(third):
        return 0 if first >= 0 else 3
    if abs(second) >= abs(third):
        return 1 if second >= 0 else 4
    return 2 if third >= 0 else 5


@compiled
def _fill_sectors(lags: np.ndarray, flat: bool, found: np.ndarray) -> None:
    for row in range(len(lags)):
        found[row] = _sector(lags[row, 0], lags[row, 1], lags[row, 2], flat)


def in_space(lags: np.ndarray) -> np.ndarray:
    """With a third coordinate of zero if they have two."""
    return np.ascontiguousarray(np.pad(lags, ((0, 0), (0, 3 - lags.shape[1]))), np.float64)


def sectors_of(lags: np.ndarray) -> np.ndarray:
    """In a plane, eight sectors centred on the axes and diagonals. In space, six cones about the axes."""
    found = np.empty(len(lags), np.int32)
    _fill_sectors(in_space(lags), lags.shape[1] == 2, found)
    return found


def sector_angles(dimensions: int) -> np.ndarray:
    """[sector, sector]: 0 to 3 for 45° to 180° in a plane; 0 for adjacent and 1 for opposite cones in space."""
    count = sector_count(dimensions)
    steps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    angles = np.minimum(steps, count - steps) - 1 if dimensions == 2 else steps == 3
    return np.where(steps == 0, SAME_SECTOR, angles).astype(np.int32)


@compiled_inline
def _enter(x: float, y: float, z: float, flat: bool, bins: np.ndarray, row: int, other: int) -> None:
    square = x * x + y * y + z * z
    if 0 < square < 1:
        length, sector = np.sqrt(square), _sector(x, y, z, flat)
        for rings in range(2, _MOST_RINGS + 1):
            if bins[row, rings, sector, int(length * rings)] == _EMPTY:
                bins[row, rings, sector, int(length * rings)] = other


@compiled
def _fill_bins(places: np.ndarray, starts: np.ndarray, first: int, flat: bool, bins: np.ndarray) -> None:
    # The places are shuffled, so the first met in a bin, from a random start, is a random choice.
    for row in range(len(bins)):
        centre = first + row
        for step in range(len(places)):
            other = starts[row] + step
            other -= len(places) * (other >= len(places))
            x = places[other, 0] - places[centre, 0]
            y = places[other, 1] - places[centre, 1]
            z = places[other, 2] - places[centre, 2]
            _enter(x, y, z, flat, bins, row, other)


@compiled
def _fill_from_lags(lags: np.ndarray, others: np.ndarray, flat: bool, bins: np.ndarray) -> None:
    for row in range(len(bins)):
        for step in range(lags.shape[1]):
            _enter(lags[row, step, 0], lags[row, step, 1], lags[row, step, 2], flat, bins, row, others[row, step])


@dataclass(frozen=True, eq=False)
class Replicates:
    """Links lead from sample `centres[n]` to `others[n]`, over reduced `lags[n]`. Each is a replicate of order 2.

    Each row of `triples` is two links from one centre into different sectors, and stands for `weight` of them.
    """

    centres: np.ndarray
    others: np.ndarray
    lags: np.ndarray
    triples: np.ndarray
    weight: float


@dataclass(frozen=True, eq=False)
class Template:
    """`bins[centre, ring count, sector, ring]` is a position in `order`, a shuffle of the samples.

    `lags` gives the reduced lags (n, m, dimensions) from samples (n,) to others (n, m).
    """

    lags: Callable[[np.ndarray, np.ndarray], np.ndarray]
    order: np.ndarray
    bins: np.ndarray

    @classmethod
    def scan(cls, places: np.ndarray, rng: np.random.Generator, monitor: Monitor) -> "Template":
        """`places` are reduced coordinates. Of very many samples, a random part is used."""
        order = rng.permutation(len(places))[:_MOST_CANDIDATES]
        shuffled, dimensions = in_space(places[order]), places.shape[1]
        shape = (min(len(order), MOST_CENTRES), _MOST_RINGS + 1, sector_count(dimensions), _MOST_RINGS)
        bins, starts = np.full(shape, _EMPTY, np.int32), rng.integers(len(order), size=shape[0])

        def fill(start: int, stop: int) -> None:
            _fill_bins(shuffled, starts[start:stop], start, dimensions == 2, bins[start:stop])

        map_chunks(fill, len(bins), 100, monitor)
        return cls(lambda first, second: places[second] - places[first, None], order, bins)

    @classmethod
    def measure(
        cls,
        lags: Callable[[np.ndarray, np.ndarray], np.ndarray],
        count: int,
        dimensions: int,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> "Template":
        """As `scan`, for lags that are not differences of coordinates. They are slow, so fewer candidates are tried."""
        order = rng.permutation(count)
        shape = (min(count, MOST_CENTRES), _MOST_RINGS + 1, sector_count(dimensions), _MOST_RINGS)
        bins, starts = np.full(shape, _EMPTY, np.int32), rng.integers(count, size=shape[0])

        def fill(start: int, stop: int) -> None:
            others = (starts[start:stop, None] + np.arange(min(count, _MOST_MEASURED))) % count
            found = in_space(lags(order[start:stop], order[others]).reshape(others.size, -1))
            _fill_from_lags(found.reshape(*others.shape, 3), others, dimensions == 2, bins[start:stop])

        map_chunks(fill, len(bins), 100, monitor)
        return cls(lags, order, bins)

    def mean_count(self, order: int, rings: int) -> float:
        """Replicates of order 2 or 3 in the mean configuration of bins."""
        filled = (self.bins[:, rings] != _EMPTY).sum(axis=2)
        total = filled.sum() if order == 2 else (np.square(filled.sum(axis=1)).sum() - np.square(filled).sum()) / 2
        return float(total / (comb(filled.shape[1], order - 1) * rings ** (order - 1)))

    def replicates(self, order: int, rings: int, rng: np.random.Generator) -> Replicates:
        bins = self.bins[:, rings, :, :rings].reshape(len(self.bins), -1)
        centre, position = np.nonzero(bins != _EMPTY)
        centres, others = self.order[centre], self.order[bins[centre, position]]
        triples, chance = [np.empty((0, 2), np.int64)], 1.0
        if order == 3:
            link = np.full(bins.shape, _EMPTY)
            link[centre, position] = np.arange(len(centre))
            sector = np.arange(bins.shape[1]) // rings
            configurations = np.argwhere(sector[:, None] < sector)
            chance = min(_MOST_TRIPLES / max(self.mean_count(3, rings) * len(configurations), 1), 1)
            for both in configurations:
                found = link[:, both]
                triples.append(found[(found != _EMPTY).all(axis=1) & (rng.random(len(found)) < chance)])
        lags = self.lags(centres, others[:, None])[:, 0]
        return Replicates(centres, others, lags, np.concatenate(triples), 1 / chance)
