"""The shapes, in the bodies' own coordinates: along them, across them and, in 3D, through their thickness.

`points` are (n, 2) or (n, 3), and `sizes` has a length for each column. Each function gives every point a level. The
lowest levels are the cores of the bodies, and a contact is a level, so a quantile gives any proportion exactly.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from geosim_core.model.monitor import Monitor

# Levels are 1 at a body's outline, and are worked out this far beyond it.
_HALO = 1.6
_SIZE_SCATTER = 0.2
_WAVES = 24

Body = Callable[[np.ndarray], np.ndarray]


def ripple(points: np.ndarray, wavelengths: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
    """Smooth stationary variation of about unit variance."""
    numbers = rng.normal(size=(_WAVES, points.shape[1]))
    numbers *= 2 * np.pi * rng.uniform(0.5, 1.5, (_WAVES, 1)) / np.linalg.norm(numbers, axis=1, keepdims=True)
    reduced, total = (points / wavelengths).astype(np.float32), np.zeros(len(points), np.float32)
    for number, phase in zip(numbers.astype(np.float32), rng.uniform(0, 2 * np.pi, _WAVES).tolist(), strict=True):
        total += np.cos(reduced @ number + phase)
    return total * np.sqrt(2 / _WAVES)


def _varied(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.uniform(1 - _SIZE_SCATTER, 1 + _SIZE_SCATTER, count)


def _scatter(
    points: np.ndarray,
    reach: np.ndarray,
    body: Body,
    proportion: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """Add bodies until they fill the proportion. Each lies within `reach` of its centre, which may be off the image.

    The centres follow a Halton sequence, so that however many are needed, they are spread evenly.
    """
    bounded = np.isfinite(reach)
    reduced = points[:, bounded] / reach[bounded]
    tree, sequence = KDTree(reduced, 64, balanced_tree=False), qmc.Halton(int(bounded.sum()), seed=rng)
    low, high = reduced.min(axis=0) - 1, reduced.max(axis=0) + 1
    levels, filled, centre = np.full(len(points), np.inf), 0, np.zeros(len(reach))
    while filled < proportion * len(points):
        monitor.progress(filled / (proportion * len(points)))
        place = low + (high - low) * sequence.random()[0] + rng.uniform(-0.15, 0.15, len(low))
        near = np.array(tree.query_ball_point(place, 1, p=np.inf), int)
        if len(near):
            centre[bounded] = place * reach[bounded]
            own = body(points[near] - centre)
            filled += int(((own < 1) & (levels[near] >= 1)).sum())
            levels[near] = np.minimum(levels[near], own)
    return levels


def channels(
    points: np.ndarray,
    sizes: np.ndarray,
    proportion: float,
    waviness: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """Ribbons that cross the whole image, with bends `sizes[0]` long. In 3D they have flat tops."""
    swing = 0.11 * waviness * sizes[0]
    stations = np.arange(points[:, 0].min() - sizes[0], points[:, 0].max() + sizes[0], sizes[0] / 40)

    def body(offsets: np.ndarray) -> np.ndarray:
        middle = 2 * swing * np.tanh(ripple(stations[:, None], sizes[0], rng) / 2)
        scale = _varied(rng, 1) * np.exp(0.1 * ripple(stations[:, None], sizes[0], rng).clip(-2, 2))
        # Measured square to the channel, the width is the same in the bends.
        half = sizes[1] / 2 * scale * np.hypot(1, np.gradient(middle, stations))
        across = (offsets[:, 1] - np.interp(offsets[:, 0], stations, middle)) / np.interp(offsets[:, 0], stations, half)
        if len(sizes) == 2:
            return np.abs(across)
        depth = 0.5 - offsets[:, 2] / sizes[2]
        return np.where(depth < 0, np.inf, np.hypot(across, depth))

    reach = np.array([np.inf, 2 * swing + _HALO * sizes[1], *sizes[2:]])
    return _scatter(points, reach, body, proportion, rng, monitor)


def _sheets(
    points: np.ndarray,
    sizes: np.ndarray,
    tilt: float,
    bluntness: float,
    proportion: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """Bodies that taper to their edges, each with a slope of up to `tilt` along its other axes."""

    def body(offsets: np.ndarray) -> np.ndarray:
        half = sizes / 2 * _varied(rng, len(sizes))
        through = offsets[:, -1] - offsets[:, :-1] @ rng.uniform(-tilt, tilt, len(sizes) - 1)
        return np.linalg.norm(offsets[:, :-1] / half[:-1], axis=1) ** bluntness + np.abs(through) / half[-1]

    reach = _HALO * sizes / 2
    reach[-1] += tilt * reach[:-1].sum()
    return _scatter(points, reach, body, proportion, rng, monitor)


def lenses(
    points: np.ndarray,
    sizes: np.ndarray,
    proportion: float,
    waviness: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """Biconvex bodies with uneven outlines."""
    wavelengths = np.maximum(1.2 * sizes, [*[0] * (len(sizes) - 1), 3 * sizes[-1]])
    bent = points + 0.08 * waviness * sizes * np.column_stack([ripple(points, wavelengths, rng) for _ in sizes])
    return _sheets(bent, sizes, 0.4 * waviness * sizes[-1] / sizes[:-1].max(), 2.5, proportion, rng, monitor)


def veins(
    points: np.ndarray,
    sizes: np.ndarray,
    proportion: float,
    waviness: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """Thin sheets that pinch and swell, and join at low angles."""
    bent, span = points.copy(), float(sizes[:-1].min())
    bent[:, -1] += 0.015 * waviness * span * ripple(points, 0.7 * span, rng)
    swell = np.exp(0.15 * ripple(points, np.append(sizes[:-1] / 3, 5 * sizes[-1]), rng))
    return _sheets(bent, sizes, 0.2 * waviness, 6, proportion, rng, monitor) / swell


def layers(points: np.ndarray, sizes: np.ndarray, count: int, waviness: float, rng: np.random.Generator) -> np.ndarray:
    """The height within a repeating sequence of `count` beds, from 0 to 1. Each is `sizes[-1]` thick on average."""
    cycle, lateral = count * sizes[-1], sizes[:-1]
    folds = 0.5 * sizes[-1] * ripple(points, np.append(1.5 * lateral, 12 * cycle), rng)
    swells = 0.16 * sizes[-1] * ripple(points, np.append(lateral, 2.5 * sizes[-1]), rng)
    height = points[:, -1] + waviness * (folds + swells)
    tops = np.cumsum(cycle * rng.uniform(0.7, 1.3, int(np.ptp(height) / cycle / 0.7) + 4))
    return np.interp(height - height.min() + cycle * rng.uniform(1.3, 2.3), tops, np.arange(len(tops))) % 1
