"""Tonnes, grade and metal by class, domain and cut-off."""

import re
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.units import with_unit
from geosim_core.operations.tonnage.grade_tonnage import (
    ALL_DOMAINS,
    NO_DOMAIN,
    GradeTonnageParameters,
    domain_codes,
    round_cutoffs,
    simulated_beside,
)
from geosim_core.operations.tonnage.weighing import (
    Layer,
    choose_densities,
    grade_unit_of,
    made_of_mining_blocks,
    realization_numbers,
    warn_if_lengths_are_doubtful,
)
from geosim_core.tonnage.charts import Curves, by_product, envelope_table, labelled_curves
from geosim_core.tonnage.classes import JUDGEMENT, RESOURCE_CLASSES
from geosim_core.tonnage.curves import GradeTonnage, grade_tonnage
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import Input, Parameters, VariableOf, option

SUBTOTAL = "Measured + Indicated"
_UNCLASSIFIED = RESOURCE_CLASSES.names[-1]
_MOST_AUTOMATIC_CUTOFFS = 4


class _Classes(Parameters):
    source: str
    classes: Annotated[str, Input(BlockModel)] | None = option(
        None, "Classes", "From Classify resources, or any grid of classes on the same cells.", blank="not classified"
    )
    class_variable: Annotated[str, VariableOf("classes", "classes")] | None = option(
        None, "Class variable", "If that grid has several.", blank="the first", advanced=True, when=("classes", None)
    )


class ResourceTableParameters(GradeTonnageParameters, _Classes):
    pass


def _class_codes(parameters: ResourceTableParameters, grades: Layer, context: Context) -> tuple[list[str], np.ndarray]:
    """The names of the classes, and each cell's. A cell with none is unclassified."""
    if parameters.classes is None:
        context.monitor.warn("No classes were given, so this is an inventory and not a classified resource.")
        return [_UNCLASSIFIED], np.zeros(grades.grid.cell_count, np.int64)
    layer = Layer(parameters.classes, parameters.class_variable, "classes", True, context)
    if not layer.grid.same_cells(grades.grid):
        raise InputError(
            f"'{layer.source}' is on other cells than the grades. Classify '{grades.source}' itself.", "classes"
        )
    assert layer.first.classes is not None
    usual = {name.casefold(): name for name in RESOURCE_CLASSES.names}
    own = [usual.get(name.strip().casefold(), name) for name in layer.first.classes.names]
    names = [
        *RESOURCE_CLASSES.names[:-1],
        *dict.fromkeys(name for name in own if name not in usual.values()),
        _UNCLASSIFIED,
    ]
    codes = np.array([*map(names.index, own), len(names) - 1])[layer.first.values]
    context.monitor.note(JUDGEMENT)
    made_with = context.entry(layer.source).settings
    weighed = made_with.get("density_model") or made_with.get("density")
    if (
        context.entry(layer.source).operation == "classify"
        and weighed
        and not (parameters.density_model or parameters.density)
    ):
        context.monitor.warn(
            f"'{layer.source}' was classified with the density {weighed!r}, which this table is not given."
        )
    return names, np.where(layer.grid.active, codes, len(names) - 1)


def resource_table(parameters: ResourceTableParameters, context: Context) -> None:
    if context.entry(parameters.source).operation == "classify":
        raise InputError(f"'{parameters.source}' has no grades. Give it as `classes`, and the grades here.", "source")
    grades = Layer(parameters.source, parameters.variable, "source", False, context)
    grid, domains, monitor = grades.grid, None, context.monitor
    unit = grade_unit_of(grades, parameters.grade_unit, context)
    densities = choose_densities(parameters, parameters.source, grid, context)
    warn_if_lengths_are_doubtful(parameters.source, context)
    classes, codes = _class_codes(parameters, grades, context)
    if parameters.domain_model:
        domains = Layer(parameters.domain_model, parameters.domain, "domain_model", True, context).on(grid)
    names = [*(domains.first.classes.names if domains and domains.first.classes else ()), NO_DOMAIN]
    cutoffs = np.unique(parameters.cutoffs)
    if not len(cutoffs):
        cutoffs = round_cutoffs(grades.first.values[grid.active])[::2][:_MOST_AUTOMATIC_CUTOFFS]
        monitor.note("No cut-off was given, so round ones are shown. A statement needs the economic one.")
    indices, found = realization_numbers(grades, domains, densities.layer), []
    others = simulated_beside(grades, context)
    for position, index in enumerate(indices):
        variable = grades[index]
        tonnes = densities.tonnes(grid, variable, index, context, first=position == 0)
        parts = codes * len(names) + (domain_codes(domains, index) if domains else 0)
        share = monitor.part(position / len(indices), (position + 1) / len(indices))
        cut = partial(grade_tonnage, variable.values, cutoffs, tonnes, parts, len(classes) * len(names), share)
        each, beside = cut(), [cut(other.realizations[index]).content[:-1] for other in others.values()]
        found.append([each.tonnes[:-1], each.content[:-1], *beside])
    sums = np.reshape(found, (len(indices), -1, len(classes), len(names), len(cutoffs)))
    if not sums[:, 0].any():
        raise InputError("No cell reaches the lowest cut-off.", "cutoffs")
    units = {name: other.unit_of(name) for name, other in others.items()}
    table = _table(sums, classes, names if domains else [], cutoffs, unit, units)
    context.tabulate("Resource table", table)
    size = "{:g} × {:g} × {:g}".format(*grid.cell_size)
    monitor.note(
        f"Of '{grades.name}' in '{grades.source}', for cells of {size} {context.length_unit} and {densities.words}."
    )
    if len(indices) > 1:
        monitor.note(
            f"P10 is the low case and P90 the high, of {len(indices)} realizations. Each figure is ranked on its own, "
            "so rows do not add up exactly, nor is metal exactly tonnes × grade."
        )
    if grades.simulated and cutoffs.max() > 0 and not made_of_mining_blocks(parameters.source, context):
        monitor.warn(
            "The cut-off is applied to simulated cells, which vary as much as samples do. A mine cannot select so "
            "finely, so the grade above it is too high: average to mining blocks first."
        )


def _curves(sums: np.ndarray, unit: str, others: dict[str, str]) -> Curves:
    curves = labelled_curves(GradeTonnage(sums[:, 0], sums[:, 1]), unit)
    for row, (name, own_unit) in enumerate(others.items(), 2):
        curves |= by_product(name, own_unit, GradeTonnage(sums[:, 0], sums[:, row]))
    return curves


def _table(
    sums: np.ndarray, classes: list[str], domains: list[str], cutoffs: np.ndarray, unit: str, others: dict[str, str]
) -> pd.DataFrame:
    """`sums` are [realization, tonnes or a content, class, domain, cut-off]. Inferred is never added to the others."""
    present = sums[:, 0].sum(axis=(0, 3)) > 0
    groups = [(name, [code]) for code, name in enumerate(classes) if present[code].any()]
    if len(classes) > 1 and present[:2].any(axis=1).all():
        groups.insert(2, (SUBTOTAL, [0, 1]))
    frames = []
    for name, members in groups:
        own = sums[:, :, members].sum(axis=2)
        by_domain = {each: own[:, :, code] for code, each in enumerate(domains) if present[members, code].any()}
        by_domain[ALL_DOMAINS] = own.sum(axis=2)
        curves = {key: _curves(part, unit, others) for key, part in by_domain.items()}
        frames.append(envelope_table(cutoffs, curves).assign(Class=name))
    table = pd.concat(frames).sort_values("Cut-off", kind="stable")
    keys = ["Cut-off", "Class", *(["Domain"] if domains else [])]
    table = table[[*keys, *table.columns.drop(["Cut-off", "Class", "Domain"])]]
    return table.rename(columns=lambda name: re.sub("^(Grade|Cut-off)", lambda word: with_unit(word[0], unit), name))


OPERATIONS = [
    Operation(
        key="resource_table",
        title="Resource table",
        summary="Tonnes, grade and metal by class, domain and cut-off, with P10, P50 and P90 for a simulation.",
        menu="Check",
        section="Resources",
        rank=31,
        parameters=ResourceTableParameters,
        run=resource_table,
        manual="statement",
    )
]
