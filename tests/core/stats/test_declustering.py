import numpy as np
import pandas as pd
import pytest

from geosim_core.model.errors import InputError
from geosim_core.stats.declustering import automatic_cell_size, cell_weights, declustering_weights, scan_cell_sizes
from tests.support.data import shared
from tests.support.fields import walker_samples
from tests.support.patterns import drilled, lattice


def gslib(name):
    return pd.read_csv(shared(f"gslib_results/{name}.csv"))


def drillholes(collars, depth=100, step=2):
    return np.array([(x, y, -z) for x, y in collars for z in range(0, depth, step)], dtype=float)


@pytest.mark.parametrize(("origins", "column"), [(1, "weight_cell15_1offset"), (5, "weight_cell15_5offsets")])
def test_weights_match_gslib(origins, column):
    weights = cell_weights(gslib("samples")[["x", "y", "z"]].to_numpy(), (15, 15, 7.5), origins)
    np.testing.assert_allclose(weights, gslib("declus_expected")[column], atol=1e-4)


def test_scan_matches_gslib():
    table = gslib("samples").to_numpy()
    scan = scan_cell_sizes(table[:, :3], table[:, 3], np.linspace(5, 45, 11), (1, 1, 0.5), 5)
    assert scan.best_size == 21
    np.testing.assert_allclose(scan.means, gslib("declus_scan_expected")["declustered_mean"], atol=1e-3)
    np.testing.assert_allclose(scan.weights, gslib("declus_expected")["weight_scan"], atol=1e-4)


def test_automatic_cell_brings_walker_lake_near_its_true_mean():
    samples = walker_samples()
    assert np.average(samples.values, weights=declustering_weights(samples.xyz)) == pytest.approx(278, rel=0.06)


def test_infill_holes_share_the_weight_of_one_hole_at_any_origin():
    pattern = [(x, y) for x in range(0, 400, 50) for y in range(0, 400, 50)]
    infill = [(x, y) for x in range(155, 250, 10) for y in range(155, 250, 10)]
    xyz = drillholes(pattern + infill)
    assert automatic_cell_size(xyz) == pytest.approx(50, rel=0.3)
    weights = declustering_weights(xyz)
    assert weights[len(drillholes(pattern)) :].sum() / weights.sum() < 0.15
    np.testing.assert_allclose(declustering_weights(xyz + np.array([500_000.5, 7_500_000.25, 900])), weights)


@pytest.mark.parametrize("extent", [(500, 300, 0), (500, 300, 100), (0, 300, 100), (500, 0, 0)])
def test_random_samples_keep_equal_weights(extent):
    assert (declustering_weights(np.random.default_rng(3).random((400, 3)) * extent) == 1).all()


def test_one_sample_and_a_bad_cell():
    assert declustering_weights(np.zeros((1, 3))).tolist() == [1]
    with pytest.raises(InputError, match="above zero"):
        declustering_weights(np.eye(3), 0.0)


@pytest.mark.parametrize(
    "collars",
    [
        lattice(50, 50, 10, 10),
        lattice(50, 50, 3, 3, turn=0.5),
        lattice(25, 200, 20, 4),
        lattice(50, 43.3, 8, 8, stagger=0.5),
        lattice(50, 50, 8, 1),
        lattice(25, 100, 10, 2),
        lattice(50, 50, 10, 10) + np.random.default_rng(0).normal(0, 2.5, (100, 2)),
        np.r_[lattice(25, 25, 5, 5), lattice(25, 25, 5, 5) + 2000],
    ],
)
def test_regular_drilling_gets_equal_weights_whatever_it_meets(collars):
    floor, thickness = 0.6 * collars[:, 0], np.random.default_rng(1).integers(2, 40, len(collars))
    for xyz, holes in (
        drilled(collars, 100, 0),
        drilled(collars, 100, 0, lean=(0.5, 0.2)),
        drilled(collars, floor + thickness, floor),
        drilled(collars, 2, 0),
    ):
        assert (declustering_weights(xyz, holes=holes) == 1).all() and (declustering_weights(xyz) == 1).all()


def test_close_sampling_down_a_hole_weighs_by_length_alone():
    coarse, holes = drilled(lattice(50, 50, 6, 6), 40, 10, 2.0)
    fine, others = drilled(lattice(50, 50, 6, 6), 10, 0, 0.5)
    lengths = np.r_[np.full(len(coarse), 2.0), np.full(len(fine), 0.5)]
    weights = declustering_weights(np.r_[coarse, fine], holes=np.r_[holes, others], lengths=lengths)
    np.testing.assert_allclose(weights, lengths / lengths.mean())


def test_twinned_holes_share_one_area():
    pattern = lattice(50, 50, 7, 7)
    xyz, holes = drilled(np.r_[pattern, pattern[[16, 32]] + 1], 60, 0)
    by_hole = np.bincount(holes, declustering_weights(xyz, holes=holes))
    np.testing.assert_allclose(by_hole[[16, 32, 49, 50]] / by_hole[0], 0.5, atol=0.03)


def test_shallow_infill_leaves_the_deep_ground_to_the_deep_holes():
    pattern, infill = lattice(60, 60, 7, 7), lattice(20, 20, 7, 7) + 120
    infill = infill[(infill % 60).any(axis=1)]
    xyz, holes = drilled(np.r_[pattern, infill], 100, np.r_[np.zeros(49), np.full(len(infill), 70)])
    weights = declustering_weights(xyz, holes=holes)
    centre, usual = holes == 24, weights[0]
    np.testing.assert_allclose(weights[centre & (xyz[:, 2] > 80)] / usual, 1 / 9, rtol=0.03)
    np.testing.assert_allclose(weights[centre & (xyz[:, 2] < 45)] / usual, 1)


def test_the_far_end_of_a_fan_outweighs_its_collars_even_if_no_hole_is_named():
    dips, depths = np.radians(np.arange(-60, 61, 15)), np.arange(1, 100, 2.0)
    xyz = np.array([(r * np.cos(dip), y, r * np.sin(dip)) for y in range(0, 150, 25) for dip in dips for r in depths])
    mean_radius = np.average(np.hypot(xyz[:, 0], xyz[:, 2]), weights=declustering_weights(xyz))
    assert mean_radius == pytest.approx(200 / 3, rel=0.06)


def test_unnamed_inclined_holes_among_vertical_ones_weigh_as_if_they_were_named():
    upright = drillholes([(x, y) for x in range(0, 200, 40) for y in range(0, 200, 40)], step=4)
    leaning = drillholes([(x, y) for x in (10, 50, 90) for y in (20, 60, 100)], step=4)
    leaning[:, 0] -= 0.7 * leaning[:, 2]
    xyz = np.vstack([upright, leaning])
    named = declustering_weights(xyz, holes=np.arange(len(xyz)) // 25)
    assert np.ptp(named) > 0.3 and declustering_weights(xyz) == pytest.approx(named, rel=1e-3)
