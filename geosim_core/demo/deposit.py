"""An invented sediment-hosted copper deposit: a mineralised siltstone, folded, and cut by a barren dyke.

Rock type and grade are formulas of position, so the truth is known everywhere and owes nothing to any method here.
"""

import numpy as np

from geosim_core.model.drillholes import Drillholes, Intervals
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.traces import Traces
from geosim_core.model.variable import Classes, Variable

GRID = Grid(corner=(512_000.0, 7_458_000.0, 1_000.0), cell_size=(5.0, 10.0, 5.0), shape=(120, 40, 36))
ROCKS = Classes(
    ("Sandstone", "Ore siltstone", "Shale", "Dolomite", "Dyke"), ("#f0e442", "#d55e00", "#0072b2", "#56b4e9", "#009e73")
)
GRADE, ROCK, HOLE = "Cu %", "Rock", "Hole"
SILVER, DENSITY = "Ag g/t", "Density"
SAMPLE_LENGTH = 5.0

_SANDSTONE, _ORE, _SHALE, _DOLOMITE, _DYKE = range(5)
_BACKGROUND = np.array([0.16, 0.55, 0.13, 0.07, 0.03])
_BARREN_DENSITY = np.array([2.55, 2.66, 2.7, 2.82, 2.9])
_WAVES = 48


def _ripple(points: np.ndarray, wavelengths: tuple[float, float, float], seed: int) -> np.ndarray:
    """Smooth variation of about unit variance: a fixed sum of plane waves."""
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(_WAVES, 3)) * 2 * np.pi / wavelengths / np.sqrt(3)
    phases = rng.uniform(0, 2 * np.pi, _WAVES)
    return np.sqrt(2 / _WAVES) * np.cos((points @ numbers.T + phases).astype(np.float32)).sum(axis=1)


def _horizon(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Height of the middle of the ore bed above the grid's base: folds that bend and plunge gently north."""
    across = x + 28 * np.sin(y / 130) - 0.12 * y
    return 98 + 44 * np.sin(2 * np.pi * across / 330 - 0.9) + 7 * np.sin(4 * np.pi * across / 330) - 0.05 * y


def geology(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rock codes and copper grades in per cent at world points."""
    x, y, z = GRID.to_local(xyz).T
    height = z - _horizon(x, y)
    unfolded = np.column_stack([x, y, height])
    thickness = 15 + 3.5 * _ripple(unfolded, (260, 340, 1e6), 1)
    bed = height + 1.8 * _ripple(unfolded, (110, 150, 60), 2)
    rock = np.select([bed < -thickness, bed < thickness, bed < thickness + 32], [_SANDSTONE, _ORE, _SHALE], _DOLOMITE)
    rock[np.abs(x - 415 - 0.22 * y + 0.18 * z + 3 * _ripple(unfolded, (300, 200, 200), 3)) < 9] = _DYKE

    # Rich shoots wind along the bed, and a weaker halo follows it on both sides.
    shoots = np.exp(-((_ripple(unfolded, (300, 620, 1e6), 4) / 0.45) ** 2))
    enrichment = np.where(rock == _ORE, 1 + 2.6 * shoots * np.exp(-((bed / thickness) ** 2)), 1.0)
    halo = np.where(np.isin(rock, (_SANDSTONE, _SHALE)), 0.6 + 1.5 * np.exp(-np.abs(bed) / 24), 1.0)
    texture = 0.42 * _ripple(unfolded, (280, 380, 42), 5) + 0.2 * _ripple(unfolded, (50, 70, 14), 6)
    return rock.astype(ROCKS.dtype), _BACKGROUND[rock] * enrichment * halo * np.exp(texture)


def _companions(xyz: np.ndarray, rock: np.ndarray, copper: np.ndarray, seed: int | None = None) -> dict[str, Variable]:
    """Silver rises faster than the copper, and sulphides add weight. With a `seed` they are measured, with errors."""
    x, y, z = GRID.to_local(xyz).T
    unfolded = np.column_stack([x, y, z - _horizon(x, y)])
    silver = 14 * copper**1.2 * np.exp(0.4 * _ripple(unfolded, (240, 300, 60), 10))
    density = _BARREN_DENSITY[rock] + 0.09 * copper + 0.03 * _ripple(unfolded, (120, 160, 30), 11)
    if seed is None:
        return {SILVER: Variable(silver.astype(np.float32)), DENSITY: Variable(density.astype(np.float32))}
    rng = np.random.default_rng(seed)
    silver = np.maximum((silver * rng.lognormal(0, 0.15, len(xyz))).round(1), 0.1)
    return {SILVER: Variable(silver), DENSITY: Variable((density + rng.normal(0, 0.02, len(xyz))).round(2))}


def truth() -> BlockModel:
    rock, grade = geology(xyz := GRID.centres())
    variables = {GRADE: Variable(grade.astype(np.float32)), ROCK: Variable(rock, ROCKS)}
    return BlockModel(GRID, variables | _companions(xyz, rock, grade))


def ore_horizon() -> Surface:
    """The middle of the ore bed, as a geologist's wireframe would give it."""
    columns, rows = 61, 21
    x, y = np.meshgrid(np.linspace(0, GRID.extent[0], columns), np.linspace(0, GRID.extent[1], rows))
    vertices = GRID.to_world(np.column_stack([x.ravel(), y.ravel(), _horizon(x, y).ravel()]))
    first = (np.arange(columns - 1) + columns * np.arange(rows - 1)[:, None]).reshape(-1, 1)
    halves = np.array([[0, 1, columns + 1], [0, columns + 1, columns]])
    return Surface(vertices, np.concatenate([first + half for half in halves]))


def hole_layout() -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Names, collars, azimuths, dips (positive down) and lengths of straight holes, with infill on one crest."""
    rng = np.random.default_rng(7)
    fences = [(x, y) for y in np.linspace(25, 375, 6) for x in np.linspace(30, 570, 11)]
    infill = [(x, y) for y in (130, 200, 270) for x in (85, 112, 139, 166)]
    plan = np.array(fences + infill) + rng.normal(0, 4, (len(fences) + len(infill), 2))
    collars = GRID.to_world(np.column_stack([plan, np.full(len(plan), GRID.extent[2])])).round(2)
    dips = rng.choice([90.0, 80.0, 75.0], len(plan))
    azimuths = np.where(plan[:, 0] < GRID.extent[0] / 2, 90.0, 270.0)
    lengths = SAMPLE_LENGTH * rng.integers(32, 37, len(plan))
    return [f"DH-{number + 1:03d}" for number in range(len(plan))], collars, azimuths, dips, lengths


def drillholes() -> Drillholes:
    """The same holes, logged and assayed every metre."""
    names, collars, azimuths, dips, lengths = hole_layout()
    traces = Traces(collars, np.arange(len(names)), np.zeros(len(names)), azimuths, -dips)
    holes = np.repeat(traces.holes, lengths.astype(int))
    starts = np.concatenate([np.arange(length) for length in lengths])
    rock, grade = geology(xyz := traces.positions(holes, starts + 0.5))
    assay = np.maximum((grade * np.random.default_rng(9).lognormal(0, 0.18, len(grade))).round(2), 0.01)
    variables = {GRADE: Variable(assay), ROCK: Variable(rock, ROCKS)} | _companions(xyz, rock, grade, 12)
    return Drillholes(names, lengths, traces, Intervals(holes, starts, starts + 1), variables)


def composites() -> PointSet:
    """Samples down every hole, with 8 % assay error and two decimals."""
    names, collars, azimuths, dips, lengths = hole_layout()
    depths = [np.arange(SAMPLE_LENGTH / 2, length, SAMPLE_LENGTH) for length in lengths]
    holes = np.repeat(np.arange(len(names)), [len(each) for each in depths])
    xyz = collars[holes] + np.concatenate(depths)[:, None] * axes_from_angles(azimuths, -dips)[holes, 0]
    rock, grade = geology(xyz)
    assay = np.maximum((grade * np.random.default_rng(8).lognormal(0, 0.08, len(grade))).round(2), 0.01)
    hole_names = Classes.named(names)
    variables = {
        GRADE: Variable(assay),
        ROCK: Variable(rock, ROCKS),
        HOLE: Variable(holes.astype(hole_names.dtype), hole_names),
    }
    return PointSet(xyz, variables | _companions(xyz, rock, grade, 13), hole_variable=HOLE)
