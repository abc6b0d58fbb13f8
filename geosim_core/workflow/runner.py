"""Running one step on a project. The window, workflow files and Python programs all come through here."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from geosim_core import __version__
from geosim_core.model.errors import InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.findings import Findings
from geosim_core.model.kinds import Item
from geosim_core.model.machine import slowness
from geosim_core.model.memory import format_bytes, require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor, Note
from geosim_core.model.waiting import aside, attended
from geosim_core.project.entry import OUTPUT, Entry
from geosim_core.project.project import Project
from geosim_core.workflow.axis_units import with_axis_units
from geosim_core.workflow.filling import CannotContinue, draws_the_same, fill
from geosim_core.workflow.fingerprint import digests_of, fingerprint_of
from geosim_core.workflow.lengths import Lengths, common_length_unit
from geosim_core.workflow.operation import Context, Cost, PlannedEnsemble
from geosim_core.workflow.overwriting import imported_files, require_harmless
from geosim_core.workflow.parameters import File
from geosim_core.workflow.replacing import earlier_output, made_before, make_way, require_no_circle, set_aside
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import Step, step_of

# Share of a simulation's progress bar given to its preparation.
_PREPARATION = 0.15


@dataclass(frozen=True)
class Outcome:
    """`entry` is None for a step that makes no object. `reused` if it had been done already.

    `replaced` is the version whose place the result took, and `output` the record of a step that wrote a file.
    """

    entry: Entry | None
    findings: Findings
    reused: bool = False
    replaced: Entry | None = None
    output: Entry | None = None


def run_step(
    project: Project, step: Step, monitor: Monitor = LOG_ONLY, *, scheduler: str | None = None, reuse: bool = False
) -> Outcome:
    """Run the step and store its result under its name.

    With `reuse`, an object of that name is kept if nothing behind it has changed, is resumed or extended if it is an
    ensemble short of realizations, and otherwise gets a new version. Without it, the name must be free.
    An ensemble that another release drew, and that this one would not continue exactly, is kept under another name.
    """
    with _explaining(), attended(monitor) as monitor:
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, "reuse" if reuse else "new")


def rerun(
    project: Project, entry: Entry, step: Step, monitor: Monitor = LOG_ONLY, *, scheduler: str | None = None
) -> Outcome:
    """Make a new version of an object, or write an output again, by this step: its own, or an edited one."""
    if (present := project.latest(entry.id)) is None:
        raise InputError(f"'{entry.name}' has been deleted.")
    step = replace(step, name="" if present.is_output else present.name)
    require_no_circle(project, present, step.inputs(project))
    with _explaining(), attended(monitor) as monitor:
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, "rerun", present)


def resume(
    project: Project, name: str, total: int | None = None, monitor: Monitor = LOG_ONLY, *, scheduler: str | None = None
) -> Outcome:
    """Draw an ensemble's missing realizations, or extend it to `total`, as one unbroken run would have."""
    entry = project.entry(name)
    if not entry.planned:
        raise InputError(f"'{name}' is not a simulation, so it cannot be resumed.")
    for source, identifier in entry.inputs.items():
        if project.by_id(identifier) is None:
            fate = "replaced. Update it instead" if project.latest(identifier) else "deleted"
            raise InputError(f"'{name}' cannot go on, because its input '{source}' has been {fate}.")
    step = step_of(entry, project)
    if total is not None:
        if not step.operation.extendable or total < entry.planned:
            raise InputError(f"'{name}' has {entry.planned} realizations, and cannot be extended to {total}.")
        step.settings["realizations"] = total
    if fingerprint_of(step, step.inputs(project)) != entry.fingerprint:
        if entry.version != __version__:
            raise CannotContinue(entry, step)
        raise InputError(f"'{name}' cannot go on, because its inputs have changed. Update it instead.")
    with _explaining(), attended(monitor) as monitor:
        return _run(project, step.resolved(Path.cwd()), monitor, scheduler, "continue")


def forecast(project: Project, step: Step, workers: int = 1) -> Cost | None:
    """Rough time on this machine, memory and disk for the step, or None where they are negligible."""
    step.inputs(project)
    if step.operation.cost is None:
        return None
    cost = step.operation.cost(step.parameters(), Context(project, Monitor(workers=workers)))
    return replace(cost, seconds=cost.seconds * slowness())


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
    project: Project,
    step: Step,
    monitor: Monitor,
    scheduler: str | None,
    mode: Literal["new", "reuse", "continue", "rerun"],
    earlier: Entry | None = None,
) -> Outcome:
    operation, parameters = step.operation, step.parameters()
    inputs = step.inputs(project)
    if not operation.kept:
        return _write_output(project, step, inputs, monitor, earlier)
    if step.name in inputs:
        raise InputError(f"'{step.name}' is one of its own inputs. Give the result another name.", "name")
    entry = aside(partial(_record, project, step, inputs))
    if earlier is None and mode != "new" and step.name in project:
        earlier = project.entry(step.name)
    wanted = getattr(parameters, "realizations", 0) if operation.extendable else None
    begun = made_before(project, earlier, entry.fingerprint, wanted) if earlier else None
    if earlier and begun and not begun.draft and begun.finished >= (wanted or begun.planned):
        if mode != "rerun" or begun.version == __version__:
            return _reuse(project, begun, earlier, entry)
        begun = None  # asked for by name, so that this release's corrections reach it
    project.require_writable()
    if earlier is None:
        project.require_free(step.name)
    if cost := aside(partial(forecast, project, step, monitor.workers)):
        left = 1 - begun.finished / (wanted or begun.planned) if begun else 1
        require_room(project, replace(cost, disk=cost.disk * left))

    findings, told = Findings(), Findings()
    # What befalls the earlier version is told to the user, but is no part of the result.
    passing, monitor, apart = monitor, _recording(monitor, findings), _recording(monitor, told)
    preparing = monitor.part(0, _PREPARATION, "Preparing") if wanted else monitor
    result, length_unit = aside(partial(_compute, project, step, inputs, preparing, findings))
    entry = replace(entry, length_unit=length_unit)
    if not isinstance(result, PlannedEnsemble):
        monitor.progress(1.0, "Saving")
        earlier = earlier and make_way(project, earlier, entry, result, apart, asked=mode == "rerun")
        entry = project.add(entry, result, findings, instead_of=earlier)
        return Outcome(entry, _all_told(project, entry, findings, told, passing), replaced=earlier)
    scheduler = scheduler if wanted else None
    if earlier and begun and begun.version != __version__:
        # Quiet, so that these trial draws are not counted in the notes.
        trial = monitor.part(_PREPARATION, _PREPARATION).quiet()
        if not draws_the_same(project, begun, result, trial, scheduler):
            if mode == "continue" and begun.finished:
                raise CannotContinue(begun, step)
            if cost:
                require_room(project, cost)
            if begun.finished and mode != "rerun":
                set_aside(project, begun, apart)
                earlier = None
            begun = None
    if begun:
        entry = project.update(begun, planned=result.ensemble.planned, **_sources(entry))
        if entry.draft or project.versions(entry).pending:
            entry = project.put_first(entry)
    else:
        earlier = earlier and make_way(project, earlier, entry, result.ensemble, apart, asked=mode == "rerun")
        entry = replace(entry, draft=bool(earlier and (earlier.finished or not earlier.planned)))
        entry = project.add(entry, result.ensemble, findings, instead_of=earlier)
    fill(project, entry, result, monitor.part(_PREPARATION, 1), scheduler)
    project.set_notes(entry, findings)
    entry = project.make_present(entry) if entry.draft else project.by_id(entry.id) or entry
    replaced = earlier if earlier and earlier.id != entry.id else None
    return Outcome(entry, _all_told(project, entry, findings, told, passing), replaced=replaced)


def _all_told(project: Project, entry: Entry, findings: Findings, told: Findings, monitor: Monitor) -> Findings:
    """With the warnings that it inherits, which are said now but not stored."""
    for note in (inherited := project.inherited(entry)):
        monitor.on_note(note)
    return replace(findings, notes=[*told.notes, *findings.notes, *inherited])


def _record(project: Project, step: Step, inputs: dict[str, Entry]) -> Entry:
    """Taken before the step reads anything, so that a change made while it runs is noticed afterwards."""
    return Entry(
        step.name,
        step.op,
        step.settings,
        {name: source.id for name, source in inputs.items()},
        fingerprint_of(step, inputs),
        files=digests_of(step, written=False),
        counts={source.id: source.finished for source in inputs.values()},
        home=str(project.folder) if step.slots(File) else "",
    )


def _sources(record: Entry) -> dict[str, object]:
    return {"settings": record.settings, "inputs": record.inputs, "files": record.files, "home": record.home}


def _compute(
    project: Project, step: Step, inputs: dict[str, Entry], monitor: Monitor, findings: Findings
) -> tuple[Item | PlannedEnsemble | None, str]:
    """The operation's result, and its unit of length."""
    parameters = step.parameters()
    for key in parameters.ignored:
        monitor.warn(f"`{key}` has no effect with the other settings.")
    given_unit = getattr(parameters, "length_unit", None)
    lengths = Lengths(given_unit or common_length_unit(inputs))
    result = step.operation.run(parameters, Context(project, monitor, findings, inputs, lengths))
    units = {name: unit for source in inputs.values() for name, unit in source.units.items()}
    findings.charts[:] = [with_axis_units(chart, lengths.unit or "m", units) for chart in findings.charts]
    return result, given_unit or lengths.unit


def _reuse(project: Project, version: Entry, present: Entry, record: Entry) -> Outcome:
    if record.files and record.files != version.files and not project.read_only:  # the same content, found elsewhere
        version = project.update(version, **_sources(record))
    replaced = None if version.id == present.id else present
    if replaced or (project.versions(present).pending and not project.read_only):
        version = project.make_present(version)
    return Outcome(version, project.findings(version), reused=True, replaced=replaced)


def _write_output(
    project: Project, step: Step, inputs: dict[str, Entry], monitor: Monitor, earlier: Entry | None
) -> Outcome:
    require_harmless(step, imported_files(project))
    record, findings = _record(project, step, inputs), Findings()
    if covers := step.operation.covers:
        covered = covers(step.parameters(), Context(project, inputs=inputs))
        record = replace(record, counts=record.counts | {each.id: each.finished for each in covered})
    if cost := aside(partial(forecast, project, step, monitor.workers)):
        require_room(project, cost)
    passing, monitor, stale = monitor, _recording(monitor, findings), why_out_of_date(project)
    for name, source in inputs.items():
        if source.id in stale:
            monitor.warn(f"'{name}' is out of date, and is written as it is. {stale[source.id]}")
    _compute(project, step, inputs, monitor, findings)
    said = _all_told(project, record, findings, Findings(), passing)
    if project.read_only or not (paths := step.paths(written=True)):
        return Outcome(None, said)
    files = record.files | digests_of(step, written=True)
    record = replace(record, name=paths[0].name, kind=OUTPUT, description=str(paths[0]), files=files)
    same_file = earlier_output(project, paths[0])
    record = project.add(record, None, findings, instead_of=earlier or same_file)
    if same_file and same_file.line != record.line:
        project.delete(same_file)
    return Outcome(None, said, replaced=earlier or same_file, output=record)


def _recording(monitor: Monitor, findings: Findings) -> Monitor:
    lock = threading.Lock()

    def record(note: Note) -> None:
        with lock:
            findings.add_note(note)
            monitor.on_note(note)

    return replace(monitor, on_note=record)
