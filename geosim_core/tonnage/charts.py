"""Plots and tables of grade–tonnage curves and ranked realizations."""

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.tonnage.curves import GradeTonnage

_ENVELOPE = (10, 50, 90)
_MOST_LINES = 100

Curves = dict[str, np.ndarray]
"""Tonnes, grade and metal by their labels, each (realization, cut-off)."""


def labelled_curves(found: GradeTonnage, grade_unit: str) -> Curves:
    scale, unit = {"percent": (1e-2, "t"), "ppm": (1e-3, "kg"), "other": (1.0, "tonnes × grade")}[grade_unit]
    return {"Tonnes": found.tonnes, "Grade": found.grade, f"Metal ({unit})": found.content * scale}


def _envelope(values: np.ndarray) -> np.ndarray:
    """Percentiles over the realizations that have a value."""
    return pd.DataFrame(values).quantile(np.divide(_ENVELOPE, 100)).to_numpy()


def grade_tonnage_chart(title: str, variable: str, cutoffs: np.ndarray, curves: Curves) -> Chart:
    panels = []
    for label, values in curves.items():
        millions = label != "Grade" and bool(values.max() >= 2e6)
        shown = values / 1e6 if millions else values
        low, middle, high = _envelope(shown)
        series = [Series("marked", cutoffs, middle, "Median" if len(values) > 1 else "", 0)]
        if len(values) > 1:
            series.append(Series("bundle", cutoffs, shown[:_MOST_LINES], "Realizations", "#999999"))
            series.append(Series("band", cutoffs, np.array([low, high]), "P10 to P90", 0))
        y_label = f"Mean {variable}" if label == "Grade" else label + ", millions" * millions
        panels.append(Panel(f"{label.split()[0]} above the cut-off", f"Cut-off, {variable}", y_label, series))
    return Chart(
        title,
        panels,
        "For cells of the source's size. Mining selects larger blocks, which gives more tonnes at a lower grade for "
        "low cut-offs: average to mining blocks first.",
    )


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
