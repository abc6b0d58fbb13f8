"""The manual's reference of operations, made from their parameter classes.

Renew it with: python -m geosim_core.reference docs/operations.md
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from geosim_core.model.kinds import KINDS
from geosim_core.operations.modelling.method import EnsembleParameters, ModellingParameters, SimulationParameters
from geosim_core.workflow.operation import Menu
from geosim_core.workflow.parameters import FieldType, Input, Parameters, VariableOf, presentation
from geosim_core.workflow.registry import operations

_INTRODUCTION = """# Operation reference

Every operation is a menu entry and a step of a [workflow file](workflows.md). This page is generated from the code.
Lengths are in the units of the coordinates. Keys written `a.b` go in an inline table: `a = { b = 1 }`."""
_NAMES = {bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path"}
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_SHARED = {
    SimulationParameters: "every simulation of grades",
    EnsembleParameters: "every simulation",
    ModellingParameters: "every estimate and simulation",
}


def _type_name(kind: FieldType) -> str:
    if kind.element:
        return f"list of: {_type_name(kind.element)}"
    if wanted := kind.marker(Input):
        return "object" + f" ({', '.join(KINDS[each].kind_label.lower() for each in wanted.kinds)})" * bool(
            wanted.kinds
        )
    if wanted := kind.marker(VariableOf):
        return f"variable of `{wanted.source}`"
    if get_origin(kind.base) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind.base))
    if get_origin(kind.base) is tuple:
        return f"{len(get_args(kind.base))} numbers"
    limits = [
        f"{sign} {getattr(each, key):g}" for each in kind.markers for key, sign in _LIMITS.items() if hasattr(each, key)
    ]
    return " ".join([_NAMES.get(kind.base, "table"), *limits])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Parameters) or value in ("", [], {}):
        return ""
    return presentation(field)["blank"] if value is None else f"`{json.dumps(to_jsonable_python(value))}`"


def _rows(fields: dict[str, FieldInfo], prefix: str = "") -> Iterator[str]:
    for name, field in fields.items():
        kind, look = FieldType.of_field(field), presentation(field)
        details = ", ".join([*look["parts"], *filter(None, [look["unit"]])])
        meaning = f"{field.title}{f' ({details})' if details else ''}. {field.description}"
        if look["when"]:
            sibling, values = look["when"]
            meaning += f" Only with `{sibling}`" + (f" = {' or '.join(map(json.dumps, values))}." if values else ".")
        cells = [f"`{prefix}{name}`", _type_name(kind), _default(field), meaning]
        yield "| " + " | ".join(cell.replace("|", r"\|").replace("<", r"\<") for cell in cells) + " |"
        if (inner := kind.element or kind).is_group:
            yield from _rows(inner.base.model_fields, f"{prefix}{name}.")


def _table(group: type[Parameters], base: type[Parameters] | None) -> str:
    """The fields that `group` adds to `base`, or changes."""
    inherited = base.model_fields if base else {}
    rows = [row for row in _rows(group.model_fields) if row not in set(_rows(inherited))]
    return "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows]) if rows else ""


def reference() -> str:
    parts = [_INTRODUCTION]
    for menu in get_args(Menu):
        parts.append(f"## {menu}")
        if menu == "Model":
            parts += ["### Keys of every estimate and simulation", _table(ModellingParameters, None)]
            parts += ["### Further keys of every simulation", _table(EnsembleParameters, ModellingParameters)]
            parts += [
                "### Further keys of every simulation of grades",
                _table(SimulationParameters, EnsembleParameters),
            ]
        for operation in operations().values():
            if operation.menu == menu:
                base = next((shared for shared in _SHARED if issubclass(operation.parameters, shared)), None)
                more = f" See [the manual]({operation.manual}.md)." * (operation.manual != "operations")
                more += f" It has the keys of {_SHARED[base]}." if base else ""
                parts += [
                    f"### `{operation.key}`: {operation.title}",
                    operation.summary + more,
                    _table(operation.parameters, base),
                ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8", newline="\n")
