"""The controls around a 3D picture: viewpoint, exaggeration and slices."""

import math
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QButtonGroup, QDoubleSpinBox, QHBoxLayout, QToolButton, QWidget

from geosim_app.viewer.controls import NumberBox, slider
from geosim_app.viewer.section_bar import SectionBar
from geosim_app.viewer.slices import Slices
from geosim_app.widgets import STRETCH, column, holding, label, row, tick_box, tip, tool_button
from geosim_core.model.grid import Grid
from geosim_core.reporting.section import Section, box_corners

OBLIQUE = 3
# Each viewpoint with its icon, its hint, and the axis it looks along.
VIEWPOINTS = {
    "3D": ("cube-outline", "Drag to orbit, Shift-drag to pan, scroll to zoom (Ctrl+1)", None),
    "Plan": ("map-outline", "From above, on the level slice (Ctrl+2)", 2),
    "W–E": ("arrow-expand-horizontal", "West–east section, looking north (Ctrl+3)", 1),
    "S–N": ("arrow-expand-vertical", "South–north section, looking west (Ctrl+4)", 0),
    "Section": ("slash-forward-box", "At any azimuth and dip; Page Up and Page Down step it (Ctrl+5)", OBLIQUE),
}
_ROOM_FOR_WORDS = 700
_WIDEST_READOUT = "8888888.88"


class ViewBar(QWidget):
    viewpoint_chosen = Signal()
    fit_wanted = Signal()
    screenshot_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._group = QButtonGroup(self)
        self.buttons = {}
        for position, (name, (symbol, hint, _)) in enumerate(VIEWPOINTS.items()):
            made = self.buttons[name] = tool_button(symbol, hint, self.viewpoint_chosen.emit, name)
            made.setCheckable(True)
            made.setShortcut(f"Ctrl+{position + 1}")
            self._group.addButton(made, position)
        self.buttons["3D"].setChecked(True)
        self.exaggeration = QDoubleSpinBox(prefix="Z × ", decimals=1, minimum=0.1, maximum=100, value=1, singleStep=0.5)
        self.exaggeration.setToolTip(tip("Vertical exaggeration"))
        self.exaggeration.setKeyboardTracking(False)
        fit = tool_button("fit-to-screen-outline", "Fit everything in the view (Ctrl+0)", self.fit_wanted.emit, "Fit")
        fit.setShortcut("Ctrl+0")
        self.screenshot = tool_button("camera-outline", "Save the view as a picture", self.screenshot_wanted.emit)
        self.ruler = tool_button("ruler", "Measure between two clicks (Ctrl+M)", text="Ruler")
        self.ruler.setCheckable(True)
        self.ruler.setShortcut("Ctrl+M")
        for each in (*self.buttons.values(), fit, self.ruler):
            each.setMinimumWidth(26)
        tools = (fit, self.ruler, STRETCH, self.exaggeration, self.screenshot)
        self.setLayout(row(*self.buttons.values(), *tools, spacing=2))

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Too narrow for words, the buttons keep their icons."""
        styles = Qt.ToolButtonStyle
        style = styles.ToolButtonTextBesideIcon if self.width() >= _ROOM_FOR_WORDS else styles.ToolButtonIconOnly
        for each in self.findChildren(QToolButton):
            if each.text():
                each.setToolButtonStyle(style)

    def add(self, *widgets: QWidget) -> None:
        layout = self.layout()
        assert isinstance(layout, QHBoxLayout)
        for position, widget in enumerate(widgets, len(self.buttons) + 2):
            layout.insertWidget(position, widget)

    @property
    def viewpoint(self) -> str:
        return list(VIEWPOINTS)[self._group.checkedId()]

    @property
    def looking_along(self) -> int | None:
        return VIEWPOINTS[self.viewpoint][2]


class SliceBar(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.frame = Grid((0, 0, 0), (1, 1, 1), (1, 1, 1))
        self.painted = True
        self._only: int | None = None
        self.section_bar = SectionBar()
        self.drilled_width: float | None = None
        self.ticks = [tick_box(name, True, f"Show the slice across {name}") for name in "XYZ"]
        self.sliders = [slider(0, 0, 0) for _ in range(3)]
        self._readouts = [label(role="muted", wrap=False) for _ in range(3)]
        self.corridor = tick_box("Within", False, "Draw only the samples and holes this close to a slice")
        self.width_box = NumberBox(None, lambda _: self._widen())
        self.width_box.setFixedWidth(48)
        self.width_box.setAccessibleName("Half-width of the corridor")
        self.unit = label("m", "muted", wrap=False)
        self.unit.setFixedWidth(self.fontMetrics().horizontalAdvance("m") + 4)
        layout = row(spacing=4)
        for tick, bar, readout in zip(self.ticks, self.sliders, self._readouts, strict=True):
            bar.setAccessibleName(f"{tick.text()} slice")
            bar.setMinimumWidth(30)
            bar.valueChanged.connect(self._announce)
            tick.toggled.connect(self._announce)
            # Whatever it says, so that the slider holds still under the mouse.
            readout.setFixedWidth(self.fontMetrics().horizontalAdvance(_WIDEST_READOUT))
            layout.addWidget(tick)
            layout.addWidget(bar, 1)
            layout.addWidget(readout)
        self._square = holding(layout)
        self.corridor.toggled.connect(self._announce)
        self.section_bar.changed.connect(self._announce)
        lower = row(self._square, self.section_bar.stepper, self.corridor, self.width_box, self.unit, spacing=4)
        lower.setStretch(0, 1)
        lower.setStretch(1, 1)
        self.setLayout(column(self.section_bar, lower, spacing=3))
        self.show_only(None)

    @property
    def slices(self) -> Slices:
        corridor = self._within() if self.corridor.isChecked() else None
        if self._only == OBLIQUE and (section := self.section_bar.section) is not None:
            section = replace(section, within=corridor or math.inf)
            return Slices(self.frame, np.array(section.centre), (), corridor, section, self.painted)
        if self._only in (None, OBLIQUE):
            ticked = tuple(axis for axis, tick in enumerate(self.ticks) if tick.isChecked())
            return Slices(self.frame, self.crossing, ticked, corridor, None, self.painted)
        assert self._only is not None
        section = Section.across(self.frame, self._only, self.crossing, corridor or math.inf)
        return Slices(self.frame, self.crossing, (self._only,), corridor, section, self.painted)

    @property
    def crossing(self) -> np.ndarray:
        """Of the three square slices."""
        return self.frame.to_world((np.array([bar.value() for bar in self.sliders]) + 0.5) * self.frame.cell_size)

    def step_by(self, steps: int) -> None:
        """Move the plan or section that is faced."""
        if self._only == OBLIQUE:
            self.section_bar.step_by(steps)
        elif self._only is not None:
            self.sliders[self._only].setValue(self.sliders[self._only].value() + steps)

    def set_frame(self, frame: Grid, crossing: np.ndarray | None = None) -> None:
        """Slice another grid. The slices stay where they are if that is inside it."""
        indices = frame.lattice_indices(self.crossing if crossing is None else crossing)
        if (crossing is None and self.frame.cell_count == 1) or frame.cells_at(indices) < 0:
            # Set back from the middle, so that the three faces seen from the usual viewpoint are large.
            indices = (np.array(frame.shape) * (0.3, 0.65, 0.3)).astype(int)
        self.frame = frame
        self.blockSignals(True)
        for bar, count, index in zip(self.sliders, frame.shape, indices, strict=True):
            bar.setRange(0, count - 1)
            bar.setValue(int(index))
        self.blockSignals(False)
        self._widen()

    def show_only(self, axis: int | None) -> None:
        """For a plan or a section: that one slice, with the samples near it."""
        self._only = axis
        self._square.setVisible(axis != OBLIQUE)
        for widget in (self.section_bar, self.section_bar.stepper):
            widget.setVisible(axis == OBLIQUE)
        self.corridor.setChecked(axis is not None)
        self._widen()

    def _usual_width(self) -> float:
        if self._only == OBLIQUE and self.drilled_width:
            return self.drilled_width
        if self._only == 2 and self.frame.shape[2] > 1:  # a wide one would bury the bench under the samples above it
            return float(f"{max(self.frame.cell_size[2], self.frame.extent[2] / 30):.1g}")
        return float(f"{max(*self.frame.cell_size, self.frame.extent.max() / 30):.1g}")

    def _within(self) -> float:
        return abs(self.width_box.value or self._usual_width())

    def _widen(self) -> None:
        """Unless a step is typed, corridors abut, so that stepping shows each sample once."""
        self.width_box.setPlaceholderText(f"{self._usual_width():g}")
        self.section_bar.set_room(box_corners(self.frame), 2 * self._within())
        self._announce()

    def _announce(self) -> None:
        decimals = 1 - int(np.floor(np.log10(min(self.frame.cell_size))))
        slices, turned = self.slices, self.frame.azimuth % 360 != 0
        for axis, (tick, bar, readout) in enumerate(zip(self.ticks, self.sliders, self._readouts, strict=True)):
            tick.setEnabled(self._only is None and 1 not in self.frame.shape)
            bar.setEnabled(axis in slices.axes_in(self.frame) and bar.maximum() > 0)
            place = round(self.crossing[axis], decimals)
            readout.setText(f"no. {bar.value() + 1}" if turned and axis < 2 else f"{place:.10g}")
        self.changed.emit()
