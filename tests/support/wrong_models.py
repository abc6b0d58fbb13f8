"""Deposits of a known law, drilled three ways, with the sound and the wrong simulations of each.

Samples are drawn exactly from the law at their own places, by no simulator of the product.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.variogram import WHOLE_VARIABLE, Structure, VariogramModel, Variography
from tests.support.bench import GRADE, points_of, sheet
from tests.support.fields import gaussian_values
from tests.support.steps import put, run

GRID = Grid((0, 0, 0), (12.5, 12.5, 5), (32, 32, 14))
DRILLINGS = ("gridded", "fanned", "scattered")
SOUND = ("true model", "model by eye", "fitted model", "moving average", "fold, flattened")
WRONG = ("ranges × 3", "ranges ÷ 3", "ranges ÷ 10", "turned 90°", "nugget off", "one neighbour", "fold, stationary")


def _holes(drilling, rng):
    """Collars in plan, with their azimuths and dips."""
    if drilling == "gridded":
        return np.mgrid[25:400:50, 25:400:50].reshape(2, -1).T + rng.uniform(-15, 15, 2), 0, np.full(64, -90)
    if drilling == "fanned":
        x, y, dip = (
            each.ravel() for each in np.meshgrid([100, 300], np.arange(30, 400, 68), [-40, -62, -90, -118, -140])
        )
        return np.column_stack([x, y]), 90 + rng.normal(0, 4, len(x)), dip + rng.normal(0, 3, len(x))
    plan = np.vstack([rng.uniform(5, 395, (45, 2)), rng.uniform(100, 300, 2) + rng.normal(0, 35, (15, 2))])
    return plan, rng.uniform(0, 360, 60), rng.uniform(-90, -65, 60)


def _composites(drilling, rng):
    plan, azimuths, dips = _holes(drilling, rng)
    collars, depths = np.column_stack([plan, np.full(len(plan), GRID.extent[2])]), np.arange(2.5, 120, 5)
    xyz = (collars[:, None] + depths[:, None] * axes_from_angles(azimuths, dips)[:, None, 0]).reshape(-1, 3)
    inside = GRID.locate(xyz) >= 0
    return xyz[inside], np.repeat(np.arange(len(plan)), len(depths))[inside]


@dataclass(frozen=True)
class Case:
    drilling: str
    seed: int

    def _rng(self, stream):
        return np.random.default_rng([DRILLINGS.index(self.drilling), self.seed, stream])

    @property
    def law(self):
        rng = self._rng(0)
        nugget = rng.uniform(0.42, 0.48) if rng.random() < 0.25 else rng.uniform(0.05, 0.3)
        shape, stretch = (("spherical", 1.0), ("exponential", 1.3))[rng.integers(2)]
        major = rng.uniform(130, 220)
        ranges = stretch * np.array([major, major * rng.uniform(0.3, 0.4), rng.uniform(20, 32)])
        azimuth = rng.choice([0, 90, rng.uniform(0, 180), rng.uniform(0, 180)])
        return VariogramModel(nugget, (Structure(shape, 1 - nugget, ranges, (azimuth, 0, 0)),))

    def _bed(self, xyz):
        rng = self._rng(1)
        across = xyz @ axes_from_angles(rng.uniform(0, 180))[1]
        return 35 + rng.uniform(14, 22) * np.sin(2 * np.pi * across / rng.uniform(260, 360) + rng.uniform(0, 7))

    def samples(self, folded=False):
        rng = self._rng(2 + folded)
        xyz, holes = _composites(self.drilling, rng)
        law, places = self.law, xyz
        if folded:
            law = VariogramModel(0.1, (Structure("spherical", 0.9, (300, 220, 22)),))
            places = xyz - self._bed(xyz)[:, None] * [0, 0, 1]
        return points_of(xyz, np.exp(rng.uniform(0.5, 1) * gaussian_values(law, places, rng)), holes)

    def _model(self, kind):
        law = self.law
        [one], nugget = law.structures, law.nugget
        if factor := {"ranges × 3": 3, "ranges ÷ 3": 1 / 3, "ranges ÷ 10": 0.1}.get(kind):
            one = replace(one, ranges=factor * np.array(one.ranges))
        elif kind == "turned 90°":
            one = replace(one, angles=(one.angles[0] + 90, 0, 0))
        elif kind == "model by eye":
            rng = self._rng(4)
            nugget += rng.uniform(-0.05, 0.05)
            one = replace(
                one, ranges=rng.uniform(0.8, 1.25, 3) * one.ranges, angles=(one.angles[0] + rng.uniform(-10, 10), 0, 0)
            )
        elif kind == "nugget off":
            nugget += 0.4 if nugget < 0.4 else -0.4
        return Variography({WHOLE_VARIABLE: VariogramModel(nugget, (replace(one, sill=1 - nugget),))})

    def simulate(self, project, kind, **settings):
        """Returns the simulation's name."""
        folded = kind.startswith("fold")
        name, samples = f"{self.drilling} {self.seed} {kind}", f"{self.drilling} {self.seed}{' folded' * folded}"
        if name in project:
            return name
        if "grid" not in project:
            put(project, "grid", BlockModel(GRID))
        if samples not in project:
            put(project, samples, self.samples(folded))
        settings = {"samples": samples, "variable": GRADE, "grid": "grid", "realizations": 10} | settings
        if kind == "fold, flattened":
            settings["flatten_to"] = put(project, f"{name} bed", sheet(self._bed, GRID))
        elif kind == "one neighbour":
            settings["search"] = {"most": 1}
        if not folded and kind not in ("fitted model", "moving average"):
            settings["variogram"] = put(project, f"{name} model", self._model(kind))
        if kind == "moving average":
            run(project, "moving_average", name, **settings)
        else:
            run(project, "sgs", name, shared_path=True, **settings)
        return name
