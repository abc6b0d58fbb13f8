"""Resource classes, and their smoothing."""

import numpy as np
from scipy import ndimage

from geosim_core.model.grid import Grid
from geosim_core.model.variable import NO_CLASS, Classes
from geosim_core.tonnage.panels import window_sums

RESOURCE_CLASSES = Classes(
    ("Measured", "Indicated", "Inferred", "Unclassified"), ("#d55e00", "#e69f00", "#56b4e9", "#bbbbbb")
)
JUDGEMENT = (
    "These classes are an aid to a competent person's judgement, and no substitute for it. They take no account of "
    "the quality of the data, of the geological interpretation, or of the prospects for economic extraction."
)
_PASSES = 2


def class_codes(tests: list[np.ndarray], grid: Grid) -> np.ndarray:
    """The first of the tests for Measured, Indicated and Inferred that each cell in use passes."""
    return np.where(grid.active, np.select(tests, range(len(tests)), len(tests)), NO_CLASS).astype(np.int8)


def smoothed(codes: np.ndarray, grid: Grid, width: float) -> np.ndarray:
    """Each cell takes the median class within a box this wide, and patches smaller than that box join the next class.

    Cells with no class have no say, so that a thin vein is not worn away.
    """
    cells = tuple(2 * round(width / size / 2) + 1 for size in grid.cell_size)
    used = codes != NO_CLASS
    voters = window_sums(used, grid, cells)
    smallest = float(np.median(voters[used]))
    result = np.full(len(codes), len(RESOURCE_CLASSES) - 1, np.int8)
    allowed = used
    for code in reversed(range(len(RESOURCE_CLASSES) - 1)):
        good = used & (codes <= code)
        for _ in range(_PASSES):
            good = used & (2 * window_sums(good, grid, cells) > voters)
        good = good & ~_specks(good, used, grid, smallest)
        allowed = allowed & (good | _specks(used & ~good, used, grid, smallest))
        result[allowed] = code
    return np.where(used, result, NO_CLASS).astype(np.int8)


def _specks(chosen: np.ndarray, used: np.ndarray, grid: Grid, smallest: float) -> np.ndarray:
    """The patches of `chosen` cells under the `smallest` count, and under half of the body that they are in."""
    corners = np.ones((3, 3, 3), bool)
    patches, bodies = (ndimage.label(grid.volume(each), corners)[0].ravel() for each in (chosen, used))
    sizes = np.bincount(patches)[patches]
    return chosen & (sizes < smallest) & (2 * sizes < np.bincount(bodies)[bodies])
