"""The probability of each class given the neighbours, and the sequential loop that draws from it.

All are in one file because numba's cache does not notice an edit to a function called from another.
"""

import numpy as np

from geosim_core.engine.grid_search import nearest_informed
from geosim_core.methods.categorical.splines import NODES
from geosim_core.methods.categorical.tables import CORRELATION_STEPS_PER_RANGE, Tables
from geosim_core.model.compiled import compiled, compiled_inline, compiled_leaf

_NODE_COUNT = len(NODES)
_TINY = 1e-9
_LEAST_CORRELATION = 1e-6
# Without negative powers, neighbours that overlap count twice, and probabilities are too sure.
LEAST_POWER = -0.5
# Among far neighbours, powers that sum to over 1 are divided by that sum, to this times the kriging variance squared.
TEMPERING = 0.5
_CONTROL_INTERVAL = 32
# Proportions are steered by at most this in the logarithm, so that they cannot overrule the samples.
_STRONGEST_CONTROL = 1.5


@compiled_inline
def _correlation(table: np.ndarray, x: float, y: float, z: float) -> float:
    position = min(np.sqrt(x * x + y * y + z * z) * CORRELATION_STEPS_PER_RANGE, len(table) - 2)
    below = np.uint64(position)
    return 1.0 if position == 0 else table[below] + (position - below) * (table[below + np.uint64(1)] - table[below])


@compiled_leaf
def _redundancy(
    lags: np.ndarray, correlations: np.ndarray, rows: np.ndarray, count: int, work: np.ndarray, powers: np.ndarray
) -> None:
    """The power of each neighbour's evidence: 1 if it adds all it would alone, 0 if the others screen it.

    These are the powers that would be exact for a Gaussian field, tempered.
    `work` is (neighbours + 2, neighbours + 1).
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
    total = 0.0
    for i in range(count - 1, -1, -1):
        weight = work[count, i]
        for j in range(i + 1, count):
            weight -= work[j, i] * work[count, j]
        work[count, i] = weight * work[i, i]
        alone = work[count + 1, i]
        power = work[count, i] * max(1 - alone * alone, _TINY) * work[count, count] ** 2
        powers[i] = min(max(power / max(alone, _LEAST_CORRELATION), LEAST_POWER), 1.0)
        total += powers[i]
    if total > 1:
        factor = total ** (-TEMPERING / work[count, count] ** 4)
        for i in range(count):
            powers[i] *= factor


@compiled_inline
def _third_place(angle: int, node: int, other_node: int, code: int, other_code: int, classes: int) -> int:
    """Where the residuals of two neighbours start in `Tables.third`."""
    return (
        (((angle * _NODE_COUNT + node) * _NODE_COUNT + other_node) * classes + code) * classes + other_code
    ) * classes


@compiled_inline
def _pair_space(neighbours: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows for each neighbour's entry, sector, place and power, and for each pair's place and power."""
    return np.empty((4, neighbours**2), np.uint32), np.empty((2, neighbours**2), np.float32)


@compiled_leaf
def _log_linear(
    tables: Tables,
    rows: np.ndarray,
    codes: np.ndarray,
    count: int,
    powers: np.ndarray,
    odds: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
) -> None:
    """`odds` come in as the logarithms of the prior. `places` and `weights` are working space, from `_pair_space`."""
    second, third, angles, classes = tables.second, tables.third, tables.angles, len(odds)
    # Unsigned indices skip the test for counting from the end, which here costs as much as the sums.
    for i in range(count):
        places[0, i] = tables.entries[np.uint64(rows[i])]
    for k in range(classes):
        total = odds[k]
        for i in range(count):
            total += powers[i] * second[places[0, i], codes[i], k]
        odds[k] = total
    if len(third):
        within, paired, pairs = np.float32(0), np.uint64(0), np.uint64(0)
        for i in range(count):
            node, sector = tables.nodes[places[0, i]], tables.sectors[places[0, i]]
            if powers[i] > 0 and node < _NODE_COUNT - 1:
                start = _third_place(0, node, 0, codes[i], 0, classes)
                for j in range(paired):
                    angle = angles[np.uint64(sector), places[1, j]]
                    places[3, pairs] = start + places[2, j] + _third_place(angle, 0, 0, 0, 0, classes)
                    weights[1, pairs] = powers[i] * weights[0, j]
                    pairs += np.uint64(angle >= 0)
                places[1, paired], places[2, paired] = sector, _third_place(0, 0, node, 0, codes[i], classes)
                weights[0, paired] = powers[i]
                within, paired = within + powers[i], paired + np.uint64(1)
        scale = np.float32(1 / max(1.0, float(within) - 1))
        for k in range(classes):
            total = np.float32(0)
            for pair in range(pairs):
                total += weights[1, pair] * third[np.uint64(places[3, pair] + k)]
            odds[k] += scale * total
    highest = odds[0]
    for k in range(1, len(odds)):
        highest = max(highest, odds[k])
    for k in range(len(odds)):
        odds[k] = np.exp(odds[k] - highest)


@compiled_leaf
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
                place = _third_place(angle, tables.nodes[one], tables.nodes[other], codes[first], codes[last], classes)
                moments[subset, k] += tables.third[place + k]


@compiled_leaf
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


@compiled
def _predict(tables: Tables, rows: np.ndarray, codes: np.ndarray, work: np.ndarray, found: np.ndarray) -> None:
    count = rows.shape[1]
    powers = np.empty(count, np.float32)
    places, weights = _pair_space(count)
    for target in range(len(rows)):
        if tables.published:
            _published(tables, rows[target], codes[target], count, work, found[target])
        else:
            _redundancy(tables.lags, tables.correlations, rows[target], count, work, powers)
            _log_linear(tables, rows[target], codes[target], count, powers, found[target], places, weights)


def predict(tables: Tables, rows: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """[target, class] probabilities, given the table `rows` and class `codes` [target, neighbour]."""
    found = np.tile(np.log(tables.proportions).astype(np.float32), (len(rows), 1))
    rows, codes = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(codes, np.uint8)
    _predict(tables, rows, codes, workspace(tables, rows.shape[1]), found)
    return found / found.sum(axis=1, keepdims=True, dtype=np.float64)


@compiled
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
    known: np.ndarray,
    targets: np.ndarray,
    control: float,
    tallies: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Draw the `slots` of `state`, which holds each class plus 1, or 0. `tallies` count what has been drawn.

    Neighbours are found by walking the `offsets`, unless their slots are `given`, each with its own row of the tables.
    A multigrid path meets the same arrangement of neighbours again and again, so their powers are kept in `known`
    under the sum of their `row_keys`. So is their evidence, under a sum that takes in their classes too.
    Returns how many cells had no neighbour, and how many had a negative moment.
    """
    classes, most, last_place = len(targets), given.shape[1], np.uint64(len(known_keys) - 1)
    rows, codes, powers = np.empty(most, np.int32), np.empty(most, np.uint8), np.empty(most, np.float32)
    prior, odds = np.empty(classes, np.float32), np.empty(classes, np.float32)
    places, weights = _pair_space(most)
    alone = negative = 0
    for step in range(len(slots)):
        if step % _CONTROL_INTERVAL == 0:
            drawn = 0.0
            for k in range(classes):
                drawn += tallies[k]
            for k in range(classes):
                steering = min(control * np.log(targets[k] * drawn / tallies[k]), _STRONGEST_CONTROL)
                prior[k] = tables.proportions[k] * np.exp(max(steering, -_STRONGEST_CONTROL))
        slot = slots[step]
        key, event = np.uint64(1), np.uint64(2)
        if len(given):
            count, key, event = int(given_counts[step]), np.uint64(0), np.uint64(0)
            for i in range(count):
                rows[i], codes[i] = step * most + i, state[given[step, i]] - 1
        else:
            count = nearest_informed(state, slot, shape, offsets, rows)
            for i in range(count):
                row = np.uint64(rows[i])
                codes[i] = state[np.uint64(slot + offsets[row, 3])] - 1
                key += row_keys[row]
                event += row_keys[row] * np.uint64(2 * codes[i] + 3)
        alone += count == 0
        place, event_place = key & last_place, event & last_place
        if key and known_keys[event_place] == event:
            for k in range(classes):
                odds[k] = known[event_place, k]
        else:
            for k in range(classes):
                odds[k] = 0.0
            if tables.published:
                negative += _published(tables, rows, codes, count, work, odds)
            else:
                if key and known_keys[place] == key:
                    for i in range(count):
                        powers[i] = known[place, i]
                else:
                    _redundancy(tables.lags, tables.correlations, rows, count, work, powers)
                    known_keys[place] = key
                    for i in range(count):
                        known[place, i] = powers[i]
                _log_linear(tables, rows, codes, count, powers, odds, places, weights)
                known_keys[event_place] = event
                for k in range(classes):
                    known[event_place, k] = odds[k]
        total = np.float32(0)
        for k in range(classes):
            total += odds[k] * prior[k]
            odds[k] = total
        threshold, chosen = uniforms[step] * odds[classes - 1], 0
        for k in range(classes - 1):
            chosen += odds[k] <= threshold
        state[slot] = chosen + 1
        tallies[chosen] += 1
    return alone, negative
