import numpy as np
import pytest
from scipy import stats

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from tests.support.data import shared
from tests.support.drilling import drilled
from tests.support.steps import put, run, said, save_charts


@pytest.fixture
def layered(project):
    """Twenty vertical holes through a flat contact at z = 0. Au steps across it, and Cu drifts."""
    rng = np.random.default_rng(0)
    holes, z = np.repeat(np.arange(20), 40), np.tile(np.arange(-19.5, 20), 20)
    variables = {
        "Au": Variable(np.where(z < 0, 3.0, 1.0) * rng.lognormal(0, 0.3, 800)),
        "Cu": Variable(30 + z),
        "flat": Variable(np.full(800, 2.0)),
        "rock": Variable((z > 0).astype(np.int8), Classes.named(["fresh", "oxide"])),
        "hole": Variable(holes.astype(np.int8), Classes.named(map(str, range(20)))),
    }
    points = PointSet(np.column_stack([holes % 5 * 50.0, holes // 5 * 50.0, z]), variables, hole_variable="hole")
    put(project, "samples", points)
    return points.to_frame()


def test_statistics_by_domain_agree_with_pandas(project, layered, tmp_path):
    _, findings = run(project, "statistics", samples="samples", variable="Au", domain="rock")
    table, groups = findings.tables["Statistics of Au"].set_index("Domain"), layered.groupby("rock")["Au"]
    for column, expected in {"Mean": groups.mean(), "Std. dev.": groups.std(ddof=0), "Median": groups.median()}.items():
        np.testing.assert_allclose(table[column][:2], expected)
    assert table["Count"].tolist() == [400, 400, 800]
    assert [panel.series[0].y.sum() for panel in findings.charts[0].panels] == pytest.approx([100, 100])
    assert len(save_charts(findings, tmp_path)) == 3


def test_classes_are_counted_and_a_constant_is_drawn(project, layered, tmp_path):
    _, findings = run(project, "statistics", samples="samples", variable="rock")
    assert findings.tables["Statistics of rock"]["Share (%)"].tolist() == [50, 50]
    for op, settings in {"statistics": {}, "scatter": {"against": "flat"}, "cap": {}}.items():
        assert save_charts(run(project, op, f"flat {op}", samples="samples", variable="flat", **settings)[1], tmp_path)


def test_correlations_agree_with_scipy(project, layered):
    row = run(project, "scatter", samples="samples", variable="Au", against="Cu")[1].tables["Correlation"].iloc[0]
    line = stats.linregress(layered["Cu"], layered["Au"])
    rank = stats.spearmanr(layered["Cu"], layered["Au"]).statistic
    assert row.tolist()[2:] == pytest.approx([line.rvalue, rank, line.slope, line.intercept])


def test_contact_distances_are_measured_from_the_contact(project, layered, tmp_path):
    _, findings = run(project, "contacts", samples="samples", variable="Cu", domain="rock", distance=8)
    table = findings.tables["Contacts"]
    assert table["Distance"].tolist() == 2 * list(np.arange(0.5, 8))
    np.testing.assert_allclose(table["Mean"], 30 + np.where(table["Side"] == "oxide", 1, -1) * table["Distance"])
    assert save_charts(findings, tmp_path)


def test_the_scan_finds_the_published_declustered_mean(project):
    run(project, "import_points", "samples", path=str(shared("gslib_classic/cluster.dat")))
    means = run(project, "declustering", samples="samples", variable="Primary")[1].tables["Declustering"]["Mean"]
    assert (means[0], means.min()) == pytest.approx((4.350, 2.528), rel=0.02)


def test_capping_drillholes_weighs_metal_by_length(project, tmp_path):
    drilled(project, tmp_path)
    holes, findings = run(project, "cap", samples="holes", variable="Cu", cap=2)
    assert holes.variables["Cu"].values.tolist() == [1, 2, 2]
    assert holes.variables["Cu uncapped"].values.tolist() == [1, 3, 2]
    assert findings.tables["Capping"]["Metal removed (%)"][0] == pytest.approx(100 * 2 / 28)
    assert "7.14 % of the metal" in said(findings)


def test_each_domain_has_its_own_cap(project, layered):
    settings = {"samples": "samples", "variable": "Au", "domain": "rock", "percentile": 90}
    points, findings = run(project, "cap", **settings, caps=[{"domain": "fresh", "cap": 4}])
    oxide = np.quantile(layered["Au"][layered["rock"] == "oxide"], 0.9, method="hazen")
    assert points.to_frame().groupby("rock")["Au"].max().tolist() == pytest.approx([4, oxide])
    assert findings.tables["Capping"]["Capped"][1] == 40
    with pytest.raises(InputError, match="Did you mean 'fresh'"):
        run(project, "cap", "again", **settings, caps=[{"domain": "fersh", "cap": 4}])


def test_filters_and_formulas_leave_their_source_alone(project, layered):
    run(project, "calculate", "with eq", source="samples", variable="eq", formula="Cu + 2 * Au")
    points, _ = run(project, "filter", source="with eq", condition="rock = 'oxide' and x >= 100")
    expected = layered.query("rock == 'oxide' and x >= 100")
    np.testing.assert_allclose(points.variables["eq"].values, expected["Cu"] + 2 * expected["Au"])
    assert "eq" not in project.load(project.entry("samples")).variables
    with pytest.raises(InputError, match="not a condition"):
        run(project, "filter", "other", source="samples", condition="Cu")


def test_a_filter_masks_a_grid_and_thins_drillholes(project, tmp_path):
    put(project, "grid", BlockModel(Grid((0, 0, 0), (1, 1, 1), (2, 3, 4))))
    assert run(project, "filter", source="grid", condition="z < 1")[0].grid.mask.tolist() == [True] * 6 + [False] * 18
    drilled(project, tmp_path)
    assert len(run(project, "filter", "thin", source="holes", condition="hole = 'A' and from > 0")[0]) == 1
