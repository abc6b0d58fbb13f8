"""The `geosim` command. It imports nothing heavy until it knows what is wanted."""

import argparse
import io
import os
import sys
from contextlib import suppress
from pathlib import Path

from geosim_core import __version__
from geosim_core.model.monitor import default_workers
from geosim_core.model.waiting import work_left_behind

_USAGE = """geosim [PROJECT]    open the window
       geosim demo         open the demo project
       geosim run FILE.toml [--project DIR] [--workers N] [--scheduler ADDRESS]
       geosim update PROJECT [--dry-run] [--workers N] [--scheduler ADDRESS]"""


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=_positive, metavar="N", default=default_workers(), help="threads to use")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="draw realizations on this trusted Dask cluster")


def _run(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("geosim run", description="Run a workflow file without a display.")
    parser.add_argument("file", type=Path, metavar="FILE.toml")
    parser.add_argument("--project", type=Path, metavar="DIR", help="keep the results here, and resume from them")
    _add_worker_flags(parser)
    options = parser.parse_args(arguments)
    from geosim_core.workflow.cli import run_command

    return run_command(options.file, options.project, options.workers, options.scheduler)


def _update(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("geosim update", description="Run again whatever is out of date in a project.")
    parser.add_argument("project", type=Path, metavar="PROJECT")
    parser.add_argument("--dry-run", action="store_true", help="only list it, with the forecast")
    _add_worker_flags(parser)
    options = parser.parse_args(arguments)
    from geosim_core.operations.tonnage.changes import what_changed
    from geosim_core.workflow.cli import update_command

    return update_command(options.project, what_changed, options.workers, options.scheduler, dry_run=options.dry_run)


def _print_any_text() -> None:
    """Sent to a file, output would be in Windows's local code page, which lacks most letters."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # started without a console
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")


def main(arguments: list[str] | None = None) -> int:
    _print_any_text()
    if arguments is not None:
        return _dispatch(arguments)
    status = _dispatch(sys.argv[1:])
    if work_left_behind():
        # It writes nothing and the project is closed, but waiting for it could hold the process for a long while.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    return status


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["run"]:
        return _run(arguments[1:])
    # With no project after it, the word may be the name of one.
    opens_folder = set(arguments[1:]) <= {"--compile", "--version"} and Path("update").is_dir()
    if arguments[:1] == ["update"] and not opens_folder:
        return _update(arguments[1:])
    parser = argparse.ArgumentParser("geosim", usage=_USAGE)
    parser.add_argument("project", nargs="?", metavar="PROJECT", help="a project folder, or demo")
    parser.add_argument("--version", action="version", version=f"GeoSim {__version__}")
    parser.add_argument("--compile", action="store_true", help="compile the methods now instead of at first use")
    options = parser.parse_args(arguments)
    if options.compile:
        from geosim_core.demo.warm_up import warm_up

        warm_up(lambda line: print(line, flush=True))
        return 0
    from geosim_app.application import open_window

    return open_window(options.project)
