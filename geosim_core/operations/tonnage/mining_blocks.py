"""Averaging a simulation or an estimate to mining blocks."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.units import DENSITY_UNIT
from geosim_core.operations.tonnage.summaries import load_finished
from geosim_core.operations.tonnage.weighing import (
    WHOLE_BLOCKS,
    Densities,
    DensityParameters,
    choose_densities,
    is_density,
)
from geosim_core.tonnage.balance import balance, class_volumes
from geosim_core.tonnage.blocks import BlockAverager, Blocking, define_blocks
from geosim_core.workflow.operation import Context, Operation, PlannedEnsemble
from geosim_core.workflow.parameters import REQUIRED, Input, Parameters, option

_NOTICED_CHANGE = 0.02
_NO_DENSITY = "cells have a grade but no density, and were left out."


class _Blocks(Parameters):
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
        0,
        "Least filled",
        "Leave out the blocks that hold less rock than this. The others keep the share that they hold.",
        unit="%",
        advanced=True,
        ge=0,
        le=100,
    )


class BlockParameters(DensityParameters, _Blocks):
    pass


def _average_to_blocks(parameters: BlockParameters, context: Context) -> BlockModel | PlannedEnsemble:
    source = context.load(parameters.source, Ensemble, BlockModel)
    assert isinstance(source, Ensemble | BlockModel)
    if isinstance(source, BlockModel):
        return _of_a_model(source, parameters, context)
    return _of_realizations(load_finished(parameters.source, context), parameters, context)


def _weighed(grid: Grid, parameters: BlockParameters, context: Context) -> tuple[Grid, Densities | None]:
    """The cells with the densities asked for: the mean, if they are simulated. None if none were asked for."""
    densities = choose_densities(parameters, parameters.source, grid, context)
    if densities.layer is not None:
        indices = densities.layer.indices
        total, count = np.zeros(grid.cell_count), np.zeros(grid.cell_count, np.int16)
        for index in indices:
            context.monitor.progress(0.0, "Reading the densities")
            total += np.nan_to_num(values := densities.by_cell(index))
            count += np.isfinite(values)
        density = total / np.where(count > 0, count, np.nan)
    elif parameters.density is not None:
        density = np.full(grid.cell_count, parameters.density)
    else:
        context.monitor.note("Grades are averaged by " + ("volume." if grid.density is None else "mass."))
        return grid, None
    context.monitor.note(f"Grades are averaged by mass, with {densities.words}, and the blocks keep their tonnes.")
    return replace(grid, density=density), densities


def _blocking(grid: Grid, known: np.ndarray, parameters: BlockParameters, context: Context) -> Blocking:
    if not (known & grid.active).any():
        raise InputError(f"No cell of '{parameters.source}' has a value.", "source")
    return define_blocks(grid.masked(known), parameters.block_size, parameters.least_filled / 100, context.monitor)


def _of_a_model(source: BlockModel, parameters: BlockParameters, context: Context) -> BlockModel:
    grid, densities = _weighed(source.grid, parameters, context)
    variables = {name: replace(each, density=None) if densities else each for name, each in source.variables.items()}
    known = np.any([each.known for each in variables.values()], axis=0) if variables else grid.active
    blocking = _blocking(grid, known, parameters, context)
    if {"variance", "sd"} & set(variables):
        context.monitor.warn(
            "The mean of the cells' spreads is more than a block's: summarise simulated blocks for that."
        )
    layer = densities.layer if densities else None
    column = layer.name if layer and layer.source == parameters.source else None
    if column:
        variables[column] = replace(variables[column], unit=DENSITY_UNIT)
    cells, averaged = BlockModel(blocking.cells, variables), {}
    for position, (name, variable) in enumerate(variables.items()):
        monitor = context.monitor.part(position / len(variables), (position + 1) / len(variables))
        averaged[name] = blocking.average(variable, monitor, by_mass=not is_density(cells, name))
    if grid.density is not None:
        graded = np.any([each.known & (each.classes is None) for each in variables.values()], axis=0)
        context.monitor.count(int((graded & grid.active & np.isnan(grid.density)).sum()), _NO_DENSITY, warning=True)
    blocks = BlockModel(blocking.blocks, averaged)
    _show_balance("Balance", cells, blocks, context)
    return blocks


def _show_balance(title: str, cells: BlockModel, blocks: BlockModel, context: Context) -> None:
    context.tabulate(title, balance(cells, blocks, context.length_unit))
    for name, variable in cells.variables.items():
        if variable.classes is not None:
            before, after = class_volumes(cells, name), class_volumes(blocks, name)
            changes = np.divide(after - before, before, out=0 * before, where=before > 0)
            if abs(changes[worst := int(np.abs(changes).argmax())]) > _NOTICED_CHANGE:
                context.monitor.warn(
                    f"A block has one class of '{name}', which changes the volume of '{variable.classes.names[worst]}' "
                    f"by {changes[worst]:+.0%}. For a domain's own tonnes, filter the cells to it before averaging."
                )


def _of_realizations(source: Ensemble, parameters: BlockParameters, context: Context) -> PlannedEnsemble:
    grid, densities = _weighed(source.grid, parameters, context)
    if (layer := densities and densities.layer) and layer.source == parameters.source and source.others:
        marked = [replace(each, unit=DENSITY_UNIT) if each.name == layer.name else each for each in source.members]
        source = source.with_members(marked)
    by_mass = source.classes is None and not all(is_density(source, name) for name in source.names)
    layer = densities.layer if densities and by_mass else None
    simulated = layer is not None and layer.simulated
    ever, always = np.zeros(grid.cell_count, bool), np.ones(grid.cell_count, bool)
    for position, index in enumerate(source.realizations):
        context.monitor.progress(position / len(source.realizations), "Finding the cells with values")
        known = graded = source.realization(index).known & grid.active
        if by_mass and grid.density is not None:
            known = graded & np.isfinite(densities.by_cell(index) if densities and simulated else grid.density)
            context.monitor.count(0 if position else int((graded & ~known).sum()), _NO_DENSITY, warning=True)
        ever |= known
        always &= known
    blocking = _blocking(grid, ever, parameters, context)
    varying: list[Literal["cover", "density"]] = []
    if source.classes is None and ("cover" in source.varying or (ever != always).any()):
        varying.append("cover")
    if by_mass and grid.density is not None and (varying or simulated or "density" in source.varying):
        varying.append("density")
    by_cell = None
    if densities and (simulated or "density" in source.varying):
        by_cell = densities.by_cell if simulated else lambda index: np.asarray(grid.density)
    averager = BlockAverager(source, blocking, tuple(varying), by_cell)
    before, after = averager.cells(0), averager.blocks(0, context.monitor)
    title = "Balance of the first realization"
    _show_balance(title, BlockModel(blocking.cells, before), BlockModel(blocking.blocks, after), context)
    blocks = Ensemble(
        blocking.blocks, "", len(source.realizations), source.classes, None, False, varying=tuple(varying)
    )
    return PlannedEnsemble(blocks.with_members([replace(each, samples=None) for each in source.members]), averager)


OPERATIONS = [
    Operation(
        key="mining_blocks",
        title="Average to mining blocks",
        summary="Averages cells into blocks of the size that is mined, keeping their tonnes and metal. "
        "Do this before applying a cut-off.",
        menu="Check",
        section="Summarise",
        rank=21,
        parameters=BlockParameters,
        run=_average_to_blocks,
        manual="tonnes",
        corrected=WHOLE_BLOCKS,
    )
]
