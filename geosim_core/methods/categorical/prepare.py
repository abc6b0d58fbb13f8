"""From samples to a simulator."""

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.steering import steering_weights
from geosim_core.methods.categorical.bent_simulator import BentSimulator
from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.pairs import CellSamples
from geosim_core.methods.categorical.residuals import OrderFit, fit_residuals
from geosim_core.methods.categorical.simulator import BYTES_PER_CELL, CategoricalFit, CategoricalSimulator, OneClass
from geosim_core.methods.categorical.tables import Residuals
from geosim_core.methods.categorical.transitions import fit_transitions
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples

MOST_CLASSES = 30
_FEW_SAMPLES = 30
_RARE = 10


def prepare_categorical(
    samples: Samples,
    grid: Grid,
    options: CategoricalOptions | None = None,
    monitor: Monitor = LOG_ONLY,
    bending: Bending | None = None,
) -> CategoricalSimulator | BentSimulator | OneClass:
    """Fit the model to samples of classes, with their declustering weights. The fit does not depend on any seed.

    With a `bending` the model turns along a field.
    """
    require_memory(grid.cell_count * BYTES_PER_CELL, "A realization", "Use larger cells or a smaller grid.", "grid")
    if samples.classes is not None and len(np.unique(samples.values)) == 1:
        monitor.warn(f"Every sample is of class '{samples.classes.names[samples.values[0]]}', so every cell is too.")
        return OneClass(grid, samples.classes.dtype.type(samples.values[0]))
    fit = fit_categorical(samples, grid, options or CategoricalOptions(), monitor.part(0, 0.9), bending)
    _warn_of_thin_support(fit, monitor)
    tabulating = monitor.part(0.9, 1, "Tabulating")
    return BentSimulator(fit, samples, bending, tabulating) if bending else CategoricalSimulator(fit, tabulating)


def fit_categorical(
    samples: Samples,
    grid: Grid,
    options: CategoricalOptions,
    monitor: Monitor = LOG_ONLY,
    bending: Bending | None = None,
) -> CategoricalFit:
    classes = samples.classes
    if classes is None:
        raise InputError(f"'{samples.name}' is a grade. Make classes from it with cut-offs first.", "variable")
    placed = CellSamples.of(samples, grid, monitor, bending)
    names = [classes.names[code] for code in placed.present]
    if len(names) < 2:
        raise InputError(f"The samples of '{samples.name}' need at least two classes to show any pattern.", "variable")
    if len(names) > MOST_CLASSES:
        raise InputError(
            f"'{samples.name}' has {len(names)} classes, and this method takes up to {MOST_CLASSES}. Merge some first.",
            "variable",
        )
    rng = np.random.default_rng(0)
    model = fit_transitions(placed, options, rng, monitor.part(0, 0.4, "Fitting the transitions"))
    residuals, orders = Residuals(), list[OrderFit]()
    if options.mode == "residuals":
        progress = monitor.part(0.4, 1, "Fitting the residuals")
        residuals, orders = fit_residuals(placed, model, options, rng, progress)
    steering: np.ndarray | None = samples.weights
    if options.proportion_control:
        steering = steering_weights(samples, grid, model.variogram(placed), monitor)
    totals = np.bincount(samples.values, samples.weights if steering is None else steering)[placed.present]
    return CategoricalFit(placed, classes, options, model, residuals, orders, totals / totals.sum(), steering)


def _warn_of_thin_support(fit: CategoricalFit, monitor: Monitor) -> None:
    placed, names, model = fit.samples, fit.names, fit.model
    if len(placed) < _FEW_SAMPLES:
        monitor.warn(f"Only {len(placed)} cells hold a sample, so the ranges are little more than a guess.")
    counts = np.bincount(placed.codes, minlength=len(names))
    if rare := [f"'{name}' ({count})" for name, count in zip(names, counts, strict=True) if count < _RARE]:
        monitor.warn(
            f"Few cells hold a sample of {', '.join(rare)}. Bodies of such a class take their size and shape mostly "
            "from the other classes. Consider merging it with a similar one."
        )
    gaps = placed.gaps(model.reducing)
    if len(gaps) and (beyond := (gaps > 1).mean()) > 0.5:
        monitor.warn(
            f"{beyond:.0%} of the cells are beyond the range of every sample. There the bodies fall at random, and "
            "only their proportions and sizes come from the data."
        )
