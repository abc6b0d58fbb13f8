"""Tries a stand-alone build, which lacks whatever PyInstaller did not see imported or was told to leave out."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import ImageGrab

from geosim_core.project.project import Project

# Between them these use every VTK filter that the 3D view has.
_SHOWN = {"Holes": {}, "Horizon": {}, "SGS": {"shell": "smooth"}, "Field": {"style": "axes"}, "Path": {}}
_PLACE = {"viewpoint": "3D", "exaggeration": 1, "crossing": [512300, 7458200, 1100], "axes": [True] * 3, "camera": None}
_SCREEN, _VIEW = "1366x768x24", (450, 150, 850, 450)
_PATIENCE_SECONDS, _SETTLING_SECONDS = 180, 15


def _run_workflow(program: Path, folder: Path, environment: dict[str, str]) -> None:
    rows = [121.4, -30.8, 300, 0] + np.random.default_rng(0).random((40, 4)) * [0.01, 0.01, 50, 2]
    pd.DataFrame(rows, columns=["Longitude", "Latitude", "RL", "Cu"]).to_excel(folder / "samples.xlsx", index=False)
    shutil.copy(Path(__file__).with_suffix(".toml"), folder / "job.toml")
    if subprocess.call([program, "run", "job.toml", "--project", "project"], cwd=folder, env=environment):
        sys.exit("The build could not run a workflow.")
    if not any(folder.glob("cache/**/*.nbc")):
        sys.exit("The build does not keep its compiled kernels.")


def _show_everything(folder: Path) -> None:
    with Project(folder, read_only=True) as project:
        settings = {project.entry(name).id: chosen for name, chosen in _SHOWN.items()}
    (folder / "view.json").write_text(json.dumps({"visible": [*settings], "settings": settings, "view": _PLACE}))


def _start(stack: ExitStack, command: list[str | Path], environment: dict[str, str]) -> subprocess.Popen[str]:
    process = stack.enter_context(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


def _is_drawn(display: str) -> bool:
    middle = np.asarray(ImageGrab.grab(_VIEW, xdisplay=display))
    return bool((np.ptp(middle, axis=2) > 25).mean() > 0.2)


def _open_window(program: Path, folder: Path, environment: dict[str, str]) -> None:
    """Only on Linux is there a screen of its own to look at. Elsewhere it must stay open and log no error."""
    with ExitStack() as stack:
        display = ""
        if sys.platform == "linux":
            server = _start(stack, f"Xvfb -displayfd 1 -screen 0 {_SCREEN} -nolisten tcp -noreset".split(), environment)
            assert server.stdout is not None
            display = f":{server.stdout.readline().strip()}"
            environment = environment | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}
        window, log = _start(stack, [program, folder / "project"], environment), folder / "home" / "geosim.log"
        for _ in range(_PATIENCE_SECONDS):
            if window.poll() is not None or (
                log.exists() and (log.stat().st_size or not display or _is_drawn(display))
            ):
                break
            time.sleep(1)
        time.sleep(_SETTLING_SECONDS)
        if display:
            ImageGrab.grab(xdisplay=display).save(folder / "window.png")
        if window.poll() is not None or not log.exists():
            sys.exit("The build's window did not stay open.")
        if errors := log.read_text("utf-8"):
            sys.exit(f"The build's window logged:\n{errors}")
        if display and not _is_drawn(display):
            sys.exit(f"The build's 3D view drew nothing. See {folder / 'window.png'}.")


def smoke_test(program: Path, folder: Path) -> None:
    """Exit, saying why, unless the program works. Its files and a screenshot are left in `folder`."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))}
    environment |= {"GEOSIM_HOME": str(folder / "home"), "GEOSIM_CACHE": str(folder / "cache")}
    _run_workflow(program, folder, environment)
    _show_everything(folder / "project")
    for kernels in folder.glob("cache/kernels-*"):
        (kernels / "ready").touch()  # or the window would start compiling all the other methods
    _open_window(program, folder, environment)
