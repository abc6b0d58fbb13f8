"""Grade against distance from the contact between two domains."""

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.coverage import at_each


def contact_distances(
    xyz: np.ndarray, own: np.ndarray, other: np.ndarray, holes: np.ndarray | None, monitor: Monitor = LOG_ONLY
) -> np.ndarray:
    """From each sample numbered in `own` to its contact with `other`, or infinity if it has none.

    The contact lies midway between the nearest sample of `other` and that one's nearest sample of `own`. With
    `holes`, only samples of the same hole count.
    """
    span = 4 * float(np.ptp(xyz, axis=0).max()) + 1
    # Holes are set far apart along a fourth axis, so that one tree serves them all.
    places = np.column_stack([xyz - xyz[0], np.zeros(len(xyz)) if holes is None else holes * span])
    theirs, ours = KDTree(places[other]), KDTree(places[own])

    def distances(some: np.ndarray) -> np.ndarray:
        gaps, nearest = theirs.query(some, distance_upper_bound=span / 2)
        found = np.isfinite(gaps)
        gaps[found] -= ours.query(theirs.data[nearest[found]])[0] / 2
        return gaps

    return at_each(places[own], distances, monitor, 5000)


def profile(distances: np.ndarray, values: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Rows of mean distance, mean grade, its standard error and the count, for each bin that holds samples."""
    bins = np.searchsorted(edges, distances * (1 - 1e-9)) - 1
    rows = []
    for number in range(len(edges) - 1):
        if count := int((chosen := bins == number).sum()):
            shares = weights[chosen] / weights[chosen].sum()
            mean = shares @ values[chosen]
            error = np.sqrt(shares @ (values[chosen] - mean) ** 2 / (count - 1)) if count > 1 else 0.0
            rows.append((distances[chosen].mean(), mean, error, count))
    return np.array(rows).reshape(-1, 4)
