import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication, QKeySequence
from PySide6.QtTest import QTest

from geosim_app.theme import apply_theme
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.findings import Findings
from geosim_core.model.monitor import Note
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.project.entry import Entry
from tests.support.user import LEFT, pixels

GRADES = np.random.default_rng(0).lognormal(0, 1, 500)
DOTS = Series("points", np.array([1.0, 2, 3]), np.array([10.0, 40, 20]), "铜")


def study(user, findings):
    user.project.add(Entry("study", "test"), None, findings)
    user.bench.workspace.look_for_changes()
    user.select("study")
    return user.bench.plots.body.picture


def at(canvas, x, y):
    return QPoint(*np.round(canvas.plotted[0].to_pixels.transform((x, y))).astype(int).tolist())


def test_a_plot_reads_out_zooms_pans_and_follows_the_theme_and_tonnes_are_short(user):
    table = pd.DataFrame({"Cut-off": [1250000.0], "Tonnes P50": [1251234.0]})
    canvas = study(user, Findings([], [Chart("Dots", [Panel("", "Lag", "Gamma", [DOTS])])], {"t": table}))
    QTest.mouseMove(canvas, at(canvas, 2, 40) + QPoint(2, 2))
    user.wait_until(lambda: canvas.readout, 5)
    assert canvas.readout.split() == ["铜", "Lag:", "2", "Gamma:", "40"]
    whole, fixed = at(canvas, 3, 20), at(canvas, 2, 20)
    user.scroll(canvas, fixed, 2)
    assert (at(canvas, 2, 20) - fixed).manhattanLength() < 12
    assert at(canvas, 3, 20).x() - fixed.x() == pytest.approx(1.69 * (whole.x() - fixed.x()), rel=0.05)
    user.drag(canvas, fixed, fixed + QPoint(100, 0))
    assert at(canvas, 2, 20).x() - fixed.x() == pytest.approx(100, abs=12)
    QTest.mouseDClick(canvas, LEFT, pos=fixed)
    user.wait()
    assert at(canvas, 3, 20) == whole and np.median(pixels(canvas)) > 240
    apply_theme("dark")
    user.wait()
    assert np.median(pixels(canvas)) < 40

    user.tab("Tables")
    view = user.bench.tables.body
    assert [view.model().index(0, column).data() for column in range(2)] == ["1250000", "1.25 Mt"]
    assert [view.model().headerData(99, way) for way in Qt.Orientation] == [None, None]
    view.setCurrentIndex(view.model().index(0, 1))
    QTest.keySequence(view, QKeySequence.StandardKey.Copy)
    assert float(QGuiApplication.clipboard().text()) == 1251234


def test_checks_open_as_one_page_and_a_click_opens_one(user):
    charts = [Chart(title, [Panel("", "x", "y", [DOTS])]) for title in ("Swaths: Cu", "Variogram reproduction: Cu")]
    verdicts = pd.DataFrame({"Check": ["Variograms", "Swaths", "Bodies"], "Result": ["warning", "pass", "not checked"]})
    canvas = study(user, Findings([Note("Too smooth.", True)], charts, {"Verdicts": verdicts}))
    assert [each.panel.title for each in canvas.plotted] == ["⚠ Variograms: warning", "✓ Swaths: pass"]
    QTest.mouseClick(canvas, LEFT, pos=at(canvas, 2, 20))
    assert user.bench.plots.titles.currentText() == "Variogram reproduction: Cu"


def test_capping_by_domain_opens_on_the_richest(user):
    zones = Variable((GRADES > 1).astype(np.int8), Classes.named(["outside", "lode"]))
    user.show("assays", PointSet(np.random.default_rng(1).random((500, 3)), {"Au": Variable(GRADES), "Zone": zones}))
    editor = user.menu("cap").assistant
    assert not editor.domain.isVisible()
    user.fill(domain="Zone")
    assert editor.domain.isVisible() and editor.domain.currentText() == "lode"
    assert f"of {(GRADES > 1).sum()} samples" in editor.effect.text()


def test_a_dragged_cap_shows_the_metal_lost_and_is_the_one_that_runs(user):
    user.show("assays", PointSet(np.random.default_rng(1).random((500, 3)), {"Au": Variable(GRADES)}))
    editor = user.menu("cap").assistant
    canvas = editor.canvas
    QTest.mousePress(canvas, LEFT, pos=at(canvas, canvas.cap, 0.5))
    QTest.mouseMove(canvas, end := at(canvas, 3, 0.5))
    cap = user.form.values()["cap"]
    lost = f"{100 * np.maximum(GRADES - cap, 0).sum() / GRADES.sum():.3g} % of the metal"
    assert cap == pytest.approx(3, rel=0.02) and lost in editor.effect.text()
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    assert any(lost in str(note) for note in user.run().findings.notes)

    user.run("statistics", samples="assays")
    assert f"Mean {GRADES.mean():.4g}" in user.bench.plots.body.picture.plotted[0].panel.note
