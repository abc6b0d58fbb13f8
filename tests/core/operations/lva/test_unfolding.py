import numpy as np
import pytest

from geosim_core.methods.lva.fold_surface import fold_surface
from geosim_core.model.grid import BlockModel
from tests.support.bench import GRADE, fold, points_of, waves
from tests.support.lva import SQUARE, folds, sampled
from tests.support.steps import put, run, said, save_charts

INPUTS = {"samples": "s", "variable": GRADE, "grid": "g"}


def errors(project, truth, count=400):
    """Of kriging with one ellipsoid and along the field from the samples; and the field's findings."""
    samples = sampled(SQUARE, truth, count)
    put(project, "s", points_of(samples.xyz, samples.values))
    put(project, "g", BlockModel(SQUARE))
    findings = run(project, "lva_field_from_samples", "f", **INPUTS)[1]
    models = run(project, "kriging", **INPUTS)[0], run(project, "lva_kriging", **INPUTS, field="f")[0]
    return *(np.sqrt(np.mean((model.variables["estimate"].values - truth) ** 2)) for model in models), findings


def test_folds_are_found_and_kriging_follows_them(project, tmp_path):
    true_field, truth = folds(seed=4)
    stationary, unfolded, findings = errors(project, truth)
    assert unfolded < min(0.73, 0.9 * stationary) and "A fold surface was fitted" in said(findings)
    cosines = np.abs((project.load(project.entry("f")).axes()[:, 0] * true_field.axes()[:, 0]).sum(axis=1))
    assert np.median(np.degrees(np.arccos(cosines.clip(0, 1)))) < 5
    assert findings.charts[0].title == "Fold surface" and len(save_charts(findings, tmp_path)) == 2


@pytest.mark.parametrize("smooth", [False, True], ids=["rough", "smooth"])
def test_without_folds_the_field_is_one_ellipsoid_and_says_so(project, smooth):
    stationary, along, findings = errors(
        project, waves(np.random.default_rng(1), (40, 25, 30), smooth)(SQUARE.centres())
    )
    assert along == pytest.approx(stationary, rel=0.03) and "No fold was found" in said(findings)
    assert not np.ptp(project.load(project.entry("f")).angles, axis=0).any()


def test_few_samples_are_not_unfolded(project):
    assert "too few to show a fold" in said(errors(project, folds(seed=4)[1], 40)[2])


def test_the_surface_of_a_drilled_fold_is_its_bed(project):
    deposit = fold(1)
    put(project, "s", deposit.samples)
    put(project, "g", BlockModel(deposit.grid))
    vertices = fold_surface(run(project, "lva_field_from_samples", **INPUTS)[0]).vertices
    bed = deposit.surfaces["bed"].vertices
    nearest = bed[np.linalg.norm(vertices[:, None, :2] - bed[:, :2], axis=2).argmin(axis=1), 2]
    assert np.std(vertices[:, 2] - nearest) < 0.25 * nearest.std()
    assert vertices[:, 2].mean() == pytest.approx(nearest.mean(), abs=5)
