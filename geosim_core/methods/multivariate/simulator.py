"""Realizations of several grades: impute, simulate each factor alone, and transform back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosim_core.engine.simulator import Simulator
from geosim_core.methods.multivariate.factors import FactorTransform
from geosim_core.methods.multivariate.imputation import Imputer
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import CellAssignment, Samples
from geosim_core.model.variogram import VariogramModel

_PAIRED_SAMPLES = 1000


@dataclass(frozen=True, eq=False)
class Factor:
    """`given` makes a simulator of a standard Gaussian field from its values at the samples.

    Each realization draws the factor's mean, with this standard `error`.
    """

    given: Callable[[np.ndarray], Simulator]
    error: float = 0.0


def error_of_mean(samples: Samples, model: VariogramModel) -> float:
    """The spread of the declustered mean under a spatial bootstrap, for a variable with this variogram."""
    shares = samples.weights / samples.weights.sum()
    if len(samples) <= _PAIRED_SAMPLES:
        xyz = samples.xyz
        return float(np.sqrt(max(shares @ model.covariance(xyz[:, None] - xyz) @ shares, 0)))
    one, other = np.random.default_rng(0).choice(len(samples), (2, _PAIRED_SAMPLES**2), p=shares)
    return float(np.sqrt(max(model.covariance(samples.xyz[one] - samples.xyz[other]).mean(), 0)))


@dataclass(frozen=True, eq=False)
class JointSimulator:
    """Draws rows (variables, cells). Any `imputer` replaces the `values` (samples, variables) for each realization."""

    grid: Grid
    values: np.ndarray
    setting: CellAssignment
    imputer: Imputer | None
    transform: FactorTransform | None
    factors: list[Factor]

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        if self.transform is None:
            return np.where(self.grid.active, self.values[0, :, None], np.nan).astype(np.float32)
        values = self.values if self.imputer is None else self.imputer.draw(rng)
        known = self.transform.factors if self.imputer is None else self.transform.factors_of(values, rng)
        fields = np.empty((len(self.factors), self.grid.cell_count), np.float32)
        for number, (factor, stream) in enumerate(zip(self.factors, rng.spawn(len(self.factors)), strict=True)):
            share = monitor.part(0.9 * number / len(fields), 0.9 * (number + 1) / len(fields))
            mean = factor.error * stream.standard_normal()
            fields[number] = factor.given(known[:, number] - mean).draw(index, stream, share) + np.float32(mean)
        grades = self.transform.grades_of(np.nan_to_num(fields, copy=False), monitor.part(0.9, 1))
        grades[:, self.setting.cells] = values[self.setting.samples].T
        grades[:, ~self.grid.active] = np.nan
        return grades
