import numpy as np
import openpyxl
import pytest

from geosim_core.io.source import Question
from geosim_core.model.errors import InputError
from tests.support.data import shared
from tests.support.drilling import ASSAY, COLLAR, SURVEY, drilled
from tests.support.steps import run, said

B_MIDDLE = [500100.25 + 5 * np.cos(np.radians(30)), 7500000.25, 97.5]


def rows(holes, *names):
    frame = holes.to_frame()[["hole", "from", "to", *names]].astype(object)
    return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]


def problems(findings):
    return [tuple(row) for row in findings.tables["Validation"][["Problem", "Hole", "Row"]].to_numpy()]


@pytest.mark.parametrize(("survey", "sign"), [(SURVEY, "Negative"), (SURVEY.replace("-", ""), "Positive")])
def test_either_dip_sign_goes_down_and_is_shown(project, tmp_path, survey, sign):
    holes, findings = drilled(project, tmp_path, survey=survey)
    np.testing.assert_allclose(
        holes.xyz, [[500000.25, 7500000.25, 99], [500000.25, 7500000.25, 97], B_MIDDLE], rtol=1e-14
    )
    assert f"{sign} dips point down" in said(findings)


def test_evenly_split_dips_are_a_question(project, tmp_path):
    survey = SURVEY.replace("-30", "30")
    with pytest.raises(Question, match="downward_dip"):
        drilled(project, tmp_path, survey=survey)
    assert drilled(project, tmp_path, survey=survey, downward_dip="positive")[0].xyz[:, 2] == pytest.approx(
        [101, 103, 97.5]
    )


def test_no_survey_and_a_first_survey_deep_down(project, tmp_path):
    holes, findings = drilled(project, tmp_path, survey="hole,depth,azimuth,dip\nB,9,90,30\nB,8,90,30\n")
    np.testing.assert_allclose(holes.xyz[1:], [[500000.25, 7500000.25, 97], B_MIDDLE], rtol=1e-14)
    assert problems(findings) == [("First survey below the collar", "B", 3), ("No survey", "A", 2)]


def test_the_collar_table_may_give_the_direction(project, tmp_path):
    collar = "Sondaje;Este;Norte;Cota;Azimut;Inclinación\nA;0;0;0;;-90\nB;500100,25;7500000,25;100;90;-30\n"
    holes, _ = drilled(project, tmp_path, collar=collar, survey=None)
    np.testing.assert_allclose(holes.xyz[1:], [[0, 0, -3], B_MIDDLE], atol=1e-8)


def test_each_fault_is_listed_with_its_row(project, tmp_path):
    collar = "hole,x,y,z,depth\nA,0,0,0,20\nB,9,0,0,5\nA,1,1,1,20\nC,5,5,5,9\n"
    survey = SURVEY + "B,0,10,-80\nB,900,90,-30\nA,5,0,-120\nC,0,0,-90\nC,2,0,-20\n"
    assay = "hole,from,to,Cu\nA,8,10,4\nA,0,6,1\nA,2,3,2\nA,8,10,5\nB,0,10,2\nZ,0,1,1\nZ,1,2,1\nA,12,11,9\n"
    holes, findings = drilled(project, tmp_path, collar=collar, survey=survey, intervals=[assay])
    assert set(problems(findings)) == {
        ("Duplicate collar", "A", 4),
        ("Hole with no collar", "Z", 7),
        ("Depths missing, negative or not increasing", "A", 9),
        ("Interval past the end of the hole", "B", 6),
        ("Duplicate interval", "A", 5),
        ("Overlap", "A", 4),
        ("Gap", "A", 2),
        ("Hole with no intervals", "C", 5),
        ("Depth, azimuth or dip missing or impossible", "A", 6),
        ("Duplicate survey depth", "B", 4),
        ("Survey past the end of the hole", "B", 5),
        ("Sharp bend", "C", 8),
    }
    assert rows(holes, "Cu") == [("A", 0, 2, 1), ("A", 2, 3, 2), ("A", 3, 6, 1), ("A", 8, 10, 4), ("B", 0, 10, 2)]
    assert holes.lengths.tolist() == [20, 10, 9]


def test_tables_on_different_intervals_are_merged(project, tmp_path):
    holes, _ = drilled(project, tmp_path, intervals=[ASSAY, "HOLE,FROM,TO,Litho\nA,0,3,10\nA,3,5,20\n"])
    assert rows(holes, "Cu", "Litho") == [
        ("A", 0, 2, 1, "10"),
        ("A", 2, 3, 3, "10"),
        ("A", 3, 4, 3, "20"),
        ("A", 4, 5, None, "20"),
        ("B", 0, 10, 2, None),
    ]
    table = run(project, "statistics", samples="holes", variable="Cu")[1].tables["Statistics of Cu"]
    assert table.loc[0, ["Count", "Mean"]].tolist() == [3, 2]


def test_campaigns_are_joined_unless_they_disagree(project, tmp_path):
    later, repeat = "hole,from,to,CU\nB,10,12,7\n", "hole,from,to,Cu\nA,0,2,1.5\n"
    holes, findings = drilled(project, tmp_path, intervals=[ASSAY, later, repeat])
    assert list(holes.variables) == ["Cu", "Cu (log3)"]
    assert holes.variables["Cu"].values.tolist() == [1, 3, 2, 7]
    assert "disagree" in said(findings)


def test_hole_names_that_look_like_numbers(project, tmp_path):
    collar = "hole,x,y,z\n007,0,0,0\n1E5,9,0,0\n1.10,5,0,0\n1.1,7,0,0\nDH 1,3,0,0\nNA,2,0,0\n"
    assay = "hole,from,to,Cu\n7,0,1,1\n1E5,0,1,2\n1.10,0,1,3\n1.1,0,1,4\ndh1,0,1,5\nNA,0,1,6\n"
    holes, _ = drilled(project, tmp_path, collar=collar, survey=None, intervals=[assay])
    assert {hole: grade for hole, _, _, grade in rows(holes, "Cu")} == {
        "007": 1,
        "1E5": 2,
        "1.10": 3,
        "1.1": 4,
        "DH 1": 5,
        "NA": 6,
    }


def test_an_unknown_column_is_asked_for_by_its_full_key(project, tmp_path):
    assay = ASSAY.replace("from", "upper")
    with pytest.raises(Question, match=r"`interval_tables\.1\.depth_from`"):
        drilled(project, tmp_path, intervals=[assay])
    assert len(drilled(project, tmp_path, intervals=[assay], interval_tables=[{"depth_from": "upper"}])[0]) == 3


def test_tables_of_different_deposits_are_refused(project, tmp_path):
    with pytest.raises(InputError, match=r"No hole of log1\.csv is in collar\.csv"):
        drilled(project, tmp_path, intervals=["hole,from,to,Cu\nX,0,1,1\n"])


def test_one_workbook_may_hold_the_whole_database(project, tmp_path):
    book = openpyxl.Workbook()
    for name, text in {"Cu": ASSAY, "Holes": COLLAR, "Dips": SURVEY, "Log": "hole,from,to,rock\nA,0,4,ox"}.items():
        sheet = book.create_sheet(name)
        for line in text.split():
            sheet.append(line.split(","))
    book.save(path := str(tmp_path / "all.xlsx"))
    holes, _ = run(project, "import_drillholes", collar=path, survey=path, intervals=[path])
    assert rows(holes, "Cu", "rock") == [("A", 0, 2, 1, "ox"), ("A", 2, 4, 3, "ox"), ("B", 0, 10, 2, None)]


def test_babbitt_from_tables_to_flagged_composites(project):
    collar, survey, assay = (
        str(shared(f"babbitt/{n}")) for n in ("collar_BABBITT.csv", "survey_BABBITT.csv", "assay_BABBITT.csv.gz")
    )
    holes, findings = run(project, "import_drillholes", "holes", collar=collar, survey=survey, intervals=[assay])
    assert (len(holes.names), len(holes), holes.variables["CU"].known.sum()) == (399, 35_616, 23_685)
    assert findings.tables["Validation summary"].set_index("Problem")["Count"]["Survey past the end of the hole"] == 70
    points, _ = run(project, "composite", "composites", drillholes="holes", length=15)
    metal = np.nansum(points.variables["CU"].values * points.variables["CU length"].values)
    assert metal == pytest.approx(np.nansum(holes.variables["CU"].values * holes.intervals.lengths), rel=1e-12)
    run(project, "import_wireframe", "ore", path=str(shared("babbitt/Mpz.stl.gz")))
    flagged, findings = run(project, "flag", source="composites", wireframe="ore")
    assert any(note.warning and "7 open edges" in note.text for note in findings.notes)
    means = flagged.to_frame().groupby("domain")["CU"].mean()
    assert means["ore"] > 1.2 * means["outside"]
