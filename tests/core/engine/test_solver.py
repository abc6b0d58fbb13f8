import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.engine.neighbourhood import Neighbourhoods
from geosim_core.engine.solver import Solver
from geosim_core.model.monitor import Monitor
from geosim_core.model.variogram import SHAPES, Structure, VariogramModel


@given(st.integers(0, 9999), st.sampled_from([2, 3, 3, 7]), st.integers(1, 14), st.booleans(), st.booleans())
def test_weights_solve_the_kriging_equations(seed, dimensions, most, ordinary, of_block):
    rng = np.random.default_rng(seed)
    structures = [
        Structure(shape, rng.uniform(1, 9), rng.uniform(2, 9, 3) if dimensions == 3 else (6, 6, 6), rng.random(3) * 90)
        for shape in SHAPES
    ]
    model, smooth = VariogramModel(2.0, structures), VariogramModel(0.0, structures)
    found = Neighbourhoods.empty(37, most, dimensions)
    found.counts[:] = rng.integers(0, most + 1, 37)
    found.separations[:] = rng.normal(size=found.separations.shape)
    block = rng.random((5, dimensions)) if of_block else None
    solution = Solver(model, dimensions, ordinary=ordinary, block=block).solve(found)
    for weights, variance, count, places in zip(
        solution.weights, solution.variance, found.counts, found.separations, strict=True
    ):
        places = places[:count]
        left = model.covariance(places[:, None] - places)
        right = smooth.covariance(places[:, None] - block).mean(axis=1) if of_block else model.covariance(places)
        own = smooth.covariance(block[:, None] - block).mean() if of_block else model.sill
        if ordinary and count:
            left, right = np.block([[left, np.ones((count, 1))], [np.ones(count), 0]]), np.append(right, 1)
        expected = np.linalg.solve(left, right)
        np.testing.assert_allclose(weights, np.pad(expected[:count], (0, most - count)), atol=1e-8)
        np.testing.assert_allclose(variance, own - expected @ right, atol=1e-8)


def test_a_repeated_neighbour_is_dropped_and_counted():
    found, notes = Neighbourhoods.empty(1, 3, 3), []
    found.counts[:], found.separations[0, :, 0] = 3, [1, 1, -1]
    model = VariogramModel(0, [Structure("exponential", 1, (9, 9, 9))])
    solution = Solver(model, ordinary=True).solve(found, Monitor(on_note=notes.append))
    np.testing.assert_allclose(solution.weights, [[0.5, 0, 0.5]], atol=1e-9)
    assert notes[0].count == 1
