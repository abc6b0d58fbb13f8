"""A training image to start from, for a mine that has none."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from geosim_core.methods.bodies.image import BYTES_PER_CELL, Bodies, Kind, draw_image
from geosim_core.model.chart import Chart, Image, Panel
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.memory import require_memory
from geosim_core.model.orientation import angles_from_plane, axes_from_angles
from geosim_core.model.variable import MOST_CLASSES, Classes, Variable
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

ROCK, GRADE = "Rock", "Grade"
_SIZES = ("length", "width", "thickness")
_SCATTERED = ("kind", ["channels", "lenses", "veins"])
_FEWEST_ACROSS = 3
_NOTABLE_MISS = 0.01


class Bed(Parameters):
    name: str = option(REQUIRED, "Rock type", "As the samples name it.", min_length=1)
    share: float = option(1.0, "Share", "Its part of the image. The shares are scaled to sum to 1.", gt=0)


class GenerateParameters(Parameters):
    like: Annotated[str, Input(BlockModel)] = option(
        REQUIRED,
        "Cells like",
        "The grid to be simulated. The image takes its cell size and azimuth, and is 2D if it is.",
    )
    kind: Kind = option("channels", "Bodies", "What the image shows.")
    length: float | None = option(
        None,
        "Length",
        "Of a lens or a vein. For channels and layers, the distance from one bend to the next on the same side.",
        unit="length",
        gt=0,
    )
    width: float | None = option(
        None, "Width", "Across the length, in the bodies' plane: for a vein, down its dip.", unit="length", gt=0
    )
    thickness: float | None = option(
        None, "Thickness", "Of a body at its thickest, or of the average bed.", unit="length", gt=0
    )
    azimuth: float = option(0.0, "Azimuth", "Of the bodies' strike, clockwise from north.", unit="°")
    dip: float | None = option(
        None, "Dip", "Down to the right of that azimuth.", unit="°", blank="flat, or 90 for veins", ge=0, le=90
    )
    proportion: float = option(
        0.3, "Proportion", "The bodies' share of the image, from 0 to 1.", when=_SCATTERED, ge=0.01, le=0.9
    )
    body: str = option("Ore", "Bodies' rock type", "As the samples name it.", when=_SCATTERED, min_length=1)
    host: str = option("Waste", "Host's rock type", "As the samples name it.", when=_SCATTERED, min_length=1)
    beds: list[Bed] = option(
        [],
        "Beds",
        "The sequence that repeats, from the bottom up. With none, Ore and Waste alternate.",
        when=("kind", ["layers"]),
        max_length=MOST_CLASSES,
    )
    waviness: float = option(1.0, "Waviness", "0 gives straight bodies, and 2 bends twice as strong.", ge=0, le=3)
    pitch: float = option(
        0.0, "Pitch", "Of the length within the bodies' plane, down from the strike.", unit="°", advanced=True
    )
    contrast: float = option(
        5.0,
        "Grade contrast",
        "The grade of the bodies or the first bed over that of the host or the last.",
        advanced=True,
        ge=0.001,
        le=1000,
    )
    shape: tuple[PositiveInt, PositiveInt, PositiveInt] | None = option(
        None, "Cells", "Automatic: enough for several bodies each way.", parts=("x", "y", "z"), advanced=True
    )
    seed: int = option(1, "Seed", "Another seed gives another image of the same kind.", advanced=True, ge=0)

    def classes(self) -> dict[str, float]:
        """Each one's share."""
        if self.kind == "layers":
            named, key = [(bed.name, bed.share) for bed in self.beds] or [("Ore", 1.0), ("Waste", 1.0)], "beds"
        else:
            named, key = [(self.body, self.proportion), (self.host, 1 - self.proportion)], "host"
        if len({name.casefold() for name, _ in named}) < max(len(named), 2):
            listed = ", ".join(name for name, _ in named)
            raise InputError(f"An image needs two or more rock types, each with its own name, not {listed}.", key)
        return dict(named)


def _bodies(parameters: GenerateParameters, grid: Grid, context: Context) -> Bodies:
    if sorted(grid.shape)[1] == 1:
        key = "shape" if parameters.shape else "like"
        raise InputError("An image needs more than one cell along at least two axes.", key)
    dip = parameters.dip if parameters.dip is not None else 90.0 * (parameters.kind == "veins")
    axes = axes_from_angles(*angles_from_plane(dip, parameters.azimuth + 90, parameters.pitch))
    axes[2] *= -1 if axes[2, 2] < -1e-9 else 1
    sizes = parameters.length, parameters.width, parameters.thickness
    shares = np.array(list(parameters.classes().values()))
    bodies = Bodies.on(grid, parameters.kind, axes, sizes, shares, parameters.waviness)
    for unused in {0, 1, 2} - set(bodies.named):
        if sizes[unused] is not None:
            context.monitor.warn(f"The {_SIZES[unused]} is not used: in this plane the size across is the other one.")
    for named, size, cells in zip(bodies.named, bodies.sizes, bodies.in_cells(grid), strict=True):
        text = f"A {_SIZES[named]} of {size:g} {context.length_unit} is {cells:.2g} cells"
        if cells < 1 - 1e-9:
            raise InputError(f"{text}, too little to draw. Use a larger one, or smaller cells.", _SIZES[named])
        if cells < 2 - 1e-9:
            context.monitor.warn(f"{text}, so the bodies will break up.")
    return bodies


def _warn_of_a_poor_image(bodies: Bodies, grid: Grid, found: np.ndarray, context: Context) -> None:
    room = np.abs(bodies.axes) @ grid.extent / bodies.sizes
    if room[-1] < _FEWEST_ACROSS * len(bodies.shares) or room.min() < 1:
        context.monitor.warn("The image holds few bodies of this size, so it shows few patterns. Give it more cells.")
    if (miss := np.abs(found - bodies.shares).max()) > _NOTABLE_MISS:
        context.monitor.warn(f"Whole rows of cells change together, so a proportion is {100 * miss:.0f} points off.")


def image_chart(image: BlockModel) -> Chart:
    """The rock types and the grades: a 2D image whole, or the middle plan and sections of a 3D one."""
    grid, panels = image.grid, []
    normals = [axis for axis in (2, 1, 0) if grid.shape[axis] == 1] or [2, 1, 0]
    for normal in normals:
        right, up = (axis for axis in range(3) if axis != normal)
        for name, variable in image.variables.items():
            values = grid.volume(variable.values).take(grid.shape[normal] // 2, axis=2 - normal)
            label = "" if variable.classes else name
            picture = Image(values, (0, grid.extent[right], 0, grid.extent[up]), label, classes=variable.classes)
            title = "Plan" if normal == 2 else f"Section along {'xy'[right]}"
            labels = (f"{'xyz'[axis]} from the corner" for axis in (right, up))
            panels.append(Panel(f"{title}: {name.lower()}", next(labels), next(labels), image=picture, equal_axes=True))
    return Chart("Generated image", panels, "Along the grid's own axes.", columns=2)


def generate(parameters: GenerateParameters, context: Context) -> BlockModel:
    like = context.load(parameters.like, BlockModel).grid
    grid = Grid(like.corner, like.cell_size, parameters.shape or like.shape, like.azimuth)
    bodies, names = _bodies(parameters, grid, context), list(parameters.classes())
    grid = Grid(like.corner, like.cell_size, parameters.shape or bodies.fitting_shape(grid), like.azimuth)
    require_memory(BYTES_PER_CELL * grid.cell_count, "The image", "Give it fewer cells.", "shape")
    codes, grades = draw_image(
        bodies, grid, parameters.contrast, np.random.default_rng(parameters.seed), context.monitor
    )
    classes, found = Classes.named(names), np.bincount(codes, minlength=len(names)) / len(codes)
    image = BlockModel(grid, {ROCK: Variable(codes.astype(classes.dtype), classes), GRADE: Variable(grades)})
    sizes = ", ".join(f"{_SIZES[named]} {size:g}" for named, size in zip(bodies.named, bodies.sizes, strict=True))
    shares = ", ".join(f"{name} {share:.0%}" for name, share in zip(names, found, strict=True))
    context.monitor.note(
        f"{grid.describe()}. {parameters.kind.capitalize()} of {sizes} {context.length_unit}. {shares}."
    )
    _warn_of_a_poor_image(bodies, grid, found, context)
    context.show(image_chart(image))
    context.tabulate("Proportions", pd.DataFrame({"Class": names, "Asked for": bodies.shares, "In the image": found}))
    return image


OPERATIONS = [
    Operation(
        key="generate_image",
        title="Generate an image",
        summary="A training image of channels, lenses, veins or layers, from a few sizes and a proportion. It has "
        "both rock types and grades.",
        menu="Data",
        section="Training images",
        manual="training-images",
        rank=49,
        parameters=GenerateParameters,
        run=generate,
    )
]
