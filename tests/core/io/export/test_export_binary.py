import json
import struct
from collections import Counter

import ezdxf
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import pyvista as pv
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.io.export import ExportOptions, sheet, sheet_of, write_sheet
from geosim_core.io.export.shells import shell_faces
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from tests.support.data import shared
from tests.support.labelled_grid import CORNER, LABELS, ROCKS, assert_in_place, labelled_model, rocks_of

MODEL = labelled_model()
XYZ = MODEL.grid.centres()
POINTS = PointSet(XYZ, MODEL.variables)
LINES = Lines(
    [Polyline(name, XYZ[rows], {"label": MODEL.variables["label"].take(rows)})
     for name, rows in [("east", slice(0, 4)), ("west", slice(4, 24))]]
)  # fmt: skip
SURFACE = Surface(XYZ[:4], np.array([[0, 1, 2], [1, 3, 2]]))
# The `omf` package's vectors predate NumPy 2.
old_numpy_habits = pytest.mark.filterwarnings("ignore:__array_wrap__:DeprecationWarning")
MASK = np.arange(24) % 5 > 0


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(sheet, "_VALUES_PER_BLOCK", 1)
    monkeypatch.setattr(sheet, "_FEWEST_ROWS", 7)


def written(item, path, notes=None, **options):
    monitor = Monitor(on_note=([] if notes is None else notes).append)
    write_sheet(sheet_of(item, "blocks"), path, None, ExportOptions(**options), monitor)
    return path


def omf_element(item, folder):
    import omf

    project = omf.OMFReader(str(written(item, folder / "a.omf"))).get_project()
    assert project.validate()
    return project.elements[0]


@old_numpy_habits
def test_omf_volume_has_w_fastest_and_a_legend(tmp_path):
    element = omf_element(MODEL, tmp_path)
    box, (label, rock, cu) = element.geometry, element.data
    middles = [np.cumsum(widths) - widths / 2 for widths in (box.tensor_u, box.tensor_v, box.tensor_w)]
    local = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, 3)
    assert_in_place(np.array(box.origin) + local @ np.array([box.axis_u, box.axis_v, box.axis_w]), label.array.array)
    assert [rock.value_dict(cell)["name"] for cell in range(24)] == rocks_of(label.array.array)
    assert rock.value_dict(0)["colour"] == (0, 114, 178)
    assert list(np.isnan(cu.array.array)) == [True] + [False] * 23


@old_numpy_habits
def test_omf_points_lines_and_wireframes(tmp_path):
    for item in (POINTS, LINES):
        element = omf_element(item, tmp_path)
        assert_in_place(element.geometry.vertices.array, element.data[0].array.array)
    assert element.geometry.segments.array.tolist()[2:4] == [[2, 3], [4, 5]]
    assert omf_element(SURFACE, tmp_path).geometry.triangles.array.tolist() == SURFACE.triangles.tolist()


@pytest.mark.parametrize("name", ["a.vti", "a.vtk"])
def test_vtk_grid_through_pyvista(tmp_path, name):
    mesh = pv.read(written(MODEL, tmp_path / name))
    assert_in_place(mesh.cell_centers().points, mesh["label"])
    key = dict(line.split(" = ") for line in mesh.field_data["rock classes"])
    assert [key[f"{number:g}"] for number in mesh["rock"]] == rocks_of(mesh["label"])
    masked = pv.read(written(labelled_model(mask=MASK), tmp_path / name))
    assert list(np.isfinite(masked["label"])) == [masked.IsCellVisible(cell) == 1 for cell in range(24)] == list(MASK)


@pytest.mark.parametrize("name", ["a.vtp", "a.vtk"])
def test_vtk_points_lines_and_wireframes(tmp_path, name):
    for item, cells in [(POINTS, 24), (LINES, 2)]:
        mesh = pv.read(written(item, tmp_path / name))
        assert_in_place(mesh.points, mesh["label"])
        assert mesh.n_cells == cells
    assert mesh.lines[:7].tolist() == [4, 0, 1, 2, 3, 20, 4]
    assert pv.read(written(SURFACE, tmp_path / name)).regular_faces.tolist() == SURFACE.triangles.tolist()


@pytest.mark.parametrize("name", ["a.vtp", "a.vtk"])
def test_vtk_keeps_awkward_names(tmp_path, name):
    variable = Variable(np.zeros(24, np.int8), Classes.named(["Óxido <1>"]))
    mesh = pv.read(written(PointSet(XYZ, {'Ley <"%Cu"> & ñ': variable}), tmp_path / name))
    assert mesh.point_data.keys() == ['Ley <"%Cu"> & ñ']
    assert mesh.GetFieldData().GetAbstractArray(0).GetValue(0) == "1 = Óxido <1>"


def test_parquet_through_pandas(tmp_path):
    path = written(labelled_model(mask=MASK), tmp_path / "a.parquet")
    table = pd.read_parquet(path)
    assert_in_place(table[["x", "y", "z"]], table.label, count=19)
    assert list(table.rock) == rocks_of(table.label)
    definition = json.loads(pyarrow.parquet.read_schema(path).metadata[b"geosim_grid"])
    assert Grid(**definition).same_cells(MODEL.grid)


def test_sgems_grid_is_byte_for_byte_a_published_file(tmp_path):
    published = shared("sgems/snesim_std.ti").read_bytes()
    facies = Variable(np.frombuffer(published[-4 * 62500 :], ">f4").astype(np.float32))
    model = BlockModel(Grid((-0.5, -0.5, -0.5), (1, 1, 1), (250, 250, 1)), {"facies": facies})
    write_sheet(sheet_of(model, "TI"), tmp_path / "a.sgems")
    assert (tmp_path / "a.sgems").read_bytes() == published


def test_sgems_says_what_it_cannot_hold(tmp_path):
    with pytest.raises(InputError, match="cannot be rotated"):
        written(MODEL, tmp_path / "a.sgems")
    notes = []
    raw = written(POINTS, tmp_path / "a.sgems", notes).read_bytes()
    assert "single precision" in notes[0].text and notes[0].warning
    numbers = np.array(struct.unpack(">144f", raw[-576:]))
    np.testing.assert_allclose(numbers[:72].reshape(-1, 3), XYZ, rtol=0, atol=0.25)
    assert list(numbers[72:96]) == LABELS and numbers[120] == -9966699


def enclosed_volume(quads):
    """By the divergence theorem: positive only if the faces look outward."""
    a, b, c, d = np.moveaxis(quads - quads[0, 0], 1, 0)
    return float((a * np.cross(b, c) + a * np.cross(c, d)).sum() / 6)


@given(st.lists(st.booleans(), min_size=24, max_size=24).filter(any))
def test_a_shell_is_closed_and_encloses_its_cells(inside):
    quads = np.concatenate(list(shell_faces(MODEL.grid, np.array(inside))))
    assert enclosed_volume(quads) == pytest.approx(150 * sum(inside))
    edges = Counter((tuple(quad[n - 1]), tuple(quad[n])) for quad in quads.round(4) for n in range(4))
    assert all(edges[end, start] == times for (start, end), times in edges.items())


def dxf_faces(path):
    layers = ezdxf.readfile(path).modelspace().groupby("layer")
    return {layer: np.array([[tuple(face[n]) for n in range(4)] for face in faces]) for layer, faces in layers.items()}


def test_dxf_shells_by_grade_and_by_class(tmp_path):
    notes = []
    grades = BlockModel(MODEL.grid, {"cu": MODEL.variables["cu"]})
    shells = dxf_faces(written(grades, tmp_path / "a.dxf", notes, shell_grades=(12.3, 10, 50)))
    assert {name: round(enclosed_volume(faces)) for name, faces in shells.items()} == {"CU_10": 1800, "CU_12P3": 150}
    assert_in_place([shells["CU_12P3"].mean(axis=(0, 1))], [123], count=1)
    assert "cu 50" in notes[0].text
    rocks = dxf_faces(written(BlockModel(MODEL.grid, {"rock": MODEL.variables["rock"]}), tmp_path / "a.dxf"))
    assert list(rocks) == [f"ROCK_{name.upper().replace(' ', '_')}" for name in ROCKS.names]
    with pytest.raises(InputError, match="Give the grade"):
        written(grades, tmp_path / "a.dxf")
    with pytest.raises(InputError, match="No cell reaches"):
        written(grades, tmp_path / "a.dxf", shell_grades=(50,))


def test_dxf_paths_points_and_wireframes(tmp_path):
    lines = list(ezdxf.readfile(written(LINES, tmp_path / "a.dxf")).modelspace())
    assert [(line.dxf.layer, line.is_3d_polyline) for line in lines] == [("EAST", True), ("WEST", True)]
    assert_in_place([tuple(point) for line in lines for point in line.points()], LABELS)
    points = ezdxf.readfile(written(POINTS, tmp_path / "a.dxf")).modelspace()
    assert_in_place([tuple(point.dxf.location) for point in points], LABELS)
    faces = dxf_faces(written(SURFACE, tmp_path / "a.dxf"))["BLOCKS"]
    np.testing.assert_allclose(faces[:, :3] - CORNER, XYZ[SURFACE.triangles] - CORNER, atol=1e-5)


@pytest.mark.parametrize(
    ("item", "name", "message"), [(SURFACE, "a.csv", "Use OMF, VTK, DXF"), (MODEL, "a.vtp", "vti")]
)
def test_a_format_that_cannot_hold_the_source_names_those_that_can(tmp_path, item, name, message):
    with pytest.raises(InputError, match=message):
        written(item, tmp_path / name)
