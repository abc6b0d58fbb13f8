"""Anisotropy fields, as thinned ellipsoids, axes or flow lines."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyvista as pv

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, Piece, faces, outline, polylines
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings
from geosim_app.viewer.slices import Slices
from geosim_core.methods.lva.flow import Region, flow_lines
from geosim_core.methods.lva.fold_surface import fold_surface
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.section import Section, box_corners

_STYLES = {"flow": "Flow lines", "ellipsoids": "Ellipsoids", "axes": "Axes"}
_PLACES = {"slices": "On the slices", "volume": "In the volume"}
_COLOURS = {"#f08a4b": "Orange", "#ffffff": "White", "#22262b": "Black", "#56b4e9": "Blue"}
_FOLD_COLOUR = "#009e73"
_BACKDROPS = ("#c8d1db", "#dde4eb", "#edf1f5")
_AXES = [("Major axis", "#e8412c"), ("Semi-major axis", "#e69f00"), ("Minor axis", "#56b4e9")]
# Glyphs on the largest slice, or in the volume, at the lowest density. Each step of the slider adds half again.
_FEWEST = 70
# The thinnest that an ellipsoid or an axis is drawn, as a share of the longest, so that it stays visible.
_THINNEST = 0.04


@dataclass(frozen=True, kw_only=True)
class _OnSection(Region):
    """The part of any plane that lies in the grid."""

    section: Section

    def places(self, field: LvaField, spacing: float) -> np.ndarray:
        if (window := self.section.window_in(box_corners(self.grid))) is None:
            return np.empty((0, 3))
        along = [np.arange(low + spacing / 2, high, spacing) for low, high in window.T]
        xyz = self.section.to_world(np.stack(np.meshgrid(*along), axis=-1).reshape(-1, 2))
        return xyz[self.holds(field, xyz)]

    def holds(self, field: LvaField, xyz: np.ndarray) -> np.ndarray:
        return Region(self.grid).holds(field, xyz)

    def directions(self, field: LvaField, xyz: np.ndarray) -> np.ndarray:
        return field.directions_within(field.nearest_cells(xyz), self.section.axes[:2])


class FieldLayer(Layer[LvaField], kind=LvaField.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: LvaField, project: Project) -> None:
        super().__init__(entry, item, project)
        self._outline = outline(item.grid)
        surface = fold_surface(item)
        self._fold = surface and replace(faces(surface.vertices, surface.triangles), colour=_FOLD_COLOUR, opacity=0.55)
        self._pieces: dict[Any, list[Piece]] = {}

    @property
    def grid(self) -> Grid:
        return self.item.grid

    def bounds(self) -> np.ndarray:
        return box_corners(self.grid)

    def defaults(self) -> Settings:
        return {
            "style": "flow",
            "where": "slices",
            "density": 6,
            "size": 7,
            "colour": next(iter(_COLOURS)),
            "fold": True,
        }

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        controls.choice("style", "Draw as", _STYLES)
        if 1 not in self.grid.shape:
            controls.choice("where", "Where", _PLACES)
        controls.slider("density", "Density", 1, 10)
        controls.slider("size", "Size", 1, 12)
        if settings["style"] != "axes":
            controls.choice("colour", "Colour", _COLOURS)
        if self._fold:
            controls.tick("fold", "Fold surface", "The fitted surface. It is hidden among blocks, which it would tint.")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        count = _FEWEST * 1.5 ** (settings["density"] - 1)
        if self._in_volume(settings):
            regions = [Region(self.grid)]
            spacing = regions[0].spacing(2 * count)
        else:
            regions = self._on_slices(slices)
            spacing = max(Region(self.grid, axis).spacing(count) for axis in self._sliceable())
        pieces = {}
        for region in regions:
            key = region.axis, region.level, slices.section, *settings.values()
            pieces[key] = self._pieces.get(key) or _pieces_of(self.item, region, spacing, settings, monitor)
        self._pieces = pieces
        drawn = [self._outline, *(piece for each in pieces.values() for piece in each)]
        # Glyphs on crossing slices are a tangle, unless each slice hides what is behind it.
        if len(regions) > 1 and not slices.painted:
            drawn += [_backdrop(region) for region in regions]
        legend = _AXES if settings["style"] == "axes" else [(self.entry.name, settings["colour"])]
        if self._fold and settings["fold"] and not slices.painted:
            drawn, legend = [*drawn, self._fold], [*legend, ("Fold surface", _FOLD_COLOUR)]
        return Drawing(drawn, key=legend)

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        """Only for the glyphs themselves, which stand out of the slice: the slice is left to the grades."""
        normals = slices.normals
        heights = np.abs(normals @ (pointer.xyz - slices.crossing))
        if (heights < pointer.tolerance / 50).any() or not self._is_on_glyph(pointer):
            return None
        behind = None if self._in_volume(settings) else _onto_nearest(pointer, normals, slices.crossing)
        xyz = pointer.xyz if behind is None or self.grid.locate(behind) < 0 else behind
        cell = self.item.nearest_cells(xyz[None])[0]
        text = "Azimuth {:.0f}°, dip {:.0f}°, rake {:.0f}°, ratios {:.2g} and {:.2g}"
        return Reading(text.format(*self.item.angles[cell].round() + 0.0, *self.item.ratios[cell]), xyz)

    def _is_on_glyph(self, pointer: Pointer) -> bool:
        for piece in (piece for each in self._pieces.values() for piece in each if piece.mesh.n_points):
            offsets = np.asarray(piece.mesh.points) - (pointer.xyz - piece.origin).astype(np.float32)
            if np.einsum("ij,ij->i", offsets, offsets).min() < (3 * pointer.tolerance) ** 2:
                return True
        return False

    def _in_volume(self, settings: Settings) -> bool:
        return settings["where"] == "volume" and 1 not in self.grid.shape

    def _sliceable(self) -> list[int]:
        return [2 - self.grid.shape[::-1].index(1)] if 1 in self.grid.shape else [0, 1, 2]

    def _on_slices(self, slices: Slices) -> list[Region]:
        """The part of each slice that the field covers. The slices may be those of another, turned grid."""
        if slices.section is not None and not slices.axes:
            return [_OnSection(self.grid, 2, section=slices.section)]
        frame = slices.frame
        corners = frame.to_local(box_corners(self.grid))
        low, extent = corners.min(axis=0), np.ptp(corners, axis=0)
        box = Grid(tuple(frame.to_world(low)), tuple(extent), (1, 1, 1), frame.azimuth)
        levels = box.to_local(slices.crossing)
        if 1 in self.grid.shape and 1 not in frame.shape:
            axis = self._sliceable()[0]
            return [Region(self.grid, axis, self.grid.extent[axis] / 2)]
        flat = 1 in self.grid.shape
        return [
            Region(box, axis, levels[axis])
            for axis in slices.axes_in(frame)
            if flat or 0 <= levels[axis] <= extent[axis]
        ]


def _onto_nearest(pointer: Pointer, normals: np.ndarray, crossing: np.ndarray) -> np.ndarray | None:
    """Where the line of sight meets the slice that the pointer is nearest to."""
    if not len(normals):
        return None
    normal = normals[np.abs(normals @ (pointer.xyz - crossing)).argmin()]
    facing = normal @ pointer.direction
    return pointer.xyz + (crossing - pointer.xyz) @ normal * (
        pointer.direction / facing if abs(facing) > 0.2 else normal
    )


def _backdrop(region: Region) -> Piece:
    local = np.full((4, 3), region.level)
    local[:, region.free] = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * region.grid.extent[region.free]
    plane = faces(region.grid.to_world(local), np.array([[0, 1, 2, 3]]), colour=_BACKDROPS[region.axis or 0])
    return replace(plane, lit=False)


def _pieces_of(field: LvaField, region: Region, spacing: float, settings: Settings, monitor: Monitor) -> list[Piece]:
    size = settings["size"] / 8 * spacing * (0.7 if region.axis is None else 1)
    if settings["style"] == "flow":
        radius = size * (0.06 if region.axis is None else 0.045)
        return [polylines(flow_lines(field, region, spacing, monitor), radius=radius, colour=settings["colour"])]
    centres = region.places(field, spacing)
    cells = field.nearest_cells(centres)
    lengths = field.lengths(cells)
    arms = (
        field.axes(cells) * (np.maximum(lengths / lengths.max(axis=1, keepdims=True), _THINNEST) * size / 2)[:, :, None]
    )
    if settings["style"] == "axes":
        rod = pv.Cylinder(radius=1.0, height=2.0, resolution=5, capping=False).triangulate()
        across = field.axes(cells) * size * 0.035
        return [
            _stamped(rod, centres, np.stack([arms[:, axis], across[:, axis - 2], across[:, axis - 1]], axis=1), colour)
            for axis, (_, colour) in enumerate(_AXES)
        ]
    return [_stamped(pv.Sphere(radius=1.0, theta_resolution=14, phi_resolution=8), centres, arms, settings["colour"])]


def _stamped(shape: pv.PolyData, centres: np.ndarray, arms: np.ndarray, colour: str) -> Piece:
    """A copy of a unit `shape` at each centre, with its x, y and z laid along the rows of `arms`."""
    vertices = np.asarray(shape.points, dtype=float) @ arms + centres[:, None]
    corners = shape.regular_faces + shape.n_points * np.arange(len(centres))[:, None, None]
    return faces(vertices, corners.reshape(-1, 3), colour=colour)
