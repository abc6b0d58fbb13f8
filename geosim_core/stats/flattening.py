"""Coordinates in which a surface is flat, or in which two are flat and parallel."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.errors import InputError
from geosim_core.model.surface import Surface
from geosim_core.stats.solids import RayIndex

_STEEP = np.radians(50)
_POINTS_AT_ONCE = 50_000
_PROBES = 160
# The share of a surface's plan in which it may lie over itself, as where triangles were stitched carelessly.
_OVERLAP = 0.02


def _heights(index: RayIndex, points: np.ndarray) -> np.ndarray:
    """The lowest and the highest crossing (2, point) of the line through each point, or NaN."""
    found = np.full((2, len(points)), np.nan)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        plan = points[start : start + _POINTS_AT_ONCE, :2] - index.origin[:2]
        column, row = np.floor(plan / index.bin_size).T
        within = (column >= 0) & (column < index.side) & (row >= 0) & (row < index.side)
        bins = np.where(within, row * index.side + column, index.side**2).astype(np.int64)
        counts = np.diff(index.offsets)[bins]
        owner = np.repeat(np.arange(len(plan)), counts)
        entries = np.arange(len(owner)) + (index.offsets[bins] - np.cumsum(counts) + counts)[owner]
        corners = index.corners[index.members[entries]].reshape(-1, 3, 3)
        u, v = (corners[:, :, :2] - plan[owner, None]).T
        areas = np.roll(u, 1, 0) * np.roll(v, 2, 0) - np.roll(u, 2, 0) * np.roll(v, 1, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = areas / areas.sum(axis=0)
            hit = (shares >= -1e-9).all(axis=0) & np.isfinite(shares).all(axis=0)
        heights = (shares[:, hit] * corners[hit, :, 2].T).sum(axis=0) + index.origin[2]
        np.fmin.at(found[0], start + owner[hit], heights)
        np.fmax.at(found[1], start + owner[hit], heights)
    return found


class _Sheet:
    """A surface as a height over the first two axes. Beyond its edge, the nearest height goes on."""

    def __init__(self, surface: Surface, field: str) -> None:
        self._index = RayIndex.build(surface, 2)
        ticks = np.linspace(surface.vertices.min(axis=0)[:2], surface.vertices.max(axis=0)[:2], _PROBES).T
        probes = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
        low, high = _heights(self._index, probes)
        covered = np.isfinite(low)
        if not covered.any() or np.mean((high - low)[covered] > 1e-6 * np.ptp(surface.vertices)) > _OVERLAP:
            raise InputError(
                "This wireframe is a solid or folds back on itself, so it has no one height to flatten to. "
                "Give its top and its base as separate surfaces, or follow it with an anisotropy field.",
                field,
            )
        self.probes, self.heights = probes[covered], high[covered]
        self._tree = KDTree(self.probes)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heights, and which points lie beyond the edge."""
        heights = _heights(self._index, points)[1]
        beyond = np.isnan(heights)
        heights[beyond] = self.heights[self._tree.query(points[beyond, :2])[1]]
        return heights, beyond


def _frame(surface: Surface) -> np.ndarray:
    """Rows, of which the last is the way to measure: vertically, or square to a surface that is steep."""
    corners = surface.vertices[surface.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    axes = np.linalg.eigh(normals.T / areas @ normals)[1].T
    return np.eye(3) if abs(axes[2, 2]) > np.cos(_STEEP) else axes


@dataclass(frozen=True, eq=False)
class Flattening:
    """Moves points along the last row of `frame` until each of the `sheets` lies at its own mean level.

    Between two sheets heights are in proportion. Outside them, and with one sheet, they keep their length.
    """

    origin: np.ndarray
    frame: np.ndarray
    sheets: list[_Sheet]
    thickness: float

    @classmethod
    def of(cls, surface: Surface, other: Surface | None = None) -> "Flattening":
        origin, frame = surface.vertices[0], _frame(surface)
        given = [(each, field) for each, field in ((surface, "flatten_to"), (other, "flatten_base")) if each]
        sheets = [_Sheet(Surface((each.vertices - origin) @ frame.T, each.triangles), field) for each, field in given]
        if other is None:
            return cls(origin, frame, sheets, 0.0)
        heights, beyond = sheets[1].at(sheets[0].probes)
        gaps = (sheets[0].heights - heights)[~beyond]
        if not len(gaps) or abs(gaps.mean()) <= 0.5 * np.abs(gaps).mean() + 1e-9:
            raise InputError("The two surfaces must overlap, with one on the same side of the other.", "flatten_base")
        return cls(origin, frame, sheets if gaps.mean() > 0 else sheets[::-1], float(abs(gaps.mean())))

    def apply(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flattened points, and which lie beyond a surface's edge."""
        local = (xyz - self.origin) @ self.frame.T
        top, beyond = self.sheets[0].at(local)
        depth = top - local[:, 2]
        if len(self.sheets) == 2:
            base, also = self.sheets[1].at(local)
            # Where the layer pinches out, or the surfaces cross, it has no thickness.
            own = np.maximum(top - base, 1e-9)
            within = np.clip(depth, 0, own)
            depth, beyond = depth - within + within / own * self.thickness, beyond | also
        return xyz + (self.sheets[0].heights.mean() - depth - local[:, 2])[:, None] * self.frame[2], beyond
