"""GSLIB angles, in degrees: azimuth clockwise from north, dip negative downward, rake about the major axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

Triple = tuple[float, float, float]


def triple(values: ArrayLike) -> Triple:
    first, second, third = np.asarray(values, dtype=float)
    return float(first), float(second), float(third)


def three_ranges(ranges: ArrayLike) -> Triple:
    """Across a plane or a line, the last range is repeated."""
    given = np.asarray(ranges)
    return triple(np.pad(given, (0, 3 - len(given)), "edge"))


def axes_from_angles(azimuth: ArrayLike, dip: ArrayLike = 0.0, rake: ArrayLike = 0.0) -> np.ndarray:
    """Unit major, minor and vertical axes as the rows of (..., 3, 3)."""
    turn, tilt, roll = np.broadcast_arrays(np.pi / 2 - np.radians(azimuth), -np.radians(dip), np.radians(rake))
    major = np.stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), -np.sin(tilt)], axis=-1)
    level = np.stack([-np.sin(turn), np.cos(turn), np.zeros_like(turn)], axis=-1)
    upright = np.cross(major, level)
    cosine, sine = np.cos(roll)[..., None], np.sin(roll)[..., None]
    return np.stack([major, cosine * level + sine * upright, cosine * upright - sine * level], axis=-2)


def angles_from_axes(axes: np.ndarray) -> np.ndarray:
    """Azimuth, dip and rake (..., 3) of orthonormal rows. Axes have no sign, so rake is given within ±90°."""
    major, minor = axes[..., 0, :], axes[..., 1, :]
    azimuth = np.degrees(np.arctan2(major[..., 0], major[..., 1])) % 360
    dip = np.degrees(np.arctan2(major[..., 2], np.hypot(major[..., 0], major[..., 1])))
    unrolled = axes_from_angles(azimuth, dip)
    rake = np.degrees(np.arctan2((minor * unrolled[..., 2, :]).sum(-1), (minor * unrolled[..., 1, :]).sum(-1)))
    return np.stack([azimuth, dip, (rake + 90) % 180 - 90], axis=-1)


def angles_from_plane(dip: ArrayLike, dip_direction: ArrayLike, pitch: ArrayLike = 0.0) -> np.ndarray:
    """GSLIB angles (..., 3) of a plane dipping `dip` (positive down) towards `dip_direction`.

    The major axis lies in the plane, `pitch` degrees down from the strike, which is the dip direction less 90°.
    """
    down = axes_from_angles(dip_direction, np.negative(dip))[..., 0, :]
    strike = axes_from_angles(np.subtract(dip_direction, 90.0))[..., 0, :]
    cosine, sine = np.cos(np.radians(pitch))[..., None], np.sin(np.radians(pitch))[..., None]
    major, minor = cosine * strike + sine * down, cosine * down - sine * strike
    return angles_from_axes(np.stack([major, minor, np.cross(major, minor)], axis=-2))


def plane_from_angles(azimuth: float, dip: float, rake: float) -> Triple:
    """The dip, dip direction and pitch of the plane of the major and minor axes: `angles_from_plane` undone."""
    major, _, pole = axes_from_angles(azimuth, dip, rake)
    east, north, up = pole * np.copysign(1, pole[2])
    # A level plane has no dip direction: the one that puts its strike along the major axis is given.
    towards = np.degrees(np.arctan2(east, north)) if np.hypot(east, north) > 1e-9 else azimuth + 90
    slope = np.degrees(np.arctan2(np.hypot(east, north), up))
    strike, down = axes_from_angles([towards - 90, towards], [0, -slope])[:, 0]
    pitch = np.degrees(np.arctan2(major @ down, major @ strike))
    return triple([slope, round(towards, 9) % 360, round(pitch, 9) % 180])


@dataclass(frozen=True)
class Ellipsoid:
    """Lengths along the major, minor and vertical axes, and the azimuth, dip and rake that turn them."""

    ranges: Triple
    angles: Triple = (0.0, 0.0, 0.0)

    @property
    def axes(self) -> np.ndarray:
        return axes_from_angles(*self.angles)

    @property
    def matrix(self) -> np.ndarray:
        """Maps a world separation to one whose length is 1 on the ellipsoid: `separations @ matrix.T`."""
        return self.axes / np.asarray(self.ranges)[:, None]

    def describe_angles(self) -> str:
        return "azimuth {:z.0f}°, dip {:z.0f}° and rake {:z.0f}°".format(*self.angles)
