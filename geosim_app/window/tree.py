"""The project's objects."""

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QColor, QFont, QMouseEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem
from shiboken6 import delete

from geosim_app import theme
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import tip
from geosim_app.workspace import Workspace
from geosim_core.project.entry import Entry

_ID = Qt.ItemDataRole.UserRole
_LOOK = _ID + 1
_FOLDERS = ("Data", "Grids", "Models", "Simulations", "Analyses", "Exports")
# kind: (folder, icon)
_KINDS = {
    "drillholes": ("Data", "format-align-top"),
    "points": ("Data", "scatter-plot"),
    "surface": ("Data", "vector-triangle"),
    "grid": ("Grids", "grid"),
    "lines": ("Analyses", "vector-polyline"),
    "ensemble": ("Simulations", "layers-triple-outline"),
    "analysis": ("Analyses", "chart-line"),
    "output": ("Exports", "file-export-outline"),
}
_OTHER = ("Models", "chart-bell-curve-cumulative")


class ProjectTree(QTreeWidget):
    """`chosen` carries an `Entry` when the user clicks or moves to one."""

    chosen = Signal(object)
    menu_wanted = Signal(object, QPoint)

    def __init__(self, workspace: Workspace, viewer: Viewer) -> None:
        super().__init__()
        self._workspace, self._viewer = workspace, viewer
        self.items: dict[str, QTreeWidgetItem] = {}
        self._folders = {name: QTreeWidgetItem(self, [name]) for name in _FOLDERS}
        bold = QFont(self.font())
        bold.setBold(True)
        for folder in self._folders.values():
            folder.setFont(0, bold)
            folder.setFlags(Qt.ItemFlag.ItemIsEnabled)
            folder.setExpanded(True)
        self.setHeaderHidden(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names made from one another differ at their ends
        self.setIndentation(10)
        self.setAccessibleName("Project")
        self.setEditTriggers(QTreeWidget.EditTrigger.DoubleClicked)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._context_menu)
        self.itemChanged.connect(self._edited)
        self.itemSelectionChanged.connect(self._selection_changed)
        self.itemClicked.connect(self._selection_changed)
        workspace.changed.connect(self._follow)
        workspace.marked.connect(self._follow)
        workspace.replaced.connect(self._hand_over)
        viewer.visibility_changed.connect(self._follow)
        self._ticking = False
        self._follow()

    @property
    def selected(self) -> Entry | None:
        return self._entry(self.selectedItems()[0]) if self.selectedItems() else None

    def select(self, entry: Entry) -> None:
        """Without announcing it."""
        self.blockSignals(True)
        self.setCurrentItem(self.items[entry.id])
        self.blockSignals(False)

    def rename_selected(self) -> None:
        if self.selected and not self.selected.is_output:
            self.editItem(self.selectedItems()[0])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        # A click on the tick box must not also count as choosing the object, which would tick it again.
        item = self.itemAt(event.position().toPoint())
        left = self.visualItemRect(item).left() if item else 0
        self._ticking = bool(
            item and item.data(0, Qt.ItemDataRole.CheckStateRole) is not None and event.position().x() < left + 20
        )
        super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        self._ticking = False

    def _entry(self, item: QTreeWidgetItem | None) -> Entry | None:
        return self._workspace.project.by_id(item.data(0, _ID) or "") if item else None

    def _selection_changed(self) -> None:
        if not self._ticking and (entry := self.selected):
            self.chosen.emit(entry)

    def _hand_over(self, old: Entry, new: Entry) -> None:
        """A new version takes the old one's row."""
        if old.id in self.items:
            self.blockSignals(True)
            item = self.items[new.id] = self.items.pop(old.id)
            item.setData(0, _ID, new.id)
            self.blockSignals(False)

    def _follow(self) -> None:
        self.blockSignals(True)
        entries = {entry.id: entry for entry in (*self._workspace.entries, *self._workspace.outputs)}
        for gone in self.items.keys() - entries.keys():
            item = self.items.pop(gone)
            if item.isSelected():
                self.setCurrentItem(self._folders["Data"])
                self.clearSelection()
            delete(item)
        for entry in entries.values():
            if entry.id not in self.items:
                folder = _KINDS.get(entry.kind, _OTHER)[0]
                item = self.items[entry.id] = QTreeWidgetItem(self._folders[folder])
                item.setData(0, _ID, entry.id)
                if not entry.is_output:
                    item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            self._describe(self.items[entry.id], entry)
        for folder_item in self._folders.values():
            folder_item.setHidden(not folder_item.childCount())
        self.blockSignals(False)
        self.viewport().update()

    def _describe(self, item: QTreeWidgetItem, entry: Entry) -> None:
        count = f"{entry.finished} of {entry.planned} realizations" if entry.planned else ""
        item.setText(0, entry.name)
        reason = self._workspace.standing(entry).reason
        inherited = self._workspace.inherited.get(entry.id, [])
        mark = f"Out of date. {reason}" if reason else inherited[0].text if inherited else ""
        item.setToolTip(0, tip("\n".join(filter(None, [entry.name, entry.description, count, mark]))))
        item.setData(0, Qt.ItemDataRole.AccessibleDescriptionRole, mark)
        look = (
            ("alert", "warning")
            if any(note.failed for note in inherited)
            else (_KINDS.get(entry.kind, _OTHER)[1], "icon")
        )
        look = ("update", "warning") if reason else look
        if item.data(0, _LOOK) != "/".join(look):
            item.setData(0, _LOOK, "/".join(look))
            item.setIcon(0, theme.icon(*look))
        sound = entry.complete and not reason
        item.setData(0, Qt.ItemDataRole.ForegroundRole, None if sound else QColor(theme.colour("warning")))
        if self._viewer.can_show(entry):
            item.setCheckState(
                0, Qt.CheckState.Checked if entry.id in self._viewer.visible else Qt.CheckState.Unchecked
            )

    def _edited(self, item: QTreeWidgetItem) -> None:
        if (entry := self._entry(item)) is None:
            return
        if item.text(0) != entry.name:
            self._workspace.rename(entry, item.text(0).strip())
        else:
            self._viewer.set_visible(entry, item.checkState(0) == Qt.CheckState.Checked)

    def _context_menu(self, position: QPoint) -> None:
        if entry := self._entry(self.itemAt(position)):
            self.menu_wanted.emit(entry, self.viewport().mapToGlobal(position))
