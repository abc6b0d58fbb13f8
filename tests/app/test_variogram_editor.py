import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QSlider

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.orientation import plane_from_angles
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.model.variogram import Structure, VariogramModel
from tests.support.fields import drillholes, gaussian_values
from tests.support.steps import put
from tests.support.user import LEFT, pixels


@pytest.fixture
def editor(user):
    rng = np.random.default_rng(0)
    xyz, _ = drillholes(rng, 30, 10, (120, 120, 60))
    scores = gaussian_values(VariogramModel(0.1, [Structure("spherical", 0.9, (60, 30, 20), (60, 0, 0))]), xyz, rng)
    rock = Variable((scores > 0).astype(np.int8), Classes.named(["waste", "ore"]))
    put(user.project, "holes", PointSet(xyz + np.array([5e5, 7.5e6, 0]), {"Cu": Variable(scores), "Rock": rock}))
    put(user.project, "empty grid", BlockModel(Grid((5e5, 7.5e6, 0), (10, 10, 10), (12, 12, 6))))
    user.bench.workspace.look_for_changes()
    user.wait()
    user.select("holes")
    user.select("empty grid")
    return user.menu("variogram_model").assistant


def drag(user, bar, share):
    user.reveal(bar)
    start = (bar.value() - bar.minimum()) / (bar.maximum() - bar.minimum())
    grip, end = (QPoint(7 + round(at * (bar.width() - 14)), bar.height() // 2) for at in (start, share))
    QTest.mousePress(bar, LEFT, pos=grip)
    QTest.mouseMove(bar, end)
    QTest.mouseRelease(bar, LEFT, pos=end)
    user.wait()


def test_curves_and_ellipsoid_follow_the_sliders_and_the_model_is_kept(user, editor):
    assert "automatic fit" in editor.status.text() and "structures" not in user.form.values()
    fitted, curves, scene = editor.sliders.model, pixels(editor.curves), user.picture()

    drag(user, editor.findChild(QSlider, "nugget"), 0.3)
    nugget = user.form.values()["nugget"]
    assert nugget > fitted.nugget + 0.1
    assert editor.curves.panels[0].series[-2].y[0] == pytest.approx(nugget)
    assert f"Total sill {editor.sliders.model.sill:.4g}" in editor.sliders.total.text()
    assert (pixels(editor.curves) != curves).any()

    user.click(editor.sliders.add)
    user.pick(editor.sliders.convention, "Dip and dip direction")
    for name, key in (("angle0", Qt.Key.Key_End), ("angle2", Qt.Key.Key_Home)):
        QTest.keyClick(editor.findChild(QSlider, name), key)
    user.wait()
    assert [one["plane"][::2] for one in user.form.values()["structures"]] == [[90, 0]] * (len(fitted.structures) + 1)
    user.click(editor.turn)
    assert editor.curves.panels[1].title.endswith("90°")
    assert (user.picture() != scene).any(axis=2).mean() > 0.02

    user.type(user.form.editors["structures"].items[0].editors["ranges"].boxes[0], 77)
    user.wait()
    assert editor.sliders.model.structures[0].ranges[0] == 77
    user.run(name="model")
    stored = user.project.load(user.project.entry("model")).models[""]
    assert (stored.nugget, stored.structures[0].ranges[0]) == (nugget, 77)
    assert plane_from_angles(*stored.structures[0].angles)[0] == pytest.approx(90)

    user.select("model")
    user.tab("3D")
    caged = user.coloured_share()
    user.display(solid=True)
    assert user.coloured_share() > caged + 0.02


def test_one_class_is_edited_at_a_time_and_can_be_fitted_again(user, editor):
    user.fill(variable="Rock", class_name="ore")
    fitted = editor.sliders.model
    assert "Rock = ore" in editor.status.text()
    user.pick(editor.sliders.shape, "Gaussian")
    user.wait()
    assert user.form.values()["structures"][0]["shape"] == "gaussian"
    user.click(editor.refit)
    assert editor.sliders.model == fitted and "structures" not in user.form.values()
    user.fill(class_name="granite")
    assert "no class 'granite'" in editor.status.text() and not editor.sliders.isEnabled()


def test_points_stay_still_the_sill_locks_and_edits_outlive_a_click_on_the_tree(user, editor):
    def points():
        return [(p.series[0].x.tolist(), p.series[0].y.tolist(), p.x_limits, p.y_limits) for p in editor.curves.panels]

    before = points()
    for name, share in ("major", 0.95), ("sill", 0.99), ("angle0", 0.4):
        drag(user, editor.findChild(QSlider, name), share)
    assert points() == before
    total = editor.sliders.model.sill
    user.click(editor.sliders.locked)
    drag(user, editor.findChild(QSlider, "nugget"), 0.4)
    assert editor.sliders.model.nugget > 0.3 and editor.sliders.model.sill == pytest.approx(total, rel=1e-5)

    user.type(editor.lag, 5)
    user.wait()
    narrow = editor.curves.panels[0]
    assert narrow.x_limits[1] == pytest.approx(14.5 * 5)
    user.type(editor.tolerance, 60)
    user.wait()
    assert editor.curves.panels[0].series[0].counts.sum() > 2 * narrow.series[0].counts.sum()

    edited = user.form.values()
    user.select("holes")
    assert user.form is None
    user.press("Back to Variogram model")
    assert user.form.values() == edited and user.form.assistant.sliders.model.nugget == edited["nugget"]
