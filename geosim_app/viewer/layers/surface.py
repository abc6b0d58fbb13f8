"""Wireframes."""

from dataclasses import replace

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import CASING, Drawing, faces, segments
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.surface import Surface
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.section import cut_surface

_COLOURS = {"#c9a66b": "Tan", "#7fb3d5": "Blue", "#7dc4a5": "Green", "#d98880": "Red", "#b0b6bd": "Grey"}


class SurfaceLayer(Layer[Surface], kind=Surface.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: Surface, project: Project) -> None:
        super().__init__(entry, item, project)
        self._faces = faces(item.vertices, item.triangles)
        self._styled: tuple[Settings, Drawing] | None = None

    def bounds(self) -> np.ndarray:
        return np.array([self.item.vertices.min(axis=0), self.item.vertices.max(axis=0)])

    def defaults(self) -> Settings:
        return {"colour": next(iter(_COLOURS)), "opacity": 4, "wireframe": False, "over_blocks": False}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        controls.choice("colour", "Colour", _COLOURS)
        controls.slider("opacity", "Opacity", 1, 10)
        controls.tick("wireframe", "Edges only")
        hint = "Among blocks it is drawn as lines on the slices, since a see-through skin would tint their colours."
        controls.tick("over_blocks", "Whole, even among blocks", hint)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        colour = settings["colour"]
        tints = slices.painted and settings["opacity"] < 10 and not settings["wireframe"]
        if slices.corridor is not None or (tints and not settings["over_blocks"]):
            cuts = [cut_surface(self.item, slices.crossing, normal) for normal in slices.normals]
            starts, ends = np.concatenate([np.empty((0, 2, 3)), *cuts]).transpose(1, 0, 2)
            pieces = [segments(starts, ends, colour=colour, size=2.0 if slices.section else 4.0, behind=0.88)]
            if slices.section and slices.painted:
                pieces.append(segments(starts, ends, colour=CASING, size=4.0, behind=0.99))
            return Drawing(pieces, key=[(self.entry.name, colour)])
        if self._styled is None or self._styled[0] != settings:
            look = {"colour": colour, "opacity": settings["opacity"] / 10, "wireframe": settings["wireframe"]}
            self._styled = settings, Drawing([replace(self._faces, **look)])
        return self._styled[1]
