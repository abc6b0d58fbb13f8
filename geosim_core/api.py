"""GeoSim from Python. The names here, and the members that docs/python.md lists, keep working in later releases.

Everything else in `geosim_core` and `geosim_app` is internal, and may change.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.hand_made import checked
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from geosim_core.operations.tonnage.changes import what_changed
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import Step
from geosim_core.workflow.updating import Update
from geosim_core.workflow.workflow_file import naming_step, read_workflow, require_project_unharmed

__all__ = [
    "BlockModel",
    "Cancelled",
    "Classes",
    "Ensemble",
    "Grid",
    "InputError",
    "Monitor",
    "PointSet",
    "Project",
    "Variable",
    "open_project",
    "out_of_date",
    "put",
    "run",
    "run_workflow",
    "update",
]


def open_project(folder: Path | str, *, read_only: bool = False) -> Project:
    """Open the project in `folder`, making it if need be. Use it in a `with` block."""
    operations()  # so that every kind of object can be loaded
    return Project(folder, create=not read_only, read_only=read_only)


def put(project: Project, name: str, item: PointSet | BlockModel) -> None:
    """Store samples or a grid made in Python, so that operations can name it."""
    project.add(Entry(name, "Python"), checked(item), Findings())


def run(
    project: Project,
    op: str,
    name: str = "",
    *,
    monitor: Monitor = LOG_ONLY,
    scheduler: str | None = None,
    **keys: Any,
) -> Any:
    """Run an operation with the keys of its workflow step, and return the object that it makes, if any.

    As in a workflow, an object of that name is kept if nothing behind it has changed, and is otherwise replaced.
    """
    entry = run_step(project, Step(op, name, keys), monitor, scheduler=scheduler, reuse=True).entry
    return None if entry is None else project.load(entry)


def run_workflow(
    project: Project, path: Path | str, *, monitor: Monitor = LOG_ONLY, scheduler: str | None = None
) -> None:
    steps = read_workflow(Path(path))
    require_project_unharmed(steps, project)
    for number, step in enumerate(steps):
        with naming_step(number + 1, step.name or step.op):
            share = monitor.part(number / len(steps), (number + 1) / len(steps))
            run_step(project, step, share, scheduler=scheduler, reuse=True)


def out_of_date(project: Project) -> dict[str, str]:
    """Why, for each object that is out of date, by its name; and for each export or report, by its file's path."""
    reasons = why_out_of_date(project)
    labels = {each.id: each.name for each in project.entries()} | {
        each.id: each.description for each in project.outputs()
    }
    return {labels[key]: reason for key, reason in reasons.items()}


def update(project: Project, *, monitor: Monitor = LOG_ONLY, scheduler: str | None = None) -> pd.DataFrame:
    """Run again whatever is out of date, and return a table of the main figures before and after.

    If something cannot be updated, all the rest is, and then `InputError` is raised.
    """
    plan = Update(project, workers=monitor.workers)
    failed = []
    for entry, cause in plan.unchecked:
        monitor.warn(f"{entry.name}: {cause}")
    for number, task in enumerate(plan.tasks):
        try:
            plan.run(task, monitor.part(number / len(plan.tasks), (number + 1) / len(plan.tasks)), scheduler)
        except InputError as error:
            failed.append((task.entry, str(error)))
    if failed := failed + plan.blocked:
        raise InputError("\n".join(f"'{entry.name}' is still out of date. {cause}" for entry, cause in failed))
    return what_changed(project, plan.replaced)
