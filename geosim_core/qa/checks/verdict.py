"""What a check finds."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from geosim_core.model.chart import Chart, Series

_MOST_PARTS = 3


@dataclass(frozen=True)
class Tolerances:
    """Shares, not per cent. Each widens to `chance` times its sampling error, but for a `mean` or `histogram` given."""

    mean: float | None = None
    histogram: float | None = None
    variogram: float = 0.1
    model: float = 0.035
    coverage: float = 0.06
    swath: float = 0.25
    cumulants: float = 0.1
    connectivity: float = 0.05
    chance: float = 3.0

    def among(self, count: int) -> "Tolerances":
        """For each of so many domains or variables, so that together they warn by chance no more often than one."""
        return replace(self, chance=float(-ndtri(ndtr(-self.chance) / count)))


@dataclass(frozen=True)
class Verdict:
    """`figure` is the `measure`, and passes up to `tolerance`. NaN means not checked, and then `hint` says why.

    A check may have a verdict for each `part`: a domain, a class or a direction.
    """

    name: str
    measure: str
    figure: float
    tolerance: float
    hint: str
    part: str = ""

    @property
    def result(self) -> str:
        return "not checked" if math.isnan(self.figure) else "pass" if self.figure <= self.tolerance else "warning"


@dataclass(frozen=True, eq=False)
class Check:
    verdicts: list[Verdict]
    charts: list[Chart] = field(default_factory=list)


def not_checked(name: str, reason: str, part: str = "") -> Check:
    return Check([Verdict(name, "", math.nan, math.nan, reason, part)])


def worst(verdicts: list[Verdict]) -> Verdict:
    return max(verdicts, key=lambda verdict: verdict.figure / (verdict.tolerance or 1e-30))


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


def summarised(checks: list[Check]) -> list[Verdict]:
    """For each check its worst part, naming all that fail; and then, apart, any parts that could not be judged."""
    named: dict[str, list[Verdict]] = {}
    for verdict in (verdict for check in checks for verdict in check.verdicts):
        named.setdefault(verdict.name, []).append(verdict)
    found = []
    for name, verdicts in named.items():
        judged, skipped = (
            [each for each in verdicts if (each.result == "not checked") == out] for out in (False, True)
        )
        if judged:
            found.append(replace(worst(judged), part=_parts([each for each in judged if each.result == "warning"])))
        if skipped:
            title = f"{name} ({_parts(skipped)})" if judged or name == "Domain" else name
            found.append(Verdict(title, "", math.nan, math.nan, " ".join(dict.fromkeys(each.hint for each in skipped))))
    return found


def _parts(verdicts: list[Verdict]) -> str:
    parts = list(dict.fromkeys(each.part for each in verdicts if each.part))
    return "; ".join(
        parts if len(parts) <= _MOST_PARTS else [*parts[: _MOST_PARTS - 1], f"{len(parts) - _MOST_PARTS + 1} more"]
    )


def _table(verdicts: list[Verdict]) -> pd.DataFrame:
    rows = [
        (
            each.name,
            each.part,
            each.result,
            each.figure,
            each.tolerance,
            each.measure,
            each.hint * (each.result != "pass"),
        )
        for each in verdicts
    ]
    columns = ["Check", "Part", "Result", "Figure", "Tolerance", "Measure", "Likely cause"]
    return pd.DataFrame(rows, columns=columns).round(3)


def verdict_table(checks: list[Check]) -> pd.DataFrame:
    return _table(summarised(checks)).drop(columns="Part")


def part_table(checks: list[Check]) -> pd.DataFrame:
    """Every domain, class and direction. Its headings differ, so that it is not taken for a second list of verdicts."""
    verdicts = [verdict for check in checks for verdict in check.verdicts if verdict.part]
    return _table(verdicts).rename(columns={"Check": "Of"})
