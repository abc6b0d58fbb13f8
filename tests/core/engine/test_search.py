import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.engine.grid_search import GridSearch, nearest_informed
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.path import visiting_path
from geosim_core.engine.point_search import PointSearch
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.orientation import Ellipsoid

TURNED = Ellipsoid((30, 14, 8), (35, -20, 15))
seeds = st.integers(0, 9999)


@pytest.mark.parametrize("multigrid", [False, True])
def test_a_path_visits_each_unknown_cell_in_use_once(multigrid):
    rng = np.random.default_rng(0)
    grid = Grid((0, 0, 0), (1, 1, 1), (9, 1, 14), mask=rng.random(126) < 0.7)
    path = visiting_path(grid, rng, np.array([3, OUTSIDE, 40]), multigrid=multigrid)
    assert sorted(path) == sorted(set(np.flatnonzero(grid.mask)) - {3, 40})


def test_a_multigrid_path_goes_from_coarse_to_fine():
    grid = Grid((0, 0, 0), (1, 1, 1), (32, 32, 1))
    indices = grid.indices(visiting_path(grid, np.random.default_rng(1)))
    for stride in (2, 4, 8):
        assert not ((indices[: (32 // stride) ** 2] - indices[0]) % stride).any()


@given(seeds, st.sampled_from([(12, 9, 7), (20, 20, 1), (1, 15, 12)]))
def test_grid_search_finds_the_nearest_informed_cells_outside_ones_included(seed, shape):
    rng = np.random.default_rng(seed)
    grid = Grid((5e5, 7.5e6, 0), (3, 2, 1.5), shape, azimuth=rng.uniform(0, 360))
    indices = np.unique(rng.integers(-12, 25, (1500, 3)), axis=0)
    search = GridSearch.build(grid, TURNED, indices)
    slots = search.slots_at(indices)
    informed = np.zeros(search.size, bool)
    informed[slots[slots != OUTSIDE]] = True
    cell = rng.integers(grid.cell_count, size=1)
    found = np.empty(10, np.int32)
    count = nearest_informed(informed, search.slots(cell)[0], search.shape, search.table, found)
    distances = np.sort(np.linalg.norm((indices - grid.indices(cell)) @ grid.steps @ TURNED.matrix.T, axis=1))
    expected = distances[(distances > 0) & (distances <= 1)][:10]
    np.testing.assert_allclose(search.distances[found[:count]], expected, rtol=1e-6)
    assert search.crop(np.arange(search.size))[cell] == search.slots(cell)


def walk_outwards(points, target, search, holes, before, barred=None):
    reduced = (points - target) @ search.ellipsoid.matrix.T
    distances, octants = np.linalg.norm(reduced, axis=1), (reduced >= 0) @ [1, 2, 4]
    taken = []
    for row in np.argsort(distances):
        if (
            distances[row] <= 1
            and row < before
            and holes[row] != barred
            and (octants[taken] == octants[row]).sum() < (search.per_octant or np.inf)
            and (holes[taken] == holes[row]).sum() < (search.per_hole or np.inf)
        ):
            taken.append(row)
    return taken[: search.most] if len(taken) >= search.least else []


@given(seeds, st.integers(1, 400), st.sampled_from([None, 1, 3]), st.sampled_from([None, 2]), st.booleans())
def test_point_search_applies_its_limits_going_outwards(seed, count, per_octant, per_hole, bar):
    rng = np.random.default_rng(seed)
    points, holes = rng.uniform(0, 40, (count, 3)), rng.integers(9, size=count)
    targets, before = np.cumsum(rng.uniform(0, 6, (12, 3)), axis=0), rng.integers(count // 2, count + 1, 12)
    search = Search(TURNED, 12, 3, per_octant, per_hole)
    found = PointSearch(points, search, holes).find(targets, before=before, barred=np.full(12, 4) if bar else None)
    for row, target in enumerate(targets):
        expected = walk_outwards(points, target, search, holes, before[row], 4 if bar else None)
        assert found.neighbours[row, : found.counts[row]].tolist() == expected
        np.testing.assert_allclose(found.separations[row, : len(expected)], points[expected] - target, atol=2e-6)


@pytest.mark.parametrize("dimensions", [1, 2, 7])
def test_point_search_in_other_dimensions(dimensions):
    points, targets = np.split(np.random.default_rng(0).normal(size=(520, dimensions)), [500])
    found = PointSearch(points, Search(Ellipsoid((99, 99, 99)), 8)).find(targets)
    nearest = np.linalg.norm(points - targets[:, None], axis=2).argsort(axis=1)[:, :8]
    np.testing.assert_array_equal(found.neighbours, nearest)


def test_a_limit_per_hole_needs_holes():
    with pytest.raises(InputError, match="no drillholes"):
        PointSearch(np.eye(3), Search(TURNED, per_hole=2))


@given(seeds, st.sampled_from([2, 3, 5]), st.sampled_from([1, 4, 24]), st.sampled_from([6, 99]), st.booleans())
def test_close_targets_get_the_neighbours_that_each_would_get_alone(seed, dimensions, most, radius, tied):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 20, (600, dimensions)).round(0 if tied else 4)
    targets = rng.uniform(0, 20, dimensions).round() + np.arange(-100, 100)[:, None] * np.eye(dimensions)[0] / 4
    search = PointSearch(points, Search(Ellipsoid((radius,) * 3), most))
    found, every = search.find(targets), np.linalg.norm(points - targets[:, None], axis=2)
    # A limit that bars nothing walks the tree for each target. A call for one target would round its place otherwise.
    alone = search.find(targets, before=np.full(len(targets), len(points)))
    for row, count in enumerate(found.counts):
        assert count == alone.counts[row] and set(found.neighbours[row, :count]) == set(alone.neighbours[row, :count])
        np.testing.assert_allclose(every[row, found.neighbours[row, :count]], np.sort(every[row])[:count])
