"""A variogram model, as the ellipsoids of its structures."""

from dataclasses import replace

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, ellipsoid
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.variogram import VariogramModel, Variography

_COLOURS = ("#e69f00", "#56b4e9", "#cc79a7", "#009e73")


def model_drawing(model: VariogramModel, centre: np.ndarray, size: float = 1.0) -> Drawing:
    """Each structure at `size` times its practical ranges, with the ends of the model's axes named."""
    pieces, key = [], []
    for number, one in enumerate(model.structures):
        colour = _COLOURS[number % len(_COLOURS)]
        skin, axes = ellipsoid(Ellipsoid(triple(np.multiply(one.ranges, size)), one.angles), centre, colour)
        pieces += [replace(skin, opacity=0.3 / len(model.structures) ** 0.5), axes]
        key.append((f"{number + 1}: {one.shape}, {one.sill / model.sill:.0%}", colour))
    reach = model.ellipsoid
    labels = [
        (centre + axis * np.copysign(length * size, axis[2] + 1e-9), f"{name} {length:.4g}")
        for name, axis, length in zip(("major", "minor", "third"), reach.axes, reach.ranges, strict=True)
    ]
    return Drawing(pieces, labels, key=key)


class VariogramLayer(Layer[Variography], kind=Variography.kind):
    def bounds(self) -> np.ndarray | None:
        # A long range must not stretch the scene, so these are the samples'.
        return None if self.item.bounds is None else np.array(self.item.bounds)

    def defaults(self) -> Settings:
        return {"class": next(iter(self.item.models)), "size": 100}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if len(self.item.models) > 1:
            controls.choice("class", "Class", list(self.item.models))
        controls.slider("size", "Size", 10, 100)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        centre = slices.crossing if self.item.bounds is None else np.mean(self.item.bounds, axis=0)
        return model_drawing(self.item.models[settings["class"]], centre, settings["size"] / 100)
