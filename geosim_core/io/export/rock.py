"""Columns that say how much rock each block holds, so that its tonnes survive an export."""

from dataclasses import replace

import numpy as np

from geosim_core.io.export.sheet import Column, Derived, Load, Sheet, held
from geosim_core.model.units import DENSITY_UNIT, names_density

FILLED = "filled"


def with_rock_columns(sheet: Sheet, *, sizes: bool) -> Sheet:
    """Adds `filled` and `density`, and `NAME_filled` and `NAME_density` for a column that has its own.

    With `sizes`, for a format that has no columns of its own for them, also the blocks' sizes.
    """
    fill, density = sheet.rock
    own = [column for column in sheet.columns if column.cover or column.density]
    added = []
    if fill is not None or own:
        fill = np.ones(sheet.row_count, np.float32) if fill is None else fill
        added.append(Column(FILLED, held(fill)))
    for column in own:
        if column.cover and fill is not None:
            added.append(Column(f"{column.name}_{FILLED}", _product(column.cover, fill)))
        if column.density:
            added.append(Column(f"{column.name}_density", column.density, unit=DENSITY_UNIT))
    columns = [*sheet.columns, *added]
    if density is not None:
        named = [column for column in sheet.columns if column.classes is None and names_density(column.name)]
        if not named:
            columns.append(Column("density", held(density), unit=DENSITY_UNIT))
        elif not np.allclose(named[0].load()[:], density, rtol=1e-6, equal_nan=True):
            # Ahead of the other, because a reader takes the first.
            columns.insert(0, Column("bulk_density", held(density), unit=DENSITY_UNIT))
    if sizes and (len(columns) > len(sheet.columns) or np.ndim(sheet.sizes(np.arange(1))) > 1):
        columns += [Column(f"d{letter}", _size(sheet, axis)) for axis, letter in enumerate("xyz")]
    return replace(sheet, columns=columns)


def _product(cover: Load, fill: np.ndarray) -> Load:
    return lambda: Derived(fill.dtype, lambda rows: (cover()[rows] * fill[rows]).astype(fill.dtype))


def _size(sheet: Sheet, axis: int) -> Load:
    return lambda: Derived(np.dtype(float), lambda rows: np.full(len(rows), sheet.sizes(rows)[axis]))
