"""Reducing a simulation to what a planner uses: summaries by cell, mining blocks, cases and destinations."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.variable import Variable, unknown_name
from geosim_core.tonnage.blocks import BlockAverager, define_blocks
from geosim_core.tonnage.charts import ranking_chart
from geosim_core.tonnage.curves import DESTINATIONS, grade_tonnage, least_loss, pick_cases
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, summarise
from geosim_core.workflow.operation import Context, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

Percentile = Annotated[float, Field(ge=0, le=100)]
_CASES = ("low", "median", "high")


class EnsembleParameters(Parameters):
    source: Annotated[str, Input(Ensemble)] = option(REQUIRED, "Simulation", "The realizations to use.")


class SummaryParameters(EnsembleParameters):
    cutoffs: list[float] = option([], "Cut-offs", "For grades: gives each cell's probability of reaching each one.")
    percentiles: list[Percentile] = option(
        [10, 50, 90], "Percentiles", "For grades: a tenth of the realizations lie below P10.", unit="%", advanced=True
    )


class BlockParameters(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel)] = option(
        REQUIRED, "Source", "A simulation, whose realizations are averaged one by one, or an estimate."
    )
    block_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = option(
        REQUIRED,
        "Block size",
        "The selective mining unit: a whole number of cells.",
        unit="length",
        parts=("x", "y", "z"),
    )
    least_filled: float = option(
        50,
        "Least filled",
        "A block at the model's edge is kept if this much is inside.",
        unit="%",
        advanced=True,
        ge=0,
        le=100,
    )


class RankParameters(EnsembleParameters):
    cutoff: float | None = option(None, "Cut-off", "For grades: only cells at or above it count.", blank="none")
    by: Literal["metal", "volume", "grade"] = option("metal", "Rank by", "For grades: what makes a case low or high.")
    rock_type: str | None = option(
        None, "Rock type", "For classes: the one whose volume ranks the cases.", blank="the least certain"
    )
    percentiles: tuple[Percentile, Percentile, Percentile] = option(
        (10, 50, 90),
        "Percentiles",
        "Where the three cases stand in the ranking.",
        unit="%",
        parts=_CASES,
        advanced=True,
    )


class OreWasteParameters(EnsembleParameters):
    cutoff: float = option(REQUIRED, "Cut-off", "The grade at which ore just pays its way.")
    lost_ore: float = option(
        1.0, "Cost of lost ore", "Loss from dumping ore, for each unit of grade above the cut-off.", gt=0
    )
    dilution: float = option(
        1.0,
        "Cost of dilution",
        "Loss from milling waste, for each unit of grade below the cut-off. With equal costs, a cell is ore where its "
        "mean grade is above the cut-off.",
        gt=0,
    )


def _load(name: str, context: Context) -> Ensemble:
    ensemble = context.load(name, Ensemble)
    if (count := len(ensemble.realizations)) < ensemble.planned:
        context.monitor.warn(f"Only {count} of the {ensemble.planned} realizations are finished, and those are used.")
    return ensemble


def _summarise(parameters: SummaryParameters, context: Context) -> BlockModel:
    ensemble = _load(parameters.source, context)
    if len(ensemble.realizations) < 20:
        context.monitor.warn(f"With {len(ensemble.realizations)} realizations, spreads and probabilities are rough.")
    of_grades = ["mean", "sd", *(f"p{round(percentile, 4):g}" for percentile in parameters.percentiles)]
    wanted = of_grades if ensemble.classes is None else CLASS_SUMMARIES
    return BlockModel(ensemble.grid, summarise(ensemble, wanted, parameters.cutoffs, context.monitor))


def _average_to_blocks(parameters: BlockParameters, context: Context) -> BlockModel | PlannedEnsemble:
    source = context.load(parameters.source, Ensemble, BlockModel)
    assert isinstance(source, Ensemble | BlockModel)
    blocking = define_blocks(
        source.grid, parameters.block_size, parameters.least_filled / 100, context.monitor.part(0, 0)
    )
    if isinstance(source, Ensemble):
        count = len(_load(parameters.source, context).realizations)
        blocks = Ensemble(blocking.blocks, source.name, count, source.classes, conditional=False)
        return PlannedEnsemble(blocks, BlockAverager(source, blocking))
    if {"variance", "sd"} & set(source.variables):
        context.monitor.warn(
            "The mean of the cells' spreads is more than a block's: summarise simulated blocks for that."
        )
    averaged, count = {}, len(source.variables)
    for position, (name, variable) in enumerate(source.variables.items()):
        averaged[name] = blocking.average(variable, context.monitor.part(position / count, (position + 1) / count))
    return BlockModel(blocking.blocks, averaged)


def _measures(ensemble: Ensemble, parameters: RankParameters, context: Context) -> tuple[str, np.ndarray]:
    """What is ranked, and its value in each realization."""
    volume, count = float(np.prod(ensemble.grid.cell_size)), len(ensemble.realizations)
    cutoff, classes, rows = parameters.cutoff, ensemble.classes, []
    for position, values in enumerate(ensemble.realizations.values()):
        monitor = context.monitor.part(position / count, (position + 1) / count)
        if classes is None:
            found = grade_tonnage(values, [-np.inf if cutoff is None else cutoff], volume, monitor=monitor)
            rows.append({"metal": found.content, "volume": found.tonnes, "grade": found.grade}[parameters.by][0])
        else:
            monitor.progress(0)
            rows.append(volume * np.bincount(values[values >= 0], minlength=len(classes)))
    measures = np.nan_to_num(rows)
    if classes is None:
        label = {"metal": "Volume × grade", "volume": "Volume", "grade": "Mean grade"}[parameters.by]
        return label + ("" if cutoff is None else f" above {cutoff:g}"), measures[:, 0]
    if cutoff is not None:
        raise InputError(f"'{parameters.source}' holds classes, so choose a rock type and no cut-off.", "cutoff")
    name = parameters.rock_type or classes.names[measures.std(axis=0).argmax()]
    if name not in classes.names:
        raise unknown_name("rock type", name, classes.names, "rock_type")
    return f"Volume of {name}", measures[:, classes.names.index(name)]


def _rank(parameters: RankParameters, context: Context) -> BlockModel:
    ensemble = _load(parameters.source, context)
    if ensemble.classes is None and parameters.rock_type:
        raise InputError(f"'{parameters.source}' holds grades, so a rock type does not apply.", "rock_type")
    label, measures = _measures(ensemble, parameters, context)
    if not np.ptp(measures):
        context.monitor.warn(f"Every realization has the same {label.lower()}, so the cases are arbitrary.")
    indices = np.array(list(ensemble.realizations))
    picked = dict(zip(_CASES, pick_cases(measures, parameters.percentiles), strict=True))
    named = {f"{case.capitalize()}: realization {indices[position] + 1}": position for case, position in picked.items()}
    context.monitor.note(f"Ranked by {label[0].lower()}{label[1:]}. {'. '.join(named)}.")
    context.show(ranking_chart(label, measures, named))
    cases = [", ".join(case for case in picked if picked[case] == position) for position in range(len(indices))]
    table = pd.DataFrame({"Realization": indices + 1, label: measures, "Case": cases})
    context.tabulate("Ranking", table.sort_values(label, kind="stable"))
    return BlockModel(ensemble.grid, {case: ensemble.realization(int(indices[at])) for case, at in picked.items()})


def _ore_and_waste(parameters: OreWasteParameters, context: Context) -> BlockModel:
    ensemble = _load(parameters.source, context)
    if ensemble.classes is not None:
        raise InputError(f"'{parameters.source}' holds classes, and this needs simulated grades.", "source")
    found = least_loss(ensemble, parameters.cutoff, parameters.lost_ore, parameters.dilution, context.monitor)
    context.tabulate("Destinations", _destinations(found, float(np.prod(ensemble.grid.cell_size))))
    return BlockModel(ensemble.grid, found)


def _destinations(found: dict[str, Variable], volume: float) -> pd.DataFrame:
    rows = []
    for code, name in enumerate(DESTINATIONS.names):
        if (sent := found["destination"].values == code).any():
            means = [found[key].values[sent].mean(dtype=float) for key in ("mean", "ore_probability", "expected_loss")]
            rows.append([name, int(sent.sum()), sent.sum() * volume, *means])
    return pd.DataFrame(
        rows, columns=["Destination", "Cells", "Volume", "Mean grade", "Share that is ore", "Mean loss"]
    )


OPERATIONS = [
    Operation(
        key="summarise",
        title="Summarise by cell",
        summary="Mean, standard deviation, percentiles and probability above cut-offs; or for rock types the most "
        "likely class, each class's probability and the entropy.",
        menu="Check",
        section="Summarise",
        rank=20,
        parameters=SummaryParameters,
        run=_summarise,
        manual="checking",
    ),
    Operation(
        key="mining_blocks",
        title="Average to mining blocks",
        summary="Averages cells into blocks of the size that is mined. Do this before applying a cut-off.",
        menu="Check",
        section="Summarise",
        rank=21,
        parameters=BlockParameters,
        run=_average_to_blocks,
        manual="checking",
    ),
    Operation(
        key="rank_realizations",
        title="Low, median and high cases",
        summary="Ranks the realizations and keeps three of them for planning.",
        menu="Check",
        section="Summarise",
        rank=23,
        parameters=RankParameters,
        run=_rank,
        manual="checking",
    ),
    Operation(
        key="ore_waste",
        title="Ore and waste",
        summary="Sends each cell or block to the mill or the dump, whichever loses less over all the realizations.",
        menu="Check",
        section="Summarise",
        rank=24,
        parameters=OreWasteParameters,
        run=_ore_and_waste,
        manual="checking",
    ),
]
