from dataclasses import replace

import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.reporting.figures import draw_chart
from tests.support.high_order import drilled, grid_of, scattered, skewed, stripes
from tests.support.steps import put, run, said

TRUTH, IMAGE = stripes((1, 60, 60), 1), stripes((1, 60, 60), 2)
MODEL = {"samples": "holes", "variable": "Au", "grid": "blocks", "realizations": 2}
LABELLED = BlockModel(
    Grid((500_000, 7_500_000, 100), (2, 2, 1), (2, 3, 4), 30),
    {"n": Variable(np.arange(24.0)), "rock": Variable((np.arange(24) % 2).astype(np.int8), Classes.named("ab"))},
)


def as_image(volume, **placing):
    return BlockModel(grid_of(volume, **placing), {"value": Variable(volume.ravel())})


def as_points(samples, **more):
    return PointSet(samples.xyz, {"Au": Variable(samples.values), **more})


@pytest.fixture
def mine(project):
    put(project, "holes", as_points(scattered(TRUTH, 400)))
    put(project, "blocks", BlockModel(Grid((0, 0, 0), (1, 1, 1), (30, 30, 1))))
    put(project, "image", as_image(IMAGE))
    return project


def test_the_mode_follows_the_inputs(mine):
    ensemble, findings = run(mine, "high_order", "bare", **MODEL)
    assert "Mode 'samples'" in said(findings) and len(ensemble.realizations) == 2
    assert "Mode 'patches'" in said(run(mine, "high_order", "imaged", **MODEL, training_image="image")[1])
    with pytest.raises(InputError, match="needs a training image") as error:
        run(mine, "high_order", **MODEL, mode="series")
    assert error.value.field == "training_image"


def test_images_are_checked(mine):
    put(mine, "coarse", as_image(IMAGE, cell_size=(5, 5, 1)))
    assert "cell for cell" in said(run(mine, "high_order", **MODEL, training_image="coarse")[1])
    put(mine, "two", BlockModel(grid_of(IMAGE), {name: Variable(IMAGE.ravel()) for name in "ab"}))
    for image, message in (("two", "which variable"), ("blocks", "no grades")):
        with pytest.raises(InputError, match=message):
            run(mine, "high_order", "other", **MODEL, training_image=image)


def test_the_inspector_shows_the_nearest_samples_and_two_densities(mine):
    run(mine, "high_order", "sim", **MODEL, training_image="image", search_radius=(12, 12, 1))
    _, findings = run(mine, "high_order_inspector", simulation="sim", location=(12.2, 14.7, 0.5))
    event, samples = findings.tables["Data event"], scattered(TRUTH, 400)
    distances = np.linalg.norm(samples.xyz - (12.5, 14.5, 0.5), axis=1)
    np.testing.assert_allclose(
        np.hypot(event["Offset along x"], event["Offset along y"])[:9], np.sort(distances[distances > 0])[:9]
    )
    np.testing.assert_allclose(
        event["Value of Au"],
        TRUTH[0, 14 + event["Offset along y"].astype(int), 12 + event["Offset along x"].astype(int)],
        1e-5,
    )
    _, series, learned = findings.charts[0].panels[1].series
    assert series.y.min() < 0 <= learned.y.min()
    for curve in (series, learned):
        assert np.trapezoid(curve.y, curve.x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid(series.y * series.x, series.x) == pytest.approx(
        np.trapezoid(learned.y * learned.x, learned.x), abs=0.02
    )
    _, later = run(mine, "high_order_inspector", "later", simulation="sim", location=(12.2, 14.7, 0.5), filled=60)
    assert (later.tables["Data event"]["From"] == "Simulated").mean() > 0.6
    with pytest.raises(InputError, match="not in a simulated cell"):
        run(mine, "high_order_inspector", "beyond", simulation="sim", location=(45, 3, 0.5))


def test_by_domain_and_its_inspection(project):
    truth = skewed((1, 30, 40), 1) + 100 * (np.arange(40) >= 20)
    samples, zones = scattered(truth, 200), Classes.named(["west", "east"])
    put(project, "holes", as_points(samples, zone=Variable((samples.values > 100).astype(np.int8), zones)))
    put(project, "blocks", BlockModel(grid_of(truth), {"zone": Variable((truth > 100).ravel().astype(np.int8), zones)}))
    ensemble, _ = run(project, "high_order", "sim", **MODEL, domain="zone")
    np.testing.assert_array_equal(ensemble.realizations[0] > 100, truth.ravel() > 100)
    _, findings = run(project, "high_order_inspector", simulation="sim", location=(20.5, 15, 0.5), filled=50)
    assert (findings.tables["Data event"]["Value of Au"] > 100).all()


def test_crops_and_layers_keep_cells_in_place(project):
    put(project, "image", replace(LABELLED, grid=LABELLED.grid.masked(np.arange(24) != 9)))
    crop, _ = run(project, "crop_image", source="image", y=(2, 3), z=(2, 2))
    np.testing.assert_array_equal(crop.variables["n"].values, [8, np.nan, 10, 11])
    np.testing.assert_array_equal(crop.variables["rock"].values, [0, -1, 0, 1])
    np.testing.assert_allclose(crop.grid.centres(), LABELLED.grid.centres(np.arange(8, 12)), rtol=0, atol=1e-6)
    section, _ = run(project, "image_layer", source="image", axis="x", layer=1)
    np.testing.assert_array_equal(section.variables["n"].values, np.arange(0, 24, 2))
    with pytest.raises(InputError, match="the image has 4"):
        run(project, "image_layer", "high", source="image", layer=5)
    with pytest.raises(InputError, match="within the 2 along x"):
        run(project, "crop_image", "wide", source="image", x=(1, 3))


def test_a_quarter_turn_is_clockwise(project):
    put(project, "image", LABELLED)
    turned, _ = run(project, "rotate_image", source="image", azimuth=90)
    assert turned.grid.shape == (3, 2, 4) and turned.grid.mask is None
    # What was north is now east.
    np.testing.assert_array_equal(turned.grid.volume(turned.variables["n"].values)[0], [[1, 3, 5], [0, 2, 4]])


def test_a_line_along_y_takes_the_given_azimuth_and_dip(project):
    volume = np.zeros((21, 21, 41))
    volume[9:12, :, 19:22] = 1
    put(project, "image", as_image(volume, cell_size=(1, 2, 1)))
    turned, _ = run(project, "rotate_image", source="image", azimuth=40, dip=-25)
    line = turned.grid.centres(np.flatnonzero(turned.variables["value"].values == 1))
    east, north, up = (way := np.linalg.eigh(np.cov(line.T))[1][:, -1]) * np.sign(way[1])
    assert np.degrees([np.arctan2(east, north), np.arcsin(up)]) == pytest.approx([40, -25], abs=1.5)
    assert turned.grid.active_count == pytest.approx(volume.size, rel=0.02)


@pytest.mark.parametrize("benches", [1, 3])
def test_blast_holes_give_back_their_pattern_with_a_gap(project, benches):
    volume = skewed((benches, 24, 24), 1)
    grid = grid_of(volume, corner=(500_000, 7_500_000, 100), cell_size=(5, 5, 10))
    mined = np.ones(volume.shape, bool)
    mined[:, 8:14, 8:14] = False
    cells = np.flatnonzero(mined)
    xyz = grid.centres(cells) + np.random.default_rng(0).uniform(-0.1, 0.1, (len(cells), 3))
    put(project, "blast", PointSet(xyz, {"Au": Variable(volume.ravel()[cells])}))
    image, _ = run(project, "image_from_samples", samples="blast", variable="Au")
    assert image.grid.cell_size[:2] == pytest.approx((5, 5), rel=0.03) and image.grid.shape[2] == benches
    put(project, "blocks", BlockModel(grid))
    image, _ = run(project, "image_from_samples", "alike", samples="blast", variable="Au", like="blocks")
    np.testing.assert_array_equal(image.variables["Au"].values, np.where(mined, volume, np.nan).ravel())


def test_conflicts_tell_a_fitting_image_from_a_turned_or_richer_one(mine):
    def conflicts(name, volume):
        put(mine, name, as_image(volume))
        _, findings = run(mine, "image_conflicts", f"of {name}", training_image=name, samples="holes", variable="Au")
        table = findings.tables["Conflicts"]
        return set(table["Statistic"][table["Verdict"] == "Conflict"])

    assert conflicts("same", TRUTH) == set()
    assert conflicts("richer", 2 * TRUTH) == {"Histogram"}
    assert {"Variogram: Azimuth 0°, dip 0°", "Variogram: Azimuth 90°, dip 0°"} <= conflicts(
        "turned", TRUTH.swapaxes(1, 2)
    )
    assert any("cumulants" in name for name in conflicts("turned again", TRUTH.swapaxes(1, 2)))


def test_cumulants_side_by_side(mine):
    put(mine, "whole", BlockModel(grid_of(TRUTH)))
    put(mine, "truth", as_image(TRUTH))
    run(mine, "high_order", "sim", **MODEL | {"grid": "whole"}, training_image="image", replicates=1500)
    _, findings = run(mine, "cumulants", simulation="sim", training_image="truth")
    titles = [panel.title for panel in findings.charts[0].panels]
    assert titles == ["Samples", "Training image", "Realization 1", "Mean of 2 realizations"]
    assert len({panel.image.limits for panel in findings.charts[1].panels}) == 1
    assert (findings.tables["Likeness of the maps"]["Third order: correlation with samples"] > 0.6).all()
    draw_chart(findings.charts[1]).draw_without_rendering()


def test_cumulants_of_drillholes_alone(project):
    put(project, "holes", as_points(drilled(skewed((20, 40, 40), 1), 60)))
    _, findings = run(project, "cumulants", samples="holes", plane="xz")
    assert np.isfinite(findings.charts[0].panels[0].image.values).mean() > 0.9
    with pytest.raises(InputError, match="Choose samples"):
        run(project, "cumulants", "nothing")
