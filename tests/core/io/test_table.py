import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geosim_core.io import source
from geosim_core.io.meaning import interpret
from geosim_core.io.source import Question
from geosim_core.io.table import TableOptions, read_table, text
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from tests.support.steps import run

NAN = np.nan
CLEAN = "x,y,Cu,Roca\n500000.25,7500000.5,1.234,Pórfido\n500010.25,7500010.5,0.05,Brecha\n500020.75,-12.5,1500,Brecha\n"
EXPECTED = pd.read_csv(io.StringIO(CLEAN)).to_dict("list")
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "loose accents": CLEAN.replace("ó", "o\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf and dos end": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "spaces": CLEAN.replace(",", " \t  "),
    "bars": CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "decimal commas": SEMICOLONS,
    "thousands spaces": SEMICOLONS.replace("7500", "7\u00a0500\u00a0"),
    "thousands points": SEMICOLONS.replace("7500", "7.500."),
    "thousands commas": CLEAN.replace("500000.25", '"500,000.25"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "titles": "Campaign 2024,,,\nExported by:,A. Geologist\n,,,\n" + CLEAN,
    "numbers in the titles": "Origin,100,200\nZone,19\n" + CLEAN,
    "group names": "Place,Place,Assay,Log\n" + CLEAN,
    "units": f"{HEADER}\nm,m,%,\n{BODY}",
    "vulcan": f"{HEADER}\nVariable descriptions:,,a,b\nVariable types:,,float,name\nVariable defaults:,,-99,x\n{BODY}",
    "comments": f"# a, b\n{HEADER}\n// c\n" + BODY.replace("\n", "\n# 1,2,3,4\n\n,,,\n", 1),
    "commented names": f"# Samples\n# {HEADER}\n{BODY}",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "repeated names": f"{HEADER}\n" + BODY.replace("\n", f"\n{HEADER}\n", 1),
    "footer": CLEAN + "Total,,1501.284,\nEnd of report\n",
    "fortran": CLEAN.replace("1500", "0.15D+04").replace("0.05", ".5e-1").replace("-12.5", "−12.5"),
    "geo-eas": "Title, 2024\n4\n" + HEADER.replace(",", "\n") + "\n" + BODY.replace(",", "  "),
    "geo-eas untitled": "\n4 1 1 1\n" + HEADER.replace(",", "  \n") + "\n" + BODY,
}


def read(tmp_path, content, **options):
    (path := tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    notes = []
    monitor = Monitor(on_note=notes.append)
    variables = interpret(read_table(path, TableOptions(**options), monitor), monitor=monitor).settled().variables()
    return {name: list(variable.to_column()) for name, variable in variables.items()}, "\n".join(map(str, notes))


def grades(tmp_path, cells, **options):
    columns, notes = read(tmp_path, "x;Cu\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells)), **options)
    return columns["Cu"], notes


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, form):
    assert read(tmp_path, SAME[form])[0] == EXPECTED


def test_parquet_and_a_choice_of_sheet(tmp_path):
    assert read(tmp_path, pd.DataFrame(EXPECTED).to_parquet())[0] == EXPECTED
    rows = [["Title"], [], list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]
    assert read(tmp_path, workbook(Data=rows))[0] == EXPECTED
    both = workbook(Old=[["x", "y"], [1, 2]], New=rows)
    with pytest.raises(Question) as raised:
        read(tmp_path, both)
    assert (raised.value.field, list(raised.value.choices)) == ("sheet", ["Old", "New"])
    assert read(tmp_path, both, sheet="new")[0] == EXPECTED


def test_quoted_cells_keep_separators_quotes_and_line_breaks_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 30)
    columns, _ = read(tmp_path, "x,y,note\n" + '1,2,"a, ""b""\nc"\n3,4,6" core\n' * 1 + '5,6,"d,e"\n' * 20)
    assert columns["note"] == ['a, "b" c', '6" core', *["d,e"] * 20]


def test_no_names_and_repeated_names(tmp_path):
    assert read(tmp_path, "1 2\n3 4\n")[0] == {"Column 1": [1, 3], "Column 2": [2, 4]}
    assert list(read(tmp_path, "x,Cu,Cu,\n1,2,3,4\n")[0]) == ["x", "Cu", "Cu (2)", "Column 4"]
    assert list(read(tmp_path, "x,y,2022,2023,2024\n1,2,3,4,5\n")[0]) == ["x", "y", "2022", "2023", "2024"]
    assert read(tmp_path, "a,b\n2023,2024\n1,2\n", header_row=2)[0] == {"2023": [1], "2024": [2]}


def test_a_first_value_with_a_thousands_space_is_not_a_geoeas_count(tmp_path):
    assert read(tmp_path, "x;y\n" + "2 001,25;7,5\n" * 6)[0] == {"x": [2001.25] * 6, "y": [7.5] * 6}


def test_the_quick_way_through_large_files_agrees_with_the_careful_one(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 200)
    odd = ["# 1,2,3,4", ",,,", "", HEADER, ' 1 , 2,3,"a"', '1,2,3, "a"', "1,2,<3,a,"]
    content = CLEAN + "".join(f"{BODY * 4}{line}\n" for line in odd) + BODY * 4
    quick = read(tmp_path, content)[0]
    monkeypatch.setattr(text, "_regular_columns", lambda *arguments: None)
    assert quick == read(tmp_path, content)[0]
    assert len(quick["x"]) == 3 + 8 * 12 + 3


def test_rows_with_few_numbers_at_the_top_are_data(tmp_path):
    columns, _ = read(tmp_path, "hole,from,to,Cu,Ni,S\nA,0,,,,\nA,0,5,NS,NS,NS\n" + "A,5,6,1.5,2,3\n" * 4)
    assert len(columns["hole"]) == 6


@pytest.mark.parametrize("code", ["-99", "-999", "-999.25", "-9966699", "1e31", "-1e30", "NA", "#N/A", "NaN", "****"])
def test_missing_codes_are_counted_and_never_averaged(tmp_path, code):
    values, notes = grades(tmp_path, ["0.5", code, "", "1.5"])
    np.testing.assert_array_equal(values, [0.5, NAN, NAN, 1.5])
    assert "1 " in notes and "taken as missing" in notes


def test_missing_codes_can_be_stated(tmp_path):
    np.testing.assert_array_equal(grades(tmp_path, [-1, -99, 2], missing_codes=(-1,))[0], [NAN, -99, 2])


@pytest.mark.parametrize(("rule", "expected"), [("half", 0.01), ("limit", 0.02), ("zero", 0), ("missing", NAN)])
def test_below_detection(tmp_path, rule, expected):
    values, notes = grades(tmp_path, ["<0,02", "< 0,02", "BDL", ">10", "0,4"], below_detection=rule)
    np.testing.assert_array_equal(values, [expected] * 3 + [10, 0.4])
    assert "3 values of 'Cu' are below detection" in notes


def test_a_few_negative_grades_get_a_warning(tmp_path):
    assert "detection" in grades(tmp_path, [-0.01, -0.01, *np.arange(1, 30) / 8])[1]
    assert "detection" not in grades(tmp_path, np.arange(-30, 30) / 8)[1]


def test_a_word_among_grades_is_named_by_row_and_column(tmp_path):
    cells = ["0.5", "1.5", "O.7", "2"]
    with pytest.raises(Question, match=r"row 4, column 'Cu': 'O\.7' is not a number"):
        grades(tmp_path, cells)
    np.testing.assert_array_equal(grades(tmp_path, cells, unreadable="missing")[0], [0.5, 1.5, NAN, 2])
    assert grades(tmp_path, cells, class_columns=("cu",))[0] == cells
    assert "read as classes" in grades(tmp_path, ["lost", "lost", "0.5"])[1]
    np.testing.assert_array_equal(grades(tmp_path, ["lost", "lost", "0.5"], unreadable="missing")[0], [NAN, NAN, 0.5])
    assert grades(tmp_path, ["1", "2", "2a"])[0] == ["1", "2", "2a"]


def test_a_comma_that_may_be_thousands_is_a_question(tmp_path):
    with pytest.raises(Question, match="row 2, column 'Cu'"):
        grades(tmp_path, ["1,234", "12,500"])
    assert grades(tmp_path, ["1,234", "12,500"], decimal="comma")[0] == [1.234, 12.5]
    assert grades(tmp_path, ["1,234", "12,500"], decimal="point")[0] == [1234, 12500]


def test_a_foreign_code_page_is_a_question_and_a_stray_byte_is_not(tmp_path):
    content = "x,y,Порода\n1,2,руда\n".encode("cp1251")
    with pytest.raises(Question, match="line 1"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251")[0]["Порода"] == ["руда"]
    assert read(tmp_path, "x,y,Elevación\n1,2,".encode() + b"Caf\xe9\n")[0]["Elevación"] == ["Café"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows"),
        (CLEAN[:-14], "middle of row 4"),
        (CLEAN + "1,2,3,4,5\n", "row 5 has 5 values for 4 columns"),
        (CLEAN.replace(",", " ") + "1 2 a\n1 2 3 a\n", "row 5 has 3 values"),
        (CLEAN + '1,2,3,"open\n1,2,3,a\n', "row 5 has a quotation mark"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN.encode() * 20 + bytes(9), "zero byte"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (workbook(A=[["x"], [1]])[:-200], "not a whole Excel"),
        (pd.DataFrame(EXPECTED).to_parquet()[:-20], "not a whole Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "not a whole Excel"),
        ("1," * 600_000, "line of over"),
        ("x," * 30_000 + "\n" + "1," * 30_000 + "\n", "limit is 20,000"),
    ],
    ids=range(15),
)
def test_bad_files_are_refused_and_leave_the_project_unchanged(project, tmp_path, content, message):
    (path := tmp_path / "bad.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    before = sorted(project.folder.rglob("*"))
    with pytest.raises(InputError, match=message) as raised:
        run(project, "import_points", path=str(path))
    assert "bad.csv" in str(raised.value)
    assert sorted(project.folder.rglob("*")) == before


def test_a_file_past_the_limit_is_refused_unread(project, tmp_path):
    with (path := tmp_path / "vast.csv").open("wb") as stream:
        stream.write(CLEAN.encode() + BODY.encode() * 30_000)
        stream.truncate(source.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="limit is 4 GB"):
        run(project, "import_points", path=str(path))


def test_a_small_gzip_with_a_vast_content_is_refused_early(tmp_path):
    with pytest.raises(InputError, match=r"too large|memory"):
        read(tmp_path, gzip.compress(b"x,y\n") + gzip.compress(b"1,2\n" * 2_500_000) * 1000)


def test_reading_can_be_cancelled(tmp_path):
    def cancel(fraction, text):
        raise Cancelled

    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(Cancelled):
        read_table(tmp_path / "a.csv", monitor=Monitor(cancel))
