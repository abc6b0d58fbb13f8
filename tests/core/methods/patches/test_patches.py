import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from geosim_core.engine.local_axes import LocalAxes
from geosim_core.methods.high_order.populations import CELLS_PER_DRAW, find_trough
from geosim_core.methods.patches.levels import TAP_WIDTH, largest_radii, mirrors, smoothed
from geosim_core.methods.patches.loops import PASTE_WIDTH, choose, paste, read_taps
from geosim_core.methods.patches.passes import Patches
from geosim_core.methods.patches.pattern import TOP, Pattern, simplex
from geosim_core.methods.patches.turns import Turns
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from tests.support.channels import banded, turned
from tests.support.high_order import skewed

ACROSS = np.indices((1, 60, 60))[2]


def pattern_of(codes, classes=None):
    return Pattern.of(np.nan_to_num(codes), np.isfinite(codes), classes)


@given(st.integers(2, 30))
@settings(max_examples=10, deadline=None, derandomize=True)
def test_any_two_classes_are_equally_unlike(count):
    np.testing.assert_allclose(pdist(simplex(count)), 1)


@pytest.mark.parametrize("angles", [(0, 0, 0), (25, -40, 70)])
def test_a_patch_is_chosen_and_pasted_as_the_formulas_say(angles):
    rng, grid = np.random.default_rng(0), Grid((0, 0, 0), (1, 1, 1), (14, 14, 14))
    image = np.round(TOP * (skewed((24, 24, 24), 1) / 4).clip(0, 1))
    indices, codes = grid.indices(rng.choice(grid.cell_count, 150, replace=False)), rng.integers(TOP, size=150)
    rotation = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    patches = Patches.of(pattern_of(image), Turns.uniform(grid, rotation), grid, indices, codes, LOG_ONLY)
    lattice, level = patches.lattice, patches.levels[2]
    replicates, field = level.replicates(300, rng), rng.random((lattice.size, 1), np.float32)
    places, strides = lattice.indices(np.arange(lattice.size)), np.cumprod([1, *lattice.shape[:2]])
    where, found = (lattice.shape, lattice.turn, level.shape), np.empty((1000, 5), np.int64)
    for middle in ([6, 7, 5], [8, 6, 7]):
        centre = np.array([(middle - lattice.low) @ strides])
        own = (places - places[centre]) @ rotation
        squares, steps = np.square(own / level.radii).sum(axis=1), np.round(own).astype(int) @ level.strides
        seen = field[centre + np.round(level.taps @ rotation.T).astype(int) @ strides]
        offered = level.smooth[(level.taps @ level.strides)[:, None] + replicates.places, 0]
        expected = level.weights @ np.square(seen - offered)
        near = np.flatnonzero(squares[lattice.slots] < 1)
        for slot, code in zip(lattice.slots[near], patches.sampled[near], strict=True):
            differences = (level.image[replicates.places + steps[slot]] - float(code)) / TOP
            expected += 0.1 * np.exp(-squares[slot] / (2 * TAP_WIDTH**2)) * differences**2
        losses = read_taps(field, where[0], centre, *where[1:], level.taps) @ replicates.weighted
        samples = lattice.before, lattice.slots, patches.sampled, np.full(len(lattice.slots), 0.1, np.float32)
        base, source = 4 + replicates.squares, (level.rows, replicates.codes, TOP)
        [best] = choose(losses, base, centre, *where, *samples, *source, found, rng)
        assert len(near) > 5 and best == expected.argmin()
        np.testing.assert_allclose(losses[0] - losses[0, best], expected - expected[best], atol=1e-4)

        sums, totals = np.zeros_like(field), np.zeros(lattice.size, np.float32)
        source = level.image, level.strides, patches.pattern.features
        paste(sums, totals, centre, replicates.places[[best]], *where, *source, found)
        np.testing.assert_allclose(totals, np.exp(-squares / (2 * PASTE_WIDTH**2)) * (squares < 1 - 1e-6), atol=0.01)
        pasted = level.image[replicates.places[best] + steps[totals > 0]] / TOP
        np.testing.assert_allclose(sums[totals > 0, 0] / totals[totals > 0], pasted, atol=1e-5)


def test_patches_grow_with_the_bodies():
    small, large = (pattern_of(banded(ACROSS, 1, period=period), 2).lags[0] for period in (12, 24))
    # Half of the pairs across even bands differ at a quarter of their period, so the half-sill is at an eighth.
    assert (small, large) == pytest.approx((12 / 8, 24 / 8), rel=0.2)


def test_beds_that_dip_are_blurred_no_more_than_the_level_ones_of_the_image():
    up, _, east = np.indices((30, 40, 40))
    level, dipping = (banded(across, 1, period=6, waves=0.3) for across in (up, up * np.cos(0.6) + east * np.sin(0.6)))
    grid, pattern = Grid((0, 0, 0), (1, 1, 1), (40, 40, 30)), pattern_of(level, 2)
    turns = Turns.uniform(grid, Rotation.from_euler("y", 0.6).as_matrix())
    coarsest = Patches.of(pattern, turns, grid, np.zeros((1, 3), int), np.zeros(1), LOG_ONLY).levels[0]
    seen = smoothed(pattern.features[dipping], coarsest.widths, LOG_ONLY)
    assert seen.std() == pytest.approx(coarsest.smooth.std(), rel=0.1)


@pytest.mark.parametrize("amplitude", [0, 8])
def test_a_patch_along_a_fold_stays_in_its_beds(amplitude):
    grid, pattern = (
        Grid((0, 0, 0), (1, 1, 1), (100, 4, 4)),
        pattern_of(banded(np.indices((40, 60, 60))[0], 1, 3, 12, 0.3), 3),
    )
    east, flat = grid.centres()[:, 0], np.zeros(3, bool)
    angles = np.column_stack([90 + 0 * east, np.degrees(np.arctan(amplitude / 16 * np.cos(east / 16))), 0 * east])
    turns = Turns.along(
        LocalAxes(LvaField(grid, angles, np.tile([1, 0.1], (len(east), 1))), grid), np.eye(3), np.eye(3)
    )
    across, along, thick = largest_radii(pattern, flat, turns, grid)
    assert along == largest_radii(pattern, flat, Turns.uniform(grid), grid)[1]
    # At a hinge, a bed falls away from its tangent by this much.
    assert amplitude * (1 - np.cos(across / 16)) < 0.7 * thick and (across < along) == bool(amplitude)


def test_an_image_is_mirrored_only_where_that_changes_no_pattern():
    assert len(mirrors(pattern_of(banded(ACROSS, 1), 2))) == 4
    assert mirrors(pattern_of(turned(banded(ACROSS, 1), 45), 2)) == [(), (2, 1)]
    assert mirrors(pattern_of(banded(ACROSS, 1, 3), 3)) == [(), (1,)]


@pytest.mark.parametrize("seed", range(5))
def test_a_trough_is_found_between_two_populations_and_not_in_one(seed):
    rng = np.random.default_rng(seed)
    rich = rng.random(200) < 0.25
    for grades in (rng.normal(1 + 3 * rich, 0.4), np.exp(rng.normal(3 * rich, 0.45))):
        assert np.mean((grades > find_trough(grades).grade) == rich) > 0.96
    assert find_trough(np.exp(rng.normal(size=200))) is None
    assert find_trough(skewed((1, 60, 60), seed).ravel(), None, CELLS_PER_DRAW) is None


def test_tight_folds_and_an_image_of_gaps_are_warned_of():
    notes, codes = [], banded(np.indices((40, 60, 60))[0], 1, 3, 12, 0.3)
    monitor, grid = Monitor(on_note=notes.append), Grid((0, 0, 0), (1, 1, 1), (100, 4, 4))
    pattern, east = Pattern.of(codes, codes >= 0, 3, monitor), grid.centres()[:, 0]
    for slope in (0, 0.5):
        assert not notes
        angles = np.column_stack([90 + 0 * east, np.degrees(np.arctan(slope * np.cos(east / 16))), 0 * east])
        axes = LocalAxes(LvaField(grid, angles, np.tile([1, 0.1], (len(east), 1))), grid)
        Patches.of(pattern, Turns.along(axes, np.eye(3), np.eye(3)), grid, np.zeros((1, 3), int), np.zeros(1), monitor)
    Pattern.of(codes, np.indices(codes.shape)[2] % 20 < 5, 3, monitor)
    assert ["too tightly" in notes[0].text, "75% of the training image is gaps" in notes[1].text] == [True, True]
