"""Whether each object is up to date. It is worked out from what its step recorded, and never stored."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from geosim_core.model.errors import InputError
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.fingerprint import file_digest, fingerprint_of
from geosim_core.workflow.links import Links
from geosim_core.workflow.replacing import is_set_aside
from geosim_core.workflow.step import Step, is_there, located


@dataclass(frozen=True)
class Standing:
    """`reason` says why an object is out of date, if it is, and `obstacle` why its step cannot be run again."""

    reason: str = ""
    obstacle: str = ""


def why_out_of_date(project: Project) -> dict[str, str]:
    """A sentence for each object and output that is out of date, by id."""
    return {key: each.reason for key, each in standings(project).items() if each.reason}


def standings(
    project: Project, links: Links | None = None, *, files: bool = True, unfinished: bool = False
) -> dict[str, Standing]:
    """Of every object and output, by id. Without `files` it trusts the source files, and so never waits for a disk.

    With `unfinished`, a simulation that was stopped counts as out of date if it can go on.
    """
    links = links or Links(project)
    found: dict[str, Standing] = {}
    for entry in links.order:
        step = links.steps.get(entry.id)
        reasons = [*_input_changes(entry, links)]
        if step and step.operation.corrected and entry.version == "1.0.0":
            reasons.append(step.operation.corrected)
        obstacles = [f"Its input '{name}' has been deleted." for name in links.lost_inputs(entry)]
        if draft := links.drafts.get(entry.id):
            reasons.insert(0, f"Its replacement is unfinished, with {draft.finished} of {draft.planned} realizations.")
        if step is None:
            obstacles.append("It was not made by an operation.")
        elif files:
            reasons += _file_changes(entry, step, links, project)
            missing = [path for path in step.paths(written=False) if not is_there(path)]
            obstacles += [f"Its source file {path} is missing." for path in missing]
        if entry.id in links.circular:
            obstacles.append("It would write over a file that it is made from. Edit it, or delete its record.")
        if is_set_aside(entry):
            obstacles.append(f"It is kept as GeoSim {entry.version} drew it. Rename it to have it updated.")
        for parent in links.parents[entry.id]:
            if (above := found.get(parent.id, Standing())).reason:
                reasons.append(f"'{parent.name}' is out of date.")
                obstacles += [f"'{parent.name}' cannot be updated."] if above.obstacle else []
        if unfinished and not entry.complete and not obstacles:
            reasons.append(f"It is unfinished, with {entry.finished} of {entry.planned} realizations.")
        if step and step.operation.covers and not obstacles:
            reasons += _report_changes(entry, links.covered[entry.id], found)
        found[entry.id] = Standing(next(iter(reasons), ""), next(iter(obstacles), ""))
    return found


def rewritten_files(entry: Entry, project: Project) -> list[Path]:
    """An output's files that something else has changed since."""
    paths = {located(recorded, entry, project): digest for recorded, digest in entry.files.items()}
    return [path for path, digest in paths.items() if _differs(path, digest)]


def _input_changes(entry: Entry, links: Links) -> Iterator[str]:
    sources = links.sources[entry.id]
    for name, source in sources.items():
        if source and source.id != entry.inputs[name]:
            yield f"'{source.name}' has changed."
        elif source and source.planned:
            then = entry.counts.get(source.id) or _count_in_fingerprint(entry, source, links)
            if then != source.finished:
                yield f"'{source.name}' had {then} realization{'s' * (then != 1)}, and now has {source.finished}."


def _count_in_fingerprint(entry: Entry, source: Entry, links: Links) -> int:
    """Format 1 kept the number of an input's realizations only in the fingerprint, so the numbers are tried."""
    inputs = {each.name: each for each in links.sources[entry.id].values() if each}
    if entry.id in links.steps and not links.lost_inputs(entry):
        with suppress(InputError, OSError):
            for count in range(source.finished, 0, -1):
                tried = inputs | {source.name: replace(source, finished=count)}
                if fingerprint_of(links.steps[entry.id], tried) == entry.fingerprint:
                    return count
    return source.finished


def _file_changes(entry: Entry, step: Step, links: Links, project: Project) -> Iterator[str]:
    read, written = step.paths(written=False), step.paths(written=True)
    changed = []
    for recorded, digest in entry.files.items():
        path = located(recorded, entry, project)
        if path in written and not is_there(path):
            yield f"Its file {path} is missing."
        elif path in read and _differs(path, digest):
            changed.append(path.name)
    if len(changed) > 1:
        yield f"Its source files {', '.join(changed[:-1])} and {changed[-1]} have changed."
    elif changed:
        yield f"Its source file {changed[0]} has changed."
    if read and not entry.files and not links.lost_inputs(entry):  # format 1, where the fingerprint holds the digests
        with suppress(InputError, OSError):
            inputs = {each.name: each for each in links.sources[entry.id].values() if each}
            if fingerprint_of(step, inputs) != entry.fingerprint:
                yield f"Its source file {' or '.join(path.name for path in read)} has changed."


def _differs(path: Path, digest: str) -> bool:
    try:
        return path.is_file() and file_digest(path) != digest
    except OSError:
        return False


def _report_changes(entry: Entry, covered: list[Entry], found: dict[str, Standing]) -> Iterator[str]:
    for each in covered:
        if entry.counts.get(each.id) != each.finished:
            yield f"'{each.name}' is new or has changed."
        elif (standing := found.get(each.id, Standing())).reason and not standing.obstacle:
            yield f"'{each.name}' is out of date."
    if len(entry.counts) > len(covered):
        yield "It shows an object that is no longer there."
