"""The sliders of a variogram model."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QLayout, QSlider, QWidget

from geosim_app.viewer.controls import slider
from geosim_app.widgets import column, combo_box, label, row, tick_box, tip, tool_button
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Triple, angles_from_plane, plane_from_angles, triple
from geosim_core.model.variogram import SHAPES, Structure, VariogramModel

_STEPS = 300
_AXES = ("major", "semi-major", "minor")
_MOST_STRUCTURES = 4
_SHORTEST, _LONGEST = 1e-3, 5.0  # in extents of the data
# The name and limits of each angle's slider, for GSLIB's angles and then for a plane.
_ANGLES = (
    (("Azimuth", 0, 360), ("Dip (down is −)", -90, 90), ("Rake", -90, 90)),
    (("Dip", 0, 90), ("Dip direction", 0, 360), ("Pitch", 0, 180)),
)
_RANGE_HINT = "Practical range: where a spherical structure reaches its sill, and the others 95 % of it."


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")


def _with(values: Triple, position: int, value: float) -> Triple:
    return triple([value if place == position else old for place, old in enumerate(values)])


class ModelSliders(QWidget):
    """`edited` carries the new model. Each slider is named after what it sets."""

    edited = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.model: VariogramModel | None = None
        self._variance, self._extent = 1.0, 1.0
        self._angles: Triple = (0.0, 0.0, 0.0)
        self.structure, self.shape, self.convention = combo_box(), combo_box(), combo_box()
        self.shape.addItems([shape.capitalize() for shape in SHAPES])
        self.convention.addItems(["GSLIB angles", "Dip and dip direction"])
        self.add = tool_button("plus", "Add a structure", self._add_structure)
        self.remove = tool_button("minus", "Remove this structure", self._remove_structure)
        self.together = tick_box("Turn all structures", True, "Keep every structure on the same axes.")
        self.total = label(role="muted")
        self.locked = tick_box("Lock", False, "Keep the total sill: what one part gains, the other structures lose.")
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self._rows: dict[str, tuple[QLabel, QSlider, QLabel]] = {}
        self._add_slider("nugget", "Nugget", self._move_nugget)
        self._add_line(row(self.structure, self.shape, self.add, self.remove))
        self._add_slider("sill", "Partial sill", self._move_sill, "This structure's own share of the total sill.")
        self._add_line(line := row(self.total, self.locked))
        line.setStretch(0, 1)
        for axis, name in enumerate(_AXES):
            self._add_slider(name, f"Range, {name}", partial(self._move_range, axis), _RANGE_HINT)
        self._add_line(row(self.convention, self.together))
        for axis in range(3):
            self._add_slider(f"angle{axis}", "", partial(self._move_angle, axis))
        self.setLayout(column(self._grid))
        self.structure.activated.connect(self._show)
        self.convention.activated.connect(self._show)
        self.shape.activated.connect(lambda position: self._change(shape=SHAPES[position]))

    @property
    def as_plane(self) -> bool:
        return self.convention.currentIndex() == 1

    @property
    def stretching(self) -> bool:
        return any(self._rows[name][1].isSliderDown() for name in _AXES)

    def set_scales(self, variance: float, extent: float) -> None:
        self._variance, self._extent = variance, extent

    def set_model(self, model: VariogramModel) -> None:
        self.model = model
        chosen = min(max(self.structure.currentIndex(), 0), len(model.structures) - 1)
        if self.structure.count() != len(model.structures):
            self.structure.clear()
            self.structure.addItems([f"Structure {number + 1}" for number in range(len(model.structures))])
        self.structure.setCurrentIndex(chosen)
        self._show()

    def _add_line(self, line: QLayout) -> None:
        self._grid.addLayout(line, self._grid.rowCount(), 0, 1, 3)

    def _add_slider(self, name: str, title: str, moved: Callable[[int], None], hint: str = "") -> None:
        widgets = self._rows[name] = label(title, wrap=False), slider(0, _STEPS, 0), label(wrap=False)
        widgets[1].setObjectName(name)
        widgets[1].valueChanged.connect(moved)
        widgets[1].sliderReleased.connect(lambda: self.edited.emit(self.model))
        widgets[2].setMinimumWidth(56)
        widgets[2].setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        line = self._grid.rowCount()
        for position, widget in enumerate(widgets):
            widget.setToolTip(tip(hint))
            self._grid.addWidget(widget, line, position)

    @property
    def _chosen(self) -> Structure:
        assert self.model is not None
        return self.model.structures[self.structure.currentIndex()]

    def _show(self) -> None:
        if (model := self.model) is None:
            return
        chosen = self._chosen
        self.shape.setCurrentIndex(SHAPES.index(chosen.shape))
        self.add.setEnabled(len(model.structures) < _MOST_STRUCTURES)
        self.remove.setEnabled(len(model.structures) > 1)
        self.total.setText(f"Total sill {figures(model.sill, 4)}, with {model.nugget / model.sill:.0%} nugget.")
        for name, sill in (("nugget", model.nugget), ("sill", chosen.sill)):
            self._put(name, sill / (1.5 * self._variance) * _STEPS, f"{figures(sill, 4)}")
        for name, length in zip(_AXES, chosen.ranges, strict=True):
            share = math.log(length / self._extent / _SHORTEST) / math.log(_LONGEST / _SHORTEST)
            self._put(name, share * _STEPS, f"{length:.5g}")
        # Many triples give one orientation, such as any dip direction of a level plane: keep the one being dragged.
        if self._gslib(self._angles) != chosen.angles:
            self._angles = plane_from_angles(*chosen.angles) if self.as_plane else chosen.angles
        for axis, (title, low, high) in enumerate(_ANGLES[self.as_plane]):
            self._rows[f"angle{axis}"][0].setText(title)
            self._put(f"angle{axis}", self._angles[axis], f"{self._angles[axis]:.1f}°", low, high)

    def _put(self, name: str, position: float, text: str, low: int = 0, high: int = _STEPS) -> None:
        title, bar, shown = self._rows[name]
        shown.setText(text)
        bar.setAccessibleName(title.text())
        if not bar.isSliderDown():
            bar.blockSignals(True)
            bar.setRange(low, high)
            bar.setValue(round(min(max(position, low), high)))
            bar.blockSignals(False)

    def _gslib(self, angles: Triple) -> Triple:
        return triple(angles_from_plane(*angles)) if self.as_plane else angles

    def plane_of(self, structure: Structure) -> Triple:
        if self.as_plane and self._gslib(self._angles) == structure.angles:
            return self._angles
        return triple([round(angle, 1) for angle in plane_from_angles(*structure.angles)])

    def _announce(self, nugget: float, structures: list[Structure]) -> None:
        self.set_model(model := VariogramModel(nugget, tuple(structures)))
        self.edited.emit(model)

    def _change(self, everywhere: bool = False, **changes: object) -> None:
        if self.model is not None:
            chosen = self.structure.currentIndex()
            structures = [
                replace(one, **changes) if everywhere or number == chosen else one  # type: ignore[arg-type]
                for number, one in enumerate(self.model.structures)
            ]
            self._announce(self.model.nugget, structures)

    def _move_nugget(self, position: int) -> None:
        self._set_part(0, _rounded(position / _STEPS * 1.5 * self._variance))

    def _move_sill(self, position: int) -> None:
        self._set_part(self.structure.currentIndex() + 1, _rounded(max(position, 0.2) / _STEPS * 1.5 * self._variance))

    def _set_part(self, part: int, sill: float) -> None:
        """Part 0 is the nugget. With the total locked, the other structures give way; or if there is none, it does."""
        if (model := self.model) is None:
            return
        sills = [model.nugget, *(one.sill for one in model.structures)]
        if self.locked.isChecked():
            others = [place for place in range(1, len(sills)) if place != part] or [0]
            held = sum(sills[place] for place in others)
            # A structure cannot have no sill, though the nugget can.
            sill = min(sill, (sills[part] + held) * (1 if others == [0] else 0.99))
            left = sills[part] + held - sill
            for place in others:
                sills[place] = left * (sills[place] / held if held else 1)
        sills[part] = sill
        self._announce(sills[0], [replace(one, sill=own) for one, own in zip(model.structures, sills[1:], strict=True)])

    def _move_range(self, axis: int, position: int) -> None:
        length = self._extent * _SHORTEST * (_LONGEST / _SHORTEST) ** (position / _STEPS)
        self._change(ranges=_with(self._chosen.ranges, axis, _rounded(length)))

    def _move_angle(self, axis: int, degrees: int) -> None:
        self._angles = _with(triple([round(angle, 1) for angle in self._angles]), axis, degrees)
        self._change(self.together.isChecked(), angles=self._gslib(self._angles))

    def _add_structure(self) -> None:
        """It takes half the sill of the chosen one, at twice its ranges."""
        assert self.model is not None
        structures, half = list(self.model.structures), replace(self._chosen, sill=self._chosen.sill / 2)
        structures[self.structure.currentIndex()] = half
        self._announce(self.model.nugget, [*structures, replace(half, ranges=triple([2 * one for one in half.ranges]))])
        self.structure.setCurrentIndex(len(structures))
        self._show()

    def _remove_structure(self) -> None:
        """Its sill goes to the first that remains."""
        assert self.model is not None
        structures = list(self.model.structures)
        removed = structures.pop(self.structure.currentIndex())
        structures[0] = replace(structures[0], sill=structures[0].sill + removed.sill)
        self._announce(self.model.nugget, structures)
