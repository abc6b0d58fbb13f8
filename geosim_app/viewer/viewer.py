"""The main 3D view: the project's visible objects, previews from forms, and clicking on places."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShortcut

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing
from geosim_app.viewer.layer import Layer, Pointer, Settings, layer_types
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.stage import Stage
from geosim_app.widgets import label
from geosim_app.workspace import Workspace
from geosim_core.project.entry import Entry

_EMPTY = "Nothing is on show.\nTick an object on the left, or bring in samples from the Data menu."


class Viewer(Stage):
    """`visible` lists ids, including those still loading. `controls_outdated` carries an id."""

    visibility_changed = Signal()
    controls_outdated = Signal(str)
    attention_wanted = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.tasks)
        self._workspace = workspace
        self.visible: list[str] = []
        self.shown: dict[str, Shown] = {}
        self._settings: dict[str, Settings] = {}
        self._previewed: dict[object, list[np.ndarray]] = {}
        self._loading: set[str] = set()
        self._remembered_view: dict[str, Any] | None = None
        self._picking: tuple[Callable[[np.ndarray], object], Callable[[], object]] | None = None
        self.viewport = self.add_viewport()
        self.panes.addWidget(self.viewport)
        self._prompt = label(role="prompt")
        self._prompt.hide()
        self._layout.insertWidget(1, self._prompt)
        self._escape = QShortcut(Qt.Key.Key_Escape, self, self.stop_picking, enabled=False)
        self.viewport.clicked.connect(self._pick)
        self.viewport.missed.connect(self._pick_on_bare_slice)
        self.viewport.right_clicked.connect(self.stop_picking)
        workspace.changed.connect(self._follow_project)
        self._settle()

    @staticmethod
    def can_show(entry: Entry) -> bool:
        return entry.kind in layer_types() and (entry.finished > 0 or not entry.planned)

    def on_show(self) -> list[Shown]:
        return list(self.shown.values())

    def set_visible(self, entry: Entry, visible: bool) -> None:
        if visible and entry.id not in self.visible and self.can_show(entry):
            self.visible.append(entry.id)
            self._load(entry)
        elif not visible:
            self._remove(entry.id)
        self._settle()

    def controls(self, entry: Entry) -> Controls | None:
        """New widgets for the display settings of an object on show."""
        if (shown := self.shown.get(entry.id)) is None:
            return None
        controls = Controls(shown.settings, self.colouring, lambda: shown.busy)
        shown.layer.add_controls(controls, shown.settings)
        controls.changed.connect(lambda: self._redraw(entry.id))
        controls.restructured.connect(lambda: self.controls_outdated.emit(entry.id))
        return controls

    def preview(self, owner: object, drawing: Drawing | None) -> None:
        """Show something that is not in the project, until it is replaced or None is given."""
        self.viewport.show_drawing(owner, drawing)
        pieces = [piece for piece in drawing.pieces if piece.mesh.n_points] if drawing else []
        earlier = self._previewed.pop(owner, [])
        if pieces:
            self._previewed[owner] = [np.reshape(piece.mesh.bounds, (3, 2)).T + piece.origin for piece in pieces]
        if not self.visible and (pieces or earlier):
            self._settle()

    def other_bounds(self) -> list[np.ndarray]:
        return [box for boxes in self._previewed.values() for box in boxes]

    def start_picking(self, prompt: str, picked: Callable[[np.ndarray], object], stopped: Callable[[], object]) -> None:
        """Call `picked` with each world point clicked, until `stop_picking`, Escape or a right click."""
        self.stop_picking()
        self._picking = picked, stopped
        self._prompt.setText(prompt)
        self._prompt.show()
        self._escape.setEnabled(True)
        self.attention_wanted.emit()

    def stop_picking(self) -> None:
        if self._picking is not None:
            (_, stopped), self._picking = self._picking, None
            self._prompt.hide()
            self._escape.setEnabled(False)
            stopped()

    def state(self) -> dict[str, Any]:
        """Plain values for `restore`."""
        camera = self.viewport.camera
        eye = [camera.GetPosition(), camera.GetFocalPoint(), camera.GetViewUp(), camera.GetParallelScale()]
        return {
            "visible": self.visible,
            "settings": {key: value for key, value in self._settings.items() if self._workspace.project.by_id(key)},
            "colours": self.colouring.chosen,
            "view": self._remembered_view
            or {
                "viewpoint": self.view_bar.viewpoint,
                "exaggeration": self.view_bar.exaggeration.value(),
                "crossing": self.slice_bar.slices.crossing.tolist(),
                "axes": [tick.isChecked() for tick in self.slice_bar.ticks],
                "camera": eye if self._user_moved else None,
            },
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._settings, self.colouring.chosen = state["settings"], state["colours"]
        for identifier in state["visible"]:
            if entry := self._workspace.project.by_id(identifier):
                self.set_visible(entry, True)
        self._remembered_view = state["view"] if self.visible else None

    def _restore_view(self, view: dict[str, Any]) -> None:
        self.view_bar.exaggeration.setValue(view["exaggeration"])
        self.view_bar.buttons[view["viewpoint"]].click()
        self.slice_bar.set_frame(self.slice_bar.frame, np.array(view["crossing"]))
        for tick, ticked in zip(self.slice_bar.ticks, view["axes"], strict=True):
            tick.setChecked(ticked)
        if view["camera"]:
            camera = self.viewport.camera
            setters = (camera.SetPosition, camera.SetFocalPoint, camera.SetViewUp, camera.SetParallelScale)
            for setter, value in zip(setters, view["camera"], strict=True):
                setter(value)
            self._user_moved = True
            self.viewport.redraw()

    def _load(self, entry: Entry) -> None:
        def failed(message: str) -> None:
            self._loading.discard(entry.id)
            self._remove(entry.id)
            self._settle()
            self._workspace.warn(message)

        if entry.id not in self._loading:
            self._loading.add(entry.id)
            project = self._workspace.project
            self.tasks.run(self, lambda: layer_types()[entry.kind](entry, project.load(entry)), self._put_up, failed)

    def _put_up(self, layer: Layer[Any]) -> None:
        key = layer.entry.id
        self._loading.discard(key)
        if key in self.shown:
            self.shown[key].layer = layer
        elif key in self.visible:
            if layer.fills_slices:
                rivals = [
                    other for other in self.visible if other in self.shown and self.shown[other].layer.fills_slices
                ]
                for loser in sorted([*rivals, key], key=self.visible.index)[:-1]:
                    self._remove(loser)
            if key in self.visible:
                defaults, remembered = layer.defaults(), self._settings.get(key, {})
                self._settings[key] = {name: remembered.get(name, value) for name, value in defaults.items()}
                self.shown[key] = Shown(layer, self._settings[key], self.viewport, self.tasks)
                self.shown[key].rescaled.connect(lambda: self.controls_outdated.emit(key))
        self._settle()
        self._redraw(key)
        self.controls_outdated.emit(key)
        self._follow_project()

    def _redraw(self, key: str) -> None:
        if key in self.shown:
            self.shown[key].redraw(self.slice_bar.slices)

    def _remove(self, key: str) -> None:
        if key in self.visible:
            self.visible.remove(key)
        if key in self.shown:
            self.shown.pop(key).take_down()
            self.controls_outdated.emit(key)

    def _settle(self) -> None:
        self.viewport.overlay.annotations.hint = "" if self.visible or self._previewed else _EMPTY
        self.arrange()
        if self._remembered_view and not self._loading:
            view, self._remembered_view = self._remembered_view, None
            self._restore_view(view)
        self.visibility_changed.emit()

    def _follow_project(self) -> None:
        """Drop what was deleted, and pick up new names and new realizations."""
        for key, shown in list(self.shown.items()):
            entry = self._workspace.project.by_id(key)
            if entry is None:
                self._remove(key)
                self._settle()
            elif entry != shown.layer.entry:
                self._load(entry)

    def _pick_on_bare_slice(self, pointer: Pointer) -> None:
        """A slice can be clicked even where nothing is painted on it."""
        if self._picking is not None and self.bounds is not None:
            xyz = self.slice_bar.slices.hit(pointer.xyz, pointer.direction)
            if xyz is not None:
                self._picking[0](xyz)

    def _pick(self, pointer: Pointer) -> None:
        if self._picking is not None:
            self._picking[0](self.reading(self.viewport, pointer).xyz)
