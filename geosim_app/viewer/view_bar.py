"""The controls around a 3D picture: viewpoint, exaggeration and slices."""

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QDoubleSpinBox, QHBoxLayout, QWidget

from geosim_app.viewer.controls import number_box, slider
from geosim_app.viewer.slices import Slices
from geosim_app.widgets import STRETCH, label, row, tick_box, tip, tool_button
from geosim_core.model.grid import Grid

# Each viewpoint with its icon, its hint, and the axis it looks along.
VIEWPOINTS = {
    "3D": ("cube-outline", "Drag to orbit, Shift-drag to pan, scroll to zoom (Ctrl+1)", None),
    "Plan": ("map-outline", "From above, on the level slice (Ctrl+2)", 2),
    "W–E": ("arrow-expand-horizontal", "West–east section, looking north (Ctrl+3)", 1),
    "S–N": ("arrow-expand-vertical", "South–north section, looking west (Ctrl+4)", 0),
}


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
        self.exaggeration = QDoubleSpinBox(prefix="× ", decimals=1, minimum=0.1, maximum=100, value=1, singleStep=0.5)
        self.exaggeration.setToolTip(tip("Vertical exaggeration"))
        self.exaggeration.setKeyboardTracking(False)
        fit = tool_button("fit-to-screen-outline", "Fit everything in the view (Ctrl+0)", self.fit_wanted.emit, "Fit")
        fit.setShortcut("Ctrl+0")
        self.screenshot = tool_button("camera-outline", "Save the view as a picture", self.screenshot_wanted.emit)
        vertical = label("Vertical ", wrap=False)
        self.setLayout(
            row(*self.buttons.values(), fit, STRETCH, vertical, self.exaggeration, self.screenshot, spacing=2)
        )

    def add(self, *widgets: QWidget) -> None:
        layout = self.layout()
        assert isinstance(layout, QHBoxLayout)
        for position, widget in enumerate(widgets, len(self.buttons) + 1):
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
        self._width: float | None = None
        self.ticks = [tick_box(name, True, f"Show the slice across {name}") for name in "XYZ"]
        self.sliders = [slider(0, 0, 0) for _ in range(3)]
        self._readouts = [label(role="muted", wrap=False) for _ in range(3)]
        self.corridor = tick_box("Within", False, "Draw only the samples and holes this close to a slice")
        self._width_box = number_box(None, self._set_width)
        self._width_box.setFixedWidth(48)
        self._width_box.setAccessibleName("Half-width of the corridor")
        layout = row(spacing=4)
        for tick, bar, readout in zip(self.ticks, self.sliders, self._readouts, strict=True):
            bar.setAccessibleName(f"{tick.text()} slice")
            bar.setMinimumWidth(30)
            bar.valueChanged.connect(self._announce)
            tick.toggled.connect(self._announce)
            layout.addWidget(tick)
            layout.addWidget(bar, 1)
            layout.addWidget(readout)
        self.corridor.toggled.connect(self._announce)
        layout.addWidget(self.corridor)
        layout.addWidget(self._width_box)
        self.setLayout(layout)

    @property
    def slices(self) -> Slices:
        crossing = self.frame.to_world((np.array([bar.value() for bar in self.sliders]) + 0.5) * self.frame.cell_size)
        ticked = tuple(axis for axis, tick in enumerate(self.ticks) if tick.isChecked())
        corridor = (self._width or self._usual_width()) if self.corridor.isChecked() else None
        return Slices(
            self.frame,
            crossing,
            ticked if self._only is None else (self._only,),
            corridor,
            self._only is not None,
            self.painted,
        )

    def set_frame(self, frame: Grid, crossing: np.ndarray | None = None) -> None:
        """Slice another grid. The slices stay where they are if that is inside it."""
        indices = frame.lattice_indices(self.slices.crossing if crossing is None else crossing)
        if (crossing is None and self.frame.cell_count == 1) or frame.cells_at(indices) < 0:
            # Set back from the middle, so that the three faces seen from the usual viewpoint are large.
            indices = (np.array(frame.shape) * (0.3, 0.65, 0.3)).astype(int)
        self.frame = frame
        self.blockSignals(True)
        for bar, count, index in zip(self.sliders, frame.shape, indices, strict=True):
            bar.setRange(0, count - 1)
            bar.setValue(int(index))
        self.blockSignals(False)
        self._width_box.setPlaceholderText(f"{self._usual_width():g}")
        self._announce()

    def show_only(self, axis: int | None) -> None:
        """For a plan or a section: that one slice, with the samples near it."""
        self._only = axis
        self.corridor.setChecked(axis is not None)
        self._announce()

    def _usual_width(self) -> float:
        return float(f"{max(*self.frame.cell_size, self.frame.extent.max() / 30):.1g}")

    def _set_width(self, width: float | None) -> None:
        self._width = abs(width) if width else None
        self._announce()

    def _announce(self) -> None:
        decimals = 1 - int(np.floor(np.log10(min(self.frame.cell_size))))
        slices, turned = self.slices, self.frame.azimuth % 360 != 0
        for axis, (tick, bar, readout) in enumerate(zip(self.ticks, self.sliders, self._readouts, strict=True)):
            tick.setEnabled(self._only is None and 1 not in self.frame.shape)
            bar.setEnabled(axis in slices.axes_in(self.frame) and bar.maximum() > 0)
            place = round(slices.crossing[axis], decimals)
            readout.setText(f"no. {bar.value() + 1}" if turned and axis < 2 else f"{place:.10g}")
            # Only ever wider, so that the slider holds still under the mouse.
            readout.setMinimumWidth(max(readout.minimumWidth(), readout.sizeHint().width() + 8))
        self.changed.emit()
