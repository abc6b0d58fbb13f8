"""How one kind of object is drawn, and which settings it offers."""

import functools
import importlib
import pkgutil
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing
from geosim_app.viewer.slices import Slices
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import likely_grade
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project

Drawn = TypeVar("Drawn")
Settings = dict[str, Any]

_LAYERS: dict[str, type["Layer[Any]"]] = {}


@dataclass(frozen=True)
class Pointer:
    """The world point seen under the cursor, the direction of sight there, and the length that a few pixels span.

    Over the `background`, the point is any along the line of sight.
    """

    xyz: np.ndarray
    direction: np.ndarray
    tolerance: float
    background: bool = False


@dataclass(frozen=True)
class Reading:
    """What is under the cursor, and the exact point that a click there picks. `row` is its cell, interval or sample."""

    text: str
    xyz: np.ndarray
    row: int | None = None


class Layer(Generic[Drawn]):
    """Subclass it with the `kind` of item that it draws. It is made, and `draw` is called, on a worker thread."""

    follows_slices: ClassVar[bool] = False

    def __init_subclass__(cls, kind: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind:
            _LAYERS[kind] = cls

    def __init__(self, entry: Entry, item: Drawn, project: Project) -> None:
        self.entry, self.item, self.project = entry, item, project

    @property
    def unit(self) -> str:
        """Its own unit of length, or if it states none, that of the project's other objects."""
        return next((each.length_unit for each in (self.entry, *self.project.entries()) if each.length_unit), "m")

    @property
    def grid(self) -> Grid | None:
        """The grid for the slices to follow, if it has one."""
        return None

    @property
    def fills_slices(self) -> bool:
        """Whether it paints the slices, so that showing it hides any other layer that does."""
        return False

    @property
    def offered(self) -> object:
        """Whatever its controls depend on that only drawing finds out."""
        return None

    def bounds(self) -> np.ndarray | None:
        """World points whose box holds it, or None if it has no place of its own."""
        raise NotImplementedError

    def defaults(self) -> Settings:
        """Every setting, as plain values. They are remembered with the project."""
        return {}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        """Offer the settings. Called again whenever a choice or a tick changes."""

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        """Return the same `Piece` as last time for whatever has not changed, and it is not sent to the screen again."""
        raise NotImplementedError

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        """Must be quick: it runs as the mouse moves."""
        return None


@functools.cache
def layer_types() -> dict[str, type[Layer[Any]]]:
    package = importlib.import_module("geosim_app.viewer.layers")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    return _LAYERS


def load_layer(entry: Entry, project: Project) -> Layer[Any]:
    return layer_types()[entry.kind](entry, project.load(entry), project)


def first_variable(entry: Entry) -> str:
    """The variable to show at first: the one that the object's operation made or changed, or a likely grade."""
    made = [entry.settings.get("new_variable"), entry.settings.get("variable")]
    if entry.operation == "make_classes":
        made[1] = list(entry.variables)[-1]
    elif entry.operation == "classify":
        made[1] = "class"
    names = [*made, likely_grade(entry.variables), *entry.variables]
    return next((name for name in names if isinstance(name, str) and name in entry.variables), "")
