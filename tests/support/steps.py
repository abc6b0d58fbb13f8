"""Short ways to put things in a project and run operations on it."""

from geosim_core.model.findings import Findings
from geosim_core.project.entry import Entry
from geosim_core.reporting.figures import draw_chart
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step


def put(project, name, item):
    """Store an item made by hand, with its realizations if it is an ensemble."""
    entry = project.add(Entry(name, "test"), item, Findings())
    for index in getattr(item, "realizations", ()):
        project.add_realization(entry, index, item.rows(index))
    return name


def run(project, op, name="", **settings):
    """Run one step. Returns its object (None if it makes none) and its findings, both read back from disk."""
    outcome = run_step(project, Step(op, name or op, settings))
    if outcome.entry is None:
        return None, outcome.findings
    return project.load(outcome.entry), project.findings(outcome.entry)


def said(findings):
    """All the notes as one text."""
    return "\n".join(map(str, findings.notes))


def save_charts(findings, folder):
    """Draw every chart to a PNG in `folder`, and return the paths."""
    paths = [folder / f"chart-{number}.png" for number in range(len(findings.charts))]
    for chart, path in zip(findings.charts, paths, strict=True):
        draw_chart(chart).savefig(path)
    return paths
