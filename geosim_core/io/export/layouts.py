"""The columns that place each row, as each mine package names them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geosim_core.io.export.sheet import Sheet, tidy
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid

Fields = dict[str, np.ndarray | float]
"""By name: a value for each row, or one for them all."""

_LARGEST_IJK = 2**31 - 1


@dataclass(frozen=True)
class Centroids:
    """World coordinates and, for cells, their sizes and volume. `order` gives the axis of each name."""

    coordinates: tuple[str, ...]
    sizes: tuple[str, ...] = ()
    volume: str = ""
    order: tuple[int, ...] = (0, 1, 2)

    def __call__(self, sheet: Sheet, rows: np.ndarray) -> Fields:
        xyz = sheet.xyz(rows)
        fields: Fields = {name: xyz[:, axis] for name, axis in zip(self.coordinates, self.order, strict=True)}
        if sheet.grid is not None:
            sizes = sheet.sizes(rows)
            fields |= {name: sizes[axis] for name, axis in zip(self.sizes, self.order, strict=False)}
            if self.volume:
                fields[self.volume] = np.prod(sizes, axis=0).round(9)
        return fields


XYZ = Centroids(("x", "y", "z"))


def datamine_fields(sheet: Sheet, rows: np.ndarray) -> Fields:
    """The standard fields of a Datamine block model, string file or point file."""
    if sheet.grid is not None:
        return _datamine_cells(sheet, sheet.grid, rows)
    if not sheet.lines:
        return Centroids(("XPT", "YPT", "ZPT"))(sheet, rows)
    starts = np.array([own[0] for _, own in sheet.lines])
    line = np.searchsorted(starts, rows, side="right")
    return Centroids(("XP", "YP", "ZP"))(sheet, rows) | {"PTN": rows - starts[line - 1] + 1, "PVALUE": line}


def _datamine_cells(sheet: Sheet, grid: Grid, rows: np.ndarray) -> Fields:
    if grid.cell_count > _LARGEST_IJK:
        raise InputError(f"Datamine numbers at most {_LARGEST_IJK:,} cells, and this grid has {grid.cell_count:,}.")
    indices = grid.indices(sheet.cells(rows))
    # A rotated model has local coordinates that start from zero at the world point X0, Y0, Z0.
    origin = (0.0, 0.0, 0.0) if is_rotated(grid) else grid.corner
    fields: Fields = {"IJK": np.ravel_multi_index(tuple(indices.T), grid.shape)}
    groups: list[tuple[str, Iterable]] = [
        ("{}C", tidy(sheet.local(rows) + origin).T),
        ("{}INC", sheet.sizes(rows)),
        ("{}MORIG", origin),
        ("N{}", grid.shape),
    ]
    if is_rotated(grid):
        groups += [("{}WORLD", sheet.xyz(rows).T), ("{}0", grid.corner)]
    for pattern, values in groups:
        fields |= {pattern.format(axis): value for axis, value in zip("XYZ", values, strict=True)}
    if is_rotated(grid):
        fields |= {"ANGLE1": grid.azimuth, "ANGLE2": 0, "ANGLE3": 0, "ROTAXIS1": 3, "ROTAXIS2": 0, "ROTAXIS3": 0}
    return fields


def is_rotated(grid: Grid) -> bool:
    return grid.azimuth % 360 != 0
