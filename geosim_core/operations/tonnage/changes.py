"""The main figures of objects before and after an update."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.units import DENSITY_UNIT, MASS_SHARES, with_unit
from geosim_core.model.variable import Variable, likely_grade
from geosim_core.operations.analysis.origins import estimated_variable
from geosim_core.operations.tonnage.grade_tonnage import ALL_DOMAINS
from geosim_core.operations.tonnage.resource_table import SUBTOTAL
from geosim_core.operations.tonnage.weighing import DensityParameters, Layer, choose_densities, is_density
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.tonnage.weights import metal_scale
from geosim_core.workflow.lengths import Lengths
from geosim_core.workflow.operation import Context

Figures = dict[str, float]

_MOST_GRADES = 4
_MOST_CUTOFFS = 3
_TABLES = ("Resource table", "Grade–tonnage")
_QUANTITY = re.compile(r"(Tonnes|Grade|Mean|Metal)\b(?!.*P[19]0)")


def what_changed(project: Project, pairs: Sequence[tuple[Entry, Entry]], monitor: Monitor = LOG_ONLY) -> pd.DataFrame:
    """A row for each figure of each pair of versions: samples, mean grade, tonnes and metal."""
    rows = []
    for position, (old, new) in enumerate(pairs):
        share = monitor.part(position / len(pairs), (position + 1) / len(pairs))
        if old.version == "1.0.0":  # it recorded no units
            old = replace(old, units={name: unit for name, unit in new.units.items() if name in old.variables})
        after = _figures(project, new, share.part(0, 0.5))
        try:
            before = _figures(project, old, share.part(0.5, 1))
        except InputError:  # a damaged version, which may be why it was run again
            before = {}
        if new.operation == old.operation == "resource_table":
            before, after = _with_empty_classes(before, after), _with_empty_classes(after, before)
        labels = _few_cutoffs([*after, *(label for label in before if label not in after)], before, after, new)
        rows += [(new.name, label, before.get(label, np.nan), after.get(label, np.nan)) for label in labels]
    table = pd.DataFrame(rows, columns=["Object", "Figure", "Before", "After"]).astype(
        {"Before": float, "After": float}
    )
    table["Change (%)"] = (100 * (table["After"] - table["Before"]) / table["Before"].abs().replace(0, np.nan)).round(2)
    return table


def _figures(project: Project, entry: Entry, monitor: Monitor) -> Figures:
    item = project.load(entry)
    if isinstance(item, Drillholes):
        return {"Holes": len(item.names), "Intervals": len(item)} | _sample_means(item.to_points(), entry)
    if isinstance(item, PointSet):
        return {"Samples": len(item)} | _sample_means(item, entry)
    context = Context(project, monitor.quiet(), inputs={entry.name: entry}, lengths=Lengths(entry.length_unit))
    if isinstance(item, BlockModel):
        names = ["class"] if entry.operation == "classify" else _grades(entry)
        return {"Cells": item.grid.active_count} | _model_figures(item, names, entry, context)
    if isinstance(item, Ensemble):
        figures: Figures = {} if item.samples is None else {"Samples": len(item.samples)}
        return figures | (_model_figures(item, item.names, entry, context) if item.realizations else {})
    tables = project.findings(entry).tables
    return next((_above_cutoffs(tables[title]) for title in _TABLES if title in tables), {})


def _grades(entry: Entry) -> list[str]:
    names = [name for name, unit in entry.units.items() if unit in MASS_SHARES and "uncapped" not in name]
    if entry.kind == BlockModel.kind:
        # Of an estimate or a summary, the one variable whose metal means something.
        return [own] if (own := estimated_variable(entry)) else names[:_MOST_GRADES]
    return names[:_MOST_GRADES] or list(filter(None, [likely_grade(entry.variables)]))


def _sample_means(points: PointSet, entry: Entry) -> Figures:
    """By length, where the samples have one, and not declustered."""
    figures = {}
    for name in _grades(entry):
        values, lengths = points.variables[name].values, points.sampled_lengths(name)
        weights = np.ones(len(values)) if lengths is None else lengths
        if (known := np.isfinite(values) & (weights > 0)).any():
            mean = float(np.average(values[known], weights=weights[known]))
            figures[with_unit(f"Mean {name}", entry.units.get(name) or points.unit_of(name))] = mean
    return figures


def _model_figures(item: BlockModel | Ensemble, names: list[str], entry: Entry, context: Context) -> Figures:
    """Weighed as grade–tonnage curves would be with no density given. Means over any realizations."""
    densities = choose_densities(DensityParameters(), entry.name, item.grid, context)
    figures: Figures = {}
    for number, name in enumerate(names):
        monitor, totals = context.monitor.part(number / len(names), (number + 1) / len(names)), []
        layer = Layer(entry.name, name, "source", entry.variables[name], context)
        for position, index in enumerate(layer.indices):
            monitor.progress(position / len(layer.indices))
            totals.append(_totals(variable := layer[index], densities.tonnes(item.grid, variable, index, context)))
        assumed = f", at {densities.value:g} {DENSITY_UNIT}" if densities.value else ""
        mean, unit = np.mean(totals, axis=0), entry.units.get(name) or item.unit_of(name)
        if classes := layer.first.classes:
            figures |= {f"Tonnes of {each}{assumed}": total for each, total in zip(classes.names, mean, strict=True)}
            continue
        (tonnes, content), (scale, metal_unit) = mean, metal_scale(unit)
        grade = "grade" if name == estimated_variable(entry) else name
        average = {with_unit(f"Mean {grade}", unit): content / tonnes if tonnes else np.nan}
        if is_density(item, name):
            figures |= average
        else:
            figures.setdefault(f"Tonnes{assumed}", tonnes)
            figures |= average | {f"Metal{f' of {name}' * (grade == name)} ({metal_unit}){assumed}": content * scale}
    return figures


def _totals(variable: Variable, tonnes: np.ndarray) -> np.ndarray:
    """The tonnes of each class; or the tonnes with a grade, and those times the grade."""
    known = variable.known & (tonnes > 0)
    if variable.classes is not None:
        return np.bincount(variable.values[known], tonnes[known], len(variable.classes))
    return np.array([tonnes[known].sum(), tonnes[known] @ variable.values[known]])


def _above_cutoffs(table: pd.DataFrame) -> Figures:
    """The medians, over all domains."""
    if "Domain" in table:
        table = table[table["Domain"] == ALL_DOMAINS]
    cutoff = next(name for name in table if name.startswith("Cut-off"))
    figures = {}
    for _, row in table.iterrows():
        start = f"{row['Class']}: " if "Class" in table else ""
        for name in filter(_QUANTITY.match, table.columns):
            figures[f"{start}{name} above {row[cutoff]:g}"] = float(row[name])
    return figures


def _with_empty_classes(figures: Figures, other: Figures) -> Figures:
    """A class that only the other table has holds nothing here, at the cut-offs that both have."""
    classes = {label.partition(": ")[0] for label in figures}
    shared = {label.partition(": ")[2] for label in figures}
    empty = {}
    for label in other:
        name, _, figure = label.partition(": ")
        if name not in classes and name != SUBTOTAL and figure in shared and figure.startswith(("Tonnes", "Metal")):
            empty[label] = 0.0
    return figures | empty


def _few_cutoffs(labels: list[str], before: Figures, after: Figures, entry: Entry) -> list[str]:
    """Cut-offs that the user chose are all shown. Of automatic ones, a few that both versions have."""
    if entry.kind != "analysis" or entry.settings.get("cutoffs"):
        return labels
    shared = list(dict.fromkeys(label.rpartition(" ")[2] for label in after if label in before or not before))
    few = shared[: len(shared) * 2 // 3 + 1 : max(len(shared) // (_MOST_CUTOFFS + 1), 1)][:_MOST_CUTOFFS]
    return [label for label in labels if label.rpartition(" ")[2] in few]
