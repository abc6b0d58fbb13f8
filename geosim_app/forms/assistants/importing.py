"""Shows a file as its import form would read it."""

from pathlib import Path
from typing import Any

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.table_preview import (
    LARGEST_TRIED,
    Glimpse,
    NoteList,
    QuestionBar,
    Role,
    TablePreview,
    Trial,
    glimpse,
    try_import,
)
from geosim_app.jobs.queue import Job
from geosim_app.jobs.tasks import Latest
from geosim_app.widgets import STRETCH, column, label
from geosim_core.io.columns import has_roles
from geosim_core.io.wireframes.reader import read_parts
from geosim_core.model.kinds import Item
from geosim_core.model.monitor import Monitor
from geosim_core.workflow.operation import Context

AXES = [Role("x", "Easting", "x"), Role("y", "Northing", "y"), Role("z", "Elevation", "z", may_lack=True)]
_ROLES = {"import_points": [*AXES, Role("hole", "Drillhole", "hole", may_lack=True)], "import_grid": AXES}
_START = "Choose a file on the right, or drop one on the window."


def set_quietly(form: OperationForm, values: dict[str, Any]) -> None:
    """Fill in fields without unfolding the advanced ones."""
    fold = form.group.advanced.toggle
    opened = fold.isChecked()
    form.set_values(values)
    fold.setChecked(opened)


def is_small(path: Path) -> bool:
    return not path.is_file() or path.stat().st_size <= LARGEST_TRIED


class TableImport(FormAssistant):
    operations = tuple(_ROLES)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.summary = label(_START, "heading")
        self.question, self.table, self.notes = QuestionBar(), TablePreview(), NoteList()
        self._glimpses, self._trials = (Latest(form.workspace.tasks, self) for _ in range(2))
        self.setLayout(layout := column(self.summary, self.question, self.table, self.notes, STRETCH, margin=8))
        layout.setStretch(2, 100)
        self.table.hide()
        for signal in (self.question.answered, self.table.chosen):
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
        self._glimpses.request(lambda: glimpse(path, step.settings, _ROLES[step.op]), self._show_table)
        self._trials.request(lambda: try_import(run, lambda: self._trials.superseded), self._show_trial, bool)

    def _show_table(self, found: Glimpse) -> None:
        key, values = self.form.operation.key, self.form.values()
        # A grid in cell order has no coordinates to choose.
        in_order = key == "import_grid" and not has_roles(found.names, "x", "y") and len(found.names) < 3
        self.table.show_table(found, [] if in_order else _ROLES[key], values)

    def _show_trial(self, trial: Trial) -> None:
        self.question.ask(trial.error, self.form.in_own_words)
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
