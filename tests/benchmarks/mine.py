"""The demo's deposit at the size of a mine."""

import numpy as np

from geosim_core.demo import deposit
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable

SHAPES = {
    "warm-up": (30, 10, 12),
    "200,000": (80, 50, 50),
    "1 million": (150, 100, 67),
    "10 million": (320, 215, 146),
}
GRADES = [deposit.GRADE, deposit.SILVER, deposit.DENSITY]


def drilled(holes, per_hole):
    """Vertical holes."""
    rng = np.random.default_rng(1)
    plan = np.repeat(rng.random((holes, 2)), per_hole, axis=0)
    depth = np.tile((np.arange(per_hole) + 0.5) / per_hole, holes)
    xyz = deposit.GRID.to_world(np.column_stack([plan, depth]) * deposit.GRID.extent)
    rock, grade = deposit.geology(xyz)
    names = Classes.named([f"DH{number}" for number in range(holes)])
    variables = {
        deposit.GRADE: Variable((grade * rng.lognormal(0, 0.08, len(grade))).round(2)),
        deposit.SILVER: Variable(8 * grade * rng.lognormal(0, 0.3, len(grade))),
        deposit.DENSITY: Variable(2.7 + 0.1 * grade + rng.normal(0, 0.05, len(grade))),
        deposit.ROCK: Variable(rock, deposit.ROCKS),
        deposit.HOLE: Variable(np.repeat(np.arange(holes), per_hole).astype(names.dtype), names),
    }
    return PointSet(xyz, variables, hole_variable=deposit.HOLE)


def blocks(size):
    """With the true rock types."""
    grid = Grid(deposit.GRID.corner, deposit.GRID.extent / SHAPES[size], SHAPES[size])
    pieces = np.array_split(np.arange(grid.cell_count), grid.shape[2])
    rock = np.concatenate([deposit.geology(grid.centres(cells))[0] for cells in pieces])
    return BlockModel(grid, {deposit.ROCK: Variable(rock, deposit.ROCKS)})
