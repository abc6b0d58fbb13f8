"""The one rule for the proportions of classes that a simulation is steered to."""

import numpy as np

from geosim_core.engine.bootstrap import steering_weights
from geosim_core.engine.margins import with_margins
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import VariogramModel


def class_steering(samples: Samples, grid: Grid, model: VariogramModel, monitor: Monitor) -> np.ndarray | None:
    """Each sample's share of the grid, margins beyond the drilling included. None if too few lie in it to tell."""
    weights = steering_weights(samples, grid, monitor)
    return None if weights is None else with_margins(samples.xyz, weights, grid, model)
