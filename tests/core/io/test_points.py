import numpy as np
import pytest

from geosim_core.model.errors import InputError
from tests.support.data import shared
from tests.support.steps import run, said


def imported(project, tmp_path, text, **settings):
    (tmp_path / "samples.csv").write_text(text, encoding="utf-8")
    return run(project, "import_points", path=str(tmp_path / "samples.csv"), **settings)


def test_copper_keeps_its_spanish_names(project):
    points, _ = run(project, "import_points", path=str(shared("copper/muestras.dat")))
    assert list(points.variables) == ["Ley de cobre [%Cu]", "Ley de oro [ppm]", "Tipo de roca"]
    assert len(points) == 2376
    assert points.xyz[0].tolist() == [193.0, 528.6, 39.0]
    assert points.variables["Ley de cobre [%Cu]"].values.mean() == pytest.approx(1.054, abs=5e-4)


def test_walker_lake_is_planar_and_1e31_is_missing(project):
    points, findings = run(project, "import_points", path=str(shared("walker_lake/walker.dat")))
    assert points.planar
    assert points.xyz[0].tolist() == [11, 8, 0]
    assert np.isnan(points.variables["U variable, concentration in ppm"].values).sum() == 195
    assert "195 values" in said(findings)


@pytest.mark.parametrize(
    "names",
    [
        "Hole ID,Northing,Easting,RL",
        "Sondaje,Norte (m),Este (m),Cota",
        "Forage,Nord,Est,Élévation",
        "Furo,NORTE,LESTE,Elevação",
        "BHID,y_utm,x_utm,Z_m",
        "dhid,MID_Y,MID_X,MID_Z",
    ],
)
def test_columns_are_guessed_in_four_languages(project, tmp_path, names):
    points, _ = imported(project, tmp_path, f"{names},Cu\n007,7500000.25,500000.5,30,1\n7,7500010.25,500010.5,31,2\n")
    assert points.xyz[0].tolist() == [500000.5, 7500000.25, 30]
    assert points.hole_variable == names.split(",")[0]
    assert set(points.variables[points.hole_variable].classes.names) == {"007", "7"}


def test_degrees_get_a_warning(project, tmp_path):
    _, findings = imported(project, tmp_path, "x,y,Au\n-70.41,-23.62,1\n-70.42,-23.63,2\n")
    assert any(note.warning and "longitude" in note.text for note in findings.notes)


def test_a_local_grid_gets_no_warning(project, tmp_path):
    _, findings = imported(project, tmp_path, "x,y,Au\n10.5,20.5,1\n45.5,3.5,2\n")
    assert not any(note.warning for note in findings.notes)


def test_two_likely_eastings_are_a_question_that_a_key_answers(project, tmp_path):
    text = "x,east,y,Au\n1,100,2,1\n2,200,3,2\n"
    with pytest.raises(InputError, match="'x', 'east'") as raised:
        imported(project, tmp_path, text)
    assert raised.value.field == "x"
    assert imported(project, tmp_path, text, x="EAST")[0].xyz[:, 0].tolist() == [100, 200]


def test_rows_without_a_location_are_dropped_and_reported(project, tmp_path):
    points, findings = imported(project, tmp_path, "x,y,z,Au\n1,2,3,4\n-999,2,3,5\n10,20,,6\n7,8,9,7\n")
    assert points.variables["Au"].values.tolist() == [4, 7]
    assert "2 rows of samples.csv lack a coordinate and were dropped, the first being row 3" in said(findings)


def test_minus_99_is_an_elevation_among_elevations(project, tmp_path):
    points, _ = imported(project, tmp_path, "x,y,z,Au\n1,2,-97,4\n1,2,-99,-99\n1,2,-101,6\n")
    assert points.xyz[:, 2].tolist() == [-97, -99, -101]
    assert np.isnan(points.variables["Au"].values[1])
