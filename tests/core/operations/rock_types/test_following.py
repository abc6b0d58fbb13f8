"""Both methods for classes along an anisotropy field."""

import itertools

import numpy as np
import pytest

from geosim_core.engine.bending import ALONG_FIELD, Bending, BentSearch
from geosim_core.engine.local_axes import LocalAxes
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.model.variogram import Structure, VariogramModel, Variography
from tests.support.steps import put, run, said

METHODS = ("sis", "high_order_categorical")
NUMBERS = itertools.count()
PLAN = Grid((-24, -24, 0), (1, 1, 1), (48, 48, 1))


def field_of(grid, azimuth, dip=0.0, rake=0.0):
    angles = np.column_stack(np.broadcast_arrays(np.zeros(grid.cell_count) + azimuth, dip, rake))
    return LvaField(grid, angles, np.tile((0.3, 0.1), (grid.cell_count, 1)))


def rings(grid=PLAN):
    """Its azimuths stay under 180°, so the axes change sign half way round."""
    x, y, _ = grid.centres().T
    return field_of(grid, (np.degrees(np.arctan2(x, y)) + 90) % 180)


@pytest.fixture
def ringed(project):
    """Concentric bands, which no one ellipse describes."""
    x, y, _ = PLAN.centres().T
    truth = (np.hypot(x, y) // 5 % 2).astype(np.int8)
    cells = np.random.default_rng(0).choice(PLAN.cell_count, 120, replace=False)
    rock, side = (Variable(codes[cells].astype(np.int8), Classes.named("ab")) for codes in (truth, x > 0))
    put(project, "samples", PointSet(PLAN.centres(cells), {"rock": rock, "side": side}))
    put(project, "grid", BlockModel(PLAN, {"side": Variable((x > 0).astype(np.int8), Classes.named("ab"))}))
    put(project, "rings", rings())
    return truth, cells


def simulated(project, op, **settings):
    inputs = {"samples": "samples", "variable": "rock", "grid": "grid", "realizations": 8}
    made, findings = run(project, op, f"result {next(NUMBERS)}", **inputs | settings)
    return np.array([made.realizations[index] for index in made.realizations]), findings


def test_points_on_one_ring_are_no_distance_apart_across_it():
    grid = Grid((-100, -100, 0), (1, 1, 1), (200, 200, 1))
    turns = np.radians([-20, -5, 10, 30])
    ends, start = 60 * np.column_stack([np.sin(turns), np.cos(turns), 0 * turns]), np.array([[-10.42, 59.09, 0]])
    along, across, _ = Bending.of(LocalAxes(rings(grid), grid), start).straightened(start, ends[None] - start)[0].T
    np.testing.assert_allclose(along, 60 * (turns - np.radians(-10)), rtol=0.05)
    assert np.abs(across).max() < 0.3


@pytest.mark.parametrize("quotas", [{}, {"per_octant": 2}])
def test_a_constant_field_gives_the_neighbours_and_distances_of_one_ellipsoid(quotas):
    grid, angles, radii = Grid((5e5, 7e6, 0), (4, 2, 1), (9, 9, 9), azimuth=25), (130, -20, 35), (40, 15, 6)
    points = grid.to_world(np.random.default_rng(0).random((400, 3)) * grid.extent)
    bending = Bending.of(LocalAxes(field_of(grid, *angles), grid), points)
    bent = BentSearch(points[50:], Search(Ellipsoid(radii, ALONG_FIELD), 8, **quotas), bending).find(points[:50])
    straight = PointSearch(points[50:], Search(Ellipsoid(radii, angles), 8, **quotas)).find(points[:50])
    used = np.arange(8) < straight.counts[:, None]
    np.testing.assert_array_equal(bent.counts, straight.counts)
    np.testing.assert_array_equal(bent.neighbours[used], straight.neighbours[used])
    turned = straight.separations @ Ellipsoid(radii, angles).axes.T
    np.testing.assert_allclose(bent.separations[used], turned[used], atol=1e-4)


@pytest.mark.parametrize("op", METHODS)
def test_a_constant_field_gives_the_probabilities_of_one_ellipsoid(project, ringed, op):
    def chances(azimuth, **settings):
        if op == "sis":
            model = VariogramModel(0, (Structure("exponential", 1, (40, 8, 8), (azimuth, 0, 0)),))
            settings["variograms"] = [put(project, f"model {next(NUMBERS)}", Variography({"": model}))]
        else:
            settings |= {"ranges": (40, 8, 8), "angles": (azimuth, 0, 0), "mode": "boundary"}
        return simulated(project, op, realizations=30, histogram_uncertainty=False, **settings)[0].mean(axis=0)

    straight = chances(60)
    chance = np.square(straight - chances(60, seed=2)).mean()
    assert np.square(straight - chances(140, field=put(project, "even", field_of(PLAN, 60)))).mean() < 1.2 * chance


@pytest.mark.parametrize("op", METHODS)
def test_rings_are_followed_and_samples_honoured(project, ringed, op):
    truth, cells = ringed
    fields, findings = simulated(project, op, field="rings")
    assert (fields[:, cells] == truth[cells]).all()
    assert (fields != truth).mean() < 0.6 * (simulated(project, op)[0] != truth).mean()
    assert "Persistence along the field" in [chart.title for chart in findings.charts]


@pytest.mark.parametrize("op", METHODS)
def test_each_domain_follows_the_field(project, ringed, op):
    assert (simulated(project, op, field="rings", domain="side", realizations=2)[0] != ringed[0]).mean() < 0.27


def test_a_field_that_misses_the_grid_is_refused_and_one_that_half_covers_it_is_warned_of(project, ringed):
    put(project, "far", field_of(Grid((900, 0, 0), (1, 1, 1), (5, 5, 1)), 0))
    with pytest.raises(InputError, match="does not reach"):
        simulated(project, "sis", field="far")
    put(project, "half", rings(Grid(PLAN.corner, (2, 2, 1), (12, 24, 1))))
    assert "1,152 cells lie outside the field" in said(simulated(project, "sis", field="half", realizations=1)[1])
