"""Vectorised passes over the replicates: the inner loops of every mode.

Replicates come in runs of `RUN` consecutive places. Run r of a buffer of weights belongs to the places from
`starts[r]` on, so one neighbour of all of them is one shifted, contiguous read. Indices are unsigned so that the
compiler need not allow for negative ones, which would keep it from vectorising.
"""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from geosim_core.methods.high_order.legendre import BINS
from geosim_core.model.compiled import compiled_fast, compiled_inline

RUN = 512
# Added to stabilised weights, whose norm is kept at 1: subnormal numbers are very slow on some processors.
FLOOR = 1e-15


@compiled_inline
def no_shift() -> int:
    """Zero as a typed number: for a literal argument, numba would compile the callee a second time."""
    return int(np.int64(0))


@compiled_inline
def place(start: int, offset: int) -> np.uint64:
    return np.uint64(start) + np.uint64(offset)


@compiled_fast
def _multiply(
    values: np.ndarray,
    starts: np.ndarray,
    shift: int,
    powers: tuple,
    floor: float,
    weights: np.ndarray,
    out: np.ndarray,
) -> tuple[float, float]:
    total, squares, least = 0.0, 0.0, np.float32(floor)
    for run in range(len(starts)):
        source, first = starts[run] + shift, run * RUN
        run_total, run_squares = np.float32(0), np.float32(0)
        for offset in range(RUN):
            z = values[place(source, offset)]
            kernel = powers[0]
            for power in range(1, len(powers)):
                kernel = kernel * z + powers[power]
            weight = weights[place(first, offset)] * (np.float32(kernel) if z == z else np.float32(0)) + least
            out[place(first, offset)] = weight
            run_total += weight
            run_squares += weight * weight
        total += float(run_total)
        squares += float(run_squares)
    return total, squares


@compiled_fast
def multiply(
    values: np.ndarray,
    starts: np.ndarray,
    shift: int,
    powers: np.ndarray,
    floor: float,
    weights: np.ndarray,
    out: np.ndarray,
) -> tuple[float, float]:
    """`out` = `weights` × a polynomial of the `values` `shift` places on, 0 at a gap. Returns Σ out and Σ out².

    Single precision holds up to order 10. Beyond it, the powers' coefficients cancel too much.
    """
    high = False
    for power in range(10):
        high |= powers[power] != 0
    if high:
        return _multiply(values, starts, shift, to_fixed_tuple(powers, 21), floor, weights, out)
    single = np.empty(11, np.float32)
    for power in range(11):
        single[power] = powers[10 + power]
    return _multiply(values, starts, shift, to_fixed_tuple(single, 11), floor, weights, out)


@compiled_fast
def keep_known(values: np.ndarray, starts: np.ndarray, shift: int, weights: np.ndarray, out: np.ndarray) -> float:
    """`out` = `weights` where the value `shift` places on is known, else 0. Returns Σ out."""
    total = 0.0
    for run in range(len(starts)):
        source, first, run_total = starts[run] + shift, run * RUN, np.float32(0)
        for offset in range(RUN):
            z, weight = values[place(source, offset)], weights[place(first, offset)]
            weight = weight if z == z else np.float32(0)
            out[place(first, offset)] = weight
            run_total += weight
        total += float(run_total)
    return total


@compiled_fast
def fill_histogram(
    bins: np.ndarray, starts: np.ndarray, weights: np.ndarray, negligible: float, factor: float, histogram: np.ndarray
) -> None:
    """Weights times `factor`, summed by the bin of their centre. At most `negligible` of weight is passed over."""
    for level in range(BINS):
        histogram[level] = 0.0
    least = np.float32(negligible / (len(starts) * RUN))
    # Flags are set a vector at a time, and read eight at a time.
    flags = np.empty(RUN, np.uint8)
    groups = flags.view(np.uint64)
    for run in range(len(starts)):
        source, first = starts[run], run * RUN
        for offset in range(RUN):
            flags[offset] = abs(weights[place(first, offset)]) > least
        for group in range(RUN // 8):
            if groups[group]:
                for offset in range(8 * group, 8 * group + 8):
                    histogram[bins[place(source, offset)]] += weights[place(first, offset)]
    for level in range(BINS):
        histogram[level] *= factor


@compiled_inline
def enough(total: float, squares: float, least_effective: float) -> bool:
    """Whether weights whose norm was 1 a step ago still count as so many effective replicates."""
    return total > 1e-7 and total * total >= least_effective * squares
