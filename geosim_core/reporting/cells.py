"""How a table's numbers are written, in the window and in reports."""

import re

import numpy as np
import pandas as pd

from geosim_core.model.units import MASSES, format_tonnes

_TONNES = re.compile(r"\btonnes\b|\(t\)", re.IGNORECASE)
_A_SHARE = re.compile(r"%\)?$|\bper\b|\bshare\b|[/×]|\([kMG]t\)", re.IGNORECASE)
_CASE = re.compile(r"\bP\d+\b|\b(mean|before|after|low|high)\b|\W", re.IGNORECASE)


def holds_tonnes(column: object) -> bool:
    """Known by its name: "Tonnes P10" or "Metal (t)", but not "Change in tonnes (%)"."""
    return bool(_TONNES.search(str(column))) and not _A_SHARE.search(str(column))


def without_tonnes(column: object) -> str:
    """The name of such a column, once each of its cells gives its own unit."""
    return str(column).replace(" (t)", "")


def tonne_units(frame: pd.DataFrame) -> list[tuple[float, str] | None]:
    """The size and name of a unit for each column of tonnes. A quantity's P10, P50 and P90 share theirs."""
    families = [
        _CASE.sub("", str(name)) if holds_tonnes(name) and kind.kind in "fi" else None
        for name, kind in frame.dtypes.items()
    ]
    units = {}
    for family in set(families) - {None}:
        sizes = np.abs(frame.loc[:, [each == family for each in families]].to_numpy(float, na_value=np.nan))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        usual = np.median(sizes) if len(sizes) else 1.0
        units[family] = next((unit for unit in MASSES if usual >= 0.9995 * unit[0]), MASSES[-1])
    return [units.get(family) for family in families]


def in_unit(tonnes: float, unit: tuple[float, str]) -> str:
    """To three figures. What is far from the others' size, such as gold among copper, takes a unit of its own."""
    if not tonnes:
        return f"0 {unit[1]}"
    if not 1e-3 <= abs(value := float(f"{tonnes / unit[0]:.3g}")) < 1e5:
        return format_tonnes(tonnes)
    return f"{value:,.{max(2 - int(np.floor(np.log10(abs(value)))), 0)}f} {unit[1]}"
