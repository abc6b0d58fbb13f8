"""The samples' own covariance, fitted by likelihood. It owes nothing to the model under test."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geosim_core.engine.covariance_fit import ANY_SHAPE, Covariance, fit_covariance
from geosim_core.engine.likelihood import drilled_holes
from geosim_core.engine.variogram_fit import FEWEST_SAMPLES, Layout
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples, some_rows
from geosim_core.model.variogram import VariogramModel, correlation
from geosim_core.stats.normal_scores import normal_scores

_MOST_FITTED = 100_000
_MOST_PLACES = 1200


@dataclass(frozen=True, eq=False)
class Fitted:
    """The samples `rows`, whose `values` (sample, column) are normal scores, or standardised indicators of classes."""

    rows: np.ndarray
    layout: Layout
    values: np.ndarray
    holes: np.ndarray | None
    covariance: Covariance

    @classmethod
    def of(cls, samples: Samples, monitor: Monitor) -> "Fitted | None":
        if len(samples) < FEWEST_SAMPLES or not np.ptp(samples.values):
            return None
        rows = some_rows(len(samples), _MOST_FITTED)
        xyz, values, weights = samples.xyz[rows], samples.values[rows], samples.weights[rows]
        if samples.classes is None:
            columns = normal_scores(values, weights, xyz).scores[:, None]
        else:
            present = values[:, None] == np.unique(values)
            columns = (centred := present - np.average(present, axis=0, weights=weights)) / (centred.std() or 1.0)
        layout = Layout.of(xyz)
        holes = drilled_holes(layout.points, None if samples.holes is None else samples.holes[rows])
        rivals = () if samples.classes else ANY_SHAPE
        return cls(
            rows, layout, columns, holes, fit_covariance(layout.points, columns, holes, rivals=rivals, monitor=monitor)
        )

    @property
    def model(self) -> VariogramModel:
        return self.layout.model(self.covariance)


def sampling_variance(model: VariogramModel, samples: Samples, cells: np.ndarray) -> float:
    """Of the samples' weighted mean about the mean of the places `cells`, as a share of the variance of one sample."""
    sampled, filled = some_rows(len(samples), _MOST_PLACES), some_rows(len(cells), _MOST_PLACES)
    xyz, places = samples.xyz[sampled] - cells[0], cells[filled] - cells[0]
    weights, even = samples.weights[sampled] / samples.weights[sampled].sum(), np.full(len(places), 1 / len(places))

    def between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return sum(
            each.sill * correlation(each.shape, cdist(one @ each.ellipsoid.matrix.T, other @ each.ellipsoid.matrix.T))
            for each in model.structures
        )  # type: ignore[return-value]

    def within(points: np.ndarray, shares: np.ndarray, alone: float) -> float:
        """The subset stands for the pairs of different places. `alone` is the whole set's weight on a place itself."""
        matrix = between(points, points)
        np.fill_diagonal(matrix, 0)
        return alone + (1 - alone) * float(shares @ matrix @ shares) / max(1 - shares @ shares, 1e-12)

    alone = float(np.square(samples.weights / samples.weights.sum()).sum())
    total = (
        within(xyz, weights, alone) + within(places, even, 1 / len(cells)) - 2 * weights @ between(xyz, places) @ even
    )
    return max(float(total), model.nugget * alone)
