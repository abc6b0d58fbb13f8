"""A training image as more samples, for the residuals alone."""

import numpy as np

from geosim_core.methods.categorical.pairs import CellSamples
from geosim_core.methods.categorical.replicates import MOST_CENTRES
from geosim_core.methods.categorical.residuals import Scatter
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import NO_CLASS, Variable

_DRAWS = 8
_FEWEST_POINTS = 300
_MOST_POINTS = 30_000


def image_codes(grid: Grid, image: Variable, samples: CellSamples, names: list[str], monitor: Monitor) -> np.ndarray:
    """The image's cells as positions in `names`, matched whatever their case, or `NO_CLASS`."""
    if any(grid.shape[axis] > 1 for axis in {0, 1, 2} - set(samples.axes)):
        raise InputError(
            "The training image, {} × {} × {} cells, does not lie in the grid's plane.".format(*grid.shape),
            "training_image",
        )
    image = image.as_classes("the training image", "training_variable")
    assert image.classes is not None
    position = {name.casefold(): code for code, name in enumerate(names)} | {n: c for c, n in enumerate(names)}
    matched = [position.get(name, position.get(name.casefold(), NO_CLASS)) for name in image.classes.names]
    if len(set(matched) - {NO_CLASS}) < 2:
        raise InputError(
            f"The training image has the classes {', '.join(image.classes.names)}, and the samples "
            f"{', '.join(names)}. Rename the image's classes to match.",
            "training_image",
        )
    if unused := [name for name, code in zip(image.classes.names, matched, strict=True) if code == NO_CLASS]:
        monitor.warn(f"No sample is of the training image's {', '.join(unused)}, so those cells are ignored.")
    if lacking := [name for code, name in enumerate(names) if code not in matched]:
        monitor.warn(f"The training image has no {', '.join(lacking)}, so it is less likely to be of use.")
    return np.array([*matched, NO_CLASS], np.int8)[image.values]


def image_scatters(
    grid: Grid, codes: np.ndarray, samples: CellSamples, reducing: np.ndarray, rng: np.random.Generator
) -> list[Scatter]:
    """Random cells of the image, about as dense as the samples. It is read cell for cell, as if it were the grid."""
    cells = np.flatnonzero((codes != NO_CLASS) & grid.active)
    if len(cells) < 2:
        raise InputError("The training image has no cells of the samples' classes.", "training_image")
    density = len(samples) / samples.grid.active_count
    size = min(max(round(density * len(cells)), _FEWEST_POINTS), _MOST_POINTS, len(cells))
    draws = min(-(-min(_DRAWS * len(samples), MOST_CENTRES) // size), _DRAWS)
    chosen = (rng.choice(cells, size, replace=False) for _ in range(draws))
    return [(samples.lengths(grid.indices(some)) @ reducing.T, codes[some].astype(np.int64)) for some in chosen]
