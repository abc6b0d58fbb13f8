import numpy as np
import pandas as pd
import pytest

from geosim_core.methods.lva.reuse import forget_all
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.support.lva import field_of, folds, sampled
from tests.support.steps import put, run, said, save_charts

GRID = Grid((0, 0, 0), (1, 1, 1), (40, 30, 1))
GRADE = {"samples": "samples", "variable": "Cu"}
MODELLING = GRADE | {"grid": "grid", "field": "field"}
ENDS = {"field": "field", "start": [3, 12, 0.5], "end": [37, 14, 0.5]}


@pytest.fixture
def folded(project):
    field, truth = folds(GRID, amplitude=5, wavelength=30, along=50)
    samples = sampled(GRID, np.exp(truth), 150)
    halves = Classes.named(["west", "east"])
    variables = {"Cu": Variable(samples.values), "side": Variable((samples.xyz[:, 0] > 20).astype(np.int8), halves)}
    put(project, "samples", PointSet(samples.xyz * [1, 1, 0], variables, planar=True))
    sides = Variable((GRID.centres()[:, 0] > 20).astype(np.int8), halves)
    put(project, "grid", BlockModel(GRID, {"truth": Variable(np.exp(truth)), "side": sides}))
    put(project, "field", field)
    return project


@pytest.mark.parametrize("name", ["field.csv", "field.gslib"])
def test_a_field_survives_export_and_import(project, tmp_path, name):
    grid = Grid((1000, 2000, 30), (2, 3, 4), (2, 3, 4))
    numbers = np.arange(24.0)
    field = field_of(grid, 10 * numbers, -numbers, numbers / 2, 1 / (numbers + 1), 0.25)
    run(project, "export", source=put(project, "field", field), path=tmp_path / name)
    run(
        project,
        "import_grid",
        "columns",
        path=tmp_path / name,
        corner=grid.corner,
        cell_size=grid.cell_size,
        shape=grid.shape,
    )
    back, _ = run(project, "lva_field", source="columns", columns=["azimuth", "dip", "rake", "r1", "r2"])
    np.testing.assert_allclose(back.matrices(), field.matrices(), atol=1e-4)
    assert back.grid.same_cells(grid)


def test_a_path_exports_its_running_distance(project, tmp_path):
    put(project, "field", field_of(GRID, 90, r1=0.25))
    lines, findings = run(project, "lva_path", "path", field="field", start=[1, 1, 0], end=[13, 5, 0])
    run(project, "export", source="path", path=tmp_path / "path.csv")
    assert pd.read_csv(tmp_path / "path.csv").to_dict("list") == {
        "x": [1, 13],
        "y": [1, 5],
        "z": [0, 0],
        "distance": [0, pytest.approx(20)],
    }
    assert [line.reference for line in lines.lines] == [False, True]
    assert "the optimized path, with 0 control points, as 20" in said(findings)


def test_points_outside_the_field(folded):
    with pytest.raises(InputError, match=r"41, 14, 0\.5 is outside the field") as refusal:
        run(folded, "lva_path", **ENDS | {"end": [41, 14, 0.5]})
    assert refusal.value.field == "end"
    lines, findings = run(folded, "lva_path", **ENDS | {"end": [3, 12, 80]})
    assert "moved" in said(findings)
    assert lines.lines[0].variables["distance"].values.tolist() == [0, 0]


def test_the_sweep_grows_with_the_ratio_and_saves_more(folded, tmp_path):
    lines, findings = run(folded, "lva_sweep", **ENDS)
    table = findings.tables["Distances"]
    assert len(lines.lines) == len(table) == 8
    assert table["Optimized distance"][0] == pytest.approx(np.hypot(34, 2))
    assert table["Optimized distance"].is_monotonic_increasing
    assert table["Saving, %"][:7].is_monotonic_increasing
    assert len(save_charts(findings, tmp_path)) == 2


def test_neighbours_are_the_samples_nearest_on_the_distance_grid(folded):
    _, findings = run(folded, "lva_neighbours", field="field", cell=[20.2, 15.9, 0], neighbours=6, **GRADE)
    distances, _ = run(folded, "lva_distance", field="field", start=[20.5, 15.5, 0.5])
    at_samples = distances.variables["distance"].values[GRID.locate(folded.load(folded.entry("samples")).xyz)]
    assert findings.tables["Neighbours"]["Optimized distance"].tolist() == pytest.approx(
        np.sort(at_samples)[:6], rel=0.08
    )


def test_each_source_makes_a_field_that_runs_north_east(project):
    diagonal = np.array([[2.0, 2, 0.5], [25, 25, 0.5]])
    x, y, _ = GRID.centres().T
    grade = np.sin((x - y) / 4)
    put(project, "grid", BlockModel(GRID, {"v": Variable(grade)}))
    put(project, "strings", Lines([Polyline("a", diagonal)]))
    angles = {"dip": Variable(np.array([80.0, np.nan])), "towards": Variable(np.array([135.0, 0]))}
    put(project, "dips", PointSet(diagonal * [1, 1, 0], angles, planar=True))
    put(project, "samples", PointSet(GRID.centres()[::3], {"v": Variable(grade[::3])}))
    for number, (op, settings) in enumerate(
        [
            ("lva_field_from_lines", {"grid": "grid", "lines": [diagonal.tolist()], "coarsening": 5}),
            ("lva_field_from_lines", {"grid": "grid", "strings": "strings"}),
            ("lva_field_from_dips", {"grid": "grid", "measurements": "dips", "dip": "dip", "dip_direction": "towards"}),
            ("lva_field_from_image", {"source": "grid", "variable": "v"}),
            ("lva_field_from_samples", {"grid": "grid", "samples": "samples", "variable": "v", "passes": 2}),
            ("lva_smooth_field", {"field": "field 3"}),
        ]
    ):
        field, findings = run(project, op, f"field {number}", **settings)
        east, north, _ = field.directions_within(np.arange(field.grid.cell_count), np.eye(3)[:2]).T
        assert np.median(east * north) > 0.49, op
        assert field.grid.shape == ((8, 6, 1) if number == 0 else GRID.shape)
        assert findings.charts


def test_distances_are_reused_and_the_embeddings_error_is_reported(folded, tmp_path):
    forget_all()
    for engine in ("path", "embedding"):
        assert "reused" not in said(run(folded, "lva_kriging", engine, engine=engine, **MODELLING)[1])
        _, findings = run(folded, "lva_kriging", f"{engine} 2", engine=engine, range=25, nugget=0.2, **MODELLING)
        assert "reused" in said(findings)
        assert findings.tables["Variogram model of Cu"].iloc[1, 2:].tolist() == pytest.approx([25, 0.8])
    assert "% (root mean square)" in said(findings)
    assert len(save_charts(findings, tmp_path)) == 2


def test_cross_validation_prefers_the_true_field(folded, tmp_path):
    _, findings = run(folded, "lva_cross_validation", field="field", **GRADE)
    errors = findings.tables["Cross-validation"].set_index("Method")["RMSE"]
    estimates = findings.tables["Estimates"]
    assert errors["Path"] == pytest.approx(np.sqrt(np.mean((estimates["Path"] - estimates["True"]) ** 2)))
    assert 0.2 < errors["Path"] < 0.9 * errors["One ellipsoid"]
    assert save_charts(findings, tmp_path)
    assert "Lowest error" in said(findings) and "flatter" not in said(findings)


def test_cross_validation_names_no_winner_if_the_field_has_seen_the_samples(folded):
    run(folded, "lva_field_from_samples", "guessed", **GRADE, grid="grid", passes=1)
    _, findings = run(folded, "lva_cross_validation", field="guessed", **GRADE, folds=2, dimensions=2)
    assert "'guessed' was made from these samples" in said(findings) and "Lowest error" not in said(findings)


def test_the_variogram_of_normal_scores_has_a_unit_sill_and_the_lags_asked_for(folded):
    _, findings = run(folded, "lva_variogram", field="field", normal_scores=True, lag=5, lags=8, **GRADE)
    assert findings.tables["Variogram model of Cu, normal scores"]["Partial sill"].sum() == pytest.approx(1)
    assert findings.charts[0].panels[0].series[0].x[1:] == pytest.approx(5 * np.arange(1, 9), abs=1)


def test_simulation_by_domain_fills_every_cell_and_honours_the_samples(folded):
    ensemble, _ = run(folded, "lva_sgs", realizations=1, domain="side", **MODELLING)
    values, samples = ensemble.realizations[0], ensemble.samples
    assert np.isfinite(values).all()
    np.testing.assert_allclose(values[GRID.locate(samples.xyz)], samples.values, rtol=1e-6)


@pytest.mark.parametrize("values", [[0.7], [0.7] * 20])
def test_one_sample_or_a_constant_grade_gives_that_grade(folded, values):
    put(folded, "few", PointSet(GRID.centres()[::37][: len(values)], {"Cu": Variable(np.array(values))}))
    kriged, findings = run(folded, "lva_kriging", **MODELLING | {"samples": "few"})
    ensemble, _ = run(folded, "lva_sgs", realizations=1, **MODELLING | {"samples": "few"})
    assert kriged.variables["estimate"].values == pytest.approx(0.7)
    assert ensemble.realizations[0] == pytest.approx(0.7)
    assert "assumed" in said(findings)


def test_tied_grades_come_back_as_a_spike(folded):
    points = folded.load(folded.entry("samples"))
    limit = np.quantile(points.variables["Cu"].values, 0.4)
    put(folded, "tied", points.with_variables({"Cu": Variable(np.maximum(points.variables["Cu"].values, limit))}))
    ensemble, _ = run(folded, "lva_sgs", realizations=4, **MODELLING | {"samples": "tied"})
    assert np.mean([each == np.float32(limit) for each in ensemble.realizations.values()]) == pytest.approx(
        0.4, abs=0.06
    )


def test_a_short_range_and_a_short_search_are_warned_of(folded):
    kriged, findings = run(folded, "lva_kriging", range=1, radius=3, **MODELLING)
    empty = int(np.isnan(kriged.variables["estimate"].values).sum())
    assert "uncorrelated" in said(findings)
    assert f"{empty:,} cells have no sample in their search" in said(findings)


def test_a_field_that_misses_the_grid(folded):
    put(folded, "half", field_of(Grid((0, 0, 0), (10, 10, 1), (2, 3, 1)), r1=0.5))
    assert "600 cells lie outside the field" in said(run(folded, "lva_kriging", **MODELLING | {"field": "half"})[1])
    put(folded, "far", field_of(Grid((900, 0, 0), (10, 10, 1), (2, 3, 1))))
    with pytest.raises(InputError, match="does not reach"):
        run(folded, "lva_sgs", **MODELLING | {"field": "far"})


def test_a_grid_far_too_fine_is_refused_before_the_start(folded):
    put(folded, "fine", BlockModel(Grid((0, 0, 0), (1e-3, 1e-3, 1), (40_000, 30_000, 1))))
    with pytest.raises(InputError, match="memory"):
        run(folded, "lva_kriging", **MODELLING | {"grid": "fine"})


def test_cancelling_leaves_nothing_half_made(folded):
    def stop(fraction, text):
        if text == "Unfolding":
            raise Cancelled

    forget_all()
    with pytest.raises(Cancelled):
        run_step(folded, Step("lva_kriging", "stopped", MODELLING | {"engine": "embedding"}), Monitor(stop))
    after, _ = run(folded, "lva_kriging", "after", engine="embedding", **MODELLING)
    forget_all()
    fresh, _ = run(folded, "lva_kriging", "fresh", engine="embedding", **MODELLING)
    assert (after.variables["estimate"].values == fresh.variables["estimate"].values).all()
