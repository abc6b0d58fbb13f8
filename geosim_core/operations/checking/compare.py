"""Comparing methods on held-out samples."""

from typing import Annotated, Literal

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.machine import slowness
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.operations.checking.trials import BASELINE, Trial, cross_validate
from geosim_core.operations.modelling.method import Estimation, Simulation
from geosim_core.qa.comparison import rank_methods
from geosim_core.qa.folds import deal_folds, spatial_blocks
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option
from geosim_core.workflow.runner import forecast
from geosim_core.workflow.step import Step, step_of

Method = Literal[
    "kriging",
    "sgs",
    "moving_average",
    "high_order",
    "sis",
    "high_order_categorical",
    "nearest_neighbour",
    "inverse_distance",
]

_USUAL: dict[bool, list[Method]] = {
    False: ["kriging", "sgs", "moving_average"],
    True: ["sis", "high_order_categorical"],
}
_FEWEST_SAMPLES = 30


class CompareParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples to hold out, a fold at a time.")
    variable: Annotated[str, VariableOf("samples")] = option(REQUIRED, "Variable", "A grade, or rock types.")
    grid: Annotated[str, Input(BlockModel)] = option(REQUIRED, "Grid", "The cells that each method fills.")
    methods: list[Method] = option(
        [],
        "Methods",
        "Run with their defaults. Nearest neighbour and inverse distance are yardsticks. With no methods and no "
        "models: kriging, SGS and moving average for grades, or both rock-type methods for classes.",
    )
    models: list[Annotated[str, Input(Ensemble, BlockModel)]] = option(
        [], "Models", "Simulations or estimates made earlier, by any method. Each is run again with its own settings."
    )
    folds: int = option(
        5, "Folds", "Each method runs this many times, each without one part of the samples.", ge=2, le=50
    )
    realizations: int = option(20, "Realizations", "For each simulation in each fold.", ge=2, le=1000)
    hold_out: Literal["automatic", "holes", "blocks"] = option(
        "automatic",
        "Hold out",
        "Whole drillholes, or upright blocks. Automatic: holes, if they are known.",
        advanced=True,
    )
    block_size: float | None = option(
        None,
        "Block size",
        "Width of the blocks held out. Automatic: about a hundred cover the samples.",
        unit="length",
        advanced=True,
        when=("hold_out", ["blocks"]),
        gt=0,
    )
    seed: int = option(1, "Seed", "Sets the folds and the realizations.", advanced=True, ge=0)


def _makes_classes(step: Step) -> bool:
    return isinstance(step.operation, Simulation) and step.operation.simulates_classes


def _steps(parameters: CompareParameters, context: Context) -> dict[str, Step]:
    steps = {}
    for name in parameters.models:
        step = steps[name] = step_of(context.entry(name), context.project)
        if not (step.operation.extendable or isinstance(step.operation, Estimation)):
            raise InputError(f"'{name}' was not made by a simulation or an estimation method.", "models")
        made_from = [step.settings["samples"]], step.settings.get("variables") or [step.settings["variable"]]
        for own, wanted in zip(made_from, (parameters.samples, parameters.variable), strict=True):
            if wanted not in own:
                raise InputError(f"'{name}' was made from '{', '.join(own)}', not '{wanted}'.", "models")
    holds_classes = context.entry(parameters.samples).variables.get(parameters.variable, False)
    for key in dict.fromkeys(parameters.methods or ([] if steps else _USUAL[holds_classes])):
        title = Step(key).operation.title
        steps[f"{title} (defaults)" if title in steps else title] = Step(key)
    if len({_makes_classes(step) for step in steps.values()}) > 1:
        raise InputError("Methods for grades and methods for rock types cannot be compared with each other.", "methods")
    if BASELINE in steps:
        raise InputError(f"'{BASELINE}' is the name of the baseline. Rename that model.", "models")
    for step in steps.values():
        step.settings.update(samples=parameters.samples, grid=parameters.grid)
        if "variables" not in step.settings:
            step.settings["variable"] = parameters.variable
        if step.operation.extendable:
            step.settings.update(realizations=parameters.realizations, seed=parameters.seed)
    return steps


def _groups(parameters: CompareParameters, samples: Samples) -> tuple[np.ndarray, str]:
    """What is held out whole, and its name."""
    holes = samples.holes
    if parameters.hold_out == "holes" and holes is None:
        raise InputError(
            f"'{parameters.samples}' does not say which hole each sample is from. Hold out blocks.", "hold_out"
        )
    if holes is None or parameters.hold_out == "blocks":
        blocks, size = spatial_blocks(samples.xyz, parameters.block_size)
        return blocks, f"blocks {size:g} wide"
    return samples.groups(by_hole=True), "whole holes"


def _compare(parameters: CompareParameters, context: Context) -> None:
    steps = _steps(parameters, context)
    classes = _makes_classes(next(iter(steps.values())))
    points, grid = context.load(parameters.samples, PointSet), context.load(parameters.grid, BlockModel).grid
    samples = select_samples(points, parameters.variable, grid, classes=classes, monitor=context.monitor)
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(
            f"{len(samples)} samples are too few to compare methods: it takes {_FEWEST_SAMPLES}.", "samples"
        )
    groups, held = _groups(parameters, samples)
    trial = Trial(parameters.samples, points, samples, deal_folds(groups, parameters.folds, parameters.seed), grid)
    scores, rows = cross_validate(trial, steps, context)
    tables, charts = rank_methods(scores, samples.values[rows], groups[rows], classes)
    for title, table in tables.items():
        context.tabulate(title, table)
    context.show(*charts)
    ranking = tables["Ranking"]
    close = ranking["Method"][ranking["Against the best"] == "not told apart"].tolist()
    lead = f"these samples cannot tell it from {', '.join(close)}" if close else "it is clearly ahead of the rest"
    context.monitor.note(f"Scored on {len(rows):,} samples, holding out {held} in {parameters.folds} folds.")
    score, error = ranking.columns[2:4]
    context.monitor.note(f"{ranking['Method'][0]} ranks first by {score}, and {lead}.")
    if closest := ranking[error].idxmin():
        context.monitor.note(f"{ranking['Method'][closest]} is best by the other measure, '{error}'.")


def _cost(parameters: CompareParameters, context: Context) -> Cost:
    costs = [forecast(context.project, step, context.monitor.workers) for step in _steps(parameters, context).values()]
    known = [cost for cost in costs if cost]
    # This forecast is scaled to the machine as those were.
    return Cost(parameters.folds * sum(cost.seconds for cost in known) / slowness(), max(cost.memory for cost in known))


OPERATIONS = [
    Operation(
        key="compare",
        title="Compare methods",
        summary="Which method suits this deposit? Hides whole drillholes, runs each method on the rest, and ranks "
        "them by how well they predict what was hidden and how honest their uncertainty is.",
        menu="Check",
        section="Check",
        rank=11,
        parameters=CompareParameters,
        run=_compare,
        cost=_cost,
        manual="checking",
    )
]
