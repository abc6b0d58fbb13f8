"""How far each class persists along the axes of an anisotropy field, among the samples and in a model."""

from collections.abc import Callable, Sequence

import numpy as np

from geosim_core.engine.bending import AXIS_NAMES, Bending, BentSearch, unlimited
from geosim_core.engine.neighbourhood import Search
from geosim_core.model.chart import Chart, Panel, Series

_CENTRES, _PARTNERS, _THINNING = 1000, 60, 6
_LAGS, _FEWEST_PAIRS, _MOST_CLASSES = 10, 10, 9
_LEAST_COSINE = np.cos(np.radians(25))


def _pairs(xyz: np.ndarray, ranges: np.ndarray, bending: Bending) -> list[np.ndarray]:
    """First samples, second samples and straightened lags. Ever thinner subsets supply the far pairs."""
    order, parts = np.random.default_rng(0).permutation(len(xyz)), list[tuple[np.ndarray, ...]]()
    centres, subset = order[-_CENTRES:], order
    while not parts or len(subset) > _PARTNERS / _THINNING:
        found = BentSearch(xyz[subset], Search(unlimited(ranges), _PARTNERS), bending).find(xyz[centres])
        first = np.repeat(centres, found.neighbours.shape[1])
        parts.append((first, subset[found.neighbours].ravel(), found.separations.reshape(-1, 3)))
        subset = subset[: len(subset) // _THINNING]
    first, second, lags = map(np.concatenate, zip(*parts, strict=True))
    distinct = np.unique(first * len(xyz) + second, return_index=True)[1]
    return [first[distinct], second[distinct], lags[distinct, : bending.size]]


def persistence_chart(
    xyz: np.ndarray,
    codes: np.ndarray,
    labels: Sequence[tuple[str, str]],
    bending: Bending,
    ranges: np.ndarray,
    modelled: Callable[[np.ndarray], np.ndarray],
) -> Chart:
    """`labels` are each class's name and colour. `modelled` gives [lag, class] chances at straightened lags (n, 3)."""
    first, second, lags = _pairs(xyz, ranges, bending)
    reduced, counts = np.abs(lags) / ranges, np.bincount(codes, minlength=len(labels))
    shown = np.sort(np.argsort(-counts, kind="stable")[: min(_MOST_CLASSES, np.count_nonzero(counts))])
    panels = []
    for axis, name in enumerate(AXIS_NAMES[: bending.size]):
        reach = min(ranges[axis], np.abs(lags[:, axis]).max() or np.inf)
        along = (reduced[:, axis] > _LEAST_COSINE * np.linalg.norm(reduced, axis=1)) & (np.abs(lags[:, axis]) < reach)
        smooth = np.linspace(0, reach, 60)[1:]
        curves, series = modelled(np.outer(smooth, np.eye(3)[axis])), []
        for code in shown:
            own, (label, colour) = along & (codes[first] == code), labels[code]
            distances = np.abs(lags[own, axis])
            bins = (distances / reach * _LAGS).astype(int)
            pairs = np.bincount(bins, minlength=_LAGS)
            enough = pairs >= _FEWEST_PAIRS
            x, y = (np.bincount(bins, each, _LAGS)[enough] for each in (distances, codes[second[own]] == code))
            series.append(Series("line", smooth, curves[:, code], label, colour))
            series.append(Series("points", x / pairs[enough], y / pairs[enough], "", colour, pairs[enough]))
        panels.append(Panel(f"Along the {name} axis", "Distance", "Probability", series, y_limits=(-0.03, 1.03)))
    caption = (
        "The chance of still being in the same class at a distance along each axis of the field. Points are pairs of "
        "samples that lie roughly that way, larger with more pairs, and lines are the model."
    )
    return Chart("Persistence along the field", panels, caption)
