"""What a new form starts with: the selected object, then what was made or used last."""

from collections.abc import Iterator
from typing import Any

from geosim_app.workspace import Workspace
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import likely_classes
from geosim_core.project.entry import Entry, line_of
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.parameters import FieldType, Input, VariableOf
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of

# The field of each operation that takes a variogram model, and the transform that the model must be of.
MODEL_FIELDS = {
    "kriging": ("variogram", "none"),
    "kriging_cross_validation": ("variogram", "none"),
    "sgs": ("variogram", "normal_scores"),
    "sis": ("variograms", "indicator"),
}
_NEVER_GUESSED = ("flatten_to", "flatten_base", "trend_model", "domain_variograms")


def is_target(entry: Entry) -> bool:
    """Whether it is a grid made to be filled, unlike an estimate or a training image."""
    return entry.kind == BlockModel.kind and (not entry.variables or entry.operation in ("flag", "limit_grid"))


def field_for(operation: Operation, entry: Entry) -> str | None:
    """The input that this object would most likely fill, if any takes it."""
    kinds = {name: FieldType.of_field(field) for name, field in operation.parameters.model_fields.items()}
    need_variables = {wanted.source for kind in kinds.values() if (wanted := kind.marker(VariableOf))}
    fitting = [
        name
        for name, kind in kinds.items()
        if (wanted := (kind.element or kind).marker(Input))
        and wanted.accepts(entry.kind)
        and name not in _NEVER_GUESSED
        and not (name in need_variables and entry.kind == BlockModel.kind and not entry.variables)
        and not (name == "domain_model" and not any(entry.variables.values()))
    ]
    return min(fitting, key=lambda name: name == "grid" and not is_target(entry), default=None)


def starting_values(
    operation: Operation, workspace: Workspace, selected: Entry | None, *, asked_for: bool = False
) -> dict[str, Any]:
    """The selected object fills an optional input only if the operation was `asked_for` from that object."""
    fields = operation.parameters.model_fields
    main = [name for position, (name, field) in enumerate(fields.items()) if field.is_required() or position == 0]
    values: dict[str, Any] = {}
    for name in main:
        kind = FieldType.of_field(fields[name])
        if not kind.element and (wanted := kind.marker(Input)):
            likeliest = next((entry for entry in _candidates(name, workspace) if wanted.accepts(entry.kind)), None)
            values |= {name: likeliest.name} if likeliest else {}
    if selected and (target := field_for(operation, selected)):
        needed = fields[target].is_required() or not any(field.is_required() for field in fields.values())
        plausible = needed and (target != "grid" or is_target(selected))
        if plausible or asked_for:
            values[target] = [selected.name] if FieldType.of_field(fields[target]).element else selected.name
            if target == "domain_model" and (samples := workspace.find(values.get("samples"))):
                shared = selected.variables.keys() & samples.variables.keys()
                values["domain"] = likely_classes(
                    {name: samples.variables[name] for name in shared or samples.variables}
                )
    for name in main:
        kind = FieldType.of_field(fields[name])
        if not kind.element and (variable := kind.marker(VariableOf)):
            values |= _last_variable(name, variable, workspace, workspace.find(values.get(variable.source)))
    if operation.key in MODEL_FIELDS and MODEL_FIELDS[operation.key][0] not in values:
        for earlier in _models_of(workspace, values.get("samples")):
            wanted = {"variable": earlier.settings.get("variable")} | values
            if saved := saved_models(operation, workspace, wanted):
                return wanted | saved
    elif operation.key == "variogram_model" and (last := next(_models_of(workspace, values.get("samples")), None)):
        values = {**step_of(last, workspace.project).settings, "samples": values["samples"]}
    return values


def _models_of(workspace: Workspace, samples: str | None) -> Iterator[Entry]:
    """The variogram models saved for these samples, the latest first."""
    source = workspace.find(samples)
    for entry in reversed(workspace.entries):
        made_from = entry.inputs.get(str(entry.settings.get("samples")))
        if entry.operation == "variogram_model" and source and made_from and line_of(made_from) == source.line:
            yield entry


def saved_models(operation: Operation, workspace: Workspace, values: dict[str, Any]) -> dict[str, Any]:
    """What the form's variogram fields should hold: the latest models of its samples, variable, domains and layers."""
    field, transform = MODEL_FIELDS[operation.key]
    source = workspace.find(values.get("samples"))

    def suits(entry: Entry) -> bool:
        own = step_of(entry, workspace.project).settings
        alike = all(own.get(key) == values.get(key) for key in ("variable", "domain", "flatten_to", "flatten_base"))
        # Classes are always taken as indicators, and a cut-off makes one of a grade.
        of_classes = source is not None and source.variables.get(own.get("variable", ""), False)
        return (
            alike and "cutoff" not in own and transform == ("indicator" if of_classes else own.get("transform", "none"))
        )

    trended = values.get("trend", "none") != "none" or values.get("trend_model")
    found = [entry for entry in _models_of(workspace, values.get("samples")) if not trended and suits(entry)]
    if field == "variograms":
        return {field: [entry.name for entry in reversed(found)]} if found else {}
    # The editor saves one domain at a time, and each such model overrules an earlier one of all the domains.
    latest: dict[str | None, str] = {}
    for entry in found:
        if None not in latest:
            latest.setdefault(entry.settings.get("domain_name"), entry.name)
    offered = {field: latest.pop(None, None), "domain_variograms": list(latest.values())[::-1]}
    return {key: names for key, names in offered.items() if names}


def _candidates(name: str, workspace: Workspace) -> Iterator[Entry]:
    """Every object, the likeliest for the input `name` first."""
    latest = workspace.entries[::-1]
    for entry in latest:
        if name == "grid":
            used = workspace.project.by_id(entry.inputs.get(str(entry.settings.get("grid")), ""))
            yield from filter(None, [entry if is_target(entry) else used])
        elif name == "samples" and entry.kind == PointSet.kind:
            yield entry
    # An empty grid is nothing to work on, except as the target.
    yield from sorted(latest, key=lambda entry: entry.kind == BlockModel.kind and not entry.variables)


def _last_variable(name: str, wanted: VariableOf, workspace: Workspace, source: Entry | None) -> dict[str, str]:
    """The variable of `source` that this field was last given by an operation wanting the same sort."""
    for entry in reversed(workspace.entries):
        operation, value = operations().get(entry.operation), entry.settings.get(name)
        field = operation and operation.parameters.model_fields.get(name)
        earlier = field and FieldType.of_field(field).marker(VariableOf)
        if source and earlier and earlier.holds == wanted.holds and str(value) in source.variables:
            return {name: str(value)}
    return {}
