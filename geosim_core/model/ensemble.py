"""A set of realizations of one variable on one grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.kinds import Item
from geosim_core.model.samples import Samples
from geosim_core.model.units import unit_in_name
from geosim_core.model.variable import Classes, Variable


@dataclass(frozen=True, eq=False)
class Ensemble(Item, kind="ensemble", label="Simulation"):
    """`realizations` maps an index from 0 to flat float32 grades or class codes. Users count them from 1.

    In a project they are read from disk on access, so go through them one at a time. A stopped run has fewer than
    `planned`, perhaps with gaps. `samples` are the data behind it, which it honours if `conditional`.
    Blocks may hold other rock in each realization. `varying` then names the fields of `Variable` that say so, and
    `rock` has a row for each.
    """

    grid: Grid
    name: str
    planned: int
    classes: Classes | None = None
    samples: Samples | None = None
    conditional: bool = True
    realizations: Mapping[int, np.ndarray] = field(default_factory=dict, metadata={"stored": False})
    unit: str = ""
    varying: tuple[Literal["cover", "density"], ...] = ()
    rock: Mapping[int, np.ndarray] = field(default_factory=dict, metadata={"stored": False})

    def realization(self, index: int) -> Variable:
        rock = dict(zip(self.varying, self.rock[index], strict=True)) if self.varying else {}
        unit = self.unit_of(self.name)
        return Variable(self.realizations[index], self.classes, unit, rock.get("cover"), rock.get("density"))

    def unit_of(self, name: str) -> str:
        return self.unit or unit_in_name(name)

    def describe(self) -> str:
        return f"{self.name} on {self.grid.describe()}"

    def variable_kinds(self) -> dict[str, bool]:
        return {self.name: self.classes is not None}
