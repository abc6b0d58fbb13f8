"""The probability of each class given the neighbours, and the sequential loop that draws from it.

All are in one file because numba's cache does not notice an edit to a function called from another.
"""

import numpy as np

from geosim_core.engine.grid_search import nearest_informed
from geosim_core.methods.categorical.tables import CORRELATION_STEPS_PER_RANGE, Tables
from geosim_core.model.compiled import compiled_fast, compiled_inline

_TINY = 1e-9
_LEAST_CORRELATION = 1e-6
_CONTROL_INTERVAL = 32
# Proportions are steered by at most this in the logarithm, so that they cannot overrule the samples.
_STRONGEST_CONTROL = 1.5


@compiled_inline
def _correlation(table: np.ndarray, x: float, y: float, z: float) -> float:
    position = min(np.sqrt(x * x + y * y + z * z) * CORRELATION_STEPS_PER_RANGE, len(table) - 2)
    below = np.uint64(position)
    return 1.0 if position == 0 else table[below] + (position - below) * (table[below + np.uint64(1)] - table[below])


@compiled_fast
def _redundancy(
    lags: np.ndarray, correlations: np.ndarray, rows: np.ndarray, count: int, work: np.ndarray, powers: np.ndarray
) -> None:
    """The power of each neighbour's evidence: 1 if it adds all it would alone, 0 if the others screen it.

    These are the powers that would be exact for a Gaussian field. `work` is (neighbours + 2, neighbours + 1).
    """
    # The cell itself comes last in the Cholesky factor, so its row holds the half-solved weights and the variance.
    for i in range(count + 1):
        x, y, z = (lags[rows[i], 0], lags[rows[i], 1], lags[rows[i], 2]) if i < count else (0.0, 0.0, 0.0)
        left = 1.0
        for j in range(i):
            value = _correlation(correlations, x - lags[rows[j], 0], y - lags[rows[j], 1], z - lags[rows[j], 2])
            work[count + 1, j] = value
            for m in range(j):
                value -= work[i, m] * work[j, m]
            work[i, j] = value * work[j, j]
            left -= work[i, j] * work[i, j]
        work[i, i] = 1 / np.sqrt(max(left, _TINY))
    for i in range(count - 1, -1, -1):
        weight = work[count, i]
        for j in range(i + 1, count):
            weight -= work[j, i] * work[count, j]
        work[count, i] = weight * work[i, i]
        alone = work[count + 1, i]
        power = work[count, i] * max(1 - alone * alone, _TINY) * work[count, count] ** 2
        powers[i] = min(max(power / max(alone, _LEAST_CORRELATION), 0.0), 1.0)


@compiled_inline
def _log_linear(
    tables: Tables, rows: np.ndarray, codes: np.ndarray, count: int, powers: np.ndarray, odds: np.ndarray
) -> None:
    """`odds` come in as the logarithms of the prior."""
    second, third, entries, nodes, sectors = tables.second, tables.third, tables.entries, tables.nodes, tables.sectors
    within = np.float32(0)
    for i in range(count):
        entry, code, power = entries[rows[i]], codes[i], powers[i]
        for k in range(len(odds)):
            odds[k] += power * second[entry, code, k]
        if len(third) and nodes[entry] < third.shape[1] - 1:
            within += power
    if len(third):
        scale = np.float32(1 / max(1.0, float(within) - 1))
        for i in range(count):
            if powers[i] > 0:
                near = entries[rows[i]]
                for j in range(i + 1, count):
                    far = entries[rows[j]]
                    angle, power = tables.angles[sectors[near], sectors[far]], scale * powers[i] * powers[j]
                    if angle >= 0 and power > 0:
                        for k in range(len(odds)):
                            odds[k] += power * third[angle, nodes[near], nodes[far], codes[i], codes[j], k]
    highest = odds[0]
    for k in range(1, len(odds)):
        highest = max(highest, odds[k])
    for k in range(len(odds)):
        odds[k] = np.exp(odds[k] - highest)


@compiled_fast
def _recursion(tables: Tables, rows: np.ndarray, codes: np.ndarray, count: int, moments: np.ndarray) -> None:
    """Equations 11 and 12: `moments[subset, class]` for every subset of the neighbours, a bit for each.

    The last two rows of `moments` are working space.
    """
    classes, near, far = len(tables.proportions), moments[-1], moments[-2]
    for i in range(count):
        lag = tables.lags[rows[i]]
        length = min(np.sqrt(lag[0] ** 2 + lag[1] ** 2 + lag[2] ** 2), 1.0)
        near[i], far[i] = np.exp(-tables.decay * length), np.exp(-tables.decay * (1 - length))
    for k in range(classes):
        moments[0, k] = tables.proportions[k]
    for subset in range(1, 1 << count):
        for k in range(classes):
            moments[subset, k] = 0.0
        total, size, first, last = 0.0, 0, 0, 0
        for i in range(count):
            if subset >> i & 1:
                rest, remote = subset ^ (1 << i), far[i] * tables.proportions[codes[i]]
                for k in range(classes):
                    moments[subset, k] += remote * moments[rest, k]
                moments[subset, codes[i]] += near[i] * moments[rest, codes[i]]
                total, size, first, last = total + near[i] + far[i], size + 1, last, i
        one, other = tables.entries[rows[first]], tables.entries[rows[last]]
        angle = tables.angles[tables.sectors[one], tables.sectors[other]] if size == 2 and len(tables.third) else -1
        for k in range(classes):
            moments[subset, k] = tables.second[other, codes[last], k] if size == 1 else moments[subset, k] / total
            if angle >= 0:
                moments[subset, k] += tables.third[
                    angle, tables.nodes[one], tables.nodes[other], codes[first], codes[last], k
                ]


@compiled_inline
def _published(
    tables: Tables, rows: np.ndarray, codes: np.ndarray, count: int, moments: np.ndarray, odds: np.ndarray
) -> int:
    """As `_log_linear`. Returns 1 if residuals made a moment negative: it counts as zero, or all as the prior."""
    _recursion(tables, rows, codes, count, moments)
    joint, highest, lowest = moments[(1 << count) - 1], 0.0, 0.0
    for k in range(len(odds)):
        highest, lowest = max(highest, joint[k]), min(lowest, joint[k])
    for k in range(len(odds)):
        odds[k] = np.exp(odds[k]) * (max(joint[k], 0.0) / highest / tables.proportions[k] if highest > 0 else 1.0)
    return 1 if lowest < 0 else 0


def workspace(tables: Tables, neighbours: int) -> np.ndarray:
    rows = (1 << neighbours if tables.published else neighbours) + 2
    return np.zeros((rows, max(neighbours + 1, len(tables.proportions))))


@compiled_fast
def _predict(tables: Tables, rows: np.ndarray, codes: np.ndarray, work: np.ndarray, found: np.ndarray) -> None:
    count = rows.shape[1]
    powers = np.empty(count, np.float32)
    for target in range(len(rows)):
        if tables.published:
            _published(tables, rows[target], codes[target], count, work, found[target])
        else:
            _redundancy(tables.lags, tables.correlations, rows[target], count, work, powers)
            _log_linear(tables, rows[target], codes[target], count, powers, found[target])


def predict(tables: Tables, rows: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """[target, class] probabilities, given the table `rows` and class `codes` [target, neighbour]."""
    found = np.tile(np.log(tables.proportions).astype(np.float32), (len(rows), 1))
    rows, codes = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(codes, np.uint8)
    _predict(tables, rows, codes, workspace(tables, rows.shape[1]), found)
    return found / found.sum(axis=1, keepdims=True, dtype=np.float64)


@compiled_fast
def simulate_slots(
    state: np.ndarray,
    slots: np.ndarray,
    uniforms: np.ndarray,
    given: np.ndarray,
    given_counts: np.ndarray,
    shape: tuple[int, int, int],
    offsets: np.ndarray,
    tables: Tables,
    row_keys: np.ndarray,
    known_keys: np.ndarray,
    known_powers: np.ndarray,
    targets: np.ndarray,
    control: float,
    tallies: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Draw the `slots` of `state`, which holds each class plus 1, or 0. `tallies` count what has been drawn.

    Neighbours are found by walking the `offsets`, unless their slots are `given`, each with its own row of the tables.
    A multigrid path meets the same arrangement of neighbours again and again, so their powers are remembered under
    the sum of their `row_keys`. Returns how many cells had no neighbour, and how many had a negative moment.
    """
    classes, most = len(targets), known_powers.shape[1]
    rows, codes, powers = np.empty(most, np.int32), np.empty(most, np.uint8), np.empty(most, np.float32)
    prior, odds = np.empty(classes, np.float32), np.empty(classes, np.float32)
    alone = negative = 0
    for step in range(len(slots)):
        if step % _CONTROL_INTERVAL == 0:
            drawn = 0.0
            for k in range(classes):
                drawn += tallies[k]
            for k in range(classes):
                steering = min(control * np.log(targets[k] * drawn / tallies[k]), _STRONGEST_CONTROL)
                prior[k] = np.log(tables.proportions[k]) + max(steering, -_STRONGEST_CONTROL)
        slot = slots[step]
        key = np.uint64(1)
        if len(given):
            count, key = int(given_counts[step]), np.uint64(0)
            for i in range(count):
                rows[i], codes[i] = step * most + i, state[given[step, i]] - 1
        else:
            count = nearest_informed(state, slot, shape, offsets, rows)
            for i in range(count):
                row = np.uint64(rows[i])
                codes[i] = state[np.uint64(slot + offsets[row, 3])] - 1
                key += row_keys[row]
        alone += count == 0
        for k in range(classes):
            odds[k] = prior[k]
        if tables.published:
            negative += _published(tables, rows, codes, count, work, odds)
        else:
            place = key & np.uint64(len(known_keys) - 1)
            if key and known_keys[place] == key:
                for i in range(count):
                    powers[i] = known_powers[place, i]
            else:
                _redundancy(tables.lags, tables.correlations, rows, count, work, powers)
                known_keys[place] = key
                for i in range(count):
                    known_powers[place, i] = powers[i]
            _log_linear(tables, rows, codes, count, powers, odds)
        for k in range(1, classes):
            odds[k] += odds[k - 1]
        threshold, chosen = uniforms[step] * odds[classes - 1], 0
        for k in range(classes - 1):
            chosen += odds[k] <= threshold
        state[slot] = chosen + 1
        tallies[chosen] += 1
    return alone, negative
