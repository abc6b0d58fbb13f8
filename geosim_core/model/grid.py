"""Regular grids, and block models: grids with values."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.kinds import Item
from geosim_core.model.orientation import Triple, triple
from geosim_core.model.surface import Surface
from geosim_core.model.variable import HasVariables, Variable

OUTSIDE = -1
Side = Literal["inside", "outside", "below", "above"]

# Share of a cell within which a point counts as on a face: far above rounding at UTM magnitudes.
_FACE_TOLERANCE = 1e-7
_BY_CELL = ("mask", "fill", "density")


def box_around(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest (i, j, k) that are True in a volume indexed [k, j, i]."""
    spans = [np.flatnonzero(flags.any(axis=others))[[0, -1]] for others in ((0, 1), (0, 2), (1, 2))]
    first, last = np.transpose(spans)
    return first, last


@dataclass(frozen=True, eq=False)
class Cut:
    """One side of a solid or of a surface."""

    wireframe: Surface
    side: Side


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` (nx, ny, nz) cells from the lowest `corner`, turned `azimuth` degrees clockwise about that corner.

    Values on a grid are flat arrays, x fastest, then y, then z. `mask` is True for the cells in use.
    `fill` is the share of each cell that holds rock, if some are not whole, and `density` that rock's own, in t/m³.
    The `cuts` behind `fill` are kept because two wireframes in one cell leave neither the product of their shares
    nor the lesser.
    """

    corner: Triple
    cell_size: Triple
    shape: tuple[int, int, int]
    azimuth: float = 0.0
    mask: np.ndarray | None = None
    fill: np.ndarray | None = None
    density: np.ndarray | None = None
    cuts: tuple[Cut, ...] = ()

    def __post_init__(self) -> None:
        nx, ny, nz = map(int, self.shape)
        object.__setattr__(self, "shape", (nx, ny, nz))
        object.__setattr__(self, "corner", triple(self.corner))
        object.__setattr__(self, "cell_size", triple(self.cell_size))
        if not all(0 < size < math.inf for size in self.cell_size):
            raise InputError(f"Cell sizes must be above zero, not {self.cell_size}.", "cell_size")
        if min(self.shape) < 1:
            raise InputError(f"A grid needs at least one cell along each axis, not {self.shape}.", "shape")
        if not np.isfinite([*self.corner, self.azimuth]).all():
            raise InputError(f"The corner {self.corner} and azimuth {self.azimuth} must be numbers.", "corner")
        for name in _BY_CELL:
            if (values := getattr(self, name)) is not None and values.shape != (self.cell_count,):
                raise InputError(f"The {name} has {values.size:,} cells and the grid has {self.cell_count:,}.")

    @property
    def cell_count(self) -> int:
        return math.prod(self.shape)

    @property
    def active_count(self) -> int:
        return self.cell_count if self.mask is None else int(np.count_nonzero(self.mask))

    @property
    def active(self) -> np.ndarray:
        """The mask, or all True."""
        return np.ones(self.cell_count, bool) if self.mask is None else np.asarray(self.mask)

    @property
    def shares(self) -> np.ndarray:
        """The filled share of every cell: zero outside the mask."""
        return self.active.astype(np.float32) if self.fill is None else np.where(self.active, self.fill, 0)

    @property
    def cell_volume(self) -> float:
        return math.prod(self.cell_size)

    @property
    def filled_volume(self) -> float:
        return self.cell_volume * (self.active_count if self.fill is None else float(self.shares.sum(dtype=float)))

    @property
    def bare(self) -> "Grid":
        """The same cells, all whole and in use."""
        return Grid(self.corner, self.cell_size, self.shape, self.azimuth)

    @property
    def extent(self) -> np.ndarray:
        return np.multiply(self.shape, self.cell_size)

    @property
    def axes(self) -> np.ndarray:
        """The grid's own x, y and z as rows of world unit vectors."""
        cosine, sine = math.cos(math.radians(self.azimuth)), math.sin(math.radians(self.azimuth))
        return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])

    @property
    def steps(self) -> np.ndarray:
        """World separation of one cell along each axis, as rows: an index offset maps to `offset @ steps`."""
        return self.axes * np.asarray(self.cell_size)[:, None]

    def to_local(self, xyz: np.ndarray) -> np.ndarray:
        """Lengths from the corner along the grid's axes."""
        return (np.asarray(xyz) - self.corner) @ self.axes.T

    def to_world(self, local: np.ndarray) -> np.ndarray:
        return np.asarray(local) @ self.axes + self.corner

    def indices(self, cells: np.ndarray) -> np.ndarray:
        """(i, j, k) of flat cell numbers."""
        return np.stack(np.unravel_index(cells, self.shape, order="F"), axis=-1)

    def centres(self, cells: np.ndarray | None = None) -> np.ndarray:
        """World centres of the given flat cell numbers, or of every cell."""
        cells = np.arange(self.cell_count) if cells is None else cells
        return self.to_world((self.indices(cells) + 0.5) * self.cell_size)

    def lattice_indices(self, xyz: np.ndarray) -> np.ndarray:
        """(i, j, k) of points on the grid's lattice, continued beyond its edges.

        A point on a face belongs to the cell above it, except that the grid's outer faces all count as inside.
        """
        position = self.to_local(xyz) / self.cell_size
        indices = np.floor(position + _FACE_TOLERANCE).astype(np.int64)
        return indices - (np.abs(position - self.shape) <= _FACE_TOLERANCE)

    def cells_at(self, indices: np.ndarray) -> np.ndarray:
        """Flat cell numbers of (i, j, k), with `OUTSIDE` beyond the grid. The mask is not consulted."""
        inside = ((indices >= 0) & (indices < self.shape)).all(axis=-1)
        nx, ny, _ = self.shape
        return np.where(inside, indices @ np.array([1, nx, nx * ny]), OUTSIDE)

    def locate(self, xyz: np.ndarray) -> np.ndarray:
        """Flat number of the cell holding each point, or `OUTSIDE`."""
        return self.cells_at(self.lattice_indices(xyz))

    def uses(self, cells: np.ndarray) -> np.ndarray:
        """Whether each of these flat numbers, which may be `OUTSIDE`, is a cell in use."""
        return (cells != OUTSIDE) & self.active[cells]

    def thick_axes(self, indices: np.ndarray) -> np.ndarray:
        """A grid one cell thick is flat only if the samples, at these lattice `indices`, lie in it too."""
        return np.greater(self.shape, 1) | indices.any(axis=0)

    def volume(self, values: np.ndarray) -> np.ndarray:
        """A view of flat values indexed [k, j, i]."""
        return values.reshape(self.shape[::-1])

    def masked(self, keep: np.ndarray) -> "Grid":
        """This grid, further limited to the cells in `keep`."""
        return replace(self, mask=self.active & keep)

    def filled(self, shares: np.ndarray) -> "Grid":
        """This grid with these shares of its cells filled. Those with none are masked."""
        used, whole = shares > 0, shares >= 1
        fill = None if (used == whole).all() else np.minimum(shares, 1).astype(np.float32)
        return replace(self, mask=None if used.all() else used, fill=fill)

    def cropped(self, low: np.ndarray, high: np.ndarray) -> tuple["Grid", np.ndarray]:
        """The cells from the indices `low` up to `high`, and their numbers in this grid."""
        cells = self.volume(np.arange(self.cell_count))[tuple(map(slice, low[::-1], high[::-1]))].ravel()
        arrays = {name: values[cells] for name in _BY_CELL if (values := getattr(self, name)) is not None}
        corner = triple(self.to_world(low * np.asarray(self.cell_size)))
        return replace(self, corner=corner, shape=tuple(high - low), **arrays), cells

    def same_cells(self, other: "Grid") -> bool:
        """Whether both grids have the same cells, whatever their masks."""
        return (
            self.shape == other.shape
            and np.allclose(self.steps, other.steps, rtol=1e-9, atol=1e-9)
            and np.allclose(self.corner, other.corner, rtol=0, atol=1e-4 * min(self.cell_size))
        )

    def describe(self) -> str:
        text = "{} × {} × {} cells of {:g} × {:g} × {:g}".format(*self.shape, *self.cell_size)
        text += "" if self.mask is None else f", {self.active_count:,} in use"
        partial = 0 if self.fill is None else int(np.count_nonzero((self.fill < 1) & self.active))
        return f"{text}, {partial:,} part filled" if partial else text


@dataclass(frozen=True, eq=False)
class BlockModel(HasVariables, Item, kind="grid", label="Grid"):
    """A grid with any number of variables: a target for modelling, an estimate or a training image."""

    grid: Grid
    variables: dict[str, Variable] = field(default_factory=dict)

    def describe(self) -> str:
        return self.grid.describe()
