"""What the operations that model in anisotropic distance share: their settings, variogram and reports."""

import math
from typing import Annotated, Any

import numpy as np

from geosim_core.engine.likelihood import drilled_holes
from geosim_core.engine.variogram_fit import Layout, fit_variogram
from geosim_core.methods.lva.charts import embedding_chart, model_table, variogram_chart
from geosim_core.methods.lva.embedding import MOST_DIMENSIONS
from geosim_core.methods.lva.spaces import EmbeddedSpace, Engine, LvaSearch, Space, safe_shapes
from geosim_core.methods.lva.variogram import FEWEST_SAMPLES, adjusted, describe, isotropic_model, pair_values
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.model.unfolding import Unfolding
from geosim_core.model.variogram import Shape, VariogramModel
from geosim_core.stats.lags import Lags
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_LARGE_EMBEDDING_ERROR = 0.25
_ASSUMED_NUGGET = 0.1
# Below this correlation, neighbouring samples say next to nothing of each other.
_SHORT_RANGE_SHARE = 0.05


def engine_option() -> Any:
    return option(
        "path",
        "Engine",
        "Path: shortest-path distances. Embedding: unfolded coordinates that approximate them, faster on large grids. "
        "A field from the samples has its own such coordinates, which both use. "
        "Turned: one ellipsoid turned to each cell's direction, as in mine packages' dynamic anisotropy.",
    )


def landmarks_option(**when: Any) -> Any:
    text = "Cells whose distances to all others shape the unfolded coordinates (an embedding)."
    return option(64, "Landmarks", text, advanced=True, ge=16, le=400, **when)


def dimensions_option(**when: Any) -> Any:
    text = "Of the unfolded coordinates, at least the grid's. Automatic: by the error of distances within the search."
    return option(None, "Dimensions", text, advanced=True, ge=2, le=MOST_DIMENSIONS, **when)


class FieldAndVariogram(Parameters):
    field: Annotated[str, Input(LvaField)] = option(REQUIRED, "Field", "The anisotropy field to follow.")
    shape: Shape | None = option(
        None,
        "Variogram shape",
        "Automatic: exponential for path distances and for embeddings of over three dimensions, where a spherical "
        "model is not valid. Otherwise whichever of the two fits better.",
        advanced=True,
    )
    range: float | None = option(
        None,
        "Practical range",
        "Along the major axis, where the variogram reaches its sill or 95 % of it.",
        unit="length",
        blank="fitted",
        advanced=True,
        gt=0,
    )
    nugget: float | None = option(
        None, "Nugget", "As a share of the total sill.", blank="fitted", advanced=True, ge=0, lt=1
    )


class NeighbourSearch(FieldAndVariogram):
    neighbours: int = option(
        24, "Neighbours", "How many of the nearest values inform each cell.", advanced=True, ge=1, le=100
    )
    radius: float | None = option(
        None,
        "Search radius",
        "In anisotropic distance, which is length along the major axis.",
        unit="length",
        blank="no limit",
        advanced=True,
        gt=0,
    )


def search_of(parameters: Any, engine: Engine) -> LvaSearch:
    """From those of the search's settings that the operation has."""
    given = {name: getattr(parameters, name, None) for name in ("neighbours", "radius", "landmarks", "dimensions")}
    return LvaSearch(engine, **{name: value for name, value in given.items() if value is not None})


def report_embedding(space: Space, context: Context) -> None:
    if not isinstance(space, EmbeddedSpace):
        return
    if isinstance(embedding := space.embedding, Unfolding):
        context.monitor.note(
            "Distances are measured directly in the unfolded coordinates that the field was fitted in."
        )
        return
    text = (
        f"The unfolded coordinates (an embedding) have {embedding.dimensions} dimensions. "
        f"Distances up to {figures(embedding.reach)} are out by {100 * embedding.error:.1f} % (root mean square)."
    )
    if embedding.error > _LARGE_EMBEDDING_ERROR:
        context.monitor.warn(f"{text} That is much: smooth the field, or weaken its anisotropy.")
    else:
        context.monitor.note(text)
    context.show(embedding_chart(embedding))


def variogram_in(
    space: Space,
    samples: Samples,
    parameters: FieldAndVariogram,
    context: Context,
    monitor: Monitor,
    *,
    sill: float | None = None,
    lags: tuple[float | None, int | None] = (None, None),
    name: str = "",
) -> VariogramModel:
    """The model, fitted wherever the parameters leave it open, and shown with the samples' variogram."""
    name = name or samples.name
    shapes = (parameters.shape,) if parameters.shape else safe_shapes(space, samples.xyz)
    if len(samples) < FEWEST_SAMPLES or not np.ptp(samples.values):
        length = float(np.ptp(samples.xyz, axis=0).max()) / 2 or 1.0
        assumed = isotropic_model(shapes[0], length, _ASSUMED_NUGGET, sill or float(samples.values.var()) or 1.0)
        model = adjusted(assumed, parameters.range, parameters.nugget)
        reason = "There are too few samples" if len(samples) < FEWEST_SAMPLES else "All the samples have one value"
        if parameters.range is None or parameters.nugget is None:
            monitor.warn(f"{reason}, so no variogram can be fitted. One was assumed: {describe(model)}.")
        return model
    pairs = pair_values(space, samples, monitor)
    if isinstance(space, EmbeddedSpace) and isinstance(space.embedding, Unfolding):
        xyz, holes = space.embedding.place(samples.xyz), drilled_holes(Layout.of(samples.xyz).points, samples.holes)
        chosen, end = parameters.shape and [parameters.shape], monitor.part(1, 1)
        model = fit_variogram(
            xyz,
            samples.values,
            samples.declustering,
            holes=holes,
            sill=sill,
            isotropic=True,
            shapes=chosen,
            monitor=end,
        )
    else:
        model = pairs.fitted(shapes, sill)
    model = adjusted(model, parameters.range, parameters.nugget)
    monitor.note(f"Variogram of {name}: {describe(model)}.")
    if model.covariance(np.array([pairs.spacing])) < _SHORT_RANGE_SHARE * model.sill:
        monitor.warn(
            f"Neighbouring samples, about {figures(pairs.spacing)} apart in anisotropic distance, are all but "
            "uncorrelated. Estimates will be flat and realizations speckled, and neither will show the folds."
        )
    usual = pairs.lags_for(model)
    separation = lags[0] or usual.separation
    shown = Lags(separation, lags[1] or min(math.ceil(usual.count * usual.separation / separation), 200))
    experimental = pairs.experimental(shown)
    context.show(variogram_chart(name, experimental, model, pairs.variance))
    context.tabulate(f"Variogram model of {name}", model_table(model))
    return model
