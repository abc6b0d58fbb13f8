"""Patches of one size: their shape, and the replicates that the image offers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from geosim_core.methods.patches.pattern import Pattern
from geosim_core.methods.patches.turns import Turns
from geosim_core.model.compiled import compiled
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor

# Radius and spacing of the taps, in cells for bodies of the usual size.
SCHEDULE = ((20, 4), (16, 4), (12, 3), (8, 2))
USUAL_RADIUS = SCHEDULE[0][0]
TAP_WIDTH = 0.6
MARGIN = 0.5
"""From the cells in use to the edge of the lattice, as a share of the largest radius."""
_FLAT, _THINNEST = 0.49, 0.8
_SHARE_OF_IMAGE = 0.3
_THICKER_IN_FOLDS = 3.5
_KNOWN_REACH, _WELL_KNOWN = 0.7, 0.9
_MOST_OFFSETS = 10_000
_TILE = 8
ENOUGH_CELLS = 200_000


class Shape(NamedTuple):
    """For each turn: its matrices, the `form` that is 1 on the patch's rim, and the patch's `reach` in the grid."""

    inward: np.ndarray
    outward: np.ndarray
    form: np.ndarray
    reach: np.ndarray


class Replicates(NamedTuple):
    """Centres at `places` of the padded image, in these `tiles`.

    `weighted` holds their smoothed taps times −2 and the taps' weights; `squares` and `means` are weighted sums of the
    taps. Row `Level.rows[k, j, i]` of `codes` holds every replicate's code at that offset from the patch's corner.
    """

    places: np.ndarray
    tiles: np.ndarray
    weighted: np.ndarray
    squares: np.ndarray
    means: np.ndarray
    codes: np.ndarray


def largest_radii(pattern: Pattern, flat: np.ndarray, turns: Turns, grid: Grid) -> np.ndarray:
    """In the image's cells along x, y and z. Thin patches that folds would cut short are first made thicker."""
    room = np.maximum(_SHARE_OF_IMAGE * np.array(pattern.codes.shape[::-1]), 1.2)
    radii = np.where(flat, 0, np.minimum(pattern.units(flat) * USUAL_RADIUS, room).clip(1.6))
    if (turns.within_bends(radii, grid) == radii).all():
        return radii
    thicker = np.minimum(min(_THICKER_IN_FOLDS * radii.min(), np.median(radii)), room)
    return turns.within_bends(np.maximum(radii, thicker), grid)


def mirrors(pattern: Pattern) -> list[tuple[int, ...]]:
    """The axes of its volume along which a small image may be reversed to give more replicates. Never the vertical."""
    thick = [axis for axis in (0, 1) if pattern.codes.shape[2 - axis] > 1]
    flips = [(axis,) for axis in thick] + [(0, 1)] * (len(thick) == 2) if pattern.codes.size < ENOUGH_CELLS else []
    return [(), *(tuple(2 - axis for axis in axes) for axes in flips if pattern.is_symmetric(axes))]


def smoothed(volume: np.ndarray, widths: np.ndarray, monitor: Monitor) -> np.ndarray:
    """`volume` [k, j, i, channel], by a Gaussian of these `widths` along x, y and z."""
    for axis in np.flatnonzero(widths > 0.3):
        monitor.progress(0.0)
        volume = ndimage.gaussian_filter1d(volume, widths[axis], 2 - axis, mode="nearest", truncate=2.5)
    return volume


@compiled
def _gathered(image: np.ndarray, offsets: np.ndarray, places: np.ndarray) -> np.ndarray:
    codes = np.empty((len(offsets), len(places)), np.uint8)
    for first in range(0, len(places), 256):
        for row in range(len(offsets)):
            for column in range(first, min(first + 256, len(places))):
                codes[row, np.uint64(column)] = image[np.uint64(offsets[row] + places[np.uint64(column)])]
    return codes


def _rounding(half: np.ndarray) -> np.ndarray:
    """Steps that bring a box of this half-width down to a bearable number of offsets."""
    steps = np.ones(3)
    while np.prod(2 * half / steps + 1) > _MOST_OFFSETS:
        steps[np.argmax(half / steps)] += 1
    return steps


def _within(radii: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole offsets (i, j, k) about so many `steps` apart in an ellipsoid, and their squared distances to its rim."""
    counts = (radii / steps + 1e-6).astype(int)
    offsets = np.round((np.indices(2 * counts + 1).reshape(3, -1).T - counts) * steps).astype(np.int64)
    squares = np.square(offsets / radii).sum(axis=1)
    return offsets[squares <= 1 + 1e-6], squares[squares <= 1 + 1e-6]


@dataclass(frozen=True, eq=False)
class Level:
    """`image` and `smooth` are flat and padded. The grid is smoothed by `widths`, and compared at the `taps`."""

    radii: np.ndarray
    shape: Shape
    widths: np.ndarray
    taps: np.ndarray
    weights: np.ndarray
    image: np.ndarray
    smooth: np.ndarray
    strides: np.ndarray
    centres: np.ndarray
    offsets: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(
        cls,
        pattern: Pattern,
        flips: list[tuple[int, ...]],
        largest: np.ndarray,
        number: int,
        turns: Turns,
        monitor: Monitor,
    ) -> "Level":
        radius, spacing = SCHEDULE[number]
        units, flat = largest / USUAL_RADIUS, largest == 0
        radii = np.where(flat, _FLAT, np.maximum(units * radius, _THINNEST))
        taps, squares = _within(radii, np.maximum(units * spacing, 1))
        weights = np.exp(-squares / (2 * TAP_WIDTH**2))
        half = np.round(radii).astype(int)
        padding = [(each, each) for each in half[::-1]]

        def stacked(volume: np.ndarray, mode: Literal["reflect", "constant"]) -> np.ndarray:
            padded = np.pad(volume, padding, mode=mode)
            return np.concatenate([np.flip(padded, axes) for axes in flips])

        image = stacked(pattern.codes, "reflect")
        strides = np.cumprod([1, *image.shape[:0:-1]])
        smooth = smoothed(pattern.features[image], units * spacing / 2, monitor).reshape(image.size, -1)
        box = 2 * np.round(_KNOWN_REACH * radii).astype(int)[::-1] + 1
        share = ndimage.uniform_filter(pattern.known.astype(np.float32), box, mode="constant")
        usable = pattern.known & (share >= min(_WELL_KNOWN, np.median(share[pattern.known])) - 1e-4)
        steps = _rounding(half)
        box_offsets = np.indices(2 * half[::-1] + 1).reshape(3, -1).T[:, ::-1] - half
        # Samples are compared at rounded offsets where a patch is large. Corners that no sample reaches share a row.
        rounded = (np.trunc(box_offsets / steps + 0.499 * np.sign(box_offsets)) * steps).clip(-half, half)
        rounded[np.square(np.maximum(np.abs(box_offsets) - 0.5, 0) / radii).sum(axis=1) > 1] = 0
        offsets, rows = np.unique(rounded.astype(np.int64) @ strides, return_inverse=True)
        scaled = turns.inward / radii[:, None]
        reach = (turns.spread(radii) + 1e-6).astype(np.int64)
        shape = Shape(turns.inward, turns.outward, scaled.swapaxes(1, 2) @ scaled, reach)
        return cls(
            radii,
            shape,
            turns.inscribed(units * spacing / 2),
            taps,
            (weights / weights.sum()).astype(np.float32),
            image.ravel(),
            smooth,
            strides,
            np.flatnonzero(stacked(usable, "constant")),
            offsets,
            rows.reshape(2 * half[::-1] + 1).astype(np.int32),
        )

    def replicates(self, count: int, rng: np.random.Generator) -> Replicates:
        """One from each of `count` equal runs of the centres, or all of them."""
        count = min(count, len(self.centres))
        places = self.centres[((np.arange(count) + rng.random(count)) * len(self.centres) / count).astype(np.int64)]
        taps = self.smooth[(self.taps @ self.strides)[:, None] + places].swapaxes(1, 2)
        weighted = taps * self.weights[:, None, None]
        sizes = self.strides[1], self.strides[2] // self.strides[1], len(self.image) // self.strides[2]
        tiles = (
            np.stack(np.unravel_index(places, sizes, order="F")) // np.ceil(self.radii * _TILE / USUAL_RADIUS)[:, None]
        )
        return Replicates(
            places,
            np.unique(self.strides @ tiles, return_inverse=True)[1],
            np.ascontiguousarray(-2 * weighted.reshape(-1, count)),
            (weighted * taps).sum(axis=(0, 1)),
            weighted.sum(axis=0),
            _gathered(self.image, self.offsets, places),
        )
