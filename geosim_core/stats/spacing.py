"""How far apart samples lie. There are three measures, because down a hole is not as between holes."""

import math

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.errors import InputError

_MIDPOINTS = 1500
_PROBES = 300
_NEIGHBOURS = 300
# Irrational, so that no regular pattern falls midway between two steps.
_STEP = 1e-8 * math.pi
_COSINE = math.cos(math.radians(35))


def unitless(xyz: np.ndarray) -> tuple[np.ndarray, float]:
    """Offsets from the first sample in whole steps, and the length of a step.

    They are the same numbers in any unit and from any origin, so equally distant neighbours rank the same way.
    """
    step = _STEP * (float(np.ptp(xyz, axis=0).max()) or 1.0)
    return np.rint((xyz - xyz[0]) / step), step


def sample_spacing(xyz: np.ndarray) -> float:
    """The median distance from a sample to its nearest distinct neighbour."""
    places = np.unique(xyz, axis=0)
    if len(places) < 2:
        raise InputError("A variogram needs samples at two places at least.", "samples")
    probes = places[:: max(1, len(places) // 2000)]
    return float(np.median(KDTree(places, balanced_tree=False).query(probes, 2)[0][:, 1]))


def usual_spacing(xyz: np.ndarray) -> float:
    """About the distance between holes, which the short steps along them do not shrink.

    It is three times the median distance to the nearest sample from places midway between pairs of samples.
    """
    pairs = np.random.default_rng(0).integers(len(xyz), size=(2, _MIDPOINTS))
    return 3 * float(np.median(KDTree(xyz).query(xyz[pairs].mean(axis=0))[0]))


def spacing_along(xyz: np.ndarray, direction: np.ndarray, *, across: bool = False) -> float:
    """The median distance to the nearest sample within 35° of a unit `direction`, or of the plane `across` it.

    It is infinite if most samples have none that way.
    """
    places = xyz - xyz[0]
    probes = places[:: len(places) // _PROBES + 1]
    distances, near = KDTree(places).query(probes, np.arange(1, min(_NEIGHBOURS, len(places)) + 1))
    along = np.abs((places[near] - probes[:, None]) @ direction)
    lengths = np.sqrt(np.maximum(distances**2 - along**2, 0)) if across else along
    return float(np.quantile(np.where(lengths > _COSINE * distances, lengths, np.inf).min(axis=1), 0.5, method="lower"))
