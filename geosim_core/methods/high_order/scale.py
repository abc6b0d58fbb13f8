"""Grades to and from [−1, 1], where Legendre polynomials live."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.special import ndtr, ndtri

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.stats.normal_scores import normal_scores

# Kurtosis less squared skewness is 1 for two spikes, 1.8 for a uniform and 3 for a normal distribution.
_TWO_POPULATIONS = 2.0
_MOST_TIED_SHARE = 0.05

Spacing = Literal["linear", "logarithmic", "rank"]


@dataclass(frozen=True, eq=False)
class Scale:
    """The `scaled` samples; and a rising table of `knots` on [−1, 1], their `grades` and the `shares` below them."""

    scaled: np.ndarray
    knots: np.ndarray
    grades: np.ndarray
    shares: np.ndarray
    spacing: Spacing

    @property
    def scores(self) -> np.ndarray:
        """The samples' normal scores."""
        return ndtri(np.interp(self.scaled, self.knots[1:-1], self.shares[1:-1]))

    def to_grades(self, scaled: np.ndarray) -> np.ndarray:
        return np.interp(scaled, self.knots, self.grades)

    def from_grades(self, grades: np.ndarray) -> np.ndarray:
        return np.interp(grades, self.grades, self.knots)

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Of the scaled, declustered samples."""
        return np.interp(shares, self.shares, self.knots)


def _two_populations(values: np.ndarray) -> bool:
    scores = (values - values.mean()) / values.std()
    return bool(np.mean(scores**4) - np.mean(scores**3) ** 2 < _TWO_POPULATIONS)


def suitable_spacing(values: np.ndarray) -> Spacing:
    """Ranks, unless they would close the gap between two distinct populations.

    On any other scale, a single population drifts towards its mode and a spike of ties is smeared.
    """
    if np.unique(values, return_counts=True)[1].max() > max(_MOST_TIED_SHARE * len(values), 3):
        return "rank"
    if _two_populations(values):
        return "linear"
    return "logarithmic" if values.min() > 0 and _two_populations(np.log(values)) else "rank"


def scale_samples(samples: Samples, spacing: Spacing | None = None, image: np.ndarray | None = None) -> Scale:
    """With the given `spacing`, or a suitable one. A linear scale also spans the values of any `image`."""
    values = samples.values
    if np.ptp(values) == 0:
        raise InputError(f"Every sample of '{samples.name}' is {values[0]:g}, so nothing varies.", "variable")
    spacing = spacing or suitable_spacing(values)
    shares = ndtr(normal_scores(values, samples.weights, samples.xyz).scores)
    spanned = values if image is None else np.append(values, [np.nanmin(image), np.nanmax(image)])
    order = np.argsort(shares)
    grades = np.concatenate([[spanned.min()], values[order], [spanned.max()]])
    below = np.concatenate([[0], shares[order], [1]])
    places = below if spacing == "rank" else grades if spacing == "linear" else np.log(grades)
    knots = 2 * (places - places[0]) / (places[-1] - places[0]) - 1
    return Scale(knots[1:-1][np.argsort(order)], knots, grades, below, spacing)


def image_shares(volume: np.ndarray, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """Each known cell's rank as a share of all. Ties go to the cell with richer surroundings, then by lot."""
    known = np.isfinite(volume)
    ranks = np.zeros(volume.shape)
    _, group, counts = np.unique(volume[known], return_inverse=True, return_counts=True)
    ranks[known] = (np.cumsum(counts) - counts / 2)[group]
    monitor.progress(0.4)
    if counts.max() > 1e-3 * len(group):
        around = ndimage.uniform_filter(ranks, 5)[known] / ndimage.uniform_filter(known.astype(float), 5)[known]
        monitor.progress(0.6)
        order = np.argsort(group + (around + np.random.default_rng(0).random(len(group))) / (len(group) + 1))
        ranks.ravel()[np.flatnonzero(known)[order]] = np.arange(len(group)) + 0.5
    return np.where(known, ranks / len(group), np.nan)
