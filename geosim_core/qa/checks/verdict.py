"""What a check finds."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Series


@dataclass(frozen=True)
class Tolerances:
    """Shares, not per cent. Those of the spatial checks widen where the samples are too few to be that precise."""

    mean: float = 0.05
    histogram: float = 0.05
    variogram: float = 0.1
    swath: float = 0.25
    cumulants: float = 0.1
    connectivity: float = 0.05


@dataclass(frozen=True)
class Verdict:
    """`figure` is the `measure`, and passes up to `tolerance`. NaN means not checked, and then `hint` says why."""

    name: str
    measure: str
    figure: float
    tolerance: float
    hint: str

    @property
    def result(self) -> str:
        return "not checked" if math.isnan(self.figure) else "pass" if self.figure <= self.tolerance else "warning"


@dataclass(frozen=True, eq=False)
class Check:
    verdicts: list[Verdict]
    charts: list[Chart] = field(default_factory=list)


def not_checked(name: str, reason: str) -> Check:
    return Check([Verdict(name, "", math.nan, math.nan, reason)])


def worst(verdicts: list[Verdict]) -> Verdict:
    return max(verdicts, key=lambda verdict: verdict.figure / verdict.tolerance)


def against_samples(
    x: np.ndarray, simulated: np.ndarray, observed: np.ndarray, counts: np.ndarray | None = None
) -> list[Series]:
    """The usual picture: a thin line a realization, their mean, and the samples' points."""
    return [
        Series("bundle", x, simulated[:100], "Realizations", "#56b4e9"),
        Series("line", x, mean_of_known(simulated), "Mean of realizations", 0),
        Series("points", x, observed, "Samples", "#d55e00", counts=counts),
    ]


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Over the first axis, leaving out NaN."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def verdict_table(checks: list[Check]) -> pd.DataFrame:
    rows = [
        (each.name, each.result, each.figure, each.tolerance, each.measure, "" if each.result == "pass" else each.hint)
        for check in checks
        for each in check.verdicts
    ]
    return pd.DataFrame(rows, columns=["Check", "Result", "Figure", "Tolerance", "Measure", "Likely cause"]).round(3)
