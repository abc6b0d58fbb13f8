"""What a layer hands to the scene. Built from world coordinates, on any thread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyvista as pv

from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid
from geosim_core.reporting.legend import Scale
from geosim_core.reporting.section import box_edges

CASING = "#101418"
# More lines or points than this are slow to orbit without a graphics card.
MOST_WHILE_MOVING = 20_000


@dataclass(frozen=True, eq=False)
class Piece:
    """A mesh whose coordinates count from `origin`, since graphics cards cannot hold UTM coordinates.

    It has one `colour` (a hex code, or None for the theme's line colour), or `values` on a `scale`: one per point, one
    per cell if `per_cell`, or a 2D array laid over the mesh as a picture. `size` is of points and lines, in pixels.
    In a plan or section a piece is drawn `behind` the corridor by a share of the way to the blocks, which are at 1.
    While the camera moves, its `sketch` stands in for it, if it has one.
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
    behind: float = 0.0
    sketch: "Piece | None" = None

    @property
    def is_picture(self) -> bool:
        return self.values is not None and self.values.ndim == 2


@dataclass(frozen=True, eq=False)
class Readings:
    """Values to write beside many world points, as far as there is room. Those of the highest `ranks` go first."""

    xyz: np.ndarray
    ranks: np.ndarray
    text: Callable[[int], str]


@dataclass(frozen=True)
class Drawing:
    """`labels` are texts at a world point, or at the first in view of several. `key` adds rows to the legend."""

    pieces: list[Piece] = field(default_factory=list)
    labels: list[tuple[np.ndarray, str]] = field(default_factory=list)
    caption: str = ""
    key: list[tuple[str, str]] = field(default_factory=list)
    readings: Readings | None = None


def _centred(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    xyz = np.asarray(xyz, dtype=float).reshape(-1, 3)
    origin = xyz[0].copy() if len(xyz) else np.zeros(3)
    return (xyz - origin).astype(np.float32), origin


def _cells(corners: np.ndarray) -> np.ndarray:
    return np.column_stack([np.full(len(corners), corners.shape[1]), corners]).ravel()


def dots(xyz: np.ndarray, size: float = 7.0, **look: Any) -> Piece:
    local, origin = _centred(xyz)
    if len(local) > MOST_WHILE_MOVING:
        some = np.random.default_rng(0).choice(len(local), MOST_WHILE_MOVING // 2, replace=False)
        values = {"values": look["values"][some]} if "values" in look else {}
        look["sketch"] = dots(xyz[some], size, **look | values)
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
    mesh = pv.PolyData(local, faces=_cells(corners)) if len(corners) else pv.PolyData()
    look.setdefault("lit", True)
    return Piece(mesh, origin, **look)


def ellipsoid(shape: Ellipsoid, centre: np.ndarray, colour: str = "#e69f00") -> list[Piece]:
    """A see-through ellipsoid with its three axes."""
    arms = shape.axes * np.asarray(shape.ranges)[:, None]
    sphere = pv.Sphere(radius=1.0, theta_resolution=40, phi_resolution=40)
    skin = faces(sphere.points @ arms + centre, sphere.regular_faces, colour=colour, opacity=0.4)
    return [skin, segments(centre - arms, centre + arms, colour=colour, size=3.0)]


def outline(grid: Grid) -> Piece:
    return segments(*box_edges(grid).transpose(1, 0, 2), size=1.3)
