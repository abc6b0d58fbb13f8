"""Making and reshaping training images."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from geosim_core.methods.high_order.training_images import cropped, image_from_samples, rotated
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_MOSTLY_GAPS = 0.25
_Span = tuple[PositiveInt, PositiveInt] | None


class FromSamplesParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "Blast holes, or other dense samples.")
    variable: Annotated[str, VariableOf("samples")] = option(REQUIRED, "Variable", "A grade or a rock type.")
    like: Annotated[str, Input(BlockModel)] | None = option(
        None, "Cells like", "The grid to be simulated, whose cell size and azimuth the image takes.", blank="none"
    )
    cell_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Cell size",
        "Automatic: that of the grid above, or else the spacing of the holes and the bench height.",
        unit="length",
        parts=("x", "y", "z"),
        advanced=True,
    )
    reach: float = option(
        0.8, "Reach", "Cells farther than this from any sample are gaps.", unit="sample spacings", advanced=True, gt=0
    )


def _from_samples(parameters: FromSamplesParameters, context: Context) -> BlockModel:
    points = context.load(parameters.samples, PointSet)
    samples = select_samples(points, parameters.variable, classes=None, monitor=context.monitor)
    like = None if parameters.like is None else context.load(parameters.like, BlockModel).grid
    cell_size, azimuth = parameters.cell_size or (like.cell_size if like else None), like.azimuth if like else 0.0
    image = image_from_samples(samples, cell_size, azimuth, parameters.reach, context.monitor)
    grid = image.grid
    context.monitor.note(f"{grid.describe()}. Each cell takes its nearest sample.")
    if grid.active_count < _MOSTLY_GAPS * grid.cell_count:
        context.monitor.warn("Most of the image is gaps. Crop it to the densely sampled part.")
    if grid.active_count > 2.5 * len(samples):
        context.monitor.warn(
            f"Each sample fills about {grid.active_count / len(samples):.0f} cells, so the image is blocky, and "
            "simulations from it will be too smooth over short distances. Use larger cells."
        )
    return image


class ImageParameters(Parameters):
    source: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Image", "A grid with grades or classes.")


def _source(parameters: ImageParameters, context: Context) -> BlockModel:
    image = context.load(parameters.source, BlockModel)
    if not image.variables:
        raise InputError(f"'{parameters.source}' is an empty grid, not an image.", "source")
    return image


class CropParameters(ImageParameters):
    x: _Span = option(None, "Along x", "The cells to keep, counted from 1.", parts=("first", "last"), blank="all")
    y: _Span = option(None, "Along y", "The cells to keep, counted from 1.", parts=("first", "last"), blank="all")
    z: _Span = option(
        None, "Along z", "The layers to keep, from 1 at the bottom.", parts=("first", "last"), blank="all"
    )


def _crop(parameters: CropParameters, context: Context) -> BlockModel:
    image, spans = _source(parameters, context), []
    for axis, size in zip("xyz", image.grid.shape, strict=True):
        spans.append(span := getattr(parameters, axis) or (1, size))
        if not span[0] <= span[1] <= size:
            raise InputError(f"Cells {span[0]} to {span[1]} are not a run within the {size} along {axis}.", axis)
    return cropped(image, *(np.array(spans).T - 1))


class LayerParameters(ImageParameters):
    layer: int = option(1, "Layer", "Counted from 1 at the grid's corner: for z, at the bottom.", ge=1)
    axis: Literal["z", "y", "x"] = option("z", "Across", "z gives a plan, and x or y a section.")


def _layer(parameters: LayerParameters, context: Context) -> BlockModel:
    image, axis = _source(parameters, context), "xyz".index(parameters.axis)
    first, last = np.zeros(3, int), np.array(image.grid.shape) - 1
    if parameters.layer > last[axis] + 1:
        raise InputError(f"There is no layer {parameters.layer}: the image has {last[axis] + 1}.", "layer")
    first[axis] = last[axis] = parameters.layer - 1
    return cropped(image, first, last)


class RotateParameters(ImageParameters):
    azimuth: float = option(REQUIRED, "Turn", "Clockwise, seen from above.", unit="°")
    dip: float = option(0.0, "Dip", "Tilt given to what ran along y; negative is down.", unit="°", ge=-90, le=90)
    rake: float = option(0.0, "Rake", "Roll about what ran along y, as in GSLIB.", unit="°", advanced=True)


def _rotate(parameters: RotateParameters, context: Context) -> BlockModel:
    image = rotated(
        _source(parameters, context), (parameters.azimuth, parameters.dip, parameters.rake), context.monitor
    )
    context.monitor.note(f"{image.grid.describe()}. Each cell takes the nearest value of the original.")
    return image


_operation = partial(Operation, menu="Data", section="Training images", manual="training-images")
OPERATIONS = [
    _operation(
        key="image_from_samples",
        title="Image from blast holes",
        summary="Turns dense samples into a training image, with gaps where there are none.",
        rank=50,
        parameters=FromSamplesParameters,
        run=_from_samples,
    ),
    _operation(
        key="crop_image",
        title="Crop an image",
        summary="Keeps a box of cells, such as the part that resembles the area to be simulated.",
        rank=51,
        parameters=CropParameters,
        run=_crop,
    ),
    _operation(
        key="image_layer",
        title="Take a layer",
        summary="One plan or section of an image, for work in 2D.",
        rank=52,
        parameters=LayerParameters,
        run=_layer,
    ),
    _operation(
        key="rotate_image",
        title="Rotate an image",
        summary="Turns the patterns of an image to the strike and dip of the deposit. Its corners become gaps.",
        rank=53,
        parameters=RotateParameters,
        run=_rotate,
    ),
]
