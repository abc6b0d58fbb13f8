import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.drillholes import Drillholes, Intervals
from geosim_core.model.errors import InputError
from geosim_core.model.traces import Traces
from geosim_core.model.variable import Classes, Variable
from geosim_core.stats.compositing import composite, with_unsampled_as_zero
from tests.support.drilling import drilled
from tests.support.steps import run

NAN = np.nan


def vertical(starts, ends, grades, rocks=None, holes=None):
    traces = Traces(np.zeros((3, 3)), np.arange(3), np.zeros(3), np.zeros(3), np.full(3, -90.0))
    holes = np.zeros(len(starts), int) if holes is None else holes
    variables = {"Cu": Variable(np.array(grades, float))}
    if rocks is not None:
        variables["rock"] = Variable(np.array(rocks, np.int8), Classes.named("abc"))
    intervals = Intervals(holes, np.array(starts, float), np.array(ends, float))
    return Drillholes(list("ABC"), np.full(3, float(max(ends))), traces, intervals, variables)


def table(made):
    return made.points.to_frame()[["from", "to", "Cu"]].to_numpy()


@given(st.integers(0, 10_000), st.floats(0.3, 25), st.sampled_from(["merge", "keep", "spread"]), st.booleans())
def test_metal_is_conserved_and_each_composite_is_the_plain_average(seed, length, residual, by_domain):
    rng = np.random.default_rng(seed)
    depths = 2000 + np.cumsum(rng.exponential(2, 121))
    logged = rng.random(120) > 0.1
    starts, ends, holes = depths[:-1][logged], depths[1:][logged], np.repeat(np.arange(3), 40)[logged]
    grades = np.where(rng.random(120) > 0.15, rng.lognormal(0, 2, 120), NAN)[logged]
    rocks = np.repeat(rng.integers(-1, 3, 24), 5)[logged]
    made = composite(vertical(starts, ends, grades, rocks, holes), length, "rock" if by_domain else None, residual)
    found = made.points.variables
    assert np.nansum(found["Cu"].values * made.sampled["Cu"]) == pytest.approx(
        np.nansum(grades * (ends - starts)), rel=1e-11
    )
    assert made.lengths.max() < 1.5 * length + 1e-9
    for hole, (top, bottom, grade) in zip(found["hole"].values, table(made), strict=True):
        shared = np.clip(np.minimum(ends, bottom) - np.maximum(starts, top), 0, None) * (holes == hole)
        assert not by_domain or len(set(rocks[(shared > 0) & (np.isfinite(grades) | (rocks >= 0))])) == 1
        if np.isfinite(grade):
            assert grade == pytest.approx(np.nansum(shared * grades) / shared[np.isfinite(grades)].sum())


@pytest.mark.parametrize(
    ("residual", "expected"),
    [
        ("merge", [[0, 4, 1], [4, 9, 2]]),
        ("keep", [[0, 4, 1], [4, 8, 1], [8, 9, 6]]),
        ("drop", [[0, 4, 1], [4, 8, 1]]),
        ("spread", [[0, 4.5, 1], [4.5, 9, 9.5 / 4.5]]),
    ],
)
def test_each_rule_for_residuals(residual, expected):
    np.testing.assert_allclose(table(composite(vertical([0, 8], [8, 9], [1, 6]), 4, residual=residual)), expected)


def test_a_long_unsampled_stretch_restarts_the_composites_and_a_short_one_does_not():
    holes = vertical([0, 1, 2, 4, 11], [1, 2, 4, 11, 15], [1, NAN, 4, NAN, 5])
    made = composite(holes, 4)
    np.testing.assert_allclose(table(made), [[0, 4, 3], [11, 15, 5]])
    assert made.points.variables["Cu length"].values.tolist() == [3, 4]
    assert made.points.xyz[:, 2] == pytest.approx([-2, -13])
    np.testing.assert_allclose(table(composite(holes, 4, least_sampled=0.8)), [[11, 15, 5]])
    np.testing.assert_allclose(table(composite(with_unsampled_as_zero(holes), 5))[:, 2], [1.8, 0, 4])


def test_the_longest_class_wins_and_logged_core_needs_no_assay():
    made = composite(vertical([0, 1, 2.5, 4], [1, 2.5, 4, 8], [1, 1, 1, NAN], [0, 1, 0, 2]), 4)
    assert list(made.points.to_frame()["rock"]) == ["a", "c"]


def test_a_length_typed_far_too_small_is_refused():
    with pytest.raises(InputError, match="memory"):
        composite(vertical([0], [1000], [1]), 1e-9)


def test_the_default_length_is_that_of_the_assays_not_of_their_pieces(project, tmp_path):
    logs = ["hole,from,to,Cu\nA,0,2,1\nA,2,4,3\n", "hole,from,to,rock\nA,0,1,a\nA,1,3,b\nA,3,4,a\n"]
    drilled(project, tmp_path, intervals=logs)
    points, findings = run(project, "composite", drillholes="holes")
    assert points.variables["length"].values.tolist() == [2, 2]
    assert points.hole_variable == "hole"
    assert findings.tables["Metal balance"]["Metal kept (%)"].tolist() == [100]
