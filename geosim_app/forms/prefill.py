"""What a new form starts with: the selected object, then what was used last."""

from typing import Any

from geosim_app.workspace import Workspace
from geosim_core.model.points import PointSet
from geosim_core.project.entry import Entry
from geosim_core.workflow.operation import Operation
from geosim_core.workflow.parameters import FieldType, Input, VariableOf
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of


def field_for(operation: Operation, entry: Entry) -> str | None:
    """The input that this object would fill: a required one, or the form's first field."""
    fields = operation.parameters.model_fields
    for position, (name, field) in enumerate(fields.items()):
        kind = FieldType.of_field(field)
        wanted = (kind.element or kind).marker(Input)
        if wanted and wanted.accepts(entry.kind) and (field.is_required() or position == 0 or len(wanted.kinds) == 1):
            return name
    return None


def starting_values(operation: Operation, workspace: Workspace, selected: Entry | None) -> dict[str, Any]:
    fields = operation.parameters.model_fields
    history = [
        step_of(entry, workspace.project).settings
        for entry in reversed(workspace.entries)
        if entry.operation in operations()
    ]
    values: dict[str, Any] = {}
    for position, (name, field) in enumerate(fields.items()):
        kind = FieldType.of_field(field)
        if kind.element or not (field.is_required() or position == 0):
            continue
        if wanted := kind.marker(Input):
            used = [workspace.find(settings.get(name)) for settings in history] if name == "grid" else []
            # For a target, an empty grid is a likelier choice than the latest estimate or training image.
            latest = sorted(workspace.entries, key=lambda entry: name != "grid" or not entry.variables)[::-1]
            if name == "samples":  # where a grid would do too, it is the less likely choice
                latest.sort(key=lambda entry: entry.kind != PointSet.kind)
            made = [entry for entry in latest[:1] if name == "grid" and entry is workspace.entries[-1]]
            fitting = [entry.name for entry in (*made, *used, *latest) if entry and wanted.accepts(entry.kind)]
            if fitting:
                values[name] = fitting[0]
    target = selected and field_for(operation, selected)
    if selected and target == "samples" and not selected.variables:
        target = None
    # A selected estimate or image is seldom meant as the grid to fill.
    if selected and target and not (target == "grid" and selected.variables and target in values):
        values[target] = [selected.name] if FieldType.of_field(fields[target]).element else selected.name
    for name, field in fields.items():
        wanted = FieldType.of_field(field).marker(VariableOf)
        if wanted and field.is_required() and not FieldType.of_field(field).element:
            values |= _last_variable(name, wanted, workspace, workspace.find(values.get(wanted.source)))
    return values


def _last_variable(name: str, wanted: VariableOf, workspace: Workspace, source: Entry | None) -> dict[str, str]:
    """The variable of `source` that this field was last given by an operation wanting the same sort."""
    for entry in reversed(workspace.entries):
        field = (
            operations()[entry.operation].parameters.model_fields.get(name) if entry.operation in operations() else None
        )
        earlier, value = field and FieldType.of_field(field).marker(VariableOf), entry.settings.get(name)
        if (
            source
            and earlier
            and earlier.holds == wanted.holds
            and isinstance(value, str)
            and value in source.variables
        ):
            return {name: value}
    return {}
