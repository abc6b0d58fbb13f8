"""The drillhole wizard: a page for each table, then the checks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QTabBar

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.assistants.importing import set_quietly
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.side_view import SideView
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
from geosim_app.plots.table_view import FrameView
from geosim_app.widgets import STRETCH, button, choose_path, column, holding, label, literal, row
from geosim_core.io.drillholes import Database
from geosim_core.io.drillholes.sources import COLLAR, INTERVALS, SURVEY
from geosim_core.io.meaning import Account
from geosim_core.model.monitor import Monitor
from geosim_core.operations.data.import_drillholes import ImportDrillholesParameters
from geosim_core.operations.data.tables import TABLE_PATTERNS

_ROLES = {"collar": COLLAR, "survey": SURVEY, "intervals": INTERVALS}
_ASKED_FOR = {
    "collar": "Choose the collar table: one row for each hole, with its name and coordinates.",
    "survey": "Choose the survey table: azimuth and dip by depth. Skip it if the holes are straight.",
    "intervals": "Choose a table of intervals: assays, lithology or anything else with a from and a to.",
}


@dataclass(frozen=True)
class _Page:
    """One table. `key` is where its settings are, as errors name it."""

    title: str
    kind: str
    key: str
    path: str | None
    settings: dict[str, Any]


class DrillholeWizard(FormAssistant):
    operations = ("import_drillholes",)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._pages: list[_Page] = []
        self._trial = Trial()
        self._glimpses, self._trials = (Latest(form.workspace.tasks, self) for _ in range(2))
        self.steps = QTabBar(expanding=False)
        self.heading, self.question, self.table = label(role="heading"), QuestionBar(), TablePreview()
        self.browse = button("Choose the file…", self._browse, symbol="folder-open-outline")
        self.more = button("Add another table…", lambda: self._browse(adding=True), symbol="plus")
        self.back = button("Back", lambda: self.steps.setCurrentIndex(self.steps.currentIndex() - 1))
        self.next = button("Next", self._advance, "primary")
        self.dips, self.reverse = label(), button("Reverse", self._reverse)
        self.all_down = button("All holes go down", lambda: self._set("downward_dip", "either"))
        self._dip_row = holding(dip_row := row(self.dips, self.all_down, self.reverse))
        dip_row.setStretch(0, 1)
        self.side_view, self.verdict, self.problems, self.notes = SideView(), label(), FrameView(), NoteList()
        self._checks = holding(column(self.side_view, self.verdict, self.problems))
        self._body = QStackedWidget()
        for content in (self.table, self._checks):
            self._body.addWidget(holding(layout := column(content, STRETCH)))
            layout.setStretch(0, 100)
        top = row(self.heading, self.browse, self.more)
        top.setStretch(0, 1)
        bottom = row(STRETCH, self.back, self.next)
        self.setLayout(
            whole := column(self.steps, top, self.question, self._dip_row, self._body, self.notes, bottom, margin=8)
        )
        whole.setStretch(4, 1)
        self.steps.currentChanged.connect(self._turn)
        self.table.chosen.connect(
            lambda key, value: self._set(f"{self._pages[self.steps.currentIndex()].key}.{key}", value)
        )
        self.question.answered.connect(self._set)
        self.notes.answered.connect(self._set)
        form.workspace.jobs.finished.connect(self._job_finished)

    def refresh(self) -> None:
        if not self._pages and not self.form.name.text():
            self.form.name.setText(self.form.workspace.free_name("Drillholes"))
        self._keep_settings_with_their_files()
        self._list_pages()
        self._trial = Trial()
        self._turn()
        step = self.form.step()
        if "collar" in step.settings and "intervals" in step.settings:
            paths = [Path(page.path) for page in self._pages if page.path]

            def read(monitor: Monitor) -> Database | None:
                parameters = step.resolved(Path.cwd()).parameters()
                assert isinstance(parameters, ImportDrillholesParameters)
                return parameters.read(monitor, Account(parameters.length_unit)) if all(map(is_small, paths)) else None

            self._trials.request(lambda: try_import(read, lambda: self._trials.superseded), self._show_trial, bool)

    @property
    def _page(self) -> _Page | None:
        """None on the page of checks."""
        position = self.steps.currentIndex()
        return self._pages[position] if position < len(self._pages) else None

    def _keep_settings_with_their_files(self) -> None:
        values = self.form.values()
        before = {page.path: page.settings for page in self._pages[2:] if page.path}
        paths = values.get("intervals", [])
        if len(paths) < len(before) and values.get("interval_tables"):
            set_quietly(self.form, {"interval_tables": []})
            set_quietly(self.form, {"interval_tables": [before.get(path, {}) for path in paths]})

    def _list_pages(self) -> None:
        values = self.form.values()
        self._pages = [
            _Page(f"{kind.capitalize()}s", kind, f"{kind}_table", values.get(kind), values.get(f"{kind}_table", {}))
            for kind in ("collar", "survey")
        ]
        settings = dict(enumerate(values.get("interval_tables", [])))
        for number, path in enumerate(values.get("intervals", [None])):
            title = Path(path).name.split(".")[0][:20] if path else "Intervals"
            self._pages.append(
                _Page(title, "intervals", f"interval_tables.{number + 1}", path, settings.get(number, {}))
            )
        titles = [*(page.title for page in self._pages), "Check"]
        self.steps.blockSignals(True)
        while self.steps.count() != len(titles):
            self.steps.addTab("") if self.steps.count() < len(titles) else self.steps.removeTab(0)
        for position, title in enumerate(titles):
            self.steps.setTabText(position, literal(f"{position + 1}. {title}"))
        self.steps.blockSignals(False)

    def _turn(self) -> None:
        page = self._page
        self._body.setCurrentIndex(page is None)
        self.browse.setVisible(page is not None)
        self.more.setVisible(page is not None and page.kind == "intervals" and page.path is not None)
        self.back.setEnabled(self.steps.currentIndex() > 0)
        self.next.setText("Next" if page else "Import")
        if page is not None:
            path, roles = page.path, _ROLES[page.kind]
            self.heading.setText(Path(path).name if path else _ASKED_FOR[page.kind])
            self._glimpses.request(
                lambda: (
                    glimpse(Path(path).expanduser(), page.settings, roles, variables=roles == INTERVALS)
                    if path
                    else Glimpse()
                ),
                lambda found: self.table.show_table(found, page.settings),
            )
        self._show_trial(self._trial)

    def _show_trial(self, trial: Trial) -> None:
        self._trial, page, database = trial, self._page, trial.result
        self.question.ask(trial.error, self.form.in_own_words)
        own = [
            note
            for note in trial.notes
            if page and page.path and (Path(page.path).name in note.text or f"`{page.key}." in note.text)
        ]
        tabulated = set(database.summary["Action"]) if database else ()
        general = [note for note in trial.notes if note.warning and not any(done in note.text for done in tabulated)]
        self.notes.show_notes(own if page else general, self.form.in_own_words)
        self._dip_row.setVisible(database is not None and (page is None or page.kind == "survey"))
        self._checks.setVisible(database is not None)
        if database is not None:
            self.dips.setText(str(database.dips))
            self.all_down.setVisible(
                database.dips.down != "either" and database.dips.negative * database.dips.positive > 0
            )
        if page is not None:
            return
        if database is None:
            lacking = not (self._pages[0].path and self._pages[2].path)
            waiting = "Checking…" if self._trials.busy else "These tables are large, so they are checked on import."
            text = "Choose the collars and a table of intervals first." if lacking else waiting
            self.heading.setText("Not ready to import" if trial.error else text)
            return
        holes = database.drillholes
        self.heading.setText(f"{holes.describe()}: {', '.join(list(holes.variables)[:12])}")
        self.side_view.show_holes(holes.outline(6))
        counts = database.summary.groupby("Problem", sort=False)["Count"].sum()
        found = "; ".join(f"{problem.lower()} ({count:,})" for problem, count in counts.items())
        self.verdict.setText(f"Validation found: {found}." if found else "Validation found nothing wrong.")
        self.problems.show_frame(database.problems)

    def _set(self, key: str, value: Any) -> None:
        """`key` is as in "collar_table.x" or "interval_tables.2.sheet"."""
        top, *inner = key.split(".")
        if top == "interval_tables":
            tables: list[dict[str, Any]] = [{} for _ in self._pages[2:]]
            tables[int(inner[0]) - 1] = {inner[1]: value}
            set_quietly(self.form, {top: tables})
        else:
            set_quietly(self.form, {top: {inner[0]: value} if inner else value})

    def _browse(self, adding: bool = False) -> None:
        page = self._page
        assert page is not None
        if not (path := choose_path(self, page.title, f"Tables ({TABLE_PATTERNS});;All files (*)")):
            return
        if page.kind != "intervals":
            self.form.set_values({page.kind: str(path)})
            return
        paths = self.form.values().get("intervals", [])
        position = len(paths) if adding else self.steps.currentIndex() - 2
        paths[position : position + 1] = [str(path)]
        self.form.set_values({"intervals": paths})
        self._list_pages()
        self.steps.setCurrentIndex(position + 2)

    def _advance(self) -> None:
        if self._page is None:
            self.form.run()
        else:
            self.steps.setCurrentIndex(self.steps.currentIndex() + 1)

    def _reverse(self) -> None:
        self._set("downward_dip", "negative" if self._trial.result.dips.down == "positive" else "positive")

    def _job_finished(self, job: Job) -> None:
        if job.error is not None and job.step.settings == self.form.values():
            self._show_trial(Trial(error=job.error))
