"""Samples."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import CASING, Drawing, Readings, dots
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings, first_variable
from geosim_app.viewer.layers.drillholes import FEW_HOLES
from geosim_app.viewer.slices import Slices
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.blocks import without_hidden
from geosim_core.reporting.legend import Scale, as_shown, format_value


class PointLayer(Layer[PointSet], kind=PointSet.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: PointSet, project: Project) -> None:
        super().__init__(entry, item, project)
        self._variables = {name: as_shown(variable) for name, variable in item.variables.items()}
        self._scales = {name: Scale.of(name, each, item.unit_of(name)) for name, each in self._variables.items()}
        self._bounds = np.array([item.xyz.min(axis=0), item.xyz.max(axis=0)]) if len(item) else None
        self._drawn: tuple[object, Drawing, np.ndarray, np.ndarray, KDTree] | None = None

    def bounds(self) -> np.ndarray | None:
        return self._bounds

    def defaults(self) -> Settings:
        size = 8 if len(self.item) < 1500 else 5 if len(self.item) < 20_000 else 3
        return {"variable": first_variable(self.entry), "size": size, "hidden": [], "names": True, "values": False}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if scale := self._scales.get(settings["variable"]):
            controls.choice("variable", "Variable", list(self.item.variables))
            controls.legend(scale)
        controls.slider("size", "Size", 1, 16)
        if scale:
            controls.tick("values", "Label the values on a section")
        if self.item.hole_variable:
            controls.tick("names", "Name the holes on a section")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        key, drawn = (settings, slices.key, self.item.planar and slices.crossing[2]), self._drawn
        if drawn is not None and drawn[0] == key:
            return drawn[1]
        xyz, name, section = self.item.xyz, settings["variable"], slices.section
        if self.item.planar:  # shown where they are modelled: in the grid's layer
            xyz = np.column_stack([xyz[:, :2], np.full(len(xyz), slices.crossing[2])])
        rows = np.flatnonzero(slices.near(xyz))
        if name in self._scales:
            variable = without_hidden(self._variables[name].take(rows), settings["hidden"])
            rows, variable = rows[variable.known], variable.take(variable.known)
            drawing = Drawing([dots(xyz[rows], settings["size"], values=variable.values, scale=self._scales[name])])
            if section and settings["values"]:
                readings = Readings(xyz[rows], variable.values, lambda row: format_value(variable, row))
                drawing = replace(drawing, readings=readings)
        else:
            drawing = Drawing([dots(xyz[rows], settings["size"])])
        seen = slices.as_seen(xyz[rows])
        if section and slices.corridor is not None:
            # Dark rims, where a sample would otherwise vanish into the cell that honours it.
            drawing.pieces.append(dots(seen, settings["size"] + 2, colour=CASING, behind=0.97))
            drawing.labels.extend(self._hole_names(xyz, rows) if settings["names"] else [])
        self._drawn = key, drawing, rows, xyz[rows], KDTree(seen, balanced_tree=False)
        return drawing

    def _hole_names(self, xyz: np.ndarray, rows: np.ndarray) -> list[tuple[np.ndarray, str]]:
        if self.item.hole_variable is None:
            return []
        holes, rows = self.item.variables[self.item.hole_variable], rows[np.argsort(-xyz[rows, 2], kind="stable")]
        tops = rows[np.unique(holes.values[rows], return_index=True)[1]]
        return [(xyz[[row]], format_value(holes, row)) for row in tops] if len(tops) <= FEW_HOLES else []

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        if self._drawn is None:
            return None
        (_, _, rows, xyz, tree), at = self._drawn, slices.as_seen(pointer.xyz)
        radius = pointer.tolerance * max(settings["size"] / 8, 0.8)
        # A ball is seen some way in front of its centre, so depth counts for less than distance across the screen.
        close = np.array(tree.query_ball_point(at, 4 * radius), int)
        across = np.linalg.norm(np.cross(tree.data[close] - at, pointer.direction), axis=1)
        if not (across <= radius).any():
            return None
        row = int(rows[nearest := close[across.argmin()]])
        values = [
            f"{name} = {format_value(self._variables[name], row, self._scales[name].suffix)}"
            for name in dict.fromkeys([settings["variable"], self.item.hole_variable])
            if name in self._scales
        ]
        return Reading(", ".join([f"Sample {row + 1}", *values]), xyz[nearest], row)
