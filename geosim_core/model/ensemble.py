"""A set of realizations on one grid: of one variable, or of several that were drawn together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.kinds import Item
from geosim_core.model.samples import Samples
from geosim_core.model.units import unit_in_name
from geosim_core.model.variable import Classes, Variable, unknown_name


@dataclass(frozen=True, eq=False)
class Companion:
    """A further grade of an ensemble."""

    name: str
    unit: str = ""
    samples: Samples | None = None


@dataclass(frozen=True, eq=False)
class Ensemble(Item, kind="ensemble", label="Simulation"):
    """`realizations` maps an index from 0 to flat float32 grades or class codes. Users count them from 1.

    In a project they are read from disk on access, so go through them one at a time. A stopped run has fewer than
    `planned`, perhaps with gaps. `samples` are the data behind it, which it honours if `conditional`.
    Blocks may hold other rock in each realization. `varying` then names the fields of `Variable` that say so.
    `extras` has a row for each of the `others`, and then for each of those fields.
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
    others: tuple[Companion, ...] = ()
    extras: Mapping[int, np.ndarray] = field(default_factory=dict, metadata={"stored": False})

    @property
    def members(self) -> list[Companion]:
        return [Companion(self.name, self.unit, self.samples), *self.others]

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @property
    def extra_rows(self) -> int:
        return len(self.others) + len(self.varying)

    def of(self, name: str | None, field: str = "variable") -> "Ensemble":
        """The realizations of one variable alone: the first, if none is named."""
        if name is not None and name not in self.names:
            raise unknown_name("variable", name, self.names, field)
        if not self.others:
            return self
        row = self.names.index(name or self.name)
        realizations = Rows(self.extras, row - 1) if row else self.realizations
        rock = Rows(self.extras, slice(len(self.others), None))
        return replace(self.with_members([self.members[row]]), realizations=realizations, extras=rock)

    def with_members(self, members: Sequence[Companion]) -> "Ensemble":
        """To plan another ensemble like this one."""
        first, *others = members
        return replace(self, name=first.name, unit=first.unit, samples=first.samples, others=tuple(others))

    def rows(self, index: int) -> np.ndarray:
        """All that is stored of a realization."""
        return (
            np.vstack([self.realizations[index], self.extras[index]]) if self.extra_rows else self.realizations[index]
        )

    def rock(self, index: int) -> dict[str, np.ndarray]:
        return dict(zip(self.varying, self.extras[index][len(self.others) :], strict=True)) if self.varying else {}

    def realization(self, index: int) -> Variable:
        rock, unit = self.rock(index), self.unit_of(self.name)
        return Variable(self.realizations[index], self.classes, unit, rock.get("cover"), rock.get("density"))

    def unit_of(self, name: str) -> str:
        return next((each.unit for each in self.others if each.name == name), self.unit) or unit_in_name(name)

    def describe(self) -> str:
        return f"{', '.join(self.names)} on {self.grid.describe()}"

    def variable_kinds(self) -> dict[str, bool]:
        return dict.fromkeys(self.names, self.classes is not None)


class Rows(Mapping[int, np.ndarray]):
    """Each array of another mapping, indexed by `part` as it is read."""

    def __init__(self, whole: Mapping[int, np.ndarray], part: int | slice | None) -> None:
        self._whole, self._part = whole, part

    def __getitem__(self, index: int) -> np.ndarray:
        return self._whole[index][self._part]

    def __contains__(self, index: object) -> bool:
        return index in self._whole

    def __iter__(self) -> Iterator[int]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)
