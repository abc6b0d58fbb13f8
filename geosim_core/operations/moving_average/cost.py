"""The forecast of a moving-average simulation. Its work grows with the kernel, so the range is fitted roughly."""

from typing import Any

import numpy as np

from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.moving_average import KernelFit, lattice_of
from geosim_core.methods.moving_average.bands import require_kernel_memory
from geosim_core.methods.moving_average.conditioning import solves_directly
from geosim_core.methods.moving_average.fitting import CHEAP_CELLS, most_padded_cells
from geosim_core.methods.moving_average.simulator import cells_in_use, working_memory
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.operations.modelling.forecasting import Glimpse, fitting_cost, glimpse_of_samples
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.workflow.operation import Context, Cost

# On fewer cells any kernel is cheap, and the rough fit would be much of the run.
_FEWEST_CELLS = 30_000
_RADIUS_PER_RANGE, _USUAL_REACH = 0.5, 0.25
_SECONDS_PER_PADDED_CELL, _SECONDS_PER_ITERATED_CELL = 3.5e-8, 7e-9


def cost_facts(parameters: Any, context: Context) -> dict[str, Any]:
    saved = None if parameters.fit is None else context.load(parameters.fit, KernelFit)
    return {"saved": saved, "glimpse": glimpse_of_samples(parameters, context)}


def _likely_radii(kernel: Any, grid: Grid, glimpse: Glimpse) -> Ellipsoid | None:
    if kernel.anisotropy == "given" and kernel.ranges is not None:
        shape = Ellipsoid(kernel.ranges, kernel.angles)
    elif grid.cell_count >= _FEWEST_CELLS and (samples := glimpse(grid)) is not None:
        shape = fit_variogram(
            samples.xyz,
            normal_scores(samples.values).scores,
            holes=samples.holes,
            shapes=["exponential"],
            isotropic=kernel.anisotropy == "none",
            monitor=Monitor().quiet(),
        ).ellipsoid
    else:
        return None
    scale = _RADIUS_PER_RANGE if kernel.radius is None else kernel.radius / shape.ranges[0]
    return Ellipsoid(triple(np.multiply(shape.ranges, scale)), shape.angles)


def _reach(grid: Grid, box: np.ndarray, radii: Ellipsoid | None, automatic: bool) -> np.ndarray:
    """In cells. An automatic radius is raised where that is cheap, and cut back where it is not."""
    if radii is None or grid.cell_count == 1:
        return _USUAL_REACH * (box - 1)
    reach = lattice_of(grid).reach(radii).astype(float)
    if automatic:
        reach *= next((more for more in (2, 1.4) if np.prod(grid.shape + 2 * more * reach) < CHEAP_CELLS), 1)
        while np.prod(grid.shape + 2 * reach) > most_padded_cells(grid.shape):
            reach *= 0.95
    else:
        require_kernel_memory(reach)
    return reach


def moving_average_cost(
    parameters: Any, sample_count: int, grid: Grid, saved: KernelFit | None, glimpse: Glimpse
) -> Cost:
    low, high = cells_in_use(grid)
    # A kernel that was saved for other cells is fitted again.
    reused = saved is not None and (grid.cell_count == 1 or saved.lattice.matches(lattice_of(grid)))
    radii = _likely_radii(parameters.kernel, grid, glimpse) if saved is None else saved.radii
    radius = parameters.kernel.radius if saved is None else saved.options.radius
    reach = _reach(grid, box := high - low + 1, radii, automatic=radius is None and not reused)
    padded, data = float(np.prod(box + 2 * reach)), min(sample_count, grid.active_count) * parameters.conditional
    each = _SECONDS_PER_PADDED_CELL * padded * (1 if data else 0.5)
    memory = working_memory(grid.cell_count, padded, parameters.conditional) + 3 * np.prod(2 * reach + 1)
    if solves_directly(data, padded):
        each, memory = each + 8e-12 * data**3, memory + 8 * data**2
    else:
        iterations = 6 * (data / 3000) ** 0.35
        each, memory = each + _SECONDS_PER_ITERATED_CELL * padded * iterations + 6e-6 * data, memory + 700 * data
    own = Cost(each * parameters.realizations, 1e7 + memory)
    if reused:
        return own
    # A kernel's overlaps are counted along its rows, and those of a large one at fewer offsets.
    kernel = 0.6 + min(7e-5 * np.prod(2 * reach[1:] + 1), 3.0)
    return own.after(Cost(kernel, 3e7, serial=kernel)).after(fitting_cost(sample_count, 2))
