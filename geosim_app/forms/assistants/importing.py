"""Shows a file as its import form would read it."""

from pathlib import Path
from typing import Any

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.table_preview import (
    Glimpse,
    NoteList,
    QuestionBar,
    TablePreview,
    Trial,
    glimpse,
    is_small,
    try_import,
)
from geosim_app.jobs.queue import Job
from geosim_app.jobs.tasks import Latest
from geosim_app.widgets import STRETCH, button, column, label, row
from geosim_core.io.grids.centroids import BLOCKS
from geosim_core.io.meaning.roles import SAMPLES
from geosim_core.io.points import AS_DRILLHOLES
from geosim_core.io.wireframes.reader import read_parts
from geosim_core.model.kinds import Item
from geosim_core.model.monitor import Monitor
from geosim_core.operations.data.tables import TableParameters
from geosim_core.workflow.operation import Context
from geosim_core.workflow.step import Step

_ROLES = {"import_points": SAMPLES, "import_grid": BLOCKS}
_START = "Choose a file on the right, or drop one on the window."


def set_quietly(form: OperationForm, values: dict[str, Any]) -> None:
    """Fill in fields without unfolding the advanced ones."""
    fold = form.group.advanced.toggle
    opened = fold.isChecked()
    form.set_values(values)
    fold.setChecked(opened)


class TableImport(FormAssistant):
    operations = tuple(_ROLES)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.summary = label(_START, "heading")
        self.question, self.table, self.notes = QuestionBar(), TablePreview(), NoteList()
        self._glimpses, self._trials = (Latest(form.workspace.tasks, self) for _ in range(2))
        self.as_drillholes = button(AS_DRILLHOLES, self._open_as_drillholes, "primary")
        self.as_drillholes.hide()
        (top := row(self.summary, self.as_drillholes)).setStretch(0, 1)
        self.setLayout(layout := column(top, self.question, self.table, self.notes, STRETCH, margin=8))
        layout.setStretch(2, 100)
        self.table.hide()
        for signal in (self.question.answered, self.table.chosen, self.notes.answered):
            signal.connect(lambda key, value: set_quietly(form, {key: value}))
        form.workspace.jobs.finished.connect(self._job_finished)

    def refresh(self) -> None:
        step, project = self.form.step(), self.form.workspace.project
        if "path" not in step.settings:
            self._show_table(Glimpse())
            self._show_trial(Trial())
            self.summary.setText(_START)
            return
        path = Path(step.settings["path"]).expanduser()

        def run(monitor: Monitor) -> object:
            parameters = step.resolved(Path.cwd()).parameters()
            return step.operation.run(parameters, Context(project, monitor)) if is_small(path) else None

        self.summary.setText(f"Reading {path.name}…")
        self._glimpses.request(
            lambda: glimpse(path, step.settings, _ROLES[step.op], grid=step.op == "import_grid"), self._show_table
        )
        self._trials.request(lambda: try_import(run, lambda: self._trials.superseded), self._show_trial, bool)

    def _show_table(self, found: Glimpse) -> None:
        self.table.show_table(found, self.form.values())

    def _open_as_drillholes(self) -> None:
        values = self.form.values()
        table = {key: value for key, value in values.items() if key in TableParameters.model_fields or key == "hole"}
        places = {key: values[key] for key in "xyz" if key in values}
        settings: dict[str, Any] = {key: values[key] for key in ("length_unit", "projection") if key in values}
        settings |= {"collar": values["path"], "intervals": [values["path"]]}
        settings |= {"collar_table": table | places, "interval_tables": [table]}
        self.form.workspace.form_wanted.emit(Step("import_drillholes", settings=settings))

    def _show_trial(self, trial: Trial) -> None:
        self.question.ask(trial.error, self.form.in_own_words)
        self.as_drillholes.setVisible(any(AS_DRILLHOLES in note.text for note in trial.notes))
        self.notes.show_notes(trial.notes, self.form.in_own_words)
        if isinstance(trial.result, Item):
            count = len(trial.result.variable_kinds())
            self.summary.setText(
                f"{trial.result.describe()}, with {count} variable{'s' * (count != 1)}. Run imports it."
            )
        else:
            self.summary.setText("Not ready to import" if trial.error else "A large file: these are its first rows.")

    def _job_finished(self, job: Job) -> None:
        if job.error is not None and job.step.settings == self.form.values():
            self._show_trial(Trial(error=job.error))


class WireframeParts(FormAssistant):
    """Offers the layers, groups or elements of the file."""

    operations = ("import_wireframe",)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.summary = label(role="muted")
        self._path = ""
        self._latest = Latest(form.workspace.tasks, self)
        self.setLayout(column(self.summary))

    def refresh(self) -> None:
        if (given := self.form.values().get("path", "")) == self._path:
            return
        self._path, path = given, Path(given).expanduser()

        def sizes(monitor: Monitor) -> dict[str, int]:
            parts = read_parts(path, monitor) if given and is_small(path) else {}
            return {name: len(corners) for name, corners in parts.items()}

        self._latest.request(lambda: try_import(sizes, lambda: self._latest.superseded), self._show, bool)

    def _show(self, trial: Trial) -> None:
        sizes = trial.result or {}
        self.form.editors["part"].set_choices(list(sizes))
        found = f"{sum(sizes.values()):,} triangles in {len(sizes):,} part{'s' * (len(sizes) != 1)}." if sizes else ""
        self.summary.setText(str(trial.error or found))
