"""The workflow file: a TOML list of steps."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error, replacing
from geosim_core.project.project import Project
from geosim_core.workflow.links import Links
from geosim_core.workflow.overwriting import imported_files, require_harmless
from geosim_core.workflow.parameters import File
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step, step_of


@contextmanager
def naming_step(number: int, label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Step {number} ({label}): {error}", error.field) from error


def read_workflow(path: Path) -> list[Step]:
    """The steps, all checked before any runs, with paths taken from the file's folder."""
    try:
        raw = path.read_bytes()
        document = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(explain_os_error(error)) from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write Windows paths with / or between 'single quotes'." if b"\\" in raw else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    tables = document.pop("step", None)
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path} has no steps. Start each one with a line [[step]].")
    if document:
        raise InputError(f"{path} has the key `{next(iter(document))}` outside any [[step]].")
    steps: list[Step] = []
    for number, table in enumerate(tables, 1):
        with naming_step(number, str(table.get("name") or table.get("op") or "no op")):
            steps.append(_step(table, {step.name for step in steps}).resolved(path.parent))
            require_harmless(steps[-1], (read for step in steps for read in step.paths(written=False)), path)
    return steps


def require_project_unharmed(steps: list[Step], project: Project) -> None:
    """Before any step runs: that none would write over the project's own files, or those that it imported."""
    for number, step in enumerate(steps, 1):
        with naming_step(number, step.name or step.op):
            require_harmless(step, imported_files(project))


def _step(table: dict[str, Any], taken: set[str]) -> Step:
    op, name = table.pop("op", None), table.pop("name", "")
    if not isinstance(op, str):
        raise InputError('`op` needs the name of an operation, as in op = "grid".')
    step = Step(op, name, table)
    if not isinstance(name, str) or (step.operation.kept and not name.strip()):
        raise InputError('`name` needs text, as in name = "holes". Later steps use it.')
    if name and name in taken:
        raise InputError(f"An earlier step is also named '{name}'.")
    return step


def write_workflow(project: Project, path: Path) -> None:
    """Save the steps behind every object, export and report. Paths are relative to the file where they can be."""
    parts, links = [], Links(project)
    for entry in links.order:
        if entry.operation not in operations():
            raise InputError(f"'{entry.name}' was not made by an operation, so no workflow can make it again.")
        if lost := links.lost_inputs(entry):
            if entry.is_output:
                parts.append(f"# {_inline(entry.name)} is left out, because what it was written from is deleted.\n")
                continue
            raise InputError(
                f"'{entry.name}' was made from '{lost[0]}', which has been deleted, so no workflow "
                f"can make it again. Undo the deletion, or delete '{entry.name}' too."
            )
        step = step_of(entry, project)
        for slot in step.slots(File):
            slot.set(_relative(Path(slot.value), path.resolve().parent))
        table = {"op": step.op} | ({} if entry.is_output else {"name": step.name}) | _without_none(step.settings)
        parts.append("[[step]]\n" + "".join(f"{key} = {_inline(value)}\n" for key, value in table.items()))
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix() if path.drive == folder.drive else path.as_posix()


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(part) for key, part in value.items() if part is not None}
    return [_without_none(part) for part in value] if isinstance(value, list) else value


def _inline(value: Any) -> str:
    """TOML on one line, as people write these files; the library would give each number of a list its own line."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_inline(key)} = {_inline(part)}" for key, part in value.items()) + " }"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
