"""Checking samples and grids made in Python: the compiled loops trust their shapes and class codes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import NO_CLASS, Variable


def checked(item: PointSet | BlockModel) -> PointSet | BlockModel:
    """The item with arrays of the types that an import gives, whether it held arrays, lists or pandas columns."""
    if isinstance(item, BlockModel):
        grid = item.grid if item.grid.mask is None else replace(item.grid, mask=_mask(item.grid.mask))
        return BlockModel(grid, _variables(item, grid.cell_count))
    xyz = _numbers(item.xyz, "`xyz`").astype(np.float64, copy=False)
    if xyz.ndim != 2 or xyz.shape[1] != 3 or not len(xyz):
        raise InputError(
            f"`xyz` has the shape {xyz.shape}, and needs a row of x, y and z for each sample. "
            "For 2D data, give zeros for z and `planar=True`."
        )
    if not np.isfinite(xyz).all():
        raise InputError("`xyz` has missing or infinite coordinates. Leave those samples out.")
    if item.hole_variable is not None and item.variable(item.hole_variable, "hole_variable").classes is None:
        raise InputError(f"'{item.hole_variable}' names the drillholes, so it needs classes.", "hole_variable")
    return replace(item, xyz=xyz, variables=_variables(item, len(xyz)))


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
        return np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error


def _mask(mask: np.ndarray) -> np.ndarray:
    if not np.isin(mask, (0, 1)).all():
        raise InputError("A mask holds True or 1 for the cells in use, and False or 0 for the others.")
    return np.ascontiguousarray(mask, bool)


def _variables(item: PointSet | BlockModel, count: int) -> dict[str, Variable]:
    variables = {}
    for name, variable in item.variables.items():
        values, classes = _numbers(variable.values, f"'{name}'"), variable.classes
        if values.shape != (count,):
            raise InputError(f"'{name}' has the shape {values.shape}, and needs {count:,} values in a row.")
        if classes is not None:
            if not np.isin(values, np.arange(NO_CLASS, len(classes))).all():
                raise InputError(
                    f"'{name}' has {len(classes)} classes, so its codes must run from 0 to {len(classes) - 1}, "
                    f"with {NO_CLASS} where missing."
                )
            values = values.astype(classes.dtype)
        variables[name] = replace(variable, values=values)
    return variables
