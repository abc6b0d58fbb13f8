"""Sequential Gaussian simulation in a field's embedding."""

from collections.abc import Iterator, Sequence

import numpy as np

from geosim_core.engine.gaussian import GaussianRun
from geosim_core.engine.gaussian_simulator import GaussianSimulator
from geosim_core.engine.path import visiting_path
from geosim_core.engine.sequence import point_visits
from geosim_core.engine.simulator import Simulator, Streams
from geosim_core.engine.solver import Solver, stabilised
from geosim_core.methods.lva.kriging import require_isotropic
from geosim_core.methods.lva.spaces import EmbeddedSpace, LvaSearch, check_cover, embedded_space
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples, assign_to_cells
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.normal_scores import NormalScores


def working_memory(cells: int, neighbours: int) -> int:
    """Bytes for the coordinates, the search trees and the kept weights."""
    return cells * (400 + 8 * neighbours)


def lva_simulator(
    samples: Samples,
    grid: Grid,
    field: LvaField,
    model: VariogramModel,
    search: LvaSearch | None = None,
    *,
    normal_scores: NormalScores | None = None,
    shared_path_seed: int | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Simulator:
    """A simulator of a Gaussian field of mean zero, with the isotropic variogram `model` in anisotropic distance.

    It honours the samples' values or, with their `normal_scores`, the scores, and is then transformed back to grades.
    A sample sets the cell it is in. With a `shared_path_seed`, every realization follows the one path drawn from it,
    whose neighbours and weights are found once. The engine is always the embedding.
    """
    check_cover(field, grid, samples.xyz, monitor.part(0, 0.01))
    space = embedded_space(field, grid, search or LvaSearch(), len(samples), monitor.part(0.01, 0.5))
    return EmbeddedGaussian(samples, grid, space, model, normal_scores, shared_path_seed, monitor.part(0.5, 1))


class EmbeddedGaussian(GaussianSimulator):
    def __init__(
        self,
        samples: Samples,
        grid: Grid,
        space: EmbeddedSpace,
        model: VariogramModel,
        normal_scores: NormalScores | None,
        shared_path_seed: int | None,
        monitor: Monitor,
    ) -> None:
        require_isotropic(model)
        need = working_memory(grid.active_count, space.search.neighbours)
        require_memory(need, f"Simulating {grid.describe()}", "Use larger cells or fewer neighbours.", "grid")
        assignment = assign_to_cells(samples.xyz, grid, monitor)
        self._grid, self._known, self._search = grid, assignment.cells, space.search.sphere
        self.transform, self._values, self._sample_rows = normal_scores, samples.values, assignment.samples
        self._active = np.flatnonzero(grid.active)
        moved = grid.to_world((assignment.indices + 0.5) * grid.cell_size)
        self._points = space.place(moved, grid.centres(self._active), model, monitor.part(0, 0.1))
        self._solver = Solver(stabilised(model, monitor), self._points.shape[1])
        self._shared: tuple[np.ndarray, list[GaussianRun]] | None = None
        if shared_path_seed is not None:
            path, runs = self._walk(np.random.default_rng(shared_path_seed), monitor.part(0.1, 1, "Kriging the path"))
            self._shared = path, list(runs)

    def _walk(self, rng: np.random.Generator, monitor: Monitor) -> tuple[np.ndarray, Iterator[GaussianRun]]:
        """The cells in the order of their visits, and the kriging of each run of them."""
        path, runs = self._shared or (visiting_path(self._grid, rng, self._known, monitor=monitor.part(0, 0)), None)
        known = len(self._known)

        def solved() -> Iterator[GaussianRun]:
            rows = np.concatenate([np.arange(known), known + np.searchsorted(self._active, path)])
            for visits in point_visits(self._points[rows], known, self._search):
                yield GaussianRun.solved(visits, self._solver, monitor)

        def reported() -> Iterator[GaussianRun]:
            for run in solved() if runs is None else runs:
                monitor.progress((run.slots[0] - known) / len(path))
                yield run

        return path, reported()

    def fields(self, streams: Streams, scores: Sequence[np.ndarray | None], monitor: Monitor) -> Iterator[np.ndarray]:
        for rng, own in zip(streams.values(), scores, strict=True):
            path, runs = self._walk(rng, monitor)
            known = (self._values if own is None else own)[self._sample_rows]
            values = np.concatenate([known, np.zeros(len(path))], dtype=np.float32)
            for run in runs:
                run.draw(values, rng)
            cells = np.concatenate([self._known, path])
            field = np.full(self._grid.cell_count, np.nan, np.float32)
            field[cells[cells != OUTSIDE]] = values[cells != OUTSIDE]
            field[~self._grid.active] = np.nan
            yield field
