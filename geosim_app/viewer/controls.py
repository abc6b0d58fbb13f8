"""The display settings of one layer, as widgets."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QColorDialog, QFormLayout, QLayout, QLineEdit, QSlider, QToolButton, QToolTip, QWidget

from geosim_app.theme import icon
from geosim_app.viewer.colouring import Colouring
from geosim_app.widgets import STRETCH, combo_box, label, row, scroll_past, tick_box, tip, tool_button
from geosim_core.model.numbers import figures
from geosim_core.model.variable import Classes
from geosim_core.reporting.legend import COLOUR_MAPS, MOST_CUTOFFS, Scale

_PLAY_MILLISECONDS = 450
_MOST_LISTED_CLASSES = 40


class NumberBox(QLineEdit):
    """Calls `chosen` with the number typed, or None for a blank. Anything else is put back."""

    def __init__(self, value: float | None, chosen: Callable[[float | None], object], placeholder: str = "") -> None:
        super().__init__(placeholderText=placeholder)
        self._chosen = chosen
        self.show_value(value)
        self.editingFinished.connect(self._finish)

    def show_value(self, value: float | None) -> None:
        self.value = value
        self.setText("" if value is None else f"{value:.10g}")
        self.setCursorPosition(0)

    def _finish(self) -> None:
        if not self.isModified():
            return
        try:
            number = float(self.text()) if self.text().strip() else None
        except ValueError:
            number = math.nan
        accepted = number is None or math.isfinite(number)
        self.show_value(number if accepted else self.value)
        if accepted:
            self._chosen(number)


def _plain(value: float) -> str:
    return figures(value).replace(",", "")  # as it would be typed


def _cutoffs_in(text: str) -> list[float] | None:
    """A comma between digits is left alone, so that 0,5 is refused rather than read as 0 and 5."""
    try:
        numbers = sorted({float(word) for word in re.sub(r";|,(?!\d)", " ", text).split()})
    except ValueError:
        return None
    return numbers if len(numbers) <= MOST_CUTOFFS and all(map(math.isfinite, numbers)) else None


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
        box = NumberBox(self._settings[key], lambda value: self._set(key, value), blank)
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

    def limits(self, title: str, low: str, high: str) -> None:
        """Two numbers on one row, either of which may be blank."""
        boxes = [NumberBox(self._settings[key], partial(self._set, key), "any") for key in (low, high)]
        for box, key in zip(boxes, (low, high), strict=True):
            box.setObjectName(key)
        self._add(title, row(boxes[0], label("to", wrap=False), boxes[1]))

    def legend(self, scale: Scale) -> None:
        """Its colours, which apply wherever this variable is shown. The setting `hidden` lists classes by name."""
        used = self._colouring.resolve(scale)
        if used.classes is None:
            self._ramp_or_bins(used)
            return

        def recolour(name: str, colour: str) -> None:
            earlier = self._colouring.chosen.get(used.name, {}).get("class_colours", {})
            self._colouring.choose(used.name, class_colours=earlier | {name: colour})

        self.classes("hidden", used.classes, recolour)

    def classes(self, key: str, classes: Classes, recolour: Callable[[str, str], object] | None = None) -> None:
        """A tick for each class. The setting lists the hidden ones by name."""
        if len(classes) > _MOST_LISTED_CLASSES:
            return
        for name, colour in zip(classes.names, classes.colours, strict=True):
            box = tick_box(name, name not in self._settings[key])
            box.setMinimumWidth(1)
            box.toggled.connect(lambda _, name=name: self._set(key, sorted({*self._settings[key]} ^ {name})))
            swatches = [self._swatch(name, colour, partial(recolour, name))] if recolour else []
            self._rows.addRow(line := row(*swatches, box, spacing=2))
            line.setStretch(len(swatches), 1)

    def _ramp_or_bins(self, used: Scale) -> None:
        chosen, choose = self._colouring.chosen.get(used.name, {}), partial(self._colouring.choose, used.name)

        def afresh(**settings: Any) -> None:
            choose(bin_colours=None, **settings)
            self.restructured.emit()

        def typed() -> None:
            if (numbers := _cutoffs_in(bins.text())) is None:
                bins.setText(listed)
                QToolTip.showText(bins.mapToGlobal(bins.rect().bottomLeft()), bins.toolTip(), bins)
            elif tuple(numbers) != used.cutoffs:
                afresh(cutoffs=numbers or None)

        def recolour(number: int, colour: str) -> None:
            choose(bin_colours=[colour if each == number else old for each, old in enumerate(used.bin_colours)])

        maps = self._drop_down("colour_map", COLOUR_MAPS, used.colour_map, lambda value: afresh(colour_map=value))
        self._add("Colours", maps)
        listed = ", ".join(f"{cutoff:.10g}" for cutoff in used.cutoffs)
        bins = QLineEdit(listed, placeholderText="cut-offs, such as 0.2, 0.5, 1")
        bins.setObjectName("cutoffs")
        bins.setToolTip(tip(f"Up to {MOST_CUTOFFS} cut-offs, such as 0.2, 0.5, 1. Blank gives a smooth ramp."))
        bins.editingFinished.connect(typed)
        self._add("Bins", bins)
        if used.cutoffs:
            swatches = [self._swatch(*each, partial(recolour, place)) for place, each in enumerate(used.key()[::-1])]
            self._rows.addRow(row(STRETCH, *swatches, spacing=0))
            return
        low = NumberBox(chosen.get("low"), lambda value: choose(low=value), _plain(used.low))
        high = NumberBox(chosen.get("high"), lambda value: choose(high=value), _plain(used.high))
        log = tick_box("Log", used.log, "Space the colours by ratio, which suits skewed grades.")
        log.toggled.connect(lambda ticked: choose(log=ticked))
        for widget, key in ((low, "low"), (high, "high"), (log, "log")):
            widget.setObjectName(key)
        self._add("Range", row(low, label("to", wrap=False), high, log))

    def _swatch(self, name: str, colour: str, chosen: Callable[[str], object]) -> QToolButton:
        def ask() -> None:
            if (picked := QColorDialog.getColor(QColor(colour), self.window(), f"Colour of {name}")).isValid():
                chosen(picked.name())
                self.restructured.emit()

        made, patch = tool_button("square", f"Change the colour of {name}", ask), QPixmap(14, 14)
        patch.fill(QColor(colour))
        made.setIcon(QIcon(patch))
        made.setFixedSize(21, 21)
        made.setObjectName(f"colour of {name}")
        return made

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
