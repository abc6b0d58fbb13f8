import numpy as np
import pytest

from geosim_core import api
from geosim_core.model.samples import Samples
from geosim_core.stats.declustering import with_declustering
from tests.support.bench import GRADE, points_of
from tests.support.coverage import drilled, infilled, outcome, realizations, scattered


def drawn_in(folder, *arguments, **keys):
    with api.open_project(folder) as project:
        return realizations(project, *arguments, **keys)


@pytest.mark.parametrize("method", ["high_order", "sis", "high_order_categorical"])
def test_a_steered_method_varies_its_total_as_the_samples_err(tmp_path, method):
    on, off = (
        outcome(*drawn_in(tmp_path / str(each), scattered, 5, method, 16, histogram_uncertainty=each))
        for each in (True, False)
    )
    # The mean of 100 such samples errs by 8 %, and their share of ore by 12 %.
    assert 0.6 < on["spread"] / (0.08 if method == "high_order" else 0.12) < 1.7
    assert on["spread"] > 1.5 * off["spread"]


@pytest.mark.parametrize("method", ["sgs", "moving_average", "lva_sgs"])
def test_the_switch_changes_a_gaussian_realization_and_both_honour_the_samples(tmp_path, method):
    (on, truth, cells), (off, *_) = (
        drawn_in(tmp_path / str(each), drilled, 5, method, 8, histogram_uncertainty=each) for each in (True, False)
    )
    assert (on[:, cells] == truth[cells].astype(np.float32)).all()
    assert 0.004 < np.std(on.mean(axis=1) / off.mean(axis=1)) < 0.08


def test_undrilled_ground_is_as_uncertain_as_the_mean_of_the_few_samples(project):
    rng = np.random.default_rng(0)
    api.put(project, "few", points_of(rng.random((40, 3)) * [400, 400, 0], rng.normal(10, 1, 40)))
    api.run(project, "grid", "wide", corner=[0, 0, -5], cell_size=[100, 100, 10], shape=[60, 60, 1])
    inputs = {"samples": "few", "variable": GRADE, "grid": "wide", "realizations": 50}
    means = [
        np.std([each.mean() for each in api.run(project, "sgs", "sim", **inputs, **keys).realizations.values()])
        for keys in ({}, {"histogram_uncertainty": False})
    ]
    assert means[0] > 0.75 / np.sqrt(40) > 3 * means[1]


def test_hidden_cells_fall_in_the_intervals_of_high_order_from_samples(tmp_path):
    found = outcome(*drawn_in(tmp_path, drilled, 6, "high_order", 10))
    assert 0.43 < found["in 50"] < 0.57
    assert 0.84 < found["in 90"] < 0.94


@pytest.mark.parametrize("kernel", [{}, {"anisotropy": "none", "lag": 20, "lag_count": 6}])
def test_the_chains_differ_as_much_as_other_samples_would_make_them(project, kernel):
    within, between = [], []
    for seed in range(6):
        case = scattered(seed)
        cells = np.random.default_rng(seed).choice(case.grid.cell_count, 200, replace=False)
        api.put(project, f"s{seed}", points_of(case.grid.centres(cells), case.truth[cells]))
        api.put(project, f"g{seed}", api.BlockModel(case.grid))
        keys = {"samples": f"s{seed}", "variable": GRADE, "grid": f"g{seed}", "kernel": kernel | {"steps": 2000}}
        curve = api.run(project, "kernel_fit", "fit", **keys).lags[0]
        gamma = [np.interp(30, curve.distance, chain) for chain in curve.fitted]
        within.append(np.std(gamma))
        between.append(np.mean(gamma))
    assert 0.4 < np.mean(within) / np.std(between, ddof=1) < 2


@pytest.mark.parametrize("method", ["sgs", "sis"])
def test_a_realization_is_the_same_in_any_batch_and_with_any_workers(project, method):
    whole = realizations(project, drilled, 1, method, 5)[0]
    keys = project.entry("result").settings
    for count, workers in ((1, 1), (3, 2), (5, 1)):
        grown = api.run(
            project, method, "grown", **keys | {"realizations": count}, monitor=api.Monitor(workers=workers)
        )
    np.testing.assert_array_equal([grown.realizations[index] for index in range(5)], whole)
    assert (whole[0] != whole[1]).mean() > 0.3


def test_infill_beside_rich_samples_is_declustered_though_it_is_no_more_crowded_than_chance():
    errors = []
    for case in map(infilled, range(12)):
        samples = with_declustering(Samples(case.grid.centres(case.cells), case.truth[case.cells]))
        errors.append(np.average(samples.values, weights=samples.weights) / case.truth.mean() - 1)
    assert abs(np.mean(errors)) < 0.04  # with equal weights, 0.25
