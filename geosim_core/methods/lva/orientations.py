"""Fields from the orientation of layers: dip measurements, wireframes and drawn lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.lva.tensors import assemble, frames, outer, principal_axes, require_room_for, thin_axis
from geosim_core.model.chunks import map_chunks
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.surface import Surface

_NEIGHBOURS = 12
_MOST_SURFACE_POINTS = 200_000
# Heights count for this little when a sheet's dips are carried up and down.
_SQUASH = 0.03
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Layering:
    """The range `across` the layers, and the shorter one `within` them, each over the major range.

    The major axis is the line of `trend` (azimuth and plunge, positive down) as seen in each layer. With None it is
    the fold axis: the direction that lies most nearly in all the layers.
    """

    across: float = 0.2
    within: float = 1.0
    trend: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class _Source:
    """Unit `normals` of layers at `xyz`. Nearness to them is measured with heights scaled by `squash`."""

    xyz: np.ndarray
    normals: np.ndarray
    squash: float = 1.0


def field_from_planes(
    xyz: np.ndarray,
    dip: np.ndarray,
    dip_direction: np.ndarray,
    grid: Grid,
    layering: Layering,
    monitor: Monitor = LOG_ONLY,
) -> LvaField:
    """From measured planes, with `dip` from 0 to 90° downwards. Rows that lack either angle are left out."""
    known = np.isfinite(dip) & np.isfinite(dip_direction)
    if not known.any():
        raise InputError("No measurement has both a dip and a dip direction.", "dip")
    monitor.count(int((~known).sum()), "measurements lack a dip or a dip direction, and were left out.")
    dip, dip_direction = dip[known], dip_direction[known]
    if (wrong := dip[(dip < 0) | (dip > 90)]).size:
        raise InputError(f"A dip is from 0 to 90°, positive downwards, and one is {wrong[0]:g}.", "dip")
    if (wrong := dip_direction[np.abs(dip_direction) > 360]).size:
        raise InputError(f"A dip direction is from 0 to 360°, and one is {wrong[0]:g}.", "dip_direction")
    normals = axes_from_angles(dip_direction, -dip)[:, 2]
    return _layered([_Source(xyz[known], normals)], grid, layering, monitor)


def field_from_surfaces(
    surfaces: Sequence[Surface], grid: Grid, layering: Layering, style: str = "automatic", monitor: Monitor = LOG_ONLY
) -> LvaField:
    """Layers that follow wireframes.

    In `style` "parallel" a cell takes the dip of the nearest part of a surface, and in "similar" that of the part
    above or below it. "automatic" is similar for a sheet that is never steep or overturned, and otherwise parallel.
    """
    sources = []
    for number, surface in enumerate(surfaces, 1):
        xyz, normals = _surface_points(surface, min(grid.cell_size))
        similar = _is_sheet(xyz, normals) if style == "automatic" else style == "similar"
        if style == "automatic":
            how = "above or below it (similar folds)" if similar else "nearest to it (parallel folds)"
            monitor.note(f"Each cell follows the part of surface {number} that is {how}.")
        sources.append(_Source(xyz, normals, _SQUASH if similar else 1.0))
    return _layered(sources, grid, layering, monitor)


def field_from_lines(
    lines: Sequence[np.ndarray], grid: Grid, layering: Layering, monitor: Monitor = LOG_ONLY
) -> LvaField:
    """Each line is the trace of a layer on a slice, and the layer stands square to that slice."""
    sources = []
    for number, line in enumerate(lines, 1):
        line = np.asarray(line, dtype=float).reshape(-1, 3)
        facing = slice_normal(line, grid) if len(line) > 1 else _UP
        normals = np.cross(np.diff(line, axis=0), facing)
        lengths = np.linalg.norm(normals, axis=1)
        if not lengths.any():
            raise InputError(f"Line {number} needs at least two different points on the slice.", "lines")
        running = np.r_[0, lengths.cumsum()]
        count = int(np.clip(running[-1] / min(grid.cell_size), 2, 400))
        stops = (np.arange(count) + 0.5) * running[-1] / count
        segments = np.searchsorted(running, stops) - 1
        xyz = np.column_stack([np.interp(stops, running, column) for column in line.T])
        sources.append(_Source(xyz, normals[segments] / lengths[segments, None]))
    if not sources:
        raise InputError("Draw at least one line.", "lines")
    return _layered(sources, grid, layering, monitor)


def slice_normal(line: np.ndarray, grid: Grid) -> np.ndarray:
    """Across the slice that a line was drawn on: a grid axis along which it does not move, or its own best plane."""
    if (thin := thin_axis(grid)) is not None:
        return thin
    travel = np.ptp(grid.to_local(line), axis=0)
    _, spread, axes = np.linalg.svd(line - line.mean(axis=0))
    if travel.min() > 1e-3 * travel.max() and spread[1] > 0.01 * spread[0]:
        return axes[2]
    return grid.axes[2 - travel.round(6)[::-1].argmin()]


def _surface_points(surface: Surface, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly by area, with their normals, so that the size of the triangles does not matter."""
    corners = surface.vertices[surface.triangles]
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.linalg.norm(normals, axis=1) / 2
    if not areas.sum() > 0:
        raise InputError("The wireframe has no triangles with any area.", "surface")
    count = int(np.clip(areas.sum() / spacing**2, 2000, _MOST_SURFACE_POINTS))
    triangles = np.searchsorted(areas.cumsum(), (np.arange(count) + 0.5) * areas.sum() / count)
    shares = np.random.default_rng(0).random((count, 2))
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    xyz = corners[triangles, 0] + (shares[:, :, None] * sides[triangles]).sum(axis=1)
    return xyz, normals[triangles] / (2 * areas[triangles, None])


def _is_sheet(xyz: np.ndarray, normals: np.ndarray) -> bool:
    """Whether the surface has one height at each place, and dips at less than 45° on the whole."""
    apart, nearest = (column[:, 1] for column in KDTree(xyz[:, :2]).query(xyz[:, :2], 2))
    stacked = np.abs(xyz[nearest, 2] - xyz[:, 2]) > 6 * apart
    upwards = (normals * np.sign(normals[:, 2:])).mean(axis=0)
    return bool(stacked.mean() < 0.02 and upwards[2] > 0.7 * np.linalg.norm(upwards))


def _layered(sources: list[_Source], grid: Grid, layering: Layering, monitor: Monitor) -> LvaField:
    require_room_for(grid)
    _require_near(sources, grid)
    normal_tensors = _interpolated(sources, grid, monitor.part(0, 0.7, "Interpolating"))
    if layering.trend is None:
        along = principal_axes(normal_tensors.mean(axis=0) + 1e-9 * outer(np.array([1.0, 0, 1])))[1][0]
    else:
        along = axes_from_angles(layering.trend[0], -layering.trend[1])[0]
    thin = thin_axis(grid)

    def ellipsoids(cells: slice) -> tuple[np.ndarray, np.ndarray]:
        normals = principal_axes(normal_tensors[cells])[1][:, 2]
        return frames(normals, along), np.array([layering.within, layering.across])

    def flat_ellipsoids(cells: slice) -> tuple[np.ndarray, np.ndarray]:
        """The usual 2D form: the major axis along the layers' trace, and the minor one across it."""
        assert thin is not None
        normals = principal_axes(normal_tensors[cells])[1][:, 2]
        return frames(normals, thin)[:, [1, 2, 0]], np.array([layering.across, 1.0])

    upright = thin is not None and all(np.abs(source.normals @ thin).max() < 1e-6 for source in sources)
    return assemble(grid, flat_ellipsoids if upright else ellipsoids, monitor.part(0.7, 1))


def _require_near(sources: list[_Source], grid: Grid) -> None:
    local = grid.to_local(np.concatenate([source.xyz for source in sources]))
    gap = np.linalg.norm((local - np.clip(local, 0, grid.extent))[:, :2], axis=1).min()
    if gap > 2 * np.linalg.norm(grid.extent):
        raise InputError(f"The nearest orientation is {gap:,.0f} from the grid. Check their coordinates.", "grid")


def _interpolated(sources: list[_Source], grid: Grid, monitor: Monitor) -> np.ndarray:
    """Normal tensors at the cells: by local inverse-distance weights within each source, and then among sources."""
    scales = [np.array([1, 1, source.squash]) for source in sources]
    origin, tiny = np.array(grid.corner), 1e-3 * min(grid.cell_size)
    trees = [KDTree((source.xyz - origin) * scale) for source, scale in zip(sources, scales, strict=True)]
    tensors = [outer(source.normals) for source in sources]

    def interpolate(start: int, stop: int) -> np.ndarray:
        centres = grid.centres(np.arange(start, stop)) - origin
        total, weight = np.zeros((len(centres), 6)), np.zeros((len(centres), 1))
        for tree, scale, own in zip(trees, scales, tensors, strict=True):
            ranks = list(range(1, min(_NEIGHBOURS, tree.n) + 1))
            apart, nearest = tree.query(centres * scale, ranks, eps=0.1)
            # Weights reach zero at the edge of the neighbourhood (Franke and Nielson, 1980), so there are no seams.
            edge = apart[:, -1:] + 2 * tiny if tree.n > _NEIGHBOURS else np.inf
            weights = (1 / (apart + tiny) - 1 / edge) ** 2
            mean = np.einsum("nk,nkc->nc", weights / weights.sum(axis=1, keepdims=True), own[nearest])
            closeness = 1 / ((((tree.data[nearest[:, 0]] / scale - centres) ** 2).sum(axis=1, keepdims=True)) + tiny**2)
            total += closeness * mean
            weight += closeness
        return total / weight

    return np.concatenate(map_chunks(interpolate, grid.cell_count, 8000 // len(sources) + 100, monitor))
