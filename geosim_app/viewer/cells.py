"""Pieces that show values on a grid: slices and shells."""

import numpy as np
import pyvista as pv

from geosim_app.viewer.drawing import Piece, Scale, faces
from geosim_app.viewer.slices import Slices
from geosim_core.io.export.shells import shell_faces
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable

_MOST_FACES = 2_500_000
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def slice_picture(grid: Grid, slices: Slices, axis: int, values: np.ndarray, scale: Scale) -> Piece:
    """One textured rectangle through the cells' centres: many times quicker to draw than a polygon per cell."""
    local = np.insert(_CORNERS * np.delete(grid.extent, axis), axis, 0.0, axis=1)
    local[:, axis] = (slices.index_in(grid)[axis] + 0.5) * grid.cell_size[axis]
    mesh = pv.PolyData(local @ grid.axes, faces=[4, 0, 1, 2, 3])
    mesh.active_texture_coordinates = _CORNERS
    return Piece(mesh, np.array(grid.corner), values=values, scale=scale)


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
