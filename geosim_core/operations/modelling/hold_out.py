"""A view of the project in which some samples were never taken."""

from dataclasses import dataclass, field, replace

import numpy as np

from geosim_core.engine.driver import draw_realizations
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel
from geosim_core.model.kinds import Item
from geosim_core.model.memory import require_memory
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.operation import Context, Kind, PlannedEnsemble
from geosim_core.workflow.step import step_of

_SAMPLE_KINDS = ("points", "drillholes")


def sources_of(entry: Entry, project: Project) -> dict[str, Entry]:
    """The entry and all that its values came from, by id. A bare grid has none: samples at most set its outline."""
    found = {entry.id: entry}
    if entry.kind != BlockModel.kind or entry.variables:
        for name, identifier in entry.inputs.items():
            if (source := project.by_id(identifier)) is None:
                raise InputError(
                    f"'{name}', from which '{entry.name}' was made, has been deleted or replaced, so there is no "
                    "telling whether it holds the samples to be held out."
                )
            found |= sources_of(source, project)
    return found


def _ancestors(entry: Entry, project: Project) -> set[str]:
    parents = filter(None, map(project.by_id, entry.inputs.values()))
    return {entry.id}.union(*(_ancestors(parent, project) for parent in parents))


def rests_on(entry: Entry, samples: Entry, project: Project) -> bool:
    """Whether the entry's values came from these samples or their holes, as far as the project still shows."""
    if entry.kind in _SAMPLE_KINDS and entry.id in _ancestors(samples, project):
        return True
    if entry.kind == BlockModel.kind and not entry.variables:
        return False
    return any(rests_on(parent, samples, project) for parent in filter(None, map(project.by_id, entry.inputs.values())))


@dataclass(frozen=True, kw_only=True)
class HeldOutContext(Context):
    """Loads `stand_ins` by id in place of the stored objects, one of which is the training part of `samples`.

    Anything made from those samples, such as a variogram model or an anisotropy field, is made again from that part
    when it is first loaded. `remade` collects their names.
    """

    samples: Entry
    stand_ins: dict[str, Item]
    remade: set[str] = field(default_factory=set)

    def load(self, name: str, *kinds: type[Kind]) -> Kind:
        entry = self.entry(name)
        if entry.id not in self.stand_ins:
            if not self._has_seen_samples(entry):
                return super().load(name, *kinds)
            self.stand_ins[entry.id] = self._remake(entry)
            self.remade.add(entry.name)
        item = self.stand_ins[entry.id]
        if not isinstance(item, kinds):
            return super().load(name, *kinds)  # raises the usual error
        return item

    def _has_seen_samples(self, entry: Entry) -> bool:
        sources = sources_of(entry, self.project)
        if self.samples.id in sources:
            return True
        for shared in sources.keys() & _ancestors(self.samples, self.project):
            if sources[shared].kind in _SAMPLE_KINDS:
                raise InputError(
                    f"'{entry.name}' was made from '{sources[shared].name}', which includes the samples to be held "
                    f"out. Make it from '{self.samples.name}', so that it can be made again without them."
                )
        return False

    def _remake(self, entry: Entry) -> Item:
        step = step_of(entry, self.project)
        own = replace(self, monitor=self.monitor.part(0, 0), findings=Findings(), inputs={})
        made = step.operation.run(step.parameters(), own)
        if not isinstance(made, PlannedEnsemble):
            assert made is not None
            return made
        ensemble, drawn = made.ensemble, dict[int, np.ndarray]()
        size = ensemble.planned * ensemble.grid.cell_count * (1 if ensemble.classes else 4)
        require_memory(size, f"Simulating '{entry.name}' again without the held-out samples", "Use a smaller grid.")
        draw_realizations(made.simulator, range(ensemble.planned), made.seed, drawn.__setitem__, own.monitor)
        rows = {index: np.atleast_2d(values) for index, values in sorted(drawn.items())}
        firsts, extras = ({index: values[part] for index, values in rows.items()} for part in (0, slice(1, None)))
        return replace(ensemble, realizations=firsts, extras=extras)
