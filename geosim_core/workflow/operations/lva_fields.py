"""Making an anisotropy field."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from geosim_core.methods.lva.columns import SMALLEST_RATIO, field_from_columns, guess_columns
from geosim_core.methods.lva.first_pass import field_from_samples
from geosim_core.methods.lva.lattice import fitted, resampled
from geosim_core.methods.lva.orientations import Layering, field_from_lines, field_from_planes, field_from_surfaces
from geosim_core.methods.lva.sections import field_chart
from geosim_core.methods.lva.structure import default_window, field_from_image
from geosim_core.methods.lva.tensors import smooth_field
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.surface import Surface
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Location, Parameters, VariableOf, option

# Directions change slowly, so a field need not be as fine as a large block model.
_MOST_CELLS = 500_000
_RATIO_HELP = "The range across the layers over the range along them: 0.2 is 5:1."


class ColumnParameters(Parameters):
    source: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "An imported grid of angles and ratios.")
    columns: Annotated[list[str], VariableOf("source", "grades")] = option(
        [],
        "Columns",
        "Five variables, in the order azimuth, dip, rake, r1, r2. Angles are GSLIB's, with dip negative downwards. "
        "r1 and r2 are the minor and the vertical range over the major one. Choose none to go by their names.",
    )


def _grid_option() -> Any:
    return option(REQUIRED, "Grid", "The field covers this grid.")


def _coarsening_option() -> Any:
    return option(
        None,
        "Coarsening",
        f"Each cell of the field is this many of the grid's cells wide. Automatic: at most {_MOST_CELLS:,} cells.",
        advanced=True,
        ge=1,
    )


class _LayerParameters(Parameters):
    grid: Annotated[str, Input(BlockModel)] = _grid_option()
    ratio: float = option(0.2, "Ratio across layers", _RATIO_HELP, ge=SMALLEST_RATIO, le=1)
    ratio_within: float = option(
        1.0,
        "Ratio within layers",
        "The shorter range within a layer over the longer one. Below 1, grades form shoots along the major axis.",
        advanced=True,
        ge=SMALLEST_RATIO,
        le=1,
    )
    major_axis: tuple[float, Annotated[float, Field(ge=-90, le=90)]] | None = option(
        None,
        "Major axis",
        "The direction of the shoots, as it falls in each layer. Plunge is positive downwards.",
        unit="°",
        parts=("azimuth", "plunge"),
        blank="the fold axis",
        advanced=True,
    )
    coarsening: int | None = _coarsening_option()

    @property
    def layering(self) -> Layering:
        return Layering(self.ratio, self.ratio_within, self.major_axis)


class _Surfaces(Parameters):
    surface: Annotated[str, Input(Surface)] = option(REQUIRED, "Wireframe", "A contact, a marker bed or a vein.")
    other_surfaces: list[Annotated[str, Input(Surface)]] = option(
        [], "More wireframes", "Between two surfaces, the dips blend from one to the other."
    )


class SurfaceParameters(_LayerParameters, _Surfaces):
    style: Literal["automatic", "similar", "parallel"] = option(
        "automatic",
        "Fold style",
        "Similar folds keep their shape up and down. Parallel folds keep their thickness, and suit veins, solids and "
        "overturned beds. Automatic is similar for a sheet that is never steep.",
        advanced=True,
    )


class _Measurements(Parameters):
    measurements: Annotated[str, Input(PointSet)] = option(
        REQUIRED, "Measurements", "Points with the dip and dip direction of bedding, foliation or a vein."
    )
    dip: Annotated[str, VariableOf("measurements", "grades")] = option(
        REQUIRED, "Dip", "Degrees down from horizontal, 0 to 90."
    )
    dip_direction: Annotated[str, VariableOf("measurements", "grades")] = option(
        REQUIRED, "Dip direction", "Degrees clockwise from north."
    )


class DipParameters(_LayerParameters, _Measurements):
    pass


class LineParameters(_LayerParameters):
    lines: list[list[Location]] = option(
        [], "Direction lines", "Click along the layering on a slice. The layers stand square to that slice."
    )
    strings: Annotated[str, Input(Lines)] | None = option(
        None, "Strings", "Imported polylines to use as direction lines too.", blank="none", advanced=True
    )


def _window_option(automatic: str) -> Any:
    text = f"Directions are averaged over about this radius. Automatic: {automatic}."
    return option(None, "Window", text, unit="length", advanced=True, gt=0)


def _measured_ratio_option() -> Any:
    return option(None, "Ratio across layers", _RATIO_HELP, blank="measured", ge=SMALLEST_RATIO, le=1)


class ImageParameters(Parameters):
    source: Annotated[str, Input(BlockModel)] = option(
        REQUIRED, "Grid", "An estimate, a geophysical image or a training image that shows the layering."
    )
    variable: Annotated[str, VariableOf("source")] = option(REQUIRED, "Variable", "A grade or classes.")
    ratio: float | None = _measured_ratio_option()
    window: float | None = _window_option("a fortieth of the grid's width")


class SampleParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(
        REQUIRED, "Samples", "They must lie closer together than the folds are wide."
    )
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to follow.")
    grid: Annotated[str, Input(BlockModel)] = _grid_option()
    ratio: float | None = _measured_ratio_option()
    window: float | None = _window_option("from the gaps between samples")
    passes: int = option(
        6,
        "Passes",
        "Each pass estimates the grade along the last one's field, and reads the field again.",
        advanced=True,
        ge=1,
        le=10,
    )


class SmoothParameters(Parameters):
    field: Annotated[str, Input(LvaField)] = option(REQUIRED, "Field", "The anisotropy field to smooth.")
    window: float | None = option(
        None,
        "Window",
        "Ellipsoids are averaged over about this radius. Automatic: a fortieth of the field's width.",
        unit="length",
        gt=0,
    )
    keep_ratios: bool = option(
        True, "Keep ratios", "Smooth only the directions. Otherwise anisotropy weakens where directions disagree."
    )


def _field_grid(name: str, coarsening: int | None, context: Context) -> Grid:
    grid = context.load(name, BlockModel).grid
    own = fitted(grid, _MOST_CELLS) if coarsening is None else resampled(grid, coarsening)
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
        "The window is {:.3g}. The ratios r1 and r2 are {:.2g} and {:.2g}.".format(window, *field.ratios[0])
    )


def from_image(parameters: ImageParameters, context: Context) -> LvaField:
    model = context.load(parameters.source, BlockModel)
    variable, window = model.variable(parameters.variable), parameters.window or default_window(model.grid)
    field = field_from_image(model.grid, variable, window, parameters.ratio, context.monitor)
    _note_shape(field, window, context)
    return _shown(field, context, (np.where(variable.known, variable.values, np.nan), parameters.variable))


def from_samples(parameters: SampleParameters, context: Context) -> LvaField:
    grid = context.load(parameters.grid, BlockModel).grid
    points = context.load(parameters.samples, PointSet)
    samples = select_samples(points, parameters.variable, grid, monitor=context.monitor)
    if (grid.locate(samples.xyz) == OUTSIDE).all():
        raise InputError(f"No sample of '{parameters.samples}' lies in the grid. Check the grid's corner.", "grid")
    found = field_from_samples(samples, grid, parameters.window, parameters.ratio, parameters.passes, context.monitor)
    _note_shape(found.field, found.window, context)
    return _shown(found.field, context, (found.estimate, f"First estimate of {samples.name}, normal scores"))


def smoothed(parameters: SmoothParameters, context: Context) -> LvaField:
    field = context.load(parameters.field, LvaField)
    window = parameters.window or default_window(field.grid)
    context.monitor.note(f"The window is {window:.3g}.")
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
        "An anisotropy field read from a first estimate of the grade, for when nothing else tells the directions.",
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
