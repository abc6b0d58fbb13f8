"""High-order simulation of rock types."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PositiveFloat

from geosim_core.engine import bent_sequence
from geosim_core.engine.bending import Bending
from geosim_core.engine.simulator import Simulator
from geosim_core.methods.categorical import CategoricalOptions, charts, prepare_categorical
from geosim_core.methods.categorical.bent_simulator import BentSimulator
from geosim_core.methods.categorical.patterns import Patterns
from geosim_core.methods.categorical.persistence import persistence_chart
from geosim_core.methods.categorical.simulator import BYTES_PER_CELL, CategoricalFit, CategoricalSimulator
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Ellipsoid, Triple
from geosim_core.model.samples import Samples
from geosim_core.operations.modelling.following import FieldSettings, followed_axes
from geosim_core.operations.modelling.forecasting import class_count, fitting_cost
from geosim_core.operations.modelling.image_placing import FIT_HELP, FIT_LABEL, patch_cost, warn_of_unused
from geosim_core.operations.modelling.method import ClassSimulationParameters, Simulation
from geosim_core.operations.rock_types.from_image import class_image, prepare_patches
from geosim_core.workflow.operation import Context, Cost
from geosim_core.workflow.parameters import Input, VariableOf, option

KEY = "high_order_categorical"


class CategoricalParameters(FieldSettings, ClassSimulationParameters):
    training_image: Annotated[str, Input(BlockModel)] | None = option(
        None,
        "Training image",
        "A grid that shows the bodies to expect, with classes of the same names. Realizations are then made of "
        "patches of it, and the mode and the two-point model serve only if it is set aside.",
        blank="none",
    )
    training_variable: Annotated[str, VariableOf("training_image", "classes")] | None = option(
        None, "Its classes", "The training image's variable.", advanced=True, when=("training_image", None)
    )
    fit_image: bool = option(True, FIT_LABEL, FIT_HELP, advanced=True, when=("training_image", None))
    mode: Literal["residuals", "boundary"] = option(
        "residuals",
        "Mode",
        "Boundary builds the high-order moments from the two-point model alone. Residuals adds what the samples' "
        "own pairs and triples show, where that predicts held-out samples better.",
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
        blank="8; 6 if published; 12 with an image",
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
        "How firmly each realization is steered to its proportions. This keeps rare classes. 0 turns it off.",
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
        "Of those ranges, as in GSLIB: azimuth clockwise from north, and dip negative downward. A field replaces them.",
        unit="°",
        parts=("azimuth", "dip", "rake"),
        advanced=True,
        when=("ranges", None),
    )

    def options(self) -> CategoricalOptions:
        shared = {name: getattr(self, name) for name in CategoricalOptions.__dataclass_fields__}
        shared["ranges"] = self.ranges and Ellipsoid(self.ranges, self.angles)
        return CategoricalOptions(**shared)


def class_counts(samples: Samples, fit: CategoricalFit) -> np.ndarray:
    return np.bincount(samples.values)[fit.samples.present]


def _plot_model(fit: CategoricalFit, context: Context) -> None:
    if bending := fit.samples.bending:
        reducing, labels = fit.model.reducing, list(zip(fit.names, fit.colours, strict=True))

        def persisting(lags: np.ndarray) -> np.ndarray:
            return np.diagonal(fit.model.transitions(lags[:, : len(reducing)] @ reducing.T), axis1=1, axis2=2)

        ranges = 1 / np.diag(reducing)
        context.show(persistence_chart(fit.samples.xyz, fit.samples.codes, labels, bending, ranges, persisting))
        return
    patterns = Patterns(fit, context.monitor.part(0.95, 1, "Plotting"))
    context.show(*(charts.transition_chart(patterns, axis) for axis in patterns.offsets))
    trios = patterns.usual_trios()
    for plane in patterns.planes:
        context.show(charts.moment_chart(patterns, plane, trios, "Model", patterns.modelled_moments(plane, trios)))


def _describe(fit: CategoricalFit, samples: Samples, context: Context) -> None:
    found = fit.model.ellipsoid(fit.samples)
    ranges = " × ".join(figures(length, 4) for length in found.ranges[: len(fit.samples.axes)])
    turned = "along the field's axes" if fit.samples.bending else f"at {found.describe_angles()}"
    context.monitor.note(f"Practical ranges {ranges}, {turned}. Nugget {fit.model.nugget:.0%} of the sill.")
    _plot_model(fit, context)
    context.tabulate("Proportions", charts.proportion_table(fit, class_counts(samples, fit)))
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
    axes, monitor = followed_axes(parameters, samples, grid, context), context.monitor.part(0, 0.95)
    if parameters.training_image is not None and np.ptp(samples.values):
        image = class_image(parameters.training_image, parameters.training_variable, samples, grid, context)
        steered, fit = parameters.proportion_control > 0, parameters.fit_image
        if patches := prepare_patches(image, samples, grid, axes, fit, steered, parameters.neighbours, context):
            warn_of_unused(parameters, "blend least_replicates nugget ranges", monitor)
            return patches
    bending = Bending.of(axes, samples.xyz) if axes else None
    simulator = prepare_categorical(samples, grid, parameters.options(), monitor, bending)
    if isinstance(simulator, CategoricalSimulator | BentSimulator):
        _describe(simulator.fit, samples, context)
    return simulator


def _cost_facts(parameters: CategoricalParameters, context: Context) -> dict[str, Any]:
    image = parameters.training_image and context.load(parameters.training_image, BlockModel).grid
    return {"image": image, "classes": class_count(parameters, context)}


def _cost(parameters: CategoricalParameters, sample_count: int, grid: Grid, image: Grid | None, classes: int) -> Cost:
    if image is not None:
        return patch_cost(parameters.realizations, sample_count, grid, image, max(classes - 1, 1))
    options = parameters.options()
    most = options.neighbour_count
    each = 3e-7 + (6e-9 * most * 2**most if options.published else 6e-9 * most**2)
    fitting = (0.5 + min(sample_count, 10_000) / 10_000) * (3 if options.mode == "residuals" else 1)
    memory = 1.5 * BYTES_PER_CELL * grid.cell_count
    if parameters.field is not None:
        each, memory = each + 2 * most * bent_sequence.SECONDS_PER_NEIGHBOUR, memory + 40 * grid.active_count
    tables = 500 * min(sample_count, 10_000) * classes if parameters.field is None else 0
    drawing = Cost(each * parameters.realizations * grid.active_count, memory + 1500 * sample_count)
    return drawing.after(Cost(fitting, 1.5e7 + tables, serial=fitting)).after(fitting_cost(sample_count))


OPERATIONS = [
    Simulation(
        key=KEY,
        title="High-order rock types",
        summary="Simulate rock types keeping which touches which: from the samples alone, or as whole bodies from a "
        "training image.",
        section="High-order",
        rank=45,
        parameters=CategoricalParameters,
        prepare=prepare,
        cost_of=_cost,
        cost_facts=_cost_facts,
        manual="rock-types",
    ),
]
