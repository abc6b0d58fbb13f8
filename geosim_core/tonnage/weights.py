"""The volume, tonnes and metal that cells hold. Every tonnage comes through here."""

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.numbers import figures
from geosim_core.model.units import MASS_SHARES, TROY_OUNCE_GRAMS, cubic_metres, format_tonnes
from geosim_core.model.variable import Variable

USUAL_DENSITY = 2.7
# The unit in which metal is reported for each unit of grade, and the tonnes in one of it.
_METAL = {"%": ("t", 1.0), "oz/t": ("oz", TROY_OUNCE_GRAMS * 1e-6)} | dict.fromkeys(("ppm", "g/t", "ppb"), ("kg", 1e-3))
_LARGER_UNITS = {"t": ("t", "kt", "Mt"), "kg": ("kg", "t", "kt"), "oz": ("oz", "koz", "Moz")}


def cell_volumes(grid: Grid, variable: Variable | None = None) -> np.ndarray:
    """The rock that each value stands for, in the grid's unit of length cubed. Zero outside the mask."""
    shares = grid.shares if variable is None or variable.cover is None else grid.shares * np.nan_to_num(variable.cover)
    return np.multiply(shares, grid.cell_volume, dtype=np.float64)


def own_density(grid: Grid, variable: Variable | None = None) -> np.ndarray | None:
    return grid.density if variable is None or variable.density is None else variable.density


def cell_tonnes(
    grid: Grid, variable: Variable | None, length_unit: str, density: float | np.ndarray | None = None
) -> np.ndarray:
    """With no `density` in t/m³, the cells' own or the usual one. NaN where a cell has none."""
    if density is None:
        own = own_density(grid, variable)
        density = USUAL_DENSITY if own is None else own
    tonnes = cell_volumes(grid, variable)
    tonnes *= cubic_metres(length_unit)
    tonnes *= density
    return tonnes


def metal_scale(grade_unit: str) -> tuple[float, str]:
    """What turns tonnes × grade into metal, and that metal's unit."""
    if grade_unit not in _METAL:
        return 1.0, "tonnes × grade"
    unit, tonnes = _METAL[grade_unit]
    return MASS_SHARES[grade_unit] / tonnes, unit


def in_round_units(label: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    """A label that ends in its unit, or is of tonnes, as in "Tonnes (Mt)"; and the values in that unit."""
    name, _, unit = label[:-1].rpartition(" (") if label.endswith(")") else (label, "", "t")
    larger = _LARGER_UNITS.get(unit, (unit, f"thousand {unit}", f"million {unit}"))
    step = min(int(np.log10(max(values.max(), 1)) // 3), 2)
    return f"{name} ({larger[step]})", values / 1000**step


def format_metal(content: float, grade_unit: str) -> str:
    """Tonnes × grade in words, with precious metals in troy ounces too."""
    if grade_unit not in MASS_SHARES:
        return f"{figures(content, 4)} tonnes × grade"
    tonnes = content * MASS_SHARES[grade_unit]
    ounces = float(f"{tonnes * 1e6 / TROY_OUNCE_GRAMS:.3g}")
    return format_tonnes(tonnes) + (f" ({ounces:,.10g} oz)" if grade_unit in ("g/t", "oz/t") else "")
