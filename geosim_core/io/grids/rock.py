"""The columns of a block model that say how much rock each block holds."""

import re
from dataclasses import dataclass, replace

import numpy as np

from geosim_core.io.columns import NO_COLUMN
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import DENSITY_UNIT, ROCK_DENSITIES, names_density
from geosim_core.model.variable import Variable, unknown_name

_FILLED = re.compile(r"fill(ed)?", re.IGNORECASE)
_VOLUME = re.compile(r"fillvol|vol(umen?)?", re.IGNORECASE)


@dataclass(frozen=True)
class RockColumns:
    """The user's choice of columns: None leaves it to their names."""

    filled: str | None = None
    density: str | None = None


@dataclass(frozen=True, eq=False)
class Rock:
    """By row: the `filled` share, the `density`, and the other variables. `density_name` is among those."""

    variables: dict[str, Variable]
    filled: np.ndarray | None = None
    density: np.ndarray | None = None
    density_name: str | None = None


def find_rock(variables: dict[str, Variable], chosen: RockColumns, monitor: Monitor) -> Rock:
    """A variable with `NAME_filled` or `NAME_density` beside it, as exports write them, covers only that rock."""
    variables = dict(variables)
    numbers = [name for name, variable in variables.items() if variable.classes is None]
    for key in ("filled", "density"):
        if (name := getattr(chosen, key)) not in (None, NO_COLUMN, *numbers):
            raise unknown_name("column of numbers", name, numbers, key)
    filled = None
    name = chosen.filled or _share_column({name: variables[name].values for name in numbers}, monitor)
    if name != NO_COLUMN:
        filled = _shares(variables.pop(name).values, name, monitor)
        _attach_own_rock(variables, filled)
    name = chosen.density or next((name for name in numbers if name in variables and names_density(name)), NO_COLUMN)
    if name == NO_COLUMN:
        return Rock(variables, filled)
    density = variables[name].values
    graded = [each.known for key, each in variables.items() if key != name and each.classes is None]
    needed = np.any(graded, axis=0) if graded else variables[name].known
    lacking = int((needed & ~((density >= ROCK_DENSITIES[0]) & (density <= ROCK_DENSITIES[1]))).sum())
    if lacking and chosen.density is None:
        monitor.warn(
            f"'{name}' is not taken as the blocks' density: {lacking:,} blocks with a grade have none, or one that is "
            f"not in {DENSITY_UNIT}. Choose it as the density column to use it all the same."
        )
        return Rock(variables, filled)
    monitor.note(f"Tonnes will use the densities in '{name}'.")
    variables[name] = replace(variables[name], unit=DENSITY_UNIT)
    return Rock(variables, filled, np.where(density > 0, density, np.nan), name)


def with_rock(model: BlockModel, chosen: RockColumns, monitor: Monitor) -> BlockModel:
    """For a model that was read cell for cell."""
    rock = find_rock(model.variables, chosen, monitor)
    grid = model.grid if rock.filled is None else model.grid.filled(model.grid.shares * rock.filled)
    return BlockModel(replace(grid, density=rock.density), rock.variables)


def shares_by_volume(
    variables: dict[str, Variable], cell_volume: float, chosen: RockColumns, monitor: Monitor
) -> np.ndarray | None:
    """Takes out a column of volumes that are a whole cell's in some blocks and less in others."""
    if chosen.filled is None and any(name.casefold() == "filled" for name in variables):
        return None
    for name, variable in variables.items():
        if _VOLUME.fullmatch(name) and chosen.filled in (None, name) and variable.classes is None:
            shares = variable.values[variable.known] / cell_volume
            if len(shares) and abs(shares.max() - 1) < 1e-3 and 0 <= shares.min() < 0.99:
                monitor.warn(f"'{name}' was taken as the volume of rock in each block. If not, set `filled` to none.")
                return np.minimum(np.nan_to_num(variables.pop(name).values / cell_volume), 1)
    return None


def _share_column(columns: dict[str, np.ndarray], monitor: Monitor) -> str:
    """Only `filled` as exports write it. At a mine, FILL or a flag of 0 and 1 is more likely to mark backfill."""
    for name, values in columns.items():
        if _FILLED.fullmatch(name) and (values > 0).any() and not ((values < 0) | (values > 1)).any():
            partial = ((values > 0) & (values < 1)).any()
            exported = any(other.casefold().endswith("_filled") for other in columns) or not (values == 0).any()
            if name.casefold() == "filled" and (partial or exported):
                return name
            say = monitor.warn if partial else monitor.note
            say(f"'{name}' was kept as a variable. If it is the share of each block that is rock, set `filled`.")
    return NO_COLUMN


def _shares(values: np.ndarray, name: str, monitor: Monitor) -> np.ndarray:
    values = np.nan_to_num(values)
    if values.min() < 0 or not 0 < values.max() <= 100:
        raise InputError(f"'{name}' runs from {values.min():g} to {values.max():g}, so it is not a share.", "filled")
    per_cent = values.max() > 1.001
    monitor.note(f"'{name}' gives the share of each block that is filled{', in per cent' * bool(per_cent)}.")
    return np.minimum(values / 100 if per_cent else values, 1)


def _attach_own_rock(variables: dict[str, Variable], filled: np.ndarray) -> None:
    spelt = {name.casefold(): name for name, variable in variables.items() if variable.classes is None}
    for folded, name in spelt.items():
        if name in variables and (column := spelt.get(f"{folded}_filled")):
            cover = variables.pop(column).values / np.where(filled > 0, filled, np.nan)
            variables[name] = replace(variables[name], cover=cover)
        if name in variables and (column := spelt.get(f"{folded}_density")):
            variables[name] = replace(variables[name], density=variables.pop(column).values)
