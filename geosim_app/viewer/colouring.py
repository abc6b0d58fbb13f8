"""Turning values into colours. One variable has one scale across everything on show."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from PySide6.QtCore import QObject, Signal

from geosim_app.viewer.drawing import Scale

COLOUR_MAPS = {
    "viridis": "Viridis",
    "plasma": "Plasma",
    "inferno": "Inferno",
    "cividis": "Cividis",
    "RdYlBu_r": "Blue to red",
    "turbo": "Rainbow",
    "gray": "Grey",
}


def positions(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Where values fall on the scale, from 0 to 1."""
    low, high = scale.low, scale.high
    if scale.log:
        values, low, high = np.log(np.maximum(values, low)), np.log(low), np.log(high)
    return np.clip((values - low) / (high - low), 0, 1)


def to_colours(values: np.ndarray, scale: Scale) -> np.ndarray:
    """RGBA bytes. Missing values are transparent."""
    if scale.classes is not None:
        return (255 * to_rgba_array([*scale.classes.colours, "none"])).round().astype(np.uint8)[values]
    return colormaps[scale.colour_map](positions(values, scale), bytes=True)


class Colouring(QObject):
    """`chosen` holds what the user set for each scale's name; anything else follows the first suggestion on show."""

    changed = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.chosen: dict[str, dict[str, Any]] = {}
        self._suggested: dict[object, list[Scale]] = {}

    def suggest(self, owner: object, scales: list[Scale]) -> None:
        if self._suggested.get(owner, []) != scales:
            self._suggested[owner] = scales
            if not scales:
                del self._suggested[owner]
            self.changed.emit()

    def choose(self, name: str, **settings: Any) -> None:
        """A setting of None goes back to the suggestion."""
        merged = self.chosen.get(name, {}) | settings
        self.chosen[name] = {key: value for key, value in merged.items() if value is not None}
        self.changed.emit()

    def resolve(self, scale: Scale) -> Scale:
        if scale.classes is not None:
            return scale
        offered = (each for scales in self._suggested.values() for each in scales if each.classes is None)
        scale = next((each for each in offered if each.name == scale.name), scale)
        scale = replace(scale, **self.chosen.get(scale.name, {}))
        low, high = scale.low, scale.high
        if high <= low:
            high = low + (abs(low) or 1.0)
        if scale.log and low <= 0 < high:
            low = high / 1000
        return replace(scale, low=low, high=high, log=scale.log and low > 0)
