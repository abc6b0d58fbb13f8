"""Editors for coordinates, which can be clicked in the 3D view."""

from typing import Any

import numpy as np

from geosim_app.forms.editors import Editor, TupleEditor
from geosim_app.viewer.drawing import Drawing, dots, polylines
from geosim_app.viewer.viewer import Viewer
from geosim_app.widgets import STRETCH, button, column, label, row, tool_button

_MARK = "#ff3d7f"


class LocationEditor(TupleEditor):
    """`following` is the next place to click once this one is given."""

    def __init__(self, title: str, viewer: Viewer, blank: str = "") -> None:
        super().__init__([float] * 3, "xyz", blank)
        self._title, self._viewer = title, viewer
        self.following: LocationEditor | None = None
        self.picked = lambda: None
        self.pick = tool_button("cursor-default-click-outline", "Click the place in the 3D view")
        self.pick.setCheckable(True)
        self.pick.toggled.connect(self._toggle)
        self._row.addWidget(self.pick)
        self.changed.connect(self._mark)

    def _toggle(self, picking: bool) -> None:
        if picking:
            prompt = f"{self._title}: click a sample or a slice. Esc to stop."
            self._viewer.start_picking(prompt, self._take, lambda: self.pick.setChecked(False))
        else:
            self._viewer.stop_picking()

    def _take(self, xyz: np.ndarray) -> None:
        self.set_value([round(float(value), 3) for value in xyz])
        self._viewer.stop_picking()
        if self.following is not None:
            self.following.pick.setChecked(True)
        self.picked()

    def _mark(self) -> None:
        value = self.value()
        whole = value is not None and all(isinstance(part, float) and np.isfinite(part) for part in value)
        xyz = np.array(value if whole else [])
        self._viewer.preview(self, Drawing([dots(xyz, colour=_MARK, size=13)], [(xyz, self._title)]) if whole else None)


class SketchEditor(Editor):
    """Points, or `several` lines of points, clicked one after another."""

    wide = True

    def __init__(self, viewer: Viewer, several: bool) -> None:
        super().__init__()
        self._viewer, self._several = viewer, several
        self._lines: list[list[list[float]]] = []
        self.pick = button("Draw a line" if several else "Click points", symbol="draw")
        self.pick.setCheckable(True)
        self.pick.toggled.connect(self._toggle)
        self._summary = label(role="muted")
        undo = tool_button("undo", "Take back the last point", self._undo)
        clear = tool_button("delete-outline", "Remove them all", lambda: self.set_value([]))
        self.setLayout(column(row(self.pick, undo, clear, STRETCH), self._summary, spacing=2))
        self.setFocusProxy(self.pick)

    def value(self) -> list[Any] | None:
        lines = [list(line) for line in self._lines if len(line) > self._several]
        return (lines if self._several else lines[0]) if lines else None

    def set_value(self, value: Any) -> None:
        self._lines = (
            [[list(point) for point in line] for line in (value if self._several else [value])] if value else []
        )
        self._update()

    def _toggle(self, picking: bool) -> None:
        if not picking:
            self._viewer.stop_picking()
            return
        if self._several:
            self._lines.append([])
        prompt = "Click points on a slice. Right-click or Esc to finish."
        self._viewer.start_picking(prompt, self._take, lambda: self.pick.setChecked(False))

    def _take(self, xyz: np.ndarray) -> None:
        self._lines = self._lines or [[]]
        self._lines[-1].append([round(float(value), 3) for value in xyz])
        self._update()

    def _undo(self) -> None:
        if drawn := [line for line in self._lines if line]:
            drawn[-1].pop()
        self._update()

    def _update(self) -> None:
        lines = [np.array(line, float) for line in self._lines if line]
        count = sum(map(len, lines))
        self._summary.setText(f"Lines: {len(lines)}, with {count} points" if self._several else f"Points: {count}")
        pieces = [dots(line, colour=_MARK, size=10) for line in lines]
        self._viewer.preview(self, Drawing([*pieces, polylines(lines if self._several else [], colour=_MARK, size=4)]))
        self._announce()
