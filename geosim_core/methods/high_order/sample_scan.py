"""Weighting the replicates of a data event among the samples (Yao, chapters 6 and 7)."""

from typing import NamedTuple

import numpy as np

from geosim_core.methods.high_order.legendre import BINS, Basis, kernel_powers, series_of
from geosim_core.methods.high_order.matches import Matches
from geosim_core.methods.high_order.passes import FLOOR, enough, fill_histogram, keep_known, multiply
from geosim_core.methods.high_order.settings import HIGHEST_ORDER, Rules
from geosim_core.model.compiled import compiled_fast

# The samples' correction counts for half when it rests on this many effective replicates.
HALF_TRUST = 50.0
# The order to which both densities are smoothed before one is divided by the other.
RATIO_ORDER = 4


class SampleWork(NamedTuple):
    """One thread's memory: `buffers` of weights, and the `rows` and `values` of a subset of the neighbours."""

    buffers: np.ndarray
    powers: np.ndarray
    rows: np.ndarray
    values: np.ndarray


def sample_work(matches: Matches, rules: Rules) -> SampleWork:
    buffers, count = np.zeros((6, len(matches.weights)), np.float32), rules.neighbours
    return SampleWork(buffers, np.zeros(HIGHEST_ORDER + 1), np.zeros(count, np.int32), np.zeros(count))


@compiled_fast
def _copy(source: np.ndarray, factor: float, out: np.ndarray) -> None:
    for replicate in range(len(out)):
        out[replicate] = source[replicate] * np.float32(factor)


@compiled_fast
def _add_level(
    pooled: np.ndarray, before: np.ndarray, after: np.ndarray, alive: np.ndarray, share: float, out: np.ndarray
) -> tuple[float, float]:
    total, squares = np.float32(0), np.float32(0)
    for replicate in range(len(out)):
        step = (after[replicate] - before[replicate]) * np.float32(share)
        weight = pooled[replicate] + (step if alive[replicate] > 0 else np.float32(0))
        out[replicate] = weight
        total += weight
        squares += weight * weight
    return float(total), float(squares)


@compiled_fast
def scan_samples(
    matches: Matches,
    rows: np.ndarray,
    values: np.ndarray,
    basis: Basis,
    rules: Rules,
    work: SampleWork,
    histogram: np.ndarray,
) -> tuple[int, float]:
    """Chapter 6: each neighbour adds what it changes, averaged over the replicates that are matched that far.

    Fills the `histogram`, and returns the number of neighbours used and the effective number of replicates.
    """
    buffers = work.buffers
    products, next_products, pooled, next_pooled = buffers[0], buffers[1], buffers[2], buffers[3]
    alive, next_alive = buffers[4], buffers[5]
    _copy(matches.weights, 1.0, alive)
    _copy(matches.weights, 1.0, products)
    total, squares = _add_level(alive, alive, alive, alive, 0.0, pooled)
    centres, used, floor = total, 0, 0.0 if rules.published else FLOOR
    for n in range(len(rows)):
        shift = matches.shifts[rows[n]]
        matched = keep_known(matches.values, matches.starts, shift, alive, next_alive)
        if matched < rules.least_replicates:
            break
        kernel_powers(basis, values[n], 1.0, work.powers)
        multiply(matches.values, matches.starts, shift, work.powers, floor, products, next_products)
        sums = _add_level(pooled, products, next_products, next_alive, centres / matched, next_pooled)
        if sums[0] == 0 or not (rules.published or enough(sums[0], sums[1], rules.least_effective)):
            break
        factor = 1 / np.sqrt(sums[1])
        _copy(next_products, factor, products)
        _copy(next_pooled, factor, pooled)
        alive, next_alive = next_alive, alive
        used, (total, squares) = n + 1, sums
    fill_histogram(matches.bins, matches.starts, pooled, 0.0, 1.0, histogram)
    return used, total * total / squares


@compiled_fast
def scan_subset(
    matches: Matches,
    rows: np.ndarray,
    values: np.ndarray,
    basis: Basis,
    rules: Rules,
    work: SampleWork,
    histogram: np.ndarray,
) -> tuple[int, float]:
    """Chapter 7: the mean `histogram` over the neighbours that enough samples match together.

    As published the others are skipped. Otherwise the first ends the subset, since it screens those beyond it.
    They are put in `work.rows` and `work.values`. Returns their number and the effective number of replicates.
    """
    products, next_products, alive, next_alive = work.buffers[0], work.buffers[1], work.buffers[2], work.buffers[3]
    _copy(matches.weights, 1.0, alive)
    _copy(matches.weights, 1.0, products)
    used, effective, replicates, scale, factor = 0, 0.0, 1.0, 1.0, 1.0
    for n in range(len(rows)):
        if n > used and not rules.published:
            break
        shift = matches.shifts[rows[n]]
        matched = keep_known(matches.values, matches.starts, shift, alive, next_alive)
        if matched < rules.least_replicates:
            continue
        kernel_powers(basis, values[n], factor, work.powers)
        total, squares = multiply(matches.values, matches.starts, shift, work.powers, 0.0, products, next_products)
        if total == 0 or not (rules.published or enough(total, squares, rules.least_effective)):
            continue
        products, next_products, alive, next_alive = next_products, products, next_alive, alive
        work.rows[used], work.values[used] = rows[n], values[n]
        used, effective, replicates = used + 1, total * total / squares, matched
        scale /= factor
        factor = 1 / np.sqrt(squares)
    if used:
        fill_histogram(matches.bins, matches.starts, products, 0.0, scale / replicates, histogram)
    return used, effective


@compiled_fast
def correct_by_sum(histogram: np.ndarray, from_samples: np.ndarray, from_image: np.ndarray) -> None:
    """Equation 7.8: the image's statistics, with the samples' in place of its own over the subset."""
    for level in range(BINS):
        histogram[level] += from_samples[level] - from_image[level]


@compiled_fast
def correct_by_ratio(
    histogram: np.ndarray, from_samples: np.ndarray, from_image: np.ndarray, effective: float, smoothing: Basis
) -> None:
    """The same correction as a factor, so that it cannot put weight on grades that nearer neighbours rule out."""
    order = len(smoothing.gains)
    sampled, imaged = np.empty(order), np.empty(order)
    series_of(from_samples, smoothing.at_bins, sampled)
    series_of(from_image, smoothing.at_bins, imaged)
    trust = effective / (effective + HALF_TRUST)
    for level in range(BINS):
        if histogram[level] == 0:
            continue
        above, below = 0.01, 0.01
        for degree in range(order):
            term = smoothing.gains[degree] * smoothing.at_bins[degree, level]
            above += sampled[degree] * term
            below += imaged[degree] * term
        histogram[level] *= 1 + trust * (above / below - 1)
