"""A real Dask scheduler and worker processes, all on the loopback address, with no dashboard."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def local_cluster(folder, workers=2):
    """Yield the scheduler's address and the worker processes. They run in an empty folder of their own."""
    folder.mkdir()
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    started = []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *_LOCAL]
        started.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = None
        for _ in range(1200):
            try:
                address = json.loads((folder / "scheduler.json").read_text())["address"]
                break
            except (OSError, ValueError):
                assert scheduler.poll() is None, "the scheduler did not start"
                time.sleep(0.1)
        assert address and address.startswith("tcp://127.0.0.1:")
        yield address, [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(workers)]
    finally:
        for process in started:
            process.kill()
            process.wait()
