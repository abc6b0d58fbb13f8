"""Pieces that show values on a grid: slices and shells."""

import numpy as np
import pyvista as pv

from geosim_app.viewer.drawing import Piece, faces
from geosim_core.io.export.shells import shell_faces
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.reporting.legend import Scale
from geosim_core.reporting.section import CellPicture, Section

_MOST_FACES = 2_500_000


def _spans(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a picture's rectangles meet along one side, and how far through its pixels. Even pixels need just one."""
    shares = np.linspace(0, 1, len(edges))
    even = np.ptp(np.diff(edges)) < 1e-6 * np.diff(edges).mean()
    return (edges[[0, -1]], shares[[0, -1]]) if even else (edges, shares)


def section_picture(section: Section, picture: CellPicture, values: np.ndarray, scale: Scale) -> Piece:
    """A few textured rectangles: many times quicker to draw than a polygon per cell."""
    (across, columns), (up, rows) = _spans(picture.across), _spans(picture.up)
    local = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    first = np.arange(len(local)).reshape(len(up), -1)[:-1, :-1].reshape(-1, 1)
    corners = first + np.array([0, 1, len(across) + 1, len(across)])
    piece = faces(section.to_world(local), corners, values=values, scale=scale, lit=False, behind=1.0)
    piece.mesh.active_texture_coordinates = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    return piece


def block_shell(grid: Grid, inside: np.ndarray, variable: Variable, scale: Scale, monitor: Monitor) -> Piece:
    """The outer faces of the cells `inside`, coloured by value."""
    padded = np.pad(grid.volume(inside), 1)
    count = sum(np.count_nonzero(np.diff(padded, axis=axis)) for axis in range(3))
    if count > _MOST_FACES:
        raise InputError(
            f"This shell has {count:,} faces, and the view draws at most {_MOST_FACES:,}. "
            "Raise the cut-off, show the mean, or average to larger blocks."
        )
    corners = np.concatenate([np.empty((0, 4, 3)), *shell_faces(grid, inside, monitor)])
    outward = np.cross(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0])
    outward *= min(grid.cell_size) / 4 / np.linalg.norm(outward, axis=1, keepdims=True)
    values = variable.values[grid.locate(corners.mean(axis=1) - outward)]
    return faces(corners, np.arange(4 * len(corners)).reshape(-1, 4), values=values, scale=scale, per_cell=True)


def smooth_shell(grid: Grid, values: np.ndarray, cutoff: float, below: bool, scale: Scale) -> Piece:
    """The surface on which values, interpolated between cell centres, equal the cut-off. Closed at the grid's edge."""
    excess = (cutoff - values if below else values - cutoff).astype(np.float32)
    rim = -(float(np.abs(excess[np.isfinite(excess)]).max(initial=0)) or 1.0)
    padded = np.pad(grid.volume(np.where(np.isfinite(excess), excess, rim)), 1, constant_values=rim)
    image = pv.ImageData(dimensions=padded.shape[::-1], spacing=grid.cell_size, origin=np.divide(grid.cell_size, -2))
    image.point_data["excess"] = padded.ravel()
    mesh = image.contour([0.0], method="flying_edges", compute_scalars=False, compute_normals=False)
    if mesh.n_points:
        mesh.points = mesh.points @ grid.axes
        mesh = mesh.compute_normals(cell_normals=False, consistent_normals=False)
    return Piece(mesh, np.array(grid.corner), values=np.full(mesh.n_points, cutoff), scale=scale, lit=True)
