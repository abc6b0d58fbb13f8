"""Sequential Gaussian simulation."""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np

from geosim_core.engine.gaussian import GaussianRun
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.path import visiting_path
from geosim_core.engine.sequence import SEARCH_RANGES, GridSequence, working_memory
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.normal_scores import NormalScores

# With 24, a spherical structure in 3D comes out too continuous by up to 0.08 of the sill; with 48, by 0.035.
NEIGHBOURS = 48


def shared_path_memory(grid: Grid, neighbours: int) -> int:
    return grid.active_count * (8 * neighbours + 12)


class SequentialGaussian:
    """A simulator of a Gaussian field of mean zero with the variogram `model`, conditional on any `samples`.

    With their `normal_scores`, the field honours the scores and is transformed back to grades. With a
    `shared_path_seed`, every realization follows the one path drawn from it, whose weights are solved here, once.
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
        what = f"Simulating {grid.describe()}"
        require_memory(working_memory(grid) * monitor.workers, what, "Use larger cells or fewer workers.", "grid")
        self._sequence = GridSequence(samples, grid, search, monitor)
        self._solver, self._multigrid = Solver(stabilised(model, monitor)), multigrid
        self._normal_scores = normal_scores
        scores = np.zeros(0) if samples is None else samples.values if normal_scores is None else normal_scores.scores
        self._scores = scores[self._sequence.sample_rows]
        self._shared_runs: list[GaussianRun] | None = None
        if shared_path_seed is not None:
            advice = "Give each realization its own path, or use fewer neighbours."
            require_memory(shared_path_memory(grid, search.most), "A shared path", advice, "shared_path")
            self._shared_runs = list(self._runs(np.random.default_rng(shared_path_seed), monitor))

    def given(self, values: np.ndarray) -> Self:
        """A simulator of the Gaussian field itself, with these values at the same samples."""
        other = copy(self)
        other._scores, other._normal_scores = values[self._sequence.sample_rows], None
        return other

    def _runs(self, rng: np.random.Generator, monitor: Monitor) -> Iterator[GaussianRun]:
        if self._shared_runs is not None:
            for number, run in enumerate(self._shared_runs):
                monitor.progress(number / len(self._shared_runs))
                yield run
            return
        path = visiting_path(self._sequence.grid, rng, self._sequence.known, multigrid=self._multigrid, monitor=monitor)
        for visits in self._sequence.visits(path, monitor):
            yield GaussianRun.solved(visits, self._solver, monitor)

    def draw(self, index: int, rng: np.random.Generator, monitor: Monitor = LOG_ONLY) -> np.ndarray:
        values = np.zeros(self._sequence.size, np.float32)
        values[self._sequence.sample_slots] = self._scores
        for run in self._runs(rng, monitor):
            run.draw(values, rng)
        field = self._sequence.crop(values, np.nan)
        return field if self._normal_scores is None else self._normal_scores.back_transform(field, field)
