import numpy as np
import pandas as pd
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import assign_to_cells
from geosim_core.model.variable import Variable
from geosim_core.stats.solids import side_of_surface
from tests.support.data import shared
from tests.support.meshes import box, hull, plane
from tests.support.patterns import drilled, lattice
from tests.support.steps import put, run, said

COLLARS = lattice(50, 50, 7, 7)
GROUND = 100 + 0.2 * COLLARS[:, 0]
BOX = {"corner": [0, 0, 0], "cell_size": [25, 25, 10], "shape": [12, 12, 20]}


@pytest.fixture
def holes(project, tmp_path):
    """A slope drilled 30 deep, with ore from 10 to 14 down, which the last column of holes lacks."""
    names = [f"H{number}" for number in range(len(COLLARS))]
    pd.DataFrame({"hole": names, "x": COLLARS[:, 0], "y": COLLARS[:, 1], "z": GROUND}).to_csv(
        tmp_path / "c.csv", index=False
    )
    rows = [
        (name, top, top + 2, "ore" if 10 <= top < 14 and x < 300 else "waste")
        for name, x in zip(names, COLLARS[:, 0], strict=True)
        for top in range(0, 30, 2)
    ]
    pd.DataFrame(rows, columns=["hole", "from", "to", "rock"]).to_csv(tmp_path / "i.csv", index=False)
    run(project, "import_drillholes", "holes", collar=tmp_path / "c.csv", intervals=[tmp_path / "i.csv"])
    run(project, "composite", "composites", drillholes="holes", length=2)


@pytest.mark.parametrize("source", ["holes", "composites"])
def test_a_grid_stays_between_the_ground_and_the_base(project, holes, source):
    assert "above the holes" in said(run(project, "grid", "box", around=source)[1])
    model, findings = run(project, "grid", around=source, within=True, **BOX)
    assert model.grid.filled_volume == pytest.approx(300 * 300 * 30, rel=1e-4)
    assert not any(note.warning and "above the holes" in note.text for note in findings.notes)
    assert findings.tables["Balance"]["Change (%)"][0] == pytest.approx(-85, abs=0.01)


@pytest.mark.parametrize("source", ["holes", "composites"])
def test_a_unit_pinches_out_at_holes_that_lack_it(project, holes, source):
    for end in ("top", "base"):
        _, findings = run(project, "surface_from_holes", end, source=source, surface=f"{end}_of_unit", units=["ore"])
    assert "7 holes pass the unit's level" in said(findings)
    grid = run(project, "grid", ground="top", base="base", **BOX)[0].grid
    assert grid.filled_volume == pytest.approx(300 * 275 * 4, rel=0.005)
    with pytest.raises(InputError, match="Did you mean 'ore'"):
        run(project, "surface_from_holes", source=source, surface="top_of_unit", units=["Ore"])


def test_no_sample_is_left_in_the_air_or_under_the_base(project):
    bottoms = np.where(np.arange(49) % 4, 0, 80)
    xyz, numbers = drilled(COLLARS, np.where(np.arange(49) == 17, 30, 100), bottoms, lean=(0.8, 0.3))
    put(
        project, "samples", PointSet(xyz, {"hole": Variable.from_column(pd.Series(numbers).astype(str))}, False, "hole")
    )
    for surface, side in (("ground", -1), ("base_of_drilling", 1)):
        made, _ = run(project, "surface_from_holes", surface, source="samples", surface=surface)
        assert (side_of_surface(made, xyz) == side).all()


def test_a_grid_is_fitted_around_a_solid(project):
    solid, volume = hull(np.random.default_rng(0).uniform(0, 1, (40, 3)) * [300, 20, 150] + [5e5, 7e6, 0])
    put(project, "lens", solid)
    assert run(project, "grid", around="lens", within=True, azimuth=20)[0].grid.filled_volume == pytest.approx(
        volume, 5e-3
    )


def test_limits_keep_partial_cells_and_show_a_balance(project):
    grid = Grid((0, 0, 0), (10, 10, 10), (4, 4, 4))
    put(project, "model", BlockModel(grid, {"Cu %": Variable(np.full(64, 2.0))}))
    put(project, "seam", box((-5, -5, 11), (45, 45, 14)))
    put(project, "ground", plane(26))
    limited, findings = run(project, "limit_grid", "below", grid="model", wireframe="ground")
    assert findings.tables["Balance"]["After"].tolist() == pytest.approx([41.6, 112.32, 2, 2.2464])
    assert findings.tables["Balance"]["Quantity"][3] == "Metal of Cu % (kt)"
    assert (
        run(project, "limit_grid", "whole", grid="model", wireframe="ground", partial_cells=False)[0].grid.fill is None
    )
    masked, _ = run(project, "limit_grid", "masked", grid="model", mask="below", trim=True)
    assert (masked.grid.filled_volume, masked.grid.shape) == (limited.grid.filled_volume, (4, 4, 3))
    with pytest.raises(InputError, match="between the cells' centres"):
        run(project, "flag", source="model", wireframe="seam")
    seam, findings = run(project, "flag", source="model", wireframe="seam", only_flagged=True)
    assert findings.tables["Classes"]["Volume"].tolist() == pytest.approx([0, 4800])
    assert seam.variables["domain"].values[seam.grid.active].all()
    assert "+15.4% on the wireframe's" in said(
        run(project, "flag", "ground flag", source="model", wireframe="ground")[1]
    )


@pytest.mark.parametrize(("step", "lean"), [(1.0, (0, 0)), (1.5, (0, 0)), (1.1, (0.8, 0.35))])
def test_proposed_cells_suit_the_composites(project, step, lean):
    collars = lattice(60, 60, 9, 9) + 0.3
    xyz, _ = drilled(collars, 200 + 0.2 * collars[:, 0], 170 + 0.2 * collars[:, 0], step, lean)
    grid = run(project, "grid", around=put(project, "samples", PointSet(xyz, {})))[0].grid
    assert len(assign_to_cells(xyz, grid).cells) > 0.8 * len(xyz) and grid.cell_count < 1e6


def test_losing_most_composites_is_a_warning(project, toy):
    xyz, _ = drilled(COLLARS, 100, 0, 1)
    put(project, "samples", PointSet(xyz, {"Cu": Variable(np.random.default_rng(0).lognormal(size=len(xyz)))}))
    assert "90% of the samples share a cell" in said(run(project, "grid", around="samples", cell_size=[25, 25, 10])[1])
    _, findings = run(project, "sgs", samples="samples", variable="Cu", grid="grid", realizations=1)
    assert any(note.warning and "Most samples (90%)" in note.text for note in findings.notes)


def test_the_oil_sands_keep_their_mean_between_ground_and_base(project):
    run(project, "import_points", "holes", path=shared("oil_sands/oilsands.dat"), missing_codes=[-9])
    grid = run(project, "grid", around="holes", within=True, cell_size=[150, 150, 3])[0].grid
    ensemble, _ = run(project, "sgs", samples="holes", variable="Bitumen", grid="grid", realizations=4)
    means = [np.average(each[grid.active], weights=grid.shares[grid.active]) for each in ensemble.realizations.values()]
    assert np.mean(means) == pytest.approx(np.average(ensemble.samples.values, weights=ensemble.samples.weights), 0.06)
