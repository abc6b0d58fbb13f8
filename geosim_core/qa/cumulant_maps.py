"""Cumulant maps of samples, images and realizations on one template, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Image, Panel
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Triple
from geosim_core.model.samples import Samples
from geosim_core.stats.cumulants import Cumulants, Tolerance, grid_cumulants, map_correlation, sample_cumulants
from geosim_core.stats.spacing import spacing_along

FEWEST_REPLICATES = 20
_GRID_CENTRES = 30_000

Maps = tuple[Cumulants, Cumulants]
"""Of third order, on a template's first two arms, and of fourth order."""


@dataclass(frozen=True, eq=False)
class Template:
    """Three arms along the `axes` of a `grid`, each of up to `lags` steps of so many `cells`, which may be negative."""

    grid: Grid
    axes: tuple[int, int, int]
    cells: np.ndarray
    lags: int

    @classmethod
    def choose(
        cls, grid: Grid, samples: Samples | None, lags: int, plane: str | None = None, steps: Triple | None = None
    ) -> "Template":
        """Two arms in a `plane` such as "xz", and the third across it, or in 2D back along the first.

        Automatic `steps` follow the spacing of any samples, and keep the arms within half the grid.
        """
        free = [axis for axis in range(3) if grid.shape[axis] > 1]
        pair = free[:2] if plane is None else ["xyz".index(name) for name in plane]
        if len(pair) < 2 or not set(pair) <= set(free):
            raise InputError(f"Cumulant maps need a plane with room along both axes: {grid.describe()}.", "plane")
        cells = np.divide(steps, grid.cell_size) if steps else np.array(grid.shape) / (4 * lags)
        if samples is not None and steps is None:
            spacing = np.array([spacing_along(samples.xyz, axis) for axis in grid.axes]) / grid.cell_size
            cells = np.minimum(0.8 * spacing, 2 * cells)
        third = next((axis for axis in free if axis not in pair), pair[0])
        signs = np.array([1, 1, -1 if third == pair[0] else 1])
        return cls(grid, (pair[0], pair[1], third), np.maximum(cells.round(), 1)[[*pair, third]] * signs, lags)

    @property
    def index_steps(self) -> np.ndarray:
        return (np.eye(3)[list(self.axes)] * self.cells[:, None]).astype(int)

    @property
    def lengths(self) -> np.ndarray:
        return np.abs(self.cells) * np.take(self.grid.cell_size, self.axes)

    def arm_name(self, arm: int) -> str:
        return ("−" if self.cells[arm] < 0 else "") + "xyz"[self.axes[arm]]

    def of_grid(self, values: np.ndarray, grid: Grid, monitor: Monitor = LOG_ONLY) -> Maps:
        """`grid` is read cell for cell."""
        third, fourth = (
            grid_cumulants(values, grid, self.index_steps[:arms], self.lags, most_centres=_GRID_CENTRES, monitor=part)
            for arms, part in ((2, monitor.part(0, 0.3)), (3, monitor.part(0.3, 1)))
        )
        return third, fourth

    def of_samples(
        self, samples: Samples, tolerance: list[Tolerance] | None = None, monitor: Monitor = LOG_ONLY
    ) -> Maps:
        steps, weights = self.index_steps @ self.grid.steps, samples.declustering
        third, fourth = (
            sample_cumulants(samples.xyz, samples.values, arms, self.lags, tolerance, weights=weights, monitor=part)
            for arms, part in ((steps[:2], monitor.part(0, 0.4)), (steps, monitor.part(0.4, 1)))
        )
        return third, fourth


def _row(template: Template, maps: Mapping[str, np.ndarray], suffix: str = "") -> list[Panel]:
    """On one colour scale, which the single large value at the origin does not stretch."""
    sizes = np.abs(np.concatenate([values.ravel()[1:] for values in maps.values()]))
    reach = float(np.quantile(sizes[np.isfinite(sizes)], 0.99)) if np.isfinite(sizes).any() else 1.0
    across, up = template.lengths[:2]
    extent = (-across / 2, across * (template.lags + 0.5), -up / 2, up * (template.lags + 0.5))
    labels = f"Arm along {template.arm_name(0)}", f"Arm along {template.arm_name(1)}"
    return [
        Panel(name + suffix, *labels, image=Image(values.T, extent, "Cumulant", (-reach, reach), diverging=True))
        for name, values in maps.items()
    ]


def cumulant_charts(template: Template, maps: Mapping[str, Maps], name: str) -> list[Chart]:
    """The third-order maps, and the fourth-order ones at two lengths of their third arm."""
    caption = (
        "Of standardised values: zero for a Gaussian field, and red where high values tend to lie together at the "
        f"centre and the ends of the arms. Blank where fewer than {FEWEST_REPLICATES} replicates were found."
    )
    third = _row(template, {source: own[0].supported(FEWEST_REPLICATES) for source, own in maps.items()})
    fourth = []
    for lag in (1, 2):
        slices = {source: own[1].supported(FEWEST_REPLICATES)[:, :, lag] for source, own in maps.items()}
        fourth += _row(template, slices, f"\nthird arm {lag * template.lengths[2]:g} along {template.arm_name(2)}")
    if len(maps) > 3:
        fourth = fourth[: len(maps)]
    columns = len(maps) if len(maps) <= 3 else 2
    return [
        Chart(f"Third-order cumulants of {name}", third, caption, columns),
        Chart(f"Fourth-order cumulants of {name}", fourth, caption, columns),
    ]


def likeness_table(maps: Mapping[str, Maps]) -> pd.DataFrame:
    """Each source's maps against the first's."""
    (first, reference), *_ = maps.items()
    rows = []
    for source, own in maps.items():
        row = {"Source": source, "Skewness": own[0].values.flat[0], "Excess kurtosis": own[1].values.flat[0]}
        for order, ours, theirs in zip(("Third", "Fourth"), own, reference, strict=True):
            likeness = map_correlation(ours.supported(FEWEST_REPLICATES), theirs.supported(FEWEST_REPLICATES))
            row[f"{order} order: correlation with {first.lower()}"] = likeness
        rows.append(row | {"Median replicates": int(np.median(own[0].counts))})
    return pd.DataFrame(rows)
