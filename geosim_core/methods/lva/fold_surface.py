"""The surface of a field that was fitted to samples, as a wireframe and as plots."""

import numpy as np

from geosim_core.methods.lva.lattice import box_corners
from geosim_core.methods.lva.sections import Section
from geosim_core.model.chart import Chart, Image, Series
from geosim_core.model.lva_field import LvaField
from geosim_core.model.samples import Samples
from geosim_core.model.surface import Surface
from geosim_core.model.unfolding import Unfolding

_NODES = 81
_MOST_POINTS = 3000


def _lattice(field: LvaField, unfolding: Unfolding) -> np.ndarray:
    """World points [row, column] of the surface. In a plane, it has one row."""
    corners = (box_corners(field.grid) - unfolding.centre) @ unfolding.frame[:-1].T
    ticks = np.linspace(corners.min(axis=0), corners.max(axis=0), _NODES).T
    plan = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, len(ticks))
    local = np.column_stack([plan, unfolding.heights(plan)])
    return (unfolding.centre + local @ unfolding.frame).reshape(-1, _NODES, 3)


def fold_surface(field: LvaField) -> Surface | None:
    """Within the field's grid. None unless the field is a fitted fold in three dimensions."""
    unfolding = field.unfolding
    if unfolding is None or not unfolding.levels or len(unfolding.frame) < 3:
        return None
    vertices = _lattice(field, unfolding).reshape(-1, 3)
    first = (np.arange(_NODES - 1) + _NODES * np.arange(_NODES - 1)[:, None]).reshape(-1, 1)
    triangles = np.concatenate([first + half for half in ([0, 1, _NODES + 1], [0, _NODES + 1, _NODES])])
    grid, local = field.grid, field.grid.to_local(vertices)
    in_plan = np.arange(3) != np.abs(grid.axes @ unfolding.frame[-1]).argmax()
    trimmed = np.where(in_plan, np.clip(local, 0, grid.extent), local)
    inside, vertices = (trimmed == local).all(axis=1), grid.to_world(trimmed)
    used, triangles = np.unique(triangles[inside[triangles].any(axis=1)], return_inverse=True)
    return Surface(vertices[used], triangles.reshape(-1, 3)) if len(used) else None


def fold_chart(field: LvaField, samples: Samples) -> Chart:
    """The surface's relief as seen from across the layers, over the samples; or in a plane, its trace."""
    unfolding, grid = field.unfolding, field.grid
    assert unfolding is not None
    xyz = samples.xyz[:: len(samples) // _MOST_POINTS + 1]
    image: Image | None = None
    if len(unfolding.frame) == 2:
        section = Section.through(grid, xyz, 2)
        x, y = section.project(_lattice(field, unfolding)[0])
        series = [Series("line", x, y, "Fold surface", 5)]
    else:
        axis = int(np.abs(grid.axes @ unfolding.frame[-1]).argmax())
        section, series = Section(grid, axis, grid.shape[axis] // 2), []
        heights = unfolding.heights((grid.centres() - unfolding.centre) @ unfolding.frame[:-1].T)
        relief = (heights - heights.mean()) * np.sign(grid.axes[axis] @ unfolding.frame[-1])
        image = section.image(relief, "Relief about the mean level")
    x, y = section.project(xyz)
    points = Series("points", x, y, "Samples", "#444444")
    panel = section.panel([points, *series], image, "Seen from across the layers" if image else " ")
    caption = "The layers are taken to lie parallel to this surface. It is well known only among the samples."
    return Chart("Fold surface", [panel], caption)
