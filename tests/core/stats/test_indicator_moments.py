import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.grid import Grid
from geosim_core.stats.indicator_moments import find_partners, grid_counts, sample_counts


def test_grid_and_sample_counts_match_a_plain_count():
    grid, offsets = Grid((0, 0, 0), (1, 1, 1), (6, 5, 4)), np.array([(2, 0, -1), (0, 1, 0)])
    codes, expected = np.random.default_rng(1).integers(-1, 3, 120).astype(np.int8), np.zeros((3, 3, 3), int)
    for cell, index in enumerate(grid.indices(np.arange(120))):
        trio = [cell, *grid.cells_at(index + offsets)]
        if min(trio) >= 0 and codes[trio].min() >= 0:
            expected[tuple(codes[trio])] += 1
    np.testing.assert_array_equal(grid_counts(codes, grid, 3, *offsets), expected)
    partners = [find_partners(KDTree(grid.centres()), np.arange(120), offset, 0.5) for offset in offsets]
    np.testing.assert_array_equal(sample_counts(codes, 3, np.arange(120), *partners), expected)
    assert not grid_counts(codes, grid, 3, (9, 0, 0)).any()
