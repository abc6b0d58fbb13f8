"""Volume, tonnes and metal before and after something that may change them."""

import numpy as np
import pandas as pd

from geosim_core.model.grid import BlockModel
from geosim_core.model.units import MASS_SHARES, with_unit
from geosim_core.model.variable import likely_grade
from geosim_core.tonnage.weights import USUAL_DENSITY, cell_tonnes, in_round_units, metal_scale, own_density

_MOST_GRADES = 6


def balance(before: BlockModel, after: BlockModel, length_unit: str) -> pd.DataFrame:
    """A row a quantity. The grades are the variables with a grade's unit, or else the likeliest one."""
    names = [name for name in before.variables if before.unit_of(name) in MASS_SHARES][:_MOST_GRADES]
    names = names or list(filter(None, [likely_grade(before.variable_kinds())]))
    old, new = (_totals(model, names, length_unit) for model in (before, after))
    rows = []
    for (label, first), last in zip(old.items(), new.values(), strict=True):
        values = np.array([first, last])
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
    return totals
