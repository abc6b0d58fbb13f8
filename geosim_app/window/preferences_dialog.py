"""Workers, cluster and theme."""

import os

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from geosim_app.preferences import Preferences
from geosim_app.theme import apply_theme
from geosim_app.widgets import column, combo_box, label

_THEMES = {"system": "As the system", "light": "Light", "dark": "Dark"}


class PreferencesDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Preferences")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        stored = Preferences()
        self.theme = combo_box()
        for key, title in _THEMES.items():
            self.theme.addItem(title, key)
        self.theme.setCurrentIndex(max(self.theme.findData(stored.text("theme")), 0))
        self.workers = QSpinBox(minimum=1, maximum=max(os.cpu_count() or 1, stored.workers), value=stored.workers)
        self.scheduler = QLineEdit(stored.scheduler or "", placeholderText="none: use this computer")
        form = QFormLayout()
        form.addRow("Theme", self.theme)
        form.addRow("Workers", self.workers)
        form.addRow("", label("Realizations drawn at once. Each needs its own memory.", "muted"))
        form.addRow("Cluster scheduler", self.scheduler)
        advice = (
            "A Dask scheduler, as tcp://host:8786. Use only one you trust: it gets your data and can run code here."
        )
        form.addRow("", label(advice, "muted"))
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.setLayout(column(form, self.buttons, margin=14, spacing=12))
        self.resize(520, 250)

    def accept(self) -> None:
        stored = Preferences()
        stored.store("theme", self.theme.currentData())
        stored.store("workers", self.workers.value())
        stored.store("scheduler", self.scheduler.text().strip())
        apply_theme(self.theme.currentData())
        super().accept()
