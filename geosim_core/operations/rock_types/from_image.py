"""Rock types with a training image."""

import numpy as np
import pandas as pd

from geosim_core.engine.local_axes import LocalAxes
from geosim_core.methods.patches.classes import ClassImage, PatchClasses
from geosim_core.methods.patches.placing import place_image
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import likely_classes
from geosim_core.operations.modelling.image_placing import patch_size, report_placing, warn_of_other_cells
from geosim_core.workflow.operation import Context

# Bodies drawn at more than this many times, or at so small a part of, their share of the image lose their shape.
_FAR_SHARE = 2.0


def class_image(name: str, variable: str | None, samples: Samples, grid: Grid, context: Context) -> ClassImage:
    image = context.load(name, BlockModel)
    if not image.variables:
        raise InputError(f"'{name}' is an empty grid, not a training image.", "training_image")
    variable = variable or (samples.name if samples.name in image.variables else None)
    variable = variable or likely_classes(image.variable_kinds()) or next(iter(image.variables))
    context.monitor.note(f"The training image is '{variable}' of '{name}'.")
    warn_of_other_cells(image.grid, grid, context.monitor)
    reading = context.monitor.part(0, 0.1, "Reading the training image")
    return ClassImage.of(image.grid, image.variable(variable, "training_variable"), samples, grid, reading)


def prepare_patches(
    image: ClassImage,
    samples: Samples,
    grid: Grid,
    axes: LocalAxes | None,
    fit: bool,
    steered: bool,
    neighbours: int | None,
    context: Context,
) -> PatchClasses | None:
    """None, with a warning, if the image is of no use."""
    monitor, pattern, codes = context.monitor, image.pattern, image.codes_of(samples)
    if image.lacking:
        monitor.warn(
            f"The training image has no {', '.join(image.lacking)}, so it was set aside, and the samples alone were "
            "used. Merge that with another class, or use an image that has it."
        )
        return None
    fitting = monitor.part(0.1, 0.7, "Setting the image against the samples")
    placing = place_image(pattern, samples, codes, grid, axes, fit, fitting)
    report_placing(placing, image.classes, context)
    if placing.set_aside:
        return None
    simulator = PatchClasses(samples, image, placing, steered, neighbours, monitor.part(0.7, 1))
    monitor.note(f"Bodies are laid by patches of up to {patch_size(simulator.patches, context)}.")
    shown = np.bincount(pattern.codes[pattern.known]) / pattern.known.sum()
    steered = simulator.steering_weights is not None
    for name, ours, theirs in zip(image.classes.names, simulator.targets, shown, strict=True):
        if steered and not theirs / _FAR_SHARE < ours < theirs * _FAR_SHARE:
            monitor.warn(
                f"'{name}' is {theirs:.1%} of the image and {ours:.1%} of the samples. The samples' share is aimed at, "
                "so its bodies will differ from the image's."
            )
    shares = {"Target (%)" if steered else "Samples (%)": 100 * simulator.targets, "Training image (%)": 100 * shown}
    table = pd.DataFrame({"Class": image.classes.names, "Samples": np.bincount(codes), **shares})
    context.tabulate("Proportions", table.round(2))
    return simulator
