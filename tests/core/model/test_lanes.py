import numpy as np

from geosim_core.model.compiled import compiled
from geosim_core.model.lanes import LANES, decay, load, store


@compiled
def decayed(rows):
    for row in range(len(rows)):
        store(rows, row, decay(load(rows, row)))
    return rows


def test_decay_is_the_exponential_to_eleven_digits_and_then_nothing():
    exponents = np.linspace(0, 39.99, 500 * LANES).reshape(-1, LANES)
    np.testing.assert_allclose(decayed(exponents.copy()), np.exp(-exponents), rtol=2e-11)
    assert not decayed(np.geomspace(40, 1e300, LANES)[None]).any()
