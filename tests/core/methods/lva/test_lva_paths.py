from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra

from geosim_core.methods.lva.graph import graph_of
from geosim_core.methods.lva.metric import metric_of
from geosim_core.methods.lva.paths import distance_grid, shortest_path
from geosim_core.model.grid import Grid
from tests.support.lva import SQUARE, TILT, Circles, field_of, sparse_graph

AWKWARD = Grid((512_000.0, 7_500_000.25, 300.0), (4.0, 9.0, 2.5), (9, 6, 7), azimuth=25)
shares = st.tuples(*[st.floats(0, 1)] * 3)


def paper_matrix(azimuth, dip, rake, r1, r2):
    (sa, sb, sg), (ca, cb, cg) = (turn(np.radians([90 - azimuth, -dip, rake])) for turn in (np.sin, np.cos))
    rows = [
        [cb * ca, cb * sa, -sb],
        [-cg * sa + sg * sb * ca, cg * ca + sg * sb * sa, sg * cb],
        [sg * sa + cg * sb * ca, -sg * ca + cg * sb * sa, cg * cb],
    ]
    return np.array(rows) / np.array([[1], [r1], [r2]])


def rough_field(grid):
    return field_of(
        grid, *np.random.default_rng(1).uniform([0, -90, -90, 0.1, 0.1], [360, 90, 90, 1, 1], (grid.cell_count, 5)).T
    )


@given(shares, shares, st.tuples(*[st.floats(-180, 180)] * 3, *[st.floats(0.02, 1.5)] * 2))
def test_a_constant_field_gives_the_closed_form(first, second, ellipsoid):
    grid = replace(AWKWARD, corner=(0, 0, 0))
    start, end = grid.to_world(np.array([first, second]) * grid.extent)
    path = shortest_path(field_of(grid, *ellipsoid), start, end)
    assert path.length == pytest.approx(np.linalg.norm(paper_matrix(*ellipsoid) @ (end - start)), rel=1e-9, abs=1e-9)
    assert len(path.vertices) == 2


@given(shares, shares)
def test_a_leg_is_the_integral_of_its_length_even_beyond_the_field(first, second):
    field = rough_field(AWKWARD)
    start, end = AWKWARD.to_world((1.6 * np.array([first, second]) - 0.3001) * AWKWARD.extent)
    along = start + (np.arange(20_000)[:, None] + 0.5) / 20_000 * (end - start)
    expected = np.linalg.norm(field.matrices()[field.nearest_cells(along)] @ (end - start), axis=1).mean()
    metric = metric_of(field)
    assert metric.length(metric.positions(np.array([start, end]))) == pytest.approx(expected, rel=2e-3, abs=1e-6)


@given(shares, shares)
def test_an_optimized_path_is_never_longer_and_stays_inside(first, second):
    start, end = AWKWARD.to_world(np.array([first, second]) * AWKWARD.extent)
    path = shortest_path(rough_field(AWKWARD), start, end)
    assert path.length <= path.straight_length
    assert (path.vertices[[0, -1]] == [start, end]).all()
    assert (AWKWARD.locate(path.vertices) >= 0).all()
    assert (np.diff(path.distances) >= 0).all()


@pytest.mark.parametrize("shape", [(60, 1, 30), (30, 20, 30)])
def test_layers_obey_snells_law(shape):
    grid = Grid((0, 0, 0), (60 / shape[0], 40 / shape[1], 1), shape)
    slowness = np.array([1.0, 3.0, 1.5])
    ratio = 1 / slowness[grid.centres()[:, 2].astype(int) // 10]
    # The major axis is along y, so within the section each layer is isotropic.
    path = shortest_path(field_of(grid, r1=ratio, r2=ratio), (5, 20, 1), (40, 20, 28))

    def length(crossings):
        return slowness @ np.hypot(np.diff([5, *crossings, 40]), [9, 10, 8])

    assert path.length == pytest.approx(minimize(length, [15, 25], tol=1e-12).fun, rel=1e-7)
    legs = np.diff(path.vertices, axis=0)
    sines = legs[:, 0] / np.linalg.norm(legs, axis=1)
    assert sines * slowness == pytest.approx(np.full(3, sines[0]), rel=2e-3)


@pytest.mark.parametrize(
    ("grid", "frame", "height", "count"),
    [(SQUARE, None, 0, 30), (Grid((0, 0, 0), (1, 1, 1), (96, 96, 80)), TILT, 8, 5)],
)
def test_paths_round_circles_are_those_of_a_cone(grid, frame, height, count):
    circles = Circles(grid, 0.1, frame)
    pairs = circles.pairs(count, (15, 45), height)
    excess = np.array([shortest_path(circles.field, *pair).length / circles.distance(*pair) - 1 for pair in pairs])
    assert np.abs(excess).mean() < 0.005
    assert np.abs(excess).max() < 0.02


def test_the_graph_finds_a_channel_that_newton_alone_cannot_see():
    grid = Grid((0, 0, 0), (1, 1, 1), (60, 30, 1))
    in_channel = np.abs(grid.centres()[:, 1] - 26) < 1
    path = shortest_path(field_of(grid, np.where(in_channel, 90, 0), r1=0.2), (3, 5, 0.5), (57, 5, 0.5))
    assert path.straight_length == pytest.approx(270)
    assert path.length == pytest.approx(54 + 2 * 20 * np.sqrt(1 - 0.2**2), rel=0.002)


def test_graph_distances_are_dijkstras():
    graph = graph_of(metric_of(rough_field(AWKWARD)), AWKWARD)
    sources = np.array([0, 100, 377])
    np.testing.assert_allclose(graph.from_nodes(sources), dijkstra(sparse_graph(graph), indices=sources), rtol=1e-5)


def test_the_distance_grid_follows_the_cone_on_cells_finer_than_the_field():
    circles = Circles(Grid((0, 0, 0), (2, 2, 1), (50, 50, 1)), 0.2)
    radius = np.linalg.norm(SQUARE.centres() - circles.centre, axis=1)
    grid, start = SQUARE.masked((radius > 10) & (radius < 45)), circles.point(30, 1.0)
    distances = distance_grid(circles.field, start, grid)
    assert (np.isnan(distances) == ~grid.mask).all()
    assert np.nanmean(np.abs(distances / circles.distance(start, grid.centres()) - 1)) < 0.025
    cells = np.flatnonzero(grid.mask)[::700]
    optimized = [shortest_path(circles.field, start, end).length for end in grid.centres(cells)]
    assert distances[cells] == pytest.approx(optimized, rel=0.04)


def test_moving_to_utm_changes_nothing():
    home = replace(AWKWARD, corner=(0, 0, 0))
    ends = np.array([[0.11, 0.23, 0.17], [0.93, 0.71, 0.87]]) * home.extent
    near, far = (shortest_path(Circles(grid, 0.2).field, *grid.to_world(ends)) for grid in (home, AWKWARD))
    assert far.length == pytest.approx(near.length, abs=1e-3)
