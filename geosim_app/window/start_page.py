"""What shows while no project is open."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from geosim_app.preferences import Preferences
from geosim_app.widgets import STRETCH, button, clear, column, holding, label, row, tip


class StartPage(QWidget):
    recent_chosen = Signal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.demo = button("  Try the demo: a folded copper deposit", role="card", symbol="play-circle-outline")
        self.new = button("  New project…", role="card", symbol="folder-plus-outline")
        self.open = button("  Open a project…", role="card", symbol="folder-open-outline")
        for card in (self.demo, self.new, self.open):
            card.setIconSize(QSize(26, 26))
        logo = QLabel()
        logo.setPixmap(QApplication.windowIcon().pixmap(QSize(64, 64), self.devicePixelRatioF()))
        tagline = label("From drillholes to checked simulations of an orebody", "muted", wrap=False)
        self._recent = column(spacing=0)
        heading = row(logo, column(label("GeoSim", "display"), tagline, spacing=0), STRETCH, spacing=16)
        heading.setContentsMargins(0, 0, 0, 18)
        content = holding(column(heading, self.demo, self.new, self.open, self._recent, spacing=10))
        content.setFixedWidth(480)
        self.setLayout(column(STRETCH, row(STRETCH, content, STRETCH), STRETCH))
        self.refresh()

    def refresh(self) -> None:
        clear(self._recent)
        if recent := Preferences().recent:
            self._recent.addWidget(label("Recent", "heading"))
        for folder in recent:
            text = self.fontMetrics().elidedText(f"{folder.name}   ({folder.parent})", Qt.TextElideMode.ElideRight, 440)
            link = button(text, partial(self.recent_chosen.emit, folder), "link", "history")
            link.setToolTip(tip(str(folder)))
            self._recent.addWidget(link)
