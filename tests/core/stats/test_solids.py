from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Variable
from geosim_core.stats.solids import inside_solid, is_solid, side_of_surface
from tests.support.solids import box
from tests.support.steps import put, run, said

UTM = np.array([500_000.25, 7_500_000.25, 1000])
GRID = Grid(UTM, (1, 1, 1), (10, 10, 10))
RAMP = Surface(UTM + np.array([[0, 0, 2], [8, 0, 6], [8, 10, 6], [0, 10, 2]]), np.array([[0, 1, 2], [0, 2, 3]]))


@pytest.mark.parametrize("removed", [0, 4])
def test_a_convex_solid_agrees_with_its_half_spaces_even_with_holes(removed):
    rng = np.random.default_rng(0)
    corners = rng.normal(size=(300, 3))
    hull = ConvexHull(corners / np.linalg.norm(corners, axis=1)[:, None] * (90, 50, 20))
    points = rng.uniform(-1.1, 1.1, (20_000, 3)) * (90, 50, 20)
    solid = Surface(hull.points + UTM, hull.simplices[removed:])
    assert is_solid(solid)
    heights = points @ hull.equations[:, :3].T + hull.equations[:, 3]
    wrong = inside_solid(solid, points + UTM) != (heights < 0).all(axis=1)
    # Only just behind a hole can half of the rays escape.
    assert wrong.sum() <= 3 * removed
    assert (heights[wrong, :removed].max(axis=1, initial=-99) > -10).all()


def test_rays_through_edges_and_corners_count_once():
    centres = GRID.centres()
    inside = inside_solid(box(UTM + 1.5, UTM + 5.5), GRID)
    np.testing.assert_array_equal(inside, ((centres >= UTM + 1.5) & (centres < UTM + 5.5)).all(axis=1))


def test_a_void_is_outside():
    outer, inner = box(UTM + 1, UTM + 9), box(UTM + 3, UTM + 5)
    hollow = Surface(np.r_[outer.vertices, inner.vertices], np.r_[outer.triangles, inner.triangles + 8])
    assert inside_solid(hollow, GRID).sum() == 8**3 - 2**3


def test_a_box_with_no_lid_is_still_filled():
    solid = box(UTM + 1, UTM + 9)
    assert inside_solid(replace(solid, triangles=solid.triangles[:-2]), GRID).sum() == 8**3


def test_below_above_and_beyond_a_surface():
    x, _, z = (GRID.centres() - UTM).T
    assert not is_solid(RAMP)
    np.testing.assert_array_equal(side_of_surface(RAMP, GRID), np.where(x > 8, 0, np.sign(z - 2 - x / 2)))


def test_samples_and_cells_get_the_same_classes_one_wireframe_after_another(project):
    turned = Grid(UTM, (1, 1, 1), (10, 10, 10), azimuth=20)
    put(project, "grid", BlockModel(turned))
    put(project, "samples", PointSet(turned.centres(), {}))
    put(project, "ore", box(UTM + 1, UTM + 5))
    put(project, "ground", RAMP)
    frames = []
    for source in ("grid", "samples"):
        run(project, "flag", f"{source} 1", source=source, wireframe="ore")
        both, _ = run(
            project, "flag", f"{source} 2", source=f"{source} 1", wireframe="ground", side="above", class_name="air"
        )
        frames.append(list(both.variables["domain"].to_column()))
    assert frames[0] == frames[1]
    assert set(frames[0]) == {"outside", "ore", "air"}


def test_flagging_can_mask_a_grid_and_refuses_a_wireframe_elsewhere(project):
    put(project, "grid", BlockModel(GRID))
    put(project, "ore", box(UTM + 1, UTM + 5))
    put(project, "far", box((0, 0, 0), (1, 1, 1)))
    model, findings = run(project, "flag", source="grid", wireframe="ore", only_flagged=True)
    assert model.grid.active_count == 64
    assert "64 of 1,000 are inside" in said(findings)
    with pytest.raises(InputError, match="share coordinates"):
        run(project, "flag", "none", source="grid", wireframe="far")


def test_limits_combine_and_trimming_keeps_cells_in_place(project):
    grid = Grid(UTM, (1, 2, 1), (10, 10, 10), azimuth=30)
    sample = grid.centres(np.array([555]))
    put(project, "grid", BlockModel(grid, {"cell": Variable(np.arange(1000.0))}))
    put(project, "samples", PointSet(sample, {}))
    put(project, "lower", BlockModel(grid.masked(np.arange(1000) < 600)))
    model, _ = run(project, "limit_grid", grid="grid", near="samples", distance=3, mask="lower", trim=True)
    expected = np.flatnonzero(np.linalg.norm(grid.centres() - sample, axis=1)[:600] <= 3 + 1e-6)
    assert model.variables["cell"].values[model.grid.mask].tolist() == expected.tolist()
    np.testing.assert_allclose(model.grid.centres()[model.grid.mask], grid.centres(expected), atol=1e-6, rtol=0)
    assert model.grid.shape == (7, 3, 4)
