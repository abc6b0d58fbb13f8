"""Kriging of scattered values, in any number of dimensions."""

from dataclasses import dataclass

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.engine.sequence import RUN
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.model.chunks import map_chunks
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variogram import VariogramModel


@dataclass(frozen=True, eq=False)
class Kriged:
    """The `estimate` and the kriging `variance`, both NaN where the search found too few samples."""

    estimate: np.ndarray
    variance: np.ndarray


class Kriging:
    """Ordinary kriging, or simple kriging about a known `mean`: of points, or of the mean over `block` offsets."""

    def __init__(
        self,
        points: np.ndarray,
        values: np.ndarray,
        model: VariogramModel,
        search: Search,
        *,
        mean: float | None = None,
        block: np.ndarray | None = None,
        holes: np.ndarray | None = None,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        self._mean = 0.0 if mean is None else mean
        self._residuals = np.asarray(values, dtype=np.float64) - self._mean
        self._search = PointSearch(points, search, holes)
        self._solver = Solver(stabilised(model, monitor), points.shape[1], ordinary=mean is None, block=block)

    def at(self, targets: np.ndarray, monitor: Monitor = LOG_ONLY, **limits: np.ndarray | None) -> Kriged:
        """Krige `targets` (m, dimensions). `limits` are those of `PointSearch.find`, one per target."""
        kriged = Kriged(np.empty(len(targets)), np.empty(len(targets)))

        def work(start: int, stop: int) -> None:
            own = {name: limit[start:stop] for name, limit in limits.items() if limit is not None}
            found = self._search.find(targets[start:stop], **own)
            solution = self._solver.solve(found, monitor)
            estimate = self._mean + np.einsum("ij,ij->i", solution.weights, self._residuals.take(found.neighbours))
            kriged.estimate[start:stop] = np.where(found.counts, estimate, np.nan)
            kriged.variance[start:stop] = np.where(found.counts, solution.variance, np.nan)

        map_chunks(work, len(targets), RUN, monitor)
        return kriged
