"""A failed check, or a warning above a model, shows on all that is made from it."""

import pytest

from geosim_core.model.findings import Findings
from geosim_core.model.monitor import Monitor, Note
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.runner import rerun, run_step
from geosim_core.workflow.step import Step, step_of
from tests.support.steps import run, said
from tests.support.wrong_models import Case

QUICK = {"local_directions": False, "hidden_holes": "none"}
FAILED, FEW = "failed a check in 'checks'. Variograms", "With only 1 neighbours"


@pytest.fixture
def source(project):
    name = Case("gridded", 0).simulate(project, "one neighbour", realizations=3)
    run(project, "mining_blocks", "blocks", source=name, block_size=[25, 25, 10])
    run(project, "grade_tonnage", "curves", source="blocks", density=2.7)
    return name


def test_they_show_on_results_made_before_and_after_the_check(project, source, tmp_path):
    assert FEW in said(project.findings("curves")) and FAILED not in said(project.findings("curves"))
    run(project, "check", "checks", source=source, **QUICK)
    heard = []
    export = Step("export", "", {"source": "blocks", "path": str(tmp_path / "blocks.csv")})
    for step in Step("grade_tonnage", "later", {"source": "blocks", "density": 2.7}), export:
        assert FAILED in said(run_step(project, step, Monitor(on_note=heard.append)).findings)
    assert sum(FAILED in note.text and note.warning for note in heard) == 2
    with Project(project.folder, read_only=True) as reopened:
        for name in source, "blocks", "curves", "later":
            assert said(reopened.findings(name)).count(FAILED) == 1
        assert "failed a check" not in said(reopened.findings("grid")) + said(reopened.findings("checks"))
    project.delete("checks")
    assert FAILED not in said(project.findings("later"))


def test_they_stay_with_the_version_that_earned_them(project, source):
    run(project, "check", "checks", source=source, **QUICK)
    step = step_of(project.entry(source), project)
    del step.settings["search"]
    rerun(project, project.entry(source), step)
    assert FAILED not in said(project.findings(source))
    assert FAILED in said(project.findings("curves")) and FEW in said(project.findings("curves"))
    for name in "blocks", "curves":
        rerun(project, project.entry(name), step_of(project.entry(name), project))
    assert FAILED not in said(project.findings("curves")) and FEW not in said(project.findings("curves"))


def test_a_report_on_the_curves_has_them_once_on_its_first_page(project, source, tmp_path):
    run(project, "check", "checks", source=source, **QUICK)
    run(project, "report", sources=["curves"], path=str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("Signature")[0]
    assert "ITS MODEL FAILED A CHECK" in page and "Verdicts: checks" in page and "Not checked: " in page
    assert "It was switched off." in page
    assert page.count(FEW) == page.count("less continuous than the samples") == 1


def test_a_checks_warning_about_its_inputs_is_no_failure(project, source):
    findings = Findings(notes=[Note("Its domains have changed, so it is checked as a whole.", True)])
    entry = Entry("checks", "check", settings={"source": source}, inputs={source: project.entry(source).id})
    project.add(entry, None, findings)
    assert "failed a check" not in said(project.findings("curves"))
