import pickle
from dataclasses import replace

import numpy as np
import pytest

from geosim_core.engine.driver import simulate
from geosim_core.methods.high_order import HighOrderSettings, prepare_high_order
from geosim_core.methods.high_order.scale import suitable_spacing
from geosim_core.methods.high_order.settings import MODES
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.stats.connectivity import connectivity
from geosim_core.stats.declustering import declustering_weights
from tests.support.high_order import drilled, grid_of, histogram_gap, scattered, skewed, stripes

TRUTH, IMAGE = stripes((1, 44, 44), 1), stripes((1, 56, 56), 2)
GRID, SAMPLES = grid_of(TRUTH), scattered(TRUTH, 120)


def draw(samples=SAMPLES, grid=GRID, image=IMAGE, count=1, notes=None, **settings):
    monitor = Monitor(on_note=([] if notes is None else notes).append)
    prepared = prepare_high_order(samples, grid, image, HighOrderSettings(**settings), monitor=monitor)
    return simulate(prepared.simulator, count, monitor=monitor)


def roughness(volume, axis):
    return np.nanmean(np.diff(volume, axis=axis) ** 2) / (2 * np.nanvar(volume))


@pytest.mark.parametrize("mode", [*MODES, "patches"])
def test_modes_honour_samples_histogram_and_direction(mode):
    drawn = draw(mode=mode, count=3)
    assert drawn.dtype == np.float32
    assert (drawn[:, GRID.locate(SAMPLES.xyz)] == SAMPLES.values.astype(np.float32)).all()
    assert np.mean([histogram_gap(one, SAMPLES) for one in drawn]) < 0.08
    volumes = drawn.reshape(3, 44, 44)
    assert roughness(volumes, 1) < 0.7 * roughness(volumes, 2) < 0.3
    assert np.corrcoef(drawn.mean(axis=0), TRUTH.ravel())[0, 1] > 0.6
    assert np.abs(drawn[0] - drawn[1]).mean() > 0.1


@pytest.mark.parametrize("mode", MODES)
def test_as_published_honours_samples_and_ignores_the_stabilisers(mode):
    [drawn] = draw(mode=mode, as_published=True)
    assert np.isfinite(drawn).all() and (drawn[GRID.locate(SAMPLES.xyz)] == SAMPLES.values.astype(np.float32)).all()
    others = draw(mode=mode, as_published=True, outline=True, revisit=True, steering=1, least_effective=50)
    np.testing.assert_array_equal(others[0], drawn)


def test_asking_for_outlines_keeps_bands_continuous():
    few = scattered(TRUTH, 30)

    def joined(outline):
        drawn = draw(few, count=4, outline=outline)
        return np.mean([connectivity(one > 2.0, GRID, 30).curves[1, -1] for one in drawn])

    assert joined(True) > max(joined(False), 0.85)


@pytest.mark.parametrize("mode", [*MODES, "patches"])
def test_skewed_drillholes_and_a_gapped_image_in_3d(mode):
    truth, image = skewed((8, 22, 22), 1), skewed((12, 24, 24), 2)
    image[np.random.default_rng(0).random(image.shape) < 0.2] = np.nan
    image[:, :8, :8] = np.nan
    samples = drilled(truth, 30)
    drawn = draw(samples, grid_of(truth), image, 2, mode=mode, replicates=2500)
    assert max(histogram_gap(one, samples) for one in drawn) < 0.08
    assert drawn.mean() == pytest.approx(samples.values.mean(), rel=0.15)
    assert roughness(np.log(drawn).reshape(2, 8, 22, 22), 1) < 0.3
    assert np.corrcoef(np.log(drawn).mean(axis=0), np.log(truth).ravel())[0, 1] > 0.6


@pytest.mark.parametrize("mode", ["kernel", "samples", "patches"])
def test_clustered_samples_give_the_declustered_mean(mode):
    truth = skewed((1, 44, 44), 3)
    cells = np.union1d(np.arange(0, truth.size, 19), np.argsort(truth.ravel())[-160::2])
    xyz = GRID.centres(cells)
    samples = Samples(xyz, truth.ravel()[cells], declustering=declustering_weights(xyz, 5.0))
    wanted = np.average(samples.values, weights=samples.weights)
    assert samples.values.mean() > 1.6 * wanted
    assert draw(samples, GRID, skewed((1, 56, 56), 4), 3, mode=mode).mean() == pytest.approx(wanted, rel=0.12)


@pytest.mark.parametrize("mode", ["kernel", "samples", "patches"])
def test_a_spike_at_the_detection_limit_comes_back(mode):
    truth = skewed((1, 44, 44), 1)
    limit = np.quantile(truth, 0.4)
    samples = scattered(np.maximum(truth, limit), 200)
    drawn = draw(samples, GRID, np.maximum(skewed((1, 56, 56), 2), limit), 2, mode=mode)
    assert np.mean(drawn == np.float32(limit)) == pytest.approx(np.mean(samples.values == limit), abs=0.08)


def test_scales():
    assert suitable_spacing(TRUTH.ravel()) == "linear"
    assert suitable_spacing(np.exp(3 * TRUTH.ravel())) == "logarithmic"
    assert suitable_spacing(skewed((1, 44, 44), 1).ravel()) == "rank"


@pytest.mark.parametrize("mode", ["kernel", "samples", "patches"])
def test_origin_workers_and_pickling_change_nothing(mode):
    far = replace(GRID, corner=(500_000.25, 7_500_000.25, 900))
    settings = HighOrderSettings(mode=mode, replicates=1000)
    here = simulate(prepare_high_order(SAMPLES, GRID, IMAGE, settings).simulator, 2)
    there = pickle.loads(
        pickle.dumps(prepare_high_order(scattered(TRUTH, 120, grid=far), far, IMAGE, settings).simulator)
    )
    np.testing.assert_array_equal(simulate(there, 2, monitor=Monitor(workers=2)), here)


@pytest.mark.parametrize("mode", ["kernel", "samples", "patches"])
def test_patterns_follow_a_turned_and_masked_grid(mode):
    grid = replace(GRID, azimuth=60, cell_size=(5, 5, 2)).masked(np.arange(TRUTH.size) % 44 < 41)
    [drawn] = draw(scattered(TRUTH, 200, grid=grid), grid, mode=mode)
    np.testing.assert_array_equal(np.isfinite(drawn), grid.mask)
    assert roughness(grid.volume(drawn), 1) < 0.7 * roughness(grid.volume(drawn), 2)


@pytest.mark.parametrize("mode", ["multiscale", "samples", "patches"])
@pytest.mark.parametrize("axes", [(1, 0, 2), (1, 2, 0)])
def test_sections(mode, axes):
    truth = TRUTH.transpose(axes)
    drawn = draw(scattered(truth, 150), grid_of(truth), IMAGE.transpose(axes), count=3, mode=mode)
    assert np.corrcoef(drawn, truth.ravel())[-1, :-1].mean() > 0.5


def test_outside_samples_condition_and_do_not_steer():
    """A small grid with no sample in it, beside one rich band."""
    column = int(np.convolve(TRUTH[0, 18:24].mean(axis=0), np.ones(5), "same").argmax())
    grid, every, notes = Grid((column, 19, 0), (1, 1, 1), (1, 4, 1)), scattered(TRUTH, 700), []
    assert draw(every.take(grid.locate(every.xyz) < 0), grid, count=5, notes=notes).mean() > 2.6
    assert any("not steered" in note.text for note in notes)


def test_a_flat_image_for_a_solid_grid_is_warned_of():
    truth, notes = stripes((3, 12, 12), 1), []
    draw(scattered(truth, 40), grid_of(truth), notes=notes)
    assert any(note.warning and "independently" in note.text for note in notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": replace(SAMPLES, values=np.ones(120))}, "nothing varies"),
        ({"image": None, "mode": "kernel"}, "needs a training image"),
        ({"mode": "patches", "as_published": True}, "not in the thesis"),
        ({"image": np.ones((1, 20, 20))}, "same value everywhere"),
        ({"image": IMAGE[:, :5, :5]}, "25 cells"),
        ({"samples": SAMPLES.take(np.arange(8)), "image": None}, "at least 20"),
        ({"search_radius": (0.2, 0.2, 0.2), "mode": "kernel"}, "no other cell"),
        ({"grid": Grid((0, 0, 0), (0.001,) * 3, (44_000, 44_000, 1000))}, "memory"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        draw(**changes)


@pytest.mark.parametrize("mode", ["kernel", "patches"])
def test_cancelling(mode):
    def stop(fraction, text):
        if 0.1 < fraction < 1:
            raise Cancelled

    simulator = prepare_high_order(
        SAMPLES, replace(GRID, shape=(60, 60, 1)), IMAGE, HighOrderSettings(mode=mode)
    ).simulator
    with pytest.raises(Cancelled):
        simulator.draw(0, np.random.default_rng(0), Monitor(stop))


@pytest.mark.parametrize("mode", ["samples", "kernel", "patches"])
def test_a_grid_whose_ore_is_nearly_all_sampled_holds_the_declustered_metal(mode):
    rng, grades = np.random.default_rng(0), TRUTH.ravel()
    chance = np.where(grades > np.quantile(grades, 0.75), 0.7, 0.1)
    cells = np.flatnonzero(rng.random(grades.size) < chance)
    samples = Samples(GRID.centres(cells), grades[cells], declustering=1 / chance[cells])
    wanted = np.average(samples.values, weights=samples.weights)
    assert samples.values.mean() > 1.2 * wanted
    assert draw(samples, mode=mode, count=2).mean() == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("mode", ["samples", "kernel", "patches"])
def test_margins_beyond_poor_outermost_holes_are_not_given_the_grade_of_the_core(mode):
    grid, rng = Grid((0, 0, 0), (1, 1, 1), (44, 44, 1)), np.random.default_rng(0)
    radius = np.linalg.norm(grid.centres()[:, :2] - 22, axis=1)
    truth = (0.2 + 2 * np.exp(-((radius / 9) ** 2))) * rng.lognormal(0, 0.1, len(radius))
    cells = rng.choice(np.flatnonzero(radius < 16), 150, replace=False)
    samples = Samples(grid.centres(cells), truth[cells])
    drawn = draw(samples, grid, truth.reshape(1, 44, 44), mode=mode, count=2)
    assert drawn.mean() - truth.mean() < 0.5 * (samples.values.mean() - truth.mean())
