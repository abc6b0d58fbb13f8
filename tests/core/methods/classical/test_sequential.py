import pickle
from dataclasses import replace

import numpy as np
import pytest

from geosim_core.engine import sequence
from geosim_core.engine.driver import simulate
from geosim_core.engine.gaussian import GaussianRun
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.path import visiting_path
from geosim_core.engine.solver import Solver
from geosim_core.methods.classical import SequentialGaussian, SequentialIndicator, krige
from geosim_core.model.errors import Cancelled
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, angles_from_axes
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS, Classes
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.stats.grid_variograms import step_variogram
from geosim_core.stats.normal_scores import normal_scores
from tests.support.fields import gaussian_values

MODEL = VariogramModel(0.1, [Structure("spherical", 0.9, (24, 12, 6), (30, 0, 0))])
UTM_GRID = Grid((5e5, 7_500_000.25, 900), (2, 2, 1), (20, 16, 5), 20, np.arange(1600) % 20 > 2)


def on_centres(grid, count, seed=0):
    rng = np.random.default_rng(seed)
    cells = rng.choice(np.flatnonzero(grid.active), count, replace=False)
    return cells, Samples(grid.centres(cells), rng.normal(size=count))


@pytest.mark.parametrize(("per_octant", "per_hole"), [(None, None), (1, None), (None, 2)])
def test_each_visit_finds_the_nearest_of_the_samples_and_earlier_cells(per_octant, per_hole):
    rng = np.random.default_rng(3)
    indices = np.unique(rng.integers(-6, 26, (900, 3)), axis=0)
    samples = Samples(UTM_GRID.to_world((indices + 0.5) * UTM_GRID.cell_size), indices[:, 0], holes=indices[:, 0] + 6)
    search = Search(Ellipsoid((30, 17, 7), (47, -11, 23)), 7, per_octant=per_octant, per_hole=per_hole)
    visited = sequence.GridSequence(samples, UTM_GRID, search)
    path = visiting_path(UTM_GRID, rng, visited.known)
    runs = list(visited.visits(path))
    slots = np.concatenate([visited.sample_slots, *(run.slots for run in runs)])
    neighbours, separations, counts = (
        np.concatenate([getattr(run.found, name) for run in runs]) for name in ("neighbours", "separations", "counts")
    )
    places = np.vstack([indices, UTM_GRID.indices(path)]) @ UTM_GRID.steps
    holes, row_of = np.append(samples.holes, -1 - np.arange(len(path))), {slot: row for row, slot in enumerate(slots)}
    for visit in range(0, len(path), 13):
        offsets = places[: len(indices) + visit] - places[len(indices) + visit]
        rows = [row_of[slot] for slot in neighbours[visit, : counts[visit]]]
        np.testing.assert_allclose(separations[visit, : counts[visit]], offsets[rows], atol=1e-5)
        reduced = offsets @ search.ellipsoid.matrix.T
        distances = np.linalg.norm(reduced, axis=1)
        assert distances[rows[0]] == pytest.approx(distances.min())
        assert np.bincount((reduced[rows] >= 0) @ [1, 2, 4]).max() <= (per_octant or 7)
        assert np.unique(holes[rows], return_counts=True)[1].max() <= (per_hole or 7)
        if not search.has_quotas:
            np.testing.assert_allclose(distances[rows], np.sort(distances)[:7], rtol=1e-5)


def test_the_variogram_of_a_rotated_nested_model_is_reproduced_along_its_axes():
    steps = np.array([[2, 2, -1], [1, -2, -2], [-2, 1, -2]])
    grid = Grid((0, 0, 0), (1, 1, 1), (40, 40, 40), azimuth=25)
    angles = angles_from_axes(steps @ grid.steps / 3)
    nested = [Structure("spherical", 0.5, (12, 8, 5), angles), Structure("exponential", 0.4, (30, 15, 9), angles)]
    model = VariogramModel(0.1, nested)
    simulators = [SequentialGaussian(None, grid, model, shared_path_seed=seed) for seed in range(5)]
    fields = np.vstack([simulate(simulator, 10, seed) for seed, simulator in enumerate(simulators)])
    for step in steps:
        gamma = np.mean([step_variogram(field, grid, step, 6).gamma[1:] for field in fields], axis=0)
        np.testing.assert_allclose(gamma, model.gamma(np.arange(1, 7)[:, None] * step @ grid.steps), atol=0.05)


@pytest.mark.parametrize("shared_path_seed", [None, 4])
def test_conditional_realizations_have_the_mean_and_variance_of_simple_kriging(shared_path_seed):
    grid, count = replace(UTM_GRID, cell_size=(4, 4, 2), shape=(20, 16, 2), mask=UTM_GRID.mask[:640]), 300
    cells, samples = on_centres(grid, 60)
    samples = replace(samples, values=gaussian_values(MODEL, samples.xyz, np.random.default_rng(1)))
    fields = simulate(SequentialGaussian(samples, grid, MODEL, shared_path_seed=shared_path_seed), count)
    kriged = krige(samples, grid, MODEL, Search(Ellipsoid((999, 999, 999)), len(samples)), mean=0.0)
    np.testing.assert_array_equal(fields[:, cells], np.tile(samples.values.astype(np.float32), (count, 1)))
    np.testing.assert_array_equal(np.isfinite(fields[0]), grid.mask)
    free = kriged.variance > 1e-6
    mean_errors = (fields.mean(axis=0) - kriged.estimate)[free] / np.sqrt(kriged.variance[free] / count)
    variance_errors = (fields.var(axis=0, ddof=1)[free] / kriged.variance[free] - 1) / np.sqrt(2 / count)
    for standard_errors in (mean_errors, variance_errors):
        assert np.sqrt(np.mean(standard_errors**2)) < 1.2
        assert np.abs(standard_errors).max() < 4.5


def test_simulation_at_points_in_five_dimensions_has_the_moments_of_simple_kriging():
    rng, model = np.random.default_rng(0), VariogramModel(0.0, [Structure("exponential", 1, (3, 3, 3))])
    points, scores, search = rng.random((20, 5)), rng.normal(size=8), Search(Ellipsoid((9, 9, 9)))
    runs = [GaussianRun.solved(visits, Solver(model, 5)) for visits in sequence.point_visits(points, 8, search)]
    drawn = np.tile(np.r_[scores, np.zeros(12)].astype(np.float32), (600, 1))
    for values in drawn:
        for run in runs:
            run.draw(values, rng)
    fields = drawn[:, 8:]
    covariance = model.covariance(points[:, None] - points)
    weights = np.linalg.solve(covariance[:8, :8], covariance[:8, 8:])
    np.testing.assert_allclose(fields.mean(axis=0), scores @ weights, atol=0.1)
    np.testing.assert_allclose(np.cov(fields.T), covariance[8:, 8:] - covariance[8:, :8] @ weights, atol=0.1)


@pytest.mark.parametrize("gap", [3, 400], ids=["next to the grid", "beyond the table of offsets"])
def test_samples_outside_the_grid_condition_it(gap):
    grid, model = Grid((0, 0, 0), (1, 1, 1), (8, 8, 8)), VariogramModel(0, [Structure("spherical", 1, (gap * 9,) * 3)])
    samples = Samples(np.array([[-gap + 0.5, 4.5, 4.5]]), np.array([3.0]))
    fields = simulate(SequentialGaussian(samples, grid, model), 60)
    assert fields.mean() == pytest.approx(krige(samples, grid, model, mean=0.0).estimate.mean(), abs=0.25)


def test_cells_far_from_all_others_are_still_conditioned():
    mask = np.zeros((1, 3000, 300), bool)
    mask[0, :4, :10] = mask[0, 400::300, 5] = True
    grid = Grid((0, 0, 0), (1, 1, 1), (300, 3000, 1), mask=mask.ravel())
    model = VariogramModel(0, [Structure("spherical", 1, (1e6, 1e6, 1e6))])
    simulator = SequentialGaussian(
        Samples(np.full((1, 3), 0.5), np.array([5.0])), grid, model, Search(model.ellipsoid, 2)
    )
    assert np.nanmin(simulate(simulator, 5)) > 4.5


@pytest.mark.parametrize("shape", [(30, 30, 1), (1, 30, 30), (40, 1, 1), (1, 1, 1)])
def test_thin_grids_honour_grades_and_keep_a_detection_limit_spike(shape):
    grid = Grid((0, 0, 0), (3, 3, 3), shape)
    cells, samples = on_centres(grid, max(grid.cell_count // 6, 1))
    grades = np.exp(np.maximum(samples.values, np.quantile(samples.values, 0.4)))
    scores = normal_scores(grades, xyz=samples.xyz)
    fields = simulate(SequentialGaussian(replace(samples, values=grades), grid, MODEL, normal_scores=scores), 10)
    np.testing.assert_allclose(fields[3, cells], grades, rtol=1e-6)
    if grid.cell_count > 100:
        assert np.mean(fields == np.float32(grades.min())) == pytest.approx(0.4, abs=0.06)


def rock_types(samples, cuts):
    codes = np.digitize(samples.values, cuts).astype(np.int8)
    return replace(samples, values=codes, classes=Classes.named(map(str, range(len(cuts) + 1))))


@pytest.mark.parametrize("method", ["sgs", "shared", "sis"])
def test_realizations_depend_on_neither_the_workers_nor_the_origin(method):
    def simulator(grid):
        samples = on_centres(grid, 30)[1]
        if method == "sis":
            return SequentialIndicator(rock_types(samples, [0, 1]), grid, [MODEL] * 3)
        return SequentialGaussian(samples, grid, MODEL, shared_path_seed=1 if method == "shared" else None)

    far = pickle.loads(pickle.dumps(simulator(UTM_GRID)))
    alone = simulate(simulator(replace(UTM_GRID, corner=(0, 0, 0))), 3)
    np.testing.assert_array_equal(simulate(far, 3, monitor=Monitor(workers=2)), alone)
    assert not np.array_equal(alone[0], alone[1], equal_nan=True)


def test_indicator_realizations_reproduce_proportions_and_each_class_s_variogram():
    grid, shares = Grid((0, 0, 0), (1, 1, 1), (70, 70, 1)), np.array([0.5, 0.3, 0.2])
    samples = rock_types(on_centres(grid, 9)[1], [0, 1])
    same = VariogramModel(0, [Structure("exponential", 1, (16, 8, 8))])
    fields = simulate(SequentialIndicator(samples, grid, [same] * 3, proportions=shares, conditional=False), 20)
    for code, share in enumerate(shares):
        assert np.mean(fields == code) == pytest.approx(share, abs=0.03)
        for step in np.eye(3, dtype=int)[:2]:
            gamma = np.mean([step_variogram(field == code, grid, step, 12).gamma[1:] for field in fields], axis=0)
            expected = same.gamma(np.arange(1, 13)[:, None] * step)
            np.testing.assert_allclose(gamma / (share * (1 - share)), expected, atol=0.1)
    crossed = [same, VariogramModel(0, [Structure("exponential", 1, (30, 5, 5), (90, 0, 0))]), same]
    fields = simulate(SequentialIndicator(samples, grid, crossed, proportions=shares, conditional=False), 5)
    along_x, along_y = ((np.diff(fields.reshape(5, 70, 70)[:, None] == [[[1]], [[2]]], axis=axis)) for axis in (3, 2))
    assert (along_x.mean(axis=(0, 2, 3)) < along_y.mean(axis=(0, 2, 3))).tolist() == [True, False]


def test_indicator_realizations_honour_samples_and_the_mask_and_count_corrections():
    cells, samples = on_centres(UTM_GRID, 60)
    samples, notes = rock_types(samples, [-0.5, 0.5, 99]), []
    models = [MODEL, VariogramModel(0, [Structure("spherical", 1, (9, 30, 9))]), MODEL, MODEL]
    (field,) = simulate(SequentialIndicator(samples, UTM_GRID, models), 1, monitor=Monitor(on_note=notes.append))
    np.testing.assert_array_equal(field[cells], samples.values)
    np.testing.assert_array_equal(field != NO_CLASS, UTM_GRID.mask)
    assert set(field) == {NO_CLASS, 0, 1, 2} and field.dtype == np.int8
    assert 0 < notes[0].count < UTM_GRID.active_count


def test_a_realization_reports_progress_and_can_be_cancelled_part_way():
    fractions = []

    def cancel_late(fraction, text):
        fractions.append(fraction)
        if fraction > 0.5:
            raise Cancelled

    simulator = SequentialGaussian(None, Grid((0, 0, 0), (1, 1, 1), (150, 150, 1)), MODEL)
    with pytest.raises(Cancelled):
        simulator.draw(0, np.random.default_rng(0), Monitor(cancel_late))
    assert fractions == sorted(fractions) and fractions[-1] < 0.6


def test_one_class_fills_the_grid():
    samples = rock_types(on_centres(UTM_GRID, 5)[1], [])
    assert (simulate(SequentialIndicator(samples, UTM_GRID, [MODEL]), 1)[0, UTM_GRID.mask] == 0).all()
