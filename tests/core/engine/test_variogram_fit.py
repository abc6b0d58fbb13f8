import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import Covariance, multivariate_normal, norm

from geosim_core.engine.covariance_fit import fit_covariance
from geosim_core.engine.likelihood import Targets, drilled_holes, losses
from geosim_core.engine.variogram_fit import Layout, fit_variogram, steadied
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import angles_from_plane, axes_from_angles, plane_from_angles
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variogram import Structure, VariogramModel, correlation
from geosim_core.stats.axis_variograms import axis_variograms
from geosim_core.stats.declustering import declustering_weights
from tests.support.bench import GRADE, KINDS, waves
from tests.support.fields import drillholes, gaussian_values, walker_samples
from tests.support.wrong_models import Case


def angle_between(one, other):
    return np.degrees(np.arccos(min(abs(one @ other), 1)))


@pytest.mark.parametrize(
    ("ranges", "angles", "extent"),
    [((120, 50, 20), (35, -20, 15), (300, 300, 100)), ((300, 120, 5), (70, 0, 0), (1000, 1000, 25))],
    ids=["plunging shoot", "thin layers"],
)
def test_finds_the_anisotropy_from_drillholes(ranges, angles, extent):
    rng = np.random.default_rng(5)
    truth = VariogramModel(0.1, [Structure("spherical", 0.9, ranges, angles)])
    xyz, _ = drillholes(rng, 80, 16, extent)
    model = fit_variogram(xyz, gaussian_values(truth, xyz, rng), sill=1.0)
    assert model.sill == pytest.approx(1)
    assert angle_between(model.ellipsoid.axes[0], truth.ellipsoid.axes[0]) < 15
    assert angle_between(model.ellipsoid.axes[2], truth.ellipsoid.axes[2]) < 12
    along_axes = np.linspace(0.1, 1.2, 12)[:, None, None] * (truth.ellipsoid.axes * np.array(ranges)[:, None])
    assert np.abs(model.gamma(along_axes) - truth.gamma(along_axes)).mean() < 0.08


def test_a_square_grid_of_holes_hides_no_neighbours_that_refute_the_fit():
    """A square has no axes of its own, so the frame is the maths library's choice. This one is Windows's."""
    case, frame = Case("gridded", 0), np.array([[0.0, 0, -1], [1, 0, 0], [0, 1, 0]])
    samples = case.samples()
    layout, scores = Layout.of(samples.xyz), steadied(samples.variables[GRADE].values, np.ones(len(samples)))[0]
    layout = replace(layout, points=layout.points @ layout.frame @ frame.T, frame=frame)
    model = layout.model(fit_covariance(layout.points, scores[:, None], drilled_holes(layout.points, None)))

    def likelihood(model):
        factor = np.linalg.cholesky(model.covariance(samples.xyz[:, None] - samples.xyz))
        return multivariate_normal(cov=Covariance.from_cholesky(factor)).logpdf(scores)

    assert likelihood(model) > likelihood(case.law) - 10


def test_walker_lake_runs_north_north_west_wherever_the_origin_is():
    samples = walker_samples()
    model = fit_variogram(samples.xyz, samples.values)
    assert model.ellipsoid.angles == pytest.approx((166, 0, 0), abs=10)
    assert 1.5 < model.ellipsoid.ranges[0] / model.ellipsoid.ranges[1] < 3.5
    assert fit_variogram(samples.xyz + np.array([5e5, 7_500_000.25, 0]), samples.values) == model


def test_a_vertical_section_gives_a_plunge_in_its_plane():
    rng = np.random.default_rng(1)
    truth = VariogramModel(0.0, [Structure("exponential", 4, (60, 12, 12), (0, -30, 0))])
    xyz = rng.random((700, 3)) * [0, 200, 120]
    model = fit_variogram(xyz, gaussian_values(truth, xyz, rng))
    assert angle_between(model.ellipsoid.axes[0], truth.ellipsoid.axes[0]) < 10


def test_samples_along_one_line_get_an_isotropic_model():
    rng = np.random.default_rng(2)
    truth = VariogramModel(0.2, [Structure("exponential", 0.8, (10, 10, 10))])
    points = rng.random((900, 1)) * 1500 * [0.6, 0, 0.8]
    model = fit_variogram(points, gaussian_values(truth, points, rng), sill=1.0)
    lags = np.arange(2, 12)[:, None] * [1, 0, 0]
    np.testing.assert_allclose(model.gamma(lags), truth.gamma(lags), atol=0.12)


@pytest.mark.parametrize(
    ("values", "reason"), [(np.ones(50), "one value"), (np.arange(4.0), "too few"), ([2.0], "too few")]
)
def test_with_nothing_to_fit_a_model_is_assumed_and_said(values, reason):
    notes = []
    xyz = np.random.default_rng(0).random((len(values), 3))
    assert fit_variogram(xyz, np.array(values), monitor=Monitor(on_note=notes.append)).sill > 0
    assert notes[0].warning and reason in notes[0].text


def test_axis_variograms_of_a_strongly_anisotropic_field_follow_its_model():
    rng = np.random.default_rng(3)
    truth = VariogramModel(0.2, [Structure("spherical", 0.8, (60, 6, 6), (110, 0, 0))])
    xyz = rng.random((1000, 3)) * [150, 150, 0]
    fields = gaussian_values(truth, xyz, rng, 12).T
    found = [axis_variograms(Samples(xyz, values), truth.ellipsoid) for values in fields]
    assert [one.direction.azimuth for one in found[0]] == pytest.approx([110, 20])
    for axis, first in enumerate(found[0]):
        gamma = np.mean([each[axis].gamma for each in found], axis=0)[first.reliable]
        expected = truth.gamma(first.distance[first.reliable, None] * first.direction.vector)
        np.testing.assert_allclose(gamma, expected, atol=0.08)


def test_a_few_extreme_grades_do_not_hide_the_anisotropy():
    rng = np.random.default_rng(6)
    truth = VariogramModel(0.1, [Structure("spherical", 0.9, (60, 15, 15), (70, 0, 0))])
    xyz = rng.random((600, 3)) * [200, 200, 0]
    model = fit_variogram(xyz, np.exp(2.5 * gaussian_values(truth, xyz, rng)))
    assert model.ellipsoid.angles[0] == pytest.approx(70, abs=8)
    assert 2.5 < model.ellipsoid.ranges[0] / model.ellipsoid.ranges[1] < 6


@pytest.mark.parametrize("freedom", [np.inf, 4])
@pytest.mark.parametrize("shapes", [("exponential",), ("spherical", "gaussian")])
def test_the_loss_is_the_density_of_simple_kriging_and_its_gradients_are_right(shapes, freedom):
    rng, sills = np.random.default_rng(0), np.full(len(shapes), 0.8 / len(shapes))
    points, values = rng.random((len(shapes), 30, 3)), rng.normal(size=(30, 2))
    groups = Targets.drawn(30, None, 29).groups(points[0], 29)
    found = losses(groups, points, values, shapes, sills, freedom)
    if freedom == np.inf:
        # With every earlier sample as a neighbour, the terms multiply to the joint density, less the first sample's.
        parts = zip(shapes, sills, points, strict=True)
        matrix = 0.2 * np.eye(30) + sum(sill * correlation(shape, cdist(own, own)) for shape, sill, own in parts)
        first = np.setdiff1d(np.arange(30), groups.members[:, 0])
        joint = multivariate_normal(cov=matrix).logpdf(values.T).mean() - norm.logpdf(values[first]).mean()
        assert found.loss.sum() == pytest.approx(-joint - 29 * np.log(2 * np.pi) / 2)
    step, other = rng.normal(size=points.shape) * 1e-6, rng.normal(size=len(sills)) * 1e-6
    up, down = (losses(groups, points + t * step, values, shapes, sills + t * other, freedom) for t in (1, -1))
    expected = (found.by_points * step).sum() + found.by_sills @ other
    assert (up.loss.sum() - down.loss.sum()) / 2 == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("named", [True, False], ids=["named holes", "unnamed holes"])
@pytest.mark.parametrize(("kind", "limit"), [("lens", 10), ("seams", 2)])
def test_finds_the_plane_of_a_deposit_however_it_is_drilled(kind, limit, named):
    deposit = KINDS[kind](3)
    samples = select_samples(deposit.samples, GRADE)
    model = fit_variogram(samples.xyz, samples.values, holes=samples.holes if named else None)
    assert angle_between(model.ellipsoid.axes[2], deposit.ellipsoid.axes[2]) < limit
    assert model.ellipsoid.ranges[1] > 3 * model.ellipsoid.ranges[2]


def test_a_smooth_truth_gets_a_gaussian_structure_and_a_rough_one_does_not():
    rng = np.random.default_rng(4)
    xyz = rng.random((400, 3)) * [100, 100, 0]
    smooth, rough = (fit_variogram(xyz, waves(rng, (30, 30, 30), kind)(xyz)) for kind in (True, False))
    assert [one.shape for one in smooth.structures] == ["gaussian"] and smooth.nugget < 0.02 * smooth.sill
    # These values have no noise at all, and the least nugget of 1 % lengthens the range.
    assert 27 < min(smooth.ellipsoid.ranges) <= max(smooth.ellipsoid.ranges) < 42
    assert "gaussian" not in [one.shape for one in rough.structures]


def test_very_skewed_grades_get_the_variogram_of_a_lognormal_field():
    rng = np.random.default_rng(8)
    truth = VariogramModel(0.2, [Structure("exponential", 0.8, (30, 30, 30))])
    xyz = rng.random((2500, 3)) * [200, 200, 0]
    model = fit_variogram(xyz, np.exp(1.3 * gaussian_values(truth, xyz, rng)), sill=1.0)
    lags = np.array([1, 3, 6, 12, 24])[:, None] * [0.6, 0.8, 0]
    expected = np.expm1(1.69 * truth.covariance(lags)) / np.expm1(1.69)
    np.testing.assert_allclose(model.covariance(lags), expected, atol=0.07)


@pytest.mark.parametrize("sill", [None, 9.0])
def test_a_given_nugget_is_kept(sill):
    samples = walker_samples()
    model = fit_variogram(samples.xyz, samples.values / 100, nugget=3.0, sill=sill)
    assert model.nugget == 3.0 and model.sill == pytest.approx(sill or np.var(samples.values / 100))


@given(st.floats(0, 360), st.floats(-90, 90), st.floats(-90, 90))
def test_a_plane_and_its_gslib_angles_give_one_ellipsoid(azimuth, dip, rake):
    plane = plane_from_angles(azimuth, dip, rake)
    assert 0 <= plane[0] <= 90
    alignment = axes_from_angles(azimuth, dip, rake) @ axes_from_angles(*angles_from_plane(*plane)).T
    np.testing.assert_allclose(np.abs(alignment), np.eye(3), atol=1e-6)


def test_infill_on_a_rich_core_does_not_inflate_the_nugget():
    rng, depths = np.random.default_rng(1), np.arange(2.5, 60, 5)
    collars = [*itertools.product(range(30, 300, 60), repeat=2), *itertools.product(range(111, 200, 15), repeat=2)]
    xyz = np.array([(x, y, z) for x, y in collars for z in depths])
    level = np.exp(0.4 * waves(rng, (50, 50, 50))(xyz)) * (0.1 + 3 * np.exp(-((xyz[:, :2] - 150) ** 2).sum(1) / 70**2))
    grades = level * np.exp(rng.normal(0, 0.2, len(xyz)))
    model = fit_variogram(xyz, grades, declustering_weights(xyz), holes=np.arange(len(xyz)) // len(depths))
    assert model.nugget / model.sill == pytest.approx(np.var(grades - level) / grades.var(), abs=0.1)
