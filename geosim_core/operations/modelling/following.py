"""The optional anisotropy field of a simulation that turns its patterns or ellipsoids from place to place."""

from typing import Annotated

from geosim_core.engine.local_axes import LocalAxes
from geosim_core.methods.lva.spaces import check_cover
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.samples import Samples
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Input, Parameters, option


class FieldSettings(Parameters):
    field: Annotated[str, Input(LvaField)] | None = option(
        None,
        "Follow a field",
        "An anisotropy field along which the bodies bend. Their longest direction goes along its major axis, and "
        "their shortest along its third.",
        blank="one direction everywhere",
    )


def followed_axes(parameters: FieldSettings, samples: Samples, grid: Grid, context: Context) -> LocalAxes | None:
    """The chosen field on this grid. One that misses the grid is refused, and what lies beyond it is counted."""
    if parameters.field is None:
        return None
    field = context.load(parameters.field, LvaField)
    check_cover(field, grid, samples.xyz, context.monitor.part(0, 0))
    return LocalAxes(field, grid)
