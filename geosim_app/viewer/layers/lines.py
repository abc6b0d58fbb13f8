"""Paths, as tubes with their control points."""

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, dots, polylines
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures

_REFERENCE = "#9aa3ad"
_COLOURS = ("#e8412c", "#e69f00", "#cc79a7", "#56b4e9", "#009e73", "#0072b2", "#f0e442", "#7b3294")
_MOST_NAMED = 8
_MOST_WHITE_POINTS = 24


def _runs(vertices: np.ndarray, slices: Slices) -> list[np.ndarray]:
    """The stretches of a line that lie in the corridor."""
    starts, ends, _ = slices.clipped(vertices[:-1], vertices[1:])
    breaks = np.flatnonzero(np.abs(starts[1:] - ends[:-1]).max(axis=1, initial=0) > 1e-6) + 1
    parts = np.split(np.arange(len(starts)), breaks)
    return [np.vstack([starts[rows], ends[rows[-1]]]) for rows in parts if len(rows)]


class LinesLayer(Layer[Lines], kind=Lines.kind):
    follows_slices = True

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
            thickness = radius * (0.6 if line.reference else 1)
            pieces.append(polylines(_runs(line.vertices, slices), radius=thickness, colour=colour))
            if settings["vertices"] and not line.reference:
                # Crowded white points would hide the line's colour.
                shade = "#ffffff" if len(line.vertices) <= _MOST_WHITE_POINTS else colour
                pieces.append(dots(line.vertices[slices.near(line.vertices)], colour=shade, size=5 + settings["width"]))
            key.append((self._described(line), colour))
        return Drawing(pieces, key=key if named else [])

    def _described(self, line: Polyline) -> str:
        """Its length on the ground comes first: the anisotropic distance is longer where it crosses the grain."""
        length = np.linalg.norm(np.diff(line.vertices, axis=0), axis=1).sum()
        text, distance = f"{line.name}: {figures(length, 4)} {self.unit}", line.variables.get("distance")
        return text if distance is None else f"{text}, counts as {figures(distance.values[-1], 4)}"
