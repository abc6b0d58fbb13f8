"""Which points lie inside a solid or below a surface, by counting the triangles that a ray from each crosses."""

import math
from dataclasses import dataclass

import numpy as np

from geosim_core.model.compiled import compiled, compiled_inline
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.surface import Surface
from geosim_core.stats.coverage import at_each

# Long, thin triangles reach many bins, so bins are made coarser until the index is no larger than this.
_ENTRIES_PER_TRIANGLE = 24


def open_edge_count(surface: Surface) -> int:
    """How many edges are not shared by exactly two triangles."""
    edges = np.sort(np.stack([surface.triangles, np.roll(surface.triangles, 1, axis=1)], axis=-1), axis=-1)
    uses = np.unique(edges[..., 0].astype(np.int64) * len(surface.vertices) + edges[..., 1], return_counts=True)[1]
    return int((uses != 2).sum())


def is_solid(surface: Surface) -> bool:
    """Whether it encloses a volume, small holes apart: then most vertical lines that enter it also leave it."""
    if not open_edge_count(surface):
        return True
    low, high = surface.vertices.min(axis=0), surface.vertices.max(axis=0)
    hits = RayIndex.build(surface, 2).crossings(np.random.default_rng(0).uniform(low, high, (2000, 3))).sum(axis=1)
    return bool(hits.any() and (hits[hits > 0] % 2 == 0).mean() > 0.7)


@compiled_inline
def _crosses(u: float, v: float, u0: float, v0: float, u1: float, v1: float) -> bool:
    """Whether an edge passes to the right of a point. Both triangles on an edge compute exactly the same."""
    if v0 > v1:
        u0, v0, u1, v1 = u1, v1, u0, v0
    return v0 <= v < v1 and (u1 - u0) * (v - v0) > (u - u0) * (v1 - v0)


@compiled_inline
def height_in(u: float, v: float, corners: np.ndarray, t: int) -> float:
    """The third coordinate of triangle `t` over the point, or NaN if the point is not in its shadow."""
    u0, v0, u1, v1, u2, v2 = corners[t, 0], corners[t, 1], corners[t, 3], corners[t, 4], corners[t, 6], corners[t, 7]
    if not _crosses(u, v, u0, v0, u1, v1) ^ _crosses(u, v, u1, v1, u2, v2) ^ _crosses(u, v, u2, v2, u0, v0):
        return np.nan
    w0, w1, w2 = corners[t, 2], corners[t, 5], corners[t, 8]
    area = (u1 - u0) * (v2 - v0) - (u2 - u0) * (v1 - v0)
    second = (u - u0) * (v2 - v0) - (u2 - u0) * (v - v0)
    third = (u1 - u0) * (v - v0) - (u - u0) * (v1 - v0)
    height = w0 + (second * (w1 - w0) + third * (w2 - w0)) / area if area != 0 else w0
    return min(max(height, min(w0, w1, w2)), max(w0, w1, w2))


@compiled
def _count_crossings(
    points: np.ndarray, bins: np.ndarray, offsets: np.ndarray, members: np.ndarray, corners: np.ndarray, out: np.ndarray
) -> None:
    for point in range(len(points)):
        for entry in range(offsets[bins[point]], offsets[bins[point] + 1]):
            height = height_in(points[point, 0], points[point, 1], corners, members[entry])
            if not np.isnan(height):
                out[point, 1 if height > points[point, 2] else 0] += 1


@dataclass(frozen=True, eq=False)
class RayIndex:
    """Triangles binned by their shadow along one axis. Coordinates are from `origin`, with that axis last."""

    order: np.ndarray
    origin: np.ndarray
    bin_size: np.ndarray
    side: int
    offsets: np.ndarray
    members: np.ndarray
    corners: np.ndarray

    @classmethod
    def build(cls, surface: Surface, axis: int) -> "RayIndex":
        order = np.roll(np.arange(3), 2 - axis)
        origin = surface.vertices.min(axis=0)
        corners = (surface.vertices - origin)[:, order][surface.triangles]
        low, high = corners[..., :2].min(axis=1), corners[..., :2].max(axis=1)
        side = math.isqrt(4 * len(corners))
        while True:
            bin_size = np.maximum(high.max(axis=0), 1e-9) * (1 + 1e-9) / side
            first = (low / bin_size).astype(np.int64)
            spans = (high / bin_size).astype(np.int64) - first + 1
            counts = spans.prod(axis=1)
            if counts.sum() <= _ENTRIES_PER_TRIANGLE * len(corners):
                break
            side = side * 2 // 3
        triangle = np.repeat(np.arange(len(corners)), counts)
        row, column = np.divmod(np.arange(len(triangle)) - (np.cumsum(counts) - counts)[triangle], spans[triangle, 0])
        bins = (first[triangle, 1] + row) * side + first[triangle, 0] + column
        # One more bin, left empty, takes the points beyond the wireframe.
        offsets = np.r_[0, np.cumsum(np.bincount(bins, minlength=side * side + 1))]
        members = triangle[np.argsort(bins, kind="stable")]
        return cls(order, origin, bin_size, side, offsets, members, np.ascontiguousarray(corners.reshape(-1, 9), float))

    def bins(self, points: np.ndarray) -> np.ndarray:
        column, row = np.floor(points[:, :2] / self.bin_size).T
        within = (column >= 0) & (column < self.side) & (row >= 0) & (row < self.side)
        return np.where(within, row * self.side + column, self.side**2).astype(np.int64)

    def crossings(self, xyz: np.ndarray) -> np.ndarray:
        """Triangles crossed (n, 2) going down the axis, and going up it. One through the point counts as below."""
        points = np.ascontiguousarray((xyz - self.origin)[:, self.order], np.float64)
        counts = np.zeros((len(points), 2), np.int32)
        _count_crossings(points, self.bins(points), self.offsets, self.members, self.corners, counts)
        return counts


def inside_solid(surface: Surface, places: np.ndarray | Grid, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """For points, or for cell centres. A point on a lowest face is inside, and one on a highest face is not.

    If the solid has holes, six rays vote, and a tie is outside.
    """
    open_edges = open_edge_count(surface)
    if not open_edges:
        index = RayIndex.build(surface, 2)
        return at_each(places, lambda xyz: index.crossings(xyz)[:, 1] % 2 == 1, monitor)
    indices = []
    for axis in range(3):
        monitor.progress(0)
        indices.append(RayIndex.build(surface, axis))

    def votes(xyz: np.ndarray) -> np.ndarray:
        count = (indices[2].crossings(xyz) % 2).sum(axis=1) + (indices[0].crossings(xyz) % 2).sum(axis=1)
        # Four rays that agree need no more.
        split = count % 4 != 0
        count[split] += (indices[1].crossings(xyz[split]) % 2).sum(axis=1)
        return np.where(split, np.where(count > 3, 3, 2), count // 4).astype(np.int8)

    verdicts = at_each(places, votes, monitor)
    doubtful = int((verdicts > 1).sum())
    monitor.warn(
        f"The solid is not closed: it has {open_edges:,} open edges, not shared by exactly two triangles. "
        "Each location was tested along six directions, "
        + (f"which disagreed about {doubtful:,} of {len(verdicts):,}." if doubtful else "and the gaps changed nothing.")
    )
    return verdicts % 2 == 1


def side_of_surface(surface: Surface, places: np.ndarray | Grid, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """-1 below the surface, 1 on or above it, and 0 beyond its edge in plan."""
    index = RayIndex.build(surface, 2)

    def side(xyz: np.ndarray) -> np.ndarray:
        counts = index.crossings(xyz)
        return np.where(counts.any(axis=1), np.where(counts[:, 1] % 2 == 1, -1, 1), 0).astype(np.int8)

    return at_each(places, side, monitor)
