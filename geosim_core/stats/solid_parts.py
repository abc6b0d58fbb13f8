"""Whether the separate shells of one wireframe cut through each other."""

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geosim_core.model.monitor import Monitor
from geosim_core.model.surface import Surface
from geosim_core.stats.solids import RayIndex, open_edge_count

_MOST_SHELLS = 40
_PROBES = 4000


def warn_of_overlaps(solid: Surface, monitor: Monitor) -> None:
    """A shell wholly inside another is a void, as meant. One partly inside is a mistake that costs volume."""
    triangles, count = solid.triangles, len(solid.vertices)
    edges = np.repeat(triangles[:, 0], 2), triangles[:, 1:].ravel()
    labels = connected_components(coo_array((np.ones(len(edges[0]), bool), edges), (count, count)), directed=False)[1]
    own = labels[triangles[:, 0]]
    largest = np.argsort(-np.bincount(own))[: min(len(np.unique(own)), _MOST_SHELLS)]
    if len(largest) < 2:
        return
    shells = [
        each for label in largest if not open_edge_count(each := Surface(solid.vertices, triangles[own == label]))
    ]
    boxes = [np.quantile(solid.vertices[each.triangles.ravel()], [0, 1], axis=0) for each in shells]
    for one, other in combinations(range(len(shells)), 2):
        low, high = np.maximum(boxes[one][0], boxes[other][0]), np.minimum(boxes[one][1], boxes[other][1])
        if (low >= high).any():
            continue
        monitor.progress(0.0)
        places = np.random.default_rng(0).uniform(low, high, (_PROBES, 3))
        first, second = (RayIndex.build(shells[at], 2).crossings(places)[:, 1] % 2 == 1 for at in (one, other))
        nested = any(
            (boxes[at] == [low, high]).all() and not (inner & ~outer).any()
            for at, inner, outer in ((one, first, second), (other, second, first))
        )
        if (first & second).any() and not nested:
            monitor.warn(
                "Parts of the wireframe overlap, and the overlap counts as outside. Import them as separate parts."
            )
            return
