import gzip
import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.io.grids import GridDefinition, centroids, read_grid
from geosim_core.io.grids.lattice import fit_lattice
from geosim_core.io.source import Question
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Variable
from tests.support.data import shared
from tests.support.steps import put, run, said

LABELS = "".join(f"{cell}\n" for cell in range(24))


def only(model):
    (variable,) = model.variables.values()
    return variable.values


@pytest.mark.parametrize(
    ("file", "shape", "corner", "mean"),
    [
        ("gslib_grids/3d_grid.out.gz", (40, 40, 40), (0, 0, 0), 0.0215),
        ("lva_truth/FlumeContinuous01.dat.gz", (300, 260, 1), (0, 0, 0), None),
        ("lva_truth/fold_categorical.SGEMS.gz", (180, 150, 120), (0, 0, 0), 0.383),
        ("sgems/snesim_std.ti", (250, 250, 1), (-0.5, -0.5, -0.5), 0.2767),
        ("sgems/filtersim_cont.ti", (240, 180, 1), (0.5, 0.5, -0.5), None),
        ("sgems/a_wlrefcleaned.sgems.gz", (260, 300, 1), (0, 0, 0), 266.1),
        ("stanford_v/StanfordV.gslib.gz", (100, 130, 30), (0, 0, 0), 0.16469),
        ("strebelle/Strebelle.gslib.gz", (250, 250, 1), (0, 0, 0), 0.2767),
        ("strebelle/ti_strebelle.sgems", (250, 250, 1), (0, 0, 0), 0.2674),
        ("walker_lake/Exhaustive_set.csv.gz", (260, 300, 1), (0.5, 0.5, 0), 266.04),
    ],
)
def test_public_grids(file, shape, corner, mean):
    model = read_grid(shared(file))
    assert (model.grid.shape, model.grid.corner, model.grid.mask) == (shape, corner, None)
    values = next(iter(model.variables.values())).values
    assert np.isnan(values).sum() == (13_629 if "Flume" in file else 0)
    assert mean is None or values.mean() == pytest.approx(mean, rel=3e-3)


def test_a_grid_defined_elsewhere_needs_its_shape(project):
    path = str(shared("gslib_grids/grid2d_surf.dat.gz"))
    with pytest.raises(InputError, match=r"13,200 rows.*`shape`"):
        run(project, "import_grid", path=path)
    with pytest.raises(InputError, match="cut short, or `shape` is wrong"):
        run(project, "import_grid", path=path, shape=[120, 100, 1])
    model, _ = run(project, "import_grid", path=path, shape=[120, 110, 1], corner=[0, 1200, 0], cell_size=[10, 10, 1])
    assert model.grid.centres(np.array([0])).tolist() == [[5, 1205, 0.5]]
    assert only(model)[0] == 10.382823


def test_points_under_a_grid_header_are_not_a_grid():
    with pytest.raises(InputError, match="100 rows with coordinates"):
        read_grid(shared("gslib_grids/3d_estimate.out"))


@pytest.mark.parametrize(
    ("header", "corner", "size"),
    [
        ("title\n1 2 3 4\nv\n", (0, 0, 0), (1, 1, 1)),
        ("title\n1 2 3 4 105 210 315 10 20 30 1\nv\n", (100, 200, 300), (10, 20, 30)),
        ("2 3 4\n1\nv\n", (0, 0, 0), (1, 1, 1)),
        ("ore (2x3x4)\n1\nv\n", (0, 0, 0), (1, 1, 1)),
        ("continuous 2 3 4\n", (0, 0, 0), (1, 1, 1)),
        ("title\ngrid\n2 3 4\n100.0 200.0 300.0\n10.0 20.0 30.0\n1\nv\n", (100, 200, 300), (10, 20, 30)),
    ],
)
def test_labelled_cells_survive_each_header(tmp_path, header, corner, size):
    (path := tmp_path / "grid.gz").write_bytes(gzip.compress((header + LABELS).encode()))
    model = read_grid(path)
    assert (model.grid.shape, model.grid.corner, model.grid.cell_size) == ((2, 3, 4), corner, size)
    assert only(model).tolist() == list(range(24))


def test_stacked_realizations_and_records_that_wrap(tmp_path):
    (path := tmp_path / "sgsim.out").write_text("title\n1 2 3 2\nv\n" + LABELS.replace("\n", " ", 20))
    model = read_grid(path)
    assert model.variables["v_2"].values.tolist() == list(range(12, 24))


@pytest.mark.parametrize(
    ("array", "shape"),
    [
        (np.arange(24).reshape(4, 3, 2), None),
        (np.asfortranarray(np.arange(24.0).reshape(4, 3, 2)), None),
        (np.arange(24).reshape(4, 3, 2).T.copy(), (2, 3, 4)),
        (np.arange(24, dtype=">f4"), (2, 3, 4)),
    ],
)
def test_numpy_arrays(tmp_path, array, shape):
    np.save(tmp_path / "grid.npy", array)
    model = read_grid(tmp_path / "grid.npy", GridDefinition(shape))
    assert model.grid.shape == (2, 3, 4)
    assert only(model).tolist() == list(range(24))


def test_numpy_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "grid.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(InputError, match="not a grid of numbers"):
        read_grid(tmp_path / "grid.npy")


def test_sgems_binary_points_and_their_missing_code(project, tmp_path):
    def text(word):
        return struct.pack(">I", len(word) + 1) + word + b"\0"

    content = b"\xb2\x11\x17\x5d" + text(b"Point_set") + text(b"wells") + struct.pack(">3I", 100, 2, 1) + text(b"Cu")
    (path := tmp_path / "wells").write_bytes(content + struct.pack(">8f", 1, 2, 3, 4, 5, 6, 0.5, -9966699))
    points, _ = run(project, "import_points", path=str(path))
    assert points.xyz.tolist() == [[1, 2, 3], [4, 5, 6]]
    np.testing.assert_array_equal(points.variables["Cu"].values, [0.5, np.nan])


@given(
    st.floats(-44, 44),
    st.sampled_from([(10, 10, 5), (25, 2, 4), (12.5, 20, 3.3333)]),
    st.sampled_from([1.0, 0.5]),
    st.sampled_from([2, 3, 9]),
)
def test_a_rotated_incomplete_rounded_lattice_is_recovered(azimuth, size, share, decimals):
    grid = Grid((500_000.25, 7_500_000.25, -120), size, (30, 20, 4), azimuth)
    rng = np.random.default_rng(1)
    centres = grid.centres(rng.permutation(grid.cell_count)[: int(share * grid.cell_count)])
    fitted = fit_lattice(centres.round(decimals))
    assert fitted.shape == grid.shape
    np.testing.assert_allclose(fitted.centres(), grid.centres(), atol=2 * 10.0**-decimals + 1e-4, rtol=0)


def test_centroids_in_any_order_give_a_masked_rotated_grid(project, tmp_path):
    grid = Grid((500_000, 7_500_000, 100), (10, 20, 5), (2, 3, 4), 60)
    cells = np.random.default_rng(0).permutation(24)[:20]
    table = pd.DataFrame(grid.centres(cells).round(3), columns=["XC", "YC", "ZC"])
    table.assign(XINC=10, YINC=20, ZINC=5, cell=cells).to_csv(tmp_path / "model.csv", index=False)
    model, findings = run(project, "import_grid", path=str(tmp_path / "model.csv"))
    assert model.grid.same_cells(grid)
    assert np.flatnonzero(model.grid.mask).tolist() == sorted(cells)
    assert only(model)[cells].tolist() == cells.tolist()
    assert "4 cells have no row" in said(findings)


@pytest.mark.parametrize("form", ["csv", "leapfrog_csv", "vulcan_csv", "surpac_csv", "micromine_csv", "datamine_csv"])
def test_an_exported_rotated_model_comes_back(project, tmp_path, form):
    grid = Grid((500_000, 7_500_000, 10), (10, 20, 5), (2, 3, 4), 30, np.arange(24) != 5)
    put(project, "model", BlockModel(grid, {"v": Variable(np.arange(24.0))}))
    run(project, "export", source="model", path=str(tmp_path / "model.csv"), format=form)
    model = read_grid(tmp_path / "model.csv")
    assert model.grid.same_cells(grid)
    assert (
        model.variables["V" if "datamine" in form else "v"].values[model.grid.mask].tolist()
        == np.flatnonzero(grid.mask).tolist()
    )


def test_a_large_model_is_fitted_from_some_of_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(centroids, "_FITTED", 100)
    grid = Grid((500_000, 7_500_000, 10), (10, 20, 5), (30, 20, 8), -12.5)
    pd.DataFrame(grid.centres().round(3), columns=list("xyz")).to_csv(tmp_path / "model.csv", index=False)
    assert read_grid(tmp_path / "model.csv").grid.same_cells(grid)


def test_sub_blocks_are_merged_into_their_parents():
    model = read_grid(shared("blockmodel_csv/bunny_blocks.csv"))
    assert model.grid.same_cells(Grid((-1662, -1340, -423), (400, 400, 400), (8, 6, 8), -10))
    assert model.variables["Bunny"].classes.names == ("Air", "Body")


def test_sub_blocks_are_weighted_by_volume(tmp_path):
    rows = "x,y,z,dx,dy,dz,Cu,rock\n5,5,5,10,10,10,1,a\n11,5,5,2,10,10,6,a\n13,5,5,2,10,10,6,a\n17,5,5,6,10,10,1,b\n"
    (path := tmp_path / "model.csv").write_text(rows)
    model = read_grid(path)
    assert model.variables["Cu"].values == pytest.approx([1, 3], rel=1e-12)
    assert list(model.variables["rock"].to_column()) == ["a", "b"]


def test_scattered_samples_are_not_a_grid():
    with pytest.raises(InputError, match="not the centres of a regular grid"):
        read_grid(shared("gslib_results/samples.csv"))


def test_a_tilted_omf_model_is_a_question_and_keeps_its_cell_order(project):
    path = shared("omf/v1_rotated_block_model_ijk.omf")
    with pytest.raises(Question, match="tilted"):
        read_grid(path)
    model = read_grid(path, GridDefinition(azimuth=0))
    labels = np.column_stack([model.variables[name].values for name in "ijk"])
    assert labels.tolist() == model.grid.indices(np.arange(24)).tolist()
    points, _ = run(project, "import_points", path=str(path))
    assert points.xyz[1] - points.xyz[0] == pytest.approx([1.7101007, 2.9619813, 9.3969262])


def test_the_alpha_dialect_of_omf_2_is_refused_by_name():
    with pytest.raises(InputError, match="alpha dialect"):
        read_grid(shared("omf/v2alpha_omfpandas.omf"))
