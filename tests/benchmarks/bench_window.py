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

SHAPE, COUNT = (250, 200, 200), 100
# On a busy machine, count the processor time of all threads instead.
CLOCK = time.process_time if os.environ.get("GEOSIM_BUSY") else time.perf_counter


def make_project(folder):
    import numpy as np

    from geosim_core.model.ensemble import Ensemble
    from geosim_core.model.grid import Grid
    from geosim_core.project.project import Project
    from tests.support.steps import put

    grid = Grid((0, 0, 0), (1, 1, 1), SHAPE)
    values = np.random.default_rng(0).random(grid.cell_count + 100, np.float32)
    shifted = {index: values[index : index + grid.cell_count] for index in range(COUNT)}
    with Project(folder, create=True) as project:
        put(project, "big", Ensemble(grid, "Cu", COUNT, realizations=shifted))


def many_holes(count=5000, each=100):
    import numpy as np

    from geosim_core.model.drillholes import Drillholes, Intervals
    from geosim_core.model.traces import Traces
    from geosim_core.model.variable import Variable

    rng, every, tops = np.random.default_rng(0), np.arange(count), np.tile(np.arange(each) * 3.0, count)
    collars = rng.random((count, 3)) * (3000, 2000, 20)
    traces = Traces(collars, every, np.zeros(count), rng.normal(327, 3, count), rng.normal(-60, 3, count))
    intervals, grades = Intervals(np.repeat(every, each), tops, tops + 3), Variable(rng.lognormal(size=count * each))
    return Drillholes([f"DH{hole}" for hole in every], np.full(count, 3.0 * each), traces, intervals, {"Cu": grades})


def browse(folder):
    """Runs in a process of its own, so that imports and memory count from nothing."""
    use_virtual_display()
    started = time.perf_counter()
    window = show_window()
    shown = time.perf_counter() - started
    from PySide6.QtCore import QPoint
    from PySide6.QtTest import QTest

    from tests.support.user import LEFT, User

    user = User(window)
    user.wait()
    loaded = time.perf_counter() - started
    window.open_project(Path(folder))
    user.wait()
    user.select("big")

    def mean_seconds(change, values):
        started = CLOCK()
        for value in values:
            change(value)
            user.wait_until(lambda: user.bench.workspace.tasks.idle)
            user.bench.viewer.viewport.plotter.repaint()
        return (CLOCK() - started) / len(values)

    turning = mean_seconds(user.control("realization").setValue, range(1, COUNT))
    sliding = mean_seconds(user.bench.viewer.slice_bar.sliders[0].setValue, range(100, 130))
    user.press("Section")
    bar, stepping = user.bench.viewer.slice_bar.section_bar, []
    user.type(bar.step, 1)
    for dip in (90, 60):
        user.type(bar.boxes["Azimuth"], 327)
        user.type(bar.boxes["Dip"], dip)
        user.wait()
        stepping.append(mean_seconds(bar.step_by, [1] * 20))
    user.press("3D")
    averaging = mean_seconds(lambda view: user.display(view=view), ["Mean", "Standard deviation"])
    peak, viewer = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, user.bench.viewer
    user.select("big", tick=True)
    user.show("holes", many_holes())
    plotter = viewer.viewport.plotter
    QTest.mousePress(plotter, LEFT, pos=QPoint(200, 200))
    orbit = mean_seconds(lambda x: QTest.mouseMove(plotter, QPoint(x, 200)), range(205, 405, 5))
    QTest.mouseRelease(plotter, LEFT, pos=QPoint(400, 200))
    user.wait()
    still = mean_seconds(lambda _: viewer.viewport.redraw(), range(3))
    window.close()
    return shown, loaded, turning, sliding, averaging, peak, *stepping, orbit, still


def run():
    with tempfile.TemporaryDirectory() as folder:
        make_project(f"{folder}/big")
        command = [sys.executable, "-m", __spec__.name, f"{folder}/big"]
        output = subprocess.check_output(command, env=os.environ | {"GEOSIM_HOME": folder})
    shown, loaded, turning, sliding, averaging, peak, upright, dipping, orbit, still = json.loads(output)
    yield Figure("Start", f"window in {shown:.1f} s, libraries in {loaded:.1f} s")
    yield Figure(
        "Browsing 100 realizations of 10 million cells",
        f"next realization {turning:.2f} s, slice {sliding:.2f} s, mean {averaging:.0f} s; peak {peak / 1e9:.2f} GB",
        "under 2 GB",
        peak < 2e9,
    )
    yield Figure(
        "Stepping a section along 327° through 10 million cells",
        f"{upright:.3f} s upright, {dipping:.3f} s dipping 60°",
        "under 0.15 s",
        max(upright, dipping) < 0.15,
    )
    yield Figure(
        "Orbiting 5,000 holes of 100 intervals",
        f"{orbit:.3f} s a frame; {still:.2f} s for the full picture once it rests",
        "smooth: under 0.067 s",
        orbit < 0.067,
    )


if __name__ == "__main__":
    print(json.dumps(browse(sys.argv[1])))
