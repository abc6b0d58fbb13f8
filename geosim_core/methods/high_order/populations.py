"""Two populations of grade, such as a channel and its banks, and the trough in the histogram between them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosim_core.methods.high_order.scale import Spacing

_BINS, _SMOOTHING, _MOST_VALUES = 100, 5.0, 200_000
_LEAST_SHARE, _SHALLOWEST = 0.02, 0.65
_CLEAR_ERRORS = 2.0
# Neighbouring cells are alike, so an image's histogram is as rough as that of far fewer samples.
CELLS_PER_DRAW = 8


@dataclass(frozen=True)
class Trough:
    """Its `grade`, the `share` of the weight below it, and the `spacing` on which it shows best."""

    grade: float
    share: float
    spacing: Spacing
    depth: float


def _trough(values: np.ndarray, weights: np.ndarray, spacing: Spacing, draws: float) -> Trough | None:
    spaced = np.log(values) if spacing == "logarithmic" else values
    counts, edges = np.histogram(spaced.clip(*np.quantile(spaced, [0.002, 0.998])), _BINS, weights=weights)
    density = ndimage.gaussian_filter1d(counts / counts.sum(), _SMOOTHING, mode="constant")
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = np.cumsum(counts) / counts.sum()
    # The root of a count varies by a half, whatever the count.
    depths = (np.sqrt(peaks) - np.sqrt(density)) * np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHING * draws * 2)
    place = int(np.argmax(depths * (np.minimum(below, 1 - below) > _LEAST_SHARE)))
    if not _LEAST_SHARE < below[place] < 1 - _LEAST_SHARE:
        return None
    if depths[place] < _CLEAR_ERRORS or density[place] > _SHALLOWEST * peaks[place]:
        return None
    middle = edges[place : place + 2].mean()
    grade = np.exp(middle) if spacing == "logarithmic" else middle
    return Trough(float(grade), float(np.average(spaced < middle, weights=weights)), spacing, float(depths[place]))


def find_trough(values: np.ndarray, weights: np.ndarray | None = None, per_draw: float = 1) -> Trough | None:
    """The deepest valley with a peak on either side, if it is more than chance. `per_draw` values count as one."""
    kept = slice(None, None, len(values) // _MOST_VALUES + 1)
    weights = np.ones(len(values[kept])) if weights is None else weights[kept]
    spacings: list[Spacing] = ["linear", "logarithmic"] if values.min() > 0 else ["linear"]
    found = [_trough(values[kept], weights, spacing, len(weights) / per_draw) for spacing in spacings]
    # Logarithms stretch the poor population, where differences matter least, so they must show it much better.
    return max(filter(None, found), key=lambda one: one.depth * (1.5 if one.spacing == "linear" else 1), default=None)
