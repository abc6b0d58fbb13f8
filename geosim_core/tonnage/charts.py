"""Plots and tables of grade–tonnage curves and ranked realizations."""

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.units import MASS_SHARES, with_unit
from geosim_core.tonnage.curves import GradeTonnage
from geosim_core.tonnage.weights import in_round_units, metal_scale

_ENVELOPE = (10, 50, 90)
_MOST_LINES = 100

Curves = dict[str, np.ndarray]
"""Tonnes, grade and metal by their labels, each (realization, cut-off)."""


def labelled_curves(found: GradeTonnage, grade_unit: str) -> Curves:
    scale, unit = metal_scale(grade_unit)
    return {"Tonnes": found.tonnes, "Grade": found.grade, f"Metal ({unit})": found.content * scale}


def by_product(name: str, unit: str, found: GradeTonnage) -> Curves:
    """Another grade of the rock above the cut-offs, and its metal if it has a unit."""
    scale, metal_unit = metal_scale(unit)
    metal = {f"Metal of {name} ({metal_unit})": found.content * scale} if unit in MASS_SHARES else {}
    return {with_unit(f"Mean {name}", unit): found.grade} | metal


def by_product_chart(variable: str, cutoffs: np.ndarray, curves: list[tuple[str, np.ndarray]]) -> Chart:
    grades = [(label, values) for label, values in curves if label.startswith("Mean")]
    panels = [Panel("", f"Cut-off, {variable}", label, _with_envelope(cutoffs, values)) for label, values in grades]
    return Chart("The other grades", panels, f"In the rock that is above each cut-off of {variable}.")


def _with_envelope(cutoffs: np.ndarray, values: np.ndarray) -> list[Series]:
    low, middle, high = _envelope(values)
    series = [Series("marked", cutoffs, middle, "Median" if len(values) > 1 else "", 0)]
    if len(values) > 1:
        series.append(Series("bundle", cutoffs, values[:_MOST_LINES], "Realizations", "#999999"))
        series.append(Series("band", cutoffs, np.array([low, high]), "P10 to P90", 0))
    return series


def _envelope(values: np.ndarray) -> np.ndarray:
    """Percentiles over the realizations that have a value."""
    return pd.DataFrame(values).quantile(np.divide(_ENVELOPE, 100)).to_numpy()


def grade_tonnage_chart(title: str, variable: str, cutoffs: np.ndarray, curves: Curves, of_blocks: bool) -> Chart:
    panels = []
    for label, values in curves.items():
        y_label, shown = (f"Mean {variable}", values) if label == "Grade" else in_round_units(label, values)
        series = _with_envelope(cutoffs, shown)
        panels.append(Panel(f"{label.split()[0]} above the cut-off", f"Cut-off, {variable}", y_label, series))
    caption = (
        "For cells of the source's size. Mining selects larger blocks, which gives more tonnes at a lower grade for "
        "low cut-offs: average to mining blocks first."
    )
    return Chart(title, panels, "For mining blocks, each taken or left whole." if of_blocks else caption)


def envelope_table(cutoffs: np.ndarray, by_domain: dict[str, Curves]) -> pd.DataFrame:
    frames = []
    for domain, curves in by_domain.items():
        columns: dict[str, object] = {"Domain": domain, "Cut-off": cutoffs}
        for label, values in curves.items():
            spread = {f"{label} P{share}": row for share, row in zip(_ENVELOPE, _envelope(values), strict=True)}
            columns |= spread if len(values) > 1 else {label: values[0]}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def realization_table(numbers: list[int], cutoffs: np.ndarray, by_domain: dict[str, Curves]) -> pd.DataFrame:
    keys = {"Realization": np.repeat(numbers, len(cutoffs)), "Cut-off": np.tile(cutoffs, len(numbers))}
    return pd.concat(
        pd.DataFrame({"Domain": domain} | keys | {label: values.ravel() for label, values in curves.items()})
        for domain, curves in by_domain.items()
    )


def ranking_chart(label: str, measures: np.ndarray, cases: dict[str, int]) -> Chart:
    ranks = np.argsort(np.argsort(measures, kind="stable")) + 1
    series = [Series("line", np.sort(ranks), np.sort(measures), "All realizations", "#999999")]
    series += [Series("points", ranks[[position]], measures[[position]], name) for name, position in cases.items()]
    return Chart(
        "Ranked realizations",
        [Panel("", "Rank", label, series)],
        "A case is low or high for the deposit as a whole, by this measure. It need not be so in any one place.",
    )
