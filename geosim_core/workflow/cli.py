"""`geosim run` and `geosim update`: the commands that need no display."""

import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project, ProjectNotWritable
from geosim_core.workflow.operation import format_duration
from geosim_core.workflow.runner import Outcome, run_step
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import Step
from geosim_core.workflow.updating import Update, spelled_changes
from geosim_core.workflow.workflow_file import naming_step, read_workflow, require_project_unharmed

BAD_INPUT = 2
INTERRUPTED = 130


def run_command(path: Path, folder: Path | None, workers: int, scheduler: str | None = None) -> int:
    """Run the file in the project at `folder`, or in a temporary one, and return the exit status."""
    try:
        steps = read_workflow(path)
        with ExitStack() as stack:
            # Named after the file, because a report takes its title from the project's folder.
            home = folder or Path(
                stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), path.stem
            )
            project = stack.enter_context(_open_for(steps, home))
            require_project_unharmed(steps, project)
            for problem in project.problems:
                print(f"Warning: {problem}", file=sys.stderr)
            for number, step in enumerate(steps, 1):
                with naming_step(number, step.name or step.op):
                    work = partial(run_step, project, step, scheduler=scheduler, reuse=True)
                    _run_one(work, f"[{number}/{len(steps)}] {step.name or step.op}", workers)
            if folder and (stale := why_out_of_date(project)):
                names = ", ".join(f"'{entry.name}'" for entry in filter(None, map(project.by_id, stale)))
                print(f"Warning: out of date in the project: {names}. Run: geosim update {folder}", file=sys.stderr)
        if folder is None and all(step.operation.kept for step in steps):
            print("Nothing was kept: add an export step, or give --project DIR.", file=sys.stderr)
    except (InputError, OSError) as error:
        print(f"geosim: {explain_os_error(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped." + (" Run the same command again to resume." if folder else ""), file=sys.stderr)
        return INTERRUPTED
    return 0


def _open_for(steps: list[Step], folder: Path) -> Project:
    """Exports, and steps that are already done, need only read the project."""
    try:
        return Project(folder, create=True)
    except ProjectNotWritable as error:
        project = Project(folder, read_only=True)
        if any(step.operation.kept and step.name not in project for step in steps):
            raise
        print(f"Warning: {error} It is only read, so this run is not recorded in it.", file=sys.stderr)
        return project


def update_command(
    folder: Path,
    compare: Callable[[Project, list[tuple[Entry, Entry]]], pd.DataFrame],
    workers: int,
    scheduler: str | None = None,
    *,
    dry_run: bool = False,
) -> int:
    """Run whatever is out of date, and return the exit status. `compare` tabulates the figures before and after."""
    try:
        with Project(folder, read_only=dry_run) as project:
            update = Update(project, workers=workers)
            for problem in (*project.problems, *(f"{entry.name}: {cause}" for entry, cause in update.unchecked)):
                print(f"Warning: {problem}", file=sys.stderr)
            _show_plan(update)
            failed = [] if dry_run else _run_tasks(update, workers, scheduler)
            if len(changes := compare(project, update.replaced)):
                print("\nWhat changed:\n" + spelled_changes(changes).to_string(index=False))
            for entry, cause in (*failed, *update.blocked):
                print(f"geosim: '{entry.name}' is still out of date. {cause}", file=sys.stderr)
            return BAD_INPUT if failed or update.blocked else 0
    except (InputError, OSError) as error:
        print(f"geosim: {explain_os_error(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to resume.", file=sys.stderr)
        return INTERRUPTED


def _show_plan(update: Update) -> None:
    if update.tasks:
        print(update.forecast())
    elif not update.blocked:
        print("Everything " + "that can be checked " * bool(update.unchecked) + "is up to date.")
    for task in update.tasks:
        time = f" ({format_duration(task.cost.seconds)})" if task.cost else ""
        print(f"    {task.entry.name}{time}: {task.reason}", flush=True)


def _run_tasks(update: Update, workers: int, scheduler: str | None) -> list[tuple[Entry, str]]:
    failed = []
    for number, task in enumerate(update.tasks, 1):
        try:
            work = partial(update.run, task, scheduler=scheduler)
            _run_one(work, f"[{number}/{len(update.tasks)}] {task.entry.name}", workers)
        except InputError as error:
            failed.append((task.entry, str(error)))
    return failed


def _run_one(work: Callable[[Monitor], Outcome], label: str, workers: int) -> None:
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(total=1.0, desc=label, bar_format=layout, leave=False, disable=None, smoothing=0, miniters=0) as bar:

        def advance(fraction: float, text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

        # Notes are printed afterwards, once their counts have been added up.
        outcome = work(Monitor(advance, lambda _: None, workers))
    if outcome.reused:
        print(f"{label}: " + ("made before, and brought back" if outcome.replaced else "unchanged, kept"))
        return
    print(f"{label}: {(outcome.entry and outcome.entry.description) or 'done'}")
    for note in outcome.findings.notes:
        print(f"    {'Warning: ' if note.warning else ''}{note}")
    sys.stdout.flush()
