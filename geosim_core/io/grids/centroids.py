"""A block model from a table of cell centres, which may be rotated, incomplete or sub-blocked."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from geosim_core.io.columns import NO_COLUMN
from geosim_core.io.grids.definition import GridDefinition
from geosim_core.io.grids.lattice import TOLERANCE, fit_lattice
from geosim_core.io.grids.rock import Rock, RockColumns, find_rock, shares_by_volume, with_rock
from geosim_core.io.grids.stated import stated_grid
from geosim_core.io.labels import LENGTHS, words_of
from geosim_core.io.meaning import Account, Reading, Role
from geosim_core.io.meaning.roles import X, Y, Z
from geosim_core.io.points import located_rows, read_places
from geosim_core.model.averaging import Gathering
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.variable import NO_CLASS, Variable

# Datamine repeats the grid's definition on every row.
_DEFINING = {"XMORIG", "YMORIG", "ZMORIG", "NX", "NY", "NZ", "IJK", "XC", "YC", "ZC"}
_DEFINING |= {"X0", "Y0", "Z0", "ANGLE1", "ANGLE2", "ANGLE3", "ROTAXIS1", "ROTAXIS2", "ROTAXIS3"}
_SIZES = tuple(Role(f"d{axis}", f"Size in {axis}", f"d{axis}", may_lack=True) for axis in "xyz")
_CORNER_WORDS = {"corner", "min", "esquina"}
BLOCKS = (X, Y, Z, *_SIZES)
# A stated grid with more cells than this, nearly all without a row, is cut down to the blocks.
_LARGEST_EMPTY = 20_000_000
_FITTED = 100_000
_SPARSEST = 10_000
# Sizes such as 3.333 make a whole parent look this much too full or too empty.
_ROUNDED_SIZES = 5e-4


def model_from_centroids(
    reading: Reading, given: GridDefinition, chosen: RockColumns, account: Account, monitor: Monitor
) -> BlockModel:
    """Cells with no row are masked out. Sub-blocks are merged into their parent cells, with their tonnes."""
    table, planar = reading.table, "z" not in reading.columns
    xyz = read_places(reading, account, monitor)
    keys = [role.key for role in _SIZES]
    sized = all(key in reading.columns for key in keys)
    size_names = [reading.columns[key] for key in keys] if sized else []
    located = located_rows(table, xyz, monitor)
    rows = slice(None) if located.all() else located
    xyz = xyz[rows]
    sizes = np.column_stack([_size(reading, key, account)[rows] for key in keys]) if sized else None
    if sizes is not None and not (usable := (sizes > 1e-9) & (sizes < 1e9)).all():
        row, axis = np.argwhere(~usable)[0]
        raise InputError(f"{table.label}, row {table.rows[rows][row]}: '{size_names[axis]}' is not a block size.")
    stated = stated_grid(reading, sizes)
    if _CORNER_WORDS & set(words_of(reading.columns["x"])):
        xyz = xyz + _corner_to_centre(xyz, sizes, given.over(stated))
        monitor.warn(
            f"'{reading.columns['x']}' and the others were taken as each block's lowest corner, not its centre."
        )
    grid = _grid_as_stated(table.label, xyz, sizes, planar, given, stated, monitor)
    split = sizes is not None and bool((sizes < (1 - TOLERANCE) * np.array(grid.cell_size)).any())
    defining = _DEFINING if "XMORIG" in map(str.upper, table.names) else set()
    variables = reading.variables(*(() if sized else keys))
    variables = {name: variable for name, variable in variables.items() if name.upper() not in defining}
    require_memory(
        grid.cell_count * (8 * len(variables) + 10), f"A grid of {grid.describe()}", "Check the cell size.", "cell_size"
    )
    if planar:
        xyz[:, 2] = grid.corner[2] + grid.cell_size[2] / 2
    monitor.progress(1)
    cells = grid.locate(xyz)
    if (outside := cells == OUTSIDE).any():
        raise InputError(
            f"{int(outside.sum()):,} blocks of {table.label} lie outside the grid given, the first in row "
            f"{table.rows[rows][outside.argmax()]}. Check `corner` and `shape`, or leave them automatic.",
            "corner",
        )
    filled = np.bincount(cells, minlength=grid.cell_count)
    if not split and filled.max() > 1:
        first, second = table.rows[rows][cells == filled.argmax()][:2]
        raise InputError(
            f"Rows {first} and {second} of {table.label} are the same cell. Sub-blocks need columns of block sizes, "
            "such as dX, dY and dZ; samples are imported as samples."
        )
    monitor.count(int((filled == 0).sum()), "cells have no row in the file, and are masked out.")
    variables = {name: found.take(rows) for name, found in variables.items()}
    if sizes is not None and split:
        return merge_sub_blocks(
            grid, cells, sizes.prod(axis=1) / grid.cell_volume, find_rock(variables, chosen, monitor), monitor
        )
    placed = {name: _in_cells(found, cells, grid) for name, found in variables.items()}
    for key, size in zip(keys, grid.cell_size, strict=True):
        if not sized and key in reading.columns and (np.abs(_size(reading, key, account) / size - 1) > TOLERANCE).any():
            monitor.warn(
                f"The cells are {size:g} wide, unlike the sizes in '{reading.columns[key]}'. Block sizes are used only "
                "if all three are given. Add the others, or set `cell_size`."
            )
    if not planar and (shares := shares_by_volume(placed, grid.cell_volume, chosen, monitor)) is not None:
        return with_rock(BlockModel(grid.filled(shares), placed), replace(chosen, filled=NO_COLUMN), monitor)
    return with_rock(BlockModel(grid.filled(filled), placed), chosen, monitor)


def _corner_to_centre(xyz: np.ndarray, sizes: np.ndarray | None, known: GridDefinition) -> np.ndarray:
    if sizes is None:
        lattice = fit_lattice(_some_of(xyz), np.array(known.cell_size) if known.cell_size else None, known.azimuth)
    else:
        lattice = _commonest_blocks(xyz, sizes, known.azimuth)
    if lattice is None:
        raise InputError("The blocks' corners are not those of a regular grid. Export their centres instead.")
    return (np.array(lattice.cell_size) if sizes is None else sizes) / 2 @ lattice.axes


def _size(reading: Reading, key: str, account: Account) -> np.ndarray:
    unit, target = reading.unit(key), account.written_unit
    return reading[key] * (LENGTHS[unit] / LENGTHS[target] if {unit, target} <= LENGTHS.keys() else 1)


def _grid_as_stated(
    label: str,
    xyz: np.ndarray,
    sizes: np.ndarray | None,
    planar: bool,
    given: GridDefinition,
    stated: GridDefinition,
    monitor: Monitor,
) -> Grid:
    """The grid that the file states, if its blocks fit that and the user has not redefined it."""
    if given.corner is None and given.cell_size in (None, stated.cell_size) and stated.cell_size:
        if stated.shape and math.prod(stated.shape) > max(_LARGEST_EMPTY, 50 * len(xyz)) and not given.shape:
            monitor.warn(f"{label} states a grid of {math.prod(stated.shape):,} cells, which was cut to its blocks.")
            grid = _grid_as_stated(label, xyz, sizes, planar, given, replace(stated, shape=None), monitor)
            low = grid.lattice_indices(xyz).min(axis=0)
            return replace(grid, corner=triple(grid.to_world(low * grid.cell_size)), shape=tuple(grid.shape - low))
        with suppress(InputError):
            grid = _find_grid(label, xyz, sizes, planar, given.over(stated), monitor)
            if planar or (grid.locate(xyz) != OUTSIDE).all():
                monitor.note(f"The parent grid is the one that {label} states.")
                return grid
        monitor.warn(f"The blocks of {label} do not fit the grid that it states, so the grid was worked out from them.")
    return _find_grid(label, xyz, sizes, planar, given, monitor)


def merge_sub_blocks(grid: Grid, cells: np.ndarray, shares: np.ndarray, rock: Rock, monitor: Monitor) -> BlockModel:
    """Sub-blocks that take up these `shares` of their parent `cells`."""
    total = partial(np.bincount, cells, minlength=grid.cell_count)
    taken = total(shares)
    overfull = taken > 1 + _ROUNDED_SIZES
    monitor.count(
        int(overfull.sum()), "parent cells hold more than their volume: their sub-blocks overlap.", warning=True
    )
    shares = shares / np.where(taken > 1 - _ROUNDED_SIZES, taken, 1)[cells]
    gathering = Gathering(total, shares if rock.filled is None else shares * rock.filled, rock.density)
    variables = {
        name: gathering.average(each, by_mass=name != rock.density_name) for name, each in rock.variables.items()
    }
    fill = np.where(gathering.block_volumes > 1 - 1e-9, 1, gathering.block_volumes)
    grid = replace(grid.filled(fill), density=gathering.block_densities)
    measure = "volume" if rock.density is None else "mass"
    monitor.warn(
        f"The model has sub-blocks. Each parent cell took their mean by {measure}, or the class with most volume, "
        f"and keeps the share of it that they fill: a volume of {grid.filled_volume:,.6g} in all."
    )
    return BlockModel(grid, variables)


def _find_grid(
    label: str,
    xyz: np.ndarray,
    sizes: np.ndarray | None,
    planar: bool,
    given: GridDefinition,
    monitor: Monitor,
) -> Grid:
    parent = np.array(given.cell_size) if given.cell_size else None if sizes is None else sizes.max(axis=0)
    whole = np.ones(len(xyz), bool)
    if sizes is not None and parent is not None:
        if (sizes > (1 + TOLERANCE) * parent).any():
            raise InputError(f"{label} has blocks larger than the cell size given.", "cell_size")
        whole = (sizes > (1 - TOLERANCE) * parent).all(axis=1)
    if given.corner is not None and parent is not None and (given.azimuth is not None or not whole.any()):
        turn = given.azimuth
        if turn is None and sizes is not None:
            turn = (_commonest_blocks(xyz, sizes, None) or Grid(given.corner, triple(parent), (1, 1, 1))).azimuth
        fitted: Grid | None = Grid(given.corner, triple(parent), (1, 1, 1), turn or 0.0)
    elif not whole.any():
        assert sizes is not None and parent is not None
        fitted = _from_faces(label, xyz, sizes, parent, given.azimuth)
    else:
        fitted = fit_lattice(_some_of(xyz[whole]), parent, given.azimuth)
    if fitted is None or (parent is None and fitted.cell_count > _SPARSEST * max(len(xyz), 100)):
        raise InputError(
            f"The coordinates in {label} are not the centres of a regular grid, level and turned only about the "
            "vertical. Scattered data are imported as samples. Sub-blocks need columns of sizes, such as dX, dY and dZ."
        )
    if planar and given.cell_size is None:
        fitted = replace(fitted, corner=(*fitted.corner[:2], 0.0), cell_size=(*fitted.cell_size[:2], 1.0))
    elif parent is None and min(fitted.shape) == 1:
        monitor.warn("The grid is one cell thick, so its thickness, and its tonnes, are a guess. Set `cell_size`.")
    if given.corner is not None:
        fitted = replace(fitted, corner=given.corner)
    monitor.progress(0.4)
    position = fitted.to_local(xyz) / fitted.cell_size
    if planar:
        position[:, 2] = 0.5
    if np.abs(position[whole] % 1 - 0.5).max(initial=0) > 2 * TOLERANCE:
        raise InputError(f"The blocks of {label} are not centred in the cells that `corner` gives.", "corner")
    if sizes is not None and not planar:
        straddling = (np.abs(position % 1 - 0.5) + sizes / fitted.cell_size / 2 > 0.5 + 2 * TOLERANCE).any(axis=1)
        if straddling.any():
            raise InputError(
                "{:,} sub-blocks of {} reach across parent cells of {:g} × {:g} × {:g}. ".format(
                    int(straddling.sum()), label, *fitted.cell_size
                )
                + "Give the model's own `corner` and `cell_size`.",
                "cell_size",
            )
    low = np.zeros(3) if given.corner else np.floor(position.min(axis=0))
    nx, ny, nz = given.shape or (max(int(count), 1) for count in np.floor(position.max(axis=0)) - low + 1)
    return replace(fitted, corner=triple(fitted.to_world(low * fitted.cell_size)), shape=(nx, ny, nz))


def _commonest_blocks(xyz: np.ndarray, sizes: np.ndarray, azimuth: float | None) -> Grid | None:
    """The lattice of the blocks of the commonest size, which is turned as their parents are."""
    kinds, kind, counts = np.unique(sizes[:_FITTED], axis=0, return_inverse=True, return_counts=True)
    return fit_lattice(xyz[:_FITTED][kind == counts.argmax()], kinds[counts.argmax()], azimuth)


def _from_faces(label: str, xyz: np.ndarray, sizes: np.ndarray, parent: np.ndarray, azimuth: float | None) -> Grid:
    """With no whole parent, a block that spans one along an axis still shows where its faces are."""
    spanning = sizes > (1 - TOLERANCE) * parent
    if not spanning.any(axis=0).all():
        raise InputError(f"{label} has no whole parent cell to show where the grid lies. Give `corner`.", "corner")
    turned = _commonest_blocks(xyz, sizes, azimuth)
    frame = Grid(triple(xyz[0]), triple(parent), (1, 1, 1), turned.azimuth if turned else azimuth or 0.0)
    faces = frame.to_local(xyz[spanning.argmax(axis=0)]).diagonal() - parent / 2
    return replace(frame, corner=triple(frame.to_world(faces).round(6)))


def _some_of(xyz: np.ndarray) -> np.ndarray:
    """Enough to find the lattice: the first rows, which are neighbours, and a scatter that shows its reach."""
    if len(xyz) <= 2 * _FITTED:
        return xyz
    return np.r_[xyz[:_FITTED], xyz[np.random.default_rng(0).integers(len(xyz), size=_FITTED)]]


def _in_cells(variable: Variable, cells: np.ndarray, grid: Grid) -> Variable:
    values = np.full(grid.cell_count, np.nan if variable.classes is None else NO_CLASS, variable.values.dtype)
    values[cells] = variable.values
    return replace(variable, values=values)
