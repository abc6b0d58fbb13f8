"""Resume and Extend never mix the realizations of two models."""

import numpy as np
import pytest

from geosim_core.workflow.filling import CannotContinue
from geosim_core.workflow.runner import resume, run_step
from geosim_core.workflow.step import Step
from tests.support.toy import age, put_inputs, stacked


@pytest.fixture
def step(project, toy):
    step = Step("toy", "grades", put_inputs(project) | {"realizations": 3})
    run_step(project, step)
    return step


def longer(step, name="grades"):
    return Step("toy", name, step.settings | {"realizations": 5})


def test_it_goes_on_where_the_releases_agree(project, step):
    age(project, "grades")
    outcome = resume(project, "grades", 5)
    run_step(project, longer(step, "whole"))
    np.testing.assert_array_equal(stacked(project, "grades"), stacked(project, "whole"))
    assert [str(note) for note in outcome.findings.notes if "counted" in str(note)] == ["4 things were counted."]


@pytest.mark.parametrize("differing", [0, 2])
def test_it_refuses_where_they_differ_and_loses_nothing(project, step, differing):
    age(project, "grades", differing)
    before = stacked(project, "grades")
    with pytest.raises(CannotContinue, match=r"GeoSim 1\.0\.0.*two different models") as refusal:
        resume(project, "grades", 5)
    assert refusal.value.step == longer(step)
    assert project.entry("grades").planned == 3
    np.testing.assert_array_equal(stacked(project, "grades"), before)


def test_a_workflow_draws_them_all_again_and_keeps_the_old_ones(project, step):
    age(project, "grades", 0)
    before = stacked(project, "grades")
    assert run_step(project, step, reuse=True).reused
    notes = run_step(project, longer(step), reuse=True).findings.notes
    assert any(note.warning and "kept as 'grades (GeoSim 1.0.0)'" in str(note) for note in notes)
    run_step(project, longer(step, "whole"))
    np.testing.assert_array_equal(stacked(project, "grades"), stacked(project, "whole"))
    np.testing.assert_array_equal(stacked(project, "grades (GeoSim 1.0.0)"), before)
