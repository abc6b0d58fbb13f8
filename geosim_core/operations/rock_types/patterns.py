"""The patterns of any simulation of classes, beside those of its samples."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from geosim_core.methods.categorical import CategoricalOptions, charts
from geosim_core.methods.categorical.patterns import Patterns, Trio
from geosim_core.methods.categorical.prepare import fit_categorical
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.variable import unknown_name
from geosim_core.operations.rock_types.simulation import KEY, CategoricalParameters, class_counts
from geosim_core.stats.connectivity import class_connectivity, measured_shape
from geosim_core.stats.indicator_moments import shares
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_MEASURED_REALIZATIONS = 10
_MOST_JOINED_LAGS = 40


class PatternParameters(Parameters):
    simulation: Annotated[str, Input(Ensemble)] = option(REQUIRED, "Simulation", "Simulated classes, by any method.")
    classes: list[str] = option(
        [],
        "Third-order classes",
        "Three classes for the moment maps: of a cell, and at the first and second lag from it. With none, the "
        "commonest are shown.",
        advanced=True,
    )


def _chosen_trios(names: list[str], patterns: Patterns) -> list[Trio]:
    if not names:
        return patterns.usual_trios()
    if len(names) != 3:
        raise InputError(f"A third-order moment is of three classes, not {len(names)}.", "classes")
    for name in set(names) - set(patterns.fit.names):
        raise unknown_name("sampled class", name, patterns.fit.names, "classes")
    centre, first, second = map(patterns.fit.names.index, names)
    return [(centre, first, second)]


def _connectivity_curves(codes: np.ndarray, patterns: Patterns, context: Context) -> np.ndarray:
    """[class, axis, lag - 1]. Of a large grid, in the part around the middle of the cells in use."""
    grid = patterns.fit.samples.grid
    shape = measured_shape(grid)
    if shape.prod() < grid.cell_count:
        context.monitor.note(
            "Connectivity was measured on {} × {} × {} cells in the middle of the grid.".format(*shape)
        )
    middle = grid.indices(np.flatnonzero(grid.active)[:: max(grid.active_count // 997, 1)]).mean(axis=0)
    start = np.clip(middle.astype(int) - shape // 2, 0, grid.shape - shape)
    part = grid.volume(codes)[tuple(map(slice, start[::-1], (start + shape)[::-1]))].ravel()
    cells, lags = replace(grid.bare, shape=tuple(shape)), min(max(shape.max() // 2, 1), _MOST_JOINED_LAGS)
    curves = []
    for code in range(patterns.count):
        context.monitor.progress(0.0)
        curves.append(class_connectivity(part, cells, code, lags).curves)
    return np.array(curves)


def class_patterns(parameters: PatternParameters, context: Context) -> None:
    ensemble, entry = context.load(parameters.simulation, Ensemble), context.entry(parameters.simulation)
    if ensemble.classes is None or ensemble.samples is None:
        raise InputError(f"'{parameters.simulation}' is not a simulation of classes from samples.", "simulation")
    options = CategoricalParameters(**entry.settings).options() if entry.operation == KEY else CategoricalOptions()
    if entry.operation != KEY or entry.settings.get("domain") or entry.settings.get("field"):
        context.monitor.note("The model plotted is fitted here to all the samples. It is not the one simulated.")
    quiet = context.monitor.part(0, 0.3).quiet()
    fit = fit_categorical(ensemble.samples, ensemble.grid, replace(options, mode="boundary"), monitor=quiet)
    patterns = Patterns(fit, context.monitor.part(0.3, 0.3))
    trios = _chosen_trios(parameters.classes, patterns)
    proportions, transitions, moments, curves = [], [], [], []
    for number, index in enumerate(ensemble.realizations):
        done = 0.3 + 0.7 * min(number / min(len(ensemble.realizations), _MEASURED_REALIZATIONS), 1)
        step = replace(context, monitor=context.monitor.part(done, done, "Measuring the realizations"))
        step.monitor.progress(0.0)
        codes = patterns.own_codes(ensemble.realizations[index])
        proportions.append(shares(np.array([np.count_nonzero(codes == code) for code in range(patterns.count)])))
        if number < _MEASURED_REALIZATIONS:
            transitions.append({axis: patterns.realized_transitions(axis, codes) for axis in patterns.offsets})
            moments.append({plane: patterns.realized_moments(plane, trios, codes) for plane in patterns.planes})
            curves.append(_connectivity_curves(codes, patterns, step))
    if len(proportions) > len(curves):
        context.monitor.note(f"Proportions are of all realizations, and the patterns of the first {len(curves)}.")
    for axis in patterns.offsets:
        context.show(charts.transition_chart(patterns, axis, np.array([each[axis] for each in transitions])))
    for plane in patterns.planes:
        mean = np.mean([each[plane] for each in moments], axis=0)
        context.show(charts.moment_chart(patterns, plane, trios, "Realizations", mean))
    table = charts.proportion_table(fit, class_counts(ensemble.samples, fit), np.array(proportions))
    context.show(charts.proportion_chart(table), charts.connectivity_chart(patterns, np.array(curves)))
    context.tabulate("Proportions", table)


OPERATIONS = [
    Operation(
        key="class_patterns",
        title="Rock-type patterns",
        summary="Plot the transition probabilities, third-order moments, proportions and connectivity of simulated "
        "classes, beside the samples'.",
        menu="Check",
        section="Check",
        rank=14,
        parameters=PatternParameters,
        run=class_patterns,
        manual="rock-types",
    ),
]
