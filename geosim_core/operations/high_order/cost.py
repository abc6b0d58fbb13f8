"""The forecast of a high-order simulation of grades, which depends on the mode that will be chosen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosim_core.engine import bent_sequence
from geosim_core.methods.high_order.learning import scanned_cells
from geosim_core.methods.high_order.matches import MOST_CENTRES
from geosim_core.methods.high_order.passes import RUN
from geosim_core.methods.high_order.populations import CELLS_PER_DRAW, find_trough
from geosim_core.methods.high_order.simulator import BYTES_PER_CELL
from geosim_core.methods.patches.pattern import run_starts
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.operations.high_order.image_input import load_image
from geosim_core.operations.high_order.parameters import HighOrderParameters
from geosim_core.operations.modelling.forecasting import Glimpse, fitting_cost, glimpse_of_samples
from geosim_core.operations.modelling.image_placing import patch_cost, placing_cost
from geosim_core.workflow.operation import Context, Cost

_SECONDS_PER_CELL, _SECONDS_PER_KERNEL_VALUE, _SECONDS_PER_SAMPLE_MATCH = 12e-6, 0.3e-9, 1.4e-3
_BYTES_PER_SAMPLE_MATCH = 36_000
# The margins that a scan also reads.
_PADDING = 1.25


@dataclass(frozen=True)
class _Image:
    """A scan reads `places` for each of the `known` cells, since its runs cross the gaps."""

    grid: Grid
    known: int
    places: float
    two_populations: bool


def _image(parameters: HighOrderParameters, context: Context) -> _Image | None:
    if parameters.training_image is None or parameters.mode == "samples":
        return None
    quiet = replace(context, monitor=Monitor().quiet())
    try:
        values, grid = load_image(quiet, parameters.training_image, parameters.training_variable, parameters.variable)
    except InputError:  # the cause may lie in the samples' variable, which the run looks at first
        return None
    known = np.flatnonzero(np.isfinite(values))
    parted = find_trough(values[known], None, CELLS_PER_DRAW) is not None
    return _Image(grid, len(known), RUN * len(run_starts(known, RUN)) / len(known), parted)


def cost_facts(parameters: HighOrderParameters, context: Context) -> dict[str, Any]:
    return {"image": _image(parameters, context), "glimpse": glimpse_of_samples(parameters, context)}


def high_order_cost(
    parameters: HighOrderParameters, sample_count: int, grid: Grid, image: _Image | None, glimpse: Glimpse
) -> Cost:
    settings, neighbours, centres = parameters.settings(), parameters.neighbours or 12, min(sample_count, MOST_CENTRES)
    if image is None:
        # A neighbour among the samples costs twice as much as one in an image.
        values, first = (centres + 256.0) * (2 * neighbours + 4), fitting_cost(sample_count)
    else:
        samples = glimpse(grid)
        parted = image.two_populations or (samples is not None and find_trough(samples.values) is not None)
        if settings.uses_patches(parted):
            return patch_cost(parameters.realizations, sample_count, grid, image.grid, 1)
        values = _PADDING * image.places * scanned_cells(image.known, settings) * (neighbours + 4)
        values *= 1.3 if parameters.mode in ("series", "multiscale") else 1
        first = placing_cost(sample_count, image.grid)
    each, cell_bytes = _SECONDS_PER_CELL + _SECONDS_PER_KERNEL_VALUE * values, BYTES_PER_CELL
    if parameters.field is not None:
        each, cell_bytes = each + neighbours * bent_sequence.SECONDS_PER_NEIGHBOUR, bent_sequence.BYTES_PER_CELL
    if image is None or parameters.mode == "multiscale":
        matching, kept = _SECONDS_PER_SAMPLE_MATCH * centres, _BYTES_PER_SAMPLE_MATCH * centres
        first = Cost(matching, kept, kept=kept).after(first)
    return Cost(parameters.realizations * grid.active_count * each, cell_bytes * grid.cell_count).after(first)
