"""The box of cells that patches are laid on: those in use, with a margin that holds the samples near them."""

from dataclasses import dataclass

import numpy as np

from geosim_core.methods.patches.turns import Turns
from geosim_core.model.grid import Grid, box_around


@dataclass(frozen=True, eq=False)
class Lattice:
    """Its slots run x fastest from the grid's index `low`. `active` flags those in use, and `turn` numbers their turns.

    Sample `rows[n]` is in slot `slots[n]`. Those rise, and `before[slot]` of them come before that slot.
    """

    grid: Grid
    low: np.ndarray
    shape: tuple[int, int, int]
    active: np.ndarray
    turn: np.ndarray
    rows: np.ndarray
    slots: np.ndarray
    before: np.ndarray

    @classmethod
    def around(cls, grid: Grid, margin: np.ndarray, indices: np.ndarray, turns: Turns) -> "Lattice":
        """`indices` are the (i, j, k) of samples, one a cell at most."""
        used = grid.volume(grid.active)
        first, last = box_around(used)
        window = tuple(map(slice, first[::-1], last[::-1] + 1))
        widths, low = [(int(each), int(each)) for each in margin[::-1]], first - margin
        active = np.pad(used[window], widths)
        nx, ny, nz = active.shape[::-1]
        turn = np.zeros(0, np.int32)
        if turns.labels is not None:
            turn = np.pad(grid.volume(turns.labels)[window], widths, mode="edge").ravel()
        rows = np.flatnonzero(((indices >= low) & (indices - low < (nx, ny, nz))).all(axis=1))
        slots = (indices[rows] - low) @ [1, nx, nx * ny]
        before = np.zeros(active.size + 1, np.int32)
        before[slots + 1] = 1
        order = np.argsort(slots)
        return cls(grid, low, (nx, ny, nz), active.ravel(), turn, rows[order], slots[order], before.cumsum(dtype="i4"))

    @property
    def size(self) -> int:
        return len(self.active)

    def indices(self, slots: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(slots, self.shape, order="F"), axis=-1)

    def to_grid(self, values: np.ndarray, missing: float) -> np.ndarray:
        """The grid's flat values out of those of the slots."""
        result = np.full(self.grid.cell_count, missing, values.dtype)
        result[self.grid.active] = values[self.active]
        return result
