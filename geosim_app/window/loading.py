"""The slow imports, and opening a project. These run on a worker thread, so that the window shows at once."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geosim_core.project.project import Project


def load_libraries() -> None:
    importlib.import_module("geosim_app.window.project_menus")
    from geosim_app.forms.assistant import assistant_types
    from geosim_app.viewer.layer import layer_types
    from geosim_core.workflow.registry import operations

    for registry in (operations, layer_types, assistant_types):
        registry()


def open_project(folder: Path, create: bool) -> "Project":
    """For reading only, with the reason among its problems, if it cannot be written to."""
    from geosim_core.project.project import Project, ProjectNotWritable

    try:
        return Project(folder, create=create)
    except ProjectNotWritable as reason:
        project = Project(folder, read_only=True)
        project.problems.append(f"{reason} It is open for reading only: you can view and export, but not add to it.")
        return project
