import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from geosim_core.engine.driver import simulate
from geosim_core.methods.moving_average import conditioning, prepare_simulator
from geosim_core.methods.moving_average.bands import make_bands
from geosim_core.methods.moving_average.preconditioner import JITTER, earlier_neighbours, inverse_factor
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.stats.normal_scores import NormalScores
from tests.support.kernels import quick_fit


def untransformed(scores):
    return NormalScores(np.asarray(scores, float), np.array([-20.0, 20.0]), np.array([-20.0, 20.0]))


def covariance_matrix(simulator, first, second):
    """Between lattice indices, from the kernel's plain autocorrelation."""
    kernel = np.pad(simulator.bands.kernel(simulator.weights[0]).astype(float), 15)
    table = signal.fftconvolve(kernel, kernel)
    offsets = (first[:, None] - second)[..., ::-1] + np.array(table.shape) // 2
    return table[tuple(np.moveaxis(offsets, -1, 0))]


@pytest.mark.parametrize("shape", [(7, 5, 4), (14, 9, 1), (1, 9, 8), (10, 1, 7), (21, 1, 1)])
def test_unconditional_fields_have_the_kernels_covariance_and_do_not_wrap(shape):
    grid = Grid((0, 0, 0), (1, 1.5, 2), shape, 30)
    simulator = prepare_simulator(quick_fit(grid, a=6.0), grid)
    assert [width == 1 for width in simulator.bands.labels.shape[::-1]] == [cells == 1 for cells in shape]
    rng = np.random.default_rng(0)
    fields = np.array([simulator.draw(0, rng) for _ in range(1500)])
    cells = grid.indices(np.arange(grid.cell_count))
    errors = fields.T @ fields / len(fields) - covariance_matrix(simulator, cells, cells)
    assert np.abs(errors).max() < 0.14 and abs(errors.mean()) < 0.015 and abs(np.diag(errors).mean()) < 0.03


def test_conditional_fields_have_the_mean_and_variance_of_simple_kriging():
    grid = Grid((0, 0, 0), (1, 1, 1), (9, 8, 3))
    data = np.array([[0, 0, 0], [4, 4, 1], [5, 4, 1], [8, 2, 2], [-1, 5, 1], [3, 9, 4]])
    scores = np.array([1.5, -1.0, 0.2, 2.0, -2.0, 1.0])
    simulator = prepare_simulator(quick_fit(grid), grid, untransformed(scores), data + 0.5)
    rng = np.random.default_rng(0)
    fields = np.array([simulator.draw(0, rng) for _ in range(1200)])
    cross = covariance_matrix(simulator, data, grid.indices(np.arange(grid.cell_count)))
    weights = np.linalg.solve(covariance_matrix(simulator, data, data), cross)
    np.testing.assert_allclose(fields.mean(axis=0), scores @ weights, atol=0.11)
    np.testing.assert_allclose(fields.var(axis=0), 1 - (weights * cross).sum(axis=0), atol=0.14)
    assert (fields[:, grid.cells_at(data[:4])] == scores[:4].astype(np.float32)).all()


@pytest.mark.parametrize("most_direct", [0, 100])
def test_each_realization_is_conditioned_with_its_own_kernel(monkeypatch, most_direct):
    """Moving the scores moves a realization by their kriging, under the kernel that it drew."""
    monkeypatch.setattr(conditioning, "MOST_DIRECT", most_direct)
    grid, data = Grid((0, 0, 0), (1, 1, 1), (9, 8, 3)), np.array([[0, 0, 0], [4, 4, 1], [5, 4, 1], [8, 2, 2]])
    scores, fit = np.array([1.5, -1.0, 0.2, 2.0]), quick_fit(grid, chains=2)
    fit = replace(fit, weights=fit.weights[0] * np.where(np.arange(len(fit.counts)) == 0, [[1], [8]], 1))
    high, low = (prepare_simulator(fit, grid, untransformed(each), data + 0.5) for each in (scores, 0 * scores))
    cells, kriged = grid.indices(np.arange(grid.cell_count)), []
    for chain in (0, 1):
        own = replace(high, weights=fit.weights[chain:])
        kriged.append(scores @ np.linalg.solve(covariance_matrix(own, data, data), covariance_matrix(own, data, cells)))
    gaps = np.abs((simulate(high, 8) - simulate(low, 8))[:, None] - kriged).max(axis=2)
    assert gaps.min(axis=1).max() < 0.02 < 0.2 < gaps.max(axis=1).min()
    assert set(gaps.argmin(axis=1)) == {0, 1}


def test_conjugate_gradients_agree_with_the_direct_solution(monkeypatch):
    grid = Grid((0, 0, 0), (1, 1, 1), (24, 20, 12))
    rng = np.random.default_rng(0)
    xyz, transform = grid.centres(rng.choice(grid.cell_count, 700, replace=False)), untransformed(rng.normal(size=700))
    fit = quick_fit(grid, chains=3)
    monkeypatch.setattr(conditioning, "_ALWAYS_DIRECT", 1000)
    direct = simulate(prepare_simulator(fit, grid, transform, xyz), 2)
    monkeypatch.setattr(conditioning, "MOST_DIRECT", 10)
    iterative = pickle.loads(pickle.dumps(prepare_simulator(fit, grid, transform, xyz)))
    assert iterative.conditioner.groups is not None
    np.testing.assert_allclose(simulate(iterative, 2, monitor=Monitor(workers=2)), direct, atol=0.02)


def test_masked_cells_stay_empty_and_far_samples_are_ignored():
    grid = Grid((0, 0, 0), (1, 1, 1), (12, 10, 6))
    indices = grid.indices(np.arange(grid.cell_count))
    grid = grid.masked((indices[:, 0] > 3) & (indices.sum(axis=1) < 15))
    xyz = np.array([[5.5, 2.5, 1.5], [5e6, 0, 0]])
    [field] = simulate(prepare_simulator(quick_fit(grid), grid, untransformed([1.25, 0]), xyz), 1)
    np.testing.assert_array_equal(np.isfinite(field), grid.mask)
    assert field[grid.locate(xyz[0])] == 1.25


def test_a_smooth_kernel_and_close_contradictory_samples_give_a_warning():
    grid = Grid((0, 0, 0), (1, 1, 1), (60, 60, 1))
    fit = quick_fit(grid, a=60.0, nugget=0.0, model="gaussian")
    edges = np.linspace(0, 1, 100)
    bands = make_bands(fit.radii, edges, fit.lattice)
    fit = replace(fit, edges=bands.edges, counts=bands.counts, weights=np.exp(-8 * bands.middles**2)[None])
    xyz = np.array([(x, y, 0.5) for x in np.arange(20.5, 28) for y in np.arange(20.5, 28)])
    scores, notes = 2.0 * (-1) ** (xyz[:, 0] + xyz[:, 1]), []
    [field] = simulate(
        prepare_simulator(fit, grid, untransformed(scores), xyz), 1, monitor=Monitor(on_note=notes.append)
    )
    assert np.abs(field).max() < 10 and (field[grid.locate(xyz)] == scores).all()
    assert "too smooth" in notes[0].text


def test_a_kernel_for_other_cells_is_refused():
    grid = Grid((0, 0, 0), (1, 1, 1), (9, 8, 1))
    for other in Grid((0, 0, 0), (2, 1, 1), (9, 8, 1)), Grid((0, 0, 0), (1, 1, 1), (9, 8, 2)):
        with pytest.raises(InputError, match="another size"):
            prepare_simulator(quick_fit(grid), other)


def test_the_preconditioner_of_few_data_is_their_exact_inverse():
    grid, rng = Grid((0, 0, 0), (1, 1, 1), (12, 10, 6)), np.random.default_rng(0)
    data = grid.indices(rng.choice(grid.cell_count, 37, replace=False))
    simulator = prepare_simulator(quick_fit(grid, chains=1), grid, untransformed(np.zeros(37)), data + 0.5)
    conditioner, torus = simulator.conditioner, simulator.torus
    kernel, power = simulator.bands.kernel(simulator.weights[0]).reshape(simulator.kernel_shape), torus.empty_power()
    torus.coloured_noise(kernel, rng, power=power)(slice(None))
    table, data = torus.covariances(power, conditioner.reach), conditioner.indices[:, ::-1]
    factor = inverse_factor(table, conditioner.indices, earlier_neighbours(data.astype(float))).toarray()
    matrix = covariance_matrix(simulator, data, data) + JITTER * np.eye(37)
    np.testing.assert_allclose(factor @ matrix @ factor.T, np.eye(37), atol=1e-4)
