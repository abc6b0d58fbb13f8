from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.classical import cross_validate, krige
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import Structure, VariogramModel
from tests.support.data import shared
from tests.support.fields import drillholes

NESTED = VariogramModel(
    0.1,
    [
        Structure("spherical", 0.5, (60, 30, 12), (35, -20, 15)),
        Structure("exponential", 0.3, (90, 50, 20), (110, 25, -40)),
        Structure("gaussian", 0.1, (45, 35, 25), (300, 10, 65)),
    ],
)
GRID = Grid((0, 0, 0), (10, 10, 10), (10, 10, 4))


@pytest.fixture
def holes():
    rng = np.random.default_rng(0)
    xyz, numbers = drillholes(rng, 25, 8, (100, 100, 40))
    return Samples(xyz.round(3), rng.lognormal(size=len(xyz)), holes=numbers)


@pytest.mark.parametrize(("kind", "mean"), [("sk", 1.2), ("ok", None)])
def test_agrees_with_kt3d(kind, mean):
    table = pd.read_csv(shared("gslib_results/kriging_samples.csv")).to_numpy()
    expected = pd.read_csv(shared("gslib_results/kt3d_expected.csv"))
    kriged = krige(Samples(table[:, :3], table[:, 3]), GRID, NESTED, Search(Ellipsoid((1e3,) * 3), 60), mean=mean)
    np.testing.assert_allclose(kriged.estimate, expected[f"{kind}_estimate"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(kriged.variance, expected[f"{kind}_variance"], rtol=0, atol=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_agrees_with_gstlearn_on_a_moving_neighbourhood(holes):
    pytest.importorskip("gstlearn")
    from tests.support.gstlearn_peer import peer_kriging

    search = Search(Ellipsoid((50, 30, 15), (35, -20, 15)), 12)
    kriged = krige(holes, GRID, NESTED, search)
    estimate, variance = peer_kriging(holes, GRID, NESTED, search)()
    assert np.isfinite(estimate).sum() > 350
    np.testing.assert_allclose(kriged.estimate, estimate, rtol=0, atol=1e-5)
    np.testing.assert_allclose(kriged.variance, variance, rtol=0, atol=1e-5)


def test_a_block_is_the_mean_of_its_points_and_better_known(holes):
    few, grid = holes.take(np.arange(0, 200, 9)), Grid((20, 10, 0), (20, 10, 8), (2, 3, 2), azimuth=25)
    blocks = krige(few, grid, NESTED, discretisation=(4, 2, 2))
    points = krige(few, replace(grid, cell_size=(5, 5, 4), shape=(8, 6, 4)), NESTED)
    means = points.estimate.reshape(2, 2, 3, 2, 2, 4).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(blocks.estimate, means.ravel(), atol=1e-6)
    assert (blocks.variance < krige(few, grid, NESTED).variance - NESTED.nugget).all()


@pytest.mark.parametrize("nugget", [0.0, 0.4])
def test_a_sample_on_a_cell_centre_is_honoured_on_a_rotated_masked_grid_in_utm(nugget):
    grid = Grid((5e5, 7_500_000.25, 900), (7, 9, 3), (8, 7, 3), 33, np.arange(168) % 5 > 0)
    cells, values = np.array([1, 47, 103, 166]), np.array([3.0, 0.2, 8.0, 1.0])
    kriged = krige(Samples(grid.centres(cells), values), grid, replace(NESTED, nugget=nugget))
    np.testing.assert_allclose(kriged.estimate[cells], values, atol=1e-9)
    np.testing.assert_allclose(kriged.variance[cells], 0, atol=1e-9)
    np.testing.assert_array_equal(np.isfinite(kriged.estimate), grid.mask)


def test_moving_the_origin_changes_nothing_even_among_equally_distant_samples():
    xyz = Grid((0, 0, 0), (20, 20, 10), (5, 5, 4)).centres() + 0.1
    values, shift = np.random.default_rng(0).random(100), np.array([654_321.7, 7_500_000.25, 1200])
    model = VariogramModel(0.1, [Structure("spherical", 1, (70, 70, 70))])
    near = krige(Samples(xyz, values), replace(GRID, corner=(0.1, 0.1, 0.1)), model)
    far = krige(Samples(xyz + shift, values), replace(GRID, corner=shift + 0.1), model)
    np.testing.assert_allclose(near.estimate, far.estimate, atol=1e-9)


def test_a_gaussian_model_without_a_nugget_stays_bounded_and_warns(holes):
    twins = Samples(np.vstack([holes.xyz, holes.xyz + 0.02]), np.concatenate([holes.values, holes.values[::-1]]))
    notes, model = [], VariogramModel(0, [Structure("gaussian", 1, (80, 80, 80))])
    estimate = krige(twins, GRID, model, monitor=Monitor(on_note=notes.append)).estimate
    assert np.abs(estimate).max() < 1.5 * holes.values.max()
    assert notes[0].warning and "Gaussian" in notes[0].text


def test_cells_with_too_few_neighbours_are_left_empty_and_counted(holes):
    notes, search = [], Search(Ellipsoid((12, 12, 12)), least=4)
    estimate = krige(holes, GRID, NESTED, search, monitor=Monitor(on_note=notes.append)).estimate
    near = (np.linalg.norm(GRID.centres()[:, None] - holes.xyz, axis=2) <= 12).sum(axis=1)
    np.testing.assert_array_equal(np.isnan(estimate), near < 4)
    assert notes[0].warning and notes[0].count == (near < 4).sum()


@pytest.mark.parametrize("by_hole", [False, True])
def test_cross_validation_is_kriging_without_what_is_left_out(holes, by_hole):
    search = Search(NESTED.ellipsoid, 10, per_hole=3)
    checked = cross_validate(holes, NESTED, search, by_hole=by_hole)
    for row in (0, 77, 150):
        rest = holes.take(holes.holes != holes.holes[row] if by_hole else np.arange(len(holes)) != row)
        alone = krige(rest, Grid(holes.xyz[row] - 0.5, (1, 1, 1), (1, 1, 1)), NESTED, search)
        assert checked.estimate[row] == pytest.approx(alone.estimate[0])
        assert checked.variance[row] == pytest.approx(alone.variance[0])


def test_a_grid_too_large_for_memory_is_refused(holes):
    with pytest.raises(InputError, match="memory"):
        krige(holes, Grid((0, 0, 0), (0.01, 0.01, 0.01), (10_000, 10_000, 4000)), NESTED)
