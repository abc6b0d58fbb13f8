"""Classifying blocks as Measured, Indicated or Inferred."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.units import format_length, format_tonnes
from geosim_core.model.variable import Variable, likely_grade
from geosim_core.operations.analysis.origins import estimated_variable, samples_behind
from geosim_core.operations.tonnage.weighing import (
    DensityParameters,
    Layer,
    choose_densities,
    made_from,
    warn_if_lengths_are_doubtful,
)
from geosim_core.operations.variography.models import grade_model
from geosim_core.stats.declustering import with_declustering
from geosim_core.stats.normal_scores import normal_scores
from geosim_core.tonnage.classes import JUDGEMENT, RESOURCE_CLASSES, class_codes, smoothed
from geosim_core.tonnage.drill_spacing import drill_spacing
from geosim_core.tonnage.panels import PanelSpread, panel_holding, taylor_production
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, VariableOf, option

_FEWEST_REALIZATIONS = 5
_AMPLE_REALIZATIONS = 20
# Each class's drill spacing, in ranges of the variogram.
_RANGES = np.array([1, 2, 4]) / 3
_AFTER, _BEFORE = "Share of the volume (%)", "Before smoothing (%)"
_LARGE_SHIFT = 5  # per cent of the volume
_SIMULATED = ("by", [None, "simulation"])
_SPACED = ("by", [None, "spacing"])


def _spacing_option(name: str, usual: str, **when: object) -> float | None:
    text = (
        f"The widest drill spacing that is {name}. Automatic: {usual} of the variogram's range, or to suit the others."
    )
    return option(None, f"{name} spacing", text, unit="length", gt=0, **when)  # type: ignore[arg-type]


class _Criteria(Parameters):
    source: Annotated[str, Input(Ensemble, BlockModel)] = option(
        REQUIRED, "Model", "Simulated or estimated grades. Its cells that have a grade are classified."
    )
    variable: Annotated[str, VariableOf("source", "grades")] | None = option(
        None, "Variable", "The grade that counts, if the model has several.", blank="the first"
    )
    by: Literal["spacing", "simulation"] | None = option(
        None,
        "By",
        "Drill spacing, or how well the realizations agree on the metal in a period's production. Automatic: "
        "simulation, unless the model is an estimate or a Measured or Indicated spacing is given.",
    )
    measured_spacing: float | None = _spacing_option("Measured", "a third", when=_SPACED)
    indicated_spacing: float | None = _spacing_option("Indicated", "two thirds", when=_SPACED)
    inferred_spacing: float | None = _spacing_option("Inferred", "four thirds")
    production: float | None = option(
        None,
        "Production",
        "Ore mined in a year. Automatic: Taylor's rule of thumb for the model's tonnes.",
        unit="t/year",
        when=_SIMULATED,
        gt=0,
    )
    cutoff: float | None = option(
        None, "Cut-off", "Only cells of this grade or more are ore.", unit="grade", blank="none", when=_SIMULATED
    )
    tolerance: float = option(
        15.0, "Within ±", "How far a panel's metal may be out.", unit="%", when=_SIMULATED, gt=0, le=100
    )
    confidence: float = option(90.0, "Confidence", "How surely it must be.", unit="%", when=_SIMULATED, ge=50, lt=100)
    measured_months: float = option(
        3.0, "Measured panel", "The production in it.", unit="months", when=_SIMULATED, advanced=True, gt=0
    )
    indicated_months: float = option(
        12.0, "Indicated panel", "The production in it.", unit="months", when=_SIMULATED, advanced=True, gt=0
    )
    panel_height: float | None = option(
        None,
        "Panel height",
        "Such as the benches mined at once. Automatic: panels are cubes.",
        unit="length",
        when=_SIMULATED,
        advanced=True,
        gt=0,
    )
    smoothing: float | None = option(
        None,
        "Smoothing",
        "Patches of a class narrower than this are absorbed; 0 for none. Automatic: the drill spacing where the model "
        "is well drilled, and at least three cells.",
        unit="length",
        advanced=True,
        ge=0,
    )
    samples: Annotated[str, Input(PointSet)] | None = option(
        None, "Samples", "Those whose spacing counts.", blank="the model's own", advanced=True
    )
    sample_variable: Annotated[str, VariableOf("samples", "grades")] | None = option(
        None, "Their variable", "Only samples that have it count.", advanced=True, when=("samples", None)
    )


class ClassifyParameters(DensityParameters, _Criteria):
    @property
    def spacings(self) -> list[float | None]:
        return [self.measured_spacing, self.indicated_spacing, self.inferred_spacing]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (given := list(filter(None, self.spacings))) != sorted(given):
            raise InputError("The spacings must not fall from Measured to Indicated to Inferred.", "indicated_spacing")
        if self.measured_months > self.indicated_months:
            raise InputError("The Measured panel cannot be larger than the Indicated one.", "measured_months")
        return self


def _own_samples(source: str, grades: Layer | None, grid: Grid, context: Context) -> Samples | None:
    item = grades.whole if grades else context.load(source, Ensemble, BlockModel)
    if not isinstance(item, Ensemble):
        return samples_behind(source, grid, context)
    name = grades.name if grades and item.others else None
    with suppress(InputError):
        # A calculated grade is as well drilled as the first that was simulated.
        if samples := samples_behind(source, grid, context, name) or samples_behind(source, grid, context):
            return samples
    if item.samples and made_from(source, context)[-1].settings.get("domain"):
        context.monitor.warn(
            f"Only the samples that '{source}' honours in every realization are known here, so the spacing is too wide "
            "near the domains' contacts. Choose the samples."
        )
    return item.of(name).samples or item.samples


def _samples(parameters: ClassifyParameters, grades: Layer | None, grid: Grid, context: Context) -> Samples | None:
    if parameters.samples is None:
        return _own_samples(parameters.source, grades, grid, context)
    points = context.load(parameters.samples, PointSet)
    kinds = points.variable_kinds()
    alike = grades.name if grades and grades.name in kinds else None
    if (name := parameters.sample_variable or alike or likely_grade(kinds)) is None:
        raise InputError(f"'{parameters.samples}' has no grades.", "samples")
    context.monitor.note(f"The drill spacing is that of the samples with '{name}'.")
    return select_samples(points, name, grid, monitor=context.monitor)


def _spacings(parameters: ClassifyParameters, samples: Samples, context: Context) -> np.ndarray:
    """Those not given keep the ratios 1 : 2 : 4 with the nearest that is, or else follow the variogram."""
    given = {position: value for position, value in enumerate(parameters.spacings) if value}
    if given:
        nearest = [min(given, key=lambda known: abs(known - position)) for position in range(3)]
        limits = np.array([given[known] * 2.0 ** (position - known) for position, known in enumerate(nearest)])
        return np.minimum.accumulate(limits[::-1])[::-1]
    if samples.classes is not None:
        raise InputError("Rock types give no automatic spacing. Give the spacings.", "measured_spacing")
    monitor = context.monitor.part(0.15, 0.3, "Variogram")
    samples = with_declustering(samples, monitor.quiet())
    scores = replace(samples, values=normal_scores(samples.values, samples.weights, xyz=samples.xyz).scores)
    model = grade_model(None, samples.name, scores, "normal_scores", context, monitor)
    # The shorter way across the plane of best continuity, which is the plane that holes are drilled through.
    reach, steps, related = model.ellipsoid, np.linspace(0, 1, 501)[1:], 1 - model.nugget / model.sill
    axis = np.argsort(reach.ranges)[1] if np.ptp(samples.xyz[:, 2]) else np.argmin(reach.ranges[:2])
    left = model.covariance(np.outer(steps * reach.ranges[axis], reach.axes[axis])) / (model.sill * related)
    length = float(related * reach.ranges[axis] * steps[np.argmax(left <= max(0.05, left[-1]))])
    context.monitor.warn(
        f"No spacing was given, so a rule of thumb was applied to a useful range of "
        f"{format_length(length, context.length_unit)}, from the variogram. Give the spacings that hold here."
    )
    return np.array([float(f"{limit:.2g}") for limit in length * _RANGES])


def _panel_errors(parameters: ClassifyParameters, grades: Layer, context: Context) -> list[np.ndarray]:
    """In per cent, for the Measured and the Indicated panel around each cell."""
    grid, count, monitor = grades.grid, len(grades.indices), context.monitor
    if count < _FEWEST_REALIZATIONS:
        raise InputError(
            f"'{grades.source}' has {count} realizations. It takes {_FEWEST_REALIZATIONS} to classify by them, and "
            f"{_AMPLE_REALIZATIONS} or more are better.",
            "source",
        )
    if not made_from(grades.source, context)[-1].settings.get("conditional", True):
        raise InputError(
            f"'{grades.source}' does not honour the samples, so its spread says nothing of the drilling. Classify a "
            "conditional simulation, or by spacing.",
            "source",
        )
    if count < _AMPLE_REALIZATIONS:
        monitor.warn(f"With only {count} realizations the intervals are wide, so the classes are cautious and rough.")
    densities = choose_densities(parameters, parameters.source, grid, context)
    warn_if_lengths_are_doubtful(parameters.source, context)

    def ore(position: int, start: float, share: float) -> tuple[np.ndarray, np.ndarray]:
        monitor.progress(start + share * position / count, "Panels")
        variable = grades[index := grades.indices[position]]
        tonnes = densities.tonnes(grid, variable, index, context)
        mined = variable.known & (tonnes > 0)
        if parameters.cutoff is not None:
            mined &= variable.values >= np.float32(parameters.cutoff)
        return np.where(mined, tonnes, 0.0), np.where(mined, tonnes * variable.values, 0.0)

    tonnes = sum((ore(position, 0.3, 0.2)[0] for position in range(count)), np.zeros(grid.cell_count)) / count
    if not tonnes.any():
        raise InputError("No cell is ore in any realization. Lower the cut-off.", "cutoff")
    production = parameters.production or taylor_production(tonnes.sum())
    if parameters.production is None:
        monitor.warn(
            f"No production was given, so {format_tonnes(production)} a year was assumed, by Taylor's rule for "
            f"{format_tonnes(tonnes.sum())}. The classes depend on it: give the planned rate."
        )
    spreads = []
    for name, months in (("Measured", parameters.measured_months), ("Indicated", parameters.indicated_months)):
        cells, held = panel_holding(tonnes, grid, wanted := production * months / 12, parameters.panel_height)
        size = "{:g} × {:g} × {:g}".format(*np.minimum(cells, grid.shape) * np.array(grid.cell_size))
        monitor.note(
            f"{name}: the metal in {months:g} months' production is within ±{parameters.tolerance:g} % at "
            f"{parameters.confidence:g} % confidence. That is a panel of {size} {context.length_unit} around the cell, "
            f"which typically holds {format_tonnes(held)}, for {densities.words}."
        )
        if held > 1.01 * wanted:
            monitor.warn(f"One cell holds more than {months:g} months' production, which flatters {name}.")
        elif wanted > tonnes.sum() / 2:
            monitor.warn(
                f"{months:g} months' production is over half of the model, so {name} says little of any place."
            )
        spreads.append(PanelSpread(grid, cells))
    for position in range(count):
        metal = ore(position, 0.5, 0.4)[1]
        for spread in spreads:
            spread.add(metal)
    return [100 * spread.error(parameters.confidence / 100) for spread in spreads]


def _grades(parameters: ClassifyParameters, simulated: bool, context: Context) -> Layer | None:
    """None for a bare grid or rock types, of which every cell can be classified by spacing."""
    entry = context.entry(parameters.source)
    if not (simulated or parameters.variable) and all(entry.variables.values()):
        return None
    return Layer(parameters.source, parameters.variable or estimated_variable(entry), "source", False, context)


def _graded_cells(name: str, grades: Layer | None, context: Context) -> Grid:
    if grades is None:
        item = context.load(name, Ensemble, BlockModel)
        assert isinstance(item, Ensemble | BlockModel)
        return item.grid
    known = np.zeros(grades.grid.cell_count, bool)
    for index in grades.indices:
        known |= grades[index].known
    if not (known & grades.grid.active).any():
        raise InputError(f"No cell of '{name}' has a grade.", "source")
    return grades.grid.masked(known)


def _by_simulation(parameters: ClassifyParameters, context: Context) -> bool:
    simulated, spaced = context.entry(parameters.source).planned > 0, any(parameters.spacings[:2])
    panelled = [key for key in ("production", "cutoff", "panel_height") if getattr(parameters, key) is not None]
    panelled += [
        key
        for key in ("tolerance", "confidence", "measured_months", "indicated_months")
        if getattr(parameters, key) != ClassifyParameters.model_fields[key].default
    ]
    if not simulated and (panelled or parameters.by == "simulation"):
        key = [*panelled, "by"][0]
        raise InputError(f"'{parameters.source}' is not a simulation, so it can only be classified by spacing.", key)
    if spaced and panelled:
        raise InputError(f"A drill spacing and `{panelled[0]}` are both given. Choose which to classify by.", "by")
    return simulated and not spaced and parameters.by != "spacing"


def classify(parameters: ClassifyParameters, context: Context) -> BlockModel:
    monitor, unit = context.monitor, context.length_unit
    monitor.note(JUDGEMENT)
    simulated = _by_simulation(parameters, context)
    grades = _grades(parameters, simulated, context)
    grid = _graded_cells(parameters.source, grades, context)
    samples, measures = _samples(parameters, grades, grid, context), {}
    width = 2.01 * min(grid.cell_size[:2]) if parameters.smoothing is None else parameters.smoothing
    if samples is not None:
        spacing = measures["spacing"] = drill_spacing(samples, grid, monitor.part(0, 0.15, "Drill spacing"))
        limits = _spacings(parameters, samples, context)
        tests = [spacing <= limit * (1 + 1e-9) for limit in limits]
        named = [f"{name} up to {limit:g} {unit}" for name, limit in zip(RESOURCE_CLASSES.names, limits, strict=False)]
        monitor.note(f"By the spacing of the three nearest holes: {', '.join(named[2 * simulated :])}.")
        if parameters.smoothing is None:
            width = max(width, min(float(np.nanquantile(spacing, 0.25)), float(limits[1])))
    elif simulated and not parameters.inferred_spacing:
        monitor.warn("The model has no samples of its own, so cells are Inferred however far they are from a hole.")
        tests = [grid.active] * 3
    else:
        raise InputError(f"'{parameters.source}' was not modelled here, so choose the samples.", "samples")
    if simulated and grades:
        errors = _panel_errors(parameters, grades, context)
        measures |= {"measured_error": errors[0], "indicated_error": errors[1]}
        measured, indicated = (tests[2] & (error <= parameters.tolerance) for error in errors)
        tests = [measured, indicated, tests[2]]
    codes = rough = class_codes(tests, grid)
    if width:
        codes = smoothed(rough, grid, width)
        changed = np.mean((codes != rough)[grid.active])
        monitor.note(f"Smoothed over {format_length(width, unit)}, which changed {changed:.1%} of the cells.")
    table = _table(codes, rough, grid, measures.get("spacing"), unit)
    for name, after, before in table[["Class", _AFTER, _BEFORE]].itertuples(index=False):
        if abs(after - before) > max(_LARGE_SHIFT, before / 3):
            monitor.warn(
                f"Smoothing took {name} from {before:.0f} % of the volume to {after:.0f} %. Compare with a smaller "
                "smoothing, or 0 for none."
            )
    context.findings.tables = {"Classes": table} | context.findings.tables
    variables = {
        name: Variable(np.where(grid.active, values, np.nan), unit=unit if name == "spacing" else "")
        for name, values in measures.items()
    }
    return BlockModel(grid, {"class": Variable(codes, RESOURCE_CLASSES)} | variables)


def _table(codes: np.ndarray, rough: np.ndarray, grid: Grid, spacing: np.ndarray | None, unit: str) -> pd.DataFrame:
    count, used = len(RESOURCE_CLASSES), grid.active
    table = pd.DataFrame({"Class": RESOURCE_CLASSES.names, "Cells": np.bincount(codes[used], minlength=count)})
    for title, each in ((_AFTER, codes), (_BEFORE, rough)):
        volumes = np.bincount(each[used], grid.shares[used], count)
        table[title] = 100 * volumes / volumes.sum()
    if spacing is not None:
        table[f"Median drill spacing ({unit})"] = pd.Series(spacing[used]).groupby(codes[used]).median()
    return table


def _cost(parameters: ClassifyParameters, context: Context) -> Cost:
    item = context.load(parameters.source, Ensemble, BlockModel)
    assert isinstance(item, Ensemble | BlockModel)
    each = 8e-6 + 1.5e-7 * context.entry(parameters.source).finished
    return Cost(1 + each * item.grid.cell_count, 150 * item.grid.cell_count, 25 * item.grid.cell_count)


OPERATIONS = [
    Operation(
        key="classify",
        title="Classify resources",
        summary="Measured, Indicated and Inferred blocks, by drill spacing or from the simulations, smoothed so that "
        "they are not spotty. An aid to a competent person's judgement, and no substitute for it.",
        menu="Check",
        section="Resources",
        rank=30,
        parameters=ClassifyParameters,
        run=classify,
        cost=_cost,
        manual="statement",
    )
]
