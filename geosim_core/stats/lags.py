"""Which separations belong to which point of an experimental variogram: lag classes and directions."""

import math
from dataclasses import dataclass

import numpy as np

from geosim_core.model.compiled import compiled, compiled_inline
from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Triple

# Regularly spaced data put pairs exactly on class boundaries. This slack keeps rounding from deciding their side.
SLACK = 1e-8


@dataclass(frozen=True)
class Lags:
    """`count` + 1 classes, centred on 0, `separation`, 2 × `separation` and so on: class 0 is a half lag.

    Each holds the distances from `tolerance` below its centre to just short of `tolerance` above it. The default
    tolerance is half the separation; with more, classes overlap.
    """

    separation: float
    count: int
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.separation < math.inf and self.count >= 1 and self.half_width > 0):
            raise InputError(f"Lags need a separation, a count and a tolerance above zero, not {self}.")

    @property
    def half_width(self) -> float:
        return self.separation / 2 if self.tolerance is None else self.tolerance

    @property
    def centres(self) -> np.ndarray:
        return np.arange(self.count + 1.0) * self.separation

    @property
    def reach(self) -> float:
        """The longest distance in any class."""
        return self.count * self.separation + self.half_width

    def contains(self, distances: np.ndarray) -> np.ndarray:
        """(classes, n): whether each class holds each distance. None holds a distance of zero."""
        beyond = distances + SLACK * self.separation - self.centres[:, None]
        return (beyond >= -self.half_width) & (beyond < self.half_width) & (distances > 0)


@dataclass(frozen=True)
class Direction:
    """GSLIB's direction test: a tolerance and a bandwidth in plan, and another pair in section. Dip is negative down.

    That test degenerates for steep directions. A `cone` is circular instead, with `azimuth_tolerance` as its half
    angle and `horizontal_bandwidth` as its greatest radius.
    """

    azimuth: float = 0.0
    dip: float = 0.0
    azimuth_tolerance: float = 22.5
    dip_tolerance: float = 22.5
    horizontal_bandwidth: float | None = None
    vertical_bandwidth: float | None = None
    cone: bool = False
    name: str = ""

    @classmethod
    def along(
        cls, vector: np.ndarray | Triple, tolerance: float = 22.5, bandwidth: float | None = None, name: str = ""
    ) -> "Direction":
        """A circular cone about a world vector."""
        x, y, z = map(float, vector)
        azimuth, dip = math.degrees(math.atan2(x, y)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))
        return cls(azimuth, dip, tolerance, tolerance, bandwidth, bandwidth, True, name)

    @property
    def vector(self) -> np.ndarray:
        azimuth, dip = math.radians(self.azimuth), math.radians(self.dip)
        return np.array([math.sin(azimuth) * math.cos(dip), math.cos(azimuth) * math.cos(dip), math.sin(dip)])

    @property
    def omnidirectional(self) -> bool:
        unbounded = self.horizontal_bandwidth is None and self.vertical_bandwidth is None
        return unbounded and min(self.azimuth_tolerance, self.dip_tolerance) >= 90

    @property
    def label(self) -> str:
        return self.name or f"Azimuth {self.azimuth:.0f}°, dip {round(self.dip):d}°"

    def packed(self) -> np.ndarray:
        """The numbers that `select_direction` reads."""
        azimuth, dip = math.radians(self.azimuth), math.radians(self.dip)
        tolerances = (self.azimuth_tolerance, self.dip_tolerance)
        cosines = [math.cos(math.radians(min(tolerance, 90))) - SLACK for tolerance in tolerances]
        bandwidths = (self.horizontal_bandwidth, self.vertical_bandwidth)
        widths = [math.inf if width is None else width * (1 + SLACK) for width in bandwidths]
        kind = _ANY if self.omnidirectional else _CONE if self.cone else _GSLIB
        return np.array([math.sin(azimuth), math.cos(azimuth), math.sin(dip), math.cos(dip), *cosines, *widths, kind])

    def contains(self, separations: np.ndarray) -> np.ndarray:
        """Whether each world separation (n, 3) lies along this direction, one way or the other."""
        columns = np.ascontiguousarray(np.transpose(separations), dtype=np.float64)
        kept = np.empty(len(separations), bool)
        select_direction(self.packed(), columns, np.linalg.norm(columns, axis=0), len(kept), kept)
        return kept


_ANY, _CONE, _GSLIB = 0.0, 1.0, 2.0
OMNIDIRECTIONAL = Direction(0.0, 0.0, 90.0, 90.0, name="All directions")


def lag_classes(separations: np.ndarray, lags: Lags, direction: Direction = OMNIDIRECTIONAL) -> np.ndarray:
    """(classes, n): whether a pair at each world separation (n, 3) counts in each class of a variogram.

    For lattice offsets, pass `offsets @ grid.steps`.
    """
    return lags.contains(np.linalg.norm(separations, axis=1)) & direction.contains(separations)


@compiled_inline
def _in_wedge(test: np.ndarray, dx: float, dy: float, dz: float, distance: float) -> bool:
    level = math.sqrt(dx * dx + dy * dy)
    ahead = dx * test[0] + dy * test[1]
    signed = level if ahead >= 0 else -level
    return (
        (abs(ahead) >= test[4] * level)
        & (abs(dy * test[0] - dx * test[1]) <= test[6])
        & (abs(signed * test[3] + dz * test[2]) >= test[5] * distance)
        & (abs(dz * test[3] - signed * test[2]) <= test[7])
    )


@compiled
def select_direction(
    test: np.ndarray, separations: np.ndarray, distances: np.ndarray, count: int, kept: np.ndarray
) -> None:
    """Fill `kept` for the first `count` columns of `separations`."""
    if test[8] == _ANY:
        for pair in range(count):
            kept[pair] = True
        return
    dx, dy, dz = separations[0], separations[1], separations[2]
    if test[8] == _CONE:
        x, y, z, cosine, width = test[0] * test[3], test[1] * test[3], test[2], test[4], test[6]
        for pair in range(count):
            ahead = abs(dx[pair] * x + dy[pair] * y + dz[pair] * z)
            kept[pair] = (ahead >= cosine * distances[pair]) & (distances[pair] ** 2 - ahead**2 <= width * width)
    else:
        for pair in range(count):
            kept[pair] = _in_wedge(test, dx[pair], dy[pair], dz[pair], distances[pair])
