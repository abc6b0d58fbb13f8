"""Training images, turned by the samples or along a field, for grades and for rock types."""

import numpy as np
import pytest

from geosim_core.model.grid import BlockModel
from geosim_core.model.lva_field import LvaField
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.reporting.figures import draw_chart
from tests.support.channels import banded, channel_length, turned
from tests.support.high_order import grid_of
from tests.support.steps import put, run, said

_, NORTH, EAST = np.indices((1, 48, 48))
WIDE = np.indices((1, 70, 70))[2]
GRADES, ROCKS = ("high_order", "Au"), ("high_order_categorical", "Rock")


def variables(codes, seed, names="abcdefghijkl"):
    known = np.isfinite(codes).ravel()
    whole = np.where(known, codes.ravel(), -1).astype(np.int8)
    grades = 1 + 2 * codes.ravel() + np.random.default_rng(seed).normal(0, 0.15, codes.size)
    return {"Au": Variable(grades), "Rock": Variable(whole, Classes.named(names[: whole.max() + 1]))}


def simulated(project, method, truth, image, count, name="sim", cells=None, **keys):
    """Codes of two realizations, and what was said."""
    grid, own = grid_of(truth), variables(truth, 0)
    cells = np.random.default_rng(0).choice(truth.size, count, replace=False) if cells is None else cells
    picked = {key: Variable(each.values[cells], each.classes) for key, each in own.items()}
    put(project, f"{name} holes", PointSet(grid.centres(cells), picked))
    put(project, f"{name} blocks", BlockModel(grid))
    if image is not None:
        put(project, f"{name} image", BlockModel(grid_of(image), variables(image, 1)))
        keys["training_image"] = f"{name} image"
    inputs = {"samples": f"{name} holes", "grid": f"{name} blocks", "variable": method[1], "realizations": 2}
    ensemble, findings = run(project, method[0], name, **inputs, **keys)
    drawn = np.array([ensemble.realizations[index] for index in range(2)])
    drawn = np.round((drawn - 1) / 2) if method == GRADES else drawn
    assert (drawn[:, cells] == truth.ravel()[cells]).all()
    return drawn.reshape(2, *truth.shape), findings


def contacts(drawn, axis):
    return np.mean(np.diff(drawn, axis=axis) != 0)


@pytest.mark.parametrize("method", [GRADES, ROCKS])
def test_an_image_with_gaps_gives_whole_bands_from_few_samples(project, method):
    truth, image = banded(EAST, 1), banded(WIDE, 2).astype(float)
    image[0, 20:35, 20:35] = image[0, ::7, ::3] = np.nan
    drawn, findings = simulated(project, method, truth, image, 40)
    assert min(channel_length(one == 1) for one in drawn) > 43
    assert contacts(drawn, 3) == pytest.approx(contacts(truth[None], 3), rel=0.25)
    assert "conflicts" not in said(findings) and "worse" not in said(findings)


@pytest.mark.parametrize(("method", "keys"), [(GRADES, {}), (GRADES, {"mode": "multiscale"}), (ROCKS, {})])
def test_the_samples_turn_an_image_back(project, method, keys):
    truth = banded(EAST, 1)
    drawn, findings = simulated(project, method, truth, turned(banded(WIDE, 2), 60), 150, **keys)
    assert any(f"turned {angle}° anticlockwise" in said(findings) for angle in (50, 55, 60, 65, 70))
    assert contacts(drawn, 2) < 0.55 * contacts(drawn, 3) and np.mean(drawn == truth) > 0.78
    assert [panel.title for panel in findings.charts[0].panels][1:] == ["Image as used", "Turning the image"]
    draw_chart(findings.charts[0]).draw_without_rendering()


def test_the_kernel_keeps_its_image_and_says_what_is_wrong(project):
    drawn, findings = simulated(project, GRADES, banded(EAST, 1), turned(banded(WIDE, 2), 90), 150, mode="kernel")
    assert "samples ask for the training image to be turned" in said(findings) and "worse than none" in said(findings)
    assert contacts(drawn, 2) > 0.7 * contacts(drawn, 3)


@pytest.mark.parametrize("method", [GRADES, ROCKS])
def test_an_image_of_noise_is_set_aside(project, method):
    truth, noise = banded(EAST, 1), np.random.default_rng(0).integers(2, size=WIDE.shape)
    drawn, findings = simulated(project, method, truth, noise, 200)
    assert "worse than none" in said(findings) and "set aside" in said(findings)
    assert np.mean(drawn == truth) > 0.72


def test_four_classes_keep_their_order_even_from_a_reversed_image(project):
    truth = banded(EAST, 1, 4, period=24)
    drawn, findings = simulated(project, ROCKS, truth, banded(-WIDE, 2, 4, period=24), 150)
    steps = np.diff(drawn, axis=3) % 4
    assert "reversed" in said(findings) and np.mean(steps == 1) > 8 * np.mean(steps > 1)
    np.testing.assert_allclose(np.bincount(drawn.ravel()) / drawn.size, 0.25, atol=0.08)


def test_an_image_that_lacks_a_class_is_set_aside(project):
    drawn, findings = simulated(project, ROCKS, banded(EAST, 1, 3), banded(WIDE, 2), 150, mode="boundary")
    assert "has no c, so it was set aside" in said(findings) and np.mean(drawn == 2) > 0.2


def test_level_beds_are_tilted_to_the_dip_in_the_holes(project):
    up, _, east = np.indices((24, 24, 24))
    truth = banded(up * np.cos(0.7) + east * np.sin(0.7), 1, period=10, waves=0.7)
    holes = (np.random.default_rng(0).choice(576, 30, replace=False)[:, None] + 576 * np.arange(24)).ravel()
    level = banded(np.indices((30, 30, 30))[0], 2, period=10, waves=0.7)
    drawn, findings = simulated(project, ROCKS, truth, level, 0, cells=holes)
    dip, towards = (float(word) for word in said(findings).split("to dip ")[1].replace("°", " ").split()[0:3:2])
    assert dip == pytest.approx(40, abs=10) and towards == pytest.approx(90, abs=15)
    assert np.mean(drawn == truth) > 0.8


@pytest.mark.parametrize(
    ("method", "imaged", "keys"),
    [(GRADES, True, {}), (GRADES, True, {"mode": "kernel"}), (GRADES, False, {}), (ROCKS, True, {})],
)
def test_straight_patterns_bend_along_a_field(project, method, imaged, keys):
    east, north = EAST - 23.5, NORTH - 23.5
    truth, image = banded(np.hypot(east, north), 1), banded(WIDE, 2) if imaged else None
    angles = np.column_stack([np.degrees(np.arctan2(east, north)).ravel() + 90, np.zeros((truth.size, 2))])
    put(project, "rings", LvaField(grid_of(truth), angles, np.full((truth.size, 2), 0.2)))
    bent, _ = simulated(project, method, truth, image, 100, "bent", field="rings", **keys)
    straight, _ = simulated(project, method, truth, image, 100, **keys)
    assert np.mean(bent != truth) < 0.85 * np.mean(straight != truth)
    if method == GRADES:
        _, findings = run(project, "high_order_inspector", simulation="bent", location=(30.5, 9.5, 0.5), filled=50)
        assert len(findings.tables["Data event"]) > 6


def test_a_steep_vein_follows_a_field_whose_minor_axis_is_the_short_one(project):
    truth = banded(np.indices((12, 16, 16))[2], 1, period=8, waves=0.3)
    image = banded(np.indices((20, 24, 24))[2], 2, period=8, waves=0.3)
    put(project, "steep", LvaField(grid_of(truth), np.zeros((truth.size, 3)), np.tile([0.1, 0.7], (truth.size, 1))))
    drawn, findings = simulated(project, ROCKS, truth, image, 80, field="steep", fit_image=False)
    assert "thinnest along its shortest" in said(findings) and contacts(drawn, 1) < 0.3 * contacts(drawn, 3)


def test_each_of_many_thin_beds_keeps_its_share(project):
    truth = banded(NORTH, 1, 12, period=24, waves=0.3)
    image = banded(np.indices((1, 100, 260))[1], 2, 12, period=24, waves=0.3)
    keys = {"fit_image": False, "histogram_uncertainty": False, "nugget": 0.1}
    drawn, findings = simulated(project, ROCKS, truth, image, 200, **keys)
    assert np.isin(np.diff(drawn, axis=2) % 12, [0, 1, 2]).mean() > 0.97
    np.testing.assert_allclose(np.bincount(drawn.ravel()) / drawn.size, 1 / 12, rtol=0.2)
    assert "do not use 'Nugget'" in said(findings)


def test_a_tiny_image_gives_bodies_and_unused_settings_are_named(project):
    truth, image = banded(EAST, 1, period=8), banded(EAST[:, :16, :16], 2, period=8, waves=0.5)
    drawn, findings = simulated(project, GRADES, truth, image, 25, order=6)
    assert contacts(drawn, 2) < 0.15
    assert "do not use 'Polynomial order'." in said(findings)


def test_barren_ground_stays_at_zero_and_holes_clustered_in_ore_add_no_metal(project):
    truth, grid, rng = banded(EAST, 1), grid_of(EAST), np.random.default_rng(0)
    grades = truth.ravel() * variables(truth, 0)["Au"].values
    cells = np.union1d(rng.choice(truth.size, 150), rng.choice(np.flatnonzero(grades[:1000]), 400))
    put(project, "holes", PointSet(grid.centres(cells), {"Au": Variable(grades[cells])}))
    put(project, "blocks", BlockModel(grid))
    put(project, "image", BlockModel(grid_of(WIDE), variables(banded(WIDE, 2), 1)))
    keys = {"training_image": "image", "fit_image": False, "realizations": 3, "histogram_uncertainty": False}
    ensemble, _ = run(project, "high_order", samples="holes", variable="Au", grid="blocks", **keys)
    barren = np.average(ensemble.samples.values == 0, weights=ensemble.samples.weights)
    assert np.mean([ensemble.realizations[index] == 0 for index in range(3)]) == pytest.approx(barren, abs=0.02)


def test_an_image_known_at_every_other_cell_is_used(project):
    truth, image = banded(EAST, 1), np.full(WIDE.shape, np.nan)
    image[:, ::2, ::2] = banded(WIDE, 2)[:, ::2, ::2]
    drawn, findings = simulated(project, GRADES, truth, image, 100)
    assert "Mode 'patches'" in said(findings) and "worse" not in said(findings) and np.mean(drawn == truth) > 0.8
