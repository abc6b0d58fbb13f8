"""The order in which a sequential simulation visits the cells."""

from functools import partial

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.waiting import aside


def visiting_path(
    grid: Grid,
    rng: np.random.Generator,
    known: np.ndarray | None = None,
    *,
    multigrid: bool = True,
    monitor: Monitor = LOG_ONLY,
) -> np.ndarray:
    """The flat numbers of the cells in use, in random order, without the `known` cells (`OUTSIDE` is passed over).

    A `multigrid` path visits every 2ⁿ-th cell first, then every 2ⁿ⁻¹-th and so on, which carries long-range structure
    with few neighbours. The coarse lattices start from a random cell, so they leave no trace in an ensemble.
    """
    pending = grid.active.copy()
    if known is not None:
        pending[known[known >= 0]] = False
    volume = grid.volume(pending)
    numbers = grid.volume(np.arange(grid.cell_count, dtype=np.int32 if grid.cell_count < 2**31 else np.int64))
    origin = rng.integers(volume.shape)
    stages = []
    for level in range(max(grid.shape).bit_length() - 1 if multigrid else 0, -1, -1):
        monitor.progress(0.0)
        lattice = tuple(slice(start % 2**level, None, 2**level) for start in origin)
        stages.append(numbers[lattice][volume[lattice]].astype(np.int64))
        volume[lattice] = False
        aside(partial(rng.shuffle, stages[-1]))
    return np.concatenate(stages)
