"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import re
from pathlib import Path

import pytest

from geosim_app.main import main
from geosim_core.reference import reference
from geosim_core.workflow.registry import operations

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(language, code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(re.findall(r"```(toml|python)\n(.*?)```", page.read_text("utf-8"), re.S))
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_an_example_runs(language, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if language == "toml":
        Path("job.toml").write_text(code, "utf-8")
        assert main(["run", "job.toml", "--project", "project"]) == 0
    else:
        exec(code, names := {"__name__": "__main__"})
        assert "OPERATIONS" in names or any(tmp_path.iterdir())


def test_the_method_that_the_architecture_page_adds_works(project, monkeypatch):
    from tests.support.steps import run
    from tests.support.toy import put_inputs

    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.S)[1]
    exec(code, names := {"__name__": "__main__"})
    monkeypatch.setitem(operations(), "shuffle", names["OPERATIONS"][0])
    assert run(project, "shuffle", **put_inputs(project), top_cut=5)[0].realizations[0].max() == 5


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    for operation in operations().values():
        assert (ROOT / "docs" / f"{operation.manual}.md").exists(), operation.key


def test_the_reference_is_current():
    stored = (ROOT / "docs" / "operations.md").read_text("utf-8")
    assert stored == reference(), "renew it: python -m geosim_core.reference docs/operations.md"
