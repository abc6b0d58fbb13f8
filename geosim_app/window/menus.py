"""Operations as menu entries."""

from collections.abc import Callable, Iterable
from typing import get_args

from PySide6.QtWidgets import QMenu

from geosim_app.forms.prefill import field_for, is_target
from geosim_app.widgets import literal, tip
from geosim_core.project.entry import Entry
from geosim_core.workflow.operation import Menu, Operation
from geosim_core.workflow.registry import operations

MENUS: tuple[str, ...] = get_args(Menu)

# The usual next steps for each kind of object. Every other operation that takes it is under More.
_NEXT = {
    "drillholes": ("flag", "composite"),
    "points": ("statistics", "cap", "grid", "moving_average", "sgs"),
    "surface": ("flag", "lva_field_from_surface"),
    "grid": ("flag", "moving_average", "sgs", "export"),
    "ensemble": ("grade_tonnage", "mining_blocks", "summarise", "classify", "export"),
    "rock types": ("class_patterns", "sgs", "export"),
    "image": ("high_order", "high_order_categorical", "image_conflicts", "export"),
    "estimate": ("check", "grade_tonnage", "classify", "export"),
    "classes": ("resource_table", "export"),
    "lva_field": ("lva_path", "lva_sgs", "lva_kriging"),
    "analysis": ("report",),
}
_MAKING_IMAGES = ("import_grid", "generate_image", "image_from_samples", "crop_image", "image_layer", "rotate_image")
_MOST_OFFERED = 5


def add_operations(menu: QMenu, listed: Iterable[Operation], chosen: Callable[[Operation], object]) -> None:
    menu.setToolTipsVisible(True)
    section = None
    for operation in listed:
        if section is not None and operation.section != section:
            menu.addSeparator()
        section = operation.section
        action = menu.addAction(f"{literal(operation.title)}…")
        action.setObjectName(operation.key)
        action.setToolTip(tip(operation.summary))
        action.triggered.connect(lambda _=False, operation=operation: chosen(operation))


def taking(entry: Entry) -> list[Operation]:
    return [operation for operation in operations().values() if field_for(operation, entry)]


def add_uses(menu: QMenu, entry: Entry, chosen: Callable[[Operation], object]) -> None:
    """A submenu for each main menu that has something to do with this object."""
    uses = taking(entry)
    for name in MENUS:
        if listed := [operation for operation in uses if operation.menu == name]:
            add_operations(menu.addMenu(name), listed, chosen)


def next_steps(entry: Entry) -> list[Operation]:
    uses = {operation.key: operation for operation in taking(entry)}
    role = entry.kind
    if entry.operation in ("mining_blocks", "cap", "flag"):
        uses.pop(entry.operation, None)
    if entry.operation == "classify":
        role = "classes"
    elif entry.kind == "grid" and not is_target(entry):
        role = "image" if entry.operation in _MAKING_IMAGES else "estimate"
    elif entry.kind == "ensemble" and any(entry.variables.values()):
        role = "rock types"
    return [uses[key] for key in _NEXT.get(role, uses) if key in uses][:_MOST_OFFERED]
