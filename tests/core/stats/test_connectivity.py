import numpy as np
import pytest

from geosim_core.model.grid import Grid
from geosim_core.stats.connectivity import class_connectivity, connectivity

# Bodies of 4, 2 and 1 cells; the last touches the first only at a corner.
PICTURE = np.array([[1, 1, 1, 1, 0], [0, 0, 0, 0, 1], [1, 1, 0, 0, 0]])
GRID = Grid((0, 0, 0), (1, 1, 1), (5, 3, 1))


def test_counted_by_hand():
    found = connectivity(PICTURE.ravel() > 0, GRID, lags=3)
    assert (found.cells, found.bodies) == (7, 3)
    assert found.probability == pytest.approx((16 + 4 + 1) / 49)
    assert found.largest_share == pytest.approx(4 / 7)
    np.testing.assert_array_equal(found.curves, [[1, 1, 1], [np.nan, 0, np.nan], [np.nan] * 3])


def test_gaps_and_masks_cut_bodies():
    values = PICTURE.ravel().astype(float)
    values[1] = np.nan
    assert connectivity(values > 0.5, GRID).bodies == 4
    assert class_connectivity(PICTURE.ravel(), GRID.masked(np.arange(15) != 1), 1).bodies == 4


def test_bodies_join_between_layers():
    found = class_connectivity(np.array([2, 0, 2, 2, 2, 2]), Grid((0, 0, 0), (1, 1, 1), (3, 1, 2)), 2, lags=2)
    assert found.probability == found.curves[0, 1] == found.curves[2, 0] == 1


def test_nothing_selected():
    found = class_connectivity(PICTURE.ravel(), GRID, 7, lags=2)
    assert found.bodies == 0 and np.isnan(found.probability) and np.isnan(found.curves).all()
