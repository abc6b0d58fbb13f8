"""How cells join into bodies in 3D. Samples cannot show this, so it is judged only against a reference model."""

from dataclasses import replace

import numpy as np

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.qa.checks.evidence import Evidence
from geosim_core.qa.checks.verdict import Check, Verdict, mean_of_known
from geosim_core.stats.connectivity import MOST_CELLS, connectivity, measured_shape

_MOST_REALIZATIONS = 8
_TOP_SHARES = np.array([5, 10, 15, 20, 25, 30, 40, 50, 60, 70])
_TOLERANCE = 0.15


def _middle(variable: Variable, grid: Grid) -> tuple[Variable, Grid]:
    """The middle of a large grid."""
    shape = measured_shape(grid)
    window = tuple(map(slice, ((grid.shape - shape) // 2)[::-1], ((grid.shape + shape) // 2)[::-1]))
    part = replace(variable, values=grid.volume(variable.values)[window].ravel())
    return part, Grid(
        grid.corner, grid.cell_size, tuple(shape), mask=grid.volume(grid.active)[window].ravel() & part.known
    )


def _curve(variable: Variable, grid: Grid, names: tuple[str, ...], monitor: Monitor) -> np.ndarray:
    """The chance that two cells are in one body, for each named class or each top share of the grades."""
    variable, grid = _middle(variable, grid)
    if variable.classes is not None:
        codes = {name: code for code, name in enumerate(variable.classes.names)}
        groups = (variable.values == codes.get(name, -2) for name in names)
    else:
        known = variable.values[grid.active]
        limits = np.quantile(known, 1 - _TOP_SHARES / 100) if len(known) else np.zeros(len(_TOP_SHARES))
        groups = (variable.values > limit for limit in limits)
    found = []
    for selected in groups:
        monitor.progress(0)
        found.append(connectivity(selected, grid).probability)
    return np.array(found)


def check_bodies(evidence: Evidence, reference: tuple[Variable, Grid] | None, monitor: Monitor) -> Check:
    ensemble = evidence.ensemble
    names, indices = (
        ensemble.classes.names if ensemble.classes else (),
        list(ensemble.realizations)[:_MOST_REALIZATIONS],
    )
    curves = np.array(
        [
            _curve(ensemble.realization(index), ensemble.grid, names, monitor.part(done, done))
            for index, done in zip(indices, np.arange(len(indices)) / len(indices), strict=True)
        ]
    )
    x, mean, verdicts = np.arange(len(names)) if names else _TOP_SHARES, mean_of_known(curves), []
    if names:
        series = [
            Series("errors", x, np.array([np.fmin.reduce(curves), mean, np.fmax.reduce(curves)]), "Realizations", 0)
        ]
    else:
        series = [
            Series("bundle", x, curves, "Realizations", "#56b4e9"),
            Series("line", x, mean, "Mean of realizations", 0),
        ]
    if reference is not None:
        wanted = _curve(*reference, names, monitor.part(1, 1))
        if not np.isfinite(wanted - mean).any():
            raise InputError("The reference has no values, or no class in common with the simulation.", "reference")
        series.append(Series("points", x, wanted, "Reference", "#d55e00"))
        hint = "The reference has cells of another size, or the method misses its shapes: try it as a training image."
        figure = float(np.sqrt(np.nanmean((wanted - mean) ** 2)))
        verdicts.append(
            Verdict("Connected bodies", "Typical gap from the reference's probability", figure, _TOLERANCE, hint)
        )
    x_label = "" if names else "Richest share of the cells (%)"
    panel = Panel("", x_label, "Probability of being in one body", series, y_limits=(0, 1.03), categories=list(names))
    caption = "The chance that two such cells are joined through others like them, across faces."
    if ensemble.grid.cell_count > MOST_CELLS:
        caption += " Measured on the million cells at the middle of the grid."
    return Check(verdicts, [Chart("Connected bodies", [panel], caption)])
