"""How far apart samples lie in one direction: down a hole is not as between holes."""

import math

import numpy as np
from scipy.spatial import KDTree

_PROBES = 300
_NEIGHBOURS = 300
_COSINE = math.cos(math.radians(35))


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
