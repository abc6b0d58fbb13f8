"""A training image as patches see it: one byte a cell, whether it holds grades or classes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from geosim_core.model.errors import InputError
from geosim_core.model.grid import box_around
from geosim_core.model.monitor import LOG_ONLY, Monitor

TOP = 127
"""Grades are coded from 0 to this."""
# A channel 5 to 10 cells wide is half decorrelated at this lag across it. Patches are sized for such a one.
_USUAL_LAG = 3.0
_LONGEST_LAG, _MEASURED_CELLS = 64, 1_000_000
_ALONG_POWER, _THIN_POWER, _THINNEST = 0.25, 2.0, 0.28
_LEAST_UNIT = 0.35
_DISTINCT = 0.8
_FEWEST_CELLS, _MOSTLY_GAPS = 100, 0.45
_PART_CELLS = 400_000
_ASYMMETRY = 0.18
_WAYS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]])


@dataclass(frozen=True, eq=False)
class Pattern:
    """`codes` are indexed [k, j, i]. Where not `known`, they are those of the nearest known cell.

    Row n of `features` places code n in a space where unlike rocks, or the poorest and richest grades, are 1 apart.
    `lags` are the cells along x, y and z at which the variogram is halfway from its nugget to its sill.
    """

    codes: np.ndarray
    known: np.ndarray
    features: np.ndarray
    ordered: bool
    lags: np.ndarray

    @classmethod
    def of(cls, codes: np.ndarray, known: np.ndarray, classes: int | None, monitor: Monitor = LOG_ONLY) -> "Pattern":
        features = (np.linspace(0, 1, TOP + 1)[:, None] if classes is None else simplex(classes)).astype(np.float32)
        codes = filled(codes.astype(np.uint8), known)
        # Blast holes on cells finer than their spacing have no neighbours, so no pattern could be measured.
        if known.mean() < 0.6 and known.sum() < 0.6 * (closed := ndimage.grey_closing(known, 3)).sum():
            monitor.note("The training image's values are apart, so the cells between them take the nearest one.")
            known = closed
        if known.mean() < _MOSTLY_GAPS:
            monitor.warn(
                f"{1 - known.mean():.0%} of the training image is gaps. If they are scattered it shows few whole "
                "patterns, and realizations will be too rough: compare with using no image."
            )
        return cls(codes, known, features, classes is None, _half_lags(codes, known, features, monitor))

    @property
    def cap(self) -> int:
        """The difference of codes that counts as a whole mismatch."""
        return TOP if self.ordered else 1

    @cached_property
    def contrast(self) -> float:
        """How far apart rich and poor usually are, which for two distinct populations is about 1."""
        values = self.features[self.codes[self.known], 0]
        rich = values > values.mean()
        return min(float(values[rich].mean() - values[~rich].mean()) / _DISTINCT, 1.0) if self.ordered else 1.0

    def units(self, flat: np.ndarray) -> np.ndarray:
        """The size of the bodies along x, y and z, as a multiple of the usual. Zero along the `flat` axes.

        Patches are nearly round in the plane of the bodies, so that they see where a channel is heading.
        """
        lags = np.sort(self.lags[~flat])
        across = lags[max(len(lags) - 2, 0)] if len(lags) else 1.0
        ratios = self.lags / across
        size = max(across / _USUAL_LAG, _LEAST_UNIT)
        units = np.where(ratios > 1, ratios**_ALONG_POWER, np.maximum(ratios**_THIN_POWER, _THINNEST * ratios))
        return np.where(flat, 0, size * units)

    def nearest_codes(self, rows: np.ndarray) -> np.ndarray:
        """For rows of features."""
        return np.round(TOP * rows[:, 0].clip(0, 1)) if self.ordered else (rows @ self.features.T).argmax(axis=1)

    def part(self) -> tuple[np.ndarray, np.ndarray]:
        """The `codes` and `known` of a box that is quick to measure, found by keeping the fuller half."""
        codes, known = self.codes, self.known
        while codes.size > _PART_CELLS:
            axis = int(np.argmax(codes.shape / self.lags[::-1] * np.greater(codes.shape, 3)))
            halves = np.array_split(known, 2, axis)
            fuller = int(halves[1].mean() > halves[0].mean())
            codes, known = np.array_split(codes, 2, axis)[fuller], halves[fuller]
        return codes, known

    def is_symmetric(self, flipped: tuple[int, ...]) -> bool:
        """Whether what lies beside what is much the same with these of the axes x, y and z reversed."""
        codes, known = self.part()
        count = 3 if self.ordered else len(self.features)
        if self.ordered:
            codes = np.searchsorted(np.quantile(codes[known], [1 / 3, 2 / 3]), codes)
        steps = np.minimum(
            np.maximum(np.round(np.median(self.lags)), 1), (np.array(codes.shape[::-1]) + 1) // 4
        ).astype(int)
        steps = np.minimum(steps, np.ceil(self.lags)).astype(int)
        signs = np.where(np.isin(range(3), flipped), -1, 1)
        for way in np.vstack([_WAYS, 2 * _WAYS]):
            one, other = (_beside(codes, known, count, offset) for offset in (way * steps, way * steps * signs))
            if np.abs(one - other).sum() / 2 > _ASYMMETRY * max(1 - np.trace(one + other) / 2, 0.02):
                return False
        return True


def _beside(codes: np.ndarray, known: np.ndarray, count: int, offset: np.ndarray) -> np.ndarray:
    """The share of the pairs at this (i, j, k) offset that have each two codes."""
    ends = list(zip(offset[::-1], codes.shape, strict=True))
    tails = tuple(slice(max(-shift, 0), size + min(-shift, 0)) for shift, size in ends)
    heads = tuple(slice(max(shift, 0), size + min(shift, 0)) for shift, size in ends)
    pairs = (codes[tails].astype(int) * count + codes[heads])[known[tails] & known[heads]]
    return np.bincount(pairs, minlength=count**2).reshape(count, count) / max(len(pairs), 1)


def simplex(corners: int) -> np.ndarray:
    """The corners (n, n − 1) of a regular simplex with sides of 1, about the origin."""
    steps = np.arange(1, corners)
    rows = np.arange(corners)[:, None]
    return np.where(rows < steps, -1, (rows == steps) * steps) / np.sqrt(2 * steps * (steps + 1))


def cropped_to(volume: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The box that holds an image's `known` cells, if they are enough to learn from."""
    if (count := np.count_nonzero(known)) < _FEWEST_CELLS:
        text = f"The training image has {count} cells with a value, and needs at least {_FEWEST_CELLS}."
        raise InputError(text, "training_image")
    first, last = box_around(known)
    return volume[tuple(map(slice, first[::-1], last[::-1] + 1))]


def filled(volume: np.ndarray, known: np.ndarray) -> np.ndarray:
    if known.all():
        return volume
    return volume[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]


def run_starts(places: np.ndarray, length: int) -> np.ndarray:
    """The first places of the fewest runs of this `length` that cover these rising ones."""
    starts, following = [], 0
    while following < len(places):
        starts.append(places[following])
        following = int(np.searchsorted(places, starts[-1] + length))
    return np.array(starts, np.int64)


def mismatches(features: np.ndarray) -> np.ndarray:
    """The squared distance between every two codes."""
    return np.square(features[:, None] - features).sum(axis=2)


def _half_lags(codes: np.ndarray, known: np.ndarray, features: np.ndarray, monitor: Monitor) -> np.ndarray:
    cells, table = np.flatnonzero(known), mismatches(features)
    cells = cells[:: -(-len(cells) // _MEASURED_CELLS) | 1]
    own, places = codes.ravel()[cells], np.unravel_index(cells, codes.shape)
    shares = np.bincount(own, minlength=len(table)) / len(own)
    curves = []
    for axis in (2, 1, 0):
        stride, curve = int(np.prod(codes.shape[axis + 1 :])), list[float]()
        for lag in range(1, min(codes.shape[axis] // 2, _LONGEST_LAG) + 1):
            monitor.progress((2 - axis) / 3)
            tails = np.flatnonzero(places[axis] + lag < codes.shape[axis])
            tails = tails[known.ravel()[cells[tails] + lag * stride]]
            if not len(tails) or (lag > 2 and curve[-1] > 0.8):
                break
            curve.append(
                table[own[tails], codes.ravel()[cells[tails] + lag * stride]].mean() / (shares @ table @ shares)
            )
        curves.append(np.maximum.accumulate(curve or [1.0]))
    nugget = float(np.clip(min((2 * own[0] - own[1] for own in curves if len(own) > 1), default=0), 0, 0.8))
    rises = [np.append(0, np.maximum(own - nugget, 0.01) / (1 - nugget)) for own in curves]
    # A curve that stops short is continued as it began.
    return np.array([np.interp(0.5, own, np.arange(len(own))) * max(0.5 / own[-1], 1) for own in rises])
