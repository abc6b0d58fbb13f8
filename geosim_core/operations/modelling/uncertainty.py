"""Letting each realization draw its own histogram or proportions."""

import numpy as np

from geosim_core.engine.bootstrap import Bootstrap, Bootstrapped
from geosim_core.engine.simulator import Simulator
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.stats.normal_scores import normal_scores


def give_bootstrap(simulator: Simulator, samples: Samples, grid: Grid, monitor: Monitor) -> None:
    if not isinstance(simulator, Bootstrapped) or not np.ptp(samples.values):
        return
    model, weights = simulator.model, simulator.steering_weights
    if model is None:
        if samples.classes is None:
            values = normal_scores(samples.values, samples.weights, samples.xyz).scores
        else:
            values = (samples.values == np.bincount(samples.values, samples.weights).argmax()).astype(float)
        fitting = monitor.part(0, 0.7).quiet()
        model = fit_variogram(samples.xyz, values, samples.weights, holes=samples.holes, monitor=fitting)
    steered, weights = (None, samples.weights) if weights is None else (grid, weights)
    simulator.bootstrap = Bootstrap.of(samples.xyz, weights, model, steered, monitor.part(0.7, 1))
