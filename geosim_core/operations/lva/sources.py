"""The parameters of each source of an anisotropy field."""

from typing import Annotated, Any, Literal

from pydantic import Field

from geosim_core.methods.lva.columns import SMALLEST_RATIO
from geosim_core.methods.lva.orientations import Layering
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines
from geosim_core.model.lva_field import LvaField
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.workflow.parameters import REQUIRED, Input, Location, Parameters, VariableOf, option

# Directions change slowly, so a field need not be as fine as a large block model.
MOST_FIELD_CELLS = 500_000
_RATIO_HELP = "The range across the layers over the range along them: 0.2 is 5:1."


class ColumnParameters(Parameters):
    source: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "An imported grid of angles and ratios.")
    columns: Annotated[list[str], VariableOf("source", "grades")] = option(
        [],
        "Columns",
        "Five variables, in the order azimuth, dip, rake, r1, r2. Angles are GSLIB's, with dip negative downwards. "
        "r1 and r2 are the semi-major and the minor range over the major one. Choose none to go by their names.",
    )


def _grid_option() -> Any:
    return option(REQUIRED, "Grid", "The field covers this grid.")


def _coarsening_option() -> Any:
    return option(
        None,
        "Coarsening",
        f"Each cell of the field is this many of the grid's cells wide. Automatic: at most {MOST_FIELD_CELLS:,} cells.",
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
        REQUIRED, "Samples", "It takes three or four holes to each wave of a fold."
    )
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to follow.")
    grid: Annotated[str, Input(BlockModel)] = _grid_option()
    ratio: float | None = _measured_ratio_option()
    window: float | None = option(
        None,
        "Finest detail",
        "The surface's knots are at least this far apart. Automatic: a sixteenth of the samples' extent.",
        unit="length",
        advanced=True,
        gt=0,
    )
    passes: int = option(
        6,
        "Passes",
        "Each pass chooses every sample's neighbours along the last surface, and fits the surface again.",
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
