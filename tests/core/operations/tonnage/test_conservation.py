"""Tonnes and metal at a cut-off of zero survive blocks, domains, export and import."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from tests.support.data import shared
from tests.support.steps import put, run, said

ROCKS = Classes.named(["oxide", "fresh", "waste"])
SEEDS, FACTORS = st.integers(0, 9999), st.tuples(*[st.integers(1, 4)] * 3)


class Deposit:
    """Random cells, masks, fills, densities and rock types, with grades that the waste lacks."""

    def __init__(self, project, seed, count=1):
        rng = self.rng = np.random.default_rng(seed)
        grid = Grid((500_000, 7_500_000, 100), rng.choice([2, 2.5, 5], 3), rng.integers(3, 8, 3), rng.choice([0, 25]))
        size = (count, grid.cell_count)
        self.grid = grid.filled(np.clip(rng.uniform(-0.3, rng.choice([2, 1e9]), grid.cell_count), 0, 1))
        self.rocks = rng.integers(-1, 3, size).astype(np.int8)
        self.grades = np.where(self.rocks == 2, np.nan, rng.lognormal(0, 1, size)).astype(np.float32)
        self.densities = (2.5 + np.minimum(np.nan_to_num(self.grades), 8) / 4).astype(np.float32)
        self.project = project
        masses = np.isfinite(self.grades) * self.densities.astype(float) * self.grid.shares * grid.cell_volume
        self.totals = np.column_stack([masses.sum(axis=1), np.nansum(masses * self.grades, axis=1) / 100])

    def put(self, item):
        return put(self.project, self.project.free_name("item"), item)

    def model(self):
        rows = {"Zn": self.grades[0], "density": self.densities[0]}
        variables = {name: Variable(values) for name, values in rows.items()} | {"rock": Variable(self.rocks[0], ROCKS)}
        return self.put(BlockModel(self.grid, variables))

    def ensemble(self, name, rows, classes=None):
        return self.put(Ensemble(self.grid, name, len(rows), classes, realizations=dict(enumerate(rows))))

    def make(self, op, **keys):
        run(self.project, op, name := self.project.free_name(op), **keys)
        return name

    def blocks(self, source, factors, **keys):
        return self.make("mining_blocks", source=source, block_size=np.multiply(factors, self.grid.cell_size), **keys)

    def table(self, source, **keys):
        tables = self.project.findings(self.make("grade_tonnage", source=source, cutoffs=[0], **keys)).tables
        return tables.get("By realization", tables["Grade–tonnage"])

    def check(self, source, rows=slice(None), **keys):
        np.testing.assert_allclose(self.table(source, **keys)[["Tonnes", "Metal (t)"]], self.totals[rows], rtol=1e-6)


@given(SEEDS, FACTORS)
def test_a_model_through_blocks_of_blocks(project, seed, factors):
    deposit = Deposit(project, seed)
    deposit.check(model := deposit.model())
    deposit.check(blocks := deposit.blocks(model, factors))
    deposit.check(blocks, density_model=blocks, density_variable="density")
    deposit.check(deposit.blocks(blocks, np.multiply(factors, 2)))
    assert project.findings(blocks).tables["Balance"]["Change (%)"][:4].abs().max() < 1e-4


@settings(max_examples=12)
@given(SEEDS, FACTORS)
def test_each_realization_keeps_its_own_tonnes(project, seed, factors):
    deposit = Deposit(project, seed, 3)
    grades, densities = deposit.ensemble("Zn", deposit.grades), deposit.ensemble("rho", deposit.densities)
    deposit.check(grades, density_model=densities)
    deposit.check(blocks := deposit.blocks(grades, factors, density_model=densities))
    deposit.check(deposit.blocks(blocks, np.multiply(factors, 2)))
    mean = deposit.table(deposit.make("summarise", source=blocks), variable="mean")
    np.testing.assert_allclose(mean[["Tonnes", "Metal (t)"]], [deposit.totals.mean(axis=0)], rtol=1e-6)
    cases = deposit.make("rank_realizations", source=blocks, percentiles=[0, 50, 100])
    deposit.check(cases, [deposit.totals[:, 1].argmax()], variable="high")


@settings(max_examples=12)
@given(SEEDS, FACTORS)
def test_domains_add_up(project, seed, factors):
    deposit = Deposit(project, seed, 2)
    grades, densities = deposit.ensemble("Zn", deposit.grades), deposit.ensemble("rho", deposit.densities)
    rocks = deposit.blocks(deposit.ensemble("rock", deposit.rocks, ROCKS), factors)
    table = deposit.table(deposit.blocks(grades, factors, density_model=densities), domain_model=rocks)
    summed = table[table["Domain"] != "All domains"].groupby("Realization")[["Tonnes", "Metal (t)"]].sum()
    np.testing.assert_allclose(summed, deposit.totals, rtol=1e-6)


FILES = {"csv": "csv", "leapfrog_csv": "csv", "vulcan_csv": "csv", "surpac_csv": "csv", "micromine_csv": "csv"}
FILES |= {"omf": "omf", "gslib": "gslib", "parquet": "parquet", "omf2": "omf", "vtk": "vti"}


@pytest.mark.parametrize("format", FILES)
@settings(max_examples=4)
@given(SEEDS, FACTORS)
def test_through_export_and_import(project, tmp_path, format, seed, factors):
    deposit, path = Deposit(project, seed, 2), tmp_path / f"model.{FILES[format]}"
    grades, densities = deposit.ensemble("zn", deposit.grades), deposit.ensemble("rho", deposit.densities)
    run(project, "export", source=deposit.blocks(grades, factors, density_model=densities), path=path, format=format)
    deposit.check(deposit.make("import_grid", path=path), [1], variable="zn_002")


@pytest.mark.parametrize("merge", ["identical", "same_classes"])
@settings(max_examples=10)
@given(SEEDS, FACTORS)
def test_through_sub_blocks(project, tmp_path, merge, seed, factors):
    deposit, path = Deposit(project, seed), tmp_path / "model.csv"
    grid = deposit.grid
    parent = np.multiply(factors, grid.cell_size)
    run(project, "export", source=deposit.model(), path=path, format="leapfrog_csv", parent_size=parent, merge=merge)
    largest = pd.read_csv(path)[["dX", "dY", "dZ"]].max().tolist()
    deposit.check(deposit.make("import_grid", path=path, corner=grid.corner, cell_size=largest, azimuth=grid.azimuth))


def test_a_thin_seam_is_neither_lost_nor_swollen(project):
    grid = Grid((0, 0, 0), (5, 5, 2), (20, 20, 10))
    layer = grid.indices(np.arange(grid.cell_count))[:, 2]
    for low, high, tonnes in ((1, 4, 162_000), (3, 7, 216_000)):
        grades = np.where((layer >= low) & (layer < high), 1, np.nan).astype(np.float32)
        source = put(project, f"seam {low}", Ensemble(grid, "Cu", 1, realizations={0: grades}))
        blocks, _ = run(project, "mining_blocks", f"blocks {low}", source=source, block_size=[10, 10, 10])
        _, findings = run(project, "grade_tonnage", f"curves {low}", source=f"blocks {low}", cutoffs=[0])
        assert findings.tables["Grade–tonnage"]["Tonnes"][0] == pytest.approx(tonnes)
        assert not blocks.varying and f"{tonnes // 1000} kt at 1 %" in said(findings)


def test_an_estimate_goes_with_every_simulated_rock_type(project):
    deposit = Deposit(project, 1, 4)
    estimate = deposit.put(BlockModel(deposit.grid, {"Cu": Variable(np.ones(deposit.grid.cell_count))}))
    table = deposit.table(estimate, domain_model=deposit.ensemble("rock", deposit.rocks, ROCKS), density=2)
    expected = 2 * deposit.grid.cell_volume * (deposit.rocks == 0) @ deposit.grid.shares
    np.testing.assert_allclose(table[table["Domain"] == "oxide"]["Tonnes"], expected, rtol=1e-6)


def test_densities_that_cannot_be_right_are_pointed_out(project):
    deposit = Deposit(project, 2)
    grades, densities = deposit.ensemble("Zn", deposit.grades), deposit.ensemble("rho", 1000 * deposit.densities)
    assert "No rock has a density" in said(
        run(project, "grade_tonnage", "a", source=grades, density_model=densities)[1]
    )
    blocks, heavy = (
        deposit.blocks(source, (2, 2, 2)) for source in (grades, deposit.ensemble("rho", deposit.densities))
    )
    assert "averaged by volume" in said(run(project, "grade_tonnage", "b", source=blocks, density_model=heavy)[1])


def test_a_formula_keeps_the_rock_of_its_grades(project):
    deposit = Deposit(project, 3)
    blocks = deposit.blocks(deposit.model(), (2, 2, 2))
    deposit.check(deposit.make("calculate", source=blocks, variable="same", formula="Zn + 0"), variable="same")
    assert project.load(blocks).variables["Zn"].cover is not None


def test_an_imported_body_has_the_volume_of_its_sub_blocks(project):
    path = shared("blockmodel_csv/bunny_body_only.csv")
    model, _ = run(project, "import_grid", path=path)
    assert model.grid.filled_volume == pytest.approx(pd.read_csv(path)[["dx", "dy", "dz"]].prod(axis=1).sum(), 1e-6)
