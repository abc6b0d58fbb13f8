import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import check_grad

from geosim_core.engine.driver import simulate
from geosim_core.methods.categorical import CategoricalOptions, prepare_categorical, simulator, transitions
from geosim_core.methods.categorical.pairs import CellSamples, sample_pairs
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, axes_from_angles
from geosim_core.model.samples import Samples, assign_to_cells
from geosim_core.model.variable import NO_CLASS, Classes
from geosim_core.stats.indicator_moments import grid_counts, shares
from tests.support.rocks import PLANE, contacts, cycles, sampled, zoned

TRUTH = zoned()
CELLS, SAMPLES = sampled(TRUTH)


def prepare(samples=SAMPLES, grid=PLANE, notes=None, **options):
    monitor = Monitor(on_note=([] if notes is None else notes).append)
    return prepare_categorical(samples, grid, CategoricalOptions(**{"mode": "boundary"} | options), monitor)


def brier(fields, truth):
    return np.square(np.eye(truth.max() + 1)[fields].mean(axis=0) - np.eye(truth.max() + 1)[truth]).sum(axis=1).mean()


def test_the_likelihood_has_the_right_gradient():
    rng, placed = np.random.default_rng(1), CellSamples.of(SAMPLES, PLANE)
    pairs = sample_pairs(placed, np.eye(2), rng).take(slice(2000))
    contact = transitions._Likelihood(pairs, np.eye(2) / 5, placed.proportions, own_shapes=True)
    x = np.append(rng.normal(0, 0.3, 12), [0.1, 0.4])
    assert check_grad(lambda x: contact(x)[0], lambda x: contact(x)[1], x) < 1e-4


@pytest.mark.parametrize("blend", ["log_linear", "published"])
@pytest.mark.parametrize("mode", ["boundary", "residuals"])
def test_realizations_honour_samples_proportions_and_which_classes_touch(blend, mode):
    fields = simulate(prepare(blend=blend, mode=mode), 10)
    assert (fields[:, CELLS] == SAMPLES.values).all()
    np.testing.assert_allclose(shares(np.bincount(fields.ravel())), shares(np.bincount(SAMPLES.values)), atol=0.04)
    touching = shares(sum(grid_counts(field, PLANE, 3, (1, 0, 0)) for field in fields))
    # The published trend lets only one neighbour at a time see the two-point model, so it loses this.
    assert blend == "published" or touching[0, 2] < 0.35 * touching[0, 1]
    assert contacts(fields) == pytest.approx(contacts(TRUTH), rel=0.4)
    assert brier(fields, TRUTH) < (0.6 if blend == "published" else 0.5) * (1 - np.square([0.4, 0.25, 0.35]).sum())


def test_far_from_samples_the_transitions_are_the_model_s():
    wide = replace(PLANE, shape=(300, 300, 1))
    made = prepare(grid=wide)
    (field,) = simulate(made, 1)
    for lag in (1, 3, 6, 15):
        modelled = made.fit.model.transitions(np.array([[lag, 0.0]]) @ made.fit.model.reducing.T)[0]
        np.testing.assert_allclose(shares(grid_counts(field, wide, 3, (lag, 0, 0)), 1), modelled, atol=0.1)


def upward_order(made):
    """In undrilled ground, how much more often each bed is followed by the next in the cycle than by the one before."""
    far = replace(PLANE, corner=(1000, 0, 0), shape=(12, 12_000, 1))
    placed = replace(made.fit.samples, grid=far, assignment=assign_to_cells(made.fit.samples.grid.centres()[:1], far))
    fit = replace(made.fit, samples=replace(placed, codes=placed.codes[:1]))
    counts = grid_counts(simulate(simulator.CategoricalSimulator(fit), 1)[0], far, 3, (0, 2, 0))
    return np.trace(np.roll(counts, -1, axis=1)) / np.trace(np.roll(counts, 1, axis=1))


@pytest.mark.parametrize(("blend", "least"), [("log_linear", 1.5), ("published", 1.1)])
def test_residuals_learn_the_order_of_beds(blend, least):
    samples = sampled(cycles(), count=500)[1]
    assert upward_order(prepare(samples, blend=blend)) == pytest.approx(1, abs=0.1)
    assert upward_order(prepare(samples, blend=blend, mode="residuals")) > least


def test_orders_and_lags_follow_the_replicates():
    def rings(least):
        return [order.rings for order in prepare(mode="residuals", least_replicates=least).fit.orders]

    counts = prepare(mode="residuals").fit.orders[0].counts
    assert counts[2] > counts[3]
    assert rings((counts[2] + counts[3]) / 2 / 3**2) == [4, 0]
    assert rings(1000) == [0, 0]


def test_dipping_beds_are_found_from_vertical_holes_and_drawn_at_that_dip():
    grid = Grid((500_000, 7_500_000, 0), (10, 10, 4), (30, 30, 30), azimuth=20)
    normal, rng = axes_from_angles(120, -35)[2], np.random.default_rng(1)
    truth = rng.integers(3, size=200).astype(np.int8)[((grid.centres() - grid.corner) @ normal // 14).astype(int)]
    holes = (rng.choice(900, 40, replace=False)[:, None] + 900 * np.arange(30)).ravel()
    made = prepare(sampled(truth, grid, cells=holes)[1], grid)
    found = made.fit.model.ellipsoid(made.fit.samples)
    assert abs(found.axes[2] @ normal) > np.cos(np.radians(4)) and found.ranges[1] > 4 * found.ranges[2]
    assert (simulate(made, 1)[0] == truth).mean() > 0.8


def test_given_ranges_and_nugget_are_used():
    made = prepare(ranges=Ellipsoid((40, 8, 8), (90, 0, 0)), nugget=0.2)
    found = made.fit.model.ellipsoid(made.fit.samples)
    np.testing.assert_allclose([*found.ranges[:2], found.angles[0], made.fit.model.nugget], [40, 8, 90, 0.2], rtol=1e-6)
    fields = simulate(made, 3).reshape(3, 70, 70)
    assert contacts(fields) < 0.9 * contacts(fields.transpose(0, 2, 1))


def test_noisy_classes_get_a_nugget_and_clean_ones_none():
    rng, clean = np.random.default_rng(1), zoned(smoothing=6)
    noisy = np.where(rng.random(len(clean)) < 0.2, rng.permutation(clean), clean)
    smooth, rough = (prepare(sampled(truth, count=900)[1]) for truth in (clean, noisy))
    assert smooth.fit.model.nugget < 0.02 and rough.fit.model.nugget == pytest.approx(1 - 0.8**2, abs=0.12)
    assert contacts(simulate(rough, 3)) == pytest.approx(contacts(noisy), rel=0.2)


def test_a_rare_class_keeps_its_share():
    samples = sampled(zoned(shares=(0.04, 0.46, 0.46, 0.04)))[1]
    made = shares(np.bincount(simulate(prepare(samples), 20).ravel()))
    np.testing.assert_allclose(made, shares(np.bincount(samples.values)), rtol=0.2)


def test_declustering_weights_set_the_proportions():
    weighted = replace(SAMPLES, declustering=np.array([0.5, 1, 1.6])[SAMPLES.values])
    fields = simulate(prepare(weighted, replace(PLANE, shape=(200, 200, 1))), 3)
    expected = shares(np.bincount(SAMPLES.values, weighted.weights))
    np.testing.assert_allclose(shares(np.bincount(fields.ravel())), expected, atol=0.02)


def test_a_grid_within_one_body_is_not_forced_to_the_whole_deposit_s_proportions():
    truth = (np.arange(4900) % 70 > 35).astype(np.int8)
    assert simulate(prepare(sampled(truth)[1], replace(PLANE, shape=(25, 70, 1))), 5).mean() < 0.01


def test_remembering_neighbourhoods_changes_nothing(monkeypatch):
    made = prepare(sampled(cycles(), count=500)[1], mode="residuals")
    remembered = simulate(made, 2)
    monkeypatch.setattr(simulator, "_REMEMBERED_ARRANGEMENTS", 1)
    np.testing.assert_array_equal(simulate(made, 2), remembered)


def test_samples_outside_the_grid_inform_it():
    truth = zoned(smoothing=6)
    strip = replace(PLANE, corner=(0, 30, 0), shape=(70, 1, 1))
    samples = sampled(truth, count=900)[1]
    fields = simulate(prepare(samples.take(strip.locate(samples.xyz) < 0), strip), 5)
    assert (fields == truth[2100:2170]).mean() > 0.7


def test_neither_origin_rotation_pickling_nor_workers_change_the_realizations():
    mask = np.random.default_rng(1).random(4900) < 0.9
    far = replace(PLANE, corner=(500_000.5, 7_500_000.25, 900), azimuth=37, mask=mask)
    here = simulate(prepare(grid=replace(PLANE, mask=mask)), 3)
    made = pickle.loads(pickle.dumps(prepare(sampled(TRUTH, far)[1], far)))
    np.testing.assert_array_equal(simulate(made, 3, monitor=Monitor(workers=2)), here)
    assert ((here == NO_CLASS) == ~mask).all() and (here[0] != here[1]).any()


@pytest.mark.parametrize("shape", [(70, 1, 70), (1, 70, 70)])
def test_a_section_is_a_plane_like_any_other(shape):
    section = replace(PLANE, shape=shape)
    made = prepare(sampled(TRUTH, section)[1], section, mode="residuals")
    np.testing.assert_allclose(made.fit.model.reducing, prepare().fit.model.reducing)
    assert brier(simulate(made, 10), TRUTH) < 0.33


def test_a_range_longer_than_the_search_table_is_still_carried(monkeypatch):
    grid, given = replace(PLANE, shape=(120, 120, 1)), Ellipsoid((150, 150, 150))
    samples = Samples(
        np.array([[10.5, 60.5, 0.5], [110.5, 60.5, 0.5]]), np.array([0, 1], np.int8), "", Classes.named("ab")
    )
    whole = simulate(prepare(samples, grid, ranges=given), 16)
    monkeypatch.setattr(simulator, "_MOST_OFFSETS", 200)
    short = simulate(prepare(samples, grid, ranges=given), 16)
    assert contacts(short, grid) == pytest.approx(contacts(whole, grid), rel=0.15)
    assert short.reshape(-1, 120, 120)[:, 50:70, 20:30].mean() < 0.3


@pytest.mark.parametrize("count", [2, 3, 21])
@pytest.mark.parametrize("shape", [(1, 1, 1), (25, 1, 1), (6, 5, 4)])
def test_a_few_samples_work_with_a_warning(count, shape):
    grid, notes, rng = replace(PLANE, shape=shape), [], np.random.default_rng(1)
    codes = np.array([0, 2], np.int8)[np.arange(count) % 2]
    samples = Samples(rng.random((count, 3)) * shape, codes, "rock", Classes.named("abc"))
    fields = simulate(prepare(samples, grid, notes, mode="residuals"), 2)
    assert set(fields.ravel()) <= {0, 2}
    assert any(note.warning and "little more than a guess" in note.text for note in notes)


def test_one_class_fills_the_grid_and_says_so():
    notes = []
    assert (simulate(prepare(SAMPLES.take(SAMPLES.values == 2), notes=notes), 1) == 2).all()
    assert "Every sample is of class 'c'" in notes[0].text


def test_a_range_far_below_the_sample_spacing_is_warned_of():
    notes = []
    prepare(sampled(TRUTH, count=60)[1], notes=notes, ranges=Ellipsoid((0.5, 0.5, 0.5)))
    assert any(note.warning and "beyond the range of every sample" in note.text for note in notes)


def test_a_grid_too_large_for_memory_is_refused_first():
    with pytest.raises(InputError, match="memory"):
        prepare(grid=replace(PLANE, shape=(10**4, 10**4, 10**4)))
