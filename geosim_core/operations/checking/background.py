"""How a simulation was made, as far as its checks need to know: its step, its variogram models and its domains."""

from collections.abc import Callable

import numpy as np

from geosim_core import __version__
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.operations.checking.directions import check_directions
from geosim_core.operations.checking.hiding import Effort, hide_holes
from geosim_core.operations.data.flattening import FlatteningSettings
from geosim_core.operations.modelling.by_domain import domain_maps
from geosim_core.operations.variography.charts import models_in_table
from geosim_core.project.entry import Entry
from geosim_core.qa.checks import Background
from geosim_core.qa.checks.domains import Zone
from geosim_core.qa.checks.model import Given
from geosim_core.workflow.operation import Context
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import Step, step_of

_MODEL_TABLES = ("Variogram model", "Variogram models")


def background_of(
    entry: Entry, ensemble: Ensemble, domains: tuple[str, str] | None, effort: Effort, folds: bool, context: Context
) -> Background:
    """`domains` names a model and its variable, to be used in place of the simulation's own."""
    if ensemble.samples is None:
        return Background()
    step, settings = _step_behind(entry, context), entry.settings
    given = _given_models(entry, ensemble, step, context)
    if domains is None and settings.get("domain"):
        name = settings.get("domain_model") or settings["grid"]
        if own := context.project.by_id(entry.inputs.get(name, "")):
            domains = own.name, settings["domain"]
        else:
            context.monitor.warn(f"Its domains, '{name}', have changed or been deleted, so it is checked as a whole.")
    zones = _zones(ensemble, *domains, context) if domains else []
    if entry.version != __version__:
        step = f"It was drawn by GeoSim {entry.version}, and this release might draw it otherwise. Run it again."
    hidden = step if isinstance(step, str) else hide_holes(ensemble, step, effort, context)
    return Background(given, zones, hidden, check_directions if folds else "It was switched off.")


def _step_behind(entry: Entry, context: Context) -> Step | str:
    """The step that simulated it, or why that cannot be had as it was."""
    if entry.operation not in operations() or not {"samples", "grid"} <= entry.settings.keys():
        return "It was not simulated from samples by one step."
    for name, identifier in entry.inputs.items():
        if context.project.by_id(identifier) is None:
            return f"Its input '{name}' has since been changed or deleted."
    return step_of(entry, context.project)


def _zones(ensemble: Ensemble, name: str, variable: str, context: Context) -> list[Zone]:
    model = context.load(name, BlockModel, Ensemble)
    assert isinstance(model, BlockModel | Ensemble)
    if not model.grid.same_cells(ensemble.grid):
        raise InputError("The domain model must have the same cells as the simulation.", "domain_model")
    classes, maps = domain_maps(model, variable, context)
    used = ensemble.grid.active
    return [Zone(each, code, maps) for code, each in enumerate(classes.names) if maps.anywhere([code])[used].any()]


def _given_models(entry: Entry, ensemble: Ensemble, step: Step | str, context: Context) -> dict[str, Given]:
    """By domain. Given or fitted, they are read from the tables stored with the simulation: those that it used."""
    found, place, obstacle = {}, None, ""
    if entry.settings.get("trend", "none") != "none" or entry.settings.get("trend_model"):
        obstacle = "Its variogram model is that of what the trend leaves."
    elif entry.settings.get("field"):
        obstacle = "Its variogram model holds along the anisotropy field."
    elif entry.settings.get("flatten_to"):
        place, obstacle = (None, step) if isinstance(step, str) else (_flattener(step, context), "")
    for title, table in context.project.findings(entry).tables.items():
        domain, _, kind = title.rpartition(": ")
        if kind in _MODEL_TABLES and (models := models_in_table(table)):
            found[domain] = Given({name or ensemble.name: each for name, each in models.items()}, place, obstacle)
    return found


def _flattener(step: Step, context: Context) -> Callable[[np.ndarray], np.ndarray]:
    parameters = step.parameters()
    assert isinstance(parameters, FlatteningSettings)
    flattening = parameters.flattening(Context(context.project, context.monitor.quiet()))
    assert flattening is not None
    return lambda xyz: flattening.apply(xyz)[0]
