"""How soon a project of 500 objects shows what is out of date."""

import os
import tempfile
import time
from pathlib import Path
from unittest import mock

from geosim_core import api
from geosim_core.workflow.standing import why_out_of_date
from tests.benchmarks.measure import Figure
from tests.support.display import use_virtual_display
from tests.support.updating import write_assays

IMPORTS, DEPTH = 20, 25


def build(folder):
    with api.open_project(folder / "project") as project:
        for number in range(IMPORTS):
            write_assays(path := folder / f"holes{number}.csv", 200)
            api.run(project, "import_points", f"{number}.0", path=path)
            for depth in range(1, DEPTH):
                api.run(project, "filter", f"{number}.{depth}", source=f"{number}.{depth - 1}", condition="x > 0")
            write_assays(path, 20_000)


def since(started, what):
    seconds = time.perf_counter() - started
    return Figure(what, f"{seconds:.2f} s", "1 s", seconds <= 1)


def run():
    use_virtual_display()
    from geosim_app.application import start_application
    from geosim_app.window.main_window import MainWindow
    from tests.support.user import User

    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, GEOSIM_HOME=name):
        build(folder := Path(name))
        started = time.perf_counter()
        with api.open_project(folder / "project") as project:
            assert len(why_out_of_date(project)) == IMPORTS * DEPTH
            yield since(started, "Open it and work out the marks, with 20 changed files")
        start_application("light")
        user = User(MainWindow())
        user.window.show()
        user.wait()
        user.window.open_project(folder / "project")
        user.wait_until(lambda: user.bench is not None)
        started, shown = time.perf_counter(), user.bench.out_of_date.text.text
        user.wait_until(lambda: shown() == "500 out of date")
        yield since(started, "From its tree appearing to its marks")
        user.wait()
        write_assays(folder / "holes0.csv", 200)
        started = time.perf_counter()
        user.bench.workspace.check_standing()
        user.wait_until(lambda: shown() == "475 out of date")
        yield since(started, "From a change to its marks")
        user.window.close()
