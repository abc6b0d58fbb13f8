"""What a simulation says of its training image: how it was laid, and how well it predicts the samples."""

import numpy as np
from scipy.spatial.transform import Rotation

from geosim_core.methods.patches.alignment import ANGLES
from geosim_core.methods.patches.levels import ENOUGH_CELLS
from geosim_core.methods.patches.passes import Patches, bytes_per_slot
from geosim_core.methods.patches.placing import Placing
from geosim_core.methods.patches.turns import in_cells, resampled
from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.variable import NO_CLASS, Classes
from geosim_core.operations.modelling.forecasting import fitting_cost
from geosim_core.workflow.operation import Context, Cost
from geosim_core.workflow.parameters import Parameters

_SECONDS_PER_REALIZATION = 0.1
_SECONDS_PER_CELL = (25e-6, 33e-6)
"""Of a flat grid, and of a solid one."""
FIT_LABEL = "Fit image to samples"
FIT_HELP = (
    "Turn and stretch the image where the samples clearly ask for it, and set it aside if it predicts hidden samples "
    "much worse than no image does."
)


def _turn_text(placing: Placing) -> tuple[str, float | None]:
    """In words, and the angle if it is about the normal or the vertical alone."""
    rotation, normal = placing.found.rotation, placing.normal
    axis = 2 if normal is None else normal
    if np.isclose(rotation[axis, axis], 1):
        angle = float(-Rotation.from_matrix(rotation).as_rotvec(degrees=True)[axis])
        seen = "in plan" if axis == 2 else f"looking down the grid's {'xy'[axis]} axis"
        return f"turned {abs(angle):.0f}° {'anti' * (angle < 0)}clockwise {seen}", angle
    east, north, up = (pole := rotation[:, 2] @ placing.grid.axes) * np.copysign(1, pole[2])
    dip, towards = np.degrees([np.arccos(min(up, 1)), np.arctan2(east, north)])
    along = rotation @ placing.own[0] @ placing.grid.axes
    trend = np.degrees(np.arctan2(along[0], along[1])) % 180
    return f"tilted to dip {dip:.0f}° towards {towards % 360:.0f}°, with its bodies trending {trend:.0f}°", None


def _changes(placing: Placing) -> list[str]:
    stretches = [
        f"{factor:g} times as {word}"
        for factor, word in zip(placing.found.stretch, ("long", "wide", "thick"), strict=True)
        if factor != 1
    ]
    return (
        [_turn_text(placing)[0]] * placing.found.turned
        + [f"made {' and '.join(stretches)}"] * bool(stretches)
        + ["reversed end for end"] * placing.reversed
    )


def _picture(title: str, volume: np.ndarray, placing: Placing, classes: Classes | None) -> Panel:
    normal = 2 if placing.normal is None else placing.normal
    if placing.normal is None and abs(placing.matrix[2, 2]) < 0.97:
        normal = int(np.abs(placing.matrix[:2, 2]).argmin())
    right, up = (axis for axis in range(3) if axis != normal)
    values, size = volume.take(volume.shape[2 - normal] // 2, axis=2 - normal), placing.grid.cell_size
    extent = (0.0, values.shape[1] * size[right], 0.0, values.shape[0] * size[up])
    if classes is None:
        picture = Image(values / placing.pattern.cap, extent, "Poorest to richest", (0, 1))
    else:
        picture = Image(np.nan_to_num(values, nan=NO_CLASS).astype(classes.dtype), extent, classes=classes)
    return Panel(title, f"Along {'xyz'[right]}", f"Along {'xyz'[up]}", image=picture, equal_axes=True)


def _chart(placing: Placing, classes: Classes | None) -> Chart:
    codes, known = placing.pattern.part()
    given = np.where(known, codes, np.nan)
    panels = [_picture("Image as given", given, placing, classes)]
    if not (np.allclose(placing.matrix, np.eye(3)) or placing.set_aside):
        laid = resampled(given, in_cells(placing.matrix, placing.grid))
        panels.append(_picture("Image as used", laid, placing, classes))
    caption = "A slice through the image."
    if (gains := placing.found.gains) is not None:
        series = [Series("line", ANGLES, 100 * gains, "Fit to the samples")]
        if (angle := _turn_text(placing)[1]) is not None:
            series.append(Series("upright", np.array([angle]), np.empty(0), "Asked for by the samples"))
        panels.append(Panel("Turning the image", "Clockwise turn (°)", "Gain in log-likelihood per 100 pairs", series))
        caption += " A turn is asked for only where its gain is more than chance would give."
    return Chart("The training image against the samples", panels, caption)


def report_placing(placing: Placing, classes: Classes | None, context: Context) -> None:
    """`classes` are those of the pattern's codes, if it is not of grades."""
    monitor, changes = context.monitor, ", and ".join(_changes(placing))
    context.show(_chart(placing, classes))
    if placing.errors is None:
        return
    errors = "{:.2f} standard deviations, against {:.2f} for kriging with no image".format(*placing.errors)
    if placing.set_aside:
        monitor.warn(
            f"The training image predicts hidden samples worse than none: its error is {errors}. It was set aside, and "
            f"the samples alone were used. Turn off '{FIT_LABEL}' to use it anyway."
        )
        return
    if changes and placing.fitted:
        monitor.warn(f"The training image conflicts with the samples, so it was {changes}.")
    elif changes:
        monitor.warn(f"The samples ask for the training image to be {changes}. Turn on '{FIT_LABEL}' to do that.")
    if placing.worse:
        monitor.warn(f"The training image predicts hidden samples worse than none: its error is {errors}.")
    else:
        monitor.note(f"The training image predicts hidden samples with an error of {errors}.")


def patch_size(patches: Patches, context: Context) -> str:
    """Along the image's axes, after any stretch."""
    size = np.asarray(patches.lattice.grid.cell_size)
    across = 2 * patches.radii * np.linalg.norm(patches.turns.outward[0] * size[:, None], axis=0)
    return " × ".join(figures(length) for length in across[across > 0]) + f" {context.length_unit}"


def warn_of_unused(parameters: Parameters, keys: str, monitor: Monitor) -> None:
    """Of those among these `keys`, parted by spaces, that were set and that patches do not read."""
    fields = type(parameters).model_fields
    if given := [f"'{fields[key].title}'" for key in keys.split() if getattr(parameters, key) != fields[key].default]:
        monitor.warn(f"Patches of the training image are laid, and they do not use {', '.join(given)}.")


def warn_of_other_cells(image: Grid, grid: Grid, monitor: Monitor) -> None:
    spread = np.greater(image.shape, 1)
    if not np.allclose(image.steps[spread], grid.steps[spread], atol=0.02 * min(grid.cell_size)):
        cells = ["{:g} × {:g} × {:g} at azimuth {:g}°".format(*each.cell_size, each.azimuth) for each in (image, grid)]
        monitor.warn(
            f"The image's cells are {cells[0]}, and the grid's {cells[1]}. It is read cell for cell, so its "
            "patterns are stretched or turned to match."
        )


def placing_cost(sample_count: int, image: Grid) -> Cost:
    seconds = 1 + 1e-6 * image.cell_count
    return Cost(seconds, 50 * image.cell_count, serial=seconds).after(fitting_cost(sample_count))


def patch_cost(realizations: int, sample_count: int, grid: Grid, image: Grid, channels: int) -> Cost:
    """A grade has one channel, and classes one fewer than their count. Bodies are taken to be of the usual size."""
    each = _SECONDS_PER_REALIZATION + _SECONDS_PER_CELL[1 not in grid.shape] * grid.active_count
    each *= 1 + 0.55 * (channels - 1)
    slots = np.prod(grid.shape + np.minimum(0.3 * np.subtract(image.shape, 1), 20))
    # A small image is also mirrored.
    kept = (95 + 45 * channels) * image.active_count * (4 if image.cell_count < ENOUGH_CELLS else 1)
    own = Cost(realizations * each, 2e7 + kept + bytes_per_slot(channels) * slots, kept=kept)
    return own.after(placing_cost(sample_count, image))
