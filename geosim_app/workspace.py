"""An open project and the work going on in it: what every panel shares."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from geosim_app.jobs.queue import Job, JobQueue
from geosim_app.jobs.tasks import Latest, Tasks
from geosim_app.preferences import Preferences
from geosim_core.model.monitor import Note
from geosim_core.project.entry import Entry
from geosim_core.project.inherited import Inherited
from geosim_core.project.project import Project
from geosim_core.workflow.links import Links
from geosim_core.workflow.runner import rerun, resume, run_step
from geosim_core.workflow.standing import Standing, standings
from geosim_core.workflow.step import Step, step_of

_MOST_NAMED = 8


def named(entries: list[Entry]) -> str:
    rest = len(entries) - _MOST_NAMED
    return ", ".join(f"'{entry.name}'" for entry in entries[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


class Workspace(QObject):
    """`changed` fires when the list of objects does. `said` carries a subject and a `Note` for the messages.

    Just before it, `replaced` carries the old and the new version of each object that has another. `marked` fires when
    it becomes known what is out of date.
    """

    changed = Signal()
    replaced = Signal(object, object)
    marked = Signal()
    said = Signal(str, Note)
    # A form asks for that of another step in its place.
    form_wanted = Signal(object)

    def __init__(self, project: Project, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = project
        self.entries, self.outputs = project.entries(), project.outputs()
        self.tasks = Tasks(self)
        self.jobs = JobQueue(self)
        self.deleted: list[Entry] = []
        self.jobs.finished.connect(self._go_on)
        self.tasks.failed.connect(self.warn)
        self.jobs.ticked.connect(self.look_for_changes)
        self.standings: dict[str, Standing] = {}
        # By id, the warnings that an object inherits from the model it was made from.
        self.inherited: dict[str, list[Inherited]] = {}
        self._marks, self._inheriting = Latest(self.tasks, self), Latest(self.tasks, self)
        self.changed.connect(self.check_standing)
        self.jobs.finished.connect(self.check_standing)
        # First without the source files, which may be on a slow drive.
        self._marks.request(lambda: standings(project, files=False), self._mark)
        self.check_standing()

    def standing(self, entry: Entry) -> Standing:
        return self.standings.get(entry.id, Standing())

    def check_standing(self) -> None:
        self._inheriting.request(self._find_inherited, self._inherit)
        self._marks.request(lambda: standings(self.project), self._mark)

    def find(self, name: object) -> Entry | None:
        return next((entry for entry in self.entries if entry.name == name), None)

    def free_name(self, wanted: str) -> str:
        """A name that no object has and no job is about to take."""
        return self.project.free_name(wanted, [job.step.name for job in self.jobs.active])

    def is_being_made(self, entry: Entry) -> bool:
        return bool(self._jobs_making(entry))

    def run(self, step: Step, *, reuse: bool = False) -> Job:
        scheduler = Preferences().scheduler
        return self.jobs.submit(
            step, lambda monitor: run_step(self.project, step, monitor, scheduler=scheduler, reuse=reuse)
        )

    def run_in_turn(self, steps: list[Step]) -> None:
        """Run a workflow, keeping what is unchanged. It ends at the first step that fails or is cancelled."""
        if steps:
            self.run(steps[0], reuse=True).followed_by = steps[1:]

    def rerun(self, entry: Entry, step: Step) -> Job:
        """Make a new version of the object, by this step."""
        scheduler = Preferences().scheduler
        job = self.jobs.submit(step, lambda monitor: rerun(self.project, entry, step, monitor, scheduler=scheduler))
        job.replacing = entry
        return job

    def bring_back(self, version: Entry) -> None:
        note = Note(f"The version of {version.when} is back. The one that it replaces is kept.")
        self._edit(lambda: self.project.make_present(version), lambda entry: self.said.emit(entry.name, note))

    def discard(self, version: Entry) -> None:
        self._edit(lambda: self.project.discard(version), lambda _: self.changed.emit())

    def resume(self, entry: Entry, total: int | None = None) -> Job:
        scheduler = Preferences().scheduler
        return self.jobs.submit(
            step_of(entry, self.project),
            lambda monitor: resume(self.project, entry.name, total, monitor, scheduler=scheduler),
        )

    def rename(self, entry: Entry, name: str) -> None:
        self._edit(lambda: self.project.rename(entry, name))

    def delete(self, entry: Entry) -> None:
        for job in self._jobs_making(entry):
            self.jobs.cancel(job)
        dependents: list[Entry] = []

        def delete() -> Entry:
            dependents.extend(Links(self.project).dependents(entry))
            return self.project.delete(entry)

        def remember(deleted: Entry) -> None:
            self.deleted.append(deleted)
            text = "No longer kept up to date. The file stays." if entry.is_output else "Deleted."
            if dependents:
                text += f" What depends on it can no longer be updated: {named(dependents)}."
            text += " Undo (Ctrl+Z) brings it back until the project is closed."
            self.said.emit(entry.name, Note(text, warning=bool(dependents)))

        self._edit(delete, remember)

    def undo_delete(self) -> None:
        if self.deleted:
            entry = self.deleted.pop()
            self._edit(lambda: self.project.restore(entry))

    def warn(self, text: str) -> None:
        if text:
            self.said.emit("", Note(text, warning=True))

    def look_for_changes(self) -> None:
        entries, outputs = self.project.entries(), self.project.outputs()
        if (entries, outputs) != (self.entries, self.outputs):
            before = {entry.line: entry for entry in (*self.entries, *self.outputs)}
            self.entries, self.outputs = entries, outputs
            for entry in (*entries, *outputs):
                if before.get(entry.line, entry).id != entry.id:
                    self.replaced.emit(before[entry.line], entry)
            self.changed.emit()

    def close(self) -> None:
        self.jobs.close()
        self.tasks.close()
        self.project.close()

    def _mark(self, found: dict[str, Standing]) -> None:
        if found != self.standings:
            self.standings = found
            self.marked.emit()

    def _find_inherited(self) -> dict[str, list[Inherited]]:
        inheritance = self.project.inheritance()
        return {entry.id: inheritance.of(entry) for entry in (*self.project.entries(), *self.project.outputs())}

    def _inherit(self, found: dict[str, list[Inherited]]) -> None:
        if found != self.inherited:
            self.inherited = found
            self.marked.emit()

    def _jobs_making(self, entry: Entry) -> list[Job]:
        def makes(job: Job) -> bool:
            return (
                job.replacing.line == entry.line
                if job.replacing
                else job.step.name == entry.name and not entry.is_output
            )

        return list(filter(makes, self.jobs.active))

    def _go_on(self, job: Job) -> None:
        if job.state == "done":
            self.run_in_turn(job.followed_by)

    def _edit(self, change: Callable[[], Entry], then: Callable[[Entry], None] = lambda entry: None) -> None:
        def done(entry: Entry) -> None:
            then(entry)
            self.look_for_changes()

        def refused(message: str) -> None:
            self.warn(message)
            self.changed.emit()  # puts back whatever the user typed over

        self.tasks.run(self, change, done, refused)
