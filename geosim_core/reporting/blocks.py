"""The values that a picture of a grid or an ensemble shows, read only for the cells that are asked for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.legend import Scale, as_shown
from geosim_core.tonnage.summaries import summarise

GRADE_VIEWS = {"realization": "Realization", "mean": "Mean", "sd": "Standard deviation"}
CLASS_VIEWS = {
    "realization": "Realization",
    "most_likely": "Most likely class",
    "probabilities": "Probability of a class",
    "entropy": "Entropy",
}
_IN_GRADES = re.compile(r"estimate|mean|low|median|high|p\d+(\.\d+)?")


def blanked(variable: Variable, keep: np.ndarray) -> Variable:
    missing = np.nan if variable.classes is None else NO_CLASS
    return Variable(np.where(keep, variable.values, missing), variable.classes, variable.unit)


def values_on(variable: Variable, cells: np.ndarray) -> Variable:
    """Missing where a cell is `OUTSIDE`."""
    inside = cells >= 0
    # Any cell that is read anyway stands in for those outside.
    read = np.where(inside, cells, max(cells.max(initial=0), 0))
    return blanked(Variable(variable.values[read], variable.classes, variable.unit), inside)


def without_hidden(variable: Variable, hidden: list[str]) -> Variable:
    """The variable with the named classes made missing."""
    if variable.classes is None or not hidden:
        return variable
    codes = [NO_CLASS if name in hidden else code for code, name in enumerate(variable.classes.names)]
    return Variable(np.array([*codes, NO_CLASS], variable.values.dtype)[variable.values], variable.classes)


def over_realizations(ensemble: Ensemble, cells: np.ndarray) -> np.ndarray:
    """Values [realization, cell]."""
    return np.array([values_on(ensemble.realization(index), cells).values for index in ensemble.realizations])


def only_cells(ensemble: Ensemble, cells: np.ndarray) -> Ensemble:
    """These cells of one variable as an ensemble of their own, in a row. They keep the rock that weighs their mean."""
    row, read = Grid((0, 0, 0), (1, 1, 1), (len(cells), 1, 1)), np.where(cells >= 0, cells, max(cells.max(), 0))
    values = dict(zip(ensemble.realizations, over_realizations(ensemble, cells), strict=True))
    rock = {index: ensemble.extras[index][:, read] for index in values} if ensemble.varying else {}
    return replace(ensemble, grid=row, realizations=values, extras=rock)


def chosen_variable(ensemble: Ensemble, settings: Mapping[str, Any]) -> Ensemble:
    return ensemble.of(settings["variable"] if settings.get("variable") in ensemble.names else None)


def ensemble_scale(ensemble: Ensemble) -> Scale:
    """One for all realizations, so that colours hold still as they play."""
    samples, first = ensemble.samples, next(iter(ensemble.realizations))
    typical = Variable(samples.values, ensemble.classes) if samples else ensemble.realization(first)
    return Scale.of(ensemble.name, typical, ensemble.unit_of(ensemble.name))


def chosen_realization(ensemble: Ensemble, settings: Mapping[str, Any]) -> int:
    wanted = settings.get("realization", 0)
    return wanted if wanted in ensemble.realizations else next(iter(ensemble.realizations))


def ensemble_view(
    ensemble: Ensemble, settings: Mapping[str, Any], scale: Scale, monitor: Monitor = LOG_ONLY
) -> tuple[Variable, Scale]:
    """What the settings `view`, `realization` and `class` ask for. `scale` is that of the realizations."""
    view = settings.get("view", "realization")
    if view == "realization":
        return ensemble.realization(chosen_realization(ensemble, settings)), scale
    found = summarise(ensemble, [view], monitor=monitor)
    if view == "probabilities":
        if (key := f"prob_{settings['class']}") not in found:
            raise InputError(f"'{ensemble.name}' has no class '{settings['class']}'.")
        return found[key], Scale(f"Probability of {settings['class']}")
    if view == "entropy":
        return found[view], Scale("Entropy", colour_map="inferno")
    if view == "sd":
        spread = Scale.of(f"Std dev. of {ensemble.name}", found[view], scale.unit)
        return found[view], replace(spread, colour_map="inferno")
    return found[view], scale


def model_view(model: BlockModel, name: str, grade: str | None) -> tuple[Variable, Scale]:
    """An estimate, a mean or a percentile of a `grade` shares its colours with the samples of that grade."""
    variable = as_shown(model.variable(name))
    shared = grade if grade and _IN_GRADES.fullmatch(name) else name
    return variable, Scale.of(shared, variable, model.unit_of(name))


@dataclass(frozen=True, eq=False)
class BlockFilter:
    """Keeps values from `low` to `high`, in cells whose class in the `domains` of `domain_grid` is not missing."""

    low: float | None = None
    high: float | None = None
    domains: Variable | None = None
    domain_grid: Grid | None = None
    hidden: tuple[str, ...] = ()
    domain_realization: int | None = None

    @staticmethod
    def domain_entry(settings: Mapping[str, Any], project: Project) -> Entry | None:
        """The setting `domain` is an object's id and one of its variables, joined by a slash."""
        return project.latest(str(settings.get("domain") or "").partition("/")[0])

    @classmethod
    def of(cls, settings: Mapping[str, Any], project: Project) -> "BlockFilter":
        limits = cls(settings.get("least"), settings.get("most"))
        if (entry := cls.domain_entry(settings, project)) is None:
            return limits
        model, name = project.load(entry), settings["domain"].partition("/")[2]
        if isinstance(model, Ensemble):  # each realization was filled in the rock types of the same number, in turn
            indices = list(model.realizations)
            domains = model.realization(index := indices[settings.get("realization", 0) % len(indices)])
            limits = replace(limits, domain_realization=index)
        else:
            assert isinstance(model, BlockModel)
            domains = model.variable(name).as_classes(name)
        return replace(limits, domains=domains, domain_grid=model.grid, hidden=tuple(settings["hidden_domains"]))

    def describe(self) -> str:
        parts = [f"{sign} {limit:.6g}" for sign, limit in (("≥", self.low), ("≤", self.high)) if limit is not None]
        if self.domains is not None and self.domains.classes is not None:
            parts.append("in " + (", ".join(n for n in self.domains.classes.names if n not in self.hidden) or "none"))
            parts[-1] += "" if self.domain_realization is None else f" of realization {self.domain_realization + 1}"
        return f", only {' and '.join(parts)}" if parts else ""

    def apply(self, variable: Variable, grid: Grid, cells: np.ndarray | None = None) -> Variable:
        """`variable` has the values of `cells` of `grid`, or of all its cells."""
        for limit, compare in (self.low, np.greater_equal), (self.high, np.less_equal):
            if limit is not None and variable.classes is None:
                variable = blanked(variable, compare(variable.values, limit))
        if self.domains is None or self.domain_grid is None:
            return variable
        cells = np.arange(grid.cell_count) if cells is None else cells
        if not self.domain_grid.same_cells(grid):
            cells = self.domain_grid.locate(grid.centres(np.maximum(cells, 0).ravel())).reshape(cells.shape)
        return blanked(variable, without_hidden(values_on(self.domains, cells), list(self.hidden)).known)
