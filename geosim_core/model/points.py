"""Scattered points with their variables."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosim_core.model.kinds import Item
from geosim_core.model.variable import HasVariables, Variable


@dataclass(frozen=True, eq=False)
class PointSet(HasVariables, Item, kind="points", label="Samples"):
    """Samples at `xyz` (n, 3).

    `planar` data came with no elevation: z is zero, and modelling places them in the grid's only layer.
    `hole_variable` names the class variable that tells which drillhole each sample is from.
    """

    xyz: np.ndarray
    variables: dict[str, Variable]
    planar: bool = False
    hole_variable: str | None = None

    def __len__(self) -> int:
        return len(self.xyz)

    def take(self, selection: np.ndarray | slice) -> "PointSet":
        variables = {name: variable.take(selection) for name, variable in self.variables.items()}
        return replace(self, xyz=self.xyz[selection], variables=variables)

    def with_variables(self, added: dict[str, Variable]) -> "PointSet":
        return replace(self, variables=self.variables | added)

    def sampled_lengths(self, name: str) -> np.ndarray | None:
        """The length of core behind each value of a variable, if these are composites or intervals."""
        numbers = {key.casefold(): each.values for key, each in self.variables.items() if each.classes is None}
        if f"{name} length".casefold() in numbers:
            return numbers[f"{name} length".casefold()]
        # A composite's own length takes an underscore where the assay table had a column of that name.
        own = [key for key in numbers if key.rstrip("_") == "length"]
        if own and {"from", "to"} <= numbers.keys():
            return numbers[max(own, key=len)]
        if {"from", "to"} <= numbers.keys():
            return numbers["to"] - numbers["from"]
        return numbers["length"] if own == ["length"] and self.hole_variable and name.casefold() != "length" else None

    def to_frame(self) -> pd.DataFrame:
        columns = pd.DataFrame({name: variable.to_column() for name, variable in self.variables.items()})
        return pd.concat([pd.DataFrame(np.asarray(self.xyz), columns=["x", "y", "z"]), columns], axis=1)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Samples": self.to_frame()}

    def describe(self) -> str:
        return f"{len(self):,} samples" + (" in 2D" if self.planar else "")
