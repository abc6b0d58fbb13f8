"""Experimental variograms of scattered points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.lags import OMNIDIRECTIONAL, SLACK, Direction, Lags, select_direction
from geosim_core.stats.spacing import sample_spacing

MOST_PAIRS = 200_000_000
FEW_PAIRS = 30
_BLOCK = 128


@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """For each class of `lags`: the mean `distance`, the semivariance `gamma` (NaN if empty) and the `pairs`.

    Each pair counts once.
    """

    direction: Direction
    lags: Lags
    distance: np.ndarray
    gamma: np.ndarray
    pairs: np.ndarray

    @classmethod
    def from_sums(cls, direction: Direction, lags: Lags, sums: np.ndarray) -> "ExperimentalVariogram":
        """From each class's row of pair count, summed distances and summed squared differences."""
        pairs = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
        return cls(direction, lags, sums[:, 1] / pairs, sums[:, 2] / pairs / 2, sums[:, 0].round().astype(np.int64))

    @property
    def reliable(self) -> np.ndarray:
        """The classes with enough pairs to be believed."""
        return self.pairs >= FEW_PAIRS


def half_extent(xyz: np.ndarray) -> float:
    """Half the length of the data along their longest axis, ignoring stray samples: as far as a variogram holds."""
    centred = xyz - xyz.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    low, high = np.quantile(along, [0.01, 0.99])
    return float(high - low or np.ptp(along)) / 2


def round_length(length: float) -> float:
    """The nearest length that people would choose: 1, 1.5, 2, 2.5, 3, 4, 5, 6 or 8 times a power of ten."""
    steps = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]) * 10.0 ** math.floor(math.log10(length))
    return float(f"{steps[np.abs(np.log(steps / length)).argmin()]:.3g}")


def default_lags(xyz: np.ndarray, count: int = 15) -> Lags:
    """About `count` round lags out to half the extent of the data, none shorter than the sample spacing."""
    spacing, reach = sample_spacing(xyz), half_extent(xyz)
    separation = round_length(max(reach / count, spacing))
    return Lags(separation, max(round(reach / separation), 3))


def pairs_within(xyz: np.ndarray, reach: float) -> float:
    """About how many pairs lie within `reach`, judged from ever larger subsets until enough are found."""
    order, size = np.random.default_rng(0).permutation(len(xyz)), 1000
    while True:
        tree = KDTree(xyz[order[:size]])
        found = (tree.count_neighbors(tree, reach) - tree.n) / 2
        if found >= 2000 or tree.n == len(xyz):
            return float(found * (len(xyz) / tree.n) ** 2)
        size *= 4


def thinned(xyz: np.ndarray, reach: float, most_pairs: float) -> np.ndarray:
    """Rows of a fixed random subset of the points with about `most_pairs` pairs within `reach`: all, if that fits."""
    count = len(xyz)
    if count * (count - 1) / 2 <= most_pairs or (pairs := pairs_within(xyz, reach)) <= most_pairs:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).permutation(count)[: int(count * math.sqrt(most_pairs / pairs))])


def experimental_variograms(
    xyz: np.ndarray,
    values: np.ndarray,
    lags: Lags | None = None,
    directions: Sequence[Direction] = (OMNIDIRECTIONAL,),
    *,
    other: np.ndarray | None = None,
    most_pairs: float = MOST_PAIRS,
    monitor: Monitor = LOG_ONLY,
) -> list[ExperimentalVariogram]:
    """One semivariogram per direction, as GSLIB's `gamv`; with `other` values, the cross semivariogram.

    Points with a missing value are left out. `xyz` may have any number of columns if only `OMNIDIRECTIONAL` is asked
    for. Beyond `most_pairs` pairs within reach, a random subset of the points is used, and a note says so.
    """
    both = np.array([values, values if other is None else other], dtype=np.float64)
    known = np.isfinite(both).all(axis=0)
    xyz, both = np.asarray(xyz, dtype=np.float64)[known], both[:, known]
    if len(xyz) < 2:
        raise InputError(f"A variogram needs two samples with values at least, and there are {len(xyz)}.", "variable")
    if xyz.shape[1] != 3 and not all(direction.omnidirectional for direction in directions):
        raise InputError(f"Directional variograms need three coordinates, not {xyz.shape[1]}.")
    lags = lags or default_lags(xyz)
    kept = thinned(xyz, lags.reach, most_pairs)
    if len(kept) < len(xyz):
        monitor.note(f"The variogram uses a random {len(kept):,} of the {len(xyz):,} samples, which give ample pairs.")
    # In tree order, a run of points is compact, so whole runs can be passed over as out of reach.
    kept = kept[KDTree(xyz[kept], leafsize=_BLOCK // 4).indices]
    columns, both = np.ascontiguousarray(xyz[kept].T), np.ascontiguousarray(both[:, kept])
    starts = np.arange(0, len(kept), _BLOCK)
    low, high = (np.ascontiguousarray(bound.reduceat(xyz[kept], starts)) for bound in (np.minimum, np.maximum))
    tests = np.array([direction.packed() for direction in directions])

    def work(start: int, stop: int) -> np.ndarray:
        sums = np.zeros((len(tests), lags.count + 2, 3))
        _sum_pairs(columns, both, low, high, start, stop, float(lags.separation), float(lags.half_width), tests, sums)
        return sums

    total = np.sum(map_chunks(work, len(starts), max(1, len(starts) // 64), monitor), axis=0)
    return [ExperimentalVariogram.from_sums(one, lags, sums[:-1]) for one, sums in zip(directions, total, strict=True)]


def downhole_variogram(
    xyz: np.ndarray,
    values: np.ndarray,
    holes: np.ndarray,
    lags: Lags | None = None,
    *,
    other: np.ndarray | None = None,
    monitor: Monitor = LOG_ONLY,
) -> ExperimentalVariogram:
    """The semivariogram of pairs from the same hole, by default at the sample spacing. It shows the nugget best."""
    known = holes >= 0
    # A fourth coordinate puts the holes out of each other's reach.
    apart = 100 * max(float(np.ptp(xyz, axis=0).max()), lags.reach if lags else 0.0)
    places = np.column_stack([xyz, holes.astype(np.float64) * apart])[known]
    if lags is None:
        spacing = sample_spacing(places)
        if spacing >= apart:
            raise InputError("Most holes have one sample only, so there is no downhole variogram.", "samples")
        lags = Lags(float(f"{spacing:.2g}"), 15)
    other = None if other is None else other[known]
    found = experimental_variograms(places, values[known], lags, other=other, monitor=monitor)[0]
    return replace(found, direction=replace(OMNIDIRECTIONAL, name="Down the holes"))


@compiled
def _sum_pairs(
    columns: np.ndarray,
    values: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    start: int,
    stop: int,
    separation: float,
    tolerance: float,
    tests: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the pairs whose first point is in blocks `start` to `stop`. The last class of `sums` takes the rejects."""
    dimensions, count = columns.shape
    reject = sums.shape[1] - 1
    reach = (reject - 1) * separation + tolerance
    overlaps = math.ceil(2 * tolerance / separation - SLACK)
    offsets = np.empty((dimensions, _BLOCK))
    distance, product = np.empty(_BLOCK), np.empty(_BLOCK)
    classes, kept = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.bool_)
    for block in range(start, stop):
        for partner in range(block, len(low)):
            gap = 0.0
            for axis in range(dimensions):
                gap += max(low[partner, axis] - high[block, axis], low[block, axis] - high[partner, axis], 0.0) ** 2
            if gap > reach * reach:
                continue
            for head in range(block * _BLOCK, min((block + 1) * _BLOCK, count)):
                first = max(partner * _BLOCK, head + 1)
                size = min((partner + 1) * _BLOCK, count) - first
                gap = 0.0
                for axis in range(dimensions):
                    gap += (
                        max(low[partner, axis] - columns[axis, head], columns[axis, head] - high[partner, axis], 0.0)
                        ** 2
                    )
                if gap > reach * reach:
                    continue
                for pair in range(size):
                    distance[pair] = 0.0
                for axis in range(dimensions):
                    tails, origin, offset = columns[axis, first:], columns[axis, head], offsets[axis]
                    for pair in range(size):
                        offset[pair] = tails[pair] - origin
                        distance[pair] += offset[pair] * offset[pair]
                tails, others, value, other = values[0, first:], values[1, first:], values[0, head], values[1, head]
                for pair in range(size):
                    distance[pair] = math.sqrt(distance[pair])
                    product[pair] = (tails[pair] - value) * (others[pair] - other)
                for overlap in range(overlaps):
                    for pair in range(size):
                        position = (distance[pair] + tolerance) * (1 / separation) + SLACK
                        lag = np.floor(position) - overlap
                        inside = (lag >= 0) & (lag < reject) & ((position - lag) * separation < 2 * tolerance)
                        classes[pair] = np.int32(lag if inside & (distance[pair] > 0) else reject)
                    for direction in range(len(tests)):
                        select_direction(tests[direction], offsets, distance, size, kept)
                        for pair in range(size):
                            if kept[pair]:
                                sums[direction, classes[pair], 0] += 1.0
                                sums[direction, classes[pair], 1] += distance[pair]
                                sums[direction, classes[pair], 2] += product[pair]
