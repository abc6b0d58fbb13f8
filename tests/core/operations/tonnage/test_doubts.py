"""Where a tonnage may be wrong, it is put right or pointed out."""

import numpy as np
import pandas as pd
import pytest

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import Step
from tests.support.meshes import box, hull, plane
from tests.support.steps import put, run

GRID = Grid((0, 0, 0), (10, 10, 2), (4, 4, 10))
LAYER, ONES = GRID.indices(np.arange(160))[:, 2], np.ones(160)
SHAPE = {"corner": GRID.corner, "cell_size": GRID.cell_size, "shape": GRID.shape}


def warnings(project, op, **keys):
    return "\n".join(str(note) for note in run(project, op, project.free_name(op), **keys)[1].notes if note.warning)


def totals(project, source, **keys):
    findings = run(project, "grade_tonnage", project.free_name("curves"), source=source, cutoffs=[0], **keys)[1]
    return findings.tables["Grade–tonnage"].iloc[0, [1, 3]].tolist()


def test_blocks_of_the_first_release_are_out_of_date(project):
    put(project, "cells", BlockModel(GRID, {"Cu": Variable(ONES)}))
    step = Step("mining_blocks", "blocks", {"source": "cells", "block_size": [20, 20, 10]})
    old = project.update(run_step(project, step).entry, version="1.0.0")
    assert "part-filled" in why_out_of_date(project)[old.id]
    assert "may be wrong" in warnings(project, "grade_tonnage", source="blocks")


@pytest.mark.parametrize(("name", "doubtful"), [("Cu", False), ("SiO2", False), ("AUCUT", True), ("Mo", True)])
def test_per_cent_is_assumed_quietly_only_for_major_elements(project, name, doubtful):
    xyz = np.random.default_rng(0).uniform(0, 1, (30, 3)) * GRID.extent
    put(project, "samples", PointSet(xyz, {name: Variable(1 + xyz[:, 0] / 40)}))
    put(project, "cells", BlockModel(GRID))
    run(project, "kriging", samples="samples", variable=name, grid="cells")
    run(project, "mining_blocks", source="kriging", block_size=[20, 20, 10])
    assert ("in per cent" in warnings(project, "grade_tonnage", source="mining_blocks")) == doubtful


def test_negative_grades_and_domains_of_whole_blocks_are_pointed_out(project):
    rock = Variable(((LAYER > 0) & (LAYER < 4)).astype(np.int8), Classes.named(["waste", "seam"]))
    put(project, "cells", BlockModel(GRID, {"Cu": Variable(np.where(LAYER, 1, -0.1)), "rock": rock}))
    assert "16 cells have a grade below zero" in warnings(project, "grade_tonnage", source="cells")
    assert "'seam' by +67%" in warnings(project, "mining_blocks", source="cells", block_size=[10, 10, 10])
    assert "commonest domain" in warnings(
        project, "grade_tonnage", source="mining_blocks", domain_model="mining_blocks"
    )


def test_an_edited_density_takes_over(project, tmp_path):
    pd.DataFrame(GRID.centres(), columns=list("xyz")).assign(Cu=1.0, density=2.5).to_csv(
        tmp_path / "a.csv", index=False
    )
    run(project, "import_grid", "model", path=tmp_path / "a.csv")
    run(project, "calculate", "heavy", source="model", variable="density", formula="4")
    assert (totals(project, "model")[0], totals(project, "heavy")[0]) == pytest.approx((80_000, 128_000))


@pytest.mark.parametrize("keys", [{}, {"parent_size": [20, 20, 10], "merge": "same_classes"}])
def test_a_modelled_density_goes_out_with_the_grades(project, tmp_path, keys):
    grades, densities = 1.0 + LAYER, (2.5 + LAYER / 5).astype(np.float32)
    put(project, "grades", BlockModel(GRID, {"Zn": Variable(grades)}))
    put(project, "dense", Ensemble(GRID, "SG", 1, realizations={0: densities}))
    run(project, "export", source="grades", also=["dense"], realizations="none", path=tmp_path / "a.csv", **keys)
    run(project, "import_grid", "back", path=tmp_path / "a.csv")
    assert totals(project, "back") == pytest.approx([200 * densities.sum(), 2 * densities @ grades], rel=1e-6)


def test_a_finer_mask_and_a_second_flag_keep_the_solids_volume(project):
    lens, volume = hull(np.random.default_rng(1).uniform(0, 1, (20, 3)) * GRID.extent)
    put(project, "lens", lens)
    run(project, "grid", "fine", around="lens", within=True, cell_size=[2, 2, 1])
    run(project, "grid", "coarse", **SHAPE)
    assert run(project, "limit_grid", grid="coarse", mask="fine")[0].grid.filled_volume == pytest.approx(volume, 5e-3)
    volumes = run(project, "flag", source="limit_grid", wireframe="lens")[1].tables["Classes"]["Volume"]
    assert volumes.tolist() == pytest.approx([0, volume], rel=5e-3)


def test_wireframes_that_would_lose_volume_are_pointed_out(project):
    put(project, "short", plane(15, reach=20))
    assert "does not cover 75.0%" in warnings(project, "grid", ground="short", **SHAPE)
    outer = box((0, 0, 0), (30, 30, 16))
    for other, overlaps in ((box((20, 20, 8), (40, 40, 20)), True), (box((5, 5, 4), (9, 9, 8)), False)):
        both = Surface(np.r_[outer.vertices, other.vertices], np.r_[outer.triangles, other.triangles + 8])
        name = put(project, project.free_name("solid"), both)
        assert ("overlap" in warnings(project, "limit_grid", grid="grid", wireframe=name)) == overlaps
