from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from geosim_app.forms.column_choices import CODES, TYPE, UNIT
from tests.support.data import shared
from tests.support.drilling import ASSAY, database


def choose(user, box, text):
    user.pick(box, text)
    user.wait()


def loaded(user, name):
    return user.project.load(user.project.entry(name))


def test_an_ambiguous_table_is_settled_by_answering_questions(user, tmp_path):
    (path := tmp_path / "samples.csv").write_text("a;Norte;b;<b>Au</b>\n10;20;5;1,234\n30;40;6;2,500\n")
    user.drop(path)
    preview = user.form.assistant
    assert preview.table.rows.frame_model.frame.iloc[0].tolist() == ["10", "20", "5", "1,234"]
    assert preview.table.boxes["y"].currentText() == "Norte"
    assert "easting" in preview.question.text.text()
    user.press("a", preview.question)
    choose(user, preview.table.boxes["z"], "b")
    user.screenshot(tmp_path / "question.png")
    assert "row 2" in preview.question.text.text()
    user.press("Decimals follow a comma")
    assert not preview.question.isVisible()
    assert preview.summary.text().startswith("2 samples")
    user.run()
    assert loaded(user, "samples").to_frame().to_numpy().tolist() == [[10, 20, 5, 1.234], [30, 40, 6, 2.5]]


def test_each_decision_is_shown_and_can_be_changed(user, tmp_path):
    rows = "".join(f"P{n},{412000 + n},{6230000 + n},500,{au},{n % 2},4.5,-9\n" for n, au in enumerate([0.5, -0.02, 7]))
    (path := tmp_path / "samples.csv").write_text("Hole,UTM_East,UTM_North,RL,Au,Zone,Y (ppm),Cl\n" + rows)
    user.drop(path)
    preview = user.form.assistant
    user.screenshot(tmp_path / "rows.png")
    assert preview.table.boxes["y"].currentText() == "UTM_North"
    user.press("Negatives are detection limits")
    preview.table.pages.setCurrentIndex(1)
    choices = preview.table.choices
    assert (choices.cellWidget(5, TYPE).currentText(), choices.cellWidget(7, CODES).placeholderText()) == (
        "Classes",
        "-9",
    )
    choose(user, choices.cellWidget(5, TYPE), "Numbers")
    choose(user, choices.cellWidget(4, UNIT), "g/t")
    user.type(choices.cellWidget(4, CODES), "7")
    QTest.keyClick(choices.cellWidget(4, CODES), Qt.Key.Key_Return)
    user.wait()
    user.screenshot(tmp_path / "decisions.png")
    user.run()
    found = loaded(user, "samples").variables
    np.testing.assert_array_equal(found["Au"].values, [0.5, 0.01, np.nan])
    assert (found["Au"].unit, found["Zone"].classes) == ("g/t", None)


def test_a_flat_table_goes_from_samples_to_drillholes_that_all_go_down(user, tmp_path):
    holes = {"A": (0, -90), "B": (50, -90), "C": (90, 90), "Far": (900_000, -90)}
    rows = [
        f"{name},{x},0,800,0,{dip},{top},{top + 10},{fe}"
        for name, (x, dip) in holes.items()
        for top, fe in ((0, 5), (10, -2))
    ]
    (path := tmp_path / "flat.csv").write_text("\n".join(["HOLE,X,Y,Z,AZ,DIP,FROM,TO,FE", *rows]))
    user.menu("import_points")
    user.fill(path=path)
    user.screenshot(tmp_path / "offer.png")
    user.press("Import it as drillholes")
    wizard = user.form.assistant
    user.screenshot(tmp_path / "collars.png")
    for _ in range(3):
        user.click(wizard.next)
    user.screenshot(tmp_path / "check.png")
    user.press("All holes go down")
    user.press("Negatives are missing")
    user.click(wizard.next)
    drilled = loaded(user, "Drillholes")
    assert drilled.xyz[:, 2].tolist() == [795, 785] * 4
    assert drilled.variables["FE"].known.tolist() == [True, False] * 4
    user.menu("grid")
    assert "far from all the rest: Far." in user.form.assistant.warnings.text()


def test_a_grid_with_no_shape_says_so_before_run(user, tmp_path):
    user.drop(shared("gslib_classic/true.dat"))
    assert "Number of cells" in user.form.assistant.question.text.text()
    user.fill(shape=(50, 50, 1))
    user.screenshot(tmp_path / "grid.png")
    assert user.form.assistant.summary.text().startswith("50 × 50 × 1")


def test_the_wizard_maps_columns_reverses_dips_and_lists_problems(user, tmp_path):
    files = database(tmp_path, intervals=[ASSAY.replace("from", "upper") + "A,3,4,9\n"])
    wizard = user.menu("import_drillholes").assistant
    for path in (files["collar"], files["survey"]):
        with user.choosing(path):
            user.click(wizard.browse)
        user.click(wizard.next)
    user.drop(Path(files["collar"]))
    with user.choosing(files["intervals"][0]):
        user.click(wizard.browse)
    user.screenshot(tmp_path / "mapping.png")
    assert wizard.question.isVisible()
    choose(user, wizard.table.boxes["depth_from"], "upper")
    user.click(wizard.next)
    assert wizard.dips.text() == "Negative dips point down: 2 holes start downward and 0 upward."
    assert wizard.problems.frame_model.frame[["Problem", "Hole", "Row"]].to_numpy().tolist() == [["Overlap", "A", 5]]
    user.click(wizard.reverse)
    assert "0 holes start downward" in wizard.dips.text()
    user.click(wizard.next)
    assert (loaded(user, "Drillholes").xyz[:, 2] > 100).all()


def test_holes_are_drawn_named_and_clipped_to_the_corridor(user, tmp_path):
    user.run("demo_data", part="drillholes", name="holes")
    viewer, holes = user.bench.viewer, loaded(user, "holes")
    annotations = viewer.viewport.overlay
    everything = user.coloured_share()
    user.screenshot(tmp_path / "holes.png")
    assert everything > 0.02
    assert sorted(text for _, text in annotations.annotations.labels) == holes.names
    user.press("S")
    user.screenshot(tmp_path / "section.png")
    layer, slices = viewer.shown[user.project.entry("holes").id], viewer.slice_bar.slices
    piece = layer.layer.draw(layer.settings, slices, None).pieces[0]
    offsets = np.abs(piece.mesh.points + piece.origin - slices.crossing)[:, list(slices.axes)].min(axis=1)
    assert offsets.max() == pytest.approx(slices.corridor, abs=1e-3)
    assert 5 < len(annotations.annotations.labels) < 20
    assert user.coloured_share() > 0.002
    user.display(labels="Never")
    assert not annotations.annotations.labels


@pytest.mark.long
def test_babbitt_from_three_tables_and_a_solid_to_a_block_model(user, tmp_path):
    user.drop(*sorted(path for path in shared("babbitt").iterdir() if path.suffix != ".md"))
    wizard = user.form.assistant
    user.screenshot(tmp_path / "1 collars.png")
    for _ in range(3):
        user.click(wizard.next)
    user.screenshot(tmp_path / "2 check.png")
    assert wizard.dips.text().startswith("Positive dips point down")
    user.click(wizard.next)
    user.screenshot(tmp_path / "3 holes.png")
    user.run()
    user.run("flag", source="Drillholes", name="flagged holes")
    user.menu("composite")
    user.fill(length=100, domain="domain", name="composites")
    user.screenshot(tmp_path / "4 composite.png")
    user.run()
    user.run("filter", condition="domain = 'Mpz'", name="ore")
    user.run("cap", variable="CU", cap=1.5, name="capped")
    user.run("grid", cell_size=(300, 300, 100), name="box")
    user.run("flag", only_flagged=True, name="blocks")
    user.run("sgs", samples="capped", variable="CU", grid="blocks", realizations=2, name="copper")
    user.screenshot(tmp_path / "5 copper.png")
    assert user.coloured_share() > 0.01
    user.run("export", path=tmp_path / "model.csv")
    grades = pd.read_csv(tmp_path / "model.csv").iloc[:, 3:5].dropna()
    assert len(grades) == loaded(user, "blocks").grid.active_count
    assert 0.2 < grades.to_numpy().mean() < 0.45
    assert grades.to_numpy().max() <= 1.5
    user.select("copper")
    user.press("Check it")
    user.screenshot(tmp_path / "6 check.png")
    user.select("copper")
    user.press("Average to mining blocks")
    user.run(block_size=(600, 600, 200))
    user.screenshot(tmp_path / "7 mining blocks.png")
    user.press("Export")
    user.run(path=tmp_path / "model.dm")
    assert np.fromfile(tmp_path / "model.dm", "<f8", 25)[24] == 456789  # marks Datamine's extended precision


@pytest.mark.long
def test_marvin_from_four_tables_to_grades_within_rock_types(user, tmp_path):
    wizard = user.menu("import_drillholes").assistant
    for name, button in {
        "collar.csv": "browse",
        "survey.csv": "browse",
        "assay.csv.gz": "browse",
        "litho.csv.gz": "more",
    }.items():
        with user.choosing(shared(f"drillholes_marvin/{name}")):
            user.click(getattr(wizard, button))
        if name != "assay.csv.gz":
            user.click(wizard.next)
    user.screenshot(tmp_path / "1 check.png")
    user.click(wizard.next)
    user.display(variable="ROCKTYPE")
    user.screenshot(tmp_path / "2 holes.png")
    user.run("composite", length=15, domain="ROCKTYPE", name="composites")
    user.run("statistics", variable="AU", domain="ROCKTYPE")
    user.screenshot(tmp_path / "3 statistics.png")
    user.run("grid", around="composites", cell_size=(30, 30, 15), name="box")
    user.run("limit_grid", near="composites", name="blocks")
    user.run("sis", samples="composites", variable="ROCKTYPE", grid="blocks", realizations=2, name="rocks")
    user.screenshot(tmp_path / "4 rocks.png")
    user.run("sgs", variable="AU", grid="blocks", domain="ROCKTYPE", domain_model="rocks", realizations=2, name="gold")
    user.screenshot(tmp_path / "5 gold.png")
    rocks, gold = loaded(user, "rocks"), loaded(user, "gold")
    sampled = loaded(user, "composites").to_frame().groupby("ROCKTYPE")["AU"].mean()
    simulated = pd.Series(
        {
            name: gold.realizations[0][rocks.realizations[0] == code].mean()
            for code, name in enumerate(rocks.classes.names)
        }
    )
    assert list(simulated.sort_values().index) == list(sampled.sort_values().index)
    assert user.coloured_share() > 0.01


def test_many_warnings_of_a_kind_leave_room_for_the_others(user, tmp_path):
    names = ["Ag", "As", "Au", "Bi", "Cd", "Co", "Cu", "Pb", "Zn"]
    rows = [
        f"{n},{n},{n},{','.join([grade] * 9)},{rock}" for n, (grade, rock) in enumerate([("1", "Ox"), ("-1", "OX")])
    ]
    (path := tmp_path / "samples.csv").write_text("\n".join([f"x,y,z,{','.join(names)},Rock", *rows]))
    user.drop(path)
    negatives, case = user.form.assistant.notes.warnings.text().splitlines()
    assert "8 more like it" in negatives and "'OX' and 'Ox'" in case
