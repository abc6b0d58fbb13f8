"""The turn and stretch under which an image's variogram best accounts for the differences between pairs of samples."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from geosim_core.methods.patches.pattern import Pattern, mismatches
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.stats.grid_variograms import offset_sums

ANGLES = np.arange(-90.0, 90.1, 5.0)
_DIPS, _DIP_DIRECTIONS = np.arange(15.0, 91.0, 15.0), np.arange(0.0, 360.0, 30.0)
_STRETCHES = (0.5, 0.7, 1.0, 1.4, 2.0)
# How many of its standard errors a gain must be. The best of many candidates always gains a little.
_CLEAR_TURN, _CLEAR_TILT, _CLEAR_STRETCH = 1.25, 1.75, 2.5
# The samples may be noisier than the image, which must not be taken for smaller bodies.
_NUGGETS = np.array([0.03, 0.15, 0.35, 0.6])[:, None]
_CENTRES, _NEAREST, _THROWN, _MOST_PAIRS, _BLOCKS = 1500, 8, 12, 12_000, 48
_LAGS_REACHED, _LONGEST_SPAN = 5.0, 60


@dataclass(frozen=True, eq=False)
class Alignment:
    """`rotation` takes lengths in the image to lengths in the grid, once its own axes are lengthened by `stretch`.

    `gains` are in log-likelihood for each pair, at the `ANGLES` clockwise about the grid's normal or the vertical.
    """

    rotation: np.ndarray
    stretch: np.ndarray
    own: np.ndarray
    gains: np.ndarray | None = None

    @property
    def turned(self) -> bool:
        return not np.allclose(self.rotation, np.eye(3))

    @property
    def matrix(self) -> np.ndarray:
        return self.rotation @ (self.own.T * self.stretch @ self.own)


def _turn(axis: np.ndarray, degrees: float) -> np.ndarray:
    """Clockwise, seen from the axis's tip."""
    return Rotation.from_rotvec(-np.radians(degrees) * axis).as_matrix()


def sample_pairs(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of near neighbours, and of others up to about 1 apart, in other holes; and each pair's block."""
    rng, tree = np.random.default_rng(0), KDTree(places)
    centres = rng.permutation(len(places))[:_CENTRES]
    throws = places[centres, None] + rng.normal(0, 0.4, (len(centres), _THROWN, 3)) * (np.ptp(places, axis=0) > 0)
    others = np.hstack([tree.query(places[centres], min(_NEAREST + 1, len(places)))[1], tree.query(throws)[1]])
    pairs = np.unique(np.sort([centres.repeat(others.shape[1]), others.ravel()], axis=0), axis=1)
    first, second = rng.permutation(pairs[:, pairs[0] != pairs[1]], axis=1)[:, :_MOST_PAIRS]
    blocks = KDTree(places[centres[:_BLOCKS]]).query((places[first] + places[second]) / 2)[1]
    return first, second, blocks


class PairFit:
    """Pairs `separations` apart, in lengths along the axes of the image as it is given, with these `differences`."""

    def __init__(
        self,
        pattern: Pattern,
        cell_size: np.ndarray,
        separations: np.ndarray,
        differences: np.ndarray,
        sill: float,
        blocks: np.ndarray,
        monitor: Monitor,
    ) -> None:
        self._gamma = _variogram(pattern, monitor)
        self._cell_size, self._separations, self._differences = cell_size, separations, differences
        self._sill, self._blocks, self._monitor = sill, blocks, monitor.part(1, 1)

    def scores(self, placing: np.ndarray) -> np.ndarray:
        """The log-likelihood of the pairs in each block, as if a squared difference were the chance of a mismatch."""
        self._monitor.progress(0.0)
        offsets = self._separations @ np.linalg.inv(placing).T / self._cell_size
        places = offsets.T[::-1] + np.array(self._gamma.shape)[:, None] // 2
        gamma = ndimage.map_coordinates(self._gamma, places, order=1, mode="nearest")
        chances = np.clip(self._sill * (_NUGGETS + (1 - _NUGGETS) * gamma), 1e-4, 0.97).astype(np.float32)
        scores = self._differences * np.log(chances) + (1 - self._differences) * np.log1p(-chances)
        return np.bincount(self._blocks, scores[scores.sum(axis=1).argmax()])

    def best(self, candidates: list[np.ndarray]) -> int:
        return int(np.argmax([self.scores(placing).sum() for placing in candidates]))

    def clearly_better(self, placing: np.ndarray, than: np.ndarray, errors: float) -> bool:
        gains = self.scores(placing) - self.scores(than)
        return bool(gains.sum() > errors * gains.std() * np.sqrt(len(gains)) + 1e-9)

    def turn(self, own: np.ndarray, normal: int | None) -> Alignment:
        """About the `normal` of a flat grid. A solid one may also tilt its image."""
        axis, unturned = np.eye(3)[2 if normal is None else normal], np.eye(3)
        totals = np.array([self.scores(_turn(axis, angle)).sum() for angle in ANGLES])
        gains = (totals - totals[len(ANGLES) // 2]) / len(self._differences)
        best = _turn(axis, ANGLES[ndimage.gaussian_filter1d(totals[1:], 1.5, mode="wrap").argmax() + 1])
        rotation = best if self.clearly_better(best, unturned, _CLEAR_TURN) else unturned
        if normal is None and self.clearly_better(tilted := self._tilted(rotation, own), best, _CLEAR_TILT):
            rotation = tilted
        return Alignment(rotation, np.ones(3), own, gains)

    def _tilted(self, start: np.ndarray, own: np.ndarray) -> np.ndarray:
        level = [_turn(np.eye(3)[2], towards)[:, 0] for towards in _DIP_DIRECTIONS]
        tilts = [_turn(axis, dip) @ start for axis in level for dip in _DIPS]
        best = tilts[self.best(tilts)]
        spins = [best @ _turn(own[2], angle) for angle in ANGLES[1::2]]
        if self.clearly_better(spun := spins[self.best(spins)], best, _CLEAR_TURN):
            best = spun
        for step in (8.0, 4.0):
            nudged = [_turn(level[0], a) @ _turn(level[3], b) @ best for a, b in product((0, -step, step), repeat=2)]
            best = nudged[self.best(nudged)]
        return best

    def stretched(self, found: Alignment, free: int) -> Alignment:
        """Along the first `free` of the image's own axes."""

        def placing(stretch: np.ndarray) -> np.ndarray:
            return replace(found, stretch=stretch).matrix

        stretch = np.ones(3)
        moves = [np.arange(3) < free, *np.eye(3, dtype=bool)[:free]]
        for moved in moves + moves[1:]:
            tried = [np.where(moved, factor, stretch) for factor in _STRETCHES]
            stretch = tried[self.best([*map(placing, tried)])]
        clear = self.clearly_better(placing(stretch), found.rotation, _CLEAR_STRETCH)
        return replace(found, stretch=stretch) if clear else found


def pair_differences(
    features: np.ndarray, codes: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, float]:
    """The squared differences of the pairs, and that of any two samples."""
    table, shares = mismatches(features), np.bincount(codes, minlength=len(features)) / len(codes)
    return table[codes[first], codes[second]], float(shares @ table @ shares)


def reach(pattern: Pattern) -> np.ndarray:
    """In cells along x, y and z: how far the image is correlated."""
    return _LAGS_REACHED * pattern.lags


def _variogram(pattern: Pattern, monitor: Monitor) -> np.ndarray:
    """At every offset [k, j, i] about the middle, with a sill of 1."""
    codes, known = pattern.part()
    nz, ny, nx = codes.shape
    spans = np.minimum(np.minimum(2 * reach(pattern) + 2, _LONGEST_SPAN), np.array([nx, ny, nz]) // 2)
    sizes = 1 / (spans.astype(int) + 0.5)
    grid, squares = Grid((0, 0, 0), (sizes[0], sizes[1], sizes[2]), (nx, ny, nz), mask=known.ravel()), 0.0
    channels = pattern.features.T
    for number, feature in enumerate(channels):
        part = monitor.part(number / len(channels), (number + 1) / len(channels))
        sums = offset_sums(feature[codes.ravel()], grid, 1.0, monitor=part)
        squares = squares + sums.squares
    variance = pattern.features[codes[known]].var(axis=0).sum() + 1e-9
    # Offsets that few pairs span, among gaps, lean to the sill.
    return ((squares / (2 * variance) + 5) / (sums.pairs + 5)).reshape(2 * sums.spans[::-1] + 1)
