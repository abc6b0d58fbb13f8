"""A geologist's jobs from start to finish, by mouse and keyboard. Each leaves screenshots in its tmp_path."""

import numpy as np
import pandas as pd
import pytest
from PySide6.QtWidgets import QLabel

from geosim_app.main import main
from geosim_core.demo.tour import demo_steps
from geosim_core.project.project import Project
from tests.support.data import shared
from tests.support.toy import stacked


def verdicts(user):
    return [
        each.text() for each in user.bench.panel.findChildren(QLabel) if each.text().endswith((": pass", ": warning"))
    ]


def test_the_demo_gives_a_checked_simulation_in_four_clicks(newcomer, tmp_path):
    user = newcomer
    user.click(user.window.start_page.demo)
    user.click(user.bench.tour.links["Moving average"])
    user.click(user.form.run_button)
    assert user.coloured_share() > 0.1
    user.screenshot(tmp_path / "1.png")
    user.press("Check it")
    user.screenshot(tmp_path / "2.png")
    assert user.bench.tabs.currentWidget() is user.bench.plots
    assert len(verdicts(user)) >= 6 and "honoured: pass" in verdicts(user)[0]
    user.select("Moving average")
    assert user.bench.tabs.currentWidget() is user.bench.viewer
    assert list(user.bench.tour.links) == [step.name for step in demo_steps()[1]]


def test_the_demos_fold_from_surface_to_lva_beside_sgs_then_reproduced_from_its_history(newcomer, tmp_path):
    user = newcomer
    user.click(user.window.start_page.demo)
    user.run("grid", cell_size=(10, 20, 10), name="Coarse")
    user.select("Ore horizon")
    user.press("Field from")
    user.run()
    user.press("W–E")
    user.press("Shortest path")
    north = user.bench.viewer.slice_bar.slices.crossing[1]
    user.click_at([512_130, north, 1125])
    user.click_at([512_480, north, 1120])
    user.screenshot(tmp_path / "1.png")
    bent, straight = (line.variables["distance"].values[-1] for line in user.project.load("LVA path").lines)
    assert bent < 0.8 * straight
    user.run("lva_sgs", realizations=2)
    user.run("sgs", realizations=2)
    user.tab("Side by side")
    user.press("W–E")
    user.screenshot(tmp_path / "2.png")
    panes = user.bench.side_by_side.views
    assert [pane.source.currentText() for pane in panes] == ["Cu % SGS", "Cu % LVA SGS"]
    assert all(user.coloured_share(pane.viewport) > 0.03 for pane in panes)

    user.menu("Close the project")
    user.press("Demo")
    with user.choosing(tmp_path / "history.toml"):
        user.menu("Save history")
    assert main(["run", str(tmp_path / "history.toml"), "--project", str(tmp_path / "again"), "--workers", "1"]) == 0
    with Project(tmp_path / "again") as again:
        for name in ("Cu % SGS", "Cu % LVA SGS"):
            np.testing.assert_array_equal(stacked(again, name), stacked(user.project, name))


def test_copper_from_its_file_to_an_exported_block_model(user, tmp_path):
    user.press("Import samples")
    user.fill(path=shared("copper/muestras.dat"))
    user.screenshot(tmp_path / "1.png")
    user.run()
    user.press("Define a grid")
    user.run(corner=(0, 0, 0), cell_size=(10, 10, 10), shape=(40, 60, 14))
    user.press("Moving-average")
    assert user.form.values()["variable"] == "Ley de cobre [%Cu]"
    user.run(realizations=30)
    user.screenshot(tmp_path / "2.png")
    assert user.coloured_share() > 0.1
    user.press("Export")
    user.run(path=tmp_path / "copper.csv")
    assert pd.read_csv(tmp_path / "copper.csv").shape == (33_600, 33)


@pytest.mark.long
def test_copper_from_rock_types_to_grades_within_them_to_a_comparison_and_a_report(user, tmp_path):
    user.drop(shared("copper/muestras.dat"))
    user.run()
    user.run("grid", cell_size=(20, 20, 12))
    user.run("high_order_categorical", realizations=3)
    user.screenshot(tmp_path / "1.png")
    user.press("Sequential Gaussian")
    assert user.form.values()["domain"] == "Tipo de roca"
    user.run(realizations=3, name="Cu by rock")
    user.screenshot(tmp_path / "2.png")
    assert np.isfinite(stacked(user.project, "Cu by rock")).all()
    user.menu("compare")
    user.fill(methods=["sgs", "kriging"], folds=2, realizations=4)
    user.screenshot(tmp_path / "3.png")
    user.run()
    user.screenshot(tmp_path / "4.png")
    user.run("report", path=tmp_path / "report.html")
    assert "ranks first" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.long
def test_stanford_v_from_a_training_image_to_cumulant_maps(user, tmp_path):
    user.drop(shared("stanford_v/StanfordV.gslib.gz"))
    user.screenshot(tmp_path / "1.png")
    user.run()
    truth = user.project.load("StanfordV")
    cells = 6 * 13_000 + np.random.default_rng(0).choice(13_000, 300, replace=False)
    table = pd.DataFrame(truth.grid.centres(cells)[:, :2], columns=["x", "y"])
    table.assign(value=truth.variables["value"].values[cells]).to_csv(tmp_path / "wells.csv", index=False)
    user.run("image_layer", layer=5, name="image")
    user.drop(tmp_path / "wells.csv")
    user.run()
    user.run("grid", cell_size=(1, 1, 1))
    user.select("image")
    user.press("High-order simulation")
    assert user.form.values()["training_image"] == "image"
    user.run(realizations=2)
    user.screenshot(tmp_path / "2.png")
    assert user.coloured_share() > 0.2
    user.menu("cumulants")
    user.screenshot(tmp_path / "3.png")
    outcome = user.run(training_image="image")
    user.screenshot(tmp_path / "4.png")
    assert sum(panel.image is not None for panel in outcome.findings.charts[0].panels) >= 3
