import numpy as np
import pytest

from geosim_core.methods.lva.columns import field_from_columns, guess_columns
from geosim_core.methods.lva.orientations import Layering, field_from_lines, field_from_planes, field_from_surfaces
from geosim_core.methods.lva.structure import field_from_image
from geosim_core.methods.lva.tensors import smooth_field
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import FIELD_COLUMNS
from geosim_core.model.monitor import Monitor
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from tests.support.lva import SQUARE, Circles, field_of, folds

BOX = Grid((512_000.0, 7_500_000.25, 100.0), (5.0, 8.0, 4.0), (24, 10, 20), azimuth=30)


def degrees_between(axes, others):
    return np.degrees(np.arccos(np.abs((axes * others).sum(axis=-1)).clip(0, 1)))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def strip(xz, grid=BOX):
    """A surface drawn out along the grid's y from a section line, with its triangles wound both ways."""
    count = len(xz)
    local = np.vstack([np.insert(xz, 1, y, axis=1) for y in (0, grid.extent[1])])
    first = np.arange(count - 1)[:, None]
    halves = np.array([[0, 1, count], [1, count, count + 1]])
    return Surface(grid.to_world(local), np.vstack([first + half for half in halves]))


def five_columns(**changes):
    grid = Grid((0, 0, 0), (1, 1, 1), (4, 1, 1))
    columns = dict(zip(FIELD_COLUMNS, ([10, 20, 30, 40], [0] * 4, [0] * 4, [0.5] * 4, [1] * 4), strict=True)) | changes
    return BlockModel(grid, {name: Variable(np.array(values, float)) for name, values in columns.items()})


@pytest.mark.parametrize("ratio", [0, -0.5])
def test_a_ratio_that_is_not_positive_is_refused_with_its_place(ratio):
    with pytest.raises(InputError, match=rf"'r1' is {ratio:g} in the cell at 2.5, 0.5, 0.5.*above zero"):
        field_from_columns(five_columns(r1=[1, 1, ratio, 1]), FIELD_COLUMNS)


def test_an_empty_cell_takes_its_nearest_neighbour_and_changes_no_other():
    notes = []
    field = field_from_columns(five_columns(r2=[1, 1, 1, np.nan]), FIELD_COLUMNS, Monitor(on_note=notes.append))
    assert field.angles[:, 0].tolist() == [10, 20, 30, 30]
    assert field.grid.mask.tolist() == [True, True, True, False]
    assert [note.count for note in notes] == [1]


def test_columns_are_found_by_name_in_any_order():
    names = ["Cu", "ANIS_2", "Dip", "Azimuth", "anis 1", "Rake"]
    model = BlockModel(BOX, {name: Variable(np.ones(BOX.cell_count)) for name in names})
    assert guess_columns(model) == ["Azimuth", "Dip", "Rake", "anis 1", "ANIS_2"]


def test_a_plane_dipping_east_has_its_short_axis_up_and_east():
    field = field_from_planes(
        BOX.centres(np.array([7])), np.array([30.0]), np.array([90.0]), BOX, Layering(0.2, 0.5, (90, 30))
    )
    assert degrees_between(field.axes()[:, 2], [0.5, 0, 0.75**0.5]).max() < 1e-4
    np.testing.assert_allclose(field.angles[0], [90, -30, 0], atol=1e-6)
    assert field.ratios[0].tolist() == [0.5, 0.2]


def test_steep_planes_that_dip_opposite_ways_average_to_upright():
    grid = Grid((0, 0, 0), (1, 1, 1), (3, 3, 3))
    xyz = np.array([[0.5, 1.5, 1.5], [2.5, 1.5, 1.5]])
    field = field_from_planes(xyz, np.array([85.0, 85.0]), np.array([90.0, 270.0]), grid, Layering())
    assert degrees_between(field.axes()[13, 2], [1, 0, 0]) < 1e-4


def test_a_negative_dip_is_refused():
    with pytest.raises(InputError, match="one is -30"):
        field_from_planes(BOX.centres()[:1], np.array([-30.0]), np.array([90.0]), BOX, Layering())


def test_a_sheet_gives_similar_folds_along_its_axis():
    x = np.linspace(0, 120, 61)
    field = field_from_surfaces([strip(np.column_stack([x, 40 + 12 * np.sin(x / 20)]))], BOX, Layering())
    slope = 0.6 * np.cos(BOX.to_local(BOX.centres())[:, 0] / 20)
    normals = unit(np.column_stack([-slope, 0 * slope, 1 + 0 * slope])) @ BOX.axes
    assert degrees_between(field.axes()[:, 2], normals).mean() < 1.5
    assert degrees_between(field.axes()[:, 0], BOX.axes[1]).max() < 0.01


def test_a_closed_fold_gives_parallel_layers():
    turn = np.linspace(0, 2 * np.pi, 80)
    field = field_from_surfaces(
        [strip(np.column_stack([60 + 30 * np.cos(turn), 40 + 30 * np.sin(turn)]))], BOX, Layering()
    )
    outwards = (BOX.to_local(BOX.centres()) - [60, 0, 40]) * [1, 0, 1]
    away = np.linalg.norm(outwards, axis=1) > 15
    assert degrees_between(field.axes()[:, 2], unit(outwards) @ BOX.axes)[away].mean() < 3


def test_lines_drawn_in_plan_give_the_usual_two_dimensional_form():
    circles = Circles(SQUARE, 0.2)
    lines = [np.array([circles.point(radius, turn) for turn in np.linspace(0, 2 * np.pi, 40)]) for radius in (15, 40)]
    field = field_from_lines(lines, SQUARE, Layering(0.2))
    assert np.median(degrees_between(field.axes()[:, 0], circles.field.axes()[:, 0])) < 2
    assert np.abs(field.angles[:, 1:]).max() < 1e-6
    assert field.ratios[0].tolist() == [0.2, 1]


def test_a_line_drawn_on_a_section_gives_layers_square_to_it():
    field = field_from_lines([BOX.to_world(np.array([[10.0, 44, 10], [70, 44, 70]]))], BOX, Layering())
    assert degrees_between(field.axes()[:, 2], unit(np.array([-1.0, 0, 1])) @ BOX.axes).max() < 1e-3
    with pytest.raises(InputError, match="Line 1 needs at least two"):
        field_from_lines([BOX.centres()[:1]], BOX, Layering())


def test_the_structure_tensor_recovers_folds_around_a_gap():
    field, truth = folds()
    truth[np.linalg.norm(SQUARE.centres()[:, :2] - 50, axis=1) < 8] = np.nan
    found = field_from_image(SQUARE, Variable(truth), 2.5)
    assert np.median(degrees_between(found.axes()[:, 0], field.axes()[:, 0])) < 5
    assert (found.grid.mask == np.isfinite(truth)).all()


@pytest.mark.parametrize("shape", [(24, 20, 20), (1, 30, 30), (30, 1, 30)])
def test_the_structure_tensor_finds_tilted_beds_on_any_grid(shape):
    grid = Grid(BOX.corner, (5, 6, 4), shape, 30)
    normal = unit(np.array([0.5, -0.4, 0.8]) * (np.array(shape) > 1))
    beds = (np.sin(grid.to_local(grid.centres()) @ normal / 9) > 0).astype(np.int8)
    field = field_from_image(grid, Variable(beds, Classes.named("ab")), 15.0)
    shortest = field.axes()[np.arange(grid.cell_count), field.lengths().argmin(axis=1)]
    assert np.median(degrees_between(shortest, normal @ grid.axes)) < 4


def test_a_blank_image_is_refused():
    with pytest.raises(InputError, match="no direction"):
        field_from_image(SQUARE, Variable(np.full(SQUARE.cell_count, 0.3)), 3.0)


def test_smoothing_treats_179_and_1_degrees_as_close():
    grid = Grid((0, 0, 0), (1, 1, 1), (21, 21, 1))
    smooth = smooth_field(field_of(grid, np.where(np.arange(441) % 2, 179, 1), r1=0.2), 3.0)
    assert degrees_between(smooth.axes()[:, 0], [0, 1, 0]).max() < 0.1
    assert (smooth.ratios == [0.2, 1]).all()


def test_crossed_ellipses_smooth_to_a_circle_and_a_constant_field_stays():
    grid = Grid((0, 0, 0), (1, 1, 1), (21, 21, 1))
    crossed = smooth_field(field_of(grid, np.arange(441) % 2 * 90, r1=0.25), 3.0, keep_ratios=False)
    assert crossed.ratios[220] == pytest.approx([1, 2], rel=0.01)
    constant = field_of(BOX, 40, -20, 15, 0.2, 0.6)
    smooth = smooth_field(constant, 10.0, keep_ratios=False)
    np.testing.assert_allclose(np.c_[smooth.angles, smooth.ratios], np.c_[constant.angles, constant.ratios], atol=1e-6)
