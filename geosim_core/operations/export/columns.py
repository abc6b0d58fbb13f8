"""Choosing the columns of an export, from one model or several."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from geosim_core.io.export.sheet import Column, Derived, Load, Sheet, columns_of, held, realization_columns, sheet_of
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.units import DENSITY_UNIT, split_unit
from geosim_core.model.variable import NO_CLASS, unknown_name
from geosim_core.operations.export.parameters import ExportParameters
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, summarise
from geosim_core.workflow.operation import Context

_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")
_ENDINGS = {"%": "pct", "ppm": "ppm", "g/t": "gpt", "ppb": "ppb", "oz/t": "opt"}


def _chosen_realizations(text: str, ensemble: Ensemble) -> list[int]:
    text = re.sub(r"\s*[-–]\s*", "-", text.strip().lower())
    if text in ("all", "", "none"):
        return [] if text == "none" else sorted(ensemble.realizations)
    chosen: dict[int, None] = {}
    for part in re.split(r"[,;\s]+", text.strip(",; ")):
        match = _RANGE.fullmatch(part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"'{part}' names no realizations. Write all, none, or as in 1-5, 12.", "realizations")
        for number in range(int(match[1]), int(match[2] or match[1]) + 1):
            if number - 1 not in ensemble.realizations:
                raise InputError(
                    f"There is no realization {number}: {len(ensemble.realizations)} are finished, counted from 1.",
                    "realizations",
                )
            chosen[number - 1] = None
    return list(chosen)


def chosen_sheet(item: Any, parameters: ExportParameters, shells: bool, context: Context, monitor: Monitor) -> Sheet:
    """The source's columns, and then those of the other models on its cells."""
    others: dict[str, Any] = {name: context.load(name, Ensemble, BlockModel) for name in parameters.also}
    others.pop(parameters.source, None)
    if others and not isinstance(item, Ensemble | BlockModel):
        raise InputError(f"'{parameters.source}' is not a block model, so no others can go with it.", "also")
    simulations = [each for each in (item, *others.values()) if isinstance(each, Ensemble)]
    for key in ("realizations", "summaries", "cutoffs"):
        if not simulations and getattr(parameters, key) not in ("all", "", []):
            raise InputError(f"'{parameters.source}' is not a simulation, so `{key}` does not apply.", key)

    def columns(model: Ensemble | BlockModel) -> list[Column]:
        if isinstance(model, BlockModel):
            return columns_of(model.variables)
        number = next(at for at, each in enumerate(simulations) if each is model)
        share = monitor.part(number / len(simulations), (number + 1) / len(simulations))
        names = parameters.variables if model is item and parameters.variables else model.names
        members = [model.of(name, "variables") for name in dict.fromkeys(names)]
        shares = (share.part(at / len(members), (at + 1) / len(members)) for at in range(len(members)))
        return [
            column
            for each, own in zip(members, shares, strict=True)
            for column in _ensemble_columns(each, parameters, bool(others), own)
        ]

    if isinstance(item, Ensemble):
        sheet = Sheet(parameters.source, columns(item), item.grid)
        sheet = _weighed_by(sheet, parameters.source, item, monitor) if item.others else sheet
    else:
        sheet = _chosen_variables(sheet_of(item, parameters.source), parameters, shells, context)
    for name, model in others.items():
        sheet = _weighed_by(_joined(sheet, name, model.grid, columns(model), monitor), name, model, monitor)
    named = [_named_with_unit(column) if parameters.units_in_names else column for column in sheet.columns]
    return replace(sheet, columns=named, length_unit=context.lengths.unit)


def _weighed_by(sheet: Sheet, name: str, model: Ensemble | BlockModel, monitor: Monitor) -> Sheet:
    if sheet.grid is None or sheet.grid.density is not None or (density := _density_of(model, monitor)) is None:
        return sheet
    monitor.note(
        f"'{name}' gives the blocks their density"
        + ": the mean of its realizations" * isinstance(model, Ensemble)
        + "."
    )
    return replace(sheet, grid=replace(sheet.grid, density=np.where(model.grid.active, density, np.nan)))


def _density_of(model: Ensemble | BlockModel, monitor: Monitor) -> np.ndarray | None:
    """Of a model that has one: the mean, if it is simulated."""
    names = [name for name in model.variable_kinds() if model.unit_of(name) == DENSITY_UNIT]
    if isinstance(model, Ensemble):
        return summarise(model.of(names[0]), ["mean"], (), monitor.part(1, 1))["mean"].values if names else None
    return model.variables[names[0]].values if names else None


def _ensemble_columns(
    ensemble: Ensemble, parameters: ExportParameters, several: bool, monitor: Monitor
) -> list[Column]:
    """Among `several` models, each takes the summaries that suit it, and at least one column."""
    columns = realization_columns(ensemble, _chosen_realizations(parameters.realizations, ensemble))
    if len(ensemble.realizations) < ensemble.planned:
        monitor.warn(f"Only {len(ensemble.realizations)} of {ensemble.planned} realizations are finished.")
    summaries, cutoffs, classes = list[str](parameters.summaries), parameters.cutoffs, ensemble.classes is not None
    if several:
        summaries = [name for name in summaries if (name in CLASS_SUMMARIES) == classes]
        cutoffs = [] if classes else cutoffs
        if not (columns or summaries or cutoffs):
            summaries = ["most_likely" if classes else "mean"]
    if summaries or cutoffs:
        found = summarise(ensemble, summaries, cutoffs, monitor)
        columns += columns_of({f"{ensemble.name}_{name}": variable for name, variable in found.items()})
    if not columns:
        raise InputError("Choose at least one realization or summary.", "realizations")
    return columns


def _joined(sheet: Sheet, name: str, grid: Grid, columns: list[Column], monitor: Monitor) -> Sheet:
    """The source decides which cells are written and how full they are."""
    main = sheet.grid
    assert main is not None
    if not grid.same_cells(main):
        raise InputError(
            f"'{name}' has {grid.bare.describe()}, which are not the cells of '{sheet.name}'. "
            "Model both on one grid, or average them to the same mining blocks.",
            "also",
        )
    beyond = int((grid.active & ~main.active).sum())
    monitor.count(beyond, f"cells of '{name}' are not in use in '{sheet.name}', and were left out.", warning=True)
    main = replace(main, density=grid.density) if main.density is None else main
    cover = np.minimum(grid.shares / np.where(main.active, main.shares, np.inf), 1).astype(np.float32)
    less = bool(((cover < 1 - 1e-6) & (cover > 0)).any())
    other_density = None
    if (
        grid.density is not None
        and main.density is not None
        and not np.allclose(grid.density, main.density, equal_nan=True)
    ):
        other_density = held(grid.density)
    taken = {column.name.casefold() for column in sheet.columns}
    prefix = f"{name}_" if any(column.name.casefold() in taken for column in columns) else ""
    added = []
    for column in columns:
        column = replace(column, name=prefix + column.name, load=_masked(column, grid.active))
        if column.classes is None:
            own = _scaled(column.cover, cover) if less else column.cover
            column = replace(column, cover=own, density=column.density or other_density)
        added.append(column)
    return replace(sheet, columns=[*sheet.columns, *added], grid=main)


def _masked(column: Column, active: np.ndarray) -> Load:
    load, missing = column.load, np.nan if column.classes is None else NO_CLASS
    return lambda: Derived(load().dtype, lambda rows: np.where(active[rows], load()[rows], missing))


def _scaled(load: Load | None, factors: np.ndarray) -> Load:
    return held(factors) if load is None else lambda: Derived(factors.dtype, lambda rows: load()[rows] * factors[rows])


def _named_with_unit(column: Column) -> Column:
    if column.unit not in _ENDINGS or split_unit(column.name)[1] == column.unit:
        return column
    return replace(column, name=f"{column.name}_{_ENDINGS[column.unit]}")


def _chosen_variables(sheet: Sheet, parameters: ExportParameters, shells: bool, context: Context) -> Sheet:
    columns = {column.name: column for column in sheet.columns}
    for name in parameters.variables:
        if name not in columns:
            raise unknown_name("variable", name, columns, "variables")
    names = list(dict.fromkeys(parameters.variables or columns))
    if shells and not parameters.variables and len(names) > 1:
        suited = (name for name in names if (columns[name].classes is None) == bool(parameters.shell_grades))
        names = [next(suited, names[0])]
        context.monitor.note(f"The shells are of '{names[0]}'. Choose variables for others.")
    return replace(sheet, columns=[columns[name] for name in names])
