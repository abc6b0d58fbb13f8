"""Running one step on a project. The window, workflow files and Python programs all come through here."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from geosim_core import __version__
from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.findings import Findings
from geosim_core.model.memory import format_bytes, require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor, Note
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.axis_units import with_axis_units
from geosim_core.workflow.filling import CannotContinue, draws_the_same, fill
from geosim_core.workflow.fingerprint import fingerprint_of
from geosim_core.workflow.lengths import Lengths, common_length_unit
from geosim_core.workflow.operation import Context, Cost, PlannedEnsemble
from geosim_core.workflow.step import Step, step_of

# Share of a simulation's progress bar given to its preparation.
_PREPARATION = 0.15


@dataclass(frozen=True)
class Outcome:
    """`entry` is None for a step that leaves nothing in the project. `reused` if it had been done already."""

    entry: Entry | None
    findings: Findings
    reused: bool = False


def run_step(
    project: Project, step: Step, monitor: Monitor = LOG_ONLY, *, scheduler: str | None = None, reuse: bool = False
) -> Outcome:
    """Run the step and store its result under its name.

    With `reuse`, an object of that name is kept if nothing behind it has changed, is resumed or extended if it is an
    ensemble short of realizations, and is otherwise replaced. Without it, the name must be free.
    An ensemble that another release drew, and that this one would not continue exactly, is kept under another name.
    """
    with _explaining():
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, "reuse" if reuse else "new")


def resume(
    project: Project, name: str, total: int | None = None, monitor: Monitor = LOG_ONLY, *, scheduler: str | None = None
) -> Outcome:
    """Draw an ensemble's missing realizations, or extend it to `total`, as one unbroken run would have."""
    entry = project.entry(name)
    if not entry.planned:
        raise InputError(f"'{name}' is not a simulation, so it cannot be resumed.")
    for source, identifier in entry.inputs.items():
        if project.by_id(identifier) is None:
            raise InputError(f"'{name}' cannot go on, because its input '{source}' has been deleted or replaced.")
    step = step_of(entry, project)
    if total is not None:
        if not step.operation.extendable or total < entry.planned:
            raise InputError(f"'{name}' has {entry.planned} realizations, and cannot be extended to {total}.")
        step.settings["realizations"] = total
    if fingerprint_of(step, step.inputs(project)) != entry.fingerprint:
        if entry.version != __version__:
            raise CannotContinue(entry, step)
        raise InputError(f"'{name}' cannot go on, because its inputs have changed. Run it again instead.")
    with _explaining():
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, "continue")


def forecast(project: Project, step: Step, workers: int = 1) -> Cost | None:
    """Rough time, memory and disk for the step, or None where they are negligible."""
    cost = step.operation.cost
    step.inputs(project)
    return cost(step.parameters(), Context(project, Monitor(workers=workers))) if cost else None


def require_room(project: Project, cost: Cost) -> None:
    require_memory(cost.memory, "This run", "Use larger cells, a smaller grid or fewer workers.")
    if cost.disk > (free := shutil.disk_usage(project.folder).free):
        raise InputError(
            f"This run needs about {format_bytes(cost.disk)} of disk, and {format_bytes(free)} is free. "
            "Ask for fewer realizations, use larger cells or make room."
        )


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(explain_os_error(error)) from error
    except MemoryError as error:
        raise InputError(f"There is not enough memory: {error}. Use a smaller grid or fewer workers.") from error


def _run(
    project: Project, step: Step, monitor: Monitor, scheduler: str | None, mode: Literal["new", "reuse", "continue"]
) -> Outcome:
    operation, parameters = step.operation, step.parameters()
    inputs = step.inputs(project)
    if operation.kept and step.name in inputs:
        raise InputError(f"'{step.name}' is one of its own inputs. Give the result another name.", "name")
    fingerprint = fingerprint_of(step, inputs)
    earlier = project.entry(step.name) if mode != "new" and operation.kept and step.name in project else None
    wanted = getattr(parameters, "realizations", 0) if operation.extendable else None
    unchanged = earlier if earlier and earlier.fingerprint == fingerprint else None
    if unchanged and wanted is not None and wanted < unchanged.planned:
        unchanged = None
    if unchanged and unchanged.finished >= (wanted or unchanged.planned):
        return Outcome(unchanged, project.findings(unchanged), reused=True)
    if operation.kept:
        project.require_writable()
        if earlier is None:
            project.require_free(step.name)
    if cost := forecast(project, step, monitor.workers):
        left = 1 - unchanged.finished / (wanted or unchanged.planned) if unchanged else 1
        require_room(project, replace(cost, disk=cost.disk * left))

    findings = Findings()
    monitor = _recording(monitor, findings)
    for key in parameters.ignored:
        monitor.warn(f"`{key}` has no effect with the other settings.")
    preparing = monitor.part(0, _PREPARATION, "Preparing") if wanted else monitor
    given_unit = getattr(parameters, "length_unit", None)
    lengths = Lengths(given_unit or common_length_unit(inputs))
    result = operation.run(parameters, Context(project, preparing, findings, inputs, lengths))
    units = {name: unit for source in inputs.values() for name, unit in source.units.items()}
    findings.charts[:] = [with_axis_units(chart, lengths.unit or "m", units) for chart in findings.charts]
    if not operation.kept:
        return Outcome(None, findings)
    sources = {name: source.id for name, source in inputs.items()}
    entry = Entry(step.name, step.op, step.settings, sources, fingerprint, length_unit=given_unit or lengths.unit)
    if not isinstance(result, PlannedEnsemble):
        monitor.progress(1.0, "Saving")
        return Outcome(project.add(entry, result, findings, instead_of=earlier), findings)
    scheduler = scheduler if wanted else None
    if earlier and earlier.planned and earlier.version != __version__:
        # Quiet, so that these trial draws are not counted in the notes.
        trial = replace(monitor.part(_PREPARATION, _PREPARATION), on_note=lambda note: None)
        if not (unchanged and draws_the_same(project, unchanged, result, trial, scheduler)):
            if mode == "continue" and earlier.finished:
                raise CannotContinue(earlier, step)
            if cost:
                require_room(project, cost)
            if earlier.finished:
                _set_aside(project, earlier, monitor)
                earlier = None
            unchanged = None
    if unchanged:
        entry = project.update(unchanged, planned=result.ensemble.planned, settings=entry.settings, inputs=entry.inputs)
    else:
        entry = project.add(entry, result.ensemble, findings, instead_of=earlier)
    fill(project, entry, result, monitor.part(_PREPARATION, 1), scheduler)
    project.set_notes(entry, findings)
    return Outcome(project.by_id(entry.id) or entry, findings)


def _set_aside(project: Project, entry: Entry, monitor: Monitor) -> None:
    """This release cannot make these realizations again, so replacing them would lose them for good."""
    kept = project.rename(entry, project.free_name(f"{entry.name} (GeoSim {entry.version})"))
    monitor.warn(
        f"Every realization is drawn again, so as not to mix them with those of GeoSim {entry.version}, "
        f"which are kept as '{kept.name}'."
    )


def _recording(monitor: Monitor, findings: Findings) -> Monitor:
    lock = threading.Lock()

    def record(note: Note) -> None:
        with lock:
            findings.add_note(note)
            monitor.on_note(note)

    return replace(monitor, on_note=record)
