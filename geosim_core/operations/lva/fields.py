"""Making an anisotropy field."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geosim_core.methods.lva.columns import field_from_columns, guess_columns
from geosim_core.methods.lva.fold_surface import fold_chart
from geosim_core.methods.lva.from_samples import ROUNDS, Evidence, field_of_unfolding, fit_unfolding
from geosim_core.methods.lva.lattice import fitted, resampled
from geosim_core.methods.lva.orientations import field_from_lines, field_from_planes, field_from_surfaces
from geosim_core.methods.lva.sections import field_chart
from geosim_core.methods.lva.structure import default_window, field_from_image
from geosim_core.methods.lva.tensors import smooth_field
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.surface import Surface
from geosim_core.operations.lva.sources import (
    MOST_FIELD_CELLS,
    ColumnParameters,
    DipParameters,
    ImageParameters,
    LineParameters,
    SampleParameters,
    SmoothParameters,
    SurfaceParameters,
)
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import Parameters

_USUAL_PASSES = SampleParameters.model_fields["passes"].default


def _field_grid(name: str, coarsening: int | None, context: Context) -> Grid:
    grid = context.load(name, BlockModel).grid
    own = fitted(grid, MOST_FIELD_CELLS) if coarsening is None else resampled(grid, coarsening)
    if own.shape != grid.shape:
        context.monitor.note(f"The field has {own.describe()}.")
    return own


def _shown(field: LvaField, context: Context, behind: tuple[np.ndarray, str] | None = None) -> LvaField:
    context.show(field_chart(field, behind))
    return field


def from_columns(parameters: ColumnParameters, context: Context) -> LvaField:
    model = context.load(parameters.source, BlockModel)
    columns = parameters.columns or guess_columns(model)
    if not parameters.columns:
        context.monitor.note("Azimuth, dip, rake, r1 and r2 are '{}', '{}', '{}', '{}' and '{}'.".format(*columns))
    return _shown(field_from_columns(model, columns, context.monitor), context)


def from_surfaces(parameters: SurfaceParameters, context: Context) -> LvaField:
    surfaces = [context.load(name, Surface) for name in (parameters.surface, *parameters.other_surfaces)]
    grid = _field_grid(parameters.grid, parameters.coarsening, context)
    return _shown(field_from_surfaces(surfaces, grid, parameters.layering, parameters.style, context.monitor), context)


def from_dips(parameters: DipParameters, context: Context) -> LvaField:
    points = context.load(parameters.measurements, PointSet)
    grid = _field_grid(parameters.grid, parameters.coarsening, context)
    angles = []
    for key in ("dip", "dip_direction"):
        variable = points.variable(getattr(parameters, key), key)
        if variable.classes is not None:
            raise InputError(f"'{getattr(parameters, key)}' holds text, and this needs degrees.", key)
        angles.append(variable.values)
    xyz = np.array(points.xyz)
    if points.planar:
        xyz[:, 2] = grid.corner[2] + grid.extent[2] / 2
    return _shown(field_from_planes(xyz, angles[0], angles[1], grid, parameters.layering, context.monitor), context)


def from_lines(parameters: LineParameters, context: Context) -> LvaField:
    lines = [np.array(line) for line in parameters.lines if line]
    if parameters.strings:
        lines += [line.vertices for line in context.load(parameters.strings, Lines).lines if not line.reference]
    grid = _field_grid(parameters.grid, parameters.coarsening, context)
    return _shown(field_from_lines(lines, grid, parameters.layering, context.monitor), context)


def _note_shape(field: LvaField, window: float, context: Context) -> None:
    context.monitor.note(
        "The window is {}. The ratios r1 and r2 are {:.2g} and {:.2g}.".format(figures(window), *field.ratios[0])
    )


def from_image(parameters: ImageParameters, context: Context) -> LvaField:
    model = context.load(parameters.source, BlockModel)
    variable, window = model.variable(parameters.variable), parameters.window or default_window(model.grid)
    field = field_from_image(model.grid, variable, window, parameters.ratio, context.monitor)
    _note_shape(field, window, context)
    return _shown(field, context, (np.where(variable.known, variable.values, np.nan), parameters.variable))


def _report_evidence(evidence: Evidence | None, context: Context) -> None:
    if evidence is None:
        context.monitor.warn("The samples are too few to show a fold, so the field is one ellipsoid throughout.")
        return
    gain = 1 - evidence.unfolded / evidence.stationary
    result = (
        f"Unfolding predicts samples left out {abs(gain):.1%} {'better' if gain > 0 else 'worse'} than one ellipsoid, "
        f"give or take {evidence.error / evidence.stationary:.1%}"
    )
    if evidence.supports_folds:
        context.monitor.note(f"A fold surface was fitted. {result}.")
    else:
        context.monitor.warn(f"No fold was found, so the field is one ellipsoid throughout. {result}.")
    scores = {
        "Model": ["One ellipsoid", "Unfolded"],
        "Probability error (CRPS) of normal scores": [evidence.stationary, evidence.unfolded],
        "Used": ["no", "yes"] if evidence.supports_folds else ["yes", "no"],
    }
    context.tabulate("Samples left out", pd.DataFrame(scores))


def from_samples(parameters: SampleParameters, context: Context) -> LvaField:
    grid = context.load(parameters.grid, BlockModel).grid
    points = context.load(parameters.samples, PointSet)
    samples = select_samples(points, parameters.variable, grid, monitor=context.monitor)
    if (grid.locate(samples.xyz) == OUTSIDE).all():
        raise InputError(f"No sample of '{parameters.samples}' lies in the grid. Check the grid's corner.", "grid")
    rounds, monitor = parameters.passes + ROUNDS - _USUAL_PASSES, context.monitor.part(0, 0.9)
    unfolding, evidence = fit_unfolding(
        samples, finest=parameters.window, ratio=parameters.ratio, rounds=rounds, monitor=monitor
    )
    field = field_of_unfolding(unfolding, _field_grid(parameters.grid, None, context))
    _report_evidence(evidence, context)
    context.monitor.note("The ratios r1 and r2 are about {:.2g} and {:.2g}.".format(*np.median(field.ratios, axis=0)))
    if unfolding.levels:
        context.show(fold_chart(field, samples))
    return _shown(field, context)


def smoothed(parameters: SmoothParameters, context: Context) -> LvaField:
    field = context.load(parameters.field, LvaField)
    window = parameters.window or default_window(field.grid)
    context.monitor.note(f"The window is {figures(window)}.")
    return _shown(smooth_field(field, window, parameters.keep_ratios, context.monitor), context)


def _operation(
    key: str, rank: int, title: str, summary: str, parameters: type[Parameters], run: Callable[[Any, Context], LvaField]
) -> Operation:
    return Operation(
        key=key,
        title=title,
        summary=summary,
        menu="Model",
        section="Local anisotropy",
        rank=rank,
        parameters=parameters,
        run=run,
        manual="lva",
    )


OPERATIONS = [
    _operation(
        "lva_field_from_surface",
        30,
        "Field from a wireframe",
        "An anisotropy field whose layers follow one or more surfaces, such as a folded contact or a vein.",
        SurfaceParameters,
        from_surfaces,
    ),
    _operation(
        "lva_field_from_dips",
        31,
        "Field from dips",
        "An anisotropy field interpolated between measurements of dip and dip direction.",
        DipParameters,
        from_dips,
    ),
    _operation(
        "lva_field_from_lines",
        31,
        "Field from drawn lines",
        "An anisotropy field that follows lines you draw along the layering, on one slice or several.",
        LineParameters,
        from_lines,
    ),
    _operation(
        "lva_field_from_image",
        32,
        "Field from an image",
        "An anisotropy field that follows the grain of a gridded variable, by its structure tensor.",
        ImageParameters,
        from_image,
    ),
    _operation(
        "lva_field_from_samples",
        32,
        "Field from the samples",
        "Finds the fold surface that the grades follow, and keeps it only if holes left out support it.",
        SampleParameters,
        from_samples,
    ),
    _operation(
        "lva_field",
        33,
        "Field from five columns",
        "An anisotropy field from an imported GSLIB or CSV grid of azimuth, dip, rake and two ratios.",
        ColumnParameters,
        from_columns,
    ),
    _operation(
        "lva_smooth_field",
        34,
        "Smooth a field",
        "Average an anisotropy field's ellipsoids over a moving window.",
        SmoothParameters,
        smoothed,
    ),
]
