"""Sequential Gaussian simulation."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from geosim_core.engine.gaussian import FieldBatch, GaussianRun
from geosim_core.engine.gaussian_simulator import GaussianSimulator
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.sequence import SEARCH_RANGES
from geosim_core.engine.simulator import Streams
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.methods.classical.paths import Paths
from geosim_core.model.chunks import map_ahead
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.model.waiting import aside
from geosim_core.stats.normal_scores import NormalScores

# With 24, a spherical structure in 3D comes out too continuous by up to 0.08 of the sill; with 48, by 0.035.
NEIGHBOURS = 48


class SequentialGaussian(GaussianSimulator):
    """A simulator of a Gaussian field of mean zero with the variogram `model`, conditional on any `samples`.

    With their `normal_scores`, the field honours the scores and is transformed back to grades. With a
    `shared_path_seed`, every realization follows the one path drawn from it, and a batch shares its kriging.
    """

    def __init__(
        self,
        samples: Samples | None,
        grid: Grid,
        model: VariogramModel,
        search: Search | None = None,
        *,
        normal_scores: NormalScores | None = None,
        multigrid: bool = True,
        shared_path_seed: int | None = None,
        monitor: Monitor = LOG_ONLY,
    ) -> None:
        search = search or Search(search_ellipsoid(model, SEARCH_RANGES), NEIGHBOURS)
        self._paths = Paths(samples, grid, search, multigrid, shared_path_seed, 4, monitor)
        self.model, self.transform, self._solver = model, normal_scores, Solver(stabilised(model, monitor))
        self._values = np.zeros(0) if samples is None else samples.values

    @property
    def batch_size(self) -> int:
        return self._paths.batch_size

    def fields(self, streams: Streams, scores: Sequence[np.ndarray | None], monitor: Monitor) -> Iterator[np.ndarray]:
        sequence = self._paths.sequence
        batch = FieldBatch(sequence.size, len(streams))
        known = np.column_stack([(self._values if own is None else own)[sequence.sample_rows] for own in scores])
        # This first touch of a large batch's memory takes a second.
        aside(partial(batch.values.__setitem__, sequence.sample_slots, known))
        solve = partial(GaussianRun.solved, solver=self._solver, monitor=monitor)
        for run in map_ahead(solve, self._paths.visits(streams, monitor), monitor.workers):
            batch.draw(run, streams.values())
        return (sequence.crop(field, np.nan) for field in batch.values.T)
