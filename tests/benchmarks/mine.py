"""The demo's deposit at the size of a mine, and the invented ones on cells as fine."""

import numpy as np

from geosim_core.demo import deposit
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from tests.support import bench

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
    return _assayed(xyz, np.repeat(np.arange(holes), per_hole), rock, grade, rng)


def _assayed(xyz, holes, rock, grade, rng):
    names = Classes.named([f"DH{number}" for number in range(holes.max() + 1)])
    variables = {
        deposit.GRADE: Variable((grade * rng.lognormal(0, 0.08, len(grade))).round(2)),
        deposit.SILVER: Variable(8 * grade * rng.lognormal(0, 0.3, len(grade))),
        deposit.DENSITY: Variable(2.7 + 0.1 * grade + rng.normal(0, 0.05, len(grade))),
        deposit.ROCK: Variable(rock, deposit.ROCKS),
        deposit.HOLE: Variable(holes.astype(names.dtype), names),
    }
    return PointSet(xyz, variables, hole_variable=deposit.HOLE)


def blocks(size):
    """With the true rock types."""
    grid = Grid(deposit.GRID.corner, deposit.GRID.extent / SHAPES[size], SHAPES[size])
    pieces = np.array_split(np.arange(grid.cell_count), grid.shape[2])
    rock = np.concatenate([deposit.geology(grid.centres(cells))[0] for cells in pieces])
    return BlockModel(grid, {deposit.ROCK: Variable(rock, deposit.ROCKS)})


def objects(name, size, drilling):
    """Holes, blocks, a horizon and a training image. An invented deposit keeps its own drilling, mask and ranges."""
    if name == "demo":
        made = drilled(*drilling), blocks(size), deposit.ore_horizon(), deposit.truth()
        return dict(zip(("holes", "blocks", "horizon", "truth"), made, strict=True))
    made, rng = bench.KINDS[name](300), np.random.default_rng(1)
    coarse, samples = made.grid, made.samples
    shape = np.round(np.multiply(coarse.shape, (np.prod(SHAPES[size]) / coarse.cell_count) ** (1 / 3))).astype(int)
    grid = Grid(coarse.corner, coarse.extent / shape, tuple(shape))
    grid = grid.masked(coarse.active[coarse.locate(grid.centres())])
    field = bench.waves(rng, 0.4 * coarse.extent, smooth=True)

    def rock(xyz):
        return np.digitize(field(xyz), [-0.6, 0.5]).astype(deposit.ROCKS.dtype)

    def bed(plan):
        return coarse.extent[2] * (0.5 + 0.1 * np.sin(5 * plan[:, 0] / coarse.extent[0]))

    holes, grade = (samples.variables[key].values for key in ("hole", bench.GRADE))
    image = {deposit.GRADE: Variable(made.truth()), deposit.ROCK: Variable(rock(coarse.centres()), deposit.ROCKS)}
    return {
        "holes": _assayed(samples.xyz, holes, rock(samples.xyz), grade, rng),
        "blocks": BlockModel(grid, {deposit.ROCK: Variable(rock(grid.centres()), deposit.ROCKS)}),
        "horizon": bench.sheet(bed, coarse),
        "truth": BlockModel(coarse, image),
    }
