"""Bringing a project up to date: what is to be run, in which order, and what it changed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from geosim_core.model.errors import InputError
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.units import format_tonnes
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.links import Links
from geosim_core.workflow.operation import Cost
from geosim_core.workflow.replacing import is_set_aside
from geosim_core.workflow.runner import Outcome, forecast, rerun
from geosim_core.workflow.standing import rewritten_files, standings
from geosim_core.workflow.step import Step, step_of

_IN_TONNES = re.compile(r"Tonnes|\(t\)")


@dataclass(frozen=True)
class Task:
    """One step to run again, after those of `needs`. `cost` is forecast from its inputs as they are now."""

    entry: Entry
    step: Step
    reason: str
    cost: Cost | None
    needs: list[Entry]


class Update:
    """The plan for all that is out of date, or for the `targets` and what they rest on. Run its `tasks` in turn.

    `blocked` has what is out of date but cannot be run, and `unchecked` what cannot be vouched for, each with the
    cause. `replaced` gathers each object's version before and after.
    """

    def __init__(self, project: Project, targets: Iterable[Entry] | None = None, workers: int = 1) -> None:
        self._project, links = project, Links(project)
        self.tasks: list[Task] = []
        self.blocked: list[tuple[Entry, str]] = []
        self.unchecked: list[tuple[Entry, str]] = []
        self.replaced: list[tuple[Entry, Entry]] = []
        self._done: set[str] = set()
        found = standings(project, links, unfinished=True)
        wanted = {entry.line for entry in (links.order if targets is None else targets)}
        for entry in reversed(links.order):
            if entry.line in wanted and found[entry.id].reason:
                wanted |= {each.line for each in (*links.parents[entry.id], *links.covered.get(entry.id, ()))}
        for entry in links.order:
            standing = found[entry.id]
            if entry.line not in wanted or (targets is None and is_set_aside(entry)):
                continue
            if standing.reason and standing.obstacle:
                self.blocked.append((entry, standing.obstacle))
            elif standing.reason:
                needs = [each for each in links.parents[entry.id] if found[each.id].reason]
                self.tasks.append(self._task(entry, standing.reason, needs, workers))
            elif doubt := self._doubt(entry, standing.obstacle, links):
                self.unchecked.append((entry, doubt))

    @property
    def cost(self) -> Cost:
        """The earlier results stay, so all the disk is new."""
        costs = [task.cost for task in self.tasks if task.cost]
        memory = max((cost.memory for cost in costs), default=0.0)
        return Cost(sum(cost.seconds for cost in costs), memory, sum(cost.disk for cost in costs))

    def forecast(self) -> str:
        count = len(self.tasks)
        steps = f"{count} step{'s' * (count != 1)} to run"
        if not self.cost.seconds:
            return f"{steps}."
        unknown = sum(task.cost is None for task in self.tasks)
        return f"{steps}: about {self.cost.describe()}" + (f", besides {unknown} with no forecast." if unknown else ".")

    def run(self, task: Task, monitor: Monitor = LOG_ONLY, scheduler: str | None = None) -> Outcome:
        """A task that fails leaves its object as it was, and the tasks that do not need it can still be run."""
        for source in task.needs:
            if source.line not in self._done:
                raise InputError(f"It needs '{source.name}', which was not updated.")
        outcome = rerun(self._project, task.entry, self._step(task.entry), monitor, scheduler=scheduler)
        self._done.add(task.entry.line)
        if outcome.entry and outcome.replaced:
            self.replaced.append((outcome.replaced, outcome.entry))
        return outcome

    def _doubt(self, entry: Entry, obstacle: str, links: Links) -> str:
        """Why something that is not known to be out of date may be so."""
        step = links.steps.get(entry.id)
        if obstacle and step and (step.paths(written=False) or links.lost_inputs(entry)):
            return obstacle
        if entry.is_output and (edited := rewritten_files(entry, self._project)):
            return f"Its file {edited[0]} has been changed since it was written. Run its step to write it again."
        return ""

    def _step(self, entry: Entry) -> Step:
        line = self._project.versions(entry)
        return step_of(line.pending or line.present, self._project)

    def _task(self, entry: Entry, reason: str, needs: list[Entry], workers: int) -> Task:
        step, cost = replace(self._step(entry), name=entry.name), None
        with suppress(InputError):  # its inputs may yet change, and the run itself will tell
            cost = forecast(self._project, step, workers)
        if entry.is_output:
            edited = rewritten_files(entry, self._project)
            for path in step.paths(written=True):
                reason += f" Writes {path}" + (", over changes made to it since." if path in edited else ".")
        return Task(entry, step, reason, cost, needs)


def spelled_changes(changes: pd.DataFrame) -> pd.DataFrame:
    """The table of figures before and after as text, with tonnes as in "1.25 Mt"."""

    def spelled(figure: str, value: float) -> str:
        if pd.isna(value):
            return ""
        if _IN_TONNES.search(figure):
            return format_tonnes(value)
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    table = changes[["Object", "Figure"]].replace({"Figure": {r" \(t\)": ""}}, regex=True)
    for name in ("Before", "After"):
        table[name] = list(map(spelled, changes["Figure"], changes[name]))
    table["Change"] = [
        "" if pd.isna(share) else f"{share:+.2f} %" if share else "none" for share in changes["Change (%)"]
    ]
    return table
