import errno
from unittest import mock

import numpy as np
import pytest

from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.workflow.runner import resume, run_step
from geosim_core.workflow.step import Step, step_of
from tests.support.steps import put, run, said
from tests.support.toy import put_inputs, stacked


@pytest.fixture
def inputs(project, toy):
    return put_inputs(project)


def stop_after(project, name, count):
    def progress(fraction, text):
        if name in project and project.entry(name).finished >= count:
            raise Cancelled

    return Monitor(progress, workers=2)


def test_a_realization_depends_on_seed_and_index_alone(project, inputs):
    for name, workers, count, seed in [("one", 1, 4, 5), ("many", 3, 6, 5), ("other", 1, 4, 6)]:
        run_step(project, Step("toy", name, inputs | {"realizations": count, "seed": seed}), Monitor(workers=workers))
    np.testing.assert_array_equal(stacked(project, "one"), stacked(project, "many")[:4])
    assert len({row.tobytes() for name in ("one", "other") for row in stacked(project, name)}) == 8
    assert "12 things were counted." in said(project.findings("many"))


def test_cancel_keeps_what_is_finished_and_resume_and_extend_match_an_unbroken_run(project, inputs):
    run(project, "toy", "whole", **inputs, realizations=14)
    with pytest.raises(Cancelled):
        run_step(
            project, Step("toy", "cut", inputs | {"realizations": 10, "seconds": 0.03}), stop_after(project, "cut", 3)
        )
    assert 3 <= project.entry("cut").finished < 10
    project.rename("holes", "renamed")
    assert resume(project, "cut").entry.finished == 10
    assert resume(project, "cut", 14).entry.planned == 14
    np.testing.assert_array_equal(stacked(project, "cut"), stacked(project, "whole"))
    assert step_of(project.entry("cut"), project).settings["samples"] == "renamed"


def test_cancel_interrupts_a_realization_in_progress(project, inputs):
    def progress(fraction, text):
        if text.startswith("Realization") and fraction > 0.15:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_step(project, Step("toy", "slow", inputs | {"seconds": 500}), Monitor(progress))
    assert project.entry("slow").finished == 0


def test_reuse_keeps_only_what_is_unchanged(project, inputs):
    step = Step("toy", "s", inputs | {"realizations": 2})
    first = run_step(project, step, reuse=True).entry
    assert run_step(project, Step("toy", "s", step.settings | {"seed": 1}), reuse=True).reused
    assert run_step(project, Step("toy", "s", step.settings | {"seed": 2}), reuse=True).entry.id != first.id
    assert [entry.name for entry in project.entries()] == ["holes", "blocks", "s"]
    with pytest.raises(InputError, match="already has"):
        run_step(project, step)


def test_a_step_cannot_replace_its_own_input(project, inputs):
    with pytest.raises(InputError, match="its own inputs"):
        run_step(project, Step("toy", "holes", inputs), reuse=True)
    assert project.entry("holes").kind == "points"


def test_deleting_an_input_during_its_job_spoils_nothing(project, inputs):
    def delete_once(fraction, text):
        for name in {"holes", "blocks"} & {entry.name for entry in project.entries()}:
            project.delete(name)

    assert run_step(project, Step("toy", "s", inputs), Monitor(delete_once)).entry.finished == 20
    assert np.isfinite(stacked(project, "s")).all()
    with pytest.raises(InputError, match="'holes' has been deleted"):
        resume(project, "s", 30)


def test_a_full_disk_is_named_and_the_run_resumes_once_there_is_room(project, inputs):
    run(project, "toy", "whole", **inputs, realizations=5)
    real_save = np.save

    def save(target, values, **options):
        if "s" in project and project.entry("s").finished >= 2:
            target.write(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        real_save(target, values, **options)

    with mock.patch("numpy.save", save), pytest.raises(InputError, match="No space left"):
        run(project, "toy", "s", **inputs, realizations=5)
    assert project.entry("s").finished == 2
    assert not list(project.folder.rglob(".partial*"))
    resume(project, "s")
    np.testing.assert_array_equal(stacked(project, "s"), stacked(project, "whole"))


def test_what_cannot_fit_is_refused_with_the_numbers(project, inputs):
    put(project, "huge", BlockModel(Grid((500_000, 7_500_000, 0), (0.01, 0.01, 0.05), (10_000, 80_000, 4000))))
    with pytest.raises(InputError, match=r"needs about 25\.6 TB of memory, and .* is free"):
        run(project, "toy", **inputs | {"grid": "huge"})
    with (
        mock.patch("shutil.disk_usage", return_value=mock.Mock(free=1000)),
        pytest.raises(InputError, match=r"25\.6 kB of disk"),
    ):
        run(project, "toy", **inputs)
    assert "toy" not in project


@pytest.mark.parametrize(
    ("change", "field", "message"),
    [
        ({"realisations": 3}, "realisations", "Did you mean 'realizations'"),
        ({"realizations": 0}, "realizations", "greater than or equal to 1"),
        ({"samples": "hole"}, "samples", "Did you mean 'holes'"),
        ({"samples": "blocks"}, "samples", "needs: samples"),
        ({"variable": "Zone"}, "variable", "holds classes"),
    ],
)
def test_bad_settings_name_their_field(project, inputs, change, field, message):
    with pytest.raises(InputError, match=message) as caught:
        run(project, "toy", **inputs | change)
    assert caught.value.field == field


def test_a_parameter_that_does_not_apply_has_no_effect_and_says_so(project, inputs):
    ensemble, findings = run(project, "toy", **inputs, realizations=1, decluster=False, decluster_cell=30)
    assert ensemble.samples.declustering is None
    assert "`decluster_cell` has no effect" in said(findings)
