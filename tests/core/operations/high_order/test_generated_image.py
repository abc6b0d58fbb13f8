import numpy as np
import pytest
from scipy import ndimage

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from tests.support.steps import put, run, said

PLAN = Grid((0, 0, 0), (5, 5, 2), (10, 10, 1))
SPACE = Grid((0, 0, 0), (5, 5, 2), (10, 10, 10))


def generated(project, grid=PLAN, **settings):
    image, findings = run(project, "generate_image", like=put(project, "cells", BlockModel(grid)), **settings)
    return image.grid.volume(image.variables["Rock"].values), image, findings


def run_lengths(inside, axis):
    line = np.zeros((3, 3, 3), bool)
    line[tuple(slice(None) if each == axis else 1 for each in range(3))] = True
    return np.bincount(ndimage.label(inside, line)[0].ravel())[1:]


@pytest.mark.parametrize("kind", ["channels", "lenses", "veins"])
def test_bodies_fill_the_proportion_throughout_and_are_the_richer_population(project, kind):
    rock, image, _ = generated(project, kind=kind, proportion=0.2, azimuth=30)
    assert (rock == 0).mean() == pytest.approx(0.2, abs=0.001)
    quarters = [part for half in np.array_split(rock[0] == 0, 2) for part in np.array_split(half, 2, axis=1)]
    assert [part.mean() for part in quarters] == pytest.approx([0.2] * 4, abs=0.06)
    ore, waste = (image.variables["Grade"].values[rock.ravel() == code] for code in (0, 1))
    assert ore.mean() / waste.mean() == pytest.approx(5, rel=0.15)
    assert ore.std() > 0.1 * ore.mean() and np.quantile(waste, 0.999) < np.quantile(ore, 0.001)


def test_channels_have_their_width_and_run_along_a_world_azimuth_in_a_rotated_grid(project):
    grid = Grid((0, 0, 0), (5, 2.5, 2), (10, 10, 1), azimuth=20)
    rock, image, _ = generated(project, grid, width=30, azimuth=110, proportion=0.15, waviness=0.2)
    np.testing.assert_array_equal(image.grid.steps, grid.steps)
    assert 2.5 * np.median(run_lengths(rock == 0, 1)) == pytest.approx(30, rel=0.2)
    bodies = ndimage.label(rock[0] == 0)[0]
    assert len((set(bodies[:, 0]) & set(bodies[:, -1])) - {0}) >= 2


def test_lenses_in_space_have_their_three_sizes(project):
    sizes = {"length": 100, "width": 50, "thickness": 16}
    rock, *_ = generated(project, SPACE, kind="lenses", proportion=0.04, shape=(60, 90, 40), waviness=0, **sizes)
    boxes = [[part.stop - part.start for part in box] for box in ndimage.find_objects(ndimage.label(rock == 0)[0])]
    assert np.quantile(boxes, 0.65, axis=0) * (2, 5, 5) == pytest.approx([16, 100, 50], rel=0.2)


def test_veins_dip_to_the_right_of_their_strike(project):
    section = Grid((0, 0, 0), (2, 10, 2), (10, 1, 10))
    vein = generated(project, section, kind="veins", dip=45, proportion=0.15)[0][:, 0] == 0
    assert (vein[3:, :-3] & vein[:-3, 3:]).mean() > 3 * (vein[3:, 3:] & vein[:-3, :-3]).mean()


def test_layers_repeat_their_beds_upwards_in_their_shares(project):
    beds = [{"name": "Sand", "share": 2}, {"name": "Coal", "share": 1}, {"name": "Shale", "share": 2}]
    rock, image, _ = generated(project, SPACE, kind="layers", beds=beds, thickness=12, shape=(30, 30, 120))
    assert image.variables["Rock"].classes.names == ("Sand", "Coal", "Shale")
    assert np.bincount(rock.ravel()) / rock.size == pytest.approx([0.4, 0.2, 0.4], abs=0.001)
    steps = np.diff(rock, axis=0) % 3
    assert not (steps == 2).any()
    assert 2 / (steps == 1).mean() == pytest.approx(12, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"width": 2}, "too little to draw"),
        ({"host": "ore"}, "its own name"),
        ({"kind": "layers", "beds": [{"name": "Coal"}]}, "two or more"),
        ({"shape": (50, 1, 1)}, "two axes"),
        ({"shape": (100_000, 100_000, 1)}, "memory"),
    ],
)
def test_what_cannot_be_drawn_is_refused(project, settings, words):
    with pytest.raises(InputError, match=words):
        generated(project, **settings)


def test_an_unused_size_and_a_cramped_image_are_warned_of(project):
    notes = said(generated(project, thickness=8, shape=(30, 30, 1))[2])
    assert "thickness is not used" in notes and "few bodies" in notes
