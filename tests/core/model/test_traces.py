import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geosim_core.model.traces import Traces

COLLAR = np.array([500_000.25, 7_500_000.25, 1234.5])


def trace(depths, azimuths, dips, at):
    traces = Traces(COLLAR[None], np.zeros(len(depths), int), *(np.array(a, float) for a in (depths, azimuths, dips)))
    return traces.positions(np.zeros(len(at), int), np.array(at, float)) - COLLAR


@given(st.floats(300, 5000), st.floats(0, 360), st.integers(2, 30))
def test_an_inclined_circle_is_followed_to_a_micrometre(radius, azimuth, count):
    """The circle's plane is oblique, so azimuth and dip both change between surveys."""
    first = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth)), -2]) / np.sqrt(5)
    inward = np.cross(first, [0.3, 0.5, 0.8])
    inward /= np.linalg.norm(inward)
    depths, at = np.linspace(0, 600, count), np.linspace(0, 600, 47)
    tangents = np.outer(np.cos(depths / radius), first) + np.outer(np.sin(depths / radius), inward)
    angles = np.degrees([np.arctan2(tangents[:, 0], tangents[:, 1]), np.arcsin(tangents[:, 2])])
    exact = radius * (np.outer(np.sin(at / radius), first) + np.outer(1 - np.cos(at / radius), inward))
    np.testing.assert_allclose(trace(depths, *angles, at), exact, rtol=0, atol=1e-6)


def test_a_hole_runs_straight_past_its_last_survey():
    quarter = 50 * np.pi
    np.testing.assert_allclose(trace([0, quarter], [90, 90], [-90, 0], [quarter + 30]), [[130, 0, -100]], atol=1e-6)


def test_crossing_north_takes_the_short_way():
    assert trace([0, 100], [350, 10], [0, 0], [100])[0, 1] > 99


def test_a_reversal_stays_finite():
    np.testing.assert_allclose(trace([0, 10], [0, 0], [-90, 90], [5, 15])[:, 2], [-5, -5], atol=1e-6)
