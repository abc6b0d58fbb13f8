"""Which cells of a grid are worth modelling."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid, box_around
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.stats.spacing import usual_spacing


def at_each(
    places: np.ndarray | Grid, test: Callable[[np.ndarray], np.ndarray], monitor: Monitor, piece: int = 50_000
) -> np.ndarray:
    """`test` at every point or cell centre, a piece at a time."""

    def work(start: int, stop: int) -> np.ndarray:
        return test(places.centres(np.arange(start, stop)) if isinstance(places, Grid) else places[start:stop])

    count = places.cell_count if isinstance(places, Grid) else len(places)
    return np.concatenate(map_chunks(work, count, piece, monitor))


def cells_near(grid: Grid, points: PointSet, distance: float | None = None, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """Cells whose centres are within `distance` of a sample; in plan, if the samples have no elevation."""
    axes = 2 if points.planar else 3
    if distance is None:
        distance = float(f"{max(usual_spacing(points.xyz), *grid.cell_size[:axes]):.2g}")
        monitor.note(f"Cells within {distance:g} of a sample were kept: about the spacing of the data.")
    tree, reach = KDTree(points.xyz[:, :axes]), distance * (1 + 1e-9)
    return at_each(grid, lambda xyz: np.isfinite(tree.query(xyz[:, :axes], distance_upper_bound=reach)[0]), monitor)


def cells_within(grid: Grid, other: Grid, monitor: Monitor = LOG_ONLY) -> np.ndarray:
    """Cells whose centres lie in a cell that the other grid uses."""
    used = other.active

    def test(xyz: np.ndarray) -> np.ndarray:
        cells = other.locate(xyz)
        return (cells != OUTSIDE) & used[cells]

    return at_each(grid, test, monitor)


def trimmed(model: BlockModel) -> BlockModel:
    """The model cut down to the box around its cells in use."""
    grid = model.grid
    first, last = box_around(grid.volume(grid.active))
    cropped, cells = grid.cropped(first, last + 1)
    return BlockModel(cropped, {name: variable.take(cells) for name, variable in model.variables.items()})
