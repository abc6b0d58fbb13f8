"""What clicks on a picture do: pick places for a form, draw a section, or measure."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QShortcut
from PySide6.QtWidgets import QAbstractButton, QWidget

from geosim_app.widgets import label


class Picker(QObject):
    """One request for places at a time, with its prompt floating over `picture`, which therefore does not move."""

    started = Signal()

    def __init__(self, picture: QWidget) -> None:
        super().__init__(picture)
        self._picture = picture
        self._request: tuple[Callable[[np.ndarray], object], Callable[[], object]] | None = None
        self.prompt = label(role="prompt", wrap=False)
        self.prompt.setParent(picture)
        self.prompt.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.prompt.hide()
        self._escape = QShortcut(Qt.Key.Key_Escape, picture, self.stop, enabled=False)

    @property
    def active(self) -> bool:
        return self._request is not None

    def start(self, prompt: str, picked: Callable[[np.ndarray], object], stopped: Callable[[], object]) -> None:
        self.stop()
        self._request = picked, stopped
        self.prompt.setText(prompt)
        self.prompt.show()
        self.place_prompt()
        self._escape.setEnabled(True)
        self.started.emit()

    def place_prompt(self) -> None:
        self.prompt.adjustSize()
        self.prompt.move(max((self._picture.width() - self.prompt.width()) // 2, 0), 44)
        self.prompt.raise_()

    def take(self, xyz: np.ndarray) -> None:
        if self._request is not None:
            self._request[0](xyz)

    def stop(self) -> None:
        if self._request is not None:
            (_, stopped), self._request = self._request, None
            self.prompt.hide()
            self._escape.setEnabled(False)
            stopped()


class TwoClicks(QObject):
    """While `button` is down, each pair of clicks is a line. `stretched` carries its ends as it grows, or None."""

    stretched = Signal(object)
    drawn = Signal(object)

    def __init__(self, button: QAbstractButton, picker: Picker, prompt: str) -> None:
        super().__init__(button)
        self._button, self._picker, self._prompt = button, picker, prompt
        self._start: np.ndarray | None = None
        button.toggled.connect(self._toggle)

    def follow(self, xyz: np.ndarray) -> None:
        if self._start is not None:
            self.stretched.emit(np.array([self._start, xyz]))

    def _toggle(self, down: bool) -> None:
        if down:
            self._picker.start(self._prompt, self._take, lambda: self._button.setChecked(False))
        else:
            self._start = None
            self._picker.stop()
            self.stretched.emit(None)

    def _take(self, xyz: np.ndarray) -> None:
        start, self._start = self._start, xyz if self._start is None else None
        self.stretched.emit(ends := np.array([xyz if start is None else start, xyz]))
        if start is not None:
            self.drawn.emit(ends)
