"""Grids stored as arrays: NumPy files and OMF block models."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosim_core.io.grids.centroids import merge_sub_blocks
from geosim_core.io.grids.definition import GridDefinition
from geosim_core.io.grids.rock import RockColumns, find_rock, with_rock
from geosim_core.io.meaning import Account
from geosim_core.io.meaning.stored import number_variable
from geosim_core.io.omf import KIND, OmfFile
from geosim_core.io.omf2 import open_omf
from geosim_core.io.source import Question, damage_reported, read_bytes
from geosim_core.io.table import TableOptions
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.variable import Variable

NUMPY_MAGIC = b"\x93NUMPY"
MOST_REALIZATIONS = 1000


def split_realizations(variables: dict[str, Variable], cell_count: int) -> dict[str, Variable]:
    """Variables that fill the grid several times over become name_1, name_2 and so on."""
    split = {}
    for name, variable in variables.items():
        starts = range(0, len(variable.values), cell_count)
        for number, start in enumerate(starts, 1):
            split[f"{name}_{number}" if len(starts) > 1 else name] = variable.take(slice(start, start + cell_count))
    return split


def read_numpy(path: Path, given: GridDefinition, options: TableOptions, monitor: Monitor) -> BlockModel:
    """An array indexed [z, y, x] or [y, x], perhaps with realizations first; or flat, x fastest."""
    content = read_bytes(path, monitor)
    with damage_reported(path, "NumPy file"):
        stream = io.BytesIO(content)
        version = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biuf" or not 1 <= len(shape) <= 4 or min(shape) < 1:
            raise InputError(f"{path.name} holds {dtype} of shape {shape}, not a grid of numbers.")
        array = np.frombuffer(content, dtype, math.prod(shape), stream.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    nx, ny, nz = (*array.shape[::-1], 1, 1)[:3]
    stated = GridDefinition(None if array.ndim == 1 else (nx, ny, nz))
    grid = given.over(stated).grid(path.name, array.size, monitor)
    if array.ndim in (2, 3) and grid.shape != stated.shape and grid.shape == (*array.shape, 1)[:3]:
        monitor.note("The array was read as [x, y, z], to match `shape`.")
        array = array.T
    elif grid.shape == stated.shape:
        monitor.note(f"The array was read as {'[y, x]' if array.ndim == 2 else '[z, y, x]'}.")
    elif array.shape[-1] != grid.cell_count and array.shape[1:] != grid.shape[1::-1]:
        raise InputError(f"{path.name} has the shape {array.shape}, which does not fit {grid.describe()}.", "shape")
    if array.size % grid.cell_count or array.size > MOST_REALIZATIONS * grid.cell_count:
        raise InputError(f"{path.name} has the shape {array.shape}, which does not fit {grid.describe()}.", "shape")
    with np.errstate(invalid="ignore", over="ignore"):
        values = array.astype(np.float32 if dtype == np.float32 else np.float64, order="C").ravel()
    variable = number_variable("value", values, "", monitor, options.for_arrays(["value"], monitor))
    return BlockModel(grid, split_realizations({"value": variable}, grid.cell_count))


def volume_cells(file: OmfFile, element: dict[str, Any]) -> tuple[np.ndarray, list[np.ndarray]]:
    """An OMF block model's axes as rows, and the widths of its cells along each."""
    geometry = file.geometry(element)
    axes = np.array([geometry[f"axis_{axis}"] for axis in "uvw"], dtype=float).reshape(3, 3)
    return axes, [np.array(geometry[f"tensor_{axis}"], dtype=float).ravel() for axis in "uvw"]


def read_omf_grid(
    path: Path,
    part: str | None,
    given: GridDefinition,
    options: TableOptions,
    rock: RockColumns,
    account: Account,
    u_fastest: bool,
    monitor: Monitor,
) -> BlockModel:
    file = open_omf(path, monitor)
    with damage_reported(path, KIND):
        account.state_unit(file.length_unit, path.name, monitor)
        element = file.one_element(part, "block models")
        axes, widths = volume_cells(file, element)
        if not all(np.allclose(along, along[0]) for along in widths):
            raise InputError(f"The cells of {path.name} are not all one size. Import it as samples instead.")
        azimuth = round(math.degrees(math.atan2(axes[1, 0], axes[1, 1])), 9)
        nx, ny, nz = map(len, widths)
        stated = GridDefinition((nx, ny, nz), triple(file.origin(element)), triple([w[0] for w in widths]), azimuth)
        if not np.allclose(axes, stated.grid(path.name, 0, monitor).axes, atol=1e-6):
            if given.azimuth is None:
                raise Question(
                    f"The block model in {path.name} is tilted or mirrored, and GeoSim's grids turn only about the "
                    "vertical. Import it as samples to keep its cells in place, or give `azimuth` to lay it flat.",
                    "azimuth",
                    {"Lay it flat, as for a training image": azimuth},
                )
            monitor.warn("The block model was laid flat, so its cells are no longer where the file puts them.")
        grid = stated.grid(path.name, 0, monitor)
        require_memory(24 * grid.cell_count, f"A grid of {grid.describe()}", "Export part of the model.")
        variables = file.variables(element, "cells", grid.cell_count, monitor, options)
        if not (file.u_fastest or u_fastest):
            variables = {
                name: replace(each, values=each.values.reshape(nx, ny, nz).ravel(order="F"))
                for name, each in variables.items()
            }
        if (pieces := file.sub_blocks(element)) is None:
            return with_rock(redefined(BlockModel(grid, variables), given, path.name, monitor), rock, monitor)
        cells, shares = grid.cells_at(pieces[0]), (pieces[2] - pieces[1]).prod(axis=1)
        if not len(cells) or (cells == OUTSIDE).any() or not (shares > 0).all():
            raise ValueError("a sub-block has no parent or no volume")
        variables = {name: each.take(cells) for name, each in variables.items()}
        variables |= file.variables(element, "sub-blocks", len(cells), monitor, options)
    grid = redefined(BlockModel(grid), given, path.name, monitor).grid
    return merge_sub_blocks(grid, cells, shares, find_rock(variables, rock, monitor), monitor)


def redefined(model: BlockModel, given: GridDefinition, label: str, monitor: Monitor) -> BlockModel:
    """The model, moved or scaled as the user asks."""
    if given.shape not in (None, model.grid.shape):
        raise InputError(f"{label} holds {model.grid.describe()}. Leave `shape` automatic.", "shape")
    grid = given.over(GridDefinition.of(model.grid)).grid(label, 0, monitor)
    return BlockModel(replace(grid, mask=model.grid.mask), model.variables)
