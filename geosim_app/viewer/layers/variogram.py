"""A variogram model, as the ellipsoids of its structures."""

from dataclasses import replace

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, Piece, ellipsoid, polylines
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.variogram import VariogramModel, Variography
from geosim_core.reporting.section import box_corners

_COLOURS = ("#e69f00", "#56b4e9", "#cc79a7", "#009e73")


def _cage(shape: Ellipsoid, centre: np.ndarray, colour: str) -> Piece:
    """Hoops around the major axis, and ribs along it."""
    turn = np.linspace(0, 2 * np.pi, 73)
    cosine, sine = np.cos(turn), np.sin(turn)
    hoops = [np.column_stack([0 * turn + np.sin(at), np.cos(at) * cosine, np.cos(at) * sine]) for at in (-0.6, 0, 0.6)]
    ribs = [np.column_stack([cosine, np.cos(at) * sine, np.sin(at) * sine]) for at in np.arange(4) * np.pi / 4]
    arms = shape.axes * np.asarray(shape.ranges)[:, None]
    return polylines([centre + line @ arms for line in hoops + ribs], colour=colour, size=1.5)


def model_drawing(model: VariogramModel, box: np.ndarray, solid: bool) -> Drawing:
    """The structures at the middle of the world points `box`, shrunk if they would dwarf it, with the axes named."""
    centre, room = (box.min(axis=0) + box.max(axis=0)) / 2, 0.75 * float(np.linalg.norm(np.ptp(box, axis=0)))
    size = min(room / max(model.ellipsoid.ranges), 1.0) or 1.0
    pieces, key = [], []
    for number, one in enumerate(model.structures):
        colour, shape = _COLOURS[number % len(_COLOURS)], Ellipsoid(triple(np.multiply(one.ranges, size)), one.angles)
        skin, axes = ellipsoid(shape, centre, colour)
        pieces += [
            axes,
            replace(skin, opacity=0.3 / len(model.structures) ** 0.5) if solid else _cage(shape, centre, colour),
        ]
        key.append((f"{number + 1}: {one.shape}, {one.sill / model.sill:.0%}", colour))
    reach = model.ellipsoid
    labels = [
        (centre + axis * np.copysign(length * size, axis[2] + 1e-9), f"{name} {figures(length, 4)}")
        for name, axis, length in zip(("major", "semi-major", "minor"), reach.axes, reach.ranges, strict=True)
    ]
    return Drawing(pieces, labels, f"Ellipsoid drawn at {size:.0%} of its ranges" if size < 1 else "", key)


class VariogramLayer(Layer[Variography], kind=Variography.kind):
    def bounds(self) -> np.ndarray | None:
        # A long range must not stretch the scene, so these are the samples'.
        return None if self.item.bounds is None else np.array(self.item.bounds)

    def defaults(self) -> Settings:
        return {"class": next(iter(self.item.models)), "solid": False}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if len(self.item.models) > 1:
            controls.choice("class", "Class", list(self.item.models))
        controls.tick("solid", "Solid", "A see-through skin shows the shape better, but tints whatever is inside.")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        box = np.array(self.item.bounds or box_corners(slices.frame))
        return model_drawing(self.item.models[settings["class"]], box, settings["solid"])
