"""The window, under Xvfb with software OpenGL (wall time)"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measure import Figure
from tests.support.display import show_window, use_virtual_display

SHAPE = (250, 200, 200)


def make_project(folder):
    import numpy as np

    from geosim_core.model.ensemble import Ensemble
    from geosim_core.model.grid import Grid
    from geosim_core.project.project import Project
    from tests.support.steps import put

    grid = Grid((0, 0, 0), (1, 1, 1), SHAPE)
    values = np.random.default_rng(0).random(grid.cell_count + 100, np.float32)
    shifted = {index: values[index : index + grid.cell_count] for index in range(100)}
    with Project(folder, create=True) as project:
        put(project, "big", Ensemble(grid, "Cu", 100, realizations=shifted))


def browse(folder):
    """Runs in a process of its own, so that imports and memory count from nothing."""
    use_virtual_display()
    started = time.perf_counter()
    window = show_window()
    shown = time.perf_counter() - started
    from tests.support.user import User

    user = User(window)
    user.wait()
    loaded = time.perf_counter() - started
    window.open_project(Path(folder))
    user.wait()
    user.select("big")

    def mean_seconds(change, values):
        started = time.perf_counter()
        for value in values:
            change(value)
            user.wait_until(lambda: user.bench.workspace.tasks.idle)
            user.bench.viewer.viewport.plotter.repaint()
        return (time.perf_counter() - started) / len(values)

    turning = mean_seconds(user.control("realization").setValue, range(1, 100))
    sliding = mean_seconds(user.bench.viewer.slice_bar.sliders[0].setValue, range(100, 130))
    averaging = mean_seconds(lambda view: user.display(view=view), ["Mean", "Standard deviation"])
    window.close()
    return shown, loaded, turning, sliding, averaging, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run():
    with tempfile.TemporaryDirectory() as folder:
        make_project(f"{folder}/big")
        command = [sys.executable, "-m", __spec__.name, f"{folder}/big"]
        output = subprocess.check_output(command, env=os.environ | {"GEOSIM_HOME": folder})
    shown, loaded, turning, sliding, averaging, peak = json.loads(output)
    yield Figure("Start", f"window in {shown:.1f} s, libraries in {loaded:.1f} s")
    yield Figure(
        "Browsing 100 realizations of 10 million cells",
        f"next realization {turning:.2f} s, slice {sliding:.2f} s, mean {averaging:.0f} s; peak {peak / 1e9:.2f} GB",
        "under 2 GB",
        peak < 2e9,
    )


if __name__ == "__main__":
    print(json.dumps(browse(sys.argv[1])))
