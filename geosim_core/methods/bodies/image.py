"""An image of one kind of body on a grid's cells: its classes, and grades that go with them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geosim_core.methods.bodies import shapes
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor

Kind = Literal["channels", "lenses", "veins", "layers"]

BYTES_PER_CELL = 200
_SCATTERED = {"channels": shapes.channels, "lenses": shapes.lenses, "veins": shapes.veins}
# Length, width and thickness, in cells.
_USUAL_SIZES = {"channels": (60, 8, 4), "lenses": (30, 12, 5), "veins": (70, 40, 3), "layers": (70, 70, 5)}
_BODIES_ACROSS, _SIDES_IN_2D, _SIDES_IN_3D, _MOST_CELLS = 6, (200, 500), (40, 200), 600_000


@dataclass(frozen=True, eq=False)
class Bodies:
    """`axes` are unit rows in the grid's frame, two in a plane and three in space, and `sizes` the lengths along them.

    `named` tells which of length, width and thickness each size is. `shares` sum to 1: the bodies' and then the
    host's, or those of the beds from the bottom up.
    """

    kind: Kind
    axes: np.ndarray
    sizes: np.ndarray
    named: list[int]
    shares: np.ndarray
    waviness: float = 1.0

    @classmethod
    def on(
        cls,
        grid: Grid,
        kind: Kind,
        world_axes: np.ndarray,
        sizes: tuple[float | None, float | None, float | None],
        shares: np.ndarray,
        waviness: float = 1.0,
    ) -> "Bodies":
        """In a grid one cell thick they lie along the trace of their plane. Sizes not given suit the cells."""
        axes, named = world_axes @ grid.axes.T, [0, 1, 2]
        if 1 in grid.shape:
            normal = np.eye(3)[2 - grid.shape[::-1].index(1)]
            along = np.cross(normal, axes[2])
            along = along / np.linalg.norm(along) if np.linalg.norm(along) > 1e-6 else axes[0]
            across = np.cross(normal, along)
            axes = np.array([along, across * (-1 if across[2] < 0 else 1)])
            named = [0, 1 if normal[2] and kind in ("channels", "lenses") else 2]
        cells = np.linalg.norm(axes * grid.cell_size, axis=1)
        lengths = [sizes[n] or float(f"{_USUAL_SIZES[kind][n] * c:.3g}") for n, c in zip(named, cells, strict=True)]
        return cls(kind, axes, np.array(lengths), named, shares / shares.sum(), waviness)

    def in_cells(self, grid: Grid) -> np.ndarray:
        """How many cells each size spans."""
        return self.sizes * np.linalg.norm(self.axes / grid.cell_size, axis=1)

    def fitting_shape(self, grid: Grid) -> tuple[int, int, int]:
        """Enough cells to hold several bodies each way, and few enough to be scanned quickly."""
        spacing = self.sizes.copy()
        spacing[-1] *= len(self.shares) if self.kind == "layers" else 2
        spans = np.linalg.norm(self.axes * spacing[:, None], axis=0) / grid.cell_size
        sides = np.clip(_BODIES_ACROSS * spans, *(_SIDES_IN_3D if len(self.axes) == 3 else _SIDES_IN_2D))
        sides = np.where(np.abs(self.axes).sum(axis=0) > 1e-6, sides, 1)
        nx, ny, nz = np.round(sides * min(_MOST_CELLS / sides.prod(), 1) ** (1 / 3)).astype(int).tolist()
        return nx, ny, nz


def draw_image(
    bodies: Bodies, grid: Grid, contrast: float, rng: np.random.Generator, monitor: Monitor = LOG_ONLY
) -> tuple[np.ndarray, np.ndarray]:
    """Flat class codes and grades. Grades average about `contrast` in the first class, and 1 in the last."""
    points = (grid.indices(np.arange(grid.cell_count)) + 0.5) * grid.cell_size @ bodies.axes.T
    count = len(bodies.shares)
    if bodies.kind == "layers":
        levels = shapes.layers(points, bodies.sizes, count, bodies.waviness, rng)
    else:
        drawing = monitor.part(0, 0.8)
        levels = _SCATTERED[bodies.kind](points, bodies.sizes, bodies.shares[0], bodies.waviness, rng, drawing)
    # Cells of one level, as in a straight flat bed, stay in one class.
    codes = np.searchsorted(np.quantile(levels, bodies.shares.cumsum()[:-1], method="lower"), levels - 1e-9)
    texture = 0.06 * rng.standard_normal(len(points))
    for code in range(count):
        monitor.progress(0.8 + 0.2 * code / count)
        own = codes == code
        for strength, scale in ((0.15, 2.0), (0.1, 0.7)):
            wavelengths = scale * np.sqrt(bodies.sizes * bodies.sizes.min())
            texture[own] += strength * shapes.ripple(points[own], wavelengths, rng)
    if bodies.kind != "layers":
        texture += np.where(codes == 0, 0.15 - 0.3 * levels.clip(0, 1) ** 2, 0)
    return codes, (contrast ** (1 - codes / (count - 1)) * np.exp(texture)).astype(np.float32)
