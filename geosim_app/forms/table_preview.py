"""The first rows of a table, with a choice of column for each role, and the questions that reading it raises."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from geosim_app.plots.table_view import FrameView
from geosim_app.widgets import button, clear, column, combo_box, label, row
from geosim_core.io.columns import NO_COLUMN, candidates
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


@dataclass(frozen=True)
class Role:
    """A column that an import needs: its `key` in the settings, and what its name is guessed from."""

    key: str
    title: str
    guessed_as: str
    may_lack: bool = False


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The start of a table as written. `sheet` is the one shown, among `sheets`."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    names: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None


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


def glimpse(path: Path, settings: Mapping[str, Any], roles: list[Role]) -> Glimpse:
    """Empty if the file is not a table: the trial of the import says why."""
    sheets = []
    try:
        sheets = sheets_holding(path, ())
        given = {key: value for key, value in settings.items() if key in TableParameters.model_fields}
        needed = tuple(role.guessed_as for role in roles if not role.may_lack and role.key != "hole")
        if sheets and "sheet" not in given:
            given["sheet"] = (sheets_holding(path, needed) or sheets)[0]
        table = read_table(path, TableParameters(**given).table_options(), QUIET, preview=True)
    except (ValueError, OSError):
        return Glimpse(sheets=sheets)
    cells = {name: table.text(name).slice(0, _ROWS).to_pylist() for name in table.names[:_COLUMNS]}
    return Glimpse(pd.DataFrame(cells), table.names, sheets, table.options.sheet)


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
    """`chosen` carries the key of a role, or "sheet", and the user's choice for it."""

    chosen = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QComboBox] = {}
        self.rows = FrameView()
        self._mapping = QGridLayout()
        self._mapping.setHorizontalSpacing(10)
        self.setLayout(column(self._mapping, self.rows))

    def show_table(self, found: Glimpse, roles: list[Role], settings: Mapping[str, Any]) -> None:
        clear(self._mapping)
        self.boxes = {}
        if len(found.sheets) > 1:
            self._add("sheet", "Sheet", found.sheets, found.sheet)
        tags = {}
        for role in roles if found.names else ():
            guesses = candidates(found.names, role.guessed_as)
            guess = guesses[0] if len(guesses) == 1 else NO_COLUMN if role.may_lack and not guesses else None
            name = settings.get(role.key, guess)
            self._add(role.key, role.title, [*found.names, *[NO_COLUMN] * role.may_lack], name)
            tags[name] = role.title
        self.rows.show_frame(
            found.frame.rename(columns=lambda name: f"{name}\n{f'[{tags[name]}]' if name in tags else ''}")
        )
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


class NoteList(QWidget):
    """What an import assumed and dropped, warnings first."""

    _MOST = 7

    def __init__(self) -> None:
        super().__init__()
        self.warnings, self.remarks = label(role="warning"), label(role="muted")
        self.setLayout(column(self.warnings, self.remarks))
        self.show_notes([], str)

    def show_notes(self, notes: list[Note], wording: Callable[[str], str]) -> None:
        for shown, warning in ((self.warnings, True), (self.remarks, False)):
            lines = [wording(str(note)) for note in notes if note.warning == warning]
            more = [f"And {len(lines) - self._MOST:,} more, listed after Run."] if len(lines) > self._MOST else []
            shown.setText("\n".join(lines[: self._MOST] + more))
            shown.setVisible(bool(lines))
