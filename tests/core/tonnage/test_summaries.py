import numpy as np
import pytest

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.variable import Classes
from geosim_core.tonnage import summaries
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, GRADE_SUMMARIES, summarise


def ensemble_of(values, classes=None):
    grid = Grid((0, 0, 0), (1, 1, 1), (values.shape[1], 1, 1))
    return Ensemble(grid, "v", len(values), classes, realizations=dict(enumerate(values)))


@pytest.mark.parametrize("count", [1, 2, 23])
def test_grade_summaries_match_numpy_across_blocks(count, monkeypatch):
    monkeypatch.setattr(summaries, "_VALUES_PER_BLOCK", 200)
    values = np.random.default_rng(1).lognormal(size=(count, 101)).astype(np.float32)
    values[0, 5] = np.nan
    found = summarise(ensemble_of(values), [*GRADE_SUMMARIES, "p97.5"], [1.5])
    expected = {"mean": values.mean(0), "sd": values.std(0), "above_1.5": (values >= 1.5).mean(0)}
    expected["above_1.5"][5] = np.nan
    expected |= {f"p{share}": np.percentile(values, share, axis=0) for share in (10, 50, 90, 97.5)}
    assert found.keys() == expected.keys()
    for name, variable in found.items():
        np.testing.assert_allclose(variable.values, expected[name], rtol=1e-5, err_msg=name)


def test_class_summaries_by_hand():
    codes = np.array([[0, 1, -1], [0, 0, -1], [0, 1, -1], [0, 0, -1]], np.int8)
    found = summarise(ensemble_of(codes, Classes.named(["ore", "waste"])), CLASS_SUMMARIES)
    assert list(found["most_likely"].values) == [0, 0, -1]
    np.testing.assert_allclose(found["prob_waste"].values, [0, 0.5, np.nan])
    np.testing.assert_allclose(found["entropy"].values, [0, 1, np.nan], atol=1e-6)


def test_a_summary_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="holds classes"):
        summarise(ensemble_of(np.zeros((2, 3), np.int8), Classes.named("a")), ["mean"])
    with pytest.raises(InputError, match="holds grades"):
        summarise(ensemble_of(np.zeros((2, 3), np.float32)), ["entropy"])
