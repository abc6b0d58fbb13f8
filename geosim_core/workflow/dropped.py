"""Which import suits files dropped on the window."""

from pathlib import Path

from geosim_core.workflow.step import Step


def import_step_for(paths: list[Path]) -> Step:
    """The import to offer for these files. It runs on a worker thread, so it may look inside them."""
    return Step("import_points", settings={"path": str(paths[0])})
