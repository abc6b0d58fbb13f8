"""What operations assumed, dropped or refused."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from geosim_app.theme import icon
from geosim_core.model.monitor import Note

_MOST_KEPT = 200


class Messages(QTableWidget):
    """A table, because its rows grow to fit wrapped text."""

    def __init__(self) -> None:
        super().__init__(0, 1)
        self.setHorizontalHeaderLabels(["Messages"])
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setFixedHeight(self.fontMetrics().height() + 4)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.verticalHeader().setMinimumSectionSize(16)
        self.verticalHeader().hide()
        self.setShowGrid(False)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)  # lines with Chinese letters are taller than Qt reckons
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)

    def add(self, subject: str, note: Note) -> None:
        symbol = icon("alert", "warning") if note.warning else icon("information-outline")
        self.insertRow(self.rowCount())
        self.setItem(self.rowCount() - 1, 0, QTableWidgetItem(symbol, f"{subject}: {note}" if subject else str(note)))
        if self.rowCount() > _MOST_KEPT:
            self.removeRow(0)
        QTimer.singleShot(0, self, self.scrollToBottom)

    def text(self) -> str:
        return "\n".join(item.text() for row in range(self.rowCount()) if (item := self.item(row, 0)))
