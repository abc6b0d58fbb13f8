"""Checks of an estimate against its declustered samples. It is meant to be smooth, so only its means are held."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.qa.checks.evidence import gather
from geosim_core.qa.checks.values import check_swaths
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict
from geosim_core.stats.declustering import weighted_by_length, with_declustering
from geosim_core.stats.univariate import moments

_USUAL_BIAS = 0.05


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` on a `grid` that is masked to them, and the declustered `samples` that lie in those cells."""

    grid: Grid
    values: np.ndarray
    samples: Samples

    @classmethod
    def of(cls, grid: Grid, values: np.ndarray, samples: Samples, monitor: Monitor = LOG_ONLY) -> "Estimate":
        grid = grid.masked(np.isfinite(values))
        cells = grid.locate(samples.xyz)
        inside = grid.uses(cells)
        if not inside.any():
            raise InputError("No sample lies in an estimated cell, so there is nothing to check it against.", "source")
        monitor.count(int((~inside).sum()), "samples lie outside the estimated cells, and are left out of the check.")
        return cls(grid, values, with_declustering(samples.take(inside), monitor))

    def means(self) -> pd.DataFrame:
        """The estimate's by volume, and then the samples'. `Bias` is how far the estimate is above each."""
        samples, active = self.samples, self.grid.active
        weighed = {
            "Estimate": (self.values[active], self.grid.shares[active].astype(float)),
            "Samples, declustered": (samples.values, samples.weights),
            "Samples, not declustered": (
                samples.values,
                weighted_by_length(replace(samples, declustering=None)).weights,
            ),
        }
        rows = [(name, len(values), *moments(values, weights)[:2]) for name, (values, weights) in weighed.items()]
        table = pd.DataFrame(rows, columns=["Of", "Count", f"Mean {samples.label}", "Std. dev."])
        means = table.iloc[:, 2]
        # A variable that changes sign has no mean to be a share of.
        scale = means if samples.values.min() >= 0 else table["Std. dev."]
        table["Bias (%)"] = (100 * (means[0] - means) / scale.where(scale > 0, 1.0)).where(table.index > 0)
        return table


def check_estimate(estimate: Estimate, tolerances: Tolerances, monitor: Monitor = LOG_ONLY) -> list[Check]:
    samples, means = estimate.samples, estimate.means()
    unit = "%" if samples.values.min() >= 0 else "% of the standard deviation"
    own, theirs = means.iloc[:2, 2]
    bias = Verdict(
        "Global bias",
        f"Gap between the estimate's {figures(own, 4)} and the declustered samples' {figures(theirs, 4)}, in {unit}",
        abs(float(means["Bias (%)"][1])),
        100 * (tolerances.mean or _USUAL_BIAS),
        "High grades spread into sparsely drilled ground, a grid that reaches far beyond the drilling, or populations "
        "that should be estimated by domain.",
    )
    alone = Ensemble(estimate.grid, samples.name, 1, realizations={0: estimate.values})
    return [
        Check([bias], [_bias_chart(means)]),
        check_swaths(gather(alone, samples, monitor), tolerances, _against_samples),
    ]


def _bias_chart(means: pd.DataFrame) -> Chart:
    values = means.iloc[:, 2].to_numpy()
    series = [
        Series("bars", np.zeros(1), values[:1], "Estimate", 0),
        Series("bars", np.arange(1.0, 3), values[1:], "Samples", "#d55e00"),
    ]
    panel = Panel("", "", str(means.columns[2]), series, categories=["Estimate", "Declustered", "Not declustered"])
    return Chart("Global bias", [panel], "The estimate's mean by volume, and that of the samples in its cells.")


def _against_samples(x: np.ndarray, means: np.ndarray, observed: np.ndarray, counts: np.ndarray) -> list[Series]:
    return [
        Series("line", x, means[0], "Estimate", 0),
        Series("points", x, observed, "Samples, declustered", "#d55e00", counts=counts),
    ]
