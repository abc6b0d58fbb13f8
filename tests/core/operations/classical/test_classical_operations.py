import numpy as np
import pytest

from geosim_core.methods.classical import krige
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes, Variable
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.grid_variograms import step_variogram
from tests.support.data import shared
from tests.support.fields import drillholes, gaussian_values
from tests.support.steps import put, run, said

TRUTH = VariogramModel(0.1, [Structure("spherical", 0.9, (70, 35, 20), (60, 0, 0))])
TYPED = {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [70, 35, 20], "angles": [60, 0, 0]}]}
GRID = Grid((0, 0, 0), (10, 10, 8), (12, 12, 5))
INPUTS = {"samples": "holes", "variable": "Cu", "grid": "blocks"}


@pytest.fixture
def holes(project):
    rng = np.random.default_rng(4)
    xyz, numbers = drillholes(rng, 30, 10, (120, 120, 40))
    scores = gaussian_values(TRUTH, xyz, rng)
    rock = np.digitize(scores, np.quantile(scores, [0.5, 0.98]))
    variables = {
        "Cu": Variable(np.exp(scores / 2)),
        "Au": Variable(np.where(numbers % 5, -3 * np.exp(scores / 2), np.nan)),
        "flat": Variable(np.full(len(xyz), 2.5)),
        "rock": Variable(rock.astype(np.int8), Classes.named(["waste", "ore", "vein"])),
        "code": Variable(10.0 + 10 * (rock > 0)),
        "hole": Variable(numbers.astype(np.int8), Classes.named(map(str, range(30)))),
    }
    put(project, "holes", points := PointSet(xyz, variables, hole_variable="hole"))
    put(project, "blocks", BlockModel(GRID))
    return points


def test_default_sgs_on_walker_lake_undoes_the_clustering(project):
    run(project, "import_points", "walker", path=str(shared("walker_lake/walker.dat")))
    run(project, "grid", "cells", corner=[0.5, 0.5, 0], cell_size=[2, 2, 1], shape=[130, 150, 1])
    grade = next(name for name in project.entry("walker").variables if name.startswith("V"))
    ensemble, findings = run(project, "sgs", samples="walker", variable=grade, grid="cells", realizations=8)
    assert np.mean(list(ensemble.realizations.values())) == pytest.approx(278, rel=0.1)
    assert "one was fitted" in said(findings) and len(findings.charts[0].panels) == 2


def test_a_typed_model_is_the_one_kriged_with(project, holes):
    run(project, "variogram_model", "typed", **TYPED)
    model, findings = run(project, "kriging", **INPUTS, variogram="typed", kind="simple", mean=1.0, support="block")
    expected = krige(Samples(holes.xyz, holes.variables["Cu"].values), GRID, TRUTH, mean=1, discretisation=(4, 4, 2))
    np.testing.assert_allclose(model.variables["estimate"].values, expected.estimate)
    np.testing.assert_allclose(model.variables["variance"].values, expected.variance)
    assert "fitted" not in said(findings)


def test_a_dipping_plane_gives_realizations_that_dip_that_way(project, holes):
    structure = {"sill": 2, "ranges": [60, 60, 6], "plane": [45, 90, 0]}
    _, findings = run(project, "variogram_model", "east", structures=[structure])
    row = findings.tables["Variogram model"].iloc[1]
    assert (row["Plane's dip"], row["Dip direction"], row["Pitch"]) == (45, 90, 0)
    put(project, "turned", BlockModel(grid := Grid((0, 120, 0), (2, 2, 2), (1, 40, 40), azimuth=90)))
    settings = INPUTS | {"grid": "turned", "samples": "one"}
    put(project, "one", PointSet(grid.centres(np.arange(0, 1600, 9)), {"Cu": Variable(np.arange(178.0))}))
    ensemble, findings = run(project, "sgs", **settings, variogram="east", conditional=False, realizations=1)
    down_east, down_west = (
        step_variogram(ensemble.realizations[0], grid, step, 1).gamma[1] for step in ((0, 1, -1), (0, 1, 1))
    )
    assert down_east < down_west / 4
    assert "scaled from 2 to 1" in said(findings)
    with pytest.raises(InputError, match="not both"):
        run(project, "variogram_model", structures=[structure | {"angles": [0, 0, 0]}])


def test_a_fitted_model_keeps_a_given_nugget_and_warns_when_misused(project, holes):
    subject = {"samples": "holes", "variable": "Cu", "transform": "normal_scores"}
    stored, findings = run(project, "variogram_model", "scores", **subject, nugget=0.25)
    assert (stored.models[""].nugget, stored.models[""].sill) == pytest.approx((0.25, 1))
    assert findings.charts[0].panels[-1].title == "Down the holes"
    _, findings = run(project, "kriging", **INPUTS, variogram="scores")
    assert "is that of normal scores" in said(findings)
    with pytest.raises(InputError, match="below the total sill"):
        run(project, "variogram_model", **subject, nugget=1.5)


@pytest.mark.parametrize(
    ("ranges", "search", "warning"),
    [
        ([2, 2, 2], {}, "beyond the variogram's range"),
        ([6, 6, 6], {}, "speckle"),
        ([70, 70, 70], {"most": 3}, "only 3 neighbours"),
        ([70, 70, 70], {"radii": [70, 70, 9]}, "less than half"),
        ([70, 70, 70], {"per_octant": 3, "per_hole": 2}, None),
    ],
)
def test_poor_settings_are_warned_of(project, holes, ranges, search, warning):
    run(project, "variogram_model", "typed", structures=[{"sill": 1, "ranges": ranges}])
    _, findings = run(project, "sgs", **INPUTS, variogram="typed", search=search, realizations=1)
    warnings = [note.text for note in findings.notes if note.warning]
    assert any(warning in text for text in warnings) if warning else not warnings


@pytest.mark.parametrize("op", ["kriging", "sgs"])
def test_a_constant_variable_comes_back(project, holes, op):
    made, findings = run(project, op, **INPUTS | {"variable": "flat"}, **{"realizations": 1} if op == "sgs" else {})
    np.testing.assert_allclose(made.realizations[0] if op == "sgs" else made.variables["estimate"].values, 2.5)
    assert op == "sgs" or "one value" in said(findings)


def test_coincident_samples_are_merged_before_kriging(project, holes):
    xyz = np.vstack([GRID.centres(np.array([7, 7, 7])) + np.array([[0], [0], [0.0005]]), holes.xyz])
    put(project, "twins", PointSet(xyz, {"Cu": Variable(np.append([1, 2, 9], holes.variables["Cu"].values))}))
    run(project, "variogram_model", "typed", **TYPED | {"nugget": 0})
    model, findings = run(project, "kriging", **INPUTS | {"samples": "twins"}, variogram="typed")
    assert model.variables["estimate"].values[7] == pytest.approx(4)
    assert "2 samples coincide" in said(findings)


def test_sis_takes_given_models_by_class_and_finds_the_rest(project, holes):
    run(project, "variogram_model", "ore", samples="holes", variable="rock", class_name="ore", **TYPED)
    ensemble, findings = run(project, "sis", **INPUTS | {"variable": "rock"}, variograms=["ore"], realizations=2)
    ranges = findings.tables["Variogram models"].groupby("Class")["Major practical range"].max()
    assert ranges["ore"] == 70 and ranges["vein"] == ranges["waste"] != 70
    assert "'vein' has only 6 samples" in said(findings)
    assert ensemble.classes.names == ("waste", "ore", "vein")
    with pytest.raises(InputError, match="no such class"):
        run(project, "sis", "codes", **INPUTS | {"variable": "code"}, variograms=["ore"])
    with pytest.raises(InputError, match="variograms of classes"):
        run(project, "kriging", **INPUTS, variogram="ore")


def test_leaving_out_holes_is_the_default_and_the_harder_test(project, holes):
    run(project, "variogram_model", "typed", **TYPED)
    errors = {}
    for leave_out in (None, "sample"):
        settings = {"samples": "holes", "variable": "Cu", "variogram": "typed", "leave_out": leave_out}
        _, findings = run(project, "kriging_cross_validation", f"check {leave_out}", **settings)
        errors[leave_out] = findings.tables["Cross-validation"].set_index("Measure").Value["Root mean squared error"]
        assert f"one {leave_out or 'hole'} at a time" in findings.charts[0].title
    assert errors["sample"] < 0.9 * errors[None] < holes.variables["Cu"].values.std()


def test_cross_and_indicator_variograms(project, holes):
    def table(name, **settings):
        return next(iter(run(project, "variogram", name, samples="holes", lag=8, **settings)[1].tables.values()))

    gold, crossed = table("gold", variable="Au"), table("crossed", variable="Cu", cross_with="Au")
    assert {"All directions", "Azimuth 45°", "Vertical", "Down the holes"} < set(gold.Direction)
    gold, crossed = (one[one.Direction == "All directions"].Semivariance for one in (gold, crossed))
    np.testing.assert_allclose(crossed, -gold / 3)
    median = float(np.median(holes.variables["Cu"].values))
    by_cutoff = table("cut", variable="Cu", transform="indicator", cutoff=median, directions=[{"azimuth": 60}])
    by_class = table("class", variable="code", transform="indicator", class_name="20", directions=[{"azimuth": 60}])
    assert by_cutoff.equals(by_class) and by_class.Pairs.min() > 0


def test_maps_of_points_and_of_a_rotated_grid_agree_on_the_direction(project):
    grid = Grid((5e5, 7.5e6, 0), (2, 2, 2), (50, 50, 1), azimuth=40)
    xyz = grid.centres()
    values = Variable(np.sin((xyz - xyz[0]) @ [np.cos(np.radians(60)), -np.sin(np.radians(60)), 0] / 9))
    put(project, "points", PointSet(xyz, {"v": values}))
    put(project, "cells", BlockModel(grid, {"v": values}))
    images = [
        run(project, "variogram_map", f"{name} map", samples=name, variable="v", reach=40, lags=8)[1].charts[0].panels
        for name in ("points", "cells")
    ]
    (of_points,), (of_cells,) = ([panel.image.values for panel in panels] for panels in images)
    assert np.nanmean(np.abs(of_points - of_cells)) < 0.04
    assert of_points[8 + 4, 8 + 7] < 0.03 < 0.3 < of_points[8 - 4, 8 + 7]
    stored, _ = run(project, "variogram_model", samples="cells", variable="v")
    assert stored.models[""].ellipsoid.angles == pytest.approx((60, 0, 0), abs=3)
