"""What classical and LVA kriging both do before and after solving."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from geosim_core.engine.kriging import Kriged
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.workflow.operation import Cost
from geosim_core.workflow.parameters import Parameters, option

PointCount = Annotated[int, Field(ge=1, le=10)]


class SupportAndPasses(Parameters):
    support: Literal["point", "block"] = option(
        "point", "Support", "The value at each cell's centre, or the mean over the cell, whose variance is lower."
    )
    discretisation: tuple[PointCount, PointCount, PointCount] | None = option(
        None,
        "Points per block",
        "The points that stand for a block. Automatic: 4 × 4 × 2, or 4 × 4 × 1 for samples at one elevation.",
        parts=("x", "y", "z"),
        advanced=True,
        when=("support", ["block"]),
    )
    passes: list[PositiveFloat] = option(
        [],
        "Search passes",
        "Multiples of the search's radii, or with none of the variogram's range, such as 0.5, 1, 2. A cell is kriged "
        "in the first that finds the fewest neighbours asked for. Leave empty for one search.",
        advanced=True,
    )
    diagnostics: bool = option(
        False,
        "Diagnostics",
        "Also give each cell's slope of regression, efficiency, numbers of samples and holes, distance to the nearest "
        "of them, and search pass.",
    )

    @field_validator("passes")
    @classmethod
    def _rising(cls, passes: list[float]) -> list[float]:
        if passes != sorted(set(passes)):
            raise ValueError("Each search pass must reach farther than the one before.")
        return passes

    def points_for(self, samples: Samples) -> tuple[int, int, int]:
        if self.support == "point":
            return 1, 1, 1
        return self.discretisation or (4, 4, 2 if np.ptp(samples.xyz[:, 2]) else 1)

    def with_diagnostics(self, cost: Cost, grid: Grid) -> Cost:
        if not self.diagnostics:
            return cost
        room = 48 * grid.cell_count
        seconds, memory = cost.seconds + 2e-6 * grid.active_count, cost.memory + 2 * room
        return replace(cost, seconds=seconds, memory=memory, disk=cost.disk + room, kept=cost.kept + room)


def default_mean(values: np.ndarray, declustering: np.ndarray, monitor: Monitor) -> float:
    """For simple kriging that was given none."""
    mean = float(np.average(values, weights=declustering))
    monitor.note(f"Simple kriging uses the declustered mean, {figures(mean, 4)}.")
    return mean


def kriged_variables(kriged: Kriged, samples: Samples, monitor: Monitor) -> dict[str, np.ndarray]:
    """The result of an `Estimation`, with a warning if a grade was estimated below zero."""
    if samples.values.min() >= 0:
        negative = int((kriged.estimate < -1e-9 * samples.values.max()).sum())
        monitor.count(negative, "estimates are below zero, from negative weights beside high grades.", warning=True)
    extra = dict(kriged.diagnostics)
    if extra and samples.holes is None:
        del extra["holes"]
        monitor.note("The samples name no drillholes, so the number of holes is not given.")
    if extra and np.isfinite(kriged.estimate).any():
        slope, efficiency = (np.nanmedian(extra[name]) for name in ("slope", "efficiency"))
        monitor.note(f"The median slope of regression is {slope:.2f}, and the median efficiency {efficiency:.2f}.")
    return {"estimate": kriged.estimate, "variance": kriged.variance} | extra
