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

    def to_frame(self) -> pd.DataFrame:
        columns = pd.DataFrame({name: variable.to_column() for name, variable in self.variables.items()})
        return pd.concat([pd.DataFrame(np.asarray(self.xyz), columns=["x", "y", "z"]), columns], axis=1)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Samples": self.to_frame()}

    def describe(self) -> str:
        return f"{len(self):,} samples" + (" in 2D" if self.planar else "")
