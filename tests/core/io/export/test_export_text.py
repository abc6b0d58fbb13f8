import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.io.export import ExportOptions, sheet_of, write_sheet
from geosim_core.io.export.names import NameRule, upper_identifier
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from tests.support.labelled_grid import CORNER, LABELS, SIZE, assert_in_place, labelled_model, rocks_of


def written(item, path, format=None, **options):
    write_sheet(sheet_of(item, "blocks"), path, format, ExportOptions(**options))
    return path


@pytest.mark.parametrize(
    ("format", "coordinates", "sizes", "missing"),
    [
        ("csv", ["x", "y", "z"], [], np.nan),
        ("leapfrog_csv", ["X", "Y", "Z"], ["dX", "dY", "dZ"], np.nan),
        ("vulcan_csv", ["centroid_x", "centroid_y", "centroid_z"], ["dim_x", "dim_y", "dim_z"], -99),
        ("surpac_csv", ["x", "y", "z"], ["size_x", "size_y", "size_z"], -99),
        ("micromine_csv", ["EAST", "NORTH", "RL"], ["_EAST", "_NORTH", "_RL"], np.nan),
    ],
)
def test_a_rotated_grid_comes_back_through_pandas(tmp_path, format, coordinates, sizes, missing):
    path = written(labelled_model(), tmp_path / "a.csv", format)
    table = pd.read_csv(path, skiprows=[1, 2, 3] if format == "vulcan_csv" else None)
    assert list(table.label) == LABELS
    assert_in_place(table[coordinates], table.label)
    assert list(table.rock) == rocks_of(table.label)
    np.testing.assert_allclose(table.cu, [missing, *table.label[1:] / 10], rtol=1e-15)
    assert list(table[sizes].iloc[5]) == list(SIZE[: len(sizes)])


def test_vulcan_has_its_three_description_lines(tmp_path):
    lines = written(labelled_model(), tmp_path / "a.csv", "vulcan_csv").read_text().splitlines()
    assert lines[0] == "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z,volume,label,rock,cu"
    assert lines[2:4] == ["Variable types:,,,,,,,float,name,float", "Variable defaults:,,,,,,,-99,,-99"]


@pytest.mark.parametrize("azimuth", [0.0, 30.0])
def test_datamine_csv_is_in_ijk_order(tmp_path, azimuth):
    table = pd.read_csv(written(labelled_model(azimuth), tmp_path / "a.csv", "datamine_csv"))
    i, j, k = (((table[f"{a}C"] - table[f"{a}MORIG"]) // table[f"{a}INC"]) for a in "XYZ")
    assert list(table.IJK) == list(range(24)) == list((i * table.NY + j) * table.NZ + k)
    assert list(table.LABEL) == list(100 * i + 10 * j + k)
    assert table.CU[0] == -1e30
    assert_in_place(table[["XWORLD", "YWORLD", "ZWORLD"] if azimuth else ["XC", "YC", "ZC"]], table.LABEL, azimuth)
    if azimuth:
        assert tuple(table.loc[0, ["X0", "Y0", "Z0", "ANGLE1", "ROTAXIS1"]]) == (*CORNER, 30, 3)


def test_gslib_holds_a_plain_grid_in_its_header_and_a_rotated_one_as_points(tmp_path):
    lines = written(labelled_model(0), tmp_path / "a.out").read_text().splitlines()
    assert "1 = granite, 2 = skarn, 3 = oxide cap" in lines[0]
    assert lines[1:7] == [
        "3 2 3 4 500005.125 7500004 -119.5 10 7.5 2 1",
        *("label", "rock", "cu"),
        *("0 1 -999", "100 1 10"),
    ]
    rows = np.loadtxt(written(labelled_model(), tmp_path / "b.out"), skiprows=8)
    assert_in_place(rows[:, :3], rows[:, 3])


def test_masked_cells_are_left_out_or_blank(tmp_path):
    model = labelled_model(mask=np.arange(24) % 5 > 0)
    table = pd.read_csv(written(model, tmp_path / "a.csv"))
    assert_in_place(table[["x", "y", "z"]], table.label, count=19)
    table = pd.read_csv(written(model, tmp_path / "a.csv", masked_cells=True))
    assert list(table.label.isna()) == list(table.rock.isna()) == list(~model.grid.mask)


def test_text_cannot_become_a_formula_and_awkward_text_survives(tmp_path):
    names = ["=1+1", "+cmd", "-x", "@a", " \t=2", 'a,"b"', "-5", "Óxido", "two\nlines"]
    variables = {
        "=HYPERLINK(1)": Variable(np.arange(9, dtype=np.int8), Classes.named(names)),
        "x": Variable(np.ones(9)),
    }
    path = written(PointSet(np.zeros((9, 3)), variables), tmp_path / "a.csv")
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    assert rows[0] == ["x", "y", "z", "'=HYPERLINK(1)", "x_2"]
    assert [row[3] for row in rows[1:]] == ["'=1+1", "'+cmd", "'-x", "'@a", "'=2", 'a,"b"', "-5", "Óxido", "two lines"]


def test_numeric_rock_codes_keep_their_numbers(tmp_path):
    rock = Variable(np.array([20.0, 54, np.nan, 4])).as_classes("rock")
    path = written(PointSet(np.zeros((4, 3)), {"rock": rock}), tmp_path / "a.dat")
    assert list(np.loadtxt(path, skiprows=6)[:, 3]) == [20, 54, -999, 4]


def test_a_value_equal_to_the_missing_code_is_reported(tmp_path):
    notes = []
    sheet = sheet_of(labelled_model(), "blocks")
    write_sheet(sheet, tmp_path / "a.csv", options=ExportOptions(missing=123), monitor=Monitor(on_note=notes.append))
    assert [(note.count, note.warning) for note in notes] == [(1, True)]


@given(st.lists(st.text("aAb_ é1.%", max_size=12) | st.sampled_from(["xc", "copper_grade_a"]), max_size=40))
def test_fitted_names_are_legal_and_never_collide(names):
    fitted = NameRule(upper_identifier, 8).fit(names, ["XC"])
    assert len({*fitted, "XC"}) == len(names) + 1
    assert all(len(name) <= 8 and name[0].isalpha() and name.isascii() and name.isidentifier() for name in fitted)


def test_shortening_keeps_endings_and_spares_names_that_fit():
    names = ["Ley de cobre [%Cu]_001", "Ley de cobre [%Cu]_mean", "densities", "DENSITIE"]
    assert NameRule(upper_identifier, 8).fit(names) == ["LEY_001", "LEY_MEAN", "DENSIT_2", "DENSITIE"]
