"""Treating samples, drillholes and grids alike, as things that hold variables."""

from dataclasses import replace

import numpy as np

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.tonnage.balance import balance
from geosim_core.workflow.operation import Context

Holder = PointSet | Drillholes | BlockModel


def load_holder(context: Context, name: str) -> Holder:
    holder = context.load(name, PointSet, Drillholes, BlockModel)
    assert isinstance(holder, Holder)
    return holder


def with_variable(holder: Holder, name: str, variable: Variable) -> Holder:
    return replace(holder, variables=holder.variables | {name: variable})


def kept(holder: Holder, keep: np.ndarray) -> Holder:
    """Only these samples or intervals; or the grid, masked to these cells."""
    return replace(holder, grid=holder.grid.masked(keep)) if isinstance(holder, BlockModel) else holder.take(keep)


def show_balance(before: Holder, after: Holder, context: Context) -> None:
    """What an edit did to a grid's volume, tonnes and metal."""
    if isinstance(before, BlockModel) and isinstance(after, BlockModel):
        context.tabulate("Balance", balance(before, after, context.length_unit))
