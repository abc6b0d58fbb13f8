"""Finding the domains that a modelling step names, and running a method in each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from geosim_core.engine.domains import Domain, DomainMaps, split_into_domains
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Note
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples
from geosim_core.model.variable import NO_CLASS, Classes, Variable
from geosim_core.workflow.operation import Context

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Domains:
    """`codes` gives each sample's domain, in the numbering of `maps`."""

    domains: list[Domain]
    maps: DomainMaps
    codes: np.ndarray

    def each(self, work: Callable[[Samples, Grid, Context], Result], context: Context) -> list[Result]:
        """Run `work` for every domain, naming the domain in all that it says and shows."""
        results, count = [], len(self.domains)
        for number, domain in enumerate(self.domains):

            def forward(note: Note, name: str = domain.name) -> None:
                context.monitor.on_note(replace(note, text=f"{note.text} [{name}]"))

            monitor = replace(context.monitor.part(number / count, (number + 1) / count), on_note=forward)
            own = replace(context, monitor=monitor, findings=Findings())
            try:
                results.append(work(domain.samples, domain.grid, own))
            except InputError as error:
                raise InputError(f"In domain '{domain.name}': {error}", error.field) from error
            context.show(*(replace(chart, title=f"{domain.name}: {chart.title}") for chart in own.findings.charts))
            for title, table in own.findings.tables.items():
                context.tabulate(f"{domain.name}: {title}", table)
        return results

    def joined_weights(self, samples: Samples, weighted: list[Samples], kept: np.ndarray) -> np.ndarray:
        """For the `kept` samples: each domain's own weights, scaled to the share of the cells that it takes up."""
        assert samples.rows is not None
        weights = np.zeros(len(samples))
        for domain, own in zip(self.domains, weighted, strict=True):
            assert own.rows is not None
            members = np.flatnonzero((self.codes == domain.code) & kept)
            shares = own.weights[np.searchsorted(own.rows, samples.rows[members])]
            cells = np.mean([np.count_nonzero((codes == domain.code) & domain.grid.active) for codes in self.maps])
            weights[members] = cells * shares / max(shares.sum(), 1e-300)
        return weights[kept] / weights[kept].mean() if kept.any() else weights[kept]


def find_domains(
    samples: Samples,
    labels: Variable,
    model: BlockModel | Ensemble,
    variable: str,
    grid: Grid,
    context: Context,
) -> Domains:
    """Match the samples' `labels` to the model's classes by name. `variable` is looked for if it has several."""
    if not model.grid.same_cells(grid):
        raise InputError("The domain model must have the same cells as the grid.", "domain_model")
    classes, maps = domain_maps(model, variable, context)
    assert labels.classes is not None
    position = {name: code for code, name in enumerate(classes.names)}
    codes = np.array([*(position.get(name, NO_CLASS) for name in labels.classes.names), NO_CLASS])[labels.values]
    domains = split_into_domains(samples, codes, classes, maps, grid, context.monitor)
    if not domains:
        raise InputError(
            f"The samples' domains ({', '.join(labels.classes.names[:8])}) and those in the grid "
            f"({', '.join(classes.names[:8])}) have no name in common.",
            "domain_model",
        )
    lost = int((codes == NO_CLASS).sum())
    context.monitor.count(lost, "samples belong to no domain of the model and were left out.", warning=True)
    unassigned = int((grid.active & ~maps.anywhere(list(range(len(classes))))).sum())
    context.monitor.count(unassigned, "cells belong to no domain and are left empty.")
    rows = [(each.name, len(each.samples), each.grid.active_count) for each in domains]
    context.tabulate("Domains", pd.DataFrame(rows, columns=["Domain", "Samples", "Cells it can occupy"]))
    return Domains(domains, maps, codes)


def domain_maps(model: BlockModel | Ensemble, variable: str, context: Context) -> tuple[Classes, DomainMaps]:
    if isinstance(model, Ensemble):
        if model.classes is None:
            raise InputError("The domain model must be a simulation of rock types, not of grades.", "domain_model")
        return model.classes, DomainMaps(iter(model.realizations.values()), len(model.classes), context.monitor)
    fixed = fixed_domains(model, variable, context)
    assert fixed.classes is not None
    return fixed.classes, DomainMaps(iter([fixed.values]), len(fixed.classes))


def domain_labels(points: PointSet, domain: str) -> Variable:
    return points.variable(domain, "domain").as_classes(domain, "domain")


def fixed_domains(model: BlockModel, variable: str, context: Context) -> Variable:
    candidates = [name for name, holds_classes in model.variable_kinds().items() if holds_classes]
    candidates = [name for name in candidates if model.variables[name].codes_as_numbers().classes] or candidates
    if not model.variables:
        raise InputError(
            "The grid holds no domains. Choose a grid flagged by a wireframe, or simulated rock types.", "domain_model"
        )
    if variable not in model.variables and len(candidates) == 1:
        context.monitor.note(f"The cells' domains are taken from '{candidates[0]}'.")
        variable = candidates[0]
    return model.variable(variable, "domain_model").as_classes(variable, "domain_model")
