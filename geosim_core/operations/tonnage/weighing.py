"""What the operations that count tonnes share: their grades, densities and domains, realization by realization."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.numbers import figures
from geosim_core.model.units import (
    DENSITY_UNIT,
    LENGTH_NAMES,
    MASS_SHARES,
    PRECIOUS,
    ROCK_DENSITIES,
    conversion,
    names_density,
    names_money,
    split_unit,
)
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.reporting.lineage import lineage
from geosim_core.tonnage.weights import USUAL_DENSITY, cell_tonnes
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Input, Parameters, VariableOf, option

GradeUnitChoice = Literal["percent", "ppm", "g/t", "ppb", "oz/t", "other"]

WHOLE_BLOCKS = "GeoSim 1.0.0 counted a part-filled mining block as whole or as nothing, and averaged by volume."

# With no unit, only these are safe to take as per cent.
_MAJOR = re.compile(
    r"[ts]?(cu|zn|pb|ni|fe|mn|al|si|mg|ca|ti|cr|k|p|s|c)(t|s|eq|\d?o\d?)?(?![a-z]).*"
    r"|.*(copper|zinc|lead|nickel|iron|ash|bitumen|fines|loi).*",
    re.IGNORECASE,
)
_MINOR_UNIT = re.compile(rf"pp[mb]|g[/_p]?t|oz|^({PRECIOUS})", re.IGNORECASE)
_OF_THE_GRADE = ("estimate", "mean", "p10", "p50", "p90", "low", "median", "high")


class DensityParameters(Parameters):
    density_model: Annotated[str, Input(BlockModel, Ensemble)] | None = option(
        None, "Density model", "Gives each cell its own density: a grid, or a simulation.", blank="none"
    )
    density_variable: Annotated[str, VariableOf("density_model", "grades")] | None = option(
        None, "Density variable", "In t/m³. Automatic: by its name, or the first.", when=("density_model", None)
    )
    density: float | None = option(
        None,
        "Density",
        "Dry bulk density, in t/m³ even where lengths are in feet.",
        unit=DENSITY_UNIT,
        blank=f"the blocks' own, or {USUAL_DENSITY:g}",
        when=("density_model", [None]),
        gt=0,
    )


class Layer:
    """One variable of a grid or a simulation, for any realization number."""

    def __init__(self, source: str, variable: str | None, field: str, classes: bool, context: Context) -> None:
        item = context.load(source, BlockModel, Ensemble)
        assert isinstance(item, BlockModel | Ensemble)
        self.source, self.item, self.grid, self.field = source, item, item.grid, field
        kinds = item.variable_kinds()
        fitting = [each for each in kinds if kinds[each] == classes]
        if variable is None and not fitting:
            raise InputError(f"'{source}' has no variable that holds {'classes' if classes else 'numbers'}.", field)
        if classes and variable is None and isinstance(item, BlockModel):
            # Named classes, as flagging makes them, come before a file's numbered codes.
            numbered = {name: item.variables[name].codes_as_numbers().classes is None for name in fitting}
            fitting.sort(key=numbered.__getitem__)
        fitting.sort(key=lambda name: is_density(self.item, name) != (field == "density_model"))
        self.name, self.whole = variable or fitting[0], item
        if isinstance(item, Ensemble):
            # One variable needs no choosing, and a name given for it has always been passed over.
            item = self.item = item.of(self.name, field) if item.others else item
            self.name = item.name
        if variable is None and len(fitting) > 1:
            context.monitor.note(f"'{self.name}' is the variable used from '{source}'.")
        self.indices = list(item.realizations) if isinstance(item, Ensemble) else [0]
        first = item.realization(self.indices[0]) if isinstance(item, Ensemble) else item.variable(self.name, field)
        self.first = first.as_classes(self.name, field) if classes and isinstance(item, BlockModel) else first
        if (self.first.classes is not None) != classes:
            raise InputError(f"'{self.name}' does not hold {'classes' if classes else 'numbers'}.", field)
        blocks = [each for each in made_from(source, context) if each.operation == "mining_blocks"]
        if any(each.version == "1.0.0" for each in blocks):
            context.monitor.warn(f"The tonnes of '{source}' may be wrong. {WHOLE_BLOCKS} Update the blocks.")
        if blocks and field == "domain_model":
            context.monitor.warn(
                "Each mining block counts wholly in its commonest domain, so a thin one may gain or lose many tonnes. "
                f"The balance of '{blocks[0].name}' shows how many."
            )

    @property
    def simulated(self) -> bool:
        return isinstance(self.item, Ensemble)

    def on(self, grid: Grid) -> "Layer":
        if not self.grid.same_cells(grid):
            raise InputError(
                f"'{self.name}' is on other cells than the grades. Average it to the same mining blocks.", self.field
            )
        return self

    def __getitem__(self, index: int) -> Variable:
        if isinstance(self.item, BlockModel):
            return self.first
        # Beyond its own numbers, the pairing that simulation by domain uses.
        return self.item.realization(
            index if index in self.item.realizations else self.indices[index % len(self.indices)]
        )


def is_density(item: BlockModel | Ensemble, name: str) -> bool:
    return item.unit_of(name) == DENSITY_UNIT or names_density(name)


def realization_numbers(grades: Layer, *others: Layer | None) -> list[int]:
    """The grades' realizations; or, for an estimate, all those of the simulations that go with it."""
    if grades.simulated:
        return grades.indices
    return max((layer.indices for layer in (grades, *others) if layer), key=len)


@dataclass(frozen=True, eq=False)
class Densities:
    """From a `layer`, or one `value`, or with neither the cells' own. `words` say which."""

    layer: Layer | None
    value: float | None
    words: str

    def __getitem__(self, index: int) -> float | np.ndarray | None:
        return self.value if self.layer is None else self.by_cell(index)

    def by_cell(self, index: int) -> np.ndarray:
        assert self.layer is not None
        values = self.layer[index].values
        return np.where((values > 0) & self.layer.grid.active, values, np.nan)

    def tonnes(self, grid: Grid, grades: Variable, index: int, context: Context, *, first: bool = False) -> np.ndarray:
        """Of each cell in this realization. The `first` warns of cells that cannot be weighed."""
        tonnes = cell_tonnes(grid, grades, context.length_unit, self[index])
        if first:
            lacking = int((grades.known & grid.active & np.isnan(tonnes)).sum())
            context.monitor.count(lacking, "cells have a grade but no density, and were left out.", warning=True)
            negative = int(((grades.values < 0) & (tonnes > 0)).sum())
            context.monitor.count(
                negative, "cells have a grade below zero, which no cut-off of zero counts.", warning=True
            )
        return tonnes


def choose_densities(parameters: DensityParameters, source: str, grid: Grid, context: Context) -> Densities:
    """For the cells of `source`."""
    own, monitor = grid.density is not None, context.monitor
    its_own = Densities(None, None, "the blocks' own densities")
    model, variable = parameters.density_model, parameters.density_variable
    if model is None and parameters.density is None:
        if grid.density is not None:
            _warn_of_other_densities(source, grid.density, context)
            return its_own
        variable = _own_column(source, context)
        model = source if variable else None
    if model is None:
        value = parameters.density or USUAL_DENSITY
        if own:
            monitor.warn(f"'{source}' has its own densities, and the one given was used in their place.")
        _warn_if_not_rock(value, context)
        return Densities(None, value, f"a density of {value:g} {DENSITY_UNIT}")
    layer, of_blocks = Layer(model, variable, "density_model", False, context), made_of_mining_blocks(source, context)
    if own and of_blocks and not layer.grid.same_cells(grid):
        monitor.warn(f"'{layer.source}' is on other cells, so the blocks' own tonnes are used.")
        return its_own
    averaged = layer.first.density if layer.simulated and layer.first.density is not None else grid.density
    if averaged is not None and model == source and np.allclose(layer.first.values, averaged, equal_nan=True):
        return its_own
    if not own and of_blocks:
        monitor.warn(
            f"The grades of '{source}' were averaged by volume, which loses metal where heavy rock is rich. "
            "Give the density model when averaging to mining blocks."
        )
    densities = Densities(layer.on(grid), None, f"the densities in '{layer.name}'")
    if not np.isfinite(first := densities.by_cell(layer.indices[0])).any():
        raise InputError(f"'{layer.name}' has no density above zero.", "density_model")
    _warn_if_not_rock(float(np.nanmedian(first)), context)
    if _share_random_numbers(source, layer.source, context):
        monitor.warn(
            f"'{source}' and '{layer.source}' were drawn with the same random numbers, so they are falsely correlated "
            "and the metal is wrong. Simulate one again with another seed."
        )
    return densities


def _own_column(source: str, context: Context) -> str | None:
    """The density variable of a model that has a likely one beside every grade."""
    item = context.load(source, BlockModel, Ensemble)
    if not isinstance(item, BlockModel):
        assert isinstance(item, Ensemble)
        return next((name for name in item.names if item.others and is_density(item, name)), None)
    numbers = {name: each for name, each in item.variables.items() if each.classes is None}
    named = [name for name in numbers if is_density(item, name)]
    if not named or len(numbers) == 1:
        return None
    values = numbers[named[0]].values
    lacking = item.grid.active & ~((values >= ROCK_DENSITIES[0]) & (values <= ROCK_DENSITIES[1]))
    if len(named) == 1 and not any((each.known & lacking).any() for each in numbers.values()):
        return named[0]
    context.monitor.warn(f"'{named[0]}' is not used for tonnes. Choose '{source}' as the density model to use it.")
    return None


def _warn_of_other_densities(source: str, own: np.ndarray, context: Context) -> None:
    item = context.load(source, BlockModel, Ensemble)
    if isinstance(item, BlockModel):
        named = [name for name, each in item.variables.items() if each.classes is None and is_density(item, name)]
        if named and not any(np.allclose(item.variables[name].values, own, equal_nan=True) for name in named):
            context.monitor.warn(
                f"Tonnes use the blocks' own densities, not '{named[0]}'. Choose it as the density model to use it."
            )


def made_from(source: str, context: Context) -> list[Entry]:
    """The object, then each that it was summarised, averaged or edited from, back to the one that was modelled."""
    return list(lineage(context.entry(source), context.project))


def made_of_mining_blocks(source: str, context: Context) -> bool:
    return any(each.operation == "mining_blocks" for each in made_from(source, context))


def _warn_if_not_rock(density: float, context: Context) -> None:
    if not ROCK_DENSITIES[0] <= density <= ROCK_DENSITIES[1]:
        context.monitor.warn(
            f"No rock has a density of {figures(density, 4)} {DENSITY_UNIT}. Check the variable and its unit."
        )


def _share_random_numbers(one: str, other: str, context: Context) -> bool:
    """Release 1.0.0 gave every variable the same stream, and later ones go by the variable's name."""

    def stream(name: str) -> tuple[object, ...]:
        entry = made_from(name, context)[-1]
        if not (entry.planned and "variable" in entry.settings):
            return (entry.id,)
        variable = "" if entry.version == "1.0.0" else split_unit(entry.settings["variable"])[0]
        return entry.settings.get("seed", 1), variable

    return made_from(one, context)[-1].id != made_from(other, context)[-1].id and stream(one) == stream(other)


def grade_unit_of(grades: Layer, given: GradeUnitChoice | None, context: Context) -> str:
    """The unit given, or the variable's own, or per cent. Empty for a quantity that is not a share of the mass."""
    own = grades.item.unit_of(grades.name)
    if given is not None:
        unit = {"percent": "%", "other": ""}.get(given, given)
        if unit and own and conversion(own, unit) != 1:
            context.monitor.warn(f"'{grades.name}' is in {own}, and was read as {unit} because `grade_unit` says so.")
        return unit
    if own or is_density(grades.item, grades.name):
        return own if own in MASS_SHARES else ""
    modelled = made_from(grades.source, context)[-1].settings
    name = modelled["variable"] if "samples" in modelled and "variable" in modelled else grades.name
    if grades.name in _OF_THE_GRADE and (named := split_unit(name)[1]):
        context.monitor.note(f"'{grades.name}' was taken to be in {named}, as '{name}' is.")
        return named
    if names_money(name):
        context.monitor.note(f"'{name}' was taken to be a value a tonne, and no metal.")
        return ""
    doubtful = not _MAJOR.fullmatch(name) or _MINOR_UNIT.search(name) or (grades.first.values > 100).any()
    say = context.monitor.warn if doubtful else context.monitor.note
    say(f"'{grades.name}' has no unit, and was taken to be in per cent. If it is not, choose the grade's unit.")
    return "%"


def warn_if_lengths_are_doubtful(source: str, context: Context) -> None:
    """Feet taken for metres give 35 times the tonnes."""
    in_feet = [entry.name for entry in context.project.entries() if entry.length_unit == "ft"]
    if not context.lengths.unit and in_feet:
        context.monitor.warn(
            f"'{source}' has no unit of length and was taken to be in {LENGTH_NAMES['m']}, but '{in_feet[0]}' is in "
            "feet. Use Units to say which it is in."
        )
