"""Sections, legends, filters and inspection, in the real window."""

from unittest import mock

import numpy as np
import pytest
from matplotlib import colormaps
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QColorDialog, QInputDialog

from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Variable
from geosim_core.reporting import plates
from geosim_core.reporting.section import Section, box_corners
from tests.support.holes import GRID, LINE, fence
from tests.support.steps import put, run

NUMBERS = np.arange(GRID.cell_count, dtype=np.float32)
WHITE = [255, 255, 255]


@pytest.fixture
def viewer(user):
    user.show("holes", fence())
    user.show("sim", Ensemble(GRID, "Cu", 3, realizations={n: NUMBERS + n for n in range(3)}, unit="ppm"))
    return user.bench.viewer


def test_a_section_is_proposed_typed_drawn_stepped_measured_and_shared(user, viewer):
    bar, shown = viewer.slice_bar.section_bar, viewer.viewport.overlay.annotations
    user.display(low=0, high=600)
    user.press("Section")
    assert shown.section.azimuth == 60 and abs(LINE.to_local(shown.section.centre)[2]) < 1
    assert [name for _, name in shown.labels] == ["DH0", "DH1", "DH2", "DH3"]
    assert [scale.title for scale in shown.scales] == ["Cu (ppm)"]
    user.select("holes", tick=True)

    for name, value in {"Azimuth": 327, "Dip": 50, "E": 512_100, "N": 7_500_100, "Z": 930}.items():
        user.type(bar.boxes[name], value)
    user.type(bar.step, 7)
    viewer.view_bar.exaggeration.setValue(2)
    QTest.keyClick(viewer.viewport.plotter, Qt.Key.Key_PageUp)
    user.wait()
    typed = Section((512_100, 7_500_100, 930), 327, 50)
    assert typed.to_local(shown.section.centre) == pytest.approx([0, 0, -7], abs=1e-6)
    places = shown.section.to_world(np.random.default_rng(0).uniform(-1, 1, (60, 2)) * (60, 20))
    clear = (np.abs(GRID.to_local(places) / GRID.cell_size % 1 - 0.5) < 0.4).all(axis=1)
    for xyz in places[clear][:6]:
        expected = colormaps["viridis"](GRID.locate(xyz) / 600, bytes=True)[:3]
        np.testing.assert_allclose(user.colour_at(xyz), expected, atol=3)
    assert f"Cu = {GRID.locate(xyz)} ppm" in user.hover(xyz)

    viewer.view_bar.exaggeration.setValue(1)
    user.press("Draw")
    for end in GRID.to_world([[20, 30, 15], [180, 150, 15]]):
        user.click_at(end)
    assert viewer.view_bar.viewpoint == "Section" and shown.section.azimuth == pytest.approx(53.1, abs=0.5)

    start, end = shown.section.to_world([[-20, 5], [20, 35]])
    before, span = user.screen_point(start), user.screen_point(end).x() - user.screen_point(start).x()
    user.scroll(viewer.viewport.plotter, before, 2)
    assert (user.screen_point(start) - before).manhattanLength() <= 3
    assert user.screen_point(end).x() - before.x() == pytest.approx(span * 1.25**2, abs=4)
    user.press("Ruler")
    for xyz in (start, end):
        user.click_at(xyz)
    length, azimuth, dip = user.window.statusBar().currentMessage().split(", ")
    assert float(length.removesuffix(" m")) == pytest.approx(50, abs=0.6)
    assert (azimuth, dip) == ("azimuth 053°", "dip 37°")
    user.press("Ruler")

    user.tab("Side by side")
    QTest.keyClick(user.bench.side_by_side.viewports[0].plotter, Qt.Key.Key_PageDown)
    user.wait()
    first, second = (each.overlay.annotations.section for each in user.bench.side_by_side.viewports)
    assert first == second and shown.section.to_local(first.centre) == pytest.approx([0, 0, 7], abs=1e-6)
    assert all(user.coloured_share(each) > 0.1 for each in user.bench.side_by_side.viewports)
    user.tab("3D view")
    assert shown.section == first


def test_holes_stand_out_on_blocks_of_their_own_grade_and_a_solid_tints_nothing(user):
    user.show("holes", fence())
    user.show("flat", BlockModel(GRID, {"Cu": Variable(0 * NUMBERS + 300.5)}))
    inside = GRID.to_world([150, 70, 15])
    bare = user.colour_at(inside)
    corners = box_corners(GRID.to_world([[-5, -5, -5], [205, 205, 65]]))
    user.show("solid", Surface(corners, np.array([[4, 5, 6], [5, 7, 6], [0, 1, 4], [1, 5, 4]])))
    assert user.colour_at(inside).tolist() == bare.tolist()
    user.display(over_blocks=True)
    assert user.colour_at(inside).tolist() != bare.tolist()

    user.press("Section")
    point = user.screen_point(fence().xyz[2])
    across = user.picture()[point.y(), point.x() - 8 : point.x() + 1]
    assert across[0].tolist() == bare.tolist() and across.sum(axis=1).min() < 100

    ends = LINE.to_world([[-20, 30, -80], [-20, 30, 80]]) + LINE.axes[0] * [[-50], [50]]
    user.show("path", Lines([Polyline("Way", ends)]))
    assert [user.colour_at(xyz).tolist() == WHITE for xyz in (ends.mean(axis=0), ends[1])] == [False, True]


def test_bins_filters_and_saved_views_are_shared_and_remembered(user, viewer, tmp_path):
    rocks = Variable(np.where(GRID.indices(np.arange(600))[:, 0] < 5, 10.0, 20.0))
    user.show("geology", BlockModel(GRID, {"ROCK": rocks}))
    assert [name for name, _ in viewer.viewport.overlay.annotations.scales[-1].key()] == ["10", "20"]
    user.select("sim")
    user.press("Plan")
    viewer.slice_bar.sliders[2].setValue(1)
    user.display(cutoffs="150, 300")
    for name, colour in ("150 to 300", "#ff0000"), ("≥ 300", "#0000ff"):
        with mock.patch.object(QColorDialog, "getColor", return_value=QColor(colour)):
            user.click(user.control(f"colour of {name}"))
    west, east, low = GRID.centres(np.array([181, 188, 108]))
    assert user.colour_at(west).tolist() == user.colour_at(east).tolist() == [255, 0, 0]
    user.display(least=150, domain="ROCK of geology")
    user.press("10", user.bench.panel)
    assert [user.colour_at(each).tolist() for each in (west, east, low)] == [WHITE, [255, 0, 0], WHITE]

    user.press("Section")
    saved = viewer.viewport.overlay.annotations.section
    assert user.colour_at(fence().xyz[1]).tolist() == [0, 0, 255]

    def choose(text):
        menu = user.bench.viewer.saved.menu
        menu.popup(user.window.pos())
        action = next(each for each in menu.actions() if each.text().startswith(text))
        QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())
        user.wait()

    for name in "Line <1>", "Overview":
        with mock.patch.object(QInputDialog, "getText", return_value=(name, True)):
            choose("Save this view")
        user.press("3D")
    run(user.project, "report", sources=["sim"], path=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="Line &lt;1&gt;"' in page and 'alt="Overview"' in page

    user.select("geology")
    user.window.close_project()
    user.window.open_project(tmp_path / "Mine")
    user.wait()
    choose("Line")
    assert user.bench.viewer.viewport.overlay.annotations.section == saved
    user.press("Plan")
    assert [user.colour_at(each).tolist() for each in (west, east, low)] == [WHITE, [255, 0, 0], WHITE]


def test_a_click_tells_all_about_a_block_or_a_hole(user, viewer):
    inspector = user.bench.inspector
    user.press("Section")
    user.click_at(place := LINE.to_world([-85, -45]))
    cell = int(GRID.locate(place))
    assert inspector.isVisible() and dict(inspector.found.facts)["Realization 1"] == f"{cell} ppm"
    assert inspector.found.chart.panels[0].series[0].y.sum() == 3 and inspector.chart.picture.plotted
    user.click_at(fence().xyz[3])
    assert inspector.title.text() == "Hole DH1" and dict(inspector.found.facts)["Interval"] == "25 to 50 m"
    assert [each.label for each in inspector.found.chart.panels[0].series] == ["Samples", "P10 to P90", "P50"]
    user.click(inspector.close_button)
    assert user.bench.panel.isVisible() and viewer.viewport.overlay.annotations.marks is None


def test_the_chosen_grade_of_several_is_inspected_compared_and_saved(user, tmp_path):
    extras = {n: (1000 + NUMBERS + n)[None] for n in range(2)}
    realizations = {n: NUMBERS + n for n in range(2)}
    user.show("sim", Ensemble(GRID, "Cu", 2, realizations=realizations, others=(Companion("Ag"),), extras=extras))
    user.display(variable="Ag")
    user.press("Section")
    user.click_at(place := user.bench.viewer.slice_bar.slices.section.to_world([13, 3]))
    assert dict(user.bench.inspector.found.facts)["Realization 1"] == str(1000 + GRID.locate(place))
    user.bench.viewer.saved.save("Silver")
    with mock.patch.object(plates, "section_figure", wraps=plates.section_figure) as drawn:
        list(plates.saved_plate(user.bench.viewer.saved.views[0], user.project, {}))
    (sheet,) = drawn.call_args.args[2]
    assert sheet.scale.name == "Ag" and np.nanmin(sheet.values.values) >= 1000
    user.tab("Side by side")
    panes = user.bench.side_by_side.views
    user.pick(panes[1].variable, "Cu")
    user.wait()
    assert [[each.name for each in pane.viewport.overlay.annotations.scales] for pane in panes] == [["Ag"], ["Cu"]]


def test_a_legend_follows_the_grade_through_later_steps_but_not_into_another_unit(user):
    def legends():
        return [each.title for each in user.bench.viewer.viewport.overlay.annotations.scales]

    user.show("holes", fence())
    user.show("model", BlockModel(GRID, {"Cu": Variable(NUMBERS / 1000, unit="%")}))
    assert legends() == ["Cu (ppm)", "Cu (%)"]
    put(user.project, "samples", fence().to_points())
    run(user.project, "nearest_neighbour", "near", samples="samples", variable="Cu", grid="model")
    run(user.project, "mining_blocks", "blocks", source="near", block_size=[40, 40, 20])
    user.bench.workspace.look_for_changes()
    user.select("blocks")
    assert legends() == ["Cu (ppm)"]
