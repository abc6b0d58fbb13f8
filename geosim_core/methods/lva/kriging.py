"""Kriging in anisotropic distance."""

import numpy as np

from geosim_core.engine.kriging import Kriged
from geosim_core.engine.solver import stabilised
from geosim_core.methods.lva.spaces import LvaSearch, Space, check_cover, space_of
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel

_PIECE = 2048


def require_isotropic(model: VariogramModel) -> None:
    if any(len(set(structure.ranges)) > 1 for structure in model.structures):
        raise InputError("The field holds the anisotropy, so each structure's three ranges must be equal.", "variogram")


def lva_krige(
    samples: Samples,
    grid: Grid,
    field: LvaField,
    model: VariogramModel,
    search: LvaSearch | None = None,
    *,
    mean: float | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Kriged:
    """Ordinary kriging of the cell centres in use, or simple kriging about `mean`.

    `model` is isotropic: its ranges are anisotropic distances, which are lengths along the field's major axes.
    """
    check_cover(field, grid, samples.xyz, monitor.part(0, 0.01))
    space = space_of(field, grid, search or LvaSearch(), len(samples), monitor.part(0.01, 0.3))
    return krige_grid(space, samples, grid, model, mean, monitor.part(0.3, 1))


def krige_grid(
    space: Space, samples: Samples, grid: Grid, model: VariogramModel, mean: float | None, monitor: Monitor
) -> Kriged:
    cells = np.flatnonzero(grid.active)
    own = krige_points(space, samples, grid.centres(cells), stabilised(model, monitor), mean, monitor)
    kriged = Kriged(np.full(grid.cell_count, np.nan), np.full(grid.cell_count, np.nan))
    kriged.estimate[cells], kriged.variance[cells] = own.estimate, own.variance
    empty = int(np.isnan(own.estimate).sum())
    monitor.count(
        empty, "cells have no sample in their search and were left empty. Widen it to fill them.", warning=True
    )
    return kriged


def krige_points(
    space: Space, samples: Samples, targets: np.ndarray, model: VariogramModel, mean: float | None, monitor: Monitor
) -> Kriged:
    require_isotropic(model)
    weigh = space.weigher(samples.xyz, targets, model, mean is None, monitor.part(0, space.preparation))
    residuals = samples.values - (mean or 0.0)
    kriged = Kriged(np.empty(len(targets)), np.empty(len(targets)))

    def work(start: int, stop: int) -> None:
        neighbours, counts, solution = weigh(slice(start, stop), monitor)
        estimate = (mean or 0.0) + np.einsum("ij,ij->i", solution.weights, residuals.take(neighbours))
        kriged.estimate[start:stop] = np.where(counts, estimate, np.nan)
        kriged.variance[start:stop] = np.where(counts, solution.variance, np.nan)

    map_chunks(work, len(targets), _PIECE, monitor.part(space.preparation, 1, "Kriging"))
    return kriged
