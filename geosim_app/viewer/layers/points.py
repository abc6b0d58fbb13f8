"""Samples."""

import numpy as np
from scipy.spatial import KDTree

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, Piece, Scale, dots
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings, first_variable, format_value, without_hidden
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.project.entry import Entry


def _rims(xyz: np.ndarray, slices: Slices, settings: Settings) -> list[Piece]:
    """Dark rims on a section, where a sample would otherwise vanish into the cell that honours it."""
    if not slices.face_on or slices.corridor is None:
        return []
    normal = slices.frame.axes[slices.axes[0]]
    flat = xyz - np.outer((xyz - slices.crossing) @ normal, normal)
    return [dots(flat, size=settings["size"] + 2, colour="#101418", on_slice=True)]


class PointLayer(Layer[PointSet], kind=PointSet.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: PointSet) -> None:
        super().__init__(entry, item)
        self._scales = {name: Scale.of(name, variable) for name, variable in item.variables.items()}
        self._bounds = np.array([item.xyz.min(axis=0), item.xyz.max(axis=0)]) if len(item) else None
        self._drawn: tuple[object, list[Piece], np.ndarray, KDTree] | None = None

    def bounds(self) -> np.ndarray | None:
        return self._bounds

    def defaults(self) -> Settings:
        variable = first_variable(self.entry)
        return {
            "variable": variable,
            "size": 8 if len(self.item) < 1500 else 5 if len(self.item) < 20_000 else 3,
            "hidden": [],
        }

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if scale := self._scales.get(settings["variable"]):
            controls.choice("variable", "Variable", list(self.item.variables))
            controls.colours(scale) if scale.classes is None else controls.classes("hidden", scale.classes)
        controls.slider("size", "Size", 1, 16)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        xyz = self.item.xyz
        if self.item.planar:  # shown where they are modelled: in the grid's layer
            xyz = np.column_stack([xyz[:, :2], np.full(len(xyz), slices.crossing[2])])
        moves = slices.corridor is not None or self.item.planar
        key = settings, moves and (slices.axes, slices.corridor, slices.face_on, tuple(slices.crossing))
        if self._drawn is None or self._drawn[0] != key:
            keep, name = slices.near(xyz), settings["variable"]
            if name in self._scales:
                variable = without_hidden(self.item.variables[name], settings["hidden"])
                keep &= variable.known
                piece = dots(xyz[keep], values=variable.values[keep], scale=self._scales[name], size=settings["size"])
            else:
                piece = dots(xyz[keep], size=settings["size"])
            self._drawn = (
                key,
                [piece, *_rims(xyz[keep], slices, settings)],
                np.flatnonzero(keep),
                KDTree(xyz[keep], balanced_tree=False),
            )
        return Drawing(self._drawn[1])

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        if self._drawn is None:
            return None
        _, _, rows, tree = self._drawn
        radius = pointer.tolerance * max(settings["size"] / 8, 0.8)
        # A ball is seen some way in front of its centre, so depth counts for less than distance across the screen.
        close = np.array(tree.query_ball_point(pointer.xyz, 4 * radius), int)
        across = np.linalg.norm(np.cross(tree.data[close] - pointer.xyz, pointer.direction), axis=1)
        if not (across <= radius).any():
            return None
        nearest = close[across.argmin()]
        names = [
            name for name in dict.fromkeys([settings["variable"], self.item.hole_variable]) if name in self._scales
        ]
        values = [f"{name} = {format_value(self.item.variables[name], rows[nearest])}" for name in names]
        return Reading(", ".join([f"Sample {rows[nearest] + 1}", *values]), tree.data[nearest])
