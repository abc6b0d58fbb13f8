"""Grade–tonnage and metal curves."""

from functools import partial
from typing import Annotated

import numpy as np
from matplotlib.ticker import MaxNLocator

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.numbers import figures
from geosim_core.model.units import format_tonnes, with_unit
from geosim_core.operations.tonnage.weighing import (
    DensityParameters,
    GradeUnitChoice,
    Layer,
    choose_densities,
    grade_unit_of,
    is_density,
    made_of_mining_blocks,
    realization_numbers,
    warn_if_lengths_are_doubtful,
)
from geosim_core.tonnage.charts import (
    by_product,
    by_product_chart,
    envelope_table,
    grade_tonnage_chart,
    labelled_curves,
    realization_table,
)
from geosim_core.tonnage.curves import GradeTonnage, grade_tonnage
from geosim_core.tonnage.weights import format_metal
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

ALL_DOMAINS, NO_DOMAIN = "All domains", "In no domain"


class _Source(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel)] = option(
        REQUIRED, "Source", "Simulated or estimated grades, best averaged to mining blocks first."
    )
    variable: Annotated[str, VariableOf("source", "grades")] | None = option(
        None,
        "Variable",
        "The grade that the cut-offs apply to. Any simulated with it are reported too.",
        blank="the first",
    )
    grade_unit: GradeUnitChoice | None = option(
        None,
        "Grade unit",
        "Metal is in tonnes for per cent, in kilograms for ppm, g/t and ppb, and in troy ounces for oz/t, which are "
        "ounces in a short ton.",
        blank="the variable's, or per cent",
    )
    cutoffs: list[float] = option([], "Cut-offs", "Leave empty for round values across the grades.", unit="grade")


class GradeTonnageParameters(DensityParameters, _Source):
    domain_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None,
        "By domain",
        "A flagged grid; or simulated rock types, of which each realization goes with the grades of the same number.",
        blank="no domains",
    )
    domain: Annotated[str, VariableOf("domain_model", "classes")] | None = option(
        None, "Domain variable", "If the domain model has several.", blank="the first", when=("domain_model", None)
    )


def round_cutoffs(grades: np.ndarray) -> np.ndarray:
    known = grades[np.isfinite(grades)]
    if not len(known):
        raise InputError("No cell of the source has a grade.", "source")
    low, high = min(float(known.min()), 0.0), float(np.quantile(known[:: len(known) // 100_000 + 1], 0.98))
    ticks = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high if high > low else low + 1)
    return np.array([float(f"{tick:.10g}") for tick in ticks])


def domain_codes(domains: Layer, index: int) -> np.ndarray:
    """In one realization. Cells in no domain have the code after the last."""
    own = domains[index]
    return np.where(own.known & domains.grid.active, own.values, np.int16(len(own.classes or ())))


def _curves(parameters: GradeTonnageParameters, context: Context) -> None:
    grades = Layer(parameters.source, parameters.variable, "source", False, context)
    grid, domains = grades.grid, None
    unit = grade_unit_of(grades, parameters.grade_unit, context)
    densities = choose_densities(parameters, parameters.source, grid, context)
    warn_if_lengths_are_doubtful(parameters.source, context)
    if parameters.domain_model:
        domains = Layer(parameters.domain_model, parameters.domain, "domain_model", True, context).on(grid)
    names = domains.first.classes.names if domains and domains.first.classes else ()
    cutoffs = np.unique(parameters.cutoffs) if parameters.cutoffs else round_cutoffs(grades.first.values[grid.active])
    indices, found = realization_numbers(grades, domains, densities.layer), []
    others = simulated_beside(grades, context)
    contents: dict[str, list[np.ndarray]] = {name: [] for name in others}
    for position, index in enumerate(indices):
        variable, codes = grades[index], None
        tonnes = densities.tonnes(grid, variable, index, context, first=position == 0)
        if domains:
            codes = domain_codes(domains, index)
        monitor = context.monitor.part(position / len(indices), (position + 1) / len(indices))
        cut = partial(grade_tonnage, variable.values, cutoffs, tonnes, codes, len(names) + bool(names), monitor)
        found.append(cut())
        for name, other in others.items():
            contents[name].append(cut(other.realizations[index]).content)
    tonnes, content = np.stack([each.tonnes for each in found], 1), np.stack([each.content for each in found], 1)
    named = enumerate([*names, NO_DOMAIN] if names else [])
    rows = {ALL_DOMAINS: -1} | {name: code for code, name in named if tonnes[code].any()}
    by_domain = {name: labelled_curves(GradeTonnage(tonnes[row], content[row]), unit) for name, row in rows.items()}
    label, of_blocks = with_unit(grades.name, unit), made_of_mining_blocks(parameters.source, context)
    for name, curves in by_domain.items():
        context.show(
            grade_tonnage_chart("Grade–tonnage" + f": {name}" * bool(names), label, cutoffs, curves, of_blocks)
        )
    for name, other in others.items():
        own = np.stack(contents[name], 1)
        reported = {
            key: by_product(name, other.unit_of(name), GradeTonnage(tonnes[row], own[row])) for key, row in rows.items()
        }
        by_domain = {key: curves | reported[key] for key, curves in by_domain.items()}
    if others:
        context.show(by_product_chart(label, cutoffs, list(by_domain[ALL_DOMAINS].items())[3:]))
    tables = {"Grade–tonnage": envelope_table(cutoffs, by_domain)}
    if len(indices) > 1:
        tables["By realization"] = realization_table([index + 1 for index in indices], cutoffs, by_domain)
    for title, table in tables.items():
        context.tabulate(title, table if names else table.drop(columns="Domain"))
    context.monitor.note(_headline(cutoffs[0], tonnes[-1, :, 0], content[-1, :, 0], unit))
    size = "{:g} × {:g} × {:g}".format(*grid.cell_size)
    context.monitor.note(f"For cells of {size} {context.length_unit} and {densities.words}.")


def simulated_beside(grades: Layer, context: Context) -> dict[str, Ensemble]:
    """The other grades that were drawn with these."""
    whole = grades.whole
    if not isinstance(whole, Ensemble):
        return {}
    others = {name: whole.of(name) for name in whole.names if name != grades.name and not is_density(whole, name)}
    for name, other in others.items():
        lacking = int((grades.first.known & np.isnan(other.realizations[grades.indices[0]])).sum())
        context.monitor.count(lacking, f"cells have no '{name}', and count as zero in its mean.", warning=True)
    return others


def _headline(cutoff: float, tonnes: np.ndarray, content: np.ndarray, unit: str) -> str:
    start = f"At a cut-off of {f'{cutoff:g} {unit}'.strip()}"
    if not tonnes.any():
        return f"{start} there is nothing."
    grade = f"{figures(content.sum() / tonnes.sum())} {unit}".strip()
    mean = f", as the mean of {len(tonnes)} realizations" if len(tonnes) > 1 else ""
    return f"{start}: {format_tonnes(tonnes.mean())} at {grade}, holding {format_metal(content.mean(), unit)}{mean}."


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
        manual="tonnes",
    )
]
