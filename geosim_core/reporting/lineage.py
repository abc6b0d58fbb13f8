"""What a model was averaged, summarised or edited from, and so which grade it holds."""

from collections.abc import Iterator

from geosim_core.project.entry import Entry
from geosim_core.project.project import Project


def lineage(entry: Entry, project: Project) -> Iterator[Entry]:
    """The object, its source, and so on, for as long as they are in the project."""
    seen: set[str] = set()
    found: Entry | None = entry
    while found and found.id not in seen:
        seen.add(found.id)
        yield found
        source = None if is_modelled(found) else found.settings.get("source") or found.settings.get("grid")
        found = project.latest(found.inputs.get(str(source), ""))


def is_modelled(entry: Entry) -> bool:
    """Straight from samples."""
    return {"samples", "grid"} <= entry.settings.keys() and bool({"variable", "variables"} & entry.settings.keys())


def grade_behind(entry: Entry, project: Project) -> str | None:
    """The name of what was estimated or simulated. Of several, the one that was chosen on the way, or the first."""
    chosen = None
    for each in lineage(entry, project):
        if each.planned:
            return chosen if chosen in each.variables else next(iter(each.variables), None)
        if is_modelled(each):
            return each.settings.get("variable")
        chosen = each.settings.get("variable") or chosen
    return None


def inputs_of(entry: Entry, project: Project) -> list[Entry]:
    """As they are now."""
    return [found for identifier in entry.inputs.values() if (found := project.latest(identifier))]


def with_upstream(entries: list[Entry], project: Project) -> list[Entry]:
    """And all that they were made from, the nearest first."""
    found, seen = list(entries), {entry.id for entry in entries}
    for entry in found:
        found += (new := [each for each in inputs_of(entry, project) if each.id not in seen])
        seen |= {each.id for each in new}
    return found
