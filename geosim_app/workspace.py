"""An open project and the work going on in it: what every panel shares."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from geosim_app.jobs.queue import Job, JobQueue
from geosim_app.jobs.tasks import Tasks
from geosim_app.preferences import Preferences
from geosim_core.model.monitor import Note
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.workflow.runner import resume, run_step
from geosim_core.workflow.step import Step, step_of


class Workspace(QObject):
    """`changed` fires when the list of objects does. `said` carries a subject and a `Note` for the messages."""

    changed = Signal()
    said = Signal(str, Note)

    def __init__(self, project: Project, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = project
        self.entries = project.entries()
        self.tasks = Tasks(self)
        self.jobs = JobQueue(self)
        self.deleted: list[Entry] = []
        self.jobs.finished.connect(self._go_on)
        self.tasks.failed.connect(self.warn)
        self.jobs.ticked.connect(self.look_for_changes)

    def find(self, name: object) -> Entry | None:
        return next((entry for entry in self.entries if entry.name == name), None)

    def free_name(self, wanted: str) -> str:
        """A name that no object has and no job is about to take."""
        return self.project.free_name(wanted, [job.step.name for job in self.jobs.active])

    def is_being_made(self, entry: Entry) -> bool:
        return any(job.step.name == entry.name for job in self.jobs.active)

    def run(self, step: Step, *, reuse: bool = False) -> Job:
        scheduler = Preferences().scheduler
        return self.jobs.submit(
            step, lambda monitor: run_step(self.project, step, monitor, scheduler=scheduler, reuse=reuse)
        )

    def run_in_turn(self, steps: list[Step]) -> None:
        """Run a workflow, keeping what is unchanged. It ends at the first step that fails or is cancelled."""
        if steps:
            self.run(steps[0], reuse=True).followed_by = steps[1:]

    def resume(self, entry: Entry, total: int | None = None) -> Job:
        scheduler = Preferences().scheduler
        return self.jobs.submit(
            step_of(entry, self.project),
            lambda monitor: resume(self.project, entry.name, total, monitor, scheduler=scheduler),
        )

    def rename(self, entry: Entry, name: str) -> None:
        self._edit(lambda: self.project.rename(entry, name))

    def delete(self, entry: Entry) -> None:
        for job in self.jobs.active:
            if job.step.name == entry.name:
                self.jobs.cancel(job)

        def remember(deleted: Entry) -> None:
            self.deleted.append(deleted)
            self.said.emit(entry.name, Note("Deleted. Undo (Ctrl+Z) brings it back until the project is closed."))

        self._edit(lambda: self.project.delete(entry), remember)

    def undo_delete(self) -> None:
        if self.deleted:
            entry = self.deleted.pop()
            self._edit(lambda: self.project.restore(entry))

    def warn(self, text: str) -> None:
        if text:
            self.said.emit("", Note(text, warning=True))

    def look_for_changes(self) -> None:
        if (entries := self.project.entries()) != self.entries:
            self.entries = entries
            self.changed.emit()

    def close(self) -> None:
        self.jobs.close()
        self.tasks.close()
        self.project.close()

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
