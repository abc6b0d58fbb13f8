"""Nearest-neighbour and inverse-distance estimates."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.classical.kriging import UNBOUNDED
from geosim_core.methods.classical.yardsticks import inverse_distance
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import WHOLE_VARIABLE, Structure, VariogramModel, Variography
from geosim_core.operations.modelling.method import Estimation, ModellingParameters
from geosim_core.operations.variography.settings import SearchSettings, search_option
from geosim_core.workflow.operation import Context, Cost
from geosim_core.workflow.parameters import Input, option

_SPHERE = VariogramModel(0.0, (Structure("spherical", 1.0, (1e3, 1e3, 1e3)),))


class NearestParameters(ModellingParameters):
    variogram: Annotated[str, Input(Variography)] | None = option(
        None,
        "Anisotropy",
        "Distance is measured by this variogram's ellipsoid, unless the search has radii of its own.",
        blank="none",
    )
    search: SearchSettings = search_option()


class InverseDistanceParameters(NearestParameters):
    power: float = option(2.0, "Power", "Weights fall as distance to this power. Higher is less smooth.", gt=0, le=20)


def yardstick_search(parameters: NearestParameters, samples: Samples, context: Context) -> Search:
    model = _SPHERE
    if parameters.variogram is not None:
        models = context.load(parameters.variogram, Variography).models_in(samples.domain)
        if not models:
            raise InputError(f"'{parameters.variogram}' is by domain, and has no model for these samples.", "variogram")
        if WHOLE_VARIABLE not in models:
            raise InputError(f"'{parameters.variogram}' holds the variograms of classes, not of a grade.", "variogram")
        model = models[WHOLE_VARIABLE]
    search = parameters.search.search(model, UNBOUNDED)
    return search if isinstance(parameters, InverseDistanceParameters) else replace(search, most=search.least)


def _estimate(parameters: NearestParameters, samples: Samples, grid: Grid, context: Context) -> dict[str, np.ndarray]:
    search = yardstick_search(parameters, samples, context)
    power = parameters.power if isinstance(parameters, InverseDistanceParameters) else None
    if power is None and parameters.search.most is not None:
        context.monitor.warn("`search.most` has no effect: each cell takes one sample.")
    return {"estimate": inverse_distance(samples, grid, search, power, context.monitor)}


def _cost(parameters: NearestParameters, sample_count: int, grid: Grid) -> Cost:
    weighing = isinstance(parameters, InverseDistanceParameters)
    each = 1.9e-6 if weighing else 7e-7
    return Cost(
        each * grid.active_count, 1e7 * weighing + 17 * grid.cell_count + 200 * sample_count, kept=8 * grid.cell_count
    )


OPERATIONS = [
    Estimation(
        key="nearest_neighbour",
        title="Nearest neighbour",
        summary="Each cell takes its nearest sample. Poor cell by cell, but a yardstick for the mean and for trends.",
        section="Classical",
        rank=13,
        parameters=NearestParameters,
        estimate=_estimate,
        cost_of=_cost,
        manual="statement",
    ),
    Estimation(
        key="inverse_distance",
        title="Inverse distance",
        summary="A mean of the nearby samples, weighted by nearness. A yardstick that kriging should beat.",
        section="Classical",
        rank=14,
        parameters=InverseDistanceParameters,
        estimate=_estimate,
        cost_of=_cost,
        manual="statement",
    ),
]
