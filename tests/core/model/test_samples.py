import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.samples import assign_to_cells, select_samples
from geosim_core.model.variable import Variable, likely_classes, likely_grade

XYZ = np.array([[0, 0, 0], [0, 0, 0.001], [0, 0, 0], [50, 0, 0], [90, 0, 0]], float)


def test_coincident_samples_merge_and_missing_ones_are_counted():
    notes = []
    points = PointSet(XYZ, {"Cu": Variable(np.array([1, 2, 6, np.nan, 5]))})
    samples = select_samples(points, "Cu", monitor=Monitor(on_note=notes.append))
    assert samples.values.tolist() == [3, 5]
    assert samples.rows.tolist() == [0, 4]
    assert [note.count for note in notes] == [1, 2]


def test_numeric_codes_become_classes_and_merge_by_vote():
    samples = select_samples(PointSet(XYZ, {"Rock": Variable(np.array([4.0, 20, 20, 54, 4]))}), "Rock", classes=True)
    assert [samples.classes.names[code] for code in samples.values] == ["20", "54", "4"]


def test_planar_samples_go_in_the_only_layer_and_need_one():
    points = PointSet(XYZ[3:], {"Cu": Variable(np.ones(2))}, planar=True)
    assert select_samples(points, "Cu", Grid((0, 0, 100), (1, 1, 4), (9, 9, 1))).xyz[:, 2].tolist() == [102, 102]
    with pytest.raises(InputError, match="no elevation"):
        select_samples(points, "Cu", Grid((0, 0, 0), (1, 1, 1), (9, 9, 2)))


def test_a_misspelt_variable_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Cu_pct'"):
        select_samples(PointSet(XYZ, {"Cu_pct": Variable(np.ones(5))}), "cu_pc")


def test_the_sample_nearest_the_centre_sets_a_cell_and_outside_ones_are_kept():
    found = assign_to_cells(np.array([[1, 1, 1], [4, 5, 5], [-3, 5, 5.0]]), Grid((0, 0, 0), (10, 10, 10), (2, 2, 2)))
    assert found.samples.tolist() == [1, 2]
    assert found.cells.tolist() == [0, OUTSIDE]
    assert found.indices[1].tolist() == [-1, 0, 0]


def test_forms_offer_grades_and_rock_types_before_bookkeeping():
    variables = {"BHID": True, "FROM": False, "Ley de cobre": False, "Tipo de roca": False}
    assert (likely_grade(variables), likely_classes(variables)) == ("Ley de cobre", "Tipo de roca")
    assert likely_grade({"CU uncapped": False, "CU": False}) == "CU"


@pytest.mark.parametrize(("corner", "warned"), [(-5, True), (45, False)])
def test_much_unassayed_core_is_a_warning_only_inside_the_grid(corner, warned):
    variables = {"Cu": Variable(np.array([np.nan, np.nan, 1, 2, 5])), "hole": Variable(np.arange(5.0)).as_classes("")}
    notes, grid = [], Grid((corner, -5, -5), (10, 10, 10), (10, 1, 1))
    select_samples(PointSet(XYZ, variables, hole_variable="hole"), "Cu", grid, monitor=Monitor(on_note=notes.append))
    assert any(note.warning and note.text.startswith("40% of the samples") for note in notes) == warned
