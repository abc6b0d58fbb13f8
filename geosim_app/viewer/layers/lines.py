"""Paths, as tubes with their control points."""

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, dots, polylines
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.lines import Lines
from geosim_core.model.monitor import Monitor

_REFERENCE = "#9aa3ad"
_COLOURS = ("#e8412c", "#e69f00", "#cc79a7", "#56b4e9", "#009e73", "#0072b2", "#f0e442", "#7b3294")
_MOST_NAMED = 8
_MOST_WHITE_POINTS = 24


class LinesLayer(Layer[Lines], kind=Lines.kind):
    def bounds(self) -> np.ndarray | None:
        return np.concatenate([line.vertices for line in self.item.lines]) if self.item.lines else None

    def defaults(self) -> Settings:
        return {"width": 4, "vertices": len(self.item.lines) <= _MOST_NAMED}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        controls.slider("width", "Width", 1, 12)
        controls.tick("vertices", "Control points")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        radius = settings["width"] * float(np.linalg.norm(slices.frame.extent)) / 1600
        named = len(self.item.lines) <= _MOST_NAMED
        pieces, key, drawn = [], [], 0
        for line in self.item.lines:
            colour = _REFERENCE if line.reference else _COLOURS[drawn % len(_COLOURS) * named]
            drawn += not line.reference
            pieces.append(polylines([line.vertices], radius=radius * (0.6 if line.reference else 1), colour=colour))
            if settings["vertices"] and not line.reference:
                # Crowded white points would hide the line's colour.
                shade = "#ffffff" if len(line.vertices) <= _MOST_WHITE_POINTS else colour
                pieces.append(dots(line.vertices, colour=shade, size=5 + settings["width"]))
            length = line.variables.get("distance")
            key.append((line.name if length is None else f"{line.name}: {length.values[-1]:.5g}", colour))
        return Drawing(pieces, key=key if named else [])
