"""Realizations of several grades: impute, simulate each factor alone, and transform back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.gaussian_simulator import GaussianSimulator
from geosim_core.engine.sequence import batch_size_for
from geosim_core.engine.simulator import BatchSimulator, Streams
from geosim_core.methods.multivariate.factors import FactorTransform
from geosim_core.methods.multivariate.imputation import Imputer
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import CellAssignment
from geosim_core.stats.normal_scores import NormalScores

# A factor is Gaussian already, so its table changes nothing. A bootstrap bends it between the knots.
_UNCHANGED = np.linspace(-8, 8, 321)


@dataclass(frozen=True, eq=False)
class JointSimulator(BatchSimulator):
    """Draws rows (variables, cells). Any `imputer` replaces the `values` (samples, variables) for each realization.

    If the `factors` are drawn on a flattened grid, the cells in use take its cells `sources`.
    """

    grid: Grid
    values: np.ndarray
    setting: CellAssignment
    imputer: Imputer | None
    transform: FactorTransform | None
    factors: list[GaussianSimulator]
    sources: np.ndarray | None = None

    @property
    def batch_size(self) -> int:
        return (
            min(self.factors[0].batch_size, batch_size_for(4 * (len(self.factors) + 1) * self.grid.cell_count))
            if self.factors
            else 1
        )

    def draw_batch(self, streams: Streams, monitor: Monitor) -> Iterator[np.ndarray]:
        active, transform = self.grid.active, self.transform
        if transform is None:
            yield from (np.where(active, self.values[0, :, None], np.nan).astype(np.float32) for _ in streams)
            return
        values, known = [], []
        for rng in streams.values():
            monitor.progress(0.0)
            values.append(self.values if self.imputer is None else self.imputer.draw(rng))
            known.append(transform.factors if self.imputer is None else transform.factors_of(values[-1], rng))
        fields = [np.empty((len(self.factors), self.grid.active_count), np.float32) for _ in streams]
        for number, factor in enumerate(self.factors):
            share = monitor.part(0.9 * number / len(self.factors), 0.9 * (number + 1) / len(self.factors))
            tables = [NormalScores(own[:, number], _UNCHANGED, _UNCHANGED) for own in known]
            drawn = factor.draw_with({index: rng.spawn(1)[0] for index, rng in streams.items()}, tables, share)
            for rows, field in zip(fields, drawn, strict=True):
                rows[number] = field[active if self.sources is None else self.sources]
        for number, own in enumerate(values):
            share = monitor.part(0.9 + 0.1 * number / len(values), 0.9 + 0.1 * (number + 1) / len(values))
            grades = np.empty((own.shape[1], self.grid.cell_count), np.float32)
            grades[:, active] = transform.grades_of(fields.pop(0), share)
            grades[:, self.setting.cells] = own[self.setting.samples].T
            grades[:, ~active] = np.nan
            yield grades
