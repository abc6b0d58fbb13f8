"""A plane through the deposit, and what lies on it or near it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.ticker import MaxNLocator

from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.surface import Surface

_MOST_PIXELS = 400_000
_PIXELS_PER_CELL = 12
_PARALLEL = 1e-9
_BOX_EDGES = np.array([(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit])


@dataclass(frozen=True)
class Section:
    """The plane through `centre` whose level line runs left to right along `azimuth`.

    It dips `dip` degrees towards the viewer, who stands at `azimuth` + 90°: 90 is upright and 0 is a plan.
    Samples show if they are `within` this distance of it, on either side.
    """

    centre: Triple
    azimuth: float = 90.0
    dip: float = 90.0
    within: float = math.inf

    @classmethod
    def between(cls, start: np.ndarray, end: np.ndarray) -> "Section":
        """Upright, with `start` on the left."""
        east, north = (end - start)[:2]
        if not math.hypot(east, north) > 1e-6:
            raise InputError("The two ends of a section must be apart in plan.")
        return cls(triple((start + end) / 2), math.degrees(math.atan2(east, north)) % 360)

    @classmethod
    def across(cls, grid: Grid, axis: int, centre: np.ndarray, within: float = math.inf) -> "Section":
        """Square to one of a grid's axes."""
        return cls(triple(centre), (grid.azimuth + 90 * (axis != 0)) % 360, 90.0 * (axis != 2), within)

    @cached_property
    def axes(self) -> np.ndarray:
        """Rows of unit vectors: to the right, up the plane, and towards the viewer."""
        turn, tilt = math.radians(self.azimuth), math.radians(self.dip)
        right = np.array([math.sin(turn), math.cos(turn), 0.0])
        up = np.array([-right[1] * math.cos(tilt), right[0] * math.cos(tilt), math.sin(tilt)])
        return np.array([right, up, np.cross(right, up)]).round(14)

    @property
    def normal(self) -> np.ndarray:
        return self.axes[2]

    def to_local(self, xyz: np.ndarray) -> np.ndarray:
        return (np.asarray(xyz) - self.centre) @ self.axes.T

    def to_world(self, local: np.ndarray) -> np.ndarray:
        """From two coordinates in the plane, or three."""
        local = np.asarray(local, float)
        return local @ self.axes[: local.shape[-1]] + self.centre

    def flattened(self, xyz: np.ndarray) -> np.ndarray:
        return self.to_world(self.to_local(xyz)[..., :2])

    def moved(self, forward: float) -> "Section":
        """Away from the viewer."""
        return replace(self, centre=triple(self.centre - forward * self.normal))

    def describe(self, unit: str) -> str:
        x, y, z = (f"{value:z.1f}".removesuffix(".0") for value in self.centre)
        if self.dip == 0:
            text = f"Plan at elevation {z}"
        else:
            square = {0: f"at E {x}", 90: f"at N {y}"}.get(self.azimuth % 180) if self.dip == 90 else None  # type: ignore[call-overload]
            place = square or f"through E {x}, N {y}" + f", Z {z}" * (self.dip != 90)
            dip = f", dipping {self.dip:.4g}°" * (self.dip != 90)
            text = f"Section along {self.azimuth:03.0f}°{dip} {place}, looking {(self.azimuth - 90) % 360:03.0f}°"
        return text + f", ± {figures(self.within, 4)} {unit}" * math.isfinite(self.within)

    def window_in(self, corners: np.ndarray) -> np.ndarray | None:
        """Lowest and highest local coordinates (2, 2) of the cut through a box, or None if it misses."""
        first, second = self.to_local(corners)[_BOX_EDGES].transpose(1, 0, 2)
        crosses = (first[:, 2] * second[:, 2] <= 0) & (first[:, 2] != second[:, 2])
        first, second = first[crosses], second[crosses]
        cut = (first + first[:, 2:] / (first[:, 2:] - second[:, 2:]) * (second - first))[:, :2]
        return np.array([cut.min(axis=0), cut.max(axis=0)]) if len(cut) and np.ptp(cut, axis=0).all() else None


def box_corners(box: Grid | np.ndarray) -> np.ndarray:
    """Of a grid, or of the box around points. Bit a of a row's number tells whether it is at the far end of axis a."""
    far = np.arange(8)[:, None] >> np.arange(3) & 1
    return box.to_world(far * box.extent) if isinstance(box, Grid) else box.min(axis=0) + far * np.ptp(box, axis=0)


def box_edges(grid: Grid) -> np.ndarray:
    """The ends (12, 2, 3) of a grid's outline."""
    return box_corners(grid)[_BOX_EDGES]


@dataclass(frozen=True, eq=False)
class CellPicture:
    """Flat cell numbers [row, column] between the local coordinates `across` and `up`, with `OUTSIDE` off the grid."""

    across: np.ndarray
    up: np.ndarray
    cells: np.ndarray


def cells_on(section: Section, grid: Grid) -> CellPicture | None:
    """Cells' edges are exact unless the plane both dips and is turned against the grid: then they are fine pixels."""
    if (window := section.window_in(box_corners(grid))) is None:
        return None
    # A place's index along each of the grid's axes is start + rates[0] * across + rates[1] * up.
    start = grid.to_local(np.array(section.centre)) / grid.cell_size
    rates = section.axes[:2] @ grid.axes.T / grid.cell_size
    changes = np.abs(rates) * np.ptp(window, axis=0)[:, None] > _PARALLEL
    if changes.all(axis=0).any():
        counts = _PIXELS_PER_CELL * np.ptp(window, axis=0) * np.abs(rates).max(axis=1)
        counts = np.ceil(counts * math.sqrt(_MOST_PIXELS / counts.prod())).clip(1, 4096).astype(int)
        across, up = (np.linspace(window[0, side], window[1, side], counts[side] + 1) for side in range(2))
    else:
        across, up = (_faces(start, rates[side], changes[side], grid, window[:, side]) for side in range(2))
    columns, rows = (across[1:] + across[:-1]) / 2, (up[1:] + up[:-1])[:, None] / 2
    cells, inside, stride = np.zeros((len(rows), len(columns)), np.int64), np.ones((1, 1), bool), 1
    for axis, count in enumerate(grid.shape):
        place = np.full((1, 1), start[axis] + 1e-7)
        for side, middles in enumerate((columns, rows)):
            place = place + rates[side, axis] * middles if changes[side, axis] else place
        inside = inside & (place >= 0) & (place < count + 2e-7)
        cells += stride * np.minimum(place, count - 1).astype(np.int64)
        stride *= count
    return CellPicture(across, up, np.where(inside, cells, OUTSIDE))


def _faces(start: np.ndarray, rates: np.ndarray, changes: np.ndarray, grid: Grid, ends: np.ndarray) -> np.ndarray:
    """Where a line in the plane passes from one cell to the next."""
    found = [(np.arange(grid.shape[axis] + 1) - start[axis]) / rates[axis] for axis in np.flatnonzero(changes)]
    places = np.sort(np.concatenate([ends, *found]).clip(*ends))
    return places[np.r_[True, np.diff(places) > 1e-7 * np.ptp(ends)]]


def clip_lines(
    starts: np.ndarray, ends: np.ndarray, centre: np.ndarray, normal: np.ndarray, within: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of straight lines within a distance of a plane, and which line each is from."""
    first, last = (each @ normal - centre @ normal for each in (starts, ends))
    rows = np.flatnonzero((np.minimum(first, last) <= within) & (np.maximum(first, last) >= -within))
    offset, rise = first[rows], (last - first)[rows]
    rise = np.where(np.abs(rise) < 1e-9, 1e-9, rise)
    enters, leaves = np.sort(np.clip([(side * within - offset) / rise for side in (-1, 1)], 0, 1), axis=0)
    rows, enters, leaves = (each[leaves > enters] for each in (rows, enters, leaves))
    span = ends[rows] - starts[rows]
    return starts[rows] + enters[:, None] * span, starts[rows] + leaves[:, None] * span, rows


def cut_surface(surface: Surface, centre: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The ends (n, 2, 3) of the lines along which a wireframe meets a plane."""
    heights = (surface.vertices - centre) @ normal
    above = (heights > 0)[surface.triangles]
    crossed = above.any(axis=1) & ~above.all(axis=1)
    corners, above = surface.triangles[crossed], above[crossed]
    changes = above != np.roll(above, -1, axis=1)
    first, second = corners[changes], np.roll(corners, -1, axis=1)[changes]
    share = (heights[first] / (heights[first] - heights[second]))[:, None]
    return (surface.vertices[first] * (1 - share) + surface.vertices[second] * share).reshape(-1, 2, 3)


def edge_ticks(start: np.ndarray, end: np.ndarray, most: int) -> list[tuple[float, str]]:
    """Round coordinates along the edge of a picture between two world points, each at its share of the way.

    An edge that rises gives elevations. One that runs obliquely gives both easting and northing, on two lines.
    """
    run = np.abs(end - start)
    axis = 2 if run[2] > 0.15 * run.max() else int(run.argmax())
    if not run[axis] > 0:
        return []
    values = np.asarray(MaxNLocator(max(most, 2), steps=[1, 2, 5, 10]).tick_values(*sorted([start[axis], end[axis]])))
    decimals = max(0, -math.floor(math.log10(1.001 * (values[1] - values[0]))))
    named = [2] if axis == 2 else np.flatnonzero(run[:2] > 1e-6 * run.max()).tolist()
    shares = [share for share in (values - start[axis]) / (end - start)[axis] if 0 <= share <= 1]
    places = [start + share * (end - start) for share in shares]
    texts = ["\n".join(f"{at[each]:z.{decimals}f} {'ENZ'[each]}" for each in named) for at in places]
    return [(float(share), text.removesuffix(" Z")) for share, text in zip(shares, texts, strict=True)]


def round_length(most: float) -> float:
    """The longest of 1, 2, 5, 10 and so on that is no longer: for a scale bar or a corridor."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
