"""Volume, tonnes and metal before and after something that may change them."""

import numpy as np
import pandas as pd

from geosim_core.model.grid import BlockModel
from geosim_core.model.units import MASS_SHARES, with_unit
from geosim_core.model.variable import likely_grade
from geosim_core.tonnage.weights import USUAL_DENSITY, cell_tonnes, in_round_units, metal_scale, own_density

_MOST_GRADES, _MOST_CLASSES = 6, 12


def balance(before: BlockModel, after: BlockModel, length_unit: str) -> pd.DataFrame:
    """A row a quantity. The grades are the variables with a grade's unit, or else the likeliest one."""
    names = [name for name in before.variables if before.unit_of(name) in MASS_SHARES][:_MOST_GRADES]
    names = names or list(filter(None, [likely_grade(before.variable_kinds())]))
    names = [name for name in names if after.variables[name].classes is None]
    old, new = (_totals(model, names, length_unit) for model in (before, after))
    rows = []
    for label in [label for label in old if label in new]:
        values = np.array([old[label], new[label]])
        label, values = (label, values) if label.startswith("Mean") else in_round_units(label, values)
        rows.append((label, *values))
    table = pd.DataFrame(rows, columns=["Quantity", "Before", "After"])
    table["Change (%)"] = (100 * (table["After"] / table["Before"].replace(0, np.nan) - 1)).round(4) + 0.0
    return table


def _totals(model: BlockModel, names: list[str], length_unit: str) -> dict[str, float]:
    totals = {f"Volume ({length_unit}³)": model.grid.filled_volume}
    for name in names:
        variable, unit = model.variables[name], model.unit_of(name)
        tonnes = cell_tonnes(model.grid, variable, length_unit)
        known = variable.known & (tonnes > 0)
        mass, content = tonnes[known].sum(), tonnes[known] @ variable.values[known]
        assumed = f", at {USUAL_DENSITY:g} t/m³" if own_density(model.grid, variable) is None else ""
        scale, metal_unit = metal_scale(unit)
        totals[f"Rock with {name}{assumed} (t)"] = mass
        totals[with_unit(f"Mean {name}", unit)] = content / mass if mass else np.nan
        totals[f"Metal of {name} ({metal_unit})"] = content * scale
    for name, variable in model.variables.items():
        if variable.classes is not None and len(variable.classes) <= _MOST_CLASSES:
            for label, volume in zip(variable.classes.names, class_volumes(model, name), strict=True):
                totals[f"Volume of {name}: {label} ({length_unit}³)"] = volume
    return totals


def class_volumes(model: BlockModel, name: str) -> np.ndarray:
    variable = model.variables[name]
    assert variable.classes is not None
    shares = np.bincount(variable.values[variable.known], model.grid.shares[variable.known], len(variable.classes))
    return shares * model.grid.cell_volume
