"""What workflow files, programs and saved projects may rely on, as plain data.

`python -m tests.support.surface > tests/fixtures/surface-VERSION.json` freezes a release's.
"""

import dataclasses
import inspect
import json
from typing import Literal, get_args, get_origin, get_type_hints

from geosim_core import api
from geosim_core.model.findings import Findings
from geosim_core.model.kinds import KINDS
from geosim_core.project.entry import Entry
from geosim_core.project.manifest import FORMAT_VERSION
from geosim_core.workflow.parameters import FieldType, Input
from geosim_core.workflow.registry import operations

# As the manual's page on Python lists them.
PUBLIC_MEMBERS = {
    "Project": ["load", "findings", "rename", "delete", "close", "__contains__", "__enter__"],
    "PointSet": ["xyz", "variables", "planar", "hole_variable", "to_frame"],
    "BlockModel": ["grid", "variables"],
    "Ensemble": ["grid", "name", "classes", "realizations"],
    "Grid": ["corner", "cell_size", "shape", "azimuth", "mask", "cell_count", "centres", "locate", "volume"],
    "Variable": ["values", "classes", "unit"],
    "Classes": ["names", "colours"],
    "Monitor": ["on_progress", "on_note", "workers"],
}
LOWER_LIMITS, UPPER_LIMITS = ("gt", "ge", "min_length"), ("lt", "le", "max_length")


def surface():
    return {
        "format": FORMAT_VERSION,
        "operations": {key: _keys(operation.parameters) for key, operation in sorted(operations().items())},
        "python": _python(),
        "stored": _stored(),
    }


def breaks(released, today):
    """Each way in which `today` refuses something that `released` accepted."""
    for op, keys in released["operations"].items():
        if op not in today["operations"]:
            yield f"{op} is gone"
        else:
            yield from _key_breaks(op, keys, today["operations"][op])
    for name, arguments in released["python"].items():
        if name not in today["python"]:
            yield f"{name} is gone"
        elif arguments is not None:
            yield from _argument_breaks(name, arguments, today["python"][name])


def _key_breaks(op, old_keys, new_keys):
    for key, old in old_keys.items():
        if (new := new_keys.get(key)) is None:
            yield f"{op}.{key} is gone"
            continue
        if not _type_widens(old["type"], new["type"]) or (old.get("optional") and not new.get("optional")):
            yield f"{op}.{key} has another type"
        if "choices" in new and not set(old.get("choices", [None])) <= set(new["choices"]):
            yield f"{op}.{key} has lost a choice"
        if new.get("kinds") and not set(old.get("kinds") or [None]) <= set(new["kinds"]):
            yield f"{op}.{key} takes fewer kinds of object"
        if any(name not in old or new[name] > old[name] for name in LOWER_LIMITS if name in new) or any(
            name not in old or new[name] < old[name] for name in UPPER_LIMITS if name in new
        ):
            yield f"{op}.{key} has tighter limits"
    for key, new in new_keys.items():
        in_a_new_group = "." in key and key.rpartition(".")[0] not in old_keys
        if new.get("required") and not old_keys.get(key, {}).get("required") and not in_a_new_group:
            yield f"{op}.{key} is now required"


def _type_widens(old, new):
    return new in (old, old.replace("int", "float"), old.replace("choice", "str"))


def _argument_breaks(name, old, new):
    by_name = {argument[0]: argument for argument in new}
    for place, (argument, kind, required) in enumerate(old):
        if argument not in by_name or (kind == "POSITIONAL_OR_KEYWORD" and new[place:][:1] != [by_name[argument]]):
            yield f"{name} no longer takes {argument} there"
        elif by_name[argument][2] and not required:
            yield f"{name} now needs {argument}"
    known = {argument[0] for argument in old}
    yield from (f"{name} now needs {argument}" for argument, _, required in new if required and argument not in known)


def _keys(group, prefix=""):
    keys = {}
    for name, field in group.model_fields.items():
        outer = inner = FieldType.of_field(field)
        depth = 0
        while inner.element:
            inner, depth = inner.element, depth + 1
        facts = {"type": "list of " * depth + _type_name(inner), "required": field.is_required()}
        facts["optional"] = outer.optional
        if get_origin(inner.base) is Literal:
            facts["choices"] = list(get_args(inner.base))
        if source := inner.marker(Input):
            facts["kinds"] = sorted(source.kinds)
        limits = (*LOWER_LIMITS, *UPPER_LIMITS)
        facts |= {limit: getattr(each, limit) for limit in limits for each in outer.markers if hasattr(each, limit)}
        keys[prefix + name] = {fact: value for fact, value in facts.items() if value is not False}
        if inner.is_group:
            keys |= _keys(inner.base, f"{prefix}{name}.")
    return keys


def _type_name(kind):
    if kind.is_group:
        return "group"
    if get_origin(kind.base) is Literal:
        return "choice"
    parts = ", ".join(_type_name(FieldType.of(part)) for part in get_args(kind.base))
    return getattr(kind.base, "__name__", "either") + (f"[{parts}]" if parts else "")


def _python():
    names = {name: _arguments(getattr(api, name)) for name in api.__all__}
    # Programs receive these, and never make them.
    names |= dict.fromkeys(("Project", "Ensemble"))
    # Their other arguments are internal.
    for owner in ("Grid", "Variable"):
        names[owner] = [argument for argument in names[owner] if argument[0] in PUBLIC_MEMBERS[owner]]
    for owner, members in PUBLIC_MEMBERS.items():
        kind = getattr(api, owner)
        fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
        for member in members:
            if member in fields or hasattr(kind, member):
                names[f"{owner}.{member}"] = None if member in fields else _arguments(getattr(kind, member))
    return names


def _arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is p.empty and "VAR" not in p.kind.name] for p in parameters]


def _stored():
    """The fields that a project holds for each kind of object, as paths."""
    roots = {**KINDS, "entry": Entry, "findings": Findings}
    return {name: sorted(set(_stored_paths(kind, ""))) for name, kind in sorted(roots.items())}


def _stored_paths(kind, prefix):
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in dataclasses.fields(kind):
            if field.metadata.get("stored", True):
                yield prefix + field.name
                yield from _stored_paths(hints[field.name], f"{prefix}{field.name}.")
    for argument in get_args(kind):
        yield from _stored_paths(argument, prefix)


def _one_line_each(table, depth):
    if depth == 0 or not isinstance(table, dict):
        return json.dumps(table, ensure_ascii=False)
    lines = ",\n".join(f"{json.dumps(key)}: {_one_line_each(value, depth - 1)}" for key, value in table.items())
    return "{\n" + "".join(f" {line}\n" for line in lines.splitlines()) + "}"


if __name__ == "__main__":
    print(_one_line_each(surface(), 3))
