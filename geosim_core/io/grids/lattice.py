"""Recovering a regular grid, rotated or not, from the centres of some of its cells."""

import math

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.grid import Grid
from geosim_core.model.orientation import triple

# Share of a cell by which a centre may be off, as when coordinates were rounded for export.
TOLERANCE = 0.05
_LEAST_NOISE = 1e-6
_NEIGHBOUR_SAMPLE = 200_000


def frame(azimuth: float) -> np.ndarray:
    return Grid((0, 0, 0), (1, 1, 1), (1, 1, 1), azimuth).axes


def tidy(value: float, slack: float) -> float:
    """The number with the fewest decimals within `slack` of the value."""
    shorter = (round(float(value), digits) + 0.0 for digits in range(12))
    return next((short for short in shorter if abs(short - value) <= slack), value)


def _neighbour_steps(xy: np.ndarray) -> np.ndarray:
    """From each column of cells to the nearest other, as complex numbers."""
    places = np.unique(xy[:, 0] + 1j * xy[:, 1])[:_NEIGHBOUR_SAMPLE]
    if len(places) < 2:
        return np.zeros(0, complex)
    points = np.column_stack([places.real, places.imag])
    return places[KDTree(points).query(points, k=2)[1][:, 1] % len(places)] - places


def _likely_azimuth(steps: np.ndarray) -> float:
    """Within ±45°. The fourth power makes a lattice's four directions one."""
    lengths = np.abs(steps)
    steps = steps[lengths < 1.1 * np.quantile(lengths, 0.1)]
    reference = np.exp(1j * np.angle(((steps / np.abs(steps)) ** 4).mean()) / 4)
    # Turned to point one way and summed, the rounding errors of a row of cells cancel.
    aligned = steps * 1j ** -np.round(np.angle(steps / reference) / (np.pi / 2))
    return -math.degrees(np.angle(aligned.sum()))


def _levels(values: np.ndarray, blur: float) -> np.ndarray:
    """The middle of each run of values that lie within `blur` of the next."""
    distinct = np.unique(values)
    breaks = np.flatnonzero(np.diff(distinct) > max(blur, 1e-12))
    return (distinct[np.r_[0, breaks + 1]] + distinct[np.r_[breaks, -1]]) / 2


def _step(values: np.ndarray, blur: float) -> float | None:
    """The spacing of the levels, or None if there is one."""
    gaps = np.diff(_levels(values, blur))
    if not len(gaps):
        return None
    least = gaps[gaps < 1.3 * gaps.min()].mean()
    for share in (1, 2, 3):
        multiples = gaps / least * share
        if np.abs(multiples - multiples.round()).max() < 0.2:
            break
    return float(gaps.sum() / multiples.round().sum())


def _fit(xyz: np.ndarray, azimuth: float, sizes: np.ndarray | None, blur: float, may_turn: bool) -> Grid | None:
    origin = xyz[0]
    local = (xyz - origin) @ frame(azimuth).T
    if sizes is None:
        found = [_step(local[:, axis], gap) for axis, gap in enumerate((blur, blur, 1e-6 * np.ptp(local[:, 2])))]
        plan = found[0] or found[1] or found[2] or 1.0
        steps = np.array([found[0] or plan, found[1] or plan, found[2] or plan])
    else:
        steps = np.array(sizes, dtype=float)
    indices = np.round(local / steps)
    reach = np.maximum(np.ptp(indices, axis=0), 1)
    if may_turn:
        ideal = indices[:, :2] * steps[:2]
        ideal -= ideal.mean(axis=0)
        across = (ideal[:, 1] * local[:, 0] - ideal[:, 0] * local[:, 1]).sum()
        azimuth += math.degrees(math.atan2(across, (ideal * local[:, :2]).sum()))
        local = (xyz - origin) @ frame(azimuth).T
    if sizes is None:
        centred = indices - indices.mean(axis=0)
        np.divide((centred * local).sum(axis=0), (centred**2).sum(axis=0), out=steps, where=centred.any(axis=0))
    # Numbers are tidied only as far as the rounding seen in the file allows.
    noise = np.ptp(local - indices * steps, axis=0) + _LEAST_NOISE * steps
    if may_turn:
        azimuth = tidy(azimuth, math.degrees(noise[:2].max() / (reach * steps)[:2].max()) / 2)
        local = (xyz - origin) @ frame(azimuth).T
    if sizes is None:
        steps = np.array([tidy(step, slack) for step, slack in zip(steps, noise / reach / 2, strict=True)])
    if (steps <= 0).any():
        return None
    residuals = local - indices * steps
    shift = residuals.mean(axis=0)
    if (np.abs(residuals - shift) > TOLERANCE * steps).any():
        return None
    corner = origin + (shift + (indices.min(axis=0) - 0.5) * steps) @ frame(azimuth)
    spread = np.ptp(residuals, axis=0)
    slack = np.array([spread[:2].max(), spread[:2].max(), spread[2]]) / 4 + _LEAST_NOISE * steps
    nx, ny, nz = (int(count) + 1 for count in np.ptp(indices, axis=0))
    return Grid(triple([tidy(*pair) for pair in zip(corner, slack, strict=True)]), triple(steps), (nx, ny, nz), azimuth)


def fit_lattice(xyz: np.ndarray, sizes: np.ndarray | None = None, azimuth: float | None = None) -> Grid | None:
    """The smallest grid that has these points as cell centres, or None if no grid does."""
    steps = _neighbour_steps(xyz[:, :2])
    blur = 0.1 * float(np.quantile(np.abs(steps), 0.1)) if len(steps) else 0.0
    fits = [_fit(xyz, azimuth or 0.0, sizes, blur, may_turn=False)]
    # A few turned cells can also lie on a much finer lattice that is not turned.
    if azimuth is None and len(steps) and (fits[0] is None or fits[0].cell_count > 2 * len(xyz)):
        likely = _likely_azimuth(steps)
        # With stated sizes, which axis is x matters.
        fits += [_fit(xyz, likely + turn, sizes, blur, may_turn=True) for turn in ([0] if sizes is None else [0, 90])]
    return min(filter(None, fits), key=lambda grid: grid.cell_count, default=None)
