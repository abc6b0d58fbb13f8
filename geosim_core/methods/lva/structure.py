"""A field from the grain of an image, by its structure tensor (Bigün and Granlund, 1987)."""

import numpy as np
from scipy.stats import rankdata

from geosim_core.methods.lva.columns import filled
from geosim_core.methods.lva.metric import pack
from geosim_core.methods.lva.tensors import (
    assemble,
    blurred,
    blurred_tensors,
    outer,
    principal_axes,
    require_room_for,
    thin_axis,
)
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import Variable

STRONGEST = 0.1
_COMMONEST_CLASSES = 8
_RANKED = 100_000
# A wider window, and then the whole image, settle the direction where the image is blank.
_WIDER, _WIDER_SHARE, _WHOLE_SHARE = 4.0, 0.02, 1e-6


def default_window(grid: Grid) -> float:
    """A fortieth of the grid's width, and at least two of its narrowest cells."""
    free = np.array(grid.shape) > 1
    if not free.any():
        return min(grid.cell_size)
    return float(max(np.exp(np.log(grid.extent[free]).mean()) / 40, 2 * np.array(grid.cell_size)[free].min()))


def field_from_image(
    grid: Grid, variable: Variable, window: float, ratio: float | None = None, monitor: Monitor = LOG_ONLY
) -> LvaField:
    """Major axes lie where the image changes least within a Gaussian window of radius `window`.

    The ellipsoid has one shape throughout, the median of those measured, unless `ratio` sets its shortest axis. Local
    shapes are too noisy to use: wherever one came out round, paths would take a short cut across the layers.
    """
    require_room_for(grid)
    if sum(count > 1 for count in grid.shape) < 2:
        raise InputError(f"Directions cannot be measured on {grid.describe()}.", "source")
    known = variable.known & grid.active
    energy = np.zeros((grid.cell_count, 6))
    channels = _channels(variable, known)
    for number, channel in enumerate(channels):
        energy += outer(
            _gradient(channel, known, grid, monitor.part(*(np.array([0, 0.3]) + 0.3 * number) / len(channels)))
        )
    typical = energy[known].mean(axis=0)
    if not typical[:3].sum() > 0:
        raise InputError("The variable does not change from cell to cell, so it shows no direction.", "variable")
    tensors = blurred_tensors(energy, grid, window, monitor.part(0.3, 0.45))
    tensors += _WIDER_SHARE * blurred_tensors(energy, grid, _WIDER * window, monitor.part(0.45, 0.6))
    tensors += _WHOLE_SHARE * typical
    thin = thin_axis(grid)
    if thin is not None:
        # The axis across a flat grid is made to sort last, which gives the usual 2D form.
        tensors += 2 * tensors[:, :3].sum(axis=1, keepdims=True) * pack(np.outer(thin, thin))
    ratios = _median_shape(tensors[known][:: 1 + int(known.sum()) // 20_000], thin is not None, ratio)
    field = assemble(grid.bare, lambda cells: (principal_axes(tensors[cells])[1], ratios), monitor.part(0.6, 1))
    return filled(field.grid, field.angles, field.ratios, known)


def _channels(variable: Variable, known: np.ndarray) -> list[np.ndarray]:
    """Ranks of a grade, so that a few high ones do not decide; or one indicator for each common class."""
    values = variable.values
    if not known.any():
        raise InputError("The variable has no values.", "variable")
    if variable.classes is None:
        some = np.sort(values[known][:: 1 + int(known.sum()) // _RANKED])
        return [np.interp(values, some, rankdata(some) / len(some))]
    counts = np.bincount(values[known])
    return [values == code for code in np.argsort(-counts)[: min(_COMMONEST_CLASSES, np.count_nonzero(counts))]]


def _gradient(values: np.ndarray, known: np.ndarray, grid: Grid, monitor: Monitor) -> np.ndarray:
    """World gradients (n, 3) of the slightly blurred values. They are zero at and beside empty cells."""
    radius = 0.8 * np.array(grid.cell_size)
    weight = blurred(known.astype(float), grid, radius)
    smooth = blurred(np.where(known, values, 0.0), grid, radius) / np.where(known, weight, np.nan)
    gradient = np.zeros((grid.cell_count, 3))
    for axis in np.flatnonzero(np.array(grid.shape) > 1):
        monitor.progress(axis / 3)
        gradient[:, axis] = np.gradient(grid.volume(smooth), axis=2 - axis).ravel()
    gradient[~(np.abs(gradient).max(axis=1) > 1e-12) | ~known] = 0
    return gradient / grid.cell_size @ grid.axes


def _median_shape(tensors: np.ndarray, flat: bool, shortest: float | None) -> np.ndarray:
    values = np.maximum(principal_axes(tensors)[0], 1e-12 * tensors[:, :3].sum(axis=1, keepdims=True))
    measured = np.clip(np.median(np.sqrt(values[:, :1] / values[:, 1:]), axis=0), 1e-3, 0.999)
    own = measured[0 if flat else 1]
    ratios = measured ** (np.log(shortest or max(own, STRONGEST)) / np.log(own))
    return np.array([ratios[0], 1.0]) if flat else ratios
