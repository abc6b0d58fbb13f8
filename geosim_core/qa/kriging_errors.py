"""What the errors of a cross-validation say about a kriging."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosim_core.engine.kriging import Kriged
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples

_MOST_DRAWN = 20_000


@dataclass(frozen=True, eq=False)
class KrigingErrors:
    """The samples that could be checked. An error is the estimate less the true value."""

    name: str
    xyz: np.ndarray
    true: np.ndarray
    estimate: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, samples: Samples, kriged: Kriged, rows: np.ndarray | None = None) -> "KrigingErrors":
        rows = np.isfinite(kriged.estimate) if rows is None else rows
        deviation = np.sqrt(np.maximum(kriged.variance[rows], np.finfo(np.float32).tiny))
        return cls(samples.name, samples.xyz[rows], samples.values[rows], kriged.estimate[rows], deviation)

    @property
    def error(self) -> np.ndarray:
        return self.estimate - self.true

    @property
    def slope(self) -> float:
        """Of the true values on the estimates."""
        if np.ptp(self.estimate) <= 1e-9 * np.abs(self.estimate).max():
            return np.nan
        return float(np.cov(self.estimate, self.true, ddof=0)[0, 1] / self.estimate.var())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))

    @property
    def correlation(self) -> float:
        return self.slope * self.estimate.std() / self.true.std() if np.ptp(self.true) else np.nan

    def table(self) -> pd.DataFrame:
        rows = [
            ("Samples checked", len(self.true), ""),
            ("Mean error", self.error.mean(), f"near 0, beside a mean of {figures(self.true.mean(), 4)}"),
            ("Root mean squared error", self.rmse, f"below {figures(self.true.std(), 4)}, that of the mean"),
            ("Mean absolute error", np.abs(self.error).mean(), "small"),
            ("Correlation", self.correlation, "near 1"),
            ("Slope of true on estimate", self.slope, "near 1; less means high estimates are too high"),
            ("Mean squared standardised error", np.mean((self.error / self.deviation) ** 2), "near 1"),
        ]
        return pd.DataFrame(rows, columns=["Measure", "Value", "Should be"])

    def against_truth(self, title: str) -> Panel:
        some = slice(None, None, len(self.true) // _MOST_DRAWN + 1)
        ends = np.array([self.estimate.min(), self.estimate.max()])
        fitted = self.true.mean() + self.slope * (ends - self.estimate.mean())
        against = [
            Series("points", self.estimate[some], self.true[some], "Samples", 0),
            Series("dashed", ends, ends, "Ideal", "#555555"),
            Series("line", ends, fitted, "Regression", 5),
        ]
        return Panel(title, f"Estimated {self.name}", f"True {self.name}", against)

    def chart(self, title: str) -> Chart:
        some = slice(None, None, len(self.true) // _MOST_DRAWN + 1)
        standard = (self.error / self.deviation).clip(-5, 5)
        edges, scores = np.linspace(-5, 5, 41), np.linspace(-5, 5, 101)
        spread = [
            Series("histogram", edges, np.histogram(standard, edges, density=True)[0], "Samples", 0),
            Series("dashed", scores, np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi), "Ideal", "#555555"),
        ]
        by_estimate = [
            Series("points", self.estimate[some], self.error[some], "Samples", 0),
            Series("level", np.empty(0), np.zeros(1)),
        ]
        # The worst are drawn last, on top of the samples above and below them.
        order = np.argsort(np.abs(standard))[some]
        plan = [Series("points", self.xyz[order, 0], self.xyz[order, 1], "Standardised error", shades=standard[order])]
        panels = [
            self.against_truth("True against estimated"),
            Panel("Errors in kriging deviations", "Standardised error", "Density", spread),
            Panel("Error against estimate", f"Estimated {self.name}", "Estimate less true", by_estimate),
            Panel("Where the errors are", "East", "North", plan, equal_axes=True),
        ]
        caption = (
            "A regression flatter than the ideal line shows conditional bias: use more neighbours or a larger nugget. "
            "Errors wider than the ideal bell show that the kriging variance is too low."
        )
        return Chart(title, panels, caption)


def side_by_side(samples: Samples, results: Mapping[str, Kriged]) -> tuple[pd.DataFrame, Chart]:
    """Several krigings, scored on the samples that all of them could estimate."""
    common = np.all([np.isfinite(kriged.estimate) for kriged in results.values()], axis=0)
    errors = {name: KrigingErrors.of(samples, kriged, common) for name, kriged in results.items()}
    rows = [
        {
            "Method": name,
            "RMSE": own.rmse,
            "Mean absolute error": np.abs(own.error).mean(),
            "Mean error": own.error.mean(),
            "Correlation": own.correlation,
            "Slope of true on estimate": own.slope,
            "Squared error over kriging variance": own.rmse**2 / np.mean(own.deviation**2),
        }
        for name, own in errors.items()
    ]
    panels = [own.against_truth(f"{name}: RMSE {figures(own.rmse)}") for name, own in errors.items()]
    caption = "Each sample is estimated without its own fold. Lower RMSE is better."
    return pd.DataFrame(rows), Chart("Cross-validation", panels, caption)
