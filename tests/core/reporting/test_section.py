import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from geosim_core.reporting.drilling import Drilling
from geosim_core.reporting.section import Section, cells_on, clip_lines, cut_surface, edge_ticks
from tests.support.data import shared
from tests.support.steps import run

GRID = Grid((512_000.25, 7_500_000.25, 900), (10, 7, 4), (12, 9, 8), azimuth=30)
ANGLES = st.sampled_from([0, 30, 90, 120, 300]) | st.floats(0, 359.9)


def test_a_section_looks_and_dips_by_the_right_hand_rule():
    np.testing.assert_allclose(Section((0, 0, 0), 90, 90).axes, [[1, 0, 0], [0, 0, 1], [0, -1, 0]], atol=1e-12)
    np.testing.assert_allclose(Section((0, 0, 0), 90, 0).axes, np.eye(3), atol=1e-12)
    east, _, up = Section((0, 0, 0), 0, 60).to_world([0, -2])
    assert (east, up) == pytest.approx((1, -np.sqrt(3)))
    assert Section.between(np.array([0, 0, 5.0]), np.array([-3, 3, 9.0])).azimuth == pytest.approx(315)
    with pytest.raises(InputError, match="apart in plan"):
        Section.between(np.zeros(3), np.array([0, 0, 9.0]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(ANGLES, st.sampled_from([0, 90]) | st.floats(1, 89), st.tuples(*[st.floats(0.11, 0.89)] * 3))
def test_every_place_in_the_picture_has_the_cell_that_holds_it(azimuth, dip, shares):
    section = Section(tuple(GRID.to_world(GRID.extent * shares + 0.013)), azimuth, dip)
    picture = cells_on(section, GRID)
    local = np.random.default_rng(0).uniform(-150, 150, (20_000, 2))
    columns, rows = np.searchsorted(picture.across, local[:, 0]), np.searchsorted(picture.up, local[:, 1])
    drawn, true = np.pad(picture.cells, 1, constant_values=-1)[rows, columns], GRID.locate(section.to_world(local))
    exact = dip == 90 or azimuth % 90 == 30
    assert (true >= 0).sum() > 20 and (drawn != true).sum() <= (0 if exact else 0.02 * (true >= 0).sum() + 1)


def test_a_section_beside_the_grid_has_no_picture():
    assert cells_on(Section((0, 0, 0), 90), GRID) is None


def test_lines_are_clipped_to_the_corridor_and_a_tetrahedron_is_cut_to_a_triangle():
    starts, ends = np.array([[0, -9, 0], [0, 1, 0], [0, 5, 0.0]]), np.array([[18, 9, 0], [0, 1, -4], [0, 6, 0.0]])
    first, last, rows = clip_lines(starts, ends, np.zeros(3), np.array([0, 1.0, 0]), 2)
    assert rows.tolist() == [0, 1]
    np.testing.assert_allclose([first, last], [[[7, -2, 0], starts[1]], [[11, 2, 0], ends[1]]])
    solid = Surface(np.vstack([np.zeros(3), 4 * np.eye(3)]), np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]))
    cut = cut_surface(solid, np.array([0, 0, 1.0]), np.array([0, 0, 1.0]))
    assert np.sort(np.linalg.norm(cut[:, 1] - cut[:, 0], axis=1)) == pytest.approx([3, 3, np.sqrt(18)])


def test_ticks_along_an_oblique_edge_give_true_coordinates():
    ticks = edge_ticks(np.array([1000.0, 7_000_050, 0]), np.array([700.0, 7_000_450, 0]), 4)
    assert ticks[0] == (pytest.approx(0.125), "962 E\n7000100 N") and len(ticks) == 4
    assert [text for _, text in edge_ticks(np.zeros(3), np.array([0, 0.3, 1.0]), 2)] == ["0.0", "0.5", "1.0"]


@pytest.mark.parametrize(("azimuth", "lean"), [(20, 0.0), (115, 0.0), (250, 0.6), (3, 0.6)])
def test_sections_are_proposed_on_the_lines_of_holes(azimuth, lean):
    rng, lines = np.random.default_rng(1), Section((5e5, 7e6, 0), azimuth)
    collars = [(along * 25, 0, line * 60) for line, count in enumerate((4, 9, 6, 5)) for along in range(count)]
    down = np.linspace(0, 1, 5)[:, None] * (80 * lean, -80, 0)
    xyz = lines.to_world((collars + rng.normal(0, 0.7, (24, 3)))[:, None] + down).reshape(-1, 3)
    holes = Variable(np.repeat(np.arange(24), 5), Classes.named(map(str, range(24))))
    found = Drilling.of(PointSet(xyz, {"hole": holes}, hole_variable="hole")).sections(2)
    assert abs((found[0].azimuth - azimuth + 180) % 360 - 180) <= 2
    assert [int((np.abs(each.to_local(xyz)[:, 2]) <= each.within).sum()) for each in found] == [45, 30]


def test_babbitt_is_drilled_along_327(project):
    files = {"collar": shared("babbitt/collar_BABBITT.csv"), "survey": shared("babbitt/survey_BABBITT.csv")}
    holes, _ = run(project, "import_drillholes", intervals=[shared("babbitt/assay_BABBITT.csv.gz")], **files)
    assert Drilling.of(holes).azimuth == Drilling.of(holes.to_points()).azimuth == 327
