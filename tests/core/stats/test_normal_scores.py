import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.errors import InputError
from geosim_core.stats.normal_scores import normal_scores
from tests.support.data import shared


def test_scores_match_gslib():
    values, weights, expected = (
        pd.read_csv(shared(f"gslib_results/{name}.csv")) for name in ("samples", "declus_expected", "nscore_expected")
    )
    np.testing.assert_allclose(normal_scores(values["value"]).scores, expected["nscore_equal"], atol=2e-5)
    weighted = normal_scores(values["value"], weights["weight_cell15_5offsets"])
    np.testing.assert_allclose(weighted.scores, expected["nscore_weighted"], atol=2e-5)


@given(st.lists(st.tuples(st.floats(-1e3, 1e6).map(lambda v: round(v, 3)), st.floats(0.01, 10)), min_size=1))
def test_samples_come_back_exactly_and_the_rest_in_order(rows):
    values, weights = np.array(rows).T
    table = normal_scores(values, weights)
    np.testing.assert_array_equal(table.back_transform(table.scores), values.astype(np.float32))
    scores = np.linspace(-8, 8, 200, dtype=np.float32)
    expected = np.interp(scores, table.knot_scores.astype(np.float32), table.knot_values)
    np.testing.assert_allclose(table.back_transform(scores), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("located", [False, True])
def test_a_detection_limit_spike_comes_back_and_ties_ignore_file_order(located):
    rng = np.random.default_rng(0)
    xyz = np.sort(rng.random((3000, 3)), axis=0) * [1, 0, 0] + rng.random((3000, 3)) * [0, 1, 1]
    values = np.where(rng.random(3000) < 0.4, 0.01, 0.02 + rng.lognormal(size=3000))
    table = normal_scores(values, xyz=xyz if located else None)
    tied = values == 0.01
    assert abs(np.corrcoef(xyz[tied, 0], table.scores[tied])[0, 1]) < 0.1
    drawn = table.back_transform(rng.standard_normal(200_000))
    assert (drawn == np.float32(0.01)).mean() == pytest.approx(tied.mean(), abs=0.005)
    assert table.transform(np.array([0.01]))[0] == pytest.approx(np.median(table.scores[tied]), abs=0.01)


def test_tails_reach_their_bounds_and_missing_stays_missing():
    values = np.arange(1.0, 11)
    scores = np.array([-9, 1.959964, 9, np.nan])
    np.testing.assert_allclose(normal_scores(values).back_transform(scores), [1, 10, 10, np.nan])
    assert np.abs(normal_scores(values).transform(np.array([-50, 50]))).max() < 2
    extended = normal_scores(values, minimum=0, maximum=20).back_transform(scores)
    np.testing.assert_allclose(extended, [0, 15, 20, np.nan], atol=0.1)
    with pytest.raises(InputError, match="below the highest sample, 10"):
        normal_scores(values, maximum=5)
