"""High-order simulation of grades, and a look inside it."""

from typing import Annotated

import numpy as np
import pandas as pd

from geosim_core.engine.domains import DomainSimulator
from geosim_core.engine.simulator import Simulator
from geosim_core.methods.high_order import HighOrder, prepare_high_order
from geosim_core.methods.high_order.charts import inspection_chart, neighbour_table, scale_name
from geosim_core.methods.high_order.patch_grades import PatchGrades
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.samples import Samples
from geosim_core.operations.high_order.cost import cost_facts, high_order_cost
from geosim_core.operations.high_order.image_input import load_image
from geosim_core.operations.high_order.parameters import HighOrderParameters
from geosim_core.operations.modelling.following import followed_axes
from geosim_core.operations.modelling.image_placing import patch_size, report_placing, warn_of_unused
from geosim_core.operations.modelling.method import Simulation
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Location, Parameters, option
from geosim_core.workflow.step import step_of

_SETTINGS, _PATCH_SIZE = "Settings used", "Largest patch"
_BY_CELL_KEYS = (
    "order search_radius least_replicates least_effective lag_tolerance angle_tolerance bandwidth divisions prototypes "
    "prototype_width"
)
# By the id of its simulation, so that the inspector answers every click after the first at once.
_last_prepared: dict[str, Simulator] = {}


def prepare(parameters: HighOrderParameters, samples: Samples, grid: Grid, context: Context) -> Simulator:
    volume, monitor = None, context.monitor
    if parameters.training_image is not None and parameters.mode == "samples":
        monitor.warn("Mode 'samples' does not use the training image.")
    elif parameters.training_image is not None:
        values, own = load_image(context, parameters.training_image, parameters.training_variable, samples.name, grid)
        volume = own.volume(values)
    if volume is None and (parameters.outline or parameters.revisit):
        monitor.warn("Whole bodies are laid from a training image, and none is in use.")
    axes = followed_axes(parameters, samples, grid, context)
    prepared = prepare_high_order(samples, grid, volume, parameters.settings(), axes, monitor)
    if prepared.placing is not None:
        report_placing(prepared.placing, None, context)
    if isinstance(prepared.simulator, PatchGrades):
        warn_of_unused(parameters, _BY_CELL_KEYS, monitor)
        _describe_patches(prepared.simulator, context)
    else:
        _describe(prepared.simulator, context)
    return prepared.simulator


def _describe_patches(simulator: PatchGrades, context: Context) -> None:
    split, size = simulator.coding.split, patch_size(simulator.patches, context)
    trough = "none" if split is None else figures(float(simulator.scale.to_grades(np.array(split))))
    parted = "" if split is None else f" Two populations are parted at a grade of {trough}."
    context.monitor.note(f"Mode 'patches', of up to {size}.{parted}")
    rows = {"Mode": "patches", _PATCH_SIZE: size, "Trough between populations": trough}
    context.tabulate(_SETTINGS, pd.DataFrame(rows.items(), columns=["Setting", "Value"]))


def _describe(simulator: HighOrder, context: Context) -> None:
    learned = simulator.learned
    rules, image, ellipsoid = learned.model.rules, learned.model.image, learned.ellipsoid
    context.monitor.note(
        f"Mode '{learned.mode}'{', as published' * rules.published}, with {rules.neighbours} neighbours"
        f"{' found along the field' * bool(simulator.bent)}. The grade is {scale_name(learned)}."
    )
    radii = np.multiply(ellipsoid.ranges, learned.search.radius)
    rows = {
        "Mode": learned.mode,
        "Grade": scale_name(learned),
        "Neighbours": str(rules.neighbours),
        "Search radii": " × ".join(map(figures, radii)),
        "Search azimuth, dip and rake": "{:.0f}°, {:.0f}°, {:.0f}°".format(*np.round(ellipsoid.angles) + 0.0),
    }
    if simulator.bent:
        rows["Search azimuth, dip and rake"] = "those of the field"
    if len(image.starts):
        rows["Share of the image scanned for each cell"] = f"{100 * image.scanned / len(image.starts):.3g} %"
    if centres := np.count_nonzero(learned.model.matches.weights):
        rows["Samples serving as replicates"] = f"{centres:,}"
    context.tabulate(_SETTINGS, pd.DataFrame(rows.items(), columns=["Setting", "Value"]))


HIGH_ORDER = Simulation(
    key="high_order",
    title="High-order simulation",
    summary="Simulates a grade from patterns in a training image or the samples, with no Gaussian assumption. Use it "
    "where high grades join up in channels, veins or shoots.",
    section="High-order",
    rank=40,
    parameters=HighOrderParameters,
    prepare=prepare,
    cost_of=high_order_cost,
    cost_facts=cost_facts,
    manual="high-order",
)


class InspectorParameters(Parameters):
    simulation: Annotated[str, Input(Ensemble)] = option(
        REQUIRED, "Simulation", "A high-order simulation of a grade, whose settings are used."
    )
    location: Location = option(REQUIRED, "Cell", "Any point in the cell to look at.", unit="length")
    filled: float = option(
        0.0,
        "Already simulated",
        "How much of the realization is taken as known, at random. With none, only samples make up the data event.",
        unit="%",
        ge=0,
        le=100,
    )
    realization: int = option(1, "Realization", "Which realization gives the known cells.", advanced=True, ge=1)


def _simulator_at(name: str, cell: int, index: int, context: Context) -> HighOrder:
    """The simulator that filled this cell, prepared again."""
    entry = context.entry(name)
    if entry.operation != HIGH_ORDER.key:
        raise InputError(f"'{name}' is not a high-order simulation of a grade.", "simulation")
    if not all(map(context.project.by_id, entry.inputs.values())):
        raise InputError(f"The samples, grid or image behind '{name}' have been deleted or replaced.", "simulation")
    if (simulator := _last_prepared.get(entry.id)) is None:
        quiet = Context(context.project, context.monitor.quiet())
        parameters = step_of(entry, context.project).parameters()
        assert isinstance(parameters, HighOrderParameters)
        # Patches give a cell no distribution of its own, so the kernel shows what the same image offers it.
        mode = None if parameters.mode == "patches" else parameters.mode
        by_cell = {"mode": mode, "outline": False, "fit_image": parameters.settings().fits_image}
        simulator = HIGH_ORDER.run(parameters.model_copy(update=by_cell), quiet).simulator
        _last_prepared.clear()
        _last_prepared[entry.id] = simulator
    if isinstance(simulator, DomainSimulator):
        domain = simulator.maps[index % len(simulator.maps)][cell]
        simulator = next(part for _, code, part in simulator.parts if code == domain)
    if not isinstance(simulator, HighOrder):
        text = "That cell was simulated in flattened coordinates, about a trend, or in a domain of one grade."
        raise InputError(f"{text} It cannot be inspected.", "location")
    return simulator


def _laid_by_patches(name: str, context: Context) -> bool:
    tables = context.project.findings(context.entry(name)).tables
    return any(_PATCH_SIZE in table["Setting"].tolist() for title, table in tables.items() if _SETTINGS in title)


def inspect_cell(parameters: InspectorParameters, context: Context) -> None:
    ensemble, index = context.load(parameters.simulation, Ensemble), parameters.realization - 1
    if index not in ensemble.realizations:
        raise InputError(f"'{parameters.simulation}' has no realization {parameters.realization}.", "realization")
    grades, cell = ensemble.realizations[index], int(ensemble.grid.locate(np.array(parameters.location)))
    if cell == OUTSIDE or np.isnan(grades[cell]):
        raise InputError("That point is not in a simulated cell.", "location")
    simulator = _simulator_at(parameters.simulation, cell, index, context)
    chosen = np.random.default_rng(0).random(len(grades), np.float32) < parameters.filled / 100
    cells = np.flatnonzero(chosen & simulator.learned.search.grid.active & np.isfinite(grades))
    found = simulator.inspect(cell, cells, grades[cells])
    place = ", ".join(map(str, ensemble.grid.indices(np.array(cell)) + 1))
    context.monitor.note(f"Cell {place} is {figures(grades[cell], 4)} in realization {parameters.realization}.")
    if _laid_by_patches(parameters.simulation, context):
        context.monitor.note("It was laid by patches. What is shown is what the same image offers it, cell by cell.")
    if ensemble.samples is not None and cell in ensemble.grid.locate(ensemble.samples.xyz):
        context.monitor.note("A sample sets this cell. It is left out here, to show what its neighbours predict.")
    context.show(inspection_chart(found, simulator.learned, ensemble.name, float(grades[cell])))
    context.tabulate("Data event", neighbour_table(found, simulator.learned, ensemble.name))


OPERATIONS = [
    HIGH_ORDER,
    Operation(
        key="high_order_inspector",
        title="Inspect a high-order cell",
        summary="Click a cell of a high-order simulation to see its neighbours, and the distribution they give it.",
        menu="Model",
        section="High-order",
        rank=41,
        parameters=InspectorParameters,
        run=inspect_cell,
        instant=True,
        manual="high-order",
    ),
]
