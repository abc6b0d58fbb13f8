"""The one rule for the histogram, or the proportions of classes, that a simulation is steered to."""

import numpy as np

from geosim_core.engine.margins import with_margins
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel

_NEARLY_ALL, _FEWEST = 0.9, 30


def steering_weights(samples: Samples, grid: Grid, model: VariogramModel | None, monitor: Monitor) -> np.ndarray | None:
    """Each sample's share of the grid, or None if too few lie in it to tell.

    A grid that covers only part of the drilling has that part's histogram. Given a `model`, its margins beyond the
    drilling count too.
    """
    inside, weights = grid.uses(grid.locate(samples.xyz)), samples.weights
    if np.average(inside, weights=weights) < _NEARLY_ALL:
        if inside.sum() < _FEWEST:
            monitor.warn(f"Only {inside.sum()} samples lie in the cells to fill, so their histogram is not steered.")
            return None
        monitor.note(f"The histogram is steered to that of the {inside.sum():,} samples in the cells to fill.")
        weights = weights * inside
    return weights if model is None else with_margins(samples.xyz, weights, grid, model)
