import numpy as np
import pytest
from PySide6.QtWidgets import QLabel

from geosim_core import api
from tests.support.toy import stacked
from tests.support.updating import write_assays


@pytest.fixture
def miner(toy, user, tmp_path):
    write_assays(tmp_path / "holes.csv", 80)
    api.run(user.project, "import_points", "holes", path=tmp_path / "holes.csv")
    api.run(user.project, "cap", "capped", samples="holes", variable="Cu %", cap=2.5)
    api.run(user.project, "grid", "blocks", corner=[0, 0, 0], cell_size=[10, 10, 10], shape=[6, 6, 2])
    user.bench.workspace.look_for_changes()
    user.run("toy", name="sim", realizations=2)
    user.run("export", path=tmp_path / "out.csv")
    return user


def marked(user):
    return [item.text(0) for item in user.bench.tree.items.values() if "Out of date" in item.toolTip(0)]


def panel_text(user):
    return "\n".join(each.text() for each in user.bench.panel.findChildren(QLabel) if each.isVisible())


def agree(user):
    """Returns the forecast's rows."""
    dialog = user.bench.updates.dialog
    rows = list(dialog.table.frame_model.frame["Object"])
    user.press("Update", dialog)
    user.wait_until(lambda: not user.bench.updates.running)
    user.wait()
    return rows


def test_change_a_cap_update_all_and_bring_it_back(miner, tmp_path):
    old, exported = stacked(miner.project, "sim"), (tmp_path / "out.csv").read_text()
    miner.select("capped")
    miner.press("Edit…")
    assert miner.form.values()["cap"] == 2.5
    miner.run(cap=1)
    assert sorted(marked(miner)) == ["out.csv", "sim"] and miner.bench.out_of_date.text.text() == "2 out of date"
    miner.select("sim")
    assert "Out of date. 'capped' has changed." in panel_text(miner)
    miner.press("Update all")
    assert agree(miner) == ["sim", "out.csv"]
    changes = miner.bench.updates.dialog.table.frame_model.frame.set_index("Figure")
    assert float(changes.loc["Mean Cu %", "After"]) == pytest.approx(stacked(miner.project, "sim").mean(), rel=1e-3)
    assert changes.loc["Tonnes, at 2.7 t/m³", "Before"] == "194 kt"
    miner.press("Close", miner.bench.updates.dialog)
    assert not marked(miner) and not miner.bench.out_of_date.isVisible() and stacked(miner.project, "sim").max() == 1
    sim = miner.project.entry("sim")
    assert (
        miner.bench.panel.entry.id == sim.id and sim.id in miner.bench.viewer.visible and miner.coloured_share() > 0.02
    )

    miner.select("capped")
    miner.press("Other versions")
    assert "cap 2.5" in panel_text(miner)
    miner.press("Bring back")
    miner.menu("Update all")
    agree(miner)
    np.testing.assert_array_equal(stacked(miner.project, "sim"), old)
    assert (tmp_path / "out.csv").read_text() == exported


def test_new_assays_are_noticed_on_opening_and_one_object_is_updated(miner, tmp_path):
    miner.menu("Close the project")
    write_assays(tmp_path / "holes.csv", 100)
    miner.press("Mine")
    assert marked(miner) == ["holes", "capped", "sim", "out.csv"]
    miner.select("holes")
    miner.press("Reload")
    assert len(miner.project.load("holes")) == 100
    miner.select("sim")
    miner.press("Update…")
    assert agree(miner) == ["capped", "sim"] and marked(miner) == ["out.csv"]


def test_deleting_says_what_depends_on_it(miner):
    miner.select("capped")
    miner.menu("Delete")
    assert "can no longer be updated: 'sim', 'out.csv'" in miner.bench.messages.text()


def test_an_export_is_edited_in_place(miner, tmp_path):
    miner.bench.select(miner.project.outputs()[0])
    miner.wait()
    miner.press("Edit…")
    miner.run(realizations="2")
    assert (tmp_path / "out.csv").read_text().splitlines()[0].count(",") == 3 and len(miner.project.outputs()) == 1
