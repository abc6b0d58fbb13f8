"""Compiling the kernels ahead of need, by taking the demo's tour on a coarse grid."""

import shutil
from collections.abc import Callable

from filelock import FileLock

from geosim_core.demo.deposit import GRID
from geosim_core.demo.tour import demo_steps
from geosim_core.model.kernel_cache import kernel_cache, remove_old_kernels
from geosim_core.model.monitor import Monitor
from geosim_core.project.project import Project
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step

_COARSE = {"corner": GRID.corner, "cell_size": (20, 40, 15), "shape": (30, 10, 12)}
# These take long, and only use kernels that the other steps compile.
_LEFT_OUT = ("compare",)


def is_warm() -> bool:
    return (kernel_cache() / "ready").exists()


def miniature_tour() -> list[Step]:
    data, tour = demo_steps()
    steps = [Step("grid", step.name, _COARSE) if step.settings.get("part") == "grid" else step for step in data]
    for step in tour:
        if step.operation.extendable:
            step.settings["realizations"] = 2
        if step.op not in _LEFT_OUT:
            steps.append(step)
    return steps


def warm_up(report: Callable[[str], object]) -> None:
    """Does nothing if it has been done for this version."""
    kernel_cache().mkdir(parents=True, exist_ok=True)
    with FileLock(kernel_cache() / "lock"):
        if is_warm():
            return
        scratch, steps = kernel_cache() / "scratch", miniature_tour()
        shutil.rmtree(scratch, ignore_errors=True)
        with Project(scratch, create=True) as project:
            for number, step in enumerate(steps, 1):
                report(f"Compiling the methods, once: {number} of {len(steps)}")
                run_step(project, step, Monitor().quiet())
        shutil.rmtree(scratch, ignore_errors=True)
        (kernel_cache() / "ready").touch()
    remove_old_kernels()
