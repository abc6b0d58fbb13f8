"""Weighting the replicates of a data event in the training image (Yao, chapters 4 and 5)."""

from typing import NamedTuple

import numpy as np

from geosim_core.methods.high_order.image import Image
from geosim_core.methods.high_order.legendre import Basis, kernel_powers
from geosim_core.methods.high_order.passes import (
    FLOOR,
    RUN,
    enough,
    fill_histogram,
    keep_known,
    multiply,
    no_shift,
    place,
)
from geosim_core.methods.high_order.settings import HIGHEST_ORDER, SERIES, Rules
from geosim_core.model.compiled import compiled_fast, compiled_inline

_NEGLIGIBLE_SHARE = 1e-2


class ImageWork(NamedTuple):
    """One thread's memory. `starts` are the runs chosen for this cell; `packed` are the starts of a buffer's runs.

    Row n of `matched` holds neighbour n of every replicate, where it was matched within the tolerances.
    """

    starts: np.ndarray
    packed: np.ndarray
    ones: np.ndarray
    weights: np.ndarray
    spare: np.ndarray
    matched: np.ndarray
    powers: np.ndarray


def image_work(image: Image, rules: Rules) -> ImageWork:
    size = image.scanned * RUN
    ones, weights, spare = np.ones((3, size), np.float32)
    matched = np.zeros(size * rules.neighbours * (rules.mode == SERIES), np.float32)
    starts, packed = image.starts[: image.scanned].copy(), np.arange(image.scanned) * RUN
    return ImageWork(starts, packed, ones, weights, spare, matched, np.zeros(HIGHEST_ORDER + 1))


@compiled_inline
def choose_runs(image: Image, work: ImageWork, rng: np.random.Generator) -> None:
    """Of a large image, one run at random from each of so many equal parts."""
    if image.scanned < len(image.starts):
        for run in range(image.scanned):
            work.starts[run] = image.starts[int((run + rng.random()) * len(image.starts) / image.scanned)]


@compiled_fast
def _add_squares(
    values: np.ndarray, starts: np.ndarray, shift: int, value: float, gap: float, sums: np.ndarray
) -> None:
    wanted, at_gap = np.float32(value), np.float32(gap)
    for run in range(len(starts)):
        source, first = starts[run] + shift, run * RUN
        for offset in range(RUN):
            z = values[place(source, offset)]
            sums[place(first, offset)] += (z - wanted) * (z - wanted) if z == z else at_gap


@compiled_fast
def _keep_closer(values: np.ndarray, starts: np.ndarray, shift: int, value: float, best: np.ndarray) -> None:
    wanted = np.float32(value)
    for run in range(len(starts)):
        source, first = starts[run] + shift, run * RUN
        for offset in range(RUN):
            z, held = values[place(source, offset)], best[place(first, offset)]
            best[place(first, offset)] = z if (held != held) | (abs(z - wanted) < abs(held - wanted)) else held


@compiled_fast
def select_similar(
    image: Image, rows: np.ndarray, values: np.ndarray, rules: Rules, work: ImageWork
) -> tuple[int, int]:
    """Chapter 4's filter: weight 1 for replicates whose mean squared difference is below the samples' variance.

    With too few, the outer half of the template may move within the tolerances; with still too few, the farthest
    neighbour is dropped. Returns the number of neighbours kept, and the first to be read from `work.matched`.
    """
    size, sums, weights = len(work.weights), work.spare, work.weights
    compared = len(rows)
    gap = np.inf if rules.published else rules.variance
    count, first_moved = compared, compared
    while count:
        for replicate in range(size):
            sums[replicate] = 0
        for n in range(count):
            if n < first_moved:
                _add_squares(image.values, work.starts, image.shifts[rows[n]], values[n], gap, sums)
            else:
                _add_squares(work.matched, work.packed, n * size, values[n], gap, sums)
        limit = np.float32(count * rules.variance)
        for replicate in range(size):
            sums[replicate] = np.float32(1) if sums[replicate] < limit else np.float32(0)
        if keep_known(image.values, work.starts, no_shift(), sums, weights) >= rules.least_replicates:
            return count, first_moved
        if first_moved < compared or compared == 1:
            count -= 1
            continue
        first_moved = (compared + 1) // 2
        for n in range(first_moved, compared):
            best = work.matched[n * size : (n + 1) * size]
            for replicate in range(size):
                best[replicate] = np.nan
            _keep_closer(image.values, work.starts, image.shifts[rows[n]], values[n], best)
            for shift in image.alternatives[rows[n]]:
                if shift != image.shifts[rows[n]]:
                    _keep_closer(image.values, work.starts, shift, values[n], best)
    keep_known(image.values, work.starts, no_shift(), work.ones, weights)
    return 0, 0


@compiled_fast
def scan_image(
    image: Image,
    rows: np.ndarray,
    values: np.ndarray,
    first_moved: int,
    guarded: bool,
    basis: Basis,
    rules: Rules,
    work: ImageWork,
    histogram: np.ndarray,
) -> tuple[int, float]:
    """Fill the `histogram` of centre values, starting from `work.weights`, for neighbours at these search `rows`.

    Neighbours are added, nearest first, until one leaves no replicates or, if `guarded`, too few. Returns how many
    were used and the effective number of replicates. As published, the histogram is a mean over the replicates.
    """
    weights, spare, size = work.weights, work.spare, len(work.weights)
    floor = 0.0 if rules.published else FLOOR
    used, total, squares, factor, scale = 0, 0.0, 0.0, 1.0, 1.0
    for n in range(len(rows)):
        kernel_powers(basis, values[n], factor, work.powers)
        if n < first_moved:
            sums = multiply(image.values, work.starts, image.shifts[rows[n]], work.powers, floor, weights, spare)
        else:
            sums = multiply(work.matched, work.packed, n * size, work.powers, floor, weights, spare)
        if sums[0] == 0 or (guarded and not enough(sums[0], sums[1], rules.least_effective)):
            break
        weights, spare = spare, weights
        used, (total, squares) = n + 1, sums
        scale /= factor
        factor = 1 / np.sqrt(squares)
    if used == 0:
        total = squares = keep_known(image.values, work.starts, no_shift(), weights, spare)
    if rules.published:
        replicates = 0
        for replicate in range(size):
            replicates += weights[replicate] != 0
        scale /= replicates
    negligible = 0.0 if rules.published else _NEGLIGIBLE_SHARE * total
    fill_histogram(image.bins, work.starts, weights, negligible, scale, histogram)
    return used, total * total / squares
