"""Tables in which a column's meaning rests on another column, or on more than its name."""

import numpy as np
import openpyxl
import pytest

from geosim_core.model.errors import InputError
from tests.support.drilling import drilled
from tests.support.steps import run

NAN = np.nan
ONE = "hole,x,y,z\nA,0,0,0\n"


@pytest.fixture
def read(project, tmp_path):
    def imported(text, op="import_points", **settings):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        item, findings = run(project, op, project.free_name("a"), path=str(tmp_path / "a.csv"), **settings)
        return item, warned(findings)

    return imported


def warned(findings):
    return "\n".join(str(note) for note in findings.notes if note.warning)


def placed(names, *rows):
    return f"x,y,z,{names}\n" + "".join(f"{n},{n},{n},{row}\n" for n, row in enumerate(rows))


def blocks(names, cells):
    rows = [f"{5 + 10 * i},{5 + 10 * j},{5 + 10 * k},{cells(i)}" for k in (0, 1) for j in (0, 1) for i in (0, 1)]
    return "\n".join([names, *rows])


@pytest.mark.parametrize("name", ["Ni_Laterite_pct", "Fe_Lateritic", "Au_East_gpt", "Cu_Roof", "Au_Normal"])
def test_a_grade_named_after_a_place_has_no_sign(read, name):
    points, warnings = read(placed(name, 0.5, -0.01, -9, -5555))
    np.testing.assert_array_equal(points.variables[name].values, [0.5, -0.01, NAN, NAN])
    assert "1 negative value" in warnings


@pytest.mark.parametrize("name", ["Au_NS", "Seam_Floor", "Cu_pct_residual", "Lat"])
def test_what_has_a_sign_keeps_it(read, name):
    points, warnings = read(placed(name, 0.5, -0.01, -9), negatives="detection")
    assert (points.variables[name].values.tolist(), warnings) == ([0.5, -0.01, -9], "")


@pytest.mark.parametrize(
    ("name", "cells", "words"), [("Fe", (55.5, 999.99, 60), "holds 999.99"), ("SG", (2.7, 0, 2.8), "not measured")]
)
def test_likely_codes_that_are_not_negative_are_named(read, name, cells, words):
    assert words in read(placed(name, *cells))[1]


def test_long_codes_stay_apart_and_measures_of_a_seam_stay_numbers(read):
    points, _ = read(placed("Zone,Seam_CV,RESCAT", "1234567890123,20,1", "1234567890124,21,2"))
    assert [each.classes and each.classes.names for each in points.variables.values()] == [
        ("1234567890123", "1234567890124"),
        None,
        ("1", "2"),
    ]


def test_units_and_signs_in_columns_of_their_own(read):
    points, warnings = read(placed("Au_Sign,Au,Au_Unit", ",500,ppb", "<,0.02,ppm", ",3,ppm", ",,"))
    np.testing.assert_allclose(points.variables["Au"].values, [0.5, 0.01, 3, NAN])
    assert points.variables["Au"].unit == "ppm" and "converted to ppm" in warnings


def test_meanings_that_change_from_row_to_row_are_named(read):
    assert "% and ppm" in read(placed("Value,Units", "1,ppm", "2,%"))[1]
    assert "50, 51" in read(placed("UTM_Zone,Au", "50,1", "51,2"))[1]
    assert not read(placed("UTM_Zone,Rock,Rock_Unit", "50,1,M", "50,2,BIF"))[1]


@pytest.mark.parametrize("name", ["ELEVATIONM", "RLm", "COTAZ", "Kota"])
def test_more_names_of_an_elevation(read, name):
    assert read(f"East,North,{name},Au\n1,1,5,1\n2,2,6,1\n")[0].xyz[:, 2].tolist() == [5, 6]


def test_elevations_that_are_unnamed_or_unknown_are_pointed_out(read):
    assert "If 'H' is the elevation" in read("East,North,H,Au\n1,1,505,1\n2,2,560,1\n3,1,540,2\n")[1]
    rows = "".join(f"{n},{n},{2500 + n},1\n" for n in range(9))
    assert "elevation 0" in read(f"x,y,z,Au\n{rows}4,5,0,1\n")[1]


@pytest.mark.parametrize(
    "names",
    [
        "Collar_X,Collar_Y,Collar_Z,Mid_X,Mid_Y,Mid_Z",
        "East,North,RL,Sample_X,Sample_Y,Sample_Z",
        "XCOLLAR,YCOLLAR,ZCOLLAR,X,Y,Z",
    ],
)
def test_samples_take_their_own_places_and_holes_their_collars(read, project, tmp_path, names):
    rows = [f"{hole},{x},0,100,{x},0,{95 - top},{top},{top + 10},1" for hole, x in ("A0", "B9") for top in (0, 10)]
    text = "\n".join([f"Hole,{names},From,To,Au", *rows])
    assert read(text)[0].xyz[:, 2].tolist() == [95, 85] * 2
    assert drilled(project, tmp_path, collar=text, survey=None, intervals=[text])[0].xyz[:, 2].tolist() == [95, 85] * 2


def test_samples_at_their_collars_with_only_a_depth(read):
    rows = "".join(f"{hole},{x},0,100,{depth},1\n" for hole, x in ("A0", "B9") for depth in (1, 2, 3))
    assert "share one place" in read("Hole,x,y,z,Depth,Au\n" + rows)[1]


def test_closing_statistics_are_no_samples_and_a_rock_called_min_is(read):
    head = "Label,x,y,z,Au\nS1,1,1,1,1\nS2,3,3,3,5\n"
    assert read(head + "Mean,2,2,2,3\nMin,1,1,1,1\nMax,3,3,3,5\n")[0].variables["Au"].values.tolist() == [1, 5]
    assert len(read(head + "MIN,2,2,2,3\n")[0]) == 3


def test_pasted_files_with_their_columns_in_another_order_are_refused(read):
    with pytest.raises(InputError, match="row 4 starts the names again, but has 'Cu' where the first have 'Au'"):
        read("x,y,z,Au,Cu\n1,1,1,1,10\n2,2,2,3,30\nx,y,z,Cu,Au\n3,3,3,50,5\n")


@pytest.mark.parametrize(
    ("names", "rows"), [("From,Length", "0,0.1 0.1,0.2 0.3,1"), ("Desde (m),Largo (cm)", "0,10 0.1,20 0.3,100")]
)
def test_intervals_given_by_their_lengths(project, tmp_path, names, rows):
    text = f"hole,{names},Cu\n" + "".join(f"A,{row},1\n" for row in rows.split())
    holes, _ = drilled(project, tmp_path, collar=ONE, survey=None, intervals=[text])
    assert holes.to_frame()[["from", "to"]].to_numpy().tolist() == [[0, 0.1], [0.1, 0.3], [0.3, 1.3]]


def test_a_length_is_used_only_where_there_is_no_to_or_it_is_chosen(project, tmp_path):
    tables = {"collar": ONE, "survey": None, "intervals": ["hole,from,to,Length,Core\nA,0,2,1.8,1.5\n"]}
    holes, _ = drilled(project, tmp_path, **tables)
    assert (holes.xyz[0, 2], list(holes.variables)) == (-1, ["Length", "Core"])
    assert drilled(project, tmp_path, "b", **tables, interval_tables=[{"length": "Core"}])[0].xyz[0, 2] == -0.75


@pytest.mark.parametrize(("names", "words"), [("Planned_Azimuth,Planned_Dip", ""), ("Azimuth_Mag,Dip", "magnetic")])
def test_a_planned_or_magnetic_direction_is_better_than_none(project, tmp_path, names, words):
    collar = f"hole,x,y,z,{names}\nA,0,0,0,90,-30\n"
    holes, findings = drilled(project, tmp_path, collar=collar, survey=None, intervals=["hole,from,to,Cu\nA,0,20,1\n"])
    np.testing.assert_allclose(holes.xyz, [[75**0.5, 0, -5]], atol=1e-9)
    assert words in warned(findings)


def test_codes_that_differ_in_case_between_tables(project, tmp_path):
    logs = ["hole,from,to,Lith\nA,0,10,Gr\n", "hole,from,to,Lith\nA,10,20,GR\n"]
    tables = {"collar": ONE, "survey": None, "intervals": logs}
    assert "'GR' and 'Gr'" in warned(drilled(project, tmp_path, **tables)[1])
    holes, _ = drilled(project, tmp_path, "b", **tables, interval_tables=[{"merge_case": True}])
    assert len(holes.variables["Lith"].classes) == 1


@pytest.mark.parametrize(
    ("name", "share", "settings", "volume"),
    [
        ("FILL", 0, {}, 8000),
        ("FILLED", 0, {}, 8000),
        ("FILL", 0.5, {}, 8000),
        ("filled", 0.5, {}, 6000),
        ("FILL", 0, {"filled": "FILL"}, 4000),
    ],
)
def test_backfill_is_not_a_filled_share(read, name, share, settings, volume):
    model, _ = read(blocks(f"X,Y,Z,Au,{name}", lambda i: f"1,{i or share}"), "import_grid", **settings)
    assert model.grid.filled_volume == volume


def test_blocks_given_by_their_corners(read):
    model, warnings = read(blocks("X_corner,Y_corner,Z_corner,Au", str), "import_grid")
    assert model.grid.corner == (5, 5, 5) and "lowest corner" in warnings


def test_surpac_sub_blocks(read):
    text = "Y,X,Z,size(Y),size(X),size(Z),au\n10,5,2.5,20,10,5,1\n5,12.5,2.5,10,5,5,4\n"
    model, _ = read(text, "import_grid")
    assert (model.grid.cell_size, model.grid.filled_volume) == ((10, 20, 5), 1250)


@pytest.mark.parametrize("file", ["a.omf", "a.vti"])
def test_columns_are_named_in_any_format_as_in_a_table(read, project, tmp_path, file):
    read(blocks("X,Y,Z,Au", str), "import_grid")
    run(project, "export", source="a", path=str(tmp_path / file))
    with pytest.raises(InputError, match=r"no column 'Auu'\. Did you mean 'Au'"):
        run(project, "import_grid", path=str(tmp_path / file), units={"Auu": "ppb"})
    assert run(project, "import_grid", path=str(tmp_path / file), units={"AU": "ppb"})[0].variables["Au"].unit == "ppb"


def test_a_to_of_unknown_name_is_not_replaced_by_a_recovered_length(project, tmp_path):
    log = "hole,from,Until,Length,Cu\nA,0,10,9,1\nA,10,20,8,1\n"
    with pytest.raises(InputError, match="where each interval ends"):
        drilled(project, tmp_path, collar=ONE, survey=None, intervals=[log])


def test_a_hemisphere_in_the_name(read):
    named, _ = read("Latitude (S),Longitude (W),RL,Au\n23.62,70.1,5,1\n", projection="utm")
    signed, _ = read("Latitude,Longitude,RL,Au\n-23.62,-70.1,5,1\n", projection="utm")
    assert named.xyz.tolist() == signed.xyz.tolist()


@pytest.mark.parametrize(
    ("text", "op", "words"),
    [
        ("x,y,z,Au\n451200,7.01E+06,1,1\n451250,7.01E+06,2,2\n", "import_points", "dropped their last digits"),
        ("x,y,z,Au_ppm\nm,m,m,ppb\n0,0,0,1.5\n1,1,1,3\n", "import_points", "to be in ppb"),
        (blocks("X,Y,Z,DX,DY,Au", lambda i: f"{10 - 5 * i},10,1"), "import_grid", "unlike the sizes in 'DX'"),
    ],
)
def test_a_file_that_contradicts_itself_says_so(read, text, op, words):
    assert words in read(text, op)[1]


def test_a_detection_sign_in_a_cells_format(project, tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (["x", "y", "Au"], [0, 0, 1.5], [1, 1, 0.02]):
        sheet.append(row)
    sheet["C3"].number_format = '"<"0.00'
    book.save(tmp_path / "a.xlsx")
    assert run(project, "import_points", path=str(tmp_path / "a.xlsx"))[0].variables["Au"].values.tolist() == [
        1.5,
        0.01,
    ]


@pytest.mark.parametrize(
    ("settings", "volume"), [({}, 5600), ({"filled": "FILLVOL"}, 5600), ({"filled": "none"}, 8000)]
)
def test_a_regularised_model_keeps_its_volume(read, settings, volume):
    model, _ = read(blocks("XC,YC,ZC,FILLVOL,Au", lambda i: f"{1000 - 600 * i},1"), "import_grid", **settings)
    assert model.grid.filled_volume == pytest.approx(volume)
