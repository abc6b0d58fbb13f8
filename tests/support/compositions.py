"""An iron ore whose oxides have a curved relation, and the real sets that have several grades."""

import numpy as np
from scipy.ndimage import gaussian_filter

from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.steps import put

GRID = Grid((500_000, 7_500_000, 0), (10, 10, 5), (60, 60, 1))
OXIDES = ["Fe2O3", "SiO2", "Al2O3"]


def iron_ore(seed, grid=GRID):
    """Alumina peaks between ore and waste."""
    rng = np.random.default_rng(seed)

    def field(width, nugget):
        smooth = gaussian_filter(rng.standard_normal(grid.shape[::-1]), width, mode="wrap").ravel()
        return np.sqrt(1 - nugget) * (smooth - smooth.mean()) / smooth.std() + np.sqrt(nugget) * rng.normal(
            size=smooth.size
        )

    rich = field(3, 0.1)
    parts = np.exp(
        [
            0.9 * rich + 1.6,
            -0.3 * rich + 0.2 * field(2, 0.3),
            -0.9 - 0.3 * rich**2 + 0.3 * field(4, 0.2),
            0.3 * field(3, 0.3) - 1.5,
        ]
    )
    return dict(zip(OXIDES, 100 * parts / parts.sum(axis=0), strict=False))


def whole_rock(count, error, seed=0):
    """Analyses that add up to 100 but for their `error`, with two traces, of which one has a detection limit."""
    rng = np.random.default_rng(seed)
    rich, *own = rng.standard_normal((6, count))
    logs = {
        "Fe2O3": 4.4 + 0.1 * rich,
        "SiO2": 1.8 - 0.8 * rich + 0.3 * own[0],
        "LOI": 1.3 + 0.4 * own[1],
        "MnO": -2.5 + own[2],
        "P": -2.8 + 0.35 * own[3],
    }
    scale = 100 * (1 + error * own[4]) / sum(map(np.exp, logs.values()))
    assays = {name: (scale * np.exp(each)).round(3) for name, each in logs.items()}
    return assays | {"MnO": np.maximum(assays["MnO"], 0.06)}


def put_iron_ore(project, seed=0, count=400, missing=1 / 3, grid=GRID, whim=30):
    """Samples "ore" and the grid "cells". Rich samples get their alumina assayed; with little `whim`, only they."""
    truth, rng = iron_ore(seed, grid), np.random.default_rng(seed + 1000)
    cells = rng.choice(grid.cell_count, count, replace=False)
    assays = {name: values[cells] for name, values in truth.items()}
    interest = assays["Fe2O3"] + rng.normal(0, whim, count)
    assays["Al2O3"][interest < np.quantile(interest, missing)] = np.nan
    put(project, "ore", PointSet(grid.centres(cells), {name: Variable(values) for name, values in assays.items()}))
    put(project, "cells", BlockModel(grid))
    return truth
