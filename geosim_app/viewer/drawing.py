"""What a layer hands to the scene. Built from world coordinates, on any thread."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyvista as pv

from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variable import Classes, Variable

_MOST_RANKED = 200_000
# Grades whose high end is this many times their median show little on a linear scale.
_SKEW_FOR_LOG = 6


@dataclass(frozen=True)
class Scale:
    """What values mean. Everything visible with the same `name` shares one colour scale; the rest is a suggestion."""

    name: str
    low: float = 0.0
    high: float = 1.0
    log: bool = False
    classes: Classes | None = None
    colour_map: str = "viridis"

    @classmethod
    def of(cls, name: str, variable: Variable) -> "Scale":
        """From the 2nd to the 98th percentile, so that a few extreme values do not take all the colours."""
        if variable.classes is not None:
            return cls(name, classes=variable.classes)
        values = variable.values
        if len(values) > _MOST_RANKED:
            values = values[np.sort(np.random.default_rng(0).integers(len(values), size=_MOST_RANKED))]
        values = values[np.isfinite(values)]
        if not len(values):
            return cls(name)
        low, median, high = np.percentile(values, [2, 50, 98])
        if low == high:
            low, high = values.min(), values.max()
        return cls(name, float(low), float(high), bool(low > 0 and high > _SKEW_FOR_LOG * median))


@dataclass(frozen=True, eq=False)
class Piece:
    """A mesh whose coordinates count from `origin`, since graphics cards cannot hold UTM coordinates.

    It has one `colour` (a hex code, or None for the theme's line colour), or `values` on a `scale`: one per point, one
    per cell if `per_cell`, or a 2D array laid over the mesh as a picture. `size` is of points and lines, in pixels.
    What is `on_slice` is drawn behind the corridor in a plan or section.
    """

    mesh: pv.PolyData
    origin: np.ndarray
    colour: str | None = None
    values: np.ndarray | None = None
    scale: Scale | None = None
    per_cell: bool = False
    opacity: float = 1.0
    size: float = 1.0
    lit: bool = False
    wireframe: bool = False
    on_slice: bool = False

    @property
    def is_picture(self) -> bool:
        return self.values is not None and self.values.ndim == 2


@dataclass(frozen=True)
class Drawing:
    """`labels` are texts at world points. `key` adds (text, colour) rows to the legend, under `caption`."""

    pieces: list[Piece] = field(default_factory=list)
    labels: list[tuple[np.ndarray, str]] = field(default_factory=list)
    caption: str = ""
    key: list[tuple[str, str]] = field(default_factory=list)


def _centred(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    xyz = np.asarray(xyz, dtype=float).reshape(-1, 3)
    origin = xyz[0].copy() if len(xyz) else np.zeros(3)
    return (xyz - origin).astype(np.float32), origin


def _cells(corners: np.ndarray) -> np.ndarray:
    return np.column_stack([np.full(len(corners), corners.shape[1]), corners]).ravel()


def dots(xyz: np.ndarray, size: float = 7.0, **look: Any) -> Piece:
    local, origin = _centred(xyz)
    return Piece(pv.PolyData(local) if len(local) else pv.PolyData(), origin, size=size, **look)


def segments(starts: np.ndarray, ends: np.ndarray, **look: Any) -> Piece:
    """Separate straight lines; `values` are one per line."""
    local, origin = _centred(np.stack([starts, ends], axis=1))
    mesh = pv.PolyData(local, lines=_cells(np.arange(len(local)).reshape(-1, 2))) if len(local) else pv.PolyData()
    return Piece(mesh, origin, per_cell=True, **look)


def polylines(lines: list[np.ndarray], *, radius: float = 0.0, **look: Any) -> Piece:
    """Lines through world vertices; tubes in one colour if they have a `radius`."""
    lines = [line for line in lines if len(line) > 1]
    if not lines:
        return Piece(pv.PolyData(), np.zeros(3))
    local, origin = _centred(np.concatenate(lines))
    stops = np.cumsum([len(line) for line in lines])
    cells = np.concatenate(
        [[len(line), *range(stop - len(line), stop)] for line, stop in zip(lines, stops, strict=True)]
    )
    mesh = pv.PolyData(local, lines=cells)
    return Piece(mesh.tube(radius=radius, n_sides=10) if radius else mesh, origin, lit=bool(radius), **look)


def faces(vertices: np.ndarray, corners: np.ndarray, **look: Any) -> Piece:
    """Lit triangles or quadrilaterals, as rows of `corners` that index the world `vertices`."""
    local, origin = _centred(vertices)
    return Piece(pv.PolyData(local, faces=_cells(corners)) if len(corners) else pv.PolyData(), origin, lit=True, **look)


def ellipsoid(shape: Ellipsoid, centre: np.ndarray, colour: str = "#e69f00") -> list[Piece]:
    """A see-through ellipsoid with its three axes."""
    arms = shape.axes * np.asarray(shape.ranges)[:, None]
    sphere = pv.Sphere(radius=1.0, theta_resolution=40, phi_resolution=40)
    skin = faces(sphere.points @ arms + centre, sphere.regular_faces, colour=colour, opacity=0.4)
    return [skin, segments(centre - arms, centre + arms, colour=colour, size=3.0)]


def box_corners(grid: Grid) -> np.ndarray:
    """The eight world corners; bit a of a row's number tells whether it is at the far end of axis a."""
    return grid.to_world((np.arange(8)[:, None] >> np.arange(3) & 1) * grid.extent)


def outline(grid: Grid) -> Piece:
    corners = box_corners(grid)
    edges = np.array([(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit])
    return segments(corners[edges[:, 0]], corners[edges[:, 1]], size=1.3)
