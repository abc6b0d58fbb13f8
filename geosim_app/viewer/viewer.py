"""The main 3D view: the project's visible objects, previews from forms, and clicking on places."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import Signal

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing
from geosim_app.viewer.layer import Layer, Settings, layer_types, load_layer
from geosim_app.viewer.saved_views import SavedViews
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.stage import Stage
from geosim_app.workspace import Workspace
from geosim_core.project.entry import Entry
from geosim_core.reporting.views import SavedView

_EMPTY = "Nothing is on show.\nTick an object on the left, or bring in samples from the Data menu."


class Viewer(Stage):
    """`visible` lists ids, including those still loading. `controls_outdated` carries an id."""

    visibility_changed = Signal()
    controls_outdated = Signal(str)
    attention_wanted = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.visible: list[str] = []
        self.shown: dict[str, Shown] = {}
        self._settings: dict[str, Settings] = {}
        self._previewed: dict[object, list[np.ndarray]] = {}
        self._loading: set[str] = set()
        self._remembered_view: dict[str, Any] | None = None
        self.viewport = self.add_viewport()
        self.panes.addWidget(self.viewport)
        self.picker.started.connect(self.attention_wanted)
        self.saved = SavedViews(self, workspace)
        self.saved.wanted.connect(self._go_back)
        self.view_bar.add(self.saved.button)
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
        self.picker.start(prompt, picked, stopped)

    def stop_picking(self) -> None:
        self.picker.stop()

    def state(self) -> dict[str, Any]:
        """Plain values for `restore`."""
        return {
            "visible": self.visible,
            "settings": {key: value for key, value in self._settings.items() if self._workspace.project.latest(key)},
            "view": self._remembered_view or self.place(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._settings, self.colouring.chosen = state["settings"], state.get("colours", {}) | self.colouring.chosen
        for identifier in state["visible"]:
            if entry := self._workspace.project.latest(identifier):
                self.set_visible(entry, True)
        self._remembered_view = state["view"] if self.visible else None

    def _go_back(self, view: SavedView) -> None:
        for key in list(self.visible):
            self._remove(key)
        for each in view.objects:
            if (entry := each.entry(self._workspace.project)) is None:
                self._workspace.warn(f"The view '{view.name}' showed '{each.name}', which is no longer in the project.")
            else:
                self._settings[entry.line] = copy.deepcopy(each.settings)
                self.set_visible(entry, True)
        self._remembered_view = view.place.model_dump()
        self._settle()

    def _load(self, entry: Entry) -> None:
        def failed(message: str) -> None:
            self._loading.discard(entry.id)
            self._remove(entry.id)
            self._settle()
            self._workspace.warn(message)

        if entry.id not in self._loading:
            self._loading.add(entry.id)
            project = self._workspace.project
            self.tasks.run(self, lambda: load_layer(entry, project), self._put_up, failed)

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
                defaults, remembered = layer.defaults(), self._settings.get(line := layer.entry.line, {})
                self._settings[line] = {name: remembered.get(name, value) for name, value in defaults.items()}
                self.shown[key] = Shown(layer, self._settings[line], self.viewport, self.tasks)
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
            self.go_to(view)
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
