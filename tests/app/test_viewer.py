from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.project.entry import Entry
from geosim_core.project.realizations import StoredRealizations
from tests.support.user import pixels

GRID = Grid((512_000.25, 7_500_000.25, 900), (10, 10, 10), (4, 3, 2), azimuth=30)
NUMBERS = np.arange(24, dtype=np.float32)


@pytest.fixture
def ensemble(user):
    user.show("sim", Ensemble(GRID, "Cu", 3, realizations={index: NUMBERS + 100 * index for index in range(3)}))
    return user


@pytest.mark.parametrize(("view", "axis"), [("Plan", 2), ("W–E", 1), ("S–N", 0)])
def test_each_cell_of_a_rotated_utm_grid_is_where_it_should_be_in_the_legends_colour(user, view, axis):
    user.show("numbers", BlockModel(GRID, {"n": Variable(np.where(NUMBERS == 22, np.nan, NUMBERS))}))
    user.display(low=0, high=23)
    user.press(view)
    user.bench.viewer.slice_bar.sliders[axis].setValue(GRID.shape[axis] - 1)
    user.wait()
    for cell in np.flatnonzero(GRID.indices(np.arange(24))[:, axis] == GRID.shape[axis] - 1):
        expected = (255, 255, 255) if cell == 22 else colormaps["viridis"](cell / 23, bytes=True)[:3]
        np.testing.assert_allclose(user.colour_at(GRID.centres(cell)), expected, atol=3)
    assert "n = 23 in cell 4, 3, 2" in user.hover(GRID.centres(np.array(23)))


def test_realizations_mean_and_deviation_can_be_read_under_the_cursor(ensemble):
    ensemble.press("Plan")
    centre = GRID.centres(np.array(5))
    assert "Cu = 5 " in ensemble.hover(centre)
    ensemble.display(realization=2)
    assert "Cu = 205 " in ensemble.hover(centre)
    ensemble.display(view="Mean")
    assert "Cu = 105 " in ensemble.hover(centre)
    ensemble.display(view="Standard deviation")
    assert "= 81.65 " in ensemble.hover(centre)


def test_play_goes_through_the_realizations(ensemble):
    captions = ensemble.bench.viewer.viewport.overlay.annotations
    ensemble.click(ensemble.control("play"), wait=False)
    ensemble.wait_until(lambda: captions.captions == ["sim: realization 3 of 3"], 60)
    ensemble.click(ensemble.control("play"))
    assert ensemble.coloured_share() > 0.05


def test_moving_a_slice_or_changing_realization_reads_only_what_it_shows(user):
    grid = Grid((0, 0, 0), (1, 1, 1), (200, 200, 200))
    user.show(
        "big",
        Ensemble(grid, "Cu", 2, realizations=dict.fromkeys(range(2), np.zeros(grid.cell_count, np.float32))),
    )
    read = []

    class Counted:
        """Has no way to be read whole."""

        def __init__(self, values):
            self.values = values

        def __getitem__(self, cells):
            read.append(cells.size)
            return self.values[cells]

    real = StoredRealizations.__getitem__
    with mock.patch.object(StoredRealizations, "__getitem__", lambda self, index: Counted(real(self, index))):
        user.display(realization=1)
        user.bench.viewer.slice_bar.sliders[0].setValue(7)
        user.wait()
    assert read == [200 * 200] * 6


def test_shells_follow_the_cut_off_and_exaggeration_stretches(ensemble):
    ensemble.display(shell="Blocks", slices=False, cutoff=0)
    whole = ensemble.coloured_share()
    ensemble.display(cutoff=23)
    assert 0 < ensemble.coloured_share() < whole / 4
    ensemble.display(shell="Smooth surface", cutoff=12)
    assert ensemble.coloured_share() > whole / 4
    ensemble.display(cutoff=99)
    assert ensemble.coloured_share() < 0.001
    ensemble.press("W–E")
    ensemble.bench.viewer.view_bar.exaggeration.setValue(4)
    corner, along, above = ensemble.bench.viewer.viewport.project(
        GRID.to_world(np.array([[0, 0, 0], [10, 0, 0], [0, 0, 10]]))
    )
    assert corner[1] - above[1] == pytest.approx(4 * (along[0] - corner[0]))


def test_classes_hide_and_have_probabilities(user):
    rocks = Classes(("Ore", "Waste"), ("#ff0000", "#0000ff"))
    maps = {index: (index < NUMBERS % 4).astype(np.int8) for index in range(3)}
    user.show("rocks", Ensemble(GRID, "Rock", 3, rocks, realizations=maps))
    user.press("Plan")
    first, second = GRID.centres(np.array([0, 1]))
    assert [user.colour_at(each).tolist() for each in (first, second)] == [[255, 0, 0], [0, 0, 255]]
    user.press("Ore", user.bench.panel)
    assert user.colour_at(first).tolist() == [255, 255, 255]
    user.press("Ore", user.bench.panel)
    user.display(view="Most likely class")
    assert "Rock = Ore" in user.hover(second)
    user.display(view="Probability of a class", **{"class": "Waste"})
    assert "= 0.3333" in user.hover(second)
    user.display(view="Entropy")
    assert "= 0.9183" in user.hover(second)


def test_samples_show_on_a_section_from_both_sides_and_ticks_hide_them(ensemble):
    xyz = GRID.to_world(np.array([[5, 15, 2], [15, 15, 8], [25, 15, 19.0]]))
    ensemble.show("holes", PointSet(xyz, {"Au": Variable(np.array([1.0, 2, 3]))}))
    ensemble.press("Plan")
    assert ["Au =" in ensemble.hover(each) for each in xyz] == [True, True, False]
    ensemble.select("holes", tick=True)
    assert "Au =" not in ensemble.hover(xyz[0])


def test_side_by_side_shares_camera_and_colours_and_saves_a_picture(ensemble, tmp_path):
    ensemble.tab("Side by side")
    stage = ensemble.bench.side_by_side
    stage.count.setValue(4)
    ensemble.wait()
    assert [pane.content.currentText() for pane in stage.views] == [
        "Realization 1",
        "Realization 2",
        "Realization 3",
        "Mean",
    ]
    assert len({pane.viewport.overlay.annotations.scales[0] for pane in stage.views}) == 1
    before, dragged = ensemble.picture(stage.viewports[3]), stage.viewports[0].plotter
    QTest.mousePress(dragged, Qt.MouseButton.LeftButton, pos=QPoint(60, 60))
    QTest.mouseMove(dragged, QPoint(140, 70))
    QTest.mouseRelease(dragged, Qt.MouseButton.LeftButton, pos=QPoint(140, 70))
    assert (ensemble.picture(stage.viewports[3]) != before).mean() > 0.02
    assert all(ensemble.coloured_share(each) > 0.02 for each in stage.viewports)
    with ensemble.choosing(tmp_path / "view.png"):
        ensemble.click(stage.view_bar.screenshot)
    assert QImage(str(tmp_path / "view.png")).width() > 600


def test_plots_and_tables_show_and_save_with_text_kept_as_text(user, tmp_path):
    chart = Chart(
        "Cost $x^$", [Panel("$\\bad$", "x", "y", [Series("bars", np.arange(3), np.array([1, 2, 4.0]), "_a")])]
    )
    table = pd.DataFrame({"=name": ["=1+1", "b"], "value": [-2.5, np.nan]})
    user.project.add(Entry("study", "test"), None, Findings([], [chart], {"t": table}))
    user.bench.workspace.look_for_changes()
    user.select("study")
    assert (np.ptp(pixels(user.bench.plots.body.picture), axis=2) > 25).mean() > 0.1
    for suffix in ("png", "svg", "csv"):
        with user.choosing(tmp_path / f"plot.{suffix}"):
            user.click(user.bench.plots.save_button)
        assert (tmp_path / f"plot.{suffix}").stat().st_size > 20
    user.tab("Tables")
    with user.choosing(tmp_path / "table.csv"):
        user.click(user.bench.tables.save_button)
    assert (tmp_path / "table.csv").read_text("utf-8-sig").split() == ["'=name,value", "'=1+1,-2.5", "b,"]


def test_every_pane_shows_the_samples_of_the_section_that_it_opens_on(user):
    grid = Grid((0, 0, 0), (10, 10, 10), (20, 10, 5))
    for name in "first", "second":
        user.show(name, BlockModel(grid, {"Cu": Variable(np.ones(grid.cell_count))}))
    xyz = np.random.default_rng(0).random((400, 3)) * grid.extent
    user.show("holes", PointSet(xyz, {"Au": Variable(xyz[:, 0])}))
    user.press("W–E")
    user.bench.viewer.slice_bar.sliders[1].setValue(1)
    user.tab("Side by side")
    first, second = map(user.picture, user.bench.side_by_side.viewports)
    assert first.std() == pytest.approx(second.std(), rel=1e-4)
