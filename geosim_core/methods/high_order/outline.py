"""Weighting replicates by the outline of the pattern: many neighbours, each compared loosely.

A product of Legendre kernels runs out of replicates after a few neighbours, spending them on small differences of
grade. Here only a gross difference counts, so dozens of neighbours can say where a channel or a vein is heading:

    weight = exp(−STRENGTH × Σ importance(n) × loss(n) / FULL_LOSS)

Values are rounded to `LEVELS` levels. The loss is the difference in levels less `FREE`, held between 0 and
`FULL_LOSS`; at a gap it is `GAP_LOSS`.
"""

import numpy as np

from geosim_core.methods.high_order.passes import RUN, enough, place
from geosim_core.model.compiled import compiled_fast, compiled_inline

LEVELS, GAP = 128, 255
FREE, FULL_LOSS, GAP_LOSS = 24, 30, 12
STRENGTH = 4.0
# While too few replicates are left, the strength is multiplied by this, so many times at most.
RELAXING, MOST_TRIES = 0.6, 6
_UNIT_IMPORTANCE = 16


def levels_of(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), GAP, np.clip((values + 1) * (LEVELS / 2), 0, LEVELS - 1)).astype(np.uint8)


@compiled_inline
def _importance(group: int) -> np.uint16:
    """Neighbours are taken four at a time. After the first two groups, importance falls as a square root."""
    return np.uint16(_UNIT_IMPORTANCE * min(1.0, np.sqrt(2 / (group + 1))) + 0.5)


@compiled_inline
def _band(shifts: np.ndarray, values: np.ndarray, neighbour: int, count: int) -> tuple[int, np.uint8, np.uint8]:
    """A neighbour's shift, and the levels between which it costs nothing. Beyond the last, the centre at no cost."""
    if neighbour >= count:
        return 0, np.uint8(0), np.uint8(LEVELS)
    level = min(int((values[neighbour] + 1) * (LEVELS / 2)), LEVELS - 1)
    return shifts[neighbour], np.uint8(max(level - FREE, 0)), np.uint8(level + FREE)


@compiled_inline
def _loss(levels: np.ndarray, start: int, offset: int, band: tuple[int, np.uint8, np.uint8]) -> np.uint8:
    # Every step is cast to one byte, so that 32 replicates fit in a vector.
    level = levels[place(start + band[0], offset)]
    beyond = np.uint8(np.uint8(max(level, band[2]) - band[2]) | np.uint8(max(band[1], level) - level))
    return np.uint8(GAP_LOSS) if level == np.uint8(GAP) else min(beyond, np.uint8(FULL_LOSS))


@compiled_fast
def _add_losses(
    levels: np.ndarray, starts: np.ndarray, bands: tuple, importance: np.uint16, losses: np.ndarray
) -> None:
    first, second, third, fourth = bands
    for run in range(len(starts)):
        start, own = starts[run], run * RUN
        for offset in range(RUN):
            near = np.uint8(_loss(levels, start, offset, first) + _loss(levels, start, offset, second))
            far = np.uint8(_loss(levels, start, offset, third) + _loss(levels, start, offset, fourth))
            losses[place(own, offset)] += np.uint16(np.uint8(near + far)) * importance


@compiled_fast
def _discount(
    losses: np.ndarray, size: int, least: float, rate: float, weights: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """`out` = `weights` × exp(−`rate` × (loss − `least`)), by a short series and squaring, which vectorise."""
    one, half, sixth = np.float32(1), np.float32(1 / 2), np.float32(1 / 6)
    total, squares, slope, base = np.float32(0), np.float32(0), np.float32(rate / 32), np.float32(least)
    for replicate in range(size):
        x = (np.float32(losses[replicate]) - base) * slope
        x = x if x < np.float32(0.75) else np.float32(0.75)
        factor = one - x * (one - x * (half - x * sixth))
        for _ in range(5):
            factor *= factor
        weight = weights[replicate] * factor
        weight = weight if weight > np.float32(1e-18) else np.float32(0)
        out[replicate] = weight
        total += weight
        squares += weight * weight
    return float(total), float(squares)


@compiled_fast
def weigh_by_outline(
    levels: np.ndarray,
    starts: np.ndarray,
    shifts: np.ndarray,
    values: np.ndarray,
    least_effective: float,
    losses: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> tuple[float, float]:
    """Put `weights` × the outline's weight in `out`. Returns Σ out and Σ out²: zeros if too few replicates are left."""
    size, count = len(starts) * RUN, len(shifts)
    for replicate in range(size):
        losses[replicate] = 0
    for group in range((count + 3) // 4):
        n = 4 * group
        near = _band(shifts, values, n, count), _band(shifts, values, n + 1, count)
        far = _band(shifts, values, n + 2, count), _band(shifts, values, n + 3, count)
        _add_losses(levels, starts, near + far, _importance(group), losses)
    least = np.uint16(65535)
    for replicate in range(size):
        least = min(least, losses[replicate])
    rate = STRENGTH / (FULL_LOSS * _UNIT_IMPORTANCE)
    for _ in range(MOST_TRIES):
        total, squares = _discount(losses, size, float(least), rate, weights, out)
        if enough(total, squares, least_effective):
            return total, squares
        rate *= RELAXING
    return 0.0, 0.0
