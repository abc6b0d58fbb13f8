import numpy as np
import pytest

from geosim_core.methods.lva.from_samples import field_of_unfolding
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.unfolding import SplineLevel, Unfolding
from geosim_core.model.variable import Variable
from tests.support.lva import Circles
from tests.support.steps import put

GRID = Grid((512_000.0, 7_500_000.0, 100.0), (5, 5, 5), (20, 20, 8))


def bring(user, name, item):
    put(user.project, name, item)
    user.bench.workspace.look_for_changes()
    user.wait()
    user.select(name)


def test_a_field_is_drawn_in_every_style_and_over_grades(user):
    bring(user, "field", Circles(GRID, 0.2).field)
    pictures = []
    for settings in (
        {},
        {"style": "Ellipsoids"},
        {"style": "Axes"},
        {"where": "In the volume"},
        {"style": "Flow lines"},
    ):
        user.display(**settings)
        assert user.coloured_share() > 0.005
        assert all((user.picture() != earlier).any() for earlier in pictures)
        pictures.append(user.picture())
    bring(user, "grades", BlockModel(GRID, {"Cu": Variable(np.arange(GRID.cell_count) % 20.0)}))
    assert len(user.bench.viewer.shown) == 2
    red, green, blue = np.moveaxis(user.picture(), 2, 0)
    assert ((red > green + 30) & (green > blue + 20)).mean() > 0.003, "the orange lines show over the grades"


def test_two_clicks_on_a_bare_slice_give_a_path(user):
    circles = Circles(GRID, 0.2)
    bring(user, "field", circles.field)
    user.press("Plan")
    height = user.bench.viewer.slice_bar.slices.crossing[2] - circles.centre[2]
    start, end = circles.point(35, 0.3, height), circles.point(35, 2.8, height)
    user.menu("lva_path")
    user.click_at(start)
    user.click_at(end)
    optimized, straight = user.project.load(user.bench.workspace.entries[-1]).lines
    np.testing.assert_allclose(optimized.vertices[[0, -1]], [start, end], atol=0.6)
    assert optimized.variables["distance"].values[-1] == pytest.approx(circles.distance(start, end), rel=0.04)
    assert straight.variables["distance"].values[-1] > 2 * circles.distance(start, end)
    red, green, _ = np.moveaxis(user.picture(), 2, 0)
    assert ((red > 150) & (red > 3 * green)).sum() > 200, "the red tube is drawn"


def test_a_line_drawn_on_a_section_makes_a_field(user):
    bring(user, "grid", BlockModel(GRID))
    user.press("W–E")
    north = user.bench.viewer.slice_bar.slices.crossing[1]
    user.menu("lva_field_from_lines")
    user.press("Draw a line")
    before = user.coloured_share()
    user.click_at([512_020, north, 105])
    user.click_at([512_050, north, 135])
    assert user.coloured_share() > before + 0.005, "the field is previewed"
    field = user.project.load(user.run().entry)
    assert np.abs(field.axes()[:, 2] @ [-(0.5**0.5), 0, 0.5**0.5]).min() > 0.999


def test_a_fitted_fold_surface_is_drawn_with_its_field(user):
    level = SplineLevel(np.full(2, -50.0), np.full(2, 50.0), np.array([2, 2]), np.repeat([0.0, -20, 20, -20, 0], 5))
    unfolding = Unfolding(GRID.to_world(GRID.extent / 2), np.eye(3), [level], np.diag([1.0, 1, 5]))
    bring(user, "field", field_of_unfolding(unfolding, GRID))
    shown = user.picture()
    user.display(fold=False)
    assert (user.picture() != shown).any(axis=2).mean() > 0.03
