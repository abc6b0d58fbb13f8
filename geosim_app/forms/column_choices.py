"""What an import decided for each column, with the means to decide otherwise."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QHeaderView, QLineEdit, QTableWidget, QTableWidgetItem

from geosim_app.widgets import combo_box
from geosim_core.io.meaning import Decision
from geosim_core.model.units import DENSITY_UNIT, MASS_SHARES, METRES

_TITLES = ("Column", "Role", "Type", "Unit", "Missing codes", "Why")
TYPE, UNIT, CODES = 2, 3, 4
_TYPE_KEYS = {"Numbers": "number_columns", "Classes": "class_columns"}


class ColumnChoices(QTableWidget):
    """`chosen` carries a key of the table's settings, and its new value."""

    chosen = Signal(str, object)

    def __init__(self) -> None:
        super().__init__(0, len(_TITLES))
        self._settings: Mapping[str, Any] = {}
        self.setHorizontalHeaderLabels(_TITLES)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(combo_box().sizeHint().height() + 2)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)

    def show_decisions(self, decisions: list[Decision], settings: Mapping[str, Any]) -> None:
        self._settings, scrolled = settings, self.verticalScrollBar().value()
        self.setRowCount(0)
        self.setRowCount(len(decisions))
        for line, decision in enumerate(decisions):
            for place, text in ((0, decision.column), (1, decision.role or "Variable"), (5, decision.why)):
                self.setItem(line, place, QTableWidgetItem(text))
            self._add_editors(line, decision)
        self.resizeColumnsToContents()
        for place, letters in ((TYPE, 14), (UNIT, 11), (CODES, 18)):
            self.setColumnWidth(place, letters * self.fontMetrics().horizontalAdvance("0"))
        self.setColumnWidth(0, min(self.columnWidth(0), 220))
        self.verticalScrollBar().setValue(scrolled)

    def _add_editors(self, line: int, decision: Decision) -> None:
        name = decision.column
        if decision.role:
            self.setItem(line, TYPE, QTableWidgetItem("Names" if decision.classes else "Numbers"))
        else:
            kind = self._box(line, TYPE, list(_TYPE_KEYS), "Classes" if decision.classes else "Numbers")
            kind.textActivated.connect(lambda text: self._set_type(name, text))
        if not decision.classes:
            offered = ["°", "gon"] if decision.role in ("Azimuth", "Dip") else list(METRES)
            offered = offered if decision.role else [*MASS_SHARES, DENSITY_UNIT, *offered]
            unit = self._box(line, UNIT, ["none", *offered], decision.unit or "none")
            unit.textActivated.connect(lambda text: self._set_entry("units", name, text))
        if not (decision.role and decision.classes):
            codes = QLineEdit(self._settings.get("column_codes", {}).get(name, ""))
            codes.setPlaceholderText(", ".join(decision.missing) or "none found")
            codes.setAccessibleName(f"Missing codes of {name}")
            codes.editingFinished.connect(lambda: self._set_entry("column_codes", name, codes.text().strip()))
            self.setCellWidget(line, CODES, codes)

    def _box(self, line: int, place: int, offered: list[str], current: str) -> QComboBox:
        box = combo_box()
        box.addItems(list(dict.fromkeys([*offered, current])))
        box.setCurrentText(current)
        box.setAccessibleName(_TITLES[place])
        self.setCellWidget(line, place, box)
        return box

    def _set_type(self, name: str, chosen: str) -> None:
        for text, key in _TYPE_KEYS.items():
            others = [each for each in self._settings.get(key, []) if each != name]
            self.chosen.emit(key, [*others, name] if text == chosen else others)

    def _set_entry(self, key: str, name: str, text: str) -> None:
        before = self._settings.get(key, {})
        after = {each: value for each, value in (before | {name: text}).items() if value}
        if after != before:
            self.chosen.emit(key, after)
