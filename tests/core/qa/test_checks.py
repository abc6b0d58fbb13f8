from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import LOG_ONLY
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes, Variable
from geosim_core.qa.checks import Tolerances, check_ensemble, summarised
from geosim_core.qa.checks.bodies import check_bodies
from geosim_core.qa.checks.evidence import gather
from geosim_core.qa.checks.patterns import check_connectivity, check_cumulants
from geosim_core.qa.checks.values import check_histogram, check_honoured, check_proportions, check_swaths
from geosim_core.qa.checks.variograms import check_variograms
from tests.support.steps import put, run, said

GRID = Grid((500_000, 7_500_000, 0), (5, 5, 5), (110, 100, 1), 25)
CELLS = np.random.default_rng(0).choice(GRID.cell_count, 2500, replace=False)
ROCKS = Classes.named(["waste", "ore", "dyke"])


def field(seed, widths=(2.5, 2.5), shape=GRID.shape):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape[::-1]), (1, *widths), mode="wrap")
    return scores(smooth)


def scores(values):
    return stats.norm.ppf((stats.rankdata(values) - 0.5) / values.size)


def grades(gaussian):
    return np.exp(0.6 * gaussian).astype(np.float32)


def rocks(gaussian):
    return np.digitize(gaussian, [0, 1]).astype(np.int8)


def ensemble(truth, realizations, conditional=False, classes=None, grid=GRID, cells=CELLS):
    samples = Samples(grid.centres(cells), truth[cells] if classes else truth[cells].astype(float), "v", classes)
    return Ensemble(grid, "v", len(realizations), classes, samples, conditional, dict(enumerate(realizations)))


def by_name(checks):
    return {verdict.name: verdict for verdict in summarised(checks)}


def results(checked, *spatial):
    """The quick checks of values, and just those spatial ones that a test is about."""
    evidence, usual = gather(checked, checked.samples, LOG_ONLY), Tolerances()
    overall = check_proportions if checked.classes else check_histogram
    quick = [check_honoured(evidence), overall(evidence, usual), check_swaths(evidence, usual)]
    return by_name(quick + [check(evidence, usual, LOG_ONLY) for check in spatial])


def warned(checked, *spatial):
    return {name for name, verdict in results(checked, *spatial).items() if verdict.result == "warning"}


TRUTH = grades(field(0))
OTHERS = [field(seed) for seed in range(1, 5)]


def test_sound_ensembles_pass_every_check():
    assert {verdict.result for verdict in results(ensemble(TRUTH, [TRUTH], True)).values()} == {"pass"}
    found = by_name(check_ensemble(ensemble(TRUTH, [*map(grades, OTHERS)])))
    assert {name for name in found if found[name].result != "pass"} == {
        "Samples honoured",
        "Swaths",
        "Hidden holes",
        "Local directions",
    }
    assert found["Swaths"].result == "not checked"
    assert not warned(ensemble(rocks(field(0)), [*map(rocks, OTHERS)], classes=ROCKS), check_connectivity)


def test_one_missed_sample_in_one_realization_is_flagged():
    spoiled = TRUTH.copy()
    spoiled[CELLS[7]] *= 1.01
    found = results(ensemble(TRUTH, [TRUTH, spoiled], True))["Samples honoured"]
    assert (found.result, found.figure) == ("warning", 1)


def test_a_biased_mean_and_a_narrow_histogram_are_flagged():
    assert {"Mean"} <= warned(ensemble(TRUTH, [1.1 * grades(other) for other in OTHERS]))
    narrow = [(grades(other) + TRUTH.mean()) / 2 for other in OTHERS]
    assert warned(ensemble(TRUTH, narrow)) & {"Mean", "Histogram"} == {"Histogram"}


def test_wrong_proportions_are_flagged():
    assert "Proportions" in warned(ensemble(rocks(field(0)), [rocks(other + 0.25) for other in OTHERS], classes=ROCKS))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda seed: field(seed, (5, 5)), "smoother"),
        (lambda seed: field(seed, (1.2, 2.5)), "less continuous"),
        (
            lambda seed: scores(field(seed) + 0.6 * np.random.default_rng(seed + 9).normal(size=GRID.cell_count)),
            "nugget",
        ),
    ],
)
def test_a_wrong_variogram_is_flagged_with_its_cause(spoil, cause):
    found = results(ensemble(TRUTH, [grades(spoil(seed)) for seed in (1, 2)]), check_variograms)
    assert found["Variograms"].result == "warning" and cause in found["Variograms"].hint
    assert found["Histogram"].result == "pass"


def test_a_trend_that_the_realizations_lack_is_flagged():
    truth = grades(field(0) + 1.2 * (GRID.indices(np.arange(GRID.cell_count))[:, 0] / 55 - 1))
    shuffled = np.sort(truth)[stats.rankdata(OTHERS[0]).astype(int) - 1]
    shuffled[CELLS] = truth[CELLS]
    found = results(ensemble(truth, [shuffled], True))
    assert found["Swaths"].result == "warning" and "along x" in found["Swaths"].measure
    assert found["Samples honoured"].result == "pass"


def test_connected_highs_turned_into_connected_lows_are_flagged():
    truth, inverted = scores(-np.abs(field(0, (5, 5)))), [scores(np.abs(field(seed, (5, 5)))) for seed in (1, 2, 3)]
    spoiled = ensemble(grades(truth), [*map(grades, inverted)])
    flagged = warned(
        spoiled, check_cumulants, lambda evidence, _, monitor: check_bodies(evidence, (Variable(truth), GRID), monitor)
    )
    assert {"Third-order cumulants", "Connected bodies"} <= flagged and "Histogram" not in flagged


def test_patches_of_high_variance_are_flagged_at_fourth_order_only():
    def patchy(seed):
        return scores(field(seed, (1, 1)) * np.exp(2 * field(seed + 50, (5, 5))))

    flagged = warned(ensemble(grades(field(0, (1, 1))), [grades(patchy(seed)) for seed in (1, 2, 3)]), check_cumulants)
    assert "Fourth-order cumulants" in flagged and "Third-order cumulants" not in flagged


def test_speckled_rock_types_are_flagged_as_broken_up():
    noise = np.random.default_rng(1).normal(size=GRID.cell_count)
    found = results(
        ensemble(rocks(field(0)), [rocks(scores(OTHERS[0] + 0.6 * noise))], classes=ROCKS), check_connectivity
    )
    assert found["Connectivity"].result == "warning" and "broken up" in found["Connectivity"].hint


@pytest.mark.parametrize(("thickness", "result"), [(4, "warning"), (2, "not checked")])
def test_noise_in_a_thin_folded_seam_does_not_pass_by_honouring_the_samples(thickness, result):
    grid, rng = Grid((0, 0, 0), (5, 5, 5), (60, 60, 30)), np.random.default_rng(0)
    i, j, k = grid.indices(np.arange(grid.cell_count)).T
    grid = grid.masked(np.abs(k - 15 - 8 * np.sin(i / 6) - 6 * np.sin(j / 5)) < thickness / 2)
    truth = np.tile(grades(field(0, (4, 4), (60, 60, 1))), 30)
    cells = np.flatnonzero(grid.mask & np.isin(i + 60 * j, rng.choice(3600, 500, replace=False)))
    drawn = np.where(grid.mask, rng.permutation(truth), np.nan)
    drawn[cells] = truth[cells]
    found = results(ensemble(truth, [drawn], True, grid=grid, cells=cells), check_variograms, check_connectivity)
    assert found["Variograms"].result == found["Connectivity"].result == result


def test_a_grid_that_is_all_samples_leaves_the_spatial_checks_undone():
    filled = ensemble(TRUTH, [TRUTH], True, cells=np.arange(GRID.cell_count))
    assert results(filled, check_variograms)["Variograms"].result == "not checked"


@pytest.mark.parametrize("shape", [(30, 24, 12), (1, 60, 40), (400, 1, 1)])
def test_masked_grids_of_any_dimension(shape):
    grid = Grid((0, 0, 0), (10, 10, 4), shape)
    grid = grid.masked(np.arange(grid.cell_count) % 7 > 0)
    truth = np.where(grid.mask, grades(field(0, shape=shape)), np.nan)
    cells = np.random.default_rng(0).choice(np.flatnonzero(grid.mask), min(grid.active_count, 300), replace=False)
    found = by_name(check_ensemble(ensemble(truth, [truth], True, grid=grid, cells=cells)))
    assert {found[name].result for name in ("Samples honoured", "Variograms", "Swaths")} == {"pass"}


@pytest.mark.parametrize(("truth", "cells"), [(np.ones(GRID.cell_count, np.float32), CELLS[:100]), (TRUTH, CELLS[:4])])
def test_a_constant_or_a_handful_of_samples_leaves_the_spatial_checks_undone(truth, cells):
    found = by_name(check_ensemble(ensemble(truth, [truth], True, cells=cells)))
    assert found["Samples honoured"].result == "pass" and found["Variograms"].result == "not checked"


def test_the_operation_needs_only_a_source_and_obeys_its_tolerances(project):
    biased = ensemble(TRUTH, [1.25 * grades(other) for other in OTHERS], cells=CELLS[:400])
    _, findings = run(project, "check", source=put(project, "biased", biased), local_directions=False)
    assert "Mean: " in said(findings) and len(findings.charts) == 5
    reference = put(project, "truth", BlockModel(GRID, {"other": Variable(TRUTH)}))
    _, findings = run(
        project, "check", "lax", source="biased", tolerances={"mean": 40}, local_directions=False, reference=reference
    )
    verdicts = findings.tables["Verdicts"].set_index("Check")["Result"]
    assert verdicts["Mean"] == verdicts["Connected bodies"] == "pass"
    with pytest.raises(InputError, match="no samples of their own"):
        run(project, "check", "bare", source=put(project, "blocks", replace(biased, samples=None)))
