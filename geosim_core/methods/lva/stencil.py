"""Which neighbours a node is joined to.

A fixed stencil fails in strong anisotropy, where nearly all of it points across the layering. Here each small block of
nodes takes the lattice steps that are spread most evenly in direction *as its own ellipsoid measures direction*.
"""

import itertools

import numpy as np

from geosim_core.model.chunks import map_chunks
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import Monitor

# By the number of axes with more than one node: the longest step, and the width of a block, both in nodes.
_REACH = {0: 1, 1: 1, 2: 9, 3: 5}
_BLOCK = {0: 1, 1: 1, 2: 2, 3: 4}
# Latitude above the plane of the two longer axes, and the number of directions around it.
_RINGS = ((0, 8), (27, 12), (56, 8), (90, 1))
_PLANE_DIRECTIONS = 14
# Long steps cut corners where the field turns, so each node of length must buy this much in direction.
_LENGTH_PENALTY = 0.002


def _directions(dimensions: int) -> np.ndarray:
    """Unit vectors covering half of all directions, in axes ordered from the longest range to the shortest."""
    if dimensions < 3:
        turns = np.arange(_PLANE_DIRECTIONS) * np.pi / _PLANE_DIRECTIONS
        return np.column_stack([np.cos(turns), np.sin(turns)])[:, :dimensions]
    rings = []
    for latitude, count in _RINGS:
        turns, tilt = np.arange(count) * (2 if latitude else 1) * np.pi / count, np.radians(latitude)
        rings.append(
            np.column_stack([np.cos(turns) * np.cos(tilt), np.sin(turns) * np.cos(tilt), [np.sin(tilt)] * count])
        )
    return np.concatenate(rings)


def _candidates(shape: np.ndarray, reach: int) -> np.ndarray:
    """One of each opposite pair of coprime steps, shortest first, so that those along the axes lead."""
    limits = np.minimum(shape // 2, reach)
    steps = np.array(list(itertools.product(*(range(-limit, limit + 1) for limit in limits))))
    steps = steps[len(steps) // 2 + 1 :]
    steps = steps[np.gcd.reduce(steps, axis=1) == 1]
    return steps[np.argsort((steps**2).sum(axis=1), kind="stable")]


def choose_stencils(field: LvaField, lattice: Grid, monitor: Monitor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The block of each node, each block's steps (blocks, most, 3), and how many of them it uses."""
    shape = np.array(lattice.shape)
    free = shape > 1
    dimensions = int(free.sum())
    if dimensions == 0:
        return np.zeros(1, np.int32), np.zeros((1, 0, 3), np.int8), np.zeros(1, np.int32)
    width = _BLOCK[dimensions]
    blocks = Grid((0, 0, 0), (1, 1, 1), tuple(-(-shape // width)))
    block_of = blocks.cells_at(lattice.indices(np.arange(lattice.cell_count)) // width).astype(np.int32)
    middles = lattice.to_world(np.minimum(blocks.centres() * width, shape - 0.5) * lattice.cell_size)
    cells = field.nearest_cells(middles)
    candidates, directions = _candidates(shape, _REACH[dimensions]), _directions(dimensions).astype(np.float32)
    penalty = (_LENGTH_PENALTY * np.linalg.norm(candidates, axis=1)).astype(np.float32)
    separations = (candidates[:, free] * np.array(lattice.cell_size)[free]).T

    def choose(start: int, stop: int) -> np.ndarray:
        _, stretch, axes = np.linalg.svd(field.matrices(cells[start:stop]) @ lattice.axes[free].T)
        seen = ((stretch[:, :, None] * axes)[:, ::-1] @ separations).astype(np.float32)
        seen /= np.linalg.norm(seen, axis=1, keepdims=True)
        used = np.zeros((stop - start, len(candidates)), bool)
        used[:, :dimensions] = True
        np.put_along_axis(used, (np.abs(directions @ seen) - penalty).argmax(axis=2), True, axis=1)
        return used

    used = np.concatenate(map_chunks(choose, blocks.cell_count, 100 if dimensions == 3 else 2000, monitor))
    counts = used.sum(axis=1)
    chosen = candidates.astype(np.int8)[np.argsort(~used, axis=1, kind="stable")[:, : counts.max()]]
    return block_of, np.stack([chosen, -chosen], axis=2).reshape(len(used), -1, 3), 2 * counts.astype(np.int32)
