"""`geosim run`: a workflow file, without a display."""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.monitor import Monitor
from geosim_core.project.project import Project
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from geosim_core.workflow.workflow_file import naming_step, read_workflow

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
            project = stack.enter_context(Project(home, create=True))
            for problem in project.problems:
                print(f"Warning: {problem}", file=sys.stderr)
            for number, step in enumerate(steps, 1):
                with naming_step(number, step.name or step.op):
                    _run_one(project, step, f"[{number}/{len(steps)}] {step.name or step.op}", workers, scheduler)
        if folder is None and all(step.operation.kept for step in steps):
            print("Nothing was kept: add an export step, or give --project DIR.", file=sys.stderr)
    except (InputError, OSError) as error:
        print(f"geosim: {explain_os_error(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped." + (" Run the same command again to resume." if folder else ""), file=sys.stderr)
        return INTERRUPTED
    return 0


def _run_one(project: Project, step: Step, label: str, workers: int, scheduler: str | None) -> None:
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(total=1.0, desc=label, bar_format=layout, leave=False, disable=None, smoothing=0, miniters=0) as bar:

        def advance(fraction: float, text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

        # Notes are printed afterwards, once their counts have been added up.
        outcome = run_step(project, step, Monitor(advance, lambda _: None, workers), scheduler=scheduler, reuse=True)
    if outcome.reused:
        print(f"{label}: unchanged, kept")
        return
    print(f"{label}: {(outcome.entry and outcome.entry.description) or 'done'}")
    for note in outcome.findings.notes:
        print(f"    {'Warning: ' if note.warning else ''}{note}")
    sys.stdout.flush()
