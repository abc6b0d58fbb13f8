import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from geosim_core.engine.driver import simulate
from geosim_core.methods.lva import LvaSearch, lva_krige, lva_simulator
from geosim_core.methods.lva.embedding import embed
from geosim_core.methods.lva.from_samples import field_of_unfolding, fit_unfolding
from geosim_core.methods.lva.graph import graph_of
from geosim_core.methods.lva.kriging import krige_points
from geosim_core.methods.lva.metric import metric_of
from geosim_core.methods.lva.nearest import nearest_to_nodes
from geosim_core.methods.lva.path_solver import PathSolver
from geosim_core.methods.lva.spaces import space_of
from geosim_core.methods.lva.variogram import isotropic_model, pair_values
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.stats.normal_scores import normal_scores
from tests.support.lva import SQUARE, Circles, field_of, folds, sampled

ENGINES = ("path", "embedding", "turned")
UTM = (512_000.0, 7_500_000.25, 300.0)
SMALL = Grid((0, 0, 0), (1, 1, 1), (40, 40, 1))
MODEL = isotropic_model("exponential", 60.0, 0.1, 2.0)


def textbook_kriging(samples, targets, matrix, neighbours, mean):
    """Kriging with `MODEL` and one ellipsoid, written out."""

    def covariance(separations):
        distances = np.linalg.norm(separations @ matrix.T, axis=-1)
        return 1.8 * np.exp(-3 * distances / 60) + 0.2 * (distances == 0)

    results = []
    for target in targets:
        near = np.argsort(np.linalg.norm((samples.xyz - target) @ matrix.T, axis=1))[:neighbours]
        xyz, values = samples.xyz[near], samples.values[near]
        left, right = covariance(xyz[:, None] - xyz), covariance(xyz - target)
        if mean is None:
            left, right = np.pad(left, (0, 1), constant_values=1), np.append(right, 1)
            left[-1, -1] = 0
        weights = np.linalg.solve(left, right)
        results.append(((mean or 0) + weights[: len(near)] @ (values - (mean or 0)), 2 - weights @ right))
    return np.transpose(results)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("shape", "mean"), [((9, 7, 6), None), ((14, 12, 1), 0.3), ((1, 12, 9), None), ((1, 1, 1), None)]
)
def test_a_constant_field_gives_anisotropic_kriging(engine, shape, mean):
    rng = np.random.default_rng(0)
    grid = Grid(UTM, (5, 8, 3), shape, 25)
    grid = grid.masked(np.arange(grid.cell_count) % 5 != 1)
    # Some samples are outside the grid, and the field is a single cell.
    samples = Samples(grid.to_world(rng.uniform(-0.1, 1.1, (60, 3)) * grid.extent).round(3), rng.normal(size=60))
    field = field_of(Grid(UTM, tuple(grid.extent), (1, 1, 1), 25), 35, -20, 15, 0.5, 0.2)
    kriged = lva_krige(samples, grid, field, MODEL, LvaSearch(engine, 12), mean=mean)
    matrix = Ellipsoid((1, 0.5, 0.2), (35, -20, 15)).matrix
    estimate, variance = textbook_kriging(samples, grid.centres()[grid.mask], matrix, 12, mean)
    assert np.isnan(kriged.estimate[~grid.mask]).all()
    np.testing.assert_allclose(kriged.estimate[grid.mask], estimate, atol=1e-6)
    np.testing.assert_allclose(kriged.variance[grid.mask], variance, atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_samples_on_cell_centres_are_honoured_despite_a_nugget(engine):
    field, truth = folds(SMALL, amplitude=4, wavelength=25)
    samples = sampled(SMALL, truth, 60)
    kriged, cells = lva_krige(samples, SMALL, field, MODEL, LvaSearch(engine)), SMALL.locate(samples.xyz)
    np.testing.assert_allclose(kriged.estimate[cells], samples.values, atol=1e-7)
    assert kriged.variance[cells].max() < 1e-7 < kriged.variance.mean()


def test_following_the_folds_beats_a_turned_ellipsoid_and_one_ellipsoid():
    field, truth = folds(seed=3)
    samples, model = sampled(SQUARE, truth, 400), isotropic_model("exponential", 60.0, 0.02)

    def error(field, engine, model=model):
        return np.std(lva_krige(samples, SQUARE, field, model, LvaSearch(engine)).estimate - truth)

    path, embedding, turned = (error(field, engine) for engine in ENGINES)
    assert path < 0.92 * turned
    assert embedding < 0.92 * turned
    assert path < 0.85 * error(field_of(SQUARE, 90, r1=0.7), "turned", isotropic_model("exponential", 15.0, 0.1))


def test_each_node_gets_its_nearest_samples():
    circles = Circles(SMALL, 0.2)
    graph, xyz = (
        graph_of(metric_of(circles.field), SMALL),
        sampled(SMALL, np.ones(1600), 80).xyz + np.array([0.2, 0.1, 0]),
    )
    routed = np.array([graph.search(point).distances for point in xyz]).T
    direct = graph.metric.legs(graph.positions[:, None], graph.metric.positions(xyz))
    expected = np.sort(np.minimum(routed, direct), axis=1)[:, :8]
    np.testing.assert_allclose(nearest_to_nodes(graph, xyz, 8, LOG_ONLY).distances[:, :8], expected, rtol=0.01)


def test_an_indefinite_system_is_repaired_and_counted():
    # Samples 1 and 2 are both next to sample 0, yet far from each other: no Euclidean space allows that.
    among = csr_array(np.array([[0, 0, 0], [1.0, 0, 0], [1.0, 90.0, 0]]))
    solver, notes = PathSolver.from_distances(isotropic_model("exponential", 60.0, 0), True, among), []
    solution = solver.solve(
        np.array([[0, 1, 2]], np.int32), np.array([[5.0, 5.5, 6]]), np.array([3]), Monitor(on_note=notes.append)
    )
    assert [note.count for note in notes] == [1]
    assert solution.weights.sum() == pytest.approx(1)
    assert np.abs(solution.weights).max() < 1.5
    assert solution.variance[0] > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_gaussian_model_with_close_samples_stays_bounded(engine):
    field, truth = folds(SMALL, amplitude=4, wavelength=25)
    xyz = sampled(SMALL, truth, 40).xyz
    samples, notes = Samples(np.vstack([xyz, xyz + np.array([0.02, 0, 0])]), np.repeat([-1.0, 1.0], 40)), []
    model = isotropic_model("gaussian", 80.0, 0)
    kriged = lva_krige(samples, SMALL, field, model, LvaSearch(engine), monitor=Monitor(on_note=notes.append))
    assert np.abs(kriged.estimate).max() < 2
    assert any(note.warning and "Gaussian" in note.text for note in notes)


def test_the_embedding_matches_a_cone_and_knows_its_error():
    grid = Grid((0, 0, 0), (1, 1, 1), (60, 60, 1))
    circles = Circles(grid, 0.3)
    embedding = embed(metric_of(circles.field), grid, 0.05)
    starts, ends = np.swapaxes(circles.pairs(3000, (6, 28)), 0, 1)
    exact = circles.distance(starts, ends)
    errors = (np.linalg.norm(embedding.place(starts) - embedding.place(ends), axis=1) / exact - 1)[
        exact < embedding.reach
    ]
    assert embedding.dimensions == 3
    assert np.sqrt(np.mean(errors**2)) < 0.08
    assert 0.3 < embedding.error / np.sqrt(np.mean(errors**2)) < 3


def test_a_spherical_model_is_refused_beyond_three_dimensions():
    field, truth = folds(SMALL, amplitude=4, wavelength=25)
    model = isotropic_model("spherical", 30.0, 0)
    with pytest.raises(InputError, match="embedding has 4"):
        lva_krige(sampled(SMALL, truth, 30), SMALL, field, model, LvaSearch("embedding", dimensions=4))


def test_the_variogram_along_the_field_finds_the_range_along_the_folds():
    field, truth = folds(seed=1)
    samples = sampled(SQUARE, truth, 1200)
    pairs = pair_values(space_of(field, SQUARE, LvaSearch(), 1200), samples)
    model = pairs.fitted()
    distances = np.array([5.0, 15, 30, 60])
    assert model.gamma(distances[:, None]) == pytest.approx(1 - np.exp(-3 * distances / 60), abs=0.13)
    experimental = pairs.experimental(pairs.lags_for(model))
    assert np.nanmax(np.abs(experimental.gamma - model.gamma(experimental.distance[:, None]))) < 0.12


def test_a_coarse_lattice_and_targets_between_nodes_give_nearly_the_same_estimates():
    field, truth = folds(SMALL, amplitude=4, wavelength=40, ratio=0.2)
    samples, space = sampled(SMALL, truth, 100), space_of(field, SMALL, LvaSearch(), 100)
    fine, coarse = (
        krige_points(replace(space, nodes=nodes), samples, SMALL.centres(), MODEL, None, LOG_ONLY)
        for nodes in (1600, 400)
    )
    assert 0 < np.std(fine.estimate - coarse.estimate) < 0.05 * truth.std()


def test_dense_samples_alone_reveal_broad_folds():
    grid = Grid((0, 0, 0), (1, 1, 1), (60, 60, 1))
    field, truth = folds(grid, wavelength=60, amplitude=8, along=100)
    found = field_of_unfolding(fit_unfolding(sampled(grid, truth, 700))[0], grid)
    cosines = np.abs((found.axes()[:, 0] * field.axes()[:, 0]).sum(axis=1))
    assert np.median(np.degrees(np.arccos(cosines.clip(0, 1)))) < 14


@pytest.mark.parametrize("shared_path_seed", [None, 5])
def test_realizations_follow_the_folds_honour_the_samples_and_keep_the_histogram(shared_path_seed):
    field, truth = folds(seed=2)
    samples = sampled(SQUARE, np.exp(truth), 150)
    scores, model = normal_scores(samples.values), isotropic_model("exponential", 60.0, 0)
    simulator = lva_simulator(samples, SQUARE, field, model, normal_scores=scores, shared_path_seed=shared_path_seed)
    drawn = simulate(simulator, 6)
    assert (drawn[:, SQUARE.locate(samples.xyz)] == samples.values.astype(np.float32)).all()
    gaussian = scores.transform(drawn.astype(float))
    assert np.quantile(gaussian, [0.1, 0.5, 0.9]) == pytest.approx([-1.28, 0, 1.28], abs=0.15)

    def gamma(separations):
        others = SQUARE.locate(SQUARE.centres() + separations)
        return np.mean((gaussian[:, others >= 0] - gaussian[:, others[others >= 0]]) ** 2) / 2

    along, across = gamma(3 * field.axes()[:, 0]), gamma(3 * field.axes()[:, 1])
    assert across == pytest.approx(1 - np.exp(-3 * 30 / 60), abs=0.15)
    assert along < 0.35 * across
    again = simulate(pickle.loads(pickle.dumps(simulator)), 2, monitor=Monitor(workers=2))
    assert (again == drawn[:2]).all()


def test_the_mean_and_variance_of_realizations_are_those_of_simple_kriging():
    grid = Grid(UTM, (2, 3, 1), (12, 10, 6), 40)
    grid = grid.masked(np.arange(grid.cell_count) % 7 > 0)
    field, rng = Circles(grid, 0.5).field, np.random.default_rng(0)
    beside = grid.to_world(np.array([[-1, 13.5, 2.5]]))
    samples = Samples(
        np.vstack([grid.centres(rng.choice(720, 12, replace=False)), beside]), np.append(rng.normal(size=12), 3)
    )
    model, search = isotropic_model("exponential", 30.0, 0.1), LvaSearch("embedding", 40)
    drawn = simulate(lva_simulator(samples, grid, field, model, search, shared_path_seed=1), 400)
    kriged = lva_krige(samples, grid, field, model, search, mean=0.0)
    assert np.isnan(drawn[:, ~grid.mask]).all()
    assert np.nanmean(np.abs(drawn.mean(axis=0) - kriged.estimate)) < 0.05
    assert np.nanmean(drawn.var(axis=0)) == pytest.approx(np.nanmean(kriged.variance), rel=0.04)
