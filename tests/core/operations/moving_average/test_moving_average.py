from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from geosim_core.engine.driver import simulate
from geosim_core.methods.moving_average import prepare_simulator
from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.methods.moving_average.target import measure_target
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import assign_to_cells
from geosim_core.model.variable import Variable
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.grid_variograms import grid_variograms
from geosim_core.stats.lags import Direction, Lags
from tests.support.coverage import scattered
from tests.support.fields import gaussian_values
from tests.support.kernels import COPPER_GRID, copper_points, cost_of_papers_start, unconditional_error, wave_field
from tests.support.steps import put, run, said, save_charts

PLANE = Grid((0, 0, 0), (2, 2, 1), (50, 50, 1))
QUICK = {"chains": 3, "steps": 1500}


def setting(project, xyz, values, grid=PLANE, name="s"):
    put(project, name, PointSet(xyz, {"v": Variable(values)}))
    return {"samples": name, "variable": "v", "grid": put(project, f"{name} grid", BlockModel(grid))}


def scatter(count=300, lengths=(12, 12, 12), angles=(0, 0, 0), height=0.0):
    xyz = np.random.default_rng(1).random((count, 3)) * (100, 100, height) + (0, 0, 0.5 * (not height))
    return xyz, np.exp(wave_field(xyz, lengths, angles))


def stack(ensemble):
    return np.array(list(ensemble.realizations.values()))


def test_copper_as_in_the_paper_and_by_default(project, tmp_path):
    points, grid = copper_points(), COPPER_GRID
    inputs = setting(project, points.xyz, points.variables["Cu"].values, grid)
    papers = {"fit_to": "all_directions", "resample": False}
    fit, _ = run(project, "kernel_fit", "as in the paper", **inputs, kernel=papers)
    assert fit.worst_error < 0.03 and len(fit.weights) == 30
    assert fit.final_costs.mean() <= 0.0025 * cost_of_papers_start(fit)
    assert unconditional_error(fit, grid) < 0.05

    fit, findings = run(project, "kernel_fit", **inputs)
    assert len(save_charts(findings, tmp_path)) == 4
    assert max(np.abs(curve.errors).mean() for curve in fit.lags) < 0.03

    ensemble, _ = run(project, "moving_average", **inputs, fit="kernel_fit", realizations=30)
    samples, assigned = ensemble.samples, assign_to_cells(points.xyz, grid).inside()
    assert (stack(ensemble)[:, assigned.cells] == samples.values[assigned.samples].astype(np.float32)).all()
    # The declustered mean is that of the drilled ground. The grid runs on beyond the outer holes, which are poor.
    drilled = KDTree(points.xyz).query(grid.centres())[0] < 20
    assert stack(ensemble)[:, drilled].mean() == pytest.approx(
        np.average(samples.values, weights=samples.weights), rel=0.05
    )


@pytest.mark.parametrize("fit_to", ["all_directions", "axes"])
def test_anisotropy_is_found_and_reproduced_on_a_rotated_grid(project, fit_to):
    grid = Grid((-25, 40, 0), (4, 4, 3), (30, 30, 14), 50)
    inputs = setting(project, *scatter(1500, (24, 8, 5), (60, -20, 0), 40), grid)
    fit, _ = run(project, "kernel_fit", **inputs, kernel=QUICK | {"fit_to": fit_to})
    major = np.array([np.sin(np.pi / 3) * np.cos(np.pi / 9), np.cos(np.pi / 3) * np.cos(np.pi / 9), -np.sin(np.pi / 9)])
    assert abs(fit.radii.axes[0] @ major) > 0.97 and 2.5 < fit.radii.ranges[0] / fit.radii.ranges[2] < 8
    assert [curve.in_cost for curve in fit.lags if "azimuth" in curve.label] == [fit_to == "axes"] * 3
    fields = simulate(prepare_simulator(fit, grid), 8)
    truth = wave_field(grid.centres(), (24, 8, 5), (60, -20, 0))
    lags, directions = Lags(5.0, 6), [Direction.along(axis) for axis in Ellipsoid((24, 8, 5), (60, -20, 0)).axes]
    for target in grid_variograms(truth / truth.std(), grid, lags, directions):
        found = np.mean([grid_variograms(field, grid, lags, [target.direction])[0].gamma for field in fields], 0)
        assert np.nanmean(np.abs(found - np.minimum(target.gamma, 1))[target.reliable]) < 0.15


@pytest.mark.parametrize("kernel", [{}, {"anisotropy": "given", "ranges": [150, 150, 25]}], ids=["found", "given"])
def test_vertical_holes_do_not_cut_horizontal_continuity(project, kernel):
    grid, rng = Grid((0, 0, 0), (10, 10, 5), (40, 40, 12)), np.random.default_rng(0)
    xyz = grid.centres(np.flatnonzero((grid.indices(np.arange(grid.cell_count))[:, :2] % 4 == 2).all(axis=1)))
    truth = VariogramModel(0.2, [Structure("spherical", 0.8, (150, 150, 25))])
    inputs = setting(project, xyz, np.exp(gaussian_values(truth, xyz, rng)), grid)
    fit, _ = run(project, "kernel_fit", **inputs, kernel=QUICK | kernel)
    fields = simulate(prepare_simulator(fit, grid), 6).reshape(6, 12, 40, 40)
    level = [
        np.mean((np.moveaxis(fields, axis, 0)[5:] - np.moveaxis(fields, axis, 0)[:-5]) ** 2) / 2 for axis in (2, 3)
    ]
    assert np.mean(level) == pytest.approx(truth.gamma(np.array([50.0, 0, 0])), abs=0.07)


def test_a_given_ellipsoid_is_kept(project):
    inputs = setting(project, *scatter())
    kernel = QUICK | {"anisotropy": "given", "ranges": [40, 10, 10], "angles": [30, 0, 0], "radius": 20}
    fit, _ = run(project, "kernel_fit", **inputs, kernel=kernel)
    assert fit.radii.ranges == (20, 5, 5) and fit.radii.angles == (30, 0, 0)
    with pytest.raises(InputError, match="Give the three ranges"):
        run(project, "kernel_fit", "bare", **inputs, kernel={"anisotropy": "given"})


def test_few_samples_get_a_round_kernel_and_few_lags_a_warning(project):
    _, findings = run(project, "kernel_fit", **setting(project, *scatter(40)), kernel=QUICK | {"lag": 500})
    assert "kernel is round" in said(findings) and "little more than a guess" in said(findings)


def test_a_stored_fit_gives_the_same_realizations_and_adapts_to_other_cells(project):
    inputs = setting(project, *scatter())
    run(project, "kernel_fit", **inputs, kernel=QUICK)
    direct, _ = run(project, "moving_average", "direct", **inputs, kernel=QUICK, realizations=2)
    reused, _ = run(project, "moving_average", **inputs, fit="kernel_fit", kernel={"beta": 9}, realizations=2)
    np.testing.assert_array_equal(stack(direct), stack(reused))
    inputs["grid"] = put(project, "coarse", BlockModel(Grid((0, 0, 0), (5, 4, 1), (20, 25, 1))))
    coarse, findings = run(project, "moving_average", "on coarse", **inputs, fit="kernel_fit", realizations=1)
    assert "fitted again" in said(findings) and np.isfinite(stack(coarse)).all()


def test_the_origin_changes_nothing(project):
    (xyz, values), far = scatter(), np.array([500_000.5, 7_500_000.25, 900])
    here, there = (
        run(
            project,
            "moving_average",
            f"from {name}",
            **setting(project, xyz + shift, values, replace(PLANE, corner=shift), name),
            kernel=QUICK,
            realizations=1,
        )[0]
        for name, shift in (("here", 0 * far), ("there", far))
    )
    np.testing.assert_allclose(stack(here), stack(there), rtol=1e-3)


def test_a_detection_limit_spike_repeats_and_samples_on_faces(project):
    xyz, values = scatter()
    values = np.maximum(values, np.quantile(values, 0.4))
    xyz[:4] = [(100, 100, 0.5), (0, 0, 0.5), (31, 31, 0.5), (31.001, 31, 0.5)]
    ensemble, findings = run(project, "moving_average", **setting(project, xyz, values), kernel=QUICK, realizations=5)
    assert (stack(ensemble) == np.float32(values.min())).mean() == pytest.approx(0.4, abs=0.05)
    expected = [values[0], values[1], values[2:4].mean()]
    np.testing.assert_allclose(stack(ensemble)[0, PLANE.locate(xyz[:3])], expected, rtol=1e-6)
    assert "1 sample coincides" in said(findings)


def test_samples_above_a_single_bench_inform_it(project):
    xyz, values = scatter(500, (15, 15, 15), height=12)
    keep = np.abs(xyz[:, 2] - 6) > 1
    keep[np.argmin(keep)] = True
    bench = Grid((0, 0, 5), (2, 2, 2), (50, 50, 1))
    ensemble, _ = run(
        project, "moving_average", **setting(project, xyz[keep], values[keep], bench), kernel=QUICK, realizations=5
    )
    truth = wave_field(bench.centres(), (15, 15, 15))
    assert np.corrcoef(np.log(stack(ensemble)).mean(axis=0), truth)[0, 1] > 0.8


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (lambda xyz: np.random.default_rng(0).random(len(xyz)), "look like noise"),
        (lambda xyz: np.sin(xyz[:, 0] / 6), "A trend"),
    ],
)
def test_structures_that_no_kernel_can_give_are_named(project, values, warning):
    xyz, _ = scatter()
    ensemble, findings = run(
        project, "moving_average", **setting(project, xyz, values(xyz)), kernel=QUICK, realizations=1
    )
    assert warning in said(findings) and np.isfinite(stack(ensemble)).all()


@pytest.mark.parametrize(
    ("count", "constant", "grid", "message"),
    [
        (100, True, PLANE, "nothing varies"),
        (5, False, PLANE, "too few for a variogram"),
        (100, False, Grid((0, 0, 0), (900, 900, 1), (3, 3, 1)), "smaller cells"),
    ],
)
def test_what_cannot_be_simulated_gets_a_clear_message(project, count, constant, grid, message):
    xyz, values = scatter(count)
    with pytest.raises(InputError, match=message):
        run(project, "moving_average", **setting(project, xyz, values * (not constant), grid))


def test_chance_swings_of_a_variogram_are_seldom_blamed_on_a_trend():
    notes = []
    for seed in range(100, 120):
        case = scattered(seed)
        lattice, monitor = Lattice(case.grid.steps, (False, False, True)), Monitor(on_note=notes.append)
        measure_target(case.grid.centres(case.cells), np.log(case.truth[case.cells]), lattice, monitor=monitor)
    assert sum("A trend" in note.text for note in notes) <= 2
