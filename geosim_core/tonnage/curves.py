"""Tonnes, grade and metal above cut-offs, and the choice between ore and waste."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable
from geosim_core.tonnage.summaries import mean_by_mass

DESTINATIONS = Classes(("Waste", "Ore"), ("#bbbbbb", "#d55e00"))
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class GradeTonnage:
    """`tonnes`, and `content` (tonnes × grade), at or above each cut-off, which is the last axis."""

    tonnes: np.ndarray
    content: np.ndarray

    @property
    def grade(self) -> np.ndarray:
        """NaN where nothing is above the cut-off."""
        return self.content / np.where(self.tonnes > 0, self.tonnes, np.nan)


def grade_tonnage(
    grades: np.ndarray,
    cutoffs: Sequence[float] | np.ndarray,
    cell_tonnes: float | np.ndarray,
    domains: np.ndarray | None = None,
    domain_count: int = 0,
    monitor: Monitor = LOG_ONLY,
    reported: np.ndarray | None = None,
) -> GradeTonnage:
    """Rows for each domain code and then the total, by rising `cutoffs`. Cells in no domain count in the total only.

    Cells with no grade or no tonnes are left out. The content is of the grades that are cut, or of those `reported`.
    """
    # Rounded as the grades were, so that a grade of 0.7 stored in float32 still reaches a cut-off of 0.7.
    limits = np.asarray(cutoffs, dtype=np.result_type(grades.dtype, np.float32))
    shape = (domain_count + 1, len(limits) + 1)
    sums = np.zeros((2, shape[0] * shape[1]))
    for start in range(0, len(grades), _CELLS_AT_ONCE):
        monitor.progress(start / len(grades))
        cells = slice(start, start + _CELLS_AT_ONCE)
        tonnes = np.broadcast_to(cell_tonnes, grades.shape)[cells]
        known = np.isfinite(grades[cells]) & (tonnes > 0)
        grade, tonnes = grades[cells][known], tonnes[known].astype(np.float64)
        bins = np.searchsorted(limits, grade, side="right")
        if domains is not None:
            bins += shape[1] * (domains[cells][known].astype(np.int64) % shape[0])
        grade = grade if reported is None else np.nan_to_num(reported[cells][known])
        sums += np.bincount(bins, tonnes, sums.shape[1]), np.bincount(bins, tonnes * grade, sums.shape[1])
    above = sums.reshape(2, *shape)[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    above[:, -1] = above.sum(axis=1)
    return GradeTonnage(*above)


def pick_cases(measures: np.ndarray, percentiles: Sequence[float]) -> np.ndarray:
    """Positions in `measures` of those ranked nearest to each percentile."""
    ranks = np.floor(np.divide(percentiles, 100) * (len(measures) - 1) + 0.5).astype(int)
    return np.argsort(measures, kind="stable")[ranks]


def least_loss(
    ensemble: Ensemble, cutoff: float, lost_ore: float = 1.0, dilution: float = 1.0, monitor: Monitor = LOG_ONLY
) -> dict[str, Variable]:
    """Send each cell where its expected loss is least (Isaaks, 1990); to waste, if the two are equal.

    Dumping ore loses `lost_ore` for each unit of grade above the cut-off, and milling waste loses `dilution` for each
    unit below it.
    """
    count, limit = len(ensemble.realizations), np.float32(cutoff)
    surplus, shortfall, above = np.zeros((3, ensemble.grid.cell_count), np.float32)
    for position, grades in enumerate(ensemble.realizations.values()):
        for start in range(0, len(grades), _CELLS_AT_ONCE):
            monitor.progress((position + start / len(grades)) / count)
            cells = slice(start, start + _CELLS_AT_ONCE)
            excess = grades[cells] - limit
            surplus[cells] += np.maximum(excess, 0)
            shortfall[cells] -= np.minimum(excess, 0)
            above[cells] += excess >= 0
    as_waste, as_ore = surplus * (lost_ore / count), shortfall * (dilution / count)
    missing, mean = np.isnan(surplus), limit + (surplus - shortfall) / count
    return {
        "destination": Variable(
            np.where(missing, NO_CLASS, as_ore < as_waste).astype(DESTINATIONS.dtype), DESTINATIONS
        ),
        "expected_loss": Variable(np.minimum(as_ore, as_waste)),
        "ore_probability": Variable(np.where(missing, np.nan, above / count)),
        "mean": mean_by_mass(ensemble) if ensemble.varying else Variable(mean, None, ensemble.unit_of(ensemble.name)),
    }
