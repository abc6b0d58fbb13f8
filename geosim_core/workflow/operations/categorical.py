"""High-order simulation of rock types, and the patterns of any simulation of classes."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from geosim_core.engine.simulator import Simulator
from geosim_core.methods.categorical import CategoricalOptions, charts, prepare_categorical
from geosim_core.methods.categorical.patterns import Patterns, Trio
from geosim_core.methods.categorical.prepare import fit_categorical
from geosim_core.methods.categorical.simulator import BYTES_PER_CELL, CategoricalFit, CategoricalSimulator
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.orientation import Ellipsoid, Triple
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Variable, likely_classes, unknown_name
from geosim_core.stats.connectivity import class_connectivity
from geosim_core.stats.indicator_moments import shares
from geosim_core.workflow.modelling import ClassSimulationParameters, Simulation
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_KEY = "high_order_categorical"
_MEASURED_REALIZATIONS = 10
_MOST_JOINED_CELLS = 1_000_000
_MOST_JOINED_LAGS = 40


class CategoricalParameters(ClassSimulationParameters):
    mode: Literal["residuals", "boundary"] = option(
        "residuals",
        "Mode",
        "Boundary builds the high-order moments from the two-point model alone. Residuals adds what the samples' "
        "own pairs and triples show, where that predicts held-out samples better.",
    )
    training_image: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Training image",
        "Secondary patterns, read cell for cell, with classes of the same names. It is used only as far as it helps "
        "to predict the samples.",
        blank="none",
        advanced=True,
        when=("mode", ["residuals"]),
    )
    training_variable: Annotated[str, VariableOf("training_image", "classes")] | None = option(
        None, "Its classes", "The training image's variable.", advanced=True, when=("training_image", None)
    )
    blend: Literal["log_linear", "published"] = option(
        "log_linear",
        "Blend",
        "How the neighbours are combined. The published recursion gives cleaner, blockier bodies, but is "
        "overconfident and slower.",
        advanced=True,
    )
    boundary_decay: float = option(
        5.0,
        "Boundary influence",
        "The published recursion's a: how quickly the pull of each boundary condition fades over the range.",
        advanced=True,
        when=("blend", ["published"]),
        ge=0,
        le=100,
    )
    neighbours: int | None = option(
        None,
        "Neighbours",
        "How many of the nearest samples and simulated cells inform each cell.",
        blank="8, or 6 if published",
        advanced=True,
        ge=1,
        le=48,
    )
    least_replicates: float = option(
        5.0,
        "Fewest replicates",
        "An order is tried only with this many replicates for each combination of classes and lags.",
        advanced=True,
        when=("mode", ["residuals"]),
        gt=0,
    )
    proportion_control: float = option(
        3.0,
        "Proportion control",
        "How firmly each realization is steered to the declustered proportions. This keeps rare classes, but narrows "
        "the spread of tonnages. 0 turns it off.",
        advanced=True,
        ge=0,
        le=50,
    )
    nugget: float | None = option(
        None,
        "Nugget",
        "The share of the sill that is noise from one cell to the next.",
        advanced=True,
        ge=0,
        lt=1,
    )
    ranges: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = option(
        None,
        "Practical ranges",
        "Where the samples cannot show them. Every contact then has this one anisotropy.",
        unit="length",
        parts=("major", "minor", "vertical"),
        advanced=True,
    )
    angles: Triple = option(
        (0.0, 0.0, 0.0),
        "Angles",
        "Of those ranges, as in GSLIB: azimuth clockwise from north, and dip negative downward.",
        unit="°",
        parts=("azimuth", "dip", "rake"),
        advanced=True,
        when=("ranges", None),
    )

    def options(self) -> CategoricalOptions:
        shared = {name: getattr(self, name) for name in CategoricalOptions.__dataclass_fields__}
        shared["ranges"] = self.ranges and Ellipsoid(self.ranges, self.angles)
        return CategoricalOptions(**shared)


class PatternParameters(Parameters):
    simulation: Annotated[str, Input(Ensemble)] = option(REQUIRED, "Simulation", "Simulated classes, by any method.")
    classes: list[str] = option(
        [],
        "Third-order classes",
        "Three classes for the moment maps: of a cell, and at the first and second lag from it. With none, the "
        "commonest are shown.",
        advanced=True,
    )


def _training_image(parameters: CategoricalParameters, grid: Grid, context: Context) -> tuple[Grid, Variable] | None:
    if parameters.training_image is None:
        return None
    image = context.load(parameters.training_image, BlockModel)
    if not image.variables:
        raise InputError(f"'{parameters.training_image}' is an empty grid, not a training image.", "training_image")
    name = parameters.training_variable or (parameters.variable if parameters.variable in image.variables else None)
    name = name or likely_classes(image.variable_kinds()) or next(iter(image.variables))
    sized = "" if image.grid.cell_size == grid.cell_size else ", each of its cells standing for one cell of the grid"
    context.monitor.note(f"The training image is '{name}' of '{parameters.training_image}'{sized}.")
    return image.grid, image.variable(name, "training_variable")


def _class_counts(samples: Samples, fit: CategoricalFit) -> np.ndarray:
    return np.bincount(samples.values)[fit.samples.present]


def _describe(fit: CategoricalFit, samples: Samples, context: Context) -> None:
    found = fit.model.ellipsoid(fit.samples)
    ranges = " × ".join(f"{length:.4g}" for length in found.ranges[: len(fit.samples.axes)])
    context.monitor.note(
        f"Practical ranges {ranges}, at {found.describe_angles()}. Nugget {fit.model.nugget:.0%} of the sill."
    )
    patterns = Patterns(fit, context.monitor.part(0.95, 1, "Plotting"))
    context.show(*(charts.transition_chart(patterns, axis) for axis in patterns.offsets))
    trios = patterns.usual_trios()
    for plane in patterns.planes:
        context.show(charts.moment_chart(patterns, plane, trios, "Model", patterns.modelled_moments(plane, trios)))
    context.tabulate("Proportions", charts.proportion_table(fit, _class_counts(samples, fit)))
    context.tabulate("Contacts in the model", charts.contact_table(fit))
    if fit.orders:
        used = " and ".join(str(order.order) for order in fit.orders if order.penalty)
        context.monitor.note(
            f"The samples support residuals of order {used}."
            if used
            else "The samples support no residuals, so this is the same as boundary mode."
        )
        context.show(charts.order_chart(fit.orders))
        context.tabulate("Orders", charts.order_table(fit.orders))


def prepare(parameters: CategoricalParameters, samples: Samples, grid: Grid, context: Context) -> Simulator:
    image = _training_image(parameters, grid, context)
    simulator = prepare_categorical(samples, grid, parameters.options(), image, context.monitor.part(0, 0.95))
    if isinstance(simulator, CategoricalSimulator):
        _describe(simulator.fit, samples, context)
        if image and not any(order.image_weight for order in simulator.fit.orders):
            context.monitor.warn("The training image did not help to predict the samples, so it was given no weight.")
    return simulator


def _cost(parameters: CategoricalParameters, sample_count: int, grid: Grid) -> Cost:
    options = parameters.options()
    most = options.neighbour_count
    each = 3e-7 + (6e-9 * most * 2**most if options.published else 6e-9 * most**2)
    fitting = (0.5 + min(sample_count, 10_000) / 10_000) * (3 if options.mode == "residuals" else 1)
    return Cost(fitting + each * parameters.realizations * grid.active_count, 2e8 + BYTES_PER_CELL * grid.cell_count)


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
    shape = np.array(grid.shape)
    while shape.prod() > _MOST_JOINED_CELLS:
        shape[shape.argmax()] *= 0.9
    if shape.prod() < grid.cell_count:
        context.monitor.note(
            "Connectivity was measured on {} × {} × {} cells in the middle of the grid.".format(*shape)
        )
    middle = grid.indices(np.flatnonzero(grid.active)[:: max(grid.active_count // 997, 1)]).mean(axis=0)
    start = np.clip(middle.astype(int) - shape // 2, 0, grid.shape - shape)
    part = grid.volume(codes)[tuple(map(slice, start[::-1], (start + shape)[::-1]))].ravel()
    cells, lags = replace(grid, shape=tuple(shape), mask=None), min(max(shape.max() // 2, 1), _MOST_JOINED_LAGS)
    curves = []
    for code in range(patterns.count):
        context.monitor.progress(0.0)
        curves.append(class_connectivity(part, cells, code, lags).curves)
    return np.array(curves)


def class_patterns(parameters: PatternParameters, context: Context) -> None:
    ensemble, entry = context.load(parameters.simulation, Ensemble), context.entry(parameters.simulation)
    if ensemble.classes is None or ensemble.samples is None:
        raise InputError(f"'{parameters.simulation}' is not a simulation of classes from samples.", "simulation")
    options = CategoricalParameters(**entry.settings).options() if entry.operation == _KEY else CategoricalOptions()
    if entry.operation != _KEY or entry.settings.get("domain"):
        context.monitor.note("The model plotted is fitted here to all the samples. It is not the one simulated.")
    quiet = replace(context.monitor.part(0, 0.3), on_note=lambda note: None)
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
    table = charts.proportion_table(fit, _class_counts(ensemble.samples, fit), np.array(proportions))
    context.show(charts.proportion_chart(table), charts.connectivity_chart(patterns, np.array(curves)))
    context.tabulate("Proportions", table)


OPERATIONS = [
    Simulation(
        key=_KEY,
        title="High-order rock types",
        summary="Simulate rock types from the samples alone, keeping which touches which. It needs no variogram and "
        "no training image.",
        section="High-order",
        rank=45,
        parameters=CategoricalParameters,
        prepare=prepare,
        cost_of=_cost,
        manual="rock-types",
    ),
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
