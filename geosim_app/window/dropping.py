"""Opening an import form for each file dropped on the window, one after another."""

from pathlib import Path

from PySide6.QtCore import QObject

from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.queue import Job
from geosim_app.window.workbench import Workbench
from geosim_core.model.monitor import Note
from geosim_core.operations.data.dropped import import_steps_for
from geosim_core.workflow.step import Step


class DroppedFiles(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench = bench
        self._waiting: list[Step] = []
        self._opened = ""
        bench.workspace.jobs.finished.connect(self._job_finished)
        bench.workspace.form_wanted.connect(bench.open_step)

    def take(self, paths: list[Path]) -> None:
        drilling = self._bench.form is not None and self._bench.form.operation.key == "import_drillholes"
        self._bench.workspace.tasks.run(self, lambda: import_steps_for(paths, drilling), self._begin)

    def _begin(self, steps: list[Step]) -> None:
        self._waiting, form = steps, self._bench.form
        if len(steps) > 1:
            note = Note(f"These files make {len(steps)} imports. Each form opens when the one before has run.")
            self._bench.workspace.said.emit("", note)
        if form is not None and form.operation.key == steps[0].op == "import_drillholes":
            self._add_tables(form, self._waiting.pop(0))
        else:
            self._open_next()

    def _add_tables(self, form: OperationForm, step: Step) -> None:
        """Drillhole tables may be dropped one at a time."""
        intervals = [*form.values().get("intervals", []), *step.settings.get("intervals", [])]
        form.set_values(step.settings | {"intervals": list(dict.fromkeys(intervals))})
        self._opened = step.op

    def _open_next(self) -> None:
        form = self._bench.open_step(self._waiting.pop(0))
        form.dismissed.connect(self._waiting.clear)
        self._opened = form.operation.key

    def _job_finished(self, job: Job) -> None:
        if self._waiting and job.outcome is not None and job.step.op == self._opened and self._bench.form is None:
            self._open_next()
