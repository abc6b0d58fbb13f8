"""What all estimation and simulation operations share: their inputs, declustering and domains."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from geosim_core.engine.domains import DomainSimulator, UniformSimulator, in_own_domain
from geosim_core.engine.simulator import Simulator, named_seed
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.units import split_unit
from geosim_core.model.variable import Variable
from geosim_core.operations.data.flattening import FlatteningSettings, flattened_samples
from geosim_core.operations.modelling.by_domain import Domains, domain_labels, find_domains
from geosim_core.operations.modelling.correlated import hint_at_cosimulation
from geosim_core.operations.modelling.flattened import FlatGrid, FlattenedSimulator, Honoured
from geosim_core.operations.modelling.forecasting import method_cost
from geosim_core.operations.modelling.tails import TailSettings
from geosim_core.operations.modelling.trend import TrendSettings, TrendSimulator, find_trend
from geosim_core.operations.modelling.uncertainty import give_bootstrap
from geosim_core.stats.declustering import weighted_by_length, with_declustering
from geosim_core.stats.flattening import Flattening
from geosim_core.workflow.operation import Context, Cost, Menu, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

# Samples and cells both move to the nearest flattened centre. In whole cells, that blurs sharp layers.
_SLICES = 3


class _Inputs(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites to model.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(REQUIRED, "Variable", "The grade to model.")
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "The cells to fill.")
    domain: Annotated[str, VariableOf("samples", "classes")] | None = option(
        None,
        "By domain",
        "Model each domain or rock type from its own samples, with hard boundaries between them.",
        blank="no domains",
    )
    domain_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None,
        "Domain model",
        "Gives each cell its domain, matched by name: a flagged grid, or simulated rock types, of which each "
        "realization is filled in turn.",
        blank="the grid itself",
        when=("domain", None),
    )


class ModellingParameters(FlatteningSettings, _Inputs):
    pass


class EnsembleParameters(ModellingParameters):
    realizations: int = option(20, "Realizations", "How many equally likely models to draw.", ge=1, le=10_000)
    seed: int = option(1, "Seed", "The same seed gives the same realizations, with any number of workers.", ge=0)
    decluster: bool = option(
        True,
        "Decluster",
        "Give less weight to closely spaced holes in the target histogram. Composites always weigh by length.",
        advanced=True,
    )
    decluster_cell: float | None = option(
        None,
        "Declustering cell",
        "Decluster by cells this wide. Automatic: each hole weighs by the ground nearest to it.",
        unit="length",
        advanced=True,
        when=("decluster", [True]),
        gt=0,
    )
    histogram_uncertainty: bool = option(
        True,
        "Uncertain histogram",
        "Each realization draws its own histogram or proportions, as uncertain as the drilling leaves them. Without "
        "it, totals vary too little.",
        advanced=True,
    )


class SimulationParameters(TrendSettings, EnsembleParameters):
    pass


class ClassSimulationParameters(EnsembleParameters):
    variable: Annotated[str, VariableOf("samples", "classes")] = option(
        REQUIRED, "Classes", "The rock type or other classes to model: text, or numeric codes."
    )


@dataclass(frozen=True, kw_only=True)
class Simulation(Operation):
    """A simulation method. `prepare(parameters, samples, grid, context)` fits whatever it needs to those samples.

    It must not read `parameters.samples` or `parameters.grid`: domains and hold-out tests pass it subsets. Given the
    same arguments it must build the same simulator, so that a stopped run can resume. A boolean parameter named
    `conditional`, if the method has one, tells the checks whether samples are honoured.
    `cost_of(parameters, sample_count, grid)` forecasts the whole run's time, and its memory, on one thread.
    It is also given, as keywords, whatever `cost_facts(parameters, context)` finds in the other inputs.
    A method that works alike at `any_cell_size` is given thinner cells in flattened coordinates.
    """

    prepare: Callable[[Any, Samples, Grid, Context], Simulator]
    cost_of: Callable[..., Cost]
    cost_facts: Callable[[Any, Context], dict[str, Any]] = lambda parameters, context: {}
    any_cell_size: bool = False
    menu: Menu = "Model"
    run: Callable[[Any, Context], PlannedEnsemble] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "run", self._plan)
        object.__setattr__(self, "cost", self._forecast)

    @property
    def extendable(self) -> bool:
        return True

    @property
    def slices(self) -> int:
        """Into how many a flattened cell is cut."""
        return _SLICES if self.any_cell_size else 1

    @property
    def simulates_classes(self) -> bool:
        return issubclass(self.parameters, ClassSimulationParameters)

    def _forecast(self, parameters: EnsembleParameters, context: Context) -> Cost:
        cost_of = partial(self.cost_of, parameters, **self.cost_facts(parameters, context))
        cost, grid = method_cost(cost_of, parameters, context, self.slices)
        disk = parameters.realizations * grid.cell_count * (1 if self.simulates_classes else 4)
        return cost.drawn_by(context.monitor.workers, parameters.realizations, disk)

    def _plan(self, parameters: EnsembleParameters, context: Context) -> PlannedEnsemble:
        samples, grid = _inputs(parameters, context, self.simulates_classes)
        if samples.classes is None:
            hint_at_cosimulation(parameters.samples, parameters.variable, context)
        if found := named_domains(parameters, samples, grid, context):
            simulator, samples = self._prepare_by_domain(parameters, samples, found, context)
        else:
            samples = declustered(samples, parameters, context)
            simulator = self._prepared(parameters, samples, grid, context)
        conditional = getattr(parameters, "conditional", True)
        ensemble = Ensemble(
            grid, samples.name, parameters.realizations, samples.classes, samples, conditional, unit=samples.unit
        )
        return PlannedEnsemble(ensemble, simulator, variable_seed(parameters.seed, samples.name))

    def simulator(self, parameters: EnsembleParameters, samples: Samples, grid: Grid, context: Context) -> Simulator:
        """What `prepare` gives, with any uncertainty of the histogram."""
        monitor = context.monitor
        simulator = self.prepare(parameters, samples, grid, replace(context, monitor=monitor.part(0, 0.9)))
        if parameters.histogram_uncertainty:
            give_bootstrap(simulator, samples, grid, monitor.part(0.9, 1, "Resampling the histogram"))
        return simulator

    def _prepared(self, parameters: EnsembleParameters, samples: Samples, grid: Grid, context: Context) -> Simulator:
        """The method's simulator, within any flattening and about any trend."""
        flattening, monitor = chosen_flattening(parameters, context), context.monitor
        trended = isinstance(parameters, TrendSettings) and (parameters.trend != "none" or parameters.trend_model)
        if flattening is None and not trended:
            return self.simulator(parameters, samples, grid, context)
        conditional = getattr(parameters, "conditional", True)
        own = samples if flattening is None else flattened_samples(samples, flattening, monitor)
        if trended:
            assert isinstance(parameters, SimulationParameters)
            tails = parameters if isinstance(parameters, TailSettings) else TailSettings()
            scores, finding = tails.scores_of(samples), replace(context, monitor=monitor.part(0, 0.1, "Trend"))
            own, trend = find_trend(parameters, samples, own, scores, grid, flattening, finding)
            parameters = parameters.model_copy(update={"minimum": None, "maximum": None} if tails is parameters else {})
            context = replace(context, monitor=monitor.part(0.1, 1))
        if flattening is None:
            simulator = self.simulator(parameters, own, grid, context)
        else:
            flat = FlatGrid.of(grid, flattening, monitor, self.slices)
            simulator = self.simulator(parameters, own, flat.for_simulation(), context)
            honoured = Honoured.of(samples, grid, conditional and not trended)
            simulator = FlattenedSimulator(simulator, grid, flat.nearest, honoured)
        if trended:
            return TrendSimulator(simulator, grid, trend, scores, Honoured.of(samples, grid, conditional))
        return simulator

    def _prepare_by_domain(
        self, parameters: EnsembleParameters, samples: Samples, found: Domains, context: Context
    ) -> tuple[Simulator, Samples]:
        """The merged simulator, and the samples that it can honour."""

        weighted = []

        def prepare(own: Samples, grid: Grid, context: Context) -> Simulator:
            weighted.append(own := declustered(own, parameters, context))
            if np.ptp(own.values):
                return self._prepared(parameters, own, grid, context)
            context.monitor.note("All the samples have one value, so every cell takes it.")
            return UniformSimulator(own.values[0] if own.classes else np.float32(own.values[0]), grid)

        simulators = found.each(prepare, context)
        return merged_domains(found, simulators, samples, weighted, parameters.realizations, context)


@dataclass(frozen=True, kw_only=True)
class Estimation(Operation):
    """A kriging method. `estimate(parameters, samples, grid, context)` gives flat `estimate` and `variance`.

    As for a `Simulation`, it must use the samples and the grid it is handed.
    """

    estimate: Callable[[Any, Samples, Grid, Context], dict[str, np.ndarray]]
    cost_of: Callable[..., Cost]
    cost_facts: Callable[[Any, Context], dict[str, Any]] = lambda parameters, context: {}
    menu: Menu = "Model"
    run: Callable[[Any, Context], BlockModel] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "run", self._fill)
        object.__setattr__(self, "cost", self._forecast)

    def _forecast(self, parameters: ModellingParameters, context: Context) -> Cost:
        cost_of = partial(self.cost_of, parameters, **self.cost_facts(parameters, context))
        cost, grid = method_cost(cost_of, parameters, context, _SLICES)
        return Cost(cost.seconds_with(context.monitor.workers), cost.memory, 16 * grid.cell_count)

    def _estimated(
        self, parameters: ModellingParameters, samples: Samples, grid: Grid, context: Context
    ) -> dict[str, np.ndarray]:
        if (flattening := chosen_flattening(parameters, context)) is None:
            return self.estimate(parameters, samples, grid, context)
        samples = flattened_samples(samples, flattening, context.monitor)
        of_blocks = getattr(parameters, "support", None) == "block"
        flat = FlatGrid.of(grid, flattening, context.monitor, 1 if of_blocks else _SLICES)
        results = self.estimate(parameters, samples, flat.for_estimation(), context)
        return {name: flat.restore(values, interpolate=name == "estimate") for name, values in results.items()}

    def _fill(self, parameters: ModellingParameters, context: Context) -> BlockModel:
        samples, grid = _inputs(parameters, context, classes=False)
        found = named_domains(parameters, samples, grid, context)
        if found is None:
            results = self._estimated(parameters, samples, grid, context)
        elif len(found.maps) > 1:
            raise InputError("An estimate needs fixed domains: use the most likely rock type.", "domain_model")
        else:
            results = {}
            for domain, own in zip(
                found.domains, found.each(partial(self._estimated, parameters), context), strict=True
            ):
                for name, values in own.items():
                    results[name] = np.where(domain.grid.active, values, results.get(name, np.nan))
        units = {"estimate": samples.unit}
        return BlockModel(grid, {name: Variable(values, unit=units.get(name, "")) for name, values in results.items()})


def chosen_flattening(parameters: FlatteningSettings, context: Context) -> Flattening | None:
    if parameters.flatten_to is not None and getattr(parameters, "field", None) is not None:
        raise InputError(
            "An anisotropy field lies in true coordinates, so it cannot be used in flattened ones. "
            "Make the field from the surface instead.",
            "flatten_to",
        )
    return parameters.flattening(context)


def declustered(samples: Samples, parameters: EnsembleParameters, context: Context) -> Samples:
    """The samples with the declustering weights that the parameters ask for."""
    if not parameters.decluster:
        return weighted_by_length(samples)
    return with_declustering(samples, context.monitor, parameters.decluster_cell)


def variable_seed(seed: int, name: str) -> int:
    """The same grade in another unit keeps its random numbers, and so its metal."""
    return named_seed(seed, split_unit(name)[0])


def named_domains(parameters: ModellingParameters, samples: Samples, grid: Grid, context: Context) -> Domains | None:
    if parameters.domain is None:
        return None
    assert samples.rows is not None
    labels = domain_labels(context.load(parameters.samples, PointSet), parameters.domain).take(samples.rows)
    model = context.load(parameters.domain_model or parameters.grid, BlockModel, Ensemble)
    assert isinstance(model, BlockModel | Ensemble)
    return find_domains(samples, labels, model, parameters.domain, grid, context)


def merged_domains(
    found: Domains,
    simulators: list[Simulator],
    samples: Samples,
    weighted: list[Samples],
    realizations: int,
    context: Context,
) -> tuple[Simulator, Samples]:
    """One simulator from each domain's, and the samples that it can honour, with the weights they had there."""
    if 1 < len(found.maps) < realizations:
        context.monitor.warn(f"There are only {len(found.maps)} realizations of the domains, so they are reused.")
    own = in_own_domain(samples, found.codes, found.domains, found.maps)
    parts = [(domain.name, domain.code, each) for domain, each in zip(found.domains, simulators, strict=True)]
    weights = found.joined_weights(samples, weighted, own)
    honoured = replace(samples.take(own), declustering=weights)
    context.monitor.count(
        int(np.isin(found.codes, [domain.code for domain in found.domains]).sum()) - len(honoured),
        "samples lie in a cell of another domain. They inform their own domain, but do not set that cell.",
    )
    return DomainSimulator(parts, found.maps), honoured


def _inputs(parameters: ModellingParameters, context: Context, classes: bool) -> tuple[Samples, Grid]:
    grid = context.load(parameters.grid, BlockModel).grid
    points = context.load(parameters.samples, PointSet)
    domains = None if parameters.domain is None else domain_labels(points, parameters.domain).values
    samples = select_samples(
        points, parameters.variable, grid, classes=classes, domains=domains, monitor=context.monitor
    )
    require_near_grid(samples, grid, parameters.samples, context)
    return samples, grid


def require_near_grid(samples: Samples, grid: Grid, name: str, context: Context) -> None:
    """The next bench has no sample in it, but a grid farther off than the samples' own spread is misplaced."""
    if (outside := int((grid.locate(samples.xyz) == OUTSIDE).sum())) < len(samples):
        context.monitor.count(outside, "samples lie outside the grid. Those near it still inform it.")
        return
    local = grid.to_local(samples.xyz)
    gap = float(np.linalg.norm(local - np.clip(local, 0, grid.extent), axis=1).min())
    text = (
        f"No sample of '{name}' lies in the grid, and the nearest is {figures(gap, 4)} {context.length_unit} from it."
    )
    if gap > max(float(np.linalg.norm(np.ptp(local, axis=0))), *grid.cell_size):
        raise InputError(f"{text} Check the grid's corner.", "grid")
    context.monitor.warn(f"{text} Every cell is extrapolated.")
