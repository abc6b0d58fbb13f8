"""What all estimation and simulation operations share: their inputs, declustering and domains."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np

from geosim_core.engine.simulator import Simulator
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variable import Variable
from geosim_core.stats.declustering import declustering_weights
from geosim_core.workflow.operation import Context, Cost, Menu, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option


class ModellingParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites to model.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to model.")
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "The cells to fill.")


class SimulationParameters(ModellingParameters):
    realizations: int = option(20, "Realizations", "How many equally likely models to draw.", ge=1, le=10_000)
    seed: int = option(1, "Seed", "The same seed gives the same realizations, with any number of workers.", ge=0)
    decluster: bool = option(
        True, "Decluster", "Give less weight to closely spaced samples in the target histogram.", advanced=True
    )
    decluster_cell: float | None = option(
        None,
        "Declustering cell",
        "Horizontal size of the declustering cells. Automatic: from the spacing of the sparsely sampled areas.",
        unit="length",
        advanced=True,
        when=("decluster", [True]),
        gt=0,
    )


class ClassSimulationParameters(SimulationParameters):
    variable: Annotated[str, VariableOf("samples", "classes")] = option(
        REQUIRED, "Classes", "The rock type or other classes to model: text, or numeric codes."
    )


@dataclass(frozen=True, kw_only=True)
class Simulation(Operation):
    """A simulation method. `prepare(parameters, samples, grid, context)` fits whatever it needs to those samples.

    It must not read `parameters.samples` or `parameters.grid`: domains and hold-out tests pass it subsets. Given the
    same arguments it must build the same simulator, so that a stopped run can resume. A boolean parameter named
    `conditional`, if the method has one, tells the checks whether samples are honoured.
    `cost_of(parameters, sample_count, grid)` forecasts the time of the whole run and the memory of one worker.
    """

    prepare: Callable[[Any, Samples, Grid, Context], Simulator]
    cost_of: Callable[[Any, int, Grid], Cost]
    menu: Menu = "Model"
    run: Callable[[Any, Context], PlannedEnsemble] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "run", self._plan)

    @property
    def simulates_classes(self) -> bool:
        return issubclass(self.parameters, ClassSimulationParameters)

    def _plan(self, parameters: SimulationParameters, context: Context) -> PlannedEnsemble:
        samples, grid = _inputs(parameters, context, self.simulates_classes)
        samples = declustered(samples, parameters, context)
        simulator = self.prepare(parameters, samples, grid, context)
        conditional = getattr(parameters, "conditional", True)
        ensemble = Ensemble(grid, samples.name, parameters.realizations, samples.classes, samples, conditional)
        return PlannedEnsemble(ensemble, simulator, parameters.seed)


@dataclass(frozen=True, kw_only=True)
class Estimation(Operation):
    """A kriging method. `estimate(parameters, samples, grid, context)` gives flat `estimate` and `variance`.

    As for a `Simulation`, it must use the samples and the grid it is handed.
    """

    estimate: Callable[[Any, Samples, Grid, Context], dict[str, np.ndarray]]
    cost_of: Callable[[Any, int, Grid], Cost]
    menu: Menu = "Model"
    run: Callable[[Any, Context], BlockModel] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "run", self._fill)

    def _fill(self, parameters: ModellingParameters, context: Context) -> BlockModel:
        samples, grid = _inputs(parameters, context, classes=False)
        results = self.estimate(parameters, samples, grid, context)
        return BlockModel(grid, {name: Variable(values) for name, values in results.items()})


def declustered(samples: Samples, parameters: SimulationParameters, context: Context) -> Samples:
    """The samples with the declustering weights that the parameters ask for."""
    if not parameters.decluster:
        return samples
    return replace(samples, declustering=declustering_weights(samples.xyz, parameters.decluster_cell, context.monitor))


def _inputs(parameters: ModellingParameters, context: Context, classes: bool) -> tuple[Samples, Grid]:
    grid = context.load(parameters.grid, BlockModel).grid
    points = context.load(parameters.samples, PointSet)
    samples = select_samples(points, parameters.variable, grid, classes=classes, monitor=context.monitor)
    outside = int((grid.locate(samples.xyz) == OUTSIDE).sum())
    if outside == len(samples):
        raise InputError(f"No sample of '{parameters.samples}' lies in the grid. Check the grid's corner.", "grid")
    context.monitor.count(outside, "samples lie outside the grid. Those near it still inform it.")
    return samples, grid
