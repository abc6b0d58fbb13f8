import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable
from geosim_core.tonnage.blocks import define_blocks
from geosim_core.tonnage.curves import grade_tonnage
from tests.support.steps import put, run, said

# Each cell is 1,000 m³.
GRID = Grid((500_000, 7_500_000, 100), (10, 20, 5), (4, 2, 1), 30)
GRADES = np.array([0.1, 0.3, 0.7, 1.1, 0.2, 0.6, 2.0, np.nan], np.float32)
ROCKS = Classes.named(["oxide", "sulphide"])
CODES = np.array([0, 0, 1, 1, 0, 1, -1, 1], np.int8)


def stored(project, rows, classes=None, name="sim"):
    return put(project, name, Ensemble(GRID, "Cu", len(rows), classes, realizations=dict(enumerate(rows))))


def test_grade_tonnage_matches_a_hand_calculation(project):
    source = stored(project, [GRADES, 2 * GRADES, 3 * GRADES])
    domains = put(project, "rock", BlockModel(GRID, {"rock": Variable(CODES, ROCKS)}))
    _, findings = run(project, "grade_tonnage", source=source, cutoffs=[0.7, 0, 9], density=2.5, domain_model=domains)
    each = findings.tables["By realization"].set_index(["Domain", "Realization", "Cut-off"])
    assert each.loc["All domains", 1, 0].tolist() == pytest.approx([17_500, 5 / 7, 125])
    assert each.loc["All domains", 1, 0.7].tolist() == pytest.approx([7_500, 3.8 / 3, 95])
    assert each.loc["sulphide", 2, 0.7].tolist() == pytest.approx([7_500, 1.6, 120])
    assert each.loc["oxide", 1, 0.7].tolist() == pytest.approx([0, np.nan, 0], nan_ok=True)
    envelope = findings.tables["Grade–tonnage"].iloc[0]
    assert envelope[["Metal (t) P10", "Metal (t) P50", "Metal (t) P90"]].tolist() == pytest.approx([150, 250, 350])
    assert each.loc["In no domain", 1, 0].tolist() == pytest.approx([2_500, 2, 50])
    assert len(findings.charts) == 4


def test_grade_tonnage_of_an_estimate_with_a_density_model(project):
    density = np.array([2, 2, 2, 3, 3, np.nan, 4, 4.0])
    put(project, "model", BlockModel(GRID, {"Au": Variable(GRADES), "density": Variable(density)}))
    settings = {"density_model": "model", "density_variable": "density", "grade_unit": "ppm"}
    _, findings = run(project, "grade_tonnage", source="model", cutoffs=[0.5], **settings)
    assert findings.tables["Grade–tonnage"].iloc[0].tolist() == pytest.approx([0.5, 9000, 12.7 / 9, 12.7])
    assert "1 cell has a grade but no density" in said(findings)


def test_each_realization_goes_with_its_own_simulated_domains(project):
    domains = stored(project, [np.zeros(8, np.int8), np.ones(8, np.int8)], ROCKS, "rock")
    _, findings = run(project, "grade_tonnage", source=stored(project, [GRADES] * 3), density=1, domain_model=domains)
    table = findings.tables["By realization"]
    assert table[(table["Domain"] == "oxide") & (table["Cut-off"] == 0)]["Tonnes"].tolist() == [7000, 0, 7000]
    with pytest.raises(InputError, match="no variable that holds numbers"):
        run(project, "grade_tonnage", "of classes", source=domains)


def test_mining_blocks_match_a_hand_calculation(project):
    blocks, _ = run(project, "mining_blocks", source=stored(project, [GRADES, 2 * GRADES]), block_size=[20, 40, 5])
    np.testing.assert_allclose(list(blocks.realizations.values()), [[0.3, 3.8 / 3], [0.6, 7.6 / 3]], rtol=1e-6)
    np.testing.assert_allclose(blocks.grid.centres()[0], GRID.centres()[[0, 1, 4, 5]].mean(axis=0), rtol=0, atol=1e-6)
    rock = put(project, "rock", BlockModel(GRID, {"rock": Variable(CODES, ROCKS)}))
    assert run(project, "mining_blocks", "b", source=rock, block_size=[20, 40, 5])[0].variables[
        "rock"
    ].values.tolist() == [0, 1]
    edged, findings = run(project, "mining_blocks", "c", source="sim", block_size=[30, 40, 5], least_filled=50)
    np.testing.assert_allclose(edged.realizations[0], [0.65, np.nan], rtol=1e-6)
    assert "14.3% of the volume" in said(findings)
    change = findings.tables["Balance of the first realization"]["Change (%)"]
    assert change.tolist() == pytest.approx([-100 / 7, -100 / 7, 100 * (0.65 * 7 / 5 - 1), -22], abs=1e-3)
    with pytest.raises(InputError, match="such as 20 × 20 × 5"):
        run(project, "mining_blocks", "d", source="sim", block_size=[22, 20, 5])


@given(st.tuples(*[st.integers(1, 3)] * 3), st.integers(0, 99))
def test_blocks_are_plain_means_and_keep_the_metal(factors, seed):
    grid = Grid((0, 0, 0), (1, 1, 1), np.multiply(factors, (4, 3, 2)))
    values = np.random.default_rng(seed).lognormal(size=grid.cell_count)
    blocking = define_blocks(grid, factors)
    means = blocking.average(Variable(values)).values
    block_of = blocking.blocks.locate(grid.centres())
    np.testing.assert_allclose(means, np.bincount(block_of, values) / np.prod(factors), rtol=1e-6)
    assert grade_tonnage(means, [0], np.prod(factors)).content[0, 0] == pytest.approx(values.sum())


def test_summaries_of_grades_and_of_classes(project):
    summary, _ = run(project, "summarise", source=stored(project, [GRADES, 2 * GRADES, 6 * GRADES]), cutoffs=[0.5])
    assert {name: variable.values[1] for name, variable in summary.variables.items()} == pytest.approx(
        {"mean": 0.9, "sd": np.std([0.3, 0.6, 1.8]), "p10": 0.36, "p50": 0.6, "p90": 1.56, "above_0.5": 2 / 3}
    )
    summary, _ = run(project, "summarise", "classes", source=stored(project, [CODES, CODES, 0 * CODES], ROCKS, "rock"))
    assert [variable.values[2] for variable in summary.variables.values()] == pytest.approx(
        [1, 1 / 3, 2 / 3, 0.9183], 1e-4
    )


def test_cases_are_the_realizations_at_the_percentiles(project):
    factors = np.random.default_rng(0).permutation(11) + 1
    source = stored(project, [np.float32(factor) * GRADES for factor in factors])
    cases, findings = run(project, "rank_realizations", source=source)
    assert [case.values[6] for case in cases.variables.values()] == [4, 12, 20]
    assert f"High: realization {list(factors).index(10) + 1}" in said(findings)
    rock = stored(project, [(np.arange(8) < count).astype(np.int8) for count in (5, 1, 3)], ROCKS, "rock")
    cases, _ = run(project, "rank_realizations", "rocks", source=rock, rock_type="oxide")
    assert [case.values.sum() for case in cases.variables.values()] == [5, 3, 1]


@pytest.mark.parametrize(("dilution", "destination", "loss"), [(1, 1, 0.225), (3, 0, 0.375)])
def test_a_cell_goes_where_it_loses_least(project, dilution, destination, loss):
    source = stored(project, [np.where(np.isnan(GRADES), GRADES, grade) for grade in (0.2, 0.2, 0.2, 2.0)])
    found, _ = run(project, "ore_waste", source=source, cutoff=0.5, dilution=dilution)
    assert [variable.values[0] for variable in found.variables.values()] == pytest.approx(
        [destination, loss, 0.25, 0.65]
    )
    assert not any(variable.known[-1] for variable in found.variables.values())
