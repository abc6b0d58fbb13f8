"""The first rows of a table, with a choice of column for each role, and the questions that reading it raises."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QTabWidget, QWidget

from geosim_app.forms.column_choices import ColumnChoices
from geosim_app.plots.table_view import FrameView
from geosim_app.widgets import STRETCH, button, clear, column, combo_box, label, row
from geosim_core.io.columns import NO_COLUMN, has_roles
from geosim_core.io.drillholes.sources import needed_roles
from geosim_core.io.meaning import Decision, Role, interpret
from geosim_core.io.source import QUIET, Question
from geosim_core.io.table import read_table, sheets_holding
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.files import explain_os_error
from geosim_core.model.monitor import Monitor, Note
from geosim_core.operations.data.tables import TableParameters

_ROWS, _COLUMNS = 100, 300
_MOST_BUTTONS = 4
_CHOICES_ACROSS = 3
# Larger files are not tried in full before Run.
LARGEST_TRIED = 40_000_000
# A warning that names one of these keys comes with a button for each of its values.
_REMEDIES: dict[str, dict[str, Any]] = {
    "negatives": {
        "Negatives are detection limits": "detection",
        "Negatives are missing": "missing",
        "Keep them": "keep",
    },
    "merge_case": {"Merge the classes": True},
    "projection": {"Project to UTM": "utm"},
    "hash_rows": {"# rows are data": "data", "# rows are comments": "comments"},
    "dips_from": {"Dips are from the vertical": "vertical", "From the horizontal": "horizontal"},
    "interval_angles": {"Use these angles": True},
    "length_unit": {"Coordinates are metres": "m", "Coordinates are feet": "ft"},
}


def is_small(path: Path) -> bool:
    return not path.is_file() or path.stat().st_size <= LARGEST_TRIED


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The start of a table as written. `sheet` is the one shown, among `sheets`.

    `columns` has the column chosen for each of the `roles`, by key, and `decisions` how each column is read.
    """

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    names: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None
    roles: Sequence[Role] = ()
    columns: dict[str, str] = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Trial:
    """What an import would make, or why it would stop, and what it would say."""

    result: Any = None
    error: InputError | None = None
    notes: list[Note] = field(default_factory=list)


def try_import(work: Callable[[Monitor], Any], superseded: Callable[[], bool]) -> Trial:
    notes: list[Note] = []

    def stop_if_superseded(fraction: float, text: str) -> None:
        if superseded():
            raise Cancelled

    try:
        return Trial(work(Monitor(stop_if_superseded, notes.append)), None, list(dict.fromkeys(notes)))
    except InputError as error:
        return Trial(None, error)
    except OSError as error:
        return Trial(None, InputError(explain_os_error(error)))


def glimpse(
    path: Path, settings: Mapping[str, Any], roles: Sequence[Role], *, variables: bool = True, grid: bool = False
) -> Glimpse:
    """Empty if the file is not a table: the trial of the import says why."""
    sheets = []
    try:
        sheets = sheets_holding(path, ())
        given = {key: value for key, value in settings.items() if key in TableParameters.model_fields}
        needed = needed_roles(roles)
        if sheets and "sheet" not in given:
            given["sheet"] = (sheets_holding(path, needed) or sheets)[0]
        table = read_table(path, TableParameters(**given).table_options(), QUIET, preview=not is_small(path))
        # A grid in cell order has no coordinates to choose.
        if grid and not has_roles(table.names, "x", "y") and len(table.names) < 3:
            roles = ()
        reading = interpret(table, roles, settings, QUIET, variables=variables)
    except (ValueError, OSError):
        return Glimpse(sheets=sheets)
    cells = {name: table.text(name).slice(0, _ROWS).to_pylist() for name in table.names[:_COLUMNS]}
    columns = {role.key: NO_COLUMN for role in roles if role.may_lack and role.key not in reading.questions}
    shown = pd.DataFrame(cells), table.names, sheets, table.options.sheet
    return Glimpse(*shown, roles, columns | reading.columns, reading.decisions[:_COLUMNS])


class QuestionBar(QWidget):
    """An error, with the answers to choose from if it is a question. `answered` carries a key and its value."""

    answered = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.text = label(role="warning")
        self._answers = row()
        self.setLayout(column(self.text, self._answers))
        self.hide()

    def ask(self, error: InputError | None, wording: Callable[[str], str]) -> None:
        clear(self._answers)
        self.setVisible(error is not None)
        if error is None:
            return
        if not isinstance(error, Question):
            self.text.setText(wording(str(error)))
            return
        # The answers stand in for the sentence that tells a workflow's author which key to set.
        self.text.setText(wording(str(error).partition(" Set `")[0]))
        answers = [partial(self.answered.emit, error.field, value) for value in error.choices.values()]
        if len(answers) <= _MOST_BUTTONS:
            for text, answer in zip(error.choices, answers, strict=True):
                self._answers.addWidget(button(text[:50], answer))
        else:
            box = combo_box()
            box.setPlaceholderText("Choose…")
            box.addItems(list(error.choices))
            box.activated.connect(lambda position: answers[position]())
            self._answers.addWidget(box, 1)
        self._answers.addStretch(1)


class TablePreview(QWidget):
    """`chosen` carries the key of a role or of any other setting of the table, and the user's choice for it."""

    chosen = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QComboBox] = {}
        self.rows = FrameView()
        self._mapping = QGridLayout()
        self._mapping.setHorizontalSpacing(10)
        self.choices, self.pages = ColumnChoices(), QTabWidget(documentMode=True)
        self.pages.addTab(self.rows, "Rows as written")
        self.pages.addTab(self.choices, "How each column is read")
        self.choices.chosen.connect(self.chosen)
        self.setLayout(column(self._mapping, self.pages))

    def show_table(self, found: Glimpse, settings: Mapping[str, Any]) -> None:
        clear(self._mapping)
        self.boxes = {}
        if len(found.sheets) > 1:
            self._add("sheet", "Sheet", found.sheets, found.sheet)
        for role in found.roles:
            self._add(role.key, role.title, [*found.names, *[NO_COLUMN] * role.may_lack], found.columns.get(role.key))
        if "depth_to" in self.boxes and found.columns.get("length", NO_COLUMN) != NO_COLUMN:
            self.boxes["depth_to"].setPlaceholderText("From + length")
        tags = {
            each.column: ", ".join(filter(None, (each.role or ("classes" if each.classes else "numbers"), each.unit)))
            for each in found.decisions
        }
        self.rows.show_frame(
            found.frame.rename(columns=lambda name: f"{name}\n{f'[{tags[name]}]' if name in tags else ''}")
        )
        self.choices.show_decisions(found.decisions, settings)
        self.rows.setSortingEnabled(False)
        self.setVisible(bool(found.names or found.sheets))

    def _add(self, key: str, title: str, names: list[str], current: str | None) -> None:
        box = combo_box()
        box.setAccessibleName(title)
        box.setPlaceholderText("Choose…")
        box.addItems(names)
        box.setCurrentIndex(names.index(current) if current in names else -1)
        box.activated.connect(lambda position: self.chosen.emit(key, names[position]))
        line, place = divmod(len(self.boxes), _CHOICES_ACROSS)
        self._mapping.addWidget(label(title, wrap=False), line, 2 * place)
        self._mapping.addWidget(box, line, 2 * place + 1)
        self.boxes[key] = box


def _one_of_each_kind(notes: list[Note]) -> list[Note]:
    """Warnings that end in the same advice, as forty assays with negatives do, are shown as the first and a count."""
    kinds: dict[object, list[Note]] = {}
    for note in notes:
        advised = note.warning and "`" in note.text and ". " in note.text
        kinds.setdefault(note.text.rpartition(". ")[2] if advised else note, []).append(note)
    shown = []
    for first, *others in kinds.values():
        more = f"{first.text} {len(others)} more like it are listed after Run."
        shown += [replace(first, text=more)] if len(others) > 1 else [first, *others]
    return shown


class NoteList(QWidget):
    """What an import assumed and dropped, warnings first. `answered` carries a key and the value chosen for it."""

    answered = Signal(str, object)
    _MOST = 7

    def __init__(self) -> None:
        super().__init__()
        self.warnings, self.remarks = label(role="warning"), label(role="muted")
        self._remedies = QGridLayout()
        self.setLayout(column(self.warnings, row(self._remedies, STRETCH), self.remarks))
        self.show_notes([], str)

    def show_notes(self, notes: list[Note], wording: Callable[[str], str]) -> None:
        clear(self._remedies)
        keys: dict[str, list[str]] = {}
        for key in dict.fromkeys(re.findall(r"`([\w.]+)`", " ".join(note.text for note in notes if note.warning))):
            keys.setdefault(key.rpartition(".")[2], []).append(key)
        for line, kind in enumerate(kind for kind in keys if kind in _REMEDIES):
            for place, (text, value) in enumerate(_REMEDIES[kind].items()):
                self._remedies.addWidget(button(text, partial(self._answer, keys[kind], value)), line, place)
        notes = _one_of_each_kind(notes)
        # Remarks give way to warnings, so that a small screen still shows the table.
        room = max(1, self._MOST - 2 * sum(note.warning for note in notes))
        for shown, warning, most in ((self.warnings, True, self._MOST), (self.remarks, False, room)):
            lines = [wording(str(note)) for note in notes if note.warning == warning]
            more = [f"And {len(lines) - most:,} more, listed after Run."] if len(lines) > most else []
            shown.setText("\n".join(lines[:most] + more))
            shown.setVisible(bool(lines))

    def _answer(self, keys: list[str], value: Any) -> None:
        for key in keys:
            self.answered.emit(key, value)
