"""The camera and display settings, kept with the project. Losing them loses no work."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from geosim_app.viewer.colouring import COLOUR_MAPS
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.project.codec import own_file

_FILE = "view.json"
_Point = tuple[FiniteFloat, FiniteFloat, FiniteFloat]


class _Colours(BaseModel, extra="forbid"):
    colour_map: Literal[*COLOUR_MAPS] | None = None  # type: ignore[valid-type]
    low: FiniteFloat | None = None
    high: FiniteFloat | None = None
    log: bool | None = None


class _View(BaseModel):
    viewpoint: Literal["3D", "Plan", "W–E", "S–N"]
    exaggeration: FiniteFloat
    crossing: _Point
    axes: Annotated[list[bool], Field(min_length=3, max_length=3)]
    camera: tuple[_Point, _Point, _Point, FiniteFloat] | None


class _State(BaseModel):
    visible: list[str]
    settings: dict[str, dict[str, Any]]
    colours: dict[str, _Colours]
    view: _View


def read_view_state(folder: Path) -> dict[str, Any] | None:
    path = folder / _FILE
    if not path.exists():
        return None
    try:
        return _State.model_validate_json(own_file(path).read_bytes()).model_dump(exclude_unset=True)
    except (ValidationError, ValueError) as error:
        raise InputError(f"{path} is damaged, so the display settings start afresh.") from error


def write_view_state(folder: Path, state: dict[str, Any]) -> None:
    with replacing(folder / _FILE) as temporary:
        temporary.write_text(json.dumps(state), encoding="utf-8")
