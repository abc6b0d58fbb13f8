"""The controls of a section at any azimuth and dip."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from geosim_app.viewer.controls import NumberBox, slider
from geosim_app.widgets import STRETCH, holding, label, row, tip, tool_button
from geosim_core.model.orientation import triple
from geosim_core.reporting.section import Section

_MOST_STEPS = 1_000_000
_HINTS = {
    "Azimuth": "The direction of the section line, from left to right, clockwise from north.",
    "Dip": "90 is upright and 0 is a plan. The plane dips towards the azimuth plus 90°.",
    "E": "The easting of a point on the section.",
    "N": "The northing of a point on the section.",
    "Z": "The elevation of a point on the section.",
}


class SectionBar(QWidget):
    """The plane's own row. `stepper` moves it, and goes in the row below. `turned` fires when it is set afresh."""

    changed = Signal()
    turned = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._anchor: Section | None = None
        self._corners = np.zeros((1, 3))
        self._usual_step = self._stride = 1.0
        self.draw = tool_button("vector-line", "Click the section's two ends, the left one first", text="Draw")
        self.draw.setCheckable(True)
        self.propose = tool_button("auto-fix", "On the best drilled line, the way the holes point", text="Along holes")
        self.boxes = {name: NumberBox(None, partial(self._typed, name)) for name in _HINTS}
        layout = row(self.draw, self.propose, STRETCH, spacing=4)
        for name, box in self.boxes.items():
            box.setToolTip(tip(_HINTS[name]))
            box.setAccessibleName(name)
            box.setMinimumWidth(30)
            box.setMaximumWidth(90 if name in "EN" else 56)
            layout.addWidget(label(name, wrap=False))
            layout.addWidget(box, 3 if name in "EN" else 2)
        self.setLayout(layout)
        self.position = slider(0, 0, 0)
        self.position.setAccessibleName("Position of the section")
        self.position.valueChanged.connect(self._announce)
        self.back = tool_button("chevron-left", "A step towards you (Page Down)", lambda: self.step_by(-1))
        self.forward = tool_button("chevron-right", "A step away from you (Page Up)", lambda: self.step_by(1))
        self.step = NumberBox(None, lambda _: self._anchor_at(self.section))
        self.step.setFixedWidth(56)
        self.step.setAccessibleName("Step between sections")
        self.stepper = holding(row(self.back, self.position, self.forward, label("Step", wrap=False), self.step))

    @property
    def section(self) -> Section | None:
        return self._anchor and self._anchor.moved(self.position.value() * self._stride)

    def set_section(self, section: Section) -> None:
        self._anchor_at(section)
        self.turned.emit()

    def set_room(self, corners: np.ndarray, usual_step: float) -> None:
        """The box to step through, and the step while none is typed. The section stays where it is."""
        section, self._corners, self._usual_step = self.section, corners, usual_step
        self.step.setPlaceholderText(f"{usual_step:g}")
        self.blockSignals(True)
        self._anchor_at(section)
        self.blockSignals(False)

    def step_by(self, steps: int) -> None:
        self.position.setValue(self.position.value() + steps)

    def _anchor_at(self, section: Section | None) -> None:
        self._anchor, self._stride = section, abs(self.step.value or self._usual_step)
        if section is not None:
            steps = np.clip(-section.to_local(self._corners)[:, 2] / self._stride, -_MOST_STEPS, _MOST_STEPS)
            self.position.blockSignals(True)
            self.position.setRange(min(math.ceil(steps.min()), 0), max(math.floor(steps.max()), 0))
            self.position.setValue(0)
            self.position.blockSignals(False)
        self._announce()

    def _typed(self, name: str, value: float | None) -> None:
        if (section := self.section) is None or value is None:
            self._announce()
        elif name == "Azimuth":
            self.set_section(replace(section, azimuth=value % 360))
        elif name == "Dip":
            self.set_section(replace(section, dip=min(abs(value), 90.0)))
        else:
            centre = [value if axis == name else old for axis, old in zip("ENZ", section.centre, strict=True)]
            self.set_section(replace(section, centre=triple(centre)))

    def _announce(self) -> None:
        if (section := self.section) is not None:
            for box, value in zip(self.boxes.values(), (section.azimuth, section.dip, *section.centre), strict=True):
                box.show_value(round(value, 1) + 0.0)
        self.changed.emit()
