"""Sub-blocks, several models in one file, and units."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from tests.support.steps import put, run, said

GRID = Grid((1000, 2000, 0), (5, 5, 2), (4, 4, 10))
LAYER = GRID.indices(np.arange(GRID.cell_count))[:, 2]
ROCKS = Classes.named(["waste", "seam"])
SEAM = ((LAYER == 2) | (LAYER == 3)).astype(np.int8)


def test_alike_cells_merge_and_keep_their_parents_number(project, tmp_path):
    put(project, "rocks", BlockModel(GRID, {"rock": Variable(SEAM, ROCKS)}))
    run(project, "export", source="rocks", path=tmp_path / "a.csv", format="datamine_csv", parent_size=[10, 10, 10])
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) == 4 * (5 + 1) and table["IJK"].is_monotonic_increasing
    assert table[["NX", "NY", "NZ"]].iloc[0].tolist() == [2, 2, 2]
    i, j, k = ((table[f"{axis}C"] - table[f"{axis}MORIG"]) // 10 for axis in "XYZ")
    assert (table["IJK"] == (i * 2 + j) * 2 + k).all()
    volumes = (table["XINC"] * table["YINC"] * table["ZINC"]).groupby(table["ROCK"]).sum()
    assert volumes.to_dict() == {"seam": 1600, "waste": 6400}
    assert sorted(set(table["ZC"][table["ROCK"] == "seam"])) == [5, 7]
    with pytest.raises(InputError, match="go in a CSV"):
        run(project, "export", source="rocks", path=tmp_path / "a.omf", parent_size=[10, 10, 10])


def test_a_datamine_header_holds_the_parents_size(project, tmp_path):
    put(project, "rocks", BlockModel(GRID, {"rock": Variable(SEAM, ROCKS)}))
    run(project, "export", source="rocks", path=tmp_path / "a.dm", parent_size=[10, 20, 10])
    entries = np.fromfile(tmp_path / "a.dm", "<f8")[28 : 28 + 7 * 7].reshape(7, 7)
    assert entries[4:, 6].tolist() == [10, 20, 10]


def test_several_models_make_one_block_model(project, tmp_path):
    cells = GRID.cell_count
    rows = {index: np.full(cells, index, np.float32) for index in range(11)}
    grid = GRID.filled(np.where(LAYER == 9, 0.5, LAYER > 0))
    put(project, "kriged", BlockModel(grid, {"estimate": Variable(np.full(cells, 4.0), unit="g/t")}))
    put(project, "gold", Ensemble(GRID, "Au", 11, realizations=rows, unit="g/t"))
    put(project, "rocks", Ensemble(GRID, "rock", 1, ROCKS, realizations={0: SEAM}))
    put(project, "dense", BlockModel(GRID.masked(LAYER < 5), {"estimate": Variable(np.full(cells, 3.0))}))
    keys = {"source": "kriged", "also": ["gold", "rocks", "dense"], "realizations": "none", "summaries": ["p10", "p90"]}
    _, findings = run(project, "export", path=tmp_path / "a.csv", **keys, units_in_names=True)
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.iloc[16, 3:].to_dict() == {
        "estimate_gpt": 4,
        "Au_p10_gpt": 1,
        "Au_p90_gpt": 9,
        "rock_most_likely": "seam",
        "dense_estimate": 3,
        "filled": 1,
        "dx": 5,
        "dy": 5,
        "dz": 2,
    }
    assert len(table) == 144 and table["dense_estimate"].count() == 64 and table["filled"].sum() == 136
    assert "5.88 % too much rock" in said(findings)
    put(project, "other", BlockModel(Grid((0, 0, 0), (5, 5, 2), (4, 4, 10)), {"a": Variable(np.ones(cells))}))
    with pytest.raises(InputError, match="not the cells of 'kriged'"):
        run(project, "export", source="kriged", also=["other"], path=tmp_path / "b.csv")


def test_units_are_written_or_else_pointed_out(project, tmp_path):
    put(project, "plain", BlockModel(GRID, {"Au": Variable(np.ones(GRID.cell_count))}))
    run(project, "set_units", "model", source="plain", length_unit="ft", grades=[{"variable": "Au", "unit": "oz/t"}])
    for name in ("a.parquet", "a.gslib", "a.omf", "a.csv"):
        _, findings = run(project, "export", source="model", path=tmp_path / name)
        assert any(note.warning for note in findings.notes) == (name == "a.csv")
    stated = json.loads(pyarrow.parquet.read_schema(tmp_path / "a.parquet").metadata[b"geosim_units"])
    assert stated == {"length": "ft", "columns": {"Au": "oz/t"}}
    assert (tmp_path / "a.gslib").read_text().splitlines()[0].endswith("| lengths in ft | Au in oz/t")
    assert b'"units": "ft"' in (tmp_path / "a.omf").read_bytes()
