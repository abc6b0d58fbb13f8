"""Places that lie far from all the others, as a swapped or mistyped coordinate does."""

import numpy as np

# Going outward from the middle, a leap to this many times the distance so far leaves the deposit.
_LEAP = 6.0
_LEAST_IN_PLAN, _LEAST_IN_HEIGHT = 2000.0, 300.0


def _beyond_a_leap(places: np.ndarray, least: float) -> np.ndarray:
    middle = np.median(places[:: max(1, len(places) // 5000)], axis=0)
    squared = sum((places[:, axis] - centre) ** 2 for axis, centre in enumerate(middle))
    distances = np.sqrt(squared)
    typical = np.median(distances[:: max(1, len(places) // 5000)])
    if distances.max() < max(least, _LEAP * typical):
        return np.zeros(len(places), bool)
    outer = np.sort(distances)[len(places) // 2 :]
    leaps = np.flatnonzero((outer[1:] > _LEAP * outer[:-1]) & (outer[1:] > least) & (outer[:-1] > 0))
    if not len(leaps) and not outer[0] and least == _LEAST_IN_HEIGHT:
        leaps = np.flatnonzero((outer[1:] > least) & (outer[:-1] == 0))
    return distances > (outer[leaps[0]] if len(leaps) else np.inf)


def outlying(xyz: np.ndarray, *, heights: bool = False) -> np.ndarray:
    """Which places are far from the main group in plan or, with `heights`, in elevation. Fewer than half can be."""
    if len(xyz) < 3:
        return np.zeros(len(xyz), bool)
    far = _beyond_a_leap(xyz[:, :2], _LEAST_IN_PLAN)
    return far | _beyond_a_leap(xyz[:, 2:], _LEAST_IN_HEIGHT) if heights else far
