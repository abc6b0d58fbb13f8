"""The area that each stretch of a drillhole stands for: its polygon among the other holes, across its own direction.

The steps along a hole play no part, and any regular pattern gives equal areas. At the edge of the drilling a polygon
is closed by mirroring the holes behind it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.chunks import map_chunks
from geosim_core.model.compiled import compiled
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.stats.spacing import unitless, usual_spacing
from geosim_core.stats.univariate import weighted_quantiles

_NEAR, _FAR = 32, 24
# A hole still bounds its neighbours this many times their distance beyond its end, as along a dipping seam.
_OVERHANG = 2.5
# But one that is shorter, such as shallow infill, leaves the ground this far beyond its end to the longer holes.
_SHORTFALL = 0.4
_FEW = 0.1
# A polygon that reaches this much farther one way than it does both ways is open.
_LOPSIDED = 2.5
# Areas within this factor of the usual one come from collars that are a little off, or from one missing hole.
_ALIKE = 1.35
_LARGEST = 1.5
_STRETCHES_AT_ONCE = 5000


class _Stretches(NamedTuple):
    """Straight pieces of holes, each from `middles` ± `reaches` along its unit direction.

    `spans` hold the centre of each one's whole hole, and half its length.
    """

    middles: np.ndarray
    directions: np.ndarray
    reaches: np.ndarray
    holes: np.ndarray
    spans: np.ndarray


def influence_areas(
    xyz: np.ndarray, holes: np.ndarray, normal: np.ndarray | None = None, monitor: Monitor = LOG_ONLY
) -> np.ndarray:
    """For each sample. `holes` count from 0. `normal` is the direction of holes that have only one sample."""
    xyz, step = unitless(xyz)
    xyz -= xyz.min(axis=0)
    spacing = max(usual_spacing(xyz), 1e-3 * float(xyz.max()))
    stretches, own = _stretches(xyz, holes, spacing / 2, normal)
    middles, count = stretches.middles, len(stretches.middles)
    # Beside close drilling the nearest stretches all lie one way, so a thinned set is searched as well.
    thinned = np.unique(np.floor(middles / spacing).astype(np.int64), axis=0, return_index=True)[1]
    trees = KDTree(middles), KDTree(middles[thinned])
    near = np.empty((count, min(_NEAR, count) + min(_FAR, len(thinned))), np.int32)

    def search(start: int, stop: int) -> None:
        close = trees[0].query(middles[start:stop], np.arange(min(_NEAR, count)) + 1)[1]
        far = trees[1].query(middles[start:stop], np.arange(min(_FAR, len(thinned))) + 1)[1]
        near[start:stop] = np.hstack([close, thinned[far]])

    map_chunks(search, count, _STRETCHES_AT_ONCE, monitor.part(0, 0.5))

    def polygons(usual: float, shortfall: float, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        areas, closed = np.empty(count), np.empty(count, bool)

        def work(start: int, stop: int) -> None:
            _polygons(stretches, near, start, stop, 2 * spacing, usual, shortfall, areas, closed)

        map_chunks(work, count, _STRETCHES_AT_ONCE, monitor)
        return areas, closed

    sizes = np.bincount(own)
    typical = float(np.sqrt(_usual(*polygons(0.0, np.inf, monitor.part(0.5, 0.7)), sizes, 0.5)))
    areas, closed = polygons(typical, np.inf, monitor.part(0.7, 0.85))
    usual = _usual(areas, closed, sizes, 0.5)
    if areas.min() > usual / _ALIKE and sizes[areas > usual * _ALIKE].sum() < _FEW * len(xyz):
        return np.full(len(xyz), usual * step**2)
    if count > holes.max() + 1:
        areas, closed = polygons(typical, _SHORTFALL, monitor.part(0.85, 1))
    usual, largest = (_usual(areas, closed, sizes, share) for share in (0.5, 0.8))
    areas = np.minimum(areas, _LARGEST * largest)
    return np.where((areas < usual * _ALIKE) & (areas > usual / _ALIKE), usual, areas)[own] * step**2


def _usual(areas: np.ndarray, closed: np.ndarray, sizes: np.ndarray, share: float) -> float:
    """The area that this share of the ground between the holes has, or less."""
    if not closed.any():
        return float(np.median(areas))
    return float(weighted_quantiles(areas[closed], (areas * sizes)[closed], share))


def _stretches(
    xyz: np.ndarray, holes: np.ndarray, length: float, normal: np.ndarray | None
) -> tuple[_Stretches, np.ndarray]:
    """And the stretch of each sample."""
    counts = np.bincount(holes)
    centred = xyz - _means(xyz, holes)[holes]
    scatter = np.stack([_means(centred * centred[:, [axis]], holes) for axis in range(3)], axis=1)
    several = counts > 1
    directions = np.empty((len(counts), 3))
    directions[several] = np.linalg.eigh(scatter[several])[1][..., 2]
    if normal is None:
        normal = np.linalg.eigh(directions[several].T @ directions[several])[1][:, 2]
    directions[~several] = normal
    directions *= np.where(directions @ [1e-6, 1e-3, 1] < 0, -1, 1)[:, None]
    along = (centred * directions[holes]).sum(axis=1)
    low, high = np.zeros((2, len(counts)))
    np.minimum.at(low, holes, along)
    np.maximum.at(high, holes, along)
    spans = np.column_stack([_means(xyz, holes) + directions * (low + high)[:, None] / 2, (high - low) / 2])
    place = np.floor(along / length + 0.5001).astype(np.int64)
    _, first, own = np.unique(holes * (np.ptp(place) + 1) + place - place.min(), return_index=True, return_inverse=True)
    middles, reaches = _means(xyz, own), np.zeros(len(first))
    np.maximum.at(reaches, own, np.abs(((xyz - middles[own]) * directions[holes]).sum(axis=1)))
    return _Stretches(middles, directions[holes[first]], reaches, holes[first], spans[holes[first]]), own


def _means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(groups, column) for column in values.T]) / np.bincount(groups)[:, None]


@compiled
def _polygons(
    stretches: _Stretches,
    near: np.ndarray,
    start: int,
    stop: int,
    widest: float,
    usual: float,
    shortfall: float,
    areas: np.ndarray,
    closed: np.ndarray,
) -> None:
    """`usual` is the spacing of most of the drilling: no polygon is open for reaching that far."""
    most = near.shape[1]
    others = np.empty((most, 2))
    polygon, mirrored, spare = np.empty((3, 2 * most + 8, 2))
    for own in range(start, stop):
        count = _other_holes(stretches, own, near[own], shortfall, others)
        polygon[:4] = np.array([(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)]) * widest
        corners = 4
        for other in range(count):
            corners = _clip(polygon, corners, others[other, 0], others[other, 1], spare)
        mirrored[:corners] = polygon[:corners]
        both_ways = corners
        for other in range(count):
            both_ways = _clip(mirrored, both_ways, -others[other, 0], -others[other, 1], spare)
        reach = _radius(polygon, corners)
        closed[own] = reach < widest and reach < max(_LOPSIDED * _radius(mirrored, both_ways), usual)
        if not closed[own]:
            for other in range(count):
                x, y = -others[other, 0], -others[other, 1]
                if _is_vacant(others, count, x, y, 0.8 * max(1.0, usual / np.hypot(x, y))):
                    corners = _clip(polygon, corners, x, y, spare)
        areas[own] = _area(polygon, corners)


@compiled
def _other_holes(stretches: _Stretches, own: int, near: np.ndarray, shortfall: float, others: np.ndarray) -> int:
    """Fill `others` with where each other hole comes nearest, in the plane across this one. Returns how many."""
    middles, directions, reaches, holes, spans = stretches
    a, b, c = directions[own, 0], directions[own, 1], directions[own, 2]
    level = np.hypot(a, b)
    ux, uy = (1.0, 0.0) if level < 1e-6 else (-b / level, a / level)
    found, distances, count = np.empty(len(near), np.int64), np.empty(len(near)), 0
    for other in near:
        if holes[other] == holes[own]:
            continue
        dx, dy, dz = directions[other, 0], directions[other, 1], directions[other, 2]
        x, y, z = (
            middles[other, 0] - middles[own, 0],
            middles[other, 1] - middles[own, 1],
            middles[other, 2] - middles[own, 2],
        )
        slide = min(max(-(x * dx + y * dy + z * dz), -reaches[other]), reaches[other])
        x, y, z = x + slide * dx, y + slide * dy, z + slide * dz
        u, v = x * ux + y * uy, c * (y * ux - x * uy) + z * (a * uy - b * ux)
        if abs(x * a + y * b + z * c) >= _OVERHANG * np.hypot(u, v):
            continue
        # How far this lies beyond the other hole's end, were that hole slid along until their ends were nearest level.
        apart, place = _along(spans[other], spans[own], a, b, c), _along(middles[own], spans[own], a, b, c)
        slack = abs(spans[own, 3] - spans[other, 3])
        if abs(place - min(max(apart, -slack), slack)) - spans[other, 3] > shortfall * np.hypot(u, v):
            continue
        at = 0
        while at < count and found[at] != holes[other]:
            at += 1
        if at == count or x * x + y * y + z * z < distances[at]:
            found[at], distances[at], others[at, 0], others[at, 1] = holes[other], x * x + y * y + z * z, u, v
            count = max(count, at + 1)
    return count


@compiled
def _along(point: np.ndarray, origin: np.ndarray, a: float, b: float, c: float) -> float:
    return (point[0] - origin[0]) * a + (point[1] - origin[1]) * b + (point[2] - origin[2]) * c


@compiled
def _is_vacant(others: np.ndarray, count: int, x: float, y: float, scale: float) -> bool:
    """Whether the point `scale` × (x, y) is nearer to the origin than to any of the others."""
    for other in range(count):
        u, v = others[other, 0], others[other, 1]
        if 2 * scale * (x * u + y * v) > u * u + v * v:
            return False
    return True


@compiled
def _clip(polygon: np.ndarray, corners: int, x: float, y: float, spare: np.ndarray) -> int:
    """Keep the part that is nearer to the origin than to (x, y)."""
    limit, kept = (x * x + y * y) / 2, 0
    for at in range(corners):
        after = at + 1 if at + 1 < corners else 0
        here = polygon[at, 0] * x + polygon[at, 1] * y - limit
        there = polygon[after, 0] * x + polygon[after, 1] * y - limit
        if here <= 0:
            spare[kept, 0], spare[kept, 1] = polygon[at, 0], polygon[at, 1]
            kept += 1
        if here * there < 0 and kept < len(spare) - corners + at:
            for axis in range(2):
                spare[kept, axis] = polygon[at, axis] + here / (here - there) * (
                    polygon[after, axis] - polygon[at, axis]
                )
            kept += 1
    for at in range(kept):
        polygon[at, 0], polygon[at, 1] = spare[at, 0], spare[at, 1]
    return kept


@compiled
def _radius(polygon: np.ndarray, corners: int) -> float:
    farthest = 0.0
    for at in range(corners):
        farthest = max(farthest, polygon[at, 0] ** 2 + polygon[at, 1] ** 2)
    return np.sqrt(farthest)


@compiled
def _area(polygon: np.ndarray, corners: int) -> float:
    twice = 0.0
    for at in range(corners):
        after = (at + 1) % corners
        twice += polygon[at, 0] * polygon[after, 1] - polygon[after, 0] * polygon[at, 1]
    return twice / 2
