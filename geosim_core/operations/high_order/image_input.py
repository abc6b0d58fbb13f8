"""Reading a training image of grades out of a project."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.operations.modelling.image_placing import warn_of_other_cells
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import VariableOf, option

ImageVariable = Annotated[str, VariableOf("training_image", "grades")] | None


def image_variable_option() -> Any:
    return option(
        None,
        "Image's variable",
        "Automatic: the one named as the samples' variable, or else the image's only grade.",
        advanced=True,
        when=("training_image", None),
    )


def load_image(
    context: Context, name: str, variable: str | None, sampled: str | None, like: Grid | None = None
) -> tuple[np.ndarray, Grid]:
    """Flat values with NaN at gaps, and their grid: read cell for cell, so with the cell size and azimuth of `like`."""
    image = context.load(name, BlockModel)
    grades = [key for key, holds_classes in image.variable_kinds().items() if not holds_classes]
    coded = [key for key, each in image.variables.items() if each.codes_as_numbers() is not each]
    grades += [key for key in coded if not grades or key in (variable, sampled)]
    if not grades:
        raise InputError(f"'{name}' holds no grades, so it cannot be a training image for them.", "training_image")
    if variable is None and sampled not in grades and len(grades) > 1:
        raise InputError(f"Say which variable of '{name}' is the image: {', '.join(grades[:12])}.", "training_variable")
    variable = variable or (sampled if sampled in grades else grades[0])
    if (found := image.variable(variable, "training_variable").codes_as_numbers()).classes is not None:
        raise InputError(f"'{variable}' holds classes, and this needs a grade.", "training_variable")
    grid, known = image.grid, image.grid.active & found.known
    if not known.any() or np.ptp(found.values[known]) == 0:
        raise InputError(f"'{variable}' does not vary in '{name}', so it has no patterns.", "training_image")
    context.monitor.count(int((~known).sum()), "cells of the training image are gaps.")
    if like is not None:
        warn_of_other_cells(grid, like, context.monitor)
        grid = replace(grid, cell_size=like.cell_size, azimuth=like.azimuth)
    return np.where(known, found.values, np.nan), grid
