"""A field from the five columns of a grid."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import FIELD_COLUMNS, LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor

# Beyond this, one cell across the layers outweighs any deposit along them, and rounding takes over.
SMALLEST_RATIO = 1e-4
_SPELLINGS = (
    r"az(i|im|imuth|m)?|ang(le)?1|strike|bearing",
    r"dip|ang(le)?2",
    r"rake|ang(le)?3|plunge|tilt|roll",
    r"r1|ratio1|anis(o|otropy)?1",
    r"r2|ratio2|anis(o|otropy)?2",
)


def guess_columns(model: BlockModel) -> list[str]:
    """The five columns by their usual names, or in the file's order if there are only five."""
    names = [name for name, variable in model.variables.items() if variable.classes is None]
    plain = {name: re.sub(r"[\W_]", "", name.casefold()) for name in names}
    found = [[name for name in names if re.fullmatch(spelling, plain[name])] for spelling in _SPELLINGS]
    if all(len(matches) == 1 for matches in found):
        return [matches[0] for matches in found]
    if len(names) == len(FIELD_COLUMNS):
        return names
    raise InputError(
        f"The grid has {len(names)} numeric variables. Choose five, in the order azimuth, dip, rake, r1, r2.", "columns"
    )


def field_from_columns(model: BlockModel, columns: Sequence[str], monitor: Monitor = LOG_ONLY) -> LvaField:
    """`columns` name the azimuth, dip, rake, r1 and r2. A cell that lacks any takes all five from the nearest one."""
    if len(columns) != len(FIELD_COLUMNS):
        raise InputError(f"Give five columns (azimuth, dip, rake, r1, r2), not {len(columns)}.", "columns")
    variables = [model.variable(name, "columns") for name in columns]
    for name, variable in zip(columns, variables, strict=True):
        if variable.classes is not None:
            raise InputError(f"'{name}' holds text, and angles and ratios must be numbers.", "columns")
    values = np.column_stack([variable.values for variable in variables]).astype(np.float64)
    grid = model.grid
    known = np.isfinite(values).all(axis=1) & grid.active
    if not known.any():
        raise InputError("No cell has all five values.", "columns")
    for name, ratios in zip(columns[3:], values.T[3:], strict=True):
        _require_ratios(name, ratios, known, grid)
    if np.abs(values[known, :3]).max() > 720:
        raise InputError(
            f"An angle of {np.abs(values[known, :3]).max():g} is not in degrees. Check the order of the columns.",
            "columns",
        )
    monitor.count(
        int((known & (values[:, 3:] > 1).any(axis=1)).sum()),
        "cells have a ratio above 1, so their first axis is not the longest. Ratios are the shorter range over the "
        "major one: 10:1 is 0.1.",
        warning=True,
    )
    monitor.count(int((~known).sum()), "cells of the field are empty, and take the anisotropy of the nearest cell.")
    return filled(grid, values[:, :3], values[:, 3:], known)


def _require_ratios(name: str, ratios: np.ndarray, known: np.ndarray, grid: Grid) -> None:
    bad = np.flatnonzero(known & ((ratios < SMALLEST_RATIO) | (ratios > 1 / SMALLEST_RATIO)))
    if bad.size:
        x, y, z = grid.centres(bad[:1])[0]
        raise InputError(
            f"The ratio '{name}' is {ratios[bad[0]]:g} in the cell at {x:.10g}, {y:.10g}, {z:.10g}. Ratios must be "
            f"above zero, from {SMALLEST_RATIO:g} to {1 / SMALLEST_RATIO:g}; cells where it is not: {bad.size:,}. "
            "Use 1 for no anisotropy, or leave the cell empty.",
            "columns",
        )


def filled(grid: Grid, angles: np.ndarray, ratios: np.ndarray, known: np.ndarray) -> LvaField:
    """The field with each unknown cell copied from the nearest known one, and masked out."""
    if known.all():
        return LvaField(grid, np.ascontiguousarray(angles), np.ascontiguousarray(ratios))
    nearest = distance_transform_edt(
        grid.volume(~known), grid.cell_size[::-1], return_distances=False, return_indices=True
    )
    cells = np.ravel_multi_index(tuple(nearest), grid.shape[::-1]).ravel()
    return LvaField(grid.masked(known), angles[cells], ratios[cells])
