"""Looking at samples: statistics, scatter, contacts and declustering."""

import functools
import itertools
from typing import Annotated

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.variable import PALETTE, unknown_name
from geosim_core.operations.analysis import sample_charts as charts
from geosim_core.operations.analysis.exploring import Domain, Explored, Grade, SampleParameters
from geosim_core.operations.analysis.origins import estimate_with_samples, estimated_variable, samples_behind
from geosim_core.operations.analysis.sample_charts import Group, Scale
from geosim_core.qa.checks import Tolerances
from geosim_core.qa.checks.estimates import check_estimate
from geosim_core.stats.contacts import contact_distances, profile
from geosim_core.stats.declustering import automatic_cell_size, cell_ratios, scan_cell_sizes, with_declustering
from geosim_core.stats.spacing import usual_spacing
from geosim_core.stats.univariate import describe
from geosim_core.tonnage.weights import cell_volumes
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_MOST_PLOTTED = 12
_MOST_CONTACTS = 6
_CONTACT_BINS = 8
_SCALE_HELP = "The axis of the grades. Automatic: logarithmic if they are strongly skewed."


class StatisticsParameters(SampleParameters):
    samples: Annotated[str, Input(PointSet, Drillholes, BlockModel)] = option(
        REQUIRED,
        "Samples or model",
        "Samples, composites or drillholes; or a grid. An estimate is also compared with its declustered samples.",
    )
    variable: Annotated[str, VariableOf("samples")] = option(REQUIRED, "Variable", "A grade, or classes to count.")
    domain: Domain | None = option(None, "By domain", "Classes to compare, such as rock types.", blank="none")
    decluster: bool = option(False, "Decluster", "Give less weight to closely spaced samples.")
    scale: Scale | None = option(None, "Scale", _SCALE_HELP, advanced=True)


class ScatterParameters(SampleParameters):
    variable: Grade = option(REQUIRED, "Variable", "The grade on the vertical axis.")
    against: Grade = option(REQUIRED, "Against", "The grade on the horizontal axis.")
    domain: Domain | None = option(None, "By domain", "Classes to colour the points by.", blank="none")
    scale: Scale | None = option(None, "Scale", _SCALE_HELP, advanced=True)


class ContactParameters(SampleParameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "Composites that stop at the contacts.")
    domain: Domain = option(REQUIRED, "Domain", "The classes whose contacts are examined.")
    classes: list[str] = option(
        [], "Only these classes", "Leave empty for the best sampled contacts of all classes.", advanced=True
    )
    distance: float | None = option(
        None, "Greatest distance", "How far from the contact to go on each side.", unit="length", advanced=True, gt=0
    )


class DeclusteringParameters(Parameters):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "Samples or composites.")
    variable: Grade = option(REQUIRED, "Variable", "The grade whose mean is followed.")
    largest_cell: float | None = option(
        None, "Largest cell", "Automatic: half the width of the data.", unit="length", advanced=True, gt=0
    )


def _largest(groups: list[Group], context: Context) -> list[Group]:
    chosen = sorted(groups, key=lambda group: -len(group.rows))[:_MOST_PLOTTED]
    context.monitor.count(len(groups) - len(chosen), "small domains are in the table but not in the plots.")
    return [group for group in groups if group in chosen]


def _scale(given: Scale | None, values: np.ndarray) -> Scale:
    if given == "log" and values.max() <= 0:
        raise InputError("No value is above zero, so the scale cannot be logarithmic.", "scale")
    return given or charts.natural_scale(values)


def statistics(parameters: StatisticsParameters, context: Context) -> None:
    name, of_cells = parameters.variable, context.entry(parameters.samples).kind == BlockModel.kind
    decluster = parameters.decluster and not of_cells
    if of_cells:
        data, whole = _cells(parameters, context)
    else:
        data = Explored.load(parameters.samples, context)
        whole = data.whole(name, decluster, classes=True)
    groups = [data.rejoined(group) for group in data.split(whole, parameters.domain, name if decluster else None)]
    whole = data.rejoined(whole) if parameters.domain else groups[0]
    listed = [*groups, whole] if parameters.domain else groups
    weighting = "Weighted by volume." if of_cells else data.weighting(name, decluster)
    if (classes := data.source.variable(name).classes) is not None:
        table = pd.DataFrame({"Class": classes.names, "Count": np.bincount(whole.values, minlength=len(classes))})
        for group in listed:
            shares = 100 * np.bincount(group.values, group.weights, len(classes)) / group.weights.sum()
            table[f"{group.name} (%)" if group is not whole else "Share (%)"] = shares
        common = table.nlargest(2 * _MOST_PLOTTED, "Share (%)").sort_index()
        context.show(charts.proportion_chart(list(common["Class"]), common["Share (%)"].to_numpy(), name, weighting))
    else:
        table = pd.DataFrame([{"Domain": group.name} | describe(group.values, group.weights) for group in listed])
        plotted = _largest(groups, context)
        scale = _scale(parameters.scale, np.concatenate([group.values for group in plotted]))
        context.show(*charts.distribution_charts(plotted, name, scale, weighting))
    context.tabulate(f"Statistics of {name}", table)
    if of_cells and name == estimated_variable(context.entry(parameters.samples)):
        _against_samples(parameters, context)


def _cells(parameters: StatisticsParameters, context: Context) -> tuple[Explored, Group]:
    """A grid's cells, as if they were samples that weigh by their rock."""
    model = context.load(parameters.samples, BlockModel)
    variable = model.variable(parameters.variable)
    if not len(rows := np.flatnonzero(variable.known & model.grid.active)):
        raise InputError(f"'{parameters.variable}' has no values.", "variable")
    data = Explored(PointSet(np.broadcast_to(0.0, (model.grid.cell_count, 3)), model.variables), context)
    return data, Group("All", PALETTE[0], rows, variable.values[rows], cell_volumes(model.grid, variable)[rows])


def _against_samples(parameters: StatisticsParameters, context: Context) -> None:
    try:
        samples = samples_behind(parameters.samples, context.load(parameters.samples, BlockModel).grid, context)
        if samples is None:
            raise InputError("It was not estimated here: use Check a model, and choose the samples.")
        estimate = estimate_with_samples(parameters.samples, parameters.variable, samples, context)
    except InputError as reason:
        context.monitor.warn(f"It is not compared with its samples. {reason}")
        return
    context.tabulate("Against the samples", means := estimate.means())
    context.show(*(chart for check in check_estimate(estimate, Tolerances()) for chart in check.charts))
    context.monitor.note(f"The global bias against the declustered samples is {means['Bias (%)'][1]:+.1f} %.")


def scatter(parameters: ScatterParameters, context: Context) -> None:
    data = Explored.load(parameters.samples, context)
    data.grade(parameters.variable)
    across = data.grade(parameters.against, "against")
    whole = data.whole(parameters.variable, among=across.known)
    groups = [data.rejoined(group) for group in data.split(whole, parameters.domain)]
    rows = []
    for group in [*groups, data.rejoined(whole)] if parameters.domain else groups:
        pairs = pd.DataFrame({"x": across.values[group.rows], "y": group.values})
        fit = _regression(pairs, group.weights)
        rows.append((group.name, len(pairs), fit[0], _regression(pairs.rank(), group.weights)[0], *fit[1:]))
    columns = ["Domain", "Pairs", "Correlation", "Rank correlation", "Slope", "Intercept"]
    context.tabulate("Correlation", pd.DataFrame(rows, columns=columns))
    scales = _scale(parameters.scale, across.values[whole.rows]), _scale(parameters.scale, whole.values)
    names = parameters.against, parameters.variable
    context.show(charts.scatter_chart(_largest(groups, context), across.values, names, scales))


def _regression(pairs: pd.DataFrame, weights: np.ndarray) -> tuple[float, float, float]:
    """Correlation, and the slope and intercept of y on x."""
    if (pairs.nunique() < 2).any():
        return np.nan, np.nan, np.nan
    (xx, xy), (_, yy) = np.cov(pairs.to_numpy().T, aweights=weights, bias=True)
    x, y = np.average(pairs, axis=0, weights=weights)
    return xy / np.sqrt(xx * yy), xy / xx, y - xy / xx * x


def contacts(parameters: ContactParameters, context: Context) -> None:
    data, name = Explored.load(parameters.samples, context), parameters.variable
    data.grade(name)
    groups = {group.name: group for group in data.split(data.whole(name), parameters.domain)}
    for wanted in parameters.classes:
        if wanted not in groups:
            raise unknown_name("sampled class", wanted, groups, "classes")
    chosen = [groups[wanted] for wanted in dict.fromkeys(parameters.classes)] or _largest([*groups.values()], context)
    points = context.load(parameters.samples, PointSet)
    xyz, holes = points.xyz, points.variables[points.hole_variable].values if points.hole_variable else None
    pairs = list(itertools.combinations(chosen, 2))
    found = []
    for number, sides in enumerate(pairs):
        monitor = context.monitor.part(number / len(pairs), (number + 1) / len(pairs))
        found.append([contact_distances(xyz, a.rows, b.rows, holes, monitor) for a, b in (sides, sides[::-1])])
    every = np.concatenate([np.zeros(0), *itertools.chain(*found)])
    if not len(every := every[np.isfinite(every) & (every > 0)]):
        raise InputError(f"No two classes of '{parameters.domain}' meet among the samples with '{name}'.", "domain")
    nearest = np.median([side.min() for both in found for side in both if 0 < side.min() < np.inf] or every.min())
    reach = parameters.distance or max(2 * _CONTACT_BINS * nearest, float(np.quantile(every, 0.25)))
    edges = np.linspace(0, reach, _CONTACT_BINS + 1)
    support = [min(int(((side > 0) & (side <= reach)).sum()) for side in both) for both in found]
    panels, rows = [], []
    for number in np.argsort(np.negative(support), kind="stable")[:_MOST_CONTACTS]:
        if support[number]:
            sides = pairs[number]
            profiles = [profile(d, g.values, g.weights, edges) for d, g in zip(found[number], sides, strict=True)]
            panels.append(charts.contact_panel(sides, profiles, name))
            rows += [(panels[-1].title, g.name, *row) for g, part in zip(sides, profiles, strict=True) for row in part]
    if not panels:
        raise InputError(f"No sample is within {reach:g} of a contact. Give a greater distance.", "distance")
    context.monitor.count(sum(map(bool, support)) - len(panels), "lesser contacts are not shown. Name their classes.")
    caption = (
        "A step at the contact calls for a hard boundary; a gradual change does not. Bands are two standard errors "
    )
    caption += "and dashes the domain's mean. Distances are " + ("in space." if holes is None else "within each hole.")
    context.show(Chart(f"{name} across contacts", panels, caption))
    table = pd.DataFrame(rows, columns=["Contact", "Side", "Distance", "Mean", "Standard error", "Count"])
    context.tabulate("Contacts", table.astype({"Count": int}))


def declustering(parameters: DeclusteringParameters, context: Context) -> None:
    samples = select_samples(context.load(parameters.samples, PointSet), parameters.variable, monitor=context.monitor)
    xyz, values = samples.xyz, samples.values
    if len(samples) < 2:
        raise InputError("Declustering needs samples at more than one place.", "samples")
    largest = parameters.largest_cell or float(np.ptp(xyz, axis=0).max()) / 2
    ratios = cell_ratios(xyz, automatic_cell_size(xyz) or usual_spacing(xyz) or largest)
    scan = scan_cell_sizes(xyz, values, largest * np.linspace(0.1, 1, 30) ** 2, ratios, monitor=context.monitor)
    automatic = float(np.average(values, weights=with_declustering(samples, context.monitor.part(1, 1)).weights))
    context.monitor.note(f"The weights that simulations use give a mean of {figures(automatic, 4)}.")
    context.monitor.note(
        f"The plain mean is {figures(scan.means[0], 4)}. "
        f"The lowest is {figures(scan.means.min(), 4)}, at {figures(scan.best_size, 4)}."
    )
    context.show(charts.declustering_chart(scan, automatic, parameters.variable))
    context.tabulate("Declustering", pd.DataFrame({"Cell size": scan.sizes, "Mean": scan.means}))


_analysis = functools.partial(Operation, menu="Analyse", section="Statistics", manual="drillholes")

OPERATIONS = [
    _analysis(
        key="statistics",
        title="Statistics",
        summary="A table, histograms, probability and box plots, by domain.",
        rank=10,
        parameters=StatisticsParameters,
        run=statistics,
    ),
    _analysis(
        key="scatter",
        title="Scatter plot",
        summary="One grade against another, with their correlation.",
        rank=11,
        parameters=ScatterParameters,
        run=scatter,
    ),
    _analysis(
        key="contacts",
        title="Contact plots",
        summary="Whether grade steps or drifts across the boundaries of domains.",
        rank=12,
        parameters=ContactParameters,
        run=contacts,
    ),
    _analysis(
        key="declustering",
        title="Declustering scan",
        summary="How the declustered mean depends on the cell size.",
        rank=13,
        parameters=DeclusteringParameters,
        run=declustering,
    ),
]
