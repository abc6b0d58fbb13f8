"""Grade–tonnage and metal curves."""

from typing import Annotated, Literal

import numpy as np
from matplotlib.ticker import MaxNLocator

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Variable
from geosim_core.tonnage.charts import envelope_table, grade_tonnage_chart, labelled_curves, realization_table
from geosim_core.tonnage.curves import GradeTonnage, grade_tonnage
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_ALL = "All domains"


class GradeTonnageParameters(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel)] = option(
        REQUIRED, "Source", "Simulated or estimated grades, best averaged to mining blocks first."
    )
    variable: Annotated[str, VariableOf("source", "grades")] | None = option(
        None, "Variable", "The grade, if the source has several variables.", blank="the first"
    )
    grade_unit: Literal["percent", "ppm", "other"] = option(
        "percent", "Grade unit", "Metal is in tonnes for per cent, and in kilograms for ppm or g/t."
    )
    cutoffs: list[float] = option([], "Cut-offs", "Leave empty for round values across the grades.")
    density_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None, "Density model", "Gives each cell its own density.", blank="one density", advanced=True
    )
    density_variable: Annotated[str, VariableOf("density_model", "grades")] | None = option(
        None, "Density variable", "In t/m³.", blank="the first", advanced=True, when=("density_model", None)
    )
    density: float = option(
        2.7,
        "Density",
        "Dry bulk density. Lengths are taken as metres.",
        unit="t/m³",
        when=("density_model", [None]),
        gt=0,
    )
    domain_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None,
        "By domain",
        "A flagged grid; or simulated rock types, of which each realization goes with the grades of the same number.",
        blank="no domains",
    )
    domain: Annotated[str, VariableOf("domain_model", "classes")] | None = option(
        None, "Domain variable", "If the domain model has several.", blank="the first", when=("domain_model", None)
    )


class _Layer:
    """One variable of a grid or a simulation, for any realization number."""

    def __init__(self, name: str, variable: str | None, field: str, classes: bool, context: Context) -> None:
        item = context.load(name, BlockModel, Ensemble)
        assert isinstance(item, BlockModel | Ensemble)
        self.item, self.grid, self.field = item, item.grid, field
        kinds = item.variable_kinds()
        fitting = [each for each in kinds if kinds[each] == classes]
        if variable is None and not fitting:
            raise InputError(f"'{name}' has no variable that holds {'classes' if classes else 'numbers'}.", field)
        self.name = item.name if isinstance(item, Ensemble) else variable or fitting[0]
        if variable is None and len(fitting) > 1:
            context.monitor.note(f"'{self.name}' is the variable used from '{name}'.")
        self.indices = list(item.realizations) if isinstance(item, Ensemble) else [0]
        first = item.realization(self.indices[0]) if isinstance(item, Ensemble) else item.variable(self.name, field)
        self.first = first.as_classes(self.name, field) if classes and isinstance(item, BlockModel) else first
        if (self.first.classes is not None) != classes:
            raise InputError(f"'{self.name}' does not hold {'classes' if classes else 'numbers'}.", field)

    def on(self, grid: Grid) -> "_Layer":
        if not self.grid.same_cells(grid):
            raise InputError(
                f"'{self.name}' is on other cells than the grades. Average it to the same mining blocks.", self.field
            )
        return self

    def __getitem__(self, index: int) -> Variable:
        if isinstance(self.item, BlockModel):
            return self.first
        # The pairing that simulation by domain uses.
        return self.item.realization(self.indices[index % len(self.indices)])


def _round_cutoffs(grades: np.ndarray) -> np.ndarray:
    known = grades[np.isfinite(grades)]
    if not len(known):
        raise InputError("No cell of the source has a grade.", "source")
    low, high = min(float(known.min()), 0.0), float(np.quantile(known[:: len(known) // 100_000 + 1], 0.98))
    ticks = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high if high > low else low + 1)
    return np.array([float(f"{tick:.10g}") for tick in ticks])


def _curves(parameters: GradeTonnageParameters, context: Context) -> None:
    grades = _Layer(parameters.source, parameters.variable, "source", False, context)
    grid, densities, domains = grades.grid, None, None
    if parameters.density_model:
        densities = _Layer(parameters.density_model, parameters.density_variable, "density_model", False, context).on(
            grid
        )
    if parameters.domain_model:
        domains = _Layer(parameters.domain_model, parameters.domain, "domain_model", True, context).on(grid)
    names = domains.first.classes.names if domains and domains.first.classes else ()
    cutoffs = np.unique(parameters.cutoffs) if parameters.cutoffs else _round_cutoffs(grades.first.values)
    found, count = [], len(grades.indices)
    for position, index in enumerate(grades.indices):
        values = grades[position].values
        values = values if grid.mask is None else np.where(grid.mask, values, np.nan)
        density: float | np.ndarray = parameters.density
        if densities:
            density = np.where(densities[index].values > 0, densities[index].values, np.nan)
            if position == 0:
                lacking = int((np.isfinite(values) & np.isnan(density)).sum())
                context.monitor.count(lacking, "cells have a grade but no density, and were left out.", warning=True)
        codes = domains[index].values if domains else None
        monitor = context.monitor.part(position / count, (position + 1) / count)
        found.append(grade_tonnage(values, cutoffs, density * np.prod(grid.cell_size), codes, len(names), monitor))
    tonnes, content = np.stack([each.tonnes for each in found], 1), np.stack([each.content for each in found], 1)
    rows = {_ALL: -1} | {name: code for code, name in enumerate(names) if tonnes[code].any()}
    by_domain = {
        name: labelled_curves(GradeTonnage(tonnes[row], content[row]), parameters.grade_unit)
        for name, row in rows.items()
    }
    for name, curves in by_domain.items():
        context.show(grade_tonnage_chart("Grade–tonnage" + f": {name}" * bool(names), grades.name, cutoffs, curves))
    tables = {"Grade–tonnage": envelope_table(cutoffs, by_domain)}
    if count > 1:
        tables["By realization"] = realization_table([index + 1 for index in grades.indices], cutoffs, by_domain)
    for title, table in tables.items():
        context.tabulate(title, table if names else table.drop(columns="Domain"))
    weighed = f"the densities in '{densities.name}'" if densities else f"a density of {parameters.density:g} t/m³"
    context.monitor.note("For cells of {:g} × {:g} × {:g} m".format(*grid.cell_size) + f" and {weighed}.")


OPERATIONS = [
    Operation(
        key="grade_tonnage",
        title="Grade–tonnage curves",
        summary="Tonnes, grade and metal above each cut-off, for every realization with their P10 to P90 envelope.",
        menu="Check",
        section="Summarise",
        rank=22,
        parameters=GradeTonnageParameters,
        run=_curves,
        manual="checking",
    )
]
