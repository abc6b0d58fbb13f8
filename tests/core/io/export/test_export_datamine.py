"""Set GEOSIM_PVPYTHON to ParaView's `pvpython` to read the files with its Datamine plug-in too."""

import json
import os
import struct
import subprocess

import numpy as np
import pandas as pd
import pytest

from geosim_core.io.export import datamine, sheet, sheet_of, write_sheet
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.labelled_grid import LABELS, assert_in_place, labelled_ensemble, labelled_model, rocks_of

PARAVIEW_SCRIPT = """
import json, sys
from paraview import servermanager, simple
if not hasattr(simple, sys.argv[1]):
    simple.LoadDistributedPlugin("Datamine", ns=vars(simple))
reader = getattr(simple, sys.argv[1])(FileName=sys.argv[2])
reader.UpdatePipelineInformation()
for name in reader.ListProperties():
    if isinstance(choice := reader.GetProperty(name), servermanager.ArrayListProperty):
        choice.SelectAll()
mesh = servermanager.Fetch(reader)
found = {"xyz": [mesh.GetPoint(n) for n in range(mesh.GetNumberOfPoints())]}
for data in (mesh.GetPointData(), mesh.GetCellData()):
    for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
        found[array.GetName().strip()] = [array.GetValue(n) for n in range(array.GetNumberOfValues())]
with open(sys.argv[3], "w") as stream:
    json.dump(found, stream)
"""


def written(item, path, notes=None):
    return write_sheet(sheet_of(item, "blocks"), path, monitor=Monitor(on_note=([] if notes is None else notes).append))


def read_by_the_layout(path):
    """The published layout, word by word. Returns the table and the number of header entries."""
    raw = path.read_bytes()

    def number(word):
        return struct.unpack_from("<d", raw, 8 * word)[0]

    def text(word):
        return raw[8 * word : 8 * word + 4].decode()

    marker, entries, last_page, on_last = (int(number(word)) for word in range(24, 28))
    assert marker == 456789 and len(raw) == 4096 * last_page
    starts = [28 + 7 * entry for entry in range(entries)]
    width = sum(number(start + 3) > 0 for start in starts)
    per_page = 508 // width
    columns = {}
    for start in starts:
        name, position = (text(start) + text(start + 1)).strip(), int(number(start + 3))
        words = [
            512 * (1 + record // per_page) + record % per_page * width + position - 1 if position else start + 6
            for record in range((last_page - 2) * per_page + on_last)
        ]
        if text(start + 2) == "A   ":
            columns[name] = columns.get(name, "") + pd.Series(map(text, words))
        else:
            columns[name] = list(map(number, words))
    return pd.DataFrame(columns), entries


def world(table):
    """Centres in the world, from the model's own fields."""
    local = np.column_stack([table[f"{axis}C"] for axis in "XYZ"])
    if "X0" not in table:
        return local
    assert set(table["ROTAXIS1"]) == {3}
    turned = (local[:, 0] + 1j * local[:, 1]) * np.exp(-1j * np.radians(table["ANGLE1"]))
    return np.column_stack([np.real(turned) + table["X0"], np.imag(turned) + table["Y0"], local[:, 2] + table["Z0"]])


@pytest.mark.parametrize("azimuth", [0.0, 30.0])
def test_a_labelled_grid_comes_back_in_ijk_order(tmp_path, azimuth):
    written(labelled_model(azimuth), tmp_path / "a.dm")
    table, _ = read_by_the_layout(tmp_path / "a.dm")
    assert_in_place(world(table), table.LABEL, azimuth)
    assert list(table.IJK) == list(range(24)) and list(table.LABEL) == sorted(LABELS)
    assert list(table.ROCK.str.strip()) == rocks_of(table.LABEL)
    assert table.CU[0] == -1e30


@pytest.mark.parametrize("cells", [1, 63, 64, 126, 400])
def test_records_fill_pages_across_blocks(tmp_path, monkeypatch, cells):
    monkeypatch.setattr(sheet, "_VALUES_PER_BLOCK", 1)
    monkeypatch.setattr(sheet, "_FEWEST_ROWS", 50)
    grid = Grid((0, 0, 0), (1, 1, 1), (cells + 1, 1, 1), mask=np.arange(cells + 1) > 0)
    written(BlockModel(grid, {"v": Variable(np.arange(cells + 1.0))}), tmp_path / "a.dm")
    table, _ = read_by_the_layout(tmp_path / "a.dm")
    assert list(table.V) == list(table.IJK) == list(range(1, cells + 1))


def test_many_realizations_are_split_and_leftovers_named(tmp_path):
    files = written(labelled_ensemble(100, "Ley de cobre"), tmp_path / "a.dm").files
    assert [path.name for path in files] == ["a.dm", "a_part2.dm", "a_part3.dm"]
    tables, entries = zip(*map(read_by_the_layout, files), strict=True)
    assert entries[:2] == (68, 68)
    for number in range(1, 101):
        (table,) = [table for table in tables if f"LEY_{number:03d}" in table]
        assert_in_place(world(table), table[f"LEY_{number:03d}"] - 1000 * number)
    notes = []
    written(labelled_ensemble(50), tmp_path / "a.dm", notes)
    assert [note.text.split()[0] for note in notes if note.warning] == ["a_part3.dm"]


def test_a_failure_in_the_last_file_spares_the_first(tmp_path, monkeypatch):
    def header(name, *rest):
        if name == "a_part2":
            raise OSError("No space left on device")
        return b""

    monkeypatch.setattr(datamine, "_header", header)
    (tmp_path / "a.dm").write_text("earlier")
    with pytest.raises(OSError, match="No space"):
        written(labelled_ensemble(50), tmp_path / "a.dm")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_paths_become_numbered_strings(tmp_path):
    written(Lines([Polyline("a", np.zeros((2, 3))), Polyline("b", np.ones((3, 3)))]), tmp_path / "a.dm")
    table, _ = read_by_the_layout(tmp_path / "a.dm")
    assert table[["XP", "PVALUE", "PTN"]].to_numpy().T.tolist() == [[0, 0, 1, 1, 1], [1, 1, 2, 2, 2], [1, 2, 1, 2, 3]]


@pytest.fixture
def paraview(tmp_path):
    if not (program := os.environ.get("GEOSIM_PVPYTHON")):
        pytest.skip("set GEOSIM_PVPYTHON to ParaView's pvpython")

    def read(reader, path):
        (tmp_path / "read.py").write_text(PARAVIEW_SCRIPT)
        subprocess.run([program, tmp_path / "read.py", reader, path, tmp_path / "read.json"], check=True, timeout=120)
        return json.loads((tmp_path / "read.json").read_text())

    return read


@pytest.mark.parametrize("azimuth", [0.0, 30.0])
def test_paraview_reads_a_labelled_grid(tmp_path, paraview, azimuth):
    written(labelled_model(azimuth), tmp_path / "a.dm")
    found = paraview("DataMineBlockModelReader", tmp_path / "a.dm")
    xyz = np.column_stack([found[f"{axis}WORLD"] for axis in "XYZ"]) if azimuth else found["xyz"]
    assert_in_place(xyz, found["LABEL"], azimuth)
    assert [name.strip() for name in found["ROCK"]] == rocks_of(found["LABEL"])
    # The plug-in passes the values held in the header, such as Y0, through single precision.
    for name, column in read_by_the_layout(tmp_path / "a.dm")[0].drop(columns="ROCK").items():
        np.testing.assert_allclose(found[name], column, rtol=1e-7, err_msg=name)


def test_paraview_reads_a_full_header_and_many_pages(tmp_path, paraview):
    written(labelled_ensemble(50), tmp_path / "a.dm")
    for name, last in [("a.dm", 43), ("a_part2.dm", 50)]:
        found = paraview("DataMineBlockModelReader", tmp_path / name)
        assert found[f"CU_{last:03d}"] == [label + 1000 * last for label in sorted(LABELS)]


def test_paraview_reads_samples(tmp_path, paraview):
    model = labelled_model()
    written(PointSet(model.grid.centres(), model.variables), tmp_path / "a.dm")
    found = paraview("DataMinePointReader", tmp_path / "a.dm")
    assert_in_place(np.column_stack([found[f"{axis}PT"] for axis in "XYZ"]), found["LABEL"])
