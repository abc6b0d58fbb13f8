"""A widget for each simple kind of parameter. Editors hold plain values, as in a workflow file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPlainTextEdit, QWidget

from geosim_app.widgets import choose_path, column, combo_box, discard, label, literal, row, tool_button
from geosim_core.model.units import LENGTH_NAMES, MASS_SHARES
from geosim_core.workflow.parameters import File


def parse_number(text: str, kind: type) -> Any:
    """None for a blank. Text that is no number is passed on, for the parameter's own check to name."""
    try:
        return kind(text) if text.strip() else None
    except ValueError:
        return text


def format_number(value: Any) -> str:
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def readable(choice: Any, capital: bool = True) -> str:
    """A key such as as_published, as words."""
    if choice in (*LENGTH_NAMES, *MASS_SHARES):
        return LENGTH_NAMES.get(choice, "").capitalize() or choice
    text = str(choice).replace("_", " ")
    return _ACRONYMS.sub(lambda found: found[0].upper(), text[:1].upper() + text[1:] if capital else text)


_ACRONYMS = re.compile(r"\b(sgs|sis|lva|csv|omf|vtk|dxf|gslib|pdf|html|sd|idw)\b", re.IGNORECASE)


class Editor(QWidget):
    """`wide` editors go under their label rather than beside it."""

    changed = Signal()
    wide = False

    def value(self) -> Any:
        """None when blank."""
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Called when the project or another field has changed."""

    def set_choices(self, choices: Sequence[str]) -> None:
        """Offer these values, such as the columns of a file."""
        raise NotImplementedError

    def _announce(self) -> None:
        self.changed.emit()

    def _hold(self, main: QWidget, *others: QWidget) -> None:
        self.setLayout(row(main, *others, spacing=4))
        self.setFocusProxy(main)


class TickEditor(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.box = QCheckBox()
        self.box.toggled.connect(self._announce)
        self._hold(self.box)

    def value(self) -> bool:
        return self.box.isChecked()

    def set_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class LineEditor(Editor):
    """A number or a text."""

    def __init__(self, kind: type, blank: str = "") -> None:
        super().__init__()
        self._kind = kind
        self.box = QLineEdit(placeholderText=blank)
        self.box.textChanged.connect(self._announce)
        self._hold(self.box)
        self.offered: QComboBox | None = None

    def value(self) -> Any:
        return self.box.text() or None if self._kind is str else parse_number(self.box.text(), self._kind)

    def set_value(self, value: Any) -> None:
        self.box.setText(format_number(value))
        self.box.setCursorPosition(0)

    def set_choices(self, choices: Sequence[str]) -> None:
        text = self.box.text()
        if self.offered is None:
            offered = self.offered = combo_box()
            offered.setLineEdit(self.box)
            offered.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            self.layout().addWidget(offered)  # type: ignore[union-attr]
            self.setFocusProxy(offered)
        self.blockSignals(True)
        self.offered.clear()
        self.offered.addItems(["", *choices])
        self.box.setText(text)
        self.blockSignals(False)


class NumberListEditor(LineEditor):
    def __init__(self, kind: type, blank: str) -> None:
        super().__init__(kind, blank or "such as 1, 2, 5")

    def value(self) -> list[Any] | None:
        # A comma between digits is left alone, so that 0,5 is refused rather than read as 0 and 5.
        words = re.split(r"[;\s]+", re.sub(r",(?!\d)", " ", self.box.text()))
        return [parse_number(word, self._kind) for word in words if word] or None

    def set_value(self, value: Any) -> None:
        self.box.setText(", ".join(map(format_number, value or ())))


class TupleEditor(Editor):
    wide = True

    def __init__(self, kinds: Sequence[type], parts: Sequence[str], blank: str = "") -> None:
        super().__init__()
        self._kinds = kinds
        self.boxes = [QLineEdit(placeholderText=blank) for _ in kinds]
        self._row = row(spacing=4)
        for position, box in enumerate(self.boxes):
            box.textChanged.connect(self._announce)
            part = parts[position] if position < len(parts) else ""
            box.setAccessibleName(part)
            # Long names go above their boxes, which would otherwise be too narrow to read.
            stack = column if max(map(len, parts), default=0) > 2 else row
            self._row.addLayout(stack(label(part, "muted", wrap=False), box, spacing=2), 1)
        self.setLayout(self._row)
        self.setFocusProxy(self.boxes[0])

    def value(self) -> list[Any] | None:
        values = [parse_number(box.text(), kind) for box, kind in zip(self.boxes, self._kinds, strict=True)]
        return None if all(value is None for value in values) else values

    def set_value(self, value: Any) -> None:
        for box, part in zip(self.boxes, value or [None] * len(self.boxes), strict=False):
            box.setText(format_number(part))
            box.setCursorPosition(0)

    def suggest(self, values: Sequence[Any]) -> None:
        """Show in grey what automatic will give."""
        for box, value in zip(self.boxes, values, strict=True):
            box.setPlaceholderText(format_number(value))


def _with_lost(options: dict[Any, str], chosen: Iterable[Any]) -> dict[Any, str]:
    return options | {name: f"{name} (missing)" for name in chosen if name is not None and name not in options}


class ChoiceEditor(Editor):
    """With a `blank`, its first entry stands for None.

    If it `keeps` its choice, one that is no longer on offer stays, for Run to refuse, and nothing takes its place.
    """

    def __init__(self, options: dict[Any, str], blank: str | None, keeps: bool = False) -> None:
        super().__init__()
        self._blank, self._keeps = blank, keeps
        self._options: dict[Any, str] = {}
        self.box = combo_box()
        self.box.currentIndexChanged.connect(self._announce)
        self._hold(self.box)
        self.offer(options)

    def offer(self, options: dict[Any, str], fallback: Any = None) -> None:
        """Keep the present choice if it is still among the options, else take `fallback`, else the first."""
        options = options if self._blank is None else {None: f"({self._blank})"} | options
        options = _with_lost(options, [self.value()] if self._keeps else [])
        if list(options.items()) == list(self._options.items()):
            return
        before, self._options = self.value(), options
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems(list(options.values()))
        self.box.setCurrentIndex(next((list(options).index(each) for each in (before, fallback) if each in options), 0))
        self.box.blockSignals(False)
        if self.value() != before:
            self._announce()

    def value(self) -> Any:
        return list(self._options)[self.box.currentIndex()] if self.box.currentIndex() >= 0 else None

    def set_value(self, value: Any) -> None:
        if self._keeps and value is not None and value not in self._options:
            self._options = _with_lost(self._options, [value])
            self.box.addItem(self._options[value])
        # A name that is gone leaves the box empty, rather than quietly meaning something else.
        self.box.setCurrentIndex(list(self._options).index(value) if value in self._options else -1)


class ChecklistEditor(Editor):
    wide = True

    def __init__(self, options: dict[Any, str], keeps: bool = False) -> None:
        super().__init__()
        self._keeps = keeps
        self.boxes: dict[Any, QCheckBox] = {}
        self._column = column(spacing=2)
        self.setLayout(self._column)
        self.offer(options)

    def offer(self, options: dict[Any, str], fallback: Any = None) -> None:
        before = self.value()
        options = self._options = _with_lost(options, before if self._keeps else [])
        for gone in self.boxes.keys() - options.keys():
            discard(self.boxes.pop(gone))  # not at once: it may be the one being clicked
        for key, title in options.items():
            if key not in self.boxes:
                box = self.boxes[key] = QCheckBox()
                box.setMinimumWidth(1)
                box.toggled.connect(self._announce)
                self._column.addWidget(box)
            self.boxes[key].setText(literal(title))
        if self.value() != before:
            self._announce()

    def value(self) -> list[Any]:
        return [key for key, box in self.boxes.items() if box.isChecked()]

    def set_value(self, value: Any) -> None:
        if self._keeps:
            self.offer(_with_lost(self._options, value or ()))
        # One announcement, at the end: each would have the boxes offered afresh, without those not yet ticked.
        before, blocked = self.value(), self.blockSignals(True)
        for key, box in self.boxes.items():
            box.setChecked(key in (value or ()))
        self.blockSignals(blocked)
        if self.value() != before:
            self._announce()


class FileEditor(LineEditor):
    wide = True

    def __init__(self, marker: File, title: str) -> None:
        super().__init__(str)
        mode = "save" if marker.write else "open"
        self.agreed: Path | None = None

        def browse() -> None:
            if path := choose_path(self, title, marker.filters, mode=mode):
                self.agreed = path
                self.set_value(str(path))

        self.browse = tool_button("folder-open-outline", "Choose the file", browse, "Browse…")
        self.layout().addWidget(self.browse)  # type: ignore[union-attr]

    def set_value(self, value: Any) -> None:
        self.box.setText(format_number(value))  # the end of a path tells the most


class MappingEditor(Editor):
    wide = True

    def __init__(self) -> None:
        super().__init__()
        self.box = QPlainTextEdit(placeholderText="one a line:  name = value", tabChangesFocus=True)
        self.box.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 12)
        self.box.textChanged.connect(self._announce)
        self._hold(self.box)

    def value(self) -> dict[str, str] | None:
        lines = (line.rpartition("=") for line in self.box.toPlainText().splitlines() if line.strip())
        return {(key if sign else value).strip(): value.strip() if sign else "" for key, sign, value in lines} or None

    def set_value(self, value: Any) -> None:
        self.box.setPlainText("\n".join(f"{key} = {each}" for key, each in (value or {}).items()))
