"""How an operation declares its parameters. The form, the workflow step and the reference all come from this.

A field may be a bool, int, float, str, Path, `Literal`, fixed tuple of numbers, list, `dict[str, str]`, or a nested
`Parameters` group. `X | None` with a default of None is shown as "automatic".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator
from pydantic.fields import FieldInfo

from geosim_core.model.kinds import Item

REQUIRED: Any = ...


class Input:
    """Marks a str as the name of a project object of one of these kinds; with none, of any object."""

    def __init__(self, *kinds: type[Item]) -> None:
        self.kinds = tuple(kind.kind for kind in kinds)

    def accepts(self, kind: str) -> bool:
        return not self.kinds or kind in self.kinds


@dataclass(frozen=True)
class VariableOf:
    """Marks a str as a variable of the object named by the field `source`. Numeric codes can serve as classes."""

    source: str
    holds: Literal["grades", "classes", "any"] = "any"


@dataclass(frozen=True)
class File:
    """Marks a Path as a file to read, or to `write`. `filters` is as in "Tables (*.csv *.txt);;All files (*)".

    `companions` gives the other files that are read with it.
    """

    filters: str = "All files (*)"
    write: bool = False
    companions: Callable[[Path], list[Path]] = lambda _: []


@dataclass(frozen=True)
class Picked:
    """Marks world coordinates that can be clicked in the 3D view."""


Location = Annotated[tuple[float, float, float], Picked()]


def option(
    default: Any,
    label: str,
    help: str,
    *,
    unit: str = "",
    advanced: bool = False,
    parts: tuple[str, ...] = (),
    blank: str = "automatic",
    when: tuple[str, list[Any] | None] | None = None,
    **limits: Any,
) -> Any:
    """Declare a field.

    `unit` "length" stands for the units of the coordinates. `parts` names the members of a tuple, and `blank` what
    None means. `when=("mode", ["a", "b"])` greys the field out, and resets it, unless its sibling has one of those
    values; `when=("domain", None)` unless the sibling is given at all. `limits` are pydantic's `gt`, `le` and so on.
    """
    extra: dict[str, Any] = {"unit": unit, "advanced": advanced, "parts": list(parts), "blank": blank, "when": when}
    return Field(default, title=label, description=help, json_schema_extra=extra, **limits)


def presentation(field: FieldInfo) -> dict[str, Any]:
    """The `unit`, `advanced`, `parts`, `blank` and `when` of a field made by `option`."""
    assert isinstance(field.json_schema_extra, dict), "declare every field with option()"
    return field.json_schema_extra


def applies(field: FieldInfo, sibling_value: Callable[[str], Any]) -> bool:
    if (when := presentation(field)["when"]) is None:
        return True
    sibling, values = when
    return sibling_value(sibling) is not None if values is None else sibling_value(sibling) in values


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)
    _ignored: list[str] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _reset_what_does_not_apply(self) -> Self:
        for name, field in type(self).model_fields.items():
            if not applies(field, lambda sibling: getattr(self, sibling)) and getattr(self, name) != field.default:
                setattr(self, name, field.get_default())
                self._ignored.append(name)
        return self

    @property
    def ignored(self) -> list[str]:
        """Keys that were given, but do not apply with the other settings."""
        return self._ignored


@dataclass(frozen=True)
class FieldType:
    """An annotation with `Annotated` and `| None` peeled off."""

    base: Any
    markers: tuple[Any, ...] = ()
    optional: bool = False

    @classmethod
    def of(cls, annotation: Any, markers: tuple[Any, ...] = (), optional: bool = False) -> "FieldType":
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return cls.of(arguments[0], (*markers, *arguments[1:]), optional)
        if origin in (Union, UnionType) and NoneType in arguments and len(arguments) == 2:
            return cls.of(next(argument for argument in arguments if argument is not NoneType), markers, True)
        return cls(annotation, markers, optional)

    @classmethod
    def of_field(cls, field: FieldInfo) -> "FieldType":
        return cls.of(field.annotation, tuple(field.metadata))

    @property
    def is_group(self) -> bool:
        return get_origin(self.base) is None and isinstance(self.base, type) and issubclass(self.base, Parameters)

    @property
    def element(self) -> "FieldType | None":
        """For a list, its elements' type, which inherits the list's markers."""
        return FieldType.of(get_args(self.base)[0], self.markers) if get_origin(self.base) is list else None

    def marker(self, kind: type) -> Any:
        return next((marker for marker in self.markers if isinstance(marker, kind)), None)


@dataclass(frozen=True)
class Slot:
    """Where a marked value sits in a step's settings. `field` is the top-level key above it."""

    holder: Any
    key: str | int
    marker: Any
    field: str

    @property
    def value(self) -> Any:
        return self.holder[self.key]

    def set(self, value: Any) -> None:
        self.holder[self.key] = value


def marked(group: type[Parameters], settings: dict[str, Any], marker: type, top: str = "") -> Iterator[Slot]:
    """Every value in `settings`, at any depth, whose field carries a `marker` such as `Input` or `File`."""

    def visit(kind: FieldType, holder: Any, key: str | int, field: str) -> Iterator[Slot]:
        value = holder[key]
        if kind.element and isinstance(value, list):
            for position in range(len(value)):
                yield from visit(kind.element, value, position, field)
        elif kind.is_group and isinstance(value, dict):
            yield from marked(kind.base, value, marker, field)
        elif value is not None and (found := kind.marker(marker)):
            yield Slot(holder, key, found, field)

    for name, field in group.model_fields.items():
        if name in settings:
            yield from visit(FieldType.of_field(field), settings, name, top or name)
