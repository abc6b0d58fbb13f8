"""One or more viewports with one camera, between a view bar and a slice bar."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent, QShortcut
from PySide6.QtWidgets import QGridLayout, QWidget

from geosim_app.viewer.colouring import Colouring
from geosim_app.viewer.layer import Pointer, Reading
from geosim_app.viewer.overlay import measurement
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.tools import Picker, TwoClicks
from geosim_app.viewer.view_bar import OBLIQUE, SliceBar, ViewBar
from geosim_app.viewer.viewport import Viewport
from geosim_app.widgets import choose_path, column, holding
from geosim_app.workspace import Workspace
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import triple
from geosim_core.model.points import PointSet
from geosim_core.reporting.drilling import Drilling
from geosim_core.reporting.section import Section, box_corners

_UP = np.array([0.0, 0.0, 1.0])
_FROM_ABOVE = np.array([-0.42, 0.76, -0.5])
_STEPS_WITHOUT_GRID = 100


class Stage(QWidget):
    """A subclass adds viewports, and says what is on show. `status` describes what is under the cursor.

    `inspected` carries the `Shown` and the `Reading` of a click that no tool has asked for.
    """

    status = Signal(str)
    inspected = Signal(object, object)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self.tasks = workspace, workspace.tasks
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
        self.unit = "m"
        self.picker, sections = Picker(self._picture), self.slice_bar.section_bar
        self._ruler = TwoClicks(self.view_bar.ruler, self.picker, "Click two places to measure. Esc to stop.")
        self._pencil = TwoClicks(sections.draw, self.picker, "Click the section's left end, then its right.")
        for tool in (self._ruler, self._pencil):
            tool.stretched.connect(partial(self.annotate, "ruler"))
        self._ruler.drawn.connect(lambda ends: self.status.emit(measurement(ends[0], ends[1], self.unit)))
        self._pencil.drawn.connect(self._take_section)
        sections.draw.toggled.connect(lambda down: self.view_bar.buttons["Plan"].click() if down else None)
        sections.propose.clicked.connect(self._propose_section)
        sections.turned.connect(self.fit)
        for key, steps in (Qt.Key.Key_PageUp, 1), (Qt.Key.Key_PageDown, -1):
            QShortcut(key, self, partial(self.slice_bar.step_by, steps))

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
        viewport.clicked.connect(lambda pointer: self._click(viewport, pointer))
        viewport.right_clicked.connect(self.picker.stop)
        self.viewports.append(viewport)
        self._mark_section()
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
        self.unit = next((each.unit for each in sorted(layers, key=lambda each: not each.entry.length_unit)), "m")
        self.slice_bar.unit.setText(self.unit)
        self.annotate("unit", self.unit)
        for viewport in self.viewports:
            viewport.overlay.annotations.bounds = self.bounds
            # A grid's outline serves, and unlike a painted line it goes behind what is in front of it.
            viewport.overlay.annotations.axis_lines = not any(
                layer.grid and _fills(layer.grid, self.bounds) for layer in layers
            )
            viewport.redraw()

    def annotate(self, name: str, value: object) -> None:
        """Set one of the `Annotations` of every viewport."""
        for viewport in self.viewports:
            setattr(viewport.overlay.annotations, name, value)
            viewport.overlay.update()

    def fit(self) -> None:
        self._user_moved = False
        if self.bounds is None or not self.viewports:
            return
        section, viewport, corners = self.slice_bar.slices.section, self.viewports[0], box_corners(self.bounds)
        viewport.camera.SetParallelProjection(section is not None)
        depth = float(np.linalg.norm(np.ptp(self.bounds, axis=0)))
        if section is None:
            viewport.look(_FROM_ABOVE, _UP, corners, depth)
        else:
            if (window := section.window_in(corners)) is not None:
                # A stray hole must not make the blocks small, though collars should show.
                if self.slice_bar.painted and (own := section.window_in(box_corners(self.slice_bar.frame))) is not None:
                    window[0], window[1, 0] = own[0], own[1, 0]
                corners = section.to_world(window)
            # Exaggerated with the scene, so that samples still fall squarely onto a dipping plane.
            viewport.look(-section.normal * viewport.stretch, section.axes[1] * viewport.stretch, corners, depth)
        for viewport in self.viewports:
            viewport.redraw()

    def place(self) -> dict[str, Any]:
        """Where the slices and the camera stand, as the plain values of `views.Place`."""
        bar, camera = self.slice_bar, self.viewports[0].camera
        eye = [camera.GetPosition(), camera.GetFocalPoint(), camera.GetViewUp(), camera.GetParallelScale()]
        section = bar.section_bar.section
        return {
            "viewpoint": self.view_bar.viewpoint,
            "exaggeration": self.view_bar.exaggeration.value(),
            "crossing": bar.crossing.tolist(),
            "axes": [tick.isChecked() for tick in bar.ticks],
            "camera": eye if self._user_moved else None,
            "section": section and {"centre": section.centre, "azimuth": section.azimuth, "dip": section.dip},
            "corridor": bar.corridor.isChecked(),
            "within": abs(bar.width_box.value or 0) or (bar.drilled_width if bar.slices.axes == () else None),
            "step": abs(bar.section_bar.step.value or 0) or None,
        }

    def go_to(self, place: dict[str, Any]) -> None:
        bar = self.slice_bar
        self.view_bar.exaggeration.setValue(place["exaggeration"])
        drilled = place["viewpoint"] == "Section" and bar.width_box.value is None
        bar.drilled_width = place.get("within") if drilled else bar.drilled_width
        bar.width_box.show_value(None if drilled else place.get("within"))
        bar.section_bar.step.show_value(place.get("step"))
        if plane := place.get("section"):
            bar.section_bar.set_section(Section(triple(plane["centre"]), plane["azimuth"], plane["dip"]))
        self.view_bar.buttons[place["viewpoint"]].click()
        bar.set_frame(bar.frame, np.array(place["crossing"]))
        for tick, ticked in zip(bar.ticks, place["axes"], strict=True):
            tick.setChecked(ticked)
        if place.get("corridor") is not None:
            bar.corridor.setChecked(place["corridor"])
        if place["camera"]:
            camera = self.viewports[0].camera
            setters = (camera.SetPosition, camera.SetFocalPoint, camera.SetViewUp, camera.SetParallelScale)
            for setter, value in zip(setters, place["camera"], strict=True):
                setter(value)
            self._camera_moved()

    def reading(self, viewport: Viewport, pointer: Pointer) -> tuple[Shown | None, Reading | None]:
        """What is under the pointer. Samples and holes answer before the grid behind them, and a bare slice last."""
        slices = self.slice_bar.slices
        if pointer.background:
            xyz = None if self.bounds is None else slices.hit(pointer.xyz, pointer.direction)
            if xyz is None or slices.section is None:
                return None, None if xyz is None else Reading("", xyz)
            pointer = replace(pointer, xyz=xyz)
        elif (pointer.xyz - slices.crossing) @ viewport.setback > 0.85 * viewport.setback @ viewport.setback:
            pointer = replace(pointer, xyz=slices.as_seen(pointer.xyz))
        here = [shown for shown in self.on_show() if shown.parent() is viewport]
        for shown in sorted(here, key=lambda each: bool(each.layer.grid)):
            unseen = pointer.background and shown.layer.grid
            if not unseen and (reading := shown.layer.read(pointer, shown.settings, slices)):
                return shown, reading
        return None, Reading("", pointer.xyz)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.picker.place_prompt()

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

    def _refit(self) -> None:
        if not self._user_moved:
            self.fit()

    def _camera_moved(self) -> None:
        self._user_moved = True
        for viewport in self.viewports:
            viewport.set_moving(True)

    def _change_viewpoint(self) -> None:
        axis, sections = self.view_bar.looking_along, self.slice_bar.section_bar
        for viewport in self.viewports:
            viewport.set_flat(axis is not None)
        if axis == OBLIQUE and self._misses(sections.section):
            sections.set_section(Section(triple(self.slice_bar.crossing)))
            self._propose_section()
        self.slice_bar.show_only(axis)
        self.fit()

    def _misses(self, section: Section | None) -> bool:
        return section is None or (self.bounds is not None and section.window_in(box_corners(self.bounds)) is None)

    def _take_section(self, ends: np.ndarray) -> None:
        try:
            section = Section.between(*ends)
        except InputError as error:
            self.status.emit(str(error))
            return
        self.picker.stop()
        self.slice_bar.section_bar.set_section(section)
        self.view_bar.buttons["Section"].click()

    def _propose_section(self) -> None:
        """Along the holes on show, or else the project's latest."""
        project, kinds = self._workspace.project, (Drillholes.kind, PointSet.kind)
        entries = [*self._workspace.entries, *(shown.layer.entry for shown in self.on_show())]
        if (entry := next((each for each in entries[::-1] if each.kind in kinds), None)) is None:
            self.status.emit("There are no holes or samples to follow. Draw the section, or type it.")
            return
        earlier = self.slice_bar.section_bar.section

        def propose() -> Section:
            source = project.load(entry)
            assert isinstance(source, Drillholes | PointSet)
            return Drilling.of(source).sections()[0]

        def take(section: Section) -> None:
            if self.slice_bar.section_bar.section == earlier and self.view_bar.looking_along == OBLIQUE:
                self.slice_bar.drilled_width = section.within
                self.slice_bar.show_only(OBLIQUE)
                self.slice_bar.section_bar.set_section(section)

        self.tasks.run(self, propose, take)

    def _exaggerate(self, factor: float) -> None:
        for viewport in self.viewports:
            viewport.stretch[2] = factor
            viewport.refresh()
        self.fit()

    def _slices_moved(self) -> None:
        slices = self.slice_bar.slices
        setback = np.zeros(3) if slices.section is None else -1.2 * (slices.corridor or 0.0) * slices.section.normal
        for viewport in self.viewports:
            viewport.setback = setback
        self._mark_section()
        for shown in self.on_show():
            if shown.layer.follows_slices:
                shown.redraw(slices)

    def _mark_section(self) -> None:
        """A plan shows where the section runs."""
        faced, section, trace = self.slice_bar.slices.section, self.slice_bar.section_bar.section, None
        if self.view_bar.looking_along == 2 and faced and section and section.dip and self.bounds is not None:
            level = (faced.centre[2] - section.centre[2]) / section.axes[1, 2]
            if (window := section.window_in(box_corners(self.bounds))) is not None:
                trace = section.to_world(np.column_stack([window[:, 0], [level, level]]))
        self.annotate("section", faced)
        self.annotate("trace", trace)

    def _describe(self, viewport: Viewport, pointer: Pointer | None) -> None:
        if pointer is None or (reading := self.reading(viewport, pointer)[1]) is None:
            self.status.emit("")
            return
        for tool in (self._ruler, self._pencil):
            tool.follow(self.slice_bar.slices.as_seen(reading.xyz))
        x, y, z = reading.xyz
        self.status.emit(f"E {x:.1f}   N {y:.1f}   Z {z:.1f} {self.unit}      {reading.text}")

    def _click(self, viewport: Viewport, pointer: Pointer) -> None:
        shown, reading = self.reading(viewport, pointer)
        slices = self.slice_bar.slices
        if reading is None:
            return
        if self.view_bar.ruler.isChecked() or self.slice_bar.section_bar.draw.isChecked():
            self.picker.take(slices.as_seen(reading.xyz))
        elif self.picker.active:
            if not pointer.background or shown or slices.frame.locate(reading.xyz) >= 0:
                self.picker.take(reading.xyz)
        elif shown is not None and reading.row is not None:
            self.inspected.emit(shown, reading)

    def _ask_screenshot(self) -> None:
        if path := choose_path(self, "Save the view", "PNG picture (*.png)", mode="save", name="view.png"):
            self.save_screenshot(path)


def _frame_around(bounds: np.ndarray) -> Grid:
    """Something for the slices to move through while no grid is on show."""
    extent = np.ptp(bounds, axis=0)
    shape = np.where(extent > 0, _STEPS_WITHOUT_GRID, 1)
    size = np.where(extent > 0, extent, (extent.max() or 1.0) / _STEPS_WITHOUT_GRID) / shape
    return Grid(tuple(bounds[0] - (extent == 0) * size / 2), tuple(size), tuple(shape))


def _fills(grid: Grid, bounds: np.ndarray | None) -> bool:
    """Whether the edges of the grid are nearly those of the scene."""
    return bounds is not None and not grid.azimuth % 360 and bool((grid.extent > 0.95 * np.ptp(bounds, axis=0)).all())


def _flat_axis(grid: Grid) -> int | None:
    return 2 - grid.shape[::-1].index(1) if grid.shape.count(1) == 1 else None
