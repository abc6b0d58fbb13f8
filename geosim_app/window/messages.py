"""What operations assumed, dropped or refused."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from geosim_app.theme import icon
from geosim_app.widgets import tip
from geosim_core.model.monitor import Note

_MOST_KEPT = 500


class Messages(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["Messages"])
        self.setRootIsDecorated(False)
        self.setWordWrap(True)
        self.setVerticalScrollMode(QTreeWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.header().sectionResized.connect(self.scheduleDelayedItemsLayout)

    def add(self, subject: str, note: Note) -> None:
        item = QTreeWidgetItem(self, [f"{subject}: {note}" if subject else str(note)])
        item.setIcon(0, icon("alert", "warning") if note.warning else icon("information-outline"))
        item.setToolTip(0, tip(item.text(0)))
        if self.topLevelItemCount() > _MOST_KEPT:
            self.takeTopLevelItem(0)
        self.scrollToBottom()

    def text(self) -> str:
        return "\n".join(item.text(0) for row in range(self.topLevelItemCount()) if (item := self.topLevelItem(row)))
