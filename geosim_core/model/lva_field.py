"""A field of locally varying anisotropy: an ellipsoid in every cell of a grid."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.kinds import Item
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.unfolding import Unfolding
from geosim_core.model.variable import Variable

FIELD_COLUMNS = ("azimuth", "dip", "rake", "r1", "r2")


@dataclass(frozen=True, eq=False)
class LvaField(Item, kind="lva_field", label="Anisotropy field"):
    """Per cell, GSLIB `angles` (n, 3) and `ratios` (n, 2): the minor and the vertical range over the major one.

    Every cell has values. The grid's mask only tells which cells were given rather than filled in, and are drawn.
    Beyond the grid, the nearest cell's values go on. A field fitted to samples keeps the `unfolding` that it came
    from, whose coordinates give distances directly.
    """

    grid: Grid
    angles: np.ndarray
    ratios: np.ndarray
    unfolding: Unfolding | None = None

    def __post_init__(self) -> None:
        count = self.grid.cell_count
        if self.angles.shape != (count, 3) or self.ratios.shape != (count, 2):
            raise InputError(f"A field of {count:,} cells needs three angles and two ratios for each.")
        if not (np.isfinite(self.angles).all() and np.isfinite(self.ratios).all() and self.ratios.min() > 0):
            raise InputError("A field needs finite angles, and ratios above zero, in every cell.")

    def axes(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """World unit major, minor and vertical axes as the rows of (n, 3, 3)."""
        return axes_from_angles(*self.angles[cells].T)

    def lengths(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Relative ranges (n, 3) along the axes: 1, r1 and r2."""
        return np.insert(self.ratios[cells], 0, 1.0, axis=1)

    def matrices(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each (3, 3) maps a world separation to one whose length is the anisotropic distance."""
        return self.axes(cells) / self.lengths(cells)[:, :, None]

    def directions_within(self, cells: np.ndarray, span: np.ndarray) -> np.ndarray:
        """World unit directions (n, 3) of the longest range within a plane, whose orthonormal rows are `span`."""
        seen = self.matrices(cells) @ span.T
        return np.linalg.eigh(seen.swapaxes(1, 2) @ seen)[1][:, :, 0] @ span

    def nearest_cells(self, xyz: np.ndarray) -> np.ndarray:
        """Flat number of the cell whose anisotropy applies at each point."""
        return self.grid.cells_at(np.clip(self.grid.lattice_indices(xyz), 0, np.subtract(self.grid.shape, 1)))

    def to_block_model(self) -> BlockModel:
        """The five-column form."""
        columns = (*self.angles.T, *self.ratios.T)
        named = zip(FIELD_COLUMNS, columns, strict=True)
        return BlockModel(self.grid, {name: Variable(np.ascontiguousarray(values)) for name, values in named})

    def describe(self) -> str:
        return self.grid.describe()
