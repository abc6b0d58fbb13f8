"""Reducing a simulation to what a planner uses: summaries by cell, cases and destinations."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from geosim_core.model.ensemble import Ensemble, Rows
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.units import DENSITY_UNIT
from geosim_core.model.variable import Variable, unknown_name
from geosim_core.tonnage.charts import ranking_chart
from geosim_core.tonnage.curves import DESTINATIONS, grade_tonnage, least_loss, pick_cases
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, summarise
from geosim_core.tonnage.weights import USUAL_DENSITY, cell_tonnes, cell_volumes
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

Percentile = Annotated[float, Field(ge=0, le=100)]
_CASES = ("low", "median", "high")


class EnsembleParameters(Parameters):
    source: Annotated[str, Input(Ensemble)] = option(REQUIRED, "Simulation", "The realizations to use.")
    variable: Annotated[str, VariableOf("source")] | None = option(
        None, "Variable", "If several were simulated together.", blank="the first"
    )


class SummaryParameters(EnsembleParameters):
    cutoffs: list[float] = option(
        [], "Cut-offs", "For grades: gives each cell's probability of reaching each one.", unit="grade"
    )
    percentiles: list[Percentile] = option(
        [10, 50, 90], "Percentiles", "For grades: a tenth of the realizations lie below P10.", unit="%", advanced=True
    )


class RankParameters(EnsembleParameters):
    cutoff: float | None = option(
        None, "Cut-off", "For grades: only cells at or above it count.", unit="grade", blank="none"
    )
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
    cutoff: float = option(REQUIRED, "Cut-off", "The grade at which ore just pays its way.", unit="grade")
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


def load_finished(name: str, context: Context) -> Ensemble:
    ensemble = context.load(name, Ensemble)
    if (count := len(ensemble.realizations)) < ensemble.planned:
        context.monitor.warn(f"Only {count} of the {ensemble.planned} realizations are finished, and those are used.")
    return ensemble


def _chosen(parameters: EnsembleParameters, context: Context) -> Ensemble:
    """One variable, weighed by any density that was simulated with it."""
    whole = load_finished(parameters.source, context)
    if whole.others and parameters.variable is None:
        context.monitor.note(f"'{whole.name}' is the variable used from '{parameters.source}'.")
    own = whole.of(parameters.variable)
    density = next((name for name in whole.names if whole.unit_of(name) == DENSITY_UNIT and name != own.name), None)
    if density is None or whole.varying or whole.grid.density is not None or own.unit_of(own.name) == DENSITY_UNIT:
        return own
    densities = whole.of(density)
    grid = replace(own.grid, density=summarise(densities, ["mean"], (), context.monitor.part(0, 0))["mean"].values)
    return replace(own, grid=grid, varying=("density",), extras=Rows(densities.realizations, np.newaxis))


def _summarise(parameters: SummaryParameters, context: Context) -> BlockModel:
    ensemble = _chosen(parameters, context)
    if len(ensemble.realizations) < 20:
        context.monitor.warn(f"With {len(ensemble.realizations)} realizations, spreads and probabilities are rough.")
    of_grades = ["mean", "sd", *(f"p{round(percentile, 4):g}" for percentile in parameters.percentiles)]
    wanted = of_grades if ensemble.classes is None else CLASS_SUMMARIES
    found = summarise(ensemble, wanted, parameters.cutoffs, context.monitor)
    _warn_of_cells_lost(ensemble, found.get("sd") or found["most_likely"], context)
    return BlockModel(ensemble.grid, found)


def _warn_of_cells_lost(ensemble: Ensemble, summary: Variable, context: Context) -> None:
    first = ensemble.realization(next(iter(ensemble.realizations)))
    context.monitor.count(
        int((first.known & ~summary.known).sum()),
        "cells of the first realization are empty in others, so they are empty here. Take tonnes from the simulation.",
        warning=True,
    )


def _measures(ensemble: Ensemble, parameters: RankParameters, context: Context) -> tuple[str, np.ndarray]:
    """What is ranked, and its value in each realization."""
    grid, count = ensemble.grid, len(ensemble.realizations)
    cutoff, classes, rows = parameters.cutoff, ensemble.classes, []
    by_mass = classes is None and grid.density is not None and parameters.by != "volume"
    for position, index in enumerate(ensemble.realizations):
        monitor, variable = context.monitor.part(position / count, (position + 1) / count), ensemble.realization(index)
        weights = cell_tonnes(grid, variable, context.length_unit) if by_mass else cell_volumes(grid, variable)
        if classes is None:
            found = grade_tonnage(variable.values, [-np.inf if cutoff is None else cutoff], weights, monitor=monitor)
            rows.append({"metal": found.content, "volume": found.tonnes, "grade": found.grade}[parameters.by][0])
        else:
            monitor.progress(0)
            rows.append(np.bincount(variable.values[variable.known], weights[variable.known], len(classes)))
    measures = np.nan_to_num(rows)
    if classes is None:
        metal = "Tonnes × grade" if by_mass else "Volume × grade"
        label = {"metal": metal, "volume": "Volume", "grade": "Mean grade"}[parameters.by]
        return label + ("" if cutoff is None else f" above {cutoff:g}"), measures[:, 0]
    if cutoff is not None:
        raise InputError(f"'{parameters.source}' holds classes, so choose a rock type and no cut-off.", "cutoff")
    name = parameters.rock_type or classes.names[measures.std(axis=0).argmax()]
    if name not in classes.names:
        raise unknown_name("rock type", name, classes.names, "rock_type")
    return f"Volume of {name}", measures[:, classes.names.index(name)]


def _rank(parameters: RankParameters, context: Context) -> BlockModel:
    ensemble = _chosen(parameters, context)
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
    ensemble = _chosen(parameters, context)
    if ensemble.classes is not None:
        raise InputError(f"'{parameters.source}' holds classes, and this needs simulated grades.", "source")
    found = least_loss(ensemble, parameters.cutoff, parameters.lost_ore, parameters.dilution, context.monitor)
    model = BlockModel(ensemble.grid, found)
    _warn_of_cells_lost(ensemble, found["destination"], context)
    context.tabulate("Destinations", _destinations(model, context))
    weighed = f"a density of {USUAL_DENSITY:g} t/m³" if ensemble.grid.density is None else "the blocks' own densities"
    context.monitor.note(f"Volumes are in {context.length_unit}³, and tonnes are for {weighed}.")
    return model


def _destinations(model: BlockModel, context: Context) -> pd.DataFrame:
    found, rows = model.variables, []
    volumes = cell_volumes(model.grid, found["mean"])
    tonnes = cell_tonnes(model.grid, found["mean"], context.length_unit)
    for code, name in enumerate(DESTINATIONS.names):
        if (sent := (found["destination"].values == code) & (tonnes > 0)).any():
            keys = ("mean", "ore_probability", "expected_loss")
            means = [np.average(found[key].values[sent], weights=tonnes[sent]) for key in keys]
            rows.append([name, int(sent.sum()), volumes[sent].sum(), *means, tonnes[sent].sum()])
    columns = ["Destination", "Cells", "Volume", "Mean grade", "Share that is ore", "Mean loss", "Tonnes"]
    return pd.DataFrame(rows, columns=columns)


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
        manual="tonnes",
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
        manual="tonnes",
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
        manual="tonnes",
    ),
]
