"""Wireframes."""

from dataclasses import replace

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, faces
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.surface import Surface
from geosim_core.project.entry import Entry

_COLOURS = {"#c9a66b": "Tan", "#7fb3d5": "Blue", "#7dc4a5": "Green", "#d98880": "Red", "#b0b6bd": "Grey"}


class SurfaceLayer(Layer[Surface], kind=Surface.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: Surface) -> None:
        super().__init__(entry, item)
        self._faces = faces(item.vertices, item.triangles)
        self._styled: tuple[Settings, Drawing] | None = None

    def bounds(self) -> np.ndarray:
        return np.array([self.item.vertices.min(axis=0), self.item.vertices.max(axis=0)])

    def defaults(self) -> Settings:
        return {"colour": next(iter(_COLOURS)), "opacity": 4, "wireframe": False}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        controls.choice("colour", "Colour", _COLOURS)
        controls.slider("opacity", "Opacity", 1, 10)
        controls.tick("wireframe", "Edges only")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        whole, colour = self._faces, settings["colour"]
        if slices.corridor is not None:  # on a section, its trace tells more than a surface in front of everything
            cuts = [
                whole.mesh.slice(slices.frame.axes[axis], origin=slices.crossing - whole.origin) for axis in slices.axes
            ]
            return Drawing([replace(whole, mesh=cut, colour=colour, lit=False, size=3.0) for cut in cuts])
        if self._styled is None or self._styled[0] != settings:
            look = {"colour": colour, "opacity": settings["opacity"] / 10, "wireframe": settings["wireframe"]}
            self._styled = settings, Drawing([replace(whole, **look)])
        return self._styled[1]
