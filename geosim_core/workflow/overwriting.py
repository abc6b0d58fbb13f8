"""Refusing to write over what cannot be made again."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from geosim_core.model.errors import InputError
from geosim_core.project.manifest import MANIFEST, is_project
from geosim_core.project.project import Project
from geosim_core.workflow.fingerprint import file_digest
from geosim_core.workflow.parameters import File, option
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step, is_there, step_of


def overwrite_option() -> Any:
    return option(
        False, "Overwrite an imported file", "Allow this to replace a file that data were read from.", advanced=True
    )


def _same(one: Path, other: Path) -> bool:
    """Links, and names in another case where the file system ignores it, are the same file."""
    try:
        return one.samefile(other)
    except OSError:
        return one == other


def _with_parts(path: Path) -> Iterator[Path]:
    """A wide Datamine export goes on in NAME_part2.dm and so on."""
    yield path
    if path.suffix.lower() == ".dm" and path.parent.is_dir():
        part = re.compile(rf"{re.escape(path.stem)}_part\d+\.dm", re.IGNORECASE)
        yield from (each for each in path.parent.iterdir() if part.fullmatch(each.name))


def _owning_project(path: Path) -> Path | None:
    for folder in path.parents:
        if path.relative_to(folder).parts[0].casefold() in (MANIFEST, "objects", ".lock") and is_project(folder):
            return folder
    return None


def _is_protected(path: Path) -> bool:
    # The mode counts even for an administrator, whom the system would let through.
    return path.is_file() and not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR)


def imported_files(project: Project) -> Iterator[Path]:
    """Those behind the project's objects, less any that is one of its own exports and can be written again."""
    exported = {name: digest for output in project.outputs() for name, digest in output.files.items()}
    for entry in project.entries():
        for path in step_of(entry, project).paths(written=False) if entry.operation in operations() else ():
            if is_there(path) and not (str(path) in exported and exported[str(path)] == file_digest(path)):
                yield path


def require_harmless(step: Step, inputs: Iterable[Path], workflow: Path | None = None) -> None:
    """Raise if the step, whose paths are resolved, would write over one of the `inputs` or anything else precious."""
    allowed = not step.paths(written=True) or getattr(step.parameters(), "overwrite_input", False)
    inputs = [] if allowed else list(inputs)
    for slot in step.slots(File):
        for path in _with_parts(Path(slot.value)) if slot.marker.write else ():
            if workflow is not None and _same(path, workflow):
                problem = "is the workflow that is running. Choose another name"
            elif owner := _owning_project(path):
                problem = f"is one of the files of the project {owner}. Choose another name or folder"
            elif _is_protected(path):
                problem = "is write-protected. Choose another name, or lift the protection"
            elif any(_same(path, each) for each in inputs):
                problem = "is a file that data were imported from. Choose another name, or set `overwrite_input`"
            else:
                continue
            raise InputError(f"{path} {problem}.", slot.field)
