"""Which objects and outputs of a project rest on which."""

from contextlib import suppress

from geosim_core.model.errors import InputError
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.project.versions import in_order
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Input
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step, step_of


class Links:
    """A snapshot. `order` has every object and output after all that it rests on.

    By an entry's id: `steps` has the step that would make it again, `sources` the present object for each recorded
    input (None if deleted), `covered` what a report would show now, and `parents` all that must be made before it.
    `circular` are the outputs that were written over a file which they are made from.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        entries = {entry.id: entry for entry in (*project.entries(), *project.outputs())}
        self._named = {entry.name: entry for entry in project.entries()}
        known = [entry for entry in entries.values() if entry.operation in operations()]
        self.steps = {entry.id: step_of(entry, project) for entry in known}
        self.sources = {
            entry.id: {name: project.latest(identifier) for name, identifier in entry.inputs.items()}
            for entry in entries.values()
        }
        # A rerun that was stopped goes on with its own settings, which may name other inputs.
        self.drafts = {entry.id: draft for entry in known if (draft := self._pending(entry))}
        self.parents = {key: [each for each in found.values() if each] for key, found in self.sources.items()}
        for key, draft in self.drafts.items():
            self.parents[key] += filter(None, map(project.latest, draft.inputs.values()))
        writers = {path: each for each in known if each.is_output for path in self.steps[each.id].paths(written=True)}
        self.circular: set[str] = set()
        for entry in known:
            self._find_namesakes(entry)
            for path in self.steps[entry.id].paths(written=False) if writers else ():
                if path in writers and entry.id in self._ancestors(writers[path]):
                    self.circular.add(writers[path].id)
                elif path in writers:
                    self.parents[entry.id].append(writers[path])
        self.covered = {entry.id: self._covered(self.steps[entry.id]) for entry in known if entry.is_output}

        def before(key: str) -> list[str]:
            return [each.id for each in (*self.parents[key], *self.covered.get(key, ())) if each.id in entries]

        self.order = [entries[key] for key in in_order(entries, before)]

    def lost_inputs(self, entry: Entry) -> list[str]:
        return [name for name, source in self.sources[entry.id].items() if source is None]

    def dependents(self, entry: Entry) -> list[Entry]:
        """All that is made from it, directly or not."""
        lines, found = {entry.line}, []
        for each in self.order:
            if any(parent.line in lines for parent in self.parents[each.id]):
                lines.add(each.line)
                found.append(each)
        return found

    def _pending(self, entry: Entry) -> Entry | None:
        with suppress(InputError):  # deleted meanwhile
            return self._project.versions(entry).pending
        return None

    def _ancestors(self, entry: Entry) -> list[str]:
        return in_order([entry.id], lambda key: [each.id for each in self.parents.get(key, ())])

    def _find_namesakes(self, entry: Entry) -> None:
        """An input that is gone has been replaced by the object that now has its name, as release 1.0 replaced them."""
        for name in self.lost_inputs(entry):
            namesake = self._named.get(name)
            slots = [slot for slot in self.steps[entry.id].slots(Input) if slot.value == name]
            fits = namesake and all(slot.marker.accepts(namesake.kind) for slot in slots)
            if namesake and fits and entry.id not in self._ancestors(namesake):
                self.sources[entry.id][name] = namesake
                self.parents[entry.id].append(namesake)

    def _covered(self, step: Step) -> list[Entry]:
        with suppress(InputError):  # an input has been deleted, which `lost_inputs` tells
            if step.operation.covers:
                return step.operation.covers(step.parameters(), Context(self._project))
        return []
