"""The Tables tab."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QTableView

from geosim_app import theme
from geosim_app.jobs.tasks import Tasks
from geosim_app.plots.pager import Pager
from geosim_app.widgets import choose_path, tip
from geosim_core.io.export.names import spreadsheet_safe
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.reporting.cells import in_unit, tonne_units, without_tonnes

Index = QModelIndex | QPersistentModelIndex

_ROOT = QModelIndex()
_WIDEST_COLUMN, _MOST_FITTED_ROWS = 360, 200
_VERDICTS = {"pass": "good", "warning": "warning", "error": "error"}


def _for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    def safe(value: Any) -> Any:
        return spreadsheet_safe(value) if isinstance(value, str) else value

    columns = (column if pd.api.types.is_numeric_dtype(column) else column.map(safe) for _, column in table.items())
    return pd.concat(columns, axis=1).set_axis([safe(name) for name in table], axis=1) if len(table.columns) else table


def save_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"A table cannot be saved as {path.name}. End the name with .csv.")
    with replacing(path) as temporary:
        # The byte-order mark is what makes Excel read it as UTF-8.
        _for_spreadsheets(table).to_csv(temporary, index=False, encoding="utf-8-sig", compression=None)


def format_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.5g}" if -1000 < value < 1000 else f"{value:.2f}".removesuffix(".00")
    return str(value)


class FrameModel(QAbstractTableModel):
    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__()
        self.frame = frame.reset_index(drop=True)
        self._tonnes = tonne_units(frame)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.frame)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else self.frame.shape[1]

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        roles = Qt.ItemDataRole
        if role not in (roles.DisplayRole, roles.ToolTipRole, roles.TextAlignmentRole, roles.ForegroundRole):
            return None
        value, unit = self.frame.iat[index.row(), index.column()], self._tonnes[index.column()]
        if role == roles.DisplayRole:
            return in_unit(value, unit) if unit and np.isfinite(value) else format_cell(value)
        if role == roles.ToolTipRole and unit and np.isfinite(value):
            return f"{value:,.10g} t"
        if not isinstance(value, str):
            return (
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter if role == roles.TextAlignmentRole else None
            )
        if role == roles.ForegroundRole and value.lower() in _VERDICTS:
            return QColor(theme.colour(_VERDICTS[value.lower()]))
        return tip(value) if role == roles.ToolTipRole and len(value) > 30 else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        horizontal = orientation == Qt.Orientation.Horizontal
        if not 0 <= section < self.frame.shape[horizontal]:  # Qt asks for those of the model before, too
            return None
        if horizontal and self._tonnes[section]:
            return without_tonnes(self.frame.columns[section])
        return str(self.frame.columns[section] if horizontal else self.frame.index[section] + 1)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < self.columnCount():
            values = self.frame.iloc[:, column]
            values = values.astype(str) if values.dtype == object else values
            self.beginResetModel()
            self.frame = self.frame.loc[
                values.sort_values(ascending=order == order.AscendingOrder, kind="stable").index
            ]
            self.endResetModel()


class FrameView(QTableView):
    """A table of any length that sorts by column and copies with Ctrl+C. Form assistants can use it too."""

    def __init__(self) -> None:
        super().__init__()
        self.frame_model = FrameModel(pd.DataFrame())
        self.setAlternatingRowColors(True)
        self.setSelectionMode(QTableView.SelectionMode.ContiguousSelection)  # one block is all that can be copied
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setResizeContentsPrecision(40)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)

    def show_frame(self, frame: pd.DataFrame) -> None:
        model = FrameModel(frame)
        for line in range(min(self.frame_model.rowCount(), _MOST_FITTED_ROWS)):  # Qt keeps the last table's heights
            self.setRowHeight(line, self.verticalHeader().defaultSectionSize())
        self.setModel(model)
        self.frame_model = model
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.resizeColumnsToContents()
        wide = [section for section in range(frame.shape[1]) if self.columnWidth(section) > _WIDEST_COLUMN]
        for section in wide:
            self.setColumnWidth(section, _WIDEST_COLUMN)
        if wide and len(frame) <= _MOST_FITTED_ROWS:
            self.resizeRowsToContents()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy) and not self.selectionModel().selection().isEmpty():
            part = self.selectionModel().selection().at(0)
            block = self.frame_model.frame.iloc[part.top() : part.bottom() + 1, part.left() : part.right() + 1]
            QGuiApplication.clipboard().setText(
                _for_spreadsheets(block).to_csv(sep="\t", index=False, header=block.size > 1)
            )
        else:
            super().keyPressEvent(event)


class TableView(Pager):
    def __init__(self, tasks: Tasks) -> None:
        self.body = FrameView()
        super().__init__(self.body, "No tables here.\nSelect samples or a result on the left.")
        self._tasks = tasks
        self._tables: list[pd.DataFrame] = []

    def show_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        self._tables = list(tables.values())
        self.set_titles(list(tables))

    def turn_to(self, position: int) -> None:
        self.body.show_frame(self._tables[position])

    def save(self) -> None:
        table, name = self.body.frame_model.frame, f"{self.titles.currentText()}.csv"
        if path := choose_path(self, "Save the table", "CSV table (*.csv)", mode="save", name=name):
            self._tasks.run(self, lambda: save_table(table, path), lambda _: self.saved.emit(f"Saved {path}"))
