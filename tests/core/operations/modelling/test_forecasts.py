import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.workflow import runner
from geosim_core.workflow.step import Step
from tests.support.steps import put, run

GRID, ZONES = Grid((0, 0, 0), (1, 1, 1), (200, 100, 100)), Classes.named(["ore", "waste"])


@pytest.fixture
def forecast(project, monkeypatch):
    """Only the ore, a tenth of the grid, has samples."""
    rng = np.random.default_rng(0)
    variables = {"Cu": Variable(rng.random(500)), "Zone": Variable(np.zeros(500, np.int8), ZONES)}
    variables |= {f"{count} rocks": Variable(np.arange(500.0) % count) for count in (2, 8)}
    variables["2 rocks, part logged"] = Variable(np.resize([0, 1, np.nan], 500))
    xyz = rng.random((500, 3)) * GRID.extent
    smooth = np.exp(np.sin(xyz / 30).sum(axis=1) / 2)
    variables |= {"Smooth": Variable(smooth), "Follower": Variable(smooth * rng.lognormal(0, 0.1, 500))}
    put(project, "samples", PointSet(xyz, variables))
    zones = (np.arange(GRID.cell_count) >= GRID.cell_count / 10).astype(np.int8)
    put(project, "grid", BlockModel(GRID, {"Zone": Variable(zones, ZONES)}))

    def forecast(op, workers=1, slowness=1.0, **settings):
        monkeypatch.setattr(runner, "slowness", lambda: slowness)
        step = Step(op, op, {"samples": "samples", "variable": "Cu", "grid": "grid"} | settings)
        return runner.forecast(project, step, workers)

    return forecast


@pytest.mark.parametrize("op", ["kriging", "sgs", "moving_average", "inverse_distance"])
def test_only_the_cells_of_sampled_domains_take_time(forecast, op):
    # A thin domain is padded by the whole kernel, so that is kept small.
    small = (
        {"realizations": 100, "kernel": {"anisotropy": "given", "ranges": [6, 6, 2]}} if op == "moving_average" else {}
    )
    assert 0.08 < forecast(op, domain="Zone", **small).seconds / forecast(op, **small).seconds < 0.3


def test_a_slower_machine_is_forecast_more_time_and_the_same_memory(forecast):
    usual, slow = forecast("sgs"), forecast("sgs", slowness=3.0)
    assert (slow.seconds, slow.memory) == pytest.approx((3 * usual.seconds, usual.memory))


def test_workers_share_the_memory_of_a_batch_but_not_of_separate_paths(forecast):
    assert forecast("sgs", 4).memory == forecast("sgs").memory
    assert forecast("sgs", 4, shared_path=False).memory == 4 * forecast("sgs", shared_path=False).memory


def test_more_classes_take_longer(forecast):
    assert forecast("sis", variable="8 rocks").seconds > 2 * forecast("sis", variable="2 rocks").seconds


def test_a_half_filled_form_is_still_forecast(forecast):
    assert forecast("sgs", domain="Not there").seconds == forecast("sgs").seconds


def test_a_grade_with_a_long_range_is_forecast_a_larger_kernel(forecast):
    long, none = (forecast("moving_average", variable=name) for name in ("Smooth", "Cu"))
    assert long.seconds > 2 * none.seconds and long.memory > 2 * none.memory


def test_grades_that_follow_each_other_share_one_long_range(project, forecast):
    settings = {"samples": "samples", "grid": "grid", "variables": ["Smooth", "Follower"]}
    apart = [forecast("moving_average", variable=name).seconds for name in settings["variables"]]
    together = runner.forecast(project, Step("cosimulation", "both", settings))
    assert apart[0] < together.seconds < 0.8 * sum(apart)


def test_unlogged_samples_are_no_class(forecast):
    assert forecast("sis", variable="2 rocks, part logged") == forecast("sis", variable="2 rocks")


@pytest.mark.parametrize(
    ("op", "settings", "cause"),
    [
        ("high_order_categorical", {"training_image": "grid"}, "looks like a grade"),
        ("high_order", {"variable": "Cv", "training_image": "grid"}, "no variable 'Cv'"),
        ("moving_average", {"kernel": {"radius": 1e6}}, "smaller radius"),
    ],
)
def test_a_forecast_does_not_hide_the_cause_of_a_refusal(project, forecast, op, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(project, op, **{"samples": "samples", "variable": "Cu", "grid": "grid"} | settings)


def test_a_kernel_saved_for_coarse_cells_is_cut_back_on_fine_ones(project, forecast):
    put(project, "coarse", BlockModel(Grid((0, 0, 0), (20, 20, 20), (10, 5, 5)), {}))
    put(project, "fine", BlockModel(Grid((0, 0, 0), (0.05, 0.05, 0.05), (40, 40, 20)), {}))
    run(project, "kernel_fit", "saved", samples="samples", variable="Smooth", grid="coarse")
    assert forecast("moving_average", variable="Smooth", grid="fine", fit="saved").memory < 1e9
