"""Kriging a grid, and checking a model by cross-validation."""

from dataclasses import replace

import numpy as np

from geosim_core.engine.kriging import Kriged, Kriging, block_points
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel

# A search this many ranges long reaches any cell, so it only ranks the samples.
UNBOUNDED = 1e6
BYTES_PER_CELL = 25
_CELLS_PER_PIECE = 4096


def krige(
    samples: Samples,
    grid: Grid,
    model: VariogramModel,
    search: Search | None = None,
    *,
    mean: float | None = None,
    discretisation: tuple[int, int, int] = (1, 1, 1),
    passes: tuple[float, ...] = (),
    diagnostics: bool = False,
    monitor: Monitor = LOG_ONLY,
) -> Kriged:
    """Ordinary kriging of the cells in use, or simple kriging about `mean`. Samples stay where they are.

    With a `discretisation` of several points, each cell's mean is kriged rather than the value at its centre. The
    default search takes the 24 nearest samples, by the model's anisotropy, however far they are.
    """
    require_memory(grid.cell_count * BYTES_PER_CELL, f"Kriging {grid.describe()}", "Use larger cells.", "grid")
    search = search or Search(search_ellipsoid(model, UNBOUNDED))
    block = block_points(grid, discretisation)
    kriging = Kriging(
        samples.xyz,
        samples.values,
        model,
        search,
        mean=mean,
        block=block,
        holes=samples.holes,
        passes=passes,
        monitor=monitor,
    )
    cells = np.flatnonzero(grid.active)
    kriged = Kriged.empty(grid.cell_count, diagnostics)

    def work(start: int, stop: int) -> None:
        own, share = cells[start:stop], monitor.part(start / len(cells), stop / len(cells))
        kriged.put(own, kriging.at(grid.centres(own), replace(share, workers=1), diagnostics))

    map_chunks(work, len(cells), _CELLS_PER_PIECE, monitor)
    monitor.count(
        len(cells) - int(np.isfinite(kriged.estimate).sum()),
        "cells have too few samples in their search and were left empty. Widen the search to fill them.",
        warning=True,
    )
    return kriged


def cross_validate(
    samples: Samples,
    model: VariogramModel,
    search: Search | None = None,
    *,
    mean: float | None = None,
    by_hole: bool = False,
    monitor: Monitor = LOG_ONLY,
) -> Kriged:
    """Krige each sample from the others or, `by_hole`, from the other drillholes."""
    search = search or Search(search_ellipsoid(model, UNBOUNDED))
    rows = samples.groups(False)
    holes = samples.groups(True) if by_hole or samples.holes is not None else None
    kriging = Kriging(samples.xyz, samples.values, model, search, mean=mean, holes=holes, monitor=monitor)
    kriged = kriging.at(samples.xyz, monitor, barred=holes if by_hole else None, without=rows)
    missed = int(np.isnan(kriged.estimate).sum())
    if missed == len(samples):
        raise InputError("No sample has enough others in its search to be estimated from.", "search")
    monitor.count(missed, "samples have too few others in their search and were not checked.", warning=True)
    return kriged
