"""Running one step on a project. The window, workflow files and Python programs all come through here."""

import hashlib
import json
import shutil
import threading
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geosim_core import __version__
from geosim_core.engine.driver import draw_realizations
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.findings import Findings
from geosim_core.model.memory import format_bytes, require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor, Note
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.modelling import Simulation
from geosim_core.workflow.operation import Context, Cost, PlannedEnsemble
from geosim_core.workflow.parameters import File, Input
from geosim_core.workflow.step import Step, step_of

# Share of a simulation's progress bar given to its preparation.
_PREPARATION = 0.15
# Beyond this, a file's size and date stand for its content, so that an oversized file is refused without a wait.
_LARGEST_DIGESTED = 500_000_000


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
    """
    try:
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, reuse)
    except OSError as error:
        raise InputError(explain_os_error(error)) from error
    except MemoryError as error:
        raise InputError(f"There is not enough memory: {error}. Use a smaller grid or fewer workers.") from error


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
        if not isinstance(step.operation, Simulation) or total < entry.planned:
            raise InputError(f"'{name}' has {entry.planned} realizations, and cannot be extended to {total}.")
        step.settings["realizations"] = total
    if _fingerprint(step, step.inputs(project)) != entry.fingerprint:
        raise InputError(f"'{name}' cannot go on, because its inputs have changed. Run it again instead.")
    return run_step(project, step, monitor, scheduler=scheduler, reuse=True)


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


def _run(project: Project, step: Step, monitor: Monitor, scheduler: str | None, reuse: bool) -> Outcome:
    operation, parameters = step.operation, step.parameters()
    inputs = step.inputs(project)
    if operation.kept and step.name in inputs:
        raise InputError(f"'{step.name}' is one of its own inputs. Give the result another name.", "name")
    fingerprint = _fingerprint(step, inputs)
    earlier = project.entry(step.name) if reuse and operation.kept and step.name in project else None
    wanted = getattr(parameters, "realizations", 0) if isinstance(operation, Simulation) else None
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
    result = operation.run(parameters, Context(project, preparing, findings, inputs))
    if not operation.kept:
        return Outcome(None, findings)
    entry = Entry(step.name, step.op, step.settings, {name: source.id for name, source in inputs.items()}, fingerprint)
    if not isinstance(result, PlannedEnsemble):
        monitor.progress(1.0, "Saving")
        return Outcome(project.add(entry, result, findings, instead_of=earlier), findings)
    if unchanged:
        if unchanged.version != __version__:
            monitor.warn(f"The first realizations were drawn by GeoSim {unchanged.version}, the rest by {__version__}.")
        entry = project.update(unchanged, planned=result.ensemble.planned, settings=entry.settings, inputs=entry.inputs)
    else:
        entry = project.add(entry, result.ensemble, findings, instead_of=earlier)
    _fill(project, entry, result, monitor.part(_PREPARATION, 1), scheduler if wanted else None)
    project.set_notes(entry, findings)
    return Outcome(project.by_id(entry.id) or entry, findings)


def _fill(project: Project, entry: Entry, plan: PlannedEnsemble, monitor: Monitor, scheduler: str | None) -> None:
    stored = project.load(entry)
    assert isinstance(stored, Ensemble)
    missing = [index for index in range(entry.planned) if index not in stored.realizations]
    dtype = np.float32 if stored.classes is None else stored.classes.dtype

    def store(index: int, values: np.ndarray) -> None:
        assert values.shape == (stored.grid.cell_count,)
        project.add_realization(entry, index, values.astype(dtype, copy=False))

    draw_realizations(plan.simulator, missing, plan.seed, store, monitor, scheduler)


def _recording(monitor: Monitor, findings: Findings) -> Monitor:
    lock = threading.Lock()

    def record(note: Note) -> None:
        with lock:
            findings.add_note(note)
            monitor.on_note(note)

    return replace(monitor, on_note=record)


def _fingerprint(step: Step, inputs: dict[str, Entry]) -> str:
    """Digest of the settings, of which objects they name and of the content of the files they read."""
    # Defaults are left out, so that a key added in a later release does not make every old object look changed.
    canonical = Step(step.op, settings=step.parameters().model_dump(mode="json", exclude_defaults=True))
    if isinstance(step.operation, Simulation):
        canonical.settings.pop("realizations", None)
    for slot in canonical.slots(Input):
        slot.set([inputs[slot.value].id, inputs[slot.value].finished])
    for slot in canonical.slots(File):
        if not slot.marker.write:
            path = Path(slot.value)
            if not path.is_file():
                raise InputError(f"There is no file {path}.", slot.field)
            slot.set(_file_digest(path))
    return hashlib.sha256(json.dumps([step.op, canonical.settings], sort_keys=True).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    status = path.stat()
    if status.st_size > _LARGEST_DIGESTED:
        return f"{status.st_size} {status.st_mtime_ns}"
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
