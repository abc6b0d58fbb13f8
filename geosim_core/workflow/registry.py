"""Every operation, by key."""

import functools
import importlib
import pkgutil

from geosim_core.model.variable import unknown_name
from geosim_core.workflow.operation import Operation


@functools.cache
def operations() -> dict[str, Operation]:
    """In menu order. Loading them also makes their kinds of object known to projects."""
    found: list[Operation] = []
    package = importlib.import_module("geosim_core.operations")  # by name: operations are built on this layer
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        found += getattr(importlib.import_module(module.name), "OPERATIONS", [])
    return {operation.key: operation for operation in sorted(found, key=lambda each: (each.rank, each.title))}


def find_operation(key: str) -> Operation:
    if key not in operations():
        raise unknown_name("operation", key, operations(), "op")
    return operations()[key]
