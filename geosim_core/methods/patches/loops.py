"""The compiled loops of a patch pass. A field has a row for each slot of the lattice, and a column for each feature."""

import numpy as np

from geosim_core.methods.patches.levels import TAP_WIDTH, Shape
from geosim_core.model.compiled import compiled_fast, compiled_inline

Size = tuple[int, int, int]
_STEPS = 256
PASTE_WIDTH = 0.33
_PASTE_WEIGHTS = np.exp(-np.arange(_STEPS + 2) / _STEPS / (2 * PASTE_WIDTH**2)).astype(np.float32)
MOST_SAMPLES = 64


@compiled_inline
def _indices(slot: int, size: Size) -> tuple[int, int, int]:
    return slot % size[0], slot // size[0] % size[1], slot // (size[0] * size[1])


@compiled_inline
def _nearest(value: float) -> int:
    return int(value + 1024.5) - 1024


@compiled_fast
def _rows(slot: int, size: Size, shape: Shape, turn: int, radius: float, found: np.ndarray) -> int:
    """The patch about `slot`, out to this share of its radius, as rows: first slot, length and first offset."""
    (i, j, k), form, count = _indices(slot, size), shape.form[turn], 0
    for dk in range(max(-shape.reach[turn, 2], -k), min(shape.reach[turn, 2], size[2] - 1 - k) + 1):
        for dj in range(max(-shape.reach[turn, 1], -j), min(shape.reach[turn, 1], size[1] - 1 - j) + 1):
            middle = -(form[0, 1] * dj + form[0, 2] * dk) / form[0, 0]
            rest = form[1, 1] * dj * dj + 2 * form[1, 2] * dj * dk + form[2, 2] * dk * dk
            square = middle * middle + (radius * radius - 1e-6 - rest) / form[0, 0]
            if square < 0:
                continue
            first = max(int(np.ceil(middle - np.sqrt(square))), -i)
            last = min(int(np.floor(middle + np.sqrt(square))), size[0] - 1 - i)
            if first <= last:
                found[count, 0], found[count, 1] = slot + first + size[0] * (dj + size[1] * dk), last - first + 1
                found[count, 2], found[count, 3], found[count, 4] = first, dj, dk
                count += 1
    return count


@compiled_inline
def _turned(matrices: np.ndarray, turn: int, axis: int, di: int, dj: int, dk: int) -> float:
    return matrices[turn, axis, 0] * di + matrices[turn, axis, 1] * dj + matrices[turn, axis, 2] * dk


@compiled_inline
def _square(shape: Shape, turn: int, di: int, dj: int, dk: int) -> float:
    along = di * _turned(shape.form, turn, 0, di, dj, dk) + dj * _turned(shape.form, turn, 1, di, dj, dk)
    return along + dk * _turned(shape.form, turn, 2, di, dj, dk)


@compiled_fast
def claim(
    tried: np.ndarray, free: np.ndarray, size: Size, turns: np.ndarray, shape: Shape, pitch: float, found: np.ndarray
) -> np.ndarray:
    """Those of the `tried` slots that are still `free` in their turn. Each takes the slots within the pitch of it."""
    centres, count = np.empty(len(tried), np.int64), 0
    for slot in tried:
        if free[slot]:
            centres[count] = slot
            count += 1
            for row in range(_rows(slot, size, shape, turns[slot] if len(turns) else 0, pitch, found)):
                for other in range(found[row, 0], found[row, 0] + found[row, 1]):
                    free[np.uint64(other)] = False
    return centres[:count]


@compiled_fast
def read_taps(
    field: np.ndarray, size: Size, centres: np.ndarray, turns: np.ndarray, shape: Shape, taps: np.ndarray
) -> np.ndarray:
    channels = field.shape[1]
    values = np.empty((len(centres), len(taps) * channels), np.float32)
    for n in range(len(centres)):
        (i, j, k), turn = _indices(centres[n], size), turns[centres[n]] if len(turns) else 0
        for tap in range(len(taps)):
            di, dj, dk = taps[tap, 0], taps[tap, 1], taps[tap, 2]
            x = min(max(i + _nearest(_turned(shape.outward, turn, 0, di, dj, dk)), 0), size[0] - 1)
            y = min(max(j + _nearest(_turned(shape.outward, turn, 1, di, dj, dk)), 0), size[1] - 1)
            z = min(max(k + _nearest(_turned(shape.outward, turn, 2, di, dj, dk)), 0), size[2] - 1)
            for channel in range(channels):
                values[n, tap * channels + channel] = field[x + size[0] * (y + size[1] * z), channel]
    return values


@compiled_inline
def _mismatch(codes: np.ndarray, row: int, replicate: int, code: np.uint8, cap: np.uint8) -> np.float32:
    other = codes[row, replicate]
    difference = np.float32(np.int32(min(np.uint8(max(other, code) - min(other, code)), cap)))
    return difference * difference


@compiled_fast
def choose(
    losses: np.ndarray,
    base: np.ndarray,
    centres: np.ndarray,
    size: Size,
    turns: np.ndarray,
    shape: Shape,
    before: np.ndarray,
    slots: np.ndarray,
    sampled: np.ndarray,
    pulls: np.ndarray,
    rows: np.ndarray,
    codes: np.ndarray,
    cap: int,
    found: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The best replicate for each centre, once the `base` and the samples' mismatches are added to its `losses`.

    Sample n has the code `sampled[n]`, and counts by `pulls[n]`. Of very many, the patch takes some by lot.
    """
    chosen, count, most = np.empty(len(centres), np.int64), len(base), np.uint8(cap)
    near, weights, own = (
        np.empty(rows.size + 2, np.int64),
        np.empty(rows.size + 2, np.float32),
        np.empty(rows.size + 2, np.uint8),
    )
    for n in range(len(centres)):
        loss, turn, held, total = losses[n], turns[centres[n]] if len(turns) else 0, 0, 0.0
        for row in range(_rows(centres[n], size, shape, turn, 1.0, found)):
            for sample in range(before[found[row, 0]], before[found[row, 0] + found[row, 1]]):
                di, dj, dk = found[row, 2] + slots[sample] - found[row, 0], found[row, 3], found[row, 4]
                x = _nearest(_turned(shape.inward, turn, 0, di, dj, dk)) + rows.shape[2] // 2
                y = _nearest(_turned(shape.inward, turn, 1, di, dj, dk)) + rows.shape[1] // 2
                z = _nearest(_turned(shape.inward, turn, 2, di, dj, dk)) + rows.shape[0] // 2
                if held < rows.size:
                    near[held], own[held] = rows[z, y, x], sampled[sample]
                    weights[held] = pulls[sample] * np.exp(-_square(shape, turn, di, dj, dk) / (2 * TAP_WIDTH**2))
                    total += weights[held]
                    held += 1
        least, kept = total / MOST_SAMPLES if held > MOST_SAMPLES else 0.0, 0
        for sample in range(held):
            if weights[sample] >= least or weights[sample] > least * rng.random():
                near[kept], own[kept] = near[sample], own[sample]
                weights[kept] = max(weights[sample], least) / cap**2
                kept += 1
        near[kept], weights[kept], own[kept] = 0, 0, 0
        for pair in range(0, kept, 2):
            row, other, code, second = near[pair], near[pair + 1], own[pair], own[pair + 1]
            weight, next_weight = weights[pair], weights[pair + 1]
            for replicate in range(count):
                one = weight * _mismatch(codes, row, replicate, code, most)
                loss[replicate] += one + next_weight * _mismatch(codes, other, replicate, second, most)
        chosen[n] = _least(loss, base)
    return chosen


@compiled_fast
def _least(loss: np.ndarray, base: np.ndarray) -> int:
    """Where the sum is least. It is above zero, so its bits are in its order, and integers vectorise."""
    for replicate in range(len(base)):
        loss[replicate] += base[replicate]
    bits, least, place = loss.view(np.int32), np.int32(2**31 - 1), np.int32(0)
    for replicate in range(len(base)):
        least = min(least, bits[replicate])
    for replicate in range(len(base)):
        place = max(place, np.int32(replicate) if bits[replicate] == least else np.int32(0))
    return int(place)


@compiled_fast
def paste(
    sums: np.ndarray,
    totals: np.ndarray,
    centres: np.ndarray,
    places: np.ndarray,
    size: Size,
    turns: np.ndarray,
    shape: Shape,
    image: np.ndarray,
    strides: np.ndarray,
    features: np.ndarray,
    found: np.ndarray,
) -> None:
    """Add the patches from these `places` of the image to the `sums`, and their weights to the `totals`."""
    for n in range(len(centres)):
        turn = turns[centres[n]] if len(turns) else 0
        along_x, along_y, along_z = shape.inward[turn, 0, 0], shape.inward[turn, 1, 0], shape.inward[turn, 2, 0]
        curve, wide, deep = _STEPS * shape.form[turn, 0, 0], strides[1], strides[2]
        for row in range(_rows(centres[n], size, shape, turn, 1.0, found)):
            di, dj, dk = found[row, 2], found[row, 3], found[row, 4]
            x, y = _turned(shape.inward, turn, 0, di, dj, dk), _turned(shape.inward, turn, 1, di, dj, dk)
            z, square = _turned(shape.inward, turn, 2, di, dj, dk), _STEPS * _square(shape, turn, di, dj, dk) + 0.5
            slope = 2 * _STEPS * _turned(shape.form, turn, 0, di, dj, dk) + curve
            for slot in range(found[row, 0], found[row, 0] + found[row, 1]):
                code = image[np.uint64(places[n] + _nearest(x) + wide * _nearest(y) + deep * _nearest(z))]
                weight = _PASTE_WEIGHTS[np.uint64(int(square))]
                totals[np.uint64(slot)] += weight
                sums[np.uint64(slot), 0] += weight * features[code, 0]
                for channel in range(1, sums.shape[1]):
                    sums[np.uint64(slot), channel] += weight * features[code, channel]
                x, y, z, square, slope = x + along_x, y + along_y, z + along_z, square + slope, slope + 2 * curve
