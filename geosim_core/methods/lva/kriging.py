"""Kriging in anisotropic distance."""

import numpy as np

from geosim_core.engine.kriging import Known, Kriged
from geosim_core.engine.solver import stabilised
from geosim_core.methods.lva.blocks import Block
from geosim_core.methods.lva.spaces import LvaSearch, Space, Task, check_cover, space_of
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
    discretisation: tuple[int, int, int] = (1, 1, 1),
    diagnostics: bool = False,
    monitor: Monitor = LOG_ONLY,
) -> Kriged:
    """Ordinary kriging of the cells in use, or simple kriging about `mean`: of their centres, or with a
    `discretisation` of their means.

    `model` is isotropic: its ranges are anisotropic distances, which are lengths along the field's major axes.
    """
    check_cover(field, grid, samples.xyz, monitor.part(0, 0.01))
    space = space_of(field, grid, search or LvaSearch(), len(samples), monitor.part(0.01, 0.3))
    return krige_grid(space, samples, grid, model, mean, monitor.part(0.3, 1), discretisation, diagnostics)


def krige_grid(
    space: Space,
    samples: Samples,
    grid: Grid,
    model: VariogramModel,
    mean: float | None,
    monitor: Monitor,
    discretisation: tuple[int, int, int] = (1, 1, 1),
    diagnostics: bool = False,
) -> Kriged:
    cells = np.flatnonzero(grid.active)
    model, block = stabilised(model, monitor), Block.of(grid, discretisation)
    own = krige_points(space, samples, grid.centres(cells), model, mean, monitor, block, diagnostics)
    kriged = Kriged.empty(grid.cell_count, diagnostics)
    kriged.put(cells, own)
    empty = int(np.isnan(own.estimate).sum())
    lack = "no sample" if space.search.least == 1 else "too few samples"
    monitor.count(empty, f"cells have {lack} in their search and were left empty. Widen it to fill them.", warning=True)
    return kriged


def krige_points(
    space: Space,
    samples: Samples,
    targets: np.ndarray,
    model: VariogramModel,
    mean: float | None,
    monitor: Monitor,
    block: Block | None = None,
    diagnostics: bool = False,
) -> Kriged:
    require_isotropic(model)
    task = Task(samples.xyz, samples.holes, targets, model, mean is None, block)
    weigh = space.weigher(task, monitor.part(0, space.preparation))
    known, kriged = Known(samples.xyz, samples.values, mean, samples.holes), Kriged.empty(len(targets), diagnostics)

    def work(start: int, stop: int) -> None:
        rows = slice(start, stop)
        kriged.put(rows, known.estimate(targets[rows], weigh(rows, monitor), diagnostics))

    map_chunks(work, len(targets), _PIECE, monitor.part(space.preparation, 1, "Kriging"))
    return kriged
