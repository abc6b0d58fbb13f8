import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from tests.support.steps import run, said

ROWS = [
    ["x", "y", "Cu", "Rock", "Logged"],
    [1.5, 2, 0.005, "Granite", datetime.datetime(2024, 3, 1)],
    [2.5, 3, 0.015, None, datetime.datetime(2024, 3, 2)],
]
EXPECTED = {"Cu": [0.5, 1.5], "Rock": ["Granite"] * 2, "Logged": ["2024-03-01", "2024-03-02"]}


def modern(change=lambda sheet: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active["C2"].number_format = book.active["C3"].number_format = "0.00%"
    book.active.merge_cells("D2:D3")
    change(book.active)
    book.save(stream)
    return stream.getvalue()


def strict():
    spaces = {
        b"schemas.openxmlformats.org/%s/2006" % part: b"purl.oclc.org/ooxml/" + part
        for part in (b"spreadsheetml", b"officeDocument")
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(modern())) as usual, zipfile.ZipFile(stream, "w") as archive:
        for name in usual.namelist():
            content = usual.read(name)
            for old, new in spaces.items():
                content = content.replace(old, new)
            archive.writestr(name, content)
    return stream.getvalue()


def old(change=lambda sheet: None):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Assays", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            shown = {2: "0.00%", 4: "yyyy-mm-dd"}.get(column, "General")
            sheet.write(number, column, cell, xlwt.easyxf(num_format_str=shown))
    sheet.write_merge(1, 2, 3, 3, "Granite")
    change(sheet)
    book.save(stream)
    return stream.getvalue()


def imported(project, tmp_path, content):
    (tmp_path / "a.xlsx").write_bytes(content)
    return run(project, "import_points", path=str(tmp_path / "a.xlsx"))


@pytest.mark.parametrize("make", [modern, strict, old])
def test_cells_are_read_as_excel_shows_them(project, tmp_path, make):
    points, _ = imported(project, tmp_path, make())
    assert {name: list(each.to_column()) for name, each in points.variables.items()} == EXPECTED
    assert (points.xyz[:, 0].tolist(), points.variables["Cu"].unit) == ([1.5, 2.5], "%")


def test_a_formula_with_no_stored_value_is_named(project, tmp_path):
    points, findings = imported(project, tmp_path, modern(lambda sheet: sheet.cell(3, 3, "=C2*3")))
    np.testing.assert_array_equal(points.variables["Cu"].values, [0.5, np.nan])
    assert "no stored value, the first being C3" in said(findings)


def test_a_style_in_the_last_column_adds_no_columns(project, tmp_path):
    def style(sheet):
        sheet["XFD2"].number_format = "0.0"

    assert list(imported(project, tmp_path, modern(style))[0].variables) == list(EXPECTED)


@pytest.mark.parametrize(
    ("make", "row"), [(modern, lambda sheet: sheet.row_dimensions[3]), (old, lambda sheet: sheet.row(2))]
)
def test_hidden_rows_are_read_with_a_warning(project, tmp_path, make, row):
    points, findings = imported(project, tmp_path, make(lambda sheet: setattr(row(sheet), "hidden", True)))
    assert len(points) == 2
    assert any(
        note.warning and "1 row of a.xlsx is hidden or filtered out, from row 3" in str(note) for note in findings.notes
    )
