"""Six kinds of invented deposit, drilled as mines drill them: `KINDS[name](seed)`.

Grade is a formula of position, a geological shape times sums of plane waves, so it is known everywhere and owes
nothing to any method here. Each seed gives another truth, another attitude and other holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid, angles_from_plane, axes_from_angles
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable

GRADE = "grade"
_WAVES = 160
_HIDDEN_HOLES = 90


def points_of(xyz, values, holes=None):
    if holes is None:
        return PointSet(xyz, {GRADE: Variable(values)})
    numbers, codes = np.unique(holes, return_inverse=True)
    names = Classes.named([f"H{number:04d}" for number in range(len(numbers))])
    variables = {GRADE: Variable(values), "hole": Variable(codes.astype(names.dtype), names)}
    return PointSet(xyz, variables, hole_variable="hole")


@dataclass(frozen=True)
class Deposit:
    """`samples` are to model from and `hidden` are later holes. `ellipsoid` is the one a geologist would know."""

    grid: Grid
    grade: Callable
    samples: PointSet
    hidden: PointSet
    ellipsoid: Ellipsoid
    surfaces: dict = field(default_factory=dict)

    def truth(self):
        """The grade at the centre of every cell in use, with its own share of the nugget."""
        values = np.full(self.grid.cell_count, np.nan)
        cells = np.flatnonzero(self.grid.active)
        values[cells] = self.grade(self.grid.centres(cells), np.random.default_rng(0))
        return values


def waves(rng, ranges, smooth=False):
    """A function of position with unit variance, and an exponential or Gaussian covariance of these ranges."""
    numbers = rng.normal(size=(_WAVES, 3)) / ranges
    numbers *= np.sqrt(6) if smooth else 3 / np.abs(rng.normal(size=(_WAVES, 1)))
    phases = rng.uniform(0, 2 * np.pi, _WAVES)

    def at(xyz):
        parts = np.array_split(xyz, len(xyz) // 20_000 + 1)
        angles = ((part @ numbers.T + phases).astype(np.float32) for part in parts)
        return np.sqrt(2 / _WAVES) * np.concatenate([np.cos(each).sum(axis=1, dtype=float) for each in angles])

    return at


def sheet(height, grid):
    x, y = np.meshgrid(*(np.linspace(-20, grid.extent[axis] + 20, 45) for axis in (0, 1)))
    plan = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    first = (np.arange(44) + 45 * np.arange(44)[:, None]).reshape(-1, 1)
    triangles = np.concatenate([first + half for half in ([0, 1, 46], [0, 46, 45])])
    return Surface(np.column_stack([plan[:, :2], height(plan)]), triangles)


def _pattern(rng, grid, spacing, jitter=2.0):
    """Collars on top of the grid: those of a square pattern, and the hidden ones anywhere."""
    x, y = np.meshgrid(*(np.arange(spacing / 2, grid.extent[axis], spacing) for axis in (0, 1)))
    planned = np.column_stack([x.ravel(), y.ravel()]) + rng.normal(0, jitter, (x.size, 2))
    later = rng.uniform(0.03, 0.97, (_HIDDEN_HOLES, 2)) * grid.extent[:2]
    return [np.column_stack([plan, np.full(len(plan), grid.extent[2])]) for plan in (planned, later)]


def _drilled(rng, grid, grade, inside, collars, headings, length, step):
    """Composites every `step` down straight holes, where they are in the grid and `inside` the deposit."""
    headings = np.broadcast_to(headings, collars.shape)
    depths = np.arange(step / 2, length, step)
    xyz = (collars[:, None] + depths[:, None] * headings[:, None]).reshape(-1, 3)
    kept = (grid.locate(xyz) >= 0) & inside(xyz)
    holes = np.repeat(np.arange(len(collars)), len(depths))
    return points_of(xyz[kept], np.maximum(grade(xyz[kept], rng).round(3), 0.005), holes[kept])


def _deposit(rng, grid, grade, inside, campaigns, length, step, ellipsoid, **surfaces):
    samples, hidden = (_drilled(rng, grid, grade, inside, *campaign, length, step) for campaign in campaigns)
    sheets = {name: sheet(height, grid) for name, height in surfaces.items()}
    return Deposit(grid.masked(inside(grid.centres())), grade, samples, hidden, ellipsoid, sheets)


def _everywhere(xyz):
    return np.ones(len(xyz), bool)


def _vertical(collars):
    return [(each, (0.0, 0.0, -1.0)) for each in collars]


def laterite(seed):
    """Nickel that peaks low in a weathered profile of varying thickness, under hills. Vertical holes, 40 m apart."""
    rng, grid = np.random.default_rng([1, seed]), Grid((0, 0, 0), (10, 10, 1), (48, 48, 56))
    hills, swell = waves(rng, (420, 420, 1e9), True), waves(rng, (180, 180, 1e9), True)
    broad, fine = waves(rng, (220, 160, 25)), waves(rng, (35, 35, 6))

    def top(xyz):
        return 42 + 12 * np.tanh(hills(xyz) / 2)

    def base(xyz):
        return top(xyz) - 21 - 7 * np.tanh(swell(xyz) / 2)

    def grade(xyz, rng):
        down = (top(xyz) - xyz[:, 2]) / (top(xyz) - base(xyz))
        flat = np.column_stack([xyz[:, :2], 21 * down])
        profile = 0.45 + 0.4 * down + 1.1 * np.exp(-(((down - 0.68) / 0.18) ** 2))
        return profile * np.exp(0.25 * broad(flat) + 0.17 * fine(flat) + rng.normal(0, 0.09, len(xyz)))

    def inside(xyz):
        return (xyz[:, 2] < top(xyz)) & (xyz[:, 2] > base(xyz))

    campaigns = _vertical(_pattern(rng, grid, 40))
    return _deposit(rng, grid, grade, inside, campaigns, 56, 1, Ellipsoid((150, 150, 10)), top=top, base=base)


def _fans(rng, centre, axes, stations, aims, hidden):
    """Collars in the hanging wall, and headings to places on the plane. `aims` are distances down the dip."""
    strike, down, pole = axes
    pole = pole * np.sign(pole[2])
    along, depth = (each.ravel() for each in np.meshgrid(stations, aims))
    if hidden:
        along, depth = (rng.uniform(min(each), max(each), _HIDDEN_HOLES * 2) for each in (stations, aims))
    collars = centre + along[:, None] * strike + 110 * pole - 50 * down
    headings = centre + (along + rng.normal(0, 5, len(along)))[:, None] * strike + depth[:, None] * down - collars
    return collars, headings / np.linalg.norm(headings, axis=1, keepdims=True)


def lens(seed):
    """A steep zinc lens up to 26 m thick and banded along its plane, cut by fans of holes from a drive."""
    rng, grid = np.random.default_rng([2, seed]), Grid((0, 0, 0), (4, 6, 5), (50, 54, 42))
    angles = angles_from_plane(rng.uniform(60, 75), rng.uniform(255, 285))
    axes, centre = axes_from_angles(*angles), grid.extent / 2
    broad, fine = waves(rng, (220, 160, 24)), waves(rng, (30, 30, 6))

    def local(xyz):
        return (xyz - centre) @ axes.T

    def inside(xyz):
        return (((local(xyz) / (190, 135, 13)) ** 2).sum(axis=1)) < 1

    def grade(xyz, rng):
        own = local(xyz)
        return 5 * np.exp(0.45 * broad(own) + 0.35 * fine(own) - own[:, 2] / 45 + rng.normal(0, 0.18, len(xyz)))

    frame = axes * np.array([1, -np.sign(axes[1, 2]), 1])[:, None]
    campaigns = [_fans(rng, centre, frame, np.arange(-150, 151, 30), np.arange(-100, 101, 25), hide) for hide in (0, 1)]
    return _deposit(rng, grid, grade, inside, campaigns, 260, 1.5, Ellipsoid((120, 100, 15), tuple(angles)))


def vein(seed):
    """A wavy vein 5 m wide with plunging shoots, a large nugget and very skewed gold, drilled in fans."""
    rng, grid = np.random.default_rng([3, seed]), Grid((0, 0, 0), (1.5, 5, 5), (44, 60, 40))
    dip, direction = rng.uniform(80, 87), rng.uniform(87, 93)
    angles = angles_from_plane(dip, direction, rng.uniform(35, 65))
    axes, centre = axes_from_angles(*angles), grid.extent / 2
    bends, shoots, fine = waves(rng, (160, 160, 1e9), True), waves(rng, (170, 55, 20)), waves(rng, (20, 14, 4))

    def local(xyz):
        own = (xyz - centre) @ axes.T
        return own - 2 * bends(own)[:, None] * [0, 0, 1]

    def inside(xyz):
        return np.abs(local(xyz)[:, 2]) < 2.5

    def grade(xyz, rng):
        own = local(xyz)
        return 2 * np.exp(1.0 * shoots(own) + 0.55 * fine(own) + rng.normal(0, 0.65, len(xyz)))

    frame = axes_from_angles(*angles_from_plane(dip, direction))
    frame[1] *= -np.sign(frame[1, 2])
    campaigns = [_fans(rng, centre, frame, np.arange(-140, 141, 20), np.arange(-90, 91, 18), hide) for hide in (0, 1)]
    return _deposit(rng, grid, grade, inside, campaigns, 230, 1, Ellipsoid((110, 40, 12), tuple(angles)))


def porphyry(seed):
    """Copper that falls away from a rich upright core. Inclined holes 70 m apart, with infill on the core."""
    rng, grid = np.random.default_rng([4, seed]), Grid((0, 0, 0), (12, 12, 10), (50, 50, 30))
    core = grid.extent / 2 + rng.normal(0, 25, 3)
    broad, fine = waves(rng, (170, 170, 260)), waves(rng, (40, 40, 50))

    def grade(xyz, rng):
        level = 0.12 + 0.9 * np.exp(-(((xyz - core) / (150, 120, 260)) ** 2).sum(axis=1))
        return level * np.exp(0.3 * broad(xyz) + 0.25 * fine(xyz) + rng.normal(0, 0.16, len(xyz)))

    planned, later = _pattern(rng, grid, 70, 6)
    infill = np.column_stack([core[:2] + rng.uniform(-90, 90, (22, 2)), np.full(22, grid.extent[2])])
    campaigns = [
        (collars, axes_from_angles(rng.choice([90, 270], len(collars)), rng.choice([-90, -70], len(collars)))[:, 0])
        for collars in (np.vstack([planned, infill]), later)
    ]
    return _deposit(rng, grid, grade, _everywhere, campaigns, 300, 10, Ellipsoid((200, 200, 320)))


def seams(seed):
    """Three nearly level phosphate seams with lean partings. Vertical holes, 100 m apart."""
    rng, grid = np.random.default_rng([5, seed]), Grid((0, 0, 0), (25, 25, 1), (44, 44, 30))
    roll, quality, fine = waves(rng, (900, 900, 1e9), True), waves(rng, (700, 450, 7)), waves(rng, (120, 120, 2))
    middles = np.array([-8.5, 0, 8.5]) + rng.uniform(-1, 1, 3)

    def floor(xyz):
        return 15 + 1.2 * roll(xyz)

    def grade(xyz, rng):
        flat = np.column_stack([xyz[:, :2], xyz[:, 2] - floor(xyz)])
        seam = np.exp(-(((flat[:, 2:] - middles) / (2.2, 1.5, 2.6)) ** 4)).sum(axis=1)
        return (3 + 17 * seam) * np.exp(0.22 * quality(flat) + 0.12 * fine(flat) + rng.normal(0, 0.07, len(xyz)))

    campaigns = _vertical(_pattern(rng, grid, 100, 5))
    return _deposit(rng, grid, grade, _everywhere, campaigns, 30, 1, Ellipsoid((600, 600, 5)), floor=floor)


def fold(seed):
    """A mineralised bed in open folds of uneven wavelength, whose axis lies at any bearing. Holes 45 m apart."""
    rng, grid = np.random.default_rng([6, seed]), Grid((0, 0, 0), (9, 9, 4), (50, 50, 36))
    bearing = rng.uniform(0, 180)
    axes, phase = axes_from_angles(bearing), rng.uniform(0, 2 * np.pi)
    wander, broad, fine = waves(rng, (700, 260, 1e9), True), waves(rng, (260, 200, 22)), waves(rng, (50, 50, 8))

    def bed(xyz):
        own = xyz @ axes.T
        return 72 + 28 * np.sin(2 * np.pi * own[:, 1] / 290 + phase + 0.45 * wander(own))

    def grade(xyz, rng):
        flat = np.column_stack([(xyz @ axes.T)[:, :2], xyz[:, 2] - bed(xyz)])
        level = 0.25 + 1.2 * np.exp(-((flat[:, 2] / 15) ** 2))
        return level * np.exp(0.4 * broad(flat) + 0.2 * fine(flat) + rng.normal(0, 0.12, len(xyz)))

    campaigns = _vertical(_pattern(rng, grid, 45, 4))
    return _deposit(
        rng, grid, grade, _everywhere, campaigns, 144, 4, Ellipsoid((240, 70, 30), (bearing, 0, 0)), bed=bed
    )


KINDS = {kind.__name__: kind for kind in (laterite, lens, vein, porphyry, seams, fold)}
