"""Estimates that need no variogram, against which kriging is judged."""

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples

_CELLS_PER_PIECE = 8192


def inverse_distance(
    samples: Samples, grid: Grid, search: Search, power: float | None, monitor: Monitor = LOG_ONLY
) -> np.ndarray:
    """At the centres of the cells in use, with distance measured by the search's ellipsoid.

    With no `power`, each takes its nearest sample. A sample on a centre sets that cell.
    """
    finder, cells = PointSearch(samples.xyz, search, samples.holes), np.flatnonzero(grid.active)
    estimate = np.full(grid.cell_count, np.nan)

    def work(start: int, stop: int) -> None:
        found = finder.find(grid.centres(cells[start:stop]))
        values = samples.values[found.neighbours]
        if power is not None:
            distances = np.maximum(np.linalg.norm(found.separations @ search.ellipsoid.matrix.T, axis=2), 1e-150)
            distances[np.arange(values.shape[1]) >= np.maximum(found.counts, 1)[:, None]] = np.inf
            weights = (distances[:, :1] / distances) ** power
            values = (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        estimate[cells[start:stop]] = np.where(found.counts, values[:, 0], np.nan)

    map_chunks(work, len(cells), _CELLS_PER_PIECE, monitor)
    monitor.count(
        len(cells) - int(np.isfinite(estimate).sum()),
        "cells have too few samples in their search and were left empty. Widen the search to fill them.",
        warning=True,
    )
    return estimate
