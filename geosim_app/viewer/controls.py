"""The display settings of one layer, as widgets."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QFormLayout, QLayout, QLineEdit, QSlider, QWidget

from geosim_app.theme import icon
from geosim_app.viewer.colouring import COLOUR_MAPS, Colouring
from geosim_app.viewer.drawing import Scale
from geosim_app.widgets import combo_box, label, row, scroll_past, tick_box, tool_button
from geosim_core.model.variable import Classes

_PLAY_MILLISECONDS = 450
_MOST_LISTED_CLASSES = 40


def number_box(value: float | None, chosen: Callable[[float | None], object], placeholder: str = "") -> QLineEdit:
    """Calls `chosen` with the number typed, or None for a blank. Anything else is put back."""
    box = QLineEdit("" if value is None else f"{value:.6g}", placeholderText=placeholder)
    accepted = box.text()

    def finish() -> None:
        nonlocal accepted
        if not box.isModified():
            return
        try:
            number = float(box.text()) if box.text().strip() else None
        except ValueError:
            number = math.nan
        if number is None or math.isfinite(number):
            accepted = box.text()
            chosen(number)
        box.setText(accepted)

    box.editingFinished.connect(finish)
    return box


def slider(low: int, high: int, value: int) -> QSlider:
    made = QSlider(Qt.Orientation.Horizontal)
    made.setRange(low, high)
    made.setValue(value)
    scroll_past(made)
    return made


class Controls(QWidget):
    """Each method adds a row bound to a key of `settings`; its widget is named after the key.

    `changed` asks for a new drawing, and `restructured` for new controls as well.
    """

    changed = Signal()
    restructured = Signal()

    def __init__(self, settings: dict[str, Any], colouring: Colouring, busy: Callable[[], bool] = bool) -> None:
        super().__init__()
        self._settings, self._colouring, self._busy = settings, colouring, busy
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def choice(self, key: str, title: str, options: Mapping[Any, str] | Iterable[str]) -> None:
        """`options` are names, or a mapping from value to name."""
        named = dict(options) if isinstance(options, Mapping) else {name: name for name in options}
        self._add(title, self._drop_down(key, named, self._settings[key], lambda value: self._set(key, value, True)))

    def tick(self, key: str, title: str, hint: str = "") -> None:
        box = tick_box(title, self._settings[key], hint)
        box.setObjectName(key)
        box.toggled.connect(lambda ticked: self._set(key, ticked, True))
        self._rows.addRow(box)

    def slider(self, key: str, title: str, low: int, high: int) -> None:
        bar = slider(low, high, self._settings[key])
        bar.setObjectName(key)
        bar.valueChanged.connect(lambda value: self._set(key, value))
        self._add(title, bar)

    def number(self, key: str, title: str, blank: str = "automatic") -> None:
        """The setting is None while the box is blank."""
        box = number_box(self._settings[key], lambda value: self._set(key, value), blank)
        box.setObjectName(key)
        self._add(title, box)

    def player(self, key: str, title: str, indices: list[int]) -> None:
        """A slider with Play over `indices`, which are shown counting from 1."""
        bar = slider(0, len(indices) - 1, indices.index(self._settings[key]) if self._settings[key] in indices else 0)
        bar.setObjectName(key)
        shown = label(str(indices[bar.value()] + 1), wrap=False)
        shown.setMinimumWidth(24)
        play = tool_button("play", "Play through the realizations")
        play.setObjectName("play")
        play.setCheckable(True)
        timer = QTimer(self, interval=_PLAY_MILLISECONDS)

        def move(position: int) -> None:
            shown.setText(str(indices[position] + 1))
            self._set(key, indices[position])

        def toggle(playing: bool) -> None:
            play.setIcon(icon("pause" if playing else "play"))
            timer.start() if playing else timer.stop()

        def advance() -> None:
            if not self._busy():
                bar.setValue((bar.value() + 1) % len(indices))

        bar.valueChanged.connect(move)
        play.toggled.connect(toggle)
        timer.timeout.connect(advance)
        self._add(title, row(bar, shown, play, spacing=4))

    def classes(self, key: str, classes: Classes) -> None:
        """A legend with a tick for each class. The setting lists the hidden ones by name."""
        if len(classes) > _MOST_LISTED_CLASSES:
            return
        for name, colour in zip(classes.names, classes.colours, strict=True):
            swatch = QPixmap(14, 14)
            swatch.fill(QColor(colour))
            box = tick_box(name, name not in self._settings[key])
            box.setIcon(QIcon(swatch))
            box.setMinimumWidth(1)
            box.toggled.connect(lambda _, name=name: self._set(key, sorted({*self._settings[key]} ^ {name})))
            self._rows.addRow(box)

    def colours(self, scale: Scale) -> None:
        """Colour map, range and log scale. They apply wherever this variable is shown."""
        name, chosen, used = scale.name, self._colouring.chosen.get(scale.name, {}), self._colouring.resolve(scale)
        choose = self._colouring.choose
        maps = self._drop_down("colour_map", COLOUR_MAPS, used.colour_map, lambda value: choose(name, colour_map=value))
        low = number_box(chosen.get("low"), lambda value: choose(name, low=value), f"{used.low:.3g}")
        high = number_box(chosen.get("high"), lambda value: choose(name, high=value), f"{used.high:.3g}")
        log = tick_box("Log", used.log, "Space the colours by ratio, which suits skewed grades.")
        log.toggled.connect(lambda ticked: choose(name, log=ticked))
        for widget, key in ((low, "low"), (high, "high"), (log, "log")):
            widget.setObjectName(key)
        self._add("Colours", maps)
        self._add("Range", row(low, label("to", wrap=False), high, log))

    def _drop_down(self, key: str, named: dict[Any, str], value: Any, chosen: Callable[[Any], object]) -> QWidget:
        box, values = combo_box(), list(named)
        box.setObjectName(key)
        box.addItems(list(named.values()))
        box.setCurrentIndex(values.index(value) if value in values else 0)
        box.currentIndexChanged.connect(lambda position: chosen(values[position]))
        return box

    def _add(self, title: str, field: QWidget | QLayout) -> None:
        self._rows.addRow(label(title, wrap=False), field)

    def _set(self, key: str, value: Any, restructure: bool = False) -> None:
        self._settings[key] = value
        self.changed.emit()
        if restructure:
            self.restructured.emit()
