"""Finding the nearest informed cells of a grid, by walking a table of offsets sorted by anisotropic distance.

The search works on a lattice: the grid, extended just far enough to hold the outside samples within reach. Its cells
are called slots. A method keeps its values and an `informed` flag per slot, and crops the values when it is done:

    search = GridSearch.build(grid, ellipsoid, assignment.indices)
    slots = search.slots_at(assignment.indices)     # OUTSIDE for samples out of reach
    for slot in search.slots(path):                 # in a compiled loop
        count = nearest_informed(informed, slot, search.shape, search.table, found)
        # neighbour n is at offset search.table[found[n], :3], in slot + search.table[found[n], 3]
    search.crop(values)
"""

import math
from dataclasses import dataclass

import numpy as np

from geosim_core.model.compiled import compiled, compiled_inline, compiled_leaf
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.orientation import Ellipsoid

_LEAST_BYTES_PER_SLOT = 5


@dataclass(frozen=True, eq=False)
class GridSearch:
    """A lattice of `shape` whose cell `margin` is the grid's first, and its search table.

    Each int32 row of `table` is an offset (i, j, k) and the step in slot number it makes, nearest first. `distances`
    are 1 on the ellipsoid. The table is complete out to `radius`, which is below 1 if it had to be cut short.
    """

    grid: Grid
    margin: tuple[int, int, int]
    shape: tuple[int, int, int]
    table: np.ndarray
    distances: np.ndarray
    radius: float

    @classmethod
    def build(
        cls, grid: Grid, ellipsoid: Ellipsoid, sample_indices: np.ndarray | None = None, most_offsets: int = 200_000
    ) -> "GridSearch":
        """`ellipsoid` is in world lengths and angles. `sample_indices` are lattice (i, j, k), in the grid or not."""
        last = np.subtract(grid.shape, 1)
        indices = np.vstack([0 * last, last, *([] if sample_indices is None else [sample_indices])])
        longest = np.maximum(indices.max(axis=0), last - indices.min(axis=0))
        offsets, distances, radius = _nearest_offsets(grid.steps @ ellipsoid.matrix.T, longest, most_offsets)
        reach = np.abs(offsets).max(axis=0, initial=0)
        near = indices[((indices >= -reach) & (indices <= last + reach)).all(axis=1)]
        margin = -near.min(axis=0)
        nx, ny, nz = map(int, near.max(axis=0) + margin + 1)
        require_memory(nx * ny * nz * _LEAST_BYTES_PER_SLOT, "The search", "Use larger cells or a smaller search.")
        table = np.column_stack([offsets, offsets @ [1, nx, nx * ny]]).astype(np.int32)
        return cls(grid, (int(margin[0]), int(margin[1]), int(margin[2])), (nx, ny, nz), table, distances, radius)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def offsets(self) -> np.ndarray:
        return self.table[:, :3]

    def slots_at(self, indices: np.ndarray) -> np.ndarray:
        """Slots of (i, j, k) counted from the grid's first cell, with `OUTSIDE` beyond the lattice."""
        shifted = indices + self.margin
        inside = ((shifted >= 0) & (shifted < self.shape)).all(axis=-1)
        return np.where(inside, shifted @ [1, self.shape[0], self.shape[0] * self.shape[1]], OUTSIDE)

    def slots(self, cells: np.ndarray) -> np.ndarray:
        """Slots of the grid's flat cell numbers."""
        if self.shape == self.grid.shape:
            return cells
        (nx, ny, _), (wide, long, _), (i, j, k) = self.grid.shape, self.shape, self.margin
        first = i + wide * (j + long * k)
        return cells + cells // nx * (wide - nx) + cells // (nx * ny) * (wide * (long - ny)) + first

    def crop(self, values: np.ndarray) -> np.ndarray:
        """The grid's flat values out of values per slot. The mask is not applied."""
        window = tuple(slice(start, start + size) for start, size in zip(self.margin, self.grid.shape, strict=True))
        return values[: self.size].reshape(self.shape[::-1])[window[::-1]].ravel()


def _nearest_offsets(reducing: np.ndarray, longest: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, float]:
    half_widths = np.linalg.norm(np.linalg.inv(reducing), axis=0)
    radius = 1.0
    while np.prod(2.0 * (spans := np.minimum(radius * half_widths + 1e-9, longest).astype(int)) + 1) > 6 * most:
        radius *= 0.9
    offsets = np.indices(2 * spans + 1).reshape(3, -1).T - spans
    # Rounded so that ties do not depend on how the grid is turned.
    distances = np.linalg.norm(offsets @ reducing, axis=1).astype(np.float32)
    within = np.flatnonzero((distances <= radius) & offsets.any(axis=1))
    # Among ties, opposite offsets come together, so that a full neighbourhood leans to no side.
    order = within[np.lexsort((np.abs(within - len(offsets) // 2), distances[within]))]
    if len(order) > most:
        order = order[distances[order] < distances[order[most]]]
        radius = float(distances[order].max(initial=0))
    return offsets[order], distances[order], radius


@compiled
def on_lattice(i: int, j: int, k: int, table: np.ndarray, row: int, shape: tuple[int, int, int]) -> np.bool_:
    """Whether the table's `row` leads from (i, j, k) to a slot. Unsigned, a negative index is a huge one."""
    return (
        (np.uint64(i + table[row, 0]) < np.uint64(shape[0]))
        & (np.uint64(j + table[row, 1]) < np.uint64(shape[1]))
        & (np.uint64(k + table[row, 2]) < np.uint64(shape[2]))
    )


@compiled_inline
def _walk(
    informed: np.ndarray, packed: bool, slot: int, shape: tuple[int, int, int], table: np.ndarray, found: np.ndarray
) -> int:
    nx, ny, _ = shape
    i, j, k = slot % nx, slot // nx % ny, slot // (nx * ny)
    count = 0
    for row in range(len(table)):
        if count == len(found):
            break
        if on_lattice(i, j, k, table, row, shape):
            other = slot + table[row, 3]
            # Always written and sometimes kept: a branch here could not be predicted.
            found[np.uint64(count)] = row
            count += informed[np.uint64(other >> 3)] >> (other & 7) & 1 if packed else informed[np.uint64(other)] != 0
    return count


@compiled_leaf
def nearest_informed(
    informed: np.ndarray, slot: int, shape: tuple[int, int, int], table: np.ndarray, found: np.ndarray
) -> int:
    """Fill `found` with the table rows of the informed slots nearest to `slot`, nearest first. Returns how many."""
    return _walk(informed, False, slot, shape, table, found)


@compiled_leaf
def nearest_in_turn(
    informed: np.ndarray,
    slots: np.ndarray,
    shape: tuple[int, int, int],
    table: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`nearest_informed` for each of the `slots`, which then counts as informed. `informed` comes from `as_bits`."""
    for visit in range(len(slots)):
        slot = slots[visit]
        counts[visit] = _walk(informed, True, slot, shape, table, rows[visit])
        informed[slot >> 3] |= 1 << (slot & 7)


def as_bits(informed: np.ndarray) -> np.ndarray:
    """One bit a slot, so that a large grid stays in the processor's cache."""
    return np.packbits(informed, bitorder="little")


@compiled
def nearest_with_quotas(
    informed: np.ndarray,
    slot: int,
    shape: tuple[int, int, int],
    table: np.ndarray,
    octants: np.ndarray,
    holes: np.ndarray,
    per_octant: int,
    per_hole: int,
    found: np.ndarray,
) -> int:
    """As `nearest_informed`, given each row's octant and each slot's hole: negative for none, or `holes` is empty."""
    nx, ny, _ = shape
    i, j, k = slot % nx, slot // nx % ny, slot // (nx * ny)
    count, full = 0, 0
    for row in range(len(table)):
        if count == len(found):
            break
        if full >> octants[row] & 1:
            continue
        if not on_lattice(i, j, k, table, row, shape) or not informed[slot + table[row, 3]]:
            continue
        hole = holes[slot + table[row, 3]] if len(holes) else -1
        in_octant, in_hole = 1, 1
        for earlier in range(count):
            in_octant += octants[found[earlier]] == octants[row]
            in_hole += hole >= 0 and holes[slot + table[found[earlier], 3]] == hole
        if in_hole <= per_hole:
            found[count] = row
            count += 1
            if in_octant == per_octant:
                full |= 1 << octants[row]
    return count
