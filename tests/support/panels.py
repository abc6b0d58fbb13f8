"""Known deposits, drilled unevenly, and how often the panels classed from their simulations are truly within ±15 %."""

import re

import numpy as np
from scipy import ndimage

from geosim_core import api
from tests.support.steps import said

GRID = api.Grid((500_000, 7_500_000, 0), (10, 10, 5), (48, 48, 8))


def known_truth(rng, spread):
    """Lognormal grades from smoothed noise at two scales and a nugget, by none of the product's simulators."""
    padded = np.array(GRID.shape[::-1]) + 24

    def field(sigma):
        impulse = np.zeros(padded)
        impulse[0, 0, 0] = 1
        scale = np.linalg.norm(ndimage.gaussian_filter(impulse, sigma, mode="wrap"))
        return ndimage.gaussian_filter(rng.normal(size=padded), sigma, mode="wrap")[24:, 24:, 24:].ravel() / scale

    return np.exp(spread * (0.4 * field(0) + 0.6 * field(1.2) + 0.69 * field((2, 4, 3))))


def drill(truth):
    """Upright holes 60 m apart, with infill at 20 m in one corner and at 30 m in another."""
    i, j, _ = GRID.indices(np.arange(GRID.cell_count)).T
    collared = ((i % 6 == 2) & (j % 6 == 2)) | ((i < 22) & (j < 22) & (i % 2 == 0) & (j % 2 == 0))
    cells = np.flatnonzero(collared | ((i > 24) & (j > 24) & (i % 3 == 2) & (j % 3 == 2)))
    names, holes = np.unique(i[cells] * 100 + j[cells], return_inverse=True)
    variables = {"Cu %": api.Variable(truth[cells]), "Hole": api.Variable(holes, api.Classes.named(map(str, names)))}
    return api.PointSet(GRID.centres(cells), variables, hole_variable="Hole")


def panel_outcomes(project, seed, method, realizations, spread=0.7, production=1.6e6):
    """For the Measured and the Indicated panel of every cell: its class, its stated error and its true error, in %."""
    truth = known_truth(np.random.default_rng(seed), spread)
    api.put(project, "holes", drill(truth))
    api.put(project, "blocks", api.BlockModel(GRID))
    inputs = {"samples": "holes", "variable": "Cu %", "grid": "blocks"}
    mean = np.mean(
        list(api.run(project, method, "sim", **inputs, realizations=realizations, seed=seed).realizations.values()),
        axis=0,
    )
    classed = api.run(project, "classify", "classes", source="sim", production=production, inferred_spacing=100)
    sizes = re.findall(r"panel of (\d+) × (\d+) × (\d+) m", said(project.findings("classes")))
    for code, (size, name) in enumerate(zip(sizes, ("measured_error", "indicated_error"), strict=True)):
        cells = (np.array(size, int) // GRID.cell_size)[::-1].astype(int)
        true, expected = (ndimage.uniform_filter(GRID.volume(each), cells, mode="constant") for each in (truth, mean))
        own = classed.variables["class"].values == code
        yield own, classed.variables[name].values, 100 * np.abs(true / expected - 1).ravel()
