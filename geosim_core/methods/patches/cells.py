"""The last pass: cell by cell along a random path, within the bodies that the patches laid out.

Each cell takes the centre of a replicate that matches its nearest informed cells, and the patches' result about it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geosim_core.methods.patches.levels import MARGIN, USUAL_RADIUS
from geosim_core.methods.patches.passes import Patches
from geosim_core.methods.patches.pattern import run_starts
from geosim_core.model.compiled import compiled_fast, compiled_inline, compiled_leaf
from geosim_core.model.monitor import Monitor

_NEIGHBOURS = 12
_RUN, _RUNS = 256, 16
# In cells, for bodies of the usual size: a neighbour's weight falls by `_DECAY`, and the guide is read this far away.
_DECAY, _GUIDE_REACH = 0.3, 2.0
_REACH = 0.45
# A rock in this share of the runs needs no list of its own.
_COMMON = 0.75
_GUIDE_WEIGHT, _SAMPLE_WEIGHT = 0.15, 2.0
_EMPTY, _SAMPLE, _DRAWN = 0, 1, 2
_GAP = 65535
_GOLDEN = 0.618034
_CELLS_AT_ONCE = 8192

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Steps in the image, the codes wanted there, and 256 times the roots of their weights."""


class Scan(NamedTuple):
    """The padded image: its fine `codes` and then its guide codes; 0, or the greatest loss at its `gaps`.

    Replicates come in runs of consecutive places from the `starts`, so that a neighbour of them all is one read.
    Row n of `lists` has the first and the count of those to draw from where the guide's code is n.
    """

    codes: np.ndarray
    gaps: np.ndarray
    starts: np.ndarray
    lists: np.ndarray
    strides: np.ndarray
    half: np.ndarray
    cap: int


class Search(NamedTuple):
    """Rows of an (i, j, k) offset and its step in slots. The `guides` are those at which the patches' result counts."""

    table: np.ndarray
    guides: np.ndarray
    inward: np.ndarray
    decay: np.ndarray


@compiled_leaf
def _shift(
    strides: np.ndarray,
    half: np.ndarray,
    inward: np.ndarray,
    decay: np.ndarray,
    turn: int,
    offsets: np.ndarray,
    row: int,
) -> tuple[int, float]:
    """In the image: the step to a neighbour, and the weight of one so far away."""
    shift, square = 0, 0.0
    for axis in range(3):
        along = 0.0
        for other in range(3):
            along += inward[turn, axis, other] * offsets[row, other]
        shift += strides[axis] * min(max(int(np.floor(along + 0.5)), -half[axis]), half[axis])
        square += (along * decay[axis]) ** 2
    return shift, np.exp(-np.sqrt(square))


@compiled_inline
def _loss(codes: np.ndarray, place: np.uint64, term: tuple[int, np.uint8, np.uint16], cap: np.uint8) -> np.uint16:
    # Every step is cast to one or two bytes, so that 16 replicates fit in a vector.
    other, code = codes[place + np.uint64(term[0])], term[1]
    difference = min(np.uint8(max(other, code) - min(other, code)), cap)
    scaled = np.uint16(np.uint16(np.uint16(difference) * term[2]) >> np.uint16(8))
    return np.uint16(scaled * scaled)


@compiled_inline
def _term(terms: Terms, row: int) -> tuple[int, np.uint8, np.uint16]:
    return terms[0][row], terms[1][row], terms[2][row]


@compiled_leaf
def _add_losses(
    codes: np.ndarray, starts: np.ndarray, terms: Terms, row: int, cap: np.uint8, losses: np.ndarray
) -> None:
    """For the four `terms` from this `row` on."""
    first, second, third, fourth = (
        _term(terms, row),
        _term(terms, row + 1),
        _term(terms, row + 2),
        _term(terms, row + 3),
    )
    for run in range(len(starts)):
        source, own = np.uint64(starts[run]), np.uint64(run * _RUN)
        for offset in range(_RUN):
            place = source + np.uint64(offset)
            near = np.uint16(_loss(codes, place, first, cap) + _loss(codes, place, second, cap))
            far = np.uint16(_loss(codes, place, third, cap) + _loss(codes, place, fourth, cap))
            losses[own + np.uint64(offset)] += np.uint16(near + far)


@compiled_leaf
def _pick(gaps: np.ndarray, starts: np.ndarray, losses: np.ndarray, lows: np.ndarray, lot: float) -> int:
    """The place of one of the best few replicates, or of any that ties with them."""
    first = second = third = np.uint16(_GAP)
    for run in range(len(starts)):
        source, own, low = np.uint64(starts[run]), np.uint64(run * _RUN), np.uint16(_GAP)
        for offset in range(_RUN):
            low = min(low, max(losses[own + np.uint64(offset)], gaps[source + np.uint64(offset)]))
        lows[run] = low
        first, second, third = min(first, low), min(second, max(first, low)), min(third, max(second, low))
    limit, ties = min(third, np.uint16(_GAP - 1)), 0
    for run in range(len(starts)):
        source, own, count = np.uint64(starts[run]), np.uint64(run * _RUN), np.uint16(0)
        if lows[run] <= limit:
            for offset in range(_RUN):
                loss = max(losses[own + np.uint64(offset)], gaps[source + np.uint64(offset)])
                count = np.uint16(count + np.uint16(loss <= limit))
        lows[run] = count
        ties += int(count)
    left, run = int(lot * ties), 0
    while left >= lows[run]:
        left -= int(lows[run])
        run += 1
    for offset in range(_RUN):
        left -= int(max(losses[run * _RUN + offset], gaps[starts[run] + offset]) <= limit)
        if left < 0:
            break
    return starts[run] + offset


@compiled_fast
def _draw_cells(
    path: np.ndarray,
    lots: np.ndarray,
    state: np.ndarray,
    codes: np.ndarray,
    guide: np.ndarray,
    turns: np.ndarray,
    scan: Scan,
    search: Search,
    neighbours: int,
) -> np.ndarray:
    """Returns the places in the image that the cells took. Each has two uniform `lots`."""
    places, starts, cap = np.empty(len(path), np.int64), np.empty(_RUNS, np.int64), np.uint8(scan.cap)
    losses, lows = np.empty(len(starts) * _RUN, np.uint16), np.empty(len(starts), np.uint16)
    most = neighbours + len(search.guides)
    shifts, wanted, roots = np.zeros(most + 3, np.int64), np.zeros(most + 3, np.uint8), np.zeros(most + 3, np.uint16)
    weights, table, guides, inward, decay = np.zeros(most), search.table, search.guides, search.inward, search.decay
    for visit in range(len(path)):
        slot, share = path[visit], lots[visit, 0]
        turn, count = turns[slot] if len(turns) else 0, len(guides)
        first, listed = scan.lists[guide[slot], 0], scan.lists[guide[slot], 1]
        for run in range(_RUNS):
            share = (share + _GOLDEN) - int(share + _GOLDEN)
            starts[run] = scan.starts[first + min(int((run + share) * listed / _RUNS), listed - 1)]
        for row in range(count):
            shifts[row] = _shift(scan.strides, scan.half, inward, decay, turn, guides, row)[0] + len(scan.gaps)
            wanted[row], weights[row] = guide[slot + guides[row, 3]], _GUIDE_WEIGHT
        for row in range(len(table)):
            neighbour = slot + table[row, 3]
            if state[neighbour] != _EMPTY:
                shifts[count], weight = _shift(scan.strides, scan.half, inward, decay, turn, table, row)
                wanted[count] = codes[neighbour]
                weights[count] = weight * (_SAMPLE_WEIGHT if state[neighbour] == _SAMPLE else 1.0)
                count += 1
                if count == most:
                    break
        # All the terms together just fit in two bytes.
        total = 0.0
        for row in range(count):
            total += weights[row]
        for row in range(count + 3):
            roots[row] = int(256 * 255 / cap * np.sqrt(weights[row] / total)) if row < count else 0
        for replicate in range(len(losses)):
            losses[replicate] = 0
        for row in range(0, count, 4):
            _add_losses(scan.codes, starts, (shifts, wanted, roots), row, cap, losses)
        places[visit] = _pick(scan.gaps, starts, losses, lows, lots[visit, 1])
        codes[slot], state[slot] = scan.codes[places[visit]], _DRAWN
    return places


def _runs(known: np.ndarray, guide: np.ndarray, cap: int) -> tuple[np.ndarray, np.ndarray]:
    """A scan's `starts` and `lists`. Runs drawn blindly would miss a rare rock, or a thin bed that lies along them."""
    places = np.flatnonzero(known)
    starts = run_starts(places, _RUN)
    # Each class is a kind, and each quarter of the range of grades.
    kinds = np.arange(256) // (cap // 4 + 1)
    held = np.zeros((kinds[-1] + 1, len(starts)), bool)
    held[kinds[guide[places]], np.searchsorted(starts, places, "right") - 1] = True
    listed, lists = [starts], np.tile([0, len(starts)], (len(kinds), 1))
    for kind in np.flatnonzero(held.any(axis=1) & (held.mean(axis=1) < _COMMON)):
        lists[kinds == kind] = sum(map(len, listed)), held[kind].sum()
        listed.append(listed[0][held[kind]])
    return np.concatenate(listed), lists


@dataclass(frozen=True, eq=False)
class CellPass:
    """`values` are the image's, padded as the scan is. `sampled` are the fine codes of the lattice's samples."""

    patches: Patches
    scan: Scan
    search: Search
    values: np.ndarray
    sampled: np.ndarray
    neighbours: int

    @classmethod
    def of(
        cls,
        patches: Patches,
        values: np.ndarray,
        codes: np.ndarray,
        guide: np.ndarray,
        sampled: np.ndarray,
        neighbours: int | None = None,
    ) -> "CellPass":
        """`values`, their fine `codes` and their `guide` codes are the image's, without gaps."""
        radii, turns, lattice, flat = patches.radii, patches.turns, patches.lattice, patches.radii == 0
        half = np.ceil(_REACH * radii).astype(np.int64)
        padding = [(each, each) for each in half[::-1]]
        sizes = np.array(codes.shape[::-1]) + 2 * half
        strides = np.cumprod([1, *sizes[:2]])
        values, codes, guide = (
            np.pad(np.pad(own, padding, mode="reflect").ravel(), (0, _RUN)) for own in (values, codes, guide)
        )
        known = np.pad(np.pad(patches.pattern.known, padding).ravel(), (0, _RUN))
        gaps, cap = np.where(known, 0, _GAP).astype(np.uint16), patches.pattern.cap
        codes, guide = codes.astype(np.uint8), guide.astype(np.uint8)
        scan = Scan(np.append(codes, guide), gaps, *_runs(known, guide, cap), strides, half, cap)
        # Texture is less flattened than the bodies are.
        units = np.where(flat, 1e-3, np.sqrt(radii * max(radii.max(), 1)) / USUAL_RADIUS)
        reach = np.median(turns.spread(units), axis=0) * _REACH * USUAL_RADIUS
        most = np.minimum(reach.clip(1), np.ceil(MARGIN * turns.spread(radii).max(axis=0) - 1e-6)).astype(int)
        offsets = np.indices(2 * most + 1).reshape(3, -1).T - most
        distances = np.linalg.norm(offsets / reach.clip(1), axis=1)
        order = np.argsort(distances, kind="stable")
        offsets = offsets[order[distances[order] <= 1]][1:]
        steps = np.round(np.median(turns.spread(radii), axis=0) * _GUIDE_REACH / USUAL_RADIUS).astype(int)
        guides = np.unique(np.vstack([np.zeros((1, 3), int), np.diag(steps), -np.diag(steps)]), axis=0)
        slots = np.cumprod([1, *lattice.shape[:2]])
        table, guides = (np.column_stack([own, own @ slots]) for own in (offsets, guides))
        search = Search(table, guides, turns.inward, np.where(flat, 0, _DECAY / units))
        return cls(patches, scan, search, values, sampled[lattice.rows].astype(np.uint8), neighbours or _NEIGHBOURS)

    def draw(self, guide: np.ndarray, rng: np.random.Generator, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """The value of every slot in use that holds no sample, and those slots."""
        lattice = self.patches.lattice
        state, codes = np.zeros(lattice.size, np.uint8), np.zeros(lattice.size, np.uint8)
        state[lattice.slots], codes[lattice.slots] = _SAMPLE, self.sampled
        path, values = np.flatnonzero(lattice.active & (state == _EMPTY)), np.zeros(lattice.size, self.values.dtype)
        rng.shuffle(path)
        for start in range(0, len(path), _CELLS_AT_ONCE):
            monitor.progress(start / len(path))
            slots = path[start : start + _CELLS_AT_ONCE]
            lots = rng.random((len(slots), 2))
            places = _draw_cells(
                slots, lots, state, codes, guide, lattice.turn, self.scan, self.search, self.neighbours
            )
            values[slots] = self.values[places]
        return values, path
