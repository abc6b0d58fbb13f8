"""What becomes of an object when a step is run under its name. Nothing is lost without a word."""

from pathlib import Path

from geosim_core import __version__
from geosim_core.model.errors import InputError
from geosim_core.model.kinds import Item
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import ANALYSIS, Entry, line_of
from geosim_core.project.project import Project
from geosim_core.project.versions import in_order
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of


def made_before(project: Project, present: Entry, fingerprint: str, wanted: int | None) -> Entry | None:
    """A version that is the result asked for, or that drawing more realizations would make it."""
    others = [each for each in project.versions(present).others if each.version == __version__]
    alike = [each for each in (present, *others) if each.fingerprint == fingerprint]
    for each in alike:
        if not each.draft and each.complete and (wanted or each.planned) == each.planned:
            return each
    unfinished = [
        each for each in alike if (each is present or each.draft) and each.planned <= (wanted or each.planned)
    ]
    return max(unfinished, key=lambda each: each.finished, default=None)


def make_way(
    project: Project, earlier: Entry, entry: Entry, result: Item | None, monitor: Monitor, *, asked: bool
) -> Entry | None:
    """The object that `entry` is a new version of. One that merely has its name is given another, and None returned.

    If the user `asked` for this very object to be run again, there is nothing to say.
    """
    if asked:
        return earlier
    kind = ANALYSIS if result is None else result.kind
    if kind != earlier.kind or _descends(project, entry.inputs, earlier):
        kept = project.rename(earlier, project.free_name(f"{earlier.name} (replaced)"))
        monitor.warn(
            f"This step has replaced '{earlier.name}' ({_described(earlier)}), which is kept as '{kept.name}'."
        )
        return None
    text = (
        f"This step has replaced '{earlier.name}' ({_described(earlier)}), which is kept as an earlier version "
        "and can be brought back."
    )
    (monitor.warn if earlier.finished or earlier.operation != entry.operation else monitor.note)(text)
    return earlier


def set_aside(project: Project, entry: Entry, monitor: Monitor) -> None:
    """This release cannot make these realizations again, so they stay in sight as an object of their own."""
    kept = project.rename(entry, project.free_name(f"{entry.name} (GeoSim {entry.version})"))
    monitor.warn(
        f"Every realization is drawn again, so as not to mix them with those of GeoSim {entry.version}, "
        f"which are kept as '{kept.name}'."
    )


def is_set_aside(entry: Entry) -> bool:
    return bool(entry.planned) and f" (GeoSim {entry.version})" in entry.name


def require_no_circle(project: Project, entry: Entry, inputs: dict[str, Entry]) -> None:
    for name, source in inputs.items():
        if source.line != entry.line and _descends(project, {name: source.id}, entry):
            raise InputError(f"'{name}' is made from '{entry.name}', so it cannot also be its input.")


def earlier_output(project: Project, path: Path) -> Entry | None:
    """The record of the step that last wrote this file."""
    known = (each for each in project.outputs() if each.name == path.name and each.operation in operations())
    return next((each for each in known if path in step_of(each, project).paths(written=True)), None)


def _descends(project: Project, inputs: dict[str, str], ancestor: Entry) -> bool:
    def parents(line: str) -> list[str]:
        entry = project.latest(line)
        return list(map(line_of, entry.inputs.values())) if entry else []

    return ancestor.line in in_order(map(line_of, inputs.values()), parents)


def _described(entry: Entry) -> str:
    made_by = operations()[entry.operation].title if entry.operation in operations() else entry.operation
    count = f", {entry.finished} realization{'s' * (entry.finished != 1)}" if entry.planned else ""
    return made_by + count
