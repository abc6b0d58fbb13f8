"""Files as mines write them: each must give the right values, or say what is in doubt."""

import numpy as np
import pytest

from geosim_core.io.source import Question
from geosim_core.model.errors import InputError
from geosim_core.operations.data.dropped import import_steps_for
from tests.support.data import shared
from tests.support.steps import run, said

NAN = np.nan
EAST, NORTH, RL = [412000, 412040, 412095], [6230000, 6230030, 6230010], [500, 498, 470]


@pytest.fixture
def samples(project, tmp_path):
    def imported(text, **settings):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return run(project, "import_points", project.free_name("a"), path=str(tmp_path / "a.csv"), **settings)

    return imported


def table(columns):
    return "\n".join(";".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]) + "\n"


def beside_places(name, cells):
    return table({"x": range(len(cells)), "y": range(len(cells)), "z": range(len(cells)), name: cells})


def warned(findings):
    return "\n".join(str(note) for note in findings.notes if note.warning)


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ("UTM_East UTM_North RL", {"Y": [4, 9, 6]}),
        ("Easting Northing Elevation", {"Y": [4, 9, 6], "N": [1, 2, 3]}),
        ("Easting_MGA Northing_MGA RL", {"Y (ppm)": [4, 9, 6]}),
        ("X Norte Cota", {"Y": [4, 9, 6]}),
        ("x y z", {"Y": [4, 9, 6]}),
        ("ESTE_X NORTE_Y COTA_Z", {}),
        ("Best_X Best_Y Best_Z", {}),
        ("NAT_East NAT_North NAT_RL", {"East_Error": [1, 2, 1]}),
        ("East_MGA North_MGA RL_MGA", {"Northing": [10, 20, 30], "RL_Local": [1, 2, 3]}),
        ("UTM_E UTM_N Elev_m", {"Longitude": [120.1, 120.2, 120.3], "Latitude": [-30.1, -30.2, -30.3]}),
        ("CollarEast CollarNorth CollarRL", {}),
        ("X_PSAD56 Y_PSAD56 Z", {}),
        ("X Y Z", {"East": EAST, "North": NORTH}),
        ("mE mN mRL", {}),
        ("Rechtswert Hochwert Z", {}),
        ("Easting Northing RL", {"E": ["a", "b", "c"], "X": ["yes", "no", "no"]}),
        ("LOCATIONX LOCATIONY LOCATIONZ", {}),
        ("Estant Nordant Élévation", {}),
        ("POINT_X POINT_Y POINT_Z", {}),
    ],
)
def test_coordinates_are_chosen_as_a_set(samples, names, others):
    points, _ = samples(table(others | dict(zip(names.split(), (EAST, NORTH, RL), strict=True))))
    assert points.xyz.T.tolist() == [EAST, NORTH, RL]
    assert len(points.variables) == len(others)


def test_two_grids_are_one_question(samples):
    local = {"East_Local": [1, 2, 3], "North_Local": [4, 5, 6], "RL_Local": [7, 8, 9]}
    text = table(local | {"East_MGA": EAST, "North_MGA": NORTH, "RL_MGA": RL})
    with pytest.raises(Question, match="'East_Local', 'East_MGA'"):
        samples(text)
    assert samples(text, x="East_MGA")[0].xyz.T.tolist() == [EAST, NORTH, RL]


def test_yttrium_is_no_northing_even_when_no_other_name_fits(samples):
    with pytest.raises(Question, match="northing"):
        samples(table({"X": EAST, "Pohjoinen": NORTH, "Y": [4, 9, 6]}))


@pytest.mark.parametrize("columns", [{"x": EAST, "y": NORTH, "Nivel": RL}, {"x": [1] * 3, "y": [2] * 3, "Korkeus": RL}])
def test_3d_data_never_become_2d_unasked(samples, columns):
    with pytest.raises(Question, match="elevation") as raised:
        samples(table(columns))
    assert samples(table(columns), z=next(iter(raised.value.choices)))[0].xyz[:, 2].tolist() == RL
    assert samples(table(columns), z="none")[0].planar


def test_doubtful_coordinates_get_a_warning(samples):
    assert "other way round" in warned(samples(table({"X": NORTH, "Y": EAST}))[1])
    two = {"Orig_East": [1, 2, 3], "Orig_North": [4, 5, 6], "NAT_East": EAST, "NAT_North": NORTH}
    assert "not the other grid's 'NAT_East'" in warned(samples(table(two))[1])


def test_longitude_and_latitude_are_projected(samples):
    text = table({"Longitude": [-69, "69°00'00\"W"], "Latitude": [0, "0°01'00\"S"], "Au": [1, 2]})
    assert "`projection`" in warned(samples(text)[1])
    points, findings = samples(text, projection="utm")
    # On its central meridian a zone's easting is 500 km, and a minute at the equator is 1842.9 m, scaled by 0.9996.
    np.testing.assert_allclose(points.xyz[:, :2], [[500_000, 1e7], [500_000, 1e7 - 1842.9 * 0.9996]], rtol=0, atol=0.05)
    assert "19S" in said(findings)
    assert "Check the zone" in warned(samples(text, projection="EPSG:32717")[1])
    with pytest.raises(InputError, match="not a projected"):
        samples(text, projection="EPSG:4326")
    with pytest.raises(InputError, match="not longitude"):
        samples(table({"x": EAST, "y": NORTH}), projection="utm")


def test_a_flat_table_is_offered_as_drillholes(project, samples, tmp_path):
    rows = [f"{hole},{x},0,800,90,-30,{top},{top + 10},10,5" for hole, x in (("A", 0), ("B", 50)) for top in (0, 10)]
    _, findings = samples("\n".join(["HOLE,XCOLLAR,YCOLLAR,ZCOLLAR,AZ,DIP,FROM,TO,LENGTH,FE", *rows]))
    assert "as drillholes" in warned(findings)
    (step,) = import_steps_for([tmp_path / "a.csv"])
    holes, findings = run(project, step.op, **step.settings)
    assert holes.xyz[:, 2] == pytest.approx([797.5, 792.5] * 2)
    assert not warned(findings)


@pytest.mark.parametrize(
    ("name", "cells", "expected", "warning"),
    [
        ("FE", [40, -99, -99, -58.5], [40, NAN, NAN, -58.5], "1 negative"),
        ("Au_ppm", [1.2, -5555, -6666, -9999], [1.2, NAN, NAN, NAN], "-5555"),
        ("Fines", [3.5, -9, -9], [3.5, NAN, NAN], ""),
        ("Stuff", [3.5, -58.5, *[-99] * 4], [3.5, -58.5, *[NAN] * 4], "1 negative"),
        ("Co_pct", [-0.01, -0.02, -0.05, -0.1, -5], [-0.01, -0.02, -0.05, -0.1, -5], "5 negative"),
        ("Base_RL", [-9, -99, -111, -120], [-9, -99, -111, -120], ""),
        ("Residual", [-9, -0.5, 2], [-9, -0.5, 2], ""),
        ("SG", [2.7, -1, 2.9], [2.7, -1, 2.9], "1 negative"),
        ("Zn", [120, 9999, 35], [120, 9999, 35], "far above"),
        ("Cu_pct", [0.5, 8500], [0.5, 8500], "reaches 8500"),
        ("Cu_ppm", [8500, "1.5%", ">1 %", "150 ppb"], [8500, 15000, 10000, 0.15], "converted to ppm"),
        ("Au", ["0.5 g/t", "<0.02 g/t", "700ppb"], [0.5, 0.01, 0.7], "converted to g/t"),
        ("Au (oz/t)", [0.1, "34.2857142857 g/t"], [0.1, 1], "converted"),
        ("Au", ["0,5 g/t", "1,25 g/t"], [0.5, 1.25], ""),
        ("Lithium_ppm", [1200, 860, 15], [1200, 860, 15], ""),
        ("Lithium", [1200, 860, 15], [1200, 860, 15], ""),
        ("Rock_Density", [2700, 2650], [2700, 2650], ""),
        ("Zone_Cu", [1, 2], [1, 2], ""),
        ("Seam thickness", [1, 2], [1, 2], ""),
        ("Ag", [4, "TR", 2], [4, 1, 2], ""),
        ("Mo_ppm", ["<2", "<2"], [1, 1], ""),
    ],
)
def test_numbers_are_judged_on_the_whole_column(samples, name, cells, expected, warning):
    points, findings = samples(beside_places(name, cells))
    assert points.variables[name].classes is None
    np.testing.assert_allclose(points.variables[name].values, expected)
    assert warning in warned(findings) if warning else not warned(findings)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("LithCode", [str(code) for code in range(100, 250)]),
        ("Lith", ["TR", "1", "2", "BD", "IS"]),
        ("Lith", ["1D1", "1D2", "2E1", "10"]),
        ("Logged", ["1E1", "2E1", "10"]),
        ("Logged", ["TR", "1", "2"]),
        ("ZONE", ["1", "2"]),
        ("MINZONE", ["10", "20"]),
        ("Cu_Domain", ["1", "2"]),
        ("Litología", ["1", "2"]),
        ("ROCKTYPE", ["NS", "3"]),
    ],
)
def test_codes_are_classes(samples, name, cells):
    assert list(samples(beside_places(name, cells))[0].variables[name].to_column()) == cells


def test_numeric_codes_still_serve_in_formulas(project, samples):
    samples(beside_places("Rock", [1, 2, 30]))
    for number, (condition, kept) in enumerate({"Rock > 1": 2, "Rock = 30": 1, "Rock = x + 1": 2}.items()):
        assert len(run(project, "filter", f"f{number}", source="a", condition=condition)[0]) == kept


def test_every_decision_has_a_key(samples):
    text = table({"x": [1, 2, 3], "y": [1, 2, 3], "Zone": [1, 2, 3], "Au": [-0.02, 5, -1], "Cl": [-9, 7, -99]})
    keys = {"number_columns": ["zone"], "units": {"Au": "gpt"}, "column_codes": {"Au": [-1], "Cl": "none"}}
    points, findings = samples(text, negatives="detection", **keys)
    assert (points.variables["Zone"].classes, points.variables["Au"].unit) == (None, "g/t")
    np.testing.assert_array_equal(points.variables["Au"].values, [0.01, 5, NAN])
    assert points.variables["Cl"].known.all()
    decided = findings.tables["Columns"].set_index("Column").loc["Au"]
    assert decided[["Type", "Unit", "Missing codes"]].tolist() == ["numbers", "g/t", "-1"]
    assert samples(text, negatives="missing")[0].variables["Au"].known.tolist() == [False, True, False]
    with pytest.raises(InputError, match="Did you mean 'Zone'"):
        samples(text, units={"Zon": "m"})


def test_every_pair_that_differs_in_case_is_named_or_merged(samples):
    text = beside_places("Lito", ["HF", "HF", "hf", "JP", "jp", "jp", "MD", "md", "", "X"])
    assert "'HF' and 'hf'; 'JP' and 'jp'; 'MD' and 'md'" in warned(samples(text)[1])
    merged = samples(text, merge_case=True)[0].variables["Lito"].to_column()
    assert list(merged.fillna("X")) == [*["HF"] * 3, *["jp"] * 3, "MD", "MD", "X", "X"]


@pytest.mark.parametrize(
    ("header", "settings", "z", "unit"),
    [
        ("x,y,z,Au", {}, 100, ""),
        ("x (ft),y (ft),z (ft),Au", {}, 100, "ft"),
        ("x (ft),y (ft),z (ft),Au", {"length_unit": "m"}, 100, "m"),
        ("x,y,z,Au\nm,m,ft,ppb", {}, 30.48, "m"),
        ("x,y,Elev_ft,Au", {}, 100, "ft"),
        ("x,y,Elev_ft,Au", {"length_unit": "m"}, 30.48, "m"),
    ],
)
def test_lengths_end_in_one_unit(project, samples, header, settings, z, unit):
    points, _ = samples(f"{header}\n10,20,100,5\n11,21,100,6\n", **settings)
    assert (points.xyz[0].tolist(), project.entry("a").length_unit) == (pytest.approx([10, 20, z]), unit)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("x,y,z,Au,Cu\nm,m,m,(gpt),wt%", {"Au": "g/t", "Cu": "%"}),
        (",,,ppb,ppm\nx,y,z,Au,Cu", {"Au": "ppb", "Cu": "ppm"}),
        ("Place,,,Au,Cu\nx,y,z,g/t,%", {"Au": "g/t", "Cu": "%"}),
        ("x,y,z,Au,\n,,,g/t,repeat", {"Au": "g/t", "Au repeat": ""}),
        ("x,y,z,Au_ppm_FA50,Cu [%] total", {"Au_ppm_FA50": "ppm", "Cu [%] total": "%"}),
        ("x,y,z,AuOPT,CUPCT", {"AuOPT": "oz/t", "CUPCT": "%"}),
        ("x,y,z,Au（g/t）,Ag (oz/tc)", {"Au（g/t）": "g/t", "Ag (oz/tc)": "oz/t"}),
        ("x,y,z,Au,Cu\nUNITS,,,ppb,ppm\nLOR,,,1,0.5\nMETHOD,,,FA,ICP", {"Au": "ppb", "Cu": "ppm"}),
        ("x,y,z,Au,Cu\nMETHOD,,,FA50,ICP41\nUNITS,,,ppb,ppm", {"Au": "ppb", "Cu": "ppm"}),
    ],
)
def test_headers_of_several_rows_give_names_and_units(samples, header, units):
    points, _ = samples(f"{header}\n1,2,3,4,5\n2,3,4,5,6\n")
    assert {name: each.unit for name, each in points.variables.items()} == units


def test_rows_that_start_with_a_hash(samples):
    text = "No,x,y,z\n#1,1,1,1\nS2,2,2,2\n# checked by the lab\n#3,3,3,3\n# S4,4,4,4\n"
    points, findings = samples(text)
    assert points.xyz[:, 0].tolist() == [1, 2, 3]
    assert len(samples(text.replace("S2", "**S2**"))[0]) == 3
    assert "skipped, though" in warned(findings)
    assert [len(samples(text, hash_rows=choice)[0]) for choice in ("comments", "data")] == [1, 4]


@pytest.mark.parametrize("rows", [3, 400])
def test_names_may_be_in_row_300(samples, rows):
    assert (
        len(samples("Certificate of analysis\n" * 299 + "x,y,Au\n" + "".join(f"{n},2,3\n" for n in range(rows)))[0])
        == rows
    )


def test_single_spaces_around_an_empty_value(samples):
    points, _ = samples("x y Au Cu\n1 2  0.3\n2 3 1.5 \n")
    np.testing.assert_array_equal([each.values for each in points.variables.values()], [[NAN, 1.5], [0.3, NAN]])


def test_a_formula_nested_too_deeply_is_called_that(project, samples):
    samples(beside_places("Au", [1, 2]))
    with pytest.raises(InputError, match="nested too deeply"):
        run(project, "calculate", source="a", variable="v", formula="(" * 300 + "1" + ")" * 300)


def test_public_files_need_no_question(project):
    sands, _ = run(project, "import_points", "sands", path=str(shared("oil_sands/oilsands.dat")))
    assert [(~sands.variables[name].known).sum() for name in ("Chlorides", "Facies Code")] == [2248, 1132]
    jura, findings = run(project, "import_points", "jura", path=str(shared("jura/prediction.dat")))
    assert [name for name, classes in jura.variable_kinds().items() if classes] == ["Landuse", "Rock"]
    assert not warned(findings)
    collar, survey, assay = (str(shared(f"forrestania/{name}.csv")) for name in ("collar", "survey", "assay"))
    tables = {"collar": collar, "survey": survey, "intervals": [assay]}
    holes, findings = run(project, "import_drillholes", interval_tables=[{"negatives": "detection"}], **tables)
    assert min(np.nanmin(each.values) for each in holes.variables.values() if each.known.any()) >= 0
    assert "far from" not in said(findings)
