"""One of several titled things at a time, with a way to save it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from geosim_app.widgets import column, combo_box, empty_state, holding, label, row, tool_button


class Pager(QStackedWidget):
    saved = Signal(str)

    def __init__(self, body: QWidget, when_empty: str) -> None:
        super().__init__()
        self.titles = combo_box()
        self.titles.setMaxVisibleItems(25)
        self.titles.currentIndexChanged.connect(self._turned)
        self._position = label(role="muted", wrap=False)
        self._back = tool_button("chevron-left", "Previous (Alt+Left)", lambda: self._step(-1))
        self._back.setShortcut("Alt+Left")
        self.forward = tool_button("chevron-right", "Next (Alt+Right)", lambda: self._step(1))
        self.forward.setShortcut("Alt+Right")
        self.save_button = tool_button("content-save-outline", "Save to a file", self.save, "Save…")
        self.tools = row(self.titles, self._back, self._position, self.forward, self.save_button)
        layout = column(self.tools, body, margin=4)
        layout.setStretch(1, 1)
        self.addWidget(empty_state(when_empty))
        self.addWidget(holding(layout))

    def turn_to(self, position: int) -> None:
        raise NotImplementedError

    def save(self) -> None:
        raise NotImplementedError

    def set_titles(self, titles: list[str]) -> None:
        self.titles.clear()
        self.titles.addItems(titles)
        self.setCurrentIndex(1 if titles else 0)

    def _step(self, by: int) -> None:
        self.titles.setCurrentIndex((self.titles.currentIndex() + by) % self.titles.count())

    def _turned(self, position: int) -> None:
        if position >= 0:
            self._position.setText(f"{position + 1} of {self.titles.count()}")
            for widget in (self._back, self._position, self.forward):
                widget.setVisible(self.titles.count() > 1)
            self.turn_to(position)
