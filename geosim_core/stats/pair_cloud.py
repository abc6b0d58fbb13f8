"""Finding and weighting the pairs of samples behind variogram plots and maps."""

import numpy as np
from scipy.spatial import KDTree


def tempered(weights: np.ndarray) -> np.ndarray:
    """Declustering weights fit for pairs. A pair weighs their product, so unbounded, a few holes would decide all."""
    return np.clip(weights / weights.mean(), 0.4, 2.0)


def close_pairs(points: np.ndarray, reach: float, groups: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the two ends of pairs within `reach`: a random one in `groups` of them, yet drawing on every point."""
    if groups > 1:
        # One more coordinate puts random groups of points out of each other's reach.
        group = np.random.default_rng(0).permutation(len(points)) % groups
        points = np.column_stack([points, group * 2 * (reach + np.ptp(points, axis=0).max())])
    heads, tails = KDTree(points, balanced_tree=False).query_pairs(reach, output_type="ndarray").T
    return heads, tails
