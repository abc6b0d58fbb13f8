"""Drillhole tables in the habits of different mines."""

import numpy as np
import pytest

from geosim_core.io.source import Question
from geosim_core.model.outlying import outlying
from tests.support.drilling import drilled
from tests.support.steps import run, said

ONE = "hole,x,y,z\nA,0,0,0\n"
TEN = ("hole,from,to,Cu\nA,0,20,1\n",)


def listed(findings, problem):
    rows = findings.tables["Validation"]
    return rows[rows["Problem"] == problem]["Hole"].tolist()


@pytest.mark.parametrize(
    ("names", "written", "azimuth", "dip"),
    [
        ("azimuth;dip", "0;90.000002", 0, -90),
        ("azimuth;dip", ";-90.000002", 0, -90),
        ("Bearing;Dip", "N45E;-60", 45, -60),
        ("Bearing;Dip", "S 45° E;-60", 135, -60),
        ("Rumbo;Manteo", "S30O;-60", 210, -60),
        ("Bearing;Dip", "N10°30'W;-60°30'", 349.5, -60.5),
        ("Bearing;Dip", "SW;60°", 225, -60),
        ("Azimuth (gon);Dip (gon)", "100;-100", 90, -90),
        ("Azimuth;Inclination (from vertical)", "90;30", 90, -60),
        ("Azimuth;Incl_from_vertical", "90;0", 90, -90),
        ("Azimuth;Zenith", "90;150", 90, -60),
        ("Azimuth;Dip", "90;300", 90, -60),
    ],
)
def test_angles_as_surveyors_write_them(project, tmp_path, names, written, azimuth, dip):
    holes, _ = drilled(project, tmp_path, collar=ONE, survey=f"hole;depth;{names}\nA;0;{written}\n", intervals=TEN)
    assert (holes.traces.azimuths[0], holes.traces.dips[0]) == pytest.approx((azimuth, dip))


def test_dips_past_90_are_a_question(project, tmp_path):
    tables = {"collar": ONE, "survey": "hole,depth,azimuth,dip\nA,0,0,150\n", "intervals": TEN}
    with pytest.raises(Question, match="dips_from"):
        drilled(project, tmp_path, **tables)
    assert drilled(project, tmp_path, dips_from="vertical", **tables)[0].traces.dips[0] == -60


def test_holes_with_the_other_sign_are_named_and_can_all_go_down(project, tmp_path):
    tables = {
        "collar": "hole,x,y,z\n" + "".join(f"S{n},{n},0,400\n" for n in range(12)),
        "survey": "hole,depth,azimuth,dip\n" + "".join(f"S{n},0,0,{-90 if n == 7 else 90}\n" for n in range(12)),
        "intervals": ["hole,from,to,Fe\n" + "".join(f"S{n},190,210,55\n" for n in range(12))],
    }
    _, findings = drilled(project, tmp_path, **tables)
    assert listed(findings, "Hole starts upward") == ["S7"]
    assert any(note.warning and "S7" in note.text for note in findings.notes)
    holes, findings = drilled(project, tmp_path, "down", downward_dip="either", **tables)
    assert holes.xyz[:, 2] == pytest.approx([200] * 12)
    assert listed(findings, "Dip of the other sign") == ["S7"]


def test_angles_in_the_assay_table_steer_the_hole_unless_they_are_structures(project, tmp_path):
    steady = "hole,from,to,Fe,AZ,DIP\nA,0,10,50,90,-30\nA,10,20,50,90,-30\n"
    holes, _ = drilled(project, tmp_path, collar=ONE, survey=None, intervals=[steady])
    assert holes.xyz[1] == pytest.approx([15 * np.cos(np.radians(30)), 0, -7.5])
    veins = steady + "A,20,30,50,200,-70\n"
    holes, findings = drilled(project, tmp_path, "veins", collar=ONE, survey=None, intervals=[veins])
    assert holes.xyz[1] == pytest.approx([0, 0, -15])
    assert "interval_angles" in said(findings)
    assert drilled(project, tmp_path, "told", ONE, None, [veins], interval_angles=True)[0].xyz[1, 0] > 10


def test_misplaced_collars_are_named(project, tmp_path):
    places = [(530000 + 40 * n, 7410000, 620 + n) for n in range(10)]
    places += [(7410000, 530000, 620), (530000, 741000000, 620), (0, 0, 620), (530000, 7410040, 6200)]
    collar = "hole,x,y,z\n" + "".join(f"K{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(places))
    _, findings = drilled(project, tmp_path, collar=collar, survey=None, intervals=["hole,from,to,Fe\nK1,0,1,5\n"])
    assert listed(findings, "Collar far from the others") == ["K10", "K11", "K12", "K13"]
    assert "K10, K11, K12, K13" in said(findings)
    assert "K10; K11; K12; K13" in said(run(project, "grid", around="holes")[1])


def test_a_second_grid_is_outlying_and_a_long_deposit_is_not():
    rng = np.random.default_rng(0)
    mine = rng.uniform(0, (9000, 300, 100), (300, 3))
    assert not outlying(mine, heights=True).any()
    assert outlying(np.r_[mine, mine[:54] + np.array([640_000, 8e6, 0])]).tolist() == [False] * 300 + [True] * 54


@pytest.mark.parametrize(
    ("collar", "settings", "end", "unit"),
    [
        ("x (m),y (m),z (m)", {}, 30.48, "m"),
        ("x,y,z", {}, 100, "ft"),
        ("x,y,z", {"length_unit": "m"}, 30.48, "m"),
        ("x_ft,y_ft,z_ft", {}, 100, "ft"),
    ],
)
def test_depths_in_feet(project, tmp_path, collar, settings, end, unit):
    survey, assay = "hole,depth,azimuth,dip\nA,0,0,-90\nA,100,0,-89\n", "hole,From (ft),To (ft),Cu\nA,0,100,1\n"
    holes, _ = drilled(project, tmp_path, "holes", f"hole,{collar}\nA,0,0,0\n", survey, [assay], **settings)
    assert (holes.intervals.ends[0], holes.traces.depths[1], project.entry("holes").length_unit) == (end, end, unit)


@pytest.mark.parametrize("depths", ["From_m,To_m", "from,to"])
def test_a_table_in_feet_is_merged_with_one_in_metres(project, tmp_path, depths):
    tables = [f"hole,{depths},Cu\nA,0,60.96,1\n", "hole,From_ft,To_ft,Unit\nA,0,100,OX\nA,100,200,FR\n"]
    holes, _ = drilled(project, tmp_path, collar=ONE, survey=None, intervals=tables, length_unit="m")
    assert holes.intervals.ends.tolist() == [30.48, 60.96]


def test_foot_marks_and_magnetic_bearings(project, tmp_path):
    survey, assay = "hole,depth,Azimuth (magnetic),dip\nA,0,80,-90\n", "hole,from,to,Cu\nA,0',100',1\n"
    holes, findings = drilled(project, tmp_path, "holes", ONE, survey, [assay], length_unit="m")
    assert (holes.intervals.ends[0], "no declination" in said(findings)) == (30.48, True)


def test_campaigns_in_different_units_are_joined_in_one(project, tmp_path):
    tables = ["hole,from,to,Au\n,m,m,ppb\nA,0,1,500\n", "hole,from,to,Au\n,m,m,g/t\nA,1,2,0.65\n"]
    holes, findings = drilled(project, tmp_path, collar=ONE, survey=None, intervals=tables)
    assert (holes.variables["Au"].values.tolist(), holes.variables["Au"].unit) == ([500, 650], "ppb")
    assert any(note.warning and "converted to the ppb" in note.text for note in findings.notes)
