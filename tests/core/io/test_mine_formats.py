"""Block models and wireframes in the forms that mine packages give them."""

import gzip
import io
import struct
import tracemalloc
import warnings
import zipfile

import ezdxf
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from geosim_core.io import source
from geosim_core.io.grids import read_grid
from geosim_core.io.wireframes import read_lines, read_surface
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.data.dropped import import_steps_for
from tests.support.data import shared
from tests.support.steps import put, run, said

CORNERS = [(2000, 5000, 100), (2030, 5000, 100), (2000, 5030, 100), (2000, 5000, 130)]
FACES = [(1, 3, 2), (1, 2, 4), (1, 4, 3), (2, 3, 4)]


def imported(project, tmp_path, text, name="model.csv", op="import_grid", **settings):
    (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return run(project, op, project.free_name("it"), path=str(tmp_path / name), **settings)


def volume(surface):
    return abs(np.linalg.det(surface.vertices[surface.triangles] - surface.vertices[0]).sum()) / 6


LEAPFROG = """# pit.csv
#   azimuth: {} degrees
#   parent block size: 20 20 10
#   size in parent blocks: 3 2 1 = 6
#   minimum corner: 3000 8000 100
X,Y,Z,dX,dY,dZ,ZONE
"""


@pytest.mark.parametrize("azimuth", [0, 70])
def test_a_leapfrog_header_gives_the_parent_grid(project, tmp_path, azimuth):
    grid = Grid((3000, 8000, 100), (20, 20, 10), (3, 2, 1), azimuth)
    rows = "".join(f"{x},{y},{z},10,10,10,7\n" for x, y, z in grid.to_world([[15, 15, 5], [25, 15, 5], [35, 15, 5]]))
    model, _ = imported(project, tmp_path, LEAPFROG.format(azimuth) + rows)
    assert model.grid.same_cells(grid)
    assert model.grid.shares.tolist() == [0.25, 0.5, 0, 0, 0, 0]
    assert model.variables["ZONE"].classes.names == ("7",)


def test_a_header_that_its_blocks_do_not_fit_is_set_aside_aloud(project, tmp_path):
    model, findings = imported(project, tmp_path, LEAPFROG.format(0) + "5,5,5,10,10,10,1\n15,5,5,10,10,10,1\n")
    assert (model.grid.corner, "do not fit" in said(findings)) == ((0, 0, 0), True)


def test_vulcans_defaults_are_missing_codes(project, tmp_path):
    text = (
        "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z,volume,au,cu,bound\n"
        "Variable descriptions:,,,,,,,Gold (ppm),Copper,Bound\nVariable types:,,,,,,,float,float,name\n"
        "Variable defaults:,,,,,,,-1.0,-5,none\n5,5,5,10,10,10,1000,-1,2,3\n15,5,5,10,10,10,1000,0.5,-5,none\n"
    )
    found = imported(project, tmp_path, text)[0].variables
    assert [found[name].known.tolist() for name in ("au", "cu", "bound")] == [[0, 1], [1, 0], [1, 0]]
    assert (found["au"].unit, found["bound"].classes.names) == ("ppm", ("3",))


def test_micromines_row_of_origins_is_not_a_block(project, tmp_path):
    text = "EAST,NORTH,RL,_EAST,_NORTH,_RL,Au\n" + "REAL," * 6 + "REAL\n5,10,5,10,5,10,CENTRE\n"
    model, _ = imported(project, tmp_path, text + "5,5,5,10,10,10,1\n15,5,5,10,10,10,2\n")
    assert model.variables["Au"].values.tolist() == [1, 2]


DATAMINE = "IJK,XC,YC,ZC,XINC,YINC,ZINC,XMORIG,YMORIG,ZMORIG,NX,NY,NZ,X0,Y0,Z0,ANGLE1,ANGLE2,ROTAXIS1,ROTAXIS2,AU\n"


def test_a_rotated_datamine_model_with_only_local_coordinates_is_placed(project, tmp_path):
    rows = "0,5,5,2.5,10,10,5,{0},1\n2,12.5,5,2.5,5,10,5,{0},2\n".format("0,0,0,2,2,1,7000,9000,300,90,0,3,1")
    model, _ = imported(project, tmp_path, DATAMINE + rows)
    # Turned 90° clockwise, the model's y points east and its x south.
    np.testing.assert_allclose(model.grid.centres()[:2], [[7005, 8995, 302.5], [7005, 8985, 302.5]])
    assert (model.grid.shares.tolist(), list(model.variables)) == ([1, 0.5, 0, 0], ["AU"])
    tilted = DATAMINE + rows.replace("90,0,3,1", "90,90,3,1")
    np.testing.assert_allclose(imported(project, tmp_path, tilted, op="import_points")[0].xyz[0], [7002.5, 8995, 295])


def test_a_negative_origin_is_no_negative_grade(project, tmp_path):
    rows = "0,5,5,2.5,10,10,5,{0},-0.02\n2,15,5,2.5,10,10,5,{0},2\n".format("0,0,0,2,1,1,-70,90,-999,-25,0,3,0")
    model, findings = imported(project, tmp_path, DATAMINE + rows, negatives="detection")
    assert (model.grid.corner, model.grid.azimuth) == ((-70, 90, -999), -25)
    assert (model.variables["AU"].values.tolist(), said(findings).count("negative")) == ([0.01, 2], 1)


def test_ijk_gives_the_parent_size_where_no_block_is_whole(project, tmp_path):
    rows = "0,7.5,5,2.5,5,10,5,{0},1\n2,17.5,5,2.5,5,10,5,{0},2\n".format("0,0,0,2,2,1,0,0,0,0,0,0,0")
    assert imported(project, tmp_path, DATAMINE + rows)[0].grid.cell_size == (10, 10, 5)


def test_a_single_precision_dm_file_of_two_pages(project, tmp_path):
    def entry(name, kind, place, word=1, default=bytes(4)):
        return name.ljust(8).encode() + kind.ljust(4).encode() + struct.pack("<3f", place, word, 0) + default

    entries = [entry("XPT", "N", 1), entry("YPT", "N", 2), entry("ZPT", "N", 0, 1, struct.pack("<f", 7))]
    entries += [entry("AU", "N", 3), entry("BHID", "A", 4), entry("BHID", "A", 5, 2)]
    records = [struct.pack("<3f8s", n, 2, 0.1 if n else -1e30, b"DDH-%04d" % n) for n in range(103)]
    header = bytes(96) + struct.pack("<4f", 0, len(entries), 3, 2) + b"".join(entries)
    pages = [header, b"".join(records[:101]), b"".join(records[101:])]
    content = b"".join(page.ljust(2048, b"\0") for page in pages)
    points, _ = imported(project, tmp_path, content, "a.dm", "import_points")
    assert points.to_frame().iloc[102].tolist() == [102, 2, 7, 0.1, "DDH-0102"]
    assert np.isnan(points.variables["AU"].values[0])
    with pytest.raises(InputError, match="cut short"):
        imported(project, tmp_path, content[:4100], "a.dm", "import_points")


FORMATS = {"leapfrog_csv": ".csv", "vulcan_csv": ".csv", "surpac_csv": ".csv", "micromine_csv": ".csv", "csv": ".csv"}
FORMATS |= {"datamine_csv": ".csv", "datamine": ".dm", "omf": ".omf", "vtk": ".vti", "parquet": ".parquet"}
FORMATS |= {"gslib": ".gslib", "sgems": ".sgems", "omf2": ".omf"}


@pytest.mark.parametrize(
    ("key", "azimuth"), [*((key, 0) for key in FORMATS), *((key, 25) for key in FORMATS if key != "sgems")]
)
def test_every_block_model_that_we_write_comes_back(project, tmp_path, key, azimuth):
    grid = Grid((500_000.5, 7_500_000, -100), (10, 5, 2), (2, 3, 4), azimuth, np.arange(24) != 9)
    grades = np.where(np.arange(24) == 5, np.nan, np.arange(24) / 8)
    rocks = Variable((np.arange(24) % 3).astype(np.int8), Classes.named(["oxide", "mixed ore", "fresh"]))
    put(project, "model", BlockModel(grid, {"au": Variable(grades), "rock": rocks}))
    path = str(tmp_path / f"model{FORMATS[key]}")
    run(project, "export", source="model", path=path, format=key)
    model, _ = run(project, "import_grid", path=path)
    found = {name.lower(): variable.take(grid.active) for name, variable in model.variables.items()}
    assert model.grid.same_cells(grid)
    np.testing.assert_array_equal(found["au"].values, grades[grid.active])
    names = ["1", "2", "3"] if key in ("gslib", "sgems") else rocks.classes.names
    assert list(found["rock"].to_column()) == [names[code] for code in rocks.values[grid.active]]
    assert [step.op for step in import_steps_for([tmp_path / path])] == ["import_grid"] or key in ("csv", "gslib")


@pytest.mark.parametrize("key", ["datamine", "omf", "omf2", "vtk", "parquet", "gslib"])
def test_units_come_back(project, tmp_path, key):
    imported(project, tmp_path, "x,y,z,AU\nft,ft,ft,oz/t\n5,5,5,1\n15,5,5,2\n")
    run(project, "export", source="it", path=(path := str(tmp_path / f"a{FORMATS[key]}")), format=key)
    model, _ = run(project, "import_grid", "again", path=path)
    assert (model.variables["AU"].unit, project.entry("again").length_unit) == ("oz/t", "ft")


@pytest.mark.parametrize("azimuth", [0, 20])
def test_sub_blocks_with_no_whole_parent(project, tmp_path, azimuth):
    grid = Grid((1000, 2000, 100), (10, 10, 4), (3, 2, 1), azimuth)
    blocks = [(5, 7.5, 2, 10, 5, 4), (12.5, 5, 1, 5, 10, 2), (17.5, 5, 1, 5, 10, 2), (27.5, 15, 3, 5, 10, 2)]
    rows = "".join(",".join(map(str, [*grid.to_world(block[:3]), *block[3:], 1])) + "\n" for block in blocks)
    model, _ = imported(project, tmp_path, "X,Y,Z,dX,dY,dZ,Cu\n" + rows)
    assert model.grid.same_cells(grid)
    assert model.grid.shares.tolist() == [0.5, 0.5, 0, 0, 0, 0.25]


def test_sub_blocks_across_their_parents_are_not_clipped(project, tmp_path):
    with pytest.raises(InputError, match="reach across"):
        imported(project, tmp_path, "X,Y,Z,dX,dY,dZ,Cu\n5,5,5,10,10,10,1\n19,5,5,6,10,10,1\n")


def test_omf_2_is_written_as_the_standards_samples_are(project, tmp_path):
    def schemas(path):
        with zipfile.ZipFile(path) as archive:
            arrays = [name for name in archive.namelist() if name.endswith(".parquet")]
            return {archive.comment} | {str(pq.read_schema(io.BytesIO(archive.read(name)))) for name in arrays}

    sample = shared("omf/v2_one_of_everything.omf")
    parts = {"import_points": "Pyramid points", "import_lines": "Cube edges", "import_wireframe": "Cube faces"}
    for op, part in (parts | {"import_grid": "Regular block model"}).items():
        first, _ = run(project, op, path=str(sample), part=part)
        run(project, "export", source=op, path=(path := str(tmp_path / f"{op}.omf")), format="omf2")
        assert schemas(path) <= schemas(sample)
        assert run(project, op, f"{op} again", path=path)[0].describe() == first.describe()


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended"])
@pytest.mark.parametrize("compressed", [False, True])
def test_image_data_written_by_vtk(tmp_path, mode, compressed):
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

    image = pyvista.ImageData(dimensions=(3, 4, 5), spacing=(10, 5, 2), origin=(7, 8, 9), offset=(1, 0, 0))
    image.cell_data["Cu"] = np.arange(24) / 8
    writer = vtkXMLImageDataWriter(file_name=str(tmp_path / "a.vti"))
    writer.SetInputData(image)
    getattr(writer, f"SetDataModeTo{mode}")()
    writer.SetCompressorType(int(compressed))
    writer.Write()
    model = read_grid(tmp_path / "a.vti")
    np.testing.assert_allclose(model.grid.centres(), image.cell_centers().points)
    assert model.variables["Cu"].values.tolist() == image.cell_data["Cu"].tolist()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # the library predates NumPy 2
def test_omf_1_written_with_u_fastest_and_in_feet(project, tmp_path):
    import omf

    with warnings.catch_warnings(action="ignore"):
        shape = omf.VolumeGridGeometry(tensor_u=np.ones(2), tensor_v=np.ones(3), tensor_w=np.ones(4))
        data = omf.ScalarData(name="Au", description="Unit: ppm", location="cells", array=np.arange(24.0))
        element = omf.VolumeElement(geometry=shape, data=[data])
        omf.OMFWriter(omf.Project(elements=[element], units="feet"), path := str(tmp_path / "a.omf"))
    gold = run(project, "import_grid", "model", path=path, u_fastest=True)[0].variables["Au"]
    assert (gold.values.tolist(), gold.unit, project.entry("model").length_unit) == (list(range(24)), "ppm", "ft")


def test_omf_2_agrees_with_its_twins(project):
    octree, table = (read_grid(shared(name)) for name in ("omf/v2_bunny_blocks.omf", "blockmodel_csv/bunny_blocks.csv"))
    assert octree.grid.same_cells(table.grid)
    blocks = run(project, "import_points", path=str(shared("omf/v2_bunny_blocks.omf")))[0].to_frame()
    rows = pd.read_csv(shared("blockmodel_csv/bunny_blocks.csv"))
    np.testing.assert_allclose(blocks[["x", "y", "z"]], rows[["X", "Y", "Z"]])
    assert list(blocks["Bunny"]) == list(rows["Bunny"].fillna("Air"))
    old, new = (run(project, "import_points", v, path=str(shared(f"omf/{v}_pointset.omf")))[0] for v in ("v1", "v2"))
    assert old.to_frame().astype(str).equals(new.to_frame().astype(str))


def test_a_surpac_solid_takes_its_points_from_the_string_file(project, tmp_path):
    faces = "".join(f"{n}, {a}, {b}, {c}, 0, 0, 0,\n" for n, (a, b, c) in enumerate(FACES, 1))
    dtm = f"C:\\old\\Lode.str,\n0, 0, 0, 0, END\nOBJECT, 1,\nTRISOLATION, 1, closed=yes\n{faces}END\n"
    with pytest.raises(InputError, match=r"copy\.str, in the same folder"):
        imported(project, tmp_path, dtm, "copy.dtm", "import_wireframe")
    points = "".join(f"1, {y}, {x}, {z},\n" for x, y, z in CORNERS)
    (tmp_path / "lode.str").write_text(f"lode,,\n0,0,0,0,0,0,0\n{points}0,0,0,0,\n0,0,0,0,END\n")
    solid = read_surface(tmp_path / "copy.dtm")
    assert (volume(solid), solid.vertices.min(axis=0).tolist()) == (pytest.approx(4500), [2000, 5000, 100])
    assert [step.op for step in import_steps_for(list(tmp_path.glob("*.[ds]t?")))] == ["import_wireframe"]


def test_public_surpac_files():
    text, twin = (read_surface(shared(f"wireframes/presplits.{kind}")) for kind in ("dtm", "dxf"))
    assert {frozenset(map(tuple, each)) for each in text.vertices[text.triangles].round(3)} == {
        frozenset(map(tuple, each)) for each in twin.vertices[twin.triangles].round(3)
    }
    pit = read_surface(shared("wireframes/pit_binary.dtm"))
    corners = pit.vertices[pit.triangles]
    upward = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2]
    # A surface with its points misnumbered would fold over itself.
    assert len(upward) == 18_528 and abs(upward.sum()) > 0.999 * np.abs(upward).sum()
    assert len(read_lines(shared("wireframes/pit_binary.str")).lines) == 281


def test_a_gocad_surface_in_feet_with_depths(project, tmp_path):
    lines = ["GOCAD TSurf 1", "HEADER {", "name: lode", "}", 'AXIS_UNIT "ft" "ft" "ft"', "ZPOSITIVE Depth", "TFACE"]
    lines += [f"PVRTX {n} {x} {y} {z} 0.5" for n, (x, y, z) in enumerate(CORNERS, 1)] + ["ATOM 9 4"]
    lines += [f"TRGL {a} {b} {c}".replace("4", "9") for a, b, c in FACES] + ["END"]
    solid, _ = imported(project, tmp_path, "\n".join(lines), "a.ts", "import_wireframe", part="lode")
    assert (volume(solid), solid.vertices[:, 2].min()) == (pytest.approx(4500), -130)
    assert project.entry("it").length_unit == "ft"


@pytest.mark.parametrize(("version", "page"), [("R2000", "cp1251"), ("R2000", "cp1252"), ("R2018", "cp1252")])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_layers_follow_the_code_page_and_escapes(project, tmp_path, version, page, form):
    drawing = ezdxf.new(version, units=2)
    drawing.encoding = page
    drawing.modelspace().add_3dface(CORNERS[:3], dxfattribs={"layer": "Руда"})
    drawing.saveas(path := str(tmp_path / "a.dxf"), fmt=form)
    assert len(run(project, "import_wireframe", "ore", path=path, part="Руда")[0].triangles) == 1
    assert project.entry("ore").length_unit == "ft"


def test_a_gzip_past_the_limit_is_refused_in_little_memory(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 1000)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit is 4 GB"):
        source.read_bytes(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_gzip_within_the_limit_is_read_however_empty_its_start(tmp_path, monkeypatch):
    for name, size in {"LARGEST_FILE": 3_000_000, "_BLOCK": 10_000, "_KEPT_UNMEASURED": 50_000}.items():
        monkeypatch.setattr(source, name, size)
    content = b"-999\n" * 400_000 + np.random.default_rng(0).bytes(900_000)
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(content))
    assert source.read_bytes(path) == content
