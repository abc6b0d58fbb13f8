"""The samples behind an estimate or a simulation."""

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.project.entry import Entry
from geosim_core.qa.checks.estimates import Estimate
from geosim_core.workflow.operation import Context


def samples_behind(name: str, grid: Grid, context: Context, variable: str | None = None) -> Samples | None:
    """The grades from which the object was modelled, or what it was averaged, summarised or edited from.

    `variable` chooses among several simulated together. None if it was not modelled here, or was calculated.
    """
    entry = context.entry(name)
    while not {"samples", "grid"} <= entry.settings.keys():
        source = entry.settings.get("source") or entry.settings.get("grid")
        # Beyond a conversion of units, the samples' numbers are not the model's.
        if not isinstance(source, str) or source not in entry.inputs or entry.settings.get("convert"):
            return None
        entry, later = _input(entry, source, name, context), entry
        if entry.planned and len(entry.variables) > 1 and not later.planned:
            variable = later.settings.get("variable") or next(iter(entry.variables))
    modelled = entry.settings.get("variables") or [entry.settings.get("variable")]
    points = context.project.load(_input(entry, entry.settings["samples"], name, context))
    if not (variable := variable or modelled[0]) or variable not in modelled or not isinstance(points, PointSet):
        return None
    return select_samples(points, variable, grid, classes=None, monitor=context.monitor.quiet())


def estimate_with_samples(name: str, variable: str, samples: Samples, context: Context) -> Estimate:
    model = context.load(name, BlockModel)
    values = model.variable(variable)
    if values.classes is not None or samples.classes is not None:
        raise InputError(f"'{variable}' of '{name}' is not an estimate of a grade.", "source")
    return Estimate.of(model.grid, values.values, samples, context.monitor)


def estimated_variable(entry: Entry) -> str | None:
    """Of a grid's variables, the one that estimates the grade."""
    return next((name for name in ("estimate", "mean") if name in entry.variables), None)


def _input(entry: Entry, source: str, asked: str, context: Context) -> Entry:
    identifier = entry.inputs[source]
    if (found := context.project.by_id(identifier)) is None:
        fate = f"has changed. Update '{asked}' first" if context.project.latest(identifier) else "has been deleted"
        raise InputError(f"'{asked}' was made from '{source}', which {fate}.")
    return found
