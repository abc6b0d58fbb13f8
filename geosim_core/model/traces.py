"""The paths of drillholes, by the minimum-curvature method: a circular arc between each pair of surveys."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosim_core.model.orientation import axes_from_angles

# No single arc joins opposite directions, so beyond this turn the hole runs straight to the next survey.
SHARPEST_TURN = np.radians(179.0)


def along_holes(holes: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Keys that sort by hole and then by depth with no rounding: complex numbers order by real part first."""
    return holes + 1j * depths


def turn_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angle between unit vectors, in radians, accurate when it is small."""
    return 2 * np.arctan2(np.linalg.norm(second - first, axis=-1), np.linalg.norm(second + first, axis=-1))


def _chords(start: np.ndarray, end: np.ndarray, turn: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The chord of the first `share` of each arc, per unit of that part's length."""

    def sinc(angle: np.ndarray) -> np.ndarray:
        return np.sinc(angle / np.pi)[:, None]

    # A chord is parallel to the tangent at its middle.
    half = share / 2
    middle = (1 - half)[:, None] * sinc((1 - half) * turn) * start + half[:, None] * sinc(half * turn) * end
    return middle / sinc(turn) * sinc(half * turn)


@dataclass(frozen=True, eq=False)
class Traces:
    """`collars` (holes, 3), and survey stations sorted by hole and depth. Every hole has a station at depth 0.

    Dips are negative downward. A hole runs straight on from its last station.
    """

    collars: np.ndarray
    holes: np.ndarray
    depths: np.ndarray
    azimuths: np.ndarray
    dips: np.ndarray

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, ...]:
        """From each station: position, direction, the next direction, the turn to it and the length."""
        start = axes_from_angles(self.azimuths, self.dips)[:, 0]
        continues = np.r_[self.holes[1:] == self.holes[:-1], False]
        end = np.roll(start, -1, axis=0)
        end = np.where((continues & (turn_between(start, end) < SHARPEST_TURN))[:, None], end, start)
        turn = turn_between(start, end)
        lengths = np.where(continues, np.roll(self.depths, -1) - self.depths, 0.0)
        steps = lengths[:, None] * _chords(start, end, turn, np.ones(len(turn)))
        travelled = np.cumsum(steps, axis=0) - steps
        offsets = travelled - travelled[np.searchsorted(self.holes, self.holes)]
        return self.collars[self.holes] + offsets, start, end, turn, np.where(continues, lengths, np.inf)

    def positions(self, holes: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """World coordinates (n, 3) at these depths, none negative, along these holes."""
        stations = np.searchsorted(along_holes(self.holes, self.depths), along_holes(holes, depths), "right") - 1
        origin, start, end, turn, lengths = (part[stations] for part in self._arcs)
        run = depths - self.depths[stations]
        return origin + run[:, None] * _chords(start, end, turn, run / lengths)
