"""The demo deposit as an operation, so that a project made from it has a history that reproduces it."""

from collections.abc import Callable
from typing import Literal

from geosim_core.demo import deposit
from geosim_core.model.grid import BlockModel
from geosim_core.model.kinds import Item
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.parameters import Parameters, option

_PARTS: dict[str, Callable[[], Item]] = {
    "composites": deposit.composites,
    "drillholes": deposit.drillholes,
    "grid": lambda: BlockModel(deposit.GRID),
    "surface": deposit.ore_horizon,
    "truth": deposit.truth,
}


class DemoParameters(Parameters):
    part: Literal["composites", "drillholes", "grid", "surface", "truth"] = option(
        "composites",
        "Part",
        "The composites, the drillholes, an empty grid, the folded ore horizon, or the true grades and rock types.",
    )


OPERATIONS = [
    Operation(
        key="demo_data",
        title="Demo data",
        summary="A part of an invented, folded copper deposit whose truth is known: Cu %, Ag g/t, Density and Rock.",
        menu="Data",
        section="Import",
        rank=19,
        parameters=DemoParameters,
        run=lambda parameters, context: _PARTS[parameters.part](),
    )
]
