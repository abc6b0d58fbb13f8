"""One or more viewports with one camera, between a view bar and a slice bar."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from geosim_app.jobs.tasks import Tasks
from geosim_app.viewer.colouring import Colouring
from geosim_app.viewer.layer import Pointer, Reading
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.view_bar import SliceBar, ViewBar
from geosim_app.viewer.viewport import Viewport
from geosim_app.widgets import choose_path, column, holding
from geosim_core.model.files import replacing
from geosim_core.model.grid import Grid

_UP = np.array([0.0, 0.0, 1.0])
_OBLIQUE = np.array([-0.42, 0.76, -0.5])
_STEPS_WITHOUT_GRID = 100


class Stage(QWidget):
    """A subclass adds viewports, and says what is on show. `status` describes what is under the cursor."""

    status = Signal(str)

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self.tasks = tasks
        self.colouring = Colouring(self)
        self.viewports: list[Viewport] = []
        self.view_bar, self.slice_bar = ViewBar(), SliceBar()
        self.panes = QGridLayout()
        self.panes.setContentsMargins(0, 0, 0, 0)
        self.panes.setSpacing(3)
        self._picture = holding(self.panes)
        self._layout = column(self.view_bar, self._picture, self.slice_bar, margin=4, spacing=3)
        self._layout.setStretch(1, 1)
        self.setLayout(self._layout)
        self.bounds: np.ndarray | None = None
        self._user_moved = False
        self.view_bar.viewpoint_chosen.connect(self._change_viewpoint)
        self.view_bar.fit_wanted.connect(self.fit)
        self.view_bar.exaggeration.valueChanged.connect(self._exaggerate)
        self.view_bar.screenshot_wanted.connect(self._ask_screenshot)
        self.slice_bar.changed.connect(self._slices_moved)

    def on_show(self) -> list[Shown]:
        """Oldest first."""
        raise NotImplementedError

    def other_bounds(self) -> list[np.ndarray]:
        """What to frame while no layer has a place."""
        return []

    def add_viewport(self) -> Viewport:
        viewport = Viewport(self.colouring)
        if self.viewports:
            viewport.renderer.SetActiveCamera(self.viewports[0].camera)
            viewport.setback = self.viewports[0].setback
        viewport.stretch[2] = self.view_bar.exaggeration.value()
        viewport.set_flat(self.view_bar.looking_along is not None)
        viewport.moved.connect(self._camera_moved)
        viewport.resized.connect(self._refit)
        viewport.hovered.connect(lambda pointer: self._describe(viewport, pointer))
        self.viewports.append(viewport)
        return viewport

    def arrange(self) -> None:
        """Call when what is on show has changed: sets the axes, the grid that is sliced, and if need be the camera."""
        layers = [shown.layer for shown in self.on_show()]
        corners = [bounds for layer in layers if (bounds := layer.bounds()) is not None] or self.other_bounds()
        earlier, self.bounds = self.bounds, None
        if corners:
            self.bounds = np.array([np.concatenate(corners).min(axis=0), np.concatenate(corners).max(axis=0)])
            gridded = sorted((layer for layer in layers if layer.grid), key=lambda layer: layer.fills_slices)
            frame = (gridded and gridded[-1].grid) or _frame_around(self.bounds)
            if not frame.same_cells(self.slice_bar.frame):
                flat_before = _flat_axis(self.slice_bar.frame) if earlier is not None else None
                self.slice_bar.set_frame(frame)
                if (flat := _flat_axis(frame)) != flat_before:
                    self.view_bar.buttons[{None: "3D", 2: "Plan", 1: "W–E", 0: "S–N"}[flat]].click()
            if earlier is not None and np.abs(self.bounds - earlier).max() > 0.5 * np.ptp(earlier, axis=0).max():
                self._user_moved = False
            self._refit()
        if (painted := any(layer.fills_slices for layer in layers)) != self.slice_bar.painted:
            self.slice_bar.painted = painted
            self._slices_moved()
        self.slice_bar.setEnabled(bool(corners))
        for viewport in self.viewports:
            viewport.overlay.annotations.bounds = self.bounds
            # A grid's outline serves, and unlike a painted line it goes behind what is in front of it.
            viewport.overlay.annotations.axis_lines = not any(layer.grid for layer in layers)
            viewport.redraw()

    def fit(self) -> None:
        self._user_moved = False
        if self.bounds is None or not self.viewports:
            return
        axis = self.view_bar.looking_along
        self.viewports[0].camera.SetParallelProjection(axis is not None)
        self.viewports[0].look(self._line_of_sight(), np.array([0.0, 1.0, 0.0]) if axis == 2 else _UP, self.bounds)
        for viewport in self.viewports:
            viewport.redraw()

    def reading(self, viewport: Viewport, pointer: Pointer) -> Reading:
        """What is under the pointer. Samples and holes answer before the grid behind them."""
        beyond = pointer.xyz - self.slice_bar.slices.crossing
        if viewport.setback.any() and beyond @ viewport.setback > 0.95 * viewport.setback @ viewport.setback:
            pointer = replace(pointer, xyz=pointer.xyz - (beyond @ pointer.direction) * pointer.direction)
        here = sorted(
            (shown for shown in self.on_show() if shown.parent() is viewport), key=lambda s: bool(s.layer.grid)
        )
        readings = (shown.layer.read(pointer, shown.settings, self.slice_bar.slices) for shown in here)
        return next(filter(None, readings), Reading("", pointer.xyz))

    def save_screenshot(self, path: Path) -> None:
        for viewport in self.viewports:
            viewport.redraw()
        image = self._picture.grab().toImage()

        def write() -> None:
            with replacing(path) as temporary:
                if not image.save(str(temporary)):
                    raise OSError(f"the picture could not be saved as {path}")

        self.tasks.run(self, write, lambda _: self.status.emit(f"Saved {path}"))

    def shut(self) -> None:
        for viewport in self.viewports:
            viewport.shut()

    def _line_of_sight(self) -> np.ndarray:
        axis = self.view_bar.looking_along
        return _OBLIQUE if axis is None else self.slice_bar.frame.axes[axis] * (1 if axis == 1 else -1)

    def _refit(self) -> None:
        if not self._user_moved:
            self.fit()

    def _camera_moved(self) -> None:
        self._user_moved = True
        for viewport in self.viewports:
            if viewport is not self.sender():
                viewport.redraw()

    def _change_viewpoint(self) -> None:
        axis = self.view_bar.looking_along
        for viewport in self.viewports:
            viewport.set_flat(axis is not None)
        self.slice_bar.show_only(axis)
        self.fit()

    def _exaggerate(self, factor: float) -> None:
        for viewport in self.viewports:
            viewport.stretch[2] = factor
            viewport.refresh()
        self.fit()

    def _slices_moved(self) -> None:
        depth = 0.0 if self.view_bar.looking_along is None else 1.2 * (self.slice_bar.slices.corridor or 0.0)
        for viewport in self.viewports:
            viewport.setback = depth * self._line_of_sight()
        for shown in self.on_show():
            if shown.layer.follows_slices:
                shown.redraw(self.slice_bar.slices)

    def _describe(self, viewport: Viewport, pointer: Pointer | None) -> None:
        if pointer is None:
            self.status.emit("")
            return
        reading = self.reading(viewport, pointer)
        x, y, z = reading.xyz
        self.status.emit(f"E {x:.1f}   N {y:.1f}   Z {z:.1f}      {reading.text}")

    def _ask_screenshot(self) -> None:
        if path := choose_path(self, "Save the view", "PNG picture (*.png)", mode="save", name="view.png"):
            self.save_screenshot(path)


def _frame_around(bounds: np.ndarray) -> Grid:
    """Something for the slices to move through while no grid is on show."""
    extent = np.ptp(bounds, axis=0)
    shape = np.where(extent > 0, _STEPS_WITHOUT_GRID, 1)
    size = np.where(extent > 0, extent, (extent.max() or 1.0) / _STEPS_WITHOUT_GRID) / shape
    return Grid(tuple(bounds[0] - (extent == 0) * size / 2), tuple(size), tuple(shape))


def _flat_axis(grid: Grid) -> int | None:
    return 2 - grid.shape[::-1].index(1) if grid.shape.count(1) == 1 else None
